"""Second opinions on doubtful results.

An estimate of each step's error is not one of the result's: errors grow on the way. So a result that gives grounds for
doubt is computed again with shorter steps. Each is judged alone, so none depends on its neighbours or on later times.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from lagderiv_kernels.status import Status
from lagderiv_kernels.stepping.tableaux import SCHEMES

from .._results.description import Description
from .._results.fields import FIELDS
from .choices import TIGHTEST, pace
from .passes import Floats, Pass

# Stretching, in logarithms. Up to the first, double precision can give the true trajectory; past the second, two runs
# that both see it will never agree; past the third, not even the first run's stretching is in doubt.
RESOLVABLE, UNRESOLVABLE, CHAOTIC = np.log([1e9, 1e13, 1e16])
DATA_STRETCHING = np.log([1e4, 1e6, 1e6])  # the same three where the data's own error parts trajectories far sooner

WORST_CASE, DATA_WORST_CASE = 1000, 30  # times tol, which every point should meet
TIGHTENING, DATA_TIGHTENING, DATA_ROUNDS = 100, 30, 3
FIRST_TIGHTENING, LAST_WORD = 15, 4
CAUTION, GRADIENT_CAUTION, DATA_CAUTION = 0.25, 0.5, 0.02  # how far a result's error can exceed its estimate
UNSETTLED = 3e-3  # a result that still changes by this at the tightest tolerance gets a status

GROSS, GROSS_GRADIENT = 0.15, 0.05  # a result of a given dt that changes by this at half the step gets a status
GROSS_ESTIMATE = 30  # times the doubtful one: an error that chaos does not excuse
FIXED_CHAOTIC = math.log(1e7)
DOUBTFUL_STEP_ERROR = 1e-4  # where that field takes the place of the quick estimate
ROUGHNESS = 8  # a spline's kinks inflate the estimates
SAME_FSLE = 3e-3  # relative
ASYMMETRY = 1e-3  # of the gradient: the paper's method may then have lost its derivatives

Index = tuple[NDArray[np.intp], NDArray[np.intp]]
# From how to run, the points' numbers, the number of the last time needed, and a pace.
Rerun = Callable[[Description, NDArray[np.intp], int, float], Pass]
Repeat = Callable[[NDArray[np.intp], int, float], Pass]


def verify(first: Pass, d: Description, rerun: Rerun, length: float) -> None:
    """Mends or flags results in place. Gradients far below 1/length count as zero."""
    if d.discrete or "pair_fsle" in d.fields:
        return
    if d.own_steps and d.method == "direct" and len((key := _where(first.evidence.doubt == np.inf))[0]):
        folding, (points, places) = replace(d, method="windowed"), np.unique(key[1], return_inverse=True)
        second = rerun(folding, points, int(key[0].max()), pace(d))
        verify(second, folding, lambda d, chosen, last, pace: rerun(d, points[chosen], last, pace), length)
        first.put(key, second.at((key[0], places)))
        first.grounds[key] = np.nan  # they are settled
    with np.errstate(all="ignore"):
        (_refine if d.own_steps else _check)(first, d, partial(rerun, d), 1e-4 / length)


def _refine(first: Pass, d: Description, rerun: Repeat, flat: float) -> None:
    assert d.tol is not None
    local, e = pace(d), first.evidence
    allowed = min((DATA_WORST_CASE if d.sampled else WORST_CASE) * d.tol, 0.1)
    tightening, caution = (
        (DATA_TIGHTENING, DATA_CAUTION) if d.sampled else (TIGHTENING, GRADIENT_CAUTION if d.derivatives else CAUTION)
    )
    tightest = max(TIGHTEST, local / tightening**DATA_ROUNDS) if d.sampled else TIGHTEST
    resolvable, unresolvable, chaotic = DATA_STRETCHING if d.sampled else (RESOLVABLE, UNRESOLVABLE, CHAOTIC)
    harmless = math.log(allowed / (caution * local))
    key = _where(((e.doubt + 0.5 * np.log(e.steps) > harmless) | _is_asymmetric(first, flat)) & (e.chaos < chaotic))
    factor = min(tightening, FIRST_TIGHTENING)  # most doubts are groundless
    refined = local > tightest
    while len(key[0]) and local > tightest:
        local, factor = local / factor if local > 5 * factor * tightest else tightest, tightening
        old, new = first.at(key), _again(rerun, key, local)
        first.put(key, new)
        hopeful = np.minimum(old.evidence.chaos, new.evidence.chaos) < unresolvable
        key = _among(key, hopeful & np.isfinite(new.evidence.log_stretch) & ~_agree(old, new, flat, allowed))
    key = _among(key, first.evidence.chaos[key] < resolvable)
    if len(key[0]) and refined:
        # The last change was mostly the looser run's error, so a closer neighbour has the last word.
        other = _again(rerun, key, LAST_WORD * tightest)
        change, gradient_change = _changes(other, first.at(key), flat)
        most = max(UNSETTLED, allowed)
        _flag(first, key, other, change > most, gradient_change > most, Status.UNSETTLED)


def _check(first: Pass, d: Description, rerun: Repeat, flat: float) -> None:
    """The step stays as it was given, and so do the values that pass."""
    e, threshold = first.evidence, DOUBTFUL_STEP_ERROR if "step_error" in d.fields else SCHEMES[d.scheme].doubtful
    threshold *= ROUGHNESS if d.sampled else 1
    key = _where(((e.doubt > threshold) | _is_asymmetric(first, flat)) & (e.chaos < CHAOTIC))
    if not len(key[0]):
        return
    old, new = first.at(key), _again(rerun, key, d.dt / 2)
    change, gradient_change = _changes(old, new, flat)
    chaotic = np.minimum(old.evidence.chaos, new.evidence.chaos) > FIXED_CHAOTIC
    judged = ~chaotic | (old.evidence.doubt > GROSS_ESTIMATE * threshold)
    wrong = (np.fmax(change, _apart(old, new)) > GROSS) | np.isin(new.status, [Status.BLOW_UP, Status.STEP_TOO_LONG])
    _flag(first, key, new, judged & wrong, judged & (gradient_change > GROSS_GRADIENT), Status.STEP_TOO_LONG)


def _where(mask: NDArray[np.bool_]) -> Index:
    times, points = np.divmod(np.flatnonzero(mask), mask.shape[1])
    return times, points


def _among(key: Index, mask: NDArray[np.bool_]) -> Index:
    return key[0][mask], key[1][mask]


def _again(rerun: Repeat, key: Index, pace: float) -> Pass:
    points, places = np.unique(key[1], return_inverse=True)
    return rerun(points, int(key[0].max()), pace).at((key[0], places))


def _size(vectors: Floats) -> Floats:
    return np.asarray(np.abs(vectors).max(axis=-1, initial=0.0))


def _is_asymmetric(done: Pass, flat: float) -> NDArray[np.bool_] | bool:
    asymmetry = done.evidence.asymmetry
    return bool((asymmetry > 0).any()) and asymmetry > ASYMMETRY * (_size(done.gradient) + flat)


def _changes(old: Pass, new: Pass, flat: float) -> tuple[Floats, Floats]:
    """In log Lambda_1, which is NaN if either has failed, and relatively in its gradient."""
    return (
        np.abs(new.evidence.log_stretch - old.evidence.log_stretch),
        np.nan_to_num(_size(new.gradient - old.gradient) / (_size(new.gradient) + flat)),
    )


def _apart(old: Pass, new: Pass) -> Floats:
    """One number alone can agree by chance, so the positions are compared too."""
    return np.asarray(_size(new.position - old.position) / np.maximum(1, _size(new.position)))


def _agree(old: Pass, new: Pass, flat: float, allowed: float) -> NDArray[np.bool_]:
    return np.asarray(np.maximum(_apart(old, new), np.maximum(*_changes(old, new, flat))) <= allowed)


def _flag(
    done: Pass, key: Index, other: Pass, wrong: NDArray[np.bool_], derivatives: NDArray[np.bool_], status: Status
) -> None:
    """An FSLE that was settled before things went wrong stays, if the `other` run agrees with it."""
    for name, field in done.values.items():
        lost = wrong | derivatives if FIELDS[name].derivatives else wrong
        if FIELDS[name].settles:
            own, second = field[key][:, 0], other.values[name][:, 0]
            lost = lost & ~(np.abs(own - second) < SAME_FSLE * own)
        field[_among(key, lost)], done.status[_among(key, lost)] = np.nan, status
