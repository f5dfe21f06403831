"""What every method has: the rows that it integrates, its work between steps, and its final decomposition."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

from ...formulas import direct, finish
from ...formulas.fold import fold
from ...formulas.matrices import Array, any_of, array, identity, largest, product, reorthogonalised
from ...formulas.pivot import is_late, pivot
from ...formulas.states import (
    Decomposition,
    DirectState,
    Packing,
    QRState,
    direct_packing,
    qr_packing,
    qr_start,
)
from ...lanes.elementary import rough_log2
from ...lanes.functions import exp
from ...lanes.graph import Number, Value
from ...lanes.primitives import equal, where
from ...lanes.routine import Pointer, Routine
from ...status import Status
from ..block import STATUS, Options
from ..runge_kutta import Groups, Stepper, Subsystem

INTERLEAVED_ROWS = 8  # smaller systems wait on latency, so several vectors are stepped at once
MOST_SCRATCH = 24_000  # bytes of slopes that leave room for the block in the first cache
NEGLIGIBLE_ROW = 1e-180  # of M, in squares: the error of a smaller row goes uncontrolled
NOISY_ROW = 1e-22  # on a spline, whose G has no exact zeros: round-off from the other rows would stall the steps


class Places(NamedTuple):
    block: Pointer
    scratch: Pointer
    table: Pointer


class Outcome(NamedTuple):
    decomposition: Decomposition
    failure: Number = float(Status.BLOW_UP)  # the status if even Lambda_1 is missing
    direct: Number = False  # lanes in which M and K were integrated as they are
    singular: Number = 0.0  # the first mode that a map has collapsed, if any


class Method:
    """The parts that methods share. The QR state, if there is one, comes first in a method's rows, then P."""

    keeps_qr_state = True  # so that it can follow a map, give the paper's asymptotic formulas, and lose no direction
    integrates_frames = False  # so that the asymmetry of its Hessian measures its error
    follows_jumps = True  # of the velocity, by composing its state with the saltation matrix

    def __init__(self, options: Options, stepper: Stepper) -> None:
        self.options, self.stepper = options, stepper
        n = self.n = options.dynamics.dim
        k = self.k = n if options.derivatives else 0
        self.qr = qr_packing(n, k)
        self.direct = direct_packing(n, k)
        self.jacobi = finish.jacobi_packing(n)
        self.own_rows = self.qr.size + n**2  # where a method's own rows begin, after the QR state and P
        self.scratch_rows = self.jacobi.size

    def start(self) -> list[Number]:
        return [*self.qr.pack(qr_start(self.n, self.k)), *identity(self.n).flat]

    def place(self, code: Routine, block: Pointer, table: Pointer) -> None:
        """Whatever of one vector's starting state depends on its points."""

    @property
    def integrated(self) -> range:
        """The rows that a step changes, and a rejected step must restore."""
        return range(self.qr.size)

    def integrate(self, code: Routine, at: Places) -> None:
        """Follow the trajectory's step, in every vector of the block."""
        raise NotImplementedError

    def settle(self, code: Routine, at: Places) -> None:
        """What is done between steps."""

    def log_size(self, code: Routine, state: Pointer) -> Number:
        """Of M, roughly, to base 2."""
        return largest(self._read_log_delta(code, state)) * (1 / math.log(2))

    def jacobian(self, code: Routine, state: Pointer) -> Array:
        """M, but for the order of its columns. It is of use only while it is neither huge nor tiny."""
        s = (packing := qr_packing(self.n, 0)).unpack(code.read(state, packing.size))
        return product(s.Q * array([exp(entry) for entry in s.log_delta]), s.r)

    def unseen_error(self, code: Routine, block: Pointer, h: Number) -> Number:
        """The square of an own step's error in modes that are too small to show in its estimate."""
        return 0.0

    def may_miss_a_mode(self, code: Routine, state: Pointer) -> Number:
        """The lanes in which a mode has been too small to follow, so that it is unknown whether it leads by now."""
        return False

    def composition(self) -> Routine:
        """Follows the state with a map. It takes the state, scratch rows, and the map: a row that is 1 in the
        lanes concerned, then the map's Jacobian and Hessian, packed as the direct method's state."""
        code = Routine("compose")
        state = code.pointer()
        scratch = code.pointer()
        mapping = code.pointer()
        self._compose(code, state, scratch, mapping)
        return code

    def _compose(self, code: Routine, state: Pointer, scratch: Pointer, mapping: Pointer) -> None:
        lanes, by = equal(code.load(mapping), 1), self._read_direct(code, mapping + 1)
        update(code, state, lanes, self.qr.pack(fold(self._read_qr(code, state), by.M, by.K)))
        code.call(self._ordering, state)

    def outcome(self, code: Routine, state: Pointer, scratch: Pointer) -> Outcome:
        """For one vector. The state may be changed."""
        if not self.options.exact:
            return Outcome(finish.asymptotic(self._read_qr(code, state), self._read_permutation(code, state)))
        return Outcome(self._decompose(code, scratch, partial(self._qr_factors, code, state)))

    def _read_qr(self, code: Routine, state: Pointer) -> QRState:
        return self.qr.unpack(code.read(state, self.qr.size))

    def _read_log_delta(self, code: Routine, state: Pointer) -> Array:
        return array(code.read(state + self.n**2, self.n))

    def _read_permutation(self, code: Routine, state: Pointer) -> Number:
        return array(code.read(state + self.qr.size, self.n**2)).reshape(self.n, self.n)

    def _read_direct(self, code: Routine, state: Pointer) -> DirectState:
        return self.direct.unpack(code.read(state, self.direct.size))

    def _direct_equations(self) -> Subsystem:
        sizes = partial(_row_sizes, self.n, NOISY_ROW if self.options.rough else NEGLIGIBLE_ROW)
        return subsystem("direct", self.direct, self.n**2, direct.rates, sizes)

    def _integrate(self, code: Routine, at: Places, equations: Subsystem, row: int, idle_row: int = STATUS) -> None:
        """The equations' rows begin at `row` of the state."""
        stepper, rows = self.stepper, self.stepper.rows
        bytes_of_two = 2 * 8 * self.options.vector_width * stepper.scratch_rows(equations)
        paired = equations.size <= INTERLEAVED_ROWS or (equations.slow and bytes_of_two <= MOST_SCRATCH)
        vectors = min(2, stepper.vectors) if paired else 1
        self.scratch_rows = max(self.scratch_rows, vectors * stepper.scratch_rows(equations))
        step = stepper.tangent(equations, vectors, rows.state + row, idle_row)
        for shift in range(0, stepper.vectors * rows.stride, vectors * rows.stride):
            code.call(step, at.block + shift, at.scratch, at.table)

    def _for_each_vector(self, code: Routine, routine: Routine, block: Pointer, *rows: int) -> None:
        for vector in range(self.stepper.vectors):
            code.call(routine, *(block + (row + vector * self.stepper.rows.stride) for row in rows))

    @cached_property
    def _ordering(self) -> Routine:
        code = Routine("order")
        state = code.pointer()
        if self.n > 1:
            code.leave_unless(any_of(is_late(self._read_log_delta(code, state), mu) for mu in range(self.n - 1)))
            for mu in range(self.n - 1):
                code.call(self._exchange(mu), state)
            code.loop()
        return code

    def _exchange(self, mu: int) -> Routine:
        code = Routine("pivot")
        state = code.pointer()
        code.leave_unless(is_late(self._read_log_delta(code, state), mu))
        old = self._read_qr(code, state)
        new, P = pivot(old, self._read_permutation(code, state), mu)
        update(code, state, is_late(old.log_delta, mu), [*self.qr.pack(new), *P.flat])
        return code

    def _decompose(self, code: Routine, scratch: Pointer, factors: Callable[[bool], finish.Factors]) -> Decomposition:
        """`factors` reads them, with their derivatives or without."""
        sweeps = Routine("jacobi")
        work = sweeps.pointer()
        if self.n > 1:
            sweeps.leave_unless(finish.needs_sweep(self.jacobi.unpack(sweeps.read(work, self.jacobi.size))))
            sweeps.write(work, self.jacobi.pack(finish.sweep(self.jacobi.unpack(sweeps.read(work, self.jacobi.size)))))
            sweeps.loop()
        code.write(scratch, self.jacobi.pack(finish.jacobi_start(factors(False))))
        code.call(sweeps, scratch)
        return finish.conclude(factors(True), self.jacobi.unpack(code.read(scratch, self.jacobi.size)))

    def _qr_factors(self, code: Routine, state: Pointer, derivatives: bool) -> finish.Factors:
        packing = self.qr if derivatives else qr_packing(self.n, 0)
        s = packing.unpack(code.read(state, packing.size))
        return finish.qr_factors(s, self._read_permutation(code, state))


def subsystem(
    name: str, packing: Packing[Any], first_order: int, rates: Callable[..., Any], sizes: Callable[..., Groups]
) -> Subsystem:
    return Subsystem(
        name, packing.size, first_order, lambda y, G, X: packing.pack(rates(packing.unpack(y), G, X)), sizes
    )


def _row_sizes(n: int, least: float, M: Sequence[Number], change: Sequence[Number]) -> Groups:
    """Each row of M for itself: beside an invariant plane a row can be tiny, and later the largest."""
    rows = [range(i * n, (i + 1) * n) for i in range(n)]
    sizes = [sum(M[j] * M[j] + change[j] * change[j] for j in row) for row in rows]
    return [(row, size + least * sum(sizes)) for row, size in zip(rows, sizes)]


def frame_sizes(y: Sequence[Number], change: Sequence[Number]) -> Groups:
    """Frames and logarithms have absolute errors."""
    return [(range(len(y)), 1.0)]


def log_norm(M: Array) -> Number:
    return 0.5 * rough_log2((M * M).sum())


def update(code: Routine, at: Pointer, lanes: Number, values: Sequence[Number]) -> None:
    for row, (new, old) in enumerate(zip(values, code.read(at, len(values)))):
        if not (isinstance(new, Value) and new.index == old.index):
            code.store(at + row, where(lanes, new, old))


def reorthogonalise(code: Routine, at: Pointer, n: int) -> None:
    code.write(at, reorthogonalised(array(code.read(at, n * n)).reshape(n, n)).flat)
