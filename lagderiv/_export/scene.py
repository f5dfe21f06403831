"""What a VTK file shows: a geometry in three dimensions, and the arrays on its points."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError
from .._storage.fields import FIELDS
from .longitudes import widest_gap
from .names import Names
from .source import PointAxis, Series, Source, Tile, places

KINDS = {
    ".vti": "ImageData", ".vtr": "RectilinearGrid", ".vts": "StructuredGrid", ".vtu": "UnstructuredGrid",
    ".vtp": "PolyData",
}  # fmt: skip

SEAM_GAIN = 60  # degrees by which another cut of the globe must narrow a picture, to be taken
Reader = Callable[[Tile], NDArray[Any]]


@dataclass(frozen=True, eq=False)
class Array:
    """Entries of what `read` gives. Arrays of one field share a reader, so that each tile is read once."""

    name: str
    dtype: np.dtype[Any]
    read: Reader
    entries: Sequence[tuple[int, ...] | None]  # one, or a vector's three; None is zero

    def values(self, block: Any) -> NDArray[Any]:
        first = next(block[(..., *index)] for index in self.entries if index is not None)
        return np.stack([np.zeros_like(first) if i is None else block[(..., *i)] for i in self.entries], axis=-1)


class Scene:
    def __init__(self, source: Source, suffix: str) -> None:
        """`suffix` is a key of KINDS; any other gets the kind that suits the points best."""
        self.source, request = source, source.request
        along = {axis.coordinate: axis.ascending() for axis in source.axes}
        shown = sorted(source.coordinates, key=lambda name: name not in along)[:3]
        self.shown = [name for name in source.coordinates if name in shown]
        along |= {name: source.fixed_axis(name) for name in source.fixed}
        structured = len(source.axes) <= 3 and (request.grid is None or all(axis.monotonic for axis in source.axes))
        rectilinear = structured and all(name in along for name in self.shown)
        padding = [PointAxis("", 1, None, "", np.zeros(1))] * 3
        self.axes = [along[name] for name in reversed(self.shown)] if rectilinear else source.axes
        self.axes = padding[len(self.axes) :] + self.axes
        self.count = math.prod(axis.size for axis in self.axes)

        self.suffix = self._chosen(suffix, structured, rectilinear)
        self.kind = KINDS[self.suffix]

        self._columns = [request.space.coordinates.index(name) for name in self.shown]
        self.points = Array("Points", np.dtype(float), self._points, _padded([(i,) for i in self._columns]))

    def _chosen(self, suffix: str, structured: bool, rectilinear: bool) -> str:
        if rectilinear:
            best = ".vti" if all(map(_is_even, self.axes)) else ".vtr"
        else:
            best = ".vts" if structured and len(self.source.axes) > 1 else ".vtu"
        fits = {".vti": best == ".vti", ".vtr": rectilinear, ".vts": len(self.source.axes) <= 3}
        if not fits.get(suffix, True):
            needs = {".vti": "an evenly spaced Grid", ".vtr": "a Grid of sorted axes", ".vts": "points"}[suffix]
            raise InputError(f"A {suffix} file holds {needs} with at most three axes. Export this result as {best}.")
        return suffix if suffix in KINDS else best

    def _points(self, tile: Tile) -> NDArray[np.float64]:
        return self._in_one_piece(self.source.points(self.axes, tile))

    def _in_one_piece(self, points: NDArray[np.float64]) -> NDArray[np.float64]:
        if self._west is None:
            return points
        moved = np.array(points)
        moved[..., 0] -= 360 * np.floor((moved[..., 0] - self._west) / 360)
        return moved

    @cached_property
    def _west(self) -> float | None:
        """Where to cut the globe, if the points' own seam runs through cells of a region that need not have one."""
        source = self.source
        has_cells = self.kind == "StructuredGrid" or source.triangles is not None
        if not (source.request.space.spherical and has_cells):
            return None
        tiles = (source.points(self.axes, tile)[..., 0] for tile in source.tiles(self.axes))
        lon = np.unique(np.concatenate([np.unique(tile.round(1)) for tile in tiles]))
        lon = lon[np.isfinite(lon)]
        width, middle = widest_gap(lon)
        return middle - 360 if width > 360 - np.ptp(lon) + SEAM_GAIN else None

    @cached_property
    def triangles(self) -> NDArray[Any] | None:
        """Without those on the seam of the longitudes, which a flat view would draw across the whole map."""
        triangles = self.source.triangles
        if triangles is None or not self.source.request.space.spherical:
            return triangles
        lon = self._in_one_piece(np.asarray(self.source.result.arrays["points"]))[:, 0]
        return np.asarray(triangles[np.ptp(lon[triangles], axis=1) < 180])

    def arrays(self, at: Mapping[str, int], named_series: Sequence[Series]) -> Iterator[Array]:
        """The fields at one place along some series. The others go into the names."""
        source, names, request = self.source, Names(), self.source.request
        for name, variable in source.variables.items():
            dims = FIELDS[name].dims_in(request.dim) if name in FIELDS else ()
            vector = dims[:1] == ("component",) and request.dim <= 3
            for named in places(named_series):
                read = partial(source.read, name, {**at, **named}, self.axes)
                where = [f"{series.dim}{named[series.dim]}" for series in named_series if len(series.values) > 1]
                for index, parts in source.entries(name):
                    if not vector:
                        yield Array(names.new(name, *parts, *where), variable.dtype, read, [index])
                    elif index[0] == 0:
                        entries = _padded([(i, *index[1:]) for i in self._columns])
                        yield Array(names.new(name, *parts[1:], *where), variable.dtype, read, entries)
        for i, name in enumerate(request.space.coordinates):
            if name not in self.shown:
                yield Array(names.new(name), np.dtype(float), self._points, [(i,)])


def _padded(entries: Sequence[tuple[int, ...]]) -> list[tuple[int, ...] | None]:
    return [*entries, None, None][:3]


def spacing(axis: PointAxis) -> float:
    return float(np.ptp(axis.values) / (axis.size - 1)) if axis.size > 1 else 1.0


def _is_even(axis: PointAxis) -> bool:
    even = axis.values[0] + spacing(axis) * np.arange(axis.size)
    round_off = 4 * np.spacing(np.abs(axis.values).max())
    return bool(np.abs(axis.values - even).max() <= 1e-9 * spacing(axis) + round_off)
