"""A seeded search for tracebacks: every finder, on random flows, grids, masks and windows of real files."""

import os

import numpy as np
import pytest
from support import DATA, needs_data, quiet

import lagderiv as ld

SEEDS = range(int(os.environ.get("LAGDERIV_SEEDS", "6")))
FILES = [
    ("duacs-med-ssh/*.nc", {"height": "adt"}),
    ("globcurrent-daily", {}),
    ("global-winds/*.nc", {"select": {"level": 10}}),
]

pytestmark = [quiet, pytest.mark.filterwarnings("ignore:.*turned down")]


def random_grid(rng, ranges):
    axes = {}
    for name, (low, high) in ranges.items():
        shares = np.linspace(0, 1, rng.choice([3, 4, 9, 25, 50])) ** rng.choice([1, 1, 1.3])
        axes[name] = (low + (high - low) * shares)[:: rng.choice([1, 1, -1])]
    return ld.Grid(**axes)


def try_every_finder(system, grid, duration):
    result = ld.compute(system, grid, duration=duration, fields="ftle,lavd")
    found = [*ld.lavd_vortices(result), *ld.elliptic_lcs(result)]
    assert all(curve.area > 0 and abs(curve.rotation) == 1 for curve in found)
    found += [*ld.ridges(result), *ld.hyperbolic_lcs(result, count=2), *ld.oecs(ld.snapshot(system, grid), count=3)]
    for curve in found:
        assert (ld.snapshot(system, curve.points).status == 0).all(), curve
    assert len(ld.curve_table(found)["kind"]) == len(found)


@pytest.mark.parametrize("seed", SEEDS)
def test_random_flows(seed):
    rng, q = np.random.default_rng(seed), np.arange(24) * np.pi / 12
    t, x, y = np.meshgrid([0.0, 4.0], q, q, indexing="ij")
    waves = [(*rng.integers(-2, 3, 2), rng.normal(), rng.uniform(0, 7)) for _ in range(5)]
    u, v = sum(np.multiply.outer([-m, k], a * np.cos(k * x + m * y + phase + a * t / 4)) for k, m, a, phase in waves)
    mask = f"(x - {rng.uniform(0, 6)})^2 + (y - {rng.uniform(0, 6)})^2 > {rng.choice([-1, 0.2, 2])}"
    periodic = dict.fromkeys(str(rng.choice(["x", "xy", "xy"])), 2 * np.pi)
    system = ld.Flow.from_arrays((u, v), {"t": [0.0, 4.0], "x": q, "y": q}, periodic=periodic, mask=mask)
    ranges = {name: (low := rng.uniform(-1, 1), low + rng.choice([1, 5, 2 * np.pi])) for name in "xy"}
    try_every_finder(system, random_grid(rng, ranges), rng.choice([0.01, 0.5, 2]))


@needs_data
@pytest.mark.parametrize("seed", SEEDS)
def test_windows_of_real_files(seed):
    rng, (name, settings) = np.random.default_rng(seed), FILES[seed % len(FILES)]
    system = ld.Flow.from_data(DATA / name, **settings)
    ranges = {}
    for coordinate, axis in ld.Grid.from_data(system).axes.items():
        first = rng.integers(len(axis) - 20)
        ranges[coordinate] = axis[first], axis[first + rng.integers(3, 20)]
    try_every_finder(system, random_grid(rng, ranges), f"{rng.choice([1, 4])}d")
