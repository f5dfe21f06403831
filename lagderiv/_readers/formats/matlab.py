"""MATLAB files, whose arrays have no names for their dimensions."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from lagderiv._errors import InputError, require
from lagderiv._readers.conventions.names import role_of
from lagderiv._readers.conventions.piv import pivlab_types, pivlab_vectors
from lagderiv._readers.options import ReadOptions
from lagderiv._readers.stored.stores import Reader, Store, StoredArray, file_stamp, unreadable

_DATENUMS = (693962, 767376)  # the years 1900 to 2100
_DATENUM_OF_1970 = 719529


def _numeric(contents: Mapping[str, Any]) -> dict[str, np.ndarray]:
    """The real arrays, those inside structs too. A cell array of equal frames gains a last dimension."""
    arrays = {}
    for name, value in contents.items():
        if isinstance(value, dict):
            arrays.update({key: array for key, array in _numeric(value).items() if key not in contents})
            continue
        if isinstance(value, list | np.ndarray) and len({np.shape(cell) for cell in value[:2]}) == 1:
            cells = isinstance(value, list) or value.dtype == object
            if cells and all(isinstance(cell, np.ndarray) and cell.shape == value[0].shape for cell in value):
                value = np.stack(list(value), axis=-1)
        if isinstance(value, np.ndarray | float | int) and np.asarray(value).dtype.kind in "iuf":
            arrays[name] = np.asarray(value)
    return arrays


@lru_cache(maxsize=2)  # an old-style file can only be read whole, and its frames are asked for one by one
def _load(path: Path, stamp: str) -> dict[str, np.ndarray]:
    io = require("scipy.io", "data")
    try:
        return _numeric(io.loadmat(path, simplify_cells=True))
    except Exception as error:  # a damaged file surfaces as nearly any type
        raise unreadable(str(path), error) from error


class MatlabStore(Store):
    def __init__(self, path: Path, options: ReadOptions, notes: Sequence[str] = ()) -> None:
        self.first_notes, self.rejects = notes, dict[str, bool]()
        self.path = path
        self.label = str(path)
        self.stamp = file_stamp(path)
        self.options = options
        with path.open("rb") as file:
            self.hdf5 = file.read(10) == b"MATLAB 7.3"

    def preferred(self) -> tuple[list[str], list[str]]:
        """The velocity that the program which wrote the file would use, if that is known, and notes on it."""
        if self.hdf5:
            with self.opened() as (variables, _):
                return pivlab_vectors({name: each.shape for name, each in variables.items()}, self.options)
        return pivlab_vectors({name: each.shape for name, each in _load(self.path, self.stamp).items()}, self.options)

    @contextmanager
    def opened(self) -> Iterator[tuple[dict[str, StoredArray], Reader]]:
        if not self.hdf5:
            arrays = _load(self.path, self.stamp)
            shapes = {name: array.shape for name, array in arrays.items()}
            yield self._contents(shapes, lambda variable, key: np.asarray(arrays[variable.name][key]))
            return
        import h5py

        try:
            file = h5py.File(self.path, "r")
        except OSError as error:
            raise unreadable(self.label, error) from error

        def read(variable: StoredArray, key: tuple[int | slice, ...]) -> np.ndarray:
            # Version 7.3 stores each array transposed, and keeps its dimensions of length 1.
            keys, stored = iter(key), file[variable.name]
            return np.asarray(stored[tuple([next(keys) if n != 1 else 0 for n in stored.shape[::-1]][::-1])]).T

        with file:
            real = {name: each for name, each in file.items() if getattr(each, "dtype", np.dtype("O")).kind in "iuf"}
            yield self._contents({name: tuple(n for n in a.shape[::-1] if n != 1) for name, a in real.items()}, read)

    def _contents(self, shapes: dict[str, tuple[int, ...]], read: Reader) -> tuple[dict[str, StoredArray], Reader]:
        stated = {name: role for role, name in self.options.axes.items()}
        roles = {name: stated.get(name) or role_of(StoredArray(name, (), ())) for name in shapes}
        variables = self._with_dims(shapes, roles)
        days = self._date_numbers([each for name, each in variables.items() if roles[name] == "time"], read)
        for name in days:
            variables[name].attrs = {"units": "days since 1970-01-01", "add_offset": -_DATENUM_OF_1970}
        self.notes = [*self.first_notes, *(f"{name!r} was taken for MATLAB date numbers" for name in days)]
        self.has_flags = any(name.startswith("typevector") for name in shapes)  # PIVlab
        if self.has_flags:
            self._link_types(variables, read)
        return variables, read

    def _with_dims(self, shapes: dict[str, tuple[int, ...]], roles: dict[str, str | None]) -> dict[str, StoredArray]:
        """Name the dimensions of the velocity's shape by position, and match coordinates to them by length."""
        chosen = [shapes[name] for name in self.options.velocity if name in shapes]
        full = max(chosen or shapes.values(), key=lambda shape: (np.prod(shape), len(shape)), default=())
        dims = tuple(f"dim{i + 1}" for i in range(len(full)))
        stated = list(dict.fromkeys(self.options.axes.values()))
        variables = {}
        for name, shape in shapes.items():
            if len(shape) != 1:
                starts = [i for i in range(len(full) + 1) if full[i : i + len(shape)] == shape]
                if starts:
                    variables[name] = StoredArray(name, dims[starts[0] : starts[0] + len(shape)], shape)
                continue
            places = [dim for dim, n in zip(dims, full) if n == shape[0]]
            if len(places) > 1 and roles[name]:
                peers = [each for each in stated if shapes.get(each) == shape]
                if len(peers) != len(places):
                    raise self._ambiguous({r: n for n, r in roles.items() if r and shapes[n] == shape}, full)
                places = [places[peers.index(name)]] if name in peers else []
            if places:
                variables[name] = StoredArray(name, (places[0],), shape)
        return variables

    def _date_numbers(self, times: list[StoredArray], read: Reader) -> list[str]:
        """The names of those that hold them, unless the caller has given a unit of time."""
        lines = {each.name: read(each, (slice(None),) * len(each.dims)) for each in times if len(each.dims) < 2}
        if self.options.units.keys() & {"time", *lines}:
            return []
        return [name for name, t in lines.items() if np.all((t > _DATENUMS[0]) & (t < _DATENUMS[1]))]

    def _link_types(self, variables: dict[str, StoredArray], read: Reader) -> None:
        """Describe PIVlab's types of vector as CF quality flags, where they reject any."""
        shapes = {name: each.shape for name, each in variables.items()}
        for name in self.options.velocity or [name for name in "uv" if name in shapes]:
            if name in shapes and (found := pivlab_types(name, shapes)):
                types, meanings = variables[found[0]], found[1]
                if name not in self.rejects:
                    stored = read(types, (slice(None),) * len(types.dims))
                    self.rejects[name] = bool(np.isin(stored, list(meanings)).any())
                if self.rejects[name]:
                    types.attrs = {"flag_values": list(meanings), "flag_meanings": " ".join(meanings.values())}
                    variables[name].attrs = {"ancillary_variables": types.name}

    def _ambiguous(self, peers: dict[str, str], shape: tuple[int, ...]) -> InputError:
        ordered = {role: peers[role] for role in ("lat", "y", "lon", "x", "z", "time") if role in peers}
        flags = " ".join(f"--axes {role}={name}" for role, name in ordered.items())
        return InputError(
            f"{self.label}: the arrays have shape {shape}, so lengths do not tell which dimension is which. List the "
            f"axes in the arrays' order: after meshgrid that is axes={ordered} ({flags})."
        )
