"""Equations with values for their parameters, as a `Model`."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from lagderiv_kernels.addresses import Table

from .._clock import Clock
from .._errors import InputError
from .epochs import EPOCH
from .equations import Equations
from .geometry import Geometry, Space
from .standards import ON_EQUATIONS
from .switches import switch_times


@dataclass(frozen=True)
class FormulaModel:
    dynamics: Equations
    params: Mapping[str, float]
    builtin: str = ""
    clock = Clock()
    first_time = 0.0
    notes: ClassVar[tuple[str, ...]] = ()
    fingerprint = ""
    standard = ON_EQUATIONS
    in_singles = None

    def __post_init__(self) -> None:
        _ = self.dynamics.terms  # which checks them

    @property
    def geometry(self) -> Geometry:
        return Geometry(Space(self.dynamics.coordinates, ("",) * self.dynamics.dim))

    def job(self) -> dict[str, Any]:
        equations = self.dynamics
        if self.builtin:
            return {"flow": self.builtin, "param": dict(self.params)}
        return {
            "map": equations.discrete,
            "equation": [f"{name} = {text}" for name, text in zip(equations.coordinates, equations.expressions)],
            "define": [f"{name} = {text}" for name, text in equations.definitions],
            "param": dict(self.params),
        }

    def with_params(self, values: Mapping[str, float]) -> "FormulaModel":
        return replace(self, params={**self.params, **values})

    def from_epoch(self, t0: float) -> tuple["FormulaModel", float]:
        if not self.dynamics.terms.depends(self.dynamics.terms.jet, ["t"]):
            return self, 0.0
        return replace(self, dynamics=replace(self.dynamics, has_epoch=True), params={**self.params, EPOCH: t0}), t0

    def carefully(self) -> "FormulaModel | None":
        can_help = self.dynamics.terms.fragile and not self.dynamics.careful
        return replace(self, dynamics=replace(self.dynamics, careful=True)) if can_help else None

    def check_window(self, start: float, end: float) -> None:
        """Formulas hold at all times, but a table in them may not."""
        if entries := self.dynamics.terms.entries:
            margin = 0 if self.dynamics.discrete else 1e-9 * (end - start)
            for time in (start + margin, end - margin - self.dynamics.discrete):
                if np.isnan(self.dynamics.values(entries, {**self.params, "t": time})).any():
                    raise InputError(
                        f"A table or spline in the equations has no value at t = {time:.6g}. Keep t0 and t within it."
                    )

    def breaks(self, start: float, end: float) -> list[float]:
        return [] if self.dynamics.discrete else switch_times(self.dynamics, tuple(self.params.items()), start, end)

    def rereads(self, start: float, end: float) -> bool:
        return False

    def constants(self, start: float, stop: float, positions: Callable[[], NDArray[np.float64]]) -> Table:
        return Table(self.dynamics.constant_terms(self.params, start, stop))

    def can_carry(self, names: Collection[str]) -> bool:
        """Whether these parameters can differ between lanes, all of which must land on the same switches."""
        terms = self.dynamics.terms
        return not terms.depends(
            [*terms.switches, *terms.entries] if not self.dynamics.discrete else terms.entries, names
        )

    def carrying(self, sweep: Mapping[str, Sequence[float]]) -> "FormulaModel":
        """With the swept parameters in lanes."""
        return replace(self, dynamics=replace(self.dynamics, swept=tuple(sweep)))

    def carried(self, values: Mapping[str, NDArray[np.float64]]) -> NDArray[np.float64]:
        """(case, term), for arrays of the swept parameters."""
        terms = self.dynamics.values(self.dynamics.terms.carried, {**self.params, **values})
        return np.reshape(terms, (-1, len(next(iter(values.values()))))).T
