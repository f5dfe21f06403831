"""Choosing the step, or checking a given one, by running a sample of the points at two step lengths."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lagderiv_kernels.status import Status
from lagderiv_kernels.stepping.tableaux import SCHEMES

from .._results.description import Case, Description
from .._results.fields import FIELDS
from .._systems.model import Model
from .integration import Ensemble, kernel_options
from .points import Points

SAMPLE, CHECK_SAMPLE = 64, 24
SHARE = 0.9  # of the sample that must meet tol: a few points near a ridge never would
MOST_CASES = 6  # of a sweep or series that are tried
TRUSTED_STRETCH = 1e5  # errors grow as Lambda_1 whatever the step, so beyond this tol grows with it
CHAOTIC_STRETCH = 1e7  # once most points are there, later times teach nothing
LONGEST_PILOT, LONGEST_CHECK = 16384, 128  # steps
EARLY_STEPS = 64  # a blow-up this soon is blamed on the step
MOST_STEPS = 2e7  # that tol may ask for
CELL_SHARE = 0.5  # at tol = 1e-6, steps through data need not cross less of a cell: the spline's error is larger


class _Snapshot(NamedTuple):
    status: NDArray[np.uint8]
    values: list[NDArray[np.float64]]  # position, log Lambda, V; and Psi and Theta if there are derivatives


class _Pilot:
    def __init__(self, model: Model, d: Description, case: Case, points: NDArray[np.float64], threads: int) -> None:
        self.model, self.t0, self.span = model.with_params(case.params), case.t0, case.times[-1] - case.t0
        derivatives = any(FIELDS[name].derivatives for name in d.fields)
        names = [
            "position",
            "log_stretch",
            "directions",
            *["stretch_derivatives", "direction_derivatives"] * derivatives,
        ]
        self.options, self.shapes = kernel_options(model, d, names), [FIELDS[name].shape(d.dim) for name in names]
        self.points, self.threads = points, threads

    def ensemble(self) -> Ensemble:
        return Ensemble(self.model, self.options, self.t0, points=self.points, threads=self.threads)

    def snapshot(self, ensemble: Ensemble, elapsed: float, dt: float) -> _Snapshot:
        taken = _Snapshot(np.empty(ensemble.count, np.uint8), [np.empty((ensemble.count, *s)) for s in self.shapes])
        ensemble.advance(self.t0 + math.copysign(min(elapsed, abs(self.span)), self.span), dt, *taken)
        return taken

    def drop_hopeless(self, size: int) -> None:
        """Points on land or on a singularity fail at any step."""
        instant = max(abs(self.span) * 1e-9, 4 * math.ulp(self.t0))
        alive = np.isfinite(self.snapshot(self.ensemble(), instant, abs(self.span)).values[1][:, 0])
        self.points = self.points[alive][:size]

    def error(self, dt: float, checkpoints: list[int], give_up_at: float) -> float:
        """The worst error after each of these numbers of steps, relative to what chaos allows."""
        coarse, fine, worst = self.ensemble(), self.ensemble(), 0.0
        for steps in checkpoints:
            elapsed = min(steps * dt, abs(self.span))
            if abs(self.span) - elapsed < dt / 2:
                elapsed = abs(self.span)
            h = min(dt, elapsed, *np.abs(np.diff(self.model.breaks(self.t0, self.t0 + self.span)[:2])))
            a, b = self.snapshot(coarse, elapsed, h), self.snapshot(fine, elapsed, h / 2)
            log_stretch = -b.values[1][:, -1] if self.options.eulerian else b.values[1][:, 0]
            stretch = np.exp(np.minimum(np.nan_to_num(log_stretch), 700))
            errors = self._differences(a, b, steps <= EARLY_STEPS) / np.maximum(1, stretch / TRUSTED_STRETCH)
            errors = np.sort(errors[~np.isnan(errors)])
            if not len(errors):
                break
            worst = max(worst, float(errors[math.ceil(SHARE * len(errors)) - 1]))
            if worst > give_up_at or elapsed == abs(self.span) or 2 * (stretch > CHAOTIC_STRETCH).sum() > len(errors):
                break
        return worst

    def _differences(self, a: _Snapshot, b: _Snapshot, early: bool) -> NDArray[np.float64]:
        """For each point; NaN for one that says nothing about the step."""

        def largest(values: NDArray[np.float64]) -> Any:
            return np.fmax.reduce(np.abs(values).reshape(len(values), -1), axis=1)

        position, log_stretch, _, *derivatives = b.values
        # Directions, and more so their derivatives, are ill-conditioned where two Lambda nearly meet.
        gap = np.fmin.reduce(np.abs(np.diff(log_stretch)), axis=1, initial=1.0)
        weights = [1 / np.maximum(1, largest(position)), 1.0, gap]
        weights += [gap**k / np.fmax(largest(z), 1 / self.model.length_scale) for k, z in enumerate(derivatives, 1)]
        # By magnitude, since a direction's sign may differ.
        differences = [largest(np.abs(x) - np.abs(y)) * weight for x, y, weight in zip(a.values, b.values, weights)]
        errors: NDArray[np.float64] = np.fmax.reduce(differences)
        failed_a, failed_b = ((s.status == Status.BLOW_UP) | (s.status == Status.SVD_SINGULAR) for s in (a, b))
        errors[failed_a | failed_b] = np.nan
        errors[failed_a & (~failed_b | early)] = np.inf
        return errors


def settle_step(model: Model, d: Description, points: Points, threads: int) -> Description:
    """The description with its `dt` and `step_check`."""
    if d.discrete:
        return d
    if d.tol is None:
        pilot = _Pilot(model, d, d.cases[-1], points.sample(CHECK_SAMPLE), 1)
        return replace(d, step_check=pilot.error(d.dt, [LONGEST_CHECK], 0.0))

    choices, sample = [], points.sample(8 * SAMPLE)
    for index in np.unique(np.linspace(0, len(d.cases) - 1, MOST_CASES).round().astype(int)):
        pilot = _Pilot(model, d, d.cases[index], sample, threads)
        pilot.drop_hopeless(SAMPLE)
        choices.append(_choose(pilot, d.tol, SCHEMES[d.scheme].order))
    return replace(d, dt=min(dt for dt, _ in choices), step_check=max(missed for _, missed in choices))


def _choose(pilot: _Pilot, tol: float, order: int) -> tuple[float, float]:
    """The step, and its error if that misses tol."""
    span = abs(pilot.span)
    enough = CELL_SHARE * pilot.model.crossing_time(pilot.t0) * (tol / 1e-6) ** (1 / 3)
    checkpoints = [2**k for k in range(3, LONGEST_PILOT.bit_length())]
    steps, stalls, best = 7, 0, (math.inf, 7)  # a prime, so as not to fall into step with a periodic forcing
    while len(pilot.points):
        error = pilot.error(span / steps, checkpoints, 1e3 * tol)
        if error <= tol or (span / steps <= enough and error < 1e3 * tol):
            break
        # Round-off, or a jump in time, sets a floor that shorter steps do not lower.
        stalls = stalls + 1 if best[0] / 1.2 < error < 1e-6 else 0
        best = min(best, (error, steps))
        if stalls == 3 or steps >= MOST_STEPS:
            error, steps = best if stalls else (error, steps)
            return span / steps, error
        # A scheme of high order gains so much from a shorter step that a bold guess would overshoot.
        wanted = math.ceil(steps * min(1e3 ** (1 / order), max(1.25, 1.15 * (error / tol) ** (1 / order))))
        steps = min(wanted, int(MOST_STEPS), math.ceil(span / enough) if 0 < enough < span / steps else wanted)
    return span / steps, 0.0
