"""Land that is not the same in two frames: a body that moves, or a flat that falls dry.

Its shore is taken to move steadily from the one place to the other.
"""

from collections.abc import Sequence
from functools import reduce

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from .axis_spline import Floats
from .masks import Flags

PARTS = 4  # of the time between two frames, in each of which the land stands still
DEEPEST = 2  # cells inland, up to which the continuation of the flow can stand in for a frame's velocity
FURTHEST = 8  # cells from the shore, beyond which distances are held level
CLEARANCE = 4  # cells around a node that changes, within which the shore does not count as fixed


def between(earlier: Flags, later: Flags, periodic: Sequence[bool]) -> list[Flags]:
    """The dry nodes in equal parts of the time between two frames."""
    if np.array_equal(earlier, later):
        return [earlier]
    first, last = (signed_distance(dry, periodic, FURTHEST) for dry in (earlier, later))
    unknown = np.minimum(first, last) < -DEEPEST
    middles = (np.arange(PARTS) + 0.5) / PARTS
    return [unknown | (first + share * (last - first) < 0) for share in middles]


def near_motion(frames: Sequence[Flags], periodic: Sequence[bool]) -> Flags:
    """The nodes near land that is in only some of these frames. A lone node that comes and goes is no motion."""
    changes = reduce(np.logical_or, frames) & ~reduce(np.logical_and, frames)
    if not changes.any():
        return changes
    moving = changes & (_count_nearby(changes, periodic) > 1)
    return _count_nearby(moving, periodic) > 0


def _count_nearby(flags: Flags, periodic: Sequence[bool]) -> NDArray[np.int16]:
    counts = flags.astype(np.int16)
    for axis, wraps in enumerate(periodic):
        counts = ndimage.correlate1d(counts, np.ones(2 * CLEARANCE + 1), axis, mode="wrap" if wraps else "constant")
    return counts


def signed_distance(dry: Flags, periodic: Sequence[bool], furthest: int) -> Floats:
    """In cells, from halfway between a wet node and a dry one. It is positive at sea."""
    if dry.all() or not dry.any():
        return np.where(dry, -1.0, 1.0) * furthest
    margin = furthest + 1
    padded = np.pad(dry, [(margin, margin) if wraps else (0, 0) for wraps in periodic], mode="wrap")
    inner = tuple(slice(margin, -margin) if wraps else slice(None) for wraps in periodic)
    at_sea, inland = (ndimage.distance_transform_edt(side)[inner] - 0.5 for side in (~padded, padded))
    return np.where(dry, -inland, at_sea).clip(-furthest, furthest)
