"""Currents from sea-surface height, against the formula and against published ones."""

import numpy as np
import pytest
import xarray as xr
from model_files import AXIS, CASES, NX, NY, RADIUS, Nodes, conformal, degrees, east_north, vectors
from scipy import ndimage
from support import DATA, needs_data, quiet

import lagderiv as ld
from lagderiv._readers.opening import open_samples

LON, LAT = np.arange(0, 360, 2.0), np.arange(-60, 61, 2.0)


def height(p):
    return np.sin(4 * p @ AXIS)


def currents(lon, lat):
    """In km a day."""
    p = vectors(lon, lat)
    east, north = (4 * np.cos(4 * p @ AXIS) * (each @ AXIS) / RADIUS for each in east_north(p))
    return 86.4 * 9.80665 / (2 * 7.292115e-5 * np.where(abs(lat) < 5, np.nan, p[..., 2])) * np.array([-north, east])


def altimetry(unit="m", factor=1):
    values = factor * height(vectors(LON, LAT[:, None]))
    return xr.Dataset({"adt": (("lat", "lon"), values, {"units": unit})}, {"lon": LON, "lat": LAT})


def velocities(flow, lon, lat):
    """East and north in km a day, from a short step each way."""
    points = np.stack(np.broadcast_arrays(lon, lat), axis=-1)
    after, before = (ld.compute(flow, points, t, dt=1, fields="position").position for t in (1e-4, -1e-4))
    moved = (vectors(*np.moveaxis(after, -1, 0)) - vectors(*np.moveaxis(before, -1, 0))) * (RADIUS / 1e3 / 2e-4)
    return np.array([(moved * axis).sum(-1) for axis in east_north(vectors(*np.moveaxis(points, -1, 0)))])


def potential_vorticity_error(result):
    """The change in log(f times area)."""
    start, end = (np.sin(np.radians(places[..., 1])) for places in (result.points, result.position))
    return np.abs(result.log_stretch.sum(-1) + np.log(end / start))


@quiet
@pytest.mark.parametrize(("unit", "factor", "order"), [("m", 1, 3), ("cm", 100, 3), ("m", 1, 5)])
def test_both_hemispheres_and_across_the_seam(unit, factor, order):
    flow = ld.Flow.from_data(altimetry(unit, factor), height="adt", order=order)
    lon, lat = LON[:, None], LAT[3:-3]
    np.testing.assert_allclose(velocities(flow, lon, lat), currents(lon, lat), atol=1e-5)


@quiet
@pytest.mark.parametrize("datum", [0, 50])
def test_every_sea_node_has_a_current(datum):
    data = altimetry().isel(lat=slice(40, None))
    data.adt[5:9, 30:40] = data.adt[6:, 80:150] = np.nan
    flow = ld.Flow.from_data(data.assign(adt=data.adt.copy(data=data.adt + datum)), height="adt")
    expected = np.where(np.isnan(data.adt.T), np.nan, currents(LON[:, None], LAT[40:]))
    np.testing.assert_allclose(velocities(flow, LON[:, None], LAT[40:]), expected, atol=0.01 * np.nanmax(expected))


def curvilinear():
    nodes, dims = Nodes(conformal(179, -45)), ("eta_rho", "xi_rho")
    fields = {"zeta": (dims, height(vectors(nodes.lon, nodes.lat)), {"units": "meter"})}
    return ld.Flow.from_data(xr.Dataset(fields | nodes.named("lon_rho", "lat_rho", dims)), height="zeta"), nodes


def test_on_a_curvilinear_grid():
    flow, nodes = curvilinear()
    np.testing.assert_allclose(velocities(flow, nodes.lon, nodes.lat), currents(nodes.lon, nodes.lat), atol=2e-3)


def test_on_a_map():
    case = CASES["equal area"]()
    p = case.place(*np.mgrid[:NX, :NY])
    data = case.files["map.nc"].drop_vars(["u", "v"]).sortby("y").assign(ssh=(("x", "y"), height(p), {"units": "m"}))
    flow = ld.Flow.from_data(data, height="ssh")
    nodes = ld.Grid.from_data(flow)
    after, before = (ld.compute(flow, nodes, t, dt=10, fields="position").position.reshape(-1, 2) for t in (10, -10))
    moved = (flow._model.geometry.embedded(after) - flow._model.geometry.embedded(before)).reshape(p.shape) / 20
    found = [(moved * axis).sum(-1) for axis in east_north(p)]
    np.testing.assert_allclose(found, currents(*degrees(p)) / 86400, atol=3e-8)


def test_across_a_pole():
    lat = np.arange(40, 90.1, 2)
    data = xr.Dataset({"adt": (("lat", "lon"), 20 * height(vectors(LON, lat[:, None])), {"units": "m"})})
    flow = ld.Flow.from_data(data.assign_coords(lon=LON, lat=lat), height="adt")
    lon, lat = np.arange(5, 360, 30.0)[:, None], np.array([75, 82, 86, 89.9])
    np.testing.assert_allclose(velocities(flow, lon, lat), 20 * currents(lon, lat), atol=2e-3)
    result = ld.compute(flow, ld.Grid(lon=lon[:, 0], lat=lat), 20, tol=1e-6, fields="log_stretch,position")
    assert potential_vorticity_error(result).max() < 1e-5 < result.log_stretch[..., 0].min()


def rough_sea(seed=0):
    """Eddies a few cells wide, among islands."""
    rng, axes = np.random.default_rng(seed), {"time": np.arange(8.0), "lat": np.arange(30, 40, 0.2)}
    h, bottom = ndimage.gaussian_filter(rng.normal(size=(2, 8, 50, 60)), (0, 2, 2, 2))
    h = np.where(bottom[0] > bottom.std(), np.nan, 0.07 * h / h.std())
    data = xr.Dataset({"adt": (("time", "lat", "lon"), h, {"units": "m"})}, axes | {"lon": np.arange(0, 12, 0.2)})
    return ld.Flow.from_data(data, height="adt", units={"time": "days"})


@quiet
def test_f_times_area_is_kept_beside_coasts():
    result = ld.compute(rough_sea(), ld.Grid(lon=(1, 11, 40), lat=(31, 39, 40)), 7, fields="log_stretch,position")
    assert (result.status == 0).mean() > 0.5 and np.nanmedian(result.log_stretch[..., 0]) > 1
    assert np.nanmax(potential_vorticity_error(result)) < 0.05


@quiet
@pytest.mark.parametrize("curved", [False, True])
def test_the_gradient_is_that_of_the_ftle(curved):
    flow, (lon, lat), T = (curvilinear()[0], (179.1, -45.2), 30) if curved else (rough_sea(), (5.3, 35.1), 3)
    step = 1e-4 * np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1]])
    result = ld.compute(flow, step + np.array([lon, lat]), T, dt=T / 300, fields="ftle,ftle_gradient")
    km = 2e-4 * np.radians(6371) * np.array([np.cos(np.radians(lat)), 1])
    np.testing.assert_allclose(result.ftle_gradient[0], (result.ftle[1::2] - result.ftle[2::2]) / km, rtol=1e-3)


@quiet
@needs_data
def test_the_mediterranean_has_no_sinks():
    flow = ld.Flow.from_data(DATA / "duacs-med-ssh", height="adt")
    result = ld.compute(flow, ld.Grid.from_data(flow), t0="2005-05-01", duration="30d", fields="log_stretch,position")
    assert np.nanpercentile(potential_vorticity_error(result), 99) < 0.05


def test_the_equator_has_a_status_and_is_not_land():
    with pytest.warns(ld.AccuracyWarning):
        result = ld.compute(ld.Flow.from_data(altimetry(), height="adt"), [[10, 0], [10, 30]], 1, fields="position")
    assert result.status.tolist() == [ld.Status.LEFT_DATA, 0]
    with pytest.raises(ld.InputError, match="equator"):
        open_samples(altimetry().sel(lat=slice(-4, 4)), height="adt")


def test_what_is_asked_for():
    with pytest.raises(ld.InputError, match=r"pass height='adt' \(--height adt\)"):
        open_samples(altimetry())
    with pytest.raises(ld.InputError, match="--units height=m"):
        open_samples(altimetry(""), height="adt")
    given = open_samples(altimetry("", 100), height="adt", units={"height": "cm"})
    np.testing.assert_allclose(given.frame(0), open_samples(altimetry(), height="adt").frame(0), atol=1e-12)


def black_sea(name, velocity, offshore=0):
    """Our currents and the published ones, at the nodes more than so many cells from the coast."""
    samples = open_samples(DATA / "duacs-blacksea", velocity=velocity)
    published, (lon, lat) = samples.frame(0), (axis.values for axis in samples.axes)
    ours = velocities(ld.Flow.from_data(DATA / "duacs-blacksea", height=name), lon[:, None], lat)
    kept = ndimage.distance_transform_edt(np.isfinite(published[0])) > offshore
    return ours[:, kept].ravel(), published[:, kept].ravel()


@quiet
@needs_data
@pytest.mark.parametrize(("name", "velocity"), [("sla", "ugosa,vgosa"), ("adt", "ugos,vgos")])
def test_the_black_seas_published_currents(name, velocity):
    ours, published = black_sea(name, velocity)
    assert np.corrcoef(ours, published)[0, 1] > 0.99
    assert ours @ published / (published @ published) == pytest.approx(1, 0.02)


NARROW_STENCIL = "beside the coast the heights jump, and the published currents are differences over three nodes"


@quiet
@needs_data
@pytest.mark.parametrize("offshore", [2, pytest.param(0, marks=pytest.mark.xfail(reason=NARROW_STENCIL, strict=True))])
def test_the_published_anomalies_agree_to_five_per_cent(offshore):
    """The published absolute currents differ from the slope of adt even in open water."""
    ours, published = black_sea("sla", "ugosa,vgosa", offshore)
    assert np.linalg.norm(ours - published) < 0.05 * np.linalg.norm(published)
