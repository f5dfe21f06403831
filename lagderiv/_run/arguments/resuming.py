"""Whether a file holds the run that is being asked for."""

from typing import Any

from lagderiv._errors import InputError
from lagderiv._storage.plan import Plan
from lagderiv._storage.reading import ResultFile
from lagderiv._storage.request import Request


def check_can_go_on(plan: Plan) -> None:
    if plan.obsolete:
        raise InputError(
            f"This run cannot be resumed or extended. {plan.obsolete} New values would not match the old. "
            "Run it again, with overwrite (--overwrite) or to another file."
        )


def check_same_run(file: ResultFile, asked: Plan) -> None:
    held, request = file.plan.request, asked.request
    if not file.done.all():
        check_can_go_on(file.plan)
    differences = _differences(file.plan, asked)
    same_points = (held.points_fingerprint, held.point_shape) == (request.points_fingerprint, request.point_shape)
    if held.grid is None and not same_points:
        differences.append("the starting points differ")
    if not file.plan.is_of_data(request.subject.fingerprint):
        differences.append("the velocity data differs")
    if differences:
        later = " To go on to later times, use extend." if held.t != request.t and held.keep_state else ""
        raise InputError(
            f"Cannot resume {file.path.name}: {'; '.join(differences)}. "
            f"Give the same settings (lagderiv info shows them), or overwrite it.{later}"
        )


def _differences(held: Plan, asked: Plan) -> list[str]:
    """A setting agrees if it comes to the same, or if it was left to us both times, whatever we then chose."""
    old, new = _settings(held.decided()), _settings(asked.decided())
    if asked.own_steps and held.tol is not None:  # format 1 chose a fixed step for tol
        old["dt"], old["tol"] = None, held.tol
    named = _settings(held.request).keys() | _settings(asked.request).keys()
    return [
        f"{key} is {_short(old.get(key))} in the file but {_short(new.get(key))} here"
        for key in old | new
        if key in named and old.get(key) != new.get(key)
    ]


def _settings(request: Request) -> dict[str, Any]:
    """Flat, so that a difference is named exactly. Data may move: its fingerprint speaks for it."""
    flat: dict[str, Any] = {"order of the sweep": list(request.sweep) if len(request.sweep) > 1 else None}
    for key, value in request.job().items():
        if isinstance(value, dict):
            flat |= {f"{key} {name}": entry for name, entry in value.items()}
        elif key != "data":
            flat[key] = list(value) if isinstance(value, tuple) else value
    return flat


def _short(value: Any) -> str:
    text = "not set" if value is None else str(value)
    return text if len(text) <= 200 else f"{text[:95]} ... {text[-95:]}"
