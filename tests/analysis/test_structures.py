"""Ridges, tangent curves and LCS, on flows where they are known."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import KDTree
from support import flow, quiet

import lagderiv as ld
from lagderiv._analysis.probing.probe import Probe

SHEAR = flow(x="tanh(y - 0.1234)", y="0")
SADDLE = flow(x="x", y="-y + x^2")  # its stable manifold is x = 0, and its unstable one y = x^2/3
DUFFING = flow(x="y", y="x - x^3")
SQUARE = ld.Grid(x=(-1, 1, 21), y=(-1, 1, 21))


def energy(points):
    x, y = points.T
    return y**2 / 2 - x**2 / 2 + x**4 / 4


@pytest.mark.parametrize(("t", "kind"), [(3, "repelling"), (-3, "attracting")])
@pytest.mark.parametrize("grid", [SQUARE, ld.Grid(x=(1, -1, 4), y=[0.9, 0.7, 0.2, -0.5])])
def test_a_ridge_does_not_depend_on_the_grid(grid, t, kind):
    (ridge,) = ld.ridges(ld.compute(SHEAR, grid, t, fields="ftle"))
    assert np.abs(ridge.points[:, 1] - 0.1234).max() < 1e-6 and ridge.kind == kind
    assert abs(np.sign(np.diff(ridge.points[:, 0])).sum()) == len(ridge.points) - 1
    assert ridge.strength == pytest.approx(np.arcsinh(1.5) / 3) and ridge.length == pytest.approx(2)


def test_a_closed_ridge():
    (ridge,) = ld.ridges(
        ld.compute(ld.Flow.from_stream_function("exp(-x^2 - y^2)"), ld.Grid(x=(-2, 2, 30), y=(-2, 2, 20)), 3)
    )
    assert_allclose(np.hypot(*ridge.points.T), 1, atol=1e-6)
    assert_array_equal(ridge.points[0], ridge.points[-1])


def test_a_ridge_on_a_line_of_the_grid_and_far_thinner_than_it():
    (ridge,) = ld.ridges(ld.compute(flow(x="x - x^3", y="-3*y"), SQUARE, 8))
    assert np.abs(ridge.points[:, 0]).max() < 1e-9 and ridge.length == pytest.approx(2)


def test_the_strongest_ridge_follows_the_stable_manifold():
    ridge = ld.ridges(ld.compute(DUFFING, ld.Grid(x=(-1.6, 1.6, 32), y=(-1, 1, 20)), 10))[0]
    assert np.abs(energy(ridge.points)).max() < 1e-3 and ridge.length > 1.5


@quiet
@pytest.mark.parametrize(
    "equations", [{"x": "y", "y": "0"}, {"x": "-y", "y": "x"}, {"x": "y^3 + y", "y": "0"}, {"x": "x^2", "y": "-y"}]
)
def test_no_ridges_in_flat_fields_valleys_or_beside_failures(equations):
    assert ld.ridges(ld.compute(flow(**equations), SQUARE, 2)) == []


@quiet
def test_no_ridges_along_walls():
    found = ld.ridges(ld.compute(ld.flows.double_gyre(eps=0), ld.Grid(x=(0, 2, 41), y=(0, 1, 21)), -4))
    assert_allclose(found[0].points[:, 0], 1, atol=1e-9)
    for ridge in found:
        x, y = ridge.points.T
        assert np.mean(np.min([x, 2 - x, y, 1 - y], axis=0) < 0.02) < 0.2


@quiet
def test_no_ridges_along_land():
    y, x = np.linspace(0, 4, 41), np.linspace(0, 4, 8)
    u = np.where(y < 1, np.nan, 2 + np.tanh(3 * (y - 3)))[:, None] * np.ones(8)
    coast = ld.Flow.from_arrays((u, 0 * u), {"y": y, "x": x}, periodic={"x": 32 / 7})
    found = ld.ridges(ld.compute(coast, ld.Grid(x=(1, 3, 11), y=(0, 4, 161)), 2))
    assert [round(ridge.points[0, 1], 3) for ridge in found] == [3]


def test_ridges_of_the_double_gyre_agree_between_grids():
    coarse, fine = (
        ld.ridges(
            ld.compute(ld.flows.double_gyre(), ld.Grid(x=(0, 2, 2 * n), y=(0, 1, n)), 8, method="windowed"),
            min_ftle=0.35,
        )
        for n in (25, 80)
    )
    everywhere = KDTree(np.concatenate([ridge.points for ridge in fine]))
    assert everywhere.query(coarse[0].points)[0].max() < 0.01 and max(ridge.length for ridge in coarse) > 1
    assert [ridge.strength for ridge in fine] == sorted((ridge.strength for ridge in fine), reverse=True)


def test_a_point_of_a_ridge_takes_few_evaluations_in_few_calls(monkeypatch):
    sizes, sketch = [], Probe.sketch
    monkeypatch.setattr(Probe, "sketch", lambda self, p, fields: sizes.append(len(p)) or sketch(self, p, fields))
    result = ld.compute(ld.flows.double_gyre(), ld.Grid(x=(0, 2, 100), y=(0, 1, 50)), 10)
    found = ld.ridges(result)
    points = np.concatenate([ridge.points for ridge in found])
    assert len(points) > 800 and sum(sizes) < 12 * len(points) and len(sizes) < 300

    points = np.concatenate([ridge.points for ridge in found if ridge.strength > 0.3])
    at = ld.compute(result.system, points, 10, tol=1e-10)
    assert_allclose(np.concatenate([ridge.ftle for ridge in found if ridge.strength > 0.3]), at.ftle, atol=1e-5)
    e = at.directions[..., 0]
    sides = ld.compute(result.system, [points - 1e-6 * e, points + 1e-6 * e], 10, tol=1e-10)
    before, after = np.einsum("spi,spi,spj,pj->sp", sides.ftle_gradient, *[sides.directions[..., 0]] * 2, e)
    assert (before * after < 0).all()


def test_stopped_points_keep_their_own_stretching():
    (ridge,) = ld.ridges(ld.compute(SHEAR, SQUARE, 5, stop="t > 3"))
    assert_allclose(ridge.log_stretch[:, 0], np.arcsinh(1.5), atol=1e-5)


def test_manifolds_and_their_exact_curvature():
    (unstable,) = ld.tangent_curves(ld.compute(SADDLE, [[0, 0]], -12, tol=1e-9), length=2)
    x, y = unstable.points.T
    assert_allclose(y, x**2 / 3, atol=1e-7)
    assert_allclose(unstable.curvature, 2 / 3 / (1 + 4 * x**2 / 9) ** 1.5, atol=1e-6)
    assert_allclose(unstable.ftle, 1, atol=0.05)
    assert unstable.length == pytest.approx(4)
    (same,) = ld.tangent_curves(
        ld.compute(SADDLE, [[0, 0]], -12, tol=1e-9, eulerian=True), length=2, direction="stretch"
    )
    assert_allclose(same.points, unstable.points)


def test_a_homoclinic_loop():
    (stable,) = ld.tangent_curves(ld.compute(DUFFING, [[0, 0]], 14), length=2)
    assert np.abs(energy(stable.points)).max() < 1e-6 and np.abs(stable.points[:, 0]).max() > 1.4


def test_shrink_and_stretch_lines_cross_at_right_angles_and_stay_on_the_grid():
    r = ld.compute(SHEAR, SQUARE, 3)
    for direction, mode in (("stretch", 0), ("shrink", 1)):
        for curve in ld.tangent_curves(r, [[0, 0], [0.5, -0.5]], direction=direction):
            middle = ld.compute(SHEAR, (curve.points[1:] + curve.points[:-1]) / 2, 3).directions[..., 1 - mode]
            assert np.abs((np.diff(curve.points, axis=0) * middle).sum(axis=1)).max() < 1e-6
            assert_allclose(np.abs(curve.points[[0, -1]]).max(axis=1), 1, atol=1e-5)


@quiet
def test_curves_stop_where_the_direction_is_undefined():
    """The exponents are 1 - 3 log(1 + x^2 (e^2 - 1))/2 and -1."""
    crossing = np.sqrt(np.expm1(4 / 3) / np.expm1(2))
    (curve,) = ld.tangent_curves(ld.compute(flow(x="x - x^3", y="-y"), [[0, 0]], 1), direction="stretch", length=3)
    assert_allclose(np.abs(curve.points[[0, -1], 0]), crossing, atol=1e-5)
    (stuck,) = ld.tangent_curves(ld.compute(flow(x="-y", y="x"), [[1, 0]], 1), length=1)
    assert stuck.length == 0


def test_curves_in_three_dimensions():
    (curve,) = ld.tangent_curves(ld.compute(flow(x="x", y="-y + x^2", z="-2*z + x^2"), [[0, 0, 0]], -10), length=1)
    assert_allclose(curve.points[:, 1:], curve.points[:, :1] ** 2 / [3, 4], atol=1e-6)


@pytest.mark.parametrize(("t", "kind", "slope"), [(9, "repelling", -1), (-9, "attracting", 1)])
def test_hyperbolic_lcs_are_the_manifolds(t, kind, slope):
    lcs, *weaker = ld.hyperbolic_lcs(ld.compute(DUFFING, ld.Grid(x=(-0.6, 0.6, 20), y=(-0.6, 0.6, 21)), t))
    assert all(curve.strength < 0.6 * lcs.strength for curve in weaker)
    assert lcs.kind == kind and lcs.length > 1.5 and np.abs(energy(lcs.points)).max() < 1e-4
    assert np.sign(np.polyfit(*lcs.points.T, 1)[0]) == slope


def test_results_that_have_no_ridges_to_find():
    for result, message in [
        (ld.compute(SHEAR, [[0, 0]], 1), "Grid"),
        (ld.compute(ld.flows.abc(), ld.Grid(x=(0, 1, 3), y=(0, 1, 3), z=(0, 1, 3)), 1), "ridge_surfaces"),
        (ld.compute(SHEAR, SQUARE, t0=[0, 1], duration=1), r"isel\(t0=0\)"),
    ]:
        with pytest.raises(ld.InputError, match=message):
            ld.ridges(result)


def test_the_commands_and_their_files(cli):
    cli('run --equation "x=tanh(y-0.1234)" y=0 --grid x=-1:1:21 y=-1:1:21 --t 1 3 --out a.h5')
    for line in (
        "ridges a.h5 --at time=1",
        "lcs a.h5 --count 1",
        "curves a.h5 --seed -0.5,0 --seed 0,0",
        "ridges a.h5 --out r.csv",
        "ridges a.h5 --out r.geojson",
        "ridges a.h5 --min-ftle 9 --name none",
    ):
        cli(line)
    saved = ld.load_curves("a.h5")
    assert {name: len(curves) for name, curves in saved.items()} == {"ridges": 1, "lcs": 1, "curves": 2, "none": 0}
    assert saved["ridges"][0].strength == pytest.approx(np.arcsinh(0.5))
    rows = list(csv.DictReader(Path("r.csv").read_text().splitlines()))
    (feature,) = json.loads(Path("r.geojson").read_text())["features"]
    assert feature["geometry"]["coordinates"] == [[float(row["x"]), float(row["y"])] for row in rows]
    assert "already has" in cli("ridges a.h5", 2) and "exists" in cli("ridges a.h5 --out r.csv", 2)
    with xr.open_dataset("a.h5") as dataset:
        assert dataset.ftle.shape == (2, 21, 21)


def test_geojson_is_cut_at_the_antimeridian(tmp_path):
    values = np.zeros(2)
    curve = ld.Curve(
        "shrink", ("lon", "lat"), np.array([[179.0, 0], [183, 4]]), np.arange(2.0), values, values, values, (0, 1)
    )
    ld.save_curves([curve], tmp_path / "a.geojson")
    lines = json.loads((tmp_path / "a.geojson").read_text())["features"][0]["geometry"]["coordinates"]
    assert lines == [[[179, 0], [180, 1]], [[-180, 1], [-177, 4]]]


def test_a_loose_tolerance_does_not_cut_lines_short():
    q, rng = np.arange(16.0), np.random.default_rng(0)
    velocity = (
        1 + 0.05 * rng.normal(size=(16, 16)),
        0.05 * rng.normal(size=(16, 16)) + 0.5 * np.sin(q * np.pi / 8)[:, None],
    )
    system = ld.Flow.from_arrays(velocity, {"x": q, "y": q}, periodic={"x": 16, "y": 16})
    seeds = rng.uniform(0, 16, (10, 2))
    usual, tight = (
        [line.length for line in ld.tangent_curves(ld.compute(system, seeds, 10, **settings), length=1)]
        for settings in ({}, {"tol": 1e-8})
    )
    assert np.allclose([usual, tight], 2)
