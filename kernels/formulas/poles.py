"""Crossing the poles of a longitude-latitude grid.

Near a pole a point moves in a cap: the longitude and latitude of a sphere turned so that the pole is at (0, 0).
A whole turn is added to that latitude in the north, and taken off in the south. It tells which chart
a position is in, and leaves the formulas of `sphere` as they are.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..lanes.graph import Number
from ..lanes.primitives import copysign, where
from .matrices import Array, any_of, array, identity
from .sphere import east_of, local_axes, lon_lat, sin_cos
from .states import Decomposition, Jet

OFFSET = 360.0
ENTRY_LATITUDE = 80.0
EXIT_RADIUS = 12.0  # degrees from the pole; further out than the entry, so that no point changes at every step
HALF_WIDTH = 20.0  # of a cap, which leaves room for the stages of a step
SINGULAR_LATITUDE = 89.0
TOP = 90 - 1e-7  # a start at the very pole keeps its longitude, by which to tell east from north


def in_cap(latitude: Number, side: int) -> Number:
    return side * latitude > OFFSET / 2


def turned(lon: Number, lat: Number, side: Number) -> tuple[Number, Number, list[list[Number]]]:
    """A place in the cap of that side, and the matrix that turns east and north to the cap's. -side goes back."""
    east, north, up = ([side * z, y, -side * x] for x, y, z in local_axes(lon, lat))
    new = lon_lat(*up)
    return *new, [[sum(a * b for a, b in zip(axis, old)) for old in (east, north)] for axis in local_axes(*new)[:2]]


def placed(points: Array, sides: Sequence[int]) -> Array:
    """Longitudes and latitudes, each in the chart that it starts in."""
    for side in sides:
        if (near := side * points[:, 1] > ENTRY_LATITUDE).any():
            lon, lat, _ = turned(points[near, 0], points[near, 1].clip(-TOP, TOP), side)
            points = points.copy()
            points[near] = np.column_stack([lon, lat + side * OFFSET])
    return points


@dataclass(frozen=True)
class PolarChart:
    sides: tuple[int, ...]
    west: Callable[[Sequence[Number]], Number]  # the least longitude, from the constants
    changes = True

    def entering(self, x: Sequence[Number], constants: Sequence[Number]) -> Jet | None:
        return None

    def leaving(self, x: Sequence[Number], constants: Sequence[Number]) -> Jet | None:
        return None

    def changing(self, x: Sequence[Number], constants: Sequence[Number]) -> tuple[Number, Jet]:
        """Between two Mercator maps the change is conformal, so the slope of its scale gives its Hessian."""
        capped, side = abs(x[1]) > OFFSET / 2, copysign(1.0, x[1])
        own = x[1] - side * OFFSET
        enters = any_of((s * x[1] > ENTRY_LATITUDE) & (s * x[1] < OFFSET / 2) for s in self.sides)
        due = enters | (capped & (x[0] * x[0] + own * own > EXIT_RADIUS**2))

        lon, lat, turn = turned(x[0], x[1], where(capped, -side, side))
        (sin_old, cos_old), (sin_new, cos_new) = sin_cos(x[1]), sin_cos(lat)
        J = array(turn) * (cos_old / cos_new)
        slope = J[1] * sin_new - array([0.0, sin_old])
        half = identity(2)[:, :, None] * slope
        H = np.tensordot(J, half + np.swapaxes(half, 1, 2) - np.moveaxis(half, 2, 0), 1)
        position = [where(capped, self._in_range(lon, constants), lon), where(capped, lat, lat + side * OFFSET)]
        return due, Jet(array(position), J, H)

    def length(self, constants: Sequence[Number]) -> Number:
        return 1.0

    def position(self, x: Sequence[Number], constants: Sequence[Number]) -> Array:
        return self.on_grid(x, constants)[0]

    def reported(
        self, d: Decomposition, origin: Sequence[Number], x: Sequence[Number], constants: Sequence[Number]
    ) -> Decomposition:
        """Derivatives are covariant, and taken along the directions, so only the directions need turning."""
        (_, at_start), (_, at_end) = self.on_grid(origin, constants), self.on_grid(x, constants)
        return replace(d, U=at_end @ d.U, V=at_start @ d.V)

    def on_grid(self, x: Sequence[Number], constants: Sequence[Number]) -> tuple[Array, Array]:
        """The true longitude and latitude, and the turn to the true east and north."""
        capped = abs(x[1]) > OFFSET / 2
        lon, lat, turn = turned(x[0], x[1], -copysign(1.0, x[1]))
        position = [where(capped, self._in_range(lon, constants), x[0]), where(capped, lat, x[1])]
        return array(position), array([[where(capped, turn[i][j], float(i == j)) for j in range(2)] for i in range(2)])

    def to_true_sphere(self, x: Sequence[Number]) -> Array:
        """The rotation of space from the chart that x is in."""
        capped = abs(x[1]) > OFFSET / 2
        side, kept = where(capped, copysign(1.0, x[1]), 0.0), where(capped, 0.0, 1.0)
        return array([[kept, 0.0, -side], [0.0, 1.0, 0.0], [side, 0.0, kept]])

    def _in_range(self, lon: Number, constants: Sequence[Number]) -> Number:
        return east_of(self.west(constants), lon)
