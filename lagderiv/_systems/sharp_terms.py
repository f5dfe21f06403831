"""The terms of a velocity that can be level almost everywhere, and so hide a feature between a step's stages."""

from collections.abc import Sequence

from lagderiv_kernels.lanes.calculus import number_at, perform
from lagderiv_kernels.lanes.graph import Graph, Number, Value

HIGH_POWER = 12  # from here on, a power of a sine is a train of pulses

_KINDS = ("arguments", "exponents", "denominators", "roots", "cuts")
_EXPONENTIALS = ("exp", "expm1")
_LEVEL = (*_EXPONENTIALS, "tanh", "atan", "sinh", "cosh", "sech", "sech_squared", "erf", "erfc")


def sharp_terms(graph: Graph, v: Sequence[Number], varying: set[int]) -> dict[str, list[int]]:
    """The nodes of each kind, by the names that `Watched` has for them."""
    search = _Search(graph, varying)
    for index in [index for index in graph.ancestors([graph.index(entry) for entry in v]) if index in varying]:
        search.visit(index)
    return search.finish()


class _Search:
    def __init__(self, graph: Graph, varying: set[int]) -> None:
        self._graph, self._varying = graph, varying
        self._found: dict[str, list[int]] = {kind: [] for kind in _KINDS}
        self._levelled: set[int] = set()  # nodes above a level function, whose own rule serves for them
        self._poles: set[int] = set()  # nodes that are divided by, whose roots need no rule of their own
        self._powers: dict[int, tuple[int, int]] = {}  # products of one factor, as that factor and its count

    def visit(self, index: int) -> None:
        """After its operands."""
        operation, operands, _ = self._graph.nodes[index]
        if operation in _LEVEL or not self._levelled.isdisjoint(operands):
            self._levelled.add(index)
        if operation in _LEVEL:
            self._add("arguments", operands[0])
            if operation in _EXPONENTIALS:
                self._add("exponents", operands[0])
        elif operation == "div":
            bases = [base for base in _bases(self._graph, operands[1]) if base not in self._levelled]
            self._add("denominators", *bases)
            self._poles.update(bases)
        elif operation == "atan2":
            self._add("cuts", operands[0])
        elif operation == "tan":
            self._add_new("cuts", perform("cos", number_at(self._graph, operands[0])))
        elif operation in ("sqrt", "cbrt"):
            self._add("roots", operands[0])
        elif operation == "pow":
            self._visit_power(operands[0], number_at(self._graph, operands[1]))
        elif operation == "mul":
            (base, count), (other, more) = (self._powers.get(operand, (operand, 1)) for operand in operands)
            if base == other:
                self._powers[index] = base, count + more

    def finish(self) -> dict[str, list[int]]:
        highest = {base: count for base, count in sorted(self._powers.values()) if count >= HIGH_POWER}
        for base, count in highest.items():
            self._add_high_power(base, float(count))
        self._found["roots"] = [node for node in self._found["roots"] if node not in self._poles]
        return {kind: list(dict.fromkeys(nodes)) for kind, nodes in self._found.items()}

    def _visit_power(self, base: int, exponent: Number) -> None:
        may_be_any = isinstance(exponent, Value)
        if may_be_any or (exponent > 0 and exponent % 1):
            self._add("roots", base)
        if may_be_any or exponent < 0:
            self._add("denominators", base)
        if may_be_any or exponent >= HIGH_POWER:
            self._add_high_power(base, exponent)

    def _add_high_power(self, base: int, exponent: Number) -> None:
        self._add_new("exponents", exponent * perform("log", abs(number_at(self._graph, base))))

    def _add_new(self, kind: str, term: Number) -> None:
        node = self._graph.index(term)
        self._varying.add(node)
        self._add(kind, node)

    def _add(self, kind: str, *nodes: int) -> None:
        self._found[kind] += [node for node in nodes if node in self._varying]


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
