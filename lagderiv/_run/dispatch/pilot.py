"""A look at a sample before the run: for the typical step, or for a warning. No result depends on it."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from lagderiv._storage.description import Description
from lagderiv._systems.model import Model
from lagderiv_kernels.stepping.tableaux import SCHEMES

from ..arguments.choices import TIGHTEST, step_limit
from ..arguments.points import Points
from ..integration.batches import model_for, starts_for
from ..integration.ensemble import Ensemble, kernel_options
from ..orbits.journey import OrbitJourney
from .trials import Trial

SAMPLE, CHECK_SAMPLE = 16, 24
FIRST_STEPS = 256
CHECKPOINTS, CHECK_STEPS = [2**k for k in range(2, 15)], 128
ROUND_OFF_TOL = 1000 * TIGHTEST  # a smaller tol may be out of reach


def typical_step(model: Model, d: Description, points: Points) -> Description:
    """The fixed step that would serve a typical point as well as its own steps do, with the scheme that dt implies."""
    assert d.tol is not None
    if d.by_orbit:
        return _typical_of_an_orbit(model, d, points)
    case, local, part = d.cases[-1], step_limit(d), d.parts[0]
    model, sample = _sample(model, d, points, SAMPLE)
    ensemble = Ensemble(
        model,
        kernel_options(model, d),
        case.t0,
        local,
        points=sample,
        fsle_ratio=part.fsle_ratio,
        separation=d.separation,
    )
    steps = np.sort(ensemble.first_steps(case.times[-1], FIRST_STEPS))
    dt = float(steps[len(steps) // 4]) if len(steps) else abs(case.times[-1] - case.t0) / FIRST_STEPS
    if SCHEMES[d.scheme].order == 8:
        dt *= local ** (1 / 5 - 1 / 8)
    missed = Trial(model, d, case).own_error(sample, 10 * local, local) if d.tol < ROUND_OFF_TOL else 0.0
    return replace(d, dt=float(f"{dt:.2g}"), step_check=missed if missed > d.tol else 0.0)


def _typical_of_an_orbit(model: Model, d: Description, points: Points) -> Description:
    case = d.cases[-1]
    dt = OrbitJourney(model, d, d.cases[-1:], points.sample(1), 1).typical_step(FIRST_STEPS // 8)
    dt = dt if dt > 0 else abs(case.times[-1] - case.t0) / FIRST_STEPS
    return replace(d, dt=float(f"{dt * step_limit(d) ** (1 / 5 - 1 / SCHEMES[d.scheme].embedded.power):.2g}"))


def check_step(model: Model, d: Description, points: Points) -> Description:
    """A quick look at a given step; a full one at a step that format 1 chose for earlier times."""
    if d.by_orbit:
        return d
    model, sample = _sample(model, d, points, CHECK_SAMPLE)
    trial = Trial(model, d, d.cases[-1])
    if d.tol is None:
        return replace(d, step_check=trial.error(sample, d.dt, [CHECK_STEPS]))
    error = trial.error(sample, d.dt, CHECKPOINTS)
    return replace(d, step_check=error if error > 10 * d.tol else 0.0)


def _sample(model: Model, d: Description, points: Points, size: int) -> tuple[Model, NDArray[np.float64]]:
    """Of the last case, and of others where they share its lanes."""
    model, some = model_for(model, d, d.cases[-1]), points.sample(size)
    cases = d.cases[:: -max(1, len(d.cases) * len(some) // size)] if d.bundled else d.cases[-1:]
    return model, starts_for(model, d, cases, some)
