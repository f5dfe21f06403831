"""Projected, rotated and curvilinear grids: flat equations in the grid's coordinates, and the metric at both ends.

A spline takes the coordinates to places in space. On the tangent plane at a place the metric is flat to first
order, so a map's Jacobian and Hessian between two such planes are the covariant ones.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from ..lanes.graph import Number
from ..lanes.primitives import sqrt
from .gridded_table import GridTable
from .matrices import Array, array, identity, project_hessian, rotation, zeros
from .sphere import east_of, local_axes, lon_lat
from .splines import AxisKind, Patch, locate
from .states import Decomposition, Jet


class SurfaceKind(NamedTuple):
    order: int
    axes: tuple[AxisKind, ...]
    projected: bool  # whether positions and directions are the grid's own, and not longitude and latitude
    nominal: bool = False  # whether the places are only labels, and the coordinates true lengths on a plane


@dataclass(frozen=True)
class SurfaceChart:
    kind: SurfaceKind
    table: Callable[[Sequence[Number]], GridTable]  # from the constants
    changes = False

    def entering(self, x: Sequence[Number], constants: Sequence[Number]) -> Jet | None:
        J, H = self._to_plane(x, constants)
        (a, b), (c, d) = J
        inverse = array([[d, -b], [-c, a]]) * (1 / (a * d - b * c))
        return _with_height(x, inverse, -project_hessian(H, inverse.T, inverse))

    def changing(self, x: Sequence[Number], constants: Sequence[Number]) -> tuple[Number, Jet]:
        return False, _with_height(x, identity(2), zeros(2, 2, 2))

    def leaving(self, x: Sequence[Number], constants: Sequence[Number]) -> Jet | None:
        return _with_height(x, *self._to_plane(x, constants))

    def length(self, constants: Sequence[Number]) -> Number:
        return 1 / self.table(constants).surface[0].per_length

    def position(self, x: Sequence[Number], constants: Sequence[Number]) -> Array:
        if self.kind.projected:
            return array(x)
        lon, lat = lon_lat(*self.patch(x, constants).jet().v)
        return array([east_of(self.table(constants).surface[0].west, lon), lat])

    def reported(
        self, d: Decomposition, origin: Sequence[Number], x: Sequence[Number], constants: Sequence[Number]
    ) -> Decomposition:
        scale = self.table(constants).surface[0].per_length
        return replace(d, Psi=d.Psi * scale, Phi=d.Phi * scale, Theta=d.Theta * scale)

    def patch(self, x: Sequence[Number], constants: Sequence[Number]) -> Patch:
        """Of places in space, in units of `length`."""
        (numbers,) = self.table(constants).surface
        places = [locate(q, self.kind.order, kind, knots) for q, kind, knots in zip(x, self.kind.axes, numbers.knots)]
        return Patch(places, numbers.strides, [numbers.coefficients], [1.0], 3)

    def _to_plane(self, x: Sequence[Number], constants: Sequence[Number]) -> tuple[Array, Array]:
        place = self.patch(x, constants).jet()
        if self.kind.projected:
            along_x, along_y = place.G.T
            along_x = _unit(along_x)
            axes = array([along_x, _unit(along_y - along_x * (along_x @ along_y))])
        else:
            axes = array(local_axes(*lon_lat(*place.v))[:2])
        if self.kind.nominal:  # the labels only say which way is east
            return rotation(*_unit(axes @ place.G[:, 0])), zeros(2, 2, 2)
        return axes @ place.G, project_hessian(place.X, axes.T, identity(2))


def _unit(vector: Array) -> Array:
    return vector * (1 / sqrt(vector @ vector))


def _with_height(x: Sequence[Number], J: Array, H: Array) -> Jet:
    """A third coordinate is a true length already."""
    n = len(x)
    whole = Jet(array(x), identity(n), zeros(n, n, n))
    whole.G[:2, :2], whole.X[:2, :2, :2] = J, H
    return whole
