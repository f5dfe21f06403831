"""From users' points to an ensemble's starts: in the model's coordinates, and for several cases."""

import numpy as np
from numpy.typing import NDArray

from lagderiv._storage.cases import Case, Cases
from lagderiv._storage.description import Description
from lagderiv._systems.formula import FormulaModel
from lagderiv._systems.model import Model

from ..arguments.choices import SINGLES_SUFFICE, step_limit
from .ensemble import kernel_options

MOST_BUNDLED_POINTS = 1024  # more fill the lanes of each case by themselves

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
    takes_differences = "pair_fsle" in d.fields or "cell_ftle" in d.fields
    if d.own_steps and not (d.derivatives or takes_differences) and step_limit(d) >= SINGLES_SUFFICE:
        model = model.in_singles or model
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
