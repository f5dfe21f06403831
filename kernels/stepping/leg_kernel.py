"""The kernel that takes points through the patches of a leg's flow map.

The lattice's nodes come in square tiles of single precision. Points are stored as (vector, row, lane), so that the
kernel works on them where they lie. Their outcomes lie apart, so that looking through those is quick.
"""

from functools import cache
from typing import Any, NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from ..addresses import Table, start_of
from ..formulas.leg_patch import LatticeNode, Way, on_patch
from ..formulas.matrices import array
from ..lanes.graph import Number
from ..lanes.patches import gather
from ..lanes.primitives import equal, floor, single, where
from ..lanes.routine import Routine
from . import calling
from .calling import call
from .native import Linker, lane_width
from .threads import on_python_threads

TILE = 8  # cells along its side
VECTORS = 2  # taken at once, so that their singles fill a register
NODE_NUMBERS = 2 * len(LatticeNode._fields)

# A point's outcome. Otherwise that is the number of the tile that it waits for.
DONE, NO_PATCH, FAILED = -1.0, -2.0, -3.0
FEWEST_FOR_A_THREAD = 512  # vectors


_WAY_ROWS = len(Way._fields)
_LOOP_ARGUMENTS = numba.int64, numba.float64[:, :, ::1], numba.float64[:, ::1], numba.float64[::1]

Floats = NDArray[np.float64]


class Tiling(NamedTuple):
    rows: Number
    columns: Number
    period_x: Number  # in cells; 0 if there is none
    period_y: Number
    slots: Number  # the address of each tile's place among the nodes; place 0 stands for none, and has no good patch
    nodes: Number


def advance(ways: Floats, outcomes: Floats, tiling: Tiling, threads: int, *, only_waiting: bool) -> None:
    """Moves the points that find a good patch, and sets each one's outcome."""
    count = len(ways)
    assert ways.shape == (count, len(Way._fields), lane_width()) and outcomes.shape == (count * lane_width(),)
    loop, routine = calling.compiled(_each_vector, _LOOP_ARGUMENTS), _linked()[0]
    table = Table([*tiling, 0.0 if only_waiting else DONE])
    parts = np.array_split(np.arange(0, count, VECTORS), max(1, min(threads, count // FEWEST_FOR_A_THREAD)))

    def work(thread: int) -> None:
        own = slice(parts[thread][0], parts[thread][-1] + VECTORS)
        loop(routine, ways[own], outcomes.reshape(count, -1)[own], table.numbers)

    on_python_threads(work, len(parts))


def _each_vector(routine: int, ways: Any, outcomes: Any, table: Any) -> None:
    for vector in range(0, len(ways), VECTORS):
        call(routine, start_of(ways[vector]), start_of(outcomes[vector]), start_of(table))


@cache
def _linked() -> tuple[int, Any]:
    """The address, and the linker that keeps its code alive."""
    linker = Linker(lane_width())
    return linker.address(_routine()), linker


def _routine() -> Routine:
    code = Routine("by_patches", VECTORS, hot=True)
    block = code.pointer(_WAY_ROWS)
    outcomes = code.pointer(1)
    table = code.table()

    def is_due() -> Number:
        return code.load(outcomes) >= code.load(table + len(Tiling._fields))

    code.leave_unless(is_due())
    tiling = Tiling(*code.read(table, len(Tiling._fields)))
    way = Way(*code.read(block, _WAY_ROWS))
    x, y = _wrapped(way.x, tiling.period_x), _wrapped(way.y, tiling.period_y)
    inside = (x >= 0) & (x < TILE * tiling.rows) & (y >= 0) & (y < TILE * tiling.columns)
    x, y = where(inside, x, 0.0), where(inside, y, 0.0)  # they become an address
    row, column = floor(x / TILE), floor(y / TILE)
    tile = row * tiling.columns + column
    (slot,) = gather(tiling.slots, tile, 1)

    corners = []
    for step in range(2):
        node = (slot * (TILE + 1) + floor(x) - TILE * row + step) * (TILE + 1) + floor(y) - TILE * column
        numbers = gather(tiling.nodes, node * NODE_NUMBERS, 2 * NODE_NUMBERS, singles=True)
        corners.append([LatticeNode(*entries) for entries in array(numbers).reshape(2, -1, 2)])
    leg = on_patch(corners, way, single(x - floor(x)), single(y - floor(y)))

    moves = is_due() & inside & (leg.error >= 0)
    code.write(block, [where(moves, new, old) for new, old in zip(way.through(leg), way)])
    outcome = where(moves, DONE, where(inside & equal(slot, 0), tile, NO_PATCH))
    code.store(outcomes, where(is_due(), outcome, code.load(outcomes)))
    return code


def _wrapped(x: Number, period: Number) -> Number:
    return where(period > 0, x - period * floor(x / period), x)
