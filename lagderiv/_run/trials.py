"""The error of a step, measured by running a sample of the points with it and with half of it."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lagderiv_kernels.status import Status

from .._results.description import Case, Description
from .._results.fields import FIELDS
from .._systems.model import Model
from .integration import Ensemble, kernel_options

SHARE = 0.9  # of the sample that counts: a few points near a ridge never would meet tol
TRUSTED_STRETCH = 1e5  # errors grow as Lambda_1 whatever the step, so beyond this they are discounted by it
PARTED = 1e-3  # once chaos has parted most pairs of runs this far, later times teach nothing
EARLY_STEPS = 64  # a failure this soon is blamed on the step

_FIRST_ORDER = ("position", "log_stretch", "directions")
_STEP_FAILURES = [Status.BLOW_UP, Status.STEP_TOO_LONG, Status.SVD_SINGULAR]


class _Snapshot(NamedTuple):
    status: NDArray[np.uint8]
    values: list[NDArray[np.float64]]  # position, log Lambda, V; and Psi and Theta if there are derivatives


class Trial:
    def __init__(self, model: Model, d: Description, case: Case, threads: int) -> None:
        self.model, self.t0, self.span = model.with_params(case.params), case.t0, case.times[-1] - case.t0
        names = [*_FIRST_ORDER, *["stretch_derivatives", "direction_derivatives"] * d.derivatives]
        self._options, self._shapes = kernel_options(model, d, names), [FIELDS[name].shape(d.dim) for name in names]
        self._threads = threads

    def strain_rates(self, points: NDArray[np.float64]) -> NDArray[np.float64]:
        """At the start; NaN on land or on a singularity, where any step fails."""
        instant = max(abs(self.span) * 1e-9, 4 * math.ulp(self.t0))
        return np.abs(self._snapshot(self._ensemble(points), instant, abs(self.span)).values[1]).max(axis=1) / instant

    def turn_too_fast(self, points: NDArray[np.float64], dt: float) -> NDArray[np.float64]:
        """Those that fail in their first step. The very centre of a vortex has no strain to find it by."""
        return points[self._snapshot(self._ensemble(points), dt, dt).status == Status.STEP_TOO_LONG]

    def error(
        self,
        points: NDArray[np.float64],
        dt: float,
        checkpoints: Sequence[int],
        give_up_at: float = math.inf,
        *,
        everywhere: bool = False,
    ) -> float:
        """The worst error after each of these numbers of steps, relative to what chaos allows.

        It is that of most points in everything, or `everywhere` that of the worst point in position and log Lambda.
        """
        coarse, fine, worst, span = self._ensemble(points), self._ensemble(points), 0.0, abs(self.span)
        dt = min(dt, span, *np.abs(np.diff(self.model.breaks(self.t0, self.t0 + self.span)[:2])))
        for steps in checkpoints:
            elapsed = span if span - steps * dt < dt / 2 else steps * dt
            a, b = self._snapshot(coarse, elapsed, dt), self._snapshot(fine, elapsed, dt / 2)
            log_stretch = -b.values[1][:, -1] if self._options.eulerian else b.values[1][:, 0]
            stretch = np.exp(np.minimum(np.nan_to_num(log_stretch), 700))
            differences = np.fmax.reduce(self._differences(a, b)[: 2 if everywhere else None])
            failed_a, failed_b = np.isin(a.status, _STEP_FAILURES), np.isin(b.status, _STEP_FAILURES)
            differences[failed_a | failed_b] = np.nan
            blamed = a.status == Status.STEP_TOO_LONG if everywhere else failed_a & (~failed_b | (steps <= EARLY_STEPS))
            differences[blamed] = np.inf
            errors = np.sort((differences / np.maximum(1, stretch / TRUSTED_STRETCH))[~np.isnan(differences)])
            if not len(errors):
                break
            worst = max(worst, float(errors[-1 if everywhere else math.ceil(SHARE * len(errors)) - 1]))
            parted = (differences > PARTED) & (stretch > TRUSTED_STRETCH)
            if worst > give_up_at or elapsed == span or 2 * parted.sum() > len(errors):
                break
        return worst

    def _ensemble(self, points: NDArray[np.float64]) -> Ensemble:
        return Ensemble(self.model, self._options, self.t0, points=points, threads=self._threads)

    def _snapshot(self, ensemble: Ensemble, elapsed: float, dt: float) -> _Snapshot:
        taken = _Snapshot(np.empty(ensemble.count, np.uint8), [np.empty((ensemble.count, *s)) for s in self._shapes])
        ensemble.advance(self.t0 + math.copysign(elapsed, self.span), dt, *taken)
        return taken

    def _differences(self, a: _Snapshot, b: _Snapshot) -> list[NDArray[np.float64]]:
        """For each field and point; NaN where one of the runs has no value."""

        def largest(values: NDArray[np.float64]) -> Any:
            return np.fmax.reduce(np.abs(values).reshape(len(values), -1), axis=1)

        position, log_stretch, _, *derivatives = b.values
        # Directions, and more so their derivatives, are ill-conditioned where two Lambda nearly meet.
        gap = np.fmin.reduce(np.abs(np.diff(log_stretch)), axis=1, initial=1.0)
        weights = [1 / np.maximum(1, largest(position)), 1.0, gap]
        weights += [gap**k / np.fmax(largest(z), 1 / self.model.length_scale) for k, z in enumerate(derivatives, 1)]
        # By magnitude, since a direction's sign may differ.
        return [largest(np.abs(x) - np.abs(y)) * weight for x, y, weight in zip(a.values, b.values, weights)]
