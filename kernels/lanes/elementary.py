"""Elementary functions in vector instructions, right for every argument, NaN and infinity included.

Each reduces its argument to a short interval and evaluates a polynomial there. Functions of one
argument (sin and cos; exp and expm1) share that work, since equal operations share a node.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from .graph import Number, Value
from .primitives import (
    bitwise,
    copysign,
    equal,
    floor,
    fma,
    libm_where,
    maximum,
    minimum,
    sign_bit,
    sqrt,
    where,
)

ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the low bits
HALF_PI = (1.5707963267948966, 6.123233995736766e-17, -1.4973849048591698e-33)  # to 160 bits
LOG_2 = (0.6931471805599453, 2.3190468138462996e-17)
LARGEST_REDUCED_ANGLE = 2.0**36  # beyond it, 160 bits of pi are too few
SIGN, MANTISSA = 1 << 63, (1 << 52) - 1

# Taylor coefficient k, the interval, and the degree that reaches round-off on it.
_SERIES: dict[str, tuple[Callable[[int], float], tuple[float, float], int]] = {
    "sin": (lambda k: (-1) ** (k + 1) / math.factorial(2 * k + 3), (0, 0.617), 5),  # (sin r - r)/r^3 in r^2
    "cos": (lambda k: (-1) ** k / math.factorial(2 * k + 4), (0, 0.617), 5),  # (cos r - 1 + r^2/2)/r^4 in r^2
    "exp": (lambda k: 1 / math.factorial(k + 2), (-0.347, 0.347), 9),  # (e^r - 1 - r)/r^2
    "log": (lambda k: 2 / (2 * k + 3), (0, 0.0295), 6),  # 2 (atanh s - s)/s^3 in s^2
    "atan": (lambda k: (-1) ** (k + 1) / (2 * k + 3), (0, 0.1716), 10),  # (atan s - s)/s^3 in s^2
}


@cache
def _coefficients(name: str) -> list[float]:
    """Chebyshev economisation of a Taylor series: nearly the best polynomial of its degree."""
    term, interval, degree = _SERIES[name]
    series = [term(k) for k in range(2 * degree + 3)]
    for top in range(len(series) - 1, degree, -1):
        chebyshev = Chebyshev.basis(top, domain=interval).convert(kind=Polynomial).coef
        series = [c - series[top] / chebyshev[top] * chebyshev[k] for k, c in enumerate(series[:top])]
    return series


def horner(coefficients: Sequence[float], x: Value) -> Number:
    total: Number = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total = fma(total, x, coefficient)
    return total


def _quadrant(x: Value) -> tuple[Value, Value, Value]:
    """x = k pi/2 + r: k in the low bits of the first result, then sin r and cos r."""
    shifted = fma(x, 2 / math.pi, ROUNDER)
    r = x
    for part in HALF_PI:
        r = fma(shifted - ROUNDER, -part, r)
    z = r * r
    sine = fma(horner(_coefficients("sin"), z), z * r, r)
    return shifted, sine, horner([1.0, -0.5, *_coefficients("cos")], z)


def sin(x: Value) -> Value:
    k, sine, cosine = _quadrant(x)
    magnitude = where(sign_bit(bitwise("shl", k, 63)), cosine, sine)
    value = bitwise("xor", magnitude, bitwise("and", bitwise("shl", k, 62), SIGN))
    return libm_where(abs(x) > LARGEST_REDUCED_ANGLE, "sin", x, value)


def cos(x: Value) -> Value:
    k, sine, cosine = _quadrant(x)
    odd = bitwise("shl", k, 63)
    flip = bitwise("xor", bitwise("and", bitwise("shl", k, 62), SIGN), odd)
    value = bitwise("xor", where(sign_bit(odd), sine, cosine), flip)
    return libm_where(abs(x) > LARGEST_REDUCED_ANGLE, "cos", x, value)


def _octave(x: Value, lowest: float, highest: float) -> tuple[Value, Value]:
    """x = k log 2 + r: the integer k plus ROUNDER + 1023, and e^r - 1."""
    x = minimum(highest, maximum(lowest, x))
    biased = fma(x, 1 / LOG_2[0], ROUNDER + 1023)
    k = biased - (ROUNDER + 1023)
    r = fma(k, -LOG_2[1], fma(k, -LOG_2[0], x))
    # Even and odd powers apart: half the chain of dependent operations.
    z, coefficients = r * r, _coefficients("exp")
    tail = fma(horner(coefficients[1::2], z), r, horner(coefficients[::2], z))
    return biased, fma(tail, z, r)


def _split_exp(x: Value) -> tuple[Value, Value, Value]:
    """e^x = a b (1 + p). Two powers of 2 reach the subnormal and the largest numbers."""
    biased, p = _octave(x, -750.0, 720.0)
    k = biased - (ROUNDER + 1023)
    half = floor(0.5 * k)
    a, b = (bitwise("shl", part + (ROUNDER + 1023), 52) for part in (half, k - half))
    return a, b, p


def exp(x: Value) -> Value:
    a, b, p = _split_exp(x)
    return fma(a, p, a) * b


def exp_normal(x: Value) -> Value:
    """A quicker exp that gives 0 below 1e-308 and infinity above 1e308."""
    biased, p = _octave(x, -709.0, 709.7)
    return bitwise("shl", biased, 52) * (1 + p)


def expm1(x: Value) -> Value:
    a, b, p = _split_exp(x)
    return where(x > 40, exp(x), fma(a * b, p, fma(a, b, -1.0)))


def log(x: Value) -> Value:
    subnormal = x < 2.0**-1022
    scaled = where(subnormal, x * 2.0**54, x)
    mantissa = bitwise("or", bitwise("and", scaled, MANTISSA), 1023 << 52)
    exponent = bitwise("or", bitwise("lshr", scaled, 52), 1075 << 52) - (2.0**52 + 1023)
    high = mantissa > math.sqrt(2)
    k = exponent + where(high, 1.0, 0.0) - where(subnormal, 54.0, 0.0)
    f = where(high, 0.5 * mantissa, mantissa) - 1
    s = f / (2 + f)  # log(1 + f) = 2 atanh s, and 2 s = f - s f
    log_mantissa = fma(s, fma(s * s, horner(_coefficients("log"), s * s), -f), f)
    value = fma(k, LOG_2[0], fma(k, LOG_2[1], log_mantissa))
    return where(x > 0, where(x < math.inf, value, x), where(equal(x, 0), -math.inf, math.nan))


def log1p(x: Value) -> Value:
    rounded = 1 + x
    return log(rounded) + where((rounded > 0) & (x < 2.0**53), (x - (rounded - 1)) / rounded, 0.0)


def atan2(y: Value, x: Value) -> Value:
    steep = abs(y) > abs(x)
    small, large = where(steep, abs(x), abs(y)), where(steep, abs(y), abs(x))
    ratio = where(equal(small, large), where(equal(large, 0), 0.0, 1.0), small / large)
    wide = ratio > math.sqrt(2) - 1
    s = where(wide, (ratio - 1) / (ratio + 1), ratio)
    angle = fma(horner(_coefficients("atan"), s * s), s * s * s, s)
    angle = where(wide, (angle + HALF_PI[1] / 2) + HALF_PI[0] / 2, angle)
    angle = where(steep, (HALF_PI[1] - angle) + HALF_PI[0], angle)
    return copysign(where(sign_bit(x), (2 * HALF_PI[1] - angle) + math.pi, angle), y)


def tanh(x: Value) -> Value:
    e = expm1(-2 * abs(x))
    return copysign(e / (2 + e), x)


def sech_squared(x: Value) -> Value:
    e = exp(-2 * abs(x))
    return 4 * e / ((1 + e) * (1 + e))


def _half_exp(x: Value) -> Value:
    a, b, p = _split_exp(x)
    return fma(a, p, a) * (0.5 * b)


def cosh(x: Value) -> Value:
    half = _half_exp(abs(x))
    return half + 0.25 / half


def sinh(x: Value) -> Value:
    e = expm1(abs(x))
    return copysign(where(abs(x) > 40, _half_exp(abs(x)), 0.5 * (e + e / (e + 1))), x)


def asinh(x: Value) -> Value:
    a = abs(x)
    huge = a > 1e9
    value = log1p(where(huge, a, a + a * a / (1 + sqrt(1 + a * a))) - where(huge, 1.0, 0.0))
    return copysign(value + where(huge, LOG_2[0], 0.0), x)


def acosh(x: Value) -> Value:
    huge = x > 1e9
    value = log1p(x - 1 + where(huge, 0.0, sqrt(x - 1) * sqrt(x + 1)))
    return value + where(huge, LOG_2[0], 0.0)


def atanh(x: Value) -> Value:
    return copysign(0.5 * log1p(2 * abs(x) / (1 - abs(x))), x)


def power(x: Value, y: Value) -> Value:
    """The error is about 1 + |y log x| ulps."""
    magnitude = where(equal(y, 0) | equal(abs(x), 1), 1.0, exp(y * log(abs(x))))
    signed = where(equal(2 * floor(0.5 * y), y), magnitude, -magnitude)
    return where(x < 0, where(equal(floor(y), y), signed, math.nan), magnitude)


def by_libm(function: str) -> Callable[[Value], Value]:
    """For functions too rare in flows to deserve vector code."""
    return lambda x: libm_where(equal(x, x), function, x, x)


def rough_log2(x: Number) -> Number:
    """Linear between powers of 2, in three instructions. Zero gives -1023, and infinity or NaN over 1023."""
    if not isinstance(x, Value):
        return plain_rough_log2(x)
    return fma(bitwise("or", bitwise("lshr", x, 12), 1075 << 52), 2.0**-40, -(2.0**12 + 1023))


def rough_exp2(x: Number) -> Number:
    """Its inverse, for |x| < 1023."""
    if not isinstance(x, Value):
        return plain_rough_exp2(x)
    return bitwise("shl", fma(x, 2.0**40, 2.0**52 + 1023 * 2.0**40), 12)


def plain_rough_log2(x: Number) -> Number:
    return (np.float64(x).view(np.uint64) >> np.uint64(12)) * 2.0**-40 - 1023


def plain_rough_exp2(x: Number) -> Number:
    shifted = np.float64(x * 2.0**40 + (2.0**52 + 1023 * 2.0**40))
    return np.uint64(shifted.view(np.uint64) << np.uint64(12)).view(np.float64)
