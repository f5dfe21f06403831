"""What is asked of each trial. `keep` raises `BrokenPromise`, which says how."""

import math
import re
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any
from unittest import mock

import h5py
import numpy as np
from scipy.ndimage import binary_dilation

import lagderiv as ld
from lagderiv._run.arguments.points import as_points
from lagderiv._run.dispatch import chunks
from lagderiv._run.routes import planning
from lagderiv._storage.fields import FIELDS, Need
from lagderiv._storage.plan import Plan
from lagderiv._storage.times import span
from lagderiv._systems.terms import LANE_DIMENSIONS

from . import trials
from .reference import Expected, Values, expected, in_scene, plan_of
from .trials import SHAPE, SWEEP, Posing, Trial

# On equations and on data: the error in log Lambda for which a result is computed again, up to a Lambda_1 that can be
# resolved. That is an estimate, so a few points may exceed it; but none may be wrong, as `benchmarks/search.py` has it.
WORST = {False: 1e-3, True: 5e-2}
MOST_BEYOND, WRONG = 0.01, 5  # a share of the points; and times the worst
RESOLVABLE = {False: 1e9, True: 1e4}
RESOLVABLE_WITH_DT = 1e4  # a given step is as accurate as it is, and only gross errors get a status
MEGNO = 5e-3  # the manual says about 1e-3, at any tol
GRADIENTS = 10  # times as much, relatively
NUDGES = 3  # a value may also be off by so many times the change that a nudge of its start makes
SAME_RATE = 1e-4  # a tick; far origins round the places and times of the nodes
MOST_LOST = 0.05  # the share of points that may get a status where the plain route has a value
_OF_THE_PATH = ("position", "elapsed", "arc_length", "lavd", "fsle", "pair_fsle", "cell_ftle")


class BrokenPromise(AssertionError):
    pass


def route_of(trial: Trial) -> str:
    """That which it would take, or "refused"."""
    posing = Posing(trial.scene, "plain")
    with warnings.catch_warnings(action="ignore"), _steered(trial):
        plan = plan_of(posing.system, posing.grid(), posing.settings(trial, trials.FIELDS[trial.fields]))
        if plan is None:
            return "refused"
        points = as_points(posing.grid(), plan.request.space)
        return _route(planning.composed_if_it_pays(posing.system._model, plan, points))


def is_served(trial: Trial) -> bool:
    return route_of(trial) != "refused"


def _route(plan: Plan) -> str:
    return f"{plan.route} in singles" if plan.singles else plan.route


def keep(trial: Trial) -> str:
    """It returns the route that the trial took, or "refused"."""
    with warnings.catch_warnings(), _steered(trial):
        warnings.simplefilter("ignore", UserWarning)
        posing = Posing(trial.scene, trial.frame)
        settings = posing.settings(trial, trials.FIELDS[trial.fields]) | {"threads": 1, "progress": False}
        try:
            result = ld.compute(posing.system, posing.grid(), **settings)
        except ld.InputError as error:
            _refused_by_name(trial, settings, str(error))
            return "refused"
        _status_says_why(result)
        with np.errstate(all="ignore"):
            _agrees_with_the_plain_route(trial, posing, result)
            _CHECKS[trial.check](trial, posing, settings, result)
    return _route(result._plan)


@contextmanager
def _steered(trial: Trial) -> Iterator[None]:
    """So few points would never be composed, nor make more than one chunk."""
    with ExitStack() as patches:
        if trial.window == "shared legs":
            patches.enter_context(mock.patch.object(planning, "composing_pays", return_value=True))
        if trial.check == "file":
            patches.enter_context(mock.patch.object(chunks, "CHUNK_BYTES", 1))
        yield


def _refused_by_name(trial: Trial, settings: dict[str, Any], message: str) -> None:
    if is_served(trial):
        raise BrokenPromise(f"it is refused in this frame alone: {message}")
    names = {
        *settings["fields"],
        *settings.keys() - {"t0", "duration", "fields", "threads", "progress"},
        "a map",
        "parameter 'a'",
    }
    if not re.search("|".join(names), message, re.IGNORECASE):
        raise BrokenPromise(f"the refusal names nothing that was asked for: {message}")


def _status_says_why(result: ld.Result) -> None:
    shape = result.status.shape
    missing = np.any([np.isnan(getattr(result, name)).reshape(*shape, -1).any(-1) for name in result.fields], axis=0)
    if (wrong := missing != (result.status != 0)).any():
        raise BrokenPromise(f"{wrong.sum()} points have NaN without a status, or a status without NaN")


def _shape(trial: Trial) -> tuple[int, ...]:
    t0, duration = trial.ticks
    return len(SWEEP) if trial.sweep else 1, t0.size, duration.size, *SHAPE


def _agrees_with_the_plain_route(trial: Trial, posing: Posing, result: ld.Result) -> None:
    found, plain = in_scene(result, posing, _shape(trial)), expected(trial)
    resolvable = RESOLVABLE_WITH_DT if "dt" in trials.STEPS[trial.steps] else RESOLVABLE[posing.scene.sampled]
    is_chaotic = abs(plain.values["exponents"]).max(axis=-1, keepdims=True) > math.log(resolvable)
    status = np.reshape(result.status, (*_shape(trial), 1))
    for name, value in found.items():
        right, doubt = (_leading(name, each[name], value, posing) for each in plain)
        if trial.asymptotic and name not in _OF_THE_PATH:
            if name not in ("ftle", "exponents"):
                continue
            # They depend on when the method has pivoted, but the diagonal of R lies within the singular values.
            ends = plain.values["exponents"][..., -1:], plain.values["exponents"][..., :1]
            right = np.where(np.isnan(value), right, np.clip(value, *ends))
            doubt = plain.doubts["exponents"].max(axis=-1, keepdims=True)
        allowed = _allowed(name, right, plain, posing) + NUDGES * doubt
        if Need.NEIGHBOURS in FIELDS[name].needs:  # beside a point that has failed, the difference is one-sided
            beside = binary_dilation(np.isnan(value) != np.isnan(right), np.ones((1, 1, 1, 3, 3, 1)))
            allowed = np.where(beside & ~np.isnan(value) & ~np.isnan(right), np.inf, allowed)
        if trial.float32:
            allowed = allowed + 1e-7 * (abs(right) + (abs(posing.frame.origin) + 400 if name == "position" else 0))
        if Need.PAIRS not in FIELDS[name].needs or resolvable == RESOLVABLE_WITH_DT:  # pairs stop before that
            allowed = np.where(is_chaotic, np.inf, allowed)
        _compare(name, value, right, allowed, status, is_far=abs(posing.frame.origin) > 100)
    if posing.scene.rigid and "ftle" in found and np.nanmax(abs(found["ftle"]), initial=0) > _worst(posing):
        raise BrokenPromise(f"a solid rotation stretches by {np.nanmax(abs(found['ftle'])):.2g}")


def _worst(posing: Posing) -> float:
    return WORST[posing.scene.sampled]


def _leading(name: str, whole: Any, like: Any, posing: Posing) -> Any:
    """As many modes as `like` has."""
    rows = posing.system.dim if FIELDS[name].dims == ("component", "mu") else 1
    return whole.reshape(*whole.shape[:-1], rows, -1)[..., : like.shape[-1] // rows].reshape(like.shape)


def _allowed(name: str, right: Any, plain: Expected, posing: Posing) -> Any:
    """Directions, and more so derivatives, are ill-conditioned where two Lambda nearly meet."""
    worst, field = _worst(posing), FIELDS[name]
    gap = np.nan_to_num(abs(np.diff(plain.values["exponents"])).min(axis=-1, keepdims=True, initial=1.0), nan=1.0)
    if name == "megno":
        return MEGNO * np.fmax(1.0, abs(right))
    if name == "position":
        start = posing.in_scene(posing.grid()._points(np.arange(math.prod(SHAPE)))).reshape(*SHAPE, -1)
        return worst * np.fmax(max(1.0, posing.scene.detail), abs(right - start).max(axis=-1, keepdims=True))
    if FIELDS[name].dims == ("component", "mu"):
        return worst / gap
    if field.derivatives:
        detail = posing.scene.detail * (111.0 if posing.scene.spherical else 1.0)
        return GRADIENTS * worst * (abs(right).max(axis=-1, keepdims=True) + 1 / detail) / gap
    return worst * (np.fmax(1.0, abs(right)) if field.tally else 1.0)


def _compare(name: str, value: Any, right: Any, allowed: Any, status: Any, *, is_far: bool = False) -> None:
    """Far from the origin, rounding may keep a result from settling."""
    is_judged = np.broadcast_to(np.nan_to_num(allowed, nan=0.0, posinf=np.inf) < 10, value.shape)
    excess = np.nan_to_num(abs(value - right) / allowed)
    if excess.max() > WRONG or (excess > 1).any(axis=-1).mean() > MOST_BEYOND:
        at = np.unravel_index(excess.argmax(), excess.shape)
        raise BrokenPromise(
            f"{name} is {value[at]:.6g} and not {right[at]:.6g} at {tuple(map(int, at))}, {excess[at]:.2g} times what "
            f"is allowed; {(excess > 1).any(axis=-1).sum()} points are off"
        )
    # A method may say that it has lost a mode or cannot cross a jump, and a pair that it is too close together.
    is_excused = np.isin(status, [ld.Status.ROUND_OFF, ld.Status.SVD_SINGULAR, ld.Status.CROSSED_JUMP])
    is_excused |= (status == ld.Status.UNSETTLED) & is_far
    differing = (is_judged & (np.isnan(value) != np.isnan(right)) & ~is_excused).any(axis=-1)
    if differing.mean() > MOST_LOST:
        statuses = {ld.Status(code).name for code in status[..., 0][differing]}
        raise BrokenPromise(f"{differing.sum()} points have {name} here or on the plain route alone: {statuses}")


def _same_bits(what: str, result: ld.Result, other: Values) -> None:
    for name, value in other.items():
        if not np.array_equal(getattr(result, name), value, equal_nan=True):
            change = np.nanmax(abs(np.asarray(getattr(result, name), float) - value))
            raise BrokenPromise(f"{name} changes by {change:.2g} {what}")


def _arrays(result: ld.Result) -> Values:
    return {name: np.asarray(getattr(result, name)) for name in (*result.fields, "status")}


def _alone(trial: Trial, posing: Posing, settings: dict[str, Any], crowd: ld.Result) -> None:
    """A few of the points, in another order and on more threads."""
    if crowd._request.needs & (Need.NEIGHBOURS | Need.VORTICITY):  # which are defined by the other points
        _same_bits(
            "on more threads", ld.compute(posing.system, crowd.grid, **settings | {"threads": 3}), _arrays(crowd)
        )
        return
    rows, columns = [11, 7, 4, 4, 0], [3, 10, 6, 5, 0]
    key = (*[slice(None)] * (crowd.status.ndim - 2), rows, columns)
    few = ld.compute(posing.system, crowd.points[rows, columns], **settings | {"threads": 3})
    _same_bits("among fewer points", few, {name: value[key] for name, value in _arrays(crowd).items()})


def _in_a_file(trial: Trial, posing: Posing, settings: dict[str, Any], in_memory: ld.Result) -> None:
    """With every other chunk lost, and computed again."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "run.h5"
        ld.compute(posing.system, posing.grid(), out=path, **settings).close()
        with h5py.File(path, "r+") as file:
            file["done"][::2] = 0
        with ld.compute(posing.system, posing.grid(), out=path, resume=True, **settings) as result:
            _same_bits("in a file that is resumed", result, _arrays(in_memory))


def _extended(trial: Trial, posing: Posing, settings: dict[str, Any], _: ld.Result) -> None:
    last = trial.ticks[1].flat[-1]
    half, whole = (posing.lasting(share * last) for share in (0.5, 1))
    settings = settings | {"keep_state": True}
    first = ld.compute(posing.system, posing.grid(), **settings | {"duration": half})
    at_once = ld.compute(posing.system, posing.grid(), **settings | {"duration": [half, whole]})
    _same_bits("when the run is extended", ld.extend(first, duration=whole, threads=1), _arrays(at_once))


def _reversed(trial: Trial, posing: Posing, settings: dict[str, Any], _: ld.Result) -> None:
    """From where the points have got to, time that runs the other way undoes their motion and their stretching."""
    if not posing.scene.reversible:
        return
    t0, duration = (each.flat[-1] for each in trial.ticks)
    steps = {key: settings[key] for key in trials.STEPS[trial.steps]} | {"fields": "position,exponents", "threads": 1}
    there = ld.compute(posing.system, posing.grid(), t0=posing.when(t0), duration=posing.lasting(duration), **steps)
    back = ld.compute(posing.system, there.position, t0=posing.when(t0 + duration), t=posing.when(t0), **steps)
    forth, undone = (in_scene(result, posing, (1, 1, 1, *SHAPE)) for result in (there, back))
    # The first run's error is magnified on the way back.
    growth = np.exp(abs(forth["exponents"]).max(axis=-1, keepdims=True))
    allowed = np.where(growth < RESOLVABLE_WITH_DT, _worst(posing) * np.fmax(2, growth / 10), np.inf)
    start = posing.in_scene(there.points)[None, None, None] + 0 * undone["position"]
    status = back.status[None, None, None, ..., None]
    _compare("the way back", undone["position"], start, allowed * max(1.0, posing.scene.detail), status)
    _compare(
        "its stretching", undone["exponents"], -forth["exponents"][..., ::-1] + 0 * start[..., :1], allowed, status
    )


def _at_an_instant(trial: Trial, posing: Posing, settings: dict[str, Any], _: ld.Result) -> None:
    """A snapshot has the same rates in every frame."""
    if posing.scene.discrete or posing.system.dim > LANE_DIMENSIONS:
        return
    rates = []
    for each in (posing, Posing(trial.scene, "plain")):
        snapshot = ld.snapshot(each.system, each.grid(), each.when(2.25))
        _status_says_why(snapshot)
        rates.append(snapshot.strain_rates * span(snapshot._request.clock, each.lasting(1), "a tick"))
    _compare("strain_rates", *rates, SAME_RATE * (1 + abs(rates[1])), snapshot.status[..., None])


_CHECKS = {
    "reference": lambda *_: None,
    "alone": _alone,
    "file": _in_a_file,
    "extended": _extended,
    "reversed": _reversed,
    "snapshot": _at_an_instant,
}
