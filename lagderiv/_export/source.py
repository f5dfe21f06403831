"""A result as other programs want it: labelled axes with x last, read a tile at a time."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._storage.fields import FIELDS
from .._storage.layout import TRIANGLES
from .contents import Contents

TILE_POINTS = 2**18
TILE_VALUES = 2**21

Tile = tuple[slice, ...]


class Series(NamedTuple):
    """An axis before those of the points, in ascending order and without repeats."""

    dim: str
    values: NDArray[np.float64]
    stored: NDArray[np.intp]  # where each value is in the result
    attributes: dict[str, Any]


class PointAxis(NamedTuple):
    """An axis of the points."""

    dim: str
    size: int
    stored: int | None  # its place among the result's; None for a coordinate given as one number
    coordinate: str | None = None  # a grid's axes have one, with its values
    values: NDArray[np.float64] = np.empty(0)
    flipped: bool = False

    @property
    def monotonic(self) -> bool:
        steps = np.diff(self.values)
        return self.coordinate is not None and bool((steps > 0).all() or (steps < 0).all())

    def ascending(self) -> "PointAxis":
        if self.monotonic and self.values[0] > self.values[-1]:
            return self._replace(values=self.values[::-1], flipped=True)
        return self


class Source:
    def __init__(self, result: Contents, fields: Sequence[str]) -> None:
        request = self.request = result.plan.request
        layout = self.layout = result.plan.layout
        self.result = result
        self.triangles = np.asarray(result.arrays[TRIANGLES]) if TRIANGLES in result.arrays else None
        self.variables = {name: v for name, v in layout.variables.items() if name in (*fields, "status")}
        self.labels = layout.coordinates()
        self.series = {
            dim: Series(dim, *np.unique(values, return_index=True), self.labels[dim].attributes)
            for dim, values in layout.series_dims.items()
        }
        # A field belongs to its starting points, and so to t0, unless only the end varies.
        start = Series("t0", np.ravel(request.t0), np.zeros(1, np.intp), self.labels["t0"].attributes)
        self.time = self.series.get("t0") or self.series.get("time") or start
        self.other_series = [series for series in self.series.values() if series is not self.time]

        names = request.space.coordinates
        self.coordinates = sorted(names) if set(names) <= set("xyz") else list(names)
        self.fixed = {name: value for name, value in (request.grid_job or {}).items() if isinstance(value, float)}
        sizes = zip(layout.point_dims, request.point_shape)
        self.axes = [PointAxis(dim, size, i) for i, (dim, size) in enumerate(sizes)][::-1]
        if request.grid is not None:
            by_dim, values = {axis.dim: axis for axis in self.axes}, request.grid.axes
            self.axes = [
                by_dim[self.layout.dim_name(name)]._replace(coordinate=name, values=values[name])
                for name in reversed(self.coordinates)
                if self.layout.dim_name(name) in by_dim
            ]

    def fixed_axis(self, name: str) -> PointAxis:
        return PointAxis(self.layout.dim_name(name), 1, None, name, np.array([self.fixed[name]]))

    def entries(self, name: str) -> Iterator[tuple[tuple[int, ...], tuple[str, ...]]]:
        """The index of each entry of a vector or tensor, and its labels."""
        if name not in FIELDS:
            yield (), ()
            return
        field, space = FIELDS[name], self.request.space
        components = ("east", "north") if space.spherical and name != "position" else space.coordinates
        for index in np.ndindex(self.layout.field_shape(name)):
            yield (
                index,
                tuple(
                    components[i] if dim == "component" else str(i)
                    for dim, i in zip(field.dims_in(self.request.dim), index)
                ),
            )

    def tile_shape(self, axes: Sequence[PointAxis]) -> tuple[int, ...]:
        """Nearly a cube, so that runs are long both in the order read and in the order written."""
        columns = max(self.request.dim, *(v.columns for v in self.variables.values()))
        shape = [axis.size for axis in axes]
        while math.prod(shape) > max(1, min(TILE_POINTS, TILE_VALUES // columns)):
            longest = shape.index(max(shape))
            shape[longest] = -(-shape[longest] // 2)
        return tuple(shape)

    def tiles(self, axes: Sequence[PointAxis]) -> Iterator[Tile]:
        steps = zip((axis.size for axis in axes), self.tile_shape(axes))
        return product(*([slice(at, min(at + step, size)) for at in range(0, size, step)] for size, step in steps))

    def read(self, name: str, at: Mapping[str, int], axes: Sequence[PointAxis], tile: Tile) -> NDArray[Any]:
        """A field as (*tile, *indices), at these places along the series."""
        picks = tuple(int(series.stored[at[dim]]) for dim, series in self.series.items())
        return _arranged(self.result.arrays[name][(*picks, *_stored(axes, tile), ...)], axes)

    def points(self, axes: Sequence[PointAxis], tile: Tile) -> NDArray[np.float64]:
        """The starting points as (*tile, n), in the system's order of coordinates."""
        request, parts = self.request, _stored(axes, tile)
        if request.grid is None:
            return _arranged(self.result.arrays["points"][(*parts, ...)], axes)
        rows = np.zeros((), np.int64)
        for part, size in zip(parts, request.point_shape):
            rows = np.add.outer(rows * size, np.arange(part.start, part.stop))
        return _arranged(request.grid._points(rows.ravel()).reshape(*rows.shape, request.dim), axes)


def places(series: Sequence[Series]) -> Iterator[dict[str, int]]:
    """Every combination of places along these axes."""
    for index in np.ndindex(*(len(each.values) for each in series)):
        yield {each.dim: i for each, i in zip(series, index)}


def _stored(axes: Sequence[PointAxis], tile: Tile) -> list[slice]:
    parts = {
        axis.stored: slice(axis.size - part.stop, axis.size - part.start) if axis.flipped else part
        for axis, part in zip(axes, tile)
        if axis.stored is not None
    }
    return [parts[i] for i in sorted(parts)]


def _arranged(block: Any, axes: Sequence[PointAxis]) -> NDArray[Any]:
    order = [axis.stored for axis in axes if axis.stored is not None]
    block = np.moveaxis(np.asarray(block), order, range(len(order)))
    block = np.expand_dims(block, [i for i, axis in enumerate(axes) if axis.stored is None])
    return np.flip(block, tuple(i for i, axis in enumerate(axes) if axis.flipped))
