"""Curved grids and the poles, on a sphere that turns about a tilted axis at a rate that varies along that axis."""

from dataclasses import replace

import matplotlib.figure
import model_files
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation
from support import assert_identical, quiet

import lagderiv as ld
from lagderiv._interpolation.grid.model import gridded_model
from lagderiv._readers.samples import Axis, Geography, Nodes

pytestmark = quiet

R, T, AXIS = 6371.0, 2.0, np.array([0.6, -0.48, 0.64])
METHODS = ["qr", "windowed", "direct", "svd"]
FIELDS = ["position", "ftle", "ftle_gradient", "directions", "final_directions"]
KM_A_DAY = {"velocity": "km/day"}


def rate(s):
    """In radians a day, and its first two derivatives."""
    return 0.08 + 0.05 * np.sin(4 * s), 0.2 * np.cos(4 * s), -0.8 * np.sin(4 * s)


def vectors(lon, lat):
    lon, lat = np.radians(np.broadcast_arrays(lon, lat))
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], -1)


def degrees(p):
    return np.degrees(
        np.stack([np.arctan2(p[..., 1], p[..., 0]), np.arctan2(p[..., 2], np.hypot(p[..., 0], p[..., 1]))], -1)
    )


def east_north(lon, lat):
    return np.stack([vectors(lon + 90, 0 * lat), vectors(lon, lat + 90)], -1)


def velocity(p):
    return R * rate(p @ AXIS)[0][..., None] * np.cross(AXIS, p)


def check_exact(r, points, t=T):
    """Within 1 km, 1e-3 a day, and 1% of the gradient in the median; and directions as the shear has them."""
    p, frame, fine = vectors(*points.T), east_north(*points.T), r.status == 0
    assert fine.mean() > 0.9 and np.isin(r.status, [0, ld.Status.SVD_SINGULAR]).all()
    s = p @ AXIS
    (w, slope, bend), across, along = rate(s), AXIS - s[:, None] * p, np.cross(AXIS, p)
    half, turn = t * slope * (1 - s**2) / 2, Rotation.from_rotvec(t * w[:, None] * AXIS)
    gradient = np.sign(slope) * (bend * (1 - s**2) - 2 * s * slope) / 2 / np.hypot(1, half) / R * across.T
    gradient = np.einsum("pij,ip->pj", frame, gradient)
    assert R * np.linalg.norm(vectors(*r.position.T) - turn.apply(p), axis=1)[fine].max() < 1
    assert np.abs(r.ftle - np.arcsinh(np.abs(half)) / T)[fine].max() < 1e-3
    assert np.nanmedian(np.linalg.norm(r.ftle_gradient - gradient, axis=1) / np.linalg.norm(gradient, axis=1)) < 0.01

    angle = (np.sign(half) * np.pi / 4 - np.arctan(half) / 2)[:, None]
    first = (np.cos(angle) * across + np.sin(angle) * along) / np.sqrt(1 - s**2)[:, None]
    last = (
        turn.apply(np.sign(half)[:, None] * (np.sin(angle) * across + np.cos(angle) * along))
        / np.sqrt(1 - s**2)[:, None]
    )
    for got, axes, expected in ((r.directions, frame, first), (r.final_directions, east_north(*r.position.T), last)):
        assert np.nanmedian(1 - np.abs(np.einsum("pij,pj,pi->p", axes, got[:, :, 0], expected))) < 1e-8


def plain(lat, step=0.5):
    lon = np.arange(-180, 180, step)
    mesh = np.meshgrid(lon, lat, indexing="ij")
    components = np.einsum("xyi,xyij->jxy", velocity(vectors(*mesh)), east_north(*mesh))
    return ld.Flow.from_arrays(components, {"lon": lon, "lat": lat}, units=KM_A_DAY)


def conformal(lon, lat):
    """From indices to places: an orthogonal grid of about 50 km around a point."""

    def place(i, j):
        z = (i - 45 + 1j * (j - 40)) * 25 / R
        z = (z + 0.5j * z**2) * np.exp(0.6j)
        square = np.abs(z)[..., None] ** 2
        return (2 * np.stack([z.real, z.imag], -1) @ east_north(lon, lat).T + (1 - square) * vectors(lon, lat)) / (
            1 + square
        )

    return place


def curved(place, along_grid=True, shift=0.0, dtype=np.float64):
    """With a `shift`, each component lies that far along its own axis."""
    i, j = np.meshgrid(np.arange(90.0), np.arange(80.0), indexing="ij")
    lon, lat = np.moveaxis(degrees(place(i, j)).astype(dtype).astype(float), -1, 0)
    components = []
    for c, (di, dj) in enumerate(np.eye(2)):
        at = i + shift * di, j + shift * dj
        way = place(at[0] + 0.01 * di, at[1] + 0.01 * dj) - place(at[0] - 0.01 * di, at[1] - 0.01 * dj)
        way = way / np.linalg.norm(way, axis=-1, keepdims=True) if along_grid else east_north(lon, lat)[..., c]
        components.append((velocity(place(*at)) * way).sum(-1))
    samples = ld.Flow.from_arrays(components, {"x": i[:, 0], "y": j[0]})._model.samples
    nodes = [
        Nodes(tuple(Axis(a.name, a.values + shift * (k == c)) for k, a in enumerate(samples.axes)), own.orders)
        for c, own in enumerate(samples.nodes)
    ]
    geography = Geography(lon, lat, float(np.spacing(dtype(179))) / 2, R, False, "curvilinear")
    samples = replace(samples, spherical=True, geography=geography, along_grid=along_grid)
    return ld.Flow(gridded_model(replace(samples, nodes=tuple(nodes)) if shift else samples, 3, None))


def inner(place):
    return degrees(place(*np.random.default_rng(0).uniform([33, 30], [57, 50], (100, 2)).T))


def polar(side):
    points = np.random.default_rng(0).uniform([-180, 76], [180, 90], (200, 2))
    return np.vstack([points, [[30, 90], [-100, 90], [0, 80]]]) * [1, side]


@pytest.fixture(scope="module")
def globe():
    return plain(np.linspace(-90, 90, 361))


@pytest.mark.parametrize("method", METHODS)
def test_every_method_on_a_staggered_grid_across_the_antimeridian(method):
    place = conformal(178, 55)
    check_exact(ld.compute(curved(place, shift=0.5), inner(place), T, method=method, fields=FIELDS), inner(place))


@pytest.mark.parametrize("along_grid", [False, True])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("centre", [(-170, -40), (20, 87)])
def test_components_and_precisions(centre, dtype, along_grid):
    place = conformal(*centre)
    system = curved(place, along_grid, dtype=dtype)
    check_exact(ld.compute(system, inner(place), -T, method="qr", fields=FIELDS), inner(place), -T)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_crosses_both_poles(globe, method):
    for side in (1, -1):
        check_exact(ld.compute(globe, polar(side), T, method=method, fields=FIELDS), polar(side))


def test_uneven_rows_that_stop_short_of_the_pole():
    lat = np.degrees(np.arcsin(np.polynomial.legendre.leggauss(160)[0]))
    check_exact(ld.compute(plain(lat, 1.125), polar(1), T, dt=0.05, fields=FIELDS), polar(1))


def test_a_hole_around_the_pole_stops_a_point():
    r = ld.compute(plain(np.arange(60.0, 87), 2), [[0, 88], [0, 84], [0, -20]], 0.01, dt=0.01, fields="ftle")
    assert r.status.tolist() == [ld.Status.LEFT_DATA, 0, ld.Status.LEFT_DATA]


def test_all_derivatives_agree_between_a_polar_cap_and_a_curved_grid(globe):
    place = conformal(20, 84)
    a, b = (ld.compute(f, inner(place), T, dt=0.02, fields="all") for f in (globe, curved(place, along_grid=False)))
    for name in ("stretch_derivatives", "direction_derivatives", "final_direction_derivatives", "hessian"):
        expected = getattr(a, name)
        assert np.median(np.abs(getattr(b, name) - expected)) < 1e-3 * np.median(np.abs(expected).max(axis=-1)), name


def test_extending_and_regions_change_no_bit_at_a_pole(globe):
    points, settings = polar(1), {"dt": 0.02, "fields": "all"}
    whole = ld.compute(globe, points, [1, T], **settings)
    assert_identical(ld.extend(ld.compute(globe, points, [1], keep_state=True, **settings), T), whole)
    for row in np.argsort(points[:, 1])[[0, 40, -1]]:
        alone = ld.compute(plain(np.linspace(-90, 90, 361)), points[row], [1, T], **settings)
        assert_array_equal(alone.ftle_gradient, whole.ftle_gradient[:, row])


def test_points_off_a_curved_grid_have_a_status():
    place = conformal(178, 55)
    points = np.vstack([degrees(place(np.array([-0.2, 45, 0.2]), np.array([40, 79.3, 40]))), [[-2, -55], [0, 90]]])
    r = ld.compute(curved(place), points, 1e-3, method="qr", fields=FIELDS)
    assert r.status.tolist() == [*[ld.Status.LEFT_DATA] * 2, 0, *[ld.Status.LEFT_DATA] * 2]


@pytest.mark.parametrize("centre", [(180, 43), (20, 87)])
def test_pictures_from_the_nodes_of_a_curved_grid_are_in_their_true_place(centre):
    place = conformal(*centre)
    nodes = ld.Grid.from_data(system := curved(place), refine=2)
    expected = place(*np.meshgrid(np.arange(179) / 2, np.arange(159) / 2, indexing="ij"))
    assert_allclose(vectors(*np.moveaxis(nodes, -1, 0)), expected, atol=1e-7)

    r = ld.compute(system, nodes, 0.1, method="qr", fields=FIELDS)
    corners = ld.plot.field(r, ax=matplotlib.figure.Figure().subplots()).collections[0].get_coordinates().data
    x, y = ((corners[:-1, :-1] + corners[1:, 1:]) / 2).T
    if centre[1] > 80:
        x, y = np.degrees([np.arctan2(x, -y), np.pi / 2 - 2 * np.arctan(np.hypot(x, y) / (2 * R))])
    assert_allclose(vectors(x, y), expected, atol=2e-4)


def test_a_ridge_on_the_nodes_of_a_curved_grid():
    """The shear is greatest where the tilted axis is level."""
    system = curved(conformal(180, 43))
    (ridge,) = ld.ridges(ld.compute(system, ld.Grid.from_data(system)[::3, ::3], 0.5, dt=0.05), min_ftle=0.05)
    assert np.abs(vectors(*ridge.points.T) @ AXIS).max() < 1e-4 and ridge.length > 2500


def test_a_shrink_line_on_an_equal_area_map_has_its_true_course_and_length(tmp_path):
    case = model_files.CASES["equal area"]()
    system = ld.Flow.from_data(case.write(tmp_path), **case.arguments)
    surface = system._model.geometry.surface
    seed, radius = np.mean(surface.ends, axis=1) + 0.2 * np.ptp(surface.ends, axis=1), surface.geography.radius
    (curve,) = ld.tangent_curves(ld.compute(system, seed, 1, dt=0.05), length=radius / 20)
    indices = [
        (x - first) / (last - first) * (n - 1)
        for x, (first, last), n in zip(curve.points.T, surface.ends, surface.geography.lon.shape)
    ]
    p = case.place(*indices)
    chords, middles = np.diff(p, axis=0), (p[1:] + p[:-1]) / 2
    lengths, s = np.linalg.norm(chords, axis=1), middles @ model_files.AXIS
    assert len(p) < 250 and lengths.sum() == pytest.approx(0.1, rel=1e-5)
    angle = np.pi / 4 - np.arctan(np.abs(model_files.rate(s)[1]) * (1 - s**2) / 2) / 2
    assert_allclose(np.abs(chords @ model_files.AXIS) / lengths / np.sqrt(1 - s**2), np.sin(angle), atol=1e-4)


def test_a_projected_grid_with_a_third_axis():
    """The sphere turns rigidly under a polar map, while heights part at a known rate."""
    x, z = np.linspace(-2000, 2000, 41), np.linspace(0, 10, 5)
    X, Y, Z = np.meshgrid(x, x, z, indexing="ij")
    scale = 1 + (X**2 + Y**2) / (2 * R) ** 2
    samples = ld.Flow.from_arrays((-0.3 * Y / scale, 0.3 * X / scale, 0.1 * Z), {"x": x, "y": x, "z": z})._model.samples
    lon, colatitude = np.degrees([np.arctan2(Y, X), 2 * np.arctan(np.hypot(X, Y) / (2 * R))])[..., 0]
    geography = Geography(lon, 90 - colatitude, 0.0, R, True, "polar stereographic")
    system = ld.Flow(gridded_model(replace(samples, geography=geography), 3, None))
    r = ld.compute(system, [1500, 0, 2], T, dt=0.05, method="direct", fields=["position", "log_stretch"])
    assert_allclose(r.position, [1500 * np.cos(0.6), 1500 * np.sin(0.6), 2 * np.exp(0.2)], rtol=1e-6)
    assert_allclose(r.log_stretch, [0.2, 0, 0], atol=1e-6)
