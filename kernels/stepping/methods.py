"""The methods: what each integrates, what it does between steps, and how it ends in a decomposition."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from ..formulas import direct, finish, qr, svd
from ..formulas.fold import fold, fold_any
from ..formulas.matrices import Array, any_of, array, identity, largest, product, reorthogonalised, rotation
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
from ..lanes.elementary import rough_exp2, rough_log2
from ..lanes.functions import exp, power
from ..lanes.graph import Number, Value
from ..lanes.primitives import equal, maximum, negate, where
from ..lanes.routine import Pointer, Routine
from ..status import Status
from .block import STATUS, Options
from .runge_kutta import Groups, Stepper, Subsystem

INTERLEAVED_ROWS = 8  # smaller systems wait on latency, so several vectors are stepped at once
FADED_ROW, NEGLIGIBLE_ROW = 1e-170, 1e-180  # of M, in squares: a smaller row is marked, and then goes uncontrolled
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

    follows_jumps = True  # of the velocity, by composing its state with the saltation matrix

    def __init__(self, options: Options, stepper: Stepper) -> None:
        self.options, self.stepper = options, stepper
        n = self.n = options.dynamics.dim
        k = self.k = n if options.derivatives else 0
        self.qr, self.direct, self.jacobi = qr_packing(n, k), direct_packing(n, k), finish.jacobi_packing(n)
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
        state, scratch, mapping = code.pointer(), code.pointer(), code.pointer()
        self._compose(code, state, scratch, mapping)
        return code

    def _compose(self, code: Routine, state: Pointer, scratch: Pointer, mapping: Pointer) -> None:
        lanes, by = equal(code.load(mapping), 1), self._read_direct(code, mapping + 1)
        _update(code, state, lanes, self.qr.pack(fold(self._read_qr(code, state), by.M, by.K)))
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
        return _subsystem("direct", self.direct, self.n**2, direct.rates, sizes)

    def _integrate(self, code: Routine, at: Places, equations: Subsystem, row: int, idle_row: int = STATUS) -> None:
        """The equations' rows begin at `row` of the state."""
        stepper, rows = self.stepper, self.stepper.rows
        vectors = min(2, stepper.vectors) if equations.size <= INTERLEAVED_ROWS else 1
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
        _update(code, state, is_late(old.log_delta, mu), [*self.qr.pack(new), *P.flat])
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


def _subsystem(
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


def _frame_sizes(y: Sequence[Number], change: Sequence[Number]) -> Groups:
    """Frames and logarithms have absolute errors."""
    return [(range(len(y)), 1.0)]


def _log_norm(M: Array) -> Number:
    return 0.5 * rough_log2((M * M).sum())


def _update(code: Routine, at: Pointer, lanes: Number, values: Sequence[Number]) -> None:
    for row, (new, old) in enumerate(zip(values, code.read(at, len(values)))):
        if not (isinstance(new, Value) and new.index == old.index):
            code.store(at + row, where(lanes, new, old))


def _reorthogonalise(code: Routine, at: Pointer, n: int) -> None:
    code.write(at, reorthogonalised(array(code.read(at, n * n)).reshape(n, n)).flat)


class ContinuousQR(Method):
    def integrate(self, code: Routine, at: Places) -> None:
        n = self.n
        equations = _subsystem("qr", self.qr, qr_packing(n, 0).size, qr.formulas(n).rates, self._sizes)
        self._integrate(code, at, replace(equations, derived=(1, 3) if n == 2 else ()), 0)

    def _sizes(self, y: Sequence[Number], change: Sequence[Number]) -> Groups:
        """A given step is checked only for what it does to Lambda_1, so the leading mode's rows stand for all."""
        n = self.n
        if self.options.own_steps and n != 2:
            return _frame_sizes(y, change)
        deltas, r = range(n * n, n * n + (n if self.options.own_steps else 1)), range(n * n + n, n * n + 2 * n - 1)
        return [(range(0, n * n, n), 1 / n), ([*deltas, *r], 1 / (n - len(deltas) + 1))]

    def settle(self, code: Routine, at: Places) -> None:
        mend = Routine("mend")
        state = mend.pointer()
        if self.n == 2:  # the second column is the first, turned
            first = array([mend.load(state), mend.load(state + 2)])
            mend.write(state, rotation(*(first + first * (0.5 * (1 - first @ first)))).flat)
        else:
            _reorthogonalise(mend, state, self.n)
        mend.call(self._ordering, state)
        self._for_each_vector(code, mend, at.block, self.stepper.rows.state)


class Iterated(Method):
    """A discrete map: every iteration is folded in. A last row holds the first mode that it has collapsed, or 0."""

    def start(self) -> list[Number]:
        return [*super().start(), 0.0]

    def outcome(self, code: Routine, state: Pointer, scratch: Pointer) -> Outcome:
        d = super().outcome(code, state, scratch).decomposition
        singular = code.load(state + self.own_rows)
        return Outcome(d, where(singular > 0, float(Status.SINGULAR_MAP), float(Status.BLOW_UP)), singular=singular)

    def integrate(self, code: Routine, at: Places) -> None:
        compose = Routine("iterate")
        state, jet = compose.pointer(), compose.pointer()
        folded, singular = fold_any(self._read_qr(compose, state), *self.stepper.jets.read(compose, jet))
        compose.write(state, self.qr.pack(folded))
        known = compose.load(state + self.own_rows)
        _update(compose, state + self.own_rows, (singular > 0) & (equal(known, 0) | (singular < known)), [singular])
        compose.call(self._ordering, state)
        self._for_each_vector(code, compose, at.block, self.stepper.rows.state, self.stepper.rows.jets)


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
        code.call(self._ordering, state)

    def start(self) -> list[Number]:
        return [*super().start(), *self.direct.pack(direct_start(self.n, self.k))]

    @property
    def integrated(self) -> range:
        return range(self.window, self.window + self.direct.size)

    def log_size(self, code: Routine, state: Pointer) -> Number:
        s, top = self._read_qr(code, state), super().log_size(code, state)
        gaps = (maximum(entry * (1 / math.log(2)) - top, -500.0) for entry in s.log_delta)
        delta = array([rough_exp2(gap) for gap in gaps] if self.n > 1 else [1.0])
        return top + _log_norm(product(self._read_direct(code, state + self.window).M, s.Q) * delta)

    def jacobian(self, code: Routine, state: Pointer) -> Array:
        return product(self._read_direct(code, state + self.window).M, super().jacobian(code, state))

    def unseen_error(self, code: Routine, block: Pointer, h: Number) -> Number:
        """A mode that decays fast is soon a thousandth of M, and its exponent is wanted all the same."""
        G, _ = self.stepper.jets.read(code, block + self.stepper.rows.jets)
        error = power(h * largest(abs(entry) for entry in np.diag(G)), self.stepper.tableau.order + 1)
        return error * error * self.stepper.tableau.decay_error**2

    def _compose(self, code: Routine, state: Pointer, scratch: Pointer, mapping: Pointer) -> None:
        code.call(self.fold, state, mapping)
        super()._compose(code, state, scratch, mapping)

    def integrate(self, code: Routine, at: Places) -> None:
        self._integrate(code, at, self._direct_equations(), self.window)

    def settle(self, code: Routine, at: Places) -> None:
        check = Routine("check_window")
        state, due = check.pointer(), check.pointer()
        full = direct.window_is_full(self._read_direct(check, state + self.window).M)
        check.store(due, where(full, 1.0, 0.0))
        check.leave_unless(full)
        check.call(self.fold, state, due)
        self._for_each_vector(code, check, at.block, self.stepper.rows.state, self.stepper.rows.flag)

    def outcome(self, code: Routine, state: Pointer, scratch: Pointer) -> Outcome:
        code.store(scratch, 1.0)
        code.call(self.fold, state, scratch)
        return super().outcome(code, state, scratch)


class Direct(Method):
    def start(self) -> list[Number]:
        return self.direct.pack(direct_start(self.n, self.k))

    @property
    def integrated(self) -> range:
        return range(self.direct.size)

    def integrate(self, code: Routine, at: Places) -> None:
        self._integrate(code, at, self._direct_equations(), 0)

    def log_size(self, code: Routine, state: Pointer) -> Number:
        return _log_norm(self._read_direct(code, state).M)

    def jacobian(self, code: Routine, state: Pointer) -> Array:
        return self._read_direct(code, state).M

    def outcome(self, code: Routine, state: Pointer, scratch: Pointer) -> Outcome:
        d = self._decompose(code, scratch, lambda _: self._factors(code, state))
        return Outcome(d, float(Status.OVERFLOW), self.options.mask_round_off)

    def _factors(self, code: Routine, state: Pointer) -> finish.Factors:
        return finish.direct_factors(self._read_direct(code, state))

    def _compose(self, code: Routine, state: Pointer, scratch: Pointer, mapping: Pointer) -> None:
        after = direct.composed(self._read_direct(code, state), self._read_direct(code, mapping + 1))
        _update(code, state, equal(code.load(mapping), 1), self.direct.pack(after))


class ScaledDirect(Direct):
    """Keeps M within range by powers of 2, so that the leading direction holds for all time.

    One more row counts those powers, and another marks the lanes in which a row of M has become negligible.
    """

    def start(self) -> list[Number]:
        return [*super().start(), 0.0, 0.0]

    def settle(self, code: Routine, at: Places) -> None:
        rescale = Routine("rescale")
        state = rescale.pointer()

        def read() -> tuple[DirectState, Number]:
            return self._read_direct(rescale, state), rescale.load(state + self.direct.size)

        def has_just_faded() -> Number:
            sizes = (read()[0].M * read()[0].M).sum(axis=1)
            return any_of(size < FADED_ROW * sizes.sum() for size in sizes) & negate(
                self.may_miss_a_mode(rescale, state)
            )

        rescale.leave_unless(negate(equal(direct.scale_change(*read()), 0)) | has_just_faded())
        s, octaves = direct.rescaled(*read())
        rescale.write(state, [*self.direct.pack(s), octaves])
        _update(rescale, state + (self.direct.size + 1), has_just_faded(), [1.0])
        self._for_each_vector(code, rescale, at.block, self.stepper.rows.state)

    def may_miss_a_mode(self, code: Routine, state: Pointer) -> Number:
        return code.load(state + (self.direct.size + 1)) > 0

    def log_size(self, code: Routine, state: Pointer) -> Number:
        return super().log_size(code, state) + code.load(state + self.direct.size)

    def jacobian(self, code: Routine, state: Pointer) -> Array:
        return np.asarray(super().jacobian(code, state) * exp(math.log(2) * code.load(state + self.direct.size)))

    def _factors(self, code: Routine, state: Pointer) -> finish.Factors:
        f, log_scale = super()._factors(code, state), math.log(2) * code.load(state + self.direct.size)
        return replace(f, log_scale=f.log_scale + log_scale, dB=f.dB * exp(maximum(log_scale, 0.0)))


class ContinuousSVD(Direct):
    """Each lane takes direct steps until its Lambda have parted. Rows: M and K, the SVD, three flags."""

    follows_jumps = False

    def __init__(self, options: Options, stepper: Stepper) -> None:
        super().__init__(options, stepper)
        self.svd = svd_packing(self.n, self.k)
        self.started, self.waiting, self.failed = (self.direct.size + self.svd.size + row for row in range(3))

    def start(self) -> list[Number]:
        return [*super().start(), *[0.0] * self.svd.size, 0.0, 1.0, 0.0]

    @property
    def integrated(self) -> range:
        return range(self.started)

    def integrate(self, code: Routine, at: Places) -> None:
        rows, idle = self.stepper.rows, Routine("idle_svd")
        state, flag = idle.pointer(), idle.pointer()
        idle.store(flag, idle.load(state + self.waiting) + idle.load(state + self.failed))
        self._for_each_vector(code, idle, at.block, rows.state, rows.flag)
        equations = _subsystem("svd", self.svd, 2 * self.n**2 + self.n, svd.rates, _frame_sizes)
        self._integrate(code, at, self._direct_equations(), 0, rows.state + self.started)
        self._integrate(code, at, equations, self.direct.size, rows.flag)

    def settle(self, code: Routine, at: Places) -> None:
        watch, stride = self._watch(), self.stepper.rows.stride
        for shift in range(0, self.stepper.vectors * stride, stride):
            code.call(watch, at.block + shift, at.scratch, at.table)

    def log_size(self, code: Routine, state: Pointer) -> Number:
        later = self.svd.unpack(self._read_svd(code, state)).log_stretch[0] * (1 / math.log(2))
        return where(equal(code.load(state + self.waiting), 1), super().log_size(code, state), later)

    def jacobian(self, code: Routine, state: Pointer) -> Array:
        s, waiting = self.svd.unpack(self._read_svd(code, state)), equal(code.load(state + self.waiting), 1)
        later = s.U * array([exp(entry) for entry in s.log_stretch])
        return array(
            [[where(waiting, a, b) for a, b in zip(*rows)] for rows in zip(super().jacobian(code, state), later)]
        )

    def _compose(self, code: Routine, state: Pointer, scratch: Pointer, mapping: Pointer) -> None:
        """The SVD goes by way of a QR state, in scratch rows beyond those of the sweeps."""
        super()._compose(code, state, scratch, mapping)
        detour = scratch + self.jacobi.size
        self.scratch_rows = max(self.scratch_rows, self.jacobi.size + self.own_rows)
        s, P = svd.as_qr(self.svd.unpack(self._read_svd(code, state)))
        by = self._read_direct(code, mapping + 1)
        code.write(detour, [*self.qr.pack(fold(s, by.M, by.K)), *P.flat])
        code.commit()
        d = self._decompose(code, scratch, partial(self._qr_factors, code, detour))
        lanes = equal(code.load(mapping), 1) & equal(code.load(state + self.started), 1)
        _update(code, state + self.direct.size, lanes, self.svd.pack(d))

    def _read_svd(self, code: Routine, state: Pointer) -> list[Number]:
        return list(code.read(state + self.direct.size, self.svd.size))

    def _watch(self) -> Routine:
        """Mark the lanes that have failed, and start those that can."""
        code, n = Routine("watch_svd"), self.n
        block, scratch, table, rows = code.pointer(), code.pointer(), code.table(), self.stepper.rows
        state, jet = (
            block + rows.state,
            block + (rows.jets + (len(self.stepper.tableau.b) - 1) * self.stepper.jets.size),
        )

        def last_step() -> tuple[Array, Number, Number]:
            taken = equal(code.load(block + rows.rejected), 0) if self.options.clocked else True
            return self.stepper.jets.read(code, jet)[0], code.load(self.stepper.length(block, table)), taken

        started, (G, h, taken) = equal(code.load(state + self.started), 1), last_step()
        singular = svd.is_singular(self.svd.unpack(self._read_svd(code, state)), G, h)
        _update(code, state + self.failed, started & taken & singular, [1.0])
        for frame in (0, n * n + n):
            _reorthogonalise(code, state + (self.direct.size + frame), n)
        code.leave_unless(negate(started))

        d = super().outcome(code, state, scratch).decomposition
        G, h, taken = last_step()
        starting = equal(code.load(state + self.started), 0) & taken & svd.can_start(d, G, h)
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


def method_for(options: Options, stepper: Stepper) -> Method:
    if options.dynamics.discrete:
        return Iterated(options, stepper)
    scaled = options.own_steps and options.method == "direct"
    return (ScaledDirect if scaled else METHODS[options.method])(options, stepper)
