"""Equations in the time since an epoch, for runs that start far from t = 0.

In Unix seconds, t itself is rounded to 2e-7, and a phase that is made from it jitters by as much. So whatever is linear
in t is kept as two terms, one for the epoch and one for the time since. A periodic function then drops the first's
whole turns once, outside the kernel, and a difference of two dates cancels there.
"""

from collections.abc import Sequence
from typing import NamedTuple

from lagderiv_kernels.lanes.calculus import evaluate, number_at, perform
from lagderiv_kernels.lanes.graph import Graph, Number, Value

from .terms import dependents

EPOCH = "the epoch"  # as a parameter, under a name that no user can give


class _Far(NamedTuple):
    """A number that is the sum of these two."""

    constant: Number
    rest: Number


def since_epoch(graph: Graph, expressions: Sequence[Number], t: Value, epoch: Value) -> list[Number]:
    """With `epoch + t` in place of t, which follows the coordinates in the graph."""
    roots = [graph.index(expression) for expression in expressions]
    in_time = dependents(graph, [t.index])
    varying = dependents(graph, range(t.index + 1), frozen=("interval",))
    whole: dict[int, Number] = {t.index: epoch + t}
    far = {t.index: _Far(epoch, t)}
    for index in graph.ancestors(roots):
        operation, operands, _ = graph.nodes[index]
        if index not in in_time or index == t.index:
            whole.setdefault(index, number_at(graph, index))
            continue
        parts = [far.get(i) or (_Far(0.0, whole[i]) if i in varying else _Far(whole[i], 0.0)) for i in operands]
        is_constant = [i not in varying for i in operands]
        if far.keys().isdisjoint(operands):
            whole[index] = evaluate(graph, [index], {i: whole[i] for i in operands})[0]
        elif operation in ("sin", "cos", "tan"):
            phase = perform("atan2", perform("sin", parts[0].constant), perform("cos", parts[0].constant))
            whole[index] = perform(operation, phase + parts[0].rest)
        elif (linear := _in_two_terms(operation, parts, is_constant)) is not None:
            far[index], whole[index] = linear, linear.constant + linear.rest
        else:
            whole[index] = evaluate(graph, [index], {i: whole[i] for i in operands})[0]
    return [whole[root] for root in roots]


def _in_two_terms(operation: str, parts: list[_Far], is_constant: list[bool]) -> _Far | None:
    if operation in ("add", "sub", "neg"):
        return _Far(*(perform(operation, *terms) for terms in zip(*parts)))
    if operation in ("mul", "div") and is_constant[1]:
        return _Far(*(perform(operation, term, parts[1].constant) for term in parts[0]))
    if operation == "mul" and is_constant[0]:
        return _Far(*(parts[0].constant * term for term in parts[1]))
    if operation == "floor":
        turns = perform("floor", parts[0].constant)
        return _Far(turns, perform("floor", (parts[0].constant - turns) + parts[0].rest))
    return None
