"""The mean vorticity that LAVD subtracts is by true area, however the starting points are laid out."""

import numpy as np
import pyproj
import pytest
import xarray as xr
from support import flow

import lagderiv as ld

R = 6371.0
SHEAR = flow(x="y^2/2", y="0")  # its vorticity is -y
UNEVEN = np.linspace(0, 1, 81) ** 2


def mean_of(system, points):
    """Over a very short time, LAVD / time is the distance of the vorticity from the mean."""
    vorticity = ld.snapshot(system, points, 0).vorticity
    lavd = ld.compute(system, points, duration=1e-6, fields="lavd").lavd
    return np.nanmin(vorticity) + lavd.flat[np.nanargmin(vorticity)] / 1e-6


def lattice(*axes):
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)


def data(u, coordinates, **attributes):
    parts = {
        name: (("y", "x"), values, {"units": "km/day", "standard_name": f"{way}ward_wind", **attributes})
        for name, way, values in [("u", "east", u), ("v", "north", 0 * u)]
    }
    return xr.Dataset(parts, coordinates)


@pytest.fixture(scope="module")
def globe():
    """A solid rotation about a tilted axis, whose vorticity is 2 (sin(lat) + cos(lat) cos(lon))."""
    axes = {"lon": np.arange(0, 360, 4.0), "lat": np.linspace(-90, 90, 61)}
    lon, lat = np.radians(np.meshgrid(*axes.values(), indexing="ij"))
    velocity = R * (np.cos(lat) - np.sin(lat) * np.cos(lon)), R * np.sin(lon)
    return ld.Flow.from_arrays(velocity, axes, units={"velocity": "km/day"})


@pytest.mark.parametrize(
    "points",
    [
        ld.Grid(x=(0, 1, 3), y=UNEVEN),
        ld.Grid(x=0, y=np.random.default_rng(0).permutation([*UNEVEN, *UNEVEN[:40]])),
        ld.Grid(x="2*y", y=UNEVEN),
        lattice([0, 1], UNEVEN[::-1]),
        lattice([0, 1, 3], UNEVEN).swapaxes(0, 1) @ [[1, 0], [0.7, 1]] + [1e7, 0],
        np.where(np.arange(4)[:, None, None] == 3, np.nan, lattice(range(4), UNEVEN)),
    ],
    ids=["grid", "unsorted", "section", "array", "sheared", "masked"],
)
@pytest.mark.filterwarnings("ignore::lagderiv.AccuracyWarning")
def test_uneven_points_in_the_plane(points):
    assert mean_of(SHEAR, points) == pytest.approx(-0.5, abs=0.007)


def test_scattered_points_count_alike_in_an_array_of_any_shape():
    points = np.random.default_rng(0).random((12, 10, 2))
    assert mean_of(SHEAR, points) == pytest.approx(-points[..., 1].mean(), abs=1e-6)


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("lon", [np.arange(0, 360, 6), np.arange(0, 361, 6), np.arange(180, -181, -6)])
def test_a_cap_whatever_the_longitudes(globe, side, lon):
    lat = side * np.arange(61, 91, 1.0)
    expected = side * (1 + np.sin(np.radians(60.5)))
    assert mean_of(globe, ld.Grid(lon=lon, lat=lat)) == pytest.approx(expected, abs=1e-4)
    assert mean_of(globe, lattice(lon, lat)) == pytest.approx(expected, abs=3e-4)


def test_an_axis_may_jump_at_the_seam(globe):
    lon, lat = np.arange(-20, 41, 5), np.arange(0, 30, 5)
    means = [mean_of(globe, ld.Grid(lon=each, lat=lat)) for each in (lon, lon % 360)]
    assert means[0] == pytest.approx(means[1], abs=1e-6)


def test_the_cells_of_curvilinear_data_do_not_count():
    j, i = np.mgrid[:30, :20]
    lon, lat = i / 1.9 + 0.02 * j, 30 + 10 * np.expm1(2.5 * j / 29) / np.expm1(2.5) + 0.005 * i
    system = ld.Flow.from_data(data((lat - 35) ** 2, {"lon": (("y", "x"), lon), "lat": (("y", "x"), lat)}))
    grid = ld.Grid(lon=(2, 9, 5), lat=(31, 39, 21))
    by_rows = ld.snapshot(system, grid, 0).vorticity.mean(axis=0)
    expected = np.average(by_rows, weights=np.cos(np.radians(grid.axes["lat"])))
    for points in (grid, lattice(*grid.axes.values()), lattice(*grid.axes.values()).reshape(-1, 2)):
        assert mean_of(system, points) == pytest.approx(expected, abs=1e-5)


def test_on_a_projection():
    x, y = np.linspace(0, 3e6, 12), np.linspace(2e6, 12e6, 41)
    lat = np.arctan(np.sinh(y / (1e3 * R)))
    axes = {n: (n, q, {"units": "m", "standard_name": f"projection_{n}_coordinate"}) for n, q in zip("xy", (x, y))}
    winds = data(R * np.outer(np.cos(lat), np.ones(12)), axes, grid_mapping="crs")
    winds["crs"] = (), 0, pyproj.CRS(proj="merc", R=1e3 * R).to_cf()
    expected = np.average(2 * np.sin(lat[2:-2]), weights=np.cos(lat[2:-2]) ** 2)
    for points in (ld.Grid(x=x[2:-2], y=y[2:-2]), lattice(x[2:-2], y[2:-2])):
        assert mean_of(ld.Flow.from_data(winds), points) == pytest.approx(expected, abs=2e-3)
