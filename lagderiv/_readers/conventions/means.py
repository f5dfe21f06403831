"""Velocities that are means over time: CF sections 7.1 and 7.3."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from lagderiv._readers.conventions.calendars import absolute_dates, calendar_named
from lagderiv._readers.conventions.coordinates import Coordinate, values_of
from lagderiv._readers.stored.stores import Reader, StoredArray

_MEAN = re.compile(r"\b(?:\w*time\w*|t):\s*(?:\w+:\s*)*(?:mean|average)\b", re.I)


def is_mean(velocity: StoredArray) -> bool:
    return bool(_MEAN.search(velocity.text("cell_methods")))


def centred(
    time: Coordinate, velocity: StoredArray, variables: Mapping[str, StoredArray], read: Reader
) -> tuple[Coordinate, list[str]]:
    """A mean stands for the middle of its interval, though some models stamp it with one of the ends. With notes."""
    name = time.variable.text("bounds") or (time.variable.encoding or {}).get("bounds")  # where xarray may move it
    if not name or not is_mean(velocity):
        return time, []
    if name not in variables:
        return time, [f"the means' time bounds, {name}, are absent, so each is taken to be stamped at its middle"]
    if variables[name].shape[-1:] != (2,):
        return time, []
    ends = values_of(variables[name], read).reshape(-1, 2).T
    if ends.dtype.kind != time.values.dtype.kind or not any(np.array_equal(end, time.values) for end in ends):
        return time, []
    if time.variable.units.startswith("day as %Y") and ends.dtype.kind == "f":
        ends = np.array([absolute_dates(end, calendar_named(time.variable.text("calendar"))) for end in ends], object)
    note = "each mean is stamped at an end of its time bounds, and was moved to their middle"
    return replace(time, values=ends[0] + (ends[1] - ends[0]) / 2), [note]


def of_one_kind(velocities: Sequence[StoredArray], labels: Sequence[str]) -> tuple[np.ndarray, list[str]]:
    """Which of the frames to use, and notes. They come in order of time, with the label of each one's store.

    Means that alternate with snapshots would look like an oscillation, so then only one kind is used.
    """
    means = np.array(list(map(is_mean, velocities)))
    changes, everything = np.flatnonzero(np.diff(means)), np.ones(len(means), bool)
    if not len(changes):
        return everything, []
    mean, other = labels[changes[0] : changes[0] + 2][:: 1 if means[0] else -1]
    if len(changes) == 1:
        return everything, [
            f"the frames of {mean} are means over time, by their cell_methods, but those of {other} are not"
        ]
    use_means = 2 * means.sum() > len(means) + 1
    return means == use_means, [
        f"means over time, as in {mean}, alternate with snapshots, as in {other}; only the "
        f"{'means' if use_means else 'snapshots'} are used, and for the others you can narrow the list of files"
    ]
