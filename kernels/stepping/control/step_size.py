"""The length of a step, from its estimated error.

A step's excess is the logarithm of how much too long it was. Errors cancel best between steps of one length, and a
small estimate is often luck. So steps shrink at once, grow slowly, and are rejected only for a clear excess.
"""

import math
from typing import NamedTuple

from ...formulas.matrices import Array, all_of, largest
from ...lanes.elementary import rough_exp2, rough_log2
from ...lanes.graph import Number
from ...lanes.primitives import floor, is_finite, maximum, minimum, sqrt, where
from ..block import Control
from ..terms import Terms
from .step import Step

# These decide only how much work a run takes.
TOLERATED = 0.5  # the excess up to which a step is kept
PREDICTION = 0.5  # the share of an error's growth that is expected to go on, as in Gustafsson's controller
CREEP_UP = 0.3  # the share of the spare length that the next step takes up
CATCH_UP = 0.5  # and a further share of it, where it is over a factor of 2
MOST_SHRINKING = 0.2
MOST_GROWTH = 4.0
STRETCH = 1.05  # a step may be this much longer than proposed, if that spares one

# On data, stages must meet every cell, or thin land would be passed.
MOST_CELLS = 2.0
AIMED_CELLS = 0.85 * MOST_CELLS
KNOT_TIGHTENING = 6.0  # times the square of the cells crossed: the estimates miss the kinks at their edges
SHORE_TIGHTENING = 100.0  # flow that slides turns within a part of a cell, of which the estimates see little


class Verdict(NamedTuple):
    good: Number
    proposal: Number  # for the next step
    memory: Number  # see `Control`


def first_proposal(terms: Terms, G: Array, power: int) -> Number:
    """It turns or stretches by the angle that suits the tolerance, for an error that goes as this power."""
    angle = 2 * rough_exp2(terms.log_tolerance * (1 / power))
    return maximum(minimum(angle / sqrt((G * G).sum() + 1e-300), terms.longest), 1e-9 * terms.longest)


def even_length(terms: Terms, c: Control) -> Number:
    """What is left of the leg is divided evenly, so that no sliver remains."""
    left = terms.end - c.clock
    return left / -floor(-left / minimum(STRETCH * c.proposal, terms.longest))


def given(step: Step) -> Verdict:
    """A step that the user gave is always good. After it has been cut short, it grows back."""
    return Verdict(True, minimum(MOST_GROWTH * step.before.proposal, 1e3 * step.terms.longest), step.before.memory)


def by_error(step: Step) -> Verdict:
    c, h, log_h = step.before, step.h, rough_log2(step.h)
    squared_error = step.load(step.rows.error) + step.method.unseen_error(step.code, step.block, h)
    squared_error = squared_error * where(step.is_beside_a_shore, SHORE_TIGHTENING**2, 1.0)
    if step.options.rough:
        cells = largest(step.moves)
        tightening = maximum(KNOT_TIGHTENING * cells * cells, 1.0)
        squared_error = squared_error * (tightening * tightening)
    excess = (0.5 * rough_log2(squared_error) - step.terms.log_tolerance) * (1 / step.stepper.estimator.power)
    good = (excess <= TOLERATED) & all_of(is_finite(move) for move in step.moves)

    trend = minimum(log_h + c.memory - excess, 0.0)
    spare = maximum(-excess, 0.0)
    growth = PREDICTION * trend - maximum(excess, 0.0) + CREEP_UP * spare + CATCH_UP * maximum(spare - 1, 0.0)
    growth = maximum(where(good, growth, -excess), math.log2(MOST_SHRINKING))
    proposal = minimum(h * rough_exp2(growth), MOST_GROWTH * c.proposal)
    was_cut_short = (MOST_GROWTH * h < c.proposal) & (growth > 1)
    proposal = where(was_cut_short, c.proposal, proposal)
    if step.options.rough:
        good = good & (cells <= MOST_CELLS)
        proposal = minimum(maximum(AIMED_CELLS / cells, MOST_SHRINKING) * h, proposal)
    return Verdict(good, proposal, maximum(excess, 0.0) - log_h)
