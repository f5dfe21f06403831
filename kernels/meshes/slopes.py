"""Each node's value, gradient and Hessian, from a cubic that is fitted to the values around it by least squares.

The values lie at sites: the nodes themselves, or the centres of the cells. Offsets are first stretched to make the
stencil round, so that long thin cells are fitted as well as any.
"""

import math
from typing import Any

import numpy as np
from numba import float64, int32, int64, uint8
from numba.extending import register_jitable

from ..stepping.calling import compiled

TERMS, OUTPUTS = 10, 6  # of a cubic; and those up to the second order
ROWS_AT_CENTRES, ROWS_AT_NODES = 45, 35  # numbers in the rows that `prepare` keeps
FEWEST_SITES, MOST_SITES = 15, 64
MOST_RINGS = 4
# The share of a term that the lower ones must leave unexplained, for its order, or the term is left out of the fit.
INDEPENDENT = (0.0, 1e-10, 1e-10, 1e-6, 1e-6, 1e-6, 3e-3, 3e-3, 3e-3, 3e-3)
SOFTENING = 0.15  # of the weights of centres, as a square in the round stencil, where the mean square is 2


def gather_stencils(
    neighbour_starts: Any, neighbours: Any, site_starts: Any, sites: Any, seen: Any, starts: Any, stencils: Any
) -> None:
    """Each node's sites, from whole rings of nodes. With no room for `stencils`, only their `starts` are filled."""
    ring, visited = np.empty(4 * MOST_SITES, np.int32), np.full(len(starts), -1, np.int32)
    for node in range(len(starts) - 1):
        ring[0], visited[node], begun, ended, count = node, node, 0, 1, 0
        for _ in range(MOST_RINGS):
            reached = ended
            for member in ring[begun:ended]:
                for site in sites[site_starts[member] : site_starts[member + 1]]:
                    if seen[site] != node and count < MOST_SITES:
                        if len(stencils):
                            stencils[starts[node] + count] = site
                        seen[site], count = node, count + 1
                for other in neighbours[neighbour_starts[member] : neighbour_starts[member + 1]]:
                    if visited[other] != node and reached < len(ring):
                        visited[other], ring[reached], reached = node, other, reached + 1
            begun, ended = ended, reached
            if count >= FEWEST_SITES:
                break
        starts[node + 1] = starts[node] + count


@register_jitable
def _offset(places: Any, site: int, nodes: Any, node: int, period: float) -> tuple[float, float]:
    dx = places[site, 0] - nodes[node, 0]
    return dx - period * math.floor(dx / period + 0.5) if period else dx, places[site, 1] - nodes[node, 1]


@register_jitable
def _terms(dx: float, dy: float, shape: Any, at_nodes: bool) -> tuple[float, Any]:
    """A site's weight, and the cubic's terms there."""
    x, y = shape[0] * dx, shape[1] * dx + shape[2] * dy
    xx, yy = x * x, y * y
    near = 1 / (xx + yy + (1e-4 if at_nodes else SOFTENING))
    weight = 0.0 if at_nodes and not xx + yy else near * near * (1.0 if at_nodes else near)
    return weight, (0.0 if at_nodes else 1.0, x, y, xx, x * y, yy, xx * x, xx * y, x * yy, yy * y)


def prepare(
    nodes: Any, places: Any, period: float, starts: Any, stencils: Any, on_rim: Any, shapes: Any, rows: Any
) -> None:
    """Fills each node's stretching, and the first rows of its inverse normal matrix, each from the diagonal on.

    A node on the rim gets a quadratic.
    `rows` lacks the constant's row and column if the sites are the nodes, whose own values are then kept.
    """
    skipped = int(rows.shape[1] == ROWS_AT_NODES)
    L = np.empty((TERMS, TERMS))
    scales = np.empty(TERMS)
    column = np.empty(TERMS)
    for node in range(len(nodes)):
        own, xx, xy, yy = stencils[starts[node] : starts[node + 1]], 0.0, 0.0, 0.0
        for site in own:
            dx, dy = _offset(places, site, nodes, node, period)
            xx = xx + dx * dx / len(own)
            xy = xy + dx * dy / len(own)
            yy = yy + dy * dy / len(own)
        xx, yy = xx + 1e-12 * yy + 1e-200, yy + 1e-12 * xx + 1e-200
        across = math.sqrt(max(yy - xy * xy / xx, 1e-12 * yy))
        shapes[node, 0], shapes[node, 1], shapes[node, 2] = 1 / math.sqrt(xx), -xy / xx / across, 1 / across

        L[:] = 0.0
        for site in own:
            dx, dy = _offset(places, site, nodes, node, period)
            weight, terms = _terms(dx, dy, shapes[node], skipped > 0)
            for i in range(TERMS):
                column[i] = terms[i]
            for i in range(TERMS):
                for j in range(i + 1):
                    L[i, j] += weight * column[i] * column[j]
        for j in range(TERMS):  # Cholesky's factor, with a zero scale for each term that is left out
            rest = L[j, j]
            for k in range(j):
                rest -= L[j, k] * L[j, k]
            is_kept = rest > INDEPENDENT[j] * L[j, j] and not (on_rim[node] and j >= OUTPUTS)
            scales[j] = 1 / math.sqrt(rest) if is_kept else 0.0
            for i in range(j + 1, TERMS):
                for k in range(j):
                    L[i, j] -= L[i, k] * L[j, k]
                L[i, j] *= scales[j]
        at = 0
        for row in range(skipped, OUTPUTS):
            for i in range(TERMS):
                column[i] = 1.0 if i == row else 0.0
                for k in range(i):
                    column[i] -= L[i, k] * column[k]
                column[i] *= scales[i]
            for i in range(TERMS - 1, row - 1, -1):
                for k in range(i + 1, TERMS):
                    column[i] -= L[k, i] * column[k]
                column[i] *= scales[i]
                rows[node, at + i - row] = column[i]
            at += TERMS - row


def fit(
    nodes: Any, places: Any, period: float, starts: Any, stencils: Any, shapes: Any, rows: Any, values: Any, jets: Any
) -> None:
    """From `values` (site, 2) to `jets` (node, 2, 6): f, f_x, f_y, f_xx, f_xy and f_yy."""
    skipped = int(rows.shape[1] == ROWS_AT_NODES)
    sums, c = np.empty((2, TERMS)), np.zeros(TERMS)
    for node in range(len(nodes)):
        sums[:], first = 0.0, stencils[starts[node]]  # among nodes, that is the node itself
        for site in stencils[starts[node] : starts[node + 1]]:
            dx, dy = _offset(places, site, nodes, node, period)
            weight, terms = _terms(dx, dy, shapes[node], skipped > 0)
            u = weight * (values[site, 0] - values[first, 0])
            v = weight * (values[site, 1] - values[first, 1])
            for i in range(TERMS):
                sums[0, i] += u * terms[i]
                sums[1, i] += v * terms[i]
        a, b, d = shapes[node]
        for component in range(2):
            c[:], at = 0.0, 0
            for row in range(skipped, OUTPUTS):
                total = c[row]
                for i in range(row, TERMS):
                    total += rows[node, at + i - row] * sums[component, i]
                    c[i] += rows[node, at + i - row] * sums[component, row]
                c[row], at = total, at + TERMS - row
            jet = jets[node, component]
            jet[0], jet[1], jet[2] = values[first, component] + c[0], a * c[1] + b * c[2], d * c[2]
            jet[3] = 2 * (a * a * c[3] + a * b * c[4] + b * b * c[5])
            jet[4], jet[5] = d * (a * c[4] + 2 * b * c[5]), 2 * d * d * c[5]


_PAIRS = float64[:, ::1]
_STARTS = int64[::1]
_SITES = int32[::1]
_BLOCKS = float64[:, :, ::1]


def compiled_gathering() -> Any:
    return compiled(gather_stencils, (_STARTS, _SITES, _STARTS, _SITES, _SITES, _STARTS, _SITES))


def compiled_preparation() -> Any:
    return compiled(prepare, (_PAIRS, _PAIRS, float64, _STARTS, _SITES, uint8[::1], _PAIRS, _PAIRS))


def compiled_fit() -> Any:
    return compiled(fit, (_PAIRS, _PAIRS, float64, _STARTS, _SITES, _PAIRS, _PAIRS, _PAIRS, _BLOCKS))
