"""Jobs: TOML files and flags, turned into the arguments of `compute`."""

import re
import tomllib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .._clock import Clock
from .._errors import InputError, unknown_name
from .._flow_and_map import System
from .._grid import Grid
from .._jobs import SOURCES, as_list, assignments
from .._result import Result
from .._run.arguments.validation import MOST_CASES
from .._run.evaluating import Run
from .._storage.times import instants, spans
from .._systems.parsing import number
from .._text import read_text
from .options import RUN

LARGEST_JOB = 2**26  # bytes
_PATHS = ("data", "points", "out", "plot")
_SYNONYMS = {"params": "param", "equations": "equation", "definitions": "define", "client": "scheduler"}
_RIVALS = (SOURCES, ("grid", "points", "nodes"), ("t", "duration"), ("dt", "tol"), ("resume", "overwrite"))
_TIME = r"\d{4}-\d\d-\d\d(?:[T ]\d\d(?::\d\d){0,2})?|[^:]+"
_RANGE = re.compile(rf"({_TIME}):({_TIME}):(\d+)")


def read_job(path: Path) -> dict[str, Any]:
    """Paths in a job file are relative to its own folder."""
    if not path.is_file():
        raise InputError(f"There is no job file {path}. Check the path.")
    if path.stat().st_size > LARGEST_JOB:
        raise InputError(f"{path} is too large for a job file. Put starting points in a file of their own.")
    try:
        entries = tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f'{path} is not valid TOML: {error}. Write key = value, with text in plain "quotes".'
        ) from None
    job: dict[str, Any] = {}
    for spelled, value in entries.items():
        key = _SYNONYMS.get(spelled, spelled.replace("-", "_"))
        if key not in RUN:
            raise InputError(f"In {path.name}: {unknown_name('key', spelled, RUN)}")
        if key in job:
            raise InputError(f"{path.name} gives {key} twice. Keep one.")
        _check_type(key, value, path)
        if key in _PATHS and value != "":
            located = [str(path.parent / Path(p).expanduser()) for p in as_list(value)]
            value = located if isinstance(value, list) else located[0]
        job[key] = value
    return job


def _check_type(key: str, value: Any, path: Path) -> None:
    kind = RUN[key].kind
    if kind == "switch" and not isinstance(value, bool):
        wanted = "true or false, without quotes"
    elif kind == "integer" and type(value) is not int:
        wanted = "a whole number, without quotes"
    elif (kind == "one" and isinstance(value, list | dict)) or (kind != "switch" and isinstance(value, bool)):
        wanted = "one number or text"
    elif key in _PATHS and not all(isinstance(p, str) for p in as_list(value)):
        wanted = "a path in quotes"
    else:
        return
    raise InputError(f"In {path.name}, {key} must be {wanted}, not {str(value)[:60]}.")


def merged(job: Mapping[str, Any], flags: Mapping[str, Any]) -> dict[str, Any]:
    """Flags win over the job file, one parameter or axis at a time."""
    displaced = {key for rivals in _RIVALS if any(flags.get(key) for key in rivals) for key in rivals} - flags.keys()
    entries = {**{key: value for key, value in job.items() if key not in displaced}, **flags}
    for key in ("param", "grid", "sweep"):
        if key in job and key in flags:
            entries[key] = assignments(job[key], key) | assignments(flags[key], f"--{key}")
    return entries


def job_text(result: Result) -> str:
    import tomli_w

    job = Run(result).plan.job()
    if result.grid is None:
        job["points"] = str(result.path)
    return tomli_w.dumps({**job, "out": str(result.path)})


def starting_points(job: Mapping[str, Any], system: System) -> Any:
    if sum(key in job for key in ("grid", "points", "nodes")) != 1:
        raise InputError(
            "Give the starting points either by --grid, as in --grid x=0:2:201 y=0:1:101, or by --points FILE"
            + (", or start from the data's own nodes with --nodes 1." if "data" in job else ".")
        )
    if "nodes" in job:
        return Grid.from_data(system, job["nodes"])
    if "points" in job:
        return job["points"]
    axes = assignments(job["grid"], "--grid")
    for name, axis in axes.items():
        if isinstance(axis, list) and len(axis) == 3 and type(axis[2]) is int:
            raise InputError(
                f'Grid axis {name} = {axis} could be a range or three values. Write "{":".join(map(str, axis))}" '
                f"for the range, or {axis[2]}.0 for a value."
            )
        if isinstance(axis, list) or (isinstance(axis, str) and "," in axis and not {":", "("} & set(axis)):
            axes[name] = [number(value, f"Each value of grid axis {name}") for value in listed(axis)]
    return Grid(**axes)


def listed(value: Any) -> list[Any]:
    """The items of a list, or of text with commas, or of a list of such texts."""
    if isinstance(value, list):
        return [item for part in value for item in listed(part)]
    return [part.strip() for part in value.split(",") if part.strip()] if isinstance(value, str) else [value]


def series(value: Any, convert: Callable[[Any], Any], *, from_flag: bool) -> Any:
    """One number, or a list of them with FIRST:LAST:COUNT spelled out. A job file's list of one stays a list."""
    items, numbers = listed(value), []
    for item in items:
        if isinstance(item, str) and not re.fullmatch(_TIME, item) and (match := _RANGE.fullmatch(item)):
            if not 1 <= int(match[3]) <= MOST_CASES:
                raise InputError(f"In {item}, the count must be from 1 to {MOST_CASES:,}.")
            numbers += np.linspace(convert(match[1]), convert(match[2]), int(match[3])).tolist()
        else:
            numbers.append(convert(item))
    return numbers[0] if len(numbers) == 1 and (from_flag or not isinstance(value, list)) else numbers


def time_arguments(job: Mapping[str, Any], flags: Mapping[str, Any], clock: Clock) -> dict[str, Any]:
    def read(key: str) -> Any:
        convert = spans if key == "duration" else instants
        return series(job[key], lambda item: convert(clock, item, key), from_flag=key in flags)

    return {key: read(key) for key in ("t", "t0", "duration") if key in job}
