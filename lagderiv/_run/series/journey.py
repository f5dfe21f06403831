"""A window's way through the shared maps of its legs, and the second opinions on it."""

from dataclasses import dataclass, replace

import numpy as np

from ..checking.journeys import Journey
from ..checking.verifying import agree, indices_of, verify
from ..integration.ensemble import Ensemble, kernel_options
from ..integration.passes import Floats, Pass
from ..integration.precision import in_precision
from .composing import ComposedEnsemble
from .leg_maps import LegMaps

AGREEING_PATCHES = 0.3  # of the worst case allowed; both opinions may be as far off, so they must be closer


@dataclass(frozen=True)
class ComposedJourney(Journey):
    def _first_ensemble(self, starts: Floats) -> Ensemble:
        model, case = in_precision(self.model, self.plan, self.step_limit), self.cases[0]
        maps = self.memory.setdefault("leg maps", LegMaps())
        options = kernel_options(model, self.plan)
        return ComposedEnsemble(model, options, [case.t0, *case.times], self.step_limit, starts, self.threads, maps)


def verify_composed(done: Pass, journey: Journey) -> None:
    """A doubtful point is integrated. Its patches count as a first opinion, so if they agree it needs no other."""
    assert journey.plan.tol is not None
    allowed = journey.model.standard.worst_case * journey.plan.tol
    key = indices_of(done.evidence.doubt > allowed)
    if not len(key[0]):
        return
    points, places = np.unique(key[1], return_inverse=True)
    plan = replace(journey.plan, route="lanes")
    other = Journey(journey.model, plan, journey.cases, journey.points, journey.threads, among=points)
    own = key[0], places
    second, _ = other.first_pass()
    settled = np.ones(second.status.shape, bool)
    settled[own] = agree(done.at(key), second.at(own), journey, key, AGREEING_PATCHES * allowed)
    second.evidence.doubt[settled & np.isfinite(second.evidence.doubt)] = -np.inf
    verify(second, other)
    done.put(key, second.at(own))
