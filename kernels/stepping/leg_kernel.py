"""The kernel that takes points through the patches of a leg's flow map.

The lattice's nodes come in square tiles of single precision. Points are stored as (vector, row, lane), so that the
kernel works on them where they lie.
"""

from functools import cache
from typing import Any, NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from ..formulas.leg_patch import Node, Way, on_patch
from ..formulas.matrices import array
from ..lanes.graph import Number
from ..lanes.patches import gather
from ..lanes.primitives import equal, floor, where
from ..lanes.routine import Routine
from . import calling
from .calling import call
from .native import Linker, lane_width
from .threads import on_python_threads

TILE = 8  # cells along its side
NODE_NUMBERS = 2 * len(Node._fields)

STATUS, OUTCOME, WAY = range(3)
ROWS = WAY + len(Way._fields)
DONE, NO_PATCH = -1.0, -2.0  # a point's outcome; otherwise that is the number of the tile that it waits for
FEWEST_FOR_A_THREAD = 512  # vectors


class Tiling(NamedTuple):
    rows: Number
    columns: Number
    period_x: Number  # in cells; 0 if there is none
    period_y: Number
    slots: Number  # the address of each tile's place among the nodes; place 0 stands for none, and has no good patch
    nodes: Number


def advance(points: NDArray[np.float64], tiling: Tiling, threads: int, *, only_waiting: bool) -> None:
    """Moves the points that find a good patch, and sets each one's outcome."""
    assert points.flags.c_contiguous and points.dtype == float and points.shape[1:] == (ROWS, lane_width())
    loop, table = calling.compiled(_each_vector, (numba.int64,) * 5), np.array([*tiling, only_waiting], float)
    parts = np.array_split(points, max(1, min(threads, len(points) // FEWEST_FOR_A_THREAD)))
    address = _linked()[0]

    def work(thread: int) -> None:
        loop(address, parts[thread].ctypes.data, len(parts[thread]), points.strides[0], table.ctypes.data)

    on_python_threads(work, len(parts))


def _each_vector(routine: int, first: int, count: int, size: int, table: int) -> None:
    for vector in range(count):
        call(routine, first + vector * size, 0, table)


@cache
def _linked() -> tuple[int, Any]:
    """The address, and the linker that keeps its code alive."""
    linker = Linker(lane_width())
    return linker.address(_routine()), linker


def _routine() -> Routine:
    code = Routine("by_patches", hot=True)
    block, _, table = code.pointer(), code.pointer(), code.table()

    def is_due() -> Number:
        only_waiting = code.load(table + len(Tiling._fields)) > 0
        return equal(code.load(block + STATUS), 0) & (where(only_waiting, code.load(block + OUTCOME), 0.0) >= 0)

    code.leave_unless(is_due())
    tiling, way = Tiling(*code.read(table, len(Tiling._fields))), Way(*code.read(block + WAY, len(Way._fields)))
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
        corners.append([Node(*entries) for entries in array(numbers).reshape(2, -1, 2)])
    leg = on_patch(corners, way, x - floor(x), y - floor(y))

    moves = is_due() & inside & (leg.error >= 0)
    code.write(block + WAY, [where(moves, new, old) for new, old in zip(way.through(leg), way)])
    outcome = where(moves, DONE, where(inside & equal(slot, 0), tile, NO_PATCH))
    code.store(block + OUTCOME, where(is_due(), outcome, code.load(block + OUTCOME)))
    return code


def _wrapped(x: Number, period: Number) -> Number:
    return where(period > 0, x - period * floor(x / period), x)
