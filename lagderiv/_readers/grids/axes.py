"""From stored coordinates to ascending, and where possible exactly even, axes."""

from collections.abc import Callable

import numpy as np

from lagderiv._errors import InputError
from lagderiv._readers.samples import Axis

_EPS32 = float(np.finfo(np.float32).eps)


def widen(values: np.ndarray) -> np.ndarray:
    """Read float32 values as the decimals that were meant, so that -34.1 is inside an axis that ends there."""
    with np.errstate(over="ignore"):
        single = values.astype(np.float32)
    # Short binary fractions such as 2**-12 are exact as they stand.
    if not np.array_equal(single, values) or not np.any(single.view(np.uint32) & 0xF):
        return values
    return single.astype(str).astype(np.float64)


def _jitter(values: np.ndarray, step: float) -> float:
    """How far storage as float32, or printing with few decimals, may have moved a node."""
    single = np.array_equal(values.astype(np.float32), values)
    jitter = min(4 * _EPS32 * np.abs(values).max(), (0.05 if single else 1e-3) * step)
    for decimals in range(1, 8):
        if 10.0**-decimals <= 0.02 * step and np.allclose(values, values.round(decimals), rtol=_EPS32, atol=0):
            return max(jitter, 10.0**-decimals)
    return float(jitter)


def _snap(values: np.ndarray, jitter: float, period: float | None = None) -> np.ndarray:
    n = len(values)
    even = np.linspace(values[0], values[-1], n) if period is None else values[0] + period * np.arange(n) / n
    return even if np.abs(even - values).max() <= jitter else values


def make_axis(
    name: str, stored: np.ndarray, units: str, periodic: float | bool | None, ends_match: Callable[[int, int], bool]
) -> tuple[Axis, np.ndarray]:
    """The axis, and the stored position of each of its nodes.

    `ends_match` says whether the velocity is the same at two stored positions.
    """
    if not np.isfinite(stored).all() or np.ptp(stored) == 0:
        raise InputError(
            f"The {name} axis has missing or constant values. Repair it, or name another variable with "
            f"axes={{{name!r}: 'NAME'}} (--axes {name}=NAME)."
        )
    jitter = _jitter(stored, float(np.median(np.abs(np.diff(stored)))))
    values = widen(stored)
    if name == "lon":
        values = np.unwrap(values, period=360)
    order = np.argsort(values, kind="stable")
    values, period = values[order], None
    if name == "lon" and not isinstance(periodic, float):
        values, order, whole = _longitudes(values, order, jitter, cut=periodic is not False)
        period = 360.0 if whole else None
    if np.any(np.diff(values) <= 0):
        raise InputError(
            f"The {name} axis holds {values[np.argmin(np.diff(values))]:.9g} twice. Remove the repeated node, or name "
            f"another variable with axes={{{name!r}: 'NAME'}} (--axes {name}=NAME)."
        )
    if periodic and period is None:
        period = _period(name, _snap(values, jitter), periodic, lambda: ends_match(order[0], order[-1]), jitter)
        kept = values < values[0] + period - 0.25 * np.diff(values).min()
        values, order = values[kept], order[kept]
    if len(values) < 2:
        raise InputError(f"The {name} axis has only one distinct node. Give data that extends along it.")
    values = _snap(_snap(values, jitter), 2 * jitter, period)
    if name == "lat":
        if np.abs(values).max() > 90 + jitter:
            raise InputError(
                f"Latitudes run from {values[0]:g} to {values[-1]:g}, beyond the poles. Name the right variables with "
                "axes={'lon': 'NAME', 'lat': 'NAME'} (--axes lon=NAME --axes lat=NAME), or as x and y if they are flat."
            )
        values = values.clip(-90, 90)
    return Axis(name, values, units, period), order


def _longitudes(values: np.ndarray, order: np.ndarray, jitter: float, cut: bool) -> tuple[np.ndarray, np.ndarray, bool]:
    """Drop what overlaps a full turn, and start a regional axis at its western edge."""
    if not cut:
        return values, order, False
    kept = values < values[0] + 360 - max(jitter, 0.25 * np.median(np.diff(values)))
    values, order = values[kept], order[kept]
    gaps = np.diff(values, append=values[0] + 360)
    whole = len(values) > 3 and gaps.max() <= 1.5 * np.sort(gaps)[-2]
    if not whole and (start := int(np.argmax(gaps)) + 1) < len(values):
        values = np.concatenate([values[start:], values[:start] + 360])
        order = np.roll(order, -start)
    if values[0] >= 180 and values[-1] > 360:
        values = values - 360
    elif values[0] < -180 and not whole and values[-1] + 360 <= 360:
        values = values + 360
    return values, order, bool(whole)


def _period(name: str, values: np.ndarray, given: float | bool, ends_match: Callable[[], bool], jitter: float) -> float:
    steps, extent = np.diff(values), float(values[-1] - values[0])
    even = np.allclose(steps, steps[0], rtol=1e-9, atol=0)
    if given is True:
        if ends_match():
            return extent
        if not even:
            raise InputError(
                f"The {name} axis is uneven, so its period cannot be worked out. "
                f"Give it: periodic={{{name!r}: PERIOD}} (--periodic {name}=PERIOD)."
            )
        return extent + float(steps[0])
    # A period typed as 6.28 means the one that the grid implies; the grid may also hold ghost nodes.
    implied = np.append(values[1:] - values[0], [extent + steps[0]] if even else [])
    nearest = float(implied[np.argmin(np.abs(implied - given))])
    if abs(nearest - given) <= max(2 * jitter, min(2e-3 * given, 0.45 * steps.min())) and nearest > 0.75 * extent:
        return given if abs(nearest - given) <= 2 * jitter else nearest
    if not extent < given <= extent + 2.5 * steps.max():
        raise InputError(
            f"A period of {given:.9g} does not fit the {name} axis, which runs from {values[0]:.9g} to "
            f"{values[-1]:.9g}. Correct it, or have it worked out with periodic={name!r} (--periodic {name})."
        )
    return given
