"""Where on the Earth, and when, a curve's numbers stand for."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from lagderiv._clock import Clock
from lagderiv._export.projection import GridMapping, projection_of
from lagderiv._result import Result, open_result
from lagderiv._run.evaluating import Run
from lagderiv._systems.geometry import Space


@dataclass(frozen=True)
class Setting:
    space: Space
    clock: Clock
    source: GridMapping | Path | None = None  # a result's file is asked only when its projection is needed
    laps: tuple[tuple[float, float], ...] = ()  # for each coordinate, where the grid begins and its period, or 0
    ends: tuple[float, ...] = ()  # of the grid, which may go a little further than once round

    @classmethod
    def of(cls, result: Result, periods: NDArray[np.float64]) -> "Setting":
        request = Run(result).request
        axes = list(result.grid.axes.values()) if result.grid and periods.any() else []
        laps = tuple((float(axis.min()), float(period)) for axis, period in zip(axes, periods))
        ends = tuple(float(axis.max()) for axis in axes)
        return cls(request.space, request.clock, projection_of(Run(result).contents), laps, ends)

    def wrapped(self, points: NDArray[np.float64]) -> NDArray[np.float64]:
        """Moved by whole periods onto the grid."""
        points = np.array(points)
        for i, (start, period) in enumerate(self.laps):
            if period:
                points[..., i] -= period * np.floor((points[..., i] - start) / period + 1e-9)
        return points

    def within_one_period(self, points: NDArray[np.float64]) -> NDArray[np.float64]:
        """A curve's points wherever the grid shows them, with a row of NaN at each crossing of the seam."""
        moved = self.wrapped(points)
        half = [period / 2 or np.inf for _, period in self.laps] or np.inf
        crossings = np.flatnonzero((np.abs(np.diff(moved, axis=0)) > half).any(axis=1))
        moved = np.insert(moved, crossings + 1, np.nan, axis=0)
        for i, ((_, period), end) in enumerate(zip(self.laps, self.ends)):
            again = moved + period * np.eye(moved.shape[1])[i]
            if period and (shown := again[:, i] < end).sum() > 1:
                moved = np.vstack([moved, np.nan * moved[0], np.where(shown[:, None], again, np.nan)])
        return moved

    def projection(self) -> GridMapping | None:
        if not isinstance(self.source, Path):
            return self.source
        with open_result(self.source) as result:
            return projection_of(Run(result).contents)
