"""The time of every frame, and the frames in order of time."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lagderiv._clock import SECONDS, STANDARD_CALENDARS, Clock, as_date, days_between, seconds_in, time_unit
from lagderiv._errors import InputError
from lagderiv._readers.conventions.layout import ComponentLayout, Coordinate
from lagderiv._readers.conventions.means import of_one_kind
from lagderiv._readers.conventions.stamps import GIVE_TIMES, Stamps, calendar_of, read_stamps, with_zone
from lagderiv._readers.conventions.units import TIMES, parse_unit
from lagderiv._readers.options import Needs, ReadOptions, role_named

STEPS = "time steps"  # the unit of time where the files give only the number of the step


def _stated_unit(time: Coordinate | None, options: ReadOptions) -> str | None:
    name = time.variable.name if time else None
    return next((unit for key, unit in options.units.items() if key == name or role_named(key) == "time"), None)


def _given(layouts: Sequence[ComponentLayout], options: ReadOptions) -> Stamps:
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
        return read_stamps(np.array(times, dtype=float if numeric else object), units, "standard", "times")
    interval = times if isinstance(times, float) else seconds_in(times)
    if interval is None or interval <= 0:
        raise InputError(
            f"times (--times) must be a positive interval between frames, such as 0.01 or 6h, or a list "
            f"with the time of each frame; got {times!r}."
        )
    values = interval * np.arange(count)
    if isinstance(times, float):
        return read_stamps(values, units, "standard", "times")
    return Stamps(values.tolist(), unit="s", as_written=False)


def _stored(layouts: Sequence[ComponentLayout], options: ReadOptions, needs: Needs) -> Stamps:
    count = sum(layout.frames for layout in layouts)
    parts = []
    for layout in layouts:
        if layout.time is None:
            if count == 1:
                return Stamps([0], as_written=False)
            some = f" in {layout.store.label}" if any(each.time for each in layouts) else ""
            needs.add(f"the {count} frames have no times{some}, so give the interval between them", "times", "0.01s")
            return Stamps(list(range(count)), unit="s", as_written=False)
        try:
            parts.append(_of_one_store(layout.time, options))
        except InputError:
            if count > 1:
                raise
            return Stamps([0.0], as_written=False)  # a climatology's "months since 0000": one frame needs no time
    return _joined(parts)


def _of_one_store(time: Coordinate, options: ReadOptions) -> Stamps:
    variable, stated = time.variable, _stated_unit(time, options)
    calendar, about_calendar = calendar_of(variable)
    if variable.units == STEPS and (step := parse_unit(stated or "")) and step.kind == "time":
        return Stamps((time.values * step.size).tolist(), unit="s", as_written=False)
    units = variable.units or None if stated is None else stated
    stamps = read_stamps(time.values, units, calendar, variable.name)
    stamps.notes = stamps.notes + about_calendar
    return with_zone(stamps, variable) if time.values.dtype.kind in "MO" else stamps


def _joined(parts: Sequence[Stamps]) -> Stamps:
    kinds = {("standard" if part.calendar in STANDARD_CALENDARS else part.calendar, part.unit) for part in parts}
    if len(kinds) > 1:
        raise InputError(
            f"The files count time in different ways ({', '.join(sorted(str(c or u) for c, u in kinds))}). "
            f"Use files from one product, {GIVE_TIMES}."
        )
    notes = [note for part in parts for note in part.notes]
    return replace(parts[0], values=[value for part in parts for value in part.values], notes=notes[:1])


def _clock(
    stamps: Sequence[Stamps], natural: str | None, options: ReadOptions, needs: Needs
) -> tuple[Clock, list[Any]]:
    """The clock, and each component's times as its numbers."""
    first = stamps[0]
    if any((each.calendar is None, each.unit) != (first.calendar is None, first.unit) for each in stamps):
        raise InputError(f"The components count time in different ways. Use files from one product, {GIVE_TIMES}.")
    if first.calendar:
        return _dated_clock(stamps, first.calendar)
    numbers = [np.array(each.values, dtype=np.float64) for each in stamps]
    if not first.as_written and first.unit:
        name = natural if natural in SECONDS else "s"
        return Clock(name), [each / SECONDS[name] for each in numbers]
    if len(first.values) == 1 and natural and re.match("month|year|yr", first.unit or "", re.I):
        return Clock(natural), [0 * each for each in numbers]  # that is the frame's label, and no unit to move in
    return Clock(_unit_of_numbers(first, natural, options, needs)), numbers


def _dated_clock(stamps: Sequence[Stamps], calendar: str) -> tuple[Clock, list[Any]]:
    dates = [[as_date(value, calendar) for value in each.values] for each in stamps]
    epoch = min(dates[0], key=lambda date: days_between(dates[0][0], date, calendar))
    days = [np.array([days_between(epoch, date, calendar) for date in each]) for each in dates]
    modern = calendar in STANDARD_CALENDARS and epoch.year > 1582
    return Clock("day", epoch.isoformat(), "standard" if modern else calendar), days


def _unit_of_numbers(stamps: Stamps, natural: str | None, options: ReadOptions, needs: Needs) -> str:
    text = stamps.unit or ""
    unit = parse_unit(text)
    if unit is not None and unit.kind in TIMES:
        return time_unit(text) or ("frame" if unit.kind == "frame" else text)
    is_the_callers = stamps.unit is None and options.times is not None and natural != "day"
    needs_none = not natural and unit is not None and unit.kind == ""
    if len(stamps.values) > 1 and not (is_the_callers or needs_none):
        _ask_for_the_unit(text, natural, needs)
    return natural or ""


def _ask_for_the_unit(text: str, natural: str | None, needs: Needs) -> None:
    if text == STEPS:
        cause, example = "time is counted in the model's steps, so give the length of one (deltaT)", "1200 s"
    else:
        cause = f"the unit of time {text!r} is not understood" if text else "the unit of time is not stated"
        example = "hours" if natural == "day" else natural or "s"
    needs.add(cause, "units", {"time": example})


def order_frames(
    components: Sequence[Sequence[ComponentLayout]], natural: str | None, options: ReadOptions, needs: Needs
) -> tuple[Clock, np.ndarray, list[list[tuple[ComponentLayout, int]]]]:
    """The clock, the ascending times, and for each frame and component its layout and position in it.

    `natural` is the unit of time that suits the velocity, for where the data has none of its own.
    """
    stamps = [_stored(each, options, needs) if options.times is None else _given(each, options) for each in components]
    first = components[0][0]
    first.notes.extend(stamps[0].notes)
    clock, numbers = _clock(stamps, natural, options, needs)
    ordered = [_in_order(layouts, times, clock, first.notes) for layouts, times in zip(components, numbers)]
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
    selected = _selected_frames(first, times, clock, options)
    return clock, times[selected], frames[selected]


def _in_order(
    layouts: Sequence[ComponentLayout], times: np.ndarray, clock: Clock, notes: list[str]
) -> tuple[np.ndarray, list[tuple[ComponentLayout, int]]]:
    """One component's times, and the place of each."""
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
            f"The time {clock.text(times[i])} comes twice, in {where}. Leave out the repeat, {GIVE_TIMES}."
        )
    return times, places


def _selected_frames(first: ComponentLayout, times: np.ndarray, clock: Clock, options: ReadOptions) -> slice:
    """All of them, unless `select` names a time."""
    names = (first.time_dim, first.time.variable.name if first.time else None)
    for key, wanted in options.select.items():
        if key not in first.selected and (key in names or role_named(key) == "time"):
            first.selected.add(key)
            gaps = np.abs(times - clock.instant(wanted))
            i = int(np.argmin(gaps))
            if gaps[i] > 1e-3 * np.diff(times).min(initial=1.0):
                raise InputError(
                    f"There is no frame at {key} {wanted}. In select (--select {key}=TIME), give the time of a "
                    f"frame: the nearest is {clock.text(times[i])}."
                )
            return slice(i, i + 1)
    return slice(None)
