"""A journey on the kernel that follows one orbit at a time. It gets the same second opinions as any other."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from lagderiv._storage.plan import Plan
from lagderiv._systems.formula import FormulaModel
from lagderiv._systems.model import Model
from lagderiv_kernels.rules.crossings import kink_precision
from lagderiv_kernels.rules.effort import budget_for
from lagderiv_kernels.rules.lengths import longest_own_step
from lagderiv_kernels.spectrum.kernel import OrbitKernel, decomposed, orbit_kernel
from lagderiv_kernels.spectrum.state import Orbits
from lagderiv_kernels.status import Status

from ..arguments.choices import TIGHTEST, scheme_within, step_limit
from ..checking.journeys import Indices, Journey
from ..checking.verifying import GROSS_ESTIMATE
from ..integration.ensemble import Progress, step_count
from ..integration.passes import Floats, Pass
from .fields import reported

MEGNO_TIGHTENING = 100  # its quadrature is of lower order than the steps


def kernel_of(model: Model, plan: Plan, local: float | None = None) -> OrbitKernel:
    """`local` is the error allowed in a step, if it is not the run's own."""
    assert isinstance(model, FormulaModel)
    assert plan.scheme is not None
    scheme = scheme_within(plan.scheme, local or step_limit(model, plan)) if plan.own_steps else plan.scheme
    return orbit_kernel(model.dynamics, scheme, plan.own_steps)


@dataclass(frozen=True)
class OrbitJourney(Journey):
    def first_pass(
        self, state: Floats | None = None, places: dict[str, Floats] | None = None, on_leg: Progress | None = None
    ) -> tuple[Pass, Floats | None]:
        plan, times = self.plan, self.cases[0].times
        everyone = np.arange(len(self._owners))
        orbits = (
            self._begun.take(everyone) if state is None else Orbits.from_rows(state, plan.request.dim, plan.tangents)
        )
        done = self._pass(orbits, everyone, times[0 if state is None else self.known :], self.step_limit, on_leg=on_leg)
        return done.at(np.s_[-(len(times) - self.known) :]), orbits.as_rows() if plan.request.keep_state else None

    def again(self, chosen: Indices, last: int, finer: float, *, until_chaos: bool = False) -> Pass:
        orbits = self._begun.take(chosen)
        if len(redone := np.flatnonzero(orbits.account["earlier_rise"] > 0)):
            for part, new in zip(orbits, self._at_t0(chosen[redone], finer)):
                part[redone] = new
        times = self.cases[0].times[: self.known + last + 1]
        return self._pass(orbits, chosen, times, finer, until_chaos=until_chaos).at(np.s_[self.known :])

    def scouts(self) -> Orbits:
        """At its points, with the one tangent vector that their steps need."""
        return _fresh(self.points, _frame(self.plan.request.dim, 1))

    def advance_scouts(self, scouts: Orbits, t0: float, end: float, on_leg: Progress | None) -> None:
        self._advance(scouts, np.arange(len(scouts.x)), t0, end, self.step_limit, on_leg=on_leg)

    def typical_step(self, steps: int) -> float:
        """The mean of the first point's, over about so many; NaN if it fails at once."""
        first, case = np.arange(1), self.cases[0]
        orbits = _fresh(self.points[:1], _frame(self.plan.request.dim, 1))
        span = (case.times[-1] - case.t0) * 2.0**-30
        while orbits.account["steps"][0] < steps and abs(span) <= abs(case.times[-1] - case.t0):
            self._advance(orbits, first, case.t0, case.t0 + span, self.step_limit, goal=abs(case.times[-1] - case.t0))
            span *= 8
        return float(orbits.account["proposal"][0]) if orbits.account["status"][0] == 0 else math.nan

    @cached_property
    def _owners(self) -> Indices:
        """Each orbit's number among the points of all the cases."""
        return np.arange(len(self.cases) * len(self.points)) if self.among is None else self.among

    @cached_property
    def _begun(self) -> Orbits:
        return self._at_t0(np.arange(len(self._owners)), self.step_limit)

    def _at_t0(self, chosen: Indices, local: float) -> Orbits:
        """A transient also turns the tangent vectors, where it matters which they are."""
        plan = self.plan
        case = self.cases[0]
        x = self.points[self._owners[chosen] % len(self.points)]
        frame = _frame(plan.request.dim, plan.tangents)
        if not plan.request.transient:
            return _fresh(x, frame)
        turns = plan.tangents < plan.request.dim or "covariant_vectors" in plan.request.fields
        before = _fresh(x, frame if turns else _frame(plan.request.dim, 1))
        first = case.t0 - math.copysign(plan.request.transient, case.times[-1] - case.t0)
        tighter = max(TIGHTEST, local / self.model.standard.transient_tightening) if plan.own_steps else local
        self._advance(before, chosen, first, case.t0, tighter)
        orbits = _fresh(before.x, decomposed(before, with_vectors=True)[1] if turns else frame)
        rise = before.account["rise"] + 1e-9
        orbits.account["status"] = before.account["status"]
        orbits.account["earlier_rise"] = np.where(rise < math.log(self.model.standard.unresolvable), rise, 0.0)
        return orbits

    def _pass(
        self, orbits: Orbits, chosen: Indices, times: list[float], local: float, on_leg: Any = None, **how: Any
    ) -> Pass:
        t0, frames = self.cases[0].t0, []
        for time in times:
            self._advance(
                orbits, chosen, t0, time, local, on_leg=on_leg, megno="megno" in self.plan.request.fields, **how
            )
            frames.append(reported(orbits, self.plan, abs(time - t0)))
        values = {name: np.array([frame.values[name] for frame in frames]) for name in frames[0].values}
        return Pass(
            np.array([f.status for f in frames]),
            values,
            np.array([f.diagnostics for f in frames]),
            self.plan.request.dim,
        )

    def _advance(
        self,
        orbits: Orbits,
        chosen: Indices,
        t0: float,
        end: float,
        local: float,
        *,
        on_leg: Progress | None = None,
        megno: bool = False,
        until_chaos: bool = False,
        goal: float | None = None,
    ) -> None:
        plan, account, direction = self.plan, orbits.account, math.copysign(1, end - t0)
        if not (going := account["status"] == 0).any() or end == t0:
            return
        local = max(TIGHTEST, local / MEGNO_TIGHTENING) if megno and plan.own_steps else local
        kernel = kernel_of(self.model, plan, local)
        goal = goal or abs(end - t0)
        log_chaos = math.log2(self.model.standard.chaotic)
        cases, owners = np.unique(self._owners[chosen] // len(self.points), return_inverse=True)
        models = [self.model.with_params(self.cases[case].params) for case in cases.tolist()]
        covered, now = account["clock"].mean(), account["clock"][going].min()

        def report() -> None:
            nonlocal covered
            before, covered = covered, account["clock"].mean()
            if on_leg is not None:
                on_leg(covered - before)

        for start, stop in pairwise([t0 + direction * now, *models[0].breaks(t0 + direction * now, end), end]):
            constants = np.array([model.constants(start, stop, lambda: orbits.x).numbers for model in models])
            span = abs(stop - start)
            kernel.advance(
                orbits,
                np.ascontiguousarray(constants[owners]),
                self.threads,
                report,
                t0=t0,
                direction=direction,
                end=abs(stop - t0),
                goal=goal,
                longest=longest_own_step(goal) if plan.own_steps else span / step_count(span, local) * (1 + 1e-9),
                log_tolerance=math.log2(local),
                budget=budget_for(self.step_limit / local),
                precision=kink_precision(local, own_steps=plan.own_steps),
                gross=GROSS_ESTIMATE * kernel.tableau.doubtful,
                log_chaos=log_chaos,
                log_horizon=log_chaos if until_chaos else math.inf,
                megno=megno,
            )


def _frame(n: int, k: int) -> Floats:
    """The tangent vectors to begin with. Fewer than all must be in general position, or they could miss a mode."""
    if k == n:
        return np.eye(n)
    return np.asarray(np.linalg.qr(np.random.RandomState(0).normal(size=(k, n)).T)[0].T)  # its stream never changes


def _fresh(x: Floats, frame: Floats) -> Orbits:
    (count, n), k = x.shape, frame.shape[-2]
    orbits = Orbits.blank(count, n, k)
    orbits.x[:] = x
    orbits.origin[:] = x
    orbits.Q[:] = frame
    orbits.start[:] = frame
    orbits.T[:] = np.eye(k)
    orbits.lead[:] = 1.0
    orbits.account["status"] = np.where(np.isfinite(x).all(axis=1), 0, Status.INVALID_START)
    orbits.account["window"], orbits.account["sound"] = 1, k
    return orbits
