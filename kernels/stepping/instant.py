"""The flow at given points and one time, with no step taken: for snapshots, and for the mean vorticity of LAVD."""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ..addresses import Address, Record, Table
from ..formulas.poles import PolarChart
from ..formulas.states import Jet
from ..lanes.graph import Number
from ..lanes.routine import Routine
from . import calling
from .block import Dynamics
from .block_loop import block_loop
from .native import Linker, lane_width
from .tallies import true_motion, vorticity
from .threads import Targets, give_memory, run

Floats = NDArray[np.float64]
# Of the dynamics, a position, the jet there and the constants. It gives a status, and then its numbers.
Formula = Callable[[Dynamics, Sequence[Number], Jet, Sequence[Number]], Sequence[Number]]


def status_and_vorticity(
    dynamics: Dynamics, x: Sequence[Number], jet: Jet, constants: Sequence[Number]
) -> list[Number]:
    _, G = true_motion(dynamics, x, jet, constants)
    return [dynamics.start_status(x, constants), *vorticity(G)]


def velocity_and_gradient(
    dynamics: Dynamics, x: Sequence[Number], jet: Jet, constants: Sequence[Number]
) -> list[Number]:
    """Along the axes that users see."""
    v, G = true_motion(dynamics, x, jet, constants)
    if isinstance(chart := dynamics.chart, PolarChart):
        turn = chart.on_grid(x, constants)[1]
        v, G = turn @ v, turn @ G @ turn.T
    return [dynamics.start_status(x, constants), *v, *G.flat]


class InstantKernel:
    """The loop of fixed steps, with none: it begins nothing, and reports at once."""

    def __init__(self, dynamics: Dynamics, formula: Formula) -> None:
        begin = Routine("nothing")
        code = Routine(formula.__name__)
        n = dynamics.dim
        for _ in range(3):
            begin.pointer()
        block = code.pointer()
        scratch = code.pointer()
        table = code.table()
        x, (t, *constants) = code.read(block + 1, n), code.read(table, 1 + dynamics.constants)
        with np.errstate(all="ignore"):
            numbers = formula(dynamics, x, dynamics.jet(x, dynamics.shared(t, constants)), constants)
        code.write(scratch, numbers)

        self._linker = Linker(lane_width())
        self._columns = len(numbers) - 1
        addresses = {"begin": self._linker.address(begin), "report": self._linker.address(code)}
        self._job = Record(calling.JOB, **addresses, width=lane_width(), vectors=1, stride=1 + n, dim=n, origin_row=1)

    def __call__(self, points: Floats, t: float, constants: Table, threads: int) -> tuple[NDArray[np.uint8], Floats]:
        count, n = len(points), int(self._job["dim"])
        status, found = np.empty(count, np.uint8), np.empty((count, self._columns))
        job = self._job.changed(count=count, report_table=Address(Table([t, constants])))
        job.set(points=Address.of_doubles(np.ascontiguousarray(points, float), count * n))
        give_memory(job, 2 + n + self._columns, threads)
        run(block_loop, job, Targets.of(status, [found], [self._columns]), threads)
        return status, found


instant_kernel = lru_cache(maxsize=16)(InstantKernel)
