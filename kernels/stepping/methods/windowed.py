"""The default method wherever more than the leading direction is wanted."""

import math

import numpy as np

from ...formulas import direct
from ...formulas.fold import fold
from ...formulas.matrices import Array, array, largest, product
from ...formulas.states import (
    direct_start,
)
from ...lanes.elementary import rough_exp2
from ...lanes.graph import Number
from ...lanes.primitives import equal, maximum, where
from ...lanes.routine import Pointer, Routine
from ...rules.lengths import squared_decay_error
from ..block import Options
from ..runge_kutta import Stepper
from .method import Method, Outcome, Places, log_norm, update


class Windowed(Method):
    """Direct steps, folded into the QR state before round-off shows. Each lane decides for itself when."""

    def __init__(self, options: Options, stepper: Stepper) -> None:
        super().__init__(options, stepper)
        self.window = self.own_rows
        self.fold = Routine("fold")
        code = self.fold
        state = self.fold.pointer()
        due = self.fold.pointer()
        window = self._read_direct(code, state + self.window)
        lanes = equal(code.load(due), 1)
        update(code, state, lanes, self.qr.pack(fold(self._read_qr(code, state), window.M, window.K)))
        update(code, state + self.window, lanes, self.direct.pack(direct_start(self.n, self.k)))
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
        return top + log_norm(product(self._read_direct(code, state + self.window).M, s.Q) * delta)

    def jacobian(self, code: Routine, state: Pointer) -> Array:
        return product(self._read_direct(code, state + self.window).M, super().jacobian(code, state))

    def unseen_error(self, code: Routine, block: Pointer, h: Number) -> Number:
        G, _ = self.stepper.jets.read(code, block + self.stepper.rows.jets)
        tableau = self.stepper.tableau
        return squared_decay_error(h, largest(abs(entry) for entry in np.diag(G)), tableau.order, tableau.decay_error)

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
