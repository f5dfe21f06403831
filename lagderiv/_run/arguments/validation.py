"""Checking the arguments of a run, before any work."""

import math
import os
from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from lagderiv._errors import InputError, unknown_name
from lagderiv._flow_and_map import System
from lagderiv._resources import usable_cores
from lagderiv._storage.description import Description
from lagderiv._storage.fields import FIELDS, field_names, requested_names
from lagderiv._storage.reading import is_result
from lagderiv._storage.times import instants, one_or_many, span, spans
from lagderiv._systems.formula import FormulaModel
from lagderiv._systems.model import Model
from lagderiv._systems.parsing import number
from lagderiv._systems.stopping import conditions
from lagderiv._systems.terms import LANE_DIMENSIONS
from lagderiv_kernels.formulas.sphere import EARTH_RADIUS
from lagderiv_kernels.stepping import calling
from lagderiv_kernels.stepping.methods import METHODS
from lagderiv_kernels.stepping.tableaux import SCHEMES
from lagderiv_kernels.stepping.threads import numba_limit

from . import choices
from .choices import AUTO
from .large import checked_modes, fields_that_can_be_had, with_kernel_chosen
from .points import Points
from .standards import standard_for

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


def describe(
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
) -> Description:
    """With own steps `dt` is 0, until a typical one has been found."""
    model = system._model
    discrete, clock = model.dynamics.discrete, model.clock
    for kind, name, known in (("method", method, [AUTO, *METHODS]), ("scheme", scheme, [AUTO, *SCHEMES])):
        if not isinstance(name, str) or name not in known:
            raise unknown_name(kind, name, known)
    flags: dict[str, Any] = {name: check_switch(name, value) for name, value in switches.items()}
    keeps_qr_state = method == AUTO or METHODS[method].keeps_qr_state
    if not (flags["exact"] or keeps_qr_state):
        raise InputError(
            f"exact=False is the QR method's asymptotic formulas; use method qr or windowed, not {method}."
        )
    if (t is None) == (duration is None):
        raise InputError("Give either the end time t, or a duration counted from t0, but not both.")
    sampled = "data" in model.job()
    tolerance = standard_for(sampled=sampled).tol if tol is None else number(tol, "tol")
    if not SMALLEST_TOL <= tolerance < 1:
        raise InputError(
            f"tol must lie between {SMALLEST_TOL:g} and 1, not {tolerance:g}. Leave it out for the default."
        )
    step = 0.0 if dt is None else span(clock, dt, "dt")
    if dt is not None and step <= 0:
        raise InputError(f"dt must be positive, not {step:g}. For backward time give t < t0; or leave dt out.")
    if discrete and (step not in (0, 1) or not keeps_qr_state or flags["eulerian"]):
        raise InputError(
            "A map goes forward one iteration at a time, by the QR method. Leave out dt, method and eulerian."
        )

    stops = _stops(model, stop)
    usual = [
        "default",
        *["elapsed"] * bool(stops and system.dim <= LANE_DIMENSIONS),
        *["pair_fsle"] * (separation is not None),
    ]
    leading = checked_modes(modes, system.dim)
    names = _fields(model, usual if fields is None else fields, leading)
    settling = 0.0 if transient is None else span(clock, transient, "transient")
    if settling < 0 or (discrete and settling % 1):
        raise InputError(
            f"transient must be a {'whole number' if discrete else 'duration'} from 0 up, not {transient}."
        )
    if stops and discrete and isinstance(model, FormulaModel) and model.dynamics.terms.entries:
        raise InputError(
            "A map that looks up a table cannot be stopped. Leave stop out, or write the table as a formula."
        )
    t0 = model.first_time + settling * sampled if t0 is None else instants(clock, t0, "t0")
    own_steps = dt is None and not discrete
    automatic = tuple(
        key for key, left in (("method", method == AUTO), ("scheme", scheme == AUTO), ("tol", tol is None)) if left
    )
    if method == AUTO:
        method = choices.method_for(
            names, own_steps=own_steps, discrete=discrete, exact=flags["exact"], eulerian=flags["eulerian"]
        )
    if scheme == AUTO:
        scheme = choices.scheme_for(method, tolerance if own_steps else None, sampled=sampled)
    d = Description(
        system=model.job(),
        space=model.space,
        clock=clock,
        discrete=discrete,
        grid_job=None if points.grid is None else points.grid._job(),
        point_shape=points.shape,
        sweep=_sweep(system, sweep),
        t0=t0,
        transient=settling,
        fsle_ratio=number(fsle_ratio, "fsle_ratio"),
        separation=_separation(model, separation, "pair_fsle" in names),
        t=None if t is None else instants(clock, t, "t"),
        duration=None if duration is None else spans(clock, duration, "duration"),
        dt=1.0 if discrete else step,
        tol=tolerance if own_steps else None,
        own_steps=own_steps,
        automatic=automatic,
        method=method,
        scheme=scheme,
        fields=names,
        data_fingerprint=model.fingerprint,
        stop=stops,
        modes=leading,
        notes=tuple(model.notes),
        **flags,
    )
    if np.prod([float(len(values)) for values in d.sweep.values()]) * np.size(d.t0) > MOST_CASES:
        raise InputError(f"The sweep and start times make more than {MOST_CASES:,} cases. Split the run.")
    _check_fields_suit(d)
    check_times(system, d)
    return with_kernel_chosen(model, d)


def _check_fields_suit(d: Description) -> None:
    if not 1 < d.fsle_ratio <= LARGEST_RATIO:
        raise InputError(f"fsle_ratio must lie between 1 and {LARGEST_RATIO:g}, not {d.fsle_ratio:g}. 30 is usual.")
    for name in {"lavd", "arc_length"}.intersection(d.fields) if d.discrete else ():
        raise InputError(f"{name} is an integral along a path, which a map does not have. Leave it out.")
    if "lavd" in d.fields and d.dim not in (2, 3):
        raise InputError(f"lavd needs the vorticity of a flow in 2 or 3 dimensions, not {d.dim}. Leave it out.")
    if "cell_ftle" in d.fields:
        if d.point_count == 1 or (d.grid is None and len(d.point_shape) < 2):
            raise InputError(
                "cell_ftle needs neighbours. Give a Grid, or an array (rows, columns, n); or ask for ftle."
            )
        if d.stop or d.transient or d.eulerian:
            raise InputError(
                "cell_ftle compares neighbours over one window, so it does not go with stop, transient or eulerian. "
                "Ask for ftle."
            )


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


def check_times(system: System, d: Description) -> None:
    for start, times in d.windows:
        gaps = [b - a for a, b in pairwise(times if times[0] == start else [start, *times])]
        if not gaps:
            raise InputError(f"t equals t0 ({d.clock.text(start)}), so no time passes. Add a time after it, or before.")
        if not (all(gap > 0 for gap in gaps) or all(gap < 0 for gap in gaps)):
            raise InputError(
                f"The end times must move away from t0 = {d.clock.text(start)} in one direction. Sort them."
            )
        if d.discrete and (gaps[0] < 0 or any(time % 1 for time in (start, *times))):
            raise InputError(
                "For a map, t counts iterations: give whole numbers above t0. To go back, write its inverse."
            )
        if d.eulerian and gaps[0] > 0:
            raise InputError("With eulerian, t0 is the fixed final time and t the start times receding: give t < t0.")
        if not d.own_steps and abs(times[-1] - start) / d.dt > MOST_STEPS:
            raise InputError(
                f"dt = {d.dt:g} means over {MOST_STEPS:.0e} steps a point. Give a larger dt or a nearer t."
            )
        system._model.check_window(*sorted((start - math.copysign(d.transient, gaps[0]), times[-1])))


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
        first = float(f"{model.length_scale / (4 if model.cell_sizes else 100):.1g}")
        raise InputError(
            "pair_fsle needs a first distance within a pair, and a larger last one"
            f"{f', in {model.space.length_unit}' * bool(model.space.length_unit)}. "
            f"Give, for example, separation=({first:g}, {20 * first:g}) (--separation {first:g},{20 * first:g})."
        )
    if model.space.spherical and ends[1] > math.pi * EARTH_RADIUS:
        raise InputError(f"No two places on Earth are {ends[1]:g} km apart. Give the separation in km.")
    if isinstance(model, FormulaModel) and model.dynamics.discrete and model.dynamics.terms.wraps:
        raise InputError(
            "This map wraps its coordinates with mod or floor, which would part a pair in a single iteration. "
            "Write it without them, or ask for fsle."
        )
    return tuple(ends)


def _stops(model: Model, stop: Any) -> tuple[str, ...]:
    texts = [] if stop is None else list(stop) if isinstance(stop, list | tuple) else [stop]
    if not all(isinstance(text, str) for text in texts):
        raise InputError(f"stop must be 'exit', a condition as text such as 'x > 2', or a list of them, not {stop!r}.")
    stops = tuple(dict.fromkeys(text.strip() for text in texts))
    conditions(model, stops)
    return stops


def _fields(model: Model, requested: Any, modes: int | None) -> tuple[str, ...]:
    """Across a kink there is no second derivative, so "default" and "all" then stand for the others."""
    requested = requested_names(requested)
    names = field_names(requested)
    for name in (name for name in names if FIELDS[name].instant):
        raise InputError(f"{name} belongs to one instant. Get it from snapshot(flow, points, t), or lagderiv snapshot.")
    names = fields_that_can_be_had(names, requested, model.dynamics.dim, modes)
    if not model.dynamics.kinks:
        return names
    if refused := [name for name in names if FIELDS[name].derivatives and name in requested]:
        raise InputError(
            f"{', '.join(refused)} needs second derivatives, and the velocity has a kink in space (abs, sign, min, "
            "max, mod, floor or a comparison of a coordinate). Leave that out, or write a smooth form: "
            "a + (b - a)*(1 + tanh(x/w))/2 for a switch from a to b at x = 0, sqrt(x**2 + w**2) for abs(x)."
        )
    return tuple(name for name in names if not FIELDS[name].derivatives)
