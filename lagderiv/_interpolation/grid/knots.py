"""The knots on which a data set's splines live, and the regions of them that a run holds in memory."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lagderiv_kernels.formulas import poles

from ..._readers.samples import Axis, Samples
from .axis_spline import AxisSpline, Floats, clipped
from .caps import Cap, crossable_poles

SAME_NODE = 0.02  # of a cell
SPARE_CELLS = 2


class Region(NamedTuple):
    cells: tuple[range, ...]  # as `clipped` gives them
    caps: tuple[int, ...] = ()

    @property
    def size(self) -> int:
        return math.prod(map(len, self.cells))


class Box(NamedTuple):
    """Of some points, in the grid's coordinates. Across a seam, `high` is in the next turn."""

    low: Floats
    high: Floats


class KnotGrid:
    """Staggered components have different knots. Splines on the knots of them all hold each component's exactly."""

    def __init__(self, samples: Samples, order: int) -> None:
        self.order = order
        self.splines = [
            AxisSpline(_with_nodes_of(_to_the_walls(samples, i), [nodes.axes[i] for nodes in samples.nodes]), order)
            for i in range(len(samples.axes))
        ]
        self.lon_lat = samples.spherical and samples.geography is None
        rows = samples.axes[-1].values
        sides = crossable_poles(self.splines[0], rows) if self.lon_lat else ()
        self.caps = {side: Cap(side, self.splines[0], self.splines[1], rows) for side in sides}
        self.whole = Region(tuple(range(spline.cells) for spline in self.splines), sides)

    def bounds(self, positions: Floats) -> Box:
        """A point in a cap counts as being at the cap's edge, which brings in the whole cap."""
        columns = list(positions.T)
        for side in self.caps:
            columns[1] = np.where(poles.in_cap(columns[1], side), side * poles.ENTRY_LATITUDE, columns[1])
        columns = [spline.wrapped(x) for spline, x in zip(self.splines, columns)]
        near = np.ones(len(positions), bool)  # points far outside the data need none of it
        for spline, x in zip(self.splines, columns):
            near &= (x >= 2 * spline.edges[0] - spline.edges[1]) & (x <= 2 * spline.edges[-1] - spline.edges[-2])
        ends = []
        for spline, x in zip(self.splines, columns):
            x = x[near].clip(spline.edges[0], spline.edges[-1]) if near.any() else spline.edges[:1]
            low, high = x.min(), x.max()
            if spline.periodic and high - low > spline.period / 2:
                taken = np.flatnonzero(np.bincount(spline.cell_of(x)))
                widest = np.diff(taken, append=taken[0] + spline.cells).argmax()
                if widest < len(taken) - 1:
                    low = spline.edges[taken[widest + 1]]
                    high = spline.edges[taken[widest] + 1] + spline.period
            ends.append((low, high))
        return Box(*np.array(ends).T)

    def around(self, bounds: Box, reach: Floats, spare: int = SPARE_CELLS) -> Region:
        low, high = bounds.low - reach, bounds.high + reach
        cells = []
        for spline, ends in zip(self.splines, np.column_stack([low, high])):
            if spline.periodic:
                turns = np.rint((ends - spline.wrapped(ends)) / spline.period).clip(-2, 2).astype(int)
                first, last = spline.cell_of(ends) + spline.cells * turns
            else:
                first, last = spline.cell_of(ends.clip(spline.edges[0], spline.edges[-1]))
            cells.append(clipped(int(first) - spare, int(last) + 1 + spare, spline.cells, spline.periodic))
            # A regional longitude that is all but global can be left at one end and entered at the other.
            if spline.period and not spline.periodic and np.any(spline.wrapped(ends) != ends):
                cells[-1] = range(spline.cells)
        sides = tuple(s for s in self.caps if max(s * low[1], s * high[1]) >= poles.ENTRY_LATITUDE)
        for side in sides:
            rows = self.caps[side].rows
            cells = [self.whole.cells[0], range(min(rows.start, cells[1].start), max(rows.stop, cells[1].stop))]
        return Region(tuple(cells), sides)

    def holds(self, outer: Region, inner: Region) -> bool:
        return set(inner.caps) <= set(outer.caps) and all(
            len(a) == spline.cells or (b.start - a.start) % spline.cells + len(b) <= len(a)
            for spline, a, b in zip(self.splines, outer.cells, inner.cells)
        )

    def joined(self, grid: NDArray[Any], caps: Sequence[NDArray[Any]], per_cell: int = 1) -> NDArray[Any]:
        """One array of a region's coefficients, or of its mask's `per_cell` entries a cell: its caps follow along x."""
        if not caps:
            return np.ascontiguousarray(grid)
        parts = [grid, *caps]
        # A block of the mask takes as many rows as its coefficients would, so one offset serves for both.
        rows = np.cumsum([0, *(len(part) + (per_cell > 1) * per_cell * self.order for part in parts)])
        whole = np.zeros((rows[-1], max(part.shape[1] for part in parts), *grid.shape[2:]), grid.dtype)
        for row, part in zip(rows, parts):
            whole[row : row + len(part), : part.shape[1]] = part
        return whole

    def cap_rows(self, region: Region) -> dict[int, int]:
        sizes = [len(region.cells[0]), *(self.caps[side].spline.cells for side in region.caps)]
        return dict(zip(region.caps, np.cumsum(np.add(sizes, self.order)).tolist()))

    def cropped(self, coefficients: Floats, outer: Region, inner: Region) -> Floats:
        if outer == inner:
            return coefficients
        indices = []
        for spline, a, b in zip(self.splines, outer.cells, inner.cells):
            index = (b.start - a.start) % spline.cells + np.arange(len(b) + self.order)
            indices.append(index % spline.cells if spline.periodic and len(a) == spline.cells else index)
        rows, caps = self.cap_rows(outer), []
        for side in inner.caps:
            size = self.caps[side].spline.cells + self.order
            caps.append(coefficients[rows[side] : rows[side] + size, :size])
        return self.joined(coefficients[np.ix_(*indices)], caps)


def _to_the_walls(samples: Samples, i: int) -> Axis:
    axis = samples.axes[i]
    walls = [samples.nodes[i].axes[i].values[wall.end] for wall in samples.walls if wall.axis == i]
    return replace(axis, values=np.sort(np.append(axis.values, walls))) if walls else axis


def _with_nodes_of(axis: Axis, others: Sequence[Axis]) -> Axis:
    """The axis, with those nodes of the others that lie between its own."""
    values, first = axis.values, axis.values[0]
    last = first + axis.period if axis.period else values[-1]
    for other in others:
        new = first + (other.values - first) % axis.period if axis.period else other.values
        edges = np.append(values, last) if axis.period else values
        index = np.interp(new, edges, np.arange(len(edges)))
        values = np.sort(np.append(values, new[np.abs(index - np.rint(index)) > SAME_NODE]))
    return axis if len(values) == len(axis.values) else Axis(axis.name, values, axis.units, axis.period)
