"""Finding the triangle that holds a point, from boxes that list the triangles which reach into them.

A box with too many is divided again, so the cost is the same in the finest channel as in the open sea. Most searches
need no box: they walk from the triangle that their lane found last. A walk may only end well inside a triangle, where
the boxes would give the same one, and so a result depends only on the point.
"""

from functools import cache
from typing import Any

import numba
from numba import float64, int32, int64, uint8
from numba.extending import register_jitable

from ..stepping.calling import compiled, compiled_callback, counts_at, doubles_at, integers_at

INSIDE = -1e-12  # a barycentric coordinate
WELL_INSIDE = 1e-9
LONGEST_WALK = 6
HINT_ROWS, HINT_COLUMNS = 251, 16  # a row for each caller, by its address; callers that share one only walk further
LINKS = 6  # of a triangle: its nodes, and then the triangle opposite each, or itself
TRIANGLE_COLUMNS = 7  # its first corner, its two sides from there, and 1 over twice its area
GRID_COLUMNS = 7  # its origin, its boxes to a unit along each axis, their numbers, and its first box


def find(header: int, rows_at: int, count: int) -> None:
    """`header` holds the addresses of the grids, the boxes, their entries, the triangles, their links and the hints.

    The rows are those of `formulas.meshed.Found`.
    """
    addresses, rows = integers_at(header), doubles_at(rows_at)
    triangles, links = doubles_at(addresses[3]), counts_at(addresses[4])
    hints = counts_at(addresses[5] + 4 * HINT_COLUMNS * ((rows_at >> 6) % HINT_ROWS))
    for lane in range(count):
        x, y, beyond = rows[lane], rows[count + lane], 0
        found = hints[lane & (HINT_COLUMNS - 1)]
        s, t, margin = _coordinates(triangles, found, x, y)
        for _ in range(LONGEST_WALK):
            if margin > WELL_INSIDE:
                break
            found = links[LINKS * found + 3 + (s == margin) + 2 * ((t == margin) & (s != margin))]
            s, t, margin = _coordinates(triangles, found, x, y)
        if not margin > WELL_INSIDE:
            found, s, t, margin, beyond = _in_boxes(addresses, x, y)
        hints[lane & (HINT_COLUMNS - 1)] = found
        rows[lane], rows[count + lane], rows[2 * count + lane] = s, t, margin
        rows[3 * count + lane], rows[4 * count + lane] = beyond, found
        for k in range(4):
            rows[(5 + k) * count + lane] = triangles[TRIANGLE_COLUMNS * found + 2 + k]
        for k in range(3):
            rows[(9 + k) * count + lane] = links[LINKS * found + k]


@register_jitable
def _coordinates(triangles: Any, number: int, x: float, y: float) -> tuple[float, float, float]:
    """Two barycentric coordinates, and the least of the three."""
    at = TRIANGLE_COLUMNS * number
    dx, dy = x - triangles[at], y - triangles[at + 1]
    s = (dx * triangles[at + 5] - dy * triangles[at + 4]) * triangles[at + 6]
    t = (dy * triangles[at + 2] - dx * triangles[at + 3]) * triangles[at + 6]
    return s, t, min(s, t, 1 - s - t)


@register_jitable
def _in_boxes(addresses: Any, x: float, y: float) -> tuple[int, float, float, float, int]:
    """A box is its first entry, its number of entries and `beyond`. A divided one has minus its grid as the number."""
    grids = doubles_at(addresses[0])
    boxes = counts_at(addresses[1])
    entries = counts_at(addresses[2])
    grid = 0
    while True:
        g = GRID_COLUMNS * grid
        i = _box(x, grids[g], grids[g + 2], grids[g + 4])
        j = _box(y, grids[g + 1], grids[g + 3], grids[g + 5])
        box = 3 * (int(grids[g + 6]) + i * int(grids[g + 5]) + j)
        grid = -boxes[box + 1]
        if grid <= 0:
            break
    best, margin, best_s, best_t = 0, -9.0, 0.0, 0.0
    for entry in range(boxes[box], boxes[box] + boxes[box + 1]):
        s, t, least = _coordinates(doubles_at(addresses[3]), entries[entry], x, y)
        if least > margin:
            best, margin, best_s, best_t = entries[entry], least, s, t
            if least > INSIDE:
                break
    return best, best_s, best_t, margin, boxes[box + 2] if margin <= WELL_INSIDE else 0


def link(links: Any, starts: Any, touching: Any) -> None:
    """Fills in the neighbours. Each node's part of `touching` lists its triangles."""
    for triangle in range(len(links)):
        for k in range(3):
            a, b = links[triangle, (k + 1) % 3], links[triangle, (k + 2) % 3]
            links[triangle, 3 + k] = triangle
            for other in touching[starts[a] : starts[a + 1]]:
                if other != triangle and b in (links[other, 0], links[other, 1], links[other, 2]):
                    links[triangle, 3 + k] = other


@register_jitable
def _box(x: float, origin: float, per_unit: float, count: float) -> int:
    """The nearest, even for NaN."""
    place = (x - origin) * per_unit
    return int(min(place, count - 1)) if place > 0 else 0


def sort_into_boxes(
    grids: Any, starts: Any, members: Any, triangles: Any, on_rim: Any, fringe: float, cursors: Any, entries: Any
) -> None:
    """Each grid's `members` into its boxes. With no room for `entries`, they are only counted in `cursors`.

    A triangle that is `on_rim` is also listed where a barycentric coordinate is down to minus the `fringe`.
    """
    for number in range(len(grids)):
        x0, y0, per_x, per_y, nx, ny, first = grids[number]
        for member in members[starts[number] : starts[number + 1]]:
            x, y, ax, ay, bx, by, inverse = triangles[member]
            reach = fringe if on_rim[member] else 1e-9
            wide, high = 2 * reach * (abs(ax) + abs(bx)), 2 * reach * (abs(ay) + abs(by))
            left = _box(x + min(0, ax, bx) - wide, x0, per_x, nx)
            right = _box(x + max(0, ax, bx) + wide, x0, per_x, nx)
            low = _box(y + min(0, ay, by) - high, y0, per_y, ny)
            top = _box(y + max(0, ay, by) + high, y0, per_y, ny)
            half_x, half_y = 0.5 * inverse / per_x, 0.5 * inverse / per_y
            for i in range(left, right + 1):
                for j in range(low, top + 1):
                    dx, dy = x0 + (i + 0.5) / per_x - x, y0 + (j + 0.5) / per_y - y
                    s, t = (dx * by - dy * bx) * inverse, (dy * ax - dx * ay) * inverse
                    most_s = s + abs(by) * half_x + abs(bx) * half_y
                    most_t = t + abs(ay) * half_x + abs(ax) * half_y
                    if min(most_s, most_t, 1 - s - t + abs(ay - by) * half_x + abs(ax - bx) * half_y) < -reach:
                        continue
                    box = int(first - grids[0, 6]) + i * int(ny) + j
                    if len(entries):
                        entries[cursors[box]] = member
                    cursors[box] += 1


@cache
def compiled_find() -> Any:
    return compiled_callback(find, numba.void(int64, int64, int64))


def compiled_sorting() -> Any:
    table, counts = float64[:, ::1], int32[::1]
    return compiled(sort_into_boxes, (table, int64[::1], counts, table, uint8[::1], float64, int64[::1], counts))


def compiled_linking() -> Any:
    return compiled(link, (int32[:, ::1], int64[::1], int32[::1]))
