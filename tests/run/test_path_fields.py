"""FSLE, LAVD, arc length and the FTLE of a cell."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from support import assert_identical, flow, quiet

import lagderiv as ld
from lagderiv._run.dispatch import chunks
from lagderiv_kernels.stepping.tableaux import VERNER8
from lagderiv_kernels.stepping.tallies import mean_magnitude

SHEAR, Y = flow(x="y^2/2", y="0"), np.linspace(0.1, 3, 12)
SQUARE = ld.Grid(x=(-2, 2, 21), y=(-2, 2, 21))
R = 6371.0


@pytest.mark.parametrize(
    ("method", "dt", "T"), [("auto", None, 20), ("qr", 0.3, -20), ("windowed", None, 20), ("svd", 0.05, 20)]
)
def test_fsle_and_arc_length_in_a_shear(method, dt, T):
    r = ld.compute(SHEAR, ld.Grid(x=0, y=Y), T, dt=dt, method=method, fields="fsle,arc_length")
    waits = (30 - 1 / 30) / Y
    assert_allclose(r.fsle, np.where(waits < 20, np.log(30) / waits, 0), rtol=1e-4)
    assert_allclose(r.arc_length, 10 * Y**2, rtol=1e-9)


def test_fsle_with_two_equal_directions_and_for_a_map():
    spreading = ld.compute(flow(x="2*x", y="2*y", z="-4*z"), [1, 1, 1], 3, fields="fsle", fsle_ratio=1.5)
    doubling = ld.compute(ld.Map.from_expressions({"x": "2*x"}), [1], [4, 9], fields="fsle")
    assert spreading.fsle == pytest.approx(2, rel=1e-3) and doubling.fsle.tolist() == [0, pytest.approx(np.log(30) / 5)]


def test_arc_length_through_turning_points():
    assert ld.compute(flow(x="cos(t)"), [0], 10 * np.pi, fields="arc_length").arc_length == pytest.approx(20, rel=1e-4)


@pytest.mark.parametrize("turns", [12, 14, 20])
def test_wherever_those_fall_in_the_steps(turns):
    swing = ld.compute(flow(x="cos(t)"), [0], turns * np.pi, fields="arc_length")
    assert swing.arc_length == pytest.approx(2 * turns, rel=1e-5)


@pytest.mark.parametrize("root", [0.03, 0.3, 0.5, 0.71])
def test_the_mean_magnitude_of_a_line_is_exact_wherever_it_passes_zero(root):
    line = np.array(VERNER8.nodes(len(VERNER8.b)))[:, None] - root
    assert mean_magnitude(VERNER8, line) == pytest.approx((root**2 + (1 - root) ** 2) / 2, abs=1e-10)


@pytest.mark.parametrize("added", ["0", "0.7", "0.7*cos(3*t)"])
def test_lavd_in_a_steady_vortex_whatever_rotation_is_added(added):
    rate = f"(exp(-x^2 - y^2) + {added})"
    r = ld.compute(flow(x=f"-y*{rate}", y=f"x*{rate}"), SQUARE, 6, fields="lavd")
    squared = (r.points**2).sum(axis=-1)
    vorticity = 2 * (1 - squared) * np.exp(-squared)
    assert_allclose(r.lavd, 6 * abs(vorticity - vorticity.mean()), atol=1e-4)


def test_lavd_and_arc_length_against_scipy():
    grid = ld.Grid(x=(0.1, 1.7, 9), y=(0.1, 0.8, 5))
    r = ld.compute(ld.flows.cellular(), grid, -9, fields="lavd,arc_length")

    def vorticity(t, x, y):
        return -2 * np.sin(x + 0.3 * np.sin(t)) * np.sin(y)

    def rates(t, s):
        a = s[0] + 0.3 * np.sin(t)
        u, v = -np.sin(a) * np.cos(s[1]), np.cos(a) * np.sin(s[1])
        return [u, v, -abs(vorticity(t, *s[:2]) - vorticity(t, *r.points.T).mean()), -np.hypot(u, v)]

    for index in [(0, 0), (4, 2), (8, 3)]:
        expected = solve_ivp(rates, (0, -9), [*r.points[index], 0, 0], rtol=1e-9, atol=1e-10).y[2:, -1]
        assert_allclose([r.lavd[index], r.arc_length[index]], expected, rtol=2e-4)


def test_on_the_sphere():
    """The angular velocity is w sin(lat), and the points circle the axis."""
    lon, lat, w = np.arange(0, 360, 2.0), np.arange(-80, 81, 2.0), 0.5
    u = w * R * np.outer(np.sin(np.radians(2 * lat)) / 2, np.ones_like(lon))
    data = ld.Flow.from_arrays((u, 0 * u), {"lat": lat, "lon": lon}, units={"velocity": "km/day"})
    r = ld.compute(
        data, ld.Grid(lon=(0, 4, 3), lat=(20, 60, 41)), 20, fields="lavd,arc_length,fsle,cell_ftle,ftle", fsle_ratio=2
    )
    sin, cos = (f(np.radians(r.points[..., 1])) for f in (np.sin, np.cos))
    vorticity = w * (3 * sin * sin - 1)
    assert_allclose(r.arc_length, 20 * w * R * sin * cos, rtol=1e-5)
    assert_allclose(r.lavd, 20 * abs(vorticity - np.average(vorticity, weights=cos)), atol=1e-3)
    assert_allclose(r.fsle, np.log(2) * w * cos * cos / 1.5, rtol=1e-3)
    assert_allclose(r.cell_ftle[:, 1:-1], r.ftle[:, 1:-1], atol=1e-3)


def test_a_cell_sees_a_ridge_that_falls_between_the_points():
    r = ld.compute(flow(x="tanh(200*y)", y="0"), ld.Grid(x=(0, 1, 3), y=(-0.35, 0.35, 8)), 2, fields="ftle,cell_ftle")
    assert abs(r.ftle).max() < 1e-5
    assert_allclose(r.cell_ftle[1], np.array([0, 0, 0, 1, 1, 0, 0, 0]) * np.arcsinh(10) / 2, atol=1e-6)


@quiet
@pytest.mark.parametrize("as_array", [False, True])
def test_chunks_and_extensions_change_nothing(as_array, monkeypatch, tmp_path):
    gyre, fields, points = ld.flows.double_gyre(), "lavd,fsle,cell_ftle", ld.Grid(x=(0, 2, 21), y=(0, 1, 11))
    expected = ld.compute(gyre, points, [4, 9], fields=fields)
    monkeypatch.setattr(chunks, "CHUNK_BYTES", 1)
    first = ld.compute(
        gyre, expected.points if as_array else points, 4, fields=fields, keep_state=True, out=tmp_path / "a.h5"
    )
    if as_array:
        assert_allclose(ld.extend(first, 9).cell_ftle, expected.cell_ftle, atol=1e-6)
    else:
        assert_identical(ld.extend(first, 9), expected)


@pytest.mark.parametrize(
    ("system", "settings", "message"),
    [
        (ld.flows.henon(), {"fields": "lavd"}, "a map"),
        (SHEAR, {"fields": "cell_ftle"}, "needs neighbours"),
        (SHEAR, {"fields": "fsle", "fsle_ratio": 0.5}, "fsle_ratio"),
    ],
)
def test_refusals(system, settings, message):
    with pytest.raises(ld.InputError, match=message):
        ld.compute(system, [[0, 0], [1, 1]], 1, **settings)


def test_cells_are_refused_on_an_axis_that_is_out_of_order():
    with pytest.raises(ld.InputError, match=r"cell_ftle.*out of order"):
        ld.compute(ld.flows.double_gyre(), ld.Grid(x=[0.1, 0.5, 0.9, 0.3], y=(0.1, 0.9, 4)), 2, fields="cell_ftle")


@quiet
def test_a_row_at_the_pole_has_no_cells_and_a_seam_keeps_its_order():
    lon, lat = np.arange(0.0, 360, 5), np.arange(-90.0, 91, 5)
    lam, phi = np.radians(np.meshgrid(lon, lat))
    speeds = np.sin(phi) * np.cos(lam), -np.sin(lam)
    globe = ld.Flow.from_arrays(speeds, {"lat": lat, "lon": lon}, spherical=True, units={"velocity": "m/s"})
    result = ld.compute(globe, ld.Grid(lon=[350, 355, 0, 5], lat=[80, 85, 90]), 5, fields="cell_ftle")
    assert (result.status[:, 2] == ld.Status.NO_NEIGHBOURS).all() and abs(result.cell_ftle[:, :2]).max() < 1e-3
