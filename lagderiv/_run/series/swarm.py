"""The points of a window on their way through its legs, laid out for the kernel of patches."""

import numpy as np
from numpy.typing import NDArray

from lagderiv_kernels.formulas.leg_patch import Way
from lagderiv_kernels.status import Status
from lagderiv_kernels.stepping.leg_kernel import DONE, OUTCOME, ROWS, STATUS, WAY
from lagderiv_kernels.stepping.native import lane_width

from ..passes import Floats

Indices = NDArray[np.intp]


class Swarm:
    def __init__(self, status: NDArray[np.uint8], places: Floats, M: Floats) -> None:
        """`places` and `M` have the points last, and are in cells of the lattice."""
        self.count, self._width = len(status), lane_width()
        (a, b), (c, d) = M
        rows = np.zeros((ROWS, -(-self.count // self._width) * self._width))
        rows[STATUS], rows[OUTCOME] = Status.NOT_COMPUTED, DONE
        rows[STATUS, : self.count], rows[WAY : WAY + 7, : self.count] = status, [*places, a, b, c, d, a * d - b * c]
        self.vectors = np.ascontiguousarray(rows.reshape(ROWS, -1, self._width).swapaxes(0, 1))

    def row(self, row: int) -> Floats:
        return self.vectors[:, row].ravel()[: self.count]

    def way(self, chosen: Indices | None = None) -> Way:
        if chosen is None:
            return Way(*map(self.row, range(WAY, ROWS)))
        vector, lane = np.divmod(chosen, self._width)
        return Way(*self.vectors[vector, WAY:, lane].T)

    def put(self, chosen: Indices, status: NDArray[np.uint8], way: Way) -> None:
        vector, lane = np.divmod(chosen, self._width)
        self.vectors[vector, :, lane] = np.column_stack([status, np.full(len(chosen), DONE), *way])
