"""Users' times and dates as numbers, and their places along a result's series axes."""

import datetime
from collections.abc import Callable
from typing import Any

import numpy as np

from .._clock import Clock
from .._errors import InputError
from .._systems.parsing import number
from .request import Times


def instants(clock: Clock, values: Any, what: str) -> Times:
    return one_or_many(values, what, clock.instant if clock.dated else lambda value: _plain_time(clock, value, what))


def spans(clock: Clock, values: Any, what: str) -> Times:
    return one_or_many(values, what, lambda value: span(clock, value, what))


def _plain_time(clock: Clock, value: Any, what: str) -> float:
    is_date_text = isinstance(value, str) and value[:4].isdigit() and value.count("-") >= 2  # not 2002 - 1 - 18
    if is_date_text or isinstance(value, datetime.date | np.datetime64):
        raise InputError(f"{what} is the date {value}, but this system's times are plain numbers. Give a number.")
    return span(clock, value, what)


def span(clock: Clock, value: Any, what: str) -> float:
    try:
        if not isinstance(value, np.timedelta64):
            return number(value, what)
    except InputError:
        if not clock.unit:
            raise
    return clock.span(value)


def one_or_many(values: Any, what: str, convert: Callable[[Any], float]) -> Times:
    if hasattr(values, "__array__") and not isinstance(values, np.generic):
        values = np.asarray(values)[()]
    if isinstance(values, str) or not np.iterable(values):
        return convert(values)
    converted = [convert(value) for value in values]
    if not converted:
        raise InputError(f"{what} is empty. Give at least one value.")
    return converted


def series_value(clock: Clock, dim: str, value: Any) -> float:
    """One value along a series axis, as the number that the request holds."""
    read = instants if dim in ("time", "t0") else spans if dim == "duration" else None
    return number(read(clock, value, dim) if read else value, dim)
