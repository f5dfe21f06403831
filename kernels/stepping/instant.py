"""The vorticity at given points, of which LAVD needs the mean."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ..lanes.primitives import equal, where
from ..lanes.routine import Routine
from . import calling
from .block import Dynamics
from .block_loop import block_loop
from .kernel import fill
from .native import Linker, lane_width
from .tallies import true_motion
from .threads import run


class VorticityKernel:
    """The loop of fixed steps, with none: it begins nothing, and reports at once."""

    def __init__(self, dynamics: Dynamics) -> None:
        begin, code, n = Routine("nothing"), Routine("vorticity"), dynamics.dim
        for _ in range(3):
            begin.pointer()
        block, scratch, table = code.pointer(), code.pointer(), code.table()
        x, (t, *constants) = code.read(block + 1, n), code.read(table, 1 + dynamics.constants)
        with np.errstate(all="ignore"):
            _, spin, area = true_motion(dynamics, x, dynamics.jet(x, dynamics.shared(t, constants)), constants)
        code.write(scratch, [0.0, where(equal(dynamics.start_status(x, constants), 0), area, 0.0), *spin])

        self._linker, self._job, self._columns = Linker(lane_width()), np.zeros(1, calling.JOB), 1 + len(spin)
        addresses = {"begin": self._linker.address(begin), "report": self._linker.address(code)}
        fill(self._job, **addresses, width=lane_width(), vectors=1, stride=1 + n, dim=n, origin_row=1)

    def __call__(
        self, points: NDArray[np.float64], t: float, constants: NDArray[np.float64], threads: int
    ) -> NDArray[np.float64]:
        """For each point the area of a unit cell, which is 0 where there is no velocity, then the vorticity."""
        job, table, found = self._job.copy(), np.append(t, constants), np.empty((len(points), self._columns))
        points = np.ascontiguousarray(points, float)
        fill(job, count=len(points), points=points.ctypes.data, report_table=table.ctypes.data)
        outputs, rows = np.array([[found.ctypes.data, self._columns]], np.int64), 2 + points.shape[1] + self._columns
        run(block_loop, job, np.empty(len(points), np.uint8), outputs, rows, threads)
        return found


vorticity_kernel = lru_cache(maxsize=16)(VorticityKernel)
