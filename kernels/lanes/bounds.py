"""The least and greatest value that each term of a symbolic graph takes along a short path.

Interval arithmetic is safe, but it forgets that two terms move together: it makes x - y wide even where x = y.
A polynomial through a few values of the term keeps that, but is blind to corners and narrow features. So the polynomial
is trusted only where every function beneath the term is seen to be smooth, by staying within its own one's range.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import reduce
from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np

from .calculus import evaluate, number_at, perform
from .graph import Graph, Number
from .portable import portable
from .primitives import equal, floor, maximum, minimum, negate, where

PLACES = [0.0, 0.15, 0.5, 0.85, 1.0]  # along the path, near Chebyshev's
ERROR = (0.2, 4.0)  # times its Chebyshev coefficients of degrees 3 and 4: what the quartic may have missed
SMOOTH = 0.1  # of its range: a function whose quartic may miss more is not resolved
ROUND_OFF = 1e-14  # of a sum's terms: a smaller excursion is noise
NUDGE = 32 * 2.0**-52  # of a coordinate: a term that changes by less than this makes it is mostly rounding

_BERNSTEIN = [[math.comb(4, k) * s**k * (1 - s) ** (4 - k) for k in range(5)] for s in PLACES]
_TO_BEZIER = np.linalg.inv(_BERNSTEIN).round(12)
_TO_CHEBYSHEV = np.linalg.inv(np.polynomial.chebyshev.chebvander(2 * np.array(PLACES) - 1, 4)).round(12)
_ARITHMETIC = ("add", "sub", "mul", "neg")
_DOMAINS = {"acos": (-1.0, 1.0), "asin": (-1.0, 1.0), "atanh": (-1.0, 1.0), "acosh": (1.0, math.inf)}
_COMPARISONS = ("lt", "le", "eq")
_MONOTONIC = ("exp", "expm1", "sinh", "tanh", "asinh", "atan", "cbrt", "erf", "erfc", "floor", "neg")


class Range(NamedTuple):
    low: Number
    high: Number


class _Truth(NamedTuple):
    may_hold: Number
    may_fail: Number


class _Term(NamedTuple):
    values: Sequence[Number]  # at the `PLACES`
    bounds: Any  # a `Range`, or of a comparison a `_Truth`
    smooth: Number = True  # whether a polynomial through the values can be trusted
    varies: bool = True


class Edge(NamedTuple):
    """A term whose sign decides a comparison, or the value of a floor."""

    first: Number  # at the two ends of the path
    last: Number
    rounding: Number


class Bounds:
    """`paths` are the values of the graph's first nodes at the `PLACES`; `fixed` are those of nodes that do not vary.

    With a `box` of ranges for the first nodes, the bounds are the quick ones of interval arithmetic alone.
    """

    def __init__(
        self,
        graph: Graph,
        paths: Sequence[Sequence[Number]],
        fixed: Mapping[int, Number],
        box: Sequence[Range] | None = None,
    ) -> None:
        self._graph, self._closely = graph, box is None
        self._margins: list[Sequence[Number]] = []  # the differences that decide the comparisons met so far
        self._deciding: list[int] = []  # those comparisons, and the floors
        self._nudged = {**fixed, **{i: nudged(path[0], i) for i, path in enumerate(paths)}}
        ranges = box or [_hull(path, abs(path[0]))[0] for path in paths]
        self._terms = {i: _Term(path, bounds) for i, (path, bounds) in enumerate(zip(paths, ranges))}
        self._terms |= {index: _constant(value) for index, value in fixed.items()}

    def __getitem__(self, node: int) -> Range:
        return Range(*self._term(node).bounds)

    def ends(self, node: int) -> tuple[Number, Number]:
        values = self._term(node).values
        return values[0], values[-1]

    def rounding(self, node: int) -> Number:
        """About how much of a term the last few bits of the coordinates decide."""
        return abs(self._shift(node))

    def edges(self) -> list[Edge]:
        """Among the terms bounded so far."""
        edges = []
        for node in self._deciding:
            own, *other = self._graph.nodes[node].operands
            first, last = self.ends(own)
            if other:
                level, later = self.ends(other[0])
                edges.append(Edge(first - level, last - later, abs(self._shift(own) - self._shift(other[0]))))
            else:
                whole = floor(first + 0.5)
                edges.append(Edge(first - whole, last - whole, self.rounding(own)))
        return edges

    def _shift(self, node: int) -> Number:
        with np.errstate(all="ignore"):
            return evaluate(self._graph, [node], self._nudged)[0] - self.ends(node)[0]

    def first_change(self) -> Number:
        """About where a comparison among the terms bounded so far first changes; infinity if the values show none."""
        first = math.inf
        for values in self._margins:
            for (start, end), (before, after) in zip(pairwise(PLACES), pairwise(values)):
                place = start + (end - start) * before / (before - after)
                first = where(before * after < 0, minimum(place, first), first)
        return first

    def _term(self, node: int) -> _Term:
        stack = [node]
        while stack:
            operation, operands, _ = self._graph.nodes[index := stack[-1]]
            if index not in self._terms and (unknown := [i for i in operands if i not in self._terms]):
                stack += unknown
            elif stack.pop() not in self._terms:
                if operation in ("lt", "le", "floor"):
                    self._deciding.append(index)
                with np.errstate(all="ignore"):
                    self._terms[index] = (
                        self._combined(operation, [self._terms[i] for i in operands], len(set(operands)) == 1)
                        if operands
                        else _constant(number_at(self._graph, index))
                    )
        return self._terms[node]

    def _combined(self, operation: str, terms: Sequence[_Term], alike: bool) -> _Term:
        values = [perform(operation, *each) for each in zip(*(term.values for term in terms))]
        if operation in _COMPARISONS:
            margin = self._combined("sub", terms, False)
            if operation != "eq":
                self._margins.append(margin.values)
            return _Term(values, _compared(operation, margin.bounds, values[0]))
        if operation == "select":
            return _chosen(values, *terms)
        if not any(term.varies for term in terms):
            return _constant(values[0])

        square = operation == "mul" and alike
        image = _squared(terms[0].bounds) if square else _image(operation, [term.bounds for term in terms])
        return _tightened(operation, terms, values, image, square) if self._closely else _Term(values, image)


def _chosen(values: Sequence[Number], condition: _Term, chosen: _Term, other: _Term) -> _Term:
    may_hold, may_fail = condition.bounds
    smooth = (negate(may_fail) & chosen.smooth) | (negate(may_hold) & other.smooth)
    return _Term(values, _selected(condition.bounds, chosen.bounds, other.bounds), smooth)


def _tightened(operation: str, terms: Sequence[_Term], values: Sequence[Number], image: Range, square: bool) -> _Term:
    """Interval arithmetic's `image`, cut down to the quartic's hull where that can be trusted."""
    smooth = reduce(lambda a, b: a & b, (term.smooth for term in terms))
    size = abs(terms[0].values[0]) + abs(terms[1].values[0]) if operation in ("add", "sub") else abs(values[0])
    hull, error = _hull(values, size)
    if operation not in _ARITHMETIC and (operation != "div" or terms[1].varies):
        # A quotient's interval is wide for no feature of its own, so its denominator's is judged.
        smooth = smooth & (_is_tame(terms[1].bounds) if operation == "div" else _is_resolved(image, hull, error, size))
    if square or sum(term.varies for term in terms) == 1:  # then the image is exact
        return _Term(values, image, smooth)
    tight = Range(maximum(image.low, hull.low), minimum(image.high, hull.high))
    return _Term(values, Range(*(where(smooth, a, b) for a, b in zip(tight, image))), smooth)


@portable
def nudged(coordinate: Number, number: int) -> Number:
    """Each by another share, so that their changes are unlikely to cancel."""
    return coordinate * (1 + NUDGE * (-1) ** number * (1 + 0.618 * number % 1))


def _constant(value: Number) -> _Term:
    return _Term([value] * len(PLACES), Range(value, value), varies=False)


def _span(candidates: Iterable[Number]) -> Range:
    """One that is NaN, from beyond a function's domain, is passed over."""
    low, high = math.inf, -math.inf
    for candidate in candidates:
        low, high = minimum(candidate, low), maximum(candidate, high)
    return Range(low, high)


def _hull(values: Sequence[Number], size: Number) -> tuple[Range, Number]:
    low, high, error = quartic_hull(values, size)
    return Range(low, high), error


@portable
def quartic_hull(values: Sequence[Number], size: Number) -> tuple[Number, Number, Number]:
    """Bounds of the quartic through the values at the `PLACES`, and what it may have missed, which they include.

    It lies among its Bezier points. `size` is that of the terms from which the values were summed.
    """
    error = ERROR[0] * abs(_combination(_TO_CHEBYSHEV[3], values))
    error = error + ERROR[1] * abs(_combination(_TO_CHEBYSHEV[4], values))
    margin = error - ROUND_OFF * size
    least, most = math.inf, -math.inf
    for point in range(1, 4):
        change = _combination(_TO_BEZIER[point], values)
        least, most = minimum(change, least), maximum(change, most)
    low = minimum(values[4], minimum(values[0], math.inf))
    high = maximum(values[4], maximum(values[0], -math.inf))
    return minimum(values[0] + (least - margin), low), maximum(values[0] + (most + margin), high), error


@portable
def _combination(weights: Sequence[float], values: Sequence[Number]) -> Number:
    """Of the changes from the first value."""
    total = 0.0
    for place in range(1, 5):
        total = total + float(weights[place]) * (values[place] - values[0])
    return total


def _is_resolved(image: Range, hull: Range, error: Number, size: Number) -> Number:
    noise = 2 * ROUND_OFF * size
    inside = (image.low >= hull.low - noise) & (image.high <= hull.high + noise)
    return inside & (error <= SMOOTH * (hull.high - hull.low) + noise)


def _is_tame(denominator: Range) -> Number:
    return 2 * maximum(denominator.low, -denominator.high) > maximum(denominator.high, -denominator.low)


def _compared(operation: str, difference: Range, at_start: Number) -> _Truth:
    """The truth at the start stands unless the other is possible."""
    low, high = difference
    if operation == "eq":
        return _Truth((low <= 0) & (high >= 0), (low < 0) | (high > 0))
    may_hold, may_fail = (low < 0, high >= 0) if operation == "lt" else (low <= 0, high > 0)
    return _Truth(may_hold | at_start, may_fail | negate(at_start))


def _selected(truth: _Truth, chosen: Range, other: Range) -> Range:
    low = minimum(where(truth.may_hold, chosen.low, math.inf), where(truth.may_fail, other.low, math.inf))
    high = maximum(where(truth.may_hold, chosen.high, -math.inf), where(truth.may_fail, other.high, -math.inf))
    return Range(low, high)


def _nearest_zero(u: Range) -> Number:
    return minimum(maximum(u.low, 0.0), u.high)


def _squared(u: Range) -> Range:
    nearest, furthest = _nearest_zero(u), maximum(u.high, -u.low)
    return Range(nearest * nearest, furthest * furthest)


def _holds_one(u: Range, first: float, period: float) -> Number:
    """Of the places first + k period."""
    return negate(equal(*(floor((end - first) * (1 / period)) for end in u)))


def _image(operation: str, operands: Sequence[Range]) -> Range:
    u, v = operands[0], operands[-1]
    if operation in ("add", "sub"):
        return Range(u.low + v.low, u.high + v.high) if operation == "add" else Range(u.low - v.high, u.high - v.low)
    if operation in _DOMAINS:  # a wide range may reach beyond it, and the value at its edge must not be passed over
        least, most = _DOMAINS[operation]
        operands = [Range(maximum(u.low, least), minimum(u.high, most))]
    # Every other operation has its extremes at the ends of its operands, at zero, or where it turns or has a pole.
    places = [list(dict.fromkeys(each)) for each in operands]
    if operation not in (*_MONOTONIC, "mul", "div", "sin", "cos", "tan"):
        places[0].append(_nearest_zero(u))
    low, high = _span(perform(operation, *each) for each in product(*places))
    if operation in ("sin", "cos"):
        crest = math.pi / 2 if operation == "sin" else 0.0
        low = where(_holds_one(u, crest + math.pi, 2 * math.pi), -1.0, low)
        return Range(low, where(_holds_one(u, crest, 2 * math.pi), 1.0, high))
    if operation == "atan2":
        cut = (u.low < 0) & (u.high >= 0) & (v.low <= 0)
        return Range(where(cut, -math.pi, low), where(cut, math.pi, high))
    pole = (
        _holds_one(u, math.pi / 2, math.pi) if operation == "tan" else operation == "div" and (v.low < 0) & (v.high > 0)
    )
    return Range(where(pole, -math.inf, low), where(pole, math.inf, high))
