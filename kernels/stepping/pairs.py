"""The FSLE of pairs (d'Ovidio et al. 2004): companions on both sides of a point, along each axis.

They take the point's own steps, so that their errors largely cancel in the distances. No derivative is integrated.
"""

import math
from collections.abc import Sequence
from itertools import product

import numpy as np

from ..formulas.matrices import Array, all_of, any_of, array, identity, largest
from ..lanes.elementary import rough_exp2, rough_log2
from ..lanes.functions import log
from ..lanes.graph import Number
from ..lanes.primitives import equal, is_finite, maximum, minimum, negate, sqrt, where
from ..lanes.routine import Pointer, Routine
from ..status import Status
from .block import POSITION, STATUS, STEP_ERROR, Options
from .geometry import chord, displaced, embedded
from .methods.method import Method, Places
from .runge_kutta import Stepper, flag
from .terms import Terms, read_terms

FINEST = 1e-11  # of the position: a smaller separation keeps fewer than five digits
ROUND_OFF = 1e-13  # of the position and of its change in a step: an error estimate below it is noise
SAMPLES = 8  # of a step, among which the first crossing is looked for
NEWTON_STEPS = 2


class Pairs(Method):
    """Its state is the companions' positions. One that cannot start, as on land, travels at the point itself.

    After a step, the row `flag` holds the share of it at which the first companion got far enough, or infinity.
    """

    follows_jumps = False

    def __init__(self, options: Options, stepper: Stepper) -> None:
        super().__init__(options, stepper)
        self._dynamics = options.dynamics
        self._ways = [way * axis for axis, way in product(identity(self.n), (1.0, -1.0))]
        self.scratch_rows = max(self.scratch_rows, stepper.vectors * stepper.stages * self.n)

    def start(self) -> list[Number]:
        return [0.0] * len(self.integrated)

    @property
    def integrated(self) -> range:
        return range(2 * self.n**2)

    def place(self, code: Routine, block: Pointer, table: Pointer) -> None:
        x, constants = array(code.read(block + POSITION, self.n)), self._constants(code, table)
        first, present = read_terms(code, table).separation, []
        for rows, way in zip(self._companions(block), self._ways):
            start = displaced(self._dynamics, list(x), way * first, constants)
            present.append(equal(self._dynamics.start_status(list(start), constants), 0))
            code.write(rows, [where(present[-1], there, here) for there, here in zip(start, x)])
        size = largest(abs(entry) for entry in embedded(self._dynamics, list(x), constants)[0])
        status = where(first < FINEST * size, float(Status.ROUND_OFF), 0.0)
        flag(code, block + STATUS, where(any_of(present), status, float(Status.NO_NEIGHBOURS)))

    def integrate(self, code: Routine, at: Places) -> None:
        clear, step = Routine("no_crossing"), self._step()
        clear.store(clear.pointer(), math.inf)
        self._for_each_vector(code, clear, at.block, self.stepper.rows.flag)
        for rows in self._companions(at.block):
            code.call(step, at.block, rows, at.scratch, at.table)

    def settle(self, code: Routine, at: Places) -> None:
        chart = self._dynamics.chart
        if chart is None or not chart.changes:
            return
        follow = Routine("follow_companion")
        rows, table = follow.pointer(), follow.table()
        follow.leave_unless(chart.changing(follow.read(rows, self.n), self._constants(follow, table))[0])
        due, jet = chart.changing(x := follow.read(rows, self.n), self._constants(follow, table))
        follow.write(rows, [where(due, new, old) for new, old in zip(jet.v, x)])
        for vector in range(self.stepper.vectors):
            for rows in self._companions(at.block + vector * self.stepper.rows.stride):
                code.call(follow, rows, at.table)

    def log_size(self, code: Routine, state: Pointer) -> Number:
        return 0.0

    def widest(self, code: Routine, block: Pointer, constants: Sequence[Number]) -> Number:
        """The straight distance from the point to its furthest companion."""
        constants = constants[: self._dynamics.constants]
        here, *others = (
            embedded(self._dynamics, code.read(rows, self.n), constants)[0]
            for rows in (block + POSITION, *self._companions(block))
        )
        return sqrt(largest((there - here) @ (there - here) for there in others))

    def _compose(self, code: Routine, state: Pointer, scratch: Pointer, mapping: Pointer) -> None:
        """A change of the point's chart leaves its companions as they are."""

    def _companions(self, block: Pointer) -> list[Pointer]:
        return [block + (self.stepper.rows.state + first) for first in self.integrated[:: self.n]]

    def _constants(self, code: Routine, table: Pointer) -> list[Number]:
        return list(code.read(table + (len(Terms._fields) + self.n), self._dynamics.constants))

    def _step(self) -> Routine:
        """Of one companion, after the point's own."""
        stepper, rows, n = self.stepper, self.stepper.rows, self.n
        code = Routine("companion", stepper.vectors)
        block, x = code.pointer(rows.stride), code.pointer(rows.stride)
        scratch, table = code.pointer(stepper.stages * n), code.table()
        slopes = [scratch + stage * n for stage in range(stepper.stages)]
        stepper.follow(code, block, x, slopes, table)

        crossing, bend = self._crossing(code, block, x, slopes, table)
        code.store(block + rows.flag, minimum(crossing, code.load(block + rows.flag)))
        if self.options.own_steps:
            error = self._separation_error(code, block, x, slopes, table) + self._bend_error(code, table, bend)
            code.store(block + rows.error, code.load(block + rows.error) + error)
            return code
        if not self._dynamics.discrete:
            error = self._separation_error(code, block, x, slopes, table)
            code.store(block + STEP_ERROR, maximum(error, code.load(block + STEP_ERROR)))
        finite = all_of(is_finite(entry) for entry in code.read(x, n))
        flag(code, block + rows.event, where(finite, 0.0, float(Status.BLOW_UP)))
        return code

    def _bend_error(self, code: Routine, table: Pointer, bend: Number) -> Number:
        """A square that equals the tolerance's where the cubic is just good enough to place a crossing.

        In a steady shear the positions have no error at any step, so nothing else would keep the steps short.
        """
        log_tolerance = read_terms(code, table).log_tolerance
        excess = rough_log2(bend) - (log_tolerance * (1 / 6) - 1)  # the cubic misses about the cube of the bend
        return rough_exp2(minimum(maximum(2 * log_tolerance + self.stepper.estimator.power * excess, -1e3), 1e3))

    def _separation_error(
        self, code: Routine, block: Pointer, x: Pointer, slopes: list[Pointer], table: Pointer
    ) -> Number:
        """Its square, relative to the separation. Beside a fixed point, the position's own error says nothing of it."""
        stepper, rows, n = self.stepper, self.stepper.rows, self.n
        own, h = stepper.slopes(block), code.load(block + rows.length)
        there, here = array(code.read(x, n)), array(code.read(block + POSITION, n))
        moved = h * array(code.read(own[0], n))
        noise = ROUND_OFF * rough_exp2(-read_terms(code, table).log_tolerance)
        size = (there - here) @ (there - here) + noise * noise * (here @ here + moved @ moved) + 1e-300
        return stepper.squared_error(
            lambda stage, row: code.load(slopes[stage] + row) - code.load(own[stage] + row), h, [(range(n), size)]
        )

    def _crossing(
        self, code: Routine, block: Pointer, x: Pointer, slopes: list[Pointer], table: Pointer
    ) -> tuple[Number, Number]:
        """The share of the step at which it got far enough; and if it may have, how its distance bent."""
        stepper, rows, n = self.stepper, self.stepper.rows, self.n
        terms = read_terms(code, table)
        constants = self._constants(code, table)
        h = code.load(block + rows.length)

        def motion(position: Pointer, velocity: Pointer) -> tuple[Array, Array]:
            place, tangents = embedded(self._dynamics, code.read(position, n), constants)
            return place, tangents @ array(code.read(velocity, n))

        def excess(earlier: int, stage: int) -> tuple[Number, Number]:
            """The logarithm of the squared distance over the last one, and its change in a step."""
            here, own_velocity = motion(block + (POSITION + earlier), stepper.slopes(block)[stage])
            there, velocity = motion(x + earlier, slopes[stage])
            last = chord(self._dynamics, terms.ratio * terms.separation, here)
            apart, parting = (there - here) * (1 / last), (velocity - own_velocity) * (1 / last)
            squared = apart @ apart + 1e-300
            return log(squared), 2 * h * (apart @ parting) / squared

        if self._dynamics.discrete:
            return where(excess(0, 0)[0] >= 0, 1.0, math.inf), 0.0
        ends = *excess(rows.backup, 0), *excess(0, len(stepper.tableau.b) - 1)
        bend = _bend(*ends)
        return _first_root(*ends), where(maximum(ends[0], ends[2]) + bend > 0, bend, 0.0)


def _bend(before: Number, first_slope: Number, after: Number, last_slope: Number) -> Number:
    """How far the slopes at the ends differ from the mean one."""
    return maximum(abs(first_slope - (after - before)), abs(last_slope - (after - before)))


def _first_root(before: Number, first_slope: Number, after: Number, last_slope: Number) -> Number:
    """Of the cubic with these values and slopes at 0 and 1, which begins below zero; or infinity."""
    # In a given step, two paths may nearly meet. The logarithm is then too steep for a cubic, which would overshoot.
    rise = after - before
    gentle = _bend(before, first_slope, after, last_slope) < 2
    first_slope, last_slope = (where(gentle, slope, rise) for slope in (first_slope, last_slope))
    square = 3 * rise - 2 * first_slope - last_slope
    cube = first_slope + last_slope - 2 * rise

    def cubic(s: Number) -> Number:
        return before + s * (first_slope + s * (square + s * cube))

    end: Number = where(after >= 0, 1.0, math.inf)
    for s in np.arange(SAMPLES - 1, 0, -1) / SAMPLES:
        end = where(cubic(float(s)) >= 0, float(s), end)
    start = end - 1 / SAMPLES
    root = start + cubic(start) / (cubic(start) - cubic(end)) * (1 / SAMPLES)
    for _ in range(NEWTON_STEPS):
        better = root - cubic(root) / (first_slope + root * (2 * square + 3 * root * cube))
        root = where((better >= start) & (better <= end), better, root)
    return where(negate(is_finite(end)), math.inf, where((root >= start) & (root <= end), root, end))
