"""A seeded search for results that are wrong with status 0, with no argument but the fields."""

from collections.abc import Callable, Iterator

import numpy as np

import lagderiv as ld

from .families import FAMILIES, Case, Random
from .measuring import Settings, table

WRONG = 5e-3  # in log Lambda_1
CASES, POINTS = 200, 64  # of each family, and of each case


def errors(family: Callable[[Random, int], Case], seeds: range, points: int = POINTS) -> Iterator[np.ndarray]:
    """In log Lambda_1, for each case; NaN for a point with a status."""
    for seed in seeds:
        case = family(np.random.default_rng(seed), points)
        result = ld.compute(case.flow, case.starts, case.T, fields="ftle,elapsed", progress=False, **case.settings)
        yield np.where(result.status == 0, np.abs(result.ftle * result.elapsed - case.exact), np.nan)


def measure(settings: Settings) -> str:
    found = {
        family.__name__.replace("_", " ").capitalize(): np.concatenate([*errors(family, range(CASES))])
        for family in FAMILIES
    }
    found["All"] = np.concatenate([*found.values()])
    rows = [
        [name, f"{len(e):,}", (e > WRONG).sum(), np.isnan(e).sum(), f"{np.nanmedian(e):.0e}", f"{np.nanmax(e):.0e}"]
        for name, e in found.items()
    ]
    return table(["Family", "Points", "Wrong", "Lost", "Median error", "Largest"], rows)
