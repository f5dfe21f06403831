"""The paper's method: the continuous QR equations and their derivatives (Thiffeault 2002, section 6)."""

from collections.abc import Sequence
from dataclasses import replace

from ...formulas import qr
from ...formulas.matrices import Array, array, product, rotation
from ...formulas.states import qr_packing
from ...lanes.functions import exp
from ...lanes.graph import Number
from ...lanes.routine import Pointer, Routine
from ..runge_kutta import Groups
from .method import Method, Places, frame_sizes, reorthogonalise, subsystem


class ContinuousQR(Method):
    integrates_frames = True

    def integrate(self, code: Routine, at: Places) -> None:
        n = self.n
        equations = subsystem("qr", self.qr, qr_packing(n, 0).size, qr.formulas(n).rates, self._sizes)
        delta_and_r = range(n * n, equations.first_order)
        slow = delta_and_r if self.k == 2 else ()  # in more dimensions, other work fills the wait
        self._integrate(code, at, replace(equations, derived=(1, 3) if n == 2 else (), slow=slow), 0)

    def _sizes(self, y: Sequence[Number], change: Sequence[Number]) -> Groups:
        """A given step is checked only for what it does to Lambda_1, so the leading mode's rows stand for all."""
        n = self.n
        if self.options.own_steps and n != 2:
            return frame_sizes(y, change)
        deltas = range(n * n, n * n + (n if self.options.own_steps else 1))
        r = range(n * n + n, n * n + 2 * n - 1)
        return [(range(0, n * n, n), 1 / n), ([*deltas, *r], 1 / (n - len(deltas) + 1))]

    def jacobian(self, code: Routine, state: Pointer) -> Array:
        """It is wanted before `settle`, and in two dimensions a step moves only the first column of Q."""
        if self.n != 2:
            return super().jacobian(code, state)
        s = (packing := qr_packing(2, 0)).unpack(code.read(state, packing.size))
        return product(rotation(*s.Q[:, 0]) * array([exp(entry) for entry in s.log_delta]), s.r)

    def settle(self, code: Routine, at: Places) -> None:
        mend = Routine("mend")
        state = mend.pointer()
        if self.n == 2:  # the second column is the first, turned
            first = array([mend.load(state), mend.load(state + 2)])
            mend.write(state, rotation(*(first + first * (0.5 * (1 - first @ first)))).flat)
        else:
            reorthogonalise(mend, state, self.n)
        mend.call(self._ordering, state)
        self._for_each_vector(code, mend, at.block, self.stepper.rows.state)
