"""Equations differentiated, and split by what each term depends on, so that none is computed needlessly often."""

import math
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from lagderiv_kernels.formulas.matrices import array, symmetric_from_upper
from lagderiv_kernels.lanes.calculus import differentiate, number_at, perform, rewritten
from lagderiv_kernels.lanes.graph import Graph, Node, Number, Value
from lagderiv_kernels.lanes.primitives import where
from lagderiv_kernels.stepping.block import Watched

from .._errors import InputError
from .overflow import may_fail_falsely, without_overflow
from .removable import regularised
from .sharp_terms import sharp_terms

LANE_DIMENSIONS = 12  # the most with a Jacobian and second derivatives, whose work grows as n^4
MOST_OPERATIONS = 20_000  # in such equations; their derivatives may have ten times as many
MOST_LARGE_OPERATIONS = 1_000_000  # in equations of more dimensions

_COMPARISONS = ("lt", "le", "eq")
_KINKS = ("lt", "le", "floor", "abs")
_LOOKUPS = ("interval", "entry")  # constant on a leg, since steps land where they change


class SplitTerms(NamedTuple):
    """Nodes of the graph. Each list of terms holds the largest that depend on no more than it says."""

    graph: Graph
    inputs: dict[str, int]
    jet: list[int]  # v, then in few dimensions G and X, flattened, and the region
    shared: list[int]  # t, and parameters that are not swept
    carried: list[int]  # parameters, some of them swept
    constants: list[int]  # the parts of the shared terms that are constant on a leg
    switches: list[int]  # operations on t and the parameters that jump or have a kink
    levels: list[int]  # for each one on the coordinates that does, a smooth term that changes its sign there
    watched: Watched | None
    fragile: bool  # whether a careful form of the equations might succeed where these fail
    careful: bool

    def depends(self, terms: Iterable[int], names: Iterable[str]) -> bool:
        return not dependents(self.graph, [self.inputs[name] for name in names]).isdisjoint(terms)

    @property
    def wraps(self) -> bool:
        """Whether a coordinate goes through floor, as it does in mod."""
        in_space = dependents(self.graph, range(self.inputs["t"]))
        return any(self.graph.nodes[i].operation == "floor" and i in in_space for i in self.graph.ancestors(self.jet))

    @property
    def entries(self) -> list[int]:
        """Those looked up in tables."""
        return [i for i in self.graph.ancestors(self.jet) if self.graph.nodes[i].operation == "entry"]


def split(graph: Graph, v: Sequence[Number], swept: Sequence[str], *, discrete: bool, careful: bool) -> SplitTerms:
    n = len(v)
    inputs = _inputs(graph)
    v = _simplified(graph, v, discrete)
    switches, (kinks, levels) = switches_in(graph, v), _kinks(graph, v)
    v = regularised(graph, v, n + 1)
    plain, moving = v, dependents(graph, range(n + 1), frozen=_LOOKUPS)
    fragile = may_fail_falsely(graph, v, moving)
    v = without_overflow(graph, v, moving) if careful else v
    region = 0.0 if discrete else _region(kinks)
    derivatives = _derivatives(graph, v, careful) if n <= LANE_DIMENSIONS else []
    roots = [graph.index(entry) for entry in (*v, *derivatives, region)]

    in_space = dependents(graph, range(n))
    in_sweep = dependents(graph, [inputs[name] for name in swept])
    in_time = dependents(graph, [n], frozen=() if discrete else _LOOKUPS)
    _refuse_lookups(graph, in_space.intersection(graph.ancestors(roots)))
    terms = largest_terms(graph, roots, in_space | (in_sweep & dependents(graph, [n])))
    shared = [i for i in terms if i not in in_sweep]
    carried = [i for i in terms if i in in_sweep]
    constants = largest_terms(graph, shared, in_time)
    if discrete:
        return SplitTerms(graph, inputs, roots, shared, carried, constants, switches, [], None, fragile, careful)

    sides, surfaces = [graph.index(side) for side in kinks], [graph.index(level) for level in levels]
    sharp = sharp_terms(graph, plain, in_space | in_time)
    spatial = dependents(graph, range(n))  # with the new nodes; a jump in t alone costs no stretching
    sharp["cuts"] = [node for node in dict.fromkeys(sharp["cuts"] + sharp["denominators"]) if node in spatial]
    followed = [*sides, *surfaces, *chain(*sharp.values())]
    for leaf in largest_terms(graph, followed, dependents(graph, range(n + 1), frozen=_LOOKUPS)):
        fixed = carried if leaf in in_sweep else constants
        if leaf not in fixed:
            fixed.append(leaf)
    normals = _normals(graph, levels, n)
    watched = Watched(graph, [*carried, *constants], sides, **sharp, normals=normals) if followed else None
    return SplitTerms(graph, inputs, roots, shared, carried, constants, switches, surfaces, watched, fragile, careful)


def _inputs(graph: Graph) -> dict[str, int]:
    return {node.detail: i for i, node in enumerate(graph.nodes) if node.operation == "input"}


def _normals(graph: Graph, levels: Sequence[Number], n: int) -> list[list[int]]:
    """Each level, and in few dimensions its slopes in x and t."""
    slopes = [differentiate(levels, Value(graph, j)) for j in range(n + 1)] if n <= LANE_DIMENSIONS else []
    return [list(map(graph.index, normal)) for normal in zip(levels, *slopes)]


def _refuse_lookups(graph: Graph, in_space: Iterable[int]) -> None:
    if any(graph.nodes[i].operation in _LOOKUPS for i in in_space):
        raise InputError("interval and entry may depend on t and parameters, not on a coordinate. Use where for that.")


def _region(kinks: Sequence[Number]) -> Number:
    """A number that differs from one side of any kink to the other."""
    return sum(_weight(k) * side for k, side in enumerate(kinks))


def _weight(k: int) -> float:
    """Of a kink in the number of a region. It is whole, so that no rounding makes two regions of one."""
    return float(pow(48271, k, 2**31 - 1))


def _derivatives(graph: Graph, v: Sequence[Number], careful: bool) -> list[Number]:
    """G and X, flattened."""
    n, x = len(v), [Value(graph, i) for i in range(len(v))]
    G = array([differentiate(v, x_j, guarded=careful) for x_j in x]).T
    check_size(graph, 10 * MOST_OPERATIONS)
    X = np.zeros((n, n, n), dtype=object)
    for m in range(n):
        X[:, : m + 1, m] = array(differentiate(list(G[:, : m + 1].flat), x[m])).reshape(n, m + 1)
        check_size(graph, 10 * MOST_OPERATIONS)
    return [*G.flat, *symmetric_from_upper(X).flat]


def most_operations(n: int) -> int:
    return MOST_OPERATIONS if n <= LANE_DIMENSIONS else MOST_LARGE_OPERATIONS


def check_size(graph: Graph, limit: int) -> None:
    if len(graph.nodes) > limit:
        raise InputError(
            f"The equations are too large to compile (the limit is {MOST_OPERATIONS} operations, and ten times that "
            f"with their derivatives; or {MOST_LARGE_OPERATIONS:,} in over {LANE_DIMENSIONS} dimensions). "
            "Simplify them, or sample the field and use Flow.from_arrays."
        )


def dependents(graph: Graph, inputs: Iterable[int], frozen: Sequence[str] = ()) -> set[int]:
    """The nodes that depend on these, other than through a `frozen` operation."""
    found = set(inputs)
    for index, node in enumerate(graph.nodes):
        if not found.isdisjoint(node.operands) and node.operation not in frozen:
            found.add(index)
    return found


def switches_in(graph: Graph, v: Sequence[Number]) -> list[int]:
    """Inner ones first. Time follows the coordinates in the graph."""
    in_time = dependents(graph, [len(v)]) - dependents(graph, range(len(v)))
    used = graph.ancestors([graph.index(entry) for entry in v])
    return [i for i in used if i in in_time and graph.nodes[i].operation in (*_KINKS, "atan2", *_LOOKUPS)]


def _kinks(graph: Graph, v: Sequence[Number]) -> tuple[list[Number], list[Number]]:
    """For each, a number that changes there, and a smooth one that passes through zero."""
    in_space = dependents(graph, range(len(v)))
    sides = []
    levels = []
    for index in graph.ancestors([graph.index(entry) for entry in v]):
        operation, operands, _ = graph.nodes[index]
        if index in in_space and operation in _KINKS:
            side = Value(graph, operands[0]) < 0 if operation == "abs" else Value(graph, index)
            sides.append(side if operation == "floor" else where(side, 1.0, 0.0))
            first, *second = (number_at(graph, operand) for operand in operands)
            levels.append(perform("sin", math.pi * first) if operation == "floor" else first - sum(second))
    return sides, levels


def _simplified(graph: Graph, v: Sequence[Number], discrete: bool) -> list[Number]:
    """Without what only looks like a kink: the square of an abs or a root, and in a flow a guard such as x == 0.

    A term over the root of its own square, as in v/norm(v), gets the abs that it hides.
    """
    smoothly = dependents(graph, range(len(v)), frozen=(*_COMPARISONS, "floor"))

    def simpler(index: int, value: Number) -> Number:
        if graph.nodes[index].operation == "eq" and not discrete and smoothly & set(graph.nodes[index].operands):
            return False
        if index in smoothly and isinstance(value, Value):
            operation, operands, _ = graph.nodes[value.index]
            if _is_a_square(graph.nodes[value.index]):
                inner = graph.nodes[operands[0]]
                if inner.operation in ("abs", "sqrt"):
                    x = Value(graph, inner.operands[0])
                    return x * x if inner.operation == "abs" else x
            elif operation == "div" and not discrete and graph.nodes[operands[1]].operation == "sqrt":
                inner = graph.nodes[graph.nodes[operands[1]].operands[0]]
                if _is_a_square(inner) and inner.operands[0] in _factors(graph, operands[0]):
                    return number_at(graph, operands[0]) / abs(Value(graph, inner.operands[0]))
        return value

    return rewritten(graph, v, simpler)


def _factors(graph: Graph, index: int) -> set[int]:
    found, stack = set(), [index]
    while stack:
        operation, operands, _ = graph.nodes[node := stack.pop()]
        if operation in ("mul", "neg") and node not in found:
            stack += operands
        found.add(node)
    return found


def _is_a_square(node: Node) -> bool:
    return node.operation == "mul" and node.operands[0] == node.operands[1]


def largest_terms(graph: Graph, roots: list[int], varying: set[int]) -> list[int]:
    """The numbers that the roots need and that are not among the `varying`."""
    terms, seen, stack = set(), set(), list(roots)
    while stack:
        index = stack.pop()
        operation, operands, _ = graph.nodes[index]
        if index in seen or operation == "constant":
            continue
        seen.add(index)
        if index in varying or operation in ("neg", *_COMPARISONS):
            stack.extend(operands)
        else:
            terms.add(index)
    return sorted(terms)
