"""The passes of a run: each set of swept values, from each start time. They are made only when asked for."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, overload

import numpy as np
from numpy.typing import NDArray

Window = tuple[float, list[float]]  # a start time, with its end times


class Case(NamedTuple):
    """One pass over all the points."""

    params: dict[str, float]
    t0: float
    times: list[float]


class Cases(Sequence[Case]):
    """Start times vary fastest, then the last parameter."""

    def __init__(
        self, sweep: dict[str, list[float]], windows: list[Window], numbers: range | None = None, epoch: float = 0.0
    ) -> None:
        self._sweep, self._windows, self._epoch = sweep, windows, epoch
        self._shape = (*map(len, sweep.values()), len(windows))
        self._numbers = range(math.prod(self._shape)) if numbers is None else numbers

    def __len__(self) -> int:
        return len(self._numbers)

    @overload
    def __getitem__(self, key: int) -> Case: ...
    @overload
    def __getitem__(self, key: slice) -> "Cases": ...
    def __getitem__(self, key: Any) -> "Case | Cases":
        if isinstance(key, slice):
            return Cases(self._sweep, self._windows, self._numbers[key], self._epoch)
        *places, window = np.unravel_index(self._numbers[key], self._shape)
        t0, times = self._windows[window]
        params = {name: values[i] for (name, values), i in zip(self._sweep.items(), places)}
        if self._epoch:
            return Case(params, t0 - self._epoch, [time - self._epoch for time in times])
        return Case(params, t0, times)

    def since(self, epoch: float) -> "Cases":
        return Cases(self._sweep, self._windows, self._numbers, epoch)

    @property
    def params(self) -> dict[str, NDArray[np.float64]]:
        """Each swept parameter's value in every case."""
        places = np.unravel_index(np.arange(self._numbers.start, self._numbers.stop, self._numbers.step), self._shape)
        return {name: np.take(values, i) for (name, values), i in zip(self._sweep.items(), places)}
