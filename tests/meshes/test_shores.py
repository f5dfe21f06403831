"""Boundaries, dry cells, masks and broken meshes."""

import numpy as np
import pytest
from made_meshes import quadrilaterals, square
from numpy.testing import assert_allclose
from support import quiet, random_points

import lagderiv as ld
from lagderiv import Status

NODES, CELLS = square(10)
EAST = np.tile([1.0, 0.0], (len(NODES), 1))


def statuses(*arguments, **options):
    return ld.compute(*arguments, fields="ftle", **options).status.tolist()


def notes(data):
    return " ".join(data._model.notes)


@quiet
def test_the_boundary_is_the_shore():
    result = statuses(ld.Flow.from_mesh(NODES, CELLS, EAST), [[0.1, 0.5], [0.8, 0.5], [1.3, 0.5], [0.2, 0]], 0.5)
    assert result == [0, Status.BEACHED, Status.ON_LAND, 0]
    kept = ld.compute(ld.Flow.from_mesh(NODES, CELLS, EAST), [0.8, 0.5], 0.5, stop="exit", fields="position")
    assert_allclose(kept.position, [1, 0.5], atol=0.05)


@quiet
@pytest.mark.parametrize("how", [{}, {"dt": 0.01}])
def test_a_thin_island_is_not_jumped(how):
    nodes, _ = square(40, 0)
    data = ld.Flow.from_mesh(nodes, quadrilaterals(40), 0 * nodes + [1, 0], mask="(abs(x - 0.51) > 0.01) + (y > 0.8)")
    starts = np.vstack([random_points(50, 0.3, 0.7), [0.1, 0.9]])
    assert statuses(data, starts, 0.65, **how) == [Status.BEACHED] * 50 + [0]


@pytest.mark.parametrize("t", [3, -3])
def test_sliding_keeps_every_point_in_the_mesh(t):
    data = ld.Flow.from_mesh(NODES, CELLS, EAST + np.array([0, 0.4]), coast="slide")
    result = ld.compute(data, random_points(300, 1, 1), t, fields="ftle,position")
    assert not result.status.any() and np.abs(result.position - (t > 0)).max() < 0.1
    assert np.abs(result.position - 0.5).max() < 0.501


def test_sliding_leaves_flow_along_a_straight_shore_alone():
    data = ld.Flow.from_mesh(NODES, CELLS, EAST, coast="slide")
    assert_allclose(ld.compute(data, [0.3, 0.01], 0.4, fields="position").position, [0.7, 0.01], atol=1e-3)


@quiet
@pytest.mark.parametrize("at_nodes", [True, False])
def test_cells_that_fall_dry_stop_a_point(at_nodes):
    places = NODES if at_nodes else NODES[CELLS].mean(axis=1)
    velocity = np.tile([0.01, 0.0], (4, len(places), 1))
    velocity[2:, places[:, 0] > 0.7] = np.nan
    data, points = ld.Flow.from_mesh(NODES, CELLS, velocity, times=1), [[0.1, 0.5], [0.9, 0.5]]
    assert statuses(data, points, [1, 3]) == [[0, 0], [0, Status.BEACHED]]
    assert statuses(data, points, 3, t0=2) == [0, Status.ON_LAND]


def test_polygons_of_any_shape_and_either_sense():
    nodes = np.array([[0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2], [2, 2], [1, 0], [3, 1]], float)
    cells = [[0, 7, 1, 2, 3, 4, 5], [3, 4, 6, 2], [1, 8, 6, 2]]
    data, points = ld.Flow.from_mesh(nodes, cells, nodes @ [[1, 2], [3, 4]]), random_points(50, 2, 2)
    assert_allclose(ld.snapshot(data, points).velocity, points @ [[1, 2], [3, 4]], atol=1e-9)


@pytest.mark.parametrize(
    ("cells", "note"),
    [
        (np.vstack([CELLS, [0, 1, 2]]), "no area"),
        (np.vstack([CELLS, [5, 5, 5]]), "no area"),
        (np.vstack([CELLS, CELLS[:2, ::-1]]), "repeat another"),
        (np.where(np.arange(len(CELLS))[:, None] % 2, CELLS + len(NODES), CELLS), "merged"),
    ],
)
def test_what_can_be_mended_is_noted(cells, note):
    nodes = np.vstack([NODES, NODES, [[np.nan, np.nan]]])
    data = ld.Flow.from_mesh(nodes, cells, 0 * nodes + [1, 0])
    assert note in notes(data)
    assert_allclose(ld.compute(data, [0.1, 0.5], 0.8, fields="position").position, [0.9, 0.5])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"cells": CELLS + 1}, "out of range.*subtract 1"),
        ({"cells": CELLS - 2}, "out of range"),
        ({"cells": CELLS + 0.5}, "whole numbers"),
        ({"cells": CELLS[:, :2]}, "three corners"),
        ({"cells": np.vstack([CELLS, [12, 60, 107]])}, "overlap"),
        ({"cells": quadrilaterals(10)[:, [0, 1, 3, 2]]}, "overlap|no area"),
        ({"nodes": np.where(np.arange(121)[:, None] == 60, NODES + 0.25, NODES)}, "overlap"),
        ({"nodes": np.where(np.arange(121)[:, None] == 60, np.nan, NODES)}, "NaN"),
        ({"nodes": NODES * [1, 0]}, "no area"),
        ({"nodes": NODES.T}, r"shape \(m, 2\)"),
        ({"velocity": EAST[1:]}, "121 or 200"),
        ({"velocity": np.array([EAST, EAST])}, "times"),
        ({"mask": np.ones(7)}, "each of the 121 nodes"),
        ({"mask": "x > 2"}, "leaves no cell"),
        ({"coast": "bounce"}, "coast"),
    ],
)
def test_what_is_broken_is_refused_by_cause(changes, message):
    with pytest.raises(ld.InputError, match=message):
        ld.Flow.from_mesh(**{"nodes": NODES, "cells": CELLS, "velocity": EAST} | changes)


@pytest.mark.parametrize("spherical", [False, True])
@pytest.mark.parametrize("finer", [2, 4])
def test_hanging_nodes_make_no_shore(finer, spherical):
    """Coarse and fine squares alternate as on a chessboard."""
    squares = [
        (i + (a + np.array([0, 1, 1, 0])) / n) + 1j * (j + (b + np.array([0, 0, 1, 1])) / n)
        for i, j in np.ndindex(8, 8)
        for n in [finer if (i + j) % 2 else 1]
        for a, b in np.ndindex(n, n)
    ]
    places, cells = np.unique(squares, return_inverse=True)
    nodes = places.view(float).reshape(-1, 2) / 8
    flow = ld.Flow.from_mesh(nodes, cells.reshape(-1, 4), 0 * nodes + [0.3, 0.1], coast="slide", spherical=spherical)
    assert ld.compute(flow, 0.25 + random_points(50, 0.2, 0.3), 1, fields="ftle").ftle == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_slivers_that_turn_over_on_the_sphere_are_no_overlap(seed):
    from scipy.spatial import Delaunay

    nodes = np.random.default_rng(seed).uniform([18, 38], [22, 42], (2000, 2))
    flow = ld.Flow.from_mesh(nodes, Delaunay(nodes).simplices, np.ones_like(nodes), spherical=True)
    assert_allclose(ld.snapshot(flow, [20, 40]).velocity, 86.4)


def test_a_sliver_on_the_boundary_has_no_hanging_node():
    nodes = np.vstack([NODES, [0.05, -1e-5]])
    flow = ld.Flow.from_mesh(nodes, np.vstack([CELLS, [0, len(NODES), 11]]), np.ones_like(nodes))
    assert len(flow._model.samples.mesh.corners) == len(CELLS) + 1
