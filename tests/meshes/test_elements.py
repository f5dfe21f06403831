"""The interpolant on a mesh, against flows that are known exactly."""

import numpy as np
import pytest
from made_meshes import globe, graded_disc, quadrilaterals, sampled, sites, square, unit_vectors
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation
from support import assert_identical, flow, quiet, random_points

import lagderiv as ld

PLACES = pytest.mark.parametrize("at", ["nodes", "centres"])
QUADRATIC = flow(x="0.1*(x - y)^2 - 0.3*(y - 0.5)*(1 + t^3)", y="0.2*x*y - 0.1*x^2 + 0.2*(x - 0.5)*t")
CELLS = flow(x="-sin(pi*x)*cos(pi*y)", y="cos(pi*x)*sin(pi*y)")


@PLACES
@pytest.mark.parametrize("kind", ["triangles", "quadrilaterals", "long and thin"])
def test_a_quadratic_flow_is_exact(kind, at):
    nodes, cells = square(9, 0.2)
    if kind == "long and thin":
        nodes[:, 1] = nodes[:, 1] ** 3
    data = sampled(QUADRATIC, nodes, quadrilaterals(9) if kind == "quadrilaterals" else cells, at, [0, 0.3, 0.7, 1])
    points, fields = 0.3 + random_points(30, 0.4, 0.4), "position,exponents,directions,ftle_gradient,lavd,arc_length"
    got, exact = (ld.compute(each, points, 1, dt=0.01, fields=fields) for each in (data, QUADRATIC))
    for name in got.fields:
        assert_allclose(getattr(got, name), getattr(exact, name), atol=1e-4 if name == "lavd" else 1e-7, err_msg=name)


@PLACES
def test_the_gradient_is_continuous_across_sides(at):
    nodes, cells = square(6)
    data = ld.Flow.from_mesh(nodes, cells, random_points(len(sites(nodes, cells, at)), 1, 1))
    middles = nodes[cells[:, :2]].transpose(0, 2, 1) @ [0.37, 0.63]
    across = 1e-9 * (nodes[cells[:, 2]] - middles)
    inside, outside = (ld.snapshot(data, middles + way * across) for way in (1, -1))
    assert_allclose(inside.velocity, outside.velocity, atol=1e-7)
    assert_allclose(inside.vorticity, outside.vorticity, atol=1e-5)
    assert_allclose(inside.okubo_weiss, outside.okubo_weiss, atol=1e-3)


@PLACES
def test_cells_that_grow_a_hundredfold(at):
    vortex, errors = flow(x="-y*exp(-x^2 - y^2)", y="x*exp(-x^2 - y^2)"), []
    radii, angles = (random_points(1000, 1, 2 * np.pi)).T
    radii = 0.02 * 100**radii
    points = np.column_stack([radii * np.cos(angles), radii * np.sin(angles)])
    for around in 38, 76:  # nodes in a ring
        result = ld.compute(sampled(vortex, *graded_disc(around), at), points, 5, fields="ftle")
        errors.append(np.percentile(np.abs(5 * result.ftle - np.arcsinh(5 * radii**2 * np.exp(-(radii**2)))), [50, 99]))
    assert (errors[0] < [5e-3, 5e-2]).all() and (errors[1] < errors[0] / 3).all()


@PLACES
def test_a_vortex_of_under_three_hundred_triangles(at):
    points, errors = 0.1 + random_points(1000, 0.8, 0.8), []
    exact = ld.compute(CELLS, points, 2, fields="ftle").ftle
    for n in 12, 24:
        result = ld.compute(sampled(CELLS, *square(n), at), points, 2, fields="ftle")
        errors.append(np.percentile(2 * np.abs(result.ftle - exact), [50, 99]))
    assert (errors[0] < [5e-3, 5e-2]).all() and (errors[1] < errors[0] / 3).all()


@PLACES
def test_a_solid_rotation_crosses_the_poles_and_the_seam(at):
    (nodes, cells), axis = globe(6000), np.array([0.6, 0.79, 0.05]) * 0.3  # radians a day
    places = unit_vectors(nodes) if at == "nodes" else unit_vectors(nodes)[cells].sum(axis=1)
    places /= np.linalg.norm(places, axis=1, keepdims=True)
    east = np.cross([0, 0, 1], places)
    east /= np.linalg.norm(east, axis=1, keepdims=True)
    moving = np.cross(axis, places) * 6371e3 / 86400
    velocity = np.column_stack([(moving * way).sum(axis=1) for way in (east, np.cross(places, east))])
    points = np.vstack([globe(300)[0], [[0, 90], [10, -89.9], [180, 3], [-180, 70], [359, 0]]])
    data = ld.Flow.from_mesh(nodes, cells, velocity, spherical=True)
    result = ld.compute(data, points, 20, fields="ftle,position")
    exact = Rotation.from_rotvec(20 * axis).apply(unit_vectors(points))
    assert np.abs(unit_vectors(result.position) - exact).max() < 2e-3 and 20 * np.abs(result.ftle).max() < 1e-2


def test_a_region_across_the_date_line():
    nodes, cells = square(8, size=20)
    nodes = np.column_stack([(nodes[:, 0] + 350) % 360 - 180, nodes[:, 1] - 10])
    data = ld.Flow.from_mesh(nodes, cells, np.tile([1.0, 0], (len(nodes), 1)), spherical=True)
    result = ld.compute(data, [[175, 0], [-178, 0]], 10, fields="position")
    assert_allclose(result.position[:, 0] % 360, np.array([175, 182]) + np.degrees(864 / 6371))


@quiet
@pytest.mark.parametrize("how", [{}, {"method": "qr", "scheme": "rk4", "dt": 0.02}])
def test_a_point_does_not_depend_on_the_others(how):
    data, points = sampled(CELLS, *square(8), "centres"), random_points(200, 1, 1)
    assert_identical(ld.compute(data, points, 2, threads=1, **how), ld.compute(data, points, 2, threads=2, **how))
    assert ld.compute(data, points[17], 2, **how).ftle == ld.compute(data, points, 2, **how).ftle[17]


def test_the_finite_size_exponents_of_a_saddle():
    saddle = flow(x="x - 0.5", y="0.5 - y")
    result = ld.compute(sampled(saddle, *square(8)), [0.5, 0.6], 6, fields="fsle,pair_fsle", separation=(1e-3, 0.1))
    assert_allclose([result.fsle, result.pair_fsle], 1, atol=2e-3)
