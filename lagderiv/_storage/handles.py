"""Files held open for reading, through a fork and through their own replacement."""

import io
import os
import shutil
import threading
import uuid
import weakref
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

ASIDE = "lagderiv-old"
_GONE_WHEN_CLOSED = getattr(os, "O_TEMPORARY", 0)  # Windows


class Handle:
    """Holds the file itself, not its name: it goes on reading the same contents after the path gets new ones."""

    def __init__(self, path: Path) -> None:
        self.lock = threading.RLock()
        self.hold(path)
        self.identity = os.fstat(self.raw.fileno())
        _HANDLES.add(self)

    def hold(self, path: Path, *, temporary: bool = False) -> None:
        extra = _GONE_WHEN_CLOSED * temporary
        self.raw = io.FileIO(path, opener=lambda name, flags: os.open(name, flags | extra))
        self.release = weakref.finalize(self, _close, self.raw, path if temporary else None)

    def stream(self) -> Any:
        """To be used under `lock`."""
        return _OwnPosition(self.raw.fileno()) if hasattr(os, "preadv") else self.raw


class _OwnPosition(io.RawIOBase):
    """Forked processes share a descriptor's position, so one would read where another had sought."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor, self._position = descriptor, 0

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        end = os.fstat(self._descriptor).st_size if whence == os.SEEK_END else 0
        self._position = offset + (self._position if whence == os.SEEK_CUR else end)
        return self._position

    def readinto(self, buffer: Any) -> int:
        rest, start = memoryview(buffer).cast("B"), self._position
        while rest and (count := os.preadv(self._descriptor, [rest[: 2**30]], self._position)):
            rest, self._position = rest[count:], self._position + count
        return self._position - start


_HANDLES: weakref.WeakSet[Handle] = weakref.WeakSet()


def _close(raw: io.FileIO, temporary: Path | None) -> None:
    raw.close()
    if temporary is not None:
        with suppress(OSError):
            temporary.unlink()


@contextmanager
def standing_aside(path: Path) -> Iterator[None]:
    """Windows replaces no file that is open. So our readers let go, and go on with the old file under another name."""
    identity = path.stat()
    with ExitStack() as locks:
        holders = []
        for handle in sorted(_HANDLES, key=id):
            locks.enter_context(handle.lock)
            if not handle.raw.closed and os.path.samestat(os.fstat(handle.raw.fileno()), identity):
                holders.append(handle)
        aside = path.with_name(f"{path.name}.{ASIDE}-{uuid.uuid4().hex[:8]}")
        if holders:
            try:
                os.link(path, aside)
            except OSError:  # FAT has no links
                shutil.copyfile(path, aside)
        for handle in holders:
            handle.release()
        replaced = False
        try:
            yield
            replaced = True
        finally:
            for handle in holders:
                handle.hold(aside if replaced else path, temporary=replaced)
            if not (replaced and _GONE_WHEN_CLOSED):
                with suppress(OSError):
                    aside.unlink()


def _renew_locks() -> None:
    """A thread that held one at the fork does not exist in the child."""
    for handle in _HANDLES:
        handle.lock = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_locks)
