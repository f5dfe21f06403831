"""The Numba loop that takes orbits through a leg, one window of steps after another.

A window ends in a fold. It is made as long as round-off allows, and is done again if it proves too long.
"""

import math
from typing import Any

from ..rules.lengths import clock_after
from ..status import Status
from ..stepping.block import STOPPED
from .accounts import record_growth
from .control import CROSSED, TAKEN, try_step
from .folding import MOST_SPREAD, factorise, fold, record_losses
from .megno import add_step, leading_log_stretch
from .references import by_reference
from .steps import evaluate, tangents
from .vectors import assign, clear, merged, plain

AIMED_SPREAD = math.log(1e4)  # by which round-off may grow in a window
LONGEST_WINDOW = 64  # steps
MOST_TRIES = 4 * LONGEST_WINDOW  # in a window, with the steps that are rejected

BLOW_UP = float(Status.BLOW_UP)


def advance(legs: Any, scheme: Any, orbits: Any, constants: Any, chosen: Any, work: Any) -> None:
    """Each chosen orbit goes on until the leg ends, or until the first fold after `most_steps`."""
    leg, shared = legs[0], (by_reference(scheme), by_reference(orbits), by_reference(work))
    for orbit in chosen:
        assign(work.constants[1:], 1.0, constants[orbit])
        account, steps = orbits.account[orbit], 0
        while _goes_on(leg, account, shared[2]) and steps < leg.most_steps:
            steps += _window(leg, shared[0], shared[1], orbit, shared[2])


@plain
def _goes_on(leg: Any, account: Any, work: Any) -> bool:
    return bool(account.status == 0 and account.clock < leg.end and not work.halt[0])


@plain
def _window(leg: Any, scheme: Any, orbits: Any, orbit: int, work: Any) -> int:
    """Returns the number of steps that it has tried."""
    Q, lanes = orbits.Q[orbit], work.tangents.shape[3]
    work.account[0] = orbits.account[orbit]
    assign(work.x, 1.0, orbits.x[orbit])
    clear(work.tangents[0, -1].reshape(-1))
    for j in range(len(Q)):
        for i in range(len(work.x)):
            work.tangents[0, j // lanes, i, j % lanes] = Q[j, i]

    count, tries = _take_steps(leg, scheme, orbits, orbit, work)
    if not work.halt[0] and _fold_window(leg, orbits, orbit, work, count):
        assign(orbits.x[orbit], 1.0, work.x)
        orbits.account[orbit] = work.account[0]
    return tries


@merged
def _take_steps(leg: Any, scheme: Any, orbits: Any, orbit: int, work: Any) -> tuple[int, int]:
    """Returns how many it has taken, and how many tried. Each one taken moves the tangents to the other place."""
    account, log_delta = work.account[0], orbits.log_delta[orbit]
    count, tries, has_crossed = 0, 0, False
    while _goes_on(leg, account, work) and count < account.window and tries < MOST_TRIES:
        tries += 1
        if leg.discrete:
            outcome, h, length = TAKEN, 1.0, _iterate(leg, account, work, count % 2)
        else:
            outcome, h, length = try_step(leg, scheme, account, work, orbits.origin[orbit], count % 2)
        has_crossed = has_crossed or outcome == CROSSED
        if outcome != TAKEN:
            continue
        count += 1
        assign(work.x, 1.0, work.finals[0])
        account.clock = clock_after(account.clock, h, leg.end)
        record_growth(leg, account, log_delta[0] + math.log(length), h, has_crossed)
        has_crossed = False
        if leg.megno:
            Y, T, lead = work.tangents[count % 2], orbits.T[orbit], orbits.lead[orbit]
            add_step(account, h, leading_log_stretch(Y, log_delta, T, lead, work), leg.discrete)
    return count, tries


@plain
def _iterate(leg: Any, account: Any, work: Any, now: int) -> float:
    """Returns the length of the first tangent vector."""
    assign(work.trial[: len(work.x)], 1.0, work.x)
    evaluate(leg, work, 0, account.clock)
    assign(work.finals[0], 1.0, work.stages[0])
    error, length = tangents(leg, work, now, 1.0)
    for entry in work.finals[0]:
        error += 0 * entry
    account.status = BLOW_UP if math.isnan(error) else 0.0
    return length


@merged
def _fold_window(leg: Any, orbits: Any, orbit: int, work: Any, count: int) -> bool:
    """Returns False if the window must be done again, shorter."""
    saved, account = orbits.account[orbit], work.account[0]
    if not (account.status == 0 or account.status == STOPPED or (count > 1 and leg.discrete)):
        return True
    Y, log_delta = work.tangents[count % 2], orbits.log_delta[orbit]
    spread = factorise(leg, Y, log_delta, work)
    if count > 1 and (not spread < MOST_SPREAD or account.status == BLOW_UP):
        saved.window = max(1, count // 4)
        return False
    if leg.discrete and spread > AIMED_SPREAD and count == 1:
        record_losses(account, Y, work)
    change = fold(leg, log_delta, orbits.Q[orbit], orbits.T[orbit], work)
    if count == account.window or (count and spread > AIMED_SPREAD):
        aimed = count * AIMED_SPREAD / (spread + 1e-9)
        account.window = max(1.0, math.floor(min(aimed, 2 * account.window, LONGEST_WINDOW)))
        account.rate = change / (account.clock - saved.clock)
    return True
