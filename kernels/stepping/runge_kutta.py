"""One Runge-Kutta step of a block, for any tableau and any equations.

The trajectory does not depend on the rest of the state. So all its stages go first, for several
vectors at once, which hides the latency of the flow's functions, and leave G and X for the other equations.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial
from itertools import groupby

import numpy as np

from ..formulas.matrices import Array, all_of, array, largest, pairs
from ..formulas.states import Jet
from ..lanes.graph import Graph, Number
from ..lanes.hoisting import hoist
from ..lanes.primitives import equal, is_finite, maximum, where
from ..lanes.routine import Pointer, Routine
from ..rules import lengths
from ..status import Status
from .block import POSITION, STATUS, STEP_ERROR, Dynamics, JetRows, Options, Rows
from .tableaux import SCHEMES, Weights
from .terms import Terms, read_terms
from .watching import Watch

UNROLLED_ROWS = 3  # sums over more rows are loops, which keeps a step within the CPU's cache of decoded code

Groups = list[tuple[Sequence[int], Number]]


@dataclass
class Subsystem:
    name: str
    size: int
    first_order: int  # leading rows that are not derivatives; the error estimates look at these
    rates: Callable[[Sequence[Number], Array, Array], Sequence[Number]]  # of the rows, G and X
    # From those rows and their change in a step: groups of them, each with the square that its error is relative to.
    sizes: Callable[[Sequence[Number], Sequence[Number]], Groups]
    derived: tuple[int, ...] = ()  # rows that are not integrated, since the method sets them from others after a step
    slow: Sequence[int] = ()  # rows whose exponentials and roots are worth a routine of their own


class Stepper:
    """Routines take a block and a table. For fixed steps the table holds the step's length, then the dynamics'
    shared numbers for each stage. Clocked ones have their lengths in the block, and the leg's `Terms` in the table."""

    rows: Rows

    def __init__(self, options: Options, vectors: int) -> None:
        self.options, self.dynamics, self.vectors = options, options.dynamics, vectors
        self.tableau, self.watch = SCHEMES[options.scheme], Watch(options)
        self._timed = _timed_columns(self.dynamics) if options.clocked else []
        self.jets = JetRows(options.dynamics, options.derivatives, self.watch.size + len(self._timed))
        self.estimator = self.tableau.embedded if options.own_steps and not options.rough else self.tableau.quick
        self._finals = [self.tableau.b, self.estimator.weights, self.estimator.coarser]
        if options.estimate:
            self._finals.append(self.tableau.embedded.weights)
        self.stages = 1 if self.dynamics.discrete else max(map(len, self._finals))
        self.nodes = self.tableau.nodes(self.stages)
        self.lands = self.dynamics.kinks or "fsle" in options.tallies  # on events that it then goes on from
        self.has_events = self.jets.has_status or self.lands or bool(options.stop) or not options.own_steps

    def scratch_rows(self, equations: Subsystem) -> int:
        """For the trial state, the slopes, and last the functions of the slow rows."""
        return (max(self._slots) + 2 + bool(equations.slow)) * equations.size

    def length(self, block: Pointer, table: Pointer) -> Pointer:
        return (block + self.rows.length)._replace(stays=True) if self.options.clocked else table

    def jet_at(self, code: Routine, block: Pointer, row: int, t: Number, constants: Pointer) -> Jet:
        """At the position in these rows."""
        dynamics = self.dynamics
        point = [*code.read(block + row, dynamics.dim), *code.read(block + self.rows.carried, dynamics.carried)]
        with np.errstate(all="ignore"):
            return dynamics.jet(point, dynamics.shared(t, code.read(constants, dynamics.constants)))

    def units(self, code: Routine, block: Pointer, table: Pointer) -> Sequence[Number]:
        """Of each coordinate: on data the size of a cell, which on a mesh is the one in which the step began."""
        if self.dynamics.graded:
            return code.read(self.slopes(block)[0] + (self.jets.watched + self.watch.cell), self.dynamics.dim)
        return code.read(table + len(Terms._fields), self.dynamics.dim)

    def slopes(self, block: Pointer) -> list[Pointer]:
        """Each stage's jet, which begins with the velocity."""
        return [block + (self.rows.jets + stage * self.jets.size) for stage in range(self.stages)]

    def trajectory(self) -> Routine:
        n = self.dynamics.dim
        rows = self.rows
        clocked = self.options.clocked
        evaluate = self._evaluation()
        code = Routine("trajectory", self.vectors)
        block, table = code.pointer(rows.stride), code.table()
        x = block + POSITION
        trial = block + rows.trial
        h = self.length(block, table)
        event = block + (rows.event if clocked else STATUS)
        slopes = self.slopes(block)
        constants = table + (len(Terms._fields) + n)
        if clocked:
            terms = read_terms(code, table)
            t = terms.t0 + terms.direction * code.load(block + rows.control.clock)
            code.write(block + rows.times, [t + node * code.load(h) for node in self.nodes])
        if self._timed:  # beforehand, or every stage would wait for its own
            timing = self._timing()
            for stage in range(self.stages):
                code.call(timing, block + (rows.times + stage), slopes[stage], constants)
        for stage, weights in enumerate(self.tableau.a[: self.stages]):
            if stage:
                self._combine(code, trial, x, slopes, weights, h, range(n))
            shared = constants if clocked else table + (1 + stage * self.dynamics.columns)
            time = block + (rows.times + stage)
            code.call(evaluate, trial if stage else x, slopes[stage], event, time, block + rows.carried, shared)

        verdict: Number = 0.0
        if self.dynamics.discrete:
            code.write(x, code.read(slopes[0], n))
            code.commit()
        else:
            if self.options.estimate:
                self._record_error(code, block, x, slopes, h, range(n), True)
            if self.options.own_steps:
                sizes = self._position_sizes(code, block, x, table)
                code.store(block + rows.error, self._squared_error(code, slopes, h, sizes))
            self._combine(code, x, x, slopes, self.tableau.b, h, range(n))
            if self.options.own_steps:
                return code
            verdict = self._verdict(code, slopes, h)
        finite = all_of(is_finite(entry) for entry in code.read(x, n))
        flag(code, event, where(finite, verdict, float(Status.BLOW_UP)))
        return code

    def follow(self, code: Routine, block: Pointer, x: Pointer, slopes: list[Pointer], table: Pointer) -> None:
        """Take another position through the trajectory's clocked step. Its own error adds to the trajectory's."""
        n, rows, velocity = self.dynamics.dim, self.rows, self._velocity()
        trial = block + rows.trial
        h = self.length(block, table)
        units = table + len(Terms._fields)
        for stage, (weights, jet) in enumerate(zip(self.tableau.a, self.slopes(block))):
            if stage:
                self._combine(code, trial, x, slopes, weights, h, range(n))
            others = block + rows.event, block + (rows.times + stage), block + rows.carried, jet, units + n
            code.call(velocity, trial if stage else x, slopes[stage], *others)
        if self.dynamics.discrete:
            code.write(x, code.read(slopes[0], n))
            code.commit()
            return
        if self.options.own_steps:
            error = self._squared_error(code, slopes, h, self._position_sizes(code, block, x, table))
            code.store(block + rows.error, maximum(code.load(block + rows.error), error))
        self._combine(code, x, x, slopes, self.tableau.b, h, range(n))

    def tangent(self, equations: Subsystem, vectors: int, first_row: int, idle_row: int) -> Routine:
        """Takes the block, scratch rows and the table. The idle row is 0 in the lanes that matter."""
        rows = self.rows
        rates_of = cache(partial(self._rates, equations, vectors))
        stride = self.scratch_rows(equations)
        code = Routine(f"step_{equations.name}", vectors)
        block = code.pointer(rows.stride)
        trial = code.pointer(self.scratch_rows(equations))
        table = code.table()
        y = block + first_row
        jets = block + rows.jets
        h = self.length(block, table)
        slopes = [trial + (slot + 1) * equations.size for slot in self._slots]
        code.leave_unless(equal(code.load(block + idle_row), 0))
        for stage, weights in enumerate(self.tableau.a[: self.stages]):
            only_for_the_estimate = stage >= len(self.tableau.b)
            wanted = equations.first_order if only_for_the_estimate else equations.size
            source, source_stride = (trial, stride) if stage else (y, rows.stride)
            rates, hoisted, rows_read = rates_of(source_stride if vectors > 1 else 0, wanted)
            jet = jets + stage * self.jets.size
            stale = rows_read if stage else []  # the first stage reads y itself
            if hoisted is None:
                self._combine(code, trial, y, slopes, weights, h, stale)
                code.call(rates, source, jet, slopes[stage])
                continue
            # The slow rows go first, so that the sums of the others go on while their functions are awaited.
            terms = trial + (stride - equations.size)
            self._combine(code, trial, y, slopes, weights, h, [row for row in stale if row in equations.slow])
            code.call(hoisted, source, terms)
            self._combine(code, trial, y, slopes, weights, h, [row for row in stale if row not in equations.slow])
            for v in range(vectors):
                places = source + v * source_stride, jet + v * rows.stride, slopes[stage] + v * stride
                code.call(rates, *places, terms + v * stride)

        own = [row for row in range(equations.size) if row not in equations.derived]
        self._estimate(code, equations, block, y, slopes, h, idle_row)
        self._combine(code, y, y, slopes, self.tableau.b, h, own)
        return code

    def _estimate(
        self,
        code: Routine,
        equations: Subsystem,
        block: Pointer,
        y: Pointer,
        slopes: list[Pointer],
        h: Pointer,
        idle_row: int,
    ) -> None:
        """The error of a step of these equations, for whichever of the field, the controller and the checks need it."""
        count, error_row = equations.first_order, block + self.rows.error
        if self.options.estimate:
            own = [row for row in range(count) if row not in equations.derived]
            self._record_error(code, block, y, slopes, h, own, equal(code.load(block + idle_row), 0))
            if not self.options.own_steps:
                return
        sizes = equations.sizes(code.read(y, count), [code.load(h) * k for k in code.read(slopes[0], count)])
        error = where(equal(code.load(block + idle_row), 0), self._squared_error(code, slopes, h, sizes), 0.0)
        if self.options.own_steps:
            code.store(error_row, code.load(error_row) + error)
        else:
            code.store(block + STEP_ERROR, maximum(error, code.load(block + STEP_ERROR)))
        code.commit()

    def _timing(self) -> Routine:
        """One stage's terms in t, into the last of its jet's rows."""
        code = Routine("timing", self.vectors, hot=True)
        t, target = code.load(code.pointer(self.rows.stride)), code.pointer(self.rows.stride)
        t.graph.coarse = self.options.coarse
        shared = self.dynamics.shared(t, code.read(code.table(), self.dynamics.constants))
        code.write(target + (self.jets.size - len(self._timed)), [shared[column] for column in self._timed])
        return code

    def _evaluation(self) -> Routine:
        code, dynamics = Routine("jet", self.vectors, hot=True), self.dynamics
        x, target, status, time, carried = (code.pointer(self.rows.stride) for _ in range(5))
        position, t = code.read(x, dynamics.dim), code.load(time)
        t.graph.coarse = self.options.coarse
        point = [*position, *code.read(carried, dynamics.carried)]
        if self.options.clocked:
            constants = code.read(code.table(), self.watch.constants)
            jet = dynamics.jet(point, self._shared(code, t, constants, target))
            code.write(target + self.jets.watched, self.watch.values(position, t, constants, jet))
            event = jet.status if dynamics.discrete else self.watch.event(position, t, constants, jet.status)
        else:
            jet = dynamics.jet(point, code.read(code.table(), dynamics.columns))
            event = jet.status
        self.jets.write(code, target, jet)
        if not isinstance(event, float):
            flag(code, status, event)
        return code

    def _velocity(self) -> Routine:
        """For `follow`: the velocity alone, with the terms in t that the trajectory's stage has left in its jet."""
        code, dynamics = Routine("velocity", self.vectors, hot=True), self.dynamics
        x, target = code.pointer(self.rows.stride), code.pointer(self.stages * dynamics.dim)
        status, time, carried, stage = (code.pointer(self.rows.stride) for _ in range(4))
        point = [*code.read(x, dynamics.dim), *code.read(carried, dynamics.carried)]
        t = code.load(time)
        t.graph.coarse = self.options.coarse
        jet = dynamics.jet(point, self._shared(code, t, code.read(code.table(), dynamics.constants), stage))
        code.write(target, jet.v)
        if not isinstance(jet.status, float):
            flag(code, status, self.watch.exit(jet.status))
        return code

    def _shared(self, code: Routine, t: Number, constants: Sequence[Number], jet: Pointer) -> list[Number]:
        shared = list(self.dynamics.shared(t, constants[: self.dynamics.constants]))
        for row, column in enumerate(self._timed, self.jets.size - len(self._timed)):
            shared[column] = code.load(jet + row)
        return shared

    def _rates(
        self, equations: Subsystem, vectors: int, stride: int, wanted: int
    ) -> tuple[Routine, Routine | None, list[int]]:
        """The routine for so many leading rows, any that goes before it, and the rows that need a trial value."""
        code = Routine(f"rates_{equations.name}", 1 if equations.slow else vectors, hot=True)
        y, jet, slopes = (code.pointer(rows) for rows in (stride, self.rows.stride, self.scratch_rows(equations)))
        rows = code.read(y, equations.size)
        rates = equations.rates(rows, *self.jets.read(code, jet))[:wanted]
        kept = {row: rate for row, rate in enumerate(rates) if row not in equations.derived}
        for row, rate in kept.items():
            code.store(slopes + row, rate)
        graph = rows[0].graph
        used = set(graph.ancestors(map(graph.index, kept.values())))
        rows_read = [row for row, value in enumerate(rows) if value.index in used]
        if not equations.slow:
            return code, None, rows_read
        strides = stride, self.scratch_rows(equations)
        return code, hoist(code, [rows[row] for row in equations.slow], vectors, strides, equations.size), rows_read

    @cached_property
    def _slots(self) -> list[int]:
        """Where each stage's slope is kept. One that is needed no more gives up its place."""
        slots: list[int] = []
        for stage in range(self.stages):
            later = [*self.tableau.a[stage + 1 : self.stages], *self._finals]
            taken = {slots[j] for j in range(stage) if any(j < len(row) and row[j] for row in later)}
            slots.append(min(set(range(stage + 1)) - taken))
        return slots

    def _verdict(self, code: Routine, jets: list[Pointer], length: Pointer) -> Number:
        """The status after a given step."""
        n, last = self.dynamics.dim, len(self.tableau.b) - 1
        Gs = [self.jets.read(code, jets[stage])[0] for stage in (0, last // 2, last)]
        h = abs(code.load(length))
        stable = all_of(lengths.is_stable(h, G[i, i], self.tableau.stability) for G in Gs for i in range(n))
        coupling = largest([0.0, *(abs(G[i, j] * G[j, i]) for G in Gs for i, j in pairs(n))])
        return lengths.gross_status(h, stable, coupling, self.tableau.resolution)

    def _position_sizes(self, code: Routine, block: Pointer, position: Pointer, table: Pointer) -> Groups:
        if self.options.rough:
            return [(range(i, i + 1), unit * unit) for i, unit in enumerate(self.units(code, block, table))]
        n = self.dynamics.dim
        x = array(code.read(position, n))
        away = x - array(code.read(block + self.rows.origin, n))
        return [(range(n), lengths.squared_position_unit(away @ away, x @ x, read_terms(code, table).log_tolerance))]

    def _squared_error(self, code: Routine, slopes: list[Pointer], h: Pointer, sizes: Groups) -> Number:
        return self.squared_error(lambda stage, row: code.load(slopes[stage] + row), code.load(h), sizes)

    def squared_error(self, slope: Callable[[int, int], Number], h: Number, sizes: Groups) -> Number:
        """`slope` takes a stage and a row."""

        def total(weights: Weights) -> Number:
            def squared(row: int) -> Number:
                estimate = sum(e * k for e, k in _by_weight(weights, lambda stage: slope(stage, row)))
                return estimate * estimate

            return sum(sum(map(squared, rows)) * (1 / size) for rows, size in sizes) * (h * h)

        error = total(self.estimator.weights)
        if not self.estimator.coarser:
            return error
        return lengths.tempered(error, total(self.estimator.coarser))

    def _record_error(
        self,
        code: Routine,
        block: Pointer,
        y: Pointer,
        slopes: list[Pointer],
        h: Pointer,
        rows: Sequence[int],
        working: Number,
    ) -> None:
        """The field `step_error`. An own step may yet be rejected, so its value waits in another row."""
        target = block + (self.rows.pending_error if self.options.own_steps else STEP_ERROR)
        worst = code.load(target)
        for row in rows:
            estimate = code.load(h) * sum(e * code.load(k + row) for e, k in zip(self.tableau.embedded.weights, slopes))
            worst = maximum(abs(estimate) / maximum(abs(code.load(y + row)), 1.0), worst)
        code.store(target, where(working, worst, code.load(target)))
        code.commit()

    def _combine(
        self,
        code: Routine,
        target: Pointer,
        y: Pointer,
        slopes: list[Pointer],
        weights: Weights,
        h: Pointer,
        rows: Sequence[int],
    ) -> None:
        """target = y + h sum(weight slope), in the given rows."""
        # A lane's own length is best multiplied into the weights or into the sums, whichever are fewer.
        factored = self.options.clocked and len(rows) < np.count_nonzero(weights)

        def write(row: int) -> None:
            old = code.load(y + row)
            if target == y and self.options.clocked:
                code.store(y + (row + self.rows.backup), old)
            used = _by_weight(weights, lambda stage: code.load(slopes[stage] + row))
            if factored:
                code.store(target + row, old + code.load(h) * sum(weight * k for weight, k in used))
                return
            terms = [code.load(h) * weight * k for weight, k in used]
            # The step's own sum is rounded into y once; a trial value can take the cheaper order.
            code.store(target + row, old + sum(terms) if target == y else sum(terms, old))

        single: list[int] = []
        for _, group in groupby(enumerate(rows), key=lambda item: item[1] - item[0]):
            run = [row for _, row in group]
            repeats = len(run) // UNROLLED_ROWS if len(run) >= 3 * UNROLLED_ROWS else 0
            if repeats:
                code.commit()
                for row in run[:UNROLLED_ROWS]:
                    write(row)
                code.commit(repeats, UNROLLED_ROWS)
            single += run[repeats * UNROLLED_ROWS :]
        for row in single:
            write(row)
        code.commit()


def _by_weight(weights: Weights, slope: Callable[[int], Number]) -> list[tuple[float, Number]]:
    """Each size of weight with the sum of its stages' slopes, since products are dearer than sums."""
    totals: dict[float, Number] = {}
    for stage, weight in enumerate(weights):
        if weight:
            totals[abs(weight)] = totals.get(abs(weight), 0.0) + math.copysign(1, weight) * slope(stage)
    return list(totals.items())


def _timed_columns(dynamics: Dynamics) -> list[int]:
    graph = Graph()
    t, *constants = (graph.add("input", detail=i) for i in range(1 + dynamics.constants))
    with np.errstate(all="ignore"):
        shared = dynamics.shared(t, constants)
    return [column for column, term in enumerate(shared) if t.index in graph.ancestors([graph.index(term)])]


def flag(code: Routine, status: Pointer, event: Number) -> None:
    """The first thing to go wrong is the one reported."""
    code.store(status, where(equal(code.load(status), 0), event, code.load(status)))
