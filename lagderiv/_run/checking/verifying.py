"""Second opinions on doubtful results. docs/reference/steps-and-checks.md lists the rules and their tests.

An estimate of each step's error is not one of the result's: errors grow on the way. So a result that is in
doubt is computed again with shorter steps. Each is judged alone, so none depends on its neighbours or on later times.
"""

import math
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagderiv._storage.fields import FIELDS
from lagderiv._systems.standards import ON_EQUATIONS
from lagderiv_kernels.status import Status
from lagderiv_kernels.stepping.tableaux import SCHEMES

from ..arguments.choices import TIGHTEST
from ..integration.passes import Floats, Pass
from .journeys import Journey

# For own steps; `Standard` has the rest.
FIRST_TIGHTENING = 15  # most doubts are groundless, so the first second opinion is a cheap one
SAME_ONSET = 1.5  # the factor within which two runs' chaos must set in; false chaos comes ten times later
NEIGHBOUR = 4  # times the tightest tolerance: the run that the tightest one is finally compared with
CREDIBLE = 0.01  # the error that a run may be expected to have, if one number of it is to confirm another
UNSETTLED = 3e-3  # a result that still differs from that by this much gets a status

# For a given dt, of which only gross errors are caught.
GROSS = 0.15  # a change in log Lambda_1 at half the step
GROSS_GRADIENT = 0.05  # a relative one in its gradient
CHAOS_EXCUSES = math.log(1e7)  # stretching beyond which any two steps differ
GROSS_ESTIMATE = 30  # times the doubtful estimate: an error that chaos does not excuse
DOUBTFUL_STEP_ERROR = 1e-4  # where that field takes the place of the scheme's quick estimate
ROUGHNESS = 8  # a spline's kinks inflate the estimates

# For both.
ASYMMETRY = 1e-3  # of the gradient: the paper's method may then have lost its derivatives
FLAT = 1e-4  # over the flow's length scale: a smaller gradient counts as zero
SAME_FSLE = 3e-3  # relative

Index = tuple[NDArray[np.intp], NDArray[np.intp]]  # of times, and of points
Flags = NDArray[np.bool_]


def verify(done: Pass, journey: Journey) -> None:
    """Mends or flags the results of the journey's first pass, in place."""
    plan = journey.plan
    if plan.own_steps:
        if plan.method == "direct":  # which cannot tell whether a mode that faded from its range has come back
            _start_afresh(done, done.evidence.doubt == np.inf, journey, plan=replace(plan, method="windowed"))
        with np.errstate(all="ignore"):
            _test_chaos(done, journey)
            _refine(done, journey)
    elif not plan.request.subject.discrete:
        with np.errstate(all="ignore"):
            _check(done, journey)
    if (blown := done.status == Status.BLOW_UP).any() and (careful := journey.model.carefully()):
        _start_afresh(done, blown, journey, model=careful)


def _start_afresh(done: Pass, flags: Flags, journey: Journey, **changes: Any) -> None:
    """Computes and verifies these results by other means."""
    if not flags.any():
        return
    key = indices_of(flags)
    points, places = np.unique(key[1], return_inverse=True)
    other = journey.only(points, **changes)
    second, _ = other.first_pass()
    verify(second, other)
    done.put(key, second.at((key[0], places)))
    done.diagnostics[key] = np.nan  # they are settled


def _test_chaos(done: Pass, journey: Journey) -> None:
    """Chaos that may be false stands if steps too short to cause it find it as soon. They go no further."""
    key, local = indices_of(done.evidence.onset < 0), journey.step_limit
    while len(key[0]) and (finer := _tighter(local, journey)) < local:
        local, onset = finer, _again(journey, key, finer, until_chaos=True).evidence.onset
        ratio = np.abs(onset / done.evidence.onset[key])
        as_soon = (ratio > 1 / SAME_ONSET) & (ratio < SAME_ONSET)
        done.evidence.onset[_among(key, as_soon & (onset > 0))] *= -1
        key = _among(key, as_soon & (onset < 0))


def _refine(done: Pass, journey: Journey) -> None:
    """Tightens the steps of each doubtful result until two runs agree, or chaos rules that out."""
    plan = journey.plan
    standard = journey.model.standard
    flat = _flat_gradient(journey)
    assert plan.tol is not None
    local, e = journey.step_limit, done.evidence
    allowed = min(standard.worst_case * plan.tol, 0.1)
    caution = standard.caution * (standard.gradient_caution if plan.request.derivatives else 1)
    # The errors of the steps add up as a random walk does.
    doubtful = e.doubt + 0.5 * np.log(e.steps) > math.log(allowed / (caution * local))
    key = indices_of((doubtful | _is_asymmetric(done, flat)) & (_real_chaos(done) < math.log(standard.chaotic)))

    factor: float = FIRST_TIGHTENING
    while len(key[0]) and (finer := _tighter(local, journey, factor)) < local:
        local, factor = finer, standard.tightening
        old, new = done.at(key), _again(journey, key, local)
        done.put(key, new)
        hopeful = np.minimum(_real_chaos(old), _real_chaos(new)) < math.log(standard.unresolvable)
        settled = agree(old, new, journey, key, allowed)
        if plan.route == "pairs":  # which have one number to compare, so two runs that are both astray may agree
            settled &= caution * local * np.exp(new.evidence.doubt) < CREDIBLE
        key = _among(key, hopeful & np.isfinite(new.position).all(axis=1) & ~settled)

    key = _among(key, _real_chaos(done.at(key)) < math.log(standard.resolvable))
    if len(key[0]) and local < journey.step_limit:
        # The last change was mostly the looser run's error, so a closer neighbour decides.
        other = _again(journey, key, NEIGHBOUR * local)
        change, gradient_change = _changes(other, done.at(key), flat)
        most = max(UNSETTLED, allowed)
        _flag(done, key, other, change > most, gradient_change > most, Status.UNSETTLED)


def _check(done: Pass, journey: Journey) -> None:
    """The step stays as it was given, and so do the values that pass."""
    plan, e, flat = journey.plan, done.evidence, _flat_gradient(journey)
    assert plan.scheme is not None
    threshold = DOUBTFUL_STEP_ERROR if "step_error" in plan.request.fields else SCHEMES[plan.scheme].doubtful
    threshold *= ROUGHNESS if journey.model.standard.rough else 1
    chaotic = math.log(ON_EQUATIONS.chaotic)
    key = indices_of(((e.doubt > threshold) | _is_asymmetric(done, flat)) & (e.chaos < chaotic))
    if not len(key[0]):
        return
    old, new = done.at(key), _again(journey, key, journey.step_limit / 2)
    change, gradient_change = _changes(old, new, flat)
    excused = np.minimum(old.evidence.chaos, new.evidence.chaos) > CHAOS_EXCUSES
    judged = ~excused | (old.evidence.doubt > GROSS_ESTIMATE * threshold)
    # A gross error is measured generously, since it costs the point its values.
    apart = _size(new.position - old.position) / np.maximum(1, _size(new.position))
    wrong = (np.fmax(change, apart) > GROSS) | np.isin(new.status, [Status.BLOW_UP, Status.STEP_TOO_LONG])
    _flag(done, key, new, judged & wrong, judged & (gradient_change > GROSS_GRADIENT), Status.STEP_TOO_LONG)


def _tighter(local: float, journey: Journey, factor: float | None = None) -> float:
    """The next tolerance of a step. One that would come close to the tightest is that."""
    standard = journey.model.standard
    tightest = max(TIGHTEST, journey.step_limit / standard.most_tightening)
    factor = factor or standard.tightening
    return local / factor if local > 5 * factor * tightest else tightest


def _real_chaos(done: Pass) -> Floats:
    return np.where(done.evidence.onset < 0, 0.0, done.evidence.chaos)


def _flat_gradient(journey: Journey) -> float:
    return FLAT / journey.model.geometry.length_scale


def indices_of(flags: Flags) -> Index:
    times, points = np.divmod(np.flatnonzero(flags), flags.shape[1])
    return times, points


def _among(key: Index, flags: Flags) -> Index:
    return key[0][flags], key[1][flags]


def _again(journey: Journey, key: Index, step_limit: float, *, until_chaos: bool = False) -> Pass:
    points, places = np.unique(key[1], return_inverse=True)
    return journey.again(points, int(key[0].max()), step_limit, until_chaos=until_chaos).at((key[0], places))


def _size(vectors: Floats) -> Floats:
    # Column by column, which is far quicker than a reduction along so short an axis.
    return np.asarray(reduce(np.maximum, np.moveaxis(np.abs(vectors), -1, 0), np.zeros(vectors.shape[:-1])))


def _is_asymmetric(done: Pass, flat: float) -> Flags | bool:
    asymmetry = done.evidence.asymmetry
    return bool((asymmetry > 0).any()) and asymmetry > ASYMMETRY * (_size(done.gradient) + flat)


def _changes(old: Pass, new: Pass, flat: float) -> tuple[Floats, Floats]:
    """In log Lambda_1, which is NaN if either has failed, and relatively in its gradient."""
    return (
        np.abs(new.evidence.log_stretch - old.evidence.log_stretch),
        np.nan_to_num(_size(new.gradient - old.gradient) / (_size(new.gradient) + flat)),
    )


def agree(old: Pass, new: Pass, journey: Journey, key: Index, allowed: float) -> Flags:
    """One number alone can agree by chance, so the positions are compared too, against the way that each has come."""
    geometry = journey.model.geometry
    start, before, after = map(geometry.embedded, (journey.given(key[1]), old.position, new.position))
    least = geometry.length_scale if geometry.cell_sizes else np.minimum(1, _size(after))
    is_near = _size(after - before) <= allowed * np.maximum(least, _size(after - start))
    is_near |= (old.position == new.position).all(axis=1)  # wherever that is
    change, gradient_change = _changes(old, new, _flat_gradient(journey))
    change[np.isnan(new.evidence.log_stretch)] = 0  # the method has lost it, and the positions alone decide
    return np.asarray(is_near & (np.maximum(change, gradient_change) <= allowed))


def _flag(done: Pass, key: Index, other: Pass, wrong: Flags, derivatives: Flags, status: Status) -> None:
    """An FSLE that was settled before things went wrong stays, if the `other` run agrees with it."""
    for name, field in done.values.items():
        lost = wrong | derivatives if FIELDS[name].derivatives else wrong
        if FIELDS[name].settles:
            own, second = field[key][:, 0], other.values[name][:, 0]
            lost = lost & ~(np.abs(own - second) < SAME_FSLE * own)
        field[_among(key, lost)], done.status[_among(key, lost)] = np.nan, status
