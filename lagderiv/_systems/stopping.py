"""The argument `stop`: leaving the data, and conditions on the position and the time."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lagderiv_kernels.lanes.calculus import evaluate
from lagderiv_kernels.lanes.graph import Graph, Number
from lagderiv_kernels.lanes.primitives import equal, negate
from lagderiv_kernels.stepping.block import Watched

from .._errors import InputError
from .epochs import EPOCH
from .laps import UNPLACED, Circle, Wrapped, longitudes, on_laps
from .logic import Condition, as_condition, joined
from .model import Model
from .parsing import parse

EXIT = "exit"
LATITUDES = (-80.0, 80.0)


@dataclass(frozen=True)
class Conditions:
    """Any one of them ends a point. They may use the system's parameters and definitions."""

    at_exit: bool
    texts: tuple[str, ...]
    coordinates: tuple[str, ...]
    known: tuple[str, ...]
    definitions: tuple[tuple[str, str], ...]
    circles: tuple[tuple[str, Circle], ...] = ()  # the coordinates that wrap
    extents: tuple[tuple[float, float], ...] = ()  # if any does: of the coordinates, t and the known parameters

    @property
    def periods(self) -> tuple[float, ...]:
        circles = dict(self.circles)
        return tuple(circles[name].period if name in circles else 0.0 for name in self.coordinates)

    @property
    def parameters(self) -> tuple[str, ...]:
        read = _read(self)
        used = set(read.graph.ancestors([read.wrapped.met]))
        return tuple(name for name in self.known if read.inputs[name] in used)

    @property
    def watched(self) -> Watched | None:
        if not self.texts:
            return None
        read = _read(self)
        fixed = [read.inputs[name] for name in self.parameters]
        return Watched(read.graph, fixed, [read.wrapped.met, *read.wrapped.overruns], laps=read.wrapped.counts)

    def test(self, position: Sequence[Number], t: Number, constants: Sequence[Number]) -> Number:
        if not self.texts:
            return False
        read = _read(self)
        given = zip((*self.coordinates, "t", *self.parameters), (*position, t, *constants))
        with np.errstate(all="ignore"):
            (met,) = evaluate(read.graph, [read.wrapped.met], {read.inputs[name]: value for name, value in given})
        return negate(equal(met, 0))


def conditions(model: Model, stop: Sequence[str]) -> Conditions | None:
    if not stop:
        return None
    texts = tuple(text for text in stop if text != EXIT)
    definitions = getattr(model.dynamics, "definitions", ())
    circles = _circles(model) if texts else ()
    extents = _extents(model) if circles else ()
    found = Conditions(
        EXIT in stop, texts, model.geometry.space.coordinates, tuple(model.params), definitions, circles, extents
    )
    if found.at_exit and not model.geometry.cell_sizes:
        name = model.geometry.space.coordinates[0]
        raise InputError(f'Equations have no rim to exit by. Give the region as a condition: stop="abs({name}) > 2".')
    if _read(found).wrapped.has_unplaced:
        warnings.warn(f"stop: {UNPLACED}", stacklevel=1)
    return found


def _ranges(model: Model) -> list[tuple[float, float, float]]:
    """Of users' coordinates. A curved grid's own ranges are those of its rows and columns."""
    ranges = list(model.geometry.ranges)
    surface = model.geometry.surface
    if surface is not None and not surface.kind.projected:
        ranges[:2] = [(-math.inf, math.inf, 0.0)] * 2
    return ranges


def _circles(model: Model) -> tuple[tuple[str, Circle], ...]:
    circles = []
    for name, (first, last, period) in zip(model.geometry.space.coordinates, _ranges(model)):
        if name == "lon" and (model.geometry.space.spherical or period == 360):
            circles.append((name, longitudes(first, last)))
        elif period:
            circles.append((name, Circle(period, False)))
    return tuple(circles)


def _extents(model: Model) -> tuple[tuple[float, float], ...]:
    places = [(first, last) if math.isfinite(first) else LATITUDES for first, last, _ in _ranges(model)]
    return *places, *((value, value) for value in (model.first_time, *model.params.values()))


class _Read(NamedTuple):
    graph: Graph
    inputs: dict[str, int]
    wrapped: Wrapped


@lru_cache(maxsize=64)
def _read(c: Conditions) -> _Read:
    graph = Graph(symbolic=True)
    inputs = {name: graph.add("input", detail=name) for name in (*c.coordinates, "t", *c.known)}
    names: dict[str, Number] = dict(inputs)
    if EPOCH in inputs:
        names["t"] = inputs[EPOCH] + inputs["t"]
    for name, text in c.definitions:
        names[name] = parse(text, names)
    condition = joined([_condition(text, names) for text in c.texts], needs_all=False)
    wrapped = on_laps(condition, inputs, dict(c.circles), dict(zip(inputs, c.extents)))
    return _Read(graph, {name: x.index for name, x in inputs.items()}, wrapped)


def _condition(text: str, names: Mapping[str, Number]) -> Condition:
    condition = as_condition(parse(text, names))
    if condition is None:
        raise InputError(
            f"stop takes {EXIT!r} or an inequality, such as '{next(iter(names))} > 2', not {text!r}. "
            "Join several with & for both, or with | for either."
        )
    return condition
