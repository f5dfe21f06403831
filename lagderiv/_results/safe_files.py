"""One writer at a time, and files that change whole or not at all."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .._errors import InputError


def draft_of(path: Path) -> Path:
    return path.with_name(f"{path.name}.lagderiv-draft")


def put_in_place(draft: Path, path: Path) -> None:
    if path.exists():
        shutil.copymode(path, draft)
    draft.replace(path)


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
        draft_of(path).unlink(missing_ok=True)  # left by a kill
        yield
    finally:
        with suppress(OSError):
            os.unlink(lock.lock_file)
        lock.release()


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft that takes the file's place only once it is whole and on disk."""
    draft = draft_of(path)
    try:
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        put_in_place(draft, path)
    finally:
        draft.unlink(missing_ok=True)
