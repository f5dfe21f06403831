"""Velocity data as a `Model`, put together from a geometry, a timeline and an interpolant."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Protocol

from lagderiv_kernels.addresses import Table
from lagderiv_kernels.stepping.block import Dynamics

from .._clock import Clock
from .._systems.epochs import EPOCH
from .._systems.geometry import Floats, Geometry
from .._systems.standards import Standard
from .timeline import Timeline

if TYPE_CHECKING:
    from .._readers.meshes.samples import MeshSamples
    from .._readers.samples import Samples


class Interpolant(Protocol):
    """Gives a kernel the jets of sampled components, from the few frames that it holds in memory."""

    @property
    def dynamics(self) -> Dynamics: ...
    @property
    def standard(self) -> Standard: ...
    @property
    def options(self) -> dict[str, Any]:
        """As a job file has them."""

    @property
    def notes(self) -> Sequence[str]:
        """On what it bridges."""

    def in_singles(self) -> "Interpolant | None": ...

    def on(self, timeline: Timeline) -> "Interpolant":
        """The same frames, at times that count from another epoch."""

    def check_frames(self, frames: range) -> None:
        """Refuse those that hold no values."""

    def can_keep(self, legs: int) -> bool:
        """Whether the frames of so many legs in a row stay in memory."""

    def table(self, interval: int, start: float, stop: float, positions: Callable[[], Floats]) -> Table:
        """The dynamics' constants for a leg within that interval between frames."""


@dataclass(frozen=True, eq=False)
class SampledModel:
    samples: "Samples | MeshSamples"
    geometry: Geometry
    timeline: Timeline
    velocity: Interpolant
    remake: Callable[[], "SampledModel"]  # a worker fits its own frames
    params: Mapping[str, float] = field(default_factory=dict)

    def __reduce__(self) -> tuple[Callable[[], "SampledModel"], tuple[()]]:
        return self.remake, ()

    @property
    def dynamics(self) -> Dynamics:
        return self.velocity.dynamics

    @property
    def standard(self) -> Standard:
        return self.velocity.standard

    @property
    def clock(self) -> Clock:
        return self.samples.clock

    @property
    def notes(self) -> list[str]:
        return [*self.samples.notes, *self.velocity.notes]

    @property
    def fingerprint(self) -> str:
        return self.samples.fingerprint

    def job(self) -> dict[str, Any]:
        recipe = json.loads(json.dumps(self.samples.recipe or {"source": ""}))
        return {"data": recipe.pop("source"), **recipe, **self.velocity.options}

    def with_params(self, values: Mapping[str, float]) -> "SampledModel":
        return self

    @cached_property
    def in_singles(self) -> "SampledModel | None":
        singles = self.velocity.in_singles()
        return None if singles is None else replace(self, velocity=singles)

    def from_epoch(self, t0: float) -> tuple["SampledModel", float]:
        """That is the first frame, so that all the windows of a series share their legs."""
        return (self._from_first_frame if self.first_time else self), self.first_time

    @cached_property
    def _from_first_frame(self) -> "SampledModel":
        timeline = self.timeline.since(self.first_time)
        return replace(self, timeline=timeline, velocity=self.velocity.on(timeline), params={EPOCH: self.first_time})

    def carefully(self) -> None:
        return None

    @property
    def first_time(self) -> float:
        return float(self.timeline.times[0])

    def check_window(self, start: float, end: float) -> None:
        self.timeline.check(start, end)
        self.velocity.check_frames(self.timeline.frames_of(start, end))
        if self.samples.recipe:
            self.timeline.warn_of_gaps(start, end)

    def breaks(self, start: float, end: float) -> list[float]:
        return self.timeline.breaks(start, end)

    def rereads(self, start: float, end: float) -> bool:
        return not self.velocity.can_keep(len(self.breaks(start, end)) + 1)

    def constants(self, start: float, stop: float, positions: Callable[[], Floats]) -> Table:
        return self.velocity.table(self.timeline.interval((start + stop) / 2), start, stop, positions)
