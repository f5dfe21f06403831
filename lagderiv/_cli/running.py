"""`lagderiv run`, `lagderiv snapshot` and `lagderiv extend`."""

import argparse
import logging
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from .. import plot
from .._errors import AccuracyWarning, InputError, require
from .._jobs import assignments, system_from_job
from .._plot.cells import first_field
from .._plot.fields import field_of
from .._plot.view import view_of
from .._result import Result, open_result
from .._run.compute import compute, extend
from .._run.evaluating import Run, model_of
from .._run.snapshots import snapshot
from .._systems.parsing import number
from . import options
from .drawing import FILMS, PICTURES, check_picture, film, picture
from .job import listed, merged, read_job, series, starting_points, time_arguments

CONNECTION_SECONDS = 10
_PASSED_ON = (
    "stop",
    "transient",
    "modes",
    "fsle_ratio",
    "dt",
    "tol",
    "method",
    "scheme",
    "exact",
    "eulerian",
    "keep_state",
    "float32",
    "compression",
)


def add_commands(add: Callable[..., argparse.ArgumentParser]) -> None:
    parser = add("run", run, "compute fields for a flow, a map or velocity data")
    parser.usage = "lagderiv run [FLOW | JOB.toml] [options]"
    parser.add_argument("target", nargs="?", metavar="FLOW | JOB.toml", help="a built-in flow's name, or a job file")
    titles = ("the system", "velocity data", "what to compute", "where and how")
    for title, table in zip(titles, (options.SYSTEM, options.DATA, options.WHAT, options.HOW)):
        options.add_options(parser, title, table)

    parser = add("snapshot", take_snapshot, "evaluate a flow's velocity, vorticity and strain at an instant")
    parser.usage = "lagderiv snapshot [FLOW | JOB.toml] [options]"
    parser.add_argument("target", nargs="?", metavar="FLOW | JOB.toml", help="a built-in flow's name, or a job file")
    options.add_options(parser, "the system", [name for name in options.SYSTEM if name != "map"])
    options.add_options(parser, "velocity data", options.DATA)
    options.add_options(parser, "where and when", ["grid", "points", "nodes", "t", "out", "plot", "overwrite"])

    parser = add("extend", go_on, "add later times to a run that kept its state")
    parser.add_argument("file", help="the finished run; without --out it is replaced by its extension")
    options.add_options(parser, "the new times", ["t", "duration"])
    options.add_options(parser, "where and how", options.HOW)


def _job_and_flags(arguments: argparse.Namespace) -> tuple[dict[str, Any], dict[str, Any]]:
    flags = {key: value for key, value in vars(arguments).items() if key in options.RUN}
    target, job = arguments.target, {}
    if target is not None and ("." in target or "/" in target):
        job = read_job(Path(target))
    elif target is not None:
        flags["flow"] = target
    job = merged(job, flags)
    for key in ("data", "times", "velocity"):
        if len(flags.get(key, ())) == 1:
            job[key] = flags[key][0]
    if "plot" in job and Path(job.get("out", "")).resolve() == Path(job["plot"]).resolve():
        raise InputError("--plot and --out name the same file. Give each its own.")
    return job, flags


def take_snapshot(arguments: argparse.Namespace) -> None:
    job, flags = _job_and_flags(arguments)
    system, overwrite = system_from_job(job), bool(job.get("overwrite"))
    if "plot" in job:
        check_picture(Path(job["plot"]), overwrite)
    t = time_arguments(job, flags, model_of(system).clock).get("t")
    result = snapshot(system, starting_points(job, system), t, out=job.get("out"), overwrite=overwrite and "out" in job)
    print(result.summary())
    print(f"Wrote {result.path}." if result.path else "No fields were saved: give --out FILE.h5.")
    if "plot" in job:
        with picture(Path(job["plot"])) as ax:
            plot.arrows(result, ax=plot.field(result, first_field(view_of(result, None)), ax=ax))


def run(arguments: argparse.Namespace) -> None:
    job, flags = _job_and_flags(arguments)
    system = system_from_job(job)
    settings = {key: job[key] for key in _PASSED_ON if key in job} | time_arguments(job, flags, model_of(system).clock)
    settings |= {key: listed(job[key]) for key in ("fields", "separation") if key in job}
    settings["sweep"] = {
        name: series(values, lambda value: number(value, "Each value of --sweep"), from_flag=False)
        for name, values in assignments(job.get("sweep", []), "--sweep").items()
    }
    points = starting_points(job, system)
    if "plot" in job:
        out = Path(job.get("out", "")).resolve()
        replaces = bool(job.get("overwrite") or (job.get("resume") and out.is_file()))
        check_picture(Path(job["plot"]), replaces, PICTURES + FILMS)
        is_series = settings["sweep"] or any(isinstance(settings.get(key), list) for key in ("t", "t0", "duration"))
        if Path(job["plot"]).suffix.lower() in FILMS and not is_series:
            raise InputError("An animation needs a series. Give several --t0 or --t, or --sweep; or --plot a .png.")
    arguments.is_kept = "out" in job
    result = _reported(lambda **how: compute(system, points, **settings, **how), job)
    if "plot" in job and Path(job["plot"]).suffix.lower() in FILMS:
        film(Path(job["plot"]), result, first_field(view_of(result, None)))
    elif "plot" in job:
        with picture(Path(job["plot"])) as ax:
            view = view_of(result, None)
            field_of(view, first_field(view), ax=ax)


def go_on(arguments: argparse.Namespace) -> None:
    flags, earlier = vars(arguments), open_result(arguments.file)
    times = time_arguments(flags, flags, Run(earlier).request.clock)
    arguments.is_kept = True
    _reported(lambda **how: extend(earlier, **times, **how), flags)


def _reported(work: Callable[..., Result], job: Mapping[str, Any]) -> Result:
    how = {key: job[key] for key in options.HOW if key in job and key != "scheduler"}
    if "plot" in job and "out" not in job:  # only the picture is there to overwrite
        how.pop("overwrite", None)
    started = time.perf_counter()
    with _client(job.get("scheduler")) as client, warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"(?s).*(have status|looks too long)", AccuracyWarning)  # in the summary
        result = work(client=client, **how)
    print(result.summary())
    if result.path is None and "ftle" in result.fields and np.isfinite(result.ftle).any():
        print(
            "FTLE: least {:.6g}, median {:.6g}, greatest {:.6g}.".format(*np.nanpercentile(result.ftle, [0, 50, 100]))
        )
    took = f"in {time.perf_counter() - started:.1f} s"
    print(f"Wrote {result.path} {took}." if result.path else f"Done {took}. No fields were saved: give --out FILE.h5.")
    return result


@contextmanager
def _client(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    distributed = require("distributed", "cluster")
    try:
        client = distributed.Client(address, timeout=CONNECTION_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError):
        raise InputError(
            f"No Dask scheduler answers at {address}. Check that it runs, and give tcp://HOST:PORT."
        ) from None
    logs = [logging.getLogger(name) for name in ("distributed", "distributed.client", "tornado", "asyncio")]
    levels = [log.level for log in logs]
    try:
        for log in logs:  # a lost scheduler is said in one line, and these would add their tracebacks
            log.setLevel(logging.CRITICAL + 1)
        yield client
    finally:
        with suppress(OSError):
            client.close(timeout=CONNECTION_SECONDS)
        for log, level in zip(logs, levels):
            log.setLevel(level)
