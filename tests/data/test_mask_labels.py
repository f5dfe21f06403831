"""A mask is placed by its own coordinates and times, wherever it comes from, or else it is refused."""

import pickle

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import lagderiv as ld
from lagderiv import Status
from lagderiv._readers.opening import open_samples

HOURS = np.arange(5.0)
DATES = np.datetime64("2020-03-01", "ns") + HOURS.astype("timedelta64[h]")
FLUID = np.random.default_rng(0).random((5, 6, 6)) > 0.3  # square, and with no symmetry
SPEED = {"units": "m/s"}
LON, LAT = np.arange(6.0) - 73, np.arange(6.0) + 20
METRES = 500 * np.arange(6.0)


def line(name, values, units=None):
    return {name: (name, values, {"units": units} if units else {})}


SEA = line("time", DATES) | line("lat", LAT) | line("lon", LON)
TANK = line("t", 3600 * HOURS, "s") | line("y", METRES, "m") | line("x", METRES, "m")


def data(coords, **more):
    ones = np.ones([len(values) for _, values, _ in coords.values()])
    return xr.Dataset({"u": (tuple(coords), ones, SPEED), "v": (tuple(coords), ones, SPEED)} | more, coords)


def labelled(coords, values=FLUID):
    return xr.DataArray(values, coords, tuple(coords))


def fluid(source, **options):
    """As (time, y, x)."""
    samples = pickle.loads(pickle.dumps(open_samples(source, **options)))
    return np.array([~np.isnan(samples.frame(i)[0]).T for i in range(len(samples.slabs))])


def backward(mask):
    return mask.isel(dict.fromkeys(mask.dims, slice(None, None, -1))).transpose(*reversed(mask.dims))


def padded(mask):
    return mask.reindex(time=[DATES[0] - np.timedelta64(1, "D"), *DATES], lon=[-80, *LON, -60], fill_value=True)


RELABELLED = {
    "the same": (SEA, labelled(SEA)),
    "with more times and places": (SEA, padded(labelled(SEA))),
    "other names": (SEA, labelled(line("date", DATES) | line("latitude", LAT) | line("longitude", LON))),
    "as a raster's x and y": (SEA, labelled(line("t", DATES) | line("y", LAT) | line("x", LON))),
    "east of Greenwich": (SEA, labelled(SEA | line("lon", LON + 360))),
    "in radians": (SEA, labelled(SEA | line("lat", np.radians(LAT), "radian"))),
    "since another day": (SEA, labelled(SEA | line("time", 24 + HOURS, "hours since 2020-02-29"))),
    "dates as text": (SEA, labelled(SEA | line("time", DATES.astype("datetime64[m]").astype(str)))),
    "in km and hours": (TANK, labelled(line("t", HOURS, "h") | line("y", METRES / 1e3, "km") | line("x", METRES))),
    "lengths of time": (TANK, labelled(TANK | line("t", HOURS.astype("timedelta64[h]")))),
    "whole numbers": (TANK, labelled(TANK | line("x", METRES.astype(int)))),
}


@pytest.mark.parametrize("name", RELABELLED)
@pytest.mark.parametrize("in_the_data", [False, True])
def test_in_any_order_convention_and_unit(name, in_the_data):
    coords, mask = RELABELLED[name]
    for each in (mask, backward(mask)):
        if in_the_data:
            assert_array_equal(fluid([data(coords), each.to_dataset(name="wet")], mask="wet"), FLUID)
        else:
            assert_array_equal(fluid(data(coords), mask=each), FLUID)


@pytest.mark.parametrize(
    ("coords", "mask", "message"),
    [
        (SEA, SEA | line("time", DATES + np.timedelta64(1, "h")), "does not hold the times"),
        (SEA, SEA | line("time", 7 + HOURS), "does not hold the times"),
        (TANK, TANK | line("t", DATES), "does not hold the times"),
        (TANK, TANK | line("t", 3600 * HOURS, "ms"), "does not hold the times"),
        (TANK, TANK | line("x", METRES, "km"), "0 to 2500 km, does not hold the velocity's nodes"),
        (SEA, line("time", DATES) | line("latitude", -LAT) | line("lon", LON), "does not hold the velocity's nodes"),
        (SEA, line("depth", HOURS, "m") | line("lat", LAT) | line("lon", LON), "do not fit"),
    ],
)
def test_other_places_and_times_are_refused(coords, mask, message):
    with pytest.raises(ld.InputError, match=message):
        open_samples(data(coords), mask=labelled(mask))


def test_labels_that_cannot_be_compared_draw_a_warning():
    with pytest.warns(ld.AccuracyWarning, match="frame is not the velocity's time"):
        assert_array_equal(fluid(data(SEA), mask=labelled(SEA).assign_coords(time=HOURS).rename(time="frame")), FLUID)
    with pytest.warns(ld.AccuracyWarning, match="nothing like the mask's lon"):
        mask = labelled(line("t", 3600 * HOURS) | line("y", METRES) | line("lon", LON, "degrees_east"))
        assert_array_equal(fluid(data(TANK), mask=mask), FLUID)


def test_frames_in_several_files(tmp_path):
    for i, name in enumerate("edcba"):
        data(SEA, wet=labelled(SEA).astype("i1")).isel(time=i).to_netcdf(tmp_path / f"flow_{name}.nc")
        labelled(SEA).astype("i1").isel(time=[i]).to_dataset(name="open").to_netcdf(tmp_path / f"body_{name}.nc")
    for mask in ("wet", "open", backward(labelled(SEA)), FLUID):
        assert_array_equal(fluid(tmp_path, mask=mask), FLUID)


def test_the_same_mask_in_every_file_is_at_rest():
    whole = data(SEA, wet=labelled(SEA).isel(time=0, drop=True))
    assert not open_samples([whole.isel(time=[i]) for i in range(5)], mask="wet").mask.moves


@pytest.mark.parametrize("mask", [backward(labelled(TANK)), FLUID, "wet"])
def test_a_frame_that_is_selected_has_its_own_mask(mask):
    assert_array_equal(fluid(data(TANK, wet=labelled(TANK)), mask=mask, select={"t": 7200}), FLUID[2:3])


def test_a_condition_is_taken_at_the_selected_time():
    assert fluid(data(TANK), mask="x < t/6", select={"t": 7200})[0, 0].tolist() == [1, 1, 1, 0, 0, 0]
    with pytest.warns(ld.AccuracyWarning, match="only one frame"):
        open_samples(data(TANK).isel(t=0, drop=True), mask="x < 900 + t")


@pytest.mark.parametrize("times", [3600 * HOURS, 0.5 * HOURS])
def test_times_that_are_restated_may_be_given_either_way(times):
    assert_array_equal(fluid(data(TANK), times=0.5, mask=backward(labelled(TANK | line("t", times)))), FLUID)


def test_means_are_matched_by_their_stamps():
    means = data(SEA, ends=(("time", "two"), np.c_[DATES, DATES + np.timedelta64(1, "h")]))
    means.time.attrs["bounds"] = "ends"
    for name in "uv":
        means[name].attrs["cell_methods"] = "time: mean"
    assert open_samples(means).clock.epoch.endswith("00:30:00")
    assert_array_equal(fluid(means, mask=backward(labelled(SEA))), FLUID)


def test_the_chosen_level_is_found_by_its_depth():
    levels = line("depth", 10 * HOURS, "m") | line("lat", LAT) | line("lon", LON)
    mask = backward(labelled(levels))
    assert_array_equal(fluid(data(levels), select={"depth": 10}, mask=mask), FLUID[1:2])
    assert_array_equal(fluid([data(levels), mask.to_dataset(name="wet")], select={"depth": 10}, mask="wet"), FLUID[1:2])


def test_a_global_mask_that_starts_at_another_longitude():
    globe = line("lat", LAT) | line("lon", 60 * np.arange(6.0))
    mask = labelled(globe | line("lon", 60 * np.arange(6.0) - 180), np.roll(FLUID[0], 3, axis=1))
    assert_array_equal(fluid(data(globe), mask=mask), FLUID[:1])


def test_on_a_curvilinear_grid_its_positions_count():
    j, i = np.mgrid[:6, :6]
    places = {"lon": (("j", "i"), i - 0.3 * j - 70), "lat": (("j", "i"), j + 0.3 * i + 20)}
    east, north = ({"standard_name": f"{way}ward_sea_water_velocity"} | SPEED for way in ("east", "north"))
    curved = xr.Dataset({"u": (("j", "i"), 1.0 + i, east), "v": (("j", "i"), 1.0 + i, north)}, places)
    mask = xr.DataArray(FLUID[0], places, ("j", "i"))
    for each in (mask, backward(mask), mask[::-1].assign_coords(lon=mask.lon[::-1] + 360)):
        assert_array_equal(fluid(curved, mask=each), FLUID[:1])
    with pytest.raises(ld.InputError, match="not those of the velocity's nodes"):
        open_samples(curved, mask=mask.assign_coords(lat=mask.lat + 5))


NODES = np.array([[x, y] for x in range(6) for y in range(2)], float)
QUADS = np.array([[2 * i, 2 * i + 2, 2 * i + 3, 2 * i + 1] for i in range(5)])
MIDDLES = NODES[QUADS].mean(axis=1)
OPEN = np.eye(5) == 0  # a body that moves on by a cell in each frame


def strip(**more):
    ones = (("t", "node"), np.ones((5, 12)))
    topology = {"cf_role": "mesh_topology", "node_coordinates": "x y", "face_node_connectivity": "quads"}
    fields = {"mesh": ((), 0, topology), "quads": (("cell", "corner"), QUADS), "u": ones, "v": ones}
    return xr.Dataset(fields | more, {"t": HOURS, "x": ("node", NODES[:, 0]), "y": ("node", NODES[:, 1])})


IN_CELLS = xr.DataArray(OPEN, {"t": HOURS, "x": ("cell", MIDDLES[:, 0]), "y": ("cell", MIDDLES[:, 1])}, ("t", "cell"))


@pytest.mark.parametrize("mask", ["wet", "abs(x - 0.5 - t) > 0.4", OPEN, IN_CELLS[::-1], IN_CELLS[:, [3, 0, 4, 1, 2]]])
def test_a_mask_moves_on_a_mesh_too(mask):
    flow = pickle.loads(pickle.dumps(ld.Flow.from_data(strip(wet=(("t", "cell"), OPEN)), mask=mask)))
    assert_array_equal(ld.snapshot(flow, MIDDLES + 0.1, HOURS).status, np.where(OPEN, 0, Status.ON_LAND))


def test_on_a_mesh_other_positions_are_refused():
    at_nodes = strip().x < 3.5
    assert len(open_samples(strip(), mask=at_nodes[::-1]).mesh.corners) == 6
    assert open_samples(strip(), mask=at_nodes[::-1]).mesh.nodes[:, 0].max() == 3
    with pytest.raises(ld.InputError, match="not those of the mesh's"):
        open_samples(strip(), mask=at_nodes.assign_coords(x=at_nodes.x + 3))
