"""When to give a point up: it would take too many steps, or its steps have become too short for the clock."""

from ...formulas.matrices import all_of, largest
from ...lanes.graph import Number
from ...lanes.primitives import where
from ...status import Status
from ..block import Control
from .step import Step

# The budget is in creeping steps, as a stiff system takes. Other steps get somewhere, so more of them are allowed.
CREEP = 0.01  # the share by which such a step changes no coordinate
LIVELY_EFFORT = 0.05
CHAOTIC_EFFORT = 1e-3  # chaos is run for long on purpose
REVIEW = 1e4  # the effort after which progress is judged, since a hard moment may not last


def after(step: Step, c: Control, is_chaotic: Number) -> tuple[Control, Number]:
    """With this step's effort; and a status, or 0."""
    noise = 1e-6 * largest(abs(entry) for entry in step.end)
    creeps = all_of(abs(new - old) <= CREEP * abs(new) + noise for new, old in zip(step.end, step.start))
    spell = c.spell + where(is_chaotic, CHAOTIC_EFFORT, where(creeps, 1.0, LIVELY_EFFORT))
    due = spell > REVIEW
    effort = c.effort + spell

    # The geometric mean of the effort spent and of the whole that is foreseen: a hopeless point is given up early.
    covered = c.clock - c.reviewed
    left = step.terms.goal - c.clock
    budget = step.terms.budget
    hopeless = due & (effort * (effort * covered + spell * left) > budget * budget * covered)
    status = where(c.proposal > step.resolution, where(hopeless, float(Status.STIFF), 0.0), float(Status.BLOW_UP))
    reviewed = {"effort": where(due, effort, c.effort), "reviewed": where(due, c.clock, c.reviewed)}
    return c._replace(spell=where(due, 0.0, spell), **reviewed), status
