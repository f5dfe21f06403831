"""Stored times as dates, or as numbers with a unit."""

import datetime as dt
import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from lagderiv._clock import SECONDS, as_date, days_between, seconds_in, time_unit
from lagderiv._errors import InputError, require
from lagderiv._readers.conventions.calendars import AS_STANDARD, CALENDARS, NO_DATES, absolute_dates, calendar_named
from lagderiv._readers.conventions.layout import Coordinate
from lagderiv._readers.conventions.origins import SINCE, Origin, parse_origin
from lagderiv._readers.conventions.units import parse_unit
from lagderiv._readers.stored.stores import StoredArray

GIVE_TIMES = "or give the times with times= (--times)"


@dataclass
class Stamps:
    """The times of some frames: dates in `calendar`, or else numbers in `unit`."""

    values: list[Any]
    calendar: str | None = None
    unit: str | None = None  # None where nothing says
    as_written: bool = True  # whether the caller thinks in `unit`; a timedelta has no unit of its own
    notes: list[str] = field(default_factory=list)


def _tidy(values: np.ndarray, unit: str | None) -> np.ndarray:
    """Undo the rounding of stored times: float32 days since 1950 are only good to three minutes."""
    if not unit:
        return values
    with np.errstate(over="ignore"):
        single = np.array_equal(values.astype(np.float32), values)
    # A MATLAB date number has lost its offset by now, but not the rounding that came with it.
    error = np.spacing(np.abs(values).astype(np.float32)) / 2 if single else np.full(values.shape, 2e-10)
    for whole in (86400, 3600, 60, 1):
        step = whole / SECONDS[unit]
        rounded = np.rint(values / step) * step
        if np.all(np.abs(rounded - values) <= error):
            return rounded
    return values


def _dates(values: np.ndarray, word: str, origin: Origin, calendar: str) -> list[Any]:
    unit = time_unit(word)
    if unit is None and not re.search(
        "month|year|yr", word, re.I
    ):  # cftime knows the calendars in which those are fixed
        length = parse_unit(word)
        if length is None or length.kind != "time":
            raise ValueError(word)
        unit, values = "s", values * length.size
    values = _tidy(values, unit)
    if unit and (start := as_date(origin.local, calendar)) is not None:
        dates = [start + dt.timedelta(seconds=value * SECONDS[unit]) for value in values]
    else:
        if unit in ("ns", "us", "ms", "week"):
            unit, values = "s", values * SECONDS[unit]
        counted = f"{'second' if unit == 's' else unit or word.lower()} since {origin.local}"
        dates = list(require("cftime", "data").num2date(values, counted, calendar))
    return [date + origin.shift for date in dates]


def _decode(values: np.ndarray, units: str, calendar: str, name: str) -> Stamps:
    word, text = map(str.strip, SINCE.split(units, maxsplit=1))
    if calendar == NO_DATES:
        return Stamps(values.tolist(), unit=word)
    if calendar not in CALENDARS:
        raise InputError(
            f"The calendar {calendar!r} of {name} is not known. Do without dates, by units={{'time': {word!r}}} "
            f"(--units time={word}), {GIVE_TIMES}."
        )
    try:
        origin = parse_origin(text)
        dates = _dates(values, word, origin, calendar)
        if not all(0 <= date.year <= 9999 for date in dates):
            raise ValueError("a Clock writes its years with four digits")
        return Stamps(dates, calendar, notes=origin.notes)
    except (ValueError, OverflowError, TypeError) as error:
        if isinstance(error, ImportError):
            raise
        raise InputError(
            f"Cannot turn {name} into dates from {units!r} in the {calendar} calendar. Correct that with "
            f"units={{'time': 'days since 2000-01-01'}} (--units \"time=days since 2000-01-01\"), {GIVE_TIMES}."
        ) from error


def with_zone(stamps: Stamps, variable: StoredArray) -> Stamps:
    """Dates that xarray decoded, put right where it passed over the origin's zone or misread it."""
    encoding = variable.encoding or {}
    parts = SINCE.split(str(encoding.get("units", "")), maxsplit=1)
    try:
        if stamps.calendar is None or len(parts) < 2 or not (origin := parse_origin(parts[1])).shift:
            return stamps
        xarray = require("xarray", "data")
        attrs = {key: encoding[key] for key in ("units", "calendar") if key in encoding}
        coder = xarray.coders.CFDatetimeCoder(use_cftime=hasattr(stamps.values[0], "calendar") or None)
        taken = coder.decode(xarray.Variable("time", [0], attrs)).values[0]
        right = _dates(np.zeros(1), "s", origin, stamps.calendar)[0]
    except (ValueError, OverflowError):
        return stamps
    days = days_between(as_date(taken, stamps.calendar), as_date(right, stamps.calendar), stamps.calendar)
    error = dt.timedelta(seconds=round(days * 86400))
    return replace(stamps, values=[date + error for date in stamps.values], notes=origin.notes)


def read_stamps(values: np.ndarray, units: str | None, calendar: str, name: str) -> Stamps:
    if values.dtype.kind == "f":
        if not np.isfinite(values).all():
            raise InputError(f"Some values of {name} are missing. Remove those frames, {GIVE_TIMES}.")
        if units and re.fullmatch(r"day as %Y%m%d(\.%f)?", units):
            return Stamps(absolute_dates(values, calendar), calendar)
        if units and SINCE.search(units):
            return _decode(values, units, calendar, name)
        return Stamps(values.tolist(), unit=units)
    items = list(values.astype(str) if values.dtype.kind == "S" else values)
    spans = [seconds_in(item) for item in items]
    if None not in spans:
        return Stamps(spans, unit="s", as_written=False)
    calendar = getattr(items[0], "calendar", None) or calendar
    dates = [as_date(item, calendar) for item in items]
    for item, date in zip(items, dates):
        if date is None:
            raise InputError(
                f"Cannot read {str(item)!r} in {name} as a time. Use all numbers, all dates such as "
                f"2002-01-04T06:00, or all lengths of time such as 6h, in the data or in times= (--times)."
            )
    return Stamps(dates, calendar)


def stamps_of(time: Coordinate) -> Stamps:
    """By its own attributes."""
    return read_stamps(time.values, time.variable.units or None, calendar_of(time.variable)[0], time.variable.name)


def are_rounded_alike(first: Coordinate, second: Coordinate, days: float) -> bool:
    """Whether two records of the same frames' dates differ by no more than that, as far as both can be read."""
    try:
        a, b = (read_stamps(each.values, each.variable.units, "standard", "") for each in (first, second))
    except InputError:
        return True
    if not (a.calendar and b.calendar):
        return a.calendar == b.calendar
    return all(abs(days_between(*pair, a.calendar)) <= days for pair in zip(a.values, b.values))


def calendar_of(time: StoredArray) -> tuple[str, list[str]]:
    name = time.text("calendar").lower()
    notes = [f"the calendar {name} is read as the standard one"] if name in AS_STANDARD else []
    return calendar_named(name), notes
