"""Files of every released format open, resume and extend."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from support import flow

import lagderiv as ld

SETTINGS = {"fields": "ftle,ftle_gradient", "keep_state": True, "resume": True}


@pytest.fixture
def sample(tmp_path):
    return lambda name: shutil.copy(Path(__file__).parents[1] / "formats" / name, tmp_path)


@pytest.mark.parametrize("version", [1, 2, 3, 4])
def test_a_finished_file(version, sample):
    """Shear v = (tanh(y - 0.1234), 0) to t = 2 and 3, with its state and its ridge."""
    old = ld.open(path := sample(f"version{version}.h5"))
    shear = 1 / np.cosh(old.grid.axes["y"] - 0.1234) ** 2
    assert_allclose(old.ftle[:, 0], [np.arcsinh(T * shear / 2) / T for T in (2, 3)], atol=1e-9)
    assert all(np.isfinite(getattr(old, name)).all() for name in old.fields) and len(old.fields) == 9
    assert_allclose(ld.extend(path, 5).ftle[-1, 0], np.arcsinh(5 * shear / 2) / 5, atol=1e-9)
    assert_allclose(ld.load_curves(path)["ridges"][0].points[:, 1], 0.1234)


def test_a_default_run_of_format_1_resumes_under_the_same_command(sample, cli):
    path, y = sample("version1_unfinished.h5"), np.linspace(-1, 1, 70)
    command = "run --equation x=sin(y) y=0 --grid x=1 y=-1:1:70 --t 2 --fields ftle,ftle_gradient"
    command += f" --keep-state --out {path} --resume"
    assert "method is qr" in cli(f"{command} --method windowed", 2)
    assert "tol is 1e-06" in cli(f"{command} --tol 1e-3", 2)
    assert "method qr, scheme rk45, dt =" in cli(command)
    assert ld.compute(flow(x="sin(y)", y="0"), ld.Grid(x=1, y=(-1, 1, 70)), 2, out=path, tol=1e-6, **SETTINGS).complete
    assert_allclose(ld.extend(path, 3).ftle, [np.arcsinh(T * np.cos(y) / 2) / T for T in (2, 3)], atol=1e-6)


def test_so_does_one_on_data(sample):
    g, y = np.arange(-8.0, 9), np.linspace(-1, 1, 70)
    X, Y = np.meshgrid(g, g)
    data = ld.Flow.from_arrays((Y * Y / 2 + Y * 2, 0 * X), {"y": g, "x": g})
    r = ld.compute(data, ld.Grid(x=0, y=(-1, 1, 70)), 2, out=sample("version1_data_unfinished.h5"), **SETTINGS)
    assert_allclose(ld.extend(r, 3).ftle, [np.arcsinh(T * (y + 2) / 2) / T for T in (2, 3)], atol=1e-6)


def test_differenced_heights_open_whole_and_say_why_they_cannot_go_on(sample):
    lon, lat = np.arange(12.0), np.arange(30.0, 42)
    slope = xr.Dataset({"adt": (("lat", "lon"), np.outer(-0.05 * lat, np.ones(12)), {"units": "m"})})
    sea = ld.Flow.from_data(slope.assign_coords(lon=lon, lat=lat), height="adt")
    grid, path = ld.Grid(lon=(3, 5, 3), lat=(34, 36, 3)), sample("version2_height.h5")
    old, settings = ld.open(path, system=sea), {"fields": "ftle,position", "keep_state": True}
    assert_allclose(old.position, ld.compute(old.system, grid, 2, **settings).position, atol=1e-5)
    assert "false sinks" in old.summary()
    assert ld.compute(sea, grid, 2, out=path, resume=True, **settings).complete
    with pytest.raises(ld.InputError, match="differences of the height"):
        ld.extend(old, 3)

    with h5py.File(path, "r+") as file:
        file["done"][0] = 0
    with pytest.raises(ld.InputError, match=r"differences of the height.*overwrite"):
        ld.compute(sea, grid, 2, out=path, resume=True, **settings)
    assert "false sinks" not in ld.compute(sea, grid, 2, out=path, overwrite=True, **settings).summary()


def test_an_unfinished_run_of_format_2_resumes_and_extends(sample):
    path, y = sample("version2_unfinished.h5"), np.linspace(0.1, 1.2, 70)
    with ld.open(path) as old:
        assert not old.complete and 0 < np.isfinite(old.ftle).sum() < 70
    shear = ld.Flow.from_expressions({"x": "sin(y)", "y": "0"})
    assert ld.compute(shear, ld.Grid(x=0, y=(0.1, 1.2, 70)), 2, out=path, **SETTINGS).complete
    assert_allclose(ld.extend(path, 3).ftle, [np.arcsinh(T * np.cos(y) / 2) / T for T in (2, 3)], atol=1e-6)


def sheared(rate, times):
    return [np.arcsinh(T * rate / 2) / T for T in times]


def resumed(system, grid, path, **settings):
    with ld.open(path) as old:
        before = np.array(old.ftle)
        assert not old.complete and 0 < np.isfinite(before).sum() < before.size
    result = ld.compute(system, grid, out=path, resume=True, **settings)
    assert result.complete and np.array_equal(result.ftle[np.isfinite(before)], before[np.isfinite(before)])
    return result


@pytest.mark.parametrize(
    ("name", "count", "settings"),
    [
        ("", 70, {"fields": "ftle,ftle_gradient,pair_fsle", "separation": (1e-3, 1.2e-3)}),
        ("_sweep", 30, {"fields": "ftle", "sweep": {"a": [1, 2, 3]}, "dt": 0.1}),
        ("_orbits", 5, {"fields": "ftle,megno"}),
    ],
)
def test_unfinished_equations_of_format_3_resume_and_extend(name, count, settings, sample):
    shear = ld.Flow.from_expressions({"x": "a*sin(y)", "y": "0"}, params={"a": 1})
    grid, path = ld.Grid(x=0, y=(0.1, 1.2, count)), sample(f"version3{name}_unfinished.h5")
    longer = ld.extend(resumed(shear, grid, path, t=2, keep_state=True, **settings), 3)
    exact = [sheared(a * np.cos(grid.axes["y"]), (2, 3)) for a in settings.get("sweep", {"a": [1]})["a"]]
    assert_allclose(longer.ftle, np.squeeze(exact), atol=1e-6)
    whole = ld.compute(shear, grid, [2, 3], **settings)
    for field in whole.fields:
        assert_allclose(getattr(longer, field), getattr(whole, field), atol=1e-5)


def test_unfinished_data_of_format_3_resumes_and_extends(sample):
    g, t, grid = np.arange(-8.0, 9), np.arange(8.0), ld.Grid(x=0, y=(-1, 1, 70))
    _, Y, X = np.meshgrid(t, g, g, indexing="ij")
    data, rate = ld.Flow.from_arrays((Y * Y / 8 + Y / 2, 0 * X), {"t": t, "y": g, "x": g}), grid.axes["y"] / 4 + 0.5
    result = resumed(data, grid, sample("version3_data_unfinished.h5"), t=2, fields="ftle", keep_state=True)
    assert_allclose(ld.extend(result, 3).ftle, sheared(rate, (2, 3)), atol=1e-6)
    series = resumed(data, grid, sample("version3_composed_unfinished.h5"), t0=[0, 1], duration=3, fields="ftle")
    assert series.composed
    assert_allclose(series.ftle, sheared(rate, (3, 3)), atol=1e-5)
