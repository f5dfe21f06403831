"""Starting points, read a chunk at a time from a grid, an array or a file."""

import hashlib
import math
import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagderiv._errors import InputError
from lagderiv._grid import Grid
from lagderiv._slabs import read_rows
from lagderiv._systems.geometry import Space

from .unused import warn_of_unused_columns

PIECE = 2**17  # points read at a time
_NPY_MAGIC = b"\x93NUMPY"


class Points:
    grid: Grid | None = None
    triangles: NDArray[np.int32] | None = None  # between them, if they are the nodes of the flow's mesh
    shape: tuple[int, ...]

    @property
    def count(self) -> int:
        return math.prod(self.shape)

    def read(self, start: int, stop: int) -> NDArray[np.float64]:
        raise NotImplementedError

    def at(self, indices: NDArray[np.int64]) -> NDArray[np.float64]:
        raise NotImplementedError

    def pieces(self) -> Iterator[NDArray[np.float64]]:
        return (self.read(start, min(start + PIECE, self.count)) for start in range(0, self.count, PIECE))

    def sample(self, size: int) -> NDArray[np.float64]:
        return self.read(0, self.count) if self.count <= size else self.at(self.sample_indices(size))

    def sample_indices(self, size: int) -> NDArray[np.int64]:
        """The same for the same points, and spread over them: the golden ratio never falls into step with a grid."""
        if self.count <= size:
            return np.arange(self.count)
        return ((np.arange(1, size + 1) * (math.sqrt(5) - 1) / 2 % 1) * self.count).astype(np.int64)

    def fingerprint(self) -> str:
        digest = hashlib.sha256()
        if self.grid is None:
            for piece in self.pieces():
                digest.update(piece.data)
        return digest.hexdigest()[:32]


class GridPoints(Points):
    grid: Grid

    def __init__(self, grid: Grid, space: Space) -> None:
        self.grid = grid._ordered(space.coordinates)
        self.shape = self.grid.shape
        if space.spherical:
            _check_latitudes(self.grid.axes["lat"])

    def read(self, start: int, stop: int) -> NDArray[np.float64]:
        return self.at(np.arange(start, stop))

    def at(self, indices: NDArray[np.int64]) -> NDArray[np.float64]:
        return self.grid._points(indices)


class StoredPoints(Points):
    """A file is opened anew for each read, so that its pages do not pile up in memory."""

    def __init__(self, opened: Callable[[], AbstractContextManager[Any]], space: Space) -> None:
        self._opened, n = opened, len(space.coordinates)
        with opened() as array:
            shape, dtype = tuple(array.shape), np.dtype(array.dtype)
        if dtype.kind not in "fiu":
            raise InputError(f"Starting points must be real numbers, not {dtype}. Give a Grid or an array (..., {n}).")
        if shape[-1:] != (n,):
            hint = " Transpose it, as with np.stack([X, Y], axis=-1)." if shape[:1] == (n,) else ""
            raise InputError(
                f"Points have shape {shape}, but the system has dimension {n} ({', '.join(space.coordinates)}), "
                f"so the last axis must have length {n}.{hint}"
            )
        self.shape = shape[:-1]
        if not self.count:
            raise InputError("There are no starting points. Give at least one.")
        if not any(np.isfinite(piece).all(axis=1).any() for piece in self.pieces()):
            raise InputError("Every starting point has a NaN or infinite coordinate. Give finite ones.")
        if space.spherical:
            for piece in self.pieces():
                _check_latitudes(piece[:, 1])

    def read(self, start: int, stop: int) -> NDArray[np.float64]:
        with self._opened() as array:
            return np.array(read_rows(array, len(self.shape), start, stop), dtype=np.float64, order="C")

    def at(self, indices: NDArray[np.int64]) -> NDArray[np.float64]:
        with self._opened() as array:
            where = np.unravel_index(indices, self.shape)
            return np.array(array[where] if isinstance(array, np.ndarray) else [array[i] for i in zip(*where)], float)


def _check_latitudes(latitudes: NDArray[np.float64]) -> None:
    if (np.abs(latitudes) > 90).any():
        raise InputError("A starting latitude is beyond 90 degrees. Points are (lon, lat), in that order.")


def as_points(source: Any, space: Space) -> Points:
    if isinstance(source, Grid):
        return GridPoints(source, space)
    if isinstance(source, str | os.PathLike):
        return _from_file(Path(source).expanduser(), space)
    source = _by_their_labels(source, space.coordinates)
    if not (hasattr(source, "dtype") and hasattr(source, "shape") and isinstance(source.dtype, np.dtype)):
        try:
            source = np.asarray(source)
        except ValueError:
            raise InputError("The starting points differ in length. Give a Grid or an array (..., n).") from None
    if np.ma.is_masked(source):
        source = source.astype(float).filled(np.nan)
    return StoredPoints(lambda: nullcontext(source), space)


def _by_their_labels(source: Any, coordinates: tuple[str, ...]) -> Any:
    """From a table, one row of it, or an xarray, the coordinates in their order."""
    if names := [name for name in getattr(source, "columns", ()) if isinstance(name, str)]:
        if not set(coordinates) <= set(names):
            wanted = ", ".join(coordinates)
            raise InputError(f"The table has columns {', '.join(names)}. Name them {wanted}, or give a plain array.")
        others = [name for name in names if name not in coordinates]
        if getattr(getattr(source, "index", None), "inferred_type", "").startswith(("date", "timedelta", "period")):
            others.append(str(source.index.name or "dates in the index"))
        warn_of_unused_columns(others, coordinates)
        return source[list(coordinates)]
    if getattr(source, "dims", None) and hasattr(source, "indexes"):
        labels = list(source.indexes.get(source.dims[-1], ()))
    elif hasattr(source, "iloc") and source.ndim == 1:
        labels, source = list(source.index), source.to_numpy()
    else:
        return source
    if not set(coordinates) <= set(labels):
        return source
    warn_of_unused_columns([str(label) for label in labels if label not in coordinates], coordinates)
    return np.asarray(source)[..., [labels.index(name) for name in coordinates]].astype(float)


def _from_file(path: Path, space: Space) -> Points:
    import h5py

    name = None
    if not path.exists() and Path(str(path).rpartition(":")[0]).is_file():
        location, _, name = str(path).rpartition(":")
        path = Path(location)
    if not path.is_file():
        raise InputError(f"There is no file of points {path}. Check the path.")
    with path.open("rb") as raw:
        is_npy = raw.read(len(_NPY_MAGIC)) == _NPY_MAGIC
    if is_npy:
        try:
            np.load(path, mmap_mode="r")
        except ValueError as error:
            raise InputError(f"Cannot read {path} ({error}). Save a plain array of numbers with np.save.") from None
        return StoredPoints(lambda: nullcontext(np.load(path, mmap_mode="r")), space)
    if not h5py.is_hdf5(path):
        from lagderiv._text import read_points

        points, others = read_points(path, space.coordinates)
        warn_of_unused_columns(others, space.coordinates)
        return as_points(points, space)

    with path.open("rb") as raw, h5py.File(raw) as file:
        found: list[str] = []
        file.visititems(lambda key, item: found.append(key) if isinstance(item, h5py.Dataset) else None)
    chosen = (name or ("points" if len(found) != 1 else found[0])).lstrip("/")
    if chosen not in found:
        raise InputError(f"{path} has no dataset {chosen!r}. Write {path.name}:NAME with one of: {', '.join(found)}.")

    @contextmanager
    def opened() -> Iterator[Any]:
        with path.open("rb") as raw, h5py.File(raw) as file:
            yield file[chosen]

    return StoredPoints(opened, space)
