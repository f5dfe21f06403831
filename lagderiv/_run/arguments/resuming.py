"""Whether a file holds the run that is being asked for."""

from typing import Any

from lagderiv._errors import InputError
from lagderiv._storage.description import DIFFERENCED_HEIGHT, Description
from lagderiv._storage.reading import ResultFile

_FORMAT_1_DEFAULTS = {"method": "qr", "scheme": "rk45", "tol": 1e-6}


def check_can_go_on(d: Description) -> None:
    if d.differenced_height:
        raise InputError(
            f"This run cannot be resumed or extended. {DIFFERENCED_HEIGHT} New values would not match the old. "
            "Run it again, with overwrite (--overwrite) or to another file."
        )


def check_same_run(file: ResultFile, asked: Description) -> None:
    held = file.description
    if not file.done.all():
        check_can_go_on(held)
    old, new = _settings(held), _settings(asked)
    if asked.own_steps and held.tol is not None and not held.own_steps:  # format 1 chose a fixed step for tol
        old["dt"], old["tol"] = None, held.tol
    for key in asked.automatic if file.format == 1 else ():
        if old.get(key) == _FORMAT_1_DEFAULTS[key]:
            new[key] = old[key]
    if asked.by_orbit and not held.by_orbit and "method" in asked.automatic:  # as an earlier release began it
        new["method"] = old.get("method")
    differences = [
        f"{key} is {_short(old.get(key))} in the file but {_short(new.get(key))} here"
        for key in {**old, **new}
        if old.get(key) != new.get(key)
    ]
    if held.grid is None and (held.points_fingerprint, held.point_shape) != (
        asked.points_fingerprint,
        asked.point_shape,
    ):
        differences.append("the starting points differ")
    if not held.is_of_data(asked.data_fingerprint):
        differences.append("the velocity data differs")
    if differences:
        later = " To go on to later times, use extend." if old.get("t") != new.get("t") and held.keep_state else ""
        raise InputError(
            f"Cannot resume {file.path.name}: {'; '.join(differences)}. "
            f"Give the same settings (lagderiv info shows them), or overwrite it.{later}"
        )


def _settings(d: Description) -> dict[str, Any]:
    """Flat, so that a difference is named exactly. Data may move: its fingerprint speaks for it."""
    flat: dict[str, Any] = {"order of the sweep": list(d.sweep) if len(d.sweep) > 1 else None}
    for key, value in d.job().items():
        if isinstance(value, dict):
            flat |= {f"{key} {name}": entry for name, entry in value.items()}
        elif key != "data":
            flat[key] = list(value) if isinstance(value, tuple) else value
    return flat


def _short(value: Any) -> str:
    text = "not set" if value is None else str(value)
    return text if len(text) <= 200 else f"{text[:95]} ... {text[-95:]}"
