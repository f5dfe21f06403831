"""Units as data files spell them."""

import re
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

from lagderiv._clock import SECONDS, time_unit
from lagderiv._errors import require

# Pixels and frames have no size in metres or seconds, and an angle is a length only on a sphere.
LENGTHS, TIMES = ("length", "angle", "pixel"), ("time", "frame")

_NO_UNIT = ("", "1", "-", "none", "dimensionless", "nondimensional", "non-dimensional", "unitless")
_TERM = re.compile(
    r"\s*(\*|/|\.(?!\d)|(?<=[\w)])\.|(?<=[\w)])-(?=[^\W\d]))?\s*"  # how it joins the term before
    r"(?:((?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?)(?![-+]\d)|([^\W\d]+|°)|\(([^()]*)\))"  # number, word or group
    r"(?:(?:\s*(?:\^|\*\*)\s*|(?<![\d.]))([-+]?\d\d?)(?!\d))?"  # power
)
_YEAR = 3.15569259747e7  # UDUNITS' year is the tropical one, and pint's the Julian
_JULIAN_YEAR = 365.25 * 86400
_OF_YEARS = re.compile(r"[^\W_]*(yr|year)s?|months?|eons?")
_DISPUTED = re.compile(r"ua|picas?|printers_\w+")  # pint means something else by these than UDUNITS does
_RUN_TOGETHER = re.compile(r"^([ckm]?m)s(?=\W*-1$)", re.I)
_PLAIN = str.maketrans("⁻⁺¹²³−·×⋅", "-+123-   ", "{}")


@dataclass(frozen=True)
class Unit:
    """A size (in metres, seconds, degrees, pixels and frames) and the powers of those dimensions."""

    size: float = 1.0
    powers: tuple[tuple[str, int], ...] = ()

    def times(self, other: "Unit", power: int = 1) -> "Unit":
        powers = dict(self.powers)
        for dimension, n in other.powers:
            powers[dimension] = powers.get(dimension, 0) + n * power
        return Unit(self.size * other.size**power, tuple(sorted((d, n) for d, n in powers.items() if n)))

    @property
    def kind(self) -> str | None:
        """The dimension, if this is a plain length, time and so on; "" for a pure number."""
        if not self.powers:
            return ""
        return self.powers[0][0] if len(self.powers) == 1 and self.powers[0][1] == 1 else None

    @property
    def speed_kinds(self) -> tuple[str, str] | None:
        """The dimensions above and below the line, if this is a speed."""
        above = [d for d, n in self.powers if n == 1 and d in LENGTHS]
        below = [d for d, n in self.powers if n == -1 and d in TIMES]
        if len(above) > 1 or len(below) > 1 or len(above) + len(below) != len(self.powers):
            return None
        return "".join(above), "".join(below)


def _base(dimension: str, size: float = 1.0) -> Unit:
    return Unit(size, ((dimension, 1),))


# Known without pint, which is slow to load, and which reads "px" as a CSS length and "degree" as a pure number.
_COMMON = (
    (r"m|met(er|re)s?", _base("length")),
    (r"km", _base("length", 1e3)),
    (r"cm", _base("length", 1e-2)),
    (r"mm", _base("length", 1e-3)),
    (r"°|deg(ree)?s?(_?(e|east|n|north))?", _base("angle")),
    (r"rad(ian)?s?", _base("angle", 57.29577951308232)),
    (r"px|pix|pixels?", _base("pixel")),
    (r"frames?|dt|deltat", _base("frame")),
    (r"nmiles?", _base("length", 1852.0)),
    (r"kts?", Unit(1852 / 3600, (("length", 1), ("time", -1)))),
)


@cache
def _registry() -> Any:
    return require("pint", "data").UnitRegistry()


def _from_pint(word: str) -> Unit | None:
    registry = _registry()
    try:
        quantity = registry.Quantity(1.0, word.removeprefix("US_").replace("survey_feet", "survey_foot"))
        quantity = quantity.to_base_units()
    except (AttributeError, TypeError, ValueError, AssertionError):
        return None
    powers = {name.strip("[]"): n for name, n in quantity.dimensionality.items()}
    if not powers or not set(powers) <= {"length", "time"} or any(n != int(n) for n in powers.values()):
        return None
    size = float(quantity.magnitude) * (_YEAR / _JULIAN_YEAR if _OF_YEARS.fullmatch(word) else 1)
    return Unit(size, tuple(sorted((name, int(n)) for name, n in powers.items())))


def _word(word: str) -> Unit | None:
    if word != "Mm":  # megametres; otherwise capitals are only shouting
        if name := time_unit(word):
            return _base("time", SECONDS[name])
        for pattern, unit in _COMMON:
            if re.fullmatch(pattern, "nmile" if word == "NM" else word.lower()):
                return unit
    return None if _DISPUTED.fullmatch(word.lower()) else _from_pint(word) or _from_pint(word.lower())


def _terms(text: str) -> list[tuple[str, str, str, str, str]] | None:
    """The operator, number, word, group and power of each term."""
    if len(text) > 80:
        return None
    if "$" in text:  # TeX, as in a plot's label
        text = re.sub(r"\\(mathrm|text|rm)\b|\$", "", re.sub(r"\\mu\s*", "µ", re.sub(r"\\[,; ]", " ", text)))
    text = re.sub(r"(?<=\d)(?=[⁻¹²³])", "^", text).translate(_PLAIN)
    text = re.sub(r"(?<=[\w^*])\(([-+]?\d)\)", r"\1", re.sub(r"[\s_]per[\s_]", "/", text.strip(), flags=re.I))
    text = _RUN_TOGETHER.sub(r"\1 s", text)  # "ms-1" is never per millisecond here
    text = re.sub(r"(?i)^(deg\w* |° ?)(east|north|e|n)$", r"\1", text).strip()
    terms, start = [], 0
    while start < len(text):
        if not (match := _TERM.match(text, start)):
            return None
        operator, number, word, group, power = match.groups("")
        terms.append((operator, number, word, group, power))
        start = match.end()
    return terms


@lru_cache(maxsize=1024)
def parse_unit(text: str) -> Unit | None:
    """The unit that `text` spells ("m s-1", "m s**-1", "cm/sec", "px/(2 ms)"), or None if it is not understood."""
    if text.strip().lower() in _NO_UNIT:
        return Unit()
    if (terms := _terms(text)) is None:
        return None
    unit = Unit()
    for operator, number, word, group, power in terms:
        factor = Unit(float(number)) if number else _word(word) if word else parse_unit(group)
        exponent = int(power or 1) * (-1 if operator == "/" else 1)
        if factor is None or not 1e-30 < factor.size < 1e30 or abs(exponent) > 9:
            return None
        unit = unit.times(factor, exponent)
        if not 1e-30 < unit.size < 1e30:
            return None
    return unit


def unit_notes(text: str) -> list[str]:
    """What was assumed in reading a unit that has more than one meaning."""
    words = [word for _, _, word, _, _ in _terms(text) or []]
    notes = []
    if match := _RUN_TOGETHER.match(text.strip().translate(_PLAIN)):
        notes.append(f"the unit {text!r} was taken as {match[1].lower()}/s")
    if "a" in words:
        notes.append(f"in {text!r}, a was taken for a year of 365.25 days")
    if any(_OF_YEARS.fullmatch(word.lower()) for word in words):
        notes.append(f"in {text!r}, a year is 365.2422 days and a month a twelfth of that, as in UDUNITS")
    return notes


def time_unit_in(speed: str) -> str:
    """The unit of time that a speed is written in: "hour" for "km/h", and seconds where it names none."""
    return next((name for _, _, word, _, _ in _terms(speed) or [] if (name := time_unit(word))), "s")
