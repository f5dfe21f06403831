"""Series on data whose windows share the flow maps of their legs."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from support import quiet

import lagderiv as ld
from lagderiv._run.routes import composed as composed_route
from lagderiv._run.routes import planning
from lagderiv._run.series import lattice, leg_maps
from lagderiv._storage import writing

pytestmark = quiet

DAYS = np.arange(17.0)
SERIES = {"t0": [1, 2, 3, 4, 5, 6], "duration": 8, "fields": "ftle,position"}
GRID = ld.Grid(x=(0, 24, 110), y=(0, 24, 100))


def eddies(t, y, x):
    """Periodic over 24, with eddies that wobble and a drift across the seam."""
    a, b = np.pi / 12 * x + 0.4 * np.sin(0.7 * t), np.pi / 6 * y
    return 0.3 + 1.6 * np.sin(a) * np.cos(b), -0.8 * np.cos(a) * np.sin(b) + 0.1 * np.cos(t)


def box(**options):
    q = np.arange(24.0)
    velocity = eddies(*np.meshgrid(DAYS, q, q, indexing="ij"))
    return ld.Flow.from_arrays(velocity, {"t": DAYS, "y": q, "x": q}, periodic={"x": 24, "y": 24}, **options)


def sea(kind):
    """With an island. Its cells are half a degree wide."""
    t, j, i = np.meshgrid(DAYS, np.arange(25.0), np.arange(25.0), indexing="ij")
    u, v = np.where(np.hypot(i - 12, j - 12) < 2.5, np.nan, 0.3 * np.array(eddies(t, j, i)))
    lon, lat = 350 + (i + 0.2 * j * (kind == "curved"))[0] / 2, 50 + j[0] / 2
    places = (
        {"lon": (("j", "i"), lon), "lat": (("j", "i"), lat)} if kind == "curved" else {"lon": lon[0], "lat": lat[:, 0]}
    )
    dims = ("time", "j", "i") if kind == "curved" else ("time", "lat", "lon")
    speeds = {
        name: (dims, values, {"units": "m/s", "standard_name": f"{way}_sea_water_velocity"})
        for name, way, values in (("u", "eastward", u), ("v", "northward", v))
    }
    data = xr.Dataset(speeds, {"time": ("time", DAYS, {"units": "days since 2020-01-01"}), **places})
    return ld.Flow.from_data(data, coast="slide" if kind == "slide" else "beach")


@pytest.fixture(scope="module")
def composed():
    return ld.compute(box(), GRID, **SERIES)


@pytest.fixture
def always(monkeypatch):
    monkeypatch.setattr(planning, "composing_pays", lambda *_: True)


def assert_as_promised(found, exact, T):
    assert found.composed and not exact.composed and (found.status != exact.status).mean() < 2e-3
    error = abs(T * (found.ftle - exact.ftle))
    assert np.isfinite(error).mean() > 0.3
    assert np.nanmedian(error) < 2e-3 and np.nanpercentile(error, 99) < 5e-2 and np.nanmax(error) < 0.15


def test_a_dense_series_is_composed_and_says_so(composed):
    exact = ld.compute(box(), GRID, dt=1 / 8, **SERIES)
    assert_as_promised(composed, exact, 8)
    assert abs(composed.position - exact.position).max() < 0.01
    assert "share the flow map" in composed.summary() and "share the flow map" not in exact.summary()


def test_a_linear_flow_is_exact(always):
    q = np.arange(-40.0, 41)
    _, y, x = np.meshgrid(DAYS, q, q, indexing="ij")
    saddle = ld.Flow.from_arrays((0.2 * x, -0.3 * y), {"t": DAYS, "y": q, "x": q})
    result = ld.compute(
        saddle, ld.Grid(x=(-3, 3, 5), y=(-3, 3, 5)), t0=[0, 1], duration=8, fields="exponents,directions"
    )
    assert result.composed
    assert_allclose(result.exponents, np.broadcast_to([0.2, -0.3], result.exponents.shape), atol=1e-5)
    assert_allclose(abs(result.directions), np.broadcast_to(np.eye(2), result.directions.shape), atol=1e-5)


@pytest.mark.parametrize("kind", ["beach", "slide", "curved"])
def test_on_the_sphere_with_land_backward_and_between_frames(kind, always):
    grid = ld.Grid(lon=(-8, 1, 40), lat=(51, 61, 40))
    how = {
        "t0": [15.5, 14.25],
        "duration": [0, -3.5, -9],
        "fields": "ftle,exponents,directions,final_directions,position",
    }
    found, exact = ld.compute(sea(kind), grid, **how), ld.compute(sea(kind), grid, tol=1e-6, **how)
    assert_as_promised(found, exact, np.array([0, 3.5, 9])[:, None, None])
    for name in ("exponents", "position"):
        assert np.nanpercentile(abs(getattr(found, name) - getattr(exact, name)), 99) < 2e-3
    for name in ("directions", "final_directions"):
        assert np.nanpercentile(abs(getattr(found, name) - getattr(exact, name))[:, 1:], 90) < 5e-3


def test_across_a_pole(always):
    lon, lat = np.arange(0.0, 360, 4), np.arange(50.0, 91, 2)
    _, phi, lam = np.meshgrid(DAYS, np.radians(lat), np.radians(lon), indexing="ij")
    speeds = 3 * np.sin(phi) * np.cos(lam) + 4 * np.cos(phi) * np.sin(3 * phi), -3 * np.sin(lam)
    data = xr.Dataset(
        {name: (("time", "lat", "lon"), values, {"units": "m/s"}) for name, values in zip("uv", speeds)},
        {"time": ("time", DAYS, {"units": "days since 2020-01-01"}), "lat": lat, "lon": lon},
    )
    globe, grid = ld.Flow.from_data(data), ld.Grid(lon=(0, 350, 36), lat=(70, 90, 11))
    assert_as_promised(ld.compute(globe, grid, **SERIES), ld.compute(globe, grid, tol=1e-6, **SERIES), 8)


@pytest.mark.parametrize(
    "change",
    [{"method": "direct"}, {"scheme": "rk45"}, {"tol": 1e-4}, {"keep_state": True}, {"stop": "x > 30"},
     {"fields": "ftle_gradient"}, {"fields": "ftle,arc_length"}, {"t0": 1}, {"t0": [0, 8]}],
)  # fmt: skip
def test_what_cannot_or_should_not_share_is_integrated(change):
    assert not ld.compute(box(), GRID, **SERIES | change).composed


def test_nor_do_sparse_points_or_frames_that_are_far_apart():
    assert not ld.compute(box(), ld.Grid(x=(0, 24, 20), y=(0, 24, 20)), **SERIES).composed
    q = np.arange(24.0)
    fast = ld.Flow.from_arrays(
        tuple(15 * np.array(eddies(*np.meshgrid(DAYS, q, q, indexing="ij")))), {"t": DAYS, "y": q, "x": q},
        periodic={"x": 24, "y": 24},
    )  # fmt: skip
    assert not ld.compute(fast, GRID, **SERIES | {"duration": 5}).composed


def test_the_bits_depend_on_no_chunk_thread_interruption_or_other_window(composed, monkeypatch, tmp_path):
    monkeypatch.setattr(composed_route, "COMPOSED_CHUNK", 1984)
    write, written = writing.FileStore.write, []

    def interrupted(store, chunk, values):
        if len(written) == 9:
            raise KeyboardInterrupt
        written.append(write(store, chunk, values))

    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(writing.FileStore, "write", interrupted)
        ld.compute(box(), GRID, out=tmp_path / "a.h5", threads=1, **SERIES)
    resumed = ld.compute(box(), GRID, out=tmp_path / "a.h5", resume=True, threads=3, **SERIES)
    assert resumed.composed
    assert_array_equal(resumed.ftle, composed.ftle)
    assert_array_equal(ld.compute(box(), GRID, **SERIES | {"t0": [7, 6, 5, 4, 3, 2]}).ftle[1:], composed.ftle[:0:-1])


def test_nor_on_a_cluster(composed, tmp_path):
    distributed = pytest.importorskip("distributed")
    with distributed.Client(processes=False, n_workers=2, threads_per_worker=2, dashboard_address=None) as client:
        for out in (None, tmp_path / "a.h5"):
            assert_array_equal(ld.compute(box(), GRID, client=client, out=out, **SERIES).ftle, composed.ftle)


def test_each_leg_is_integrated_once_and_then_dropped(monkeypatch):
    kept, integrated, of, jets = [], [], leg_maps.LegMaps.of, lattice.Lattice.jets
    monkeypatch.setattr(leg_maps.LegMaps, "of", lambda maps, *a: (of(maps, *a), kept.append(len(maps._maps)))[0])
    monkeypatch.setattr(
        lattice.Lattice, "jets", lambda own, x, *a: (jets(own, x, *a), integrated.append(x.shape[1]))[0]
    )
    ld.compute(box(), GRID, t0=DAYS[:11], duration=6, fields="ftle")
    assert max(kept) <= 6 + leg_maps.SPARE_LEGS
    assert sum(integrated) < 1.3 * 16 * (3 * 24) ** 2


def test_legs_without_room_forget_their_tiles_and_give_the_same_bits(composed, monkeypatch):
    monkeypatch.setattr(leg_maps, "MOST_NODES", 8 * 30 * 64)  # 30 of the 81 tiles, for each of 8 legs
    held, add = [], leg_maps.LegMap._add
    monkeypatch.setattr(leg_maps.LegMap, "_add", lambda leg, *a: (add(leg, *a), held.append(len(leg._nodes))))
    assert_array_equal(ld.compute(box(), GRID, **SERIES).ftle, composed.ftle)
    assert max(held[1:]) == 1 + 30  # the first is the trial on a sample


def test_points_that_spread_far_from_a_small_patch_are_integrated():
    q, t, k = np.arange(120.0), np.arange(40.0), 2 * np.pi / 60
    T, Y, X = np.meshgrid(t, q, q, indexing="ij", sparse=True)
    a, b = k * X + 1.5 * np.sin(T / 6), k * Y + 1.5 * np.cos(T / 7)
    cells = 6 * np.sin(a) * np.cos(b), -6 * np.cos(a) * np.sin(b)
    flow = ld.Flow.from_arrays(cells, {"t": t, "y": q, "x": q}, periodic={"x": 120, "y": 120})
    grid = ld.Grid(x=(55, 65, 70), y=(55, 65, 70))
    assert not ld.compute(flow, grid, t0=list(range(6)), duration=30, fields="position").composed


def test_a_thin_jet_on_a_stretched_grid_is_not_missed(always):
    width, middle = 0.02, 15.17
    offsets = np.cumsum(np.minimum(width / 3 * 1.25 ** np.arange(40), 1))
    y, x = middle + np.r_[-offsets[::-1], 0, offsets], np.arange(20.0)
    u = 0.3 + 0.2 * np.exp(-(((np.meshgrid(DAYS, y, x, indexing="ij")[1] - middle) / width) ** 2))
    flow = ld.Flow.from_arrays((u, 0 * u), {"t": DAYS, "y": y, "x": x})
    s = np.linspace(-1.5, 1.5, 30)
    series = ld.compute(flow, ld.Grid(x=2, y=middle + width * s), **SERIES)
    exact = np.arcsinh(4 * abs(0.4 * s / width * np.exp(-s * s)))  # a parallel shear
    assert_allclose(8 * series.ftle, np.broadcast_to(exact, (6, 30)), atol=0.1)


def test_a_leg_makes_the_tiles_that_others_within_a_window_have_missed():
    demand = leg_maps.Demand(lattice.Lattice(box()._model), window=3.0)
    assert demand.likely(np.array([2, 5]), 0.0).tolist() == [2, 5]
    assert demand.likely(np.array([7]), 2.0).tolist() == [2, 5, 7]
    assert demand.likely(np.array([1]), 4.0).tolist() == [1, 7]


def test_ridges_of_one_window_are_placed_by_the_true_flow(composed):
    assert ld.ridges(composed.isel(t0=2))
