"""Closing in on a kink, and crossing it. Its level is a smooth term that is 0 on it."""

from ..lanes.graph import Number
from ..lanes.portable import portable
from ..lanes.primitives import equal, maximum, minimum, where
from .lengths import SHORTEST

KINK_PRECISION = 1e-7  # the share of a given dt to which a kink is located
KINK_SHARE = 0.01  # of the tolerance, for own steps: the step across a kink is wrong by its length times G's jump
SHORT_OF = 0.97  # of the way to where an event is guessed to lie, so as to end before it
MOST_BLUR = 1e-2  # of a step
ROUND_OFF = 1e-14  # relative, of a position or a velocity
JUMP = 10  # times the change of v that G and the passing of time explain
PARALLEL = 1e-12  # the squared sine of an angle between two normals that counts as none


def kink_precision(step_limit: float, *, own_steps: bool) -> float:
    return KINK_SHARE * step_limit if own_steps else KINK_PRECISION


@portable
def share_to_take(place: Number) -> Number:
    """Of a step that has met an event at about this share of it, or at infinity if nobody knows where.

    A step that is far too long misjudges the place.
    """
    return where(place <= 1, maximum(SHORT_OF * place, 1 - SHORT_OF), 0.5)


@portable
def blur_time(h: Number, change: Number, rounding: Number) -> Number:
    """The time that a level needs to get clear of its own rounding, if it changes by so much in h.

    In a much shorter step the point would stay where it is, while a surface that moves went on.
    """
    return h * rounding / (abs(change) + 1e-300)


@portable
def finest_step(precision: Number, usual: Number, clock: Number, blur: Number) -> Number:
    """One that is short enough to step over an event with, where steps are of the `usual` length."""
    return maximum(maximum(precision * usual, 4 * SHORTEST * clock), minimum(blur, MOST_BLUR * usual))


@portable
def jumps(before: Number, after: Number, by_moving: Number, by_time: Number) -> Number:
    """Whether a component of v changes by more, in the tiny step over a kink, than those two explain."""
    return abs(after - before) > JUMP * (by_moving + ROUND_OFF * abs(after) + by_time)


@portable
def is_oblique(square: Number, overlap: Number, other_square: Number) -> Number:
    """Whether two normals belong to different surfaces, from their three scalar products."""
    return overlap * overlap < (1 - PARALLEL) * square * other_square


@portable
def starts_on(level: Number, steps: Number) -> Number:
    """Such a point has neighbours on both sides, so it has no one M."""
    return equal(level, 0) & (steps <= 1)


@portable
def passes_through(approach: Number, departure: Number) -> Number:
    """From the rates of the level on the two sides of a jump. Otherwise the point slides along it."""
    return approach * departure > 0
