"""One step of an orbit: its trajectory, its tangent vectors, and the crossing of a kink."""

import math
from typing import Any

from ..addresses import start_of
from ..stepping.calling import call
from ..stepping.runge_kutta import POSITION_DIGITS, POSITION_UNIT
from .vectors import add, assign, clear, dot, loop, plain

MOST_CHANGE, SHARE_OF_CHANGE = 4.0, 0.6  # of a sharp term in a step: so much, and this share of its size
JUMP = 1e-5  # the relative change of the velocity across a kink that counts as a jump
LOOK_BACK = 100  # tiny steps, over which a surface's own motion is measured; over one it would be mostly round-off
SAME_SURFACE = 1e-3  # relative


@plain
def evaluate(leg: Any, work: Any, stage: int, clock: float) -> None:
    """At the trial position."""
    work.constants[0] = leg.t0 + leg.direction * clock
    call(leg.velocity, start_of(work.trial), start_of(work.stages[stage]), start_of(work.constants))


@plain
def trajectory(leg: Any, scheme: Any, work: Any, clock: float, h: float) -> float:
    """Leaves the new position in the first row of `finals`. Returns its error, which is NaN if it is not finite."""
    trial, stages = work.trial[: len(work.x)], len(scheme.c)
    for stage in range(stages):
        assign(trial, 1.0, work.x)
        for j in range(stage):
            if scheme.a[stage, j]:
                add(trial, leg.direction * h * scheme.a[stage, j], work.stages[j])
        evaluate(leg, work, stage, clock + scheme.c[stage] * h)
    for row in range(len(scheme.finals)):
        clear(work.finals[row])
        for j in range(stages):
            if scheme.finals[row, j]:
                add(work.finals[row], leg.direction * h * scheme.finals[row, j], work.stages[j])
    add(work.finals[0], 1.0, work.x)
    size = POSITION_UNIT**2 + POSITION_DIGITS**2 * dot(work.finals[0], work.finals[0])
    error = _estimate(dot(work.finals[1], work.finals[1]), dot(work.finals[-1], work.finals[-1]), len(work.finals))
    return math.sqrt(error / size) if size < math.inf else math.nan


@plain
def _estimate(square: float, coarser: float, sums: int) -> float:
    """As in Hairer's DOP853, where there is a coarser estimate."""
    return square * (square / (square + 0.01 * coarser + 1e-300)) if sums > 2 else square


@plain
def tangents(leg: Any, work: Any, now: int, h: float) -> tuple[float, float]:
    """From one of `work.tangents` into the other. Returns the largest relative error, and the first one's length."""
    old = work.tangents[now]
    new = work.tangents[1 - now]
    squares = work.squares
    n, worst, first = old.shape[1], 0.0, 0.0
    work.table[0] = leg.direction * h
    for block in range(len(old)):
        routine = leg.rates if leg.discrete else leg.step
        call(routine, start_of(old[block]), start_of(work.rows), start_of(work.table))
        for row in range(1 if leg.discrete else len(squares)):
            _column_squares(squares[row], work.rows[row * n : (row + 1) * n])
        assign(new[block].reshape(-1), 1.0, work.rows.reshape(-1))
        first = first if block else math.sqrt(squares[0, 0])
        for lane in range(old.shape[2]):
            error = _estimate(squares[1, lane], squares[-1, lane], len(squares)) / (squares[0, lane] + 1e-300)
            error += 0 * squares[0, lane]
            worst = error if error > worst or math.isnan(error) else worst
    return math.sqrt(worst), first


@loop
def _column_squares(squares: Any, rows: Any) -> None:
    for lane in range(0, len(squares), 2):
        even = odd = 0.0
        for i in range(len(rows)):
            even += rows[i, lane] * rows[i, lane]
            odd += rows[i, lane + 1] * rows[i, lane + 1]
        squares[lane], squares[lane + 1] = even, odd


@plain
def may_hide_a_pulse(leg: Any, work: Any) -> bool:
    """Whether the argument of a function such as exp or tanh has come much nearer to zero, or leapt over it."""
    first = len(work.x) + 2 * leg.kinks
    for column in range(first, first + leg.sharp):
        low = high = work.stages[0, column]
        for stage in range(1, len(work.stages) - 1):
            low, high = min(low, work.stages[stage, column]), max(high, work.stages[stage, column])
        if high - low > MOST_CHANGE + SHARE_OF_CHANGE * max(high, -low):
            return True
    return False


@plain
def first_kink(leg: Any, scheme: Any, work: Any, clock: float, h: float) -> float:
    """About the share of the step at which it first leaves its region; infinite if it does not."""
    n, stages, first = len(work.x), len(scheme.c), math.inf
    assign(work.trial[:n], 1.0, work.finals[0])
    evaluate(leg, work, stages, clock + h)
    for stage in range(1, stages + 1):
        for level in range(n, n + leg.kinks):
            if abs(work.stages[stage, level + leg.kinks] - work.stages[0, level + leg.kinks]) > 0:
                before, after = abs(work.stages[0, level]), abs(work.stages[stage, level])
                first = min(first, (scheme.c[stage] if stage < stages else 1.0) * before / (before + after + 1e-300))
    if first < math.inf:
        return first
    for level in range(n, n + leg.kinks):
        first = min(first, _brief_visit(scheme.between, work.stages, level))
    return first


@plain
def _brief_visit(between: Any, stages: Any, level: int) -> float:
    """About where a level that keeps its sign at the stages may touch zero between them; infinite if nowhere."""
    least, low, high = math.inf, math.inf, -math.inf
    for stage in range(between.shape[1]):
        value = stages[stage, level]
        least, low, high = min(least, abs(value)), min(low, value), max(high, value)
    if not least < high - low:
        return math.inf
    side, before, now = math.copysign(1, low + high), 0.0, 0.0
    for place in range(len(between)):
        after = 0.0
        for stage in range(between.shape[1]):
            after += side * between[place, stage] * stages[stage, level]
        if place > 1 and now <= min(before, after) and 4 * now < before - 2 * now + after:
            return (place - 1) / (len(between) - 1)
        before, now = now, after
    return math.inf


@plain
def cross(leg: Any, work: Any, now: int, clock: float, h: float) -> int:
    """Takes a tiny Euler step. If the velocity jumps in it, the tangents get the saltation matrix.

    Returns 0 if it does not jump, 1 if it does so at one surface, and 2 if at several.
    """
    n = len(work.x)
    before = work.stages[0]
    after = work.stages[-1]
    Y = work.tangents[now]
    approaches = work.stages[1]
    _find_approaches(leg, work, work.tangents[1 - now, 0], clock, LOOK_BACK * h)
    add(work.x, leg.direction * h, before)
    assign(work.trial[:n], 1.0, work.x)
    evaluate(leg, work, len(work.stages) - 1, clock + h)
    jump = work.finals[0]
    assign(jump, 1.0, after)
    add(jump, -1.0, before)
    crossed = -1
    for level in range(n, n + leg.kinks):
        crossed = level if after[level + leg.kinks] != before[level + leg.kinks] else crossed
    if crossed < 0 or dot(jump, jump) <= JUMP**2 * (dot(before[:n], before) + dot(after[:n], after)):
        return 0
    for block in range(len(Y)):
        call(leg.rates, start_of(Y[block]), start_of(work.rows), start_of(work.table))
        for level in range(n, crossed):
            ratio = approaches[level] / approaches[crossed]
            if after[level + leg.kinks] != before[level + leg.kinks] and _differ(work.rows, level, crossed, ratio):
                return 2
        for i in range(n):
            add(Y[block, i], jump[i] / approaches[crossed], work.rows[crossed])
    return 1


@plain
def _find_approaches(leg: Any, work: Any, spare: Any, clock: float, span: float) -> None:
    """The rate at which each level changes, in the rows of the second stage. Its part in t is a difference."""
    n, now, rates = len(work.x), work.stages[0], work.stages[1]
    assign(work.trial[:n], 1.0, work.x)
    evaluate(leg, work, 1, clock - span)
    for i in range(n):
        spare[i, 0] = now[i]
    call(leg.rates, start_of(spare), start_of(work.rows), start_of(work.table))
    for level in range(n, n + leg.kinks):
        rates[level] = work.rows[level, 0] + (now[level] - rates[level]) / (leg.direction * span)


@plain
def _differ(rows: Any, level: int, other: int, ratio: float) -> bool:
    """Two levels are one surface if every neighbour reaches both at the same time."""
    gap = 0.0
    for lane in range(rows.shape[1]):
        gap += (rows[level, lane] - ratio * rows[other, lane]) ** 2
    return not gap <= SAME_SURFACE**2 * dot(rows[level], rows[level])
