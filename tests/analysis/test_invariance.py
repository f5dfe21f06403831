"""The finders give the same structures in any units, from any origin, and wherever a pole or a seam lies."""

from functools import cache

import numpy as np
import pyproj
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.spatial import KDTree
from support import quiet

import lagderiv as ld

R = 6371.0

pytestmark = [quiet, pytest.mark.filterwarnings("ignore:.*turned down")]


@cache
def in_the_gyre(length=1.0, time=1.0, origin=(0.0, 0.0), t0=0.0, way=1, swapped=False):
    """The points of each finder's curves, in the plain units. It is data, so that one kernel serves every case."""
    axes = np.linspace(0, 8, 9), np.linspace(-0.2, 2.2, 37), np.linspace(-0.2, 1.2, 22)
    t, x, y = np.meshgrid(*axes, indexing="ij")
    a = 0.1 * np.sin(0.6 * t + 1)
    f, speed = np.pi * (a * x * x + (1 - 2 * a) * x), 0.3 * length / time
    u, v = -np.sin(f) * np.cos(np.pi * y), np.cos(f) * np.sin(np.pi * y) * (2 * a * x + 1 - 2 * a)
    order = slice(None, None, -1 if swapped else 1)
    names = "xy"[order]
    places = {name: start + length * axis for name, start, axis in zip(names, origin, axes[1:])}
    system = ld.Flow.from_arrays((speed * u, speed * v)[order], {"t": t0 + time * axes[0], **places})
    grid = ld.Grid(**{name: np.linspace(axis[1], axis[-2], 45)[::way] for name, axis in places.items()})
    result = ld.compute(system, grid, t0=t0, duration=6 * time, fields="ftle,lavd")
    line = (origin + length * np.array([[0.5, 0.3], [0.8, 0.4]]))[:, order]
    found = {
        "ridges": ld.ridges(result, min_ftle=0.35 / time)[:1],
        "hyperbolic": ld.hyperbolic_lcs(result, count=1, length=0.05 * length),
        "tangent": ld.tangent_curves(result, line, length=0.2 * length),
        "oecs": ld.oecs(ld.snapshot(system, grid, t0), count=2),
        "elliptic": ld.elliptic_lcs(result),
        "lavd": ld.lavd_vortices(result),
        "advected": ld.advect(result, line),
    }
    return {name: [(curve.points[:, order] - origin) / length for curve in curves] for name, curves in found.items()}


def apart(first, second):
    return max(KDTree(a).query(b)[0].max() for a, b in ((first, second), (second, first)))


@pytest.mark.parametrize(
    "change",
    [
        {"length": 1e-9, "time": 1e13},
        {"length": 1e9, "time": 1e-9, "way": -1},
        {"origin": (5e5 + 0.123, -4e6), "t0": 1.7e9},
        {"swapped": True},
    ],
    ids=["small and slow", "large, fast and descending", "far away", "swapped"],
)
def test_in_the_plane(change):
    for name, curves in in_the_gyre(**change).items():
        expected = in_the_gyre()[name]
        assert len(curves) == len(expected) > 0, name
        # Vortices are sought along the first axis, and the outermost curve is found to about a cell of the data.
        allowed = 0.1 if name in ("elliptic", "lavd") and "swapped" in change else 0.005
        assert apart(np.vstack(curves), np.vstack(expected)) < allowed, name


def vectors(lon, lat):
    lon, lat = np.radians(np.broadcast_arrays(lon, lat))
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def degrees(p):
    return np.degrees(np.stack([np.arctan2(p[..., 1], p[..., 0]), np.arctan2(p[..., 2], np.hypot(*p.T[:2]).T)], -1))


def frame(centre):
    """Two axes askew to east and north, and the upward one."""
    up, east = vectors(*centre), vectors(centre[0] + 90, 0)
    return np.array([0.8 * east + 0.6 * np.cross(up, east), 0.8 * np.cross(up, east) - 0.6 * east, up])


def winds(lon, lat, centre, is_saddle=True):
    """In km/day. The saddle's manifolds are the great circles along the axes of its frame."""
    p, east = vectors(lon, lat), vectors(lon + 90, 0)
    x, y, z = np.moveaxis(p @ frame(centre).T, -1, 0)
    slope = np.stack([y, x, 8 * x * y] if is_saddle else [0 * z, 0 * z, 3 * np.exp(30 * (z - 1))], axis=-1)
    velocity = R * np.exp(8 * (z - 1))[..., None] * np.cross(slope @ frame(centre), p)
    return [np.vecdot(velocity, way) for way in (east, np.cross(p, east))]


def globe(centre, is_saddle=True):
    axes = {"lon": np.arange(0, 360, 2.0), "lat": np.linspace(-90, 90, 91)}
    velocity = winds(*np.meshgrid(*axes.values(), indexing="ij"), centre, is_saddle)
    return ld.Flow.from_arrays(velocity, axes, units={"velocity": "km/day"})


def patch(centre):
    x, y = np.meshgrid(*[np.linspace(-0.45, 0.46, 41)] * 2)
    return degrees(np.stack([0.8 * x + 0.6 * y, 0.8 * y - 0.6 * x, np.sqrt(1 - x * x - y * y)], -1) @ frame(centre))


PLACES = {
    "another turn": ((0, 0), ld.Grid(lon=(-26, 26, 40), lat=(26, -26, 40))),
    "seam": ((0, 10), ld.Grid(lon=(0, 358, 180), lat=(-16, 36, 40))),
    "curved seam": ((180, 0), patch((180, 0))),
    "pole": ((40, 90), ld.Grid(lon=(0, 356, 90), lat=(64, 90, 21))),
    "no row at the pole": ((40, -89.5), ld.Grid(lon=(180, -180, 91), lat=(-89.4, -64, 21))),
    "curved pole": ((40, 90), patch((40, 90))),
    "latitude first": ((40, 90), np.dstack(np.meshgrid(np.arange(0, 360, 4.0), np.linspace(64, 90, 21)))),
}


def check_saddle(system, grid, centre, to_degrees=lambda points: points, from_degrees=lambda points: points, km=1.0):
    def local(curve):
        return vectors(*to_degrees(curve.points).T) @ frame(centre).T

    def at(*places):
        return from_degrees(degrees(np.array(places) @ frame(centre)))

    result = ld.compute(system, grid, duration=3, fields="ftle")
    (ridge,), (lcs,) = ld.ridges(result, min_ftle=0.7), ld.hyperbolic_lcs(result, count=1, min_ftle=0.7)
    (shrinking,) = ld.tangent_curves(result, at([0, 0.1, 1]), length=1500 * km)
    structures = {curve.kind: curve for curve in ld.oecs(ld.snapshot(system, grid, 0), count=1)}
    (carried,) = ld.advect(result, at([-0.01, 0, 1], [0.01, 0, 1]))
    for axis, curves in enumerate(
        [(ridge, lcs, shrinking, structures["repelling"]), (structures["attracting"], carried)]
    ):
        for curve in curves:
            across, along = local(curve).T[[axis, 1 - axis]]
            assert np.abs(across).max() < 3e-3 and along.min() < -0.1 and along.max() > 0.1, curve
            assert curve.length == pytest.approx(R * km * np.ptp(np.arcsin(along)), rel=2e-3), curve
    assert shrinking.length == pytest.approx(3000 * km)
    return result


@pytest.mark.parametrize("place", PLACES)
def test_a_saddle_anywhere_on_the_globe(place):
    centre, grid = PLACES[place]
    result = check_saddle(globe(centre), grid, centre)
    (line,) = ld.tangent_curves(result, degrees(np.array([[0, 0.1, 1]]) @ frame(centre)), length=9000)
    assert 5000 < line.length < 8000  # it ends at the edge of the grid


@pytest.mark.parametrize("place", ["another turn", "curved seam", "curved pole", "latitude first"])
def test_a_vortex_anywhere_on_the_globe(place):
    centre, grid = PLACES[place]
    centre = centre[0], centre[1] - 1
    result = ld.compute(globe(centre, is_saddle=False), grid, duration=3, fields="ftle,lavd")
    for finder in (ld.lavd_vortices, ld.elliptic_lcs):
        (curve,) = finder(result)
        angles = np.arccos(vectors(*curve.points.T) @ vectors(*centre))
        assert angles.min() > 0.1 and np.ptp(angles) < 0.03 * angles.mean() and curve.rotation == 1


@pytest.mark.parametrize("projection", [{"proj": "merc"}, {"proj": "laea", "lon_0": -20, "lat_0": 0}], ids=str)
def test_a_saddle_on_a_map_that_distorts_it(projection):
    centre, crs = (20, 45), pyproj.CRS(**projection, R=1e3 * R)
    onto = pyproj.Proj(crs)
    x, y = (middle + np.linspace(-4.2e6, 4.2e6, 61) for middle in onto(*centre))
    data = xr.Dataset(
        {
            name: (("y", "x"), values, {"units": "km/day", "standard_name": f"{way}ward_wind", "grid_mapping": "crs"})
            for name, way, values in zip(
                "uv", ("east", "north"), winds(*onto(*np.meshgrid(x, y), inverse=True), centre)
            )
        },
        {n: (n, q, {"units": "m", "standard_name": f"projection_{n}_coordinate"}) for n, q in zip("xy", (x, y))},
    )
    data["crs"] = (), 0, crs.to_cf()
    conversions = (lambda p, back=back: np.column_stack(onto(*p.T, inverse=back)) for back in (True, False))
    check_saddle(ld.Flow.from_data(data), ld.Grid(x=x[6:-6], y=y[6:-6]), centre, *conversions, km=1e3)


@pytest.mark.parametrize("turn", [-360, 0, 360])
def test_seeds_and_carried_curves_keep_their_turn(turn):
    centre, grid = PLACES["another turn"]
    result, line = ld.compute(globe(centre), grid, duration=1, fields="ftle"), np.array([[turn - 8, 5], [turn - 9, 6]])
    for curve in (*ld.advect(result, line), *ld.tangent_curves(result, line, length=9000)):
        assert (np.abs(curve.points - [turn, 0]) < 26.001).all()


def test_a_curve_is_carried_across_a_periodic_seam():
    q = np.arange(8.0)
    system = ld.Flow.from_arrays((np.ones((8, 8)), np.zeros((8, 8))), {"x": q, "y": q}, periodic={"x": 8})
    (line,) = ld.advect(ld.compute(system, [1, 1], 3, fields="position"), [[1, 2], [7, 2]])
    assert line.stretch == pytest.approx(1)


def test_a_surface_does_not_hang_on_units_or_origin():
    def sheet(length, origin, way):
        q = np.linspace(-1, 1, 13)
        x, y, z = np.meshgrid(q, q, q, indexing="ij")
        velocity = 0.1 * length * np.tanh(2 * (y - 0.3 * z - 0.05)), 0 * x, 0 * x
        system = ld.Flow.from_arrays(velocity, dict.fromkeys("xyz", origin + length * q))
        grid = ld.Grid(**dict.fromkeys("xyz", origin + length * q[3:-3][::way]))
        surface = ld.ridge_surfaces(ld.compute(system, grid, 3, fields="ftle"))
        points = (surface.points - origin) / length
        assert_allclose(points[:, 1] - 0.3 * points[:, 2], 0.05, atol=5e-3)
        a, b, c = points[surface.triangles.T]
        return np.linalg.norm(np.cross(b - a, c - a), axis=1).sum() / 2

    assert_allclose([sheet(1, 0, 1), sheet(1e-9, 0, -1), sheet(1, 4e6, 1)], np.hypot(1, 0.3), rtol=0.01)
