"""What every kind of source offers: named arrays with dimensions and attributes."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from types import MappingProxyType
from typing import Any

import numpy as np

from lagderiv._errors import InputError
from lagderiv._readers.stored.packing import Encoding, numbers_in


@dataclass(eq=False)
class StoredArray:
    """The description of one stored array. Attribute names are in lower case."""

    name: str
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    attrs: Mapping[str, Any] = field(default_factory=dict)
    encoding: Mapping[str, Any] | None = None  # for what came through xarray: how the file holds it

    def text(self, attribute: str) -> str:
        value = self.attrs.get(attribute, "")
        return (value.decode("latin-1") if isinstance(value, bytes) else str(value)).strip()

    @property
    def units(self) -> str:
        return self.text("units") or self.text("unit")

    @property
    def packing(self) -> Encoding:
        return Encoding(self.name, self.attrs, self.encoding)

    def unpack(self, stored: np.ndarray) -> np.ndarray:
        """Stored numbers as float64, NaN where missing.

        The valid range is left to `Store.read`, which coordinates do not pass through: theirs goes stale.
        """
        if stored.dtype.kind not in "iuf":
            raise InputError(
                f"{self.name!r} holds {stored.dtype}, not real numbers. Choose or supply another variable."
            )
        return self.packing.unpack(stored)


Reader = Callable[[StoredArray, tuple[int | slice, ...]], np.ndarray]


@dataclass(frozen=True)
class Flag:
    """A variable of quality flags, and the states of it that reject a vector."""

    name: str
    rejects: tuple[tuple[int, int], ...]  # (mask, value): rejected where flag & mask == value

    def rejected(self, variable: StoredArray, stored: np.ndarray) -> np.ndarray:
        if stored.dtype.kind in "SU":  # OceanSITES once kept flags as characters
            stored = np.where(np.char.isdigit(stored), stored, np.array("-1", stored.dtype.kind)).astype(np.int64)
        known = np.isfinite(stored)
        flags = np.where(known, stored, 0).astype(np.int64)
        for fill in numbers_in(variable.attrs.get("_fillvalue", [])):
            known &= stored != fill
        return known & np.any([flags & mask == value for mask, value in self.rejects], axis=0)


class Store:
    """One file, Dataset or set of arrays. It is open only inside `opened()`."""

    label: str
    stamp: str = ""  # changes with the file; empty for data that has none
    lazy: bool = False  # reading all of it may take long
    has_flags: bool = False
    is_sampled: bool = False  # whether it is a 3D mesh that is offered on a regular grid; known once opened
    notes: Sequence[str] = ()
    attrs: Mapping[str, Any] = MappingProxyType({})  # global attributes, named in lower case; known once opened

    def opened(self) -> AbstractContextManager[tuple[dict[str, StoredArray], Reader]]:
        raise NotImplementedError

    def read(self, slabs: Sequence["Slab"]) -> list[np.ndarray]:
        """The stored numbers of each slab, with its dimensions in the flow's order; masked where invalid or flagged."""
        arrays = []
        with self.opened() as (variables, read):
            for slab in slabs:
                variable = variables.get(slab.variable.name)
                if variable is None or not slab.fits(variable):
                    raise InputError(f"{self.label} has changed since it was opened. Open the data again.")
                key: dict[str, int | slice] = {**dict(zip(slab.dims, slab.window)), **slab.index}
                stored = _part(variable, read, key, slab.dims)
                masks = [slab.variable.packing.invalid(stored)]
                for flag in slab.flags:
                    if flag.name not in variables:
                        raise InputError(f"{self.label} has changed since it was opened. Open the data again.")
                    masks.append(flag.rejected(variables[flag.name], _part(variables[flag.name], read, key, slab.dims)))
                for mask in masks:
                    if mask is not None and mask.any():
                        stored = np.ma.masked_where(np.broadcast_to(mask, stored.shape), stored)
                arrays.append(stored)
        return arrays


def _part(variable: StoredArray, read: Reader, key: Mapping[str, int | slice], dims: Sequence[str]) -> np.ndarray:
    """The part of a variable at `key`, along `dims`, with length 1 along those of them that it lacks."""
    stored = np.asanyarray(read(variable, tuple(key.get(dim, slice(None)) for dim in variable.dims)))
    kept = [dim for dim in variable.dims if dim in dims]
    stored = stored.transpose([kept.index(dim) for dim in dims if dim in kept])
    return stored[tuple(slice(None) if dim in kept else None for dim in dims)]


@dataclass(frozen=True)
class Slab:
    """Where one component of one frame is stored."""

    store: Store
    variable: StoredArray
    index: dict[str, int]  # the position along each dimension that is not an axis of the flow
    dims: tuple[str, ...]  # the other dimensions, in the flow's order
    scale: float = 1.0
    window: tuple[slice, ...] = ()  # the stored positions to read along each of `dims`; all of them by default
    flags: tuple[Flag, ...] = ()

    def within(self, window: Sequence[slice]) -> "Slab":
        return replace(self, window=tuple(window))

    def fits(self, variable: StoredArray) -> bool:
        """Whether the slab is still there. A running model may have added frames after it."""
        return variable.dims == self.variable.dims and all(
            now > self.index[dim] if dim in self.index else now == then
            for dim, now, then in zip(variable.dims, variable.shape, self.variable.shape)
        )


class ArrayStore(Store):
    """Arrays in memory."""

    label = "the arrays"

    def __init__(self, arrays: Mapping[str, tuple[tuple[str, ...], np.ndarray]]) -> None:
        self.arrays = arrays

    def opened(self) -> AbstractContextManager[tuple[dict[str, StoredArray], Reader]]:
        variables = {name: StoredArray(name, dims, array.shape) for name, (dims, array) in self.arrays.items()}
        return nullcontext((variables, lambda variable, key: np.asanyarray(self.arrays[variable.name][1][key])))


def file_stamp(path: Path) -> str:
    """A digest of the sizes and modification times of a file, or of the files in a folder."""
    files = sorted(each for each in path.rglob("*") if each.is_file()) if path.is_dir() else [path]
    stats = [(file.name, (stat := file.stat()).st_size, stat.st_mtime_ns) for file in files]
    return hashlib.sha256(repr(stats).encode()).hexdigest()


def unreadable(label: str, error: Exception) -> InputError:
    cause = (getattr(error, "strerror", None) or str(error) or type(error).__name__).splitlines()[0].rstrip(".")
    return InputError(f"Cannot read {label}: {cause}. Check that it is complete, or download it again.")
