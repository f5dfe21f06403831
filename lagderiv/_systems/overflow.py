"""Rewriting equations so that a bounded term stays finite where its parts overflow, as a steep sigmoid's do.

Each term is held as m exp(s). Products add their s, and a sum takes out the larger one, so only the end result is ever
exponentiated. That is slower, and so is kept for the points at which the plain equations have failed.
"""

from collections.abc import Sequence
from typing import NamedTuple

from lagderiv_kernels.lanes.calculus import evaluate, number_at, perform
from lagderiv_kernels.lanes.graph import Graph, Number, Value
from lagderiv_kernels.lanes.primitives import minimum, where

SATURATED = 200.0  # an s beyond which a level function has long been flat, and whose derivatives still fit

_LEVEL = ("exp", "tanh", "atan", "erf", "erfc", "sech", "sech_squared")
_SINGULAR = ("div", "log", "log1p", "sqrt", "cbrt", "pow", "atan2")


class Scaled(NamedTuple):
    m: Number
    s: Number = 0.0

    @property
    def is_plain(self) -> bool:
        return not isinstance(self.s, Value) and self.s == 0

    def value(self, most: float | None = None) -> Number:
        if self.is_plain:
            return self.m
        return self.m * perform("exp", self.s if most is None else minimum(most, self.s))


def may_fail_falsely(graph: Graph, v: Sequence[Number], varying: set[int]) -> bool:
    """Whether anything in it can give infinity or 0/0 at a place where the velocity is bounded."""
    used = graph.ancestors([graph.index(entry) for entry in v])
    operations = [
        graph.nodes[i].operation for i in used if graph.nodes[i].operands and graph.nodes[i].operands[-1] in varying
    ]
    powers = any(graph.nodes[i].operation == "pow" for i in used if i in varying)
    return powers or not set(operations).isdisjoint(_SINGULAR) or sum(map(_LEVEL.count, operations)) > 1


def without_overflow(graph: Graph, v: Sequence[Number], varying: set[int]) -> list[Number]:
    """The same expressions, in the same graph."""
    terms: dict[int, Scaled] = {}
    roots = [graph.index(entry) for entry in v]
    for index in graph.ancestors(roots):
        operation, operands, _ = graph.nodes[index]
        parts = [terms[operand] for operand in operands]
        if index not in varying or not operands:
            terms[index] = Scaled(number_at(graph, index))
        elif (term := _scaled(operation, parts, operands[-1] in varying)) is not None:
            terms[index] = term
        else:
            values = {i: part.value(SATURATED if operation in _LEVEL else None) for i, part in zip(operands, parts)}
            terms[index] = Scaled(evaluate(graph, [index], values)[0])
    return [terms[root].value() for root in roots]


def _scaled(operation: str, parts: Sequence[Scaled], last_varies: bool) -> Scaled | None:
    """None for an operation that takes plain values."""
    a, b = parts[0], parts[-1]
    match operation:
        case "exp":
            return Scaled(1.0, a.value(SATURATED))
        case "expm1":
            u = a.value(SATURATED)
            return Scaled(where(u > 0, -1.0, 1.0) * perform("expm1", -abs(u)), where(u > 0, u, 0.0))
        case "cosh" | "sinh":
            u = a.value(SATURATED)
            small = perform("expm1", -2 * abs(u))
            return Scaled(1 + 0.5 * small if operation == "cosh" else where(u < 0, 0.5, -0.5) * small, abs(u))
        case "neg" | "abs":
            return Scaled(perform(operation, a.m), a.s)
        case "mul":
            return Scaled(a.m * b.m, a.s + b.s)
        case "div" if last_varies:
            return Scaled(a.m * where(b.m < 0, -1.0, 1.0), a.s - b.s - perform("log", abs(b.m)))
        case "div":
            return Scaled(a.m / b.m, a.s)
        case "add" | "sub":
            return _sum(a, Scaled(-b.m, b.s) if operation == "sub" else b)
        case "sqrt":
            return Scaled(perform("sqrt", a.m), 0.5 * a.s)
        case "pow":
            power, positive = b.value(), a.m > 0
            logarithm = perform("log", where(positive, a.m, 1.0))
            return Scaled(where(positive, 1.0, perform("pow", a.m, power)), power * (a.s + logarithm))
        case "log":
            return Scaled(perform("log", a.m) + a.s)
        case "log1p" if not a.is_plain:
            total = _sum(a, Scaled(1.0))
            return Scaled(where(a.s > 0, perform("log", total.m) + total.s, perform("log1p", a.value(0.0))))
        case "select":
            return Scaled(*(where(a.m, chosen, other) for chosen, other in zip(parts[1], b)))
    return None


def _sum(a: Scaled, b: Scaled) -> Scaled:
    gap = a.s - b.s
    if not isinstance(gap, Value):
        return Scaled(a.m * perform("exp", gap) + b.m, b.s)
    # The term that is truly larger lends its s. Otherwise the slopes of that s would cancel, and swamp the rest.
    first_leads = gap + perform("log", abs(a.m)) >= perform("log", abs(b.m))
    factor = perform("exp", minimum(SATURATED, where(first_leads, -gap, gap)))
    return Scaled(where(first_leads, a.m + b.m * factor, a.m * factor + b.m), where(first_leads, a.s, b.s))
