"""Snapshots, which integrate nothing."""

import math
from dataclasses import dataclass

import numpy as np

from lagderiv._storage.cases import Cases
from lagderiv._storage.fields import Need
from lagderiv._storage.plan import Plan
from lagderiv._systems.model import Model

from ..checking.journeys import Journey
from ..integration.ensemble import Progress
from ..integration.instants import fields_at
from ..integration.passes import Floats, Pass
from .lanes import BLOCK
from .route import Cost, Route

WORKING_COPIES = 3  # of its results that a point takes on the way


@dataclass(frozen=True)
class Standstill(Journey):
    def first_pass(
        self, state: Floats | None = None, places: dict[str, Floats] | None = None, on_leg: Progress | None = None
    ) -> tuple[Pass, None]:
        request, times = self.plan.request, self.cases[0].times
        frames = [fields_at(self.model, self.points, t, request.fields, self.threads) for t in times]
        shape = len(times), len(self.points)
        values = {name: np.reshape([frame[name] for frame in frames], (*shape, -1)) for name in request.fields}
        return Pass(np.array([frame["status"] for frame in frames]), values, np.empty((*shape, 0)), request.dim), None


class InstantRoute(Route):
    name = "instant"
    lacks = ~Need.INSTANT
    excludes = ()
    journey = Standstill

    def batch(self, model: Model, plan: Plan, cases: Cases) -> tuple[Model, Cases]:
        return model, cases

    def check(self, done: Pass, journey: Journey) -> None:
        """There is no step to doubt."""

    def state_rows(self, model: Model, plan: Plan) -> int:
        return 0

    def cost(self, model: Model, plan: Plan) -> Cost:
        return Cost(0.0, WORKING_COPIES * plan.layout.bytes_per_point, BLOCK, best_chunk=math.inf)
