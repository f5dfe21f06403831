"""A system from the entries of a job file or the flags of the command line."""

from collections.abc import Mapping
from typing import Any

from . import flows
from ._errors import InputError, unknown_name
from ._flow_and_map import Flow, Map, System

SOURCES = ("flow", "equation", "stream_function", "data")
DATA_OPTIONS = (
    "velocity",
    "axes",
    "select",
    "units",
    "periodic",
    "times",
    "spherical",
    "fill_value",
    "order",
    "missing",
    "flags",
    "height",
    "directions",
    "coast",
    "mask",
    "spacing",
)


def as_list(value: Any) -> list[Any]:
    """A job may give one value in place of a list of one."""
    return value if isinstance(value, list) else [value]


def assignments(entries: Any, what: str) -> dict[str, Any]:
    """A table, or its spelling as a list of NAME=VALUE texts."""
    if isinstance(entries, Mapping):
        return dict(entries)
    table: dict[str, Any] = {}
    for entry in as_list(entries):
        name, equals, value = (part.strip() for part in str(entry).partition("="))
        if not (name and equals and value):
            raise InputError(f"{what} takes NAME=VALUE, not {str(entry)[:60]!r}.")
        if name in table:
            raise InputError(f"{what} gives {name} twice. Keep one.")
        table[name] = value
    return table


def system_from_job(job: Mapping[str, Any]) -> System:
    given = [source for source in SOURCES if source in job]
    if len(given) != 1:
        found = f"Both {given[0]} and {given[1]} are given." if given else "No system is given."
        raise InputError(f"{found} Give one of: a built-in flow's name, --equation, --stream-function or --data.")
    source = given[0]
    owners = {**dict.fromkeys(DATA_OPTIONS, ("data",)), "define": ("equation", "stream_function"), "map": ("equation",)}
    for key, allowed in owners.items():
        if job.get(key) not in (None, False, []) and source not in allowed:
            raise InputError(f"--{key.replace('_', '-')} goes only with --{allowed[0]}. Leave it out.")

    params, definitions = (assignments(job.get(key, []), f"--{key}") for key in ("param", "define"))
    if source == "equation":
        equations = assignments(job["equation"], "--equation")
        return (Map if job.get("map") else Flow).from_expressions(equations, params, definitions=definitions)
    if source == "stream_function":
        return Flow.from_stream_function(job["stream_function"], params, definitions=definitions)
    if source == "data":
        if job["data"] == "":
            raise InputError("This job's flow came from arrays in memory. Set data to the files that hold them.")
        return Flow.from_data(job["data"], **{key: job[key] for key in DATA_OPTIONS if key in job}).with_params(
            **params
        )
    name = str(job["flow"]).replace("-", "_")
    if name not in flows.__all__:
        raise unknown_name("flow", job["flow"], flows.__all__)
    system: System = getattr(flows, name)()
    return system.with_params(**params)
