"""The lane number: arithmetic on it is recorded in a graph, to be differentiated or turned into vector code.

Equal operations share one node, and products with a literal 0 or 1 leave none. That is how a sparse
Jacobian makes a kernel cheaper, and how structural zeros stay exact.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

Number: TypeAlias = Any
"""A `Value`, a float or an array of floats: the formulas take all three."""


class Node(NamedTuple):
    operation: str
    operands: tuple[int, ...]
    detail: Any = None


class Graph:
    """Operations in an order of evaluation. A symbolic graph keeps `sin` and the like whole."""

    def __init__(self, *, symbolic: bool = False) -> None:
        self.symbolic = symbolic
        self.coarse = False  # whether eleven digits of such functions are enough
        self.nodes: list[Node] = []
        self._indices: dict[Node, int] = {}

    def copy(self) -> Graph:
        other = Graph(symbolic=self.symbolic)
        other.nodes, other._indices = self.nodes.copy(), self._indices.copy()
        return other

    def add(self, operation: str, *operands: Number, detail: Hashable = None) -> Value:
        if len(operands) == 2:
            first, second = self.index(operands[0]), self.index(operands[1])
            swap = first > second and operation in ("add", "mul")
            return self.record(operation, (second, first) if swap else (first, second), detail)
        return self.record(operation, tuple([self.index(operand) for operand in operands]), detail)

    def record(self, operation: str, indices: tuple[int, ...], detail: Hashable = None) -> Value:
        node = tuple.__new__(Node, (operation, indices, detail))  # a large kernel makes many, and Node() is slow
        index = self._indices.setdefault(node, len(self.nodes))
        if index == len(self.nodes):
            self.nodes.append(node)
        return Value(self, index)

    def index(self, number: Number) -> int:
        if not isinstance(number, Value):
            return self.record("constant", (), float(number).hex()).index  # as text, NaN equals itself
        if number.graph is not self:
            raise ValueError("this value was recorded in another graph")
        return number.index

    def ancestors(self, roots: Iterable[int]) -> list[int]:
        """The nodes that the roots need, in the order of evaluation."""
        wanted = set(roots)
        for index in range(max(wanted, default=-1), -1, -1):
            if index in wanted:
                wanted.update(self.nodes[index].operands)
        return sorted(wanted)


class Value:
    """One node of a graph. In a kernel it stands for one number of each trajectory in a vector."""

    __slots__ = ("graph", "index")

    def __init__(self, graph: Graph, index: int) -> None:
        self.graph, self.index = graph, index

    def __add__(self, other: Number) -> Number:
        return NotImplemented if isinstance(other, np.ndarray) else _add(self, other)

    def __sub__(self, other: Number) -> Number:
        return NotImplemented if isinstance(other, np.ndarray) else _add(self, -other)

    def __rsub__(self, other: Number) -> Number:
        return _add(-self, other)

    def __mul__(self, other: Number) -> Number:
        return NotImplemented if isinstance(other, np.ndarray) else _multiply(self, other)

    __radd__, __rmul__ = __add__, __mul__

    def __truediv__(self, other: Number) -> Number:
        return NotImplemented if isinstance(other, np.ndarray) else _divide(self.graph, self, other)

    def __rtruediv__(self, other: Number) -> Number:
        return _divide(self.graph, other, self)

    def __neg__(self) -> Value:
        magnitude, negative = split_sign(self)
        return magnitude if negative else self.graph.add("neg", self)

    def __abs__(self) -> Value:
        return self.graph.add("abs", split_sign(self)[0])

    def __lt__(self, other: Number) -> Value:
        return self.graph.add("lt", self, other)

    def __le__(self, other: Number) -> Value:
        return self.graph.add("le", self, other)

    def __gt__(self, other: Number) -> Value:
        return self.graph.add("lt", other, self)

    def __ge__(self, other: Number) -> Value:
        return self.graph.add("le", other, self)

    def __and__(self, other: Number) -> Number:
        if isinstance(other, Value):
            return self.graph.add("and", self, other)
        return self if other else False

    def __or__(self, other: Number) -> Number:
        if isinstance(other, Value):
            return self.graph.add("or", self, other)
        return True if other else self

    __rand__, __ror__ = __and__, __or__

    def __bool__(self) -> bool:
        raise TypeError("lanes cannot branch one by one: use where()")


def split_sign(number: Number) -> tuple[Number, bool]:
    """Take off a leading minus, so that x and -x share their products."""
    if not isinstance(number, Value):
        return (-number, True) if number < 0 else (number, False)
    node = number.graph.nodes[number.index]
    return (Value(number.graph, node.operands[0]), True) if node.operation == "neg" else (number, False)


def _add(first: Value, second: Number) -> Number:
    if not isinstance(second, Value) and second == 0:
        return first
    graph = first.graph
    (a, a_negative), (b, b_negative) = split_sign(first), split_sign(second)
    if a_negative == b_negative:
        total = graph.add("add", a, b)
        return -total if a_negative else total
    if graph.index(a) == graph.index(b):
        return 0.0
    return graph.add("sub", b, a) if a_negative else graph.add("sub", a, b)


def _multiply(first: Value, second: Number) -> Number:
    if type(second) is float and second == 0:
        return 0.0
    (a, a_negative), (b, b_negative) = split_sign(first), split_sign(second)
    if isinstance(b, Value) or b not in (0, 1):
        a = first.graph.add("mul", a, b)
    elif b == 0:
        return 0.0
    return -a if a_negative != b_negative else a


def _divide(graph: Graph, numerator: Number, denominator: Number) -> Number:
    (a, a_negative), (b, b_negative) = split_sign(numerator), split_sign(denominator)
    if not isinstance(a, Value) and a == 0:
        return 0.0
    if not isinstance(b, Value) and np.frexp(b)[0] == 0.5:  # a power of two has an exact reciprocal
        return numerator * (1 / denominator)
    quotient = graph.add("div", a, b)
    return -quotient if a_negative != b_negative else quotient
