"""The continuation of a height across a coast.

Currents are the height's slope, so a straight line from the coast would leave them wrong by a first-order term there.
Instead each missing node near the sea takes the best linear estimate from the known nodes around it: ordinary kriging,
which is also how maps of altimetry are made.
"""

import math
from collections.abc import Sequence
from itertools import product

import numpy as np

from . import bridging
from .axis_spline import Floats, banded
from .bridging import Bridge
from .masks import Flags, beside

LAYERS = 5  # of nodes that are estimated, each from those before it
RADIUS = 3.7  # nodes
CORRELATION_LENGTH = 30.0  # nodes; so long a one continues smooth fields well, and does no harm to rough ones
LEVEL_LAYERS = 22  # beyond them the height drops to zero, and a quintic spline has forgotten that cliff by the coast
REACH = LAYERS * int(RADIUS) + 2 * bridging.SLOPED_LAYERS + LEVEL_LAYERS
BATCH = 2048  # systems of equations that are in memory at once

_OFFSETS = np.array([step for step in product(range(-3, 4), repeat=2) if 0 < math.hypot(*step) <= RADIUS])


class Kriging:
    """For one pattern of missing nodes. `everywhere` is as for a `Bridge`."""

    def __init__(self, absent: Flags, periodic: Sequence[bool], everywhere: bool) -> None:
        self.absent, known = absent, ~absent
        self._layers = []
        for _ in range(LAYERS):
            rim = np.flatnonzero(beside(known, periodic) & ~known)
            if not len(rim):
                break
            around = np.array(np.unravel_index(rim, known.shape))[..., None] + _OFFSETS.T[:, None]
            inside = [wraps | ((at >= 0) & (at < size)) for at, size, wraps in zip(around, known.shape, periodic)]
            columns = np.ravel_multi_index(tuple(around), known.shape, mode="wrap")
            usable = known.ravel()[columns] & inside[0] & inside[1]
            self._layers.append((rim, banded(_weights(usable), columns, known.size)))
            known.flat[rim] = True
        self._inland = Bridge(~known, periodic, everywhere, layers=bridging.SLOPED_LAYERS + LEVEL_LAYERS)

    def filled(self, height: Floats) -> Floats:
        values = np.where(self.absent, 0.0, height).ravel()
        for nodes, weights in self._layers:
            values[nodes] = weights @ values
        return self._inland.filled(values.reshape(height.shape))


def _covariance(offsets: Floats) -> Floats:
    """Matern's, for a field with two derivatives."""
    r = np.linalg.norm(offsets, axis=-1) / CORRELATION_LENGTH
    return np.asarray((1 + r + r * r / 3) * np.exp(-r))


def _weights(usable: Flags) -> Floats:
    """For each row of flags over the offsets. Many nodes have the same pattern, which is solved for once."""
    count = len(_OFFSETS)
    _, firsts, kinds = np.unique(usable @ (1 << np.arange(count)), return_index=True, return_inverse=True)
    # The last row and column make the weights add up to 1.
    whole = np.pad(_covariance(_OFFSETS[:, None] - _OFFSETS), (0, 1), constant_values=1.0)
    whole[-1, -1] = 0.0
    target = np.append(_covariance(_OFFSETS), 1.0)
    solved = []
    for batch in np.array_split(usable[firsts], -(-len(firsts) // BATCH)):
        used = np.pad(batch, [(0, 0), (0, 1)], constant_values=True)
        systems = np.where(used[:, :, None] & used[:, None], whole, np.eye(count + 1))
        solved.append(np.linalg.solve(systems, (target * used)[..., None])[:, :count, 0])
    return np.concatenate(solved)[kinds]
