"""The two ways to start work: `compute` and `extend`."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import AccuracyWarning, InputError, warn_unused
from .._flow_and_map import System
from .._result import Result, open_result
from .._storage.safe_files import put_in_place, sole_writer
from .._storage.summary import status_warnings, step_warnings
from .._storage.times import instants, spans
from .._storage.writing import copy_curves
from .arguments import validation
from .arguments.points import as_points
from .arguments.resuming import check_can_go_on
from .arguments.unused import warn_of_no_file, warn_of_unused_settings
from .dispatch.cluster import Cluster, check_client
from .dispatch.execution import Execution
from .routes.planning import planned

PathLike = str | os.PathLike[str]


def compute(
    system: System,
    points: Any,
    t: Any = None,
    *,
    t0: Any = None,
    duration: Any = None,
    transient: Any = None,
    dt: Any = None,
    tol: float | None = None,
    method: str = "auto",
    scheme: str = "auto",
    fields: Iterable[str] | str | None = None,
    modes: int | None = None,
    fsle_ratio: float = 30,
    separation: Sequence[float] | None = None,
    exact: bool = True,
    eulerian: bool = False,
    sweep: Mapping[str, Iterable[float]] | None = None,
    stop: str | Sequence[str] | None = None,
    out: PathLike | None = None,
    resume: bool = False,
    overwrite: bool = False,
    keep_state: bool = False,
    float32: bool = False,
    compression: bool = False,
    threads: int | None = None,
    progress: bool | None = None,
    client: Any = None,
) -> Result:
    """Finite-time Lyapunov exponents, directions of stretching and their derivatives, for many starting points.

    Parameters
    ----------
    system
        A `Flow` or a `Map`.
    points
        A `Grid`, an array (..., n), or the path of a .npy, HDF5 or text file.
    t
        The end time, or several moving away from `t0`; t < t0 is backward time. For a map, iterations.
        A list may begin with `t0` itself, so that `position` is a whole trajectory.
    t0
        The start time, or a series of them. By default 0, or the first time of the data.
    duration
        In place of `t`, the signed time from each `t0`, or several.
    transient
        A duration for which the points move before `t0`, unmeasured.
    dt
        A fixed step, shortened evenly to land on each `t`. By default each point takes steps of its own.
    tol
        Without `dt`, the typical error of log Lambda and relative error of its derivatives: 1e-6, or 1e-3 on data.
    method
        "qr" (the paper's), "windowed", "direct" or "svd"; by default the fastest that gives the fields.
    scheme
        "rk4", "rk45", "dop853" or "verner8"; by default one of order 8, but "rk45" on data or with `dt`.
    fields
        Names of the fields to compute; "default" and "all" stand for several.
    modes
        The number of leading modes to give, in `exponents` and `final_directions`; by default all.
    fsle_ratio
        The stretching that the field `fsle` waits for.
    separation
        For the field `pair_fsle`, the first and last distance within a pair; in km on the sphere.
    exact
        False gives the paper's asymptotic formulas in place of the exact decomposition.
    eulerian
        The points are final positions at `t0`, `t` recedes, and modes have their forward-time order.
    sweep
        For each parameter to vary, its values. Each adds a leading axis.
    stop
        "exit" (from the data), a condition such as "x^2 + y^2 > 4", or a list. A point ends where it meets one.
    out
        An HDF5 file to stream to. If it exists, one of `resume` and `overwrite` is needed.
    keep_state
        Keep what `extend` needs.
    float32, compression
        Store fields in single precision; compress the file when the run ends.
    threads
        By default all the cores that this process may use.
    progress
        Show a bar; by default on a terminal or in a notebook.
    client
        A Dask client, whose workers then do the computing.

    Raises
    ------
    InputError
        For a bad argument.

    Warns
    -----
    AccuracyWarning
        If points fail, or a given step looks too long.
    """
    system = validation.check_system(system)
    source = as_points(points, system._model.geometry.space)
    request = validation.requested(
        system,
        source,
        t=t,
        t0=t0,
        duration=duration,
        dt=dt,
        tol=tol,
        method=method,
        scheme=scheme,
        fields=fields,
        sweep=sweep,
        stop=stop,
        transient=transient,
        exact=exact,
        eulerian=eulerian,
        keep_state=keep_state,
        modes=modes,
        fsle_ratio=fsle_ratio,
        separation=separation,
        float32=float32,
        compression=compression,
    )
    plan = planned(system._model, request)
    warn_of_unused_settings(plan)
    execution = Execution(system, source, *_resources(threads, progress, client))
    resume = validation.check_switch("resume", resume)
    overwrite = validation.check_switch("overwrite", overwrite)
    if out is not None:
        validation.check_not_an_input(output_path(out), points, system)
        return _with_warnings(execution.to_file(plan, output_path(out), resume=resume, overwrite=overwrite))
    if resume or compression:
        raise InputError("resume and compression concern a file. Give its path as out.")
    warn_of_no_file(overwrite=overwrite)
    return _with_warnings(execution.in_memory(plan))


def extend(
    result: Result | PathLike,
    t: Any = None,
    *,
    duration: Any = None,
    out: PathLike | None = None,
    resume: bool = False,
    overwrite: bool = False,
    threads: int | None = None,
    progress: bool | None = None,
    client: Any = None,
) -> Result:
    """Add later times to a finished run that has `keep_state`, going on from where it stopped.

    The result holds the old times and the new, as if one run had asked for them all. Without
    `out`, a file is replaced once its extension is complete.
    If that is interrupted, the same call takes it up again, and `overwrite` starts it afresh.
    """
    earlier = result if isinstance(result, Result) else open_result(result)
    old = earlier._request
    check_can_go_on(earlier._plan)
    if not old.keep_state:
        raise InputError(
            "This run did not keep its state. Compute it with keep_state=True (--keep-state) to extend it."
        )
    if not earlier.complete:
        raise InputError(f"{earlier.path} is not finished. Resume it first.")
    if (t is None) == (duration is None):
        raise InputError("Give either the new end time t, or the new duration counted from t0.")
    key = "t" if old.duration is None else "duration"
    later = spans(old.clock, duration, "duration") if t is None else instants(old.clock, t, "t")
    if (t is None) == (key == "t"):
        if isinstance(old.t0, list):
            raise InputError(f"This series of start times was run with {key}. Extend it with {key} too.")
        later = (np.array(later) + (old.t0 if t is None else -old.t0)).tolist()
    times = [*np.ravel(getattr(old, key)).tolist(), *np.ravel(later).tolist()]
    plan = earlier._plan.asking(**{key: times})
    system = earlier.system
    validation.check_times(system, plan.request)
    source = as_points(earlier.grid or earlier.points, old.space)
    execution = Execution(system, source, *_resources(threads, progress, client), earlier=earlier)

    if out is not None and output_path(out) != earlier.path:
        return _with_warnings(execution.to_file(plan, output_path(out), resume=resume, overwrite=overwrite))
    if earlier.path is None:
        warn_of_no_file(resume=resume, overwrite=overwrite)
        return _with_warnings(execution.in_memory(plan))
    with sole_writer(earlier.path):
        if earlier._file is not None and earlier._file.replaced:
            raise InputError(f"{earlier.path} has changed since this result was opened. Pass its path, or give out.")
        draft = earlier.path.with_name(f"{earlier.path.name}.extending")
        execution.to_file(plan, draft, resume=not overwrite, overwrite=overwrite).close()
        copy_curves(earlier.path, draft)
        put_in_place(draft, earlier.path)
    return _with_warnings(execution.opened(earlier.path))


def _resources(threads: Any, progress: Any, client: Any) -> tuple[int, bool | None, Cluster | None]:
    if client is not None:
        check_client(client)
    if client is not None and threads is not None:
        warn_unused("threads", "the client's workers do the computing. Set their threads where you start them.")
    shown = None if progress is None else validation.check_switch("progress", progress)
    return validation.check_threads(threads), shown, None if client is None else Cluster(client, quiet=shown is False)


def output_path(out: Any) -> Path:
    if not isinstance(out, str | os.PathLike):
        raise InputError(f"out must be a path, such as 'run.h5', not {out!r}.")
    return Path(out).expanduser().resolve()


def _with_warnings(result: Result) -> Result:
    if notes := [*status_warnings(result._plan, result.status), *step_warnings(result._plan)]:
        warnings.warn("\n".join(notes), AccuracyWarning, stacklevel=3)
    return result
