"""Gridded velocities as kernels see them: splines in space, and Lagrange's polynomials in time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from ..lanes.graph import Number
from ..lanes.primitives import double, equal, floor, gather_byte, maximum, minimum, negate, single, where
from ..status import Status
from . import geostrophy, poles
from .gridded_table import (
    CapNumbers,
    CoastNumbers,
    Constants,
    Fractions,
    GridTable,
    Held,
    MaskTimes,
    SurfaceNumbers,
    filled,
    flattened,
)
from .matrices import all_of, array
from .poles import PolarChart
from .sliding import along_the_shore
from .sphere import HIGHEST_LATITUDE, mercator_jet, sin_cos
from .splines import AxisKind, Knots, Patch, Place, Rises, Stride, either, locate
from .states import Jet
from .surface import SurfaceChart, SurfaceKind

EDGE = 1e-3  # of a cell: a point on a wall may stray this far by interpolation error


@dataclass(frozen=True)
class SplineField:
    """Its constants are a flattened `Constants`, and its shared numbers a flattened `GridTable`."""

    order: int
    axes: tuple[AxisKind, ...]
    frames: int
    spherical: bool  # whether the coordinates are longitude and latitude, and the splines' values east and north
    regional: bool = False  # whether only some of the cells may be in memory
    caps: tuple[int, ...] = ()  # the poles that can be crossed: 1 is north, -1 south
    surface: SurfaceKind | None = None
    geostrophic: bool = False  # whether the splines hold a stream function, and not the velocity
    slides: bool = False  # along coasts
    walled: bool = False  # whether the grid ends at a wall somewhere
    singles: bool = False  # whether the frames are held in single precision; those of a stream function as `Rises`
    discrete = False
    kinks = False
    graded = False
    watched = None
    carried = 0

    @property
    def dim(self) -> int:
        return len(self.axes)

    @property
    def vectors(self) -> int:
        return 2 if self.dim == 2 else 1

    @cached_property
    def _layout(self) -> Constants:
        n, each_frame = self.dim, (0.0,) * self.frames
        table = GridTable(
            knots=(Knots(),) * n,
            held=(Held(),) * n,
            strides=(Stride(),) * n,
            mask_strides=(0.0,) * n,
            mask=0.0,
            mask_offset=0.0,
            frames=each_frame,
            weights=each_frame,
            caps=(CapNumbers(),) * len(self.caps),
            surface=() if self.surface is None else (SurfaceNumbers(),),
            coast=(CoastNumbers((Stride(),) * n),) if self.slides else (),
            walls=(Fractions(),) * n if self.walled else (),
        )
        return Constants(table, each_frame, each_frame)

    @cached_property
    def columns(self) -> int:
        return len(flattened(self._layout.table))

    @cached_property
    def constants(self) -> int:
        return len(flattened(self._layout))

    @property
    def chart(self) -> PolarChart | SurfaceChart | None:
        if self.surface is not None:
            return SurfaceChart(self.surface, self._table)
        return PolarChart(self.caps, lambda numbers: self._table(numbers).knots[0].origin) if self.caps else None

    def _table(self, numbers: Sequence[Number]) -> GridTable:
        """From the shared numbers, or from the constants, which begin alike."""
        return filled(self._layout.table, iter(numbers))

    def shared(self, t: Number, constants: Sequence[Number]) -> list[Number]:
        numbers, at = list(constants[: self.columns]), self._positions
        factors = [t * constants[on] - constants[time] for time, on in zip(at.times, at.used)]
        for i, place in enumerate(at.table.weights):
            numbers[place] = numbers[place] * (math.prod(factors[:i]) * math.prod(factors[:i:-1]))
        masks = MaskTimes(*(constants[place] for place in at.mask_times))
        part = minimum(maximum(floor((t - masks.begins) * masks.per_time), 0.0), masks.last)
        numbers[at.table.mask_offset] = masks.first + part * masks.step
        return numbers

    @cached_property
    def _positions(self) -> Constants:
        """Of each number among the constants."""
        return filled(self._layout, iter(range(self.constants)))

    def jet(self, x: Sequence[Number], shared: Sequence[Number]) -> Jet:
        table = self._table(shared)
        places, status = self._find(x, table, starting=False)
        patch = self._patch(places, table)
        sampled = self._currents(patch, x, shared) if self.geostrophic else patch.jet()
        for coast in table.coast:
            count = 1 + self.dim * (1 if self.surface is None else 2)
            shore = Patch(places, coast.strides, [coast.coefficients], [1.0], count).jet()
            sampled = along_the_shore(_in_doubles(sampled), shore, coast.direction)
        sampled = sampled._replace(status=status)
        return _in_doubles(mercator_jet(*self._sin_cos(x[1]), sampled) if self.spherical else sampled)

    def _patch(self, places: Sequence[Place], table: GridTable) -> Patch:
        frames = table.strides, table.frames, table.weights
        if self.geostrophic:
            return Rises(places, *frames) if self.singles else Patch(places, *frames, 1)
        return Patch(places, *frames, self.dim, singles=self.singles)

    def _currents(self, psi: Patch, x: Sequence[Number], shared: Sequence[Number]) -> Jet:
        if isinstance(chart := self.chart, SurfaceChart):
            return geostrophy.coordinate_rates(psi, chart.patch(x, shared), self._table(shared).surface[0].per_length)
        cap = sum(where(poles.in_cap(x[1], side), float(side), 0.0) for side in self.caps) if self.caps else None
        sin, cos = self._sin_cos(x[1])
        return geostrophy.east_and_north(psi, list(x), sin, cos, cap)

    def _sin_cos(self, latitude: Number) -> tuple[Number, Number]:
        sin, cos = sin_cos(latitude)
        return (single(sin), single(cos)) if self.singles else (sin, cos)

    def start_status(self, x: Sequence[Number], constants: Sequence[Number]) -> Number:
        return self._find(x, self._table(constants), starting=True)[1]

    def _find(self, x: Sequence[Number], table: GridTable, *, starting: bool) -> tuple[list[Place], Number]:
        """The places in the arrays that are in memory, and the status there."""
        places = [locate(q, self.order, kind, knots) for q, kind, knots in zip(x, self.axes, table.knots)]
        if not starting:
            # Beyond a wall the flow is that at the wall. Otherwise round-off would grow where water leaves, and leak.
            for i, (least, most) in enumerate(table.walls):
                places[i] = places[i]._replace(fraction=minimum(most, maximum(least, places[i].fraction)))
        inside = all_of(abs(place.fraction - 0.5) < 0.5 + EDGE for place in places)
        held: Number = True
        if self.regional:
            places, held = _in_the_region(places, table)

        near_pole: Number = abs(x[1]) > HIGHEST_LATITUDE if self.spherical else False
        for side, cap in zip(self.caps, table.caps):
            # Only the stage of a step that is far too long gets near the pole in the grid, or to the edge of a cap.
            held = held & (side * x[1] < poles.SINGULAR_LATITUDE)
            near_pole = near_pole & (side * x[1] < 0)
            in_cap, own = poles.in_cap(x[1], side), (x[0], x[1] - side * poles.OFFSET)
            there = [locate(q, self.order, AxisKind(False, 0), cap.knots) for q in own]
            covered = all_of((abs(p.fraction - 0.5) < 0.5 + EDGE) & (p.cell < cap.count) for p in there)
            there = [p._replace(cell=minimum(p.cell, cap.count - 1) + row) for p, row in zip(there, (cap.row, 0.0))]
            places = [either(in_cap, a, b) for a, b in zip(there, places)]
            inside, held = inside | in_cap, (in_cap & covered) | (negate(in_cap) & held)

        halves = (p.cell + where(p.fraction > 0.5, 0.5, 0.0) for p in places)
        in_mask = sum(half * stride for half, stride in zip(halves, table.mask_strides))
        status = gather_byte(table.mask, table.mask_offset + in_mask)
        if starting:
            status = where(equal(status, float(Status.BEACHED)), float(Status.ON_LAND), status)
        else:  # the shore lies somewhere in this fringe, so a trajectory may pass through it
            status = where(equal(status, float(Status.ON_LAND)), 0.0, status)
        status = where(inside, where(held, status, float(Status.STEP_TOO_LONG)), float(Status.LEFT_DATA))
        return places, where(near_pole, float(Status.NEAR_POLE), status)


def _in_the_region(places: Sequence[Place], table: GridTable) -> tuple[list[Place], Number]:
    """The places among the cells that are in memory, and whether they truly lie there."""
    moved, held = [], True
    for place, knots, (first, count) in zip(places, table.knots, table.held):
        cell = place.cell - first
        cell = where(cell < 0, cell + knots.cells, cell)
        moved.append(place._replace(cell=minimum(cell, count - 1)))
        held = held & (cell < count)
    return moved, held


def _in_doubles(jet: Jet) -> Jet:
    """For whatever takes powers of it, which single precision has not the range for."""
    v, G, X = (array(list(map(double, part.flat))).reshape(part.shape) for part in jet[:3])
    return jet._replace(v=v, G=G, X=X)
