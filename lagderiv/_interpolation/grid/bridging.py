"""Values for the nodes that have none, so that a spline can pass through them.

Zeros would be a cliff, and a spline rings beside a cliff: false shear, and false ridges, along every coast.
Instead holes are interpolated, and the field is continued in a straight line for a few nodes and held level beyond.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from .axis_spline import Floats, Indices, banded
from .masks import Flags, shifted

SLOPED_LAYERS = 5  # a cubic spline forgets all but a thousandth of a kink this many nodes away
LEVEL_LAYERS = 5
REACH = 2 * SLOPED_LAYERS + LEVEL_LAYERS  # the furthest node on which a value depends


class Bridge:
    """The filling for one pattern of missing nodes, which most frames of a data set share.

    Nodes beyond the layers are zero, unless points may go `everywhere`: then each takes the nearest value.
    """

    def __init__(
        self,
        absent: Flags,
        periodic: Sequence[bool],
        everywhere: bool = False,
        layers: int = SLOPED_LAYERS + LEVEL_LAYERS,
    ) -> None:
        self.absent, known = absent, ~absent
        self._layers = []
        for layer in range(layers):
            beside = np.zeros_like(known)
            for axis, way in product(range(known.ndim), (-1, 1)):
                beside |= shifted(known, axis, way, periodic[axis], False)
            rim = np.flatnonzero(beside & ~known)
            if not len(rim):
                break
            self._layers.append((rim, banded(*_weights(rim, known, periodic, layer < SLOPED_LAYERS), known.size)))
            known.flat[rim] = True
        self._deep = self._nearest = np.empty(0, np.intp)
        if everywhere and known.any() and not known.all():
            self._deep = np.flatnonzero(~known)
            nearest = ndimage.distance_transform_edt(~known, return_distances=False, return_indices=True)
            self._nearest = np.ravel_multi_index(nearest.reshape(known.ndim, -1)[:, self._deep], known.shape)

    def filled(self, component: Floats) -> Floats:
        values = np.where(self.absent, 0.0, component).ravel()
        for nodes, weights in self._layers:
            values[nodes] = weights @ values
        values[self._deep] = values[self._nearest]
        return values.reshape(component.shape)


def _weights(rim: Indices, known: Flags, periodic: Sequence[bool], sloped: bool) -> tuple[Floats, Indices]:
    """Each node as a mean over its directions, in which a is the next node and b the one beyond.

    The best that any direction allows is used: a cubic between both sides, a line between them, 2a - b, or a.
    """
    nodes = np.unravel_index(rim, known.shape)

    def beside(axis: int, shift: int) -> tuple[Indices, NDArray[np.bool_]]:
        moved, size = nodes[axis] + shift, known.shape[axis]
        flat = rim + (moved % size - nodes[axis]) * int(np.prod(known.shape[axis + 1 :]))
        return flat, known.ravel()[flat] & (periodic[axis] | ((moved >= 0) & (moved < size)))

    sides = [(*beside(axis, way), *beside(axis, 2 * way)) for axis, way in product(range(known.ndim), (-1, 1))]
    near, has_near, far, has_far = (np.array(part) for part in zip(*sides))
    has_both, opposite = has_near & has_far & sloped, np.arange(len(sides)) ^ 1
    rank = np.select([has_both & has_both[opposite], has_near & has_near[opposite], has_both, has_near], [4, 3, 2, 1])
    used = rank == rank.max(axis=0)
    share, far_weight = used / used.sum(axis=0), np.array([0, 0, -1, 0, -1 / 3])[rank]
    return np.concatenate([share * (1 - far_weight), share * far_weight]).T, np.concatenate([near, far]).T
