"""Curves carried by the flow."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._errors import AccuracyWarning, InputError, warn_unused
from .._result import Result
from .probing.curve import Curve
from .probing.geometry import Sphere
from .probing.probe import Columns, Floats, Probe
from .vortices.closing import on_arcs

FIELDS = ("position", "ftle", "log_stretch", "directions")
SEGMENTS = 200  # a curve's first length over the longest segment of its image
SHARPEST = 0.2  # radians between two segments of an image
FINEST = 1 / 16  # of the longest segment: a fold is followed no closer
NEAREST = 1e-12  # of a given segment: starts this close that still end apart straddle a jump
SAME_TIME = 1e-6  # of the window
MOST_PARTS, MOST_POINTS = 16, 200_000


@dataclass
class _Marks(Columns):
    at: Floats  # along the given curve, in points
    start: Floats
    position: Floats
    ftle: Floats
    log_stretch: Floats
    directions: Floats


def advect(result: Result, curves: Iterable[Curve | Any] | Curve | Any) -> list[Curve]:
    """The curves at the result's end time, with more points where they have stretched or folded.

    `curves` is a `Curve`, an array (m, n) of points joined by straight lines, or a list of either. A curve's `stretch`
    is the factor by which its length grew; `ftle` and `log_stretch` are those of its particles. Where particles
    fail, its points are NaN. Of several end times the last is used; `result.isel` chooses another.

    All curves are released at the result's start time. A `Curve` that belongs to another time draws a warning.
    """
    probe = Probe(result)
    given = _listed(curves)
    lines = [_Line(probe, curve) for curve in given]
    _warn_of_other_times(probe, [curve for curve in given if isinstance(curve, Curve)])
    wanted = {line: np.arange(len(line.given), dtype=float) for line in lines}
    while wanted:
        starts = np.concatenate([line.starts(at) for line, at in wanted.items()])
        fresh = probe(starts, FIELDS)
        marks = _Marks(np.concatenate(list(wanted.values())), starts, *(getattr(fresh, name) for name in FIELDS))
        for (line, at), end in zip(wanted.items(), np.cumsum([len(at) for at in wanted.values()])):
            line.add(marks[end - len(at) : end])
        wanted = {line: at for line in wanted if len(at := line.missing())}
    if coarse := sum(line.unresolved for line in lines):
        text = f"stretch too much for {MOST_POINTS:,} points, and are left coarser. Take a shorter time."
        warnings.warn(f"{coarse} of {len(lines)} curves {text}", AccuracyWarning, stacklevel=2)
    if broken := sum(np.isnan(line.marks.position).any() for line in lines):
        text = "have particles that failed, where their points are NaN."
        warnings.warn(f"{broken} of {len(lines)} curves {text}", AccuracyWarning, stacklevel=2)
    return [line.curve() for line in lines]


def _warn_of_other_times(probe: Probe, curves: list[Curve]) -> None:
    clock, (start, end) = probe.request.clock, probe.window
    others: dict[str, None] = {}
    for curve in curves:
        own, time = curve._setting.clock if curve._setting else clock, curve.window[-1 if curve._advected else 0]
        if own.dated and clock.dated and own != clock:  # data from other files counts its days from another date
            is_start = own.text(time) == clock.text(start)
        else:
            is_start = abs(time - start) <= SAME_TIME * abs(end - start)
        if not is_start:
            others[own.text(time)] = None
    if others:
        warn_unused(
            f"The curves' own time ({', '.join(others)})",
            f"they are released at the result's start, {clock.text(start)}. "
            f"Give a result with t0={next(iter(others))}, or give curve.points to release them at this start.",
        )


def _listed(curves: Any) -> list[Any]:
    if isinstance(curves, Curve | str | dict) or not np.iterable(curves):
        return [curves]
    items = list(curves)
    is_one = items and np.iterable(items[0]) and all(np.isscalar(x) for x in items[0])
    return [items] if is_one else items


class _Line:
    marks: _Marks

    def __init__(self, probe: Probe, curve: Any) -> None:
        self.probe, self.unresolved, names = probe, False, ", ".join(probe.coordinates)
        self.kind = curve.kind if isinstance(curve, Curve) else "material"
        self.rotation = curve.rotation if isinstance(curve, Curve) else np.nan
        if isinstance(curve, Curve) and curve.coordinates != probe.coordinates:
            raise InputError(f"A curve is in {', '.join(curve.coordinates)}, but the result is in {names}.")
        try:
            self.given = np.array(curve.points if isinstance(curve, Curve) else curve, float)
        except (TypeError, ValueError):
            self.given = np.empty(0)
        if self.given.shape[1:] != (len(probe.coordinates),) or np.isinf(self.given).any() or not len(self.given):
            raise InputError(f"Give each curve as a Curve, or as an array with a row of {names} for each point.")
        self.length = float(np.nansum(self._lengths(self.given)))
        self.longest = self.length / SEGMENTS
        self.is_closed = len(self.given) > 3 and self._lengths(self.given[[0, -1]])[0] <= 1e-9 * self.length
        if self.is_closed:
            self.given[-1] = self.given[0]

    def _lengths(self, points: Floats) -> Floats:
        return np.asarray(np.linalg.norm(self._chords(points), axis=1))

    def _chords(self, points: Floats) -> Floats:
        return np.diff(points if self.probe.is_flat else self.probe.embedded(points), axis=0)

    def starts(self, at: Floats) -> Floats:
        if self.kind == "elliptic" and self.is_closed:  # a strong shear would turn its chords into saw teeth
            return on_arcs(self.probe.geometry, self.given[:-1], at)
        first, last = self.given[np.floor(at).astype(int)], self.given[np.ceil(at).astype(int)]
        if self.probe.spherical:
            return Sphere().moved(first, at % 1 * Sphere().chords(first, last))
        return np.asarray(first + (at % 1)[:, None] * (last - first))

    def add(self, new: _Marks) -> None:
        marks = _Marks.joined([self.marks, new]) if hasattr(self, "marks") else new
        self.marks = marks[np.argsort(marks.at)]

    def _stretched(self, marks: _Marks, towards: Floats) -> Floats:
        """The lengths that the segments from these marks would reach, if they stretched all along as they do there."""
        steps = towards - marks.start if self.probe.is_flat else self.probe.chords(marks.start, towards)
        images = np.einsum("pi,pij->pj", steps, marks.directions) * np.exp(marks.log_stretch.clip(max=100))
        return np.asarray(np.linalg.norm(images, axis=1))

    def missing(self) -> Floats:
        """Where to add points. A fold can hide between two close images, but then their tangents stretch."""
        m, longest = self.marks, self.longest
        if not longest:
            return np.empty(0)
        gaps = np.diff(m.at)
        chords = self._chords(m.position)
        before = self._lengths(m.start)
        after = np.linalg.norm(chords, axis=1)
        tangents = [self._stretched(m[:-1], m.start[1:]), self._stretched(m[1:], m.start[:-1])]
        parts = np.ceil(np.nan_to_num(np.fmax(after, np.fmax(*tangents) / 2)) / longest).clip(1, MOST_PARTS)
        folded = (chords[1:] * chords[:-1]).sum(axis=1) < np.cos(SHARPEST) * after[1:] * after[:-1]
        parts[(np.append(folded, False) | np.append(False, folded)) & (after > FINEST * longest) & (parts < 2)] = 2
        parts[np.isnan(after)] = np.where(before > longest, 4, 1)[np.isnan(after)]  # find where the failures end
        added = np.where(gaps > NEAREST * len(self.given), parts - 1, 0).astype(int)
        room = MOST_POINTS + len(self.given) - len(m.at)
        if added.sum() > room / 2:  # coarser all along, so that no part is left as one long chord
            self.unresolved, self.longest = True, 2 * longest
            return self.missing() if room > MOST_POINTS / 100 else np.empty(0)
        rows = np.repeat(np.arange(len(added)), added)
        counts = 1 + np.arange(len(rows)) - (np.cumsum(added) - added)[rows]
        return np.asarray(m.at[rows] + gaps[rows] * counts / parts[rows])

    def curve(self) -> Curve:
        m, probe = self.marks, self.probe
        points, lengths = m.position.copy(), self._lengths(m.position)
        whole = bool(np.isfinite(points).all())
        if probe.spherical and (known := np.isfinite(points[:, 0])).any():  # in the turn in which it was given
            lon = np.unwrap(points[known, 0], period=360)
            points[known, 0] = lon - 360 * np.round((lon[0] - m.start[known, 0][0]) / 360)
        is_loop = whole and self.is_closed and points.shape[1] == 2
        if is_loop:
            points[-1] = points[0]
        return probe.curve(
            self.kind,
            points,
            np.append(0, np.nancumsum(lengths)),
            m.ftle,
            m.log_stretch,
            np.full(len(points), np.nan),
            stretch=float(lengths.sum() / self.length) if whole and self.length else np.nan,
            area=probe.geometry.area(points) if is_loop else np.nan,
            rotation=self.rotation,
            _advected=True,
        )
