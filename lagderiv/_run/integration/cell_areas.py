"""The true area or volume that each starting point stands for, up to a common factor."""

import numpy as np
from numpy.typing import NDArray

from lagderiv._grid import Grid
from lagderiv._readers.conventions.lon_lat import unit_vectors
from lagderiv._systems.model import Model

from ..arguments.points import Points
from .cells import neighbours

OPEN_GAP = 1.5  # times any other gap along a periodic axis: the grid ends there, and does not go round
IN_LINE = 0.8  # the share of a lattice's nodes at which its lines go on; of scattered points, a quarter do
SAME_PLACE = 1e-6  # of a cell's side
MOST_READ = 2**20  # points at once, since a file gives single ones slowly
SHORT_STEP = 1e-2  # of the data's cell, over which a projection's scale is measured

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]


def cell_areas(model: Model, points: Points, indices: Indices, sample: Floats) -> Floats:
    """Of the `sample` at these flat indices. A cell reaches halfway to each neighbour, and as far beyond an edge."""
    if points.triangles is not None:
        return _on_triangles(model, points.read(0, points.count), points.triangles)[indices]
    is_straight = points.grid is not None and not any(np.isnan(axis).any() for axis in points.grid.axes.values())
    if not is_straight and (areas := _on_lattice(model, points, indices)) is not None:
        return areas
    if points.grid is not None:
        return _on_grid(model, points.grid, sample, indices)
    return _per_unit_cell(model, sample)  # they have no cells, so they count as evenly spread


def _places(model: Model, points: Floats) -> Floats:
    return (
        unit_vectors(points[:, 0], points[:, 1]) if model.geometry.space.spherical else model.geometry.embedded(points)
    )


def _spanned(sides: list[Floats]) -> Floats:
    """The volume between vectors, each given as (point, component); 0 if one is unknown."""
    vectors = np.stack(sides, axis=-1)
    vectors[~np.isfinite(vectors)] = 0
    heights = np.diagonal(np.linalg.qr(vectors, mode="r"), axis1=1, axis2=2)
    return np.asarray(np.abs(heights).prod(axis=1))


def _per_unit_cell(model: Model, points: Floats) -> Floats:
    if model.geometry.space.spherical:
        return np.cos(np.radians(points[:, 1]))
    places = model.geometry.embedded(points)
    if places.shape == points.shape:  # only a projection lies in a space of more dimensions
        return np.ones(len(points))
    steps = SHORT_STEP * model.geometry.length_scale * np.eye(points.shape[1])
    return _spanned([model.geometry.embedded(points + step) - places for step in steps])


def _on_triangles(model: Model, nodes: Floats, triangles: NDArray[np.int32]) -> Floats:
    a, b, c = _places(model, nodes)[triangles.T]
    return np.asarray(np.bincount(triangles.ravel(), np.repeat(_spanned([b - a, c - a]), 3), len(nodes)), float)


def _on_grid(model: Model, grid: Grid, points: Floats, indices: Indices) -> Floats:
    axes = list(grid.axes.values())
    if model.geometry.space.spherical:
        widths = [_widths(axes[0].ravel(), 360.0), _bands(axes[1].ravel())]
        areas = np.ones(len(points))
    else:
        periods = [period for _, _, period in model.geometry.ranges] or [0.0] * len(axes)
        widths = [_widths(axis.ravel(), period) for axis, period in zip(axes, periods)]
        areas = _per_unit_cell(model, points)
    for along, index in zip(widths, np.unravel_index(indices, [axis.size for axis in axes])):
        areas *= along[index]
    return areas


def _edges(nodes: Floats) -> Floats:
    """Of the cells around sorted nodes."""
    if len(nodes) == 1:
        return nodes + np.array([-0.5, 0.5])
    padded = np.pad(nodes, 1, mode="reflect", reflect_type="odd")
    return (padded[:-1] + padded[1:]) / 2


def _widths(axis: Floats, period: float) -> Floats:
    """Nodes at one place, or a whole period apart, share a cell."""
    nodes, which, counts = np.unique(axis % period if period else axis, return_inverse=True, return_counts=True)
    if len(nodes) == 1:
        return np.ones(len(axis))
    widths = _widths_round(nodes, period) if period else np.diff(_edges(nodes - nodes[0]))
    return np.asarray((widths / counts)[which])


def _widths_round(nodes: Floats, period: float) -> Floats:
    after = np.diff(nodes, append=nodes[0] + period)
    before = np.roll(after, 1)
    last = int(after.argmax())
    if after[last] > OPEN_GAP * np.delete(after, last).max():
        first = (last + 1) % len(nodes)
        after[last], before[first] = before[last], after[first]
    return (before + after) / 2


def _bands(latitudes: Floats) -> Floats:
    """The area between the parallels that bound each row. A row at a pole has the cap around it."""
    nodes, which, counts = np.unique(latitudes, return_inverse=True, return_counts=True)
    heights = np.sin(np.radians(_edges(nodes).clip(-90, 90)))
    return np.asarray((np.diff(heights) / counts)[which])


def _on_lattice(model: Model, points: Points, indices: Indices) -> Floats | None:
    """None unless the points lie in rows and columns, straight or curved."""
    shape = tuple(size for size in points.shape if size > 1)
    is_list = points.grid is None and len(shape) < 2
    if is_list or max(shape, default=0) < 3 or len(shape) > len(model.geometry.space.coordinates):
        return None

    whole = points.read(0, points.count) if points.count <= MOST_READ else None

    def places_at(rows: Indices) -> Floats:
        found = points.at(rows) if whole is None else whole[rows]
        return _places(model, np.where(np.isfinite(found), found, np.nan))

    here, position, sides = places_at(indices), np.unravel_index(indices, shape), []
    for axis, (before, after) in enumerate(zip(*neighbours(indices, shape))):
        steps = np.array([here - places_at(before), places_at(after) - here])
        known = np.array([before != indices, after != indices]) & np.isfinite(steps).all(axis=-1)
        goes_on = np.vecdot(*steps)[known.all(axis=0)] >= 0
        if goes_on.sum() < IN_LINE * len(goes_on):
            return None
        side = np.where(known[..., None], steps, 0).sum(axis=0) / known.sum(axis=0).clip(1)[:, None]

        # A line that goes round may end where it began, and then its ends share a cell.
        ends = np.flatnonzero((before == indices) | (after == indices))
        opposite = [index[ends] for index in position]
        opposite[axis] = shape[axis] - 1 - opposite[axis]
        apart = np.linalg.norm(places_at(np.ravel_multi_index(opposite, shape)) - here[ends], axis=1)
        side[ends[apart < SAME_PLACE * np.linalg.norm(side[ends], axis=1)]] /= 2
        sides.append(side)
    areas = _spanned(sides)
    return areas if areas.any() else None
