"""The times at which a term in t jumps or has a kink, so that steps can land on them.

Each switch is a quantity that is constant between such times. Its changes are found among samples, and then by halving.
A brief pulse can hide between samples only beside a turn or an inner switch of its argument, so those are sampled too.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagderiv_kernels.lanes.calculus import differentiate, evaluate, number_at
from lagderiv_kernels.lanes.graph import Graph, Number

from .._errors import InputError
from .equations import Equations
from .terms import switches_in

SAMPLES, SAMPLES_PER_TURN = 1024, 8
MOST_SWITCHES = 10**6
HALVINGS = 64

Times = NDArray[np.float64]


@lru_cache(maxsize=256)
def switch_times(equations: Equations, params: tuple[tuple[str, float], ...], start: float, end: float) -> list[float]:
    """Strictly between the two, in order from the start."""
    if not equations.switches:
        return []
    graph, names, signals = _signals(equations)
    given = {names[name].index: np.float64(value) for name, value in params}

    def sampler(signal: Number) -> Callable[[Times], Any]:
        root = graph.index(signal)
        return lambda t: np.nan_to_num(evaluate(graph, [root], {**given, names["t"].index: t})[0] + 0 * t)

    low, high = sorted((start, end))
    marks, found = np.array([low, high]), []
    with np.errstate(all="ignore"):
        for switch, slope in signals:
            rising, count = sampler(slope), SAMPLES
            while SAMPLES_PER_TURN * np.count_nonzero(np.diff(rising(t := _spread(low, high, count)) > 0)) > count:
                count = _bounded(4 * count, 32 * MOST_SWITCHES)
            t = np.union1d(t, marks)
            t = np.union1d(t, _changes(lambda t, rising=rising: rising(t) > 0, t)[1])  # type: ignore[misc]
            before, after = _changes(sampler(switch), t)
            marks = np.concatenate([marks, before, after])
            found.append(after)
    times = np.unique(np.concatenate(found))
    slack = 16 * np.spacing(max(abs(low), abs(high)))  # a shorter leg is lost on the clock, even where it lies at t = 0
    times = times[(np.diff(times, prepend=low) > slack) & (high - times > slack)]
    return list(times.tolist()[:: 1 if end > start else -1])


@lru_cache(maxsize=64)
def _signals(equations: Equations) -> tuple[Graph, dict[str, Number], list[tuple[Number, Number]]]:
    """Each switch, inner ones first, with the rate of change of its argument."""
    graph, names, values = equations.read()
    signals = {}
    for index in switches_in(graph, values):
        operation, operands, _ = graph.nodes[index]
        a, *rest = (number_at(graph, operand) for operand in operands)
        argument = a - rest[0] if operation in ("lt", "le") else a
        switch = graph.add("lt", a, 0.0) if operation in ("abs", "atan2") else number_at(graph, index)
        if operation == "entry":  # equal entries would hide those between them
            switch = a if graph.nodes[a.index].operation in ("interval", "floor") else graph.add("floor", a)
        with np.errstate(all="ignore"):
            signals[switch.index] = switch, differentiate([argument], names["t"])[0]
    return graph, names, list(signals.values())


def _spread(low: float, high: float, count: int) -> Times:
    """Jittered, so that a period too short for the samples shows as noise."""
    return low + (high - low) / count * (np.arange(count) + np.random.default_rng(0).random(count))


def _changes(signal: Callable[[Times], Any], t: Times) -> tuple[Times, Times]:
    """The times just before and after each change."""
    values = signal(t)
    a, b, at_a, at_b = t[:-1], t[1:], values[:-1], values[1:]
    for _ in range(HALVINGS):
        differs = at_a != at_b
        a = a[differs]
        b = b[differs]
        at_a = at_a[differs]
        at_b = at_b[differs]
        middle = 0.5 * (a + b)
        if _bounded(len(a), MOST_SWITCHES) == np.count_nonzero((middle == a) | (middle == b)):
            return a, b
        at_middle = signal(middle)
        a, b, at_a, at_b = map(np.concatenate, [(a, middle), (middle, b), (at_a, at_middle), (at_middle, at_b)])
    return a[at_a != at_b], b[at_a != at_b]


def _bounded(count: int, most: int) -> int:
    if count > most:
        raise InputError(
            f"The equations switch in t over {MOST_SWITCHES:,} times in this run. Use a nearer t, or write the "
            "system as a Map from one period to the next."
        )
    return count
