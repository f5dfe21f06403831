"""The points of a window on their way through its legs, laid out for the kernel of patches."""

import numpy as np
from numpy.typing import NDArray

from lagderiv_kernels.formulas.leg_patch import Way
from lagderiv_kernels.stepping.leg_kernel import DONE, FAILED, VECTORS
from lagderiv_kernels.stepping.native import lane_width

from ..integration.passes import Floats

Indices = NDArray[np.intp]


class Swarm:
    def __init__(self, status: NDArray[np.uint8], places: Floats, M: Floats) -> None:
        """`places` and `M` have the points last, and are in cells of the lattice."""
        self.status, self._width = status, lane_width()
        (a, b), (c, d) = M
        rows = np.array(np.broadcast_arrays(*Way(*places, a, b, c, d, a * d - b * c, 0.0, 0.0, 0.0)))  # type: ignore[call-arg]
        spare = -len(status) % (VECTORS * self._width)
        self.outcomes = np.append(np.where(status, FAILED, DONE), [FAILED] * spare)
        self.ways = np.pad(rows, [(0, 0), (0, spare)]).reshape(len(rows), -1, self._width).swapaxes(0, 1).copy()

    def way(self, chosen: Indices | None = None) -> Way:
        if chosen is None:
            return Way(*self.ways.swapaxes(0, 1).reshape(len(Way._fields), -1)[:, : len(self.status)])
        vector, lane = np.divmod(chosen, self._width)
        return Way(*self.ways[vector, :, lane].T)

    def put(self, chosen: Indices, status: NDArray[np.uint8], way: Way) -> None:
        vector, lane = np.divmod(chosen, self._width)
        self.ways[vector, :, lane] = np.column_stack(way)
        self.status[chosen], self.outcomes[chosen] = status, np.where(status, FAILED, DONE)
