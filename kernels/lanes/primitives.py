"""Operations that are one vector instruction. Given plain numbers, they compute with NumPy."""

from collections.abc import Callable

import numpy as np

from .graph import Graph, Number, Value


def graph_of(*numbers: Number) -> Graph | None:
    return next((number.graph for number in numbers if isinstance(number, Value)), None)


def _primitive(operation: str, plain: Callable[..., Number]) -> Callable[..., Number]:
    def apply(*operands: Number) -> Number:
        graph = graph_of(*operands)
        return plain(*operands) if graph is None else graph.add(operation, *operands)

    return apply


sqrt = _primitive("sqrt", np.sqrt)
floor = _primitive("floor", np.floor)
copysign = _primitive("copysign", np.copysign)
equal = _primitive("eq", np.equal)
negate = _primitive("not", np.logical_not)
fma = _primitive("fma", lambda a, b, c: a * b + c)
single = _primitive("single", np.float32)  # `singles.py` says how far that precision spreads
double = _primitive("double", np.float64)


def where(condition: Number, chosen: Number, otherwise: Number) -> Number:
    if not isinstance(condition, Value):
        if np.ndim(condition):
            return np.where(condition, chosen, otherwise)
        return chosen if condition else otherwise
    if condition.graph.index(chosen) == condition.graph.index(otherwise):
        return chosen
    return condition.graph.add("select", condition, chosen, otherwise)


def maximum(a: Number, b: Number) -> Number:
    """The larger; `b` if either is NaN."""
    return where(a > b, a, b)


def minimum(a: Number, b: Number) -> Number:
    """The smaller; `b` if either is NaN."""
    return where(a < b, a, b)


def is_finite(x: Number) -> Number:
    return abs(x) < np.inf


def bitwise(instruction: str, x: Value, other: Value | int) -> Value:
    """An integer instruction (and, or, xor, add, shl, lshr) on the 64 bits of each lane."""
    second = other if isinstance(other, Value) else x.graph.add("bits", detail=other)
    return x.graph.add("bitwise", x, second, detail=instruction)


def sign_bit(x: Value) -> Value:
    return x.graph.add("sign_bit", x)


def libm_where(rare: Number, function: str, x: Value, otherwise: Number) -> Value:
    """The C library's function in the lanes marked rare. It is called only if there is one."""
    return x.graph.add("libm", rare, x, otherwise, detail=function)


def gather_byte(address: Value, index: Value) -> Value:
    return index.graph.add("byte", index, address)
