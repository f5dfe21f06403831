"""Ridges as curves: points on them are linked, and followed onward where the grid has missed them.

A grid cannot see two ridges between neighbouring nodes, and the strongest ridges often run in such bundles.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagderiv._result import Result
from lagderiv._systems.parsing import number

from ..arguments import as_choices
from ..probing.curve import Curve
from ..probing.probe import Floats, Probe
from ..probing.slices import Slice
from .crests import CrestFinder, Crests

# In cells.
SAME_RIDGE = 0.01  # ridges closer than this count as one
LINK_REACH = 1.6
SHORTEST_STEP = 1 / 16
LOOK_ASIDE = 0.2  # of a step
NEIGHBOURS = 16
MOST_DISTANCES = 50_000  # to points that are newer than the tree, before it is made again
OPEN, CLOSED = -1, -2


def ridges(
    result: Result, *, min_ftle: float = 0.0, min_length: float | None = None, at: Mapping[str, Any] | None = None
) -> list[Curve]:
    """The ridges of a 2D FTLE field on a grid, strongest first: repelling in forward time, attracting in backward.

    Parts with an FTLE below `min_ftle` are cut away, and ridges shorter than `min_length` (by default two cells)
    are left out. Of several end times the last is used; `result.isel` chooses another.

    In more dimensions the ridges are those of the FTLE on a plane: the grid's own, or the slice that `at` fixes, as in
    {"z": 1.5}.
    """
    probe = Probe(result)
    if as_choices(at) or len(probe.coordinates) > 2:
        probe = Slice(result, at or {})
    finder = CrestFinder(probe, number(min_ftle, "min_ftle"))
    shortest = 2 * finder.cell if min_length is None else number(min_length, "min_length")
    network = _Network(probe, finder.on_edges())
    for _ in range(100 * sum(finder.nodes.shape[:2])):
        network.follow(finder)
        if not len(finder.busy):
            break
        probe.show(f"{len(network.crests.points):,} points on ridges, {len(finder.busy):,} ends to follow")
        network.grow(finder.advance())

    values, curves = probe(network.crests.points, ["ftle", "log_stretch"]), []
    for chain in network.chains(np.isfinite(values.ftle) & (values.ftle >= finder.lowest)):
        points = network.crests.points[chain]
        distance = np.append(0, np.cumsum(np.linalg.norm(probe.chords(points[:-1], points[1:]), axis=1)))
        if distance[-1] >= shortest:
            along = values.ftle[chain], values.log_stretch[chain], np.full(len(chain), np.nan)
            curves.append(probe.curve(probe.kind, probe.joined_up(points), distance, *along))
    return sorted(curves, key=lambda curve: -curve.strength)


def _tangent(normal: Floats) -> Floats:
    return normal[..., ::-1] * (-1.0, 1.0)


class _Network:
    """Point i has the ends 2i, which faces along its tangent, and 2i + 1. `partner` says where each end leads."""

    def __init__(self, probe: Probe, crests: Crests) -> None:
        from scipy.spatial import KDTree

        self.probe = probe
        if len(crests.points):
            twins = KDTree(probe.embedded(crests.points)).query_pairs(
                SAME_RIDGE * crests.cell.min(), output_type="ndarray"
            )
            crests = crests[~np.isin(np.arange(len(crests.points)), twins[:, 1])]
        self.crests = crests
        self.partner = np.full(2 * len(crests.points), OPEN)
        self.step = np.ones(len(self.partner))
        self._places = probe.embedded(crests.points)
        self._tree = KDTree(self._places)
        self._sought = np.empty(0, int)  # the ends whose next points are being looked for
        self._link(np.arange(len(self.partner)))

    def _heading(self, ends: NDArray[np.int64]) -> Floats:
        return _tangent(self.crests.normal[ends // 2]) * np.where(ends % 2, -1, 1)[..., None]

    def _continues(
        self, ends: NDArray[np.int64], others: Crests
    ) -> tuple[NDArray[np.bool_], Floats, NDArray[np.bool_]]:
        """Whether the others lie ahead on the same ridge, how far, and whether their tangents point onward.

        The chord of an arc bisects its two tangents, unless it hops to a parallel ridge.
        """
        own = self.crests[ends // 2]
        heading = self._heading(ends)
        onward = self.probe.carried(_tangent(others.normal), others.points, own.points)
        forward = np.vecdot(onward, heading) > 0
        onward = onward * np.where(forward, 1, -1)[..., None]
        chord = self.probe.chords(own.points, others.points)
        ahead, turn = np.vecdot(chord, heading), np.linalg.norm(onward - heading, axis=-1)
        offset = np.abs(np.vecdot(chord, _tangent(heading + onward))) / 2
        return (ahead > 0) & (turn < 0.6) & (offset < SAME_RIDGE * own.cell + 0.1 * turn * ahead), ahead, forward

    def _within_reach(self, points: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Pairs of a row of `points` and another point."""
        from scipy.spatial import KDTree

        indexed, places = self._tree.n, self._places[points]
        if len(points) * (len(self._places) - indexed) > MOST_DISTANCES:
            self._tree, indexed = KDTree(self._places, balanced_tree=False), len(self._places)
        reach = LINK_REACH * self.crests.cell[points, None]
        distance, nearby = self._tree.query(places, NEIGHBOURS, distance_upper_bound=reach.max())
        old, gaps = (distance <= reach).nonzero(), places[:, None] - self._places[indexed:]
        new = (np.vecdot(gaps, gaps) <= reach**2).nonzero()
        return np.append(old[0], new[0]), np.append(nearby[old], indexed + new[1])

    def _link(self, ends: NDArray[np.int64]) -> None:
        """Join each of these open ends to the next point of its ridge, if that is known."""
        if not ends.size:
            return
        rows, nearby = self._within_reach(ends // 2)
        fits, ahead, forward = self._continues(ends[rows], self.crests[nearby])
        order = np.flatnonzero(fits)[np.argsort(ahead[fits])]
        for end, other in zip(ends[rows[order]].tolist(), (2 * nearby + forward)[order].tolist()):
            if self.partner[end] == OPEN and self.partner[other] < 0:
                self.partner[end], self.partner[other] = other, end
            elif self.partner[end] == OPEN:
                self.partner[end] = CLOSED  # it has run into a ridge that is already traced

    def follow(self, finder: CrestFinder) -> None:
        """Begin a step from each open end that is taking none: a shorter one, if its last has failed."""
        idle = self.partner == OPEN
        idle[finder.busy] = False
        stuck = self._sought[idle[self._sought]]
        self.step[stuck] /= 4
        self.partner[stuck[self.step[stuck] < SHORTEST_STEP]] = CLOSED
        ends = np.flatnonzero(idle & (self.partner == OPEN))
        self._sought = np.append(finder.busy, ends)
        if not ends.size:
            return
        own = self.crests[ends // 2]
        heading = self._heading(ends)
        behind = self.partner[ends ^ 1]
        before = self.crests.points[behind // 2]
        span = np.linalg.norm(self.probe.chords(before, own.points), axis=1)
        turn = heading - self.probe.carried(self._heading(behind), before, own.points)
        bend = np.where((behind >= 0)[:, None], turn, 0) / np.maximum(span, 1e-300)[:, None]
        ds = (self.step[ends] * own.cell)[:, None]
        guesses = self.probe.moved(own.points, ds * heading + ds**2 / 2 * bend)
        normal = self.probe.carried(own.normal, own.points, guesses)
        finder.seek(replace(own, points=guesses, normal=normal, owner=ends), LOOK_ASIDE * ds[:, 0])

    def grow(self, new: Crests) -> None:
        """Add the points that continue the ends that sought them, unless another has reached those meanwhile."""
        if not len(new.owner):
            return
        fits, _, forward = self._continues(new.owner, new)
        fits &= self.partner[new.owner] == OPEN
        new, moved = new[fits], new.owner[fits]
        facing = len(self.partner) + 2 * np.arange(len(moved)) + forward[fits]
        self.crests = Crests.joined([self.crests, new])
        self._places = np.concatenate([self._places, self.probe.embedded(new.points)])
        self.partner = np.append(self.partner, np.full(2 * len(moved), OPEN))
        self.partner[moved], self.partner[facing] = facing, moved
        self.step = np.append(self.step, np.repeat(np.minimum(1, 2 * self.step[moved]), 2))
        self._link(facing ^ 1)

    def chains(self, kept: NDArray[np.bool_]) -> Iterator[list[int]]:
        """Of the points that are kept: open chains from one end, then loops, which repeat their first point."""
        seen = ~kept
        self.partner[(self.partner >= 0) & seen[np.maximum(self.partner, 0) // 2]] = CLOSED
        for start in np.argsort(self.partner >= 0, kind="stable").tolist():
            end, chain = start, []
            while end >= 0 and not seen[end // 2]:
                seen[end // 2] = True
                chain.append(end // 2)
                end = int(self.partner[end ^ 1])
            if len(chain) > 1:
                yield [*chain, chain[0]] if end == start else chain
