"""The methods: what each integrates, what it does between steps, and how it ends in a decomposition."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..formulas import direct, finish, qr, svd
from ..formulas.fold import fold, fold_any
from ..formulas.matrices import any_of, array, identity, reorthogonalised
from ..formulas.pivot import is_late, pivot
from ..formulas.states import (
    Decomposition,
    DirectState,
    Packing,
    QRState,
    direct_packing,
    direct_start,
    qr_packing,
    qr_start,
    svd_packing,
)
from ..lanes.graph import Number
from ..lanes.primitives import equal, negate, where
from ..lanes.routine import Pointer, Routine
from ..status import Status
from .block import STATUS, STEP_ERROR, Options
from .runge_kutta import Stepper, Subsystem

INTERLEAVED_ROWS = 8  # smaller systems wait on latency, so several vectors are stepped at once


@dataclass
class Places:
    """Pointers to the first vector of a block."""

    block: Pointer
    state: Pointer
    jets: Pointer
    scratch: Pointer
    table: Pointer


class Outcome(NamedTuple):
    decomposition: Decomposition
    failure: Number = float(Status.BLOW_UP)  # the status if even Lambda_1 is missing
    direct: Number = False  # lanes in which M and K were integrated as they are
    singular: Number = False  # lanes in which a map has collapsed a direction


class Method:
    """The parts that methods share. The QR state, if there is one, comes first in a method's rows, then P."""

    def __init__(self, options: Options, stepper: Stepper) -> None:
        self.options, self.stepper = options, stepper
        n = self.n = options.dynamics.dim
        k = self.k = n if options.derivatives else 0
        self.qr, self.direct, self.jacobi = qr_packing(n, k), direct_packing(n, k), finish.jacobi_packing(n)
        self.own_rows = self.qr.size + n**2  # where a method's own rows begin, after the QR state and P
        self.scratch_rows = self.jacobi.size

    def start(self) -> list[Number]:
        return [*self.qr.pack(qr_start(self.n, self.k)), *identity(self.n).flat]

    def step(self, code: Routine, at: Places) -> None:
        """Follow the trajectory's step, in every vector of the block."""
        raise NotImplementedError

    def outcome(self, code: Routine, state: Pointer, scratch: Pointer) -> Outcome:
        """For one vector. The state may be changed."""

        def read() -> tuple[QRState, Number]:
            return self._read_qr(code, state), self._read_permutation(code, state)

        if not self.options.exact:
            return Outcome(finish.asymptotic(*read()))
        return Outcome(self._decompose(code, scratch, lambda: finish.qr_factors(*read())))

    def _read_qr(self, code: Routine, state: Pointer) -> QRState:
        return self.qr.unpack(code.read(state, self.qr.size))

    def _read_permutation(self, code: Routine, state: Pointer) -> Number:
        return array(code.read(state + self.qr.size, self.n**2)).reshape(self.n, self.n)

    def _read_direct(self, code: Routine, state: Pointer) -> DirectState:
        return self.direct.unpack(code.read(state, self.direct.size))

    def _direct_equations(self) -> Subsystem:
        return _subsystem("direct", self.direct, self.n**2, direct.rates)

    def _integrate(self, code: Routine, at: Places, equations: Subsystem, y: Pointer, idle: Pointer) -> None:
        stepper = self.stepper
        vectors = min(2, stepper.vectors) if equations.size <= INTERLEAVED_ROWS else 1
        self.scratch_rows = max(self.scratch_rows, vectors * stepper.scratch_rows(equations))
        step = stepper.tangent(equations, vectors)
        for shift in range(0, stepper.vectors * stepper.stride, vectors * stepper.stride):
            error = at.block + (STEP_ERROR + shift)
            code.call(step, y + shift, at.jets + shift, idle + shift, error, at.scratch, at.table)

    def _for_each_vector(self, code: Routine, routine: Routine, *arguments: Pointer) -> None:
        for vector in range(self.stepper.vectors):
            code.call(routine, *(pointer + vector * self.stepper.stride for pointer in arguments))

    def _ordering(self) -> Routine:
        code = Routine("order")
        state = code.pointer()
        if self.n > 1:
            code.leave_unless(any_of(is_late(self._read_qr(code, state), mu) for mu in range(self.n - 1)))
            for mu in range(self.n - 1):
                code.call(self._exchange(mu), state)
            code.loop()
        return code

    def _exchange(self, mu: int) -> Routine:
        code = Routine("pivot")
        state = code.pointer()
        code.leave_unless(is_late(self._read_qr(code, state), mu))
        old = self._read_qr(code, state)
        new, P = pivot(old, self._read_permutation(code, state), mu)
        _update(code, state, is_late(old, mu), [*self.qr.pack(new), *P.flat])
        return code

    def _decompose(self, code: Routine, scratch: Pointer, factors: Callable[[], finish.Factors]) -> Decomposition:
        sweeps = Routine("jacobi")
        work = sweeps.pointer()
        if self.n > 1:
            sweeps.leave_unless(finish.needs_sweep(self.jacobi.unpack(sweeps.read(work, self.jacobi.size))))
            sweeps.write(work, self.jacobi.pack(finish.sweep(self.jacobi.unpack(sweeps.read(work, self.jacobi.size)))))
            sweeps.loop()
        code.write(scratch, self.jacobi.pack(finish.jacobi_start(factors())))
        code.call(sweeps, scratch)
        return finish.conclude(factors(), self.jacobi.unpack(code.read(scratch, self.jacobi.size)))


def _subsystem(name: str, packing: Packing[Any], first_order: int, rates: Callable[..., Any]) -> Subsystem:
    return Subsystem(name, packing.size, first_order, lambda y, G, X: packing.pack(rates(packing.unpack(y), G, X)))


def _update(code: Routine, at: Pointer, lanes: Number, values: Sequence[Number]) -> None:
    code.write(at, [where(lanes, new, old) for new, old in zip(values, code.read(at, len(values)))])


def _reorthogonalise(code: Routine, at: Pointer, n: int) -> None:
    code.write(at, reorthogonalised(array(code.read(at, n * n)).reshape(n, n)).flat)


class ContinuousQR(Method):
    def step(self, code: Routine, at: Places) -> None:
        n = self.n
        equations = _subsystem("qr", self.qr, qr_packing(n, 0).size, qr.formulas(n).rates)
        self._integrate(code, at, equations, at.state, at.block + STATUS)
        mend = Routine("mend")
        state = mend.pointer()
        _reorthogonalise(mend, state, n)
        mend.call(self._ordering(), state)
        self._for_each_vector(code, mend, at.state)


class Iterated(Method):
    """A discrete map: every iteration is folded in. A last row marks orbits on which it was singular."""

    def start(self) -> list[Number]:
        return [*super().start(), 0.0]

    def outcome(self, code: Routine, state: Pointer, scratch: Pointer) -> Outcome:
        d = super().outcome(code, state, scratch).decomposition
        singular = equal(code.load(state + self.own_rows), 1)
        return Outcome(d, where(singular, float(Status.SINGULAR_MAP), float(Status.BLOW_UP)), singular=singular)

    def step(self, code: Routine, at: Places) -> None:
        compose = Routine("iterate")
        state, jet = compose.pointer(), compose.pointer()
        folded, singular = fold_any(self._read_qr(compose, state), *self.stepper.jets.read(compose, jet))
        compose.write(state, self.qr.pack(folded))
        _update(compose, state + self.own_rows, singular, [1.0])
        compose.call(self._ordering(), state)
        self._for_each_vector(code, compose, at.state, at.jets)


class Windowed(Method):
    """Direct steps, folded into the QR state before round-off shows. Each lane decides for itself when."""

    def __init__(self, options: Options, stepper: Stepper) -> None:
        super().__init__(options, stepper)
        self.window = self.own_rows
        self.fold = Routine("fold")
        code, state, due = self.fold, self.fold.pointer(), self.fold.pointer()
        window = self._read_direct(code, state + self.window)
        lanes = equal(code.load(due), 1)
        _update(code, state, lanes, self.qr.pack(fold(self._read_qr(code, state), window.M, window.K)))
        _update(code, state + self.window, lanes, self.direct.pack(direct_start(self.n, self.k)))
        code.call(self._ordering(), state)

    def start(self) -> list[Number]:
        return [*super().start(), *self.direct.pack(direct_start(self.n, self.k))]

    def step(self, code: Routine, at: Places) -> None:
        self._integrate(code, at, self._direct_equations(), at.state + self.window, at.block + STATUS)
        check = Routine("check_window")
        state, due = check.pointer(), check.pointer()
        full = direct.window_is_full(self._read_direct(check, state + self.window).M)
        check.store(due, where(full, 1.0, 0.0))
        check.leave_unless(full)
        check.call(self.fold, state, due)
        self._for_each_vector(code, check, at.state, at.jets)  # the jets have been used, so their rows are free

    def outcome(self, code: Routine, state: Pointer, scratch: Pointer) -> Outcome:
        code.store(scratch, 1.0)
        code.call(self.fold, state, scratch)
        return super().outcome(code, state, scratch)


class Direct(Method):
    def start(self) -> list[Number]:
        return self.direct.pack(direct_start(self.n, self.k))

    def step(self, code: Routine, at: Places) -> None:
        self._integrate(code, at, self._direct_equations(), at.state, at.block + STATUS)

    def outcome(self, code: Routine, state: Pointer, scratch: Pointer) -> Outcome:
        d = self._decompose(code, scratch, lambda: finish.direct_factors(self._read_direct(code, state)))
        return Outcome(d, float(Status.OVERFLOW), self.options.mask_round_off)


class ContinuousSVD(Direct):
    """Each lane takes direct steps until its Lambda have parted. Rows: M and K, the SVD, three flags."""

    def __init__(self, options: Options, stepper: Stepper) -> None:
        super().__init__(options, stepper)
        self.svd = svd_packing(self.n, self.k)
        self.started, self.waiting, self.failed = (self.direct.size + self.svd.size + row for row in range(3))

    def start(self) -> list[Number]:
        return [*super().start(), *[0.0] * self.svd.size, 0.0, 1.0, 0.0]

    def step(self, code: Routine, at: Places) -> None:
        equations = _subsystem("svd", self.svd, 2 * self.n**2 + self.n, svd.rates)
        self._integrate(code, at, self._direct_equations(), at.state, at.state + self.started)
        self._integrate(code, at, equations, at.state + self.direct.size, at.state + self.waiting)
        watch, last_jet = self._watch(), at.jets + (len(self.stepper.tableau.b) - 1) * self.stepper.jets.size
        for shift in range(0, self.stepper.vectors * self.stepper.stride, self.stepper.stride):
            code.call(watch, at.state + shift, last_jet + shift, at.scratch, at.table)

    def _read_svd(self, code: Routine, state: Pointer) -> list[Number]:
        return list(code.read(state + self.direct.size, self.svd.size))

    def _watch(self) -> Routine:
        """Mark the lanes that have failed, and start those that can."""
        code, n = Routine("watch_svd"), self.n
        state, jet, scratch, table = code.pointer(), code.pointer(), code.pointer(), code.table()
        started = equal(code.load(state + self.started), 1)
        G, _ = self.stepper.jets.read(code, jet)
        singular = svd.is_singular(self.svd.unpack(self._read_svd(code, state)), G, code.load(table))
        _update(code, state + self.failed, started & singular, [1.0])
        for frame in (0, n * n + n):
            _reorthogonalise(code, state + (self.direct.size + frame), n)
        code.leave_unless(negate(started))

        d = super().outcome(code, state, scratch).decomposition
        G, _ = self.stepper.jets.read(code, jet)
        starting = equal(code.load(state + self.started), 0) & svd.can_start(d, G, code.load(table))
        _update(code, state + self.direct.size, starting, [*self.svd.pack(d), 1.0, 0.0])
        return code

    def outcome(self, code: Routine, state: Pointer, scratch: Pointer) -> Outcome:
        early = self.svd.pack(super().outcome(code, state, scratch).decomposition)
        waiting, failed = (equal(code.load(state + row), 1) for row in (self.waiting, self.failed))
        rows = [where(waiting, a, where(failed, float("nan"), b)) for a, b in zip(early, self._read_svd(code, state))]
        return Outcome(
            self.svd.unpack(rows), where(failed, float(Status.SVD_SINGULAR), float(Status.OVERFLOW)), waiting
        )


METHODS: dict[str, type[Method]] = {"qr": ContinuousQR, "windowed": Windowed, "direct": Direct, "svd": ContinuousSVD}
