"""Machine code for a system's velocity, and for a Runge-Kutta step of one vector of tangents.

The Jacobian is never formed. The velocity routine leaves the coefficients of the linearised equations, and the tangent
routine applies them, so both cost about as much as the formula does, however sparse or dense the coupling is.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import accumulate, chain
from typing import NamedTuple

from ..lanes.calculus import evaluate
from ..lanes.functions import FUNCTIONS
from ..lanes.graph import Graph, Number
from ..lanes.primitives import maximum, minimum
from ..lanes.routine import Pointer, Routine
from ..stepping.tableaux import Weights

PIECE = 800  # instructions in one routine, since LLVM's time grows faster than their number
MOST_COMPILED = 100_000  # instructions; a longer formula is interpreted
FUNCTION_COST = 30  # instructions
UNROLLED_ROWS = 4

SHARP = ("arguments", "exponents", "denominators", "roots", "cuts")  # as in `Watched`

_REPEATED = ("constant", "neg", "lt", "le", "eq")  # cheaper to do again than to keep


class Linearised(NamedTuple):
    """Nodes of a symbolic graph that begins with the coordinates, then time."""

    graph: Graph
    constants: Sequence[int]
    clamps_time: bool  # whether two more constants follow, between which t is kept
    velocity: Sequence[int]
    levels: Sequence[int]  # for each kink, a smooth term that changes its sign there
    sides: Sequence[int]  # and one that jumps there
    drifts: Sequence[int]  # the levels' slopes in t
    sharp: Mapping[str, Sequence[int]]  # terms that could hide a feature, under the names in `SHARP`
    coefficients: Sequence[int]
    variations: Sequence[int]  # the inputs that stand for a tangent vector
    tangent: Sequence[int]  # the variations of the velocity, and then of the levels

    @property
    def outputs(self) -> list[int]:
        """The rows of a stage."""
        sharp = chain(*(self.sharp[kind] for kind in SHARP))
        return [*self.velocity, *self.levels, *self.sides, *self.drifts, *sharp, *self.coefficients]

    @property
    def first_rows(self) -> dict[str, int]:
        """Of each kind of sharp term, and of the coefficients."""
        rows = accumulate((len(self.sharp[kind]) for kind in SHARP), initial=len(self.velocity) + 3 * len(self.levels))
        return dict(zip((*SHARP, "coefficients"), rows))


def velocity_routine(system: Linearised) -> tuple[Routine, int]:
    """It takes the position and spare rows after it, a stage's rows, and a table of t and the constants.

    Also gives the number of spare rows.
    """
    n = len(system.velocity)
    columns = {node: 1 + k for k, node in enumerate(system.constants)}

    def leaf(code: Routine, node: int) -> Number:
        x, _, table, _ = code.arguments
        if node != n:
            return code.load(x + node if node < n else table + columns[node])
        t, (first, last) = code.load(table), code.read(table + (1 + len(columns)), 2)
        return minimum(maximum(t, first), last) if system.clamps_time else t

    pieces, spare = _in_pieces("velocity", system.graph, system.outputs, {*range(n + 1), *columns}, leaf)
    code = Routine("velocity")
    x = code.pointer()
    stage = code.pointer()
    table = code.table()
    code.call(pieces, x, stage, table, x + n)
    return code, spare


class TangentRoutines(NamedTuple):
    """Both take the tangents, working rows, and a table of the step's length followed by each stage's rows."""

    rates: Routine  # of the first stage, into the first working rows
    step: Routine  # it leaves there the rows of each final sum: the new tangents, and then their errors
    working_rows: int


def tangent_routines(system: Linearised, a: Sequence[Weights], finals: Sequence[Weights]) -> TangentRoutines:
    n = len(system.velocity)
    size = len(system.tangent)
    stride = len(system.outputs)
    rows = {node: row for row, node in enumerate(system.variations)}
    columns = {node: column for column, node in enumerate(system.coefficients, stride - len(system.coefficients))}

    def leaf(code: Routine, node: int) -> Number:
        y, _, table, _ = code.arguments
        return code.load(y + rows[node] if node in rows else table + columns[node])

    pieces, spare = _in_pieces("tangent", system.graph, system.tangent, {*rows, *columns}, leaf)
    first_slope = max(len(finals) * n, size)
    spare_row = first_slope + len(a) * size

    rates = Routine("tangent_rates")
    rates.call(pieces, rates.pointer(), work := rates.pointer(), rates.table() + 1, work + spare_row)

    step = Routine("tangent_step")
    y = step.pointer()
    work = step.pointer()
    table = step.table()
    slopes = [work + (first_slope + stage * size) for stage in range(len(a))]
    for stage, weights in enumerate(a):
        if stage:
            _combine(step, n, y, slopes, [weights], work, table)
        step.call(pieces, work if stage else y, slopes[stage], table + (1 + stage * stride), work + spare_row)
    _combine(step, n, y, slopes, finals, work, table)
    return TangentRoutines(rates, step, spare_row + spare)


def _combine(
    code: Routine, n: int, y: Pointer, slopes: list[Pointer], sums: Sequence[Weights], target: Pointer, h: Pointer
) -> None:
    """Each of the `sums` is h sum(weight slope), in n rows of the target. The first also has y."""

    def write(row: int) -> None:
        for number, weights in enumerate(sums):
            terms = [code.load(h) * weight * code.load(k + row) for weight, k in zip(weights, slopes) if weight]
            code.store(target + (number * n + row), sum(terms) + (0.0 if number else code.load(y + row)))

    repeats = n // UNROLLED_ROWS
    if repeats:
        for row in range(UNROLLED_ROWS):
            write(row)
        code.commit(repeats, UNROLLED_ROWS)
    for row in range(repeats * UNROLLED_ROWS, n):
        write(row)
    code.commit()


def _in_pieces(
    name: str, graph: Graph, roots: Sequence[int], leaves: set[int], leaf: Callable[[Routine, int], Number]
) -> tuple[Routine, int]:
    """A routine of inputs, outputs, a table and spare rows, that stores the roots; and its number of spare rows."""

    def routine() -> Routine:
        code = Routine(name, hot=True)
        code.pointer(), code.pointer(), code.table(), code.pointer()
        return code

    pieces, rows_of = _divided(graph, roots, leaves), dict[int, list[int]]()
    for row, root in enumerate(roots):
        rows_of.setdefault(root, []).append(row)
    needs = [_needed_from_outside(graph, piece, leaves) for piece in pieces]
    kept = {node: row for row, node in enumerate(sorted(set().union(*needs) - leaves))}

    whole = routine()
    for piece, needed in zip(pieces, needs):
        code = routine()
        _, outputs, _, spare = code.arguments
        given = {node: leaf(code, node) if node in leaves else code.load(spare + kept[node]) for node in sorted(needed)}
        wanted = [node for node in piece if node in rows_of or node in kept]
        for node, value in zip(wanted, evaluate(graph, wanted, given)):
            for row in rows_of.get(node, ()):
                code.store(outputs + row, value)
            if node in kept:
                code.store(spare + kept[node], value)
        whole.call(code, *whole.arguments)
    return whole, len(kept)


def _divided(graph: Graph, roots: Sequence[int], leaves: set[int]) -> list[list[int]]:
    """The roots and the nodes that they need, in order, in pieces."""
    needed = _reached(graph, roots, lambda node: node not in leaves)
    order = sorted({*roots, *(i for i in needed if i not in leaves and graph.nodes[i].operation not in _REPEATED)})
    costs = [FUNCTION_COST if graph.nodes[node].operation in FUNCTIONS else 1 for node in order]
    if sum(costs) > MOST_COMPILED:
        return [order]
    pieces: dict[int, list[int]] = {}
    total = 0
    for node, cost in zip(order, costs):
        pieces.setdefault(total // PIECE, []).append(node)
        total += cost
    return list(pieces.values())


def _needed_from_outside(graph: Graph, piece: list[int], leaves: set[int]) -> set[int]:
    own = set(piece) - leaves

    def is_done_here(node: int) -> bool:
        return node in own or (node not in leaves and graph.nodes[node].operation in _REPEATED)

    return {node for node in _reached(graph, piece, is_done_here) if not is_done_here(node)}


def _reached(graph: Graph, roots: Iterable[int], goes_on: Callable[[int], bool]) -> set[int]:
    found, stack = set(), list(roots)
    while stack:
        if (node := stack.pop()) not in found:
            found.add(node)
            if goes_on(node):
                stack += graph.nodes[node].operands
    return found
