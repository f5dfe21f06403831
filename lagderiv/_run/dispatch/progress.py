"""Telling the user what a run is doing."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

SLOW_DIMENSIONS = 6  # from here on, making a kernel takes seconds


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
