"""The window of fitted frames that is in memory, each as far as trajectories can reach."""

import os
import threading
from collections import OrderedDict
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lagderiv_kernels.addresses import Table
from lagderiv_kernels.formulas.splines import Rises

from ..._systems.parsing import number
from .axis_spline import Floats
from .fitting import Fitter, Frame
from .knots import Box, KnotGrid, Region
from .land import Land, LandFinder

OVERSHOOT = 2.0  # times the top speed at the nodes, which interpolation in space and time stays below
ROOM = 2.5  # times a leg's reach is read, since a frame serves several legs
ROOMY_CELLS = 12
WASTE = 3  # a region is read again for the next frame unless it is this many times too large


class Stencil(NamedTuple):
    """The frames that are blended on one leg, all cut to one region."""

    indices: range
    region: Region
    coefficients: list[Floats]
    land: Land


class FrameWindow:
    def __init__(
        self, mesh: KnotGrid, fit: Fitter, find_land: LandFinder, count: int, blended: int, regional: bool
    ) -> None:
        self._mesh = mesh
        self._fit = fit
        self._find_land = find_land
        self._count = count
        self._blended = blended
        self._regional = regional
        self._budget = number(os.environ.get("LAGDERIV_FRAME_MEMORY_MB", 512), "LAGDERIV_FRAME_MEMORY_MB") * 2**20
        self._frames: OrderedDict[tuple[int, bool], Frame] = OrderedDict()  # by number, and whether in singles
        self._bytes = 0
        self.legs: dict[
            tuple[int, int, float, bool, float], Table
        ] = {}  # which hold frames, and so go when any frame does
        self._empty: dict[int, bool] = {}
        self._region: Region | None = None
        self._rates = np.zeros(len(mesh.splines))
        self._land: tuple[Region, list[NDArray[np.bool_]], Land] | None = None
        self._lock = threading.RLock()

    def can_keep(self, count: int) -> bool:
        """Whether so many whole frames fit."""
        size = 8 * self._fit.components * np.prod([spline.cells + self._mesh.order for spline in self._mesh.splines])
        return bool(count <= self._blended + 1 or count * size <= self._budget)

    def is_empty(self, i: int, keep: bool = False) -> bool:
        with self._lock:
            if keep and i not in self._empty:
                self._frame(i, self._mesh.whole, self._mesh.whole, False)
            if i not in self._empty:
                self._empty[i] = bool(self._fit.absent(i).all())
            return self._empty[i]

    def stencil(self, interval: int, span: float, positions: Callable[[], Floats], singles: bool) -> Stencil:
        """For points that move for the time `span`, between this frame and the next."""
        with self._lock:
            if self._regional:
                region, frames = self._in_reach(interval, span, self._mesh.bounds(positions()), singles)
            else:
                region, frames = self._mesh.whole, self._around(interval, self._mesh.whole, self._mesh.whole, singles)
            indices = range(min(frames), max(frames) + 1)
            coefficients = [self._mesh.cropped(frames[i].coefficients, frames[i].region, region) for i in indices]
            if singles and self._fit.components == 1:
                coefficients = list(map(Rises.packed, coefficients))  # cropping undoes their layout
            return Stencil(indices, region, coefficients, self._land_of(list(frames.values()), region))

    def _in_reach(self, interval: int, span: float, bounds: Box, singles: bool) -> tuple[Region, dict[int, Frame]]:
        """The region grows until the fastest flow in it cannot carry a point out."""
        mesh, rates = self._mesh, self._rates
        if self._region is None:  # one frame tells how far to read the others
            near = mesh.around(bounds, rates, 2 * ROOMY_CELLS)
            rates = self._frame(interval, near, near, singles).rates
        while True:
            reach = OVERSHOOT * span * rates
            needed = mesh.around(bounds, reach)
            roomy = mesh.around(bounds, ROOM * reach, ROOMY_CELLS)
            if 2 * roomy.size > mesh.whole.size and roomy.caps == mesh.whole.caps:
                roomy = mesh.whole
            ahead = mesh.around(bounds, (1 + ROOM) / 2 * reach)
            if self._region is None or not mesh.holds(self._region, ahead) or self._region.size > WASTE * roomy.size:
                self._region = roomy
            frames = self._around(interval, needed, self._region, singles)
            self._rates = np.max([frame.rates for frame in frames.values()], axis=0)
            needed = mesh.around(bounds, OVERSHOOT * span * self._rates)
            regions = {frame.region for frame in frames.values()}
            if all(mesh.holds(region, needed) for region in regions):
                return regions.pop() if len(regions) == 1 else needed, frames
            rates = np.maximum(rates, self._rates)

    def _around(self, interval: int, needed: Region, roomy: Region, singles: bool) -> dict[int, Frame]:
        """The interval's ends, then its neighbours, stopping short of the data's ends and of missing frames."""
        low, high = interval, min(interval + 1, self._count - 1)
        frames = {i: self._frame(i, needed, roomy, singles) for i in (low, high)}
        while len(frames) < self._blended:
            for i in (low - 1, high + 1) if interval - low < high - interval else (high + 1, low - 1):
                if 0 <= i < self._count and not self._empty.get(i):
                    frame = self._frame(i, needed, roomy, singles)
                    if not self.is_empty(i):
                        frames[i], low, high = frame, min(low, i), max(high, i)
                        break
            else:
                break
        return frames

    def _frame(self, i: int, needed: Region, roomy: Region, singles: bool) -> Frame:
        old = self._frames.pop((i, singles), None)
        self._bytes -= 0 if old is None else _bytes(old)
        frame = old or self._frames.get((i, False))
        if frame is None or not (frame.region is needed or self._mesh.holds(frame.region, needed)):
            frame = self._fit(i, roomy)
            if not (empty := bool(frame.absent.all())) or roomy == self._mesh.whole:
                self._empty[i] = empty
        if singles and frame is not old:
            frame = frame._replace(coefficients=_in_singles(frame.coefficients))
        self._frames[i, singles], self._bytes = frame, self._bytes + _bytes(frame)
        while len(self._frames) > self._blended + 1 and self._bytes > self._budget:
            self._bytes -= _bytes(self._frames.popitem(last=False)[1])
            self.legs.clear()
        return frame

    def _land_of(self, frames: list[Frame], region: Region) -> Land:
        patterns = [frame.absent for frame in frames]
        # Where a mask moves over nodes that are missing anyway, the patterns do not show it.
        alike = all(frame.region == region for frame in frames) and not self._find_land.mask_moves
        if alike and self._land and self._land[0] == region and list(map(id, self._land[1])) == list(map(id, patterns)):
            return self._land[2]
        land = self._find_land(frames, region)
        self._land = (region, patterns, land) if alike else None
        return land


def _bytes(frame: Frame) -> int:
    return frame.coefficients.nbytes


def _in_singles(coefficients: Floats) -> NDArray[Any]:
    is_stream_function = coefficients.shape[-1] == 1
    return Rises.of(coefficients[..., 0]) if is_stream_function else coefficients.astype(np.float32)
