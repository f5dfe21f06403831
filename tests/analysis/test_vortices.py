"""Vortex boundaries and advected curves, against SciPy and against flows whose circles keep their length."""

import csv
import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pyproj
import pytest
import xarray as xr
from model_files import degrees, east_north, vectors
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp
from support import DATA, flow, needs_data, quiet

import lagderiv as ld

R = 6371.0
FIELDS = ["ftle", "log_stretch", "directions", "lavd"]
SQUARE = ld.Grid(x=(-2, 2, 41), y=(-2, 2, 41))


def carried(points, t):
    """By the double gyre with A = 0.1, eps = 0.1 and omega = pi/5."""

    def rates(time, state):
        (x, y), a = state.reshape(2, -1), 0.1 * np.sin(np.pi / 5 * time)
        f, slope = np.pi * (a * x + 1 - 2 * a) * x, 2 * a * x + 1 - 2 * a
        return 0.1 * np.pi * np.r_[-np.sin(f) * np.cos(np.pi * y), np.cos(f) * np.sin(np.pi * y) * slope]

    return solve_ivp(rates, (0, t), points.T.ravel(), "DOP853", rtol=1e-11, atol=1e-12).y[:, -1].reshape(2, -1).T


def lengths(points):
    return np.linalg.norm(np.diff(points, axis=0), axis=1)


def shoelace(points):
    x, y = points.T
    return (x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2


def circle(x, y, radius, count=61):
    angle = np.linspace(0, 2 * np.pi, count)
    return np.column_stack([x + radius * np.cos(angle), y + radius * np.sin(angle)])


def gyre(t, rows=81, **settings):
    return ld.compute(ld.flows.double_gyre(eps=0.1), ld.Grid(x=(0, 2, 2 * rows - 1), y=(0, 1, rows)), t, **settings)


@pytest.fixture(scope="module")
def forward():
    return gyre(10, fields=FIELDS)


@pytest.mark.parametrize("t", [10, -10])
def test_the_double_gyre_has_two_vortices_whose_segments_stretch_alike(t):
    curves = ld.elliptic_lcs(gyre(t, fields="ftle"))
    assert sorted(int(curve.points[:, 0].mean()) for curve in curves) == [0, 1]
    for curve in curves:
        assert curve.kind == "elliptic" and curve.window == (0, t) and 0.9 <= curve.stretch <= 1.1
        assert_array_equal(curve.points[0], curve.points[-1])
        assert curve.area > 0.38 and curve.area == pytest.approx(shoelace(curve.points))
        assert_allclose(lengths(carried(curve.points, t)) / lengths(curve.points), curve.stretch, rtol=0.002)
        halves = np.insert(curve.points, range(1, len(curve.points)), (curve.points[1:] + curve.points[:-1]) / 2, 0)
        assert lengths(carried(halves, t)).sum() == pytest.approx(curve.stretch * curve.length, rel=0.01)


@pytest.mark.parametrize("stretch", [1, (1.02, 1.05)])
def test_a_narrow_range_is_kept(forward, stretch):
    curves = ld.elliptic_lcs(forward, stretch=stretch)
    assert curves
    for curve in curves:
        assert np.min(stretch) <= curve.stretch <= np.max(stretch)
        assert_allclose(lengths(carried(curve.points, 10)) / lengths(curve.points), curve.stretch, rtol=0.01)


def test_uneven_and_descending_axes_and_a_fixed_step():
    grid = ld.Grid(x=2 * np.linspace(0, 1, 90) ** 1.2, y=(1, 0, 41))
    curves = ld.elliptic_lcs(ld.compute(ld.flows.double_gyre(eps=0.1), grid, 10, dt=0.25, fields="ftle"))
    assert len(curves) == 2 and all(shoelace(curve.points) > 0.38 for curve in curves)


@quiet
@pytest.mark.parametrize("equations", [{"x": "x", "y": "-y"}, {"x": "y", "y": "0"}, {"x": "-y", "y": "x"}])
def test_strain_shear_and_solid_rotation_have_no_vortex(equations):
    result = ld.compute(flow(**equations), SQUARE, 1, fields=FIELDS)
    assert ld.elliptic_lcs(result) == [] and ld.lavd_vortices(result) == []


@quiet
@pytest.mark.parametrize("count", [40, 41])
def test_a_steady_vortex_has_circles(count):
    """Its centre is in the middle of a cell, or on a node."""
    system = flow(x="-y/(1 + x^2 + y^2)", y="x/(1 + x^2 + y^2)")
    result = ld.compute(system, ld.Grid(x=(-2, 2, count), y=(-2, 2, count)), 5, fields=FIELDS)
    (elliptic,), (lavd,) = ld.elliptic_lcs(result), ld.lavd_vortices(result)
    radius = np.hypot(*elliptic.points.T)
    assert radius.min() > 1.85 and np.ptp(radius) < 2e-3 and elliptic.stretch == pytest.approx(1, abs=1e-3)
    assert_allclose(elliptic.curvature, 1 / radius, rtol=0.01)
    radius = np.hypot(*lavd.points.T)
    assert radius.min() > 0.8 and np.ptp(radius) < 0.02 and lavd.stretch == pytest.approx(1, abs=0.01)
    assert lavd.kind == "lavd" and lavd.area == pytest.approx(np.pi * radius.mean() ** 2, rel=0.01)


def test_lavd_contours_are_level_convex_and_grow_with_the_deficiency(forward):
    from scipy.interpolate import RegularGridInterpolator
    from scipy.spatial import ConvexHull

    lavd = RegularGridInterpolator(tuple(forward.grid.axes.values()), forward.lavd)
    strict, loose = (ld.lavd_vortices(forward, deficiency=share)[:2] for share in (1e-4, 0.01))
    assert sorted(int(curve.points[:, 0].mean()) for curve in loose) == [0, 1]
    assert sum(curve.area for curve in strict) < sum(curve.area for curve in loose)
    for curve in loose:
        assert np.ptp(lavd(curve.points)) < 1e-9 < lavd(curve.points.mean(axis=0))[0] - lavd(curve.points[0])[0]
        assert curve.area > 0.2 and ConvexHull(curve.points).volume <= 1.01 * shoelace(curve.points)
        assert curve.stretch == pytest.approx(lengths(carried(curve.points, 10)).sum() / curve.length, rel=1e-4)


def swirl(lon, lat, centre):
    """East and north components, in m/s, of a vortex about 1000 km across."""
    p, axis = vectors(lon, lat), vectors(*centre)
    velocity = 40 * np.cross(axis, p) / (1 + 60 * (1 - p @ axis))[..., None]
    return [(velocity * way).sum(axis=-1) for way in east_north(p)]


def check_cap(result, centre, to_degrees=lambda x, y: (x, y), unit=1.0, least=5):
    """Both boundaries are circles about the centre, with a cap's true area and length, and the flow keeps them."""
    for (curve,) in (ld.elliptic_lcs(result), ld.lavd_vortices(result)):
        assert_array_equal(curve.points[0], curve.points[-1])
        for shown in (curve, *ld.advect(result, curve)):
            angle = np.arccos(vectors(*to_degrees(*shown.points.T)) @ vectors(*centre))
            assert np.degrees(angle.min()) > least and np.ptp(angle) < 0.03 * angle.mean()
            assert shown.area == pytest.approx(2 * np.pi * (R * unit) ** 2 * (1 - np.cos(angle.mean())), rel=0.01)
            assert shown.length == pytest.approx(2 * np.pi * R * unit * np.sin(angle.mean()), rel=0.01)
            assert shown.stretch == pytest.approx(1, abs=0.01)


@quiet
@pytest.mark.parametrize(
    ("centre", "lon", "lat"),
    [
        ((30, -55), (0, 60, 51), (-72, -38, 41)),
        ((179, 50), (-180, 178.5, 240), (33, 67, 35)),
        ((20, 88), (0, 358, 180), (70, 90, 21)),
    ],
    ids=["regional", "seam", "pole"],
)
def test_on_the_sphere(centre, lon, lat):
    axes = {"lon": np.arange(0, 360, 1.0), "lat": np.linspace(-90, 90, 181)}
    system = ld.Flow.from_arrays(
        swirl(*np.meshgrid(*axes.values(), indexing="ij"), centre), axes, units={"velocity": "m/s"}
    )
    check_cap(ld.compute(system, ld.Grid(lon=lon, lat=lat), -8, fields=FIELDS), centre)


@quiet
@pytest.mark.parametrize("described", [True, False], ids=["projected", "curvilinear"])
def test_on_model_grids(described, tmp_path):
    crs, centre = pyproj.CRS(proj="laea", lon_0=150, lat_0=30, R=1e3 * R), (178, 55)
    place = pyproj.Proj(crs)
    x, y = (middle + np.linspace(-2e6, 2e6, count) for middle, count in zip(place(*centre), (61, 57)))
    lon, lat = degrees(vectors(*place(*np.meshgrid(x, y), inverse=True)))
    mapping = {"grid_mapping": "crs"} if described else {}
    data = xr.Dataset(
        {
            name: (("y", "x"), values, {"units": "m s-1", "standard_name": f"{way}ward_wind", **mapping})
            for name, way, values in zip("uv", ("east", "north"), swirl(lon, lat, centre))
        }
    )
    if described:
        data["crs"] = (), 0, crs.to_cf()
        for name, values in (("x", x), ("y", y)):
            data[name] = name, values, {"units": "m", "standard_name": f"projection_{name}_coordinate"}
    else:
        data.coords.update({"lon": (("y", "x"), lon, {"units": "degrees_east"})})
        data.coords.update({"lat": (("y", "x"), lat, {"units": "degrees_north"})})
    data.to_netcdf(tmp_path / "wind.nc")
    system = ld.Flow.from_data(tmp_path / "wind.nc")
    result = ld.compute(system, ld.Grid.from_data(system), duration="8d", fields=FIELDS)
    check_cap(result, centre, *((lambda x, y: place(x, y, inverse=True), 1e3) if described else ()))


@needs_data
@quiet
@pytest.mark.parametrize("spherical", [False, True])
def test_the_agulhas_rings(spherical):
    """The published picture is in plain degrees. On the sphere the first ring stretches by 1.13, beyond the default."""
    source = next((DATA / "aviso-agulhas").glob("*.mat"))
    system = ld.Flow.from_data(source, units={"velocity": "degree/day"}, fill_value=0, spherical=spherical)
    grid = ld.Grid(lon=(-4, 9, 260), lat=(-35, -28, 140))
    rings, settings = [((2.9, -32.1), 1.5), ((-2.4, -31.0), 1.0)], {}
    if spherical:
        grid = ld.Grid(lon=grid.axes["lon"][112:165], lat=grid.axes["lat"][35:82])
        rings, settings = rings[:1], {"stretch": (0.9, 1.15)}
    result = ld.compute(system, grid, duration=90, fields=FIELDS[:3])
    curves = ld.elliptic_lcs(result, **settings)
    for centre, least in rings:
        (ring,) = (curve for curve in curves if np.abs(curve.points.mean(axis=0) - centre).max() < 0.4)
        assert shoelace(ring.points) > least
        ends = ld.compute(system, ring.points, duration=90, dt=0.1, fields="position").position
        before, after = (vectors(*points.T) if spherical else points for points in (ring.points, ends))
        assert_allclose(lengths(after) / lengths(before), ring.stretch, rtol=0.01)
        if spherical:
            assert ld.advect(result, ring)[0].stretch == pytest.approx(ring.stretch, rel=0.01)


def test_a_boundary_stays_whole_and_a_circle_is_drawn_out(forward):
    boundary, ring = ld.elliptic_lcs(forward)[0], circle(1.05, 0.3, 0.1)
    whole, drawn = ld.advect(forward, [boundary, ring])
    assert whole.stretch == pytest.approx(boundary.stretch, rel=0.01) and whole.kind == "elliptic"
    assert whole.area == pytest.approx(boundary.area, rel=1e-3)
    dense = np.column_stack([np.interp(np.linspace(0, 60, 6001), range(61), x) for x in ring.T])
    assert drawn.stretch > 3 and drawn.length == pytest.approx(lengths(carried(dense, 10)).sum(), rel=1e-3)
    assert drawn.area == pytest.approx(shoelace(ring), rel=2e-3)
    assert lengths(drawn.points).max() <= lengths(ring).sum() / 200
    assert_array_equal(drawn.points[0], drawn.points[-1])


def test_a_line_in_three_dimensions_is_wound_into_a_known_spiral():
    """Its two ends turn by whole turns, so they show nothing of what lies between."""
    result = ld.compute(flow(x="-z*y", y="z*x", z="0"), [1, 0, 0], 1, fields="ftle")
    (helix,) = ld.advect(result, [[1, 0, 0], [1, 0, 4 * np.pi]])
    x, y, z = helix.points.T
    assert_allclose(x + 1j * y, np.exp(1j * z), atol=1e-4)
    assert helix.stretch == pytest.approx(np.sqrt(2), rel=1e-3) and np.isnan(helix.area)


def test_a_curve_that_stretches_too_much_is_left_evenly_coarse(monkeypatch):
    monkeypatch.setattr("lagderiv._analysis.advection.MOST_POINTS", 2000)
    result = ld.compute(flow(x="x", y="-y"), [0, 0], 6, fields="position")
    with pytest.warns(ld.AccuracyWarning, match="coarser"):
        (line,) = ld.advect(result, [[0, 0], [1, 0]])
    assert 200 < len(line.points) <= 2002 and lengths(line.points).max() < line.length / 200
    assert line.stretch == pytest.approx(np.exp(6), rel=1e-5)


def test_particles_that_fail_leave_gaps(tmp_path):
    axis = np.linspace(0, 1, 9)
    system = ld.Flow.from_arrays([np.ones((9, 9)), np.zeros((9, 9))], {"x": axis, "y": axis})
    with pytest.warns(ld.AccuracyWarning, match="failed"):
        (curve,) = ld.advect(ld.compute(system, [0.1, 0.5], 0.5, fields="position"), circle(0.45, 0.5, 0.2))
    assert 0.98 < np.nanmax(curve.points[:, 0]) <= 1 and np.isnan([curve.area, curve.stretch]).all()
    ld.save_curves(curve, tmp_path / "cut.geojson")
    assert json.loads((tmp_path / "cut.geojson").read_text())["features"][0]["geometry"]["type"] == "LineString"


def test_bad_input(forward):
    for call, message in (
        (lambda: ld.elliptic_lcs(forward, stretch=(1.1, 0.9)), "least and the most"),
        (lambda: ld.elliptic_lcs(forward, stretch=0), "positive"),
        (lambda: ld.elliptic_lcs(ld.compute(forward.system, [0.5, 0.5], 1, fields=FIELDS[:3])), "Grid"),
        (lambda: ld.lavd_vortices(gyre(1, 5, fields="ftle")), "fields lavd"),
        (lambda: ld.lavd_vortices(forward, deficiency=-1), "positive"),
        (lambda: ld.advect(forward, np.zeros((4, 3))), "row of x, y"),
        (lambda: ld.advect(forward, "circle"), "row of x, y"),
    ):
        with pytest.raises(ld.InputError, match=message):
            call()
    assert ld.advect(forward, []) == []


def test_commands_and_files(cli):
    cli("run double_gyre --param eps=0.1 --grid x=0:2:81 y=0:1:41 --t 10 --fields ftle,lavd --out gyre.h5")
    assert "holds no curves" in cli("advect gyre.h5", 2)
    assert "2 curves" in cli("elliptic gyre.h5 --stretch 0.95 1.05")
    cli("vortices gyre.h5 --deficiency 0.005")
    cli("advect gyre.h5 --curves elliptic")
    cli("plot gyre.h5 --curves elliptic advected vortices")
    saved, fresh = ld.load_curves("gyre.h5"), ld.elliptic_lcs(ld.open("gyre.h5"), stretch=(0.95, 1.05))
    assert [(c.stretch, c.area) for c in saved["elliptic"]] == [(c.stretch, c.area) for c in fresh]
    assert_allclose([c.area for c in saved["advected"]], [c.area for c in fresh], rtol=2e-3)

    np.savetxt("circle.csv", circle(1, 0.3, 0.1), delimiter=",")
    cli("advect gyre.h5 --points circle.csv --out carried.csv")
    first = next(csv.DictReader(Path("carried.csv").read_text().splitlines()))
    assert float(first["area"]) == pytest.approx(np.pi / 100, rel=0.01)
    ld.save_curves(fresh, "vortices.geojson")
    assert json.loads(Path("vortices.geojson").read_text())["features"][0]["properties"]["area"] == fresh[0].area


def test_curves_of_the_first_release_load(tmp_path):
    path = shutil.copy(Path(__file__).parents[1] / "formats" / "version1_curves.h5", tmp_path)
    with h5py.File(path) as file:
        points = file["curves/lines/points"][:]
    (curve,) = ld.load_curves(path)["lines"]
    assert_array_equal(curve.points, points)
    assert np.isnan([curve.stretch, curve.area]).all() and "strength" in repr(curve)


def test_a_coordinate_named_like_a_column_keeps_its_own(tmp_path):
    curves = ld.advect(ld.compute(flow(distance="0", kind="0"), [0, 0], 1, fields="position"), [[0, 1], [1, 1]])
    ld.save_curves(curves, tmp_path / "line.csv")
    assert (tmp_path / "line.csv").read_text().startswith("curve,kind,distance_,kind_,distance,")


@pytest.mark.filterwarnings("error")
def test_a_curve_of_another_time_draws_a_warning(tmp_path):
    def window(first_day, t0, **settings):
        q, days = np.arange(8.0), np.arange(first_day, "2005-05-03", dtype="datetime64[D]")
        ones = np.ones((len(days), 8, 8))
        system = ld.Flow.from_arrays(
            (ones, 0 * ones), {"t": days, "x": q, "y": q}, units={"velocity": "m/day", "x": "m", "y": "m"}
        )
        return ld.compute(system, [1, 1], t0=t0, duration="1d", fields="position", **settings)

    first = window("2005-04-25", "2005-04-26", out=tmp_path / "a.h5")
    found = ld.tangent_curves(first, length=0.1)
    ld.save_curves(ld.advect(first, found), tmp_path / "a.h5")
    carried = ld.load_curves(tmp_path / "a.h5")["curves"]
    for first_day in ("2005-04-25", "2005-04-20"):
        second = window(first_day, "2005-04-27")
        assert_allclose(ld.advect(second, carried)[0].points[0], found[0].points[0] + [2, 0])
        with pytest.warns(UserWarning, match="2005-04-26.*released at the result's start, 2005-04-27"):
            ld.advect(second, found)
    with pytest.warns(UserWarning, match="2005-04-27.*released at the result's start, 2005-04-26"):
        ld.advect(first, carried)
