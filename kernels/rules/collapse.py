"""Whether an iterate of a map has collapsed a mode, or has only cost it digits, as a strong shear does.

A mode's factor is its entry on the diagonal of the triangular part, and comes from `terms` that may cancel.
"""

import math

from ..lanes.graph import Number
from ..lanes.portable import portable
from ..lanes.primitives import maximum, where

EPSILON = 2.0**-52
BLURRED = 1e-10  # of its terms: a factor this small has fewer than six digits
COLLAPSED = 1e-12  # and this one fewer than four
SHRUNK = 1e-6  # the factor of a volume that has clearly been flattened
NO_DIGIT = 10.0  # the error that is counted for the logarithm of a factor that is all round-off
MOST_LOSS = 1e-4  # in log Lambda
CHAOTIC_LOSS = 1e-3  # of the rest of log Lambda_1, once chaos has made the orbit only a fair sample
LOG_CHAOS = math.log(1e16)


@portable
def is_blurred(factor: Number, terms: Number) -> Number:
    return factor <= BLURRED * terms


@portable
def believed(factor: Number, terms: Number) -> Number:
    """One that has cancelled altogether may be as large as its round-off."""
    return maximum(factor, EPSILON * terms)


@portable
def collapses(factor: Number, terms: Number, volume: Number) -> Number:
    """`volume` is the product of the `believed` factors up to this one. A shear keeps it, however strong it is."""
    return (factor <= COLLAPSED * terms) & (volume < SHRUNK)


@portable
def loss_of(factor: Number, terms: Number) -> Number:
    """The error of its logarithm."""
    return where(factor > EPSILON * terms, EPSILON * terms / (factor + 1e-300), NO_DIGIT)


def is_spoilt(loss: Number, leading_log_stretch: Number) -> Number:
    """Whether the losses of an orbit's blurred modes add up to too much."""
    return loss > MOST_LOSS + CHAOTIC_LOSS * maximum(leading_log_stretch - LOG_CHAOS, 0.0)
