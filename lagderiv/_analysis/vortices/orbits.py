"""Closed lines of uniform stretching in a tensor field that is interpolated on a sheet, compiled by Numba.

A direction stretches by λ if it is turned from the shrinking one by ±α, with sin²α = (λ² − Λ₂²) / (Λ₁² − Λ₂²). It turns
steadily with λ, so the gap that a line leaves after one round is monotone in λ, and bisection closes it.

`tensor` (rows, columns, 5) holds the traceless part of log √C as a complex number on axes along the first index, the
mean of the log Λ, and the second index's step over the first's, as a complex number.
"""

import math
from typing import Any

from numba import complex128, float64, uintp
from numba.extending import register_jitable

from lagderiv_kernels.stepping.calling import compiled

STEEPEST = math.log(1e3)  # of Λ₁/Λ₂, halved: beyond it no grid gives a direction that stretches little
SHARPEST = 0.5  # the cosine of the most that a line may turn in a step
FEWEST_STEPS, MOST_STEPS = 5, 30  # to a radius; between them a step is a cell
LONGEST, MOST_TURNING = 30, 3.2 * math.pi  # radii, and radians
BISECTIONS, BLIND_BISECTIONS = 24, 6  # the latter while one end of the bracket does not come round
CLOSED = 0.02  # cells
ASTRAY = 0.1  # the share of a line on which λ may lie outside [Λ₂, Λ₁], by the errors of interpolation


@register_jitable
def _weights(s: float) -> tuple[float, float, float, float]:
    """Of the cubic through four nodes. Unlike a spline it is not disturbed by unresolved ridges further off."""
    inner, outer = (s + 1) * (s - 2) / 2, s * (s - 1) / 6
    return -outer * (s - 2), inner * (s - 1), -inner * s, outer * (s + 1)


@register_jitable
def _heading(tensor: Any, place: complex, stretch: float, side: int, before: complex) -> tuple[complex, bool]:
    """A unit step on the sheet, or NaN, and whether it cannot stretch as wanted."""
    if not (0 <= place.real <= tensor.shape[0] - 1 and 0 <= place.imag <= tensor.shape[1] - 1):
        return complex(math.nan), True
    i = min(max(int(place.real), 1), tensor.shape[0] - 3)
    j = min(max(int(place.imag), 1), tensor.shape[1] - 3)
    down, across = _weights(place.real - i), _weights(place.imag - j)
    a = b = mean = skew = aspect = 0.0
    for p in range(4):
        for q in range(4):
            weight, row, column = down[p] * across[q], uintp(i + p - 1), uintp(j + q - 1)  # unsigned is quicker
            a += weight * tensor[row, column, 0]
            b += weight * tensor[row, column, 1]
            mean += weight * tensor[row, column, 2]
            skew += weight * tensor[row, column, 3]
            aspect += weight * tensor[row, column, 4]
    size = math.sqrt(a * a + b * b)
    if not 0 < size < STEEPEST:
        return complex(math.nan), True
    share = (stretch * stretch * math.exp(2 * (size - mean)) - 1) / (math.exp(4 * size) - 1)
    within = min(max(share, 0.0), 1.0)
    shrinking = complex(-b, size + a) if a > 0 else complex(a - size, b)
    way = shrinking * complex(math.sqrt(1 - within), side * math.sqrt(within))
    x, y = way.real * aspect - way.imag * skew, way.imag
    scale = math.copysign(1 / math.sqrt(x * x + y * y), x * before.real + y * before.imag)
    return complex(x * scale, y * scale), share != within


@register_jitable
def _round(tensor: Any, centre: complex, radius: float, stretch: float, side: int, path: Any) -> tuple[float, int]:
    """Go anticlockwise from centre + radius. Returns the outward gap, infinite for a line that is lost, and the number
    of places in `path`, which is 0 for one that does not stretch as wanted."""
    step = min(max(1.0, radius / MOST_STEPS), radius / FEWEST_STEPS)
    place, before, astray, backward, turned = centre + radius, 1j, 0, 0, 0.0
    for count in range(min(len(path), int(LONGEST * radius / step))):
        path[count] = place
        first, off = _heading(tensor, place, stretch, side, before)
        second, _ = _heading(tensor, place + step / 2 * first, stretch, side, first)
        third, _ = _heading(tensor, place + step * (2 * second - first), stretch, side, second)
        turn = first.conjugate() * third
        turned += turn.imag
        if not (turn.real > SHARPEST and -MOST_TURNING / 3 < turned < MOST_TURNING):
            return (math.inf if abs(place - centre) > radius / 2 else -math.inf), 0
        move = step / 6 * (first + 4 * second + third)
        before = third
        astray = astray + off
        start = place - centre
        if count and (start.imag < 0) != (start.imag + move.imag < 0):
            share = -start.imag / move.imag
            bow = share * (1 - share) * step / 2 * (first - third)
            crossing = (start + share * move + bow).real - bow.imag * move.real / move.imag
            if crossing > 0 and move.imag > 0 and not backward:
                return crossing - radius, count + 1 if astray <= ASTRAY * count else 0
            if crossing > 0:
                backward += 1 if move.imag < 0 else -1
                if backward > 1 or (not backward and abs(crossing - radius) < 1):
                    break  # round some other centre
        place += move
    return -math.inf, 0


@register_jitable
def _close(
    tensor: Any, centre: complex, radius: float, low: float, high: float, side: int, path: Any
) -> tuple[float, int]:
    at_low = side * _round(tensor, centre, radius, low, side, path)[0]
    if at_low < 0:
        return 0.0, 0
    at_high = side * _round(tensor, centre, radius, high, side, path)[0]
    if at_high > 0:
        return 0.0, 0
    for done in range(BISECTIONS):
        blind = math.isinf(at_low - at_high)
        if blind and done >= BLIND_BISECTIONS:
            break
        stretch = low + (high - low) * (0.5 if blind or done % 2 else at_low / (at_low - at_high))
        gap, count = _round(tensor, centre, radius, stretch, side, path)
        if abs(gap) < CLOSED:
            return stretch, count
        if side * gap > 0:
            low, at_low = stretch, side * gap
        else:
            high, at_high = stretch, side * gap
    return 0.0, 0


def first_orbit(
    tensor: Any, centre: complex, radii: Any, low: float, high: float, margins: Any, path: Any
) -> tuple[float, float, int, int]:
    """The first of the radii with a closed line, its stretch and side, and its number of places in `path`, or 0."""
    for radius in radii:
        margin = margins[min(int(radius), len(margins) - 1)]
        for side in range(-1, 2, 2):
            stretch, count = _close(tensor, centre, radius, low * (1 - margin), high * (1 + margin), side, path)
            if count:
                return radius, stretch, side, count
    return 0.0, 0.0, 0, 0


def compiled_search() -> Any:
    arguments = float64[:, :, ::1], complex128, float64[::1], float64, float64, float64[::1], complex128[::1]
    return compiled(first_orbit, arguments)
