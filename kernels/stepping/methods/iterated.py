"""The QR method for a discrete map."""

from ...formulas.fold import fold_any
from ...lanes.graph import Number
from ...lanes.primitives import equal, where
from ...lanes.routine import Pointer, Routine
from ...rules.collapse import is_spoilt
from ...status import Status
from ..block import STEP_ERROR
from .method import Method, Outcome, Places


class Iterated(Method):
    """A discrete map: every iteration is folded in.

    A last row holds the first mode that has lost digits, or 0. It is negative as long as none has collapsed. The only
    errors of a map's steps are those losses, so the row `STEP_ERROR` adds them up.
    """

    def start(self) -> list[Number]:
        return [*super().start(), 0.0]

    def outcome(self, code: Routine, state: Pointer, scratch: Pointer) -> Outcome:
        d = super().outcome(code, state, scratch).decomposition
        known, loss = code.load(state + self.own_rows), code.load(state + (STEP_ERROR - self.stepper.rows.state))
        singular = where((known > 0) | is_spoilt(loss, d.log_stretch[0]), abs(known), 0.0)
        return Outcome(d, where(singular > 0, float(Status.SINGULAR_MAP), float(Status.BLOW_UP)), singular=singular)

    def integrate(self, code: Routine, at: Places) -> None:
        compose, rows = Routine("iterate"), self.stepper.rows
        state, jet, loss = compose.pointer(), compose.pointer(), compose.pointer()
        known = compose.load(state + self.own_rows)
        new = fold_any(self._read_qr(compose, state), *self.stepper.jets.read(compose, jet), abs(known))
        compose.write(state, self.qr.pack(new.state))
        first = where((new.blurred > 0) & (equal(known, 0) | (new.blurred < abs(known))), new.blurred, abs(known))
        compose.store(state + self.own_rows, where(new.collapsed | (known > 0), first, -first))
        compose.store(loss, compose.load(loss) + new.loss)
        compose.call(self._ordering, state)
        self._for_each_vector(code, compose, at.block, rows.state, rows.jets, STEP_ERROR)
