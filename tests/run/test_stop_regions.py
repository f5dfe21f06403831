"""Conditions that are joined, and conditions on axes that wrap."""

import functools

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from support import flow, quiet

import lagderiv as ld
from lagderiv._systems.stopping import conditions

KM_PER_DEGREE = np.radians(6371)


def holds(system, stop, *position, t=0.0):
    """What a kernel computes, on numbers."""
    return conditions(system._model, [stop] if isinstance(stop, str) else stop).test(position, t, [])


@pytest.mark.parametrize(
    ("stop", "expected"),
    [
        ("(0 < x) & (x < 1)", lambda x, y: (x > 0) & (x < 1)),
        ("0 < x & x < 1 | y > 1", lambda x, y: (x > 0) & (x < 1) | (y > 1)),
        ("y > 1 or x > 0 and x < 1", lambda x, y: (x > 0) & (x < 1) | (y > 1)),
        ("not x > 0 and y > 0", lambda x, y: (x <= 0) & (y > 0)),
        ("not (x > 0 and y > 0)", lambda x, y: (x <= 0) | (y <= 0)),
        ("~((x > 0) | ~(y >= 1))", lambda x, y: (x <= 0) & (y >= 1)),
        ("((x > 0) + (y > 0))*(x < 1)", lambda x, y: ((x > 0) | (y > 0)) & (x < 1)),
        ("~((x > 0) + (y > 0)) & ~~(x > -1)", lambda x, y: (x <= 0) & (y <= 0) & (x > -1)),
        ("east & not north", lambda x, y: (x > 0) & (y <= 0)),
    ],
)
def test_and_or_and_not(stop, expected):
    system = ld.Flow.from_expressions({"x": "1", "y": "0"}, definitions={"east": "x > 0", "north": "y > 0"})
    x, y = np.mgrid[-2:2:9j, -2:2:9j]
    assert_array_equal(holds(system, stop, x, y), expected(x, y))


def test_a_small_box_of_joined_conditions_is_found():
    stop = "(2 < x) & (x < 2.001) and not abs(y) > 1"
    r = ld.compute(flow(x="1", y="0"), [[0, 0], [0, 2]], 5, stop=stop, fields="elapsed")
    assert_allclose(r.elapsed, [2, 5], atol=1e-6)


@pytest.mark.parametrize(
    ("stop", "message"),
    [
        ("x > 1 & y", "inequality"),
        ("x > 1 | y == 2", "inequality"),
        ("not x", "inequality"),
        ("1 - ((x > 0) + (y > 0))", "inequality"),
        ("~x > 2", r"Write ~\(a < b\)"),
        ("x > 1 && y > 1", "a & b"),
        ("1 < x < 2", r"\(a < b\) & \(b < c\)"),
    ],
)
def test_what_is_no_condition_is_refused(stop, message):
    with pytest.raises(ld.InputError, match=message):
        holds(flow(x="1", y="0"), stop, 0.0, 0.0)


@functools.cache
def spin(west, span=360, top=60):
    """Eastward, by a degree a day."""
    lon, lat = west + np.arange(0, span, 5.0), np.arange(-top, top + 1, 5.0)
    u = np.outer(KM_PER_DEGREE * np.cos(np.radians(lat)), np.ones(len(lon)))
    return ld.Flow.from_arrays((u, 0 * u), {"lat": lat, "lon": lon}, units={"velocity": "km/day"})


def between(west, east):
    return lambda lon, lat: (lon - west) % 360 < (east - west) % 360


def disc(lon, lat):
    return ((lon + 182) % 360 - 180) ** 2 + (lat - 10) ** 2 < 100


REGIONS = [
    ("lon > 340 & lon < 350", between(340, 350)),
    ("(lon > -20)*(lon < -10)", between(340, 350)),
    ("lon > 340 & lon < -10", between(340, 350)),
    ("abs(lon - 345) < 5", between(340, 350)),
    ("not (lon < 340 or lon > 350)", between(340, 350)),
    ("max(340 - lon, lon - 350) < 0", between(340, 350)),
    ("mod(lon, 360) > 340", between(340, 0)),
    ("lon > -10 & lon < 10", between(350, 10)),
    ("lon > 350 & lon < 370", between(350, 10)),
    ("lon > 350 & lon < 10", between(350, 10)),
    ("lon > 350 | lon < 10", between(350, 10)),
    ("lon > 170 & lon < 190", between(170, 190)),
    ("lon > 170 & lon < -170", between(170, 190)),
    (["lon > 170", "lon < -170"], between(170, 190)),
    ("abs(lon) > 170", between(170, 190)),
    ("lon > 20 & lon < 350", between(20, 350)),
    (["lon < 120", "lon > -10", "exit"], between(350, 120)),
    ("lon > 20", between(20, 200)),
    ("lon < -2", between(178, 358)),
    ("lon < 358", between(178, 358)),
    ("lon*pi/180 > pi", between(180, 0)),
    ("sin(lon*pi/180) > 0.5", between(30, 150)),
    ("lon > 0 & lon < 360 & lat > 5", lambda lon, lat: lat > 5),
    ("(lon - 358)^2 + (lat - 10)^2 < 100", disc),
    ("hypot(lon + 2, lat - 10) > 10", lambda lon, lat: ~disc(lon, lat)),
    ("abs(lon - 300 - 10*t) < 5", between(355, 5)),
    ("lon > 350 & lon < 350 + lat", lambda lon, lat: (lon - 350) % 360 < lat),
    ("lon > 350 - lat/2 & lon < 370 - lat/2", lambda lon, lat: between(350, 10)(lon + lat / 2, lat)),
    (
        "(lon > -170 & lon < -160 | lon > 340 & lon < 350) & lat > 0",
        lambda lon, lat: (between(190, 200)(lon, lat) | between(340, 350)(lon, lat)) & (lat > 0),
    ),
    (
        ["lon > 10 & lon < 20 & lat > 0", "lon > 10 & lon < 300 & lat < 0"],
        lambda lon, lat: np.where(lat > 0, between(10, 20)(lon, lat), between(10, 300)(lon, lat)),
    ),
]


@pytest.mark.parametrize("west", [0, -180])
@pytest.mark.parametrize(("stop", "expected"), REGIONS, ids=[str(stop) for stop, _ in REGIONS])
def test_a_region_is_the_same_in_every_convention(stop, expected, west):
    lon, lat = np.random.default_rng(0).uniform([-720, -60], [720, 60], (5000, 2)).T
    assert_array_equal(holds(spin(west), stop, lon, lat, t=6.0), expected(lon, lat))


MASKS = [(text, expected) for text, expected in REGIONS if isinstance(text, str) and "*t" not in text]
MASKS += [
    ("sea & (lon > 340 & lon < 350)", lambda lon, lat: (lat > 0) & between(340, 350)(lon, lat)),
    ("sea*(abs(lon + 15) > 5)", lambda lon, lat: (lat > 0) & ~between(340, 350)(lon, lat)),
    ("sea == 0 | abs(lon - 345) < 5", lambda lon, lat: (lat < 0) | between(340, 350)(lon, lat)),
    ("(sea - 2)*(lat > -20) + (lat > -10)", lambda lon, lat: (lat > -20) & (lat < 0)),
]


@pytest.mark.parametrize("west", [0, -180])
def test_a_mask_reads_longitudes_as_a_stop_does(west):
    lon, lat, dims = west + np.arange(0.7, 360, 2), np.arange(-58.1, 60, 4), ("lat", "lon")
    places = np.meshgrid(lon, lat)
    u = dims, np.ones(places[0].shape), {"units": "m/s"}
    data = xr.Dataset({"u": u, "v": u, "sea": (dims, 1.0 * (places[1] > 0))}, {"lon": lon, "lat": lat})
    for text, expected in MASKS:
        land = ld.Flow.from_data(data, mask=text)._model.samples.land
        assert_array_equal(~land.T, expected(*places), text)


@pytest.mark.parametrize("west", [100, -260])
@pytest.mark.parametrize("lap", [0, -360])
def test_one_bound_divides_a_wide_regional_grid_in_two(west, lap):
    lon = np.arange(100.5, 345)
    for stop, expected in [("lon < 110", lon < 110), ("lon > -20", lon > 340), ("lon > 340", lon > 340)]:
        assert_array_equal(holds(spin(west, span=250), stop, lon + lap, 0.0), expected)


@pytest.mark.parametrize("stop", ["lon > 400", "abs(lon) > 400", "lon < -400 | lon > 400"])
def test_a_bound_beyond_a_lap_counts_laps(stop):
    assert holds(spin(0), stop, np.array([0.0, 50, 399, 401, 800]), 0.0).tolist() == [0, 0, 0, 1, 1]


def test_a_line_that_names_no_longitude_draws_a_warning():
    with pytest.warns(UserWarning, match="which longitudes"):
        assert holds(spin(0), "lat > 0.01*lon + 3", np.array([10.0, 200]), 4.0).tolist() == [1, 0]


@functools.cache
def channel():
    x, y = np.arange(8.0), np.linspace(-2, 2, 5)
    return ld.Flow.from_arrays((np.ones((5, 8)), np.zeros((5, 8))), {"y": y, "x": x}, periodic={"x": 8})


@pytest.mark.parametrize(
    ("stop", "expected"),
    [
        ("x > 1 & x < 2", lambda x: (x - 1) % 8 < 1),
        ("x > 7 | x < 1", lambda x: (x - 7) % 8 < 2),
        ("(x - 0.5)^2 + y^2 < 1", lambda x: (x + 0.5) % 8 < 2),
        ("x > 7", lambda x: x > 7),
        ("x^3 > 8", lambda x: x > 2),
        ("x < 0 | x > 8", lambda x: (x < 0) | (x > 8)),
        ("x^2 + y^2 > 100", lambda x: abs(x) > 10),
    ],
)
def test_on_a_periodic_axis_a_region_repeats_and_a_distance_does_not(stop, expected):
    x = np.random.default_rng(0).uniform(-30, 30, 1000)
    assert_array_equal(holds(channel(), stop, x, 0.0), expected(x))


@pytest.mark.parametrize("dt", [None, 20])
def test_a_small_target_on_the_next_lap(dt):
    x = np.array([1.5, 5, 7.9, -6, 30])
    r = ld.compute(channel(), ld.Grid(x=np.sort(x), y=0), 20, stop="abs(x - 1) < 1e-3", dt=dt, fields="elapsed")
    assert_allclose(r.elapsed, (0.999 - np.sort(x)) % 8, atol=2e-3)


def spinning_mesh():
    lon, lat = np.meshgrid(np.arange(-40, 41, 5.0), np.arange(-10, 11, 5.0))
    first = np.arange(lon.size).reshape(lon.shape)[:-1, :-1].ravel()
    u = KM_PER_DEGREE * np.cos(np.radians(lat.ravel()))
    nodes, cells = np.c_[lon.ravel(), lat.ravel()], first[:, None] + [0, 1, 18, 17]
    return ld.Flow.from_mesh(nodes, cells, np.c_[u, 0 * u], spherical=True, units={"velocity": "km/day"})


def spinning_curved_grid():
    i, j = np.meshgrid(np.arange(-40, 41, 2.0), np.arange(-10, 11, 2.0))
    lon, lat, dims = (i + 0.2 * j) % 360, j + 0.05 * i, ("j", "i")
    u, unit = KM_PER_DEGREE * np.cos(np.radians(lat)), {"units": "km/day"}
    data = xr.Dataset({"u": (dims, u, unit), "v": (dims, 0 * u, unit)}, {"lon": (dims, lon), "lat": (dims, lat)})
    return ld.Flow.from_data(data, directions="east-north")


@quiet
@pytest.mark.parametrize("make", [lambda: spin(0), lambda: spin(0, top=90), spinning_mesh, spinning_curved_grid])
def test_water_stops_in_a_box_beyond_the_seam(make):
    starts = [[lon, 0] for lon in (345, -15, 2, 362, 5.005)]
    r = ld.compute(make(), starts, 25, stop="lon > 365 & lon < 365.01", fields="elapsed")
    assert not r.status.any()
    assert_allclose(r.elapsed, [20, 20, 3, 3, 0], atol=5e-3)


@quiet
@pytest.mark.parametrize(
    ("stop", "elapsed"),
    [("lat > 89.99", 19.99), ("abs(lon + 180) < 1 & lat < 85", 25), ("abs(lon - 180) < 1 & lat < 0", 40)],
)
def test_over_the_pole_along_the_seam(stop, elapsed):
    lon, lat = np.radians(np.meshgrid(np.arange(0, 360, 5.0), np.arange(-90, 91, 5.0)))
    velocity = KM_PER_DEGREE * np.sin(lat) * np.sin(lon), KM_PER_DEGREE * np.cos(lon)
    axes = {"lat": np.degrees(lat[:, 0]), "lon": np.degrees(lon[0])}
    tumble = ld.Flow.from_arrays(velocity, axes, units={"velocity": "km/day"})
    r = ld.compute(tumble, [[0, 70], [360, 70]], 40, stop=stop, fields="elapsed")
    assert not r.status.any()
    assert_allclose(r.elapsed, elapsed, atol=2e-3)


@quiet
def test_a_small_circle_by_the_law_of_cosines():
    """The bounds of the cosine of the distance reach beyond 1, where acos has no value."""
    stop = "acos(sin(lat*pi/180)*sin(1.48) + cos(lat*pi/180)*cos(1.48)*cos((lon - 350)*pi/180)) < 0.001"
    starts = ld.Grid(lon=(0, 340, 35), lat=np.degrees(1.48))
    r = ld.compute(spin(0, top=90), starts, 400, stop=stop, fields="elapsed,ftle")
    half_width = 2 * np.degrees(np.arcsin(np.sin(0.0005) / np.cos(1.48)))
    assert_allclose(r.elapsed, 350 - half_width - r.points[..., 0], atol=0.01)
