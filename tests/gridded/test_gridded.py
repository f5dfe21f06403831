"""Flows from gridded velocities."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.interpolate import make_interp_spline
from support import assert_identical, quiet, random_points

import lagderiv as ld
from lagderiv import Status
from lagderiv._readers.samples import Samples


def sampled_gyre(cells, uneven=False, **settings):
    t, y, x = np.linspace(0, 5, cells + 1), np.linspace(0, 1, cells + 1), np.linspace(0, 2, 2 * cells + 1)
    if uneven:
        t, y, x = (axis + 0.05 * np.sin(2 * np.pi * axis / axis[-1]) for axis in (t, y, x))
    T, Y, X = np.meshgrid(t, y, x, indexing="ij")
    a = 0.25 * np.sin(0.2 * np.pi * T)
    f, df = np.pi * (a * X**2 + (1 - 2 * a) * X), 2 * a * X + 1 - 2 * a
    u, v = -0.1 * np.pi * np.sin(f) * np.cos(np.pi * Y), 0.1 * np.pi * np.cos(f) * np.sin(np.pi * Y) * df
    return ld.Flow.from_arrays((u, v), {"t": t, "y": y, "x": x}, **settings)


def sampled_abc(cells, uneven=False, **settings):
    axis = np.arange(cells) * 2 * np.pi / cells
    axis += uneven * 0.2 * np.sin(axis)
    x, y, z = np.meshgrid(axis, axis, axis, indexing="ij")
    components = 5 * np.sin(z) + 2 * np.cos(y), 5 * np.sin(x) + 5 * np.cos(z), 2 * np.sin(y) + 5 * np.cos(x)
    return ld.Flow.from_arrays(
        components, dict.fromkeys("xyz", axis), periodic=dict.fromkeys("xyz", 2 * np.pi), **settings
    )


@pytest.mark.parametrize("uneven", [False, True])
@pytest.mark.parametrize("order", [3, 5])
@pytest.mark.parametrize(
    ("sampled", "exact", "extents", "t"),
    [(sampled_gyre, ld.flows.double_gyre(), (2, 1), 5), (sampled_abc, ld.flows.abc(), (9, 9, 9), 1)],
)
def test_convergence_at_the_splines_order(sampled, exact, extents, t, order, uneven):
    points, settings = random_points(100, *extents), {"dt": t / 1000, "method": "windowed"}
    expected = ld.compute(exact, points, t, **settings)
    coarse, fine = (ld.compute(sampled(cells, uneven, order=order), points, t, **settings) for cells in (16, 32))
    for name, lost in (("position", 0), ("ftle", 1), ("ftle_gradient", 2)):
        errors = [np.median(np.abs(getattr(r, name) - getattr(expected, name))) for r in (coarse, fine)]
        assert np.log2(errors[0] / errors[1]) > order + 1 - lost - 0.3, name
        assert errors[1] < 1e-3


@pytest.mark.parametrize("order", [3, 5])
def test_the_interpolant_is_scipys_not_a_knot_spline(order):
    rng = np.random.default_rng(0)
    y, x = np.cumsum(rng.uniform(0.5, 1.5, 9)), np.linspace(-50, 50, 6)
    U, starts = np.cumsum(rng.uniform(1, 2, 9)), np.linspace(y[0], y[-1], 40)
    system = ld.Flow.from_arrays((np.outer(U, np.ones(6)), np.zeros((9, 6))), {"y": y, "x": x}, order=order)
    r, spline = (
        ld.compute(system, ld.Grid(x=0, y=starts), 1, dt=0.01, method="windowed"),
        make_interp_spline(y, U, k=order),
    )
    s, ds = spline(starts, 1), spline(starts, 2)
    assert_allclose(r.position[:, 0], spline(starts), atol=1e-11)
    assert_allclose(r.ftle_gradient[:, 1], np.sign(s) * ds / np.sqrt(4 + s * s), atol=1e-10)


@quiet
@pytest.mark.parametrize("method", ["qr", "direct", "svd"])
def test_all_methods_and_walls(method):
    grid = ld.Grid(x=(0, 2, 9), y=(0, 1, 5))
    got, expected = (ld.compute(sampled_gyre(32), grid, 0, t0=2, dt=0.005, method=m) for m in (method, "windowed"))
    fine = got.status != Status.SVD_SINGULAR
    assert fine.mean() > 0.8 and (got.status[fine] == 0).all()
    assert_allclose(got.ftle_gradient[fine], expected.ftle_gradient[fine], atol=1e-6)


def channel(holes=np.s_[:0], **settings):
    t, y, x = np.arange(8.0), np.linspace(0, 10, 41), np.linspace(0, 10, 41)
    u = np.ones((8, 41, 41)) + 0.02 * y[:, None]
    u[holes] = np.nan
    return ld.Flow.from_arrays((u, np.zeros_like(u)), {"t": t, "y": y, "x": x}, **settings)


@quiet
@pytest.mark.parametrize(
    ("missing", "statuses"),
    [("land", [Status.ON_LAND, Status.BEACHED]), ("gap", [Status.LEFT_DATA] * 2), ("fill", [0, 0])],
)
def test_land_gaps_and_edges(missing, statuses):
    points = [[5, 2], [3, 2], [9, 8], [-0.1, 8], [1e300, 8], [1, 9]]
    r = ld.compute(channel(np.s_[:, 6:11, 18:23], missing=missing), points, [0.1, 3])
    assert r.status[1].tolist() == [*statuses, *[Status.LEFT_DATA] * 3, 0]
    assert r.status[0, 1] == r.status[0, 2] == 0
    assert (np.isnan(r.ftle) == (r.status != 0)).all() and (np.isnan(r.position[..., 0]) == (r.status != 0)).all()
    assert r.ftle[1, -1] == pytest.approx(np.arcsinh(0.03) / 3, abs=1e-9)


@quiet
def test_land_leaves_the_water_beside_it_alone():
    r = ld.compute(channel(np.s_[:, :9]), ld.Grid(x=1, y=(2.2, 4, 10)), 3)
    assert_allclose(r.ftle, np.arcsinh(0.03) / 3, rtol=0.01)


def test_times_outside_the_data_and_missing_frames():
    system = channel(np.s_[4])
    for settings, message in [
        ({"t": 8}, "8 is outside the data, which runs from 0 to 7"),
        ({"t": -1}, "set t0"),
        ({"t": 3.5}, "frame at 4 .* 0 to 3 or 5 to 7"),
    ]:
        with pytest.raises(ld.InputError, match=message):
            ld.compute(system, [1, 5], **settings)
    for t0, t in ((0, 3), (7, 5)):
        assert ld.compute(system, [5, 5], t, t0=t0).position[0] == pytest.approx(5 + 1.1 * (t - t0))


def test_bad_options():
    for settings, message in (({"order": 2}, "3 .cubic."), ({"missing": "zero"}, "land, gap, fill")):
        with pytest.raises(ld.InputError, match=message):
            channel(**settings)
    with pytest.raises(ld.InputError, match="need 4"):
        ld.Flow.from_arrays(np.ones((2, 3, 9)), {"y": np.arange(3), "x": np.arange(9)})


def test_only_a_window_of_frames_is_read_and_kept(monkeypatch):
    expected = ld.compute(sampled_gyre(40), [0.3, 0.4], 3, t0=1, dt=0.05)
    monkeypatch.setenv("LAGDERIV_FRAME_MEMORY_MB", "0")
    system, read, frame = sampled_gyre(40), set(), Samples.frame
    assert system._model.fingerprint and not system._model.notes
    monkeypatch.setattr(Samples, "frame", lambda samples, i, window: read.add(i) or frame(samples, i, window))
    assert_identical(ld.compute(system, [0.3, 0.4], 3, t0=1, dt=0.05), expected)
    assert read == set(range(7, 26)) and len(system._model.velocity._window._frames) == 5


def ocean():
    time, lat, lon = (
        np.arange("2020-01-01", "2020-01-07", dtype="M8[D]"),
        np.arange(-20.0, 21, 2),
        np.arange(0.0, 360, 3),
    )
    day, phi, lam = np.meshgrid(np.arange(6), np.radians(lat), np.radians(lon), indexing="ij")
    fields = {"uo": np.sin(9 * phi) + 0.1 * day * np.cos(5 * lam), "vo": 0.3 * np.sin(7 * lam + 0.2 * day)}
    return xr.Dataset(
        {name: (("time", "lat", "lon"), values.round(4), {"units": "m s-1"}) for name, values in fields.items()},
        {"time": time.astype("M8[ns]"), "lat": lat, "lon": lon},
    )


def saved(data, path, **settings):
    data.to_netcdf(path, **settings)
    return path


FORMS = {
    "one file": lambda d, at: saved(d, at / "a.nc"),
    "a file a time": lambda d, at: [saved(d.isel(time=[i]), at / f"{5 - i}.nc") for i in range(6)] and str(at / "*.nc"),
    "a file a component": lambda d, at: [saved(d[[name]], at / f"{name}.nc") for name in d],
    "zarr": lambda d, at: d.to_zarr(at / "a.zarr", consolidated=False) and at / "a.zarr",
    "transposed and descending": lambda d, at: d.transpose("lon", "time", "lat").isel(lat=slice(None, None, -1)),
    "-180 to 180": lambda d, at: d.assign_coords(lon=(d.lon + 180) % 360 - 180).sortby("lon"),
    "float32 and one depth": lambda d, at: (
        d.astype("f4").expand_dims(depth=[0.5]).assign_coords(lon=d.lon.astype("f4"))
    ),
    "cm/s": lambda d, at: d.assign({name: (100 * d[name]).assign_attrs(units="cm/s") for name in d}),
    "packed": lambda d, at: saved(
        d, at / "a.nc", encoding={v: {"dtype": "i2", "scale_factor": 5e-5, "_FillValue": -32768} for v in d}
    ),
    "no leap years": lambda d, at: saved(d.convert_calendar("noleap"), at / "a.nc"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_the_same_field_gives_the_same_result(form, tmp_path):
    points, settings = np.array([[359.5, 3], [0.5, -7], [179.8, 4], [250, 9]]), {"t": "2020-01-05T12:00", "dt": "3h"}
    expected = ld.compute(ld.Flow.from_data(ocean()), points, **settings)
    points[:, 0] -= 360 * (points[:, 0] > 180)
    got = ld.compute(ld.Flow.from_data(FORMS[form](ocean(), tmp_path)), points, **settings)
    for name in ("ftle", "directions", "ftle_gradient"):
        want = getattr(expected, name)
        assert_allclose(getattr(got, name), want, atol=1e-5 * np.abs(want).max())


def test_a_dated_run_from_the_command_line(cli, tmp_path):
    saved(ocean(), "sea.nc")
    assert "periodic" in cli("info sea.nc")
    line = "run --data sea.nc --grid lon=-5:5:4 lat=-5:5:3 --t0 2020-01-03:2020-01-05:3"
    line += " --duration -36h --out a.h5 --resume"
    cli(line)
    with xr.open_dataset("a.h5") as dataset:
        assert dataset.time[0] == np.datetime64("2020-01-01T12:00") == ld.open("a.h5").time[0]
        assert dataset.ftle.units == "day-1" and dataset.ftle_gradient.units == "day-1 km-1"
    (tmp_path / "job.toml").write_text(cli("info a.h5"))
    cli("run job.toml --out b.h5")
    assert_identical(ld.open("b.h5"), ld.open("a.h5"))
    saved(ocean().isel(time=slice(0, 5)), "sea.nc")
    assert "velocity data differs" in cli(line, 2)


def test_a_missing_file_draws_a_warning(tmp_path):
    system = ld.Flow.from_data(saved(ocean().drop_isel(time=2), tmp_path / "a.nc"))
    with pytest.warns(ld.AccuracyWarning, match="no frame between 2020-01-02 and 2020-01-04"):
        ld.compute(system, [0, 0], 4)


@quiet
def test_the_chosen_step_neither_jumps_over_land_nor_out_of_the_data():
    u = np.ones((101, 11))
    u[50] = np.nan
    wall = ld.Flow.from_arrays((u, 0 * u), {"x": np.arange(101), "y": np.arange(11)})
    assert (ld.compute(wall, ld.Grid(x=(1, 30, 200), y=5), 60).status == Status.BEACHED).all()
    x = np.linspace(0, np.pi, 65)
    cell = ld.Flow.from_arrays((-np.outer(np.sin(x), np.cos(x)), np.outer(np.cos(x), np.sin(x))), {"x": x, "y": x})
    grid = ld.Grid(x=(0.2, 2.9, 10), y=(0.2, 2.9, 10))
    got, expected = (ld.compute(f, grid, [2, 40], fields="ftle") for f in (cell, ld.flows.cellular(B=0)))
    assert_allclose(got.ftle, expected.ftle, atol=1e-4)


def test_a_skipped_number_among_frames_draws_a_warning(tmp_path):
    for number in (0, 1, 2, 4, 5):
        np.savetxt(tmp_path / f"f{number}.txt", [[x, y, 1, 0] for x in range(4) for y in range(4)], header="x y u v")
    with pytest.warns(ld.AccuracyWarning, match="f2.txt and f4.txt"):
        ld.Flow.from_data(tmp_path, times=1)
