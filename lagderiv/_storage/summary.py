"""A result in words: what was computed, which points failed, and whether the step looks too long."""

import math
from typing import Any

import numpy as np

from lagderiv_kernels.status import Status

from .._interpolation.advice import advice
from .._slabs import read_rows
from .._systems.stopping import EXIT
from .plan import Plan

LONG_STEP_ERROR = 1e-2  # in a pilot run, the error beyond which a given dt draws a warning
_STATUS_SLAB = 2**20
_ROUTES = {
    "composed": "The windows share the flow map of each leg between two frames; name a method to avoid that.",
    "orbits": "The orbits were followed one at a time, each with all its tangent vectors.",
}


def summary(plan: Plan, status: Any) -> str:
    lines = [_headline(plan)]
    lines += [f"Warning: {text}" for text in status_warnings(plan, status)] or ["Every point is fine."]
    if plan.route in _ROUTES:
        lines.append(_ROUTES[plan.route])
    lines += [f"Warning: {text}" for text in step_warnings(plan)]
    lines += [f"Note on the data: {note}." for note in plan.request.subject.notes]
    if plan.obsolete:
        lines.append(f"Warning: this result is best computed again. {plan.obsolete}")
    return "\n".join(lines)


def _headline(plan: Plan) -> str:
    request, first, date = plan.request, plan.request.cases[0], plan.request.clock.text
    text = f"{request.point_count:,} points"
    text += "".join(f" x {len(values)} values of {dim}" for dim, values in plan.layout.series_dims.items())
    if request.instant:
        return f"{text}, a snapshot at {date(first.t0)}."
    way = "forward" if first.times[-1] >= first.t0 else "backward"
    text += f", {way} from {date(first.t0)} to {date(first.times[-1])}"
    if isinstance(request.t0, list):
        text += " and so on"
    if request.stop:
        text += f" or until {' or '.join(request.stop)}"
    if request.subject.discrete:
        return f"{text}."
    text += f", method {plan.method}, scheme {plan.scheme}"
    if plan.own_steps:
        return f"{text}, each point's own steps for tol = {plan.tol:g}."
    chosen = f" (chosen for tol = {plan.tol:g})" if plan.tol else ""
    return f"{text}, dt = {plan.dt:.6g}{chosen}."


def status_warnings(plan: Plan, status: Any) -> list[str]:
    shape, counts = plan.layout.shape, np.zeros(256, np.int64)
    total = math.prod(shape)
    for start in range(0, total, _STATUS_SLAB):
        codes = read_rows(status, len(shape), start, min(total, start + _STATUS_SLAB)).ravel()
        if codes.any():
            counts += np.bincount(codes, minlength=256)
    return [
        f"{counts[code]:,} of {total:,} results ({100 * counts[code] / total:.3g}%) have status "
        f"{code.name}. {_advice(code, plan)}"
        for code in Status
        if code not in (Status.OK, Status.AT_START) and counts[code]
    ]


def _advice(status: Status, plan: Plan) -> str:
    request, has_dt = plan.request, plan.tol is None
    job, stops_at_exit = request.subject.job, EXIT in request.stop
    return advice(status, job, is_snapshot=request.instant, stops_at_exit=stops_at_exit, has_dt=has_dt)


def step_warnings(plan: Plan) -> list[str]:
    error = plan.step_check
    if error <= (LONG_STEP_ERROR if plan.tol is None else 0):
        return []
    if plan.own_steps:
        return [f"tol was not reached: round-off leaves about {error:.1g}. Give a larger tol."]
    effect = f"changes results by {error:.1g}" if math.isfinite(error) else "changes which points fail"
    remedy = "Use a smaller dt, or leave dt out." if plan.tol is None else "Run it anew, and points take their own."
    return [f"the step dt = {plan.dt:.6g} looks too long; on a sample, halving it {effect}. {remedy}"]
