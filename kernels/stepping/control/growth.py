"""What a point records on its way about the growth of errors, and about whether its chaos is its own."""

import math

from ...formulas.matrices import largest
from ...lanes.elementary import rough_exp2, rough_log2
from ...lanes.graph import Number
from ...lanes.primitives import equal, maximum, minimum, where
from ..block import Control
from .step import Step

FINEST_DETAIL = 0.02  # in units of the position; on a finer scale the control of M keeps its errors smaller too
AT_A_KINK = 1e6  # G jumps there, and the more nearly a path grazes it, the more an error moves that jump in time
FEWEST_STEPS_A_TURN = 3  # of any orbit; real ones take ten or more, which is the margin of the test for chaos


def after(step: Step, c: Control, accepted: Number, crossed: Number) -> Control:
    """With the size of M that this step has reached."""
    size = step.method.log_size(step.code, step.block + step.rows.state)
    least = minimum(size, c.least)
    greatest = maximum(size, c.greatest)
    rise = maximum(size - least, c.rise)
    # How much an error of one unit in the position changes this step's stretching.
    bending = minimum(step.gradient_change(len(step.stepper.tableau.b) - 1), 1.0) / maximum(
        largest(step.moves), FINEST_DETAIL
    )
    bending = where(crossed, AT_A_KINK, bending) if step.stepper.dynamics.kinks else bending
    exposure = c.exposure + bending * rough_exp2(minimum(size - least, 200.0))
    # A near collision swells M by up to the square of its haste, and errors may keep M from shrinking again.
    haste = 2 * rough_log2((greatest - c.greatest) * c.clock / (step.h * maximum(c.steps, 1.0)))
    haste = where(crossed, 0.0, haste) if step.stepper.dynamics.kinks else haste
    fall = maximum(maximum(minimum(greatest - size, rise), haste), c.fall)
    grown = {"least": least, "greatest": greatest, "rise": rise, "exposure": exposure, "fall": fall}
    return c._replace(**{name: where(accepted, value, getattr(c, name)) for name, value in grown.items()})


def onset(step: Step, c: Control) -> Number:
    """The clock at which chaos set in, or 0 if it has not. It is negative if the steps' own error may be the cause.

    A regular orbit shears. An error e in each turn makes that shear exponential, at a rate of sqrt(e) a turn, where e
    is the tolerance times the factor by which M swells and shrinks again. Chaos that is clearly faster is real.
    """
    false_rate = rough_exp2(0.5 * minimum(step.terms.log_tolerance + c.fall, 100.0)) * (1 / FEWEST_STEPS_A_TURN)
    is_real = c.steps * false_rate < math.log(2) * step.terms.log_chaos
    known = step.load(step.rows.onset)
    return where(equal(known, 0) & (c.rise > step.terms.log_chaos), where(is_real, c.clock, -c.clock), known)


def log_amplification(c: Control, size: Number) -> Number:
    """Of an error on the way, in log Lambda_1. It grows with M, and again in proportion if M then shrinks."""
    growth = maximum(rough_log2(c.exposure), c.rise)
    fall = minimum(maximum(c.greatest - size, 0.0), c.rise)
    return math.log(2) * (growth + fall)
