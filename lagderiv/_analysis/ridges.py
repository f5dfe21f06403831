"""Ridges of the FTLE: where it is largest along the direction of most stretching.

That condition, e_1 . grad(ftle) = 0, needs only exact quantities. The grid serves to bracket its roots and to
put them in order; each root is then found by fresh evaluations, however much thinner than a cell the ridge is.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagderiv_kernels.status import Status

from .._results.result import Result
from .._systems.parsing import number
from .curve import Curve
from .probe import Floats, Probe

FIELDS = ("ftle", "exponents", "directions", "ftle_gradient")
FLAT = 1e-10  # a change of log Lambda across a cell that is only round-off
ROOT_TOLERANCE = 1e-9  # of a cell
CREST_WIDTHS = (0.5, 0.03, 1e-3)  # in cells: across one of these the FTLE must rise and fall
LAND_MARGIN = 1.5  # cells of the data, in which its spline's drop to zero makes shear that is not there
MOST_OBLIQUE = 0.7  # the cosine between a link and the ridge's normal


@dataclass
class _Crossings:
    """Edges of the grid that a ridge crosses."""

    first: NDArray[np.int64]  # (m, 2) the index of one end
    axis: NDArray[np.int64]
    normal: Floats
    size: Floats  # the edge's length
    points: Floats

    def __getitem__(self, kept: Any) -> "_Crossings":
        return _Crossings(*(values[kept] for values in vars(self).values()))


def ridges(result: Result, *, min_ftle: float = 0.0, min_length: float | None = None) -> list[Curve]:
    """The ridges of a 2D FTLE field on a grid, strongest first: repelling in forward time, attracting in backward.

    Parts with an FTLE below `min_ftle` are cut away, and ridges shorter than `min_length` (by default two cells)
    are left out. Of several end times the last is used; `result.isel` chooses another.
    """
    probe, lowest = Probe(result), number(min_ftle, "min_ftle")
    axes, grid = probe.on_grid(FIELDS)
    found = _find_crossings(probe, axes, grid)
    if not len(found.points):
        return []
    shortest = 2 * float(np.median(found.size)) if min_length is None else number(min_length, "min_length")
    values = probe(found.points, FIELDS)
    kept = (values.ftle >= lowest) & _is_crest(probe, found)
    found, ftle, log_stretch = found[kept], values.ftle[kept], values.exponents[kept] * _elapsed(probe)

    curves = []
    for chain in _chains(_links(probe, found, axes)):
        steps = np.linalg.norm(probe.chords(found.points[chain[:-1]], found.points[chain[1:]]), axis=1)
        distinct = np.append(True, steps > 1e3 * ROOT_TOLERANCE * found.size[chain[1:]])  # edges meet at a node
        order, distance = np.array(chain)[distinct], np.append(0, np.cumsum(steps))[distinct]
        if len(order) > 1 and distance[-1] >= shortest:
            unknown = np.full(len(order), np.nan)
            curves.append(
                Curve(probe.kind, probe.coordinates, found.points[order], distance, ftle[order], log_stretch[order], unknown)
            )
    return sorted(curves, key=lambda curve: -curve.strength)


def _elapsed(probe: Probe) -> float:
    return abs(float(probe.description.end_times - probe.description.t0))


def _dot(a: Floats, b: Floats) -> Floats:
    return np.einsum("...i,...i", a, b)


def _find_crossings(probe: Probe, axes: list[Floats], grid: Result) -> _Crossings:
    from scipy.optimize.elementwise import find_root

    nodes = np.stack(np.meshgrid(*axes, indexing="ij"), -1)
    e = np.asarray(grid.directions[..., 0], float)
    gradient = np.where(_trusted(probe, axes, grid)[..., None], np.asarray(grid.ftle_gradient, float), np.nan)
    cell = np.linalg.norm(probe.chords(nodes[0, 0], nodes[1, 1]))
    noise = FLAT / (cell * _elapsed(probe))

    def uphill(e: Floats, gradient: Floats) -> Floats:
        """The gradient's part along e, whichever way e points. A zero takes one side, so that it is crossed once."""
        slope = _dot(e, gradient)
        return np.where(np.abs(slope) < noise, np.copysign(noise, e @ [0.8, 0.6]), slope)[..., None] * e

    slopes, parts = uphill(e, gradient), []
    for axis, (near, far) in enumerate([(np.s_[:-1], np.s_[1:]), (np.s_[:, :-1], np.s_[:, 1:])]):
        chord, turn = probe.chords(nodes[near], nodes[far]), gradient[near] - gradient[far]
        crossed = (_dot(slopes[near], slopes[far]) < 0) & (_dot(turn, chord) > FLAT / _elapsed(probe))
        reference = sum(w / np.linalg.norm(w, axis=1, keepdims=True) for w in (slopes[near][crossed], -slopes[far][crossed]))
        parts.append((
            np.argwhere(crossed), np.full(crossed.sum(), axis), turn[crossed], np.linalg.norm(chord[crossed], axis=1),
            nodes[near][crossed], nodes[far][crossed], reference,
        ))  # fmt: skip
    first, along, turn, size, start, end, reference = (np.concatenate(part) for part in zip(*parts))
    normal = turn / np.linalg.norm(turn, axis=1, keepdims=True)
    if not len(first):
        return _Crossings(first, along, normal, size, start)

    def slope_at(fraction: Floats, edge: Floats) -> Floats:
        i = edge.astype(int)
        values = probe(start[i] + np.nan_to_num(fraction)[:, None] * (end[i] - start[i]), FIELDS)
        return _dot(uphill(values.directions[..., 0], values.ftle_gradient), reference[i])

    root = find_root(slope_at, (0.0, 1.0), args=(np.arange(len(first)),), tolerances={"xatol": ROOT_TOLERANCE})
    return _Crossings(first, along, normal, size, start + root.x[:, None] * (end - start))[root.success]


def _trusted(probe: Probe, axes: list[Floats], grid: Result) -> NDArray[np.bool_]:
    """Nodes clear of land and of trajectories that failed."""
    from scipy import ndimage

    status = np.asarray(grid.status)
    trusted: NDArray[np.bool_] = ~ndimage.binary_dilation(np.isnan(grid.ftle), np.ones((3, 3)))
    if (status == Status.ON_LAND).any():
        middle = np.array([np.median(axis) for axis in axes])
        spacing = probe.metric(middle) * [np.abs(np.diff(axis)).mean() for axis in axes]
        to_land = ndimage.distance_transform_edt(status != Status.ON_LAND, spacing)
        trusted &= to_land > LAND_MARGIN * probe.result.system._model.length_scale
    return trusted


def _is_crest(probe: Probe, found: _Crossings) -> NDArray[np.bool_]:
    """The condition also holds on slopes whose contours touch e_1, and where e_1 jumps."""
    crest = np.zeros(len(found.points), bool)
    across = found.size[:, None] * found.normal / probe.metric(found.points)
    for width in CREST_WIDTHS:
        if (doubtful := np.flatnonzero(~crest)).size:
            sides = found.points[doubtful] + np.multiply.outer([-width, width], across[doubtful])
            if probe.spherical:
                sides[..., 1] = sides[..., 1].clip(-90, 90)
            before, after = _dot(probe(sides, FIELDS).ftle_gradient, found.normal[doubtful])
            crest[doubtful] = (before > 0) & (after < 0)
    return crest


def _links(probe: Probe, found: _Crossings, axes: list[Floats]) -> dict[int, list[int]]:
    """Within each cell, the crossings that line up best are joined."""
    cells = defaultdict(list)
    for crossing, ((i, j), axis) in enumerate(zip(found.first.tolist(), found.axis.tolist())):
        for cell in ((i, j), (i - axis, j - 1 + axis)):
            cells[cell].append(crossing)
    pairs = np.array([pair for members in cells.values() for pair in combinations(members, 2)], int).reshape(-1, 2)
    owners = [cell for cell, members in cells.items() for _ in combinations(members, 2)]
    a, b = pairs.T
    chord = probe.chords(found.points[a], found.points[b])
    length = np.linalg.norm(chord, axis=1) + 1e-3 * found.size[a]
    obliquity = (np.abs(_dot(chord, found.normal[a])) + np.abs(_dot(chord, found.normal[b]))) / (2 * length)
    # A wall is a line of symmetry of the field, and so looks like a ridge.
    for k, axis in enumerate(axes):
        for wall, inner in ((axis[0], axis[1]), (axis[-1], axis[-2])):
            on_wall = np.abs(found.points[:, k] - wall) < 1e-3 * abs(inner - wall)
            obliquity[on_wall[a] & on_wall[b]] = np.inf

    links, taken = defaultdict(list), set()
    for link in np.argsort(obliquity)[: np.count_nonzero(obliquity < MOST_OBLIQUE)]:
        p, q = pairs[link].tolist()
        if not (ends := {(owners[link], p), (owners[link], q)}) & taken:
            taken |= ends
            links[p].append(q)
            links[q].append(p)
    return links


def _chains(links: dict[int, list[int]]) -> Iterator[list[int]]:
    """Open chains from their ends, then loops, which repeat their first point. The links are used up."""
    for start in sorted(links, key=lambda crossing: (len(links[crossing]), crossing)):
        chain = [start]
        while links[chain[-1]]:
            chain.append(links[chain[-1]].pop())
            links[chain[-1]].remove(chain[-2])
        if len(chain) > 1:
            yield chain
