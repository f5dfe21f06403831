"""NumPy's elementwise functions, by name, on real numbers of a graph and on complex pairs of them."""

import math
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

from lagderiv_kernels.lanes.graph import Number, Value

from ..._errors import InputError
from ..vocabulary import CALLS, COMPARISONS, SYNONYMS


def _truth(x: Number) -> Number:
    return COMPARISONS["!="](x, 0)


def _truncated(x: Number) -> Number:
    return CALLS["sign"][1](x) * CALLS["floor"][1](abs(x))


REAL: dict[str, Callable[..., Number]] = {
    **{name: call for name, (_, call) in CALLS.items()},
    **{synonym: CALLS[name][1] for synonym, name in SYNONYMS.items()},
    "add": operator.add, "subtract": operator.sub, "multiply": operator.mul, "divide": operator.truediv,
    "negative": operator.neg, "positive": lambda x: x, "conjugate": lambda x: x, "square": lambda x: x * x,
    "reciprocal": lambda x: 1 / x, "exp2": lambda x: CALLS["pow"][1](2.0, x),
    "floor_divide": lambda x, y: CALLS["floor"][1](x / y),
    "deg2rad": lambda x: x * (math.pi / 180), "radians": lambda x: x * (math.pi / 180),
    "rad2deg": lambda x: x * (180 / math.pi), "degrees": lambda x: x * (180 / math.pi),
    "less": COMPARISONS["<"], "less_equal": COMPARISONS["<="], "greater": COMPARISONS[">"],
    "greater_equal": COMPARISONS[">="], "equal": COMPARISONS["=="], "not_equal": COMPARISONS["!="],
    "clip": lambda x, low, high: CALLS["min"][1](CALLS["max"][1](x, low), high),
    "expit": lambda x: 0.5 + 0.5 * CALLS["tanh"][1](0.5 * x),
    "bitwise_and": operator.mul, "bitwise_or": CALLS["max"][1],
    "logical_and": lambda a, b: _truth(a) * _truth(b), "logical_or": lambda a, b: _truth(_truth(a) + _truth(b)),
    "logical_not": lambda x: 1 - _truth(x), "invert": lambda x: 1 - _truth(x),
    "fmax": CALLS["max"][1], "fmin": CALLS["min"][1], "real": lambda x: x, "imag": lambda x: 0.0,
    "angle": lambda x: CALLS["atan2"][1](0.0, x), "rint": lambda x: CALLS["floor"][1](x + 0.5), "trunc": _truncated,
    "fmod": lambda x, y: x - y * _truncated(x / y),
    "copysign": lambda x, y: CALLS["where"][1](COMPARISONS["<"](y, 0), -abs(x), abs(x)),
    "sinc": lambda x: CALLS["sin"][1](math.pi * x) / (math.pi * x), "exprel": lambda x: CALLS["expm1"][1](x) / x,
    "logaddexp": lambda x, y: x + CALLS["log1p"][1](CALLS["exp"][1](y - x)),
}  # fmt: skip


class Complex(NamedTuple):
    re: Number
    im: Number


def _of(name: str, *x: Number) -> Number:
    return CALLS[name][1](*x)


def _times(z: Complex, w: Complex) -> Complex:
    return Complex(z.re * w.re - z.im * w.im, z.re * w.im + z.im * w.re)


def _norm(z: Complex) -> Number:
    return z.re * z.re + z.im * z.im


def _over(z: Complex, w: Complex) -> Complex:
    if _is(w.im, 0):
        return Complex(z.re / w.re, z.im / w.re)
    return Complex(*(part / _norm(w) for part in _times(z, Complex(w.re, -w.im))))


def _exp(z: Complex) -> Complex:
    return Complex(_of("exp", z.re) * _of("cos", z.im), _of("exp", z.re) * _of("sin", z.im))


def _log(z: Complex) -> Complex:
    return Complex(0.5 * _of("log", _norm(z)), _of("atan2", z.im, z.re))


def _power(z: Complex, w: Complex) -> Complex:
    if not _is(w.im, 0) or isinstance(w.re, Value) or w.re % 1 or abs(w.re) > 64:
        return _exp(_times(w, _log(z)))
    result = _ONE
    for _ in range(int(abs(w.re))):
        result = _times(result, z)
    return result if w.re >= 0 else _over(_ONE, result)


def _sinh(z: Complex) -> Complex:
    return Complex(_of("sinh", z.re) * _of("cos", z.im), _of("cosh", z.re) * _of("sin", z.im))


def _cosh(z: Complex) -> Complex:
    return Complex(_of("cosh", z.re) * _of("cos", z.im), _of("sinh", z.re) * _of("sin", z.im))


def _sin(z: Complex) -> Complex:
    return _over(_sinh(_times(_I, z)), _I)


def _is(x: Number, value: float) -> bool:
    return not isinstance(x, Value) and bool(x == value)


_ONE, _I = Complex(1.0, 0.0), Complex(0.0, 1.0)
COMPLEX: dict[str, Callable[..., Any]] = {
    "add": lambda z, w: Complex(z.re + w.re, z.im + w.im), "subtract": lambda z, w: Complex(z.re - w.re, z.im - w.im),
    "multiply": _times, "divide": _over, "power": _power, "pow": _power, "float_power": _power,
    "negative": lambda z: Complex(-z.re, -z.im), "positive": lambda z: z, "conjugate": lambda z: Complex(z.re, -z.im),
    "square": lambda z: _times(z, z), "reciprocal": lambda z: _over(_ONE, z),
    "sqrt": lambda z: _power(z, Complex(0.5, 0.0)),
    "exp": _exp, "log": _log, "sinh": _sinh, "cosh": _cosh, "tanh": lambda z: _over(_sinh(z), _cosh(z)),
    "sin": _sin, "cos": lambda z: _cosh(_times(_I, z)), "tan": lambda z: _over(_sin(z), _cosh(_times(_I, z))),
    "real": lambda z: z.re, "imag": lambda z: z.im, "absolute": lambda z: _of("sqrt", _norm(z)),
    "angle": lambda z: _of("atan2", z.im, z.re),
    "where": lambda c, z, w: Complex(_of("where", c.re, z.re, w.re), _of("where", c.re, z.im, w.im)),
}  # fmt: skip


def perform(name: str, *arguments: Number | Complex) -> Number | Complex:
    is_complex = any(isinstance(argument, Complex) for argument in arguments)
    if name not in (COMPLEX if is_complex else REAL):
        known = sorted(COMPLEX if is_complex else CALLS)
        what = f"{name} of a complex number" if is_complex else name
        raise InputError(f"The function uses {what}, which has no derivative here. Use: {', '.join(known)}.")
    if is_complex:
        return COMPLEX[name](*(z if isinstance(z, Complex) else Complex(z, 0.0) for z in arguments))
    return REAL[name](*arguments)
