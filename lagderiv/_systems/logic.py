"""A condition as a tree of inequalities, joined by "and" and "or"."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeAlias

from lagderiv_kernels.lanes.calculus import number_at
from lagderiv_kernels.lanes.graph import Graph, Number, Value


class Inequality(NamedTuple):
    node: int  # of a comparison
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


def as_condition(value: Number, *, wanted: bool = True, any_terms: bool = False) -> Condition | None:
    """What it means for the value to be other than 0, or None if it is not made of inequalities.

    A step would pass over an equality. Where nothing moves, `any_terms` admits those, and plain values as factors.
    """
    if not isinstance(value, Value):
        return None
    operation, operands, _ = value.graph.nodes[value.index]
    numbers = [number_at(value.graph, operand) for operand in operands]
    if operation in ("add", "mul"):
        # Plain values may cancel in a sum, so a term of one must be a truth, or made of truths alone.
        parts = [as_condition(number, wanted=wanted, any_terms=any_terms) for number in numbers]
        if any_terms and operation == "add" and not all(map(_is_a_count, numbers)):
            return None
        if any_terms and operation == "mul" and any(parts):
            parts = [part or _is_nonzero(value.graph, number, wanted) for part, number in zip(parts, numbers)]
        return None if None in parts else joined(filter(None, parts), needs_all=(operation == "mul") == wanted)
    if operation == "sub" and numbers[0] == 1.0 and value.graph.nodes[operands[1]].operation == "select":
        return as_condition(numbers[1], wanted=not wanted, any_terms=any_terms)
    if operation == "select" and numbers[1:] in ([1.0, 0.0], [0.0, 1.0]):
        return _of_comparison(value.graph, operands[0], wanted == numbers[1], any_terms)
    return None


def _is_a_count(number: Number) -> bool:
    if not isinstance(number, Value):
        return False
    operation, operands, _ = number.graph.nodes[number.index]
    parts = [number_at(number.graph, operand) for operand in operands]
    if operation in ("add", "mul"):
        return all(map(_is_a_count, parts))
    return operation == "select" and parts[1:] in ([1.0, 0.0], [0.0, 1.0])


def _is_nonzero(graph: Graph, number: Number, wanted: bool) -> Inequality:
    return Inequality(graph.add("lt", 0.0, abs(number)).index, wanted)


def _of_comparison(graph: Graph, node: int, wanted: bool, any_terms: bool) -> Condition | None:
    operation, operands, _ = graph.nodes[node]
    if operation != "eq":
        return Inequality(node, wanted)
    left, right = (number_at(graph, operand) for operand in operands)
    if right == 0.0 and (opposite := as_condition(left, wanted=not wanted, any_terms=any_terms)):
        return opposite
    return Inequality(node, wanted) if any_terms else None


def combined(condition: Condition, truth: Callable[[Inequality], Number]) -> Number:
    """Above 0 where it holds, given each inequality as 1 or 0."""
    if isinstance(condition, Inequality):
        return truth(condition)
    values = [combined(part, truth) for part in condition.parts]
    return math.prod(values) if condition.needs_all else sum(values)
