"""A plan with its request, as a file's attributes hold it. Earlier formats are translated here, and nowhere else."""

import json
from collections.abc import Mapping
from dataclasses import asdict, fields
from typing import Any

from .._clock import Clock
from .._systems.geometry import Space
from .plan import Plan, RouteName
from .request import AUTO, Request, Subject

FORMAT_VERSION = 4

_FORMAT_1_DEFAULTS = {"method": "qr", "scheme": "rk45", "tol": 1e-6}
_DIFFERENCED_HEIGHT = (
    "Its currents were made from differences of the height, as in lagderiv 0.2, which left false sinks beside coasts."
)


def attributes_of(plan: Plan) -> dict[str, Any]:
    subject = plan.request.subject
    system = _entries(subject) | {"space": subject.space._asdict(), "clock": asdict(subject.clock)}
    request = _entries(plan.request) | {"subject": system}
    decisions = {key: value for key, value in _entries(plan).items() if key != "request"}
    return {"format_version": FORMAT_VERSION, "request": json.dumps(request), "plan": json.dumps(decisions)}


def plan_from(attributes: Mapping[str, Any]) -> Plan:
    if attributes["format_version"] < 4:
        request, decisions = _translated(json.loads(attributes["description"]))
    else:
        request, decisions = json.loads(attributes["request"]), json.loads(attributes["plan"])
    system = _tupled(request["subject"], "notes")
    space = Space(**_tupled(system["space"], "coordinates", "units"))
    subject = Subject(**system | {"space": space, "clock": Clock(**system["clock"])})
    request = _tupled(request, "point_shape", "fields", "stop", "separation")
    return Plan(Request(**request | {"subject": subject}), **decisions)


def _entries(record: Any) -> dict[str, Any]:
    return {field.name: getattr(record, field.name) for field in fields(record)}


def _tupled(entries: dict[str, Any], *keys: str) -> dict[str, Any]:
    return entries | {key: tuple(entries[key]) for key in keys if key in entries}


def _translated(old: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Formats 1 to 3 had one description for the request and the decisions, and each added entries to it."""
    notes, route = old.get("notes", []), _old_route(old)
    is_depth = any(note.startswith("z increases downward") for note in notes)
    request = {field.name: old[field.name] for field in fields(Request) if field.name in old}
    request["subject"] = {
        "job": old["system"],
        "space": old["space"] | {"z_is_depth": is_depth},
        "clock": old["clock"],
        "discrete": old["discrete"],
        "fingerprint": old["data_fingerprint"],
        "notes": notes,
    }
    if route == "instant":
        return request | {"dt": None, "method": AUTO, "scheme": AUTO}, {"route": route}

    # Format 1 did not record what had been left to it.
    for key in old.get("automatic", [key for key, value in _FORMAT_1_DEFAULTS.items() if old[key] == value]):
        request[key] = None if key == "tol" else AUTO
    if old["tol"] is not None or old["discrete"]:
        request["dt"] = None
    decisions = {key: old[key] for key in ("method", "scheme", "tol", "step_check", "state_rows")}
    decisions["typical_dt" if old.get("own_steps") else "dt"] = old["dt"]
    if old.get("differenced_height", any("is geostrophic" in note for note in notes)):
        decisions["obsolete"] = _DIFFERENCED_HEIGHT
    return request, decisions | {"route": route, "bundled": old.get("bundled", False)}


def _old_route(old: dict[str, Any]) -> RouteName:
    if old["method"] == "none":
        return "instant"
    if old.get("by_orbit"):
        return "orbits"
    if old.get("composed"):
        return "composed"
    return "pairs" if old["fields"] == ["pair_fsle"] else "lanes"
