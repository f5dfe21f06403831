"""Whole runs on a mesh: its own nodes, files, series, clusters, pictures, exports and structures."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from made_meshes import globe, sampled, square
from numpy.testing import assert_allclose, assert_array_equal
from support import assert_identical, flow, quiet

import lagderiv as ld
from lagderiv._interpolation.mesh import elements

pytestmark = quiet
NODES, CELLS = square(12)
GYRE = flow(x="-sin(pi*x + 0.2*sin(t)*x*(1 - x))*cos(pi*y)", y="cos(pi*x)*sin(pi*y)")
TIMES = np.arange(12) / 4


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    u, v = np.array([ld.snapshot(GYRE, NODES, t).velocity for t in TIMES]).transpose(2, 0, 1)
    variables = {"u": (("time", "node"), u), "v": (("time", "node"), v), "time": TIMES}
    variables |= {"x": ("node", NODES[:, 0]), "y": ("node", NODES[:, 1]), "cells": (("face", "three"), CELLS)}
    variables["mesh"] = (), 0, {"node_coordinates": "x y", "face_node_connectivity": "cells"}
    xr.Dataset(variables).to_netcdf(path := tmp_path_factory.mktemp("mesh") / "gyre.nc")
    return path


def areas(points, triangles):
    a, b = (points[triangles[:, k], :2] - points[triangles[:, 0], :2] for k in (1, 2))
    return (a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]) / 2


@pytest.mark.parametrize("factor", [1, 2, 4])
def test_refined_nodes_are_exported_as_ugrid(path, factor, tmp_path):
    data = ld.Flow.from_data(path)
    points = ld.Grid.from_data(data, factor)
    assert len(points) == (12 * factor + 1) ** 2 and (points[: len(NODES)] == NODES).all()
    with ld.compute(data, points, 1, fields="ftle", out=tmp_path / "a.h5", compression=factor == 2) as result:
        exported = xr.load_dataset(result.export(tmp_path / "a.nc"))
        assert_array_equal(exported.ftle[0], result.ftle)
    mesh = exported[exported.ftle.mesh]
    assert mesh.cf_role == "mesh_topology" and exported.ftle.location == "node"
    nodes = np.column_stack([exported[name] for name in mesh.node_coordinates.split()])
    parts = areas(nodes, exported[mesh.face_node_connectivity].values)
    assert len(parts) == len(CELLS) * factor**2 and parts.min() > 0 and parts.sum() == pytest.approx(1)


@pytest.mark.parametrize("suffix", [".vtu", ".vtp", ".vtk"])
def test_vtk_exports_hold_the_triangles(path, suffix, tmp_path):
    pytest.importorskip("vtkmodules")
    data = ld.Flow.from_data(path)
    ld.snapshot(data, ld.Grid.from_data(data, 2), 0).export(tmp_path / f"a{suffix}")
    again = ld.Flow.from_data(tmp_path / f"a{suffix}")
    assert len(again._model.samples.mesh.corners) == 4 * len(CELLS)
    assert_allclose(ld.snapshot(again, NODES).velocity, ld.snapshot(GYRE, NODES, 0).velocity, atol=1e-9)


def test_a_vtk_export_has_no_triangle_across_the_map(tmp_path):
    pytest.importorskip("vtkmodules")
    nodes, cells = globe(500)
    data = ld.Flow.from_mesh(nodes, cells, np.ones_like(nodes), spherical=True)
    mesh = ld.Flow.from_data(ld.snapshot(data, ld.Grid.from_data(data)).export(tmp_path / "a.vtk"))._model.samples.mesh
    assert len(mesh.corners) > 0.9 * len(cells) and np.ptp(mesh.nodes[mesh.corners, 0], axis=1).max() < 180


def test_the_command_line(path, cli):
    assert "169 nodes" in cli(f"info {path}")
    run = f"run --data {path} --nodes 2 --t0 0:1:3 --duration 1 --fields ftle --out a.h5 --keep-state"
    cli(f"{run} --plot a.png")
    cli(f"{run} --resume")
    cli("extend a.h5 --duration 1.5 --out b.h5")
    cli("export b.h5 b.nc")
    cli("plot b.h5 --at t0=0.5 --out b.png")
    with ld.open("b.h5") as result:
        single = ld.compute(result.system, result.points, 2, t0=0.5, fields="ftle")
        assert_allclose(result.sel(t0=0.5, duration=1.5).ftle, single.ftle, atol=2e-2)
        assert len(ld.plot.field(result.isel(t0=0, duration=0)).collections[0].get_paths()) == 4 * len(CELLS)
    plt.close("all")


def test_only_a_few_frames_are_kept(path, monkeypatch):
    whole = ld.compute(data := ld.Flow.from_data(path), NODES, 2.75)
    monkeypatch.setattr(elements, "KEPT_BYTES", 0)
    assert_identical(whole, ld.compute(data := ld.Flow.from_data(path), NODES, 2.75))
    assert len(data._model.velocity._frames) == elements.FRAMES


def test_a_cluster_gives_the_same_bits(path):
    distributed = pytest.importorskip("distributed")
    settings = {"n_workers": 1, "processes": False, "protocol": "tcp://", "host": "127.0.0.1"}
    with distributed.LocalCluster(**settings, dashboard_address="127.0.0.1:0") as local, local.get_client() as client:
        for data in ld.Flow.from_data(path), sampled(GYRE, NODES, CELLS, "centres"):
            assert_identical(ld.compute(data, NODES, 1), ld.compute(data, NODES, 1, client=client))


def test_a_grid_over_a_mesh_gives_ridges_and_vortices():
    cells = flow(x="-sin(pi*x)*cos(pi*y)", y="cos(pi*x)*sin(pi*y)")
    data, grid = sampled(cells, *square(24, size=2)), ld.Grid(x=(0.05, 1.95, 90), y=(0.05, 1.95, 90))
    result = ld.compute(data, grid, 2, fields="ftle,ftle_gradient,lavd")
    ridges = [curve for curve in ld.ridges(result) if np.abs(curve.points - 1).min(axis=1).max() < 5e-3]
    assert sum(curve.length for curve in ridges) > 1.5  # the separatrices that lead to the saddles
    centres = sorted(vortex.centre.round(1).tolist() for vortex in ld.lavd_vortices(result))
    assert centres == [[0.5, 0.5], [0.5, 1.5], [1.5, 0.5], [1.5, 1.5]]
    assert len(ld.hyperbolic_lcs(result, count=2)) and isinstance(ld.elliptic_lcs(result), list)


def test_the_mean_vorticity_on_a_mesh_is_by_area():
    nodes = np.column_stack([NODES[:, 0] ** 2, NODES[:, 1]])
    data = sampled(flow(x="0", y="0.01*x^2"), nodes, CELLS)
    lavd = ld.compute(data, ld.Grid.from_data(data, 3), 1e-3, fields="lavd").lavd
    assert_allclose(lavd[:169], 1e-3 * np.abs(0.02 * nodes[:, 0] - 0.01), atol=5e-7)
