"""Taking a set of points through time on a kernel, in legs short enough to be interrupted."""

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lagderiv._storage.fields import FIELDS, Need, kernel_output
from lagderiv._storage.plan import Plan
from lagderiv._storage.request import FSLE_RATIO
from lagderiv._systems.model import Model
from lagderiv._systems.stopping import conditions
from lagderiv_kernels.addresses import Table
from lagderiv_kernels.rules.crossings import kink_precision
from lagderiv_kernels.rules.effort import BUDGET
from lagderiv_kernels.rules.lengths import longest_own_step
from lagderiv_kernels.stepping.block import POSITION, STATUS, Options
from lagderiv_kernels.stepping.control.events import FAILURE_PRECISION
from lagderiv_kernels.stepping.kernel import Kernel, Leg, Report, kernel_for
from lagderiv_kernels.stepping.native import lane_width
from lagderiv_kernels.stepping.tallies import vorticity_constants
from lagderiv_kernels.stepping.terms import Terms

from ..arguments.choices import COARSE, scheme_within

LEG_NANOSECONDS = 5e8
LONGEST_LEG = 4096  # steps of one call, which bounds its table

RATIO_PRECISION = 1e-4  # the share of a step to which the field fsle is located

Progress = Callable[[float], Any]


class MeanVorticity(NamedTuple):
    """The mean vorticity that LAVD is measured from."""

    edges: list[float]  # ascending
    polynomials: NDArray[np.float64]  # (piece, component, power), on each piece scaled to [-1, 1]

    def constants(self, time: float) -> NDArray[np.float64]:
        piece = min(max(bisect_right(self.edges, time), 1), len(self.polynomials)) - 1
        a, b = self.edges[piece : piece + 2]
        return np.append([(a + b) / 2, 2 / (b - a)], self.polynomials[piece])


def kernel_options(model: Model, plan: Plan, fields: Sequence[str] | None = None) -> Options:
    """For the first part of a run. With other `fields`, a kernel that takes like steps and reports something else."""
    part = plan.parts[0]
    request = part.request
    assert plan.method is not None and plan.scheme is not None
    tallies = [name for name in request.fields if FIELDS[name].tally]
    if fields and Need.PAIRS in request.needs:
        tallies = []
    return Options(
        model.dynamics,
        "qr" if request.subject.discrete else plan.method,
        "rk4" if request.subject.discrete else plan.scheme,
        tuple(kernel_output(name, request.eulerian) for name in fields or part.kernel_fields),
        derivatives=request.derivatives,
        estimate="step_error" in request.fields,
        own_steps=plan.own_steps,
        rough=plan.own_steps and model.standard.rough,
        stop=conditions(model, request.stop),
        tallies=tuple(tallies),
        exact=request.exact,
        eulerian=request.eulerian,
    )


def kernel_to_suit(options: Options, step_limit: float, count: int) -> Kernel:
    """Tight steps need every digit. A few points move faster in a block of one vector, with the same bits."""
    if options.own_steps and step_limit >= COARSE:
        options = replace(options, coarse=not options.dynamics.kinks)  # every routine must put a kink in one place
    if options.own_steps:
        options = replace(options, scheme=scheme_within(options.scheme, step_limit))
    few = count <= lane_width() and not options.vectors and options.dynamics.vectors > 1
    return kernel_for(replace(options, vectors=1) if few else options)


def step_nanoseconds(kernel: Kernel) -> float:
    """A rough guess, for sizing pieces of work."""
    return 0.7 * kernel.rows.state_end * max(4, len(kernel.nodes))


def step_count(span: float, dt: float) -> int:
    return max(1, math.ceil(abs(span) / dt * (1 - 1e-12)))  # 0.3/0.1 is three steps, not four


class Ensemble:
    """Trajectories under way, from points that the model has placed. `state` resumes ones that have reached `time`.

    `step_limit` is the longest fixed step, or with own steps the error allowed in each.
    """

    def __init__(
        self,
        model: Model,
        options: Options,
        t0: float,
        step_limit: float,
        *,
        points: NDArray[np.float64] | None = None,
        state: NDArray[np.float64] | None = None,
        time: float | None = None,
        threads: int = 1,
        budget: float = BUDGET,
        mean_vorticity: MeanVorticity | None = None,
        fsle_ratio: float = FSLE_RATIO,
        separation: Sequence[float] = (),
        until_chaos: bool = False,
    ) -> None:
        self._until_chaos = until_chaos
        self._mean_vorticity = mean_vorticity if "lavd" in options.tallies else None  # pairs have no use for it
        self._fsle_ratio = fsle_ratio
        self._separation = separation
        self.model = model
        self.options = options
        self.t0 = t0
        self.step_limit = step_limit
        self.threads = threads
        self.time, self._budget = t0 if time is None else time, budget
        self._points, self.state = points, state
        self.count = len(points if points is not None else state)  # type: ignore[arg-type]
        self.kernel = kernel_to_suit(options, step_limit, self.count)

    @property
    def starts(self) -> NDArray[np.float64]:
        """Until it has begun."""
        assert self._points is not None
        return self._points

    def positions(self) -> NDArray[np.float64]:
        """Of the points that are still under way."""
        if self._points is not None:
            x = self._points[:, : self.model.dynamics.dim]
            return x[np.isfinite(x).all(axis=1)]
        assert self.state is not None
        return self.state[self.state[:, STATUS] == 0, POSITION : POSITION + self.model.dynamics.dim]

    def advance(
        self,
        end: float,
        status: NDArray[np.uint8] | None,
        outputs: Sequence[NDArray[np.float64]],
        *,
        last: bool = False,
        largest: float = math.inf,
        on_leg: Progress | None = None,
    ) -> None:
        """Go on to `end`, and report if there is a `status` to fill. After the `last` report no state is needed.

        `on_leg` gets the time covered.
        """
        breaks = self.model.breaks(self.time, end)
        if self._mean_vorticity is not None:  # its pieces end at those breaks too
            low, high = sorted((self.time, end))
            breaks = sorted((edge for edge in self._mean_vorticity.edges if low < edge < high), reverse=end < self.time)
        for start, stop in pairwise([self.time, *breaks, end]):
            report = Report(status, outputs, end - self.t0, largest) if stop == end and status is not None else None
            keep = not (last and report)
            moving = None if report or self.state is None else np.flatnonzero(self.state[:, STATUS] == 0)
            if moving is not None and not len(moving):  # every point has come to its end, so no more data is read
                if on_leg is not None:
                    on_leg(abs(stop - start))
            elif self.options.clocked:
                self._each_alone(start, stop, end, moving, report, keep, on_leg)
            else:
                self._in_step(start, stop, report, keep, on_leg)
        self.time = end

    def legs(self, end: float) -> list[Leg]:
        """The legs from t0 to `end`, for a model whose legs do not depend on the points and are kept."""
        spans = pairwise([self.t0, *self.model.breaks(self.t0, end), end])
        return [self._leg(*span, end) for span in spans]

    def report_start(self, end: float, status: NDArray[np.uint8], outputs: Sequence[NDArray[np.float64]]) -> None:
        """Report at t0, for a run towards `end`."""
        self.kernel.stand_still(self._points, None, self._first_leg(end), Report(status, outputs, 0.0), self.threads)

    def begin(self, end: float) -> NDArray[np.float64]:
        """The state at t0, for a run towards `end`. The run goes on from it, with any changes that are made to it."""
        state = np.empty((self.count, self.kernel.saved_rows))
        self.kernel.stand_still(self._points, state, self._first_leg(end), None, self.threads)
        self._points, self.state = None, state
        return state

    def report_state(self, span: tuple[float, float], report: Report) -> None:
        """As it stands at the end of this leg."""
        self.kernel.stand_still(None, self.state, self._leg(*span, span[1]), report, self.threads)

    def _first_leg(self, end: float) -> Leg:
        stop = next(iter(self.model.breaks(self.t0, end)), end)
        return self._leg(self.t0, stop, end)

    def first_steps(self, end: float, steps: int) -> NDArray[np.float64]:
        """The mean length of the first own steps towards `end`, for each point that has not failed."""
        state, c = np.empty((self.count, self.kernel.saved_rows)), self.kernel.rows.control
        leg, steps = self._first_leg(end), min(steps, self.kernel.most_steps)
        self.kernel.advance_alone(self._points, state, leg, None, chosen=None, steps=steps, keep=True, threads=1)
        moving = (state[:, STATUS] == 0) & (state[:, c.steps] > 0)
        return np.asarray(state[moving, c.clock] / state[moving, c.steps])

    def _affordable(self, count: int) -> int:
        steps = max(16, LEG_NANOSECONDS * self.threads / (count * step_nanoseconds(self.kernel)))
        return int(min(steps, LONGEST_LEG, self.kernel.most_steps))

    def _in_step(self, start: float, stop: float, report: Report | None, keep: bool, on_leg: Progress | None) -> None:
        kernel = self.kernel
        steps = step_count(stop - start, self.step_limit)
        at_once = self._affordable(self.count)
        h, constants = (stop - start) / steps, self.model.constants(start, stop, self.positions)
        for first in range(0, steps, at_once):
            numbers = np.arange(first, min(first + at_once, steps))
            arrived = first + at_once >= steps
            if self.state is None and (keep or not arrived):
                self.state = np.empty((self.count, kernel.saved_rows))
            times = start + h * (numbers[:, None] + kernel.nodes)
            kernel.advance(self._points, self.state, h, times, constants, report if arrived else None, self.threads)
            self._points = None
            if on_leg is not None:
                on_leg(abs(h) * len(numbers))

    def _each_alone(
        self,
        start: float,
        stop: float,
        end: float,
        left: NDArray[np.intp] | None,
        report: Report | None,
        keep: bool,
        on_leg: Progress | None,
    ) -> None:
        """Each call packs together the points that are still under way. The first takes those `left`, or else all."""
        leg = self._leg(start, stop, end)
        if self.state is None:
            self.state = np.empty((self.count, self.kernel.saved_rows))  # only pages that are written take memory
        kernel, count, to_go = self.kernel, self.count, abs(stop - start)
        while count:
            steps = self._affordable(count)
            left = kernel.advance_alone(
                self._points, self.state, leg, report, chosen=left, steps=steps, keep=keep, threads=self.threads
            )
            self._points, count = None, len(left)
            if steps == self._affordable(1) and count:
                kernel = kernel_to_suit(self.options, self.step_limit, -(-count // self.threads))
            if on_leg is not None:
                remaining = (leg.terms.end - self.state[left, kernel.rows.control.clock]).sum() / self.count
                on_leg(to_go - remaining)
                to_go = remaining

    def _leg(self, start: float, stop: float, end: float) -> Leg:
        dynamics, goal = self.model.dynamics, abs(end - self.t0)
        units = np.array(self.model.geometry.cell_sizes or [1.0] * dynamics.dim)
        if not self.options.own_steps:
            longest = abs(stop - start) / step_count(stop - start, self.step_limit) * (1 + 1e-9)
        elif self.options.rough:
            longest = abs(stop - start) * 2
        else:
            longest = longest_own_step(goal)
        values = [self.model.params[name] for name in self.options.stop.parameters] if self.options.stop else []
        terms = Terms(
            t0=self.t0,
            direction=math.copysign(1, end - self.t0),
            end=abs(stop - self.t0),
            goal=goal,
            longest=longest,
            log_tolerance=math.log2(self.step_limit),
            log_chaos=(log_chaos := math.log2(self.model.standard.chaotic)),
            log_horizon=log_chaos if self._until_chaos else math.inf,
            budget=self._budget,
            precision=self._precision(),
            ratio=self._ratio(),
            separation=min(self._separation, default=0.0),
        )
        mean_vorticity = (
            self._mean_vorticity.constants((start + stop) / 2)
            if self._mean_vorticity
            else np.zeros(vorticity_constants(self.options))
        )
        return Leg(terms, units, Table([self.model.constants(start, stop, self.positions), *values, mean_vorticity]))

    def _ratio(self) -> float:
        """The growth that the FSLE waits for."""
        if "pair_fsle" not in self.options.tallies:
            return self._fsle_ratio
        first, last = self._separation
        return last / first

    def _precision(self) -> float:
        """The share of a step to which an event is located: the finest that any of this run's events needs."""
        needed, own = [FAILURE_PRECISION], self.options.own_steps
        if "fsle" in self.options.tallies:
            needed.append(RATIO_PRECISION)
        if self.model.dynamics.kinks:
            needed.append(kink_precision(self.step_limit, own_steps=own))
        if self.options.stop is not None:
            needed.append(self.model.standard.stop_precision)
            if own:
                needed.append(self.step_limit)
        return min(needed)
