"""The polar caps of a longitude-latitude grid: its spline, resampled on a grid that has no pole."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import NdBSpline

from lagderiv_kernels.formulas import poles
from lagderiv_kernels.formulas.sphere import HIGHEST_LATITUDE
from lagderiv_kernels.status import Status

from ..._readers.samples import Axis
from .axis_spline import AxisSpline, Floats, Indices, along

WIDEST_HOLE = 1.5  # cells between the last row and the pole, over which the spline is continued
FINE = 0.25  # degrees; a coarser grid is resampled twice as finely, which costs little and loses less


def crossable_poles(lon: AxisSpline, rows: Floats) -> tuple[int, ...]:
    """Those that the data surrounds closely. `rows` are the latitudes of its nodes."""
    ends = {1: (rows[-1], rows[-1] - rows[-2]), -1: (-rows[0], rows[1] - rows[0])}
    near = [side for side, (last, step) in ends.items() if last > min(HIGHEST_LATITUDE, 90 - WIDEST_HOLE * step)]
    return tuple(near) if lon.periodic and lon.period == 360 else ()


class Cap:
    def __init__(self, side: int, lon: AxisSpline, lat: AxisSpline, rows: Floats) -> None:
        self.side, self._lon, self._lat = side, lon, lat
        step = float(np.median(np.diff(rows)))
        # With an odd number of cells no node is at the pole, where east and north mean nothing.
        cells = max(lat.order + 2, 2 * math.ceil(poles.HALF_WIDTH / max(step / 2, min(step, FINE))) + 1)
        self.spline = AxisSpline(Axis("", np.linspace(-poles.HALF_WIDTH, poles.HALF_WIDTH, cells + 1)), lat.order)
        self._known = [rows[0], rows[-1]]
        last, beside = rows[::side][[-1, -2]]
        if 90 - side * last <= WIDEST_HOLE * abs(last - beside):
            self._known[side > 0] = 90.0 * side
        self._spare = step
        ends = lat.cell_of(np.array([self._true(self.spline.edges[:1])[1].item(), 90.0 * side]))
        self.rows = range(ends.min(), ends.max() + 1)  # the cells of latitude that it is made from

    def _true(self, places: Floats) -> tuple[Floats, Floats, Any]:
        return poles.turned(*np.meshgrid(places, places, indexing="ij"), -self.side)

    @cached_property
    def _nodes(self) -> tuple[Floats, Floats]:
        lon, lat, turn = self._true(self.spline.edges)
        lat = lat.clip(self._known[0] - self._spare, self._known[1] + self._spare)
        return np.stack([self._lon.wrapped(lon), lat], axis=-1), np.array(turn)

    def fitted(self, coefficients: Floats, first_row: int) -> Floats:
        """From the grid's coefficients for all longitudes, and for the cells of latitude from `first_row` on.

        Of several components, the last two are east and north, and are turned to the cap's.
        """
        order, (nodes, turn), rows = self._lat.order, self._nodes, self.rows
        knots = self._lon.knot_vector, self._lat.knot_vector[rows.start : rows.stop + 2 * order + 1]
        near = coefficients[:, rows.start - first_row : rows.stop - first_row + order]
        values = NdBSpline(knots, np.ascontiguousarray(near), order)(nodes)
        if values.shape[-1] > 1:
            values[..., -2:] = np.moveaxis(turn[0] * values[..., -2] + turn[1] * values[..., -1], 0, -1)
        return along(1, self.spline.through, along(0, self.spline.through, values))

    @cached_property
    def _halves(self) -> tuple[Indices, Indices, NDArray[np.bool_]]:
        """For each half of the cap's cells, the half of the grid's that it lies in, and whether there is one."""
        lon, lat, _ = self._true(np.linspace(-poles.HALF_WIDTH, poles.HALF_WIDTH, 4 * self.spline.cells + 1)[1::2])
        halves = []
        for spline, x in ((self._lon, self._lon.wrapped(lon)), (self._lat, lat)):
            cell = spline.cell_of(x)
            halves.append(2 * cell + (2 * x > spline.edges[cell] + spline.edges[cell + 1]))
        return halves[0], halves[1], (lat >= self._known[0]) & (lat <= self._known[1])

    def mask(self, statuses: NDArray[np.uint8], first_row: int) -> NDArray[np.uint8]:
        i, j, known = self._halves
        return np.where(known, statuses[i, j - 2 * first_row], np.uint8(Status.LEFT_DATA))
