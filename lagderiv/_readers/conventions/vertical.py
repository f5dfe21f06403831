"""Which way a vertical axis and a vertical velocity point: CF section 4.3, and the standard names."""

import re
from dataclasses import dataclass

from lagderiv._readers.conventions.layout import Coordinate
from lagderiv._readers.options import ReadOptions, role_named
from lagderiv._readers.stored.stores import StoredArray

_PRESSURE = r"\b([hkdmM]?Pa|(hecto|kilo)?pascals?|(m|d|milli|deci)?bars?|mb|atm)(?![a-z])"
_FOLLOWS_TERRAIN = re.compile(r"sigma|hybrid|ocean_s_coordinate|sleve|ln_pressure|model_level")
_UP = r"\bup(wards?|welling)?\b"
_DOWN = r"\b(down(wards?|welling)?|sinking)\b"


def is_pressure(units: str) -> bool:
    """Whether a unit is a pressure, or a rate of one."""
    return bool(re.search(_PRESSURE, units, re.I))


def _positive(variable: StoredArray) -> int:
    return {"up": 1, "do": -1}.get(variable.text("positive").lower()[:2], 0)


def _told(text: str) -> int:
    """The direction that words give: 1 for up, -1 for down, 0 for neither."""
    text = text.lower().replace("_", " ")
    # "upwelling positive, downwelling negative" names both ways, so clauses with a sign come first.
    clauses = re.split(r"[,;()]|\band\b", text)
    for clause in sorted(clauses, key=lambda each: not re.search("positive|negative", each)):
        signed = re.search(rf"(positive|negative)\W+(is |for )?({_UP}|{_DOWN})", clause)
        words = signed[0] if signed else clause
        if way := bool(re.search(_UP, words)) - bool(re.search(_DOWN, words)):
            return -way if "negative" in words else way
    return 0


def _axis_direction(z: Coordinate) -> tuple[int, str]:
    """Which way the values of an axis increase, and what says so."""
    variable, standard = z.variable, z.variable.text("standard_name")
    if way := _positive(variable):
        return way, "its attribute positive"
    if is_pressure(variable.units) or "pressure" in standard:
        return -1, "its being a pressure"
    if re.match(r"height|altitude|geopotential_height", standard):
        return 1, "its standard name"
    if way := _told(variable.text("long_name")):
        return way, "its long name"
    if "depth" in f"{standard} {variable.name} {variable.text('long_name')}".lower():
        # Without `positive`, depths that are all negative are heights.
        heights = not standard and z.values.max() <= 0
        return (1, "its depths being negative") if heights else (-1, "its being a depth")
    return 1, ""


def _velocity_direction(w: StoredArray) -> tuple[int, str]:
    standard = w.text("standard_name")
    if way := _told(standard):
        return way, "its standard name"
    if is_pressure(w.units) or "air_pressure" in standard or w.name.lower() == "omega":
        return -1, "its being a rate of pressure"
    if way := _positive(w):
        return way, "its attribute positive"
    if way := _told(w.text("long_name")) or _told(w.text("description")) or _told(w.text("comment")):
        return way, "its description"
    return 1, ""


@dataclass(frozen=True)
class Vertical:
    """Which way z increases and which way w is positive: 1 for up, -1 for down. A reason is empty if it is assumed."""

    z_way: int
    z_reason: str
    w_way: int
    w_reason: str
    w_name: str

    @classmethod
    def of(cls, z: Coordinate, w: StoredArray) -> "Vertical":
        return cls(*_axis_direction(z), *_velocity_direction(w), w.name)

    @property
    def z_is_depth(self) -> bool:
        return self.z_way < 0

    @property
    def sign(self) -> float:
        """What turns w into the rate of z."""
        return float(self.z_way * self.w_way)

    @property
    def notes(self) -> list[str]:
        if not self.z_reason and not self.w_reason:
            return []
        z, w = _in_words(self.z_way, self.z_reason), _in_words(self.w_way, self.w_reason)
        note = f"z increases {z} and {self.w_name} is positive {w}"
        if self.sign < 0:
            note += f", so {self.w_name} was reversed"
        return [note]


def _in_words(way: int, reason: str) -> str:
    direction = "upward" if way > 0 else "downward"
    return f"{direction} (by {reason})" if reason else f"{direction} (assumed)"


def why_one_level(z: Coordinate, w: StoredArray, options: ReadOptions) -> str | None:
    """Why motion along `z` cannot be followed, worded to come after a list of its levels; None if it can."""
    variable = z.variable
    stated = next((unit for key, unit in options.units.items() if key == variable.name or role_named(key) == "z"), None)
    speed = next((options.units[key] for key in (w.name, "w", "velocity") if key in options.units), w.units)
    if is_pressure(variable.units if stated is None else stated):
        return "and is a pressure, along which stretching has no length"
    if stated is None and (
        "formula_terms" in variable.attrs or _FOLLOWS_TERRAIN.search(variable.text("standard_name"))
    ):
        return "and 3D motion on terrain-following or model levels is not supported"
    if is_pressure(speed):
        return f"and {w.name}, in {speed}, is a rate of pressure and not of height"
    return None
