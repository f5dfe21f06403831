"""One velocity field, saved in many forms, is read as the same samples."""

import json
import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import h5py
import numpy as np
import pytest

from lagderiv._errors import InputError
from lagderiv._readers.conventions.units import parse_unit
from lagderiv._readers.opening import open_samples, samples_from_arrays
from lagderiv._readers.stored.stores import Store

xr = pytest.importorskip("xarray")
savemat = pytest.importorskip("scipy.io").savemat

SHARED = Path(__file__).parents[3] / "shared" / "data"
LON, LAT = np.linspace(-10.3, 9.7, 13), np.linspace(-30.1, -20.1, 7)
DATES = np.datetime64("2002-01-01", "ns") + np.arange(3) * np.timedelta64(6, "h")
KM_PER_DAY = 86.4


def ocean(lon=LON):
    t, y, x = np.meshgrid(np.arange(3), np.radians(LAT), np.radians(lon), indexing="ij")
    u, v = np.sin(x) + y + t, np.cos(x) * y - t
    u[:, 0] = v[:, 0] = np.nan
    fields = {name: (("time", "lat", "lon"), each, {"units": "m s-1"}) for name, each in zip("uv", (u, v))}
    return xr.Dataset(fields, {"time": DATES, "lat": LAT, "lon": lon})


def assert_ocean(samples, lon=LON, atol=1e-9):
    assert samples.spherical and [axis.name for axis in samples.axes] == ["lon", "lat"]
    np.testing.assert_allclose(samples.axes[0].values, lon, atol=1e-4)
    np.testing.assert_allclose(np.diff(samples.axes[0].values, 2), 0, atol=1e-12)
    np.testing.assert_allclose(samples.axes[1].values, LAT, atol=1e-12)
    assert samples.times.tolist() == [0, 0.25, 0.5] and samples.clock.text(0) == "2002-01-01"
    expected = ocean(lon).to_dataarray().transpose("time", "variable", "lon", "lat").values
    np.testing.assert_allclose([samples.frame(i) / KM_PER_DAY for i in range(3)], expected, atol=atol)


def with_units(data, **units):
    data = data.copy(deep=True)
    for name, unit in units.items():
        data[name].attrs["units"] = unit
    return data


def with_mesh(data, shear=0.0):
    lat, lon = np.meshgrid(LAT, LON, indexing="ij")
    bare = data.drop_vars(["lon", "lat"]).rename(lon="x", lat="y")
    return bare.assign_coords(nav_lon=(("y", "x"), lon + shear * lat), nav_lat=(("y", "x"), lat))


def with_cf_only(data):
    data = data.rename(u="a", v="b", lon="i", lat="j", time="k")
    data.a.attrs["standard_name"], data.b.attrs["standard_name"] = "eastward_wind", "northward_wind"
    return with_units(data, i="degrees_east", j="degree_N")


def as_hycom(data):
    data = data.rename(u="water_u", v="water_v").expand_dims(depth=[0.0], axis=1)
    tau = ("time", [0.0, 3, 6], {"units": "hours since analysis"})
    return data.assign(water_u_bottom=data.water_u[:, 0] * 0, water_v_bottom=data.water_v[:, 0] * 0, tau=tau)


FORMS = {
    "plain": lambda d: d,
    "transposed": lambda d: d.assign(u=d.u.transpose("lon", "time", "lat")),
    "descending": lambda d: d.isel(lat=slice(None, None, -1), lon=slice(None, None, -1), time=[2, 0, 1]),
    "0 to 360": lambda d: d.assign_coords(lon=LON % 360).sortby("lon"),
    "float32 axes": lambda d: d.assign_coords(lon=LON.astype("f4"), lat=LAT.astype("f4")),
    "cm/s": lambda d: with_units(d * 100, u="cm/sec", v="centimeters per second"),
    "knots": lambda d: with_units(d * 3600 / 1852, u="knots", v="kt"),
    "degrees a day": lambda d: with_units(
        d.assign(u=d.u / np.cos(np.radians(d.lat))) * np.degrees(KM_PER_DAY / 6371), u="deg/day", v="degrees day-1"
    ),
    "undeclared fill": lambda d: d.fillna(1.2676506e30),
    "regular mesh": with_mesh,
    "CF attributes only": with_cf_only,
    "HYCOM": as_hycom,
    "OSCAR": lambda d: d.assign(ug=d.u * 0, vg=d.v * 0).rename_dims(lon="longitude", lat="latitude").transpose(),
    "new ERA5": lambda d: (
        d.assign(z=d.u, t=d.u, w=d.u)
        .rename(time="valid_time")
        .expand_dims(pressure_level=[500.0])
        .assign_coords(number=0, expver=("valid_time", ["0001"] * 3))
    ),
    "forecast steps": lambda d: d.rename(time="step").assign_coords(
        step=DATES - DATES[0], valid_time=("step", DATES), time=DATES[0]
    ),
    "NCEP": lambda d: d.rename(u="uwnd", v="vwnd").assign_coords(
        time=("time", 17540448.0 + np.arange(3) * 6, {"units": "hours since 1-1-1 00:00:0.0"})
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_one_field(tmp_path, form):
    data = FORMS[form](ocean())
    assert_ocean(open_samples(data))
    data.to_netcdf(tmp_path / "a.nc")
    assert_ocean(open_samples(tmp_path / "a.nc"))


def test_packed_integers(tmp_path):
    packing = {"dtype": "int16", "scale_factor": 1e-4, "add_offset": 0.5, "_FillValue": -32767}
    ocean().to_netcdf(tmp_path / "a.nc", encoding={"u": packing, "v": packing})
    assert_ocean(open_samples(tmp_path), atol=1e-4)


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("version", [2, 3])
def test_zarr(tmp_path, version):
    ocean().to_zarr(tmp_path / "a.zarr", zarr_format=version)
    assert_ocean(open_samples(tmp_path / "a.zarr"))


@pytest.fixture
def split(tmp_path):
    """One file for each time and component, named out of order."""
    for name in "uv":
        for i in range(3):
            ocean()[[name]].isel(time=i).to_netcdf(tmp_path / f"{name}{9 - i}.nc")
    return tmp_path


def test_many_files_are_read_lazily_and_from_threads(split, monkeypatch):
    with monkeypatch.context() as patch:
        patch.chdir(split)
        patch.setattr(Store, "read", None)
        samples = open_samples("*.nc")
        fingerprint = samples.fingerprint
    assert_ocean(pickle.loads(pickle.dumps(samples)))
    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_array_equal(list(pool.map(samples.frame, [1] * 8)), [samples.frame(1)] * 8)
    recipe = json.loads(json.dumps(samples.recipe))
    assert open_samples(**recipe).fingerprint == fingerprint
    (ocean()[["u"]].isel(time=0) * 2).to_netcdf(split / "u9.nc")
    assert open_samples(**recipe, units={"velocity": "m/s"}).fingerprint != fingerprint


def test_files_that_do_not_belong_together(split):
    ocean(LON + 1).isel(time=0).to_netcdf(split / "w.nc")
    with pytest.raises(InputError, match=r"w\.nc is on another grid"):
        open_samples(split)
    ocean().isel(time=0).to_netcdf(split / "w.nc")
    with pytest.raises(InputError, match="2002-01-01 comes twice"):
        open_samples(split)
    with pytest.raises(InputError, match="u has a frame at 2002-01-01T06:00 but v does not"):
        open_samples([split / "u*", split / "v[79].nc"])


def test_broken_files(tmp_path):
    ocean().to_netcdf(tmp_path / "a.nc", format="NETCDF3_CLASSIC")
    for content, message in (
        ((tmp_path / "a.nc").read_bytes()[:2000], "cut short"),
        (b"", "Cannot read"),
        (b"GRIB", "GRIB"),
    ):
        (tmp_path / "b.nc").write_bytes(content)
        with pytest.raises(InputError, match=message):
            open_samples(tmp_path / "b.nc")
    with pytest.raises(InputError, match="No file matches"):
        open_samples(tmp_path / "*.cdf")


@pytest.mark.parametrize(
    ("stored", "expected", "period"),
    [
        (np.arange(0, 360, 30.0), np.arange(0, 360, 30.0), 360),
        (np.arange(-180, 181, 30.0), np.arange(-180, 180, 30.0), 360),
        (np.arange(20, 421, 20.0), np.arange(20, 380, 20.0), 360),
        (np.arange(-180, 180, 1 / 12).astype("f4"), np.arange(4320) / 12 - 180, 360),
        (np.array([160, 170, -180, -170.0]), np.arange(160, 200, 10.0), None),
        (np.r_[-180:-59:20, 100:180:20], np.arange(100, 301, 20.0), None),
    ],
)
def test_longitudes(stored, expected, period):
    samples = open_samples(ocean(stored))
    assert_ocean(samples, expected, atol=1e-6)
    assert samples.axes[0].period == period


def test_levels_and_times_are_selected():
    data = xr.concat([ocean(), ocean() * 2], xr.Variable("depth", [0.494025, 1.541375]))
    for depth in (0, "0.5", 0.494):
        assert_ocean(open_samples(data, select={"depth": depth}))
    assert_ocean(open_samples(data.isel(depth=0), select={"depth": 0.5}))
    with pytest.raises(InputError, match=r"no depth 1\..*0\.494025, 1\.5413"):
        open_samples(data, select={"depth": 1})
    steady = open_samples(ocean(), select={"time": DATES[1]})
    assert steady.times is None
    np.testing.assert_array_equal(steady.frame(0), open_samples(ocean()).frame(1))


def test_a_model_calendar():
    time = ("time", [59.0, 60, 61], {"units": "days since 0001-01-01", "calendar": "360_day"})
    data = ocean().assign_coords(time=time)
    for each in (data, xr.decode_cf(data)):
        assert open_samples(each).clock.text(0) == "0001-02-30"


def test_given_times_and_axes():
    data = ocean().drop_vars("time").rename(time="record", lon="p", lat="q")
    axes = {"lon": "p", "lat": "q"}
    assert_ocean(open_samples(data, axes=axes, times=DATES))
    assert_ocean(open_samples(data, axes=axes, times="6", units={"time": "hours since 2002-01-01"}))
    assert open_samples(data, axes=axes, times="6h").times.tolist() == [0, 0.25, 0.5]


def test_plain_degrees():
    flat, round_ = (open_samples(ocean(), spherical=each).frame(0) for each in (False, True))
    np.testing.assert_allclose(flat[1], np.degrees(round_[1] / 6371))
    np.testing.assert_allclose(flat[0] * np.cos(np.radians(LAT)), np.degrees(round_[0] / 6371))


@pytest.mark.parametrize(
    ("change", "arguments", "message"),
    [
        (lambda d: d.assign(u10=d.u, v10=d.v), {}, "u,v or u10,v10.*--velocity"),
        (lambda d: d[["u"]], {}, "no pair.*--velocity"),
        (lambda d: d, {"velocity": "u,vv"}, "Did you mean 'v'"),
        (lambda d: d, {"units": {"velocty": "m/s"}}, "Did you mean 'velocity'"),
        (lambda d: d, {"select": {"depth": 1}}, "--select"),
        (lambda d: d, {"times": [1, 2]}, "2 values.*3 frames"),
        (lambda d: with_units(d, u="furlongs a while"), {}, "not understood.*--units"),
        (lambda d: with_units(d, u="m"), {}, "does not match"),
        (
            lambda d: with_mesh(d, shear=0.1).assign_coords(nav_lat=lambda m: m.nav_lat + 0.1 * m.nav_lon),
            {},
            "turned by.*--directions",
        ),
        (lambda d: d.assign(v=d.v[:, 1:].rename(lat="eta_v", lon="xi_v")), {}, "--axes.*grid file"),
        (lambda d: d.assign(v=d.v.rename(lon="lon_v").assign_coords(lon_v=LON + 8)), {}, "different ranges of lon"),
        (lambda d: d.assign(w=d.u).expand_dims(depth=[1, 2]), {"velocity": "u,v,w"}, "three dimensions"),
        (lambda d: d.assign(w=d.u).expand_dims(depth=[1, 2]), {}, "sphere.*--select depth=1"),
        (lambda d: d.drop_vars("lon"), {}, "--axes"),
        (
            lambda d: d.drop_attrs().assign_coords(time=[0, 1, 2]).expand_dims(member=2),
            {},
            "member=0.*time=.*velocity=",
        ),
    ],
)
def test_refusals_name_cause_and_remedy(change, arguments, message):
    with pytest.raises(InputError, match=message) as caught:
        open_samples(change(ocean()), **arguments)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    "text",
    ["m/s", "m s-1", "m s**-1", "m.s-1", "ms-1", "ms^-1", "m s^{-1}", "m s⁻¹", "M/S", "meter/sec", "meter second-1"],
)
def test_spellings_of_metres_per_second(text):
    assert parse_unit(text) == parse_unit("m/s") is not None


def test_flat_3d_with_mixed_units():
    ones = np.ones((2, 3, 4, 5))
    axes = {"t": [0, 1], "z": [0, 10, 30], "y": np.arange(4), "x": np.arange(5)}
    units = {"x": "km", "y": "km", "z": "m", "t": "hours", "velocity": "m/s", "w": "cm/s"}
    samples = samples_from_arrays((ones, 2 * ones, 3 * ones), axes, units=units)
    assert samples.frame(0).shape == (3, 5, 4, 3) and samples.clock.unit == "hour"
    np.testing.assert_allclose(samples.frame(1)[:, 0, 0, 0], [3.6, 7.2, 0.108])
    np.testing.assert_allclose(samples.axes[2].values, [0, 0.01, 0.03])
    with pytest.raises(InputError, match=r"unit of time.*have no units"):
        samples_from_arrays((ones, ones, ones), axes, units={"velocity": "m/s"})


def test_a_vertical_slice_in_depth():
    fields = {name: (("depth", "y", "x"), np.full((2, 2, 2), i + 1.0)) for i, name in enumerate("uvw")}
    samples = open_samples(xr.Dataset(fields, dict.fromkeys(("depth", "y", "x"), np.arange(2))), select={"y": 1})
    assert [axis.name for axis in samples.axes] == ["x", "z"]
    assert samples.frame(0)[:, 0, 0].tolist() == [1, -3]


@pytest.mark.parametrize("periodic", ["x", ["x"], {"x": True}, {"x": "2pi"}, {"x": 6.28}, "x=6.28"])
@pytest.mark.parametrize("repeats", [0, 1])
def test_periodic_axes(periodic, repeats):
    x = np.arange(16 + repeats) * np.pi / 8
    u = np.sin(x) * np.ones((3, 1))
    axis = samples_from_arrays((u, u), {"y": [0, 1, 3], "x": x}, periodic=periodic).axes[0]
    assert len(axis.values) == 16 and axis.period == pytest.approx(2 * np.pi, rel=1e-14)


def test_arrays_masked_descending_and_without_units():
    u = np.ma.masked_equal(np.arange(6).reshape(2, 3), 0)
    axes = {"y": [1, 0], "x": [0, 1, 2]}
    samples = samples_from_arrays((u, -u), axes)
    np.testing.assert_array_equal(samples.frame(0)[0], [[3, np.nan], [4, 1], [5, 2]])
    assert (samples.times, samples.recipe, samples.clock.unit) == (None, None, "")
    assert samples.fingerprint == samples_from_arrays((u, -u), axes).fingerprint
    assert samples.fingerprint != samples_from_arrays((u, u), axes).fingerprint
    with pytest.raises(InputError, match="arrays' order"):
        samples_from_arrays((u.T, u.T), axes)
    with pytest.raises(InputError, match="does not fit"):
        samples_from_arrays((u, u), axes, periodic={"x": 30})


@pytest.mark.parametrize("form", ["vectors", "meshgrid", "7.3"])
def test_matlab(tmp_path, form):
    data, path = ocean().transpose("lat", "lon", "time").fillna(0), tmp_path / "a.mat"
    lon, lat = np.meshgrid(LON, LAT) if form == "meshgrid" else (LON, LAT)
    arrays = {"U": data.u.values, "V": data.v.values, "lon": lon, "lat": lat, "time": 731217 + np.arange(3) / 4}
    if form == "7.3":
        with h5py.File(path, "w", userblock_size=512) as file:
            file.update({name: np.atleast_2d(array).T for name, array in arrays.items()})
        with path.open("r+b") as file:
            file.write(b"MATLAB 7.3 MAT-file")
    else:
        savemat(path, arrays)
    assert_ocean(open_samples(path, units={"velocity": "m/s"}, fill_value="0"))


def test_a_square_matlab_array_is_not_guessed_at(tmp_path):
    u = np.arange(4.0).reshape(2, 2)
    savemat(tmp_path / "a.mat", {"u": u, "v": u, "x": [0, 1], "y": [0, 2]})
    with pytest.raises(InputError, match="--axes y=y --axes x=x"):
        open_samples(tmp_path / "a.mat")
    np.testing.assert_array_equal(open_samples(tmp_path / "a.mat", axes={"y": "y", "x": "x"}).frame(0)[0], u.T)


@pytest.mark.skipif(not SHARED.is_dir(), reason="the real data sets are not beside the repository")
@pytest.mark.parametrize(
    ("source", "arguments", "asked", "first", "frames"),
    [
        ("globcurrent-daily/*.nc", {}, None, "2002-01-01", 59),
        ("aviso-agulhas", {"units": {"velocity": "degree/day"}}, "--units velocity=.*--fill-value 0", "2006-11-", 14),
        ("era5-packed", {"select": {"level": 250}}, "--select level=", "2022-11-11", 3),
        ("cmems", {"select": {"depth": 6.2}}, "--select depth=", "2012-01-01T12:00", 2),
        ("storm1996-winds", {"units": {"velocity": "m/s", "time": "hours"}}, "time=hours --units velocity", "0", 64),
        ("piv-insight", {"times": 0.002}, "--times", "0", 5),
    ],
)
def test_real_data(source, arguments, asked, first, frames):
    if asked:
        with pytest.raises(InputError, match=asked):
            open_samples(SHARED / source)
    samples = open_samples(SHARED / source, **arguments)
    assert len(samples.times) == frames and samples.clock.text(0).startswith(first)
    assert np.isfinite(samples.frame(frames - 1)).mean() > 0.5
    assert f"{frames} frames" in samples.describe()
