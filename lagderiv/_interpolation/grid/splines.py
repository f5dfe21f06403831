"""The interpolant on a grid: splines in space, local polynomials in time, and a window of frames in memory."""

import copy
import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagderiv_kernels.addresses import Address, Table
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
from lagderiv_kernels.formulas.splines import strides_of

from ..._errors import InputError
from ..._readers.grids.geostrophy import Heights
from ..._readers.samples import Samples
from ..._systems.standards import ON_DATA, ON_HEIGHTS
from ..timeline import Timeline
from .fitting import Fitter
from .frames import FrameWindow
from .gaps import gap_notes
from .geometry import GridGeometry
from .knots import KnotGrid
from .land import LandFinder, moment_of

SMALL_FRAME = 2**17  # nodes; reading part of fewer would save less than it costs
# A speed's rounding, over a cell's shortest side, is a false shear. In singles it adds up to 6e-8 times the flatness
# to log Lambda for each long side that a point travels: here, a default tol in 500 cells at the very worst.
FLATTEST_IN_SINGLES = 30


class Splines:
    def __init__(
        self,
        samples: Samples,
        knots: KnotGrid,
        geometry: GridGeometry,
        timeline: Timeline,
        order: int,
        missing: str,
        coast: str,
    ) -> None:
        self.samples, self.missing, self.surface = samples, missing, geometry.surface
        self._knots, self._geometry = knots, geometry
        self._timeline, self._times = timeline, timeline.times
        geostrophic = isinstance(samples, Heights)
        self.standard = ON_HEIGHTS if geostrophic else ON_DATA
        self.options: dict[str, Any] = {"order": order, "missing": missing}
        if coast == "slide":  # older files have no such entry
            self.options["coast"] = coast
        # A hole is filled from its edge, however far away that is.
        self._regional = self.missing != "fill" and math.prod(len(axis.values) for axis in samples.axes) > SMALL_FRAME
        self.dynamics = SplineField(
            knots.order,
            tuple(spline.kind for spline in knots.splines),
            min(order + 1, len(self._times)),
            knots.lon_lat,
            self._regional,
            tuple(knots.caps),
            self.surface.kind if self.surface else None,
            geostrophic,
            slides=coast == "slide",
            walled=bool(samples.walls),
        )
        self._fit = Fitter(samples, knots, self.surface, self.missing)
        find_land = LandFinder(samples, knots, self.surface, self.missing, self.dynamics.slides)
        self._window = FrameWindow(knots, self._fit, find_land, len(self._times), self.dynamics.frames, self._regional)

    @cached_property
    def notes(self) -> list[str]:
        # Looking for passing holes in land is not worth reading large frames whole.
        if self.missing == "fill" or (self.missing == "land" and self._regional):
            return []
        return gap_notes(self.samples, self._fit.absent, self.missing, self.dynamics.frames)

    def in_singles(self) -> "Splines | None":
        """For seas and large volumes. A path along a wall, or at rest on a shore that slides, needs every digit."""
        field = self.dynamics
        is_large_volume = field.dim == 3 and self._regional
        has_open_currents = field.dim == 2 and self.samples.spherical and not (field.walled or field.slides)
        if field.singles or not (field.geostrophic or has_open_currents or is_large_volume):
            return None
        if self._geometry.flatness > FLATTEST_IN_SINGLES:
            return None
        twin = copy.copy(self)  # which shares the frames
        twin.dynamics = replace(field, singles=True)
        return twin

    def on(self, timeline: Timeline) -> "Splines":
        twin = copy.copy(self)
        twin._timeline, twin._times = timeline, timeline.times
        return twin

    def check_frames(self, frames: range) -> None:
        if self._regional:  # large frames are checked when a part of them is first read
            return
        for i in frames:
            self._check_frame(i, keep=self._window.can_keep(len(frames) + 1))

    def _check_frame(self, i: int, keep: bool = False) -> None:
        if not self._window.is_empty(i, keep):
            return
        if self.samples.times is None:
            raise InputError("The data has no valid velocity at all. Check the level, the variables and fill_value.")
        text, beside = self._timeline.text, (self._times[:i], self._times[i + 1 :])
        sides = [f"{text(side[0])} to {text(side[-1])}" for side in beside if len(side) > 1]
        raise InputError(
            f"The frame at {text(self._times[i])} (index {i}) is wholly missing, and the run needs it. "
            f"Keep t0 and t within {' or '.join(sides) or 'other data'}."
        )

    def can_keep(self, legs: int) -> bool:
        return not self._regional and self._window.can_keep(legs - 1 + self.dynamics.frames)

    def table(self, interval: int, start: float, stop: float, positions: Callable[[], NDArray[np.float64]]) -> Table:
        direction = math.copysign(1, stop - start)
        moment = moment_of(start, *self._timeline.ends_of(interval))
        key = interval, moment, direction, self.dynamics.singles, self._timeline.epoch
        leg = self._window.legs.get(key) or self._leg(interval, moment, direction, abs(stop - start), positions)
        if not self._regional:  # checks and second opinions go over each leg again
            self._window.legs[key] = leg
        return leg

    def _leg(
        self, interval: int, moment: int, direction: float, span: float, positions: Callable[[], NDArray[np.float64]]
    ) -> Table:
        knots, stencil = self._knots, self._window.stencil(interval, span, positions, self.dynamics.singles)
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
        rows = knots.cap_rows(stencil.region)
        table = GridTable(
            knots=tuple(spline.knots for spline in knots.splines),
            held=tuple(Held(cells.start, len(cells)) for cells in stencil.region.cells),
            strides=strides_of(stencil.coefficients[0]),
            mask_strides=tuple(2 * half for half in masks.strides[1:]),
            mask=Address(masks),
            mask_offset=stencil.land.offset(moment),
            frames=(*addresses, *addresses[:1] * unused),
            weights=(*scales, *[0.0] * unused),
            caps=tuple(
                CapNumbers(cap.spline.knots, rows.get(side, 0), cap.spline.cells if side in rows else 1)
                for side, cap in knots.caps.items()
            ),
            surface=() if self.surface is None else (self.surface.numbers,),
            coast=() if coast is None else (CoastNumbers(strides_of(coast), Address(coast), direction),),
            walls=tuple(map(self._fractions, range(len(knots.splines)))) if self.dynamics.walled else (),
        )
        mask_times = stencil.land.times(*self._timeline.ends_of(interval))
        constants = Constants(table, (*times, *[-1.0] * unused), (1.0,) * len(times) + (0.0,) * unused, mask_times)
        return Table(flattened(constants))

    def _fractions(self, axis: int) -> Fractions:
        ends = [wall.end for wall in self.samples.walls if wall.axis == axis]
        return Fractions(0.0 if 0 in ends else -math.inf, 1.0 if -1 in ends else math.inf)
