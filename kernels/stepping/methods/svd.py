"""The equations of Greene and Kim for the singular value decomposition, and their derivatives."""

import math
from functools import partial

from ...formulas import svd
from ...formulas.fold import fold
from ...formulas.matrices import Array, array
from ...formulas.states import (
    svd_packing,
)
from ...lanes.functions import exp
from ...lanes.graph import Number
from ...lanes.primitives import equal, negate, where
from ...lanes.routine import Pointer, Routine
from ...status import Status
from ..block import Options
from ..runge_kutta import Stepper
from .direct import Direct
from .method import Outcome, Places, frame_sizes, reorthogonalise, subsystem, update


class ContinuousSVD(Direct):
    """Each lane takes direct steps until its Lambda have parted. Rows: M and K, the SVD, three flags."""

    integrates_frames = True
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
        equations = subsystem("svd", self.svd, 2 * self.n**2 + self.n, svd.rates, frame_sizes)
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
        s = self.svd.unpack(self._read_svd(code, state))
        waiting = equal(code.load(state + self.waiting), 1)
        failed = equal(code.load(state + self.failed), 1)  # its rows then stand still
        later = s.U * array([where(failed, math.nan, exp(entry)) for entry in s.log_stretch])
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
        update(code, state + self.direct.size, lanes, self.svd.pack(d))

    def _read_svd(self, code: Routine, state: Pointer) -> list[Number]:
        return list(code.read(state + self.direct.size, self.svd.size))

    def _watch(self) -> Routine:
        """Mark the lanes that have failed, and start those that can."""
        code, n = Routine("watch_svd"), self.n
        block = code.pointer()
        scratch = code.pointer()
        table = code.table()
        rows = self.stepper.rows
        state = block + rows.state
        jet = block + (rows.jets + (len(self.stepper.tableau.b) - 1) * self.stepper.jets.size)

        def last_step() -> tuple[Array, Number, Number]:
            taken = equal(code.load(block + rows.rejected), 0) if self.options.clocked else True
            return self.stepper.jets.read(code, jet)[0], code.load(self.stepper.length(block, table)), taken

        started, (G, h, taken) = equal(code.load(state + self.started), 1), last_step()
        singular = svd.is_singular(self.svd.unpack(self._read_svd(code, state)), G, h)
        update(code, state + self.failed, started & taken & singular, [1.0])
        for frame in (0, n * n + n):
            reorthogonalise(code, state + (self.direct.size + frame), n)
        code.leave_unless(negate(started))

        d = super().outcome(code, state, scratch).decomposition
        G, h, taken = last_step()
        starting = equal(code.load(state + self.started), 0) & taken & svd.can_start(d, G, h)
        update(code, state + self.direct.size, starting, [*self.svd.pack(d), 1.0, 0.0])
        return code

    def outcome(self, code: Routine, state: Pointer, scratch: Pointer) -> Outcome:
        early = self.svd.pack(super().outcome(code, state, scratch).decomposition)
        waiting, failed = (equal(code.load(state + row), 1) for row in (self.waiting, self.failed))
        rows = [where(waiting, a, where(failed, float("nan"), b)) for a, b in zip(early, self._read_svd(code, state))]
        return Outcome(
            self.svd.unpack(rows), where(failed, float(Status.SVD_SINGULAR), float(Status.OVERFLOW)), waiting
        )
