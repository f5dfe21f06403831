"""Bessel functions of a fixed order, which machine code takes from SciPy one lane at a time."""

from functools import cache
from typing import Any

from .graph import Number, Value
from .primitives import equal, libm_where

# SciPy's name for each, and the weights of the orders below and above in its derivative.
KINDS = {
    "besselj": ("jv", 0.5, -0.5),
    "bessely": ("yv", 0.5, -0.5),
    "besseli": ("iv", 0.5, 0.5),
    "besselk": ("kv", -0.5, -0.5),
}
PREFIX = "lagderiv_scipy_"


def plain(name: str, order: Number, x: Number) -> Number:
    import scipy.special

    return getattr(scipy.special, KINDS[name][0])(order, x)


def on_lanes(name: str, order: Value, x: Value) -> Value:
    number = float.fromhex(order.graph.nodes[order.index].detail)
    return libm_where(equal(x, x), f"{PREFIX}{KINDS[name][0]}.{number!r}", x, x)


def definition(function: str) -> tuple[str, str]:
    """The declaration of what a function that `on_lanes` has named calls, and its call on %a."""
    symbol, _, order = function.partition(".")
    if order in ("0.0", "1.0"):  # these have routines of their own, many times faster
        return f"declare double @{symbol[:-1]}{order[0]}(double, i32)", f"@{symbol[:-1]}{order[0]}(double %a, i32 0)"
    return f"declare double @{symbol}(double, double, i32)", f"@{symbol}(double {float(order):.17e}, double %a, i32 0)"


@cache
def addresses() -> dict[str, int]:
    """Of the real forms, by the names that `definition` calls."""
    from numba.extending import get_cython_function_address
    from scipy.special import cython_special

    capsules: dict[str, Any] = cython_special.__pyx_capi__
    names = [name[0] + end for name, _, _ in KINDS.values() for end in "v01"]
    real = {
        key.removeprefix("__pyx_fuse_").lstrip("01"): key for key in capsules if "complex" not in repr(capsules[key])
    }
    return {PREFIX + name: get_cython_function_address(cython_special.__name__, real[name]) for name in names}
