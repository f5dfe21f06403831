"""What a point with its own clock looks out for at every stage of a step."""

from collections.abc import Sequence
from itertools import chain

from ..formulas.matrices import any_of
from ..formulas.states import Jet
from ..lanes.bounds import Bounds, Range
from ..lanes.calculus import evaluate
from ..lanes.graph import Number, Value
from ..lanes.primitives import equal, floor, where
from ..status import Status
from .block import STOPPED, Options
from .tallies import integrands, vorticity_constants

_EXITS = (Status.LEFT_DATA, Status.BEACHED, Status.NEAR_POLE)

Numbers = Sequence[Number]


class Watch:
    def __init__(self, options: Options) -> None:
        self._options = options
        self._dynamics = options.dynamics
        self._stop = options.stop
        self._stop_constants = len(self._stop.parameters) if self._stop else 0
        self.constants = self._dynamics.constants + self._stop_constants + vorticity_constants(options)
        self._has_regions = self._dynamics.kinks or self._dynamics.slides
        n, self.size = self._dynamics.dim, int(self._has_regions)
        self.cell = self.size  # the first row of its size
        self.size += n if self._dynamics.graded else 0
        self.integrands: dict[str, slice] = {}
        for name, size in (("arc_length", n), ("lavd", n * (n - 1) // 2)):
            if name in options.tallies:
                self.integrands[name] = slice(self.size, self.size + size)
                self.size += size

    def values(self, x: Numbers, t: Number, constants: Numbers, jet: Jet) -> list[Number]:
        """To be kept for each stage: the region if there are several, the cell, and the integrands."""
        vectors = integrands(self._options, x, t, jet, constants).values()
        region = [jet.region] if self._has_regions else []
        return [*region, *jet.cell, *chain(*vectors)]

    def kink(self, stages: Sequence[Numbers], end: Jet) -> Number:
        """Whether a step has left its region."""
        first, *others = (*(values[0] for values in stages), end.region)
        return any_of(abs(region - first) > 0 for region in others)

    def event(self, x: Numbers, t: Number, constants: Numbers, status: Number) -> Number:
        """The dynamics' status at a place, or a stop."""
        return where(self._meets_stop(x, t, constants), STOPPED, self.exit(status))

    def exit(self, status: Number) -> Number:
        """The dynamics' status, but a stop where leaving the data is one."""
        if self._stop and self._stop.at_exit and isinstance(status, Value):
            return where(any_of(equal(status, float(code)) for code in _EXITS), STOPPED, status)
        return status

    def stop_bounds(
        self, path: Sequence[Numbers], times: Numbers, box: Sequence[Range] | None, constants: Numbers
    ) -> Bounds:
        """Of the stop's terms over a step. A seam is no feature of the path, so none may show in them."""
        assert self._stop and self._stop.watched
        watched, chart, own = self._stop.watched, self._dynamics.chart, self._dynamics.constants
        if chart:
            positions = [chart.position(x, constants[:own]) for x in zip(*path)]
            path, box = [_unbroken(*each) for each in zip(zip(*positions), self._stop.periods)], None
        fixed = dict(zip(watched.fixed, constants[own:]))
        start = {node: values[0] for node, values in enumerate([*path, times])}
        fixed |= zip(watched.laps, evaluate(watched.graph, watched.laps, start | fixed))
        return Bounds(watched.graph, [*path, times], fixed, box)

    def _meets_stop(self, x: Numbers, t: Number, constants: Numbers) -> Number:
        if self._stop is None:
            return False
        chart, own = self._dynamics.chart, self._dynamics.constants
        return self._stop.test(
            list(chart.position(x, constants[:own])) if chart else x, t, constants[own : own + self._stop_constants]
        )


def _unbroken(values: Numbers, period: float) -> Numbers:
    """All on the lap of the first."""
    if not period:
        return values
    return [values[0], *(value - period * floor((value - values[0]) / period + 0.5) for value in values[1:])]
