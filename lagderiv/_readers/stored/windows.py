"""Reading chosen nodes of stored arrays, and little else."""

from collections.abc import Sequence
from itertools import islice, product

import numpy as np

from lagderiv._readers.stored.stores import Slab


def _spans(positions: np.ndarray) -> list[slice]:
    """One range that holds the positions, or two for a window across the seam of a periodic axis."""
    ordered = np.unique(positions)
    gaps = np.diff(ordered, prepend=ordered[0])
    if gaps.max() <= 1:
        return [slice(int(ordered[0]), int(ordered[-1]) + 1)]
    i = gaps.argmax()
    return [slice(int(ordered[0]), int(ordered[i - 1]) + 1), slice(int(ordered[i]), int(ordered[-1]) + 1)]


def _joined(pieces: list[np.ndarray], spans: Sequence[Sequence[slice]]) -> np.ndarray:
    for axis in reversed(range(len(spans))):
        if len(spans[axis]) == 2:
            pieces = [np.ma.concatenate(pair, axis) for pair in zip(pieces[::2], pieces[1::2])]
    return pieces[0]


def read_nodes(wanted: Sequence[tuple[Slab, Sequence[np.ndarray]]]) -> list[np.ndarray]:
    """For slabs of one store, the stored numbers at the given positions along each axis."""
    plans = [[_spans(each) for each in positions] for _, positions in wanted]
    parts = [[slab.within(box) for box in product(*spans)] for (slab, _), spans in zip(wanted, plans)]
    pieces = iter(wanted[0][0].store.read([part for each in parts for part in each]))
    arrays = []
    for (_, positions), spans, own in zip(wanted, plans, parts):
        array = _joined(list(islice(pieces, len(own))), spans)
        for axis, at in enumerate(positions):
            held = np.r_[tuple(spans[axis])]
            if not np.array_equal(held, at):
                array = array.take(np.searchsorted(held, at), axis)
        arrays.append(array)
    return arrays
