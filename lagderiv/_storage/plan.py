"""What was decided for a request, once. A file records it, so that a run goes on as it began."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

from .._systems.terms import LANE_DIMENSIONS
from .fields import FIELDS, Need
from .layout import Layout
from .request import AUTO, Request

RouteName = Literal["lanes", "pairs", "orbits", "composed", "instant"]


@dataclass(frozen=True)
class Plan:
    request: Request
    route: RouteName
    method: str | None = None  # a snapshot has no method, scheme or step
    scheme: str | None = None
    dt: float | None = None  # the fixed step
    tol: float | None = None  # what the steps must meet; format 1 chose a fixed one for it
    singles: bool = False  # the data is evaluated in single precision, where the steps are loose enough
    bundled: bool = False  # a chunk may hold several cases, whose swept parameters are in the state
    state_rows: int = 0  # of each point, if the state is kept
    typical_dt: float = 0.0  # a fixed step that would serve most points as well as their own do
    step_check: float = 0.0  # the error that a pilot run found, at dt or beyond tol
    obsolete: str = ""  # why no later release can give the same values

    @property
    def own_steps(self) -> bool:
        return self.dt is None and self.tol is not None

    @property
    def usual_step(self) -> float:
        return self.dt or self.typical_dt

    @property
    def tangents(self) -> int:
        """The number of modes that are followed. In few dimensions that is all, so the leading ones are exact."""
        n = self.request.dim
        return (self.request.modes or n) if n > LANE_DIMENSIONS else n

    @property
    def kernel_fields(self) -> tuple[str, ...]:
        """Those of neighbours are made afterwards, from the positions."""
        names = ("position" if Need.NEIGHBOURS in FIELDS[name].needs else name for name in self.request.fields)
        return tuple(dict.fromkeys(names))

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.request, self.state_rows, self.bundled)

    @cached_property
    def parts(self) -> list["Plan"]:
        """The runs that make up this one, each on a route of its own: pairs go apart from the other fields."""
        of_pairs = tuple(name for name in self.request.fields if Need.PAIRS in FIELDS[name].needs)
        others = tuple(name for name in self.request.fields if name not in of_pairs)
        if not (of_pairs and others):
            return [self]
        return [self.asking(fields=others), replace(self.asking(fields=of_pairs), route="pairs")]

    def asking(self, **changes: Any) -> "Plan":
        """The same decisions, for a request with these changes."""
        return replace(self, request=replace(self.request, **changes))

    def decided(self) -> Request:
        """The request that names all that was decided of its steps."""
        if self.request.instant or self.request.subject.discrete:
            return replace(self.request, tol=None, method=AUTO, scheme=AUTO)
        tol = self.tol if self.own_steps else None
        return replace(self.request, dt=self.dt, tol=tol, method=self.method or AUTO, scheme=self.scheme or AUTO)

    def job(self) -> dict[str, Any]:
        """The job that repeats the run. Only the main route takes any method that is named."""
        return (self.decided() if self.route == "lanes" else self.request).job()

    def labels(self) -> dict[str, Any]:
        """As files and results show them."""
        return {"method": self.method or "none", "scheme": self.scheme or "none", "dt": self.usual_step}

    def is_of_data(self, fingerprint: str) -> bool:
        """That of an obsolete run on arrays may be a digest of currents that can no longer be made."""
        subject = self.request.subject
        return fingerprint == subject.fingerprint or bool(self.obsolete and not subject.job["data"])
