"""A kernel: the routines that begin, step and report a block, compiled and ready to run on points."""

import gc
import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..formulas.matrices import all_of, any_of
from ..lanes.graph import Number
from ..lanes.primitives import equal, is_finite, where
from ..lanes.routine import Routine
from ..status import Status
from . import calling
from .block import STATUS, STEP_ERROR, Options, Rows, shared_table
from .block_loop import block_loop
from .charts import Charts
from .control.controller import Controller
from .lane_loop import SPARE_ROWS, SPARE_VECTORS, lane_loop
from .methods import method_for
from .methods.method import Places
from .native import Linker
from .pairs import Pairs
from .reporting import pair_report, report
from .runge_kutta import Stepper, flag
from .terms import Terms, read_terms
from .threads import on_python_threads, run, run_in_turn

CACHED_LANES = 16

Floats = NDArray[np.float64]
Stage = tuple[Terms, Floats, Floats]  # a leg's terms, units and constants


class Report(NamedTuple):
    """Where a leg's results go: contiguous arrays, with the points first."""

    status: NDArray[np.uint8]
    outputs: Sequence[Floats]  # and then, if it is wanted, the `Evidence`
    elapsed: float
    largest: float = math.inf  # values beyond it count as overflow


class Kernel:
    def __init__(self, options: Options) -> None:
        self.options, dynamics = options, options.dynamics
        self.width = options.vector_width
        vectors = options.vectors or _vectors(options)
        self.lanes, self._columns = self.width * vectors, dynamics.dim + dynamics.carried
        stepper = self._stepper = Stepper(options, vectors)
        method = self._method = (Pairs if options.pairs else method_for)(options, stepper)
        self.rows = stepper.rows = Rows(
            options, len(method.start()), stepper.stages, stepper.jets.size, 1 + method.direct.size
        )
        self.nodes = np.array(stepper.nodes)
        self.saved_rows = self.rows.saved
        self.power = stepper.estimator.power
        self._charts, self._controller = Charts(method), Controller(method)
        reporting, self._sizes = pair_report(method) if options.pairs else report(method, self._charts)
        self.evidence_columns = self._sizes[-1]
        self.routines = self._begin(), self._step(), reporting

        self._linker = Linker(self.width)
        self._job = np.zeros(1, calling.JOB)
        addresses = dict(zip(("begin", "step", "report"), map(self._linker.address, self.routines)))
        scratch_rows = max(method.scratch_rows, method.jacobi.size + 1 + sum(self._sizes))
        self._memory_rows = (vectors + SPARE_VECTORS) * (self.rows.stride + SPARE_ROWS) + scratch_rows
        fill(
            self._job,
            **addresses,
            width=self.width,
            vectors=vectors,
            stride=self.rows.stride,
            dim=self._columns,
            saved_rows=self.saved_rows,
            output_row=method.jacobi.size,
            origin_row=self.rows.origin,
            clock_row=self.rows.control.clock,
            scratch_rows=scratch_rows,
        )

    def advance(
        self,
        points: Floats | None,
        saved: Floats | None,
        h: float,
        times: Floats,
        constants: Floats,
        report: Report | None,
        threads: int = 1,
    ) -> None:
        """Take steps of length h from the points, or else from the saved state, which is updated if given.

        `times` is (step, stage), as `nodes` gives them.
        """
        steps, shared = len(times), shared_table(self.options.dynamics, times, constants)
        table = np.empty((steps, 1 + shared[0].size + len(constants) * self._charts.changes))
        table[:, 0], table[:, 1 : 1 + shared[0].size] = h, shared.reshape(steps, -1)
        if self._charts.changes:
            table[:, 1 + shared[0].size :] = constants
        first = self._table(Terms(*[times[0, 0]] * len(Terms._fields)), np.ones(self.options.dynamics.dim), constants)
        self._run(
            block_loop,
            points,
            saved,
            constants,
            report,
            threads,
            keep=saved is not None,
            table=table.ctypes.data,
            begin_table=first.ctypes.data,
            steps=steps,
            step_columns=table.shape[1],
        )

    def advance_alone(
        self,
        points: Floats | None,
        saved: Floats,
        terms: Terms,
        units: Floats,
        constants: Floats,
        report: Report | None,
        *,
        chosen: NDArray[np.intp] | None,
        steps: int,
        keep: bool,
        threads: int,
    ) -> NDArray[np.intp]:
        """Let each point, or each chosen saved one, try up to so many steps of its own towards the leg's end.

        Those that have not arrived are returned. Their state is saved, and with `keep` that of the others too.
        """
        table, unfinished = self._table(terms, units, constants), np.zeros(len(saved), np.bool_)
        some = {} if chosen is None else {"count": len(chosen), "chosen": chosen.ctypes.data}
        assert chosen is None or (points is None and chosen.dtype == np.int64 and chosen.flags.c_contiguous)
        self._run(
            lane_loop,
            points,
            saved,
            constants,
            report,
            threads,
            keep=keep,
            table=table.ctypes.data,
            steps=steps,
            begin_table=table.ctypes.data,
            end=terms.end,
            unfinished=unfinished.ctypes.data,
            **some,
        )
        return np.flatnonzero(unfinished)

    def advance_through(self, points: Floats, route: Sequence[Stage], report: Report, threads: int) -> None:
        """Take the points through all these legs in their own steps, with next to no work between two legs.

        Each thread has its own share of the points, so that none waits for another at a leg's end.
        """
        tables = [self._table(*stage) for stage in route]
        edges = np.linspace(0, len(points), threads + 1).astype(int)

        def carry(thread: int) -> None:
            share = slice(*edges[thread : thread + 2])
            saved = np.empty((len(points[share]), self.saved_rows))
            unfinished = np.zeros(len(points), np.bool_)
            own = report._replace(status=report.status[share], outputs=[a[share] for a in report.outputs])
            job, status, outputs, _table = self._job_for(points[share], saved, route[-1][2], own)
            jobs, addresses = job.repeat(len(route)), [table.ctypes.data for table in tables]
            fill(jobs, table=addresses, begin_table=addresses, end=[stage[0].end for stage in route])
            fill(jobs, steps=2**60, unfinished=unfinished.ctypes.data)
            jobs["points"][1:], jobs["report_table"][:-1], jobs["keep"][:-1] = 0, 0, True
            run_in_turn(lane_loop, jobs, status, outputs, self._memory_rows)

        on_python_threads(carry, threads)

    def stand_still(
        self,
        points: Floats | None,
        saved: Floats | None,
        terms: Terms,
        units: Floats,
        constants: Floats,
        report: Report | None,
        threads: int,
    ) -> None:
        """Begin at the points, or else take the saved state, and report with no step. A state that begins is saved."""
        table = self._table(terms, units, constants)
        keep = points is not None and saved is not None
        self._run(block_loop, points, saved, constants, report, threads, keep=keep, begin_table=table.ctypes.data)

    @staticmethod
    def _table(terms: Terms, units: Floats, constants: Floats) -> Floats:
        return np.concatenate([terms, units, constants])

    def _run(
        self,
        loop: Callable[..., None],
        points: Floats | None,
        saved: Floats | None,
        constants: Floats,
        report: Report | None,
        threads: int,
        **entries: Any,
    ) -> None:
        job, status, outputs, _table = self._job_for(points, saved, constants, report)
        fill(job, **entries)
        run(loop, job, status, outputs, self._memory_rows, min(threads, -(-int(job["count"][0]) // self.lanes)))

    def _job_for(
        self, points: Floats | None, saved: Floats | None, constants: Floats, report: Report | None
    ) -> tuple[Any, ...]:
        """The job, the arrays that a loop reports to, and a table that must be kept for as long as the job is."""
        source = points if points is not None else saved
        assert source is not None
        count, job = len(source), self._job.copy()
        status = np.empty(0, np.uint8)
        outputs = np.empty((0, 2), np.int64)
        report_table = None
        if report is not None:
            status = report.status
            report_table = np.concatenate([[abs(report.elapsed), report.largest], constants])
            assert len(status) == count
            outputs = np.array([(_address(a, count * size), size) for a, size in zip(report.outputs, self._sizes)])
        fill(
            job,
            count=count,
            points=_address(points, count * self._columns),
            saved=_address(saved, count * self.saved_rows),
            report_table=_address(report_table, 2 + len(constants)),
        )
        return job, status, outputs.reshape(-1, 2).astype(np.int64), report_table

    def _begin(self) -> Routine:
        """For one vector."""
        code, dynamics, rows = Routine("begin"), self.options.dynamics, self.rows
        block = code.pointer()
        scratch = code.pointer()
        table = code.table()
        x, terms = code.read(block + rows.origin, dynamics.dim), read_terms(code, table)
        constants = table + (len(terms) + dynamics.dim)
        code.write(block + STEP_ERROR, [0.0, *x])
        code.write(block + rows.state, self._method.start())
        for row in (*rows.tallies.values(), *range(rows.aim, rows.saved)):
            code.store(block + row, 0.0)
        status: Number = 0.0
        if self.options.clocked:
            jet, watch = self._stepper.jet_at(code, block, rows.origin, terms.t0, constants), self._stepper.watch
            code.write(block + rows.control.clock, self._controller.start(terms, jet.G))
            status = watch.event(x, terms.t0, code.read(constants, watch.constants), 0.0)
        flag(code, block + STATUS, where(all_of(map(is_finite, x)), status, float(Status.INVALID_START)))
        code.commit()
        self._charts.enter(code, block, scratch, constants)
        self._method.place(code, block, table)
        return code

    def _step(self) -> Routine:
        code, stepper, dynamics = Routine("step"), self._stepper, self.options.dynamics
        at = Places(code.pointer(), code.pointer(), code.table())
        vectors = [at.block + vector * self.rows.stride for vector in range(stepper.vectors)]
        if self.options.clocked:
            code.call(self._controller.plan(), at.block, at.table)
        else:
            code.leave_unless(any_of(equal(code.load(vector + STATUS), 0) for vector in vectors))
        code.call(stepper.trajectory(), at.block, at.table)
        self._method.integrate(code, at)
        if self.options.clocked and self._controller.has_blind_spots:
            code.call(self._controller.look(closely=False), at.block, at.table)
            closer = self._controller.look(closely=True)
            for vector in vectors:
                code.call(closer, vector, at.table)
        if self.options.clocked:
            code.call(self._controller.judge(), at.block, at.table)
        if self.options.clocked and not dynamics.discrete:
            undo = self._controller.undo()
            for vector in vectors:
                code.call(undo, vector)
        self._method.settle(code, at)
        if dynamics.kinks:
            cross = self._controller.cross(self._charts)
            for vector in vectors:
                code.call(cross, vector, at.scratch, at.table)
        if self._charts.changes:
            follow = Routine("follow_chart")
            self._charts.follow(follow, follow.pointer(), follow.pointer(), follow.table())
            before = (
                len(Terms._fields) + dynamics.dim if self.options.clocked else 1 + stepper.stages * dynamics.columns
            )
            for vector in vectors:
                code.call(follow, vector, at.scratch, at.table + before)
        return code


def _vectors(options: Options) -> int:
    """A step keeps X for all its stages, and for more lanes that would not fit the first cache."""
    if options.derivatives:
        return min(options.dynamics.vectors, CACHED_LANES // options.vector_width)
    return options.dynamics.vectors


@lru_cache(maxsize=64)
def kernel_for(options: Options) -> Kernel:
    collecting = gc.isenabled()
    gc.disable()  # tracing makes many small objects that last, and the collector would go through them again and again
    try:
        return Kernel(options)
    finally:
        if collecting:
            gc.enable()


def fill(job: NDArray[Any], **values: Any) -> None:
    for name, value in values.items():
        job[name] = value


def _address(doubles: Floats | None, size: int) -> int:
    if doubles is None:
        return 0
    if doubles.dtype != np.float64 or not doubles.flags.c_contiguous or doubles.size != size:
        raise ValueError(f"a kernel needs {size} contiguous doubles, not {doubles.shape} of {doubles.dtype}")
    return int(doubles.ctypes.data)
