"""Checks of the arguments that finders and plots share."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lagderiv._errors import InputError
from lagderiv._systems.parsing import number


def positive(value: Any, what: str) -> float:
    if (checked := number(value, what)) <= 0:
        raise InputError(f"{what} must be positive, not {checked:g}.")
    return checked


def whole(value: Any, what: str) -> int:
    if not isinstance(value, int | np.integer) or value < 1:
        raise InputError(f"{what} must be a whole number from 1 up, not {value!r}.")
    return int(value)


def as_choices(at: Any) -> dict[str, Any]:
    if at is not None and not isinstance(at, Mapping):
        raise InputError(f"at must be a dict of axes and their values, such as {{'z': 1.5}}, not {at!r}.")
    return dict(at or {})
