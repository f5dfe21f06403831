"""Flow that runs ashore slides along the shore."""

import numpy as np
import pytest
import xarray as xr
from model_files import Nodes, conformal, vectors
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from support import DATA, needs_data, quiet

import lagderiv as ld

pytestmark = quiet

AXIS = np.arange(60.0)
X, Y = np.meshgrid(AXIS, AXIS, indexing="ij")


def sea(u, v, land, **settings):
    velocity = [np.where(land, np.nan, component + 0 * X) for component in (u, v)]
    return ld.Flow.from_arrays(velocity, {"x": AXIS, "y": AXIS}, **{"coast": "slide", **settings})


def ends(flow, points, t, **settings):
    result = ld.compute(flow, points, t, fields="position", **settings)
    assert not result.status.any()
    return result.position


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize("settings", [{}, {"dt": 0.2, "method": "qr"}])
def test_the_flow_along_a_straight_shore_is_kept(way, settings):
    end = ends(sea(0.5 * way, way, Y > 40), [[5, 30], [8, 38.7]], 40 * way, **settings)
    assert_allclose(end[:, 0], [25, 28], atol=1e-6)
    assert (abs(end[:, 1] - 40.4) < 0.2).all()


def test_without_it_the_warning_names_it():
    with pytest.warns(ld.AccuracyWarning, match=r'BEACHED.*coast="slide" \(--coast slide\)'):
        ld.compute(sea(0.5, 1, Y > 40, coast="beach"), [5, 30], 40, fields="ftle")
    with pytest.raises(ld.InputError, match="slide"):
        sea(0.5, 1, Y > 40, coast="slid")


def test_flow_that_leaves_a_shore_or_follows_it_is_not_stretched():
    grid = ld.Grid(x=10, y=(38, 40.4, 25))
    for u, v in ((1, 0), (0.5, -1)):
        assert_allclose(ld.compute(sea(u, v, Y > 40), grid, 20, fields="ftle").ftle, 0, atol=1e-6)


def test_a_slanted_shore_has_no_ridge():
    flow, x = sea(2, 1, Y > 20.2 + X / 2), np.linspace(5, 10, 40)[:, None]
    points = np.stack(np.broadcast_arrays(x, 20.2 + x / 2 - np.linspace(0, 2, 30)), axis=-1)
    assert np.nanpercentile(ld.compute(flow, points, 20, fields="log_stretch").log_stretch[..., 0], 95) < 0.3


def test_the_open_sea_is_untouched():
    u, v, land = -np.sin((Y - 30) / 9), np.sin((X - 30) / 8), np.hypot(X - 30, Y - 30) > 24
    slid, beached = (
        ld.compute(sea(u, v, land, coast=coast), ld.Grid(x=(20, 40, 9), y=(20, 40, 9)), 30)
        for coast in ("slide", "beach")
    )
    for name in ("position", "ftle", "ftle_gradient"):
        assert_allclose(getattr(slid, name), getattr(beached, name), rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("order", [3, 5])
@pytest.mark.parametrize("wall", [X == 30, X + Y == 60, (X == 30) | (X == 31)], ids=["thin", "diagonal", "double"])
def test_nothing_passes_a_pier(wall, order):
    end = ends(sea(1, 0.1, wall, order=order), ld.Grid(x=(20, 24, 9), y=(28, 34, 9)), 25)
    assert ((end[..., 0] < 30) if wall[30, 0] else (end.sum(axis=-1) < 60)).all()


def test_an_islet_is_passed_and_a_strait_is_open():
    past = ld.compute(
        sea(1, 0, (X == 30) & (Y == 30)), ld.Grid(x=25, y=(29, 31, 40)), np.linspace(1, 30, 300), fields="position"
    )
    assert not past.status.any() and (past.position[-1, :, 0] > 35).all()
    assert np.hypot(*np.moveaxis(past.position - 30, -1, 0)).min() > 0.25
    for order in (3, 5):
        through = ends(sea(1, 0, (abs(X - 30) < 5) & (Y != 30), order=order), [[20, 30], [20, 30.3]], 25)
        assert (through[:, 0] > 42).all()  # a strait of one node delays a point by about two cells


def test_the_gradient_is_that_of_the_ftle():
    flow, step = sea(1, 0.3 * np.sin(X / 5), np.hypot(X - 30, Y - 30) < 7), 1e-5 * np.array([[0, 0], [1, 0], [0, 1]])
    after, before = (ld.compute(flow, [20, 33.3] + way * step, 12, dt=0.01) for way in (1, -1))
    assert after.exponents[0].sum() < -0.1  # it has slid
    assert_allclose(after.ftle_gradient[0], (after.ftle - before.ftle)[1:] / 2e-5, rtol=1e-3)


def test_in_three_dimensions():
    x, _, z = np.meshgrid(*[AXIS[:20]] * 3, indexing="ij")
    velocity = [np.where(z < 4, np.nan, speed + 0 * x) for speed in (0.3, 0.2, -1)]
    flow = ld.Flow.from_arrays(velocity, dict.fromkeys("xyz", AXIS[:20]), coast="slide")
    assert_allclose(ends(flow, [3, 3, 10], 30), [12, 9, 3.6], atol=0.15)


def geographic(kind):
    """Northward flow at 10 km a day, under a coast that runs 30 degrees north of east; and the coast's pole."""
    if kind == "plain":
        lon, lat = np.meshgrid(np.arange(0, 8, 0.05), np.arange(58, 62, 0.05))
        dims, places = ("lat", "lon"), {"lon": lon[0], "lat": lat[:, 0]}
    else:
        nodes, dims = Nodes(conformal(179, -45)), ("j", "i")
        lon, lat = nodes.lon, nodes.lat
        places = {"lon": (dims, lon), "lat": (dims, lat)}
    middle = np.array([each[len(lon) // 2, lon.shape[1] // 2] for each in (lon, lat)])
    pole = np.cos(np.pi / 6) * vectors(middle[0], middle[1] + 90) - 0.5 * vectors(middle[0] + 90, 0.0)
    water = np.where(vectors(lon, lat) @ pole > 0, np.nan, 1.0)
    fields = {
        name: (dims, speed * water, {"units": "km/day", "standard_name": f"{way}ward_sea_water_velocity"})
        for name, speed, way in (("u", 0, "east"), ("v", 10, "north"))
    }
    return ld.Flow.from_data(xr.Dataset(fields, places), coast="slide"), middle, pole


@pytest.mark.parametrize("kind", ["plain", "curvilinear"])
def test_the_normal_is_the_true_one_on_the_sphere(kind):
    """Cells twice as tall as wide must not change the speed along the shore, which is 10 sin(30 degrees)."""
    flow, middle, pole = geographic(kind)
    cell = flow._model.geometry.length_scale
    start, end = (vectors(*place) for place in ends(flow, middle - [0, cell / 111], [cell / 2, 2.5 * cell]))
    assert abs(end @ pole) * 6371 < 1.5 * cell
    assert np.linalg.norm(end - start) * 6371 / (2 * cell) == pytest.approx(5, rel=0.3)


def test_beside_a_pole():
    lon, lat = np.meshgrid(np.arange(0, 360, 1.0), np.arange(60, 90.1, 0.5))
    water = np.where(vectors(lon, lat)[..., 0] > 0.05, np.nan, 20.0)
    velocity = -np.sin(np.radians(lon)) * water, -np.cos(np.radians(lon)) * np.sin(np.radians(lat)) * water
    flow = ld.Flow.from_arrays(velocity, {"lat": lat[:, 0], "lon": lon[0]}, units={"velocity": "km/day"}, coast="slide")
    end = ends(flow, ld.Grid(lon=(120, 240, 7), lat=[84, 88]), 100)
    assert_allclose(vectors(*np.moveaxis(end, -1, 0))[..., 0], 0.05, atol=0.01)


def test_a_point_does_not_depend_on_the_region_that_is_read():
    lon, lat = np.arange(0, 360, 0.5), np.arange(10, 110, 0.5) * 0.6
    h, bottom = ndimage.gaussian_filter(np.random.default_rng(1).normal(size=(2, 200, 720)), (0, 3, 3), mode="wrap")
    h = np.where(bottom > bottom.std(), np.nan, 0.2 * h / h.std())
    data = xr.Dataset({"adt": (("lat", "lon"), h, {"units": "m"})}, {"lon": lon, "lat": lat})
    box = ld.Grid(lon=(-4, 4, 20), lat=(30, 36, 20))._points(np.arange(400))
    alone, together = (
        ld.compute(ld.Flow.from_data(data, height="adt", coast="slide"), points, 10, fields="log_stretch,position")
        for points in (box, [*box, [120, 10], [240, 60]])
    )
    assert np.nanmin(alone.log_stretch.sum(-1)) < -2
    assert_array_equal(alone.log_stretch, together.log_stretch[:400])


def test_a_file_remembers_it(tmp_path, cli):
    fields = {name: (("x", "y"), np.where(Y > 40, np.nan, speed)) for name, speed in (("u", 0.5), ("v", 1))}
    xr.Dataset(fields, {"x": AXIS, "y": AXIS}).to_netcdf("sea.nc")
    run = "run --data sea.nc --grid x=5 y=30:35:3 --t 20 --fields position --keep-state --out run.h5"
    assert "Every point is fine" in cli(f"{run} --coast slide")
    assert "coast is slide in the file" in cli(f"{run} --resume", 2)
    assert_allclose(ld.extend("run.h5", 40).position[-1, :, 0], 25, atol=1e-4)


@needs_data
@pytest.mark.parametrize("days", [40, -40])
@pytest.mark.parametrize("name", ["duacs-med-ssh", "duacs-blacksea"])
def test_a_real_sea_loses_nothing(name, days):
    flow = ld.Flow.from_data(DATA / name, height="adt", coast="slide")
    nodes, samples = ld.Grid.from_data(flow), flow._model.samples
    result = ld.compute(flow, nodes, t0=45, duration=days, fields="ftle,position")
    land = np.isnan(samples.frame(0)[0])
    assert (result.status[~land] != 0).mean() < 0.01
    cells = (result.position[result.status == 0] - [axis.values[0] for axis in samples.axes]) / 0.125
    assert ndimage.map_coordinates(ndimage.distance_transform_edt(land) - 0.5, cells.T, order=1).max() < 0.5
