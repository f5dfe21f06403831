"""The functions that equations may use, whether typed as text or called from NumPy."""

import math
from collections.abc import Callable
from functools import partial

from lagderiv_kernels.lanes.bessel import KINDS
from lagderiv_kernels.lanes.calculus import perform
from lagderiv_kernels.lanes.functions import FUNCTIONS
from lagderiv_kernels.lanes.graph import Number, Value
from lagderiv_kernels.lanes.primitives import equal, floor, maximum, minimum, sqrt, where

from .._errors import InputError

COMPARISONS: dict[str, Callable[[Number, Number], Number]] = {
    "<": lambda a, b: where(a < b, 1.0, 0.0),
    "<=": lambda a, b: where(a <= b, 1.0, 0.0),
    ">": lambda a, b: where(a > b, 1.0, 0.0),
    ">=": lambda a, b: where(a >= b, 1.0, 0.0),
    "==": lambda a, b: where(equal(a, b), 1.0, 0.0),
    "!=": lambda a, b: where(equal(a, b), 0.0, 1.0),
}


def _bessel(name: str, order: Number, x: Number) -> Number:
    if isinstance(order, Value):
        raise InputError("The order of a Bessel function must be a plain number. Write it into the equations.")
    return perform(name, float(order), x)


# Each with its number of arguments.
CALLS: dict[str, tuple[int, Callable[..., Number]]] = {
    **{
        name: (2 if name in ("atan2", "pow") else 1, partial(perform, name))
        for name in FUNCTIONS
        if name != "exp_normal"
    },
    **{name: (2, partial(_bessel, name)) for name in KINDS},
    **{f"{name[-1]}{order}": (1, partial(_bessel, name, order)) for name in KINDS for order in (0, 1)},
    "sqrt": (1, sqrt),
    "log2": (1, lambda x: perform("log", x) / math.log(2)),
    "log10": (1, lambda x: perform("log", x) / math.log(10)),
    "hypot": (2, lambda x, y: sqrt(x * x + y * y)),
    "abs": (1, abs),
    "floor": (1, floor),
    "ceil": (1, lambda x: -floor(-x)),
    "sign": (1, lambda x: COMPARISONS[">"](x, 0) - COMPARISONS["<"](x, 0)),
    "heaviside": (2, lambda x, at_zero: COMPARISONS[">"](x, 0) + at_zero * COMPARISONS["=="](x, 0)),
    "cot": (1, lambda x: perform("cos", x) / perform("sin", x)),
    "sec": (1, lambda x: 1 / perform("cos", x)),
    "csc": (1, lambda x: 1 / perform("sin", x)),
    "coth": (1, lambda x: 1 / perform("tanh", x)),
    "mod": (2, lambda x, y: x - y * floor(x / y)),
    "min": (2, minimum),
    "max": (2, maximum),
    "where": (3, lambda condition, a, b: where(equal(condition, 0), b, a)),
}

SYNONYMS = {
    **{f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")},
    "ln": "log", "power": "pow", "float_power": "pow", "absolute": "abs", "fabs": "abs",
    "remainder": "mod", "minimum": "min", "maximum": "max",
    "jv": "besselj", "jn": "besselj", "yv": "bessely", "yn": "bessely", "iv": "besseli", "kv": "besselk",
    "kn": "besselk",
    "Abs": "abs", "Max": "max", "Min": "min", "Mod": "mod", "Heaviside": "heaviside", "ceiling": "ceil",  # SymPy's
}  # fmt: skip
