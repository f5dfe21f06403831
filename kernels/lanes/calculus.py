"""Evaluating and differentiating a symbolic graph."""

import operator
from collections.abc import Callable, Mapping, Sequence

from .functions import FUNCTIONS, apply, power
from .graph import Graph, Number, Value
from .primitives import equal, floor, sqrt, where
from .tables import LOOKUPS

OPERATIONS: dict[str, Callable[..., Number]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "neg": operator.neg,
    "abs": abs,
    "sqrt": sqrt,
    "floor": floor,
    "pow": power,
    "lt": operator.lt,
    "le": operator.le,
    "eq": equal,
    "select": where,
}


def perform(operation: str, *operands: Number) -> Number:
    return OPERATIONS[operation](*operands) if operation in OPERATIONS else apply(operation, *operands)


def evaluate(graph: Graph, roots: Sequence[int], given: Mapping[int, Number]) -> list[Number]:
    """The roots' values when the given nodes take the given numbers: floats, arrays or lanes."""
    values = dict(given)
    needed, stack = set(), list(roots)
    while stack:
        index = stack.pop()
        if index not in needed and index not in values:
            needed.add(index)
            stack.extend(graph.nodes[index].operands)
    for index in sorted(needed):
        operation, operands, detail = graph.nodes[index]
        if operation == "constant":
            values[index] = float.fromhex(detail)
        elif operation in LOOKUPS:
            values[index] = LOOKUPS[operation](values[operands[0]], detail)
        else:
            values[index] = perform(operation, *(values[operand] for operand in operands))
    return [values[root] for root in roots]


def rewritten(graph: Graph, expressions: Sequence[Number], change: Callable[[int, Number], Number]) -> list[Number]:
    """In the same graph. `change` gets each node's index, and its value from operands that are already changed."""
    roots = [graph.index(expression) for expression in expressions]
    new: dict[int, Number] = {}
    for index in graph.ancestors(roots):
        operands, value = graph.nodes[index].operands, number_at(graph, index)
        if any(graph.index(new[operand]) != operand for operand in operands):
            value = evaluate(graph, [index], {operand: new[operand] for operand in operands})[0]
        new[index] = change(index, value)
    return [new[root] for root in roots]


def differentiate(expressions: Sequence[Number], variable: Value, *, guarded: bool = False) -> list[Number]:
    """Forward-mode derivatives, recorded in the variable's graph.

    If they are `guarded`, a root of something level is level, even at zero: so is sqrt(max(x, 0)) where x < 0.
    """
    graph = variable.graph
    return variations(graph, [graph.index(each) for each in expressions], {variable.index: 1.0}, guarded=guarded)


def variations(graph: Graph, roots: Sequence[int], given: Mapping[int, Number], *, guarded: bool) -> list[Number]:
    """The roots' changes, to first order, when some nodes change by the given amounts."""
    slopes = dict(given)
    for index in graph.ancestors(roots):
        operation, operands, _ = graph.nodes[index]
        if any(operand in slopes for operand in operands):
            arguments = [number_at(graph, operand) for operand in operands]
            slope = _chain(operation, Value(graph, index), arguments, [slopes.get(i, 0.0) for i in operands])
            if guarded and operation in ("sqrt", "cbrt", "pow") and not any(i in slopes for i in operands[1:]):
                slope = where(equal(slopes[operands[0]], 0), 0.0, slope)
            if isinstance(slope, Value) or slope != 0:
                slopes[index] = slope
    return [slopes.get(root, 0.0) for root in roots]


def number_at(graph: Graph, index: int) -> Number:
    node = graph.nodes[index]
    return float.fromhex(node.detail) if node.operation == "constant" else Value(graph, index)


def _chain(operation: str, value: Value, x: list[Number], dx: list[Number]) -> Number:
    match operation:
        case "add" | "sub" | "neg":
            return OPERATIONS[operation](*dx)
        case "mul":
            return x[0] * dx[1] + dx[0] * x[1]
        case "div":
            return (dx[0] - value * dx[1]) * (1 / x[1] if isinstance(x[1], Value) or x[1] else float("nan"))
        case "sqrt":
            return 0.5 / value * dx[0]
        case "abs":
            return where(x[0] < 0, -dx[0], dx[0])
        case "select":
            return where(x[0], dx[1], dx[2])
        case "floor" | "interval" | "entry" | "lt" | "le" | "eq":
            return 0.0
    partials = FUNCTIONS[operation].partials(value, *x)
    return sum(partial * slope for partial, slope in zip(partials, dx) if isinstance(slope, Value) or slope != 0)
