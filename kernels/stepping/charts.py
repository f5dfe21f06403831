"""Between the coordinates that are integrated and the true geometry: at the start, after a step, at the report.

Each hook works on one vector, and takes the dynamics' constants.
"""

from collections.abc import Sequence

from ..formulas.sphere import on_sphere
from ..formulas.states import Decomposition, DirectState, Jet
from ..lanes.graph import Number
from ..lanes.primitives import equal, where
from ..lanes.routine import Pointer, Routine
from .block import POSITION, STATUS
from .methods.method import Method
from .runge_kutta import flag

Numbers = Sequence[Number]


class Charts:
    def __init__(self, method: Method) -> None:
        self.method = method
        self.dynamics = method.options.dynamics
        self.rows = method.stepper.rows
        self._chart = self.dynamics.chart

    @property
    def changes(self) -> bool:
        """Whether `follow` has anything to do."""
        return self._chart is not None and self._chart.changes

    def enter(self, code: Routine, block: Pointer, scratch: Pointer, constants: Pointer) -> None:
        """The position, the origin and the method's starting state are in place."""
        if self.method.stepper.jets.has_status:
            flag(code, block + STATUS, self.dynamics.start_status(*self._read(code, block, constants)))
            code.commit()
        if self._chart and (jet := self._chart.entering(*self._read(code, block, constants))):
            self.compose(code, block, scratch, True, jet)

    def follow(self, code: Routine, block: Pointer, scratch: Pointer, constants: Pointer) -> None:
        """After every step, an undone one too. It must leave alone the lanes that do not need it."""

        def change() -> tuple[Number, Jet]:
            assert self._chart is not None
            due, jet = self._chart.changing(*self._read(code, block, constants))
            return due & equal(code.load(block + STATUS), 0), jet

        code.leave_unless(change()[0])
        (due, jet), (x, _) = change(), self._read(code, block, constants)
        code.write(block + POSITION, [where(due, new, old) for new, old in zip(jet.v, x)])
        self.compose(code, block, scratch, due, jet)

    def leave(self, code: Routine, block: Pointer, scratch: Pointer, constants: Pointer) -> None:
        """Before the decomposition, on a copy of the state."""
        if self._chart and (jet := self._chart.leaving(*self._read(code, block, constants))):
            self.compose(code, block, scratch, True, jet)

    def measured(
        self, code: Routine, block: Pointer, constants: Pointer, d: Decomposition
    ) -> tuple[Decomposition, list[Number]]:
        """The decomposition and the position, as they are reported."""
        x, numbers = self._read(code, block, constants)
        origin = code.read(block + self.rows.origin, len(x))
        if self.dynamics.spherical:
            d = on_sphere(d, origin[1], x[1])
        if self._chart is None:
            return d, list(x)
        return self._chart.reported(d, origin, x, numbers), list(self._chart.position(x, numbers))

    def _read(self, code: Routine, block: Pointer, constants: Pointer) -> tuple[Numbers, Numbers]:
        return code.read(block + POSITION, self.dynamics.dim), code.read(constants, self.dynamics.constants)

    def compose(self, code: Routine, block: Pointer, scratch: Pointer, lanes: Number, jet: Jet) -> None:
        """Follow the state with a map in these lanes, whatever the method. Values loaded so far are forgotten."""
        mapping = block + self.rows.jets
        by = DirectState(jet.G, jet.X[: self.method.k])
        code.write(mapping, [where(lanes, 1.0, 0.0), *self.method.direct.pack(by)])
        code.call(self.method.composition(), block + self.rows.state, scratch, mapping)
