"""Whether a narrow feature may lie between a step's stages, from the bounds of a term over the step."""

from ..lanes.elementary import rough_exp2
from ..lanes.graph import Number
from ..lanes.portable import portable
from ..lanes.primitives import maximum, minimum
from .crossings import JUMP

FLAT = 30.0  # beyond this argument, exp(-u), tanh(u) and their like are level to 13 digits
MOST_CHANGE = 1.5  # of such an argument in a step; tanh has poles at that distance, beyond which estimates fail
MOST_DIP = 4.0  # the factor by which a denominator may change in a step: its peak is as narrow as it is small
ROOT_CHANGE = 5.0  # times the tolerance's root of the step's order: the share by which a root's argument may change
HARMLESS = 30  # times the tolerance: a root that changes h G by less costs no accuracy
CLOSEST_LOOK = 256  # times the clock's resolution; a shorter step is let through
ASTRAY = 64  # times a step's move: how far the stages after a jump may stray
UNEXPLAINED = 2  # times the change of v that G and the passing of time explain: more may be a jump
ABRUPT = 0.01  # of a jump: how near every stage's velocity is to that on one side or the other
NEGLIGIBLE_LEAP = 1e-6  # of the speed; a smaller one may be round-off


@portable
def is_worth_halving(h: Number, resolution: Number) -> Number:
    return h > CLOSEST_LOOK * resolution


@portable
def halved(h: Number, proposal: Number) -> Number:
    """The proposal after a step that may hide something."""
    return minimum(0.5 * h, proposal)


@portable
def may_hide_a_front(low: Number, high: Number) -> Number:
    """For the argument of exp, tanh or another function that is level but for one place."""
    return _is_too_much(high - low, maximum(maximum(low, -high), 0.0))


@portable
def may_hide_a_peak(at_the_ends: Number, high: Number) -> Number:
    """For an exponent, whose peak counts however high it is."""
    return _is_too_much(high - at_the_ends, maximum(-high, 0.0))


@portable
def _is_too_much(change: Number, distance: Number) -> Number:
    """For an argument that comes within this distance of the function's middle. Its tails need less care."""
    return (change > MOST_CHANGE + 0.5 * distance) & (distance < FLAT)


@portable
def dips(low: Number, high: Number) -> Number:
    """Of a denominator."""
    return MOST_DIP * maximum(low, -high) < maximum(high, -low)


@portable
def is_at_zero(low: Number, high: Number, rounding: Number) -> Number:
    """Whether a term that dips is as near to zero as rounding lets it be. Shorter steps would not move the point."""
    return dips(low, high) & (maximum(high, -low) <= ASTRAY * rounding)


@portable
def nears_a_root(low: Number, high: Number, log_tolerance: Number, order: int) -> Number:
    """A fractional power has no smooth slope at zero, so steps must shrink in proportion as its argument nears that."""
    ratio = 1 + ROOT_CHANGE * rough_exp2(log_tolerance * (1 / (order + 1)))
    return ratio * maximum(low, 0.0) < high


@portable
def root_matters(gradient_change: Number, log_tolerance: Number) -> Number:
    """Takes the step's length times the largest change of G in it."""
    return gradient_change > HARMLESS * rough_exp2(log_tolerance)


@portable
def may_leap(change: Number, explained: Number, speed: Number) -> Number:
    """Whether a component of v changes in a step by more than is explained, and by enough to matter.

    An error estimate can be nearly blind to a jump, so such a step is halved until it is clear whether v `leaps`.
    """
    return change > UNEXPLAINED * explained + NEGLIGIBLE_LEAP * speed


@portable
def leaps(change: Number, in_between: Number, explained: Number, speed: Number) -> Number:
    """Whether a component of v takes just two values in a step, too far apart to be explained or neglected.

    `in_between` is the most by which it differs from the nearer of them. Stages that follow a jump go astray, so
    they may cross it again and again.
    """
    return (in_between <= ABRUPT * change) & (change > JUMP * explained + NEGLIGIBLE_LEAP * speed)


@portable
def speed_scale(velocity: Number, away: Number, goal: Number) -> Number:
    """What a leap of one component is compared with. `away` is how far that coordinate is from where it began."""
    return abs(velocity) + abs(away) * (1 / goal)
