"""The effort that a lane has spent on its point, and why it is given up."""

from ...formulas.matrices import all_of, any_of, largest
from ...lanes.graph import Number
from ...rules.effort import creeps, effort_of, review, runs_away, status_of
from ..block import Control
from .step import Step


def after(step: Step, c: Control, is_chaotic: Number) -> tuple[Control, Number]:
    """With this step's effort; and a status, or 0."""
    farthest = largest(abs(entry) for entry in step.away)
    creeping = all_of(creeps(new - old, away, farthest) for new, old, away in zip(step.end, step.start, step.away))
    spell = c.spell + effort_of(creeping, is_chaotic)
    effort, spell, reviewed, hopeless = review(c.effort, spell, c.reviewed, c.clock, step.terms.goal, step.terms.budget)
    return c._replace(effort=effort, spell=spell, reviewed=reviewed), status_of(hopeless, c.proposal, step.resolution)


def was_blowing_up(step: Step) -> Number:
    """Of a point that has just been given up."""
    c, way = step.before, step.terms.direction
    ends = zip(step.away, step.velocity(0), step.velocity(len(step.stepper.tableau.b) - 1))
    left = step.terms.goal - c.clock
    return any_of(
        runs_away(away, way * first, way * last, step.h, c.steps, c.clock, left) for away, first, last in ends
    )
