"""When data is evaluated in single precision, which is much faster."""

from lagderiv._storage.fields import Need
from lagderiv._storage.plan import Plan
from lagderiv._systems.model import Model

from ..arguments.choices import step_limit

SINGLES_SUFFICE = 1e-4  # an error in each step from which a run may begin in single precision
SINGLES_CHECK = 1e-5  # and from which a second opinion may stay in it, as only the first does by default
_DIFFERENCES = Need.DERIVATIVES | Need.PAIRS | Need.NEIGHBOURS  # which magnify the rounding


def singles_suffice(model: Model, plan: Plan) -> bool:
    if model.in_singles is None or not plan.own_steps or plan.request.needs & _DIFFERENCES:
        return False
    return step_limit(model, plan) >= SINGLES_SUFFICE


def in_precision(model: Model, plan: Plan, step: float) -> Model:
    """The form of the model for a pass at this step limit."""
    singles = model.in_singles if plan.singles and step >= SINGLES_CHECK else None
    return singles or model
