"""The arguments that say how to read data, and the one message that asks for those still missing."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lagderiv._clock import plain_number, seconds_in
from lagderiv._errors import InputError, unknown_name

ROLES = ("x", "y", "z", "lon", "lat", "time")
DIRECTIONS = ("grid", "east-north")
_ROLE_SPELLINGS = {"t": "time", "longitude": "lon", "latitude": "lat", "depth": "z", "level": "z"}


def role_named(name: str) -> str:
    return _ROLE_SPELLINGS.get(name.lower(), name.lower())


def not_components(names: Sequence[str]) -> InputError:
    return InputError(
        f"The velocity needs two or three different variables, not {', '.join(names)}. "
        'Pass, for example, velocity=("u", "v") (--velocity u,v).'
    )


@dataclass
class ReadOptions:
    """The caller's arguments, in types that JSON and TOML can hold."""

    velocity: list[str]
    axes: dict[str, str]
    select: dict[str, float | str]
    units: dict[str, str]
    periodic: dict[str, float | bool]
    times: list[float | str] | float | str | None
    spherical: bool | None
    fill_value: float | None
    flags: bool = True
    height: str | None = None
    directions: str | None = None
    mask: Any = None  # text, or an array, which a job cannot hold
    spacing: float | None = None

    @classmethod
    def parse(cls, **given: Any) -> "ReadOptions":
        velocity = _names(given.get("velocity"))
        if len(velocity) > 3 or len(set(velocity)) < len(velocity):
            raise not_components(velocity)
        axes = {role_named(k): str(v) for k, v in _pairs(given.get("axes"), "axes", "lon", "X").items()}
        if unknown := [role for role in axes if role not in ROLES]:
            raise unknown_name("role in axes (--axes)", unknown[0], ROLES)
        spherical, height, directions = given.get("spherical"), given.get("height"), given.get("directions")
        if height is not None and (velocity or not isinstance(height, str)):
            raise InputError(
                'height (--height) names one variable, as in height="adt", and takes the place of velocity.'
            )
        if directions not in (None, *DIRECTIONS):
            raise unknown_name("value of directions (--directions)", directions, DIRECTIONS)
        return cls(
            velocity=velocity,
            axes=axes,
            select={k: _plain(v) for k, v in _pairs(given.get("select"), "select", "depth", 0.5).items()},
            units={k: str(v).strip() for k, v in _pairs(given.get("units"), "units", "velocity", "m/s").items()},
            periodic=_periods(given.get("periodic")),
            times=_times(given.get("times")),
            spherical=None if spherical is None else _switch("spherical", spherical),
            fill_value=_fill_value(given.get("fill_value")),
            flags=_switch("flags", given.get("flags", True)),
            height=height,
            directions=directions,
            mask=_mask(given.get("mask")),
            spacing=_spacing(given.get("spacing")),
        )

    def recipe(self) -> dict[str, Any]:
        entries = vars(self) | {"mask": self.mask if isinstance(self.mask, str | None) else ""}
        given = {name: value for name, value in entries.items() if value not in (None, [], {})}
        return {name: value for name, value in given.items() if (name, value) != ("flags", True)}


def _switch(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} (--{name}, --no-{name}) must be True or False, not {value!r}.")
    return bool(value)


def _fill_value(value: Any) -> float | None:
    number = plain_number(value)
    if value is not None and number is None and str(value).lower() != "nan":
        raise InputError(f"fill_value (--fill-value) must be a number such as -9999, not {value!r}.")
    return number


def _mask(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    if not value.strip():
        raise InputError(
            "The mask is empty, as in a job whose mask was an array. Give a variable's name or a condition; "
            "to go on with a saved result, open it with system= and a flow that has that array."
        )
    return value.strip()


def _spacing(value: Any) -> float | None:
    number = plain_number(value)
    if value is not None and (number is None or number <= 0):
        raise InputError(f"spacing (--spacing) must be a positive length, not {value!r}.")
    return number


def _names(value: Any) -> list[str]:
    parts = [] if value is None else value if np.iterable(value) and not isinstance(value, str) else [value]
    return [name.strip() for part in parts for name in str(part).split(",") if name.strip()]


def _pairs(value: Any, argument: str, key: str, example: object) -> dict[str, Any]:
    if isinstance(value, Mapping):
        return {str(name): each for name, each in value.items()}
    pairs = [part.partition("=") for part in _names(value)]
    if not all(equals for _, equals, _ in pairs):
        raise InputError(
            f"{argument} must pair names with values, as in {argument}={ {key: example} } "
            f"(--{argument} {key}={example}); got {value!r}."
        )
    return {name.strip(): each.strip() for name, _, each in pairs}


def _plain(value: Any) -> float | str:
    """A number as a float; a date or a length of time as text that reads back to it."""
    packed_date = isinstance(value, str) and re.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d", value)
    if not packed_date and (number := plain_number(value)) is not None:
        return number
    if isinstance(value, str):
        return value.strip()
    if (seconds := seconds_in(value)) is not None:
        return f"{seconds!r}s"
    return str(value.isoformat() if hasattr(value, "isoformat") else value)


def _times(value: Any) -> list[float | str] | float | str | None:
    if isinstance(value, str):
        value = _names(value) if "," in value else value
    elif hasattr(value, "dims"):  # a DataArray
        value = value.values[()]
    if isinstance(value, str) or not np.iterable(value):
        return None if value is None else _plain(value)
    return [_plain(each) for each in value]


def _periods(value: Any) -> dict[str, float | bool]:
    if isinstance(value, bool):
        raise InputError('periodic must name the axes, as in periodic=["x", "y"] (--periodic x --periodic y).')
    if not isinstance(value, Mapping):
        value = {name.strip(): period or True for name, _, period in (part.partition("=") for part in _names(value))}
    periods: dict[str, float | bool] = {}
    for name, period in value.items():
        text = str(period).strip().lower()
        if text in ("true", "false", "none"):
            periods[str(name)] = text != "false"
            continue
        of_pi = re.fullmatch(r"(.*?)\s*\*?\s*pi", text)
        number = plain_number((of_pi[1] or 1) if of_pi else period)
        if number is None or number <= 0:
            raise InputError(
                f"The period of {name} must be a positive number, not {period!r}. "
                f"Pass, for example, periodic={{{name!r}: 6.28}} (--periodic {name}=2pi)."
            )
        periods[str(name)] = number * math.pi if of_pi else number
    return periods


@dataclass
class Needs:
    """What only the caller can settle, gathered so that one message asks for all of it."""

    causes: list[str] = field(default_factory=list)
    arguments: dict[str, Any] = field(default_factory=dict)

    def add(self, cause: str, argument: str, example: object) -> None:
        if cause not in self.causes:
            self.causes.append(cause)
        if isinstance(example, dict):
            example = {**self.arguments.get(argument, {}), **example}
        self.arguments[argument] = example

    def check(self, label: str) -> None:
        if not self.causes:
            return
        python = ", ".join(f"{name}={value!r}" for name, value in self.arguments.items())
        flags = " ".join(
            f"--{name.replace('_', '-')} " + (f'"{text}"' if " " in text else text)
            for name, value in self.arguments.items()
            for text in (
                [f"{k}={v}" for k, v in value.items()]
                if isinstance(value, dict)
                else [",".join(value) if isinstance(value, tuple) else str(value)]
            )
        )
        raise InputError(
            f"More is needed to read {label}: {'; '.join(self.causes)}. "
            f"Pass {python} ({flags}), changing these example values to suit your data."
        )
