"""All that an export may know of a result."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from .._storage.plan import Plan
from .._systems.model import Model


class Contents(NamedTuple):
    plan: Plan
    arrays: Mapping[str, Any]  # by their names in the file
    path: Path | None
    complete: bool
    model: Callable[[], Model] | None  # which may open its data; None if that came from arrays and is gone
