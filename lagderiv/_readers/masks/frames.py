"""Which frame of a mask belongs to each frame of the velocity."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lagderiv._clock import Clock, as_date, days_between
from lagderiv._errors import AccuracyWarning, InputError
from lagderiv._readers.conventions.catalogue import CatalogueEntry
from lagderiv._readers.conventions.coordinates import Coordinate
from lagderiv._readers.conventions.layout import ComponentLayout
from lagderiv._readers.conventions.origins import SINCE
from lagderiv._readers.conventions.stamps import Stamps, stamps_of
from lagderiv._readers.masks.labels import conversion, least_step, only_counts, positions_of
from lagderiv._readers.masks.sources import Labelled, MaskSource


class MaskFrame(NamedTuple):
    entry: CatalogueEntry
    position: dict[str, int]  # along its time


@dataclass(frozen=True)
class VelocityFrames:
    """Those that are used, in order of time."""

    places: Sequence[tuple[ComponentLayout, int]]  # of the first component
    clock: Clock
    times: np.ndarray

    @property
    def layouts(self) -> list[ComponentLayout]:
        return list({id(layout): layout for layout, _ in self.places}.values())

    @property
    def stored_count(self) -> int:
        """The frames that an array without times must have."""
        layouts = self.layouts
        return layouts[0].frames if len(layouts) == 1 else len(self.places)

    @property
    def stored_positions(self) -> list[int]:
        """In such an array."""
        return [i for _, i in self.places] if len(self.layouts) == 1 else list(range(len(self.places)))

    def stamps(self) -> Iterator[Stamps]:
        """Their times in each way that a mask may have copied them: as they are stored, and as they are used."""
        if all(layout.stamped for layout in self.layouts):
            for read in (_decoded, _undecoded):
                own = {id(layout): read(layout.stamped) for layout in self.layouts if layout.stamped}
                first, *others = own.values()
                if all((each.calendar, each.unit) == (first.calendar, first.unit) for each in others):
                    yield replace(first, values=[own[id(layout)].values[i] for layout, i in self.places])
        if self.clock.dated:
            yield Stamps(list(self.clock.dates(self.times)), self.clock.calendar)
        yield Stamps(self.times.tolist(), unit=self.clock.unit)


def frames_of(source: MaskSource, dim: str | None, velocity: VelocityFrames) -> list[MaskFrame]:
    """One for each frame of the velocity, or one for all. `dim` is the mask's time, if it has such a dimension."""
    entries = {part.entry.store: part.entry for part in source.parts}
    is_beside_it = all(layout.store in entries for layout in velocity.layouts)
    if not (is_beside_it and dim in (None, velocity.places[0][0].time_dim)):
        return _from_elsewhere(source, dim, velocity)
    frames = [MaskFrame(entries[layout.store], {dim: i} if dim else {}) for layout, i in velocity.places]
    return frames if _lasts(source.parts[0], dim) > 1 or _differ(frames) else frames[:1]


def _from_elsewhere(source: MaskSource, dim: str | None, velocity: VelocityFrames) -> list[MaskFrame]:
    first = source.parts[0]
    series = [part for part in source.parts if part.entry.variable.dims == first.entry.variable.dims]
    held = [MaskFrame(part.entry, {dim: i} if dim else {}) for part in series for i in range(_lasts(part, dim))]
    if _lasts(first, dim) == 1 and not _differ(held):  # many files may hold a copy of a mask at rest
        return held[:1]
    times = [time for part in series if (time := part.coordinates.get(dim))]
    positions = _by_time(source.name, times, velocity) if len(times) == len(series) else None
    if positions is None and len(held) != velocity.stored_count:
        raise InputError(
            f"{source.name} has {len(held)} frames, which do not fit the {velocity.stored_count} of the velocity. "
            "Give one for each frame, or one for all."
        )
    return [held[i] for i in (velocity.stored_positions if positions is None else positions)]


def _lasts(part: Labelled, dim: str | None) -> int:
    return part.sizes[dim] if dim else 1


def _differ(frames: Sequence[MaskFrame]) -> bool:
    """Whether the stores hold different masks, as files of one frame each do for a body that moves."""
    first, *others = dict.fromkeys(frame.entry for frame in frames)
    if not others:
        return False
    values = first.values(first.variable.dims)
    return any(not np.array_equal(each.values(each.variable.dims), values, equal_nan=True) for each in others)


def _by_time(name: str, times: Sequence[Coordinate], velocity: VelocityFrames) -> list[int] | None:
    """None if the mask's times only number its frames."""
    parts = list(map(_decoded, times))
    held = replace(parts[0], values=[value for part in parts for value in part.values])
    for wanted in velocity.stamps():
        if numbers := _in_one_unit(wanted, held):
            positions = positions_of(*numbers, least_step(*numbers))
            if positions is not None:
                return list(positions)
    own = velocity.places[0][0].stamped
    is_named_alike = own is not None and own.variable.name == times[0].variable.name
    if len(times) == 1 and only_counts(times[0].values, times[0].variable.units) and not is_named_alike:
        message = f"{name}'s {times[0].variable.name} is not the velocity's time, so its frames are taken in order."
        warnings.warn(message, AccuracyWarning, stacklevel=2)
        return None
    start, end = map(velocity.clock.text, velocity.times[[0, -1]])
    raise InputError(
        f"{name}'s {times[0].variable.name}, from {held.values[0]} to {held.values[-1]}, does not hold the times of "
        f"all the velocity's frames, from {start} to {end}. Interpolate it to them first, or give a plain array "
        "to have its frames taken in order."
    )


def _decoded(time: Coordinate) -> Stamps:
    with suppress(InputError):
        return stamps_of(time)
    return _undecoded(time)


def _undecoded(time: Coordinate) -> Stamps:
    numbers = time.values if time.values.dtype.kind == "f" else np.full(len(time.values), np.nan)
    return Stamps(numbers.tolist(), unit=SINCE.split(time.variable.units)[0].strip())


def _in_one_unit(wanted: Stamps, held: Stamps) -> tuple[np.ndarray, np.ndarray] | None:
    if wanted.calendar and held.calendar:
        calendar = wanted.calendar
        start = as_date(wanted.values[0], calendar)
        ours, theirs = (
            np.array([days_between(start, as_date(date, calendar), calendar) for date in each.values])
            for each in (wanted, held)
        )
        return ours, theirs
    factor = conversion(held.unit or "", wanted.unit or "")
    if wanted.calendar or held.calendar or factor is None:
        return None
    return np.array(wanted.values, float), factor * np.array(held.values, float)
