"""A seeded search: every finder, on random flows, grids, masks and windows of real files.

On a grid that resolves the flow each must find what is there. On any other grid, what it finds must be sound.
"""

import os

import numpy as np
import pytest
from support import DATA, needs_data, quiet

import lagderiv as ld

SEEDS = range(int(os.environ.get("LAGDERIV_SEEDS", "6")))
HYPERBOLIC, ELLIPTIC = ["ridges", "hyperbolic", "oecs"], ["lavd", "elliptic"]
# Each with a window, and what that holds at the first time.
FILES = [
    ("duacs-med-ssh/*.nc", {"height": "adt"}, {"lon": (5.5, 8), "lat": (37.5, 39.8)}, HYPERBOLIC + ELLIPTIC),
    ("globcurrent-daily", {}, {"lon": (15.5, 22), "lat": (-39.5, -35.5)}, HYPERBOLIC + ELLIPTIC),
    ("global-winds/*.nc", {"select": {"level": 10}}, {"lon": (150, 210), "lat": (10, 50)}, HYPERBOLIC),
]

pytestmark = [quiet, pytest.mark.filterwarnings("ignore:.*turned down")]


def random_grid(rng, ranges, counts=(3, 4, 9, 25)):
    axes = {}
    for name, (low, high) in ranges.items():
        shares = np.linspace(0, 1, rng.choice(counts)) ** rng.choice([1, 1, 1.3])
        axes[name] = (low + (high - low) * shares)[:: rng.choice([1, 1, -1])]
    return ld.Grid(**axes)


def try_every_finder(system, grid, duration):
    result = ld.compute(system, grid, duration=duration, fields="ftle,lavd")
    found = {
        "lavd": ld.lavd_vortices(result),
        "elliptic": ld.elliptic_lcs(result),
        "ridges": ld.ridges(result),
        "hyperbolic": ld.hyperbolic_lcs(result, count=2),
        "oecs": ld.oecs(ld.snapshot(system, grid), count=12),
    }
    assert all(curve.area > 0 and abs(curve.rotation) == 1 for curve in [*found["lavd"], *found["elliptic"]])
    curves = [curve for some in found.values() for curve in some]
    for curve in curves:
        assert (ld.snapshot(system, curve.points).status == 0).all(), curve
    assert len(ld.curve_table(curves)["kind"]) == len(curves)
    return found


def distance(points, place):
    return np.linalg.norm((np.subtract(points, place) + np.pi) % (2 * np.pi) - np.pi, axis=-1).min()


@pytest.mark.parametrize("seed", SEEDS)
def test_random_flows(seed):
    """Four drifting cells, which weak waves disturb. A body may stand in the middle of the first."""
    rng, q = np.random.default_rng(seed), np.arange(24) * np.pi / 12
    t, x, y = np.meshgrid([0.0, 4.0], q, q, indexing="ij")
    corner, drift, has_body = rng.uniform(0, np.pi, 2), rng.normal(0, 0.02, 2), seed % 2
    waves = [(*rng.integers(-2, 3, 2), rng.normal(0, 0.005), rng.uniform(0, 7)) for _ in range(5)]
    u, v = sum(np.multiply.outer([-m, k], a * np.cos(k * x + m * y + phase + t / 4)) for k, m, a, phase in waves)
    a, b = x - corner[0] - drift[0] * t, y - corner[1] - drift[1] * t
    velocity = u - np.sin(a) * np.cos(b) + drift[0], v + np.cos(a) * np.sin(b) + drift[1]
    saddles = corner + np.pi * np.array([[0, 0], [0, 1], [1, 0], [1, 1]])
    centres = saddles + np.pi / 2
    mask = f"(x - {centres[0, 0]})^2 + (y - {centres[0, 1]})^2 > {0.2 if has_body else -1}"
    periodic = dict.fromkeys("xy", 2 * np.pi)
    system = ld.Flow.from_arrays(velocity, {"t": [0.0, 4.0], "x": q, "y": q}, periodic=periodic, mask=mask)

    whole = {name: (low := rng.uniform(-1, 1), low + 2 * np.pi) for name in "xy"}
    found = try_every_finder(system, random_grid(rng, whole, [40, 50]), rng.choice([2, 3]))
    for name in ELLIPTIC:
        assert len(found[name]) == 4 - has_body, name
        for centre in centres[has_body:]:
            assert distance([curve.centre for curve in found[name]], centre) < 0.3, name
    repelling, attracting = ([c for c in found["oecs"] if c.kind == kind] for kind in ("repelling", "attracting"))
    for curves in (found["ridges"], repelling, attracting):
        assert all(distance(np.vstack([curve.points for curve in curves]), saddle) < 0.15 for saddle in saddles)
    assert len(found["hyperbolic"]) == 2
    assert all(min(distance(curve.points, saddle) for saddle in saddles) < 0.15 for curve in found["hyperbolic"])

    part = {name: (low := rng.uniform(-1, 1), low + rng.choice([1, 5, 2 * np.pi])) for name in "xy"}
    try_every_finder(system, random_grid(rng, part), rng.choice([0.01, 0.5, 2]))


@needs_data
@pytest.mark.parametrize("seed", SEEDS[: len(SEEDS) // 2])
def test_windows_of_real_files(seed):
    rng, (name, settings, window, present) = np.random.default_rng(seed), FILES[seed % len(FILES)]
    system = ld.Flow.from_data(DATA / name, **settings)
    shifted = {key: np.add(ends, rng.uniform(-0.05, 0.05) * np.ptp(ends)) for key, ends in window.items()}
    found = try_every_finder(system, random_grid(rng, shifted, [40]), "3d")
    assert not [finder for finder in present if not found[finder]]

    ranges = {}
    for coordinate, axis in ld.Grid.from_data(system).axes.items():
        first = rng.integers(len(axis) - 20)
        ranges[coordinate] = axis[first], axis[first + rng.integers(3, 20)]
    try_every_finder(system, random_grid(rng, ranges), f"{rng.choice([1, 4])}d")
