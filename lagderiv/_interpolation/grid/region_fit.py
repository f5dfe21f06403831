"""Which nodes a region needs, and what fitting it takes that is the same for every frame."""

from collections.abc import Sequence
from functools import cached_property, reduce
from itertools import product
from typing import Any

import numpy as np

from lagderiv_kernels.formulas.sphere import HIGHEST_LATITUDE

from ..._readers.grids.geostrophy import Heights
from ..._readers.samples import Axis, Samples
from . import kriging, masks, shore
from .axis_spline import Filter, Floats, Indices, clipped
from .bridging import Bridge
from .knots import SAME_NODE, KnotGrid, Region
from .kriging import Kriging
from .masks import Flags
from .shore import Shore
from .surface import SphereMap


class RegionFit:
    """What the frames of one region have in common. Lists are by component, then by axis."""

    def __init__(
        self, samples: Samples, mesh: KnotGrid, surface: SphereMap | None, filters: list[list[Filter]], region: Region
    ) -> None:
        self._samples, self._surface, self._filters = samples, surface, filters
        self._wanted = [range(cells.start, cells.stop + mesh.order) for cells in region.cells]
        margin = kriging.REACH if isinstance(samples, Heights) else shore.REACH
        self._nodes = [[f.needs(wanted, margin) for f, wanted in zip(own, self._wanted)] for own in filters]
        self._reference = reference_nodes(samples.axes, mesh, region)
        axes = [nodes.axes for nodes in samples.nodes]
        self.windows = [list(map(_selection, own, held)) for own, held in zip(axes, self._nodes)]
        self.places = [[axis.values[at] for axis, at in zip(own, window)] for own, window in zip(axes, self.windows)]
        self.periodic = list(map(wrapping, axes, self._nodes))
        # For the last pattern of missing nodes.
        self.bridges: dict[int, Bridge] = {}
        self.shore: Shore | None = None
        self.kriging: Kriging | None = None

    @property
    def widths(self) -> list[Floats]:
        """Of the cell that follows each node of a 2D grid, in proportion to the components' units."""
        x, y = (
            np.diff(
                axis.values,
                append=axis.values[0] + axis.period if axis.period else 2 * axis.values[-1] - axis.values[-2],
            )[at]
            for axis, at in zip(self._samples.axes, self.windows[0])
        )
        if self._samples.spherical and self._surface is None:
            return [x[:, None] * np.cos(np.radians(self.places[0][1] + y / 2)), y]
        return [x[:, None], y]

    @cached_property
    def matrices(self) -> list[list[Any]]:
        return [list(map(Filter.matrix, own, self._wanted, held)) for own, held in zip(self._filters, self._nodes)]

    @cached_property
    def metric(self) -> Sequence[Floats]:
        """The factors of the first two components in the rates of the coordinates."""
        surface, (x, y, *_) = self._surface, self.places[0]
        assert surface is not None
        if not share_nodes(self._samples):  # a C grid, whose axes meet at right angles
            return [surface.rates_per_speed(self.places[c][0], self.places[c][1], c) for c in range(2)]
        if self._samples.along_grid:
            return list(surface.rates_of_axial_components(x, y))
        if self._samples.staggered:
            lon, lat = np.moveaxis(surface.lon_lat(x, y), -1, 0)
        else:  # at a pole, only the file's own longitude tells which way is east
            rows, columns = self.windows[0][:2]
            lon, lat = (angle[rows][:, columns] for angle in (surface.geography.lon, surface.geography.lat))
        return list(surface.rates_of_east_and_north(x, y, lon, lat))

    @cached_property
    def rates_per_rise(self) -> list[Floats]:
        """How fast each coordinate changes if a stream function rises by 1 from node to node along the other."""
        samples, window = self._samples, self.windows[0]
        assert isinstance(samples, Heights)
        first, second = samples.spacings(window)
        per_area = 1 / np.abs(first * second * samples.sines(window))
        if self._surface is None:  # trajectories do not follow the grid any nearer to a pole
            per_area[:, np.abs(self.places[0][1]) > HIGHEST_LATITUDE] = np.nan
        x, y = (np.gradient(axis.values)[at] for axis, at in zip(samples.axes, window))
        return [per_area * x[:, None], per_area * y]

    @cached_property
    def walls(self) -> list[Flags | None]:
        """The faces of a C grid between water and land, through which the model lets nothing flow."""
        land, axes = self._samples.land, self._samples.axes
        found: list[Flags | None] = []
        for c, places in enumerate(self.places):
            sides = [_either_side(axis, x) for axis, x in zip(axes, places)]
            if land is None or [len(each) for each in sides] != [1 + (i == c) for i in range(len(axes))]:
                found.append(None)
            else:
                before, after = (land[np.ix_(*cells)] for cells in product(*sides))
                found.append(before != after)
        return found

    @cached_property
    def outer_walls(self) -> list[Flags | None]:
        """The faces at which a closed basin ends."""
        found: list[Flags | None] = []
        for c, (nodes, places) in enumerate(zip(self._samples.nodes, self.places)):
            ends = [nodes.axes[c].values[wall.end] for wall in self._samples.walls if wall.axis == c]
            found.append(np.isin(np.meshgrid(*places, indexing="ij")[c], ends) if ends else None)
        return found

    def at_reference(self, absent: list[Flags]) -> Flags:
        """A cell of a staggered grid is missing if all its faces are."""
        faces = [absent[c][np.ix_(*face)] for c, sides in enumerate(self._sides) for face in product(*sides)]
        return reduce(np.logical_and, faces)

    @cached_property
    def _sides(self) -> list[list[list[Indices]]]:
        """Around each reference node, as indices into the component's window."""

        def beside(own: Axis, held: range, axis: Axis, wanted: range) -> list[Indices]:
            return [within(side, held, own) for side in _either_side(own, axis.values.take(wanted, mode="wrap"))]

        samples = self._samples
        return [
            list(map(beside, nodes.axes, held, samples.axes, self._reference))
            for nodes, held in zip(samples.nodes if samples.staggered else samples.nodes[:1], self._nodes)
        ]


def share_nodes(samples: Samples) -> bool:
    return all(np.array_equal(a.values, b.values) for a, b in zip(samples.nodes[0].axes, samples.nodes[1].axes))


def reference_nodes(axes: Sequence[Axis], mesh: KnotGrid, region: Region) -> list[range]:
    """Those on which the region's mask depends."""
    nodes = []
    for axis, spline, cells in zip(axes, mesh.splines, region.cells):
        turns, ends = np.divmod([cells[0], cells[-1]], spline.cells)
        first, last = index_of(axis, spline.edges[ends]).astype(int) + turns * len(axis.values)
        nodes.append(clipped(int(first) - masks.REACH, int(last) + 2 + masks.REACH, len(axis.values), spline.periodic))
    return nodes


def index_of(axis: Axis, places: Floats) -> Floats:
    """Among the axis's nodes, with a fraction."""
    values = axis.values
    if axis.period:
        places = values[0] + (places - values[0]) % axis.period
        values = np.append(values, values[0] + axis.period)
    return np.asarray(np.interp(places, values, np.arange(len(values))))


def _either_side(axis: Axis, places: Floats) -> list[Indices]:
    """The nodes before and after the places, or only those on which they all lie."""
    index, count = index_of(axis, places), len(axis.values)
    before = np.floor(index + SAME_NODE).astype(int) % count
    after = np.ceil(index - SAME_NODE).astype(int) % count
    return [before] if (before == after).all() else [before, after]


def within(indices: Indices | range, held: range, axis: Axis) -> Indices:
    return (np.asarray(indices) - held.start) % len(axis.values)


def _selection(axis: Axis, nodes: range) -> slice | Indices:
    return slice(nodes.start, nodes.stop) if nodes.stop <= len(axis.values) else np.array(nodes) % len(axis.values)


def wrapping(axes: Sequence[Axis], nodes: Sequence[range]) -> list[bool]:
    return [axis.period is not None and len(held) == len(axis.values) for axis, held in zip(axes, nodes)]
