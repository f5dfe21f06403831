"""One Runge-Kutta step of a block, for any tableau and any equations.

The trajectory does not depend on the rest of the state. So all its stages go first, for several
vectors at once, which hides the latency of the flow's functions, and leave G and X for the other equations.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import groupby

from ..formulas.matrices import Array, all_of, largest, pairs
from ..lanes.graph import Number
from ..lanes.primitives import equal, is_finite, maximum, where
from ..lanes.routine import Pointer, Routine
from ..status import Status
from .block import POSITION, STATUS, STEP_ERROR, Dynamics, JetRows
from .tableaux import Tableau

UNROLLED_ROWS = 3  # sums over more rows are loops, which keeps a step within the CPU's cache of decoded code


@dataclass
class Subsystem:
    name: str
    size: int
    first_order: int  # leading rows that are not derivatives; the error estimate looks at these
    rates: Callable[[Sequence[Number], Array, Array], Sequence[Number]]  # of the rows, G and X


@dataclass
class Stepper:
    """A step's table holds its length, then the dynamics' shared numbers for each stage."""

    dynamics: Dynamics
    jets: JetRows
    tableau: Tableau
    estimate: bool
    vectors: int
    stride: int = 0  # rows of one vector in the block

    @property
    def stages(self) -> int:
        return 1 if self.dynamics.discrete else self.tableau.stages(self.estimate)

    def scratch_rows(self, equations: Subsystem) -> int:
        return (max(self._slots()) + 2) * equations.size

    def trajectory(self) -> Routine:
        """Takes the block, its jets, rows for a trial position, and the table."""
        n, evaluate = self.dynamics.dim, self._evaluation()
        code = Routine("trajectory", self.vectors)
        block, jets, trial = (code.pointer(self.stride) for _ in range(3))
        table, x = code.table(), block + POSITION
        slopes = [jets + stage * self.jets.size for stage in range(self.stages)]
        for stage, weights in enumerate(self.tableau.a[: self.stages]):
            if stage:
                _combine(code, trial, x, slopes, weights, table, range(n))
            shared = table + (1 + stage * self.dynamics.columns)
            code.call(evaluate, trial if stage else x, slopes[stage], block + STATUS, shared)

        verdict: Number = 0.0
        if self.dynamics.discrete:
            code.write(x, code.read(jets, n))
            code.commit()
        else:
            if self.estimate:
                self._record_error(code, block + STEP_ERROR, x, slopes, table, n, True)
            _combine(code, x, x, slopes, self.tableau.b, table, range(n))
            verdict = self._verdict(code, slopes, table)
        finite = all_of(is_finite(entry) for entry in code.read(x, n))
        _flag(code, block + STATUS, where(finite, verdict, float(Status.BLOW_UP)))
        return code

    def tangent(self, equations: Subsystem, vectors: int) -> Routine:
        """Takes the state, the jets, a row that is 0 in working lanes, the error's row, scratch rows, the table."""
        rates, rows_read = self._rates(equations, vectors, self.scratch_rows(equations))
        first_rates = rates if vectors == 1 else self._rates(equations, vectors, self.stride)[0]
        code = Routine(f"step_{equations.name}", vectors)
        y, jets, idle, error = (code.pointer(self.stride) for _ in range(4))
        trial, table = code.pointer(self.scratch_rows(equations)), code.table()
        slopes = [trial + (slot + 1) * equations.size for slot in self._slots()]
        code.leave_unless(equal(code.load(idle), 0))
        for stage, weights in enumerate(self.tableau.a[: self.stages]):
            if stage:
                _combine(code, trial, y, slopes, weights, table, rows_read)
                code.call(rates, trial, jets + stage * self.jets.size, slopes[stage])
            else:
                code.call(first_rates, y, jets, slopes[0])
        if self.estimate:
            self._record_error(code, error, y, slopes, table, equations.first_order, equal(code.load(idle), 0))
        _combine(code, y, y, slopes, self.tableau.b, table, range(equations.size))
        return code

    def _evaluation(self) -> Routine:
        code = Routine("jet", self.vectors)
        x, target, status = (code.pointer(self.stride) for _ in range(3))
        jet = self.dynamics.jet(code.read(x, self.dynamics.dim), code.read(code.table(), self.dynamics.columns))
        self.jets.write(code, target, jet)
        if not isinstance(jet.status, float):
            _flag(code, status, jet.status)
        return code

    def _rates(self, equations: Subsystem, vectors: int, stride: int) -> tuple[Routine, list[int]]:
        """The routine, and the rows that it reads: no others need a trial value."""
        code = Routine(f"rates_{equations.name}", vectors)
        y, jet, slopes = (code.pointer(rows) for rows in (stride, self.stride, self.scratch_rows(equations)))
        rows = code.read(y, equations.size)
        rates = equations.rates(rows, *self.jets.read(code, jet))
        code.write(slopes, rates)
        graph = rows[0].graph
        used = set(graph.ancestors(graph.index(rate) for rate in rates))
        return code, [row for row, value in enumerate(rows) if value.index in used]

    def _slots(self) -> list[int]:
        """Where each stage's slope is kept. One that is needed no more gives up its place."""
        final = [self.tableau.b, self.tableau.error] if self.estimate else [self.tableau.b]
        slots: list[int] = []
        for stage in range(self.stages):
            later = [*self.tableau.a[stage + 1 : self.stages], *final]
            taken = {slots[j] for j in range(stage) if any(j < len(row) and row[j] for row in later)}
            slots.append(min(set(range(stage + 1)) - taken))
        return slots

    def _verdict(self, code: Routine, jets: list[Pointer], table: Pointer) -> Number:
        """A step over a singularity, or around a small vortex, can land on a plausible number. G betrays it."""
        n, last = self.dynamics.dim, len(self.tableau.b) - 1
        Gs = [self.jets.read(code, jets[stage])[0] for stage in (0, last // 2, last)]
        h = abs(code.load(table))
        stable = all_of(h * abs(G[i, i]) <= self.tableau.stability for G in Gs for i in range(n))
        coupling = largest([0.0, *(abs(G[i, j] * G[j, i]) for G in Gs for i, j in pairs(n))])
        resolved = h * h * coupling <= self.tableau.resolution**2
        return where(stable, where(resolved, 0.0, float(Status.STEP_TOO_LONG)), float(Status.BLOW_UP))

    def _record_error(
        self,
        code: Routine,
        error: Pointer,
        y: Pointer,
        slopes: list[Pointer],
        table: Pointer,
        rows: int,
        working: Number,
    ) -> None:
        worst = code.load(error)
        for row in range(rows):
            estimate = code.load(table) * sum(e * code.load(k + row) for e, k in zip(self.tableau.error, slopes))
            worst = maximum(abs(estimate) / maximum(abs(code.load(y + row)), 1.0), worst)
        code.store(error, where(working, worst, code.load(error)))
        code.commit()


def _flag(code: Routine, status: Pointer, event: Number) -> None:
    """The first thing to go wrong is the one reported."""
    code.store(status, where(equal(code.load(status), 0), event, code.load(status)))


def _combine(
    code: Routine,
    target: Pointer,
    y: Pointer,
    slopes: list[Pointer],
    weights: Sequence[float],
    table: Pointer,
    rows: Sequence[int],
) -> None:
    """target = y + h sum(weight slope), in the given rows."""

    def write(row: int) -> None:
        terms = [code.load(table) * weight * code.load(k + row) for weight, k in zip(weights, slopes) if weight]
        # The step's own sum is rounded into y once; a trial value can take the cheaper order.
        code.store(target + row, code.load(y + row) + sum(terms) if target == y else sum(terms, code.load(y + row)))

    single: list[int] = []
    for _, group in groupby(enumerate(rows), key=lambda item: item[1] - item[0]):
        run = [row for _, row in group]
        repeats = len(run) // UNROLLED_ROWS if len(run) >= 3 * UNROLLED_ROWS else 0
        if repeats:
            for row in run[:UNROLLED_ROWS]:
                write(row)
            code.commit(repeats, UNROLLED_ROWS)
        single += run[repeats * UNROLLED_ROWS :]
    for row in single:
        write(row)
    code.commit()
