"""The folder of compiled code. Without one that can be written, everything is compiled anew."""

import hashlib
import os
import uuid
from contextlib import suppress
from functools import cache
from pathlib import Path

import platformdirs

_DIGEST_BYTES = 32


def folder() -> Path:
    return Path(os.environ.get("LAGDERIV_CACHE_DIR") or platformdirs.user_cache_dir("lagderiv"))


@cache
def source_key(package: Path = Path(__file__).parents[1]) -> str:
    """Numba notices a change only in a function's own file, and not in the files of those that it calls."""
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(package.rglob("*.py")))).hexdigest()[:16]


def read(name: str) -> bytes | None:
    """None for a file that is absent or damaged: damaged machine code must never run."""
    try:
        stored = (folder() / name).read_bytes()
    except OSError:
        return None
    digest, content = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
    return content if digest == hashlib.sha256(content).digest() else None


def write(name: str, content: bytes) -> None:
    """A file appears whole or not at all, so processes need no lock."""
    draft = folder() / f"{name}.{uuid.uuid4().hex}"
    try:
        folder().mkdir(mode=0o700, parents=True, exist_ok=True)
        draft.write_bytes(hashlib.sha256(content).digest() + content)
        draft.replace(folder() / name)
    except OSError:
        with suppress(OSError):
            draft.unlink()
