"""The argument mask, and masks in files that are not used."""

import pickle

import model_files
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from support import DATA, needs_data, quiet

import lagderiv as ld
from lagderiv import Status

pytestmark = quiet

x, y = np.linspace(-4, 4, 41), np.linspace(3, -3, 31)
X, Y = np.meshgrid(x, y)
FLUID = (X - 0.5) ** 2 + (Y - 1) ** 2 > 1
STARTS = [[-3, 1], [0.5, 1], [-3, -1]]  # before the body, in it, and beside it


def scan(**more):
    """A uniform stream, with noise in a body."""
    noise = np.random.default_rng(0).normal(size=(2, *X.shape))
    fields = {name: (("y", "x"), np.where(FLUID, speed, junk)) for name, speed, junk in zip("uv", (1.0, 0.0), noise)}
    return xr.Dataset(fields | {name: (("y", "x"), values) for name, values in more.items()}, {"x": x, "y": y})


def fate(flow, starts=STARTS, t=6):
    return ld.compute(flow, starts, t, fields="position")


@pytest.mark.parametrize(
    "mask",
    [
        "lumen", "body == 0", "(x - 0.5)^2 + (y - 1)^2 > 1", "lumen > 0 and x < 9", "lumen*(x < 9)",
        FLUID, FLUID * 0.3, FLUID[None],
        xr.DataArray(FLUID.T, dims=("x", "y")), np.ma.masked_equal(FLUID * 1, 0), FLUID.tolist(),
        xr.DataArray(FLUID, {"y": y, "x": x}).sortby("y"),
    ],
)  # fmt: skip
def test_each_form(mask):
    flow = ld.Flow.from_data(scan(lumen=np.where(FLUID, 0.5, np.nan), body=~FLUID), mask=mask)
    result = fate(pickle.loads(pickle.dumps(flow)))
    assert result.status.tolist() == [Status.BEACHED, Status.ON_LAND, Status.OK]
    assert_allclose(result.position[2], [3, -1], atol=1e-6)


def test_from_arrays_and_sliding():
    data = scan()
    flow = ld.Flow.from_arrays((data.u.values, data.v.values), {"y": y, "x": x}, mask=FLUID, coast="slide")
    assert_allclose(fate(flow, [-3, 1.3]).position[1], 2, atol=0.15)


@pytest.mark.parametrize(("missing", "in_gap"), [("gap", Status.LEFT_DATA), ("fill", Status.OK)])
def test_it_is_land_whatever_other_missing_values_are(missing, in_gap):
    data = scan(lumen=FLUID)
    data.u[18:23, 18:23] = np.nan
    result = fate(ld.Flow.from_data(data, mask="lumen", missing=missing))
    assert result.status.tolist() == [Status.BEACHED, Status.ON_LAND, in_gap]


@pytest.mark.parametrize("mask", ["x < 3 - t", "wet", "array"])
def test_a_mask_that_moves(mask):
    t = np.linspace(0, 3, 16)
    wet = 3 - t[:, None, None] > X
    data = scan().expand_dims(t=t).assign(wet=(("t", "y", "x"), wet))
    flow = ld.Flow.from_data(data, mask=wet if mask == "array" else mask)
    assert fate(flow, [[-1, -2], [3.5, -2]], [1, 3]).status.tolist() == [[0, 5], [Status.BEACHED, Status.ON_LAND]]


def test_a_plane_mask_holds_for_all_of_a_volume():
    ones = np.ones((6, *X.shape))
    fields = {name: (("z", "y", "x"), speed * ones) for name, speed in zip("uvw", (1, 0, 0.1))}
    data = xr.Dataset(fields | {"plan": (("y", "x"), FLUID)}, {"z": np.arange(6.0), "y": y, "x": x})
    assert fate(ld.Flow.from_data(data, mask="plan"), np.c_[STARTS, [1, 2, 3]]).status.tolist() == [6, 5, 0]


@pytest.mark.parametrize("name", ["ROMS across the antimeridian", "NEMO with mesh_mask", "MOM6, not symmetric", "POP"])
def test_on_a_models_grid(name):
    case = model_files.CASES[name]()
    plain = ld.Flow.from_data(list(case.files.values()), **case.arguments)
    nodes = ld.Grid.from_data(plain)[2:-2, 2:-2]
    middle = nodes[..., 1].mean()
    masked = ld.Flow.from_data(list(case.files.values()), **case.arguments, mask=f"lat < {middle}")
    before, after = (fate(flow, nodes, 1e-3).status == Status.ON_LAND for flow in (plain, masked))
    assert_array_equal(after, before | (nodes[..., 1] >= middle))


def test_a_mask_that_is_not_used_is_named(cli):
    scan(mask=FLUID * 1.0).to_netcdf("scan.nc")
    assert 'pass mask="mask" (--mask mask)' in cli("info scan.nc")
    assert "not used" not in cli("info scan.nc --mask mask")


def test_a_mask_that_rules_out_nothing_draws_a_warning():
    with pytest.warns(ld.AccuracyWarning, match="x from -4 to 4"):
        ld.Flow.from_data(scan(), mask="x > -20")


def test_a_file_remembers_it(cli):
    scan(mask=FLUID * 1.0).to_netcdf("scan.nc")
    cli("run --data scan.nc --mask mask --grid x=-3 y=1,-1 --t 1 --fields position --keep-state --out run.h5")
    assert ld.extend("run.h5", 6).status[-1].tolist() == [Status.BEACHED, Status.OK]

    flow = ld.Flow.from_data("scan.nc", mask=FLUID)
    ld.compute(flow, STARTS, 1, keep_state=True, out="array.h5")
    with pytest.raises(ld.InputError, match="mask was an array"):
        ld.extend("array.h5", 6)
    with pytest.raises(ld.InputError, match="another system"):
        ld.open("array.h5", system=ld.Flow.from_data("scan.nc", mask=FLUID[::-1]))
    assert ld.extend(ld.open("array.h5", system=flow), 6).status[-1, 0] == Status.BEACHED


@pytest.mark.parametrize(
    ("mask", "message"),
    [
        ("lumin", "lumen"), (FLUID.T, "'y': 31, 'x': 41"), ("x > 9", "no fluid"), ("1 > 0", "same everywhere"),
        (True, "a condition"), ("__import__('os')", "Cannot read"), ("other", "do not fit"),
        ("z > 0", "name 'z'.*coordinates"),
        (xr.DataArray(FLUID, {"y": y, "x": x + 0.1}), "Interpolate"),
    ],
)  # fmt: skip
def test_what_is_refused(mask, message):
    data = scan(lumen=FLUID).assign(other=(("a", "b"), np.ones((4, 5))))
    with pytest.raises(ld.InputError, match=message):
        ld.Flow.from_data(data, mask=mask)


@needs_data
def test_a_vessel():
    path, axes = DATA / "mri-4d-flow" / "example_data.h5", {"z": "phony_dim_4", "y": "phony_dim_3", "x": "phony_dim_2"}
    flow = ld.Flow.from_data(path, velocity="u,v,w", axes=axes, mask="mask")
    on_land = fate(flow, ld.Grid.from_data(flow), 0.01).status == Status.ON_LAND
    assert_array_equal(on_land, xr.load_dataset(path)["mask"][0] == 0)
