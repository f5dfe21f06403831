"""The length of a step in lanes, from its estimated error and, on data, from the cells that it crosses."""

from typing import NamedTuple

from ...formulas.matrices import Array, all_of, largest
from ...lanes.elementary import rough_exp2
from ...lanes.graph import Number
from ...lanes.primitives import is_finite, maximum, minimum, sqrt, where
from ...rules.lengths import MOST_GROWTH, MOST_SHRINKING, excess_of, judged
from ..terms import Terms
from .step import Step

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


def given(step: Step) -> Verdict:
    """A step that the user gave is always good. After it has been cut short, it grows back."""
    return Verdict(True, minimum(MOST_GROWTH * step.before.proposal, 1e3 * step.terms.longest), step.before.memory)


def by_error(step: Step) -> Verdict:
    c, h = step.before, step.h
    squared_error = step.load(step.rows.error) + step.method.unseen_error(step.code, step.block, h)
    squared_error = squared_error * where(step.is_beside_a_shore, SHORE_TIGHTENING**2, 1.0)
    if step.options.rough:
        cells = largest(step.moves)
        tightening = knot_tightening(cells)
        squared_error = squared_error * (tightening * tightening)
    excess = excess_of(squared_error, step.terms.log_tolerance, step.stepper.estimator.power)
    verdict = Verdict(*judged(h, excess, all_of(is_finite(move) for move in step.moves), c.proposal, c.memory))
    return within_cells(verdict, h, cells) if step.options.rough else verdict


def knot_tightening(cells: Number) -> Number:
    return maximum(KNOT_TIGHTENING * cells * cells, 1.0)


def within_cells(verdict: Verdict, h: Number, cells: Number) -> Verdict:
    proposal = minimum(maximum(AIMED_CELLS / cells, MOST_SHRINKING) * h, verdict.proposal)
    return Verdict(verdict.good & (cells <= MOST_CELLS), proposal, verdict.memory)
