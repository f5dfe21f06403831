"""Finding a kink in an orbit's step, and crossing it. A stage has rows for the levels, their sides and their drifts."""

import math
from typing import Any

from ..lanes.bounds import NUDGE
from ..rules import crossings
from ..status import Status
from .blind_spots import closely, roughly
from .probing import add_reach, apply_to, apply_to_two
from .steps import evaluate, find_roundings
from .vectors import add, assign, clear, plain

CROSSED_JUMP = float(Status.CROSSED_JUMP)


@plain
def first_kink(leg: Any, scheme: Any, work: Any, clock: float, h: float) -> tuple[float, float]:
    """About the share of the step at which it first leaves its region, or infinity; and the blur of that time."""
    n, stages, first, blur = len(work.x), len(scheme.c), math.inf, 0.0
    assign(work.trial[:n], 1.0, work.finals[0])
    evaluate(leg, work, stages, clock + h)
    for stage in range(1, stages + 1):
        share = scheme.c[stage] if stage < stages else 1.0
        for level in range(n, n + leg.kinks):
            if _has_changed(leg, work, stage, level):
                before, after = abs(work.stages[0, level]), abs(work.stages[stage, level])
                first = min(first, share * before / (before + after + 1e-300))
    if first < math.inf:
        find_roundings(leg, work, clock)
        for level in range(n, n + leg.kinks):
            if _has_changed(leg, work, stages, level):
                change = work.stages[stages, level] - work.stages[0, level]
                blur = max(blur, crossings.blur_time(h, change, work.roundings[level]))
    return first, blur


@plain
def may_visit(leg: Any, scheme: Any, work: Any, clock: float) -> bool:
    """Whether a level that keeps its sign at the stages may pass zero between them."""
    for level in range(len(work.x), len(work.x) + leg.kinks):
        if _spans_zero(*roughly(work, level)) and _spans_zero(*closely(scheme, work, level, 0.0)):
            find_roundings(leg, work, clock)
            if _spans_zero(*closely(scheme, work, level, work.roundings[level] / NUDGE)):
                return True
    return False


@plain
def _spans_zero(low: float, high: float) -> bool:
    return low < 0 < high


@plain
def _has_changed(leg: Any, work: Any, stage: int, level: int) -> bool:
    return bool(abs(work.stages[stage, level + leg.kinks] - work.stages[0, level + leg.kinks]) > 0)


@plain
def cross(leg: Any, account: Any, work: Any, now: int, h: float) -> bool:
    """Takes a tiny step of low order, and tells whether it has crossed a kink."""
    n, end = len(work.x), len(work.stages) - 1
    before, after = work.stages[0], work.stages[end]
    assign(work.trial[:n], 1.0, work.x)
    evaluate(leg, work, 1, account.clock - h)
    add(work.x, leg.direction * h, before)
    assign(work.trial[:n], 1.0, work.x)
    evaluate(leg, work, end, account.clock + h)
    crossed = -1
    for level in range(n, n + leg.kinks):
        if _has_changed(leg, work, end, level):
            crossed = level

    change = work.finals[0]
    assign(change, 1.0, after)
    add(change, -1.0, before)
    if crossed >= 0 and _has_jumped(leg, work, h):
        _apply_saltation(leg, account, work, now, crossed, change)
    else:
        add(work.x, 0.5 * leg.direction * h, change)  # as in Heun's scheme
    for block in range(work.tangents.shape[1]):
        Y, halfway = work.tangents[now, block].reshape(-1), work.tangents[1 - now, block].reshape(-1)
        apply_to(leg, work, 0, Y)
        assign(halfway, 1.0, Y)
        add(halfway, 0.5 * leg.direction * h, work.rows.reshape(-1))
        apply_to(leg, work, 0, halfway)
        add(Y, leg.direction * h, work.rows.reshape(-1))
    return crossed >= 0


@plain
def _apply_saltation(leg: Any, account: Any, work: Any, now: int, crossed: int, jump: Any) -> None:
    before, after = work.stages[0], work.stages[-1]
    apply_to_two(leg, work, 0, before, after)
    drift = before[crossed + 2 * leg.kinks]
    approach, departure = work.rows[crossed, 0] + drift, work.rows[crossed, 1] + drift
    if not (crossings.passes_through(approach, departure) and _is_plain(leg, work, crossed, account.steps)):
        account.status = CROSSED_JUMP
    for block in range(work.tangents.shape[1]):
        Y = work.tangents[now, block]
        apply_to(leg, work, 0, Y)
        for i in range(len(jump)):
            add(Y[i], jump[i] / approach, work.rows[crossed])


@plain
def _has_jumped(leg: Any, work: Any, h: float) -> bool:
    """The second stage holds the velocity at the first one's place, but sooner."""
    end, by_moving = len(work.stages) - 1, work.seen[0]
    before, sooner, after = work.stages[0], work.stages[1], work.stages[end]
    clear(by_moving)
    for stage in (0, end):
        add_reach(leg, work, stage, before, h, by_moving)
        add_reach(leg, work, stage, work.x, crossings.ROUND_OFF, by_moving)
    same_region = True
    for level in range(len(work.x), len(by_moving)):
        same_region = same_region and not _has_changed(leg, work, 1, level)
    for i in range(len(work.x)):
        by_time = abs(before[i] - sooner[i]) if same_region else 0.0
        if crossings.jumps(before[i], after[i], by_moving[i], by_time):
            return True
    return False


@plain
def _is_plain(leg: Any, work: Any, crossed: int, steps: float) -> bool:
    """Whether all that has been crossed is one surface, off the start. A normal is known by three products."""
    apply_to_two(leg, work, 0, work.irregular[0], work.irregular[1])
    for level in range(len(work.x), crossed + 1):
        if _has_changed(leg, work, len(work.stages) - 1, level):
            square, other = _overlap(leg, work, level, level), _overlap(leg, work, crossed, crossed)
            oblique = crossings.is_oblique(square, _overlap(leg, work, level, crossed), other)
            if oblique or crossings.starts_on(work.stages[0, level], steps):
                return False
    return True


@plain
def _overlap(leg: Any, work: Any, level: int, other: int) -> float:
    rows, drifts = work.rows, work.stages[0, 2 * leg.kinks :]
    return float(rows[level, 0] * rows[other, 0] + rows[level, 1] * rows[other, 1] + drifts[level] * drifts[other])
