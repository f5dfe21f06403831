"""What a lane records on its way about the growth of errors, and about whether its chaos is its own."""

from ...formulas.matrices import largest
from ...lanes.graph import Number
from ...lanes.primitives import maximum, minimum, where
from ...rules.growth import AT_A_KINK, exposure_of, extremes, fall_of, haste_of, onset_of
from ..block import Control
from .step import Step

FINEST_DETAIL = 0.02  # in units of the position; on a finer scale the control of M keeps its errors smaller too
COARSEST_DETAIL = 3.0  # on a coarser one, as in metres, the position's error grows with the scale


def after(step: Step, c: Control, accepted: Number, crossed: Number) -> Control:
    """With the size of M that this step has reached."""
    size = step.method.log_size(step.code, step.block + step.rows.state)
    least, greatest, rise = extremes(size, c.least, c.greatest, c.rise)
    bending = bending_of(step.gradient_change(len(step.stepper.tableau.b) - 1), largest(step.moves))
    haste = haste_of(greatest - c.greatest, step.h, c.clock, c.steps)
    if step.stepper.dynamics.kinks:
        bending = where(crossed, AT_A_KINK, bending)
        haste = where(crossed, 0.0, haste)
    exposure = c.exposure + exposure_of(bending, size, least)
    fall = fall_of(size, greatest, rise, haste, c.fall)
    grown = {"least": least, "greatest": greatest, "rise": rise, "exposure": exposure, "fall": fall}
    return c._replace(**{name: where(accepted, value, getattr(c, name)) for name, value in grown.items()})


def bending_of(gradient_change: Number, move: Number) -> Number:
    """How much an error of one unit in the position changes a step's stretching."""
    return minimum(gradient_change, 1.0) / minimum(maximum(move, FINEST_DETAIL), COARSEST_DETAIL)


def onset(step: Step, c: Control) -> Number:
    known, terms = step.load(step.rows.onset), step.terms
    return onset_of(known, c.clock, c.steps, c.rise, c.fall, terms.log_tolerance, terms.log_chaos)
