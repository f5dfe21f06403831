"""How far errors may have grown on the way, and whether a point's chaos is its own. Sizes of M are log2 of it."""

import math

from ..lanes.elementary import rough_exp2, rough_log2
from ..lanes.graph import Number
from ..lanes.portable import portable
from ..lanes.primitives import equal, maximum, minimum, where

AT_A_KINK = 1e6  # G jumps there, and the more nearly a path grazes it, the more an error moves that jump in time
FEWEST_STEPS_A_TURN = 3  # of any orbit; real ones take ten or more, which is the margin of the test for chaos


@portable
def extremes(size: Number, least: Number, greatest: Number, rise: Number) -> tuple[Number, Number, Number]:
    """With this size. The rise is the greatest growth from one time to a later one."""
    least = minimum(size, least)
    return least, maximum(size, greatest), maximum(size - least, rise)


@portable
def exposure_of(bending: Number, size: Number, least: Number) -> Number:
    """Of a step whose stretching changes by `bending` for an error of one unit in the position."""
    return bending * rough_exp2(minimum(size - least, 200.0))


@portable
def haste_of(gain: Number, h: Number, clock: Number, steps: Number) -> Number:
    """A near collision swells M by up to the square of its haste, and errors may keep M from shrinking again."""
    return 2 * rough_log2(gain * clock / (h * maximum(steps, 1.0)))


@portable
def fall_of(size: Number, greatest: Number, rise: Number, haste: Number, fall: Number) -> Number:
    """The most that M has swollen for a moment."""
    return maximum(maximum(minimum(greatest - size, rise), haste), fall)


@portable
def onset_of(
    known: Number, clock: Number, steps: Number, rise: Number, fall: Number, log_tolerance: Number, log_chaos: Number
) -> Number:
    """The clock at which chaos set in, or 0 if it has not. It is negative if the steps' own error may be the cause.

    A regular orbit shears. An error e in each turn makes that shear exponential, at a rate of sqrt(e) a turn, where e
    is the tolerance times the factor by which M swells and shrinks again. Chaos that is clearly faster is real.
    """
    false_rate = rough_exp2(0.5 * minimum(log_tolerance + fall, 100.0)) * (1 / FEWEST_STEPS_A_TURN)
    is_real = steps * false_rate < math.log(2) * log_chaos
    return where(equal(known, 0) & (rise > log_chaos), where(is_real, clock, -clock), known)


def log_amplification(size: Number, greatest: Number, rise: Number, exposure: Number) -> Number:
    """Of an error on the way, in log Lambda_1. It grows with M, and again in proportion if M then shrinks."""
    growth = maximum(rough_log2(exposure), rise)
    fall = minimum(maximum(greatest - size, 0.0), rise)
    return math.log(2) * (growth + fall)
