"""What the plain route gives for a trial: in the scene's units, in doubles, with tight steps, a window at a time."""

from contextlib import suppress
from functools import cache, lru_cache
from typing import Any, NamedTuple
from unittest import mock

import numpy as np

import lagderiv as ld
from lagderiv._run.dispatch.execution import Execution
from lagderiv._storage.fields import FIELDS, Need
from lagderiv._storage.plan import Plan

from . import trials
from .trials import SWEEP, Posing, Trial

Values = dict[str, Any]
_SIGNED_BY_CONVENTION = ("directions", "final_directions", "stretch_derivatives", "covariant_vectors")
_EVERY_FIELD = tuple(dict.fromkeys(name for group in trials.FIELDS.values() for name in group))


class Expected(NamedTuple):
    """Arrays are (sweep, t0, duration, rows, columns, entries). They may hold more fields than were asked for."""

    values: Values
    doubts: Values  # by how much a nudge of the starts changes each; infinite if it makes the point fail


def plan_of(system: Any, points: Any, settings: dict[str, Any]) -> Plan | None:
    """Without the work. It is None if the run is refused."""
    with mock.patch.object(Execution, "in_memory", side_effect=StopIteration) as start:
        with suppress(StopIteration, ld.InputError):
            ld.compute(system, points, **settings)
        return start.call_args.args[0] if start.called else None


def in_scene(result: ld.Result, posing: Posing, shape: tuple[int, ...]) -> Values:
    """Without units: a rate times its window, and so on. `shape` is that of the axes before each field's own."""
    request, values = result._request, {}
    windows = np.abs(request.end_times.T - np.array(request.t0).T).T.reshape(shape[1], shape[2], 1, 1, 1)
    for name in result.fields:
        field, found = FIELDS[name], np.array(getattr(result, name), float).reshape(*shape, -1)
        found = found * (windows if field.per_time else 1) * (posing.length if field.per_length else 1)
        found = found / {"time": np.where(windows, windows, 1), "length": posing.length}.get(field.measures, 1)
        if name == "position":
            found = posing.in_scene(found)
        values[name] = abs(found) if name in _SIGNED_BY_CONVENTION else found
    return values


def expected(trial: Trial) -> Expected:
    """Sweeps, series and leading modes are made here from plain runs."""
    posing, (t0, duration) = Posing(trial.scene, "plain"), trial.ticks
    plain = Trial(trial.scene, stop=trial.stop, transient=trial.transient, eulerian=trial.eulerian)
    plain = plain._replace(modes=trial.modes and posing.system.dim > 12)  # where it changes the numbers themselves
    special = tuple(name for name in trials.FIELDS[trial.fields] if _is_special(name, posing))
    runs = [
        [[_run(plain, special, a, start, tuple(duration.flat), way) for start in t0.flat] for a in values]
        for values in [SWEEP if trial.sweep else SWEEP[:1]]
        for way in (0, 1, -1)
    ]
    values, *nudged = ({n: np.array([[run[n] for run in row] for row in each]) for n in each[0][0]} for each in runs)
    doubts = {}
    for name, value in values.items():
        changes = [abs(other[name] - value) for other in nudged]
        unstable = np.any([np.isnan(other[name]) != np.isnan(value) for other in nudged], axis=0)
        doubts[name] = np.where(unstable, np.inf, np.nan_to_num(np.fmax(*changes)))
    return Expected(values, doubts)


@lru_cache(maxsize=512)
def _run(plain: Trial, special: tuple[str, ...], a: float, t0: float, durations: tuple[float, ...], way: int) -> Values:
    posing = Posing(plain.scene, "plain")
    settings = posing.settings(plain, _fields(plain, special))
    settings |= {"t0": posing.when(t0), "duration": posing.lasting(np.array(durations))}
    if not posing.scene.discrete:
        settings |= {"tol": 1e-7 if posing.scene.sampled else 1e-12, "method": "windowed"}
    system = posing.system if posing.scene.sampled else posing.system.with_params(a=a)
    result = ld.compute(system, posing.grid(way * posing.scene.nudge), threads=1, progress=False, **settings)
    values = in_scene(result, posing, (1, 1, len(durations), *trials.SHAPE))
    return {name: value[0, 0] for name, value in values.items()}


@cache
def _fields(plain: Trial, special: tuple[str, ...]) -> tuple[str, ...]:
    """All that can be had together, so that one kernel and one run serve many trials."""
    posing, fields = Posing(plain.scene, "plain"), special
    for name in _EVERY_FIELD:
        settings = posing.settings(plain, (*fields, name))
        if not _is_special(name, posing) and plan_of(posing.system, posing.grid(), settings):
            fields += (name,)
    return fields


def _is_special(name: str, posing: Posing) -> bool:
    """Whether it takes the run off the plain route, or makes its kernel slow to compile."""
    return Need.ORBIT in FIELDS[name].needs or (FIELDS[name].derivatives and posing.system.dim > 3)
