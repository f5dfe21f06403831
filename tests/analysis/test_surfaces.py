"""Ridges in three dimensions, on slices and as surfaces, against flows whose ridges are known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import flow, quiet

import lagderiv as ld

CUBE = ld.Grid(x=(-1, 1, 21), y=(-1, 1, 21), z=(-1, 1, 21))

pytestmark = quiet  # the two directions in a plane stretch equally


def repelled_from(normal, offset):
    distance = " + ".join(f"{n}*{name}" for n, name in zip(normal, "xyz")) + f" - {offset}"
    return flow(**{name: f"{n}*tanh(2*({distance}))" for n, name in zip(normal, "xyz")})


def area(surface):
    a, b, c = surface.points[surface.triangles].transpose(1, 0, 2)
    return np.linalg.norm(np.cross(b - a, c - a), axis=1).sum() / 2


@pytest.mark.parametrize(
    ("normal", "offset"), [((0.28, 0.0, 0.96), 0.1234), ((2 / 7, 3 / 7, 6 / 7), 0.05), ((0, 0, 1), 0)]
)
@pytest.mark.parametrize("t", [0.5, 3])
def test_a_plane_is_found_whole(normal, offset, t):
    surface = ld.ridge_surfaces(ld.compute(repelled_from(normal, offset), CUBE, t))
    assert np.abs(surface.points @ normal - offset).max() < 1e-5
    assert area(surface) == pytest.approx(4 / normal[2], rel=1e-3)
    assert_allclose(surface.ftle, 2, rtol=1e-3)


def test_a_sphere_is_closed():
    rate = "tanh(3*(x^2 + y^2 + z^2 - 0.49))"
    surface = ld.ridge_surfaces(
        ld.compute(flow(**{k: f"{k}*{rate}" for k in "xyz"}), CUBE, 3, fields="ftle"), min_ftle=1
    )
    assert_allclose(np.linalg.norm(surface.points, axis=1), 0.7, atol=1e-3)
    edges = np.sort(np.stack([surface.triangles, np.roll(surface.triangles, 1, axis=1)], axis=-1).reshape(-1, 2))
    assert set(np.unique(edges, axis=0, return_counts=True)[1]) == {2}


def test_a_ridge_in_the_seam_of_a_periodic_axis():
    grid = ld.Grid(x=np.arange(12) * np.pi / 6 + 0.2, y=(0, 1, 5), z=(0, 1, 5))
    surface = ld.ridge_surfaces(ld.compute(flow(x="sin(x)", y="0", z="0"), grid, 2, fields="ftle"), min_ftle=0.9)
    assert_allclose(surface.points[:, 0], 2 * np.pi, atol=1e-5)
    assert area(surface) == pytest.approx(1)


def test_the_cut_at_min_ftle_does_not_follow_the_cells():
    result = ld.compute(flow(x="0", y="0", z="(2 - x^2 - y^2)*tanh(z - 0.123)"), CUBE, 2, fields="ftle")
    surface = ld.ridge_surfaces(result, min_ftle=1.5)
    assert_allclose(surface.points[:, 2], 0.123, atol=1e-5)
    assert surface.ftle.min() >= 1.5 and area(surface) == pytest.approx(np.pi / 2, rel=0.02)


def test_ridges_on_a_slice():
    system = repelled_from((0.6, 0.0, 0.8), 0.1234)
    volume, plane = (ld.compute(system, grid, 2) for grid in (CUBE, ld.Grid(x=(-1, 1, 21), y=(-1, 1, 21), z=0.33)))
    for (ridge,) in (ld.ridges(volume, at={"z": 0.33}), ld.ridges(plane)):
        assert_allclose(ridge.points[:, ::2], [[(0.1234 - 0.8 * 0.33) / 0.6, 0.33]] * len(ridge.points), atol=1e-6)
        assert ridge.length == pytest.approx(2)


@pytest.mark.parametrize(
    ("suffix", "reader"),
    [("vtp", "XMLPolyData"), ("vtu", "XMLUnstructuredGrid"), ("vtk", "PolyData"), ("ply", "PLY")],
)
def test_vtk_reads_the_export(suffix, reader, cli):
    vtk = pytest.importorskip("vtk")
    cli('run --equation x=0 y=0 "z=tanh(z-0.12)" --grid x=0:1:4 y=0:1:4 z=-1:1:9 --t 1 --out a.h5')
    assert "72 triangles" in cli(f"surfaces a.h5 --out a.{suffix}")
    assert "exists" in cli(f"surfaces a.h5 --out a.{suffix}", 2)
    source = getattr(vtk, f"vtk{reader}Reader")()
    source.SetFileName(f"a.{suffix}")
    source.Update()
    assert source.GetOutput().GetNumberOfCells() == 72
    assert_allclose(source.GetOutput().GetBounds(), [0, 1, 0, 1, 0.12, 0.12], atol=1e-5)
    assert "1 curve" in cli("ridges a.h5 --at y=0.5")


def test_a_flow_without_ridges_gives_an_empty_surface(tmp_path):
    surface = ld.ridge_surfaces(ld.compute(flow(x="x", y="-y", z="0"), CUBE, 1))
    assert surface.points.shape == surface.triangles.shape == (0, 3) and surface.export(tmp_path / "a.vtp").exists()


@pytest.mark.parametrize(
    ("points", "at", "message"),
    [
        (ld.Grid(x=(0, 1, 3), y=(0, 1, 3), z="x/2"), None, "section.*z as one number"),
        (ld.Grid(x=(0, 1, 3), y=(0, 1, 3), z=(4, 6, 3)), None, r"at=\{'z': 5.0\}"),
        (ld.Grid(x=(0, 1, 3), y=(0, 1, 3), z=0), {"x": 0}, "Fix fewer"),
        (ld.Grid(x=(0, 1, 3), y=(0, 1, 2), z=0), None, "3 points along y"),
        (ld.Grid(x=(0, 1, 3), y=(0, 1, 3), z=0), "z", "must be a dict"),
        (np.ones((3, 3, 3)), {"z": 1}, "array of points"),
    ],
)
def test_a_refusal_of_ridges_names_its_own_cause(points, at, message):
    with pytest.raises(ld.InputError, match=message):
        ld.ridges(ld.compute(ld.flows.abc(), points, 0.1, fields="ftle"), at=at)


def test_a_refusal_of_a_grid_names_its_own_cause():
    flat = ld.compute(ld.flows.abc(), ld.Grid(x=(0, 1, 3), y=(0, 1, 3), z=0), 0.1, fields="ftle")
    with pytest.raises(ld.InputError, match="Give z an axis"):
        ld.ridge_surfaces(flat)
    with pytest.raises(ld.InputError, match="This system is 3D"):
        ld.elliptic_lcs(flat)
