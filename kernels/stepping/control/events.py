"""Events within a step: a failure, a stop, a kink, or the stretching that an FSLE waits for.

A trial stage can stray where the trajectory never goes. So an event is not believed at once: it is closed in on, by
steps that go half of the way to it, or nearly all the way if its place can be guessed.
A point ends before a failure or a stop, and steps over the others.
"""

import math
from typing import NamedTuple

import numpy as np

from ...formulas.matrices import Array, all_of, any_of, array, identity, largest, smallest, zeros
from ...lanes.calculus import evaluate
from ...lanes.functions import log
from ...lanes.graph import Number, Value
from ...lanes.primitives import equal, is_finite, maximum, minimum, negate, sqrt, where
from ...rules import crossings
from ..block import KINK, POSITION, STOPPED
from ..tallies import true_stretch_squared
from .step import Step
from .step_size import Verdict

FAILURE_PRECISION = 1 / 8  # of a step: how closely a failure is approached before it is believed

SHALLOWEST_PEAK = 3e-4  # of log Lambda_1 over the FSLE's ratio: one that is lower may be missed
MOST_BULGE = 1.0  # a larger bound comes from badly scaled coordinates, and would only stall the steps


class Decision(NamedTuple):
    accepted: Number
    status: Number
    limit: Number  # see `Control`
    verdict: Verdict
    crossed: Number = False  # whether it has stepped over a kink


def next_length(step: Step) -> Number:
    """The longest step towards an event; infinite if none is known."""
    aim = maximum(step.load(step.rows.aim), 0.5 * _finest(step, step.terms.precision, 0.0))
    return where(step.before.limit < math.inf, aim, math.inf)


def _finest(step: Step, precision: Number, blur: Number) -> Number:
    c = step.before
    return crossings.finest_step(precision, minimum(c.proposal, step.terms.longest), c.clock, blur)


def first_event(step: Step) -> Number:
    """The first at any stage, a stop at the step's end, or a kink; 0 for none."""
    event, stepper = step.load(step.rows.event), step.stepper
    if step.options.stop is not None or stepper.dynamics.kinks:
        t = step.time(step.later)
        jet = stepper.jet_at(step.code, step.block, POSITION, t, step.constants_at)
        event = where(event > 0, event, stepper.watch.event(step.end, t, step.constants, jet.status))
        if stepper.dynamics.kinks:
            kink = stepper.watch.kink(step.watched, jet) & all_of(is_finite(entry) for entry in step.end)
            event = where(kink & negate(equal(event, STOPPED)), KINK, event)
    return event if stepper.dynamics.discrete else where(equal(event, 0) & reaches_ratio(step), KINK, event)


def reaches_ratio(step: Step) -> Number:
    """Whether Lambda_1 has just reached the ratio that the field fsle waits for."""
    if "fsle" not in step.options.tallies:
        return False
    is_waiting = equal(step.load(step.rows.tallies["fsle"]), 0)
    return is_waiting & (_stretch_squared(step) >= step.terms.ratio * step.terms.ratio)


def wary_of_the_ratio(step: Step, verdict: Verdict) -> Verdict:
    """Near that ratio an own step is kept so short that Lambda_1 cannot pass it and fall back within the step."""
    gap = log(step.terms.ratio) - 0.5 * log(_stretch_squared(step))
    turn = step.h * largest(abs(entry) for entry in step.gradient(0).flat)
    last = len(step.stepper.tableau.b) - 1
    bulge = minimum((2 * turn * turn + step.gradient_change(last)) * (1 / 8), MOST_BULGE)  # of log Lambda_1
    share = sqrt(maximum(gap, SHALLOWEST_PEAK) / bulge)
    is_near = equal(step.load(step.rows.tallies["fsle"]), 0) & (gap > 0) & (gap < MOST_BULGE) & (bulge > 0)
    return verdict._replace(
        good=verdict.good & negate(is_near & (share < 1)),
        proposal=where(is_near, minimum(verdict.proposal, 0.8 * share * step.h), verdict.proposal),
    )


def _stretch_squared(step: Step) -> Number:
    dynamics, rows = step.stepper.dynamics, step.rows
    origin = step.code.read(step.block + rows.origin, step.n)
    M = step.method.jacobian(step.code, step.block + rows.state)
    return true_stretch_squared(dynamics, M, origin, step.end, step.constants[: dynamics.constants])


def close_in(step: Step, event: Number, place: Number, blur: Number, verdict: Verdict) -> Decision:
    """`place` is a guess of the share of the step at which the event lies, or infinity. `blur` is that of its time."""
    c, terms, good = step.before, step.terms, verdict.good
    kink = equal(event, KINK) if step.stepper.lands else False
    met = (good & (event > 0)) | kink  # a kink spoils the error estimate, so it counts even if the step was not good
    failure_precision = FAILURE_PRECISION if step.options.own_steps else 2.0
    precision = where(equal(event, STOPPED) | kink, terms.precision, failure_precision)
    reached = met & (step.h <= _finest(step, precision, blur))

    crossed = reached & kink
    accepted = (good & negate(met)) | crossed
    is_behind = (step.later >= c.limit) | kink
    limit = where(accepted, where(is_behind, math.inf, c.limit), where(met, step.later, c.limit))
    closer = crossings.share_to_take(place) * step.h
    if isinstance(blur, Value):
        closer = maximum(closer, 0.5 * _finest(step, 0.0, blur))
    onward = minimum(2 * step.h, 0.5 * (c.limit - step.later))
    step.store(step.rows.aim, where(accepted, onward, where(met, closer, step.load(step.rows.aim))))
    # A step that is short only for the event's sake is no reason to shorten the next one.
    proposal = where(good & (c.limit < math.inf), maximum(c.proposal, verdict.proposal), verdict.proposal)
    proposal = where(met, c.proposal, proposal)
    verdict = Verdict(good, proposal, where(kink, math.inf, verdict.memory))
    return Decision(accepted, where(reached & negate(kink), event, 0.0), limit, verdict, crossed)


def outlasts(step: Step, blur: Number) -> Number:
    """Whether the step is too long to be lost in this blur."""
    return step.h > _finest(step, 0.0, blur)


def tamed_end(step: Step) -> list[Number]:
    """Of the tiny step over a kink. A scheme with large weights can throw a point back from a jump, time after time."""
    h, end = step.load(step.rows.length), []
    velocities = zip(*map(step.velocity, range(len(step.stepper.tableau.b))))
    for start, reached, own in zip(step.start, step.end, velocities):
        possible = [start + h * velocity for velocity in own]
        end.append(minimum(maximum(reached, smallest(possible)), largest(possible)))
    return end


def saltation(step: Step) -> tuple[Number, Number, Array]:
    """After the tiny step over a kink, with the clock moved on. If v itself has jumped, G has missed the stretching.

    Gives the lanes in which it has, those of them that went straight through one surface, and for those the matrix
    that makes up for it: I + (v+ - v-) n^T / (n . v- + n_t).
    """
    t, began, before_that = (step.time(step.before.clock - steps * step.h) for steps in range(3))
    after = step.stepper.jet_at(step.code, step.block, POSITION, t, step.constants_at)
    before, sooner = (
        step.stepper.jet_at(step.code, step.block, POSITION + step.rows.backup, time, step.constants_at)
        for time in (began, before_that)
    )
    x, old = array(step.end), array(step.start)
    by_moving = (abs(after.G) + abs(before.G)) @ (abs(x - old) + crossings.ROUND_OFF * abs(x))
    by_time = abs(before.v - sooner.v) * where(equal(sooner.region, before.region), 1.0, 0.0)
    jumped = any_of(map(crossings.jumps, before.v, after.v, by_moving, by_time))
    normal, is_plain = _surface(step, began, t)
    approach, departure = (normal[:-1] @ v + normal[-1] for v in (before.v, after.v))
    S = identity(step.n) + np.outer(after.v - before.v, normal[:-1]) * (1 / approach)
    return jumped, jumped & is_plain & crossings.passes_through(approach, departure), S


def _surface(step: Step, earlier: Number, t: Number) -> tuple[Array, Number]:
    """The normal in space and time of the one that has been crossed, and whether there is just one, off the start."""
    watched, dynamics = step.stepper.dynamics.watched, step.stepper.dynamics
    assert watched is not None
    carried = step.code.read(step.block + step.rows.carried, dynamics.carried)
    fixed = dict(zip(watched.fixed, [*carried, *step.constants[: dynamics.constants]]))
    old, new = (fixed | dict(enumerate([*x, time])) for x, time in ((step.start, earlier), (step.end, t)))
    normal, is_plain = zeros(step.n + 1), True
    for switch, nodes in zip(watched.switches, watched.normals):
        side, level, *slopes = evaluate(watched.graph, [switch, *nodes], old)
        changed, own = abs(evaluate(watched.graph, [switch], new)[0] - side) > 0, array(slopes)
        oblique = crossings.is_oblique(own @ own, own @ normal, normal @ normal)
        is_plain = is_plain & negate(changed & (oblique | crossings.starts_on(level, step.before.steps)))
        normal = array([where(changed, entry, known) for entry, known in zip(own, normal)])
    return normal, is_plain
