"""Some points' way from where the user put them to the output times, which can be made again in other ways."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lagderiv._storage.cases import Cases
from lagderiv._storage.plan import Plan
from lagderiv._systems.model import Model
from lagderiv_kernels.rules.effort import budget_for
from lagderiv_kernels.status import Status
from lagderiv_kernels.stepping.block import POSITION, STATUS, STOPPED

from ..arguments.choices import TIGHTEST, step_limit
from ..integration.batches import starts_for
from ..integration.ensemble import Ensemble, MeanVorticity, Progress, kernel_options
from ..integration.passes import Floats, Pass, make_pass
from ..integration.precision import in_precision

Indices = NDArray[np.intp]


class RouteMemory(dict[str, Any]):
    """What a route keeps from one chunk to the next. No result depends on it, so each process begins its own."""

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return RouteMemory, ()


class Start(NamedTuple):
    """Where the points are at t0, and for each of them what the transient has left behind."""

    positions: Floats  # each followed by what it carries; NaN for those that did not get there
    status: NDArray[np.uint8] | None = None
    doubt: Any = None  # as in `Evidence`, for an error in a step of the run that follows
    chaos: Any = None


@dataclass(frozen=True)
class Journey:
    """Its points are `points`, for each of the `cases` in turn; or of all those, the ones in `among`."""

    model: Model
    plan: Plan
    cases: Cases
    points: Floats
    threads: int
    mean_vorticity: MeanVorticity | None = None
    known: int = 0  # how many of the times were computed earlier
    memory: RouteMemory = field(default_factory=RouteMemory)
    among: Indices | None = None

    @property
    def step_limit(self) -> float:
        """Of the first pass."""
        return step_limit(self.model, self.plan)

    def given(self, chosen: Indices) -> Floats:
        """Where the user put these of its points."""
        return self.points[(chosen if self.among is None else self.among[chosen]) % len(self.points)]

    def only(self, chosen: Indices, **changes: Any) -> "Journey":
        return replace(self, among=chosen if self.among is None else self.among[chosen], **changes)

    def first_pass(
        self, state: Floats | None = None, places: dict[str, Floats] | None = None, on_leg: Progress | None = None
    ) -> tuple[Pass, Floats | None]:
        """From the start, or on from a `state` at the last known time. It also gives the state at the end, if kept."""
        plan, case, start = self.plan, self.cases[0], self._start
        if state is None:
            ensemble, times = self._first_ensemble(start.positions), case.times
        else:
            ensemble = self._ensemble(self.step_limit, state=state, time=case.times[self.known - 1])
            times = case.times[self.known :]
            if plan.request.transient:  # an earlier release may have ended a chaotic one elsewhere
                start.positions[:] = state[:, ensemble.kernel.rows.origin : ensemble.kernel.rows.state]
        done = make_pass(ensemble, plan, times, keep=plan.request.keep_state, places=places, on_leg=on_leg)
        if plan.request.keep_state and start.status is not None and ensemble.state is not None:
            np.copyto(ensemble.state[:, STATUS], start.status, where=start.status != 0)
        return self._with_transient(done, start).at(np.s_[-(len(case.times) - self.known) :]), ensemble.state

    def again(self, chosen: Indices, last: int, finer: float, *, until_chaos: bool = False) -> Pass:
        """Some of the points at another step limit, as far as the new time of that number."""
        start = Start._make(None if part is None else part[chosen] for part in self._start)
        if len(redone := np.flatnonzero(self._can_follow_transient(start))):
            for part, new in zip(start, self._after_transient(self._placed[chosen[redone]], finer)):
                part[redone] = new
        budget = budget_for(self.step_limit / finer)
        ensemble = self._ensemble(finer, points=start.positions, budget=budget, until_chaos=until_chaos)
        done = make_pass(ensemble, self.plan, self.cases[0].times[: self.known + last + 1])
        return self._with_transient(done, start).at(np.s_[self.known :])

    @cached_property
    def _placed(self) -> Floats:
        placed = starts_for(self.model, self.plan, self.cases, self.points)
        return placed if self.among is None else placed[self.among]

    @cached_property
    def _start(self) -> Start:
        if not self.plan.request.transient:
            return Start(self._placed)
        return self._after_transient(self._placed, self.step_limit)

    def _first_ensemble(self, starts: Floats) -> Ensemble:
        return self._ensemble(self.step_limit, points=starts)

    def _ensemble(self, step: float, **how: Any) -> Ensemble:
        shared = {
            "threads": self.threads,
            "mean_vorticity": self.mean_vorticity,
            "fsle_ratio": self.plan.request.fsle_ratio,
            "separation": self.plan.request.separation,
        }
        model = in_precision(self.model, self.plan, step)
        return Ensemble(model, kernel_options(model, self.plan), self.cases[0].t0, step, **shared | how)

    def _after_transient(self, placed: Floats, step: float) -> Start:
        plan, case = self.plan, self.cases[0]
        plain = plan.asking(fields=("position",), exact=True, eulerian=False)
        plain = replace(plain, method="direct" if plan.own_steps else "windowed")
        own_step = max(TIGHTEST, step / self.model.standard.transient_tightening) if plan.own_steps else step
        first = case.t0 - math.copysign(plan.request.transient, case.times[-1] - case.t0)
        model = in_precision(self.model, plan, own_step)
        ensemble = Ensemble(model, kernel_options(model, plain), first, own_step, points=placed, threads=self.threads)
        done = make_pass(ensemble, plain, [case.t0], keep=True).at(0)
        assert ensemble.state is not None
        status = np.where(ensemble.state[:, STATUS] == STOPPED, Status.STOPPED_AT_START, ensemble.state[:, STATUS])
        ends = np.where(status[:, None] == 0, ensemble.state[:, POSITION : POSITION + plan.request.dim], np.nan)
        start = Start(np.hstack([ends, placed[:, plan.request.dim :]]), status.astype(np.uint8))
        if not plan.own_steps:
            return start
        e = done.evidence
        # A mode that has faded beyond the method's range is no source of error in the position.
        doubt = np.where(np.isinf(e.doubt), np.maximum(e.chaos, 0), e.doubt) + math.log(own_step / step)
        return start._replace(doubt=doubt, chaos=np.where(e.onset < 0, 0.0, e.chaos))

    def _can_follow_transient(self, start: Start) -> NDArray[np.bool_]:
        """After a longer one the start is only some point of the attractor, and second opinions keep that one."""
        if start.chaos is None:
            return np.zeros(len(start.positions), bool)
        return np.asarray(start.chaos < math.log(self.model.standard.unresolvable))

    def _with_transient(self, done: Pass, start: Start) -> Pass:
        """Its failures are the run's, and its errors and its stretching add to those of the run."""
        if start.status is not None:
            np.copyto(done.status, start.status, where=start.status != 0)
        if done.diagnostics.size and (followed := self._can_follow_transient(start)).any():
            e = done.evidence
            e.doubt[:, followed] += np.logaddexp(0, start.doubt[followed])
            e.chaos[:, followed] += start.chaos[followed]
        return done
