"""Velocities that are means over time: CF sections 7.1 and 7.3."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from lagderiv._data.conventions.coordinates import Coordinate, values_of
from lagderiv._data.formats.stores import Reader, Variable
from lagderiv._errors import InputError

_MEAN = re.compile(r"\b(?:\w*time\w*|t):\s*(?:\w+:\s*)*(?:mean|average)\b", re.I)


def is_mean(velocity: Variable) -> bool:
    return bool(_MEAN.search(velocity.text("cell_methods")))


def centred(time: Coordinate, velocity: Variable, variables: Mapping[str, Variable], read: Reader) -> Coordinate:
    """A mean stands for the middle of its interval, though some models stamp it with one of the ends."""
    bounds = variables.get(time.variable.text("bounds"))
    if bounds is None or not is_mean(velocity) or bounds.shape[-1:] != (2,):
        return time
    ends = values_of(bounds, read).reshape(-1, 2).T
    if ends.dtype.kind != time.values.dtype.kind or not any(np.array_equal(end, time.values) for end in ends):
        return time
    return replace(time, values=ends[0] + (ends[1] - ends[0]) / 2)


def check_one_kind(velocities: Sequence[Variable], labels: Sequence[str]) -> list[str]:
    """For the frames in order of time, with the label of each one's store. Gives a note if the kind changes once."""
    changes = np.flatnonzero(np.diff(list(map(is_mean, velocities))))
    if not len(changes):
        return []
    mean, other = labels[changes[0] : changes[0] + 2][:: 1 if is_mean(velocities[0]) else -1]
    if len(changes) == 1:
        return [f"the frames of {mean} are means over time, by their cell_methods, but those of {other} are not"]
    raise InputError(
        f"Means over time, as in {mean}, alternate with snapshots, as in {other}. That would look like an "
        "oscillation. Narrow the list of files (--data) to one kind."
    )
