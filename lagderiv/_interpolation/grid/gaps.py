"""A count of the small gaps that are bridged."""

import math
from collections.abc import Callable

import numpy as np

from ..._readers.samples import Samples
from .masks import Flags, wide

MOST_FRAMES, MOST_NODES = 32, 2**21  # that are read only to be counted


def gap_notes(samples: Samples, absent_in: Callable[[int], Flags], missing: str, blended: int) -> list[str]:
    """Among land, a small hole is a gap if it is not in all of the frames that are `blended`."""
    total, nodes = len(samples.slabs), math.prod(len(axis.values) for axis in samples.axes)
    count = blended if missing == "land" else min(total, MOST_FRAMES, max(1, MOST_NODES // nodes))
    periodic = [axis.period is not None for axis in samples.axes]
    frames = np.array([absent_in(i) for i in range(count)])
    small = np.array([absent & ~wide(absent, periodic) for absent in frames])
    if missing == "land":
        small &= ~frames.all(axis=0)
    if samples.mask is not None:
        small &= ~np.array([samples.mask.solid(i) for i in range(count)])
    if samples.outside is not None:
        small &= ~samples.outside
    if not small.any():
        return []
    where = "" if count == total else " in the first frame" if count == 1 else f" in the first {count} frames"
    return [
        f"{small.sum():,} missing vectors{where} ({100 * small.mean():.2g}% of the nodes) lie in small gaps, which are "
        "bridged; gaps three nodes wide or more stop a point, unless missing='fill' (--missing fill)"
    ]
