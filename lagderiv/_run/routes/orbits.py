"""One orbit at a time, with its tangent vectors in the lanes."""

from lagderiv._storage.cases import Cases
from lagderiv._storage.fields import Need
from lagderiv._storage.plan import Plan
from lagderiv._storage.request import AUTO, Request
from lagderiv._systems.model import Model
from lagderiv_kernels.spectrum.state import Orbits

from ..arguments.features import Feature
from ..integration.batches import near_the_origin
from ..orbits.journey import OrbitJourney, kernel_of
from .route import Cost, Route, usual_steps

FEWEST_DIMENSIONS = 7  # from which the tangent vectors fill the lanes, and one orbit at a time is as fast as many
OPERATION_NANOSECONDS = 0.3
STATE_COPIES = 4  # at the start, under way, for a second opinion, and while it is reported


class OrbitRoute(Route):
    name = "orbits"
    lacks = Need.LANES | Need.INSTANT
    excludes = (
        Feature.DATA,
        Feature.STOP,
        Feature.EULERIAN,
        Feature.ASYMPTOTIC,
        Feature.PLAIN_METHOD,
        Feature.TABLE_MAP,
    )
    journey = OrbitJourney

    def pays(self, model: Model, request: Request) -> bool:
        """That does not depend on the number of points, so neither does a point's result."""
        # The lanes look harder for narrow features, and they run any method that is named.
        return request.dim >= FEWEST_DIMENSIONS and request.method == AUTO and model.dynamics.watched is None

    def batch(self, model: Model, plan: Plan, cases: Cases) -> tuple[Model, Cases]:
        """Each orbit has its own table of parameters."""
        return near_the_origin(model, cases)

    def state_rows(self, model: Model, plan: Plan) -> int:
        kernel_of(model, plan)
        return Orbits.row_count(plan.request.dim, plan.tangents)

    def cost(self, model: Model, plan: Plan) -> Cost:
        operations = usual_steps(plan.request, plan.usual_step) * kernel_of(model, plan).step_operations(plan.tangents)
        return Cost(operations * OPERATION_NANOSECONDS, STATE_COPIES * 8 * self.state_rows(model, plan), 1)
