"""Trying one step of an orbit, and judging it by each of the `rules` in turn."""

import math
from typing import Any

from ..rules import crossings, features, lengths
from ..status import Status
from .accounts import record_effort
from .blind_spots import look
from .kinks import cross, first_kink, may_visit
from .probing import examine
from .steps import tangents, trajectory
from .vectors import assign, merged, plain

FIRST_STEP = 1e-4  # of the longest, since there is no G to choose it by
MEGNO_STEP = 0.1  # of the clock: log Lambda_1 bends on that scale even where the flow is plain
WEIGHT = 5.0  # of the largest error among the vectors, which stands for the sum that the lanes take
EXAMINED_FROM = 0.25  # of a scheme's doubtful estimate, which a gross step exceeds
EXAMINED_AGAIN = 1.2  # times the estimate at which G was last examined

REJECTED, TAKEN, CROSSED = 0, 1, 2

BLOW_UP = float(Status.BLOW_UP)
STEP_TOO_LONG = float(Status.STEP_TOO_LONG)
CROSSED_JUMP = float(Status.CROSSED_JUMP)


@merged
def try_step(leg: Any, scheme: Any, account: Any, work: Any, origin: Any, now: int) -> tuple[int, float, float]:
    """Returns what became of it, its length, and that of the first tangent vector.

    A step that is taken leaves the position in `work.finals` and the tangents in the other of `work.tangents`.
    """
    longest = leg.longest
    if not leg.own_steps:
        account.proposal = longest
    elif not account.proposal:
        account.proposal, account.memory = FIRST_STEP * longest, math.inf
    if leg.own_steps and leg.megno:
        longest = min(longest, MEGNO_STEP * account.clock + 1e-5 * longest)
    full = lengths.even_length(leg.end - account.clock, account.proposal, longest)

    h, error, is_at_a_kink = _short_of_kinks(leg, scheme, account, work, origin, full)
    if is_at_a_kink:
        has_crossed = cross(leg, account, work, now, h)
        account.clock = lengths.clock_after(account.clock, h, leg.end)
        account.steps += 1
        if leg.own_steps:
            account.memory = math.inf
            assign(work.finals[0], 1.0, work.x)
            record_effort(leg, scheme, account, work, origin, 0.0)
        return (CROSSED if has_crossed else REJECTED), h, 0.0
    if not leg.own_steps:
        return TAKEN, h, _follow_given_step(leg, scheme, account, work, now, h, error)
    hides, leaps = look(leg, scheme, work, origin, account.clock, h)
    good, length = _judge_own_step(leg, scheme, account, work, now, h, error, hides, h < 0.99 * full)
    if good and leaps:
        account.status = CROSSED_JUMP
    record_effort(leg, scheme, account, work, origin, h)
    return (TAKEN if good else REJECTED), h, length


@merged
def _short_of_kinks(leg: Any, scheme: Any, account: Any, work: Any, origin: Any, h: float) -> tuple[float, float, bool]:
    """A trajectory's step that meets none, and its squared error; or else the tiny length that crosses one."""
    clock, usual = account.clock, min(account.proposal, leg.longest)
    while True:
        h = (clock + h) - clock
        error = trajectory(leg, scheme, work, origin, clock, h)
        if not leg.kinks:
            return h, error, False
        place, blur = first_kink(leg, scheme, work, clock, h)
        if place == math.inf and not may_visit(leg, scheme, work, clock):
            return h, error, False
        finest = crossings.finest_step(leg.precision, usual, clock, blur)
        h *= crossings.share_to_take(place)
        if h < 0.5 * finest:
            return (clock + min(finest, leg.end - clock)) - clock, error, True


@merged
def _follow_given_step(leg: Any, scheme: Any, account: Any, work: Any, now: int, h: float, error: float) -> float:
    if math.isnan(error):
        account.status = BLOW_UP
        return 0.0
    error, length = tangents(leg, work, now, h)
    estimate = math.sqrt(error)
    account.estimate = max(account.estimate, estimate)
    if not estimate < math.inf:
        account.status = BLOW_UP
    elif estimate > max(EXAMINED_FROM * scheme.doubtful, EXAMINED_AGAIN * account.examined):
        account.examined = estimate
        account.status = examine(leg, scheme, work, h)
    if not account.status and estimate > leg.gross:  # in many dimensions, no one entry of G need show it
        account.status = STEP_TOO_LONG
    return length


@merged
def _judge_own_step(
    leg: Any, scheme: Any, account: Any, work: Any, now: int, h: float, error: float, hides: bool, was_cut_short: bool
) -> tuple[bool, float]:
    """Whether it is good, and the length of the first tangent vector. Those are spared if the trajectory is bad."""
    error += lengths.squared_decay_error(h, account.rate, scheme.order, scheme.decay_error)
    good, proposal, memory = _verdict(leg, scheme, account, h, error)
    if hides:
        good, proposal = False, features.halved(h, proposal)
    length = 0.0
    if good:
        of_tangents, length = tangents(leg, work, now, h)
        good, proposal, memory = _verdict(leg, scheme, account, h, error + of_tangents)
    if good and was_cut_short:  # only for a kink's sake, which is no reason to shorten the next one
        proposal = max(proposal, account.proposal)
    account.proposal = proposal
    if good:
        account.memory = memory
    return good, length


@plain
def _verdict(leg: Any, scheme: Any, account: Any, h: float, error: float) -> tuple[bool, float, float]:
    excess = lengths.excess_of(WEIGHT**2 * error, leg.log_tolerance, scheme.power)
    return lengths.judged(h, excess, not math.isnan(error), account.proposal, account.memory)
