"""From users' points to an ensemble's starts: in the model's coordinates, for several cases, after a transient."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from lagderiv_kernels.status import Status
from lagderiv_kernels.stepping.block import POSITION, STATUS, STOPPED

from .._results.cases import Case, Cases
from .._results.description import Description
from .._systems.formula import FormulaModel
from .._systems.model import Model
from .choices import TIGHTEST, pace
from .integration import Ensemble, kernel_options

MOST_BUNDLED_POINTS = 1024  # more fill the lanes of each case by themselves
TRANSIENT_TIGHTENING = 100  # its errors get no second opinion

Floats = NDArray[np.float64]


def can_bundle(model: Model, d: Description) -> bool:
    """Whether the cases of a sweep can share an ensemble, with their parameters in the lanes."""
    if not (d.sweep and d.point_count <= MOST_BUNDLED_POINTS and isinstance(model, FormulaModel)):
        return False
    stop = kernel_options(model, d).stop
    return "lavd" not in d.fields and model.can_carry(d.sweep) and not (stop and d.sweep.keys() & set(stop.parameters))


def model_for(model: Model, d: Description, case: Case) -> Model:
    if d.bundled:
        assert isinstance(model, FormulaModel)
        return model.carrying(d.sweep)
    return model.with_params(case.params)


def starts_for(model: Model, d: Description, cases: Cases, points: Floats) -> Floats:
    """All the points for one case after another, each followed by what it carries."""
    valid = np.isfinite(points).all(axis=1, keepdims=True) if not np.isfinite(points.sum()) else None
    placed = model.place(points) if valid is None else np.where(valid, model.place(np.where(valid, points, 0)), np.nan)
    if not d.bundled:
        return placed
    assert isinstance(model, FormulaModel)
    carried = model.carried(cases.params)
    return np.hstack([np.tile(placed, (len(cases), 1)), np.repeat(carried, len(points), axis=0)])


def after_transient(model: Model, d: Description, case: Case, starts: Floats, threads: int) -> tuple[Floats, Floats]:
    """Where the points are at t0, NaN for those that did not get there, and their statuses."""
    method = "direct" if d.own_steps else "windowed"
    plain = replace(d, fields=("position",), method=method, exact=True, eulerian=False)
    step = max(TIGHTEST, pace(d) / TRANSIENT_TIGHTENING) if d.own_steps and not d.sampled else pace(d)
    first = case.t0 - math.copysign(d.transient, case.times[-1] - case.t0)
    ensemble = Ensemble(model, kernel_options(model, plain), first, step, points=starts, threads=threads)
    ensemble.advance(case.t0, None, [])
    assert ensemble.state is not None
    status = np.where(ensemble.state[:, STATUS] == STOPPED, Status.STOPPED_AT_START, ensemble.state[:, STATUS])
    ends = np.where(status[:, None] == 0, ensemble.state[:, POSITION : POSITION + d.dim], np.nan)
    return np.hstack([ends, starts[:, d.dim :]]), status
