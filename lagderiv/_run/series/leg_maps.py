"""The flow maps of the legs that a series is passing through, each made tile by tile where points come to need it."""

import math
import threading
from collections.abc import Sequence
from functools import reduce

import numpy as np

from lagderiv_kernels.addresses import Address
from lagderiv_kernels.formulas.leg_patch import LatticeNode
from lagderiv_kernels.stepping import leg_kernel
from lagderiv_kernels.stepping.leg_kernel import NO_PATCH, NODE_NUMBERS, TILE, Tiling

from ..integration.passes import Floats
from .lattice import Lattice
from .swarm import Indices, Swarm

ROUGHEST = 1e-2  # a patch whose Jacobian may be further off is not used
SLOPE_ERROR = 0.02  # of a patch, over the change of what its cubics lack; measured
MOST_NODES = 10**7  # in all the legs of a window, which then take about a gigabyte
TILES_AT_ONCE = 2048  # making one takes ten times the memory that keeping it does
SPARE_LEGS = 2  # kept beyond a window's own, for threads that are at the windows beside it

Span = tuple[float, float]


class Demand:
    """When each tile was last found missing. Legs less than a window apart need much the same tiles."""

    def __init__(self, lattice: Lattice, window: float) -> None:
        self._times, self._window = np.full(math.prod(lattice.tiles), np.nan), window

    def likely(self, missing: Indices, t: float) -> Indices:
        """The tiles that a leg at this time does well to make, since many at once cost less than a few at a time."""
        self._times[missing] = t
        return np.union1d(missing, np.flatnonzero(np.abs(self._times - t) < self._window))


class LegMap:
    """It holds at most so many `nodes`. To make room it forgets them all, and those made again have the same bits."""

    def __init__(
        self, lattice: Lattice, span: Span, step_limit: float, demand: Demand | None = None, nodes: int = MOST_NODES
    ) -> None:
        self._room = max(1, nodes // TILE**2)  # tiles
        self._demand = demand or Demand(lattice, 0.0)
        self._lattice = lattice
        self._span = span
        self._step_limit = step_limit
        self._lock = threading.Lock()
        self._slots, self._count = np.zeros(lattice.tiles), 1
        self._nodes = np.full((1, TILE + 1, TILE + 1, NODE_NUMBERS), np.nan, np.float32)

    def move(self, swarm: Swarm, threads: int) -> Indices:
        """Takes the points through the leg, and returns those for which it has no good patch."""
        with self._lock:
            leg_kernel.advance(swarm.ways, swarm.outcomes, self._tiling(), threads, only_waiting=False)
            while len(missing := np.unique(swarm.outcomes[swarm.outcomes >= 0]).astype(np.intp)):
                tiles = self._to_make(missing)
                for first in range(0, len(tiles), TILES_AT_ONCE):
                    self._add(tiles[first : first + TILES_AT_ONCE], threads)
                leg_kernel.advance(swarm.ways, swarm.outcomes, self._tiling(), threads, only_waiting=True)
        return np.flatnonzero(swarm.outcomes == NO_PATCH)

    def _to_make(self, missing: Indices) -> Indices:
        likely = self._demand.likely(missing, self._span[0])
        for tiles in (likely[self._slots.flat[likely] == 0], missing):
            if self._count - 1 + len(tiles) <= self._room:
                return tiles
        self._slots[:], self._count = 0, 1
        return missing[: self._room]

    def _tiling(self) -> Tiling:
        addresses = (Address(array) for array in (self._slots, self._nodes))
        return Tiling(*self._slots.shape, *self._lattice.periods, *addresses)

    def _add(self, tiles: Indices, threads: int) -> None:
        row, column = (TILE * first[:, None] + np.arange(TILE + 1) for first in np.divmod(tiles, self._slots.shape[1]))
        width = TILE * self._slots.shape[1] + 1
        distinct, which = np.unique(row[:, :, None] * width + column[:, None, :], return_inverse=True)
        places = np.array(np.divmod(distinct, width), float)
        which = which.reshape(len(tiles), TILE + 1, TILE + 1)
        jets = self._lattice.jets(places, *self._span, self._step_limit, threads)
        moved = np.where(jets.status == 0, jets.end - places, np.nan)
        along_x, along_y = np.moveaxis(jets.M - np.eye(2)[..., None], 1, 0)
        entries = np.array([moved, along_x, along_y, jets.K[:, 0, 1], jets.K[:, 0, 0], jets.K[:, 1, 1]], np.float32)
        value, slope_x, slope_y, twist, curvature_x, curvature_y = np.take(entries, which, axis=2)

        near_x, far_x, error_x = _lacking(value, slope_x, curvature_x)
        near_y, far_y, error_y = (
            part.swapaxes(-1, -2) for part in _lacking(*(f.swapaxes(-1, -2) for f in (value, slope_y, curvature_y)))
        )
        error, corners = np.maximum(error_x, error_y), jets.bending[which]
        cells = np.zeros_like(value)
        cells[..., :-1, :-1] = (
            0.5 * (corners[:, 1:, 1:] + corners[:, :-1, :-1]),
            np.where(error < ROUGHEST, error, np.nan),
        )
        self._keep(
            tiles, np.concatenate(LatticeNode(value, slope_x, slope_y, twist, near_x, far_x, near_y, far_y, cells))
        )

    def _keep(self, tiles: Indices, columns: Floats) -> None:
        first, self._count = self._count, self._count + len(tiles)
        if self._count > len(self._nodes):  # only pages that are written take memory
            old, self._nodes = (
                self._nodes,
                np.empty((min(2 * self._count, 1 + self._room), *self._nodes.shape[1:]), np.float32),
            )
            self._nodes[:first] = old[:first]
        self._nodes[first : self._count] = np.moveaxis(columns, 0, -1)
        self._slots.flat[tiles] = np.arange(first, self._count)


class LegMaps:
    """Those of the latest window. They belong to one run."""

    def __init__(self) -> None:
        self._maps: dict[Span, LegMap] = {}
        self._demand: Demand | None = None
        self._lock = threading.Lock()

    def of(self, spans: Sequence[Span], lattice: Lattice, step_limit: float) -> dict[Span, LegMap]:
        with self._lock:
            if spans and self._demand is None:
                self._demand = Demand(lattice, abs(spans[-1][1] - spans[0][0]))
            own, nodes = {}, MOST_NODES // max(1, len(spans))
            for span in spans:
                own[span] = self._maps.get(span) or LegMap(lattice, span, step_limit, self._demand, nodes)
            others = [(span, leg) for span, leg in self._maps.items() if span not in own]
            self._maps = dict(others[-SPARE_LEGS:]) | own
        return own


def _lacking(f: Floats, slope: Floats, curvature: Floats) -> tuple[Floats, Floats, Floats]:
    """The curvature that each edge's cubic lacks at its near and far ends; and each cell's error in the Jacobian.

    Arrays are (component, tile, along the edges, across them). What is lacking changes over a cell by about as much
    as the quintics miss of it.
    """
    rise = np.diff(f, axis=2)
    first = slope[:, :, :-1]
    last = slope[:, :, 1:]
    near, far = np.zeros((2, *f.shape), f.dtype)
    near[:, :, :-1] = curvature[:, :, :-1] - (6 * rise - 4 * first - 2 * last)
    far[:, :, :-1] = curvature[:, :, 1:] + (6 * rise - 2 * first - 4 * last)
    corners = [end[:, :, :-1, side] for end in (near, far) for side in (np.s_[:-1], np.s_[1:])]
    change = reduce(np.maximum, corners) - reduce(np.minimum, corners)
    return near, far, SLOPE_ERROR * change.max(axis=0)
