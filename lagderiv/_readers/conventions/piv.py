"""What PIV programs mean by their flags, their displacements and their several sets of vectors."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from lagderiv._clock import seconds_in
from lagderiv._errors import InputError
from lagderiv._readers.conventions.quality import SWITCH
from lagderiv._readers.conventions.units import parse_unit
from lagderiv._readers.options import ReadOptions, role_named
from lagderiv._text import TextTable

# Insight, PIVlab and DaVis mark the good vectors; OpenPIV and DynamicStudio mark the bad ones.
_VALID_IF_POSITIVE = re.compile(r"chc|vector ?type|typevector|is_?valid|valid")
_VALID_IF_ZERO = re.compile(r"flags?|mask|invalid|outlier|is_?nan\??")
_PERHAPS_FLAGS = re.compile(r"status|.*[ _]flags?")
_MOST_CODES = 8  # a column with more values than this is a bit mask, or no flag at all
# PIVlab's validated vectors and their types, then its raw ones: as its script names them, and as its window does.
_PIVLAB = (("_filt", ""), ("_filtered", "_original"), ("_filtered", ""))


class Bits(NamedTuple):
    """The state of a valid vector in a bit mask, whose higher bits hold other things."""

    width: int
    value: int


Rule = float | str | Bits  # the value that marks a valid vector, or "positive"


def passes(flags: np.ndarray, rule: Rule) -> np.ndarray:
    if isinstance(rule, Bits):
        with np.errstate(invalid="ignore"):
            return np.asarray(flags % 2**rule.width == rule.value)
    return np.asarray(flags > 0 if rule == "positive" else flags == rule)


def describe(name: str, rule: Rule) -> str:
    if isinstance(rule, Bits):
        return (
            f"{name} was taken for a bit mask: vectors are valid where its lowest {rule.width} bits are {rule.value}; "
            f"select={{{name!r}: VALUE}} gives another state"
        )
    return f"vectors are valid where {name} is {rule if isinstance(rule, str) else f'{rule:g}'}"


def _commonest(values: np.ndarray) -> tuple[float, float]:
    """The commonest value, and its share."""
    distinct, counts = np.unique(values, return_counts=True)
    return float(distinct[counts.argmax()]), counts.max() / len(values)


def _bit_mask(flags: np.ndarray, moving: np.ndarray) -> Bits | None:
    """Programs differ on each bit, but most vectors that were measured at all are in the state that means valid."""
    for width in (16, 8):
        value, share = _commonest((flags[moving] if moving.any() else flags) % 2**width)
        if share > 0.5:
            return Bits(width, int(value))
    return None


def _is_bit_mask(flags: np.ndarray) -> bool:
    return bool(flags.min() >= 0 and (flags.max() >= 2**16 or len(np.unique(flags)) > _MOST_CODES))


def may_be_flags(name: str, table: TextTable, index: int) -> bool:
    if _PERHAPS_FLAGS.fullmatch(name.lower()) and not table.is_numeric(index):
        return False
    patterns = (_VALID_IF_POSITIVE, _VALID_IF_ZERO, _PERHAPS_FLAGS)
    return not table.headings or any(pattern.fullmatch(name.lower()) for pattern in patterns)


def flag_rule(
    name: str, flags: np.ndarray, velocity: np.ndarray, headings: Sequence[str], wanted: object, label: str
) -> Rule | None:
    """What marks a valid vector in a column that `may_be_flags`, or that the caller selects from.

    `velocity` is (component, row)."""
    lower, known = name.lower(), np.isfinite(flags)
    flags, velocity = flags[known], velocity[:, known]
    whole = flags.size > 0 and bool(np.all(flags == np.rint(flags)))
    measured = np.isfinite(velocity).all(axis=0)
    moving = measured & velocity.any(axis=0)
    if isinstance(wanted, float):
        if whole and _is_bit_mask(flags) and wanted.is_integer() and wanted not in flags:
            return Bits((_bit_mask(flags, moving) or Bits(16, 0)).width, int(wanted))
        return wanted
    if _VALID_IF_POSITIVE.fullmatch(lower):
        return "positive"
    if not whole:
        return None
    if _is_bit_mask(flags):
        return _bit_mask(flags, moving) if headings else None
    values = np.unique(flags)
    if len(values) > _MOST_CODES:
        return None
    if values[0] < 0 < values[-1]:
        return "positive"
    return _valid_code(name, flags, measured, moving, headings, label)


def _valid_code(
    name: str, flags: np.ndarray, measured: np.ndarray, moving: np.ndarray, headings: Sequence[str], label: str
) -> float | None:
    """Among a few whole numbers. `measured` marks the vectors that are finite, and `moving` those not zero too."""
    lower, values = name.lower(), np.unique(flags)
    named, perhaps = _VALID_IF_ZERO.fullmatch(lower), _PERHAPS_FLAGS.fullmatch(lower)
    # A value under which every vector is NaN cannot mark the valid ones, and one with only zeros hardly does.
    possible, likely = np.unique(flags[measured]), np.unique(flags[moving])
    openpiv = [heading.lower() for heading in headings[-2:]] == ["flags", "mask"]
    if named and (openpiv or lower.startswith(("invalid", "outlier", "is"))):
        return 0.0
    if len(possible) == 1 < len(values):
        return float(possible[0])
    if headings and np.mean(flags == 0) >= 0.5 and (0 in likely or not likely.size):
        return 0.0
    if perhaps:
        return None
    if len(values) == 1 and not headings:
        return float(values[0]) if values[0] in (0, 1) else None
    guess = 0.0 if named and 0 in likely else _commonest(flags[moving] if moving.any() else flags)[0]
    raise InputError(
        f"{name} of {label} looks like a flag (values {', '.join(f'{v:g}' for v in values)}), but programs differ on "
        "what flags mean: OpenPIV marks a valid vector with 0, and Insight, PIVlab and DaVis with 1. Give that value, "
        f"probably select={{{name!r}: {guess:g}}} (--select {name}={guess:g}), or keep every vector with {SWITCH}."
    )


def _counts_seconds(options: ReadOptions) -> bool:
    """Whether the caller gave the frames' times by the clock, and not as a count of frames."""
    stated = next((unit for key, unit in options.units.items() if role_named(key) == "time"), None)
    if stated is not None:
        return (unit := parse_unit(stated)) is None or unit.kind != "frame"
    times = options.times if isinstance(options.times, list) else [] if options.times is None else [options.times]
    if any(isinstance(each, str) for each in times):
        return True
    steps = np.diff(np.sort(times)) if len(times) > 1 else np.array(times)
    return bool(np.any(steps < 1))  # frames cannot follow each other faster than their two exposures


def asks_for_pixels_a_second(text: str, delay: str, options: ReadOptions) -> bool:
    """Whether the caller says px/s of displacements in pixels over a known `delay`, and so wants them converted.

    Jobs that were written on an earlier version's advice say so. A delay that is meant is written out: px/(1 s).
    """
    given = options.units.get("velocity", "")
    displaced = parse_unit(text) in (parse_unit("px"), parse_unit("px/frame")) and (seconds_in(delay) or 0) > 0
    return displaced and "(" not in given and parse_unit(given) == parse_unit("px/s")


def displacement_unit(text: str, delay: str, options: ReadOptions, timed: bool = False) -> tuple[str, list[str]]:
    """The unit of a displacement in `text` over `delay`, the time between exposures, and notes on it.

    `timed` says that the frames' times are in seconds, or will be asked for in them.
    """
    unit, seconds = parse_unit(text), seconds_in(delay)
    if unit is None or not unit.speed_kinds or unit.speed_kinds[1] == "time" or not unit.speed_kinds[0]:
        return text, []
    if seconds is None or seconds <= 0:
        return text, []
    speed = f"{re.split('[/ ]', text)[0]}/({delay})"
    if given := options.units.get("velocity"):
        return text, [f"the data gives {delay} between exposures, but the unit {given} is used, as asked"]
    if timed or unit.kind == "length" or _counts_seconds(options):
        return speed, [f"the vectors are displacements over {delay}, the time between exposures that the data gives"]
    return text, [f"time is counted in units of {delay}, that between exposures; for seconds, give times such as 0.1s"]


def pivlab_vectors(shapes: Mapping[str, tuple[int, ...]], options: ReadOptions) -> tuple[list[str], list[str]]:
    """The names of the velocity to take from a PIVlab file (none if it is not one), and notes on the choice."""
    for validated, raw in _PIVLAB:
        if options.velocity or f"u{raw}" not in shapes or f"v{raw}" not in shapes:
            continue
        if shapes.get(f"u{validated}") == shapes.get(f"v{validated}") == shapes[f"u{raw}"]:
            if not options.flags:
                return [f"u{raw}", f"v{raw}"], ["PIVlab's raw vectors are used, as asked, and not its validated ones"]
            note = f"PIVlab's validated vectors u{validated}, v{validated} are used; for the raw ones, pass {SWITCH}"
            return [f"u{validated}", f"v{validated}"], [note]
    if not options.velocity and {"u_original", "v_original"} <= set(shapes):
        return ["u_original", "v_original"], ["PIVlab's raw vectors are used: not every frame has validated ones"]
    return [], []


def pivlab_types(name: str, shapes: Mapping[str, tuple[int, ...]]) -> tuple[str, dict[int, str]] | None:
    """PIVlab's array of types for the component `name`, and what those that reject it mean."""
    match = re.fullmatch(r"[uv](_filt|_filtered|_original|_smoothed|_component)?", name)
    kinds = [f"typevector{end}" for end in ("_filt", "_filtered", "_original", "")]
    kind = next((each for each in kinds if shapes.get(each) == shapes[name]), None)
    if not match or not kind:
        return None
    # Type 2 failed validation. Among the validated vectors it has been replaced, or is NaN.
    return kind, {0: "masked", 2: "rejected"} if match[1] in (None, "_original") else {0: "masked"}
