"""Seas and large volumes are held in single precision where that costs nothing that was asked for."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import expm
from support import DATA, needs_data, quiet

import lagderiv as ld
from lagderiv._run.checking import journeys
from lagderiv._run.integration.ensemble import kernel_options

G = np.array([[0.1, 0.3, 0.0], [-0.2, 0.05, 0.1], [0.1, 0.0, -0.15]])
POINTS = np.random.default_rng(0).uniform(-1, 1, (50, 3))
EXACT = np.log(np.linalg.svd(expm(3 * G), compute_uv=False)) / 3


@pytest.fixture(scope="module")
def volume():
    q = np.linspace(-4, 4, 52)
    z, y, x = np.meshgrid(q, q, q, indexing="ij")
    return ld.Flow.from_arrays(tuple(np.tensordot(G, [x, y, z], 1)), {"z": q, "y": q, "x": q})


def test_the_defaults_keep_their_promise(volume):
    result = ld.compute(volume, POINTS, 3, fields="exponents")
    assert_allclose(result.exponents, np.tile(EXACT, (50, 1)), atol=1e-5)
    assert [frame.coefficients.dtype for frame in volume._model.velocity._window._frames.values()] == [np.float32]
    assert_array_equal(ld.compute(volume, POINTS[7], 3, fields="exponents").exponents, result.exponents[7])


@pytest.mark.parametrize("how", [{"dt": 0.02}, {"tol": 1e-10}])
def test_a_given_step_or_a_tight_tolerance_gets_double_precision(volume, how):
    assert_allclose(ld.compute(volume, POINTS, 3, fields="ftle", **how).ftle, EXACT[0], atol=1e-10)


def test_so_do_derivatives(volume):
    assert abs(ld.compute(volume, POINTS, 3, fields="ftle_gradient").ftle_gradient).max() < 1e-9


def eddies(level=0.0, nodes=60, stretch=0.0, **how):
    """Heights that drift west, on axes that are even unless they are stretched."""
    share = np.linspace(0, 1, nodes)
    share += stretch * share * (1 - share)
    lon, lat, days = 10 + nodes / 8 * share, 35 + nodes / 8 * share, np.arange(6)
    waves = np.sin(3 * lon + 0.2 * days[:, None, None]) * np.cos(2.5 * lat[:, None])
    time = np.datetime64("2020-01-01", "ns") + days * np.timedelta64(1, "D")
    height = ("time", "lat", "lon"), level + 0.06 * waves, {"units": "m"}
    return ld.Flow.from_data(xr.Dataset({"adt": height}, {"time": time, "lat": lat, "lon": lon}), height="adt", **how)


AT_SEA = np.random.default_rng(1).uniform((12, 37), (15, 40), (40, 2))


def log_stretch(sea, points=AT_SEA, **how):
    return 4 * ld.compute(sea, points, t0=0, duration=4, fields="ftle", **how).ftle


@pytest.mark.parametrize(
    "how", [{}, {"order": 5}, {"stretch": 0.3}, {"coast": "slide"}, {"nodes": 400}, {"nodes": 400, "level": 5500.0}]
)
def test_a_sea_keeps_the_promise(how):
    sea = eddies(**how)
    found = log_stretch(sea)
    assert any(singles for _, singles in sea._model.velocity._window._frames)
    assert_allclose(found, log_stretch(sea, dt=0.01), atol=1e-3)
    assert_array_equal(log_stretch(eddies(**how), AT_SEA[7:8]), found[7:8])


def test_the_level_of_the_heights_costs_no_digits():
    assert_allclose(log_stretch(eddies(5500.0)), log_stretch(eddies()), atol=2e-5)


@pytest.mark.parametrize(("width", "vectors"), [(2, 1), (2, 2), (4, 2), (8, 1), (8, 2)])
@pytest.mark.parametrize("order", [3, 5])
def test_other_processors_give_the_same_bits(width, vectors, order, monkeypatch):
    expected = log_stretch(eddies(order=order))
    monkeypatch.setattr(
        journeys, "kernel_options", lambda *a: replace(kernel_options(*a), width=width, vectors=vectors)
    )
    assert_array_equal(log_stretch(eddies(order=order)), expected)


def test_a_path_along_a_wall_stays_in_double_precision():
    """The flow leaves the wall x = 0 at the rate 1, and would magnify any error in its velocity."""
    q = np.linspace(0, 3, 31)
    x, y = np.meshgrid(q, q)
    flow = ld.Flow.from_arrays((x, 1.5 - y), {"y": q, "x": q})
    assert_allclose(ld.compute(flow, [0.0, 1.0], 20, fields="position").position, [0, 1.5], atol=1e-4)


@needs_data
@quiet
def test_a_point_at_rest_on_a_shore_that_slides_stays_in_double_precision():
    """Sliding turns a velocity by its direction, which rounding would decide there."""
    sea = ld.Flow.from_data(DATA / "pop-global" / "*.nc", coast="slide")
    nodes = np.random.default_rng(0).choice(ld.Grid.from_data(sea).reshape(-1, 2), 3000)
    usual, tight = (5 * ld.compute(sea, nodes, duration=5, fields="ftle", tol=tol).ftle for tol in (None, 1e-6))
    assert np.nanpercentile(abs(usual - tight), 99) < 1e-3


@pytest.mark.parametrize("thin", ["z", "x"])
def test_flat_cells_get_double_precision(thin):
    """A parallel shear that is the same at every level, in cells of 10 km of which the thinnest has 10 cm."""
    wide, levels = np.arange(64.0) * 1e4, np.r_[0, np.cumsum(0.1 * 1.12 ** np.arange(50))]
    along = "x" if thin == "z" else "z"
    axes, k, T = {thin: levels, "y": wide, along: wide}, 2 * np.pi / 64e4, 30 * 86400.0
    speed = np.broadcast_to(1 + 0.1 * np.sin(k * wide)[:, None], (51, 64, 64))
    velocity = [speed if name == along else 0 * speed for name in "xyz"]
    flow = ld.Flow.from_arrays(velocity, axes, periodic={along: 64e4, "y": 64e4})
    points = np.random.default_rng(0).uniform(0, [0.3 if name == thin else 64e4 for name in "xyz"], (100, 3))
    exact = np.arcsinh(T * 0.1 * k * abs(np.cos(k * points[:, 1])) / 2)
    assert_allclose(T * ld.compute(flow, points, T, fields="ftle").ftle, exact, atol=1e-4)
