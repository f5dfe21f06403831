"""The times of a data set's frames, on a grid or on a mesh."""

import copy
import math
import warnings

import numpy as np
from numpy.typing import NDArray

from .._clock import Clock
from .._errors import AccuracyWarning, InputError

SAME_TIME = 1e-7  # of the interval between frames


class Timeline:
    def __init__(self, times: NDArray[np.float64] | None, clock: Clock) -> None:
        """A steady flow has no times, and its one frame serves for all."""
        self.times = np.zeros(1) if times is None else times
        self.epoch, self._clock = 0.0, clock
        self._slack = SAME_TIME * np.diff(self.times).min(initial=math.inf)

    def since(self, epoch: float) -> "Timeline":
        shifted = copy.copy(self)
        shifted.times, shifted.epoch = self.times - epoch, epoch
        return shifted

    def text(self, time: float) -> str:
        return self._clock.text(self.epoch + time)

    def interval(self, time: float) -> int:
        return max(0, min(int(np.searchsorted(self.times, time, "right")) - 1, len(self.times) - 2))

    def ends_of(self, interval: int) -> tuple[float, float]:
        return float(self.times[interval]), float(self.times[min(interval + 1, len(self.times) - 1)])

    def frames_of(self, start: float, end: float) -> range:
        """Those that this window lies between."""
        if len(self.times) == 1:
            return range(1)
        return range(self.interval(start + self._slack), self.interval(end - self._slack) + 2)

    def breaks(self, start: float, end: float) -> list[float]:
        """Where the polynomial in time changes."""
        inside = self.times[(self.times > min(start, end) + self._slack) & (self.times < max(start, end) - self._slack)]
        return list(inside.tolist()[:: 1 if end > start else -1])

    def check(self, start: float, end: float) -> None:
        times, text = self.times, self.text
        for time in (start, end):
            if not times[0] - self._slack <= time <= times[-1] + self._slack:
                backward = " For backward time, set t0 to a later time." if time < times[0] else ""
                raise InputError(
                    f"The time {text(time)} is outside the data, which runs from {text(times[0])} to "
                    f"{text(times[-1])}. Keep t0 and t within that.{backward}"
                )

    def warn_of_gaps(self, start: float, end: float) -> None:
        times, text, steps = self.times, self.text, np.diff(self.times)
        if not len(steps) or np.isclose(steps, usual := np.median(steps)).mean() <= 0.7:
            return
        for i in self.frames_of(start, end)[:-1]:
            if steps[i] > 1.9 * usual:
                message = f"The data has no frame between {text(times[i])} and {text(times[i + 1])}; is a file missing?"
                warnings.warn(f"{message} Velocities are interpolated across it.", AccuracyWarning, stacklevel=6)
