"""SymPy's objects as text. SymPy is imported only if the user has done so."""

import math
import sys
from typing import Any

from .._errors import InputError
from .parsing import NO_DELAYS


def is_sympy(thing: Any) -> bool:
    return "sympy" in sys.modules and isinstance(thing, sys.modules["sympy"].Basic)


def name_of(key: Any) -> Any:
    """A coordinate may be x, x(t), or its derivative."""
    if not is_sympy(key):
        return key
    key = key.expr if key.is_Derivative and key.derivative_count == 1 else key
    return str(key.func if key.is_Function else key)


def text_of(expression: Any) -> str:
    import sympy
    from sympy.core.function import AppliedUndef

    expression = expression.doit()
    for function in expression.atoms(AppliedUndef):
        if tuple(map(str, function.args)) != ("t",):
            raise InputError(f"{function} is not the value of a coordinate at the time t. {NO_DELAYS}")
    plain = {function: sympy.Symbol(str(function.func)) for function in expression.atoms(AppliedUndef)}
    digits = {number: sympy.Float(number, 17) for number in expression.atoms(sympy.Float)}
    return str(expression.xreplace({**plain, **digits, sympy.E: sympy.Float(math.e, 17)}))
