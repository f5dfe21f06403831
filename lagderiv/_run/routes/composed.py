"""A series whose windows share the flow map of each leg."""

from lagderiv._storage.fields import Need
from lagderiv._storage.plan import Plan
from lagderiv._systems.model import Model

from ..arguments.features import Feature
from ..checking.journeys import Journey
from ..integration.passes import Pass
from ..series.journey import ComposedJourney, verify_composed
from .lanes import LaneRoute
from .route import Cost

COMPOSED_CHUNK = 2**18  # points; each leg of each chunk has a fixed cost


class ComposedRoute(LaneRoute):
    """A patch gives no second derivatives worth having, and nothing of what happens inside a leg."""

    name = "composed"
    lacks = LaneRoute.lacks | Need.DERIVATIVES | Need.EVERY_STEP
    excludes = (
        Feature.EQUATIONS,
        Feature.MESH,
        Feature.UNEVEN,
        Feature.NOT_PLANE,
        Feature.ONE_WINDOW,
        Feature.NAMED_STEPS,
        Feature.DT,
        Feature.TIGHT,
        Feature.ASYMPTOTIC,
        Feature.STOP,
        Feature.TRANSIENT,
        Feature.KEEP_STATE,
    )
    journey = ComposedJourney

    def check(self, done: Pass, journey: Journey) -> None:
        verify_composed(done, journey)

    def cost(self, model: Model, plan: Plan) -> Cost:
        return super().cost(model, plan)._replace(best_chunk=COMPOSED_CHUNK)
