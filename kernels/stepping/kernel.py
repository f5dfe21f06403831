"""A kernel: the routines that begin, step and report a block, compiled and ready to run on points."""

import gc
import math
import threading
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..addresses import Address, Record, Table
from ..formulas.matrices import all_of, any_of
from ..lanes.cost import most_nanoseconds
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
from .threads import Targets, give_memory, on_python_threads, run

CACHED_LANES = 16
CALL_NANOSECONDS = 5e8  # the most that a compiled call should take, since Ctrl-C is not heard within it

Floats = NDArray[np.float64]


class Leg(NamedTuple):
    """All that a kernel is told of a stretch of time."""

    terms: Terms
    units: Floats  # of each coordinate
    constants: Table  # the dynamics', then those of the stop and of the mean vorticity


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
        reporting, self._sizes = pair_report(method) if isinstance(method, Pairs) else report(method, self._charts)
        self.evidence_columns = self._sizes[-1]
        self.routines = self._begin(), self._step(), reporting
        self.block_nanoseconds = most_nanoseconds(self.routines[1], self.width)  # of one step
        self.most_steps = max(1, int(CALL_NANOSECONDS / self.block_nanoseconds))  # of one block, in one call

        self._linker = Linker(self.width)
        addresses = dict(zip(("begin", "step", "report"), map(self._linker.address, self.routines)))
        scratch_rows = max(method.scratch_rows, method.jacobi.size + 1 + sum(self._sizes))
        self._memory_rows = (vectors + SPARE_VECTORS) * (self.rows.stride + SPARE_ROWS) + scratch_rows
        self._job = Record(
            calling.JOB,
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
            most_steps=self.most_steps,
        )

    def advance(
        self,
        points: Floats | None,
        saved: Floats | None,
        h: float,
        times: Floats,
        constants: Table,
        report: Report | None,
        threads: int = 1,
    ) -> None:
        """Take steps of length h from the points, or else from the saved state, which is updated if given.

        `times` is (step, stage), as `nodes` gives them.
        """
        dynamics, steps = self.options.dynamics, len(times)
        columns = [np.full((steps, 1), h), shared_table(dynamics, times, constants.numbers).reshape(steps, -1)]
        if self._charts.changes:
            columns.append(np.tile(constants.numbers, (steps, 1)))
        table = constants.derived(np.hstack(columns))
        first = Leg(Terms(*[times[0, 0]] * len(Terms._fields)), np.ones(dynamics.dim), constants)
        job, targets = self._job_for(points, saved, first, report)
        job.set(keep=saved is not None, table=Address(table), steps=steps, step_columns=table.numbers.shape[1])
        self._run(block_loop, job, targets, threads)

    def advance_alone(
        self,
        points: Floats | None,
        saved: Floats,
        leg: Leg,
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
        unfinished = np.zeros(len(saved), np.bool_)
        job, targets = self._job_for(points, saved, leg, report)
        job.set(keep=keep, steps=steps, unfinished=Address(unfinished))
        if chosen is not None:
            assert points is None and chosen.min(initial=0) >= 0 and chosen.max(initial=0) < len(saved)
            job.set(count=len(chosen), chosen=Address(np.ascontiguousarray(chosen, np.int64)))
        self._run(lane_loop, job, targets, threads)
        return np.flatnonzero(unfinished)

    def advance_through(self, points: Floats, legs: Sequence[Leg], report: Report, threads: int) -> None:
        """Take the points through all these legs in their own steps, with next to no work between two legs.

        Each thread has its own share of the points, so that none waits for another at a leg's end.
        """
        tables = list(map(self._table, legs))
        edges = np.linspace(0, len(points), threads + 1).astype(int)
        abandoned = threading.Event()

        def finish(job: Record, targets: Targets, unfinished: NDArray[np.bool_]) -> None:
            run(lane_loop, job, targets, 1)
            while unfinished.any() and not abandoned.is_set():
                left = np.flatnonzero(unfinished).astype(np.int64)
                run(lane_loop, job.changed(points=None, chosen=Address(left), count=len(left)), targets, 1)

        def carry(thread: int) -> None:
            share = slice(*edges[thread : thread + 2])
            count = len(points[share])
            saved, unfinished = np.empty((count, self.saved_rows)), np.zeros(count, np.bool_)
            own = report._replace(status=report.status[share], outputs=[a[share] for a in report.outputs])
            last, targets = self._job_for(points[share], saved, legs[-1], own)
            last.set(steps=self.most_steps, unfinished=Address(unfinished))
            give_memory(last, self._memory_rows, 1)
            job = last.changed(report_table=None, keep=True)
            for leg, table in zip(legs[:-1], tables):
                job.set(table=table, begin_table=table, end=leg.terms.end)
                finish(job, targets, unfinished)
                if abandoned.is_set():
                    return
                job.set(points=None)
                last.set(points=None)
            finish(last, targets, unfinished)

        on_python_threads(carry, threads, abandoned)

    def stand_still(
        self, points: Floats | None, saved: Floats | None, leg: Leg, report: Report | None, threads: int
    ) -> None:
        """Begin at the points, or else take the saved state, and report with no step. A state that begins is saved."""
        job, targets = self._job_for(points, saved, leg, report)
        job.set(keep=points is not None and saved is not None)
        self._run(block_loop, job, targets, threads)

    def _table(self, leg: Leg) -> Address:
        if (len(leg.units), len(leg.constants)) != (self.options.dynamics.dim, self._stepper.watch.constants):
            raise ValueError("this leg is for another kernel")
        return Address(Table([*leg.terms, leg.units, leg.constants]))

    def _run(self, loop: Callable[..., None], job: Record, targets: Targets, threads: int) -> None:
        """In as many calls as keep each of them brief."""
        count = int(job["count"])
        threads = min(threads, -(-count // self.lanes))
        give_memory(job, self._memory_rows, threads)
        if loop is lane_loop:  # it counts its own steps
            run(loop, job, targets, threads)
            return
        blocks = max(1, self.most_steps // max(1, int(job["steps"])))
        at_once = blocks * self.lanes * max(1, threads)
        for first in range(0, count, at_once):
            job.set(first=first, count=min(first + at_once, count))
            run(loop, job, targets, threads)

    def _job_for(
        self, points: Floats | None, saved: Floats | None, leg: Leg, report: Report | None
    ) -> tuple[Record, Targets]:
        source = points if points is not None else saved
        assert source is not None
        count, table = len(source), self._table(leg)
        job = self._job.changed(count=count, table=table, begin_table=table, end=leg.terms.end)
        if points is not None:
            job.set(points=Address.of_doubles(points, count * self._columns))
        if saved is not None:
            job.set(saved=Address.of_doubles(saved, count * self.saved_rows))
        if report is None:
            return job, Targets.of(np.empty(0, np.uint8), [], [])
        assert len(report.status) == count
        numbers = Table([abs(report.elapsed), report.largest, leg.constants, leg.terms.separation])
        job.set(report_table=Address(numbers))
        return job, Targets.of(report.status, report.outputs, self._sizes)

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
        if self.options.clocked:
            jet = self._stepper.jet_at(code, block, rows.origin, terms.t0, constants)
            code.write(block + rows.control.clock, self._controller.start(terms, jet.G))
        flag(code, block + STATUS, where(all_of(map(is_finite, x)), 0.0, float(Status.INVALID_START)))
        code.commit()
        self._charts.enter(code, block, scratch, constants)
        if self.options.stop is not None:  # last, so that land is land inside the stop's region too
            x, watch = code.read(block + rows.origin, dynamics.dim), self._stepper.watch
            stopped = watch.event(x, read_terms(code, table).t0, code.read(constants, watch.constants), 0.0)
            flag(code, block + STATUS, stopped)
            code.commit()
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
            if self._controller.has_cuts:
                at_cuts = self._controller.look_at_cuts()
                for vector in vectors:
                    code.call(at_cuts, vector, at.table)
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
