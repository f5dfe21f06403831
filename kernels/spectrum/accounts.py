"""What an orbit records on its way: the growth of its errors, and its effort."""

import math
from typing import Any

from ..rules import effort, growth
from ..rules.lengths import resolution
from ..status import Status
from ..stepping.block import STOPPED
from .vectors import plain

BITS = 1 / math.log(2)  # the rules take sizes to base 2, and an account holds natural logarithms
BLOW_UP, STIFF = float(Status.BLOW_UP), float(Status.STIFF)


@plain
def record_growth(leg: Any, account: Any, size: float, h: float, has_crossed: bool) -> None:
    """After a step that has been taken. `has_crossed` tells of a kink just before it."""
    before = account.greatest
    least, greatest, rise = growth.extremes(size, account.least, before, account.rise)
    account.least, account.greatest, account.rise = least, greatest, rise
    if leg.own_steps:
        haste = 0.0
        if has_crossed:
            account.exposure += growth.exposure_of(growth.AT_A_KINK, BITS * size, BITS * least)
        else:
            haste = growth.haste_of(BITS * (greatest - before), h, account.clock, account.steps)
        account.fall = growth.fall_of(BITS * size, BITS * greatest, BITS * rise, haste, account.fall)
        account.onset = growth.onset_of(
            account.onset, account.clock, account.steps, BITS * rise, account.fall, leg.log_tolerance, leg.log_chaos
        )
    account.steps += 1
    if BITS * rise > leg.log_horizon:
        account.status = STOPPED


@plain
def record_effort(leg: Any, scheme: Any, account: Any, work: Any, origin: Any, h: float) -> None:
    """After an own step of length h has been tried, from `work.x`. It may give the orbit up."""
    end, farthest, creeping = work.finals[0], 0.0, not account.onset > 0
    if creeping:
        for i in range(len(end)):
            farthest = max(farthest, abs(end[i] - origin[i]))
        for i in range(len(end)):
            creeping &= effort.creeps(end[i] - work.x[i], end[i] - origin[i], farthest)
    spell = account.spell + effort.effort_of(creeping, account.onset > 0)
    account.effort, account.spell, account.reviewed, hopeless = effort.review(
        account.effort, spell, account.reviewed, account.clock, leg.goal, leg.budget
    )
    status = effort.status_of(hopeless, account.proposal, resolution(account.clock, leg.goal))
    if status == STIFF and _was_blowing_up(leg, scheme, account, work, origin, h):
        status = BLOW_UP
    if status:
        account.status = status


@plain
def _was_blowing_up(leg: Any, scheme: Any, account: Any, work: Any, origin: Any, h: float) -> bool:
    for i in range(len(origin)):
        first, last = leg.direction * work.stages[0, i], leg.direction * work.stages[scheme.spread[-1], i]
        away, left = work.finals[0, i] - origin[i], leg.goal - account.clock
        if effort.runs_away(away, first, last, h, account.steps, account.clock, left):
            return True
    return False
