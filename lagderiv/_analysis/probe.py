"""Fresh evaluations of one picture of a result, and the geometry that they live in."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagderiv_kernels.formulas.sphere import EARTH_RADIUS, RADIAN

from .._errors import InputError
from .._results.result import Result
from .._run.compute import recompute

Floats = NDArray[np.float64]


class Probe:
    """Takes a result's last end time. Modes are in the order of the integration, so an Eulerian result counts as
    the backward run that it is."""

    def __init__(self, result: Result) -> None:
        if not isinstance(result, Result):
            raise InputError(f"Give a Result, from lagderiv.compute or lagderiv.open, not {type(result).__name__}.")
        series = result._description.series_dims
        ends = {dim: -1 for dim, values in series.items() if dim in ("time", "duration") or len(values) == 1}
        if others := [dim for dim in series if dim not in ends]:
            raise InputError(
                f"The result is a series over {', '.join(others)}. Choose one with result.isel({others[0]}=0), "
                f"or --at {others[0]}=VALUE."
            )
        self.result = result.isel(**ends)
        d = self.description = self.result._description
        self.coordinates, self.spherical = d.space.coordinates, d.space.spherical
        self.kind = "repelling" if d.end_times > d.t0 else "attracting"
        self._changes = {"exact": True, "eulerian": False, "method": "windowed" if d.method == "windowed" else "qr"}

    def __call__(self, points: Any, fields: Sequence[str]) -> Result:
        return recompute(self.result, points, fields, **self._changes)

    def on_grid(self, fields: Sequence[str]) -> tuple[list[Floats], Result]:
        """The two axes, and the fields on them: the result's own if it has them."""
        d, result = self.description, self.result
        if d.dim != 2 or result.grid is None or len(d.point_shape) != 2 or min(d.point_shape) < 3:
            raise InputError("This needs the result of a 2D system on a Grid with at least 3 points along each axis.")
        if not result.complete:
            raise InputError(f"{result.path} is not finished. Resume the run first.")
        axes = list(result.grid.axes.values())
        if not all((np.diff(axis) > 0).all() or (np.diff(axis) < 0).all() for axis in axes):
            raise InputError("The grid's axes must be sorted, with no value twice. Compute on such a grid.")
        usable = set(fields) <= set(d.fields) and all(getattr(d, key) == value for key, value in self._changes.items())
        return axes, result if usable else self(result.grid, fields)

    def metric(self, points: Floats) -> Floats:
        """The length of a unit step in each coordinate."""
        lengths = np.ones_like(points)
        if self.spherical:
            lengths *= EARTH_RADIUS / RADIAN
            lengths[..., 0] *= np.cos(points[..., 1] / RADIAN)
        return lengths

    def chords(self, start: Floats, end: Floats) -> Floats:
        """Short displacements, in true lengths."""
        return (end - start) * self.metric((start + end) / 2)
