"""The names of files, as users give them."""

import os
from pathlib import Path
from typing import Any

from .._errors import InputError


def as_path(path: Any, example: str) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be a file's name, such as {example!r}, not {path!r}.")
    return Path(path).expanduser()
