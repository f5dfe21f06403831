"""The HDF5 file."""

import h5py
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal
from support import assert_identical, quiet, random_points

import lagderiv as ld
from lagderiv._run.dispatch import chunks

GYRE, GRID = ld.flows.double_gyre(), ld.Grid(x=(0.1, 1.9, 15), y=(0.1, 0.9, 11))
RUNS = {
    "grid": (GYRE, GRID, {"t": 2, "fields": "all"}),
    "slice": (ld.flows.abc(), ld.Grid(x=(0, 1, 9), y=0.5, z=(0, 1, 9)), {"t": [0.5, 1], "keep_state": True}),
    "points": (GYRE, random_points(150, 2, 1).reshape(10, 15, 2), {"t": [-1], "float32": True}),
    "one point": (GYRE, [0.3, 0.4], {"t": 1}),
    "series": (GYRE, GRID, {"t0": [0, 1], "duration": [1, 2], "sweep": {"A": [0.1, 0.2]}}),
    "common end": (GYRE, GRID, {"t0": [0, 1], "t": 3}),
    "clashing names": (
        ld.Flow.from_expressions({"time": "nu", "nu": "-mu*sin(time)"}, {"mu": 1}),
        ld.Grid(time=(0.1, 1, 3), nu=(0, 1, 2)), {"t": [1, 2], "sweep": {"mu": [1, 2]}},
    ),
}  # fmt: skip


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(chunks, "CHUNK_BYTES", 1)


@pytest.mark.parametrize("compression", [False, True])
@pytest.mark.parametrize("name", RUNS)
def test_a_file_holds_what_memory_does_and_opens_in_xarray(name, compression, tmp_path):
    system, points, settings = RUNS[name]
    expected = ld.compute(system, points, dt=0.05, **settings)
    ld.compute(system, points, dt=0.05, out=tmp_path / "a.h5", compression=compression, **settings)
    assert [path.name for path in tmp_path.iterdir()] == ["a.h5"]
    with ld.open(tmp_path / "a.h5") as stored:
        assert_identical(stored, expected)
        assert_array_equal(stored.points, expected.points)
        assert_array_equal(stored.time, expected.time)
        assert stored.complete and stored.system.params == system.params
        xr.testing.assert_identical(stored.to_xarray(), expected.to_xarray())
    with xr.open_dataset(tmp_path / "a.h5") as dataset:
        for field in (*expected.fields, "status"):
            xr.testing.assert_equal(dataset[field], expected.to_xarray()[field])
            assert dataset[field].attrs["long_name"] and dataset[field].attrs["units"]


def test_fields_in_a_file_act_as_arrays(tmp_path):
    stored = ld.compute(GYRE, GRID, [1, 2], out=tmp_path / "a.h5")
    whole = np.asarray(stored.ftle_gradient)
    for key in (-1, np.s_[..., 0], np.s_[0, ::2, 3], np.s_[:, ::-1], np.s_[None, 1], [1, 0], whole > 0):
        assert_array_equal(stored.ftle_gradient[key], whole[key])
    assert (2 * stored.ftle_gradient - 1).max() == 2 * stored.ftle_gradient.max() - 1 == 2 * whole.max() - 1
    assert (stored.status == 0).all() and len(stored.ftle) == 2
    assert_array_equal(stored.isel(time=1).ftle_gradient[2:4], whole[1, 2:4])


def test_an_existing_file_is_safe(tmp_path):
    path = tmp_path / "a.h5"
    first = ld.compute(GYRE, GRID, 1, out=path)
    before, ftle = path.read_bytes(), np.array(first.ftle)
    for settings, message in [
        ({}, "exists"),
        ({"overwrite": True, "dt": -1}, "positive"),
        ({"overwrite": True, "resume": True}, "one"),
    ]:
        with pytest.raises(ld.InputError, match=message):
            ld.compute(GYRE, GRID, 2, out=path, **settings)
    assert path.read_bytes() == before
    assert ld.compute(GYRE, GRID, 2, out=path, overwrite=True).time == 2
    assert_array_equal(first.ftle, ftle)


def test_files_that_are_not_results(tmp_path):
    (tmp_path / "notes.h5").write_text("notes")
    with pytest.raises(ld.InputError, match="not a lagderiv result"):
        ld.compute(GYRE, GRID, 1, out=tmp_path / "notes.h5", resume=True)
    assert (tmp_path / "notes.h5").read_text() == "notes"
    ld.compute(GYRE, GRID, 1, out=tmp_path / "new.h5")
    with h5py.File(tmp_path / "new.h5", "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(ld.InputError, match="Upgrade"):
        ld.open(tmp_path / "new.h5")


@quiet
@pytest.mark.parametrize("method", ["qr", "windowed", "svd"])
@pytest.mark.parametrize("where", ["memory", "in place", "another file"])
def test_an_extension_equals_one_run(method, where, tmp_path):
    settings = {"dt": 0.05, "method": method, "keep_state": True, "sweep": {"A": [0.1, 0.2]}}
    points, first = random_points(150, 2, 1), None if where == "memory" else tmp_path / "a.h5"
    earlier = ld.compute(GYRE, points, 3, out=first, **settings)
    later = ld.extend(first or earlier, [5, 7], out=tmp_path / "b.h5" if where == "another file" else None)
    assert_identical(ld.extend(later, duration=9), ld.compute(GYRE, points, [3, 5, 7, 9], **settings))
    assert len(list(tmp_path.iterdir())) == ["memory", "in place", "another file"].index(where)


def test_extensions_that_are_refused(tmp_path):
    with pytest.raises(ld.InputError, match="keep_state"):
        ld.extend(ld.compute(GYRE, GRID, 1), 2)
    kept = ld.compute(GYRE, GRID, 2, keep_state=True)
    with pytest.raises(ld.InputError, match="move away"):
        ld.extend(kept, 1)
    ld.compute(GYRE, GRID, 1, out=tmp_path / "other.h5")
    with pytest.raises(ld.InputError, match="exists"):
        ld.extend(kept, 3, out=tmp_path / "other.h5")


def test_an_extension_needs_the_same_file_and_system(tmp_path):
    stale = ld.compute(GYRE, GRID, 1, dt=0.1, keep_state=True, out=tmp_path / "a.h5")
    (tmp_path / "a.h5").chmod(0o600)
    ld.extend(stale, 2)
    with pytest.raises(ld.InputError, match="has changed"):
        ld.extend(stale, 3)
    with pytest.raises(ld.InputError, match="another system"):
        ld.open(tmp_path / "a.h5", GYRE.with_params(A=0.3))
    assert ld.open(tmp_path / "a.h5").time.tolist() == [1, 2] and (tmp_path / "a.h5").stat().st_mode & 0o777 == 0o600


def test_outputs_never_replace_inputs_or_other_files(cli, tmp_path):
    for name in ("p.csv", "mine.png"):
        (tmp_path / name).write_text("0.3,0.4\n")
    run = "run double_gyre --points p.csv --t 1"
    assert "is an input" in cli(f"{run} --out p.csv --overwrite", 2)
    assert "exists" in cli(f"{run} --out new.h5 --plot mine.png --resume", 2)
    assert "same file" in cli(f"{run} --out a.png --plot a.png", 2)
    assert {path.read_text() for path in tmp_path.iterdir()} == {"0.3,0.4\n"}
    cli(f"{run} --out a.h5")
    xr.load_dataset("a.h5").to_netcdf("copy.nc")
    assert "not a lagderiv result" in cli("plot copy.nc", 2)


def test_sel_by_value_or_date(tmp_path):
    r = ld.compute(ld.flows.double_gyre(), [1, 0.4], [1 / 3, 2], sweep={"A": [0.1, 0.2]}, out=tmp_path / "r.h5")
    assert r.sel(A=0.2, time=0.333).ftle == r.ftle[1, 0] and r.sel(t=2).ftle[0] == r.ftle[0, 1]
    for wrong, message in (
        ({"A": 0.16}, "nearest is 0.2, at index 1"),
        ({"B": 1}, "series axis"),
        ({"t": [1, 2]}, "number"),
    ):
        with pytest.raises(ld.InputError, match=message):
            r.sel(**wrong)

    days, g = np.arange("2005-06-01", "2005-06-06", dtype="datetime64[D]"), np.arange(-4.0, 5)
    u = np.arange(5)[:, None, None] * g[:, None] / 99 + 0 * g
    sea = ld.Flow.from_arrays(
        (u, 0 * u), {"t": days, "y": g, "x": g}, units={"velocity": "km/day", "x": "km", "y": "km"}
    )
    series = ld.compute(sea, [0, 1], t0=days[:3], duration=["12h", "1d"], fields="ftle")
    for date in ("2005-06-02", days[1], days[1].item()):
        assert series.sel(t0=date, duration="24h").ftle == series.ftle[1, 1]
    with pytest.raises(ld.InputError, match="nearest is 2005-06-03"):
        series.sel(t0="2005-06-05")
