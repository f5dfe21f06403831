"""The main route, with a point in each lane of the processor's vectors; and pairs, whose companions share the lane."""

from typing import ClassVar

from lagderiv._storage.fields import Need
from lagderiv._storage.plan import Plan, RouteName
from lagderiv._systems.model import Model
from lagderiv_kernels.stepping.kernel import Kernel

from ..arguments.choices import step_limit
from ..arguments.features import Feature
from ..checking.journeys import Journey
from ..integration.ensemble import kernel_options, kernel_to_suit, step_nanoseconds
from ..integration.precision import in_precision
from .route import Cost, Route, usual_steps

BLOCK = 64  # points; a whole number of blocks on any processor


class LaneRoute(Route):
    name: ClassVar[RouteName] = "lanes"
    lacks = Need.PAIRS | Need.ORBIT | Need.INSTANT
    excludes: ClassVar[tuple[Feature, ...]] = (Feature.LARGE,)
    journey = Journey

    def state_rows(self, model: Model, plan: Plan) -> int:
        return self._kernel(model, plan).saved_rows

    def cost(self, model: Model, plan: Plan) -> Cost:
        kernel, request = self._kernel(model, plan), plan.request
        rows = kernel.saved_rows + request.time_count * kernel.evidence_columns
        return Cost(usual_steps(request, plan.usual_step) * step_nanoseconds(kernel), 8 * rows, BLOCK)

    def _kernel(self, model: Model, plan: Plan) -> Kernel:
        request, step = plan.request, step_limit(model, plan)
        model, _ = self.batch(model, plan, request.cases[:1])
        options = kernel_options(in_precision(model, plan, step), plan)
        return kernel_to_suit(options, step, request.point_count * (len(request.cases) if plan.bundled else 1))


class PairRoute(LaneRoute):
    """It takes the fields of pairs out of any run, and gives no others."""

    name = "pairs"
    lacks = Need.INSTANT
