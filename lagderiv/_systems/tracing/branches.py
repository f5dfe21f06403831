"""Python's `if` on symbols: the function is called once for each way through it, and the results are joined."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

from lagderiv_kernels.lanes.graph import Number, Value

from ..._errors import InputError
from ..vocabulary import CALLS

MOST_PATHS, MOST_DECISIONS = 512, 64

Components = list[Number] | None  # None for a way that no numbers take: it ends without a result


@dataclass
class Trace:
    moving: Collection[str]  # the names of the coordinates and of time
    countable: Collection[str]  # of arguments that are better left as numbers if the function branches on them
    chosen: list[bool] = field(default_factory=list)  # the first decisions on this way; later ones are True
    met: dict[int, Value] = field(default_factory=dict)
    paths: int = 0
    unusual: bool = False  # whether more was needed than arithmetic on real numbers

    @contextmanager
    def as_current(self) -> Iterator[None]:
        self.paths = 0
        token = CURRENT.set(self)
        try:
            yield
        finally:
            CURRENT.reset(token)


CURRENT: ContextVar[Trace] = ContextVar("trace")


def inputs_of(*values: Value) -> set[str]:
    graph = values[0].graph
    nodes = (graph.nodes[index] for index in graph.ancestors(value.index for value in values))
    return {node.detail for node in nodes if node.operation == "input"}


def decide(condition: Value) -> bool:
    trace, names = CURRENT.get(), inputs_of(condition)
    if names.isdisjoint(trace.moving) and not names.isdisjoint(trace.countable):
        raise InputError("The function branches on one of its arguments.")
    trace.unusual = True
    trace.met.setdefault(condition.index, condition)
    depth = list(trace.met).index(condition.index)
    if depth >= MOST_DECISIONS or trace.paths > MOST_PATHS:
        raise InputError(
            f"The function branches on x or t in over {MOST_PATHS} ways, or loops until they meet a condition. "
            "Use np.where, np.maximum and np.mod in place of if and while."
        )
    return trace.chosen[depth] if depth < len(trace.chosen) else True


def explore(call: Callable[[], Components], chosen: tuple[bool, ...] = ()) -> Components:
    trace = CURRENT.get()
    trace.chosen = list(chosen)
    trace.met = {}
    trace.paths = trace.paths + 1
    try:
        result = call()
    except UnboundLocalError:  # as after "if t < 1" and "if t >= 1", both false
        if not trace.met:
            raise
        result = None
    conditions = list(trace.met.values())
    for depth in reversed(range(len(chosen), len(conditions))):
        other = explore(call, (*chosen, *[True] * (depth - len(chosen)), False))
        if result is None or other is None:
            result = result or other
        else:
            result = [CALLS["where"][1](conditions[depth], a, b) for a, b in zip(result, other)]
    return result
