"""Checking the arguments of a run, before any work."""

import math
import os
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from lagderiv._errors import InputError, unknown_name
from lagderiv._flow_and_map import System
from lagderiv._resources import usable_cores
from lagderiv._storage.fields import FIELDS, Need, field_names, requested_names
from lagderiv._storage.reading import is_result
from lagderiv._storage.request import AUTO, Request, Subject
from lagderiv._storage.times import instants, one_or_many, span, spans
from lagderiv._systems.model import Model
from lagderiv._systems.parsing import number
from lagderiv._systems.stopping import conditions
from lagderiv_kernels.formulas.sphere import EARTH_RADIUS
from lagderiv_kernels.stepping import calling
from lagderiv_kernels.stepping.methods import METHODS
from lagderiv_kernels.stepping.tableaux import SCHEMES
from lagderiv_kernels.stepping.threads import numba_limit

from .features import Feature, conflict_in, features_of, refusal
from .points import Points

MOST_STEPS = 10**10  # for one trajectory: more is a mistake in dt or t
MOST_CASES = 10**6
SMALLEST_TOL = 1e-14
LARGEST_RATIO = 1e30


def check_system(system: Any) -> System:
    if not isinstance(system, System):
        raise InputError(
            f"The first argument must be a Flow or a Map, not {type(system).__name__}. "
            "Make one with Flow.from_expressions, Flow.from_function or a call such as lagderiv.flows.abc()."
        )
    return system


def requested(
    system: System,
    points: Points,
    *,
    t: Any,
    t0: Any,
    duration: Any,
    dt: Any,
    tol: Any,
    method: Any,
    scheme: Any,
    fields: Any,
    sweep: Any,
    stop: Any,
    transient: Any,
    fsle_ratio: Any,
    separation: Any,
    modes: Any,
    **switches: Any,
) -> Request:
    model, subject = system._model, Subject.of(system._model)
    if (t is None) == (duration is None):
        raise InputError("Give either the end time t, or a duration counted from t0, but not both.")
    settling = _transient(subject, transient)
    first_t0 = model.first_time + settling if subject.sampled else model.first_time
    flags: dict[str, Any] = {name: check_switch(name, value) for name, value in switches.items()}
    request = Request(
        subject=subject,
        grid_job=None if points.grid is None else points.grid._job(),
        point_shape=points.shape,
        fields=(),
        method=_name("method", method, METHODS),
        scheme=_name("scheme", scheme, SCHEMES),
        tol=_tol(tol),
        dt=_dt(subject, dt),
        t0=first_t0 if t0 is None else instants(subject.clock, t0, "t0"),
        t=None if t is None else instants(subject.clock, t, "t"),
        duration=None if duration is None else spans(subject.clock, duration, "duration"),
        transient=settling,
        sweep=_sweep(system, sweep),
        stop=_stops(model, stop),
        modes=_modes(modes, system.dim),
        fsle_ratio=_fsle_ratio(fsle_ratio),
        **flags,
    )
    if math.prod(map(len, request.sweep.values())) * np.size(request.t0) > MOST_CASES:
        raise InputError(f"The sweep and start times make more than {MOST_CASES:,} cases. Split the run.")
    features = features_of(model, request)
    if conflict := conflict_in(features):
        raise refusal(conflict, request)
    request = replace(request, fields=_fields(request, features, fields, with_pairs=separation is not None))
    request = replace(request, separation=_separation(model, separation, Need.PAIRS in request.needs))
    check_times(system, request)
    return request


def _name(kind: str, name: Any, known: Mapping[str, Any]) -> str:
    if not isinstance(name, str) or name not in (AUTO, *known):
        raise unknown_name(kind, name, (AUTO, *known))
    return name


def _tol(tol: Any) -> float | None:
    if tol is None:
        return None
    tolerance = number(tol, "tol")
    if not SMALLEST_TOL <= tolerance < 1:
        raise InputError(
            f"tol must lie between {SMALLEST_TOL:g} and 1, not {tolerance:g}. Leave it out for the default."
        )
    return tolerance


def _dt(subject: Subject, dt: Any) -> float | None:
    if dt is None:
        return None
    step = span(subject.clock, dt, "dt")
    if step <= 0:
        raise InputError(f"dt must be positive, not {step:g}. For backward time give t < t0; or leave dt out.")
    return None if subject.discrete and step == 1 else step


def _transient(subject: Subject, transient: Any) -> float:
    settling = 0.0 if transient is None else span(subject.clock, transient, "transient")
    if settling < 0 or (subject.discrete and settling % 1):
        kind = "whole number" if subject.discrete else "duration"
        raise InputError(f"transient must be a {kind} from 0 up, not {transient}.")
    return settling


def _modes(modes: Any, n: int) -> int | None:
    """None for all."""
    if modes is not None and (isinstance(modes, bool) or not isinstance(modes, int | np.integer) or not 0 < modes <= n):
        raise InputError(f"modes must be a whole number from 1 to {n}, not {modes!r}. Leave it out for all of them.")
    return None if modes in (None, n) else int(modes)


def _fsle_ratio(fsle_ratio: Any) -> float:
    ratio = number(fsle_ratio, "fsle_ratio")
    if not 1 < ratio <= LARGEST_RATIO:
        raise InputError(f"fsle_ratio must lie between 1 and {LARGEST_RATIO:g}, not {ratio:g}. 30 is usual.")
    return ratio


def check_not_an_input(out: Path, points: Any, system: System) -> None:
    """A result may be its own source of points, since it holds them."""
    if not out.exists() or is_result(out):
        return
    names = [str(points), str(points).rpartition(":")[0]] if isinstance(points, str | os.PathLike) else []
    inputs = [Path(name).expanduser() for name in names if name]
    if data := system._model.job().get("data"):
        from lagderiv._readers.formats.sources import expand

        inputs += [path for item in np.ravel(data).tolist() for path in expand(item)[0]]
    if any(path.exists() and out.samefile(path) for path in inputs):
        raise InputError(f"{out} is an input of this run, and would be destroyed. Write to another file.")


def check_switch(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def check_times(system: System, request: Request) -> None:
    for start, times in request.windows:
        gaps = [b - a for a, b in pairwise(times if times[0] == start else [start, *times])]
        if not gaps:
            raise InputError(
                f"t equals t0 ({request.clock.text(start)}), so no time passes. Add a time after it, or before."
            )
        if not (all(gap > 0 for gap in gaps) or all(gap < 0 for gap in gaps)):
            raise InputError(
                f"The end times must move away from t0 = {request.clock.text(start)} in one direction. Sort them."
            )
        if request.subject.discrete and (gaps[0] < 0 or any(time % 1 for time in (start, *times))):
            raise InputError(
                "For a map, t counts iterations: give whole numbers above t0. To go back, write its inverse."
            )
        if request.eulerian and gaps[0] > 0:
            raise InputError("With eulerian, t0 is the fixed final time and t the start times receding: give t < t0.")
        step = 1.0 if request.subject.discrete else request.dt
        if step and abs(times[-1] - start) / step > MOST_STEPS:
            raise InputError(
                f"dt = {step:g} means over {MOST_STEPS:.0e} steps a point. Give a larger dt or a nearer t."
            )
        system._model.check_window(*sorted((start - math.copysign(request.transient, gaps[0]), times[-1])))


def check_threads(threads: Any) -> int:
    if calling.is_disabled():
        raise InputError("NUMBA_DISABLE_JIT is set, but lagderiv runs only as machine code. Unset it, or set it to 0.")
    if threads is None:
        return min(usable_cores(), numba_limit())
    if isinstance(threads, bool) or not isinstance(threads, int | np.integer) or threads < 1:
        raise InputError(f"threads must be a whole number from 1 up, not {threads!r}. Leave it out to use all cores.")
    return int(threads)


def _sweep(system: System, sweep: Any) -> dict[str, list[float]]:
    if sweep is not None and not isinstance(sweep, Mapping):
        raise InputError("sweep must be a dict from parameter names to their values, such as {'A': [1, 2, 3]}.")
    checked = {}
    for name, values in (sweep or {}).items():
        if name not in system.params:
            raise unknown_name("parameter", name, system.params)
        numbers = one_or_many(values, f"The sweep of {name}", lambda value: number(value, "Each value of a sweep"))
        checked[name] = numbers if isinstance(numbers, list) else [numbers]
    return checked


def _separation(model: Model, separation: Any, wanted: bool) -> tuple[float, ...]:
    if not wanted:
        if separation is not None:
            raise InputError("separation is for the field pair_fsle. Add that to fields, or leave separation out.")
        return ()
    given = separation.split(",") if isinstance(separation, str) else separation
    ends = [number(value, "Each separation") for value in given] if np.iterable(given) else []
    if len(ends) != 2 or not 0 < ends[0] < ends[1]:
        first = float(f"{model.geometry.length_scale / (4 if model.geometry.cell_sizes else 100):.1g}")
        unit = f", in {model.geometry.space.length_unit}" if model.geometry.space.length_unit else ""
        raise InputError(
            f"pair_fsle needs a first distance within a pair, and a larger last one{unit}. "
            f"Give, for example, separation=({first:g}, {20 * first:g}) (--separation {first:g},{20 * first:g})."
        )
    if model.geometry.space.spherical and ends[1] > math.pi * EARTH_RADIUS:
        raise InputError(f"No two places on Earth are {ends[1]:g} km apart. Give the separation in km.")
    return tuple(ends)


def _stops(model: Model, stop: Any) -> tuple[str, ...]:
    texts = [] if stop is None else list(stop) if isinstance(stop, list | tuple) else [stop]
    if not all(isinstance(text, str) for text in texts):
        raise InputError(f"stop must be 'exit', a condition as text such as 'x > 2', or a list of them, not {stop!r}.")
    stops = tuple(dict.fromkeys(text.strip() for text in texts))
    conditions(model, stops)
    return stops


def _fields(request: Request, features: set[Feature], fields: Any, *, with_pairs: bool) -> tuple[str, ...]:
    """Those that were named must be had. "default" and "all" stand only for those that can be."""
    named = requested_names(fields)
    if fields is None and with_pairs:
        named.append("pair_fsle")
    names = set(field_names(named))
    if fields is None and request.stop:
        names.add("elapsed")
    if request.modes and "default" in named:  # the starting directions of a few modes are seldom to be had
        names.add("final_directions")
        if "directions" not in named:
            names.remove("directions")
    kept = []
    for name in field_names(names):
        if FIELDS[name].instant:
            raise InputError(
                f"{name} belongs to one instant. Get it from snapshot(flow, points, t), or lagderiv snapshot."
            )
        conflict = conflict_in(features, FIELDS[name].needs)
        if conflict is None:
            kept.append(name)
        elif name in named:
            raise refusal(conflict, request, name)
    return tuple(kept)
