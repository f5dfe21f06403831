"""What was asked for: the checked arguments of a run, with all that a result records of its system."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._clock import Clock
from .._grid import Grid
from .._systems.geometry import Space
from .._systems.model import Model
from .cases import Cases, Window
from .fields import FIELDS, Need

AUTO = "auto"
FSLE_RATIO = 30.0

Times = float | list[float]


@dataclass(frozen=True)
class Subject:
    """The system that a result is of, as far as it must be known without the system at hand."""

    job: dict[str, Any]  # the entries of a job file that make it again
    space: Space
    clock: Clock
    discrete: bool
    fingerprint: str = ""  # of its data
    notes: tuple[str, ...] = ()  # each guess that was made in reading the data

    @classmethod
    def of(cls, model: Model) -> "Subject":
        return cls(
            model.job(), model.geometry.space, model.clock, model.dynamics.discrete, model.fingerprint, (*model.notes,)
        )

    @property
    def sampled(self) -> bool:
        """Whether the velocity is interpolated from data."""
        return "data" in self.job

    @property
    def sliding(self) -> bool:
        return self.job.get("coast") == "slide"


@dataclass(frozen=True)
class Request:
    """Its entries are those of `compute`, and whatever was left out there has its default here."""

    subject: Subject
    grid_job: dict[str, Any] | None
    point_shape: tuple[int, ...]
    fields: tuple[str, ...]
    t0: Times  # of a snapshot, the first of its times `t`
    t: Times | None = None
    duration: Times | None = None
    transient: float = 0.0
    sweep: dict[str, list[float]] = field(default_factory=dict)
    stop: tuple[str, ...] = ()
    dt: float | None = None
    tol: float | None = None
    method: str = AUTO
    scheme: str = AUTO
    exact: bool = True
    eulerian: bool = False
    modes: int | None = None  # the number of leading ones that are reported, if not all
    fsle_ratio: float = FSLE_RATIO
    separation: tuple[float, ...] = ()  # the first and the last, within a pair
    keep_state: bool = False
    float32: bool = False
    compression: bool = False
    points_fingerprint: str = ""  # only in a file

    @property
    def space(self) -> Space:
        return self.subject.space

    @property
    def clock(self) -> Clock:
        return self.subject.clock

    @property
    def dim(self) -> int:
        return len(self.space.coordinates)

    @cached_property
    def needs(self) -> Need:
        """Those of all its fields."""
        needs = Need.NOTHING
        for name in self.fields:
            needs |= FIELDS[name].needs
        return needs

    @property
    def derivatives(self) -> bool:
        return Need.DERIVATIVES in self.needs

    @property
    def instant(self) -> bool:
        """Whether this is a snapshot."""
        return Need.INSTANT in self.needs

    @property
    def point_count(self) -> int:
        return math.prod(self.point_shape)

    @cached_property
    def grid(self) -> Grid | None:
        if self.grid_job is None:
            return None
        axes = {k: tuple(map(float, v.split(":"))) if is_range(v) else v for k, v in self.grid_job.items()}
        return Grid(**axes)

    @cached_property
    def end_times(self) -> NDArray[np.float64]:
        """Over the axes of start and end times that there are."""
        if self.duration is not None:
            return np.add.outer(self.t0, self.duration)
        return np.add.outer(np.zeros(np.shape(self.t0)), np.array(self.t))

    @cached_property
    def windows(self) -> list[Window]:
        starts = np.ravel(self.t0).tolist()
        return list(zip(starts, np.reshape(self.end_times, (len(starts), -1)).tolist()))

    @cached_property
    def cases(self) -> Cases:
        return Cases(self.sweep, self.windows)

    @property
    def time_count(self) -> int:
        return len(self.windows[0][1])

    def job(self) -> dict[str, Any]:
        """The entries of a job file, but for an array of points and the output."""
        entries = {**self.subject.job, "grid": self.grid_job}
        if self.instant:
            entries["t"] = self._written(self.t)
        else:
            entries |= self._settings()
        return {key: value for key, value in entries.items() if value not in (None, [], {})}

    def _settings(self) -> dict[str, Any]:
        return {
            "sweep": self.sweep,
            "t0": self._written(self.t0),
            "t": self._written(self.t),
            "duration": self.duration,
            "fields": list(self.fields),
            "exact": self.exact,
            "eulerian": self.eulerian,
            "keep_state": self.keep_state,
            "float32": self.float32,
            "compression": self.compression,
            "stop": list(self.stop),
            "transient": self.transient or None,
            "fsle_ratio": self.fsle_ratio if "fsle" in self.fields else None,
            "separation": list(self.separation),
            "modes": self.modes,
            "dt": self.dt,
            "tol": self.tol,
            "method": None if self.method == AUTO else self.method,
            "scheme": None if self.scheme == AUTO else self.scheme,
        }

    def _written(self, times: Times | None) -> Any:
        """As dates, where those lose nothing."""
        if not self.clock.dated or times is None:
            return times
        if isinstance(times, list):
            return [self._written(time) for time in times]
        text = self.clock.text(times)
        return text if self.clock.instant(text) == times else times


def is_range(axis: Any) -> bool:
    """Whether a grid's axis in a job is written as first:last:count."""
    return isinstance(axis, str) and ":" in axis
