"""One step of an orbit: its trajectory, and its tangent vectors."""

import math
from typing import Any

from ..addresses import start_of
from ..lanes.bounds import nudged
from ..rules.lengths import squared_position_unit, tempered
from ..stepping.calling import call
from .vectors import add, assign, combine, dot, loop, plain


@plain
def evaluate(leg: Any, work: Any, stage: int, clock: float) -> None:
    """At the trial position."""
    work.constants[0] = leg.t0 + leg.direction * clock
    call(leg.velocity, start_of(work.trial), start_of(work.stages[stage]), start_of(work.constants))


@plain
def find_roundings(leg: Any, work: Any, clock: float) -> None:
    """Of every term at the step's start, as `Bounds.rounding` does."""
    n = len(work.x)
    for i in range(n):
        work.trial[i] = nudged(work.x[i], i)
    work.constants[0] = nudged(leg.t0 + leg.direction * clock, n)
    call(leg.velocity, start_of(work.trial), start_of(work.roundings), start_of(work.constants))
    for row in range(leg.coefficients):
        work.roundings[row] = abs(work.roundings[row] - work.stages[0, row])


@plain
def trajectory(leg: Any, scheme: Any, work: Any, origin: Any, clock: float, h: float) -> float:
    """Leaves the new position in the first row of `finals`. Returns its squared error; NaN if it is not finite."""
    trial, stages = work.trial[: len(work.x)], len(scheme.c)
    for stage in range(stages):
        if stage:
            combine(trial, work.x, leg.direction * h * scheme.a[stage, 0], work.stages[0])
        else:
            assign(trial, 1.0, work.x)
        for j in range(1, stage):
            if scheme.a[stage, j]:
                add(trial, leg.direction * h * scheme.a[stage, j], work.stages[j])
        evaluate(leg, work, stage, clock + scheme.c[stage] * h)
    for row in range(len(scheme.finals)):
        assign(work.finals[row], leg.direction * h * scheme.finals[row, 0], work.stages[0])
        for j in range(1, stages):
            if scheme.finals[row, j]:
                add(work.finals[row], leg.direction * h * scheme.finals[row, j], work.stages[j])
    add(work.finals[0], 1.0, work.x)
    combine(trial, work.finals[0], -1.0, origin)
    size = squared_position_unit(dot(trial, trial), dot(work.finals[0], work.finals[0]), leg.log_tolerance)
    error = _estimate(dot(work.finals[1], work.finals[1]), dot(work.finals[-1], work.finals[-1]), len(work.finals))
    return error / size if size < math.inf else math.nan


@plain
def _estimate(square: float, coarser: float, sums: int) -> float:
    return tempered(square, coarser) if sums > 2 else square


@plain
def tangents(leg: Any, work: Any, now: int, h: float) -> tuple[float, float]:
    """From one of `work.tangents` into the other. Returns the largest squared error, and the first one's length."""
    old = work.tangents[now]
    new = work.tangents[1 - now]
    squares = work.squares
    n, worst, first = old.shape[1], 0.0, 0.0
    routine, sums = (leg.rates, 1) if leg.discrete else (leg.step, len(squares))
    work.table[0] = leg.direction * h
    for block in range(len(old)):
        if work.halt[0]:
            break
        call(routine, start_of(old[block]), start_of(work.rows), start_of(work.table))
        for row in range(sums):
            _column_squares(squares[row], work.rows[row * n : (row + 1) * n])
        assign(new[block].reshape(-1), 1.0, work.rows.reshape(-1))
        first = first if block else math.sqrt(squares[0, 0])
        for lane in range(old.shape[2]):
            error = _estimate(squares[1, lane], squares[-1, lane], len(squares)) / (squares[0, lane] + 1e-300)
            error += 0 * squares[0, lane]
            worst = error if error > worst or math.isnan(error) else worst
    return worst, first


@loop
def _column_squares(squares: Any, rows: Any) -> None:
    """Four lanes at a time while there are so many, since each sum waits for its last term."""
    fours = len(squares) // 4 * 4
    for lane in range(0, fours, 4):
        a = b = c = d = 0.0
        for i in range(len(rows)):
            a += rows[i, lane] * rows[i, lane]
            b += rows[i, lane + 1] * rows[i, lane + 1]
            c += rows[i, lane + 2] * rows[i, lane + 2]
            d += rows[i, lane + 3] * rows[i, lane + 3]
        squares[lane], squares[lane + 1], squares[lane + 2], squares[lane + 3] = a, b, c, d
    for lane in range(fours, len(squares)):
        squares[lane] = 0.0
        for i in range(len(rows)):
            squares[lane] += rows[i, lane] * rows[i, lane]
