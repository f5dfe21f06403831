"""The QR method for a discrete map."""

from ...formulas.fold import fold_any
from ...lanes.graph import Number
from ...lanes.primitives import equal, where
from ...lanes.routine import Pointer, Routine
from ...status import Status
from .method import Method, Outcome, Places, update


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
        known = compose.load(state + self.own_rows)
        folded, singular = fold_any(self._read_qr(compose, state), *self.stepper.jets.read(compose, jet), known)
        compose.write(state, self.qr.pack(folded))
        update(compose, state + self.own_rows, (singular > 0) & (equal(known, 0) | (singular < known)), [singular])
        compose.call(self._ordering, state)
        self._for_each_vector(code, compose, at.block, self.stepper.rows.state, self.stepper.rows.jets)
