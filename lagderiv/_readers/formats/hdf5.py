"""HDF5 files that keep their fields in groups, as Dedalus does. Dimension scales may lie in any other group."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from lagderiv._readers.conventions.names import role_of
from lagderiv._readers.formats.netcdf import LIBRARY_LOCK, lowered
from lagderiv._readers.stored.stores import Reader, Store, StoredArray, file_stamp, unreadable

_LINKS = ("DIMENSION_LIST", "REFERENCE_LIST")
_NO_VARIABLE = b"This is a netCDF dimension"


def has_fields_only_in_groups(path: Path) -> bool:
    """NetCDF's library would find nothing in such a file."""
    try:
        with LIBRARY_LOCK, path.open("rb") as raw, h5py.File(raw) as file:
            members = list(file.values())
            return any(isinstance(each, h5py.Group) for each in members) and all(
                getattr(each, "ndim", 0) < 2 for each in members
            )
    except OSError:
        return False


def _datasets(file: h5py.File) -> dict[str, h5py.Dataset]:
    """Each by its own name, or by its whole path where another has that name too."""
    found: list[h5py.Dataset] = []
    file.visititems(
        lambda _, each: found.append(each) if isinstance(each, h5py.Dataset) and each.dtype.kind in "iuf" else None
    )
    counts = Counter(map(_base, found))
    return {_base(each) if counts[_base(each)] == 1 else each.name[1:].replace("/", "_"): each for each in found}


def _base(dataset: h5py.Dataset) -> str:
    return str(dataset.name.rpartition("/")[2])


def _variable(name: str, dims: tuple[str, ...], shape: tuple[int, ...], dataset: h5py.Dataset) -> StoredArray:
    return StoredArray(
        name, dims, shape, lowered({key: dataset.attrs[key] for key in dataset.attrs if key not in _LINKS})
    )


class _Contents:
    def __init__(self, file: h5py.File) -> None:
        self.variables: dict[str, StoredArray] = {}
        self._sources: dict[str, tuple[h5py.Dataset, tuple[int, int] | None]] = {}  # with an axis and a component
        datasets = _datasets(file)
        self._lines = {
            name: each for name, each in datasets.items() if each.ndim == 1 and role_of(StoredArray(name, (), ()))
        }
        for name, dataset in datasets.items():
            # Dedalus can also save the coefficients of a field's basis.
            if not dataset.is_scale and dataset.ndim != 1 and np.all(dataset.attrs.get("grid_space", True)):
                self._add(name, dataset)

    def _dimension(self, dataset: h5py.Dataset, axis: int) -> str:
        """Its first scale is its coordinate. One that has none is matched by its length, if that tells."""
        dim, size = dataset.dims[axis], dataset.shape[axis]
        alike = [name for name, line in self._lines.items() if len(line) == size]
        if len(dim):
            name, line = dim.label or dim.keys()[0] or _base(dim[0]), dim[0]
        elif len(alike) == 1 == dataset.shape.count(size):
            name, line = alike[0], self._lines[alike[0]]
        else:
            return str(dim.label or f"dim{axis + 1}")
        if np.bytes_(line.attrs.get("NAME", b"")).startswith(_NO_VARIABLE):
            return _base(line)
        name = "time" if name == "sim_time" else name
        while name in self._sources and self._sources[name][0] != line:
            name += "_"
        if line.shape == (size,):
            self.variables[name] = _variable(name, (name,), (size,), line)
            self._sources[name] = (line, None)
        return str(name)

    def _add(self, name: str, dataset: h5py.Dataset) -> None:
        dims = [self._dimension(dataset, axis) for axis in range(dataset.ndim)]
        # In a slice, Dedalus calls the axis that it has cut "constant".
        cut = iter([axis for axis in "xyz" if axis not in dims] + [""] * len(dims))
        space = [next(cut) if dim.startswith("constant") else dim for dim in dims]
        space = [dim for dim in space if dim in ("x", "y", "z")]
        bare = [
            axis
            for axis, dim in enumerate(dims)
            if dim not in self.variables and dim not in space and dataset.shape[axis] > 1
        ]
        if len(bare) == 1 and dataset.shape[bare[0]] == len(space):  # a vector, with a component for each axis
            others = tuple(dims[: bare[0]] + dims[bare[0] + 1 :]), tuple(np.delete(dataset.shape, bare[0]).tolist())
            for component, along in enumerate(space):
                self.variables[f"{name}_{along}"] = _variable(f"{name}_{along}", *others, dataset)
                self._sources[f"{name}_{along}"] = dataset, (bare[0], component)
        else:
            self.variables[name] = _variable(name, tuple(dims), dataset.shape, dataset)
            self._sources[name] = dataset, None

    def read(self, variable: StoredArray, key: tuple[Any, ...]) -> np.ndarray:
        dataset, part = self._sources[variable.name]
        return np.asarray(dataset[key if part is None else (*key[: part[0]], part[1], *key[part[0] :])])


class Hdf5Store(Store):
    def __init__(self, path: Path) -> None:
        self.path = path
        self.label = str(path)
        self.stamp = file_stamp(path)

    @contextmanager
    def opened(self) -> Iterator[tuple[dict[str, StoredArray], Reader]]:
        try:
            with LIBRARY_LOCK, self.path.open("rb") as raw, h5py.File(raw) as file:
                self.attrs, contents = lowered(file.attrs), _Contents(file)
                yield contents.variables, contents.read
        except OSError as error:
            raise unreadable(self.label, error) from error
