"""Bringing axes, time and velocity to one system of units."""

import math
import re
from collections.abc import Sequence

from lagderiv._clock import Clock
from lagderiv._errors import InputError
from lagderiv._readers.conventions.layout import Coordinate
from lagderiv._readers.conventions.units import LENGTHS, Unit, parse_unit, time_unit_in, unit_notes
from lagderiv._readers.conventions.vertical import is_pressure
from lagderiv._readers.options import Needs, ReadOptions, role_named
from lagderiv._readers.samples import EARTH_RADIUS
from lagderiv._readers.stored.stores import StoredArray

_METRES_PER_DEGREE = EARTH_RADIUS * 1e3 * math.pi / 180


class Scaling:
    """The units of one data set. Whatever is unknown goes to `needs`, and counts as 1 until that is checked."""

    def __init__(self, space: Sequence[Coordinate], names: Sequence[str], options: ReadOptions, needs: Needs) -> None:
        self.options, self.needs = options, needs
        self.angular = names[0] == "lon"
        self.names, self.notes = names, list[str]()
        texts = [self.axis_text(coordinate, name) for coordinate, name in zip(space, names)]
        if self.angular:
            texts = [text or "degree" for text in texts]
        units = [parse_unit(text) for text in texts]
        self.known = True
        for name, text, unit in zip(names, texts, units):
            self._check_axis(name, text, unit)
        kinds = {unit.kind for unit in units if unit}
        if self.known and len(kinds) > 1:
            listed = ", ".join(f"{name} in {text or 'none'}" for name, text in zip(names, texts))
            for name in names:
                self._ask(f"the axes need units of one kind ({listed})", name, next(filter(None, texts)))
        # Stretching is a ratio of lengths, so every axis must be in the same unit.
        self.text = "degree" if self.angular else texts[0] if units[0] != Unit() else ""
        self.length = (parse_unit(self.text) if self.known else None) or Unit()
        self.axis_factors = [unit.size / self.length.size if unit else 1.0 for unit in units]

    def _check_axis(self, name: str, text: str, unit: Unit | None) -> None:
        if self.angular and unit is not None and unit.kind != "angle":
            raise InputError(
                f"On a sphere {name} must be an angle, but its unit is {text!r}. Correct that with "
                f"units={{{name!r}: 'degree'}} (--units {name}=degree), or name flat axes (--axes x=NAME)."
            )
        if name == "z" and is_pressure(text):
            raise InputError(
                f"The vertical axis is a pressure ({text}), along which stretching has no length. Give only a "
                "level in select (--select z=LEVEL), or interpolate the velocity to heights."
            )
        if unit is None or unit.kind not in ("", *LENGTHS):
            example = "degree" if self.angular else "m"
            self._ask(f"the unit {text!r} of {name} is not understood as a length", name, example)

    def _ask(self, cause: str, key: str, example: str) -> None:
        self.needs.add(cause, "units", {key: example})
        self.known = self.known and key == "velocity"

    def axis_text(self, coordinate: Coordinate, name: str) -> str:
        for key, text in self.options.units.items():
            if key == coordinate.variable.name or role_named(key) in (name, coordinate.role):
                return text
        return coordinate.variable.units

    def speed_text(self, variable: StoredArray, component: int) -> str:
        keys = (variable.name, "uvw"[component], "velocity")
        return next((self.options.units[key] for key in keys if key in self.options.units), variable.units)

    def _speed(self, variable: StoredArray, component: int) -> Unit | None:
        unit = parse_unit(self.speed_text(variable, component))
        if unit is not None and unit.kind == "pixel":  # PIV displacements
            return unit.times(Unit(1.0, (("frame", 1),)), -1)
        return unit

    def natural_time(self, variable: StoredArray) -> str | None:
        """The unit of time that suits the velocity; None for data without units."""
        unit = self._speed(variable, 0)
        below = unit.speed_kinds[1] if unit and unit.speed_kinds else ""
        if self.angular:
            return "day"
        if below:
            return "frame" if below == "frame" else time_unit_in(self.speed_text(variable, 0))
        return "s" if self.length.kind == "length" else None

    def in_degrees(self, variable: StoredArray, component: int) -> bool:
        unit = self._speed(variable, component)
        return bool(unit and unit.speed_kinds and unit.speed_kinds[0] == "angle")

    def _example(self, clock: Clock) -> str:
        """The likeliest unit for a velocity whose own will not do. People copy it, so it must not just fit."""
        if self.length.kind == "pixel":
            return "px/frame" if clock.unit == "frame" else "px/(2 ms)"
        if self.angular or not self.text or clock.dated or clock.unit in ("minute", "hour", "day"):
            return "m/s"
        return f"{self.text}/{clock.unit or 's'}"

    def speed_factor(self, variable: StoredArray, component: int, clock: Clock, spherical: bool) -> float:
        """What turns a stored velocity into the flow's units, but for the cosine of latitude."""
        text, unit = self.speed_text(variable, component), self._speed(variable, component)
        time = parse_unit(clock.unit) or Unit()
        example = self._example(clock)
        self.notes += [note for note in unit_notes(text) if note not in self.notes]
        if unit is None or unit.speed_kinds is None:
            self._ask(f"the unit {text!r} of {variable.name} is not understood as a speed", "velocity", example)
            return 1.0
        above, below = unit.speed_kinds
        if not (above or below):
            above, below = self._kinds_without_units(time, example)
        if self.known and above and not self.length.kind:
            for name in self.names:
                self._ask(f"the axes {', '.join(self.names)} have no units", name, "px" if above == "pixel" else "m")
        if not self.known:
            return 1.0
        if below != time.kind or above not in (("length", "angle") if self.angular else (self.length.kind,)):
            self._ask_for_a_match(text, above, below, clock, example)
            return 1.0
        factor = unit.size * time.size
        if not self.angular:
            return factor / self.length.size
        metres = factor * (_METRES_PER_DEGREE if above == "angle" else 1.0)
        return metres / (1e3 if spherical else _METRES_PER_DEGREE)

    def _kinds_without_units(self, time: Unit, example: str) -> tuple[str, str]:
        """A velocity may lack units only if all else does. Otherwise it is taken to fit until the caller says."""
        if not (self.length.kind or time.kind):
            return "", ""
        others = " (cm/s and degree/day are also common)" if self.angular else ""
        self._ask(f"the velocity has no units{others}", "velocity", example)
        return self.length.kind or "length", str(time.kind)

    def _ask_for_a_match(self, text: str, above: str, below: str, clock: Clock, example: str) -> None:
        cause = f"a velocity in {text!r} does not match axes in {self.text or 'no unit'!r} and time in {clock.unit!r}"
        if below == "frame" and (parse_unit(clock.unit) or Unit()).kind == "time":
            cause += ", so put the time between exposures (not that between frames) in place of 2 ms"
            example = f"{re.split('[/ ]', text)[0] if above == 'length' else 'px'}/(2 ms)"
        self._ask(cause, "velocity", example)
