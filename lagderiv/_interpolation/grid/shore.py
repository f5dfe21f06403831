"""The continuation of a 2D flow across a coast, without the sinks that extrapolation alone makes up.

Trajectories pass through the cells that have both wet and dry corners. The dry corners' values are therefore moved
until those cells diverge as little as the open water beside them does.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np

from . import bridging
from .axis_spline import Floats, Indices
from .bridging import Bridge
from .masks import Flags, shifted

SWEEPS, RELAXATION = 4, 0.5  # neighbouring cells move a corner at once, so each goes half the way
CORNER_LAYERS = 2  # reach a dry node that only touches a wet one diagonally
REACH = 2 * CORNER_LAYERS + SWEEPS + bridging.REACH

_CORNERS = list(product((0, 1), repeat=2))
_SIGNS = 2.0 * np.array(_CORNERS).T - 1  # [component, corner], in a cell's outflow


class Shore:
    """For one pattern of missing nodes. `widths` are the cells' along each axis, and broadcast to the nodes."""

    def __init__(self, absent: Flags, periodic: Sequence[bool], widths: Sequence[Floats]) -> None:
        self.absent, shape = absent, absent.shape

        def moved(flags: Flags, steps: Sequence[int], beyond: bool) -> Flags:
            for axis, step in enumerate(steps):
                flags = shifted(flags, axis, step, periodic[axis], beyond) if step else flags
            return flags

        def flat(cells: tuple[Indices, ...], steps: Sequence[int]) -> Indices:
            return np.asarray(np.ravel_multi_index((cells[0] + steps[0], cells[1] + steps[1]), shape, mode="wrap"))

        def stencil(cells: tuple[Indices, ...]) -> tuple[Indices, Floats]:
            sides = np.array([np.broadcast_to(width, shape)[cells] for width in widths])
            return np.array([flat(cells, corner) for corner in _CORNERS]), sides

        # A cell is named by its first corner.
        exists = moved(np.ones(shape, bool), (1, 1), False)
        dry_corners = sum(moved(absent, corner, False).astype(np.uint8) for corner in _CORNERS)
        coastal = np.nonzero(exists & (dry_corners > 0) & (dry_corners < 4))
        wet = exists & (dry_corners == 0)
        self._coastal = stencil(coastal)
        self._dry = absent.ravel()[self._coastal[0]]

        around = list(product((-1, 0, 1), repeat=2))
        is_wet = np.array([moved(wet, steps, False)[coastal] for steps in around])
        neighbours = np.array([flat(coastal, steps) for steps in around])
        self._beside = stencil(np.unravel_index(neighbours.ravel(), shape))
        self._shares = is_wet / np.maximum(is_wet.sum(axis=0), 1)

        inland = absent.copy()
        inland.flat[self._coastal[0]] = False
        self._near = Bridge(absent, periodic, layers=CORNER_LAYERS)
        self._far = Bridge(inland, periodic)

    def filled(self, components: Sequence[Floats]) -> list[Floats]:
        flow = [self._near.filled(values).ravel() for values in components]
        usual = sum(self._shares * _divergence(flow, *self._beside).reshape(self._shares.shape))
        corners, sides = self._coastal
        for _ in range(SWEEPS):
            excess = (_divergence(flow, corners, sides) - usual) * (RELAXATION / 2) / self._dry.sum(axis=0)
            for c, corner in product(range(2), range(4)):
                flow[c][corners[corner]] -= _SIGNS[c, corner] * self._dry[corner] * excess * sides[c]
        return [self._far.filled(values.reshape(self.absent.shape)) for values in flow]


def _divergence(flow: Sequence[Floats], corners: Indices, sides: Floats) -> Floats:
    """Twice that of each cell."""
    return np.asarray(sum(sum(_SIGNS[c, :, None] * flow[c][corners]) / sides[c] for c in range(2)))
