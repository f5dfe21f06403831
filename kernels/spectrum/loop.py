"""The Numba loop that takes orbits through a leg, one window of steps after another.

A window ends in a fold. It is made as long as round-off allows, and is done again if it proves too long.
"""

import math
from typing import Any

from ..status import Status
from ..stepping.block import STOPPED
from ..stepping.control.growth import FEWEST_STEPS_A_TURN
from ..stepping.control.step import SHORTEST
from ..stepping.control.step_size import MOST_GROWTH, MOST_SHRINKING, STRETCH
from .folding import MOST_SPREAD, factorise, fold, sound_modes
from .megno import add_step, leading_log_stretch
from .references import by_reference
from .steps import cross, evaluate, first_kink, may_hide_a_pulse, tangents, trajectory
from .vectors import assign, clear, plain

AIMED_SPREAD = math.log(1e4)  # by which round-off may grow in a window
LONGEST_WINDOW = 64  # steps
SAFETY = 0.85  # of the step that would just meet the tolerance
FIRST_STEP = 1e-4  # of the longest
MEGNO_STEP = 0.1  # of the clock: log Lambda_1 bends on that scale even where the flow is plain
KINK_PRECISION = 1e-9  # of a step
SHORT_OF = 0.98  # of the way to a kink
SLIDING = 1e3  # times that precision: a jump that comes so soon after the last is met from both sides
REVIEW, HOPELESS = 1e5, 3e8  # steps: after the first, an orbit that is foreseen to need the second is given up

BLOW_UP, STIFF = float(Status.BLOW_UP), float(Status.STIFF)
STEP_TOO_LONG, CROSSED_JUMP = float(Status.STEP_TOO_LONG), float(Status.CROSSED_JUMP)


def advance(legs: Any, scheme: Any, orbits: Any, constants: Any, chosen: Any, work: Any) -> None:
    """Each chosen orbit goes on until the leg ends, or until the first fold after `most_steps`."""
    leg, shared = legs[0], (by_reference(scheme), by_reference(orbits), by_reference(work))
    for orbit in chosen:
        assign(work.constants[1:], 1.0, constants[orbit])
        account, steps = orbits.account[orbit], 0.0
        while account.status == 0 and account.clock < leg.end and steps < leg.most_steps:
            steps += account.window
            _window(leg, shared[0], shared[1], orbit, shared[2])


@plain
def _window(leg: Any, scheme: Any, orbits: Any, orbit: int, work: Any) -> None:
    log_delta = orbits.log_delta[orbit]
    Q = orbits.Q[orbit]
    T = orbits.T[orbit]
    saved, lanes = orbits.account[orbit], work.tangents.shape[3]
    work.account[0] = saved
    account, now, count = work.account[0], 0, 0
    assign(work.x, 1.0, orbits.x[orbit])
    clear(work.tangents[0, -1].reshape(-1))
    for j in range(len(Q)):
        for i in range(len(work.x)):
            work.tangents[0, j // lanes, i, j % lanes] = Q[j, i]

    while account.status == 0 and account.clock < leg.end and count < account.window:
        h, length = _iterate(leg, account, work, now) if leg.discrete else _step(leg, scheme, account, work, now)
        if h > 0:
            now, count = 1 - now, count + 1
            assign(work.x, 1.0, work.finals[0])
            account.clock = leg.end if leg.end - account.clock <= (1 + 1e-9) * h else account.clock + h
            _record_growth(leg, account, log_delta[0] + math.log(length))
            if leg.megno:
                log_stretch = leading_log_stretch(work.tangents[now], log_delta, T, orbits.lead[orbit], work)
                add_step(account, h, log_stretch, leg.discrete)

    if account.status == 0 or account.status == STOPPED or (count > 1 and leg.discrete):
        spread = factorise(leg, work.tangents[now], log_delta, work)
        if count > 1 and (not spread < MOST_SPREAD or account.status == BLOW_UP):
            saved.window = max(1, count // 4)
            return
        if leg.discrete and spread > AIMED_SPREAD and count == 1:
            account.sound = min(account.sound, sound_modes(work.tangents[now], work))
        change = fold(leg, log_delta, Q, T, work)
        if count == account.window or spread > AIMED_SPREAD:
            aimed = count * AIMED_SPREAD / (spread + 1e-9)
            account.window = max(1.0, math.floor(min(aimed, 2 * account.window, LONGEST_WINDOW)))
            account.rate = change / (account.clock - saved.clock)
    assign(orbits.x[orbit], 1.0, work.x)
    orbits.account[orbit] = account


@plain
def _iterate(leg: Any, account: Any, work: Any, now: int) -> tuple[float, float]:
    assign(work.trial[: len(work.x)], 1.0, work.x)
    evaluate(leg, work, 0, account.clock)
    assign(work.finals[0], 1.0, work.stages[0])
    error, length = tangents(leg, work, now, 1.0)
    for entry in work.finals[0]:
        error += 0 * entry
    account.status = BLOW_UP if math.isnan(error) else 0.0
    return 1.0, length


@plain
def _step(leg: Any, scheme: Any, account: Any, work: Any, now: int) -> tuple[float, float]:
    """Returns the length of the step, or 0 if it has taken none; and the length of the first tangent vector."""
    if not account.proposal:
        account.proposal = leg.longest * (FIRST_STEP if leg.own_steps else 1)
    wanted, left = leg.longest, leg.end - account.clock
    if leg.own_steps:
        wanted = min(wanted, STRETCH * account.proposal, leg.decay_limit / (account.rate + 1e-300))
        wanted = min(wanted, MEGNO_STEP * account.clock + 1e-5 * leg.longest) if leg.megno else wanted
    full = h = left / math.ceil(left / wanted)
    finest = max(KINK_PRECISION * wanted, 16 * SHORTEST * account.clock)

    error = trajectory(leg, scheme, work, account.clock, h)
    while leg.kinks:
        share = first_kink(leg, scheme, work, account.clock, h)
        if share == math.inf:
            break
        h *= max(SHORT_OF * share, 1 - SHORT_OF)  # a step that is far too long misjudges the place
        if h < finest:
            _cross(leg, account, work, now, min(2 * finest, left))
            return 0.0, 0.0
        error = trajectory(leg, scheme, work, account.clock, h)

    length = 0.0
    if leg.own_steps and may_hide_a_pulse(leg, work) and h > finest:
        error = max(error, leg.tolerance * 2.0**leg.power)
    if error <= leg.tolerance or (not leg.own_steps and error >= 0):
        of_tangents, length = tangents(leg, work, now, h)
        error = of_tangents if not leg.own_steps or not of_tangents <= error else error
    if not leg.own_steps:
        account.estimate = max(account.estimate, error)
        account.status = 0.0 if error < leg.gross else STEP_TOO_LONG if error < math.inf else BLOW_UP
        return h, length

    factor = SAFETY * (leg.tolerance / (error + 1e-300)) ** (1 / leg.power) if error >= 0 else MOST_SHRINKING
    if h == full or factor < 1:
        account.proposal = min(h * max(factor, MOST_SHRINKING), MOST_GROWTH * account.proposal)
    if account.proposal < SHORTEST * (account.clock + 1e-9 * leg.goal):
        account.status = BLOW_UP
    return (h if error <= leg.tolerance else 0.0), length


@plain
def _cross(leg: Any, account: Any, work: Any, now: int, h: float) -> None:
    surfaces = cross(leg, work, now, account.clock, h)
    if surfaces > 1 or (surfaces and account.clock - account.last_jump < SLIDING * h):
        account.status = CROSSED_JUMP
    account.last_jump = account.clock if surfaces else account.last_jump
    account.clock = min(account.clock + h, leg.end)
    _count_step(leg, account)


@plain
def _record_growth(leg: Any, account: Any, size: float) -> None:
    """As `control.growth` does."""
    account.least, account.greatest = min(account.least, size), max(account.greatest, size)
    account.rise = max(account.rise, size - account.least)
    if account.rise > leg.log_chaos and not account.onset:
        is_real = account.steps * math.sqrt(leg.tolerance) / FEWEST_STEPS_A_TURN < leg.log_chaos
        account.onset = account.clock if is_real else -account.clock
    if account.rise > leg.log_horizon:
        account.status = STOPPED
    _count_step(leg, account)


@plain
def _count_step(leg: Any, account: Any) -> None:
    account.steps += 1
    if leg.own_steps and account.steps > REVIEW and account.steps * leg.goal > HOPELESS * account.clock:
        account.status = STIFF
