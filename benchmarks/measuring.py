"""Timing and tables."""

import importlib.util
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from lagderiv._run.arguments.validation import check_threads

CORES = check_threads(None)


class Settings(NamedTuple):
    quick: bool
    images: Path | None
    globcurrent: Path | None
    agulhas: Path | None = None
    altimetry: Path | None = None

    @property
    def rounds(self) -> int:
        return 1 if self.quick else 9


def installed(package: str) -> bool:
    return importlib.util.find_spec(package) is not None


def seconds(run: Callable[[], Any]) -> float:
    start = time.perf_counter()
    run()
    return time.perf_counter() - start


def race(runs: Sequence[Callable[[], Any]], rounds: int) -> list[float]:
    """The best warm time of each. They take turns, so that a slow spell of the machine falls on all."""
    return list(np.min([[seconds(run) for run in runs] for _ in range(rounds + 1)][1:], axis=0))


def fewest(is_enough: Callable[[int], bool], start: int = 4) -> int:
    """The first of a slowly growing series of step counts that is enough."""
    while not is_enough(start):
        start = max(start + 1, round(1.04 * start))
    return start


def random_points(count: int, extents: Sequence[float]) -> Any:
    return np.random.default_rng(0).random((count, len(extents))) * extents


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in (header, ["---"] * len(header), *rows))
