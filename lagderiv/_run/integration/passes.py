"""One pass of some points through a case's times."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lagderiv._storage.fields import FIELDS
from lagderiv._storage.plan import Plan
from lagderiv_kernels.status import Status
from lagderiv_kernels.stepping.kernel import Leg, Report
from lagderiv_kernels.stepping.reporting import Evidence

from .ensemble import Ensemble, Progress

Floats = NDArray[np.float64]


class Pass(NamedTuple):
    """Arrays of (time, point), then columns."""

    status: NDArray[np.uint8]
    values: dict[str, Floats]
    diagnostics: Floats  # the `Evidence`, the position, and the gradient of log Lambda_1 if there are derivatives
    dim: int

    @property
    def evidence(self) -> Evidence:
        return Evidence(*np.moveaxis(self.diagnostics[..., : len(Evidence._fields)], -1, 0))

    @property
    def position(self) -> Floats:
        return self.diagnostics[..., len(Evidence._fields) :][..., : self.dim]

    @property
    def gradient(self) -> Floats:
        return self.diagnostics[..., len(Evidence._fields) + self.dim :]

    def at(self, key: Any) -> "Pass":
        values = {name: field[key] for name, field in self.values.items()}
        return Pass(self.status[key], values, self.diagnostics[key], self.dim)

    def put(self, key: Any, other: "Pass") -> None:
        self.status[key], self.diagnostics[key] = other.status, other.diagnostics
        for name, field in self.values.items():
            field[key] = other.values[name]


def make_pass(
    ensemble: Ensemble,
    plan: Plan,
    times: Sequence[float],
    *,
    keep: bool = False,
    places: Mapping[str, Floats] | None = None,
    on_leg: Progress | None = None,
    legs: Sequence[Leg] = (),
) -> Pass:
    """`legs` are the ensemble's own to the one time, which saves their making."""
    shape = len(times), ensemble.count
    values = {
        n: places[n] if places else np.empty((*shape, math.prod(FIELDS[n].shape(plan.request.dim))))
        for n in plan.kernel_fields
    }
    done = Pass(
        np.empty(shape, np.uint8), values, np.empty((*shape, ensemble.kernel.evidence_columns)), plan.request.dim
    )
    largest = float(np.finfo(np.float32).max) if plan.request.float32 else math.inf
    for i, time in enumerate(times):
        outputs = [*(field[i] for field in values.values()), done.diagnostics[i]]
        if time == ensemble.t0:
            ensemble.report_start(times[i + 1], done.status[i], outputs)
            _without_rates(done.at(i))
        elif legs:
            report = Report(done.status[i], outputs, time - ensemble.t0, largest)
            ensemble.kernel.advance_through(ensemble.starts, legs, report, ensemble.threads)
        else:
            last = time == times[-1] and not keep
            ensemble.advance(time, done.status[i], outputs, on_leg=on_leg, last=last, largest=largest)
    return done


def _without_rates(start: Pass) -> None:
    start.status[start.status == Status.STOPPED_AT_START] = Status.AT_START
    start.diagnostics[:] = np.nan  # there is nothing to doubt yet
    for name, field in start.values.items():
        if FIELDS[name].per_time:
            field[:], start.status[start.status == 0] = np.nan, Status.AT_START
