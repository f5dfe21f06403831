"""NetCDF of flows from equations, and what every format shares."""

import json
import tracemalloc

import h5py
import numpy as np
import pytest
import xarray as xr
from export_cases import BOX, abc, needs, printed, same, series

import lagderiv as ld
from lagderiv._export import source
from lagderiv._export.names import Names
from lagderiv._result import Result


def exported(result, folder):
    return xr.load_dataset(result.export(folder / "out.nc"))


@pytest.mark.parametrize("tile", [7, 2**18])
def test_a_box_is_time_z_y_x_and_the_rest_goes_into_names(tmp_path, monkeypatch, tile):
    monkeypatch.setattr(source, "TILE_POINTS", tile)
    result, data = series(), exported(series(), tmp_path)
    assert data.ftle_A0.dims == ("time", "z", "y", "x")
    assert "A = 4" in data.ftle_A0.long_name
    same(data.ftle_A0, result.ftle[1].transpose(0, 3, 2, 1))
    same(data.directions_y_2_A1, result.directions[0, ..., 1, 2].transpose(0, 3, 2, 1))
    same(data.time_bounds, [[0, 0.5], [0, 1]])
    same(data.y, np.linspace(0, 5, 4))


def test_a_slice_has_start_times_in_order_and_durations_as_levels(tmp_path):
    result = abc(ld.Grid(**BOX | {"z": 0.5}), None, t0=[2, 0, 1], duration=[-0.5, -1])
    data = exported(result, tmp_path)
    assert data.ftle.dims == ("time", "duration", "y", "x")
    same(data.ftle.sel(time=2, duration=-0.5), result.ftle[0, 0].T)
    same(data.time_bounds, [[-1.0, 0], [0, 1], [1, 2]])
    assert (data.z, data.direction) == (0.5, "backward")


@pytest.mark.parametrize("shape", [(), (5,), (2, 3), (2, 3, 2, 4), "unsorted", "line"])
def test_any_points_keep_their_values(tmp_path, shape):
    grids = {"unsorted": ld.Grid(**BOX | {"x": [3, 1, 2]}), "line": ld.Grid(x=1, y=(0, 1, 3), z=2)}
    result = abc(grids.get(shape) or np.random.default_rng(0).random((*shape, 3)))
    data, rows = exported(result, tmp_path), []
    for name in (name for name in data if name.startswith("ftle")):
        beyond = {"point_3": int(name[-1])} if name != "ftle" else {}
        part = data.isel(beyond)
        rows += np.column_stack(
            [each.values.ravel() for each in xr.broadcast(part[name], part.x, part.y, part.z)]
        ).tolist()
    assert sorted(rows) == sorted(np.column_stack([np.ravel(result.ftle), result.points.reshape(-1, 3)]).tolist())


def test_names_are_plain_and_distinct():
    names = Names()
    given = ["θ", "theta", "Λ₁", "é $", "2x", "X", "x"]
    assert [names.new(name) for name in given] == ["theta", "theta_", "Lambda1", "e__", "v2x", "X", "x_"]


def test_an_unfinished_run_is_missing_and_says_so(tmp_path):
    abc(out=tmp_path / "run.h5", float32=True).close()
    with h5py.File(tmp_path / "run.h5", "r+") as file:
        file["done"][:], file["status"][2:] = 0, ld.Status.NOT_COMPUTED
    with ld.open(tmp_path / "run.h5") as result, pytest.warns(ld.AccuracyWarning, match="unfinished"):
        data = exported(result, tmp_path)
    same(data.ftle.notnull().all(["time", "z", "y"]), [True, True, False, False, False])
    assert (data.ftle.dtype, data.status.max(), data.complete) == (np.float32, 255, 0)


@pytest.mark.parametrize("suffix", [".nc", ".vtk", ".vts", ".pvd"])
def test_memory_does_not_grow_with_the_field(tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(source, "TILE_POINTS", 2**13)
    grid, shape = ld.Grid(x=(0, 1, 20), y=(0, 1, 50), z=(0, 1, 1000)), (20, 50, 1000)
    plan = abc()._plan.asking(grid_job=grid._job(), point_shape=shape, fields=("ftle",))
    result = Result(plan, {"ftle": np.broadcast_to(1.0, shape), "status": np.broadcast_to(np.uint8(0), shape)})
    abc().export(tmp_path / f"imports{suffix}")
    tracemalloc.start()
    result.export(tmp_path / f"large{suffix}")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e6  # the field is 8e6


def test_the_command_and_its_refusals(cli, tmp_path):
    abc(t=[0.5, 1], out="run.nc").close()
    assert "Wrote a.nc" in cli("export run.nc --out a.nc --fields ftle --at time=1")
    assert set(xr.load_dataset("a.nc")) == {"ftle", "status", "time_bounds"}
    before = (tmp_path / "a.nc").read_bytes()
    for arguments, message in {
        "a.nc": "--overwrite", "run.nc --overwrite": "the result itself", "a.csv": "names no format", "": "one file",
        "b.nc --fields hessian": "has no hessian", "no/b.nc": "does not exist", "b.nc --at z=0": "is a coordinate",
    }.items():  # fmt: skip
        assert message in cli(f"export run.nc {arguments}", 2)
    assert (tmp_path / "a.nc").read_bytes() == before
    cli("export run.nc a.nc --overwrite")
    assert xr.load_dataset("a.nc").sizes["time"] == 2
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.nc", "run.nc"]


@needs("cdo")
def test_cdo_reads_levels_and_steps(tmp_path):
    path = series().export(tmp_path / "box.nc")
    values = printed("cdo", "-s", "outputf,%.17g", "-sellevidx,3", "-seltimestep,2", "-selname,ftle_A1", path)
    same(np.array(values.split(), float), series().ftle[0, 1, :, :, 2].T.ravel())


@needs("gdalinfo")
def test_gdal_places_a_flat_grid(tmp_path):
    path = abc(ld.Grid(x=(0, 4, 5), y=(10, 16, 4), z=0)).export(tmp_path / "flat.nc")
    assert json.loads(printed("gdalinfo", "-json", f"NETCDF:{path}:ftle"))["geoTransform"] == [-0.5, 1, 0, 17, 0, -2]
