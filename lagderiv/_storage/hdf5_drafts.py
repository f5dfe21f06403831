"""Changing the structure of an HDF5 file on a disk that may refuse, as a quota does.

The HDF5 library cannot close a file whose writes fail, and then crashes the process. So it is never told of a failure:
from then on its writes go to memory, until it has closed the file and the error can be raised.
"""

import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py


class _Patient(io.FileIO):
    def __init__(self, path: Path, mode: str) -> None:
        super().__init__(path, mode)
        self.error: OSError | None = None
        self._unwritten: list[tuple[int, bytes]] = []

    def check(self) -> None:
        if self.error is not None:
            raise OSError(self.error.errno, f"Cannot write in {Path(self.name).parent}: {self.error.strerror}")

    def write(self, data: Any) -> int:
        start, rest = self.tell(), memoryview(data).cast("B")
        count = len(rest)
        while rest and self.error is None:
            try:
                rest = rest[super().write(rest) :]
            except OSError as error:
                self.error = error.with_traceback(None)
        if rest:
            self._unwritten.append((start + count - len(rest), bytes(rest)))
            self.seek(start + count)
        return count

    def readinto(self, buffer: Any) -> int:
        start, view = self.tell(), memoryview(buffer).cast("B")
        count = super().readinto(view) or 0
        view[count:] = bytes(len(view) - count)
        for offset, data in self._unwritten:
            low, high = max(start, offset), min(start + len(view), offset + len(data))
            if low < high:
                view[low - start : high - start] = data[low - offset : high - offset]
        return len(view)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = self.error or error.with_traceback(None)
            return size or 0


@contextmanager
def drafting(path: Path, *, new: bool) -> Iterator[tuple[h5py.File, Callable[[], None]]]:
    """The open file, and a check that raises as soon as a write has failed, for those who have much to write."""
    with _Patient(path, "w+" if new else "r+") as raw:
        with h5py.File(raw, "w" if new else "r+") as file:
            yield file, raw.check
        raw.check()
