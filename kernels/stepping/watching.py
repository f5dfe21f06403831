"""What a point with its own clock looks out for at every stage of a step."""

from collections.abc import Sequence
from itertools import chain

from ..formulas.matrices import any_of, largest, smallest
from ..formulas.states import Jet
from ..lanes.graph import Graph, Number, Value
from ..lanes.primitives import copysign, equal, negate, where
from ..status import Status
from .block import STOPPED, Options
from .tallies import integrands, spin_constants

GRAZING = 0.3  # a margin that falls to this share within a step may have changed its sign between two stages

_EXITS = (Status.LEFT_DATA, Status.BEACHED, Status.NEAR_POLE)

Numbers = Sequence[Number]


class Watch:
    def __init__(self, options: Options) -> None:
        self._options, self._dynamics, self._stop = options, options.dynamics, options.stop
        self._stop_constants = len(self._stop.parameters) if self._stop else 0
        self.constants = self._dynamics.constants + self._stop_constants + spin_constants(options)
        graph, n = Graph(), self._dynamics.dim
        inputs = [graph.add("input", detail=i) for i in range(n + 1 + self.constants)]
        self.margins = len(self._margins(inputs[:n], inputs[n], inputs[n + 1 :])[1])
        self.size = self.margins + self._dynamics.kinks
        self.integrands: dict[str, slice] = {}
        for name, size in (("arc_length", n), ("lavd", n * (n - 1) // 2)):
            if name in options.tallies:
                self.integrands[name] = slice(self.size, self.size + size)
                self.size += size

    def values(self, x: Numbers, t: Number, constants: Numbers, jet: Jet) -> list[Number]:
        """To be kept for each stage: the stop's margins, the region if there are kinks, and the integrands."""
        vectors = integrands(self._options, x, t, jet, constants).values()
        return [*self._margins(x, t, constants)[1], *[jet.region] * self._dynamics.kinks, *chain(*vectors)]

    def kink(self, stages: Sequence[Numbers], end: Jet) -> Number:
        """Whether a step has left its region."""
        first, *others = (*(values[self.margins] for values in stages), end.region)
        return any_of(abs(region - first) > 0 for region in others)

    def event(self, x: Numbers, t: Number, constants: Numbers, status: Number) -> Number:
        """The dynamics' status at a place, or a stop."""
        return where(self._margins(x, t, constants)[0], STOPPED, self.exit(status))

    def exit(self, status: Number) -> Number:
        """The dynamics' status, but a stop where leaving the data is one."""
        if self._stop and self._stop.at_exit and isinstance(status, Value):
            return where(any_of(equal(status, float(code)) for code in _EXITS), STOPPED, status)
        return status

    def grazes(self, stages: Sequence[Numbers], closing_in: Number) -> Number:
        """Whether a step came so near to a stop that a shorter one must decide.

        Steps that are `closing_in` on one come near by design, so for them only a turn within the step counts.
        """
        near = []
        for margins in list(zip(*stages))[: self.margins]:
            distances = [margin * copysign(1.0, margins[0]) for margin in margins]
            least = smallest(distances)
            turns = (least < distances[0]) & (least < distances[-1])
            near.append((least > 0) & (least < GRAZING * largest(distances)) & (turns | negate(closing_in)))
        return any_of(near)

    def _margins(self, x: Numbers, t: Number, constants: Numbers) -> tuple[Number, list[Number]]:
        if self._stop is None:
            return False, []
        chart, own = self._dynamics.chart, self._dynamics.constants
        return self._stop.test(
            list(chart.position(x, constants[:own])) if chart else x, t, constants[own : own + self._stop_constants]
        )
