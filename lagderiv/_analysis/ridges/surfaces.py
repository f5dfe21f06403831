"""Ridges of a 3D FTLE field, as surfaces of triangles whose corners are roots of e_1 . grad(ftle).

Each cell of the grid is split into six tetrahedra. Where the slope along e_1 falls through zero in one of them, fresh
evaluations find its root on each edge that it crosses, however much thinner than a cell the ridge is.
"""

import os
from dataclasses import dataclass
from itertools import permutations
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagderiv._export.triangles import export_triangles
from lagderiv._result import Result
from lagderiv._run.evaluating import Values
from lagderiv._systems.parsing import number

from ..probing.periods import continued, laps_of
from ..probing.probe import Columns, Floats, Probe, unit
from .crest_search import Searches
from .crests import CREST_WIDTHS, DATA_ROOT_TOLERANCE, FIELDS, FLAT, ROOT_TOLERANCE

Indices = NDArray[np.intp]

ALIGNED = 0.3  # the least cosine between e_1 at two corners that lets its sign be carried from one to the other

# A corner below `min_ftle` is drawn up towards a neighbour, so that the cut is smooth.
TRIMMING_ROUNDS = 3
TRIMMING_EXCESS = 0.05  # of the way left to that neighbour, so that the corner seldom falls just short


@dataclass(frozen=True, eq=False, repr=False)
class Surface:
    """`points` (m, 3) lie on ridges, and have the `ftle` (m). Each of the `triangles` (k, 3) names three of them."""

    coordinates: tuple[str, ...]
    points: Floats
    triangles: Indices
    ftle: Floats

    def export(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """Write a .vtp, .vtu, .vtk or .ply file, as ParaView reads them."""
        return export_triangles(self.points, self.triangles, {"ftle": self.ftle}, path, overwrite)

    def __repr__(self) -> str:
        return f"<Surface: {len(self.points):,} points, {len(self.triangles):,} triangles>"


def ridge_surfaces(result: Result, *, min_ftle: float = 0.0) -> Surface:
    """The ridges of a 3D FTLE field on a grid, as one surface that may have many parts.

    They repel in forward time and attract in backward time. Parts with an FTLE below `min_ftle` are cut away. A cell
    that holds several ridges shows at most one. Of several end times the last is used.
    """
    probe, lowest = Probe(result), number(min_ftle, "min_ftle")
    nodes, grid = probe.on_grid(FIELDS, dim=3)
    nodes, source = continued(nodes, laps_of(nodes, probe.periods, False), lambda _: 1)
    field = _Field(probe, nodes, Values({name: np.asarray(getattr(grid, name))[source] for name in FIELDS}))
    corners = field.triangles()
    edges, triangles = np.unique(corners, return_inverse=True)
    roots = field.roots(*np.divmod(edges, len(field.nodes)))
    triangles = triangles.reshape(-1, 3)
    field.trim(roots, triangles, lowest)
    points, ftle = roots.points, roots.ftle
    triangles = triangles[(ftle >= lowest)[triangles].all(axis=1)]

    # Where a ridge passes through a node, several edges have their roots there.
    places = np.rint(np.nan_to_num(points) / (100 * ROOT_TOLERANCE * field.cell))
    _, first, same = np.unique(places, axis=0, return_index=True, return_inverse=True)
    triangles = first[same.ravel()][triangles]
    triangles = triangles[(triangles != np.roll(triangles, 1, axis=1)).all(axis=1)]
    used, triangles = np.unique(triangles, return_inverse=True)
    return Surface(probe.coordinates, points[used], triangles.reshape(-1, 3), ftle[used])


@dataclass
class _EdgeRoots(Columns):
    points: Floats
    ftle: Floats  # NaN where there is no ridge
    e: Floats


class _Field:
    def __init__(self, probe: Probe, nodes: Floats, grid: Values) -> None:
        self.probe = probe
        self.shape = nodes.shape[:3]
        self.nodes = nodes.reshape(-1, 3)
        self._elapsed = abs(probe.window[1] - probe.window[0])
        self.cell = float(np.linalg.norm(self.nodes[-1] - self.nodes[0]) / np.linalg.norm(np.subtract(self.shape, 1)))
        self.height, self.e, self.slope = (
            each.reshape(len(self.nodes), *each.shape[3:]) for each in self._slopes(grid)
        )

    def _slopes(self, values: Any) -> tuple[Floats, Floats, Floats]:
        """log Lambda, e_1, and the slope along it. A zero slope takes one side, so that it is crossed once."""
        ftle, V, gradient = (np.asarray(getattr(values, name), float) for name in FIELDS)
        e, noise = V[..., 0], 1e-2 * FLAT / self.cell
        slope = np.vecdot(e, gradient) * self._elapsed
        return (
            ftle * self._elapsed,
            e,
            np.where(np.abs(slope) < noise, np.copysign(noise, e @ [0.8, 0.48, 0.36]), slope),
        )

    def triangles(self) -> Indices:
        """Each corner is an edge of the grid: its first node times the number of nodes, plus its last."""
        strides = np.array([self.shape[1] * self.shape[2], self.shape[2], 1])
        origins = np.arange(len(self.nodes)).reshape(self.shape)[:-1, :-1, :-1].ravel()
        found = []
        for order in permutations(strides):
            corners = origins[:, None] + np.cumsum([0, *order])
            cosines = np.vecdot(self.e[corners], self.e[corners[:, :1]])
            slopes = self.slope[corners] * np.sign(cosines)
            crossed = (np.abs(cosines) > ALIGNED).all(axis=1) & (slopes > 0).any(axis=1) & (slopes < 0).any(axis=1)
            corners = corners[crossed]
            cosines = cosines[crossed]
            slopes = slopes[crossed]
            steps = np.diff(self.nodes[corners], axis=1)  # each along one axis
            fall = (steps * (np.diff(slopes) / np.vecdot(steps, steps))[..., None]).sum(axis=1)
            way = (self.e[corners] * np.sign(cosines)[..., None]).mean(axis=1)
            # Beside a thin ridge the slope is like a pole, and a linear fit may not fall; but its sign does.
            sign_fall = (steps * (np.diff(np.sign(slopes)) / np.vecdot(steps, steps))[..., None]).sum(axis=1)
            is_ridge = (np.minimum(np.vecdot(fall, way), np.vecdot(sign_fall, way)) < 0) & (
                np.ptp(slopes, axis=1) * self.cell > FLAT
            )
            order_by_slope = np.argsort(-slopes[is_ridge], axis=1)
            a, b, c, d = np.take_along_axis(corners[is_ridge], order_by_slope, axis=1).T
            rising = (slopes[is_ridge] > 0).sum(axis=1)
            cuts = {
                1: [[(a, b), (a, c), (a, d)]],
                2: [[(a, c), (a, d), (b, d)], [(a, c), (b, d), (b, c)]],
                3: [[(a, d), (b, d), (c, d)]],
            }
            for count, triangles in cuts.items():
                for edges in triangles:
                    keys = [np.minimum(p, q) * len(self.nodes) + np.maximum(p, q) for p, q in edges]
                    found.append(np.column_stack(keys)[rising == count])
        return np.concatenate(found)

    def roots(self, first: Indices, last: Indices) -> _EdgeRoots:
        """On the edges between these nodes."""
        chords = self.nodes[last] - self.nodes[first]
        length, line = np.linalg.norm(chords, axis=1), unit(chords)
        uphill = [self.slope[node, None] * self.e[node] for node in (first, last)]
        across = unit(unit(uphill[0]) - unit(uphill[1]))
        across *= np.abs(np.vecdot(across, line))[:, None].clip(0.1)
        searches = Searches.around(np.arange(len(first)), self.nodes[first], line, across, length, length, 0 * length)
        ends = (
            np.column_stack([k * length, np.vecdot(uphill[k], across), self.height[node]])
            for k, node in enumerate((first, last))
        )
        with np.errstate(all="ignore"):
            searches.bracket(*ends)
        return self._found_by(searches)

    def trim(self, roots: _EdgeRoots, triangles: Indices, lowest: float) -> None:
        """Moves the corners that are too low, along the ridge, to where the FTLE is just high enough."""
        sides = np.concatenate([triangles[:, pair] for pair in permutations(range(3), 2)])
        sides = sides[(roots.ftle[sides[:, 0]] < lowest) & (roots.ftle[sides[:, 1]] >= lowest)]
        sides = sides[np.argsort(-roots.ftle[sides[:, 1]], kind="stable")]
        low, high = sides[np.unique(sides[:, 0], return_index=True)[1]].T  # each with its highest neighbour
        for _ in range(TRIMMING_ROUNDS):
            a, b = roots[low], roots[high]
            share = (1 - TRIMMING_EXCESS) * (b.ftle - lowest) / (b.ftle - a.ftle)
            guesses = b.points + share[:, None] * (a.points - b.points)
            cell = np.full(len(low), self.cell)
            unknown = np.full(len(low), np.nan)
            line = unit(np.where(self._depth(guesses) > 0, b.e, 0))  # so that a corner stays on its face of the grid
            moved = self._found_by(Searches.around(np.arange(len(low)), guesses, line, b.e, cell, cell / 4, unknown))
            moved.ftle[self._depth(moved.points).min(axis=1) < 0] = np.nan
            roots[low] = moved
            is_low = roots.ftle[low] < lowest
            low, high = low[is_low], high[is_low]

    def _depth(self, points: Floats) -> Floats:
        """How far within the grid they are, along each axis."""
        return np.asarray(np.minimum(points - self.nodes.min(axis=0), self.nodes.max(axis=0) - points))

    def _found_by(self, searches: Searches) -> _EdgeRoots:
        tolerance = DATA_ROOT_TOLERANCE if self.probe.request.subject.sampled else ROOT_TOLERANCE
        count = len(searches.owner)
        roots = _EdgeRoots(np.full((count, 3), np.nan), np.full(count, np.nan), np.zeros((count, 3)))
        while len(searches.owner):
            self.probe.show(f"{len(searches.owner):,} crossings of the grid to refine")
            trials = searches.origin + searches.trial[:, None] * searches.line
            with np.errstate(all="ignore"):
                height, e, slope = self._slopes(self.probe.sketch(trials, FIELDS))
                found, going = searches.take(slope * np.vecdot(e, searches.across), height, tolerance)
            roots[searches.owner[found]] = _EdgeRoots(trials, height / self._elapsed, e)[found]
            searches = searches[going]
        roots.ftle[~self._are_crests(roots.points, roots.e)] = np.nan
        return roots

    def _are_crests(self, points: Floats, normals: Floats) -> NDArray[np.bool_]:
        """The slope also changes its sign in valleys, and where e_1 jumps."""
        sound = np.zeros(len(points), bool)
        for width in CREST_WIDTHS[[1, 2, 0]] * self.cell:
            rows = np.flatnonzero(~sound & np.isfinite(points[:, 0]))
            sides = self.probe.sketch(points[rows] + np.multiply.outer([-width, width], normals[rows]), FIELDS)
            before, after = np.vecdot(sides.ftle_gradient, normals[rows])
            sound[rows] = (before > 0) & (after < 0)
        return sound
