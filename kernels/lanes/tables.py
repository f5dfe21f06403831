"""Tables of numbers in a symbolic graph. They are looked up before a kernel runs, never on lanes."""

from typing import Any

import numpy as np

from .graph import Number, Value


class Lookup:
    def __init__(self, numbers: Any) -> None:
        self.numbers = np.array(numbers, float)
        self._bytes = self.numbers.tobytes()

    def __hash__(self) -> int:
        return hash(self._bytes)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Lookup) and self._bytes == other._bytes


def interval(x: Number, knots: Lookup) -> Number:
    """How many of the ascending knots are at most x."""
    if isinstance(x, Value):
        return x.graph.add("interval", x, detail=knots)
    return np.searchsorted(knots.numbers, x, "right").astype(float)


def entry(index: Number, table: Lookup) -> Number:
    """Counted from 0; NaN if there is none."""
    if isinstance(index, Value):
        return index.graph.add("entry", index, detail=table)
    known = (index >= 0) & (index < len(table.numbers))
    return np.where(known, table.numbers[np.where(known, index, 0).astype(int)], np.nan)[()]


LOOKUPS = {"interval": interval, "entry": entry}
