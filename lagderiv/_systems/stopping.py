"""The argument `stop`: leaving the data, and conditions on the position and the time."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from lagderiv_kernels.lanes.calculus import evaluate, number_at
from lagderiv_kernels.lanes.graph import Graph, Number, Value
from lagderiv_kernels.lanes.primitives import equal, negate
from lagderiv_kernels.stepping.block import Watched

from .._errors import InputError
from .model import Model
from .parsing import parse

EXIT = "exit"


@dataclass(frozen=True)
class Conditions:
    """Any one of them ends a point. They may use the system's parameters and definitions."""

    at_exit: bool
    texts: tuple[str, ...]
    coordinates: tuple[str, ...]
    known: tuple[str, ...]
    definitions: tuple[tuple[str, str], ...]

    @property
    def parameters(self) -> tuple[str, ...]:
        graph, names, met = _read(self)
        used = set(graph.ancestors([met]))
        return tuple(name for name in self.known if names[name].index in used)

    @property
    def watched(self) -> Watched | None:
        graph, names, met = _read(self)
        return Watched(graph, [names[name].index for name in self.parameters], [met]) if self.texts else None

    def test(self, position: Sequence[Number], t: Number, constants: Sequence[Number]) -> Number:
        if not self.texts:
            return False
        graph, names, met = _read(self)
        inputs = zip((*self.coordinates, "t", *self.parameters), (*position, t, *constants))
        with np.errstate(all="ignore"):
            return negate(equal(evaluate(graph, [met], {names[name].index: value for name, value in inputs})[0], 0))


def conditions(model: Model, stop: Sequence[str]) -> Conditions | None:
    if not stop:
        return None
    texts = tuple(text for text in stop if text != EXIT)
    definitions = getattr(model.dynamics, "definitions", ())
    found = Conditions(EXIT in stop, texts, model.space.coordinates, tuple(model.params), definitions)
    if found.at_exit and not model.cell_sizes:
        name = model.space.coordinates[0]
        raise InputError(f'Equations have no rim to exit by. Give the region as a condition: stop="abs({name}) > 2".')
    _read(found)
    return found


@lru_cache(maxsize=64)
def _read(c: Conditions) -> tuple[Graph, dict[str, Number], int]:
    """The graph, its names, and the node that counts the conditions met."""
    graph = Graph(symbolic=True)
    names: dict[str, Number] = {name: graph.add("input", detail=name) for name in (*c.coordinates, "t", *c.known)}
    for name, text in c.definitions:
        names[name] = parse(text, names)
    values = [parse(text, names) for text in c.texts]
    for text, value in zip(c.texts, values):
        if not _is_truth(value):
            raise InputError(
                f"stop takes {EXIT!r} or an inequality, such as '{c.coordinates[0]} > 2', not {text!r}. "
                "Write (a)*(b) for both of two, and a list for either."
            )
    return graph, names, graph.index(sum(values))


def _is_truth(value: Number) -> bool:
    """An inequality, or sums and products of them. An equality would be stepped over."""
    if not isinstance(value, Value):
        return False
    operation, operands, _ = value.graph.nodes[value.index]
    parts = [number_at(value.graph, operand) for operand in operands]
    if operation == "select":
        return value.graph.nodes[operands[0]].operation in ("lt", "le") and parts[1:] == [1.0, 0.0]
    return operation in ("add", "mul") and all(map(_is_truth, parts))
