"""What stops or turns a point between two frames, from the nodes that the frames miss."""

import math
import warnings
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lagderiv_kernels.formulas.gridded_table import MaskTimes

from ..._readers.samples import Samples
from ..timeline import SAME_TIME
from . import masks, moving_land
from .axis_spline import Floats
from .coastline import coastline
from .fitting import Frame
from .knots import KnotGrid, Region
from .masks import Flags, Halves
from .region_fit import index_of, reference_nodes, within, wrapping
from .surface import SphereMap

SLIDING_ON_MOVING_LAND = (
    'The land moves in this data, and coast="slide" (--coast slide) is for shores at rest. Flow is not turned where '
    "the land is seen to move, so points can run aground there. A body that moves less than a cell in several frames "
    "is still taken to be at rest in between, which falsifies the values beside it. For such a body, leave coast out."
)


class Land(NamedTuple):
    """`masks` holds one for all the time; or the earlier frame's, those of equal parts of the time, and the later's."""

    masks: NDArray[np.uint8]  # each has a status for each half of a cell
    coast: Floats | None  # the coefficients of the shore, if flow slides along it

    def times(self, earlier: float, later: float) -> MaskTimes:
        if len(self.masks) == 1:
            return MaskTimes()
        parts, size = len(self.masks) - 2, self.masks[0].size
        return MaskTimes(first=size, step=size, last=parts - 1, begins=earlier, per_time=parts / (later - earlier))

    def offset(self, moment: int) -> int:
        """Of the mask for a `moment_of`."""
        parts = len(self.masks) - 2
        index = 1 + (moment - 1) * parts // moving_land.PARTS if moment else 0
        return 0 if len(self.masks) == 1 else index * self.masks[0].size


def moment_of(time: float, earlier: float, later: float) -> int:
    """0 at the earlier frame, then the number of the part of the time between, and one more at the later frame."""
    share = (time - earlier) / (later - earlier) if later > earlier else 0.0
    if share < SAME_TIME:
        return 0
    if share > 1 - SAME_TIME:
        return moving_land.PARTS + 1
    return 1 + math.floor(share * moving_land.PARTS)


class LandFinder:
    def __init__(self, samples: Samples, mesh: KnotGrid, surface: SphereMap | None, missing: str, slides: bool) -> None:
        self._samples = samples
        self._mesh = mesh
        self._surface = surface
        self._missing = missing
        self._slides = slides
        self._has_warned = False
        self.mask_moves = samples.mask is not None and samples.mask.moves

    def __call__(self, frames: Sequence[Frame], region: Region) -> Land:
        """Between the first two of the frames that are blended."""
        mesh, axes = self._mesh, self._samples.axes
        nodes = reference_nodes(axes, mesh, region)
        periodic, halves = wrapping(axes, nodes), self._halves(nodes, region)
        dry, gaps = self._dry_and_gaps(frames, nodes, region)

        coast, sliding = None, np.zeros_like(dry[0])
        if self._slides:
            sliding = ~moving_land.near_motion(dry, periodic)
            coast = coastline(reduce(np.logical_or, dry[:2]) & sliding, nodes, axes, mesh, region, self._surface)
            if not (sliding.all() or self._has_warned):
                self._has_warned = True
                warnings.warn(SLIDING_ON_MOVING_LAND, UserWarning, stacklevel=1)

        moments = [(dry[0], gaps[0])]
        if len(frames) > 1 and not (np.array_equal(dry[0], dry[1]) and np.array_equal(gaps[0], gaps[1])):
            moments += [(part, gaps[0] | gaps[1]) for part in moving_land.between(dry[0], dry[1], periodic)]
            moments.append((dry[1], gaps[1]))
        grids = [masks.statuses(*moment, sliding, periodic, halves) for moment in moments]
        return Land(np.array([self._with_caps(grid, region) for grid in grids]), coast)

    def _dry_and_gaps(
        self, frames: Sequence[Frame], nodes: Sequence[range], region: Region
    ) -> tuple[list[Flags], list[Flags]]:
        """For the first two frames; for them all if flow slides, which needs to know what land stays put."""
        samples = self._samples
        periodic = wrapping(samples.axes, nodes)
        window = np.ix_(*(np.array(held) % len(axis.values) for axis, held in zip(samples.axes, nodes)))
        absent = [self._absent(frame, nodes, region) for frame in frames]
        lasting = reduce(np.logical_and, absent)
        all_dry, all_gaps = [], []
        for frame, holes in zip(frames if self._slides else frames[:2], absent):
            solid = samples.mask.solid(frame.number)[window] if samples.mask else np.zeros_like(holes)
            if self._missing != "land":
                holes = holes & ~solid
            dry, gaps = masks.land_and_gaps(holes, lasting, self._missing, periodic)
            all_dry.append(dry | solid)
            all_gaps.append(gaps if samples.outside is None else gaps | samples.outside[window])
        return all_dry, all_gaps

    def _absent(self, frame: Frame, nodes: Sequence[range], region: Region) -> Flags:
        if frame.region == region:
            return frame.absent
        axes = self._samples.axes
        held = reference_nodes(axes, self._mesh, frame.region)
        return frame.absent[np.ix_(*map(within, nodes, held, axes))]

    def _halves(self, nodes: Sequence[range], region: Region) -> list[Halves]:
        halves = []
        for axis, spline, cells, held in zip(self._samples.axes, self._mesh.splines, region.cells, nodes):
            left, right = (spline.edges[np.array(cells) % spline.cells + side] for side in (0, 1))
            index = index_of(axis, np.column_stack([3 * left + right, left + 3 * right]).ravel() / 4)
            halves.append(Halves(*(within(f(index).astype(int), held, axis) for f in (np.rint, np.floor))))
        return halves

    def _with_caps(self, grid: NDArray[np.uint8], region: Region) -> NDArray[np.uint8]:
        caps = [self._mesh.caps[side].mask(grid, region.cells[1].start) for side in region.caps]
        return self._mesh.joined(grid, caps, 2)
