"""Where missing nodes stop a point.

The shore lies somewhere between a wet node and a dry one. So a trajectory runs aground only in a cell whose corners
are all dry, which lets it slide along a coast that is no staircase. Land too thin to hold such a cell reaches halfway
to the next node, as wide gaps do, and as all land does for a point that starts there.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lagderiv_kernels.status import Status

Flags = NDArray[np.bool_]

REACH = 37  # the furthest node on which a status, or the distance from the shore, depends


class Halves(NamedTuple):
    """For each half of a cell along one axis, indices into the nodes."""

    nearest: NDArray[np.intp]
    before: NDArray[np.intp]


def shifted(flags: Flags, axis: int, by: int, periodic: bool, beyond: bool) -> Flags:
    """Each node's neighbour, `by` = 1 or -1 along the axis."""
    moved = np.roll(flags, -by, axis)
    if not periodic:
        np.moveaxis(moved, axis, 0)[-1 if by > 0 else 0] = beyond
    return moved


def _over(combine: Callable[..., Flags], flags: Flags, ways: Sequence[int], periodic: Sequence[bool]) -> Flags:
    """All or any of each node's block. What lies beyond the ends does not count."""
    for axis, wraps in enumerate(periodic):
        flags = reduce(combine, [shifted(flags, axis, way, wraps, combine is np.logical_and) for way in ways], flags)
    return flags


def beside(flags: Flags, periodic: Sequence[bool]) -> Flags:
    """The flagged nodes, and those that touch one, diagonally too."""
    return _over(np.logical_or, flags, (-1, 1), periodic)


def wide(absent: Flags, periodic: Sequence[bool]) -> Flags:
    """The missing nodes in a missing block three nodes wide, which may reach beyond the data as a rim does."""
    padding = [(0, 0) if wraps else (1, 1) for wraps in periodic]
    cores = _over(np.logical_and, np.pad(absent, padding, constant_values=True), (-1, 1), periodic)
    inner = tuple(slice(None) if wraps else slice(1, -1) for wraps in periodic)
    return beside(cores, periodic)[inner]


def land_and_gaps(absent: Flags, lasting: Flags, missing: str, periodic: Sequence[bool]) -> tuple[Flags, Flags]:
    """In a frame that misses the nodes `absent`. A small hole is land if it is `lasting`, and otherwise bridged."""
    nothing = np.zeros_like(lasting)
    if missing == "fill" or not absent.any():
        return nothing, nothing
    holes = wide(absent, periodic)
    return (nothing, holes) if missing == "gap" else (holes | lasting, nothing)


def statuses(
    dry: Flags, gaps: Flags, sliding: Flags, periodic: Sequence[bool], halves: Sequence[Halves]
) -> NDArray[np.uint8]:
    """The status in each half of a cell. ON_LAND stops only a point that starts there."""
    nearest = [half.nearest for half in halves]
    if not (dry.any() or gaps.any()):
        return np.zeros(list(map(len, nearest)), np.uint8)
    at_nodes = np.where(dry, np.uint8(Status.ON_LAND), np.uint8(0))
    inland = np.zeros_like(dry)  # cells, by their first corner
    if sliding.any():  # only a step that is far too long brings a point a whole cell inland
        at_nodes[sliding & _over(np.logical_and, dry, (-1, 1), periodic)] = Status.BEACHED
    if (dry & ~sliding).any():
        inland = _over(np.logical_and, dry, (1,), periodic)
        for axis in np.flatnonzero(np.logical_not(periodic)):
            np.moveaxis(inland, axis, 0)[-1] = False
        thick = _over(np.logical_or, inland, (-1,), periodic)
        # A single node that juts out of thick land is the tip of a round coast, not a wall.
        thin = dry & ~beside(thick, periodic)
        at_nodes[dry & ~sliding & beside(thin, periodic)] = Status.BEACHED
        inland &= ~sliding
    at_nodes[gaps] = Status.LEFT_DATA
    mask = _taken(at_nodes, nearest)
    if inland.any():
        mask[_taken(inland, [half.before for half in halves]) & (mask != Status.LEFT_DATA)] = Status.BEACHED
    return mask


def _taken(values: NDArray[Any], indices: Sequence[NDArray[np.intp]]) -> NDArray[Any]:
    """As `values[np.ix_(*indices)]`, which is several times slower."""
    for axis in reversed(range(values.ndim)):
        values = values.take(indices[axis], axis)
    return values
