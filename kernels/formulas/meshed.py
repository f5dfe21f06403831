"""Velocities on a mesh as kernels see them: Bell's elements in space, and Lagrange's polynomials in time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from ..lanes.graph import Number
from ..lanes.patches import Shape, called, patch, sums
from ..lanes.primitives import copysign, gather_byte, maximum, where
from ..status import Status
from . import poles
from .bell import JET, bell_jet
from .gridded_table import filled, flattened
from .matrices import array
from .poles import PolarChart
from .sliding import along_the_shore
from .sphere import HIGHEST_LATITUDE, east_of, mercator_jet, sin_cos
from .states import Jet

# How far outside a triangle a point may be, as a barycentric coordinate.
FRINGE = 0.02  # the interpolant does not run exactly along a wall
SLIDING_FRINGE = 0.5
CAP_LATITUDE = 160.0  # at which a polar cap's middle is stored
CELL_SHARE = 0.75  # of a triangle's extent, which counts as a cell in the rules for steps
SHORE_FIELDS = 3  # the distance from the shore, and its normal


class Found(NamedTuple):
    """The rows that a search fills. It takes the point in the first two."""

    s: Any
    t: Any
    margin: Any  # the least barycentric coordinate; very negative if no triangle is near
    beyond: Any  # the status of the nearest boundary
    triangle: Any
    first_x: Any  # the sides from its first corner
    first_y: Any
    second_x: Any
    second_y: Any
    node_0: Any
    node_1: Any
    node_2: Any


class MeshTable(NamedTuple):
    search: Number = 0.0  # addresses: of the function that finds a triangle,
    header: Number = 0.0  # of what it searches,
    shore: Number = 0.0  # of the nodes' jets for sliding,
    dry: Number = 0.0  # and of each triangle's status in the earlier frame, and then in the later one
    triangles: Number = 0.0
    west: Number = 0.0
    direction: Number = 0.0  # of time
    from_middle: Number = 0.0  # the time since the middle of the two frames; among the constants, its first sign
    frames: tuple[Number, ...] = ()  # addresses
    weights: tuple[Number, ...] = ()  # among the constants, only their denominators


class MeshConstants(NamedTuple):
    table: MeshTable
    middle: Number
    times: tuple[Number, ...]  # of the frames


@dataclass(frozen=True)
class MeshField:
    frames: int
    spherical: bool
    caps: tuple[int, ...] = ()  # the poles that can be crossed
    slides: bool = False
    dim = 2
    vectors = 1
    discrete = False
    kinks = False
    graded = True
    watched = None
    carried = 0

    @cached_property
    def _layout(self) -> MeshConstants:
        each_frame = (0.0,) * self.frames
        return MeshConstants(MeshTable(frames=each_frame, weights=each_frame), 0.0, each_frame)

    @property
    def columns(self) -> int:
        return len(flattened(self._layout.table))

    @property
    def constants(self) -> int:
        return len(flattened(self._layout))

    @property
    def chart(self) -> PolarChart | None:
        return PolarChart(self.caps, lambda numbers: self._table(numbers).west) if self.caps else None

    def _table(self, numbers: Sequence[Number]) -> MeshTable:
        return filled(self._layout.table, iter(numbers))

    def shared(self, t: Number, constants: Sequence[Number]) -> list[Number]:
        table, middle, times = filled(self._layout, iter(constants))
        factors = [t - time for time in times]
        weights = tuple(w * (math.prod(factors[:i]) * math.prod(factors[:i:-1])) for i, w in enumerate(table.weights))
        return flattened(table._replace(weights=weights, from_middle=t - middle))

    def jet(self, x: Sequence[Number], shared: Sequence[Number]) -> Jet:
        table = self._table(shared)
        found = self._find(x, table)
        sampled = _interpolated(found, table.frames, table.weights, 2)
        if self.slides:
            sampled = along_the_shore(
                sampled, _interpolated(found, [table.shore], [1.0], SHORE_FIELDS), table.direction
            )
        fringe = where(found.beyond > Status.LEFT_DATA, SLIDING_FRINGE, FRINGE) if self.slides else FRINGE
        sampled = sampled._replace(status=self._status(x, found, table, fringe))
        sides = (found.first_x, found.second_x), (found.first_y, found.second_y)
        cell = tuple(CELL_SHARE * maximum(maximum(abs(a), abs(b)), abs(a - b)) for a, b in sides)
        return (mercator_jet(*sin_cos(x[1]), sampled) if self.spherical else sampled)._replace(cell=cell)

    def start_status(self, x: Sequence[Number], constants: Sequence[Number]) -> Number:
        table = self._table(constants)
        found = self._find(x, table)
        status = self._status(x, found, table, FRINGE)
        return where(abs(status - Status.BEACHED) < 0.5, float(Status.ON_LAND), status)

    def _find(self, x: Sequence[Number], table: MeshTable) -> Found:
        return Found(*called(table.search, table.header, stored_place(x, table.west, self), len(Found._fields)))

    def _status(self, x: Sequence[Number], found: Found, table: MeshTable, fringe: Number) -> Number:
        dry = gather_byte(table.dry, found.triangle + where(table.from_middle > 0, table.triangles, 0.0))
        status = where(found.margin < -fringe, found.beyond, dry)
        if not self.spherical:
            return status
        for side in (1, -1):
            latitude = side * x[1]
            if side in self.caps:  # only the stage of a step that is far too long gets there
                status = where(
                    (latitude > poles.SINGULAR_LATITUDE) & (latitude < 180), float(Status.STEP_TOO_LONG), status
                )
            else:
                status = where(
                    (latitude > HIGHEST_LATITUDE) & (latitude < 180) & (status < 0.5), float(Status.NEAR_POLE), status
                )
        return status


def stored_place(position: Sequence[Number], west: Number, field: MeshField) -> list[Number]:
    """Where the mesh that is searched has this position."""
    x, y = position
    if not field.spherical:
        return [x, y]
    if not field.caps:
        return [east_of(west, x), y]
    capped = abs(y) > poles.OFFSET / 2
    return [
        where(capped, x + (west + 180), east_of(west, x)),
        where(capped, y - copysign(poles.OFFSET - CAP_LATITUDE, y), y),
    ]


def _interpolated(found: Found, frames: Sequence[Number], weights: Sequence[Number], components: int) -> Jet:
    shape = Shape(len(frames), 0, 0, JET * components, False)
    corners = [sums(patch(shape, node * float(shape.length), frames, [], weights, []), ()) for node in found[-3:]]
    first = array([found.first_x, found.first_y])
    second = array([found.second_x, found.second_y])
    return bell_jet(found.s, found.t, first, second, corners)
