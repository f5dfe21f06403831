"""Telling the user what a run is doing."""

import math
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from lagderiv._errors import warn_the_caller

SLOW_DIMENSIONS = 6  # from here on, making a kernel takes seconds
FIRST_LOOK = 2.0  # seconds, after which a run's pace is judged
LOOK_AGAIN = 4  # times the time of the last look
VERY_LONG = 60.0  # seconds still to go
LOOKING = 0.2  # of the time so far: what may be spent on finding the cause
MOST_LOOKING = 0.005  # and of the time to go


def _is_shown(wanted: bool | None) -> bool:
    return bool(wanted or (wanted is None and ("ipykernel" in sys.modules or (sys.stderr and sys.stderr.isatty()))))


@contextmanager
def announcing_compilation(wanted: bool | None, dim: int) -> Iterator[None]:
    """Says so if it lasts. Where it is sure to, a log hears of it too."""
    message = f"Compiling for {dim} dimension{'s' * (dim > 1)}; this takes a few seconds."
    timer = threading.Timer(0.2 if dim >= SLOW_DIMENSIONS else 1.5, lambda: print(message, file=sys.stderr, flush=True))
    if _is_shown(wanted) or (wanted is None and dim >= SLOW_DIMENSIONS and sys.stderr):
        timer.start()
    try:
        yield
    finally:
        timer.cancel()


@contextmanager
def progress_bar(wanted: bool | None, total: int, initial: int) -> Iterator[Callable[[float], Any] | None]:
    if not _is_shown(wanted):
        yield None
        return
    from tqdm.auto import tqdm

    with tqdm(total=total, initial=initial, unit=" points", unit_scale=True, delay=0 if wanted else 0.5) as bar:
        yield lambda amount: bar.update(min(amount, total - bar.n))


class Forecast:
    """Hears of a run's progress, and warns once if it will take very long for a reason that can be named.

    `cause` is given some seconds to find one.
    """

    def __init__(self, points: float, cause: Callable[[float], str], passed_on: Callable[[float], Any] | None) -> None:
        self._left, self._cause, self._passed_on = points, cause, passed_on
        self._began = time.monotonic()
        self._next_look = FIRST_LOOK
        self._since, self._done_since = 0.0, 0.0  # the time of the last look, and the points done since

    def __call__(self, points: float) -> None:
        if self._passed_on is not None:
            self._passed_on(points)
        self._left -= points
        self._done_since += points
        elapsed = time.monotonic() - self._began
        if elapsed < self._next_look:
            return
        to_go = self._left * (elapsed - self._since) / max(self._done_since, 1e-300)
        self._since, self._done_since = elapsed, 0.0
        if to_go < VERY_LONG:
            self._next_look = elapsed + FIRST_LOOK
        elif cause := self._cause(min(LOOKING * elapsed, MOST_LOOKING * to_go)):
            self._next_look = math.inf
            warn_the_caller(f"At its present pace this run needs {_in_words(to_go)} more. {cause}", RuntimeWarning)
        else:
            self._next_look = LOOK_AGAIN * elapsed


def _in_words(seconds: float) -> str:
    for unit, length, most in (("minutes", 60, 120), ("hours", 3600, 48), ("days", 86400, 365)):
        if seconds < most * length:
            return f"some {max(2, round(seconds / length))} {unit}"
    return "over a year"
