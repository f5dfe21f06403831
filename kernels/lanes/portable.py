"""Formulas that are written once, and run on lanes, on plain numbers and inside Numba's loops.

Such a formula takes single numbers, and branches only with `where`. It may call other portable ones, and the
primitives that are given to Numba here.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numba.extending import overload, register_jitable

from . import elementary, functions, primitives

Formula = TypeVar("Formula", bound=Callable[..., Any])


def portable(formula: Formula) -> Formula:
    register_jitable(_nrt=False, error_model="numpy")(formula)
    return formula


def _in_numba(primitive: Callable[..., Any], plain: Callable[..., Any]) -> None:
    overload(primitive, strict=False, jit_options={"_nrt": False})(lambda *operands: plain)


_in_numba(primitives.where, lambda condition, chosen, otherwise: chosen if condition else otherwise)
_in_numba(primitives.maximum, lambda a, b: a if a > b else b)
_in_numba(primitives.minimum, lambda a, b: a if a < b else b)
_in_numba(primitives.equal, lambda a, b: a == b)
_in_numba(primitives.floor, lambda x: np.floor(x))
_in_numba(functions.power, lambda x, exponent: x**exponent)
_in_numba(elementary.rough_log2, elementary.plain_rough_log2)
_in_numba(elementary.rough_exp2, elementary.plain_rough_exp2)
