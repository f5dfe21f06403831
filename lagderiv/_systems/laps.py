"""Conditions on an axis that wraps, such as longitude, where a place has many numbers.

Each inequality is tested on the lap nearest to the place that it names: `abs(lon - 350) < 5` sees -12 as 348. Bounds
on both sides share the lap round their middle, so the seam never lies in what they enclose.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from lagderiv_kernels.lanes.calculus import differentiate, evaluate, number_at
from lagderiv_kernels.lanes.graph import Number, Value
from lagderiv_kernels.lanes.primitives import floor, where

from .logic import Condition, Inequality, combined

FAR = 1000.0  # periods: beyond any region that a condition describes
LEAST_LONGITUDE, GREATEST_LONGITUDE = -180.0, 360.0  # a bound outside every convention counts laps
SAMPLES = 33  # of each coordinate, by which the shape of a region is judged
OVERRUN = 0.75  # periods from the middle of its lap, beyond which a step may not take a point
UNPLACED = (
    "a line runs so nearly east and west that it is not clear which longitudes it means, so they are taken as they "
    "stand. Write it with sin and cos of the longitude, or use a box."
)


class Circle(NamedTuple):
    """An axis that wraps."""

    period: float
    is_longitude: bool
    middle: float | None = None  # of data that covers only a part of it


def longitudes(first: float, last: float) -> Circle:
    """Of data that lies between these two."""
    is_regional = last - first < 360 - 1e-6
    return Circle(360.0, True, (first + last) / 2 if is_regional else None)


class Wrapped(NamedTuple):
    """Nodes of the condition's graph."""

    met: int  # above 0 where it holds
    counts: list[int]  # of whole periods
    overruns: list[int]  # 1 where a point is far off the lap of such a count
    has_unplaced: bool


def on_laps(
    condition: Condition,
    inputs: Mapping[str, Value],
    circles: Mapping[str, Circle],
    extents: Mapping[str, tuple[float, float]],
) -> Wrapped:
    """With each inequality tested on its own lap. If there are `circles`, every input needs its extent."""
    graph = next(iter(inputs.values())).graph
    samples = {inputs[name].index: np.linspace(*extent, SAMPLES) for name, extent in extents.items()}
    counts: set[int] = set()
    overruns: set[int] = set()

    def truth(inequality: Inequality) -> Number:
        given = {x.index: x for x in inputs.values()}
        for name, laps in axes.items():
            if (middle := laps.middles.pop(0)) is None:
                continue
            x, period = inputs[name], circles[name].period
            count = floor((x - middle) / period + 0.5)
            given[x.index] = x - period * count
            counts.add(count.index)
            overruns.add(graph.index(where(abs(given[x.index] - middle) > OVERRUN * period, 1.0, 0.0)))
        (holds,) = evaluate(graph, [inequality.node], given)
        return where(holds, float(inequality.wanted), float(not inequality.wanted))

    with np.errstate(all="ignore"):
        axes = {name: _Laps(condition, inputs[name], circle, samples) for name, circle in circles.items()}
        met = graph.index(combined(condition, truth))
    return Wrapped(met, sorted(counts), sorted(overruns), any(laps.has_unplaced for laps in axes.values()))


class _Bound(NamedTuple):
    """An inequality that is linear in the coordinate."""

    inequality: Inequality
    edge: Number
    is_lower: bool


class _Laps:
    """For one coordinate, the middle of the lap on which each inequality is tested. Any others see it unwrapped.

    `samples` hold typical values of the graph's inputs, by their nodes.
    """

    def __init__(self, condition: Condition, x: Value, circle: Circle, samples: Mapping[int, Number]) -> None:
        self._x, self._graph, self._circle, self._samples = x, x.graph, circle, samples
        self.has_unplaced = False  # whether it is in doubt on which lap some inequality lies
        self.middles = list(self._middles(condition))  # in the order of the inequalities

    def _middles(self, condition: Condition) -> Iterator[Number | None]:
        if isinstance(condition, Inequality):
            yield self._alone(condition)
            return
        bounds = [bound for part in condition.parts if isinstance(part, Inequality) and (bound := self._bound(part))]
        together = self._together(bounds, condition.needs_all) if len({b.is_lower for b in bounds}) == 2 else {}
        for part in condition.parts:
            if part in together:
                yield together[part]
            else:
                yield from self._middles(part)

    def _together(self, bounds: Sequence[_Bound], needs_all: bool) -> dict[Condition, Number | None]:
        """Both of two bounds enclose an interval, and either of two leaves one out."""
        period = self._circle.period
        starts = [bound for bound in bounds if bound.is_lower == needs_all]
        ends = [bound for bound in bounds if bound.is_lower != needs_all]
        start = max((bound.edge for bound in starts), key=self._typical)
        end = min((bound.edge for bound in ends), key=self._typical)
        width = end - start
        if not needs_all and self._typical(width) >= period:  # it asks how far a point has gone
            return {bound.inequality: None for bound in bounds}
        # An interval that ends before it starts, as from 350 to 10, lies across a seam.
        across = 0.0 if isinstance(width, Value) or width >= 0 else period * math.ceil(-width / period)
        middle = (start + end + across) / 2
        return {bound.inequality: middle if bound in starts else middle - across for bound in bounds}

    def _alone(self, inequality: Inequality) -> Number | None:
        if bound := self._bound(inequality):
            return self._one_sided(bound.edge)
        margin = self._margin(inequality)
        if self._slope(margin) is not None:
            self.has_unplaced |= bool(self._slope(margin)) and self._circle.is_longitude
            return None
        marks = self._marks(margin)
        if not marks:
            return None
        middle = (min(marks, key=self._typical) + max(marks, key=self._typical)) / 2
        west, east = self._truths(inequality, middle, FAR)
        if (west != east).any():
            return middle if self._circle.is_longitude else None
        asks_how_far = (east & ~self._truths(inequality, middle, 0.5).all(axis=0)).any()
        return None if asks_how_far else middle

    def _one_sided(self, edge: Number) -> Number | None:
        """East of a meridian is the half of the globe to its east, or all of a regional grid that lies that way."""
        period, is_longitude, middle = self._circle
        if not (is_longitude and LEAST_LONGITUDE <= self._typical(edge) <= GREATEST_LONGITUDE):
            return None
        return edge if middle is None else middle + period * round((self._typical(edge) - middle) / period)

    def _bound(self, inequality: Inequality) -> _Bound | None:
        margin = self._margin(inequality)
        slope, edge = self._slope(margin), self._zero(margin)
        if slope is None or edge is None:
            return None
        return _Bound(inequality, edge, is_lower=(slope > 0) == inequality.wanted)

    def _margin(self, inequality: Inequality) -> Number:
        less, greater = (number_at(self._graph, node) for node in self._graph.nodes[inequality.node].operands)
        return greater - less

    def _marks(self, term: Number) -> list[Number]:
        """The places that a term names: where its linear parts are zero."""
        marks, wanted = [], {self._graph.index(term)}
        for node in reversed(self._graph.ancestors(wanted)):
            if node not in wanted:
                continue
            if (zero := self._zero(number_at(self._graph, node))) is not None:
                marks.append(zero)
            else:
                wanted.update(self._graph.nodes[node].operands)
        return marks

    def _zero(self, term: Number) -> Number | None:
        """Of a linear term, unless the other coordinates move it by a lap or more."""
        slope = self._slope(term)
        if not slope:
            return None
        zero = -self._at(term, {**self._inputs(), self._x.index: 0.0}) / slope
        sampled = np.ravel(self._at(zero, self._samples))
        known = sampled[np.isfinite(sampled)]
        return zero if len(known) and np.ptp(known) < self._circle.period else None

    def _slope(self, term: Number) -> Number | None:
        """None unless the term is linear in the coordinate. A slope alone would not show the steps of a floor."""
        moved = {self._x.index}
        for node in self._graph.ancestors([self._graph.index(term)]):
            operation, operands, _ = self._graph.nodes[node]
            if not moved.isdisjoint(operands):
                if operation not in ("add", "sub", "neg", "mul", "div"):
                    return None
                moved.add(node)
        (slope,) = differentiate([term], self._x)
        return None if isinstance(slope, Value) else float(slope)

    def _truths(self, inequality: Inequality, middle: Number, laps: float) -> Number:
        """[side, sample]: so many laps to either side."""
        places = self._at(middle, self._samples) + np.array([[-laps], [laps]]) * self._circle.period
        holds = self._at(Value(self._graph, inequality.node), {**self._samples, self._x.index: places})
        return holds == inequality.wanted

    def _typical(self, term: Number) -> float:
        return float(np.nanmedian(self._at(term, self._samples)))

    def _inputs(self) -> dict[int, Number]:
        return {node: Value(self._graph, node) for node in self._samples}

    def _at(self, term: Number, given: Mapping[int, Number]) -> Number:
        return evaluate(self._graph, [self._graph.index(term)], given)[0]
