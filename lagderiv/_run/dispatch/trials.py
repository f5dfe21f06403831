"""The error of a step, measured by running a sample of the points with it and with half of it."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lagderiv._storage.cases import Case
from lagderiv._storage.fields import FIELDS
from lagderiv._storage.plan import Plan
from lagderiv._systems.model import Model
from lagderiv_kernels.status import Status

from ..integration.ensemble import Ensemble, kernel_options

SHARE = 0.9  # of the sample that counts: a few points near a ridge never would meet tol
TRUSTED_STRETCH = 1e5  # errors grow as Lambda_1 whatever the step, so beyond this they are discounted by it
PARTED = 1e-3  # once chaos has parted most pairs of runs this far, later times teach nothing
EARLY_STEPS = 64  # a failure this soon is blamed on the step

_FIRST_ORDER = ("position", "log_stretch", "directions")
_SECOND_ORDER = ("stretch_derivatives", "direction_derivatives")
_STEP_FAILURES = [Status.BLOW_UP, Status.STEP_TOO_LONG, Status.SVD_SINGULAR]


class _Snapshot(NamedTuple):
    status: NDArray[np.uint8]
    values: list[NDArray[np.float64]]  # position, log Lambda, V; and Psi and Theta if there are derivatives


class Trial:
    def __init__(self, model: Model, plan: Plan, case: Case) -> None:
        self.model, self.t0, self.span = model, case.t0, case.times[-1] - case.t0
        names = _FIRST_ORDER + _SECOND_ORDER if plan.request.derivatives else _FIRST_ORDER
        self._options = kernel_options(model, plan, names)
        self._shapes = [FIELDS[name].shape(plan.request.dim) for name in names]

    def error(self, points: NDArray[np.float64], dt: float, checkpoints: Sequence[int]) -> float:
        """The worst error of most points after each of these numbers of steps, relative to what chaos allows."""
        worst, span = 0.0, abs(self.span)
        dt = min(dt, span, *np.abs(np.diff(self.model.breaks(self.t0, self.t0 + self.span)[:2])))
        coarse, fine = self._ensemble(points, dt), self._ensemble(points, dt / 2)
        for steps in checkpoints:
            elapsed = span if span - steps * dt < dt / 2 else steps * dt
            error, parted = self._compared(coarse, fine, elapsed, early=steps <= EARLY_STEPS)
            worst = max(worst, error)
            if elapsed == span or parted:
                break
        return worst

    def own_error(self, points: NDArray[np.float64], coarse: float, fine: float) -> float:
        """The same between two tolerances of own steps, at the end."""
        return self._compared(self._ensemble(points, coarse), self._ensemble(points, fine), abs(self.span), False)[0]

    def _compared(self, coarse: Ensemble, fine: Ensemble, elapsed: float, early: bool) -> tuple[float, bool]:
        """The error, and whether later times would teach nothing."""
        a, b = self._snapshot(coarse, elapsed), self._snapshot(fine, elapsed)
        log_stretch = -b.values[1][:, -1] if self._options.eulerian else b.values[1][:, 0]
        stretch = np.exp(np.minimum(np.nan_to_num(log_stretch), 700))
        differences = np.fmax.reduce(self._differences(a, b))
        failed_a = np.isin(a.status, _STEP_FAILURES)
        failed_b = np.isin(b.status, _STEP_FAILURES)
        differences[failed_a | failed_b] = np.nan
        differences[failed_a & (~failed_b | early)] = np.inf
        errors = np.sort((differences / np.maximum(1, stretch / TRUSTED_STRETCH))[~np.isnan(differences)])
        if not len(errors):
            return 0.0, True
        parted = (differences > PARTED) & (stretch > TRUSTED_STRETCH)
        return float(errors[math.ceil(SHARE * len(errors)) - 1]), bool(2 * parted.sum() > len(errors))

    def _ensemble(self, points: NDArray[np.float64], step_limit: float) -> Ensemble:
        return Ensemble(self.model, self._options, self.t0, step_limit, points=points)

    def _snapshot(self, ensemble: Ensemble, elapsed: float) -> _Snapshot:
        taken = _Snapshot(np.empty(ensemble.count, np.uint8), [np.empty((ensemble.count, *s)) for s in self._shapes])
        ensemble.advance(self.t0 + math.copysign(elapsed, self.span), *taken)
        return taken

    def _differences(self, a: _Snapshot, b: _Snapshot) -> list[NDArray[np.float64]]:
        """For each field and point; NaN where one of the runs has no value."""

        def largest(values: NDArray[np.float64]) -> Any:
            return np.fmax.reduce(np.abs(values).reshape(len(values), -1), axis=1)

        position, log_stretch, _, *derivatives = b.values
        # Directions, and more so their derivatives, are ill-conditioned where two Lambda nearly meet.
        gap = np.fmin.reduce(np.abs(np.diff(log_stretch)), axis=1, initial=1.0)
        weights = [1 / np.maximum(1, largest(position)), 1.0, gap]
        weights += [
            gap**k / np.fmax(largest(z), 1 / self.model.geometry.length_scale) for k, z in enumerate(derivatives, 1)
        ]
        # By magnitude, since a direction's sign may differ.
        return [largest(np.abs(x) - np.abs(y)) * weight for x, y, weight in zip(a.values, b.values, weights)]
