"""The table of functions: how each is computed on plain numbers, on lanes, and differentiated."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from . import bessel, elementary
from .coarse import COARSE
from .graph import Number, Value
from .primitives import equal, graph_of, sqrt, where


class Function(NamedTuple):
    plain: Callable[..., Number]
    lanes: Callable[..., Number]
    partials: Callable[..., tuple[Number, ...]]  # of the value, then the arguments


def apply(name: str, *arguments: Number) -> Number:
    graph = graph_of(*arguments)
    if graph is None:
        return FUNCTIONS[name].plain(*arguments)
    if graph.symbolic:
        return graph.add(name, *arguments)
    on_lanes = COARSE[name] if graph.coarse and name in COARSE else FUNCTIONS[name].lanes
    return on_lanes(*(Value(graph, graph.index(argument)) for argument in arguments))


def exp(x: Number) -> Number:
    """e^x for sizes and ratios, where less than 1e-308 is as good as 0."""
    return apply("exp_normal", x)


def log(x: Number) -> Number:
    return apply("log", x)


def power(x: Number, y: Number) -> Number:
    """x^y, by products and one square root where y is a small multiple of a half."""
    if not isinstance(x, Value) or isinstance(y, Value) or abs(y) > 64 or 2 * y % 1:
        return apply("pow", x, y)
    if y < 0:
        return 1 / power(x, -y)
    if y == 0.5:
        return sqrt(x)
    if y % 1:  # whole in a symbolic graph, or its derivative at 0 would be 0 times infinity
        return apply("pow", x, y) if x.graph.symbolic else sqrt(x) * power(x, y - 0.5)
    if y == 0:
        return 1.0
    half = power(x, y // 2)
    return half * half * x if y % 2 else half * half


def _power_partials(value: Number, x: Number, y: Number) -> tuple[Number, Number]:
    return where(equal(y, 0), 0.0, y * power(x, y - 1)), value * log(x)


def _cosine_of_arcsine(x: Number) -> Number:
    return sqrt((1 - x) * (1 + x))


FUNCTIONS: dict[str, Function] = {
    "sin": Function(np.sin, elementary.sin, lambda f, x: (apply("cos", x),)),
    "cos": Function(np.cos, elementary.cos, lambda f, x: (-apply("sin", x),)),
    "tan": Function(np.tan, lambda x: elementary.sin(x) / elementary.cos(x), lambda f, x: (1 + f * f,)),
    "asin": Function(
        np.arcsin, lambda x: elementary.atan2(x, _cosine_of_arcsine(x)), lambda f, x: (1 / _cosine_of_arcsine(x),)
    ),
    "acos": Function(
        np.arccos, lambda x: elementary.atan2(_cosine_of_arcsine(x), x), lambda f, x: (-1 / _cosine_of_arcsine(x),)
    ),
    "atan": Function(np.arctan, lambda x: apply("atan2", x, 1.0), lambda f, x: (1 / (1 + x * x),)),
    "atan2": Function(np.arctan2, elementary.atan2, lambda f, y, x: (x / (x * x + y * y), -y / (x * x + y * y))),
    "exp": Function(np.exp, elementary.exp, lambda f, x: (f,)),
    "exp_normal": Function(np.exp, elementary.exp_normal, lambda f, x: (f,)),
    "expm1": Function(np.expm1, elementary.expm1, lambda f, x: (apply("exp", x),)),
    "log": Function(np.log, elementary.log, lambda f, x: (1 / x,)),
    "log1p": Function(np.log1p, elementary.log1p, lambda f, x: (1 / (1 + x),)),
    "pow": Function(np.float_power, elementary.power, _power_partials),
    "sinh": Function(np.sinh, elementary.sinh, lambda f, x: (apply("cosh", x),)),
    "cosh": Function(np.cosh, elementary.cosh, lambda f, x: (apply("sinh", x),)),
    "tanh": Function(np.tanh, elementary.tanh, lambda f, x: (apply("sech_squared", x),)),
    "sech": Function(lambda x: 1 / np.cosh(x), lambda x: 1 / elementary.cosh(x), lambda f, x: (-f * apply("tanh", x),)),
    "sech_squared": Function(
        lambda x: np.cosh(x) ** -2.0, elementary.sech_squared, lambda f, x: (-2 * f * apply("tanh", x),)
    ),
    "asinh": Function(np.arcsinh, elementary.asinh, lambda f, x: (1 / sqrt(1 + x * x),)),
    "acosh": Function(np.arccosh, elementary.acosh, lambda f, x: (1 / sqrt((x - 1) * (x + 1)),)),
    "atanh": Function(np.arctanh, elementary.atanh, lambda f, x: (1 / ((1 - x) * (1 + x)),)),
    "cbrt": Function(np.cbrt, elementary.by_libm("cbrt"), lambda f, x: (1 / (3 * f * f),)),
    "erfc": Function(
        lambda x: np.vectorize(math.erfc, otypes=[float])(x)[()],
        elementary.by_libm("erfc"),
        lambda f, x: (-2 / math.sqrt(math.pi) * apply("exp", -x * x),),
    ),
    "erf": Function(
        lambda x: np.vectorize(math.erf, otypes=[float])(x)[()],
        elementary.by_libm("erf"),
        lambda f, x: (2 / math.sqrt(math.pi) * apply("exp", -x * x),),
    ),
}


def _bessel_partials(name: str, value: Number, order: Number, x: Number) -> tuple[Number, Number]:
    _, below, above = bessel.KINDS[name]
    return 0.0, below * _of_order(name, order - 1, x) + above * _of_order(name, order + 1, x)


def _of_order(name: str, order: float, x: Number) -> Number:
    """A negative whole order is the positive one, up to its sign."""
    if order >= 0 or order % 1:
        return apply(name, order, x)
    return apply(name, -order, x) * ((-1.0) ** order if name in ("besselj", "bessely") else 1.0)


FUNCTIONS |= {
    name: Function(partial(bessel.plain, name), partial(bessel.on_lanes, name), partial(_bessel_partials, name))
    for name in bessel.KINDS
}
