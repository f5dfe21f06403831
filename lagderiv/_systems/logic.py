"""A condition as a tree of inequalities, joined by "and" and "or"."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeAlias

from lagderiv_kernels.lanes.calculus import number_at
from lagderiv_kernels.lanes.graph import Graph, Number, Value


class Inequality(NamedTuple):
    node: int  # of a comparison, "lt" or "le"
    wanted: bool  # False if it is negated


class Junction(NamedTuple):
    needs_all: bool
    parts: tuple["Condition", ...]


Condition: TypeAlias = Inequality | Junction


def joined(parts: Iterable[Condition], *, needs_all: bool) -> Junction:
    flat: list[Condition] = []
    for part in parts:
        if isinstance(part, Junction) and part.needs_all == needs_all:
            flat += part.parts
        else:
            flat.append(part)
    return Junction(needs_all, tuple(dict.fromkeys(flat)))


def as_condition(value: Number, *, wanted: bool = True) -> Condition | None:
    """What it means for the value to be other than 0, or None if it is not made of inequalities."""
    if not isinstance(value, Value):
        return None
    operation, operands, _ = value.graph.nodes[value.index]
    numbers = [number_at(value.graph, operand) for operand in operands]
    if operation in ("add", "mul"):
        parts = [as_condition(number, wanted=wanted) for number in numbers]
        return None if None in parts else joined(filter(None, parts), needs_all=(operation == "mul") == wanted)
    if operation == "sub" and numbers[0] == 1.0 and value.graph.nodes[operands[1]].operation == "select":
        return as_condition(numbers[1], wanted=not wanted)
    if operation == "select" and numbers[1:] in ([1.0, 0.0], [0.0, 1.0]):
        return _of_comparison(value.graph, operands[0], wanted=wanted == numbers[1])
    return None


def _of_comparison(graph: Graph, node: int, *, wanted: bool) -> Condition | None:
    """An equality would be stepped over, unless it only asks whether another condition fails."""
    operation, operands, _ = graph.nodes[node]
    if operation != "eq":
        return Inequality(node, wanted)
    left, right = (number_at(graph, operand) for operand in operands)
    return as_condition(left, wanted=not wanted) if right == 0.0 else None


def combined(condition: Condition, truth: Callable[[Inequality], Number]) -> Number:
    """Above 0 where it holds, given each inequality as 1 or 0."""
    if isinstance(condition, Inequality):
        return truth(condition)
    values = [combined(part, truth) for part in condition.parts]
    return math.prod(values) if condition.needs_all else sum(values)
