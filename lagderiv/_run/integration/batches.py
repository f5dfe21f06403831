"""From users' points to an ensemble's starts: in the model's coordinates, and for several cases."""

import numpy as np
from numpy.typing import NDArray

from lagderiv._storage.cases import Cases
from lagderiv._storage.fields import Need
from lagderiv._storage.plan import Plan
from lagderiv._systems.formula import FormulaModel
from lagderiv._systems.model import Model
from lagderiv._systems.stopping import conditions

MOST_BUNDLED_POINTS = 1024  # more fill the lanes of each case by themselves
FAR = 100  # times the way to the first output: a t0 from which its own rounding would cost too many digits

Floats = NDArray[np.float64]


def can_bundle(model: Model, plan: Plan) -> bool:
    """Whether the cases of a sweep can share an ensemble, with their parameters in the lanes."""
    sweep = plan.request.sweep
    if not (sweep and plan.request.point_count <= MOST_BUNDLED_POINTS and isinstance(model, FormulaModel)):
        return False
    stop = conditions(model, plan.request.stop)
    if Need.VORTICITY in plan.request.needs or (stop and sweep.keys() & set(stop.parameters)):
        return False
    return model.can_carry(sweep) and not any(_is_far(*window) for window in plan.request.windows)


def batch_of(model: Model, plan: Plan, cases: Cases) -> tuple[Model, Cases]:
    """The model, and some cases of one start time, as an ensemble takes them."""
    if plan.bundled:
        assert isinstance(model, FormulaModel)
        return model.carrying(plan.request.sweep), cases
    return near_the_origin(model.with_params(cases[0].params), cases)


def near_the_origin(model: Model, cases: Cases) -> tuple[Model, Cases]:
    """With their times counted from an epoch, if t0 is far from 0. The cases have one start time."""
    _, t0, times = cases[0]
    if model.dynamics.discrete or not _is_far(t0, times):
        return model, cases
    model, epoch = model.from_epoch(t0)
    return model, cases.since(epoch)


def _is_far(t0: float, times: list[float]) -> bool:
    """Later times have no say, so that a run and its extension agree."""
    return abs(t0) > FAR * abs(next(time for time in times if time != t0) - t0)


def starts_for(model: Model, plan: Plan, cases: Cases, points: Floats) -> Floats:
    """All the points for one case after another, each followed by what it carries."""
    if np.isfinite(points.sum()):
        placed = model.geometry.place(points)
    else:
        valid = np.isfinite(points).all(axis=1, keepdims=True)
        placed = np.where(valid, model.geometry.place(np.where(valid, points, 0)), np.nan)
    if not plan.bundled:
        return placed
    assert isinstance(model, FormulaModel)
    carried = model.carried(cases.params)
    return np.hstack([np.tile(placed, (len(cases), 1)), np.repeat(carried, len(points), axis=0)])
