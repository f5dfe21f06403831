"""Reading a result file, only as much as is asked for."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from lagderiv_kernels.status import Status

from .._errors import InputError
from .handles import Handle
from .layout import TRIANGLES
from .records import FORMAT_VERSION, plan_from


def is_result(path: Path) -> bool:
    try:
        with path.open("rb") as raw, h5py.File(raw) as file:
            return np.ndim(file.attrs.get("chunk_points", [])) == 0 and "done" in file  # not a copy saved by xarray
    except OSError:
        return False


class ResultFile:
    """Holds the file itself, not its name, and no HDF5 lock: a run may write to it or replace it meanwhile."""

    def __init__(self, path: Path) -> None:
        if not path.is_file():
            raise InputError(f"There is no file {path}. Check the path.")
        if not is_result(path):
            raise InputError(f"{path} is not a lagderiv result, or it is damaged. Give a file that a run wrote.")
        self.path = path.resolve()
        self._handle = Handle(path)
        with self.opened() as file:
            if file.attrs["format_version"] > FORMAT_VERSION:
                raise InputError(
                    f"{path} is in a newer format, from lagderiv {file.attrs['lagderiv_version']}. "
                    "Upgrade lagderiv to read it."
                )
            self.plan = plan_from(file.attrs)
            self.chunk_points = int(file.attrs["chunk_points"])
            self.compressed = bool(file.attrs["compressed"])
            self.version = str(file.attrs["lagderiv_version"])
            self.done: NDArray[np.bool_] = file["done"][:] == 1
            self.triangle_count = len(file[TRIANGLES]) if TRIANGLES in file else 0

    @contextmanager
    def opened(self) -> Iterator[h5py.File]:
        with self._handle.lock:
            if self._handle.raw.closed:
                raise InputError(f"The result from {self.path} has been closed. Open it again with lagderiv.open.")
            with h5py.File(self._handle.stream(), "r") as file:
                yield file

    def close(self) -> None:
        with self._handle.lock:
            self._handle.release()

    @property
    def replaced(self) -> bool:
        """Whether the path now names another file."""
        return not (self.path.exists() and os.path.samestat(self._handle.identity, self.path.stat()))

    def __reduce__(self) -> tuple[type, tuple[Path]]:
        return ResultFile, (self.path,)


class LazyArray(np.lib.mixins.NDArrayOperatorsMixin):
    """A dataset that reads only the slice asked for. Used in any other way, it acts as the whole array."""

    def __init__(self, file: ResultFile, name: str, shape: tuple[int, ...], dtype: Any, picks: tuple[Any, ...] = ()):
        self._file, self._name, self._stored_shape = file, name, shape
        self._picks = picks + (slice(None),) * (len(shape) - len(picks))
        self.shape = tuple(size for size, pick in zip(shape, self._picks) if isinstance(pick, slice))
        self.dtype, self.ndim, self.size = np.dtype(dtype), len(self.shape), int(np.prod(self.shape))

    def picked(self, picks: tuple[Any, ...]) -> "LazyArray":
        """Still unread, with some leading axes fixed at an index."""
        return LazyArray(self._file, self._name, self._stored_shape, self.dtype, self._stored_key(picks))

    def _stored_key(self, key: tuple[Any, ...]) -> tuple[Any, ...]:
        rest = iter(key)
        return tuple(next(rest, pick) if isinstance(pick, slice) else pick for pick in self._picks)

    def __getitem__(self, key: Any) -> Any:
        parts = key if isinstance(key, tuple) else (key,)
        dots = [i for i, part in enumerate(parts) if part is Ellipsis]
        if len(dots) == 1:
            parts = (*parts[: dots[0]], *[slice(None)] * (self.ndim - len(parts) + 1), *parts[dots[0] + 1 :])
        if len(parts) > self.ndim or not all(map(_is_plain, parts)):
            return self[()][key]
        stored = self._stored_key(parts)
        with self._file.opened() as file:
            if self._name in self._file.plan.request.fields and not self._file.done.all():
                # Statuses are written last, so read first they vouch for the values.
                unfinished = file["status"][stored[: file["status"].ndim]] == Status.NOT_COMPUTED
                values = np.array(file[self._name][stored])
                values[unfinished] = np.nan
                return values[()]
            return file[self._name][stored]

    def __array__(self, dtype: Any = None, copy: Any = None) -> NDArray[Any]:
        return np.asarray(self[()], dtype=dtype)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if any(isinstance(target, LazyArray) for target in options.get("out", ())):
            raise TypeError("A field in a file cannot be changed. Copy it first, with np.array().")
        return getattr(ufunc, method)(*(np.asarray(x) if isinstance(x, LazyArray) else x for x in inputs), **options)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(name)
        return getattr(np.asarray(self), name)

    def __len__(self) -> int:
        return len(np.broadcast_to(0, self.shape))

    def __iter__(self) -> Iterator[Any]:
        return iter(np.asarray(self))

    def __float__(self) -> float:
        return float(np.asarray(self))

    def __int__(self) -> int:
        return int(np.asarray(self))

    def __bool__(self) -> bool:
        return bool(np.asarray(self))

    def __repr__(self) -> str:
        return f"<{self._name} {self.shape} {self.dtype} in {self._file.path.name}; index it or use np.asarray to read>"


def _is_plain(part: Any) -> bool:
    if isinstance(part, slice):
        return part.step is None or part.step > 0
    return isinstance(part, int | np.integer) and not isinstance(part, bool)
