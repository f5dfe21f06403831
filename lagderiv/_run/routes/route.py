"""What every route says of itself, and does."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

from lagderiv._storage.cases import Cases
from lagderiv._storage.fields import FIELDS, Need
from lagderiv._storage.plan import Plan, RouteName
from lagderiv._storage.request import Request
from lagderiv._systems.model import Model

from ..arguments.features import Feature
from ..checking.journeys import Journey
from ..checking.verifying import verify
from ..integration.batches import batch_of
from ..integration.ensemble import step_count
from ..integration.passes import Pass

STEPS_FOR_A_REPORT = 4  # which costs about as much


class Cost(NamedTuple):
    """Of one point and one case; a rough guess, for sizing chunks."""

    nanoseconds: float
    bytes: float  # beside its results
    together: int  # points that take no longer than one does
    best_chunk: float = 0  # if each chunk has so large a fixed cost that it should be as large as this


class Route(ABC):
    """It serves any request whose fields need nothing that it `lacks`, and which has no feature that it `excludes`."""

    name: ClassVar[RouteName]
    lacks: ClassVar[Need]
    excludes: ClassVar[tuple[Feature, ...]]
    journey: ClassVar[type[Journey]]

    def obstacle(self, fields: tuple[str, ...], features: set[Feature]) -> str:
        """The first thing that it does not serve, by name; empty if there is none."""
        obstacles = [feature.value for feature in self.excludes if feature in features]
        obstacles += [f"the field {name}" for name in fields if FIELDS[name].needs & self.lacks]
        return obstacles[0] if obstacles else ""

    def batch(self, model: Model, plan: Plan, cases: Cases) -> tuple[Model, Cases]:
        """The model and some cases of one start time, as its journey takes them."""
        return batch_of(model, plan, cases)

    def check(self, done: Pass, journey: Journey) -> None:
        """Mends or flags the results of the journey's first pass, by their evidence."""
        verify(done, journey)

    @abstractmethod
    def state_rows(self, model: Model, plan: Plan) -> int:
        """Of each point. This compiles the kernel."""

    @abstractmethod
    def cost(self, model: Model, plan: Plan) -> Cost: ...


def usual_steps(request: Request, step: float) -> int:
    """Of a point in the first case."""
    case = request.cases[0]
    return step_count(abs(case.times[-1] - case.t0) + request.transient, step) + STEPS_FOR_A_REPORT * len(case.times)
