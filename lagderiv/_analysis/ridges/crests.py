"""Points on ridges of the FTLE: where it is largest along the direction of most stretching.

That condition, e_1 . grad(ftle) = 0, needs only exact quantities. The grid serves only to bracket its roots;
each is then found by fresh evaluations, however much thinner than a cell the ridge is. All searches share one
call in each round, whatever stage they are at, so that none waits for a slower one.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagderiv._run.evaluating import Values
from lagderiv_kernels.status import Status

from ..probing.node_index import NodeIndex
from ..probing.periods import continued, laps_of
from ..probing.probe import Columns, Floats, Probe, unit
from .crest_search import Searches

FIELDS = ("ftle", "directions", "ftle_gradient")
FLAT = 1e-10  # a change of log Lambda across a cell that is only round-off

EPSILON = np.finfo(float).eps
# In cells.
ROOT_TOLERANCE, DATA_ROOT_TOLERANCE = 1e-5, 1e-2  # before a last step by Newton's method
NORMAL_SPAN = 1e-5  # of the differences that give a ridge's normal: so short that they seldom meet a change of steps
CREST_WIDTHS = np.array([0.5, 0.03, 1e-3])  # across one of these the FTLE must rise and fall
WALL = 0.5
LAND_MARGIN = 2  # cells of the data, within which its spline leans on values made up for the land

_EDGE_ENDS: list[tuple[Any, Any]] = [(np.s_[:-1], np.s_[1:]), (np.s_[:, :-1], np.s_[:, 1:])]


@dataclass
class Crests(Columns):
    points: Floats
    normal: Floats
    height: Floats  # log Lambda
    cell: Floats  # the size of the grid's cells there
    sharpness: Floats  # the fall of the slope in a unit of length
    owner: NDArray[np.int64]  # who asked for it


@dataclass
class _Slopes(Columns):
    height: Floats  # log Lambda
    gradient: Floats
    frame: Floats  # [point, mode, component]
    uphill: Floats  # the gradient's part along e_1

    def carried(self, probe: Probe, start: Floats, end: Floats) -> "_Slopes":
        """On the axes at other points nearby."""
        frame = probe.carried(self.frame, start[..., None, :], end[..., None, :])
        gradient, uphill = (probe.carried(each, start, end) for each in (self.gradient, self.uphill))
        return _Slopes(self.height, gradient, frame, uphill)


@dataclass
class _Roots(Columns):
    """Awaiting the two differences that give their normals."""

    owner: NDArray[np.int64]
    points: Floats
    line: Floats
    leeway: Floats  # the ends of the bracket along the line, from the point
    span: Floats
    height: Floats
    gradient: Floats
    frame: Floats
    uphill: Floats


class CrestFinder:
    def __init__(self, probe: Probe, lowest: float) -> None:
        self.probe, self.lowest = probe, lowest
        nodes, grid = probe.on_grid(FIELDS)
        self.nodes, source = continued(nodes, laps_of(nodes, probe.periods, probe.spherical), lambda _: 1)
        self._grid = Values({name: np.asarray(getattr(grid, name))[source] for name in (*FIELDS, "status")})
        self._index = NodeIndex(probe, self.nodes)
        self._elapsed = abs(probe.window[1] - probe.window[0])
        self._cells = np.linalg.norm(probe.chords(self.nodes[:-1, :-1], self.nodes[1:, 1:]), axis=-1) / np.sqrt(2)
        self.cell = float(np.median(self._cells))
        self._trusted = self._clear_nodes(self._grid)
        self._tolerance = DATA_ROOT_TOLERANCE if probe.request.subject.sampled else ROOT_TOLERANCE

        owners = np.empty(0, int)
        pairs = np.empty((0, 2))
        numbers = np.empty(0)
        self._searches = Searches.around(owners, pairs, pairs, pairs, numbers, numbers, numbers)
        self._roots = _Roots(owners, pairs, pairs, pairs, numbers, numbers, pairs, np.empty((0, 2, 2)), pairs)
        self._doubtful = self._none = Crests(pairs, pairs, numbers, numbers, numbers, owners)
        self._widths = owners  # the number of the next width to try across each doubtful crest

    @property
    def busy(self) -> NDArray[np.int64]:
        """The owners of the searches under way."""
        return np.concatenate([self._searches.owner, self._roots.owner, self._doubtful.owner])

    def on_edges(self, most: int | None = None) -> Crests:
        """Where ridges cross the lines of the grid; or only the `most` of those that have the highest nodes."""
        at, found = self._slopes(self._grid), [self._none]
        at.uphill[~self._trusted] = np.nan
        for near, far in _EDGE_ENDS:
            chords = self.probe.chords(self.nodes[near], self.nodes[far])
            a, b = at[near], at[far].carried(self.probe, self.nodes[far], self.nodes[near])
            concavity = np.vecdot(a.gradient - b.gradient, chords)
            crossed = (np.vecdot(a.uphill, b.uphill) < 0) & (concavity > FLAT)
            a, b = a[crossed], b[crossed]
            start = self.nodes[near][crossed]
            length, line = _size(chords[crossed]), unit(chords[crossed])
            across = unit(unit(a.uphill) - unit(b.uphill))
            across *= np.abs(np.vecdot(across, line))[:, None].clip(0.1)
            new = Searches.around(np.zeros(len(start), int), start, line, across, length, length, 0 * length)
            with np.errstate(all="ignore"):
                new.bracket(
                    *(
                        np.column_stack([x * length, np.vecdot(c.uphill, across), c.height])
                        for x, c in enumerate([a, b])
                    )
                )
            self._searches = Searches.joined([self._searches, new])
        if most is not None:
            self._searches = self._searches[np.argsort(-self._searches.last[:, 2], kind="stable")[:most]]
        while len(self.busy):
            self.probe.show(f"{len(self.busy):,} crossings of the grid to refine")
            found.append(self.advance())
        return Crests.joined(found)

    def seek(self, guesses: Crests, reach: Floats) -> None:
        """Begin to look for the nearest ridge uphill along each normal."""
        g = guesses
        new = Searches.around(g.owner, g.points, g.normal, g.normal, g.cell, reach, g.sharpness)
        self._searches = Searches.joined([self._searches, new])

    def advance(self) -> Crests:
        """One round of every search. Returns the crests that it has confirmed."""
        searches = self._searches
        roots = self._roots
        doubtful = self._doubtful
        widths = self._widths
        beside = (roots.span[:, None, None] * roots.frame).reshape(-1, 2)
        across = (CREST_WIDTHS[widths] * doubtful.cell)[:, None] * doubtful.normal
        moves = searches.trial[:, None] * searches.line, beside, -across, across
        bases = np.concatenate([searches.origin, roots.points.repeat(2, axis=0), doubtful.points, doubtful.points])
        points = self.probe.moved(bases, np.concatenate(moves))
        at = self._slopes(self.probe.sketch(points, FIELDS)).carried(self.probe, points, bases)
        i, j, k = np.cumsum([len(part) for part in moves[:3]])
        with np.errstate(all="ignore"):
            self._roots = self._narrow(points[:i], at[:i])
            crests, plain = self._with_normals(roots, at[i:j]) if j > i else (self._none, np.empty(0, bool))
        # The condition also holds in valleys, on slopes whose contours touch e_1, and where e_1 jumps.
        before = np.vecdot(at.gradient[j:k], doubtful.normal)
        after = np.vecdot(at.gradient[k:], doubtful.normal)
        confirmed = (before > 0) & (after < 0) & ((before - after) * self.cell > FLAT)
        again = ~confirmed & (widths + 1 < len(CREST_WIDTHS))
        self._doubtful = Crests.joined([doubtful[again], crests[~plain]])
        self._widths = np.append(widths[again] + 1, np.zeros((~plain).sum(), int))
        return Crests.joined([crests[plain], doubtful[confirmed]])

    def _narrow(self, points: Floats, at: _Slopes) -> _Roots:
        s = self._searches
        found, going = s.take(np.vecdot(at.uphill, s.across), at.height, self._tolerance)
        found &= at.height >= self.lowest * self._elapsed
        self._searches, s, points = s[going], s[found], points[found]
        at, line = at[found].carried(self.probe, s.origin, points), self.probe.carried(s.line, s.origin, points)
        leeway = np.column_stack([s.rising[:, 0], s.falling[:, 0]]) - s.last[:, :1]
        # Far from the origin of space or time, round-off is coarse, and differences must be longer.
        size = _size(points * self.probe.metric(points))
        noise = EPSILON * np.maximum(size / s.cell, np.abs(self.probe.window).max() / self._elapsed)
        wanted = np.maximum(NORMAL_SPAN, np.sqrt(noise)) * s.cell
        span = np.maximum(np.fmin(wanted, 0.01 / np.sqrt(s.sharpness)), 1e-13 * (size + s.cell))  # within the crest
        return _Roots(s.owner, points, line, leeway, span, at.height, at.gradient, at.frame, at.uphill)

    def _with_normals(self, roots: _Roots, beside: _Slopes) -> tuple[Crests, NDArray[np.bool_]]:
        """The sound ones, and for which of them the differences already show that the FTLE rises and falls."""
        frame = roots.frame
        e = roots.frame[:, 0]
        span = roots.span[:, None]
        slope = np.vecdot(roots.uphill, e)
        fall = np.einsum(
            "pm,pmi->pi", (slope[:, None] - np.vecdot(beside.uphill.reshape(-1, 2, 2), e[:, None])) / span, frame
        )
        normal = unit(fall)
        newton = np.nan_to_num(slope / np.vecdot(fall, roots.line))
        points = self.probe.moved(roots.points, newton.clip(*roots.leeway.T)[:, None] * roots.line)

        places, gradients = self._index.of(points)
        cell, inside = self._cell_at(places)
        crests = Crests(
            points, self.probe.carried(normal, roots.points, points), roots.height, cell, _size(fall), roots.owner
        )
        changes = np.vecdot(roots.gradient[:, None] - beside.gradient.reshape(-1, 2, 2), normal[:, None]) / span
        rise = np.vecdot(changes, np.vecdot(frame, normal[:, None])) * CREST_WIDTHS[1] * cell
        plain = (np.abs(np.vecdot(roots.gradient, normal)) < rise) & (rise * cell > 1e3 * FLAT / NORMAL_SPAN)
        sound = inside & np.isfinite(normal[:, 0]) & ~self._on_wall(crests, places, gradients)
        return crests[sound], plain[sound]

    def _slopes(self, values: Any) -> _Slopes:
        """A zero slope takes one side, so that it is crossed once."""
        ftle, V, gradient = (np.asarray(getattr(values, name), float) for name in FIELDS)
        e, gradient = V[..., 0], gradient * self._elapsed
        slope, noise = np.vecdot(e, gradient), 1e-2 * FLAT / self.cell
        uphill = np.where(np.abs(slope) < noise, np.copysign(noise, e @ [0.8, 0.6]), slope)[..., None] * e
        return _Slopes(ftle * self._elapsed, gradient, V.swapaxes(-1, -2), uphill)

    def _clear_nodes(self, grid: Values) -> NDArray[np.bool_]:
        """Those away from land and from trajectories that failed."""
        from scipy import ndimage

        afloat = np.asarray(grid.status) != Status.ON_LAND
        clear: NDArray[np.bool_] = ~ndimage.binary_dilation(np.isnan(grid.ftle), np.ones((3, 3)))
        if not afloat.all():
            sides = (self.probe.chords(self.nodes[near], self.nodes[far]) for near, far in _EDGE_ENDS)
            spacing = [np.linalg.norm(side, axis=-1).mean() for side in sides]
            margin = LAND_MARGIN * self.probe.run.model.geometry.length_scale
            clear &= ndimage.distance_transform_edt(afloat, spacing) > margin
        return clear

    def _cell_at(self, places: Floats) -> tuple[Floats, NDArray[np.bool_]]:
        """The size of each place's cell, and whether it is among trusted nodes of the grid."""
        last = np.subtract(self.nodes.shape[:2], 1)
        inside = self._index.holds(places)
        nearest = np.where(inside[:, None], places, 0).round().astype(int).clip(0, last)
        return self._cells[tuple(np.minimum(nearest, last - 1).T)], inside & self._trusted[tuple(nearest.T)]

    def _on_wall(self, crests: Crests, places: Floats, gradients: Floats) -> NDArray[np.bool_]:
        """The edge of a grid is often a wall, where the field has a maximum of its own."""
        first, last = self._index.edges
        lines = np.minimum(places - first, last - places)
        near = lines < WALL * crests.cell[:, None] * np.linalg.norm(gradients, axis=-1)
        return np.asarray((near & (np.abs(np.vecdot(unit(gradients), crests.normal[:, None])) > 0.95)).any(axis=1))


def _size(vectors: Floats) -> Floats:
    return np.sqrt(np.vecdot(vectors, vectors))
