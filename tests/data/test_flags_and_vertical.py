"""CF's quality flags, and the direction of the vertical."""

import numpy as np
import pytest
from hints import follow
from support import DATA, needs_data
from test_piv import gaps, pivlab

from lagderiv._errors import InputError
from lagderiv._readers.opening import open_samples

xr = pytest.importorskip("xarray")

QARTOD = {"flag_values": [1, 2, 3, 4, 9], "flag_meanings": "pass not_evaluated suspect fail missing_data"}
OCEANSITES = "no_qc_performed good_data probably_good_data bad_data_that_are_potentially_correctable bad_data"
FLAGS = {  # attributes, a state that is kept, and one that is not
    "QARTOD": (QARTOD, 3, 4),
    "no meanings": ({"flag_values": [1, 2, 3, 4, 9]}, 2, 4),
    "OceanSITES": ({"flag_values": "0b, 1b, 2b, 3b, 4b", "flag_meanings": OCEANSITES}, 0, 3),
    "characters": ({"flag_values": "0, 1, 2, 3, 4", "flag_meanings": OCEANSITES}, b"1", b"4"),
    "denials": ({"flag_values": [0, 1], "flag_meanings": "no_error not_valid"}, 0, 1),
    "bits": ({"flag_masks": [1, 2, 4], "flag_meanings": "daytime spike_test_failed over_land"}, 1, 5),
    "a good bit": ({"flag_masks": [1, 2], "flag_meanings": "valid daytime"}, 3, 2),
    "fields of bits": ({"flag_masks": [1, 6, 6], "flag_values": [1, 2, 6], "flag_meanings": "day good bad"}, 3, 7),
}


def radar(attrs, kept, rejected):
    """One vector is flagged, in a variable that has no time and the other order of dimensions."""
    flags = np.full((5, 4), kept)
    flags[3, 2] = rejected
    u = (("time", "lat", "lon"), np.ones((2, 4, 5)), {"units": "m/s", "ancillary_variables": "u_err qc"})
    variables = {"u": u, "v": u, "u_err": u[:2], "qc": (("lon", "lat"), flags, attrs)}
    days = np.array(["2020-01-01", "2020-01-02"], "M8[ns]")
    return xr.Dataset(variables, {"time": days, "lat": np.arange(4.0), "lon": np.arange(5.0)})


@pytest.mark.parametrize("kind", FLAGS)
def test_flags_are_applied_and_can_be_turned_off(kind):
    samples = open_samples(radar(*FLAGS[kind]))
    assert gaps(samples) == [[3, 2]] and "left out where qc says" in samples.describe()
    assert not gaps(open_samples(radar(*FLAGS[kind]), flags=False))


def test_flags_in_a_file(tmp_path):
    radar(*FLAGS["QARTOD"]).to_netcdf(tmp_path / "a.nc")
    samples, unflagged = (open_samples(tmp_path, flags=flags) for flags in (True, False))
    assert gaps(samples) == [[3, 2]] and "gaps: 5.0%" in samples.describe()
    assert open_samples(**unflagged.recipe).fingerprint == unflagged.fingerprint != samples.fingerprint
    slab = samples.slabs[1][0].within([slice(2, 5), slice(1, 3)])
    assert np.argwhere(np.isnan(slab.variable.unpack(slab.store.read([slab])[0]))).tolist() == [[1, 1]]


def test_flags_that_cannot_be_applied_are_noted():
    for data in (radar({}, 1, 4), radar(QARTOD, 1, 4).drop_vars("qc")):
        assert not gaps(samples := open_samples(data)) and "qc is not applied" in samples.describe()


def test_pivlab_types(tmp_path):
    path = pivlab(tmp_path / "a.mat", "_filt", "")
    assert gaps(open_samples(path, times=1)) == [[6, 5]]
    assert gaps(open_samples(path, times=1, velocity="u,v")) == [[3, 2], [6, 5]]


@needs_data
def test_public_radar_file():
    data = xr.load_dataset(next((DATA / "hfradar").iterdir()))
    for flags, kept in ((True, data.u.where(data.qc_primary_flag != 4)), (False, data.u)):
        assert np.isfinite(open_samples(DATA / "hfradar", flags=flags).frame(0)[0]).sum() == kept.count()


def box(z_attrs, w_attrs, name="z", levels=(0.0, 50, 100)):
    dims, ones, side = (name, "y", "x"), np.ones((3, 3, 3)), [0.0, 50, 100]
    speed = {"units": "m/s"}
    variables = {"u": (dims, ones, speed), "v": (dims, 0 * ones, speed), "w": (dims, ones, speed | w_attrs)}
    axes = {each: (each, side, {"units": "m"}) for each in "xy"}
    return xr.Dataset(variables, axes | {name: (name, list(levels), {"units": "m"} | z_attrs)})


UP, DOWN = ({"standard_name": f"{way}ward_sea_water_velocity"} for way in ("up", "down"))
OMEGA = {"units": "Pa s**-1", "standard_name": "lagrangian_tendency_of_air_pressure"}
PRESSURE = {"units": "Pa", "positive": "down"}


@pytest.mark.parametrize(
    ("data", "sign"),
    [
        (box({"positive": "down"}, UP), -1),
        (box({"positive": "up"}, UP), 1),
        (box({"positive": "up"}, DOWN), -1),
        (box({"positive": "DOWN"}, DOWN), 1),
        (box({}, DOWN), -1),
        (box({"standard_name": "depth"}, UP), -1),
        (box({"standard_name": "depth", "positive": "up"}, UP), 1),
        (box({"standard_name": "height"}, {}, "depth"), 1),
        (box({}, {}, "depth", (-100.0, -50, 0)), 1),
        (box({"positive": "up"}, {"positive": "down"}), -1),
        (box({"positive": "down"}, UP | {"long_name": "velocity, downscaled"}), -1),
        (box({}, {"long_name": "vertical velocity (upwelling positive, downwelling negative)"}, "depth"), -1),
        (box({}, {"long_name": "vertical velocity, negative upward"}, "depth"), 1),
        (box({}, {"long_name": "upwelling velocity, positive down"}, "depth"), 1),
        (box({"long_name": "depth below the surface"}, {"long_name": "downscaled velocity"}), -1),
    ],
)
def test_the_vertical(data, sign):
    samples = open_samples(data)
    assert (samples.frame(0)[2] == sign).all() and ("was reversed" in samples.describe()) == (sign < 0)


@pytest.mark.parametrize(
    ("data", "is_depth"),
    [
        (box({"positive": "down"}, DOWN), True),
        (box({"positive": "up"}, DOWN), False),
        (box({}, {}, "depth"), True),
        (box({}, {}, "depth", (-100.0, -50, 0)), False),
        (box({}, {}), False),
    ],
)
def test_samples_know_whether_z_is_a_depth(data, is_depth):
    assert open_samples(data).z_is_depth is is_depth


@pytest.mark.parametrize(
    ("z_attrs", "w_attrs", "why"),
    [
        (PRESSURE, OMEGA, "is a pressure"),
        ({"units": "millibars"}, UP, "is a pressure"),
        ({}, OMEGA, "rate of pressure"),
        ({"units": "1", "standard_name": "ocean_sigma_coordinate"}, UP, "terrain-following"),
    ],
)
def test_levels_that_are_no_lengths_get_a_hint_that_works(z_attrs, w_attrs, why):
    samples = follow(box(z_attrs, w_attrs, "plev"), why)
    assert samples.frame(0)[:, 0, 0].tolist() == [1, 0]


def test_omega_points_along_pressure():
    data = box(PRESSURE, OMEGA, "plev")
    assert (open_samples(data, units={"z": "m", "velocity": "m/s"}).frame(0)[2] == 1).all()
    with pytest.raises(InputError, match="is a pressure"):
        open_samples(data, select={"y": 0})
    assert open_samples(data, select={"z": 50}).frame(0)[:, 0, 0].tolist() == [1, 0]


def test_the_hint_for_dated_data_without_units_is_metres_a_second():
    data = box({}, {}).isel(z=0).expand_dims(time=np.array(["2020-01-01", "2020-01-02"], "M8[ns]"))
    data["u"].attrs = data["v"].attrs = {}
    assert follow(data, "no units").frame(0)[0, 0, 0] == 86400
