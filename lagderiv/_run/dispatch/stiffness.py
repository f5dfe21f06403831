"""Whether a slow run is stiff, and why. A few scouts go ahead of it to find out; no result depends on them."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from lagderiv._storage.cases import Cases
from lagderiv._storage.plan import Plan
from lagderiv._systems.formula import FormulaModel
from lagderiv._systems.model import Model
from lagderiv_kernels.lanes.calculus import evaluate
from lagderiv_kernels.rules.effort import BUDGET
from lagderiv_kernels.rules.lengths import POSITION_UNIT
from lagderiv_kernels.status import Status
from lagderiv_kernels.stepping.block import POSITION, STATUS

from ..arguments.choices import step_limit
from ..arguments.points import Points
from ..integration.batches import batch_of, near_the_origin, starts_for
from ..integration.ensemble import Ensemble, Progress, kernel_options
from ..integration.passes import Floats
from ..orbits.journey import OrbitJourney

SCOUTS = 8
FEWEST_STEPS = 1000  # of a point, below which a run is slow for other reasons
SMOOTH = 0.1  # a path's third difference over its second, from step to step: the motion would allow far longer steps
JITTER = 100  # times the error allowed in a step: differences that may be only the scheme's own
MOST_JITTER = 1e-3  # of the distance from the start
SMOOTH_SHARE = 0.8  # of the coordinates that move
BINDING = 0.02  # a step times a rate, from which that rate may be what limits the step
KRYLOV_VECTORS = 12


class Scouts(NamedTuple):
    """Where they have got to."""

    status: Floats
    clock: Floats
    step: Floats
    x: Floats


Follow = Callable[[Floats, float, float, Progress | None], Scouts]  # from some points at one time, to another


class OutOfTimeError(Exception):
    """Ends the scouting."""


def can_be_stiff(model: Model, plan: Plan) -> bool:
    return isinstance(model, FormulaModel) and plan.own_steps and not plan.request.subject.discrete


def stiffness(model: Model, plan: Plan, points: Points, seconds: float) -> str:
    """The cause and the remedy; empty if the scouts find none in about so long. Of a sweep, the two ends are tried."""
    cases = plan.request.cases
    numbers = sorted({0, len(cases) - 1})
    for number in numbers:
        if cause := _of_a_case(model, plan, cases[number : number + 1], points.sample(SCOUTS), seconds / len(numbers)):
            return cause
    return ""


def _of_a_case(model: Model, plan: Plan, cases: Cases, starts: Floats, seconds: float) -> str:
    deadline = time.monotonic() + seconds

    def until_the_deadline(_: float) -> None:
        if time.monotonic() > deadline:
            raise OutOfTimeError

    own_model, own_cases = near_the_origin(model.with_params(cases[0].params), cases)
    assert isinstance(own_model, FormulaModel)
    if plan.route == "orbits":
        follow: Follow = partial(_follow_orbits, own_model, plan, own_cases)
        starts = starts[:1]  # they would go one after another
    else:
        follow = partial(_follow_in_lanes, model, plan, cases)
    t0, end = own_cases[0].t0, own_cases[0].times[-1]
    scouts = follow(starts, t0, end, until_the_deadline)
    steps = np.where(np.isin(scouts.status, (Status.OK, Status.STIFF)) & (scouts.step > 0), scouts.step, np.inf)
    slowest = int(steps.argmin())
    h, x, clock = math.copysign(steps[slowest], end - t0), scouts.x[slowest], scouts.clock[slowest]
    if (needed := (end - t0) / h) < FEWEST_STEPS:
        return ""

    t = t0 + math.copysign(clock, h)
    jitter = min(JITTER * POSITION_UNIT * step_limit(model, plan), MOST_JITTER * np.abs(x - starts[slowest]).max())
    if not _is_smooth(follow, x, t, h, jitter):
        return ""
    rate, coordinate = _fastest_mode(own_model, x, t, h)
    if abs(rate * h) < BINDING:
        return ""
    return _explanation(rate * math.copysign(1, h), own_model.dynamics.coordinates[coordinate], abs(h), needed)


def _follow_in_lanes(
    model: Model, plan: Plan, cases: Cases, points: Floats, t0: float, end: float, on_leg: Progress | None
) -> Scouts:
    model, cases = batch_of(model, plan, cases)
    request, starts = plan.request, starts_for(model, plan, cases, points)
    options, limit = kernel_options(model, plan), step_limit(model, plan)
    ensemble = Ensemble(
        model, options, t0, limit, points=starts, fsle_ratio=request.fsle_ratio, separation=request.separation
    )
    with suppress(OutOfTimeError):
        ensemble.advance(end, None, [], on_leg=on_leg)
    state, control = ensemble.state, ensemble.kernel.rows.control
    assert state is not None
    x = state[:, POSITION : POSITION + request.dim]
    return Scouts(state[:, STATUS], state[:, control.clock], state[:, control.proposal], x)


def _follow_orbits(
    model: Model, plan: Plan, cases: Cases, points: Floats, t0: float, end: float, on_leg: Progress | None
) -> Scouts:
    journey = OrbitJourney(model, plan, cases, points, 1)
    orbits = journey.scouts()
    with suppress(OutOfTimeError):
        journey.advance_scouts(orbits, t0, end, on_leg)
    return Scouts(orbits.account["status"], orbits.account["clock"], orbits.account["proposal"], orbits.x)


def _is_smooth(follow: Follow, x: Floats, t: float, h: float, jitter: float) -> bool:
    """Whether the motion from there barely bends in steps of length h."""
    path = np.array([follow(x[None], t, t + steps * h, None).x[0] for steps in range(2, 6)])
    moving = np.ptp(path, axis=0) > 0
    smooth = np.abs(np.diff(path, 3, axis=0)[0]) <= SMOOTH * np.abs(np.diff(path, 2, axis=0)).max(axis=0) + jitter
    return bool(np.isfinite(path).all() and smooth[moving].sum() >= SMOOTH_SHARE * moving.sum())


def _fastest_mode(model: FormulaModel, x: Floats, t: float, h: float) -> tuple[complex, int]:
    """Its eigenvalue of G, and its largest coordinate. Arnoldi's method needs only products with G."""
    system, n = model.dynamics.linearised, len(x)
    given = dict(enumerate([*x, np.float64(t)])) | dict(
        zip(system.constants, model.constants(t, t + h, x.copy).numbers)
    )
    basis, images = list[Floats](), list[Floats]()
    vector = np.random.default_rng(0).normal(size=n)
    with np.errstate(all="ignore"):
        coefficients = dict(zip(system.coefficients, evaluate(system.graph, system.coefficients, given)))
        for _ in range(min(n, KRYLOV_VECTORS)):
            basis.append(np.linalg.qr(np.transpose([*basis, vector]))[0][:, -1])
            changes = coefficients | dict(zip(system.variations, basis[-1]))
            vector = np.nan_to_num(evaluate(system.graph, system.tangent[:n], changes))
            images.append(vector)
    rates, modes = np.linalg.eig(np.inner(basis, images))
    fastest = np.abs(rates).argmax()
    return complex(rates[fastest]), int(np.abs(modes[:, fastest] @ basis).argmax())


def _explanation(rate: complex, coordinate: str, h: float, needed: float) -> str:
    motion = "turns" if abs(rate.imag) > abs(rate.real) else "decays" if rate.real < 0 else "grows"
    fate = " Points that need over a million are given up on the way, with the status STIFF." if needed > BUDGET else ""
    return (
        f"The equations are stiff. A mode that lies mostly along {coordinate} {motion} at a rate of {abs(rate):.2g}, "
        f"which keeps the steps near {h:.2g}, far shorter than the motion needs. A point would take "
        f"{needed:.2g} such steps.{fate} Use a shorter time or fewer points, or eliminate the fastest variables."
    )
