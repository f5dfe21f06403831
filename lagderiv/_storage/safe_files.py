"""One writer at a time, and files that change whole or not at all."""

import glob
import os
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path

from .._errors import InputError
from .handles import standing_aside

PAUSES = (0.05, 0.1, 0.25, 0.5, 1.0, 0.0)  # seconds after each try: a virus scanner holds a new file for a moment


def sync(descriptor: int) -> None:
    if sys.platform == "darwin":  # where fsync leaves the bytes in the drive's cache, in any order
        import fcntl

        with suppress(OSError):  # network shares lack it
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    getattr(os, "fdatasync", os.fsync)(descriptor)


def forget_cached_pages(path: Path) -> None:
    """While any program on this host has a file open, NFS may keep pages of it that other hosts have since changed."""
    if hasattr(os, "posix_fadvise"):
        with suppress(OSError), path.open("rb") as file:
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def draft_of(path: Path) -> Path:
    return path.with_name(f"{path.name}.lagderiv-draft")


def put_in_place(draft: Path, path: Path) -> None:
    _rename(draft, path)
    with suppress(OSError):  # Windows cannot open a folder, and some file systems cannot sync one
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)  # the new name is a part of the folder, and a power cut could lose it
        finally:
            os.close(folder)


def _rename(draft: Path, path: Path) -> None:
    if path.exists():
        shutil.copymode(path, draft)
    with suppress(PermissionError):
        os.replace(draft, path)
        return
    with standing_aside(path) if path.exists() else nullcontext():
        for pause in PAUSES:
            with suppress(PermissionError):
                os.replace(draft, path)
                return
            time.sleep(pause)
        raise InputError(
            f"Cannot replace {path}: it is open in another program, or protected. Close it there, or write elsewhere."
        )


@contextmanager
def sole_writer(path: Path) -> Iterator[None]:
    """The system frees the lock when its process dies, so a killed run never blocks the next."""
    import filelock

    if not path.parent.is_dir():
        raise InputError(f"The folder {path.parent} does not exist. Create it, or write elsewhere.")
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give a file name, such as {path / 'run.h5'}.")
    lock = filelock.FileLock(f"{path}.lock")
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise InputError(f"Another run is writing {path}. Wait for it, stop it, or write to another file.") from None
    except OSError as error:
        raise InputError(f"Cannot write in {path.parent} ({error.strerror}). Write elsewhere.") from None
    try:
        for litter in path.parent.glob(f"{glob.escape(path.name)}.lagderiv-*"):  # left by a kill
            with suppress(OSError):
                litter.unlink()
        yield
    finally:
        try:
            os.unlink(lock.lock_file)
        except OSError:  # Windows removes only a closed file, so there it cannot be taken from the next holder
            lock.release()
            with suppress(OSError):
                os.unlink(lock.lock_file)
        lock.release()


@contextmanager
def replacing(path: Path, *, keep_suffix: bool = False) -> Iterator[Path]:
    """A draft that takes the file's place only once it is whole and on disk."""
    draft = Path(f"{draft_of(path)}{path.suffix * keep_suffix}")
    try:
        yield draft
        with draft.open("rb+") as file:
            sync(file.fileno())
        put_in_place(draft, path)
    finally:
        draft.unlink(missing_ok=True)
