"""Gridded velocities as a system: splines in space, local polynomials in time, and a window of frames in memory."""

import json
import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagderiv_kernels.addresses import Address, Table
from lagderiv_kernels.formulas import poles
from lagderiv_kernels.formulas.gridded import SplineField
from lagderiv_kernels.formulas.gridded_table import (
    CapNumbers,
    CoastNumbers,
    Constants,
    Fractions,
    GridTable,
    Held,
    flattened,
)
from lagderiv_kernels.formulas.sphere import EARTH_RADIUS, RADIAN
from lagderiv_kernels.formulas.splines import strides_of

from ..._errors import InputError, unknown_name
from ..._readers.conventions.lon_lat import unit_vectors
from ..._readers.grids.geostrophy import Heights
from ..._readers.samples import Samples
from ..._systems.model import Space
from ..._systems.standards import ON_DATA, ON_HEIGHTS
from ..timeline import Timeline
from .fitting import Fitter
from .frames import FrameWindow
from .gaps import gap_notes
from .knots import KnotGrid
from .land import LandFinder, moment_of
from .surface import SphereMap

MISSING = ("land", "gap", "fill")
COASTS = ("beach", "slide")
SMALL_FRAME = 2**17  # nodes; reading part of fewer would save less than it costs


def check_options(order: Any, missing: Any, coast: Any) -> None:
    if order not in (3, 5):
        raise InputError(
            f"order must be 3 (cubic) or 5 (quintic), not {order!r}: second derivatives must be continuous."
        )
    if missing is not None and missing not in MISSING:
        raise unknown_name("value of missing", missing, MISSING)
    if not isinstance(coast, str) or coast not in COASTS:
        raise unknown_name("value of coast", coast, COASTS)


def _height_degree(samples: Samples, order: int) -> int:
    """Its slope must be as smooth as a spline of the velocity would be, if the grid has the nodes for that."""
    return order + 2 if min(len(axis.values) for axis in samples.axes) > order + 2 else order


class GriddedModel:
    def __init__(self, samples: Samples, order: int, missing: str | None, coast: str = "beach") -> None:
        self.samples = samples
        self.order = int(order)
        self.clock = samples.clock
        self.coast = coast
        self.missing = missing or ("gap" if samples.gaps else "land")
        self.params: Mapping[str, float] = {}
        axes, geography = samples.axes, samples.geography
        for axis in (*axes, *(axis for nodes in samples.nodes for axis in nodes.axes)):
            if len(axis.values) <= order:
                remedy = "Use order=3" if len(axis.values) > 3 else "Give more, or choose one level with select"
                raise InputError(
                    f"Axis {axis.name} has {len(axis.values)} nodes; the splines need {order + 1}. {remedy}."
                )
        self._timeline = Timeline(samples.times, samples.clock)
        self._times = self._timeline.times
        self.first_time = float(self._times[0])
        geostrophic = isinstance(samples, Heights)
        self.standard = ON_HEIGHTS if geostrophic else ON_DATA
        mesh = self._mesh = KnotGrid(samples, _height_degree(samples, self.order) if geostrophic else self.order)
        self.surface = None if geography is None else SphereMap(axes, geography)

        names, units = tuple(a.name for a in axes), tuple(a.units for a in axes)
        if geography is not None and not geography.projected:
            names, units = ("lon", "lat"), ("degrees_east", "degrees_north")
        self.space = Space(names, units, samples.length_unit, samples.spherical, samples.z_is_depth)
        per_unit = EARTH_RADIUS / RADIAN if mesh.lon_lat else 1.0
        self.cell_sizes = tuple(float(np.median(np.diff(axis.values))) for axis in axes)
        self.ranges = tuple((float(s.edges[0]), float(s.edges[-1]), float(s.period)) for s in mesh.splines)
        self.length_scale = min(self.cell_sizes) * per_unit
        if self.surface is not None:
            self.length_scale = min([self.surface.cell_size, *self.cell_sizes[2:]])

        # A hole is filled from its edge, however far away that is.
        self._regional = self.missing != "fill" and math.prod(len(axis.values) for axis in axes) > SMALL_FRAME
        self.dynamics = SplineField(
            mesh.order,
            tuple(spline.kind for spline in mesh.splines),
            min(self.order + 1, len(self._times)),
            mesh.lon_lat,
            self._regional,
            tuple(mesh.caps),
            self.surface.kind if self.surface else None,
            geostrophic,
            slides=coast == "slide",
            walled=bool(samples.walls),
        )
        self._fit = Fitter(samples, mesh, self.surface, self.missing)
        find_land = LandFinder(samples, mesh, self.surface, self.missing, self.dynamics.slides)
        self._window = FrameWindow(mesh, self._fit, find_land, len(self._times), self.dynamics.frames, self._regional)

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return GriddedModel, (self.samples, self.order, self.missing, self.coast)

    @property
    def fingerprint(self) -> str:
        return self.samples.fingerprint

    @cached_property
    def notes(self) -> list[str]:
        """Every guess that was made in reading the data, and what is bridged."""
        # Looking for passing holes in land is not worth reading large frames whole.
        if self.missing == "fill" or (self.missing == "land" and self._regional):
            return list(self.samples.notes)
        return [*self.samples.notes, *gap_notes(self.samples, self._fit.absent, self.missing, self.dynamics.frames)]

    def job(self) -> dict[str, Any]:
        recipe = json.loads(json.dumps(self.samples.recipe or {"source": ""}))
        coast = {"coast": self.coast} if self.dynamics.slides else {}  # older files have no such entry
        return {"data": recipe.pop("source"), **recipe, "order": self.order, "missing": self.missing, **coast}

    def with_params(self, values: Mapping[str, float]) -> "GriddedModel":
        return self

    def carefully(self) -> None:
        return None

    @cached_property
    def in_singles(self) -> "GriddedModel | None":
        """For seas and large volumes. A path along a wall, or at rest on a shore that slides, needs every digit."""
        field = self.dynamics
        is_large_volume = field.dim == 3 and self._regional
        has_open_currents = field.dim == 2 and self.space.spherical and not (field.walled or field.slides)
        if field.singles or not (field.geostrophic or has_open_currents or is_large_volume):
            return None
        twin = object.__new__(GriddedModel)  # which shares the frames; a copy would be built afresh, as for a pickle
        vars(twin).update(vars(self), dynamics=replace(field, singles=True))
        return twin

    def place(self, points: NDArray[np.float64]) -> NDArray[np.float64]:
        """Users' points in the coordinates that kernels work in."""
        if self.surface is not None:
            return points if self.surface.kind.projected else self.surface.coordinates_of(points)
        return poles.placed(points, tuple(self._mesh.caps))

    def embedded(self, points: NDArray[np.float64]) -> NDArray[np.float64]:
        if self.surface is not None and self.surface.kind.nominal:
            known = np.isfinite(points).all(axis=1, keepdims=True)
            return np.where(known, self.place(np.where(known, points, 0.0)), np.nan)
        if self.space.spherical:
            return EARTH_RADIUS * unit_vectors(points[:, 0], points[:, 1])
        return points if self.surface is None else np.hstack([self.surface.places(points[:, :2]), points[:, 2:]])

    def check_window(self, start: float, end: float) -> None:
        self._timeline.check(start, end)
        window = self._timeline.frames_of(start, end)
        # Large frames are checked when a part of them is first read.
        for i in () if self._regional else window:
            self._check_frame(i, keep=self._window.can_keep(len(window) + 1))
        if self.samples.recipe:
            self._timeline.warn_of_gaps(start, end)

    def _check_frame(self, i: int, keep: bool = False) -> None:
        if not self._window.is_empty(i, keep):
            return
        if self.samples.times is None:
            raise InputError("The data has no valid velocity at all. Check the level, the variables and fill_value.")
        text, beside = self.clock.text, (self._times[:i], self._times[i + 1 :])
        sides = [f"{text(side[0])} to {text(side[-1])}" for side in beside if len(side) > 1]
        raise InputError(
            f"The frame at {text(self._times[i])} (index {i}) is wholly missing, and the run needs it. "
            f"Keep t0 and t within {' or '.join(sides) or 'other data'}."
        )

    def breaks(self, start: float, end: float) -> list[float]:
        return self._timeline.breaks(start, end)

    def rereads(self, start: float, end: float) -> bool:
        return self._regional or not self._window.can_keep(len(self.breaks(start, end)) + self.dynamics.frames)

    def constants(self, start: float, stop: float, positions: Callable[[], NDArray[np.float64]]) -> Table:
        interval = self._timeline.interval((start + stop) / 2)
        direction = math.copysign(1, stop - start)
        moment = moment_of(start, *self._timeline.ends_of(interval))
        key = interval, moment, direction, self.dynamics.singles
        leg = self._window.legs.get(key) or self._leg(interval, moment, direction, abs(stop - start), positions)
        if not self._regional:  # checks and second opinions go over each leg again
            self._window.legs[key] = leg
        return leg

    def _leg(
        self, interval: int, moment: int, direction: float, span: float, positions: Callable[[], NDArray[np.float64]]
    ) -> Table:
        mesh, stencil = self._mesh, self._window.stencil(interval, span, positions, self.dynamics.singles)
        for i in range(interval, min(interval + 2, len(self._times))):
            self._check_frame(i)
        masks, coast = stencil.land
        if max(stencil.coefficients[0].size, masks.size, 0 if coast is None else coast.size) >= 2**31:
            raise InputError("The points can reach more than 2^31 numbers of a frame. Use a smaller region.")

        times = self._times[stencil.indices].tolist()
        unused = self.dynamics.frames - len(stencil.indices)
        assert len({(each.shape, each.strides) for each in stencil.coefficients}) == 1  # the kernel knows one layout
        addresses = [Address(coefficients) for coefficients in stencil.coefficients]
        scales = [1 / math.prod(time - other for other in times if other != time) for time in times]
        rows = mesh.cap_rows(stencil.region)
        table = GridTable(
            knots=tuple(spline.knots for spline in mesh.splines),
            held=tuple(Held(cells.start, len(cells)) for cells in stencil.region.cells),
            strides=strides_of(stencil.coefficients[0]),
            mask_strides=tuple(2 * half for half in masks.strides[1:]),
            mask=Address(masks),
            mask_offset=stencil.land.offset(moment),
            frames=(*addresses, *addresses[:1] * unused),
            weights=(*scales, *[0.0] * unused),
            caps=tuple(
                CapNumbers(cap.spline.knots, rows.get(side, 0), cap.spline.cells if side in rows else 1)
                for side, cap in mesh.caps.items()
            ),
            surface=() if self.surface is None else (self.surface.numbers,),
            coast=() if coast is None else (CoastNumbers(strides_of(coast), Address(coast), direction),),
            walls=tuple(map(self._fractions, range(len(mesh.splines)))) if self.dynamics.walled else (),
        )
        mask_times = stencil.land.times(*self._timeline.ends_of(interval))
        constants = Constants(table, (*times, *[-1.0] * unused), (1.0,) * len(times) + (0.0,) * unused, mask_times)
        return Table(flattened(constants))

    def _fractions(self, axis: int) -> Fractions:
        ends = [wall.end for wall in self.samples.walls if wall.axis == axis]
        return Fractions(0.0 if 0 in ends else -math.inf, 1.0 if -1 in ends else math.inf)
