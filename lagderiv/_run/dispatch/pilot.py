"""A look at a sample before the run: for the typical step, or for a warning. No result depends on it."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from lagderiv._storage.cases import Case
from lagderiv._storage.plan import Plan
from lagderiv._systems.model import Model
from lagderiv_kernels.stepping.tableaux import SCHEMES

from ..arguments.choices import TIGHTEST, step_limit
from ..arguments.points import Points
from ..integration.batches import batch_of, near_the_origin, starts_for
from ..integration.ensemble import Ensemble, kernel_options
from ..integration.precision import in_precision
from ..orbits.journey import OrbitJourney
from .trials import Trial

SAMPLE, CHECK_SAMPLE = 16, 24
FIRST_STEPS = 256
CHECKPOINTS, CHECK_STEPS = [2**k for k in range(2, 15)], 128
ROUND_OFF_TOL = 1000 * TIGHTEST  # a smaller tol may be out of reach


def typical_step(model: Model, plan: Plan, points: Points) -> Plan:
    """The fixed step that would serve a typical point as well as its own steps do, with the scheme that dt implies."""
    assert plan.tol is not None and plan.scheme is not None
    if plan.route == "orbits":
        return _typical_of_an_orbit(model, plan, points)
    local = step_limit(model, plan)
    model, case, sample = _sample(model, plan, points, SAMPLE)
    ensemble = Ensemble(
        model,
        kernel_options(model, plan),
        case.t0,
        local,
        points=sample,
        fsle_ratio=plan.request.fsle_ratio,
        separation=plan.request.separation,
    )
    steps = np.sort(ensemble.first_steps(case.times[-1], FIRST_STEPS))
    dt = float(steps[len(steps) // 4]) if len(steps) else abs(case.times[-1] - case.t0) / FIRST_STEPS
    if SCHEMES[plan.scheme].order == 8:
        dt *= local ** (1 / 5 - 1 / 8)
    missed = Trial(model, plan, case).own_error(sample, 10 * local, local) if plan.tol < ROUND_OFF_TOL else 0.0
    return replace(plan, typical_dt=float(f"{dt:.2g}"), step_check=missed if missed > plan.tol else 0.0)


def _typical_of_an_orbit(model: Model, plan: Plan, points: Points) -> Plan:
    assert plan.scheme is not None
    model, cases = near_the_origin(model, plan.request.cases[-1:])
    (case,) = cases
    dt = OrbitJourney(model, plan, cases, points.sample(1), 1).typical_step(FIRST_STEPS // 8)
    dt = dt if dt > 0 else abs(case.times[-1] - case.t0) / FIRST_STEPS
    dt *= step_limit(model, plan) ** (1 / 5 - 1 / SCHEMES[plan.scheme].embedded.power)
    return replace(plan, typical_dt=float(f"{dt:.2g}"))


def check_step(model: Model, plan: Plan, points: Points) -> Plan:
    """A quick look at a given step; a full one at a step that format 1 chose for earlier times."""
    if plan.route == "orbits":
        return plan
    model, case, sample = _sample(model, plan, points, CHECK_SAMPLE)
    trial = Trial(model, plan, case)
    if plan.tol is None:
        return replace(plan, step_check=trial.error(sample, plan.usual_step, [CHECK_STEPS]))
    error = trial.error(sample, plan.usual_step, CHECKPOINTS)
    return replace(plan, step_check=error if error > 10 * plan.tol else 0.0)


def _sample(model: Model, plan: Plan, points: Points, size: int) -> tuple[Model, Case, NDArray[np.float64]]:
    """Of the last case, and of others where they share its lanes."""
    everything, some = plan.request.cases, points.sample(size)
    cases = everything[:: -max(1, len(everything) * len(some) // size)] if plan.bundled else everything[-1:]
    model, cases = batch_of(model, plan, cases)
    return in_precision(model, plan, step_limit(model, plan)), cases[0], starts_for(model, plan, cases, some)
