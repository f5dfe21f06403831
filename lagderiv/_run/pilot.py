"""Choosing the step for a tolerance, or checking a given one."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from lagderiv_kernels.stepping.tableaux import SCHEMES, Tableau

from .._results.description import Case, Description
from .._systems.model import Model
from .points import Points
from .trials import Trial

SAMPLE, CHECK_SAMPLE = 64, 24
SCREENED, HARDEST = 2**15, 16  # points whose strain is looked at, and those of them that are then tried
WIDE_SHARE, WIDEST = 64, 4096  # one point in so many is tried for the worst case, up to this number
WORST_CASE = 1000  # times tol, which even the worst point should meet
MOST_REFINEMENT, AFFORDABLE_STEPS = 32, 2048  # limits for the worst point's sake: it may sit on a singularity
CHECKPOINTS, CHECK_STEPS = [2**k for k in range(2, 15)], 128
SPREAD_CASES = 5  # of a sweep or series, tried besides each parameter's extremes
FIRST_STEPS = 7  # a prime, so as not to fall into step with a periodic forcing
FORCING_HALVINGS = 11
MOST_CHOSEN_STEPS = 2 * 10**7

# Cells of gridded data that a step crosses at the top speed. More could jump over land.
# Less is not needed at tol = 1e-6, where the spline's own error is larger.
MOST_CELLS, ENOUGH_CELLS = 1.5, 0.5


def choose_step(model: Model, d: Description, points: Points, threads: int) -> Description:
    assert d.tol is not None
    screened = points.sample(SCREENED)
    choices = [_choose(Trial(model, d, case, threads), screened, points.count, d) for case in _telling_cases(d)]
    return replace(d, dt=min(dt for dt, _ in choices), step_check=max(missed for _, missed in choices))


def check_step(model: Model, d: Description, points: Points) -> Description:
    """A quick look at a given step; a full one at a step that was chosen for earlier times."""
    trial = Trial(model, d, d.cases[-1], 1)
    if d.tol is None:
        return replace(d, step_check=trial.error(points.sample(CHECK_SAMPLE), d.dt, [CHECK_STEPS]))
    error = trial.error(points.sample(SAMPLE), d.dt, CHECKPOINTS)
    return replace(d, step_check=error if error > 10 * d.tol else 0.0)


def _telling_cases(d: Description) -> list[Case]:
    chosen = set(np.linspace(0, len(d.cases) - 1, SPREAD_CASES).round().astype(int).tolist())
    for name in d.sweep:
        values = [case.params[name] for case in d.cases]
        chosen |= {int(np.argmin(values)), int(np.argmax(values))}
    return [d.cases[index] for index in sorted(chosen)]


def _choose(trial: Trial, screened: NDArray[np.float64], count: int, d: Description) -> tuple[float, float]:
    """The step, and its error if that misses tol."""
    assert d.tol is not None
    span, tol, scheme = abs(trial.span), d.tol, SCHEMES[d.scheme]
    crossing = trial.model.crossing_time(trial.t0, trial.t0 + trial.span)
    steps = max(_steps_for_forcing(trial, scheme, tol), math.ceil(span / (MOST_CELLS * crossing)) if crossing else 0)
    enough = math.ceil(span / (ENOUGH_CELLS * crossing * (tol / 1e-6) ** (1 / 3))) if crossing else MOST_CHOSEN_STEPS
    strain = trial.strain_rates(screened)
    alive, strain = screened[np.isfinite(strain)], strain[np.isfinite(strain)]
    if not len(alive):
        return span / steps, 0.0

    def more(steps: int, excess: float) -> int:
        # A scheme of high order gains so much from a shorter step that a bold guess would overshoot.
        wanted = math.ceil(steps * max(1.25, 1.15 * min(excess, 400) ** (1 / scheme.order)))
        return min(wanted, enough) if steps < enough else wanted

    def spread(size: int) -> NDArray[np.float64]:
        return alive[np.random.default_rng(0).permutation(len(alive))[:size]]

    sample, stalls, best = spread(SAMPLE), 0, (math.inf, steps)
    while (error := trial.error(sample, span / steps, CHECKPOINTS, WORST_CASE * tol)) > tol:
        if crossing and steps >= enough and error < WORST_CASE * tol:
            break
        # Round-off, or a jump in time, sets a floor that shorter steps do not lower.
        stalls = stalls + 1 if best[0] / 1.2 < error < 1e-6 else 0
        best = min(best, (error, steps))
        if stalls == 3 or steps >= MOST_CHOSEN_STEPS:
            error, steps = best if stalls else (error, steps)
            return span / steps, error
        steps = more(steps, error / tol)

    # A small, fast region, such as a vortex's core, is missed by the share of a small sample.
    hardest = alive[np.argsort(strain)[-HARDEST:]], trial.turn_too_fast(alive, span / steps)[:WIDEST]
    wide = np.concatenate([*hardest, spread(min(max(SAMPLE, count // WIDE_SHARE), WIDEST))])
    allowed, most = min(WORST_CASE * tol, 0.1), enough if crossing else max(MOST_REFINEMENT * steps, AFFORDABLE_STEPS)
    while (error := trial.error(wide, span / steps, CHECKPOINTS[1:10:2], allowed, everywhere=True)) > allowed:
        if steps >= most:
            return span / steps, 0.0 if crossing else error
        steps = more(steps, min(error / allowed, 100))
    return span / steps, 0.0


def _steps_for_forcing(trial: Trial, scheme: Tableau, tol: float) -> int:
    """Enough to integrate the terms in t alone over the whole span: trial runs can step over a pulse, or end early."""
    finest = FIRST_STEPS * 2**FORCING_HALVINGS
    terms = trial.model.forcing(trial.t0 + trial.span * np.linspace(0, 1, 2 * finest + 1))
    usable = np.isfinite(terms).all(axis=0) & (terms != terms[0]).any(axis=0)
    terms = terms[:, usable]
    if not terms.size:
        return FIRST_STEPS
    simpson = (terms[:-1:2] + 4 * terms[1::2] + terms[2::2]) / 6
    for steps in FIRST_STEPS * 2 ** np.arange(FORCING_HALVINGS):
        times = trial.t0 + trial.span * (np.arange(steps)[:, None] + scheme.nodes(False)) / steps
        means = np.einsum(
            "s,isj->ij", scheme.b, trial.model.forcing(times.ravel())[:, usable].reshape(*times.shape, -1)
        )
        missed = np.abs(means - simpson.reshape(steps, finest // steps, -1).mean(axis=1)).mean(axis=0)
        if (missed <= max(10 * tol, 1e-9) * np.abs(terms).mean(axis=0)).all():
            break
    return int(steps)
