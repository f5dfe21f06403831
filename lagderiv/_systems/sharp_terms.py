"""The terms of a velocity that can be level almost everywhere, and so hide a feature between a step's stages."""

from collections.abc import Sequence

from lagderiv_kernels.lanes.calculus import number_at, perform
from lagderiv_kernels.lanes.graph import Graph, Number, Value

HIGH_POWER = 12  # from here on, a power of a sine is a train of pulses

_EXPONENTIALS = ("exp", "expm1")
_LEVEL = (*_EXPONENTIALS, "tanh", "atan", "sinh", "cosh", "sech", "sech_squared", "erf", "erfc")


def sharp_terms(graph: Graph, v: Sequence[Number], varying: set[int]) -> dict[str, list[int]]:
    """The nodes of each kind, by the names that `Watched` has for them."""
    found: dict[str, list[int]] = {"arguments": [], "exponents": [], "denominators": [], "roots": [], "cuts": []}
    used = [index for index in graph.ancestors([graph.index(entry) for entry in v]) if index in varying]
    levelled: set[int] = set()  # nodes above a level function, whose own rule serves for them
    poles: set[int] = set()  # nodes that are divided by, whose roots need no rule of their own
    powers: dict[int, tuple[int, int]] = {}  # products of one factor, as that factor and its count

    def add(kind: str, *nodes: int) -> None:
        found[kind] += [node for node in nodes if node in varying]

    def add_power(base: int, exponent: Number) -> None:
        logarithm = graph.index(exponent * perform("log", abs(number_at(graph, base))))
        varying.add(logarithm)
        add("exponents", logarithm)

    for index in used:
        operation, operands, _ = graph.nodes[index]
        if operation in _LEVEL or not levelled.isdisjoint(operands):
            levelled.add(index)
        if operation in _LEVEL:
            add("arguments", operands[0])
            add("exponents", *operands[: operation in _EXPONENTIALS])
        elif operation == "div":
            bases = [base for base in _bases(graph, operands[1]) if base not in levelled]
            add("denominators", *bases)
            poles.update(bases)
        elif operation == "atan2":
            add("cuts", operands[0])
        elif operation == "tan":
            varying.add(cosine := graph.index(perform("cos", number_at(graph, operands[0]))))
            add("cuts", cosine)
        elif operation in ("sqrt", "cbrt"):
            add("roots", operands[0])
        elif operation == "pow":
            exponent = number_at(graph, operands[1])
            if isinstance(exponent, Value) or (exponent > 0 and exponent % 1):
                add("roots", operands[0])
            if isinstance(exponent, Value) or exponent < 0:
                add("denominators", operands[0])
            if isinstance(exponent, Value) or exponent >= HIGH_POWER:
                add_power(operands[0], exponent)
        elif operation == "mul":
            (base, count), (other, more) = (powers.get(operand, (operand, 1)) for operand in operands)
            if base == other:
                powers[index] = base, count + more
    highest = {base: count for base, count in sorted(powers.values()) if count >= HIGH_POWER}
    for base, count in highest.items():
        add_power(base, float(count))
    found["roots"] = [node for node in found["roots"] if node not in poles]
    return {kind: list(dict.fromkeys(nodes)) for kind, nodes in found.items()}


def _bases(graph: Graph, index: int) -> list[int]:
    """The factors that make a denominator small, without their powers."""
    bases, stack = [], [index]
    while stack:
        operation, operands, _ = graph.nodes[node := stack.pop()]
        if operation in ("mul", "neg", "sqrt", "pow"):
            stack += set(operands if operation == "mul" else operands[:1])
        else:
            bases.append(node)
    return bases
