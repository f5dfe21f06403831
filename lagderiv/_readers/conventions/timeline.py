"""The time of every frame, and the frames in order of time."""

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from lagderiv._clock import SECONDS, STANDARD_CALENDARS, Clock, as_date, days_between, seconds_in, time_unit
from lagderiv._errors import InputError, require
from lagderiv._readers.conventions.calendars import AS_STANDARD, CALENDARS, NO_DATES, absolute_dates, calendar_named
from lagderiv._readers.conventions.layout import Coordinate, Layout
from lagderiv._readers.conventions.means import of_one_kind
from lagderiv._readers.conventions.origins import SINCE, Origin, parse_origin
from lagderiv._readers.conventions.units import TIMES, parse_unit
from lagderiv._readers.options import Needs, ReadOptions, role_named
from lagderiv._readers.stored.stores import StoredArray

STEPS = "time steps"  # the unit of time where the files give only the number of the step
_GIVE_TIMES = "or give the times with times= (--times)"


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
            f"(--units time={word}), {_GIVE_TIMES}."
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
            f"units={{'time': 'days since 2000-01-01'}} (--units \"time=days since 2000-01-01\"), {_GIVE_TIMES}."
        ) from error


def _with_zone(stamps: Stamps, variable: StoredArray) -> Stamps:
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


def _stamps(values: np.ndarray, units: str | None, calendar: str, name: str) -> Stamps:
    if values.dtype.kind == "f":
        if not np.isfinite(values).all():
            raise InputError(f"Some values of {name} are missing. Remove those frames, {_GIVE_TIMES}.")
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
    return _stamps(time.values, time.variable.units or None, _calendar_of(time.variable)[0], time.variable.name)


def are_rounded_alike(first: Coordinate, second: Coordinate, days: float) -> bool:
    """Whether two records of the same frames' dates differ by no more than that, as far as both can be read."""
    try:
        a, b = (_stamps(each.values, each.variable.units, "standard", "") for each in (first, second))
    except InputError:
        return True
    if not (a.calendar and b.calendar):
        return a.calendar == b.calendar
    return all(abs(days_between(*pair, a.calendar)) <= days for pair in zip(a.values, b.values))


def _stated_unit(time: Coordinate | None, options: ReadOptions) -> str | None:
    name = time.variable.name if time else None
    return next((unit for key, unit in options.units.items() if key == name or role_named(key) == "time"), None)


def _given(layouts: Sequence[Layout], options: ReadOptions) -> Stamps:
    """The caller's times, for the frames in the order in which they are stored."""
    times, count = options.times, sum(layout.frames for layout in layouts)
    units = _stated_unit(layouts[0].time, options)
    if isinstance(times, list) and len(times) == 1 < count:
        times = times[0]
    if isinstance(times, list):
        if len(times) != count:
            raise InputError(
                f"times (--times) has {len(times)} values but the data has {count} frames. "
                "Give one for each frame, or a single interval."
            )
        numeric = all(isinstance(each, float) for each in times)
        return _stamps(np.array(times, dtype=float if numeric else object), units, "standard", "times")
    interval = times if isinstance(times, float) else seconds_in(times)
    if interval is None or interval <= 0:
        raise InputError(
            f"times (--times) must be a positive interval between frames, such as 0.01 or 6h, or a list "
            f"with the time of each frame; got {times!r}."
        )
    values = interval * np.arange(count)
    if isinstance(times, float):
        return _stamps(values, units, "standard", "times")
    return Stamps(values.tolist(), unit="s", as_written=False)


def _calendar_of(time: StoredArray) -> tuple[str, list[str]]:
    name = time.text("calendar").lower()
    notes = [f"the calendar {name} is read as the standard one"] if name in AS_STANDARD else []
    return calendar_named(name), notes


def _stored(layouts: Sequence[Layout], options: ReadOptions, needs: Needs) -> Stamps:
    count = sum(layout.frames for layout in layouts)
    parts = []
    for layout in layouts:
        if layout.time is None:
            if count > 1:
                some = f" in {layout.store.label}" if any(each.time for each in layouts) else ""
                needs.add(
                    f"the {count} frames have no times{some}, so give the interval between them", "times", "0.01s"
                )
            return Stamps(list(range(count)), unit="s" if count > 1 else None, as_written=False)
        variable = layout.time.variable
        stated = _stated_unit(layout.time, options)
        units = variable.units or None if stated is None else stated
        calendar, about_calendar = _calendar_of(variable)
        if variable.units == STEPS and (step := parse_unit(stated or "")) and step.kind == "time":
            parts.append(Stamps((layout.time.values * step.size).tolist(), unit="s", as_written=False))
            continue
        try:
            part = _stamps(layout.time.values, units, calendar, variable.name)
            part.notes = part.notes + about_calendar
            parts.append(_with_zone(part, variable) if layout.time.values.dtype.kind in "MO" else part)
        except InputError:
            if count > 1:
                raise
            return Stamps([0.0], as_written=False)  # a climatology's "months since 0000": one frame needs no time
    kinds = {("standard" if part.calendar in STANDARD_CALENDARS else part.calendar, part.unit) for part in parts}
    if len(kinds) > 1:
        raise InputError(
            f"The files count time in different ways ({', '.join(sorted(str(c or u) for c, u in kinds))}). "
            f"Use files from one product, {_GIVE_TIMES}."
        )
    notes = list(dict.fromkeys(note for part in parts for note in part.notes))
    return replace(parts[0], values=[value for part in parts for value in part.values], notes=notes[:1])


def _clock(
    stamps: Sequence[Stamps], natural: str | None, options: ReadOptions, needs: Needs
) -> tuple[Clock, list[Any]]:
    """The clock, and each component's times as its numbers."""
    first = stamps[0]
    if any((each.calendar is None, each.unit) != (first.calendar is None, first.unit) for each in stamps):
        raise InputError(f"The components count time in different ways. Use files from one product, {_GIVE_TIMES}.")
    if calendar := first.calendar:
        dates = [[as_date(value, calendar) for value in each.values] for each in stamps]
        epoch = min(dates[0], key=lambda date: days_between(dates[0][0], date, calendar))
        days = [np.array([days_between(epoch, date, calendar) for date in each]) for each in dates]
        modern = calendar in STANDARD_CALENDARS and epoch.year > 1582
        return Clock("day", epoch.isoformat(), "standard" if modern else calendar), days
    numbers = [np.array(each.values, dtype=np.float64) for each in stamps]
    if not first.as_written and first.unit:
        name = natural if natural in SECONDS else "s"
        return Clock(name), [each / SECONDS[name] for each in numbers]
    unit = parse_unit(first.unit or "")
    steady = len(first.values) == 1
    if steady and natural and re.match("month|year|yr", first.unit or "", re.I):  # its label, and no unit to move in
        return Clock(natural), [0 * each for each in numbers]
    if unit is not None and unit.kind in TIMES:
        return Clock(time_unit(str(first.unit)) or ("frame" if unit.kind == "frame" else str(first.unit))), numbers
    if steady or (first.unit is None and options.times is not None and natural != "day"):
        return Clock(natural or ""), numbers
    if first.unit == STEPS:
        needs.add(
            "time is counted in the model's steps, so give the length of one (deltaT)", "units", {"time": "1200 s"}
        )
    elif natural or unit is None or unit.kind != "":
        cause = f"the unit of time {first.unit!r} is not understood" if first.unit else "the unit of time is not stated"
        needs.add(cause, "units", {"time": "hours" if natural == "day" else natural or "s"})
    return Clock(natural or ""), numbers


def order_frames(
    components: Sequence[Sequence[Layout]], natural: str | None, options: ReadOptions, needs: Needs
) -> tuple[Clock, np.ndarray, list[list[tuple[Layout, int]]]]:
    """The clock, the ascending times, and for each frame and component its layout and position in it.

    `natural` is the unit of time that suits the velocity, for where the data has none of its own.
    """
    stamps = [_stored(each, options, needs) if options.times is None else _given(each, options) for each in components]
    notes = components[0][0].notes
    notes.extend(stamps[0].notes)
    clock, numbers = _clock(stamps, natural, options, needs)
    ordered = []
    for layouts, times in zip(components, numbers):
        places = [(layout, i) for layout in layouts for i in range(layout.frames)]
        order = np.argsort(times, kind="stable")
        held = [places[i][0] for i in order]
        kept, about_means = of_one_kind([each.variable for each in held], [each.store.label for each in held])
        notes.extend(about_means)
        times, places = times[order[kept]], [places[i] for i in order[kept]]
        if len(repeats := np.flatnonzero(np.diff(times) == 0)):
            i = repeats[0]
            where = " and ".join(dict.fromkeys(layout.store.label for layout, _ in places[i : i + 2]))
            raise InputError(
                f"The time {clock.text(times[i])} comes twice, in {where}. Leave out the repeat, {_GIVE_TIMES}."
            )
        ordered.append((times, places))
    times = ordered[0][0]
    for (others, _), layouts in zip(ordered, components):
        if len(others) != len(times) or not np.allclose(others, times, rtol=0, atol=1e-9 * np.ptp(times)):
            odd = np.setxor1d(times, others)[0]
            has, lacks = (components[0], layouts) if odd in times else (layouts, components[0])
            raise InputError(
                f"{has[0].variable.name} has a frame at {clock.text(odd)} but {lacks[0].variable.name} does not. "
                "Give files with the same times for every component."
            )
    frames = [list(frame) for frame in zip(*(places for _, places in ordered))]
    first = components[0][0]
    names = (first.time_dim, first.time.variable.name if first.time else None)
    for key, wanted in options.select.items():
        if key not in first.selected and (key in names or role_named(key) == "time"):
            first.selected.add(key)
            gaps = np.abs(times - clock.instant(wanted))
            i = np.argmin(gaps)
            if gaps[i] > 1e-3 * np.diff(times).min(initial=1.0):
                raise InputError(
                    f"There is no frame at {key} {wanted}. In select (--select {key}=TIME), give the time of a "
                    f"frame: the nearest is {clock.text(times[i])}."
                )
            return clock, times[i : i + 1], frames[i : i + 1]
    return clock, times, frames
