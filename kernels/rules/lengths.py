"""The length of a step, from its estimated error.

A step's excess is the logarithm of how much too long it was. Errors cancel best between steps of one length, and a
small estimate is often luck. So steps shrink at once, grow slowly, and are rejected only for a clear excess.
"""

import math

from ..lanes.elementary import rough_exp2, rough_log2
from ..lanes.functions import power
from ..lanes.graph import Number
from ..lanes.portable import portable
from ..lanes.primitives import floor, maximum, minimum, where
from ..status import Status

FEWEST_STEPS = 16  # of its own that a point takes, so as not to leap over a feature in an otherwise uniform flow
SHORTEST = 2.0**-49  # of the clock, which then has three bits of the step
POSITION_UNIT = 0.1  # the position's error counts relative to this
SMALL_SHARE = 0.01  # or, in far smaller units, to this share of the position itself
SMALLEST_ERROR = 1e-17  # that is asked of a step; less may be the rounding of terms of order 1 that cancel
POSITION_DIGITS = 1e-3  # and to this share of its distance from where it began
POSITION_NOISE = 100 * 2.0**-52  # of the position: an estimate below it is rounding

# These decide only how much work a run takes.
TOLERATED = 0.5  # the excess up to which a step is kept
PREDICTION = 0.5  # the share of an error's growth that is expected to go on, as in Gustafsson's controller
CREEP_UP = 0.3  # the share of the spare length that the next step takes up
CATCH_UP = 0.5  # and a further share of it, where it is over a factor of 2
MOST_SHRINKING = 0.2
MOST_GROWTH = 4.0
STRETCH = 1.05  # a step may be this much longer than proposed, if that spares one

_BLOW_UP = float(Status.BLOW_UP)
_STEP_TOO_LONG = float(Status.STEP_TOO_LONG)


def longest_own_step(goal: float) -> float:
    """On equations, for a run of this duration."""
    return goal / FEWEST_STEPS * (1 + 1e-9)


@portable
def resolution(clock: Number, goal: Number) -> Number:
    """The shortest step that the clock can hold."""
    return SHORTEST * (clock + 1e-9 * goal)


@portable
def even_length(left: Number, proposal: Number, longest: Number) -> Number:
    """What is left of the leg is divided evenly, so that no sliver remains."""
    return left / -floor(-left / minimum(STRETCH * proposal, longest))


@portable
def clock_after(clock: Number, h: Number, end: Number) -> Number:
    """The last step of a leg lands exactly."""
    return where(end - clock <= (1 + 1e-9) * h, end, clock + h)


@portable
def squared_position_unit(squared_away: Number, squared_position: Number, log_tolerance: Number) -> Number:
    per_tolerance = rough_exp2(-log_tolerance)
    noise, least = minimum(POSITION_NOISE * per_tolerance, POSITION_DIGITS), SMALLEST_ERROR * per_tolerance
    size = squared_position + squared_away
    share = maximum(size * POSITION_UNIT**-2, SMALL_SHARE**2)  # which passes smoothly from the one to the other
    # A start at the origin itself is no sign of small units.
    share = where(abs(squared_position - squared_away) > 0, share, maximum(share, 1.0))
    unit = minimum(POSITION_UNIT**2, share * size + least * least)
    return unit + POSITION_DIGITS**2 * squared_away + noise * noise * squared_position


@portable
def tempered(squared_error: Number, coarser: Number) -> Number:
    """An estimate of lower order tells how far this one overstates, as in Hairer's DOP853."""
    return squared_error * (squared_error / (squared_error + 0.01 * coarser + 1e-300))


@portable
def squared_decay_error(h: Number, rate: Number, order: int, decay_error: float) -> Number:
    """A mode that decays fast is soon too small to show in an estimate, and its exponent is wanted all the same."""
    error = power(h * rate, order + 1)
    return error * error * decay_error**2


@portable
def excess_of(squared_error: Number, log_tolerance: Number, error_power: int) -> Number:
    return (0.5 * rough_log2(squared_error) - log_tolerance) * (1 / error_power)


@portable
def judged(
    h: Number, excess: Number, finite: Number, proposal: Number, memory: Number
) -> tuple[Number, Number, Number]:
    """Whether the step is good, the next proposal, and the memory to keep if the step is accepted."""
    log_h = rough_log2(h)
    good = (excess <= TOLERATED) & finite
    trend = minimum(log_h + memory - excess, 0.0)
    spare = maximum(-excess, 0.0)
    growth = PREDICTION * trend - maximum(excess, 0.0) + CREEP_UP * spare + CATCH_UP * maximum(spare - 1, 0.0)
    growth = maximum(where(good, growth, -excess), math.log2(MOST_SHRINKING))
    was_cut_short = (MOST_GROWTH * h < proposal) & (growth > 1)
    proposal = where(was_cut_short, proposal, minimum(h * rough_exp2(growth), MOST_GROWTH * proposal))
    return good, proposal, maximum(excess, 0.0) - log_h


@portable
def is_stable(h: Number, diagonal: Number, stability: float) -> Number:
    """Of a given step, for an entry on the diagonal of G."""
    return h * abs(diagonal) <= stability


@portable
def gross_status(h: Number, stable: Number, coupling: Number, most_turn: float) -> Number:
    """A given step over a singularity, or around a small vortex, can land on a plausible number. G betrays it.

    `coupling` is the largest product of two entries that face each other across its diagonal.
    """
    return where(stable, where(h * h * coupling <= most_turn**2, 0.0, _STEP_TOO_LONG), _BLOW_UP)
