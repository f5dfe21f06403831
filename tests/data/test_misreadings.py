"""Sound files whose plain reading would be wrong."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from support import quiet

import lagderiv as ld

pytestmark = quiet

SPEED, DAYS = {"units": "m/s"}, {"units": "days since 2000-01-01"}
EAST, NORTH = {"units": "degrees_east"}, {"units": "degrees_north"}


def eastward(speeds, times, time_attrs=DAYS, **attrs):
    u, dims = np.multiply.outer(speeds, np.ones((8, 30))), ("time", "lat", "lon")
    axes = {"time": ("time", times, time_attrs), "lat": np.arange(-4.0, 4), "lon": np.arange(30.0)}
    return xr.Dataset({"u": (dims, u, SPEED | attrs), "v": (dims, 0 * u, SPEED | attrs)}, axes)


def kilometres(data, **window):
    return (ld.compute(ld.Flow.from_data(data), [2, 0], fields="position", **window).position[0] - 2) * 111.195


def notes(data, **options):
    return " ".join(ld.Flow.from_data(data, **options)._model.notes)


@pytest.mark.parametrize("decode", [False, True])
@pytest.mark.parametrize("stamp", [0, 2.5, 5])
def test_a_mean_belongs_to_the_middle_of_its_bounds(stamp, decode):
    starts = 5.0 * np.arange(8)
    data = eastward(
        (starts + 2.5) / 100, starts + stamp, DAYS | {"bounds": "ends"}, cell_methods="area: point time: mean"
    )
    data["ends"] = ("time", "two"), np.c_[starts, starts + 5]
    data = xr.decode_cf(data) if decode else data
    assert kilometres(data, t0="2000-01-11", duration="10d") == pytest.approx(0.15 * 864, rel=1e-4)
    assert ("middle" in notes(data)) == (stamp != 2.5)


def test_means_may_follow_snapshots_but_are_left_out_if_they_alternate():
    snapshots = eastward(np.ones(4), np.arange(4.0), cell_methods="time: point")
    assert "are means" in notes([snapshots, eastward(np.ones(4), np.arange(4.0, 8), cell_methods="time: mean")])
    both = [snapshots, eastward(np.full(4, 9.0), np.arange(0.5, 4), cell_methods="time: mean")]
    assert "only the snapshots are used" in notes(both)
    assert kilometres(both, duration="2d") == pytest.approx(172.8, rel=1e-4)


@pytest.mark.parametrize("calendar", ["utc", "tai", "proleptic_julian"])
def test_calendars_that_are_all_but_the_standard_one(calendar):
    data = eastward(np.ones(2), [0.0, 5], DAYS | {"calendar": calendar})
    assert kilometres(data, t="2000-01-03") == pytest.approx(172.8, rel=1e-4) and calendar in notes(data)


@pytest.mark.parametrize(("calendar", "days"), [("THIRTY_DAY_MONTHS", 60), ("no_leap", 59), ("365_days", 59)])
def test_models_own_names_for_calendars(calendar, days):
    data = eastward(np.full(2, 0.01), [0.0, 70], DAYS | {"calendar": calendar})
    assert kilometres(data, t="2000-03-01") == pytest.approx(0.864 * days, rel=1e-4)


def test_times_can_do_without_a_calendar():
    without, unknown = (eastward(np.ones(2), [0.0, 5], DAYS | {"calendar": name}) for name in ("NO_CALENDAR", "mars"))
    assert kilometres(without, t=2) == pytest.approx(172.8, rel=1e-4)
    with pytest.raises(ld.InputError, match="--units time=days"):
        ld.Flow.from_data(unknown)
    assert ld.Flow.from_data(unknown, units={"time": "days"}).dim == 2


@pytest.mark.parametrize("unit", ["Month", "years"])
def test_a_lone_stamp_is_no_unit_of_time(unit):
    assert kilometres(eastward(np.ones(1), [6], {"units": unit}), duration="2d") == pytest.approx(172.8, rel=1e-4)


def test_a_depth_is_never_a_levels_number():
    j, i = np.mgrid[:12, :12]
    depths, metres = 5.0 + 10 * np.arange(20), {"standard_name": "depth", "units": "m"}
    u = np.multiply.outer(depths / 100, np.ones((12, 12)))
    data = xr.Dataset(
        {"U": (("k", "j", "i_g"), u, SPEED), "V": (("k", "j_g", "i"), u, SPEED)},
        {"k": ("k", np.arange(20), {"axis": "Z"}), "Z": ("k", -depths, metres),
         "XC": (("j", "i"), 10 + 0.2 * i - 0.05 * j, EAST), "YC": (("j", "i"), 40 + 0.05 * i + 0.2 * j, NORTH)},
    )  # fmt: skip
    samples = ld.Flow.from_data(data, select={"depth": 15})._model.samples
    assert np.nanmean(samples.components(0)[0]) == pytest.approx(0.15 * 86.4)
    with pytest.raises(ld.InputError, match="--select k=0"):
        ld.Flow.from_data(data.drop_vars("Z"), select={"depth": 15})


def test_wrf_below_the_ground():
    u, dims = np.full((1, 40, 40), 10, "f4"), ("num_press_levels_stag", "south_north", "west_east")
    u[:, 22:26, 18:22] = -999
    attrs = {"MAP_PROJ": 1, "DX": 1e4, "DY": 1e4, "TRUELAT1": 30, "STAND_LON": -100, "CEN_LON": -100, "CEN_LAT": 40}
    wind = ld.Flow.from_data(xr.Dataset({"U_PL": (dims, u, SPEED), "V_PL": (dims, u, SPEED)}, attrs=attrs))
    assert np.isnan(wind._model.samples.frame(0)[0]).sum() == 16


def test_pivlabs_tecplot_marks_its_gaps(tmp_path):
    x, y = (a.ravel() for a in np.meshgrid(np.arange(10.0), np.arange(8.0)))
    gap = np.arange(80) % 23 == 12
    header = 'VARIABLES = "x", "y", "u", "v", "isNaN"\nZONE I=10, J=8, K=1, F=POINT'
    np.savetxt(tmp_path / "a.dat", np.c_[x, y, 1.0 - gap, 0 * x, gap], "%g", header=header, comments="")
    u = ld.Flow.from_data(tmp_path / "a.dat")._model.samples.frame(0)[0]
    assert np.isnan(u).sum() == gap.sum() and np.nanmin(u) == 1


@pytest.mark.parametrize("code", ["EPSG:27572", "EPSG:32631+5773"])
def test_projections_in_grads_or_with_a_height(code, tmp_path):
    pyproj = pytest.importorskip("pyproj")
    x, y, one = 6e5 + 8e3 * np.arange(20), 22e5 + 8e3 * np.arange(20), np.ones((20, 20))
    winds = {
        name: (("y", "x"), speed * one, SPEED | {"standard_name": f"{way}_wind", "grid_mapping": "crs"})
        for name, way, speed in (("u", "eastward", 3), ("v", "northward", 4))
    }
    axes = {"x": ("x", x, {"units": "m"}), "y": ("y", y, {"units": "m"})}
    data = xr.Dataset(winds | {"crs": ((), 0, {"crs_wkt": pyproj.CRS(code).to_wkt()})}, axes)
    grid = ld.Grid(x=(6.4e5, 6.5e5, 2), y=(22.4e5, 22.5e5, 2))
    result = ld.compute(ld.Flow.from_data(data), grid, duration=1e4, fields="position")
    assert np.hypot(*(result.position[0, 0] - [6.4e5, 22.4e5])) == pytest.approx(5e4, rel=0.01)
    exported = xr.load_dataset(result.export(tmp_path / "a.nc"), decode_timedelta=False)
    expected = pyproj.Transformer.from_crs(code, 4326, always_xy=True).transform(6.4e5, 22.4e5)
    assert_allclose([exported.lon[0, 0], exported.lat[0, 0]], expected, atol=0.01)


@pytest.mark.parametrize("way", ["up", "down"])
def test_an_export_keeps_the_way_that_z_points(way, tmp_path):
    q, field = np.linspace(0, 100, 6), (("z", "y", "x"), np.zeros((6, 6, 6)) + 0.1, SPEED)
    axes = {name: (name, q, {"units": "m"} | ({"positive": way} if name == "z" else {})) for name in "xyz"}
    flow = ld.Flow.from_data(xr.Dataset(dict.fromkeys("uvw", field), axes))
    result = ld.compute(flow, ld.Grid(x=(20, 60, 3), y=(20, 60, 3), z=(10, 50, 3)), 10, fields="ftle")
    assert xr.load_dataset(result.export(tmp_path / "a.nc"), decode_timedelta=False).z.positive == way


def test_symmetric_mom6_output_that_was_cut():
    h, q, cut = np.arange(12) + 0.5, np.arange(13.0), slice(2, 10)
    lon, lat = np.meshgrid(h, h)
    data = xr.Dataset(
        {"uo": (("yh", "xq"), np.ones((12, 13)), SPEED), "vo": (("yq", "xh"), np.ones((13, 12)), SPEED),
         "geolon": (("yh", "xh"), lon, EAST), "geolat": (("yh", "xh"), lat, NORTH)},
        {"xh": ("xh", h, EAST), "xq": ("xq", q, EAST), "yh": ("yh", h, NORTH), "yq": ("yq", q, NORTH)},
    ).isel(xh=cut, xq=cut, yh=cut, yq=cut)  # fmt: skip
    u, v = ld.Flow.from_data(data)._model.samples.nodes
    assert_allclose([u.axes[0].values, v.axes[1].values], [data.xq, data.yq], atol=1e-9)


def test_bounds_that_xarray_has_moved_or_dropped_or_that_cdo_wrote_as_dates():
    ends = 5.0 * np.arange(1, 9)
    data = eastward((ends - 2.5) / 100, ends, DAYS | {"bounds": "ends"}, cell_methods="time: mean")
    data["ends"] = ("time", "two"), np.c_[ends - 5, ends]
    assert "are absent" in notes(data[["u", "v"]])
    dates = (np.datetime64("2000-01-01") + data.ends.values.astype(int)).astype(str)
    numbers = np.char.replace(dates, "-", "").astype(float)
    absolute = data.assign(ends=(("time", "two"), numbers))
    absolute["time"] = "time", numbers[:, 1], {"units": "day as %Y%m%d.%f", "bounds": "ends"}
    for form in xr.decode_cf(data, decode_coords="all"), absolute:
        assert kilometres(form, t0="2000-01-26", duration="10d") == pytest.approx(0.3 * 864, rel=1e-4)


def test_a_series_whose_level_changes_is_refused():
    parts = [
        eastward(np.ones(2), [t, t + 1.0]).expand_dims(plev=[level], axis=1) for t, level in ((0, 500.0), (2, 850.0))
    ]
    with pytest.raises(ld.InputError, match="one level"):
        ld.Flow.from_data(parts)
    for levels in (0.0, 0.494), (np.nan, np.nan):
        same = [part.assign_coords(plev=[level]) for part, level in zip(parts, levels)]
        assert kilometres(same, duration="3d") == pytest.approx(259.2, rel=1e-4)


WRF = {"MAP_PROJ": 1, "DX": 1e4, "DY": 1e4, "TRUELAT1": 30, "STAND_LON": -100, "CEN_LON": -70, "CEN_LAT": 40}


def test_wrf_below_the_ground_after_packing_and_renaming():
    packed = np.full((40, 40), 30000, "i2")
    packed[22:26, 18:22] = -32766
    wind = (
        ("south_north", "west_east"),
        packed,
        SPEED | {"scale_factor": 0.016, "add_offset": -474.75, "missing_value": 7},
    )
    flow = ld.Flow.from_data(xr.Dataset({"u": wind, "v": wind}, attrs=WRF))
    assert np.isnan(flow._model.samples.frame(0)[0]).sum() == 16


def test_wrf_pythons_winds_point_east_and_north():
    both = xr.DataArray(
        np.multiply.outer([10.0, 0], np.ones((40, 40))), dims=("u_v", "south_north", "west_east"), attrs=SPEED
    )
    for winds in {"uvmet_interp": both}, {"umet": both[0], "vmet": both[1]}:
        flow = ld.Flow.from_data(xr.Dataset(winds, attrs=WRF))
        assert_allclose(ld.snapshot(flow, [-70, 40]).velocity, [864, 0], atol=0.01)


HEIGHT = 35786023.0
CONE = {"standard_parallel": 25.0, "longitude_of_central_meridian": 265.0, "latitude_of_projection_origin": 40.0}
POLE = {"longitude_of_projection_origin": 0.0, "latitude_of_projection_origin": 90.0, "semi_major_axis": 6371e3}
SATELLITE = {"perspective_point_height": HEIGHT, "longitude_of_projection_origin": -75.0, "sweep_angle_axis": "x"}


@pytest.mark.parametrize(
    ("text", "name", "attrs"),
    [
        ("+proj=lcc +lat_1=25 +lat_2=25 +lat_0=40 +lon_0=265", "lambert_conformal_conic", CONE),
        ("+proj=laea +lat_0=90", "lambert_azimuthal_equal_area", POLE),
        (f"+proj=geos +h={HEIGHT} +lon_0=-75 +sweep=x", "geostationary", SATELLITE),
    ],
)
def test_projections_that_pyproj_would_read_otherwise(text, name, attrs, tmp_path):
    unit, size = ("rad", HEIGHT) if name == "geostationary" else ("m", 1.0)
    place = pytest.importorskip("pyproj").Proj(f"{text} +R=6371000")(-70, 42)
    axes = {n: (n, (at + 5e3 * np.arange(-5, 6)) / size, {"units": unit}) for n, at in zip("xy", place)}
    wind = ("y", "x"), np.ones((11, 11)), SPEED | {"standard_name": "x_wind", "grid_mapping": "crs"}
    flow = ld.Flow.from_data(
        xr.Dataset({"u": wind, "v": wind, "crs": ((), 0, attrs | {"grid_mapping_name": name})}, axes)
    )
    grid = ld.Grid(**{n: values[5:7] for n, (_, values, _) in axes.items()})
    exported = xr.load_dataset(ld.snapshot(flow, grid).export(tmp_path / "a.nc"), decode_timedelta=False)
    assert_allclose([exported.lon[0, 0], exported.lat[0, 0]], [-70, 42], atol=1e-6)


TECPLOT = 'TITLE = "D=(10 mm)"\nVARIABLES = "x", "y", "u", "v"\n'


def tecplot_series(path, before=lambda t: "", time=str, after=""):
    x, y = (a.ravel() for a in np.meshgrid(np.arange(10.0), np.arange(8.0)))
    with path.open("w") as file:
        for t in range(3):
            file.write(
                f"{TECPLOT * (not t)}{before(t)}ZONE SOLUTIONTIME={time(t)}\n I=10, J=8, ZONETYPE=Ordered\n{after}"
            )
            np.savetxt(file, np.c_[x, y, 0 * x + t, 0 * x])
    return path


@pytest.mark.parametrize(
    "form",
    [
        {"time": lambda t: f"0.{t}000D+01"},
        {"before": lambda t: TECPLOT * (t > 0)},
        {"before": lambda t: f'TEXT X=10, Y=90, T="t = {t}"\n'},
    ],
)
def test_forms_of_a_tecplot_series(form, tmp_path):
    flow = ld.Flow.from_data(tecplot_series(tmp_path / "a.dat", **form))
    assert_allclose(ld.compute(flow, [2, 5], 2, fields="position").position, [4, 5])


def test_a_tecplot_series_that_is_cut_short_or_shares_its_nodes(tmp_path):
    path = tecplot_series(tmp_path / "a.dat")
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:-20]))
    with pytest.raises(ld.InputError, match="promises 80"):
        ld.compute(ld.Flow.from_data(path), [2, 5], 2)
    with pytest.raises(ld.InputError, match="without data sharing"):
        ld.Flow.from_data(tecplot_series(tmp_path / "b.dat", after=" VARSHARELIST=([1-2]=1)\n"))


def test_a_level_by_the_number_that_the_file_gives_it():
    data = xr.concat([eastward(np.full(2, speed), [0.0, 5]) for speed in (7.0, 1.0)], "k")
    data = data.assign_coords(k=[3, 4], Z=("k", [-35.0, -45], {"units": "m", "standard_name": "depth"}))
    assert_allclose(ld.snapshot(ld.Flow.from_data(data, select={"k": 4}), [2, 0]).velocity, [86.4, 0], atol=1e-9)
