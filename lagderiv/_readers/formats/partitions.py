"""The maps that D-Flow FM writes for each part of a parallel run, joined into one mesh."""

import hashlib
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from lagderiv._errors import InputError
from lagderiv._readers.formats.netcdf import NetcdfStore
from lagderiv._readers.stored.stores import Reader, Store, StoredArray

_NUMBER = re.compile(r"_(\d{4})(?=(_\d{8}_\d{6})?_map\.nc$)")

Contents = tuple[dict[str, StoredArray], Reader]


def netcdf_stores(paths: Sequence[Path]) -> list[Store]:
    """One for each file, or for each set of partitions."""
    runs: dict[str, dict[int, NetcdfStore]] = {}
    for path in paths:
        number = _NUMBER.search(path.name)
        runs.setdefault(_NUMBER.sub("", str(path)), {})[int(number[1]) if number else -1] = NetcdfStore(path)
    stores: list[Store] = []
    for parts in runs.values():
        stores += [Partitions(parts)] if len(parts) > 1 and _are_partitions(parts) else parts.values()
    return stores


def _are_partitions(parts: Mapping[int, NetcdfStore]) -> bool:
    with parts[min(parts)].opened() as (variables, _):
        return min(parts) >= 0 and _owners(variables) is not None


def _owners(variables: Mapping[str, StoredArray]) -> StoredArray | None:
    """The partition that each cell belongs to. Each also holds a rim of its neighbours' cells."""
    return next((variable for name, variable in variables.items() if name.endswith("_flowelem_domain")), None)


class Partitions(Store):
    """Nodes on the seams stay repeated, and are merged as any mesh's are."""

    def __init__(self, parts: Mapping[int, NetcdfStore]) -> None:
        self.parts = parts
        self.label = f"{next(iter(parts.values())).label} and its {len(parts) - 1} other partitions"
        self.stamp = hashlib.sha256(repr([part.stamp for part in parts.values()]).encode()).hexdigest()
        self.notes = [f"{len(parts)} partitions are joined into one mesh"]

    @contextmanager
    def opened(self) -> Iterator[Contents]:
        with ExitStack() as stack:
            joined = _Joined({number: stack.enter_context(part.opened()) for number, part in self.parts.items()})
            self.attrs = next(iter(self.parts.values())).attrs
            yield joined.variables(self.label), joined.read


class _Joined:
    def __init__(self, parts: Mapping[int, Contents]) -> None:
        self._parts = list(parts.values())
        first = self._first = self._parts[0][0]
        mesh = next(variable for variable in first.values() if variable.text("face_node_connectivity"))
        owners = _owners(first)
        assert owners is not None
        self._x = mesh.text("node_coordinates").split()[0]
        self._tables = [name for kind in ("face", "edge") if (name := mesh.text(f"{kind}_node_connectivity")) in first]
        self._cell_dim = owners.dims[0]
        self._joined_dims = {first[name].dims[0] for name in (self._x, *self._tables)}
        self._own = [read(own[owners.name], (slice(None),)) == number for number, (own, read) in parts.items()]

    def variables(self, label: str) -> dict[str, StoredArray]:
        found = {}
        for name, variable in self._first.items():
            if not all(name in own for own, _ in self._parts):
                continue
            shapes = np.array([own[name].shape for own, _ in self._parts], int).T
            if " since " in variable.units and np.ptp(shapes, axis=1).any():
                raise InputError(f"{label} do not all have the same times. Cut them to the frames that they share.")
            shape = tuple(self._size(dim, sizes) for dim, sizes in zip(variable.dims, shapes))
            found[name] = replace(
                variable, shape=shape, attrs={"start_index": 0} if name in self._tables else variable.attrs
            )
        return found

    def _size(self, dim: str, sizes: Any) -> int:
        if dim == self._cell_dim:
            return sum(int(own.sum()) for own in self._own)
        return int(sizes.sum() if dim in self._joined_dims else sizes.max())

    def read(self, variable: StoredArray, key: tuple[int | slice, ...]) -> np.ndarray:
        along = next((dim for dim in variable.dims if dim in self._joined_dims), None)
        if along is None:
            return self._parts[0][1](self._first[variable.name], key)
        if variable.name in self._tables:
            return self._together(self._renumbered(variable), along, 0)[key]
        whole = tuple(slice(None) if dim == along else part for dim, part in zip(variable.dims, key))
        axis = sum(isinstance(part, slice) for part in whole[: variable.dims.index(along)])
        pieces = [read(own[variable.name], whole) for own, read in self._parts]
        return self._together(pieces, along, axis)[(slice(None),) * axis + (key[variable.dims.index(along)],)]

    def _together(self, pieces: Sequence[np.ndarray], dim: str, axis: int) -> np.ndarray:
        if dim == self._cell_dim:
            pieces = [piece.compress(own, axis) for piece, own in zip(pieces, self._own)]
        return np.concatenate(pieces, axis)

    def _renumbered(self, table: StoredArray) -> list[np.ndarray]:
        """Each part's table, counting the nodes of all the parts from 0, and padded with NaN."""
        pieces, before = [], 0
        for own, read in self._parts:
            stored = own[table.name]
            numbers = stored.unpack(read(stored, (slice(None),) * 2)) - int(stored.attrs.get("start_index", 0))
            numbers = np.where(numbers >= 0, numbers + before, np.nan)
            pieces.append(np.pad(numbers, [(0, 0), (0, table.shape[1] - numbers.shape[1])], constant_values=np.nan))
            before += own[self._x].shape[0]
        return pieces
