"""From users' points to an ensemble's starts: in the model's coordinates, and for several cases."""

import numpy as np
from numpy.typing import NDArray

from lagderiv._storage.cases import Case, Cases
from lagderiv._storage.fields import Need
from lagderiv._storage.plan import Plan
from lagderiv._systems.formula import FormulaModel
from lagderiv._systems.model import Model
from lagderiv._systems.stopping import conditions

MOST_BUNDLED_POINTS = 1024  # more fill the lanes of each case by themselves

Floats = NDArray[np.float64]


def can_bundle(model: Model, plan: Plan) -> bool:
    """Whether the cases of a sweep can share an ensemble, with their parameters in the lanes."""
    sweep = plan.request.sweep
    if not (sweep and plan.request.point_count <= MOST_BUNDLED_POINTS and isinstance(model, FormulaModel)):
        return False
    stop = conditions(model, plan.request.stop)
    if Need.VORTICITY in plan.request.needs or (stop and sweep.keys() & set(stop.parameters)):
        return False
    return model.can_carry(sweep)


def model_for(model: Model, plan: Plan, case: Case) -> Model:
    if plan.bundled:
        assert isinstance(model, FormulaModel)
        return model.carrying(plan.request.sweep)
    return model.with_params(case.params)


def starts_for(model: Model, plan: Plan, cases: Cases, points: Floats) -> Floats:
    """All the points for one case after another, each followed by what it carries."""
    valid = np.isfinite(points).all(axis=1, keepdims=True) if not np.isfinite(points.sum()) else None
    placed = (
        model.geometry.place(points)
        if valid is None
        else np.where(valid, model.geometry.place(np.where(valid, points, 0)), np.nan)
    )
    if not plan.bundled:
        return placed
    assert isinstance(model, FormulaModel)
    carried = model.carried(cases.params)
    return np.hstack([np.tile(placed, (len(cases), 1)), np.repeat(carried, len(points), axis=0)])
