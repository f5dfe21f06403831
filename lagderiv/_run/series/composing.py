"""A window's points, taken through the shared maps of its legs."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from lagderiv_kernels.formulas.leg_patch import LegJet, Way
from lagderiv_kernels.stepping.block import POSITION, STATUS, Options
from lagderiv_kernels.stepping.kernel import Report
from lagderiv_kernels.stepping.reporting import Evidence

from ..._systems.model import Model
from ..integration.ensemble import Ensemble, Progress
from ..integration.passes import Floats
from .lattice import Lattice
from .leg_maps import LegMaps, Span
from .swarm import Indices, Swarm

RANDOM_LEGS = 30  # over more, a point comes round to the same patches again, and their errors no longer cancel


class ComposedEnsemble(Ensemble):
    """Its kernel only begins and reports. The `doubt` of its evidence is an estimate of the error in log Lambda_1."""

    def __init__(
        self,
        model: Model,
        options: Options,
        times: Sequence[float],
        step_limit: float,
        points: Floats,
        threads: int,
        maps: LegMaps,
    ) -> None:
        """`times` are the window's start and then its outputs."""
        options = replace(options, method="qr", scheme="rk4", own_steps=False, rough=False)
        super().__init__(model, options, times[0], step_limit, points=points, threads=threads)
        self._lattice = Lattice(model)
        self._maps = maps.of(whole_legs(model, times[0], times[-1]), self._lattice, step_limit)
        self._swarm: Swarm | None = None

    def advance(
        self,
        end: float,
        status: NDArray[np.uint8] | None,
        outputs: Sequence[Floats],
        *,
        last: bool = False,
        largest: float = math.inf,
        on_leg: Progress | None = None,
    ) -> None:
        assert status is not None
        with np.errstate(all="ignore"):
            swarm = self._swarm = self._swarm or self._swarm_from(self.begin(end))
            for span in pairwise([self.time, *self.model.breaks(self.time, end), end]):
                if span in self._maps:
                    left = self._maps[span].move(swarm, self.threads)
                else:
                    left = np.flatnonzero(swarm.status == 0)
                if len(left):
                    self._integrate(swarm, left, span)
                if on_leg is not None:
                    on_leg(abs(span[1] - span[0]))
            self.time, way, failures = end, swarm.way(), swarm.status
            self._write_state(failures, way)
            self.report_state(span, Report(status, outputs, end - self.t0, largest))
            # An error that was made while M was larger has grown in proportion since.
            error = np.nan_to_num(np.sqrt(way.error * way.greatest / way.size), nan=np.inf, posinf=np.inf)
            error *= max(1, len(self.model.breaks(self.t0, end)) / RANDOM_LEGS)
            outputs[-1][:, Evidence._fields.index("doubt")] = np.where(failures, 0.0, error)

    def _integrate(self, swarm: Swarm, chosen: Indices, span: Span) -> None:
        way = swarm.way(chosen)
        jets = self._lattice.jets(np.array([way.x, way.y]), *span, self.step_limit, self.threads)
        swarm.put(chosen, jets.status, way.through(LegJet(jets.end, jets.M, jets.bending, self.step_limit)))

    def _swarm_from(self, state: Floats) -> Swarm:
        """On a curved grid M does not begin as the identity."""
        rows = self.kernel.rows
        Q, log_delta, (r,), P = np.split(state[:, rows.state : rows.state_end].T.copy(), [4, 6, 7])
        Q = Q.reshape(2, 2, -1)
        P = P.reshape(2, 2, -1)
        delta = np.exp(log_delta)
        leading = Q[:, 0] * delta[0]
        M = leading[:, None] * P[:, 0] + (leading * r + Q[:, 1] * delta[1])[:, None] * P[:, 1]
        places = self._lattice.places(state[:, POSITION : POSITION + 2])
        return Swarm(state[:, STATUS].astype(np.uint8), places, M / self._lattice.spacing[:, None, None])

    def _write_state(self, status: NDArray[np.uint8], way: Way) -> None:
        """As M P = Q diag(delta) r, with the longer column first."""
        assert self.state is not None
        spacing, rows = self._lattice.spacing, self.kernel.rows
        first, second = np.array([[way.a, way.c], [way.b, way.d]]) * spacing[:, None]
        swapped = (first * first).sum(axis=0) < (second * second).sum(axis=0)
        first, second = np.where(swapped, second, first), np.where(swapped, -first, second)
        delta, area = np.sqrt((first * first).sum(axis=0)), way.area * spacing.prod()
        (cos, sin), sign = first / delta, np.sign(area)
        Q = [cos, -sign * sin, sin, sign * cos]
        P = [~swapped, -1.0 * swapped, swapped, ~swapped]
        r = (cos * second[0] + sin * second[1]) / delta
        log_delta = np.log([delta, abs(area) / delta])
        self.state[:, rows.state : rows.state_end] = np.array([*Q, *log_delta, r, *P]).T
        self.state[:, POSITION : POSITION + 2] = self._lattice.positions(np.array([way.x, way.y]))
        self.state[:, STATUS] = status


def whole_legs(model: Model, start: float, end: float) -> list[Span]:
    """From one frame to the next. Any other leg of a window is its own."""
    margin = 1e-3 * (end - start)
    return list(pairwise(model.breaks(start - margin, end + margin)))
