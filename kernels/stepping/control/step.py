"""A step that has just been tried, as the rules see it."""

from collections.abc import Sequence
from functools import cached_property

from ...formulas.matrices import Array, largest
from ...lanes.graph import Number
from ...lanes.routine import Pointer, Routine
from ...rules import lengths
from ..block import POSITION, Control
from ..methods.method import Method
from ..terms import read_terms


class Step:
    """It reads from one segment of a routine, and is of no use once that has ended."""

    def __init__(self, method: Method, code: Routine, block: Pointer, table: Pointer) -> None:
        self.method, self.stepper, self.options = method, method.stepper, method.options
        self.code, self.block, self.rows = code, block, method.stepper.rows
        self.n = method.n
        self.terms = read_terms(code, table)
        self._table, self.constants_at = table, table + (len(self.terms) + self.n)
        self.before = Control(*code.read(block + self.rows.control.clock, len(Control._fields)))
        self.h = abs(self.load(self.rows.length))
        self.start = code.read(block + (POSITION + self.rows.backup), self.n)
        self.end = code.read(block + POSITION, self.n)

    def load(self, row: int) -> Number:
        return self.code.load(self.block + row)

    def store(self, row: int, value: Number) -> None:
        self.code.store(self.block + row, value)

    def time(self, clock: Number) -> Number:
        return self.terms.t0 + self.terms.direction * clock

    @property
    def constants(self) -> Sequence[Number]:
        """The dynamics', then those of the stop and of the mean vorticity."""
        return self.code.read(self.constants_at, self.stepper.watch.constants)

    @cached_property
    def later(self) -> Number:
        """The clock at its end."""
        return lengths.clock_after(self.before.clock, self.h, self.terms.end)

    @property
    def resolution(self) -> Number:
        return lengths.resolution(self.before.clock, self.terms.goal)

    @property
    def away(self) -> list[Number]:
        """How far each coordinate is from where it began."""
        return [now - first for now, first in zip(self.end, self.code.read(self.block + self.rows.origin, self.n))]

    @cached_property
    def moves(self) -> list[Number]:
        """How far each coordinate has gone; on data, in cells."""
        moves = [abs(a - b) for a, b in zip(self.end, self.start)]
        if not self.options.rough:
            return moves
        return [move * (1 / unit) for move, unit in zip(moves, self.stepper.units(self.code, self.block, self._table))]

    def velocity(self, stage: int) -> Sequence[Number]:
        return self.code.read(self.stepper.slopes(self.block)[stage], self.n)

    def gradient(self, stage: int) -> Array:
        return self.stepper.jets.read(self.code, self.stepper.slopes(self.block)[stage])[0]

    def gradient_change(self, stage: int) -> Number:
        """The step's length times the largest change of G from its start to this stage."""
        return self.h * largest([0.0, *(abs(entry) for entry in (self.gradient(stage) - self.gradient(0)).flat)])

    @property
    def is_beside_a_shore(self) -> Number:
        """Whether any stage lies where flow slides."""
        return self.stepper.dynamics.slides and largest(stage[0] for stage in self.watched) > 0

    @property
    def watched(self) -> list[Sequence[Number]]:
        """What `Watch.values` kept of each stage."""
        stages = self.stepper.slopes(self.block)[: len(self.stepper.tableau.b)]
        return [self.code.read(jet + self.stepper.jets.watched, self.stepper.watch.size) for jet in stages]
