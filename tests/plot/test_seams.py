"""Pictures and exports show the same, whatever the order of an axis, its origin, or the turn of its longitudes."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import flow

import lagderiv as ld

LON, LAT = np.arange(-20, 21, 4.0), np.arange(-10, 11, 4.0)


@pytest.fixture(scope="module")
def globe():
    axes = {"lon": np.arange(0, 360, 4.0), "lat": np.linspace(-90, 90, 46)}
    lon, lat = np.radians(np.meshgrid(*axes.values(), indexing="ij"))
    velocity = np.cos(lat) ** 2 * np.sin(3 * lon + lat), np.cos(lat) ** 2 * np.cos(2 * lon)
    return ld.Flow.from_arrays(velocity, axes, units={"velocity": "m/s"})


def run(system, points):
    return ld.compute(system, points, duration=2)


def pixels(ax):
    ax.figure.canvas.draw()
    return np.array(ax.figure.canvas.buffer_rgba())


@pytest.mark.parametrize("lon", [LON % 360, np.random.default_rng(0).permutation(LON)], ids=["jumping", "unsorted"])
def test_an_axis_in_any_order(globe, lon):
    plain, other = (ld.plot.field(run(globe, ld.Grid(lon=each, lat=LAT))) for each in (LON, lon))
    assert_allclose(other.collections[0].get_array(), plain.collections[0].get_array(), atol=1e-9)
    assert (pixels(plain) != pixels(other)).mean() < 1e-3


def test_overlays_and_slices_in_another_turn(globe):
    result, turned = (run(globe, ld.Grid(lon=LON + turn, lat=LAT)) for turn in (0, 360))
    ax = ld.plot.directions(turned, ax=ld.plot.field(result))
    ld.plot.curves(ld.advect(turned, [[355, 0], [365, 0]]), ax=ax)
    assert np.abs(ax.get_xlim()).max() < 30 and np.abs(ax.lines[0].get_xdata()).max() < 10
    profiles = [ld.plot.field(result, at={"lon": lon}).lines[0].get_ydata() for lon in (-8, 352)]
    assert_allclose(*profiles)


def test_scattered_points_across_the_seam_are_drawn_together(globe):
    ax = ld.plot.field(run(globe, [[175, 0], [-178, 3], [179, 5], [-172, 1]]))
    assert np.ptp(ax.get_xlim()) < 20


def test_a_curve_over_a_pole_is_drawn_whole(globe):
    result = ld.compute(globe, ld.Grid(lon=(0, 350, 36), lat=(70, 90, 6)), duration=1e-3)
    ax = ld.plot.curves(ld.advect(result, [[10, 80], [190.01, 81]]), ax=ld.plot.field(result))
    assert np.isfinite(ax.lines[0].get_xydata()).all()


def test_a_region_across_the_seam_is_exported_in_one_piece(globe, tmp_path):
    vtk = pytest.importorskip("vtkmodules.vtkIOXML")
    reader = vtk.vtkXMLStructuredGridReader()
    points = np.dstack(np.meshgrid(LON % 360, LAT))
    reader.SetFileName(str(run(globe, points).export(tmp_path / "a.vts")))
    reader.Update()
    assert_allclose(reader.GetOutput().GetBounds()[:2], [-20, 20])


def test_far_from_the_origin(tmp_path):
    grid = ld.Grid(x=5e6 + 1e-3 * np.arange(70)[::-1] / 3, y=(0, 1, 5), z=(7e6, 7e6 + 1, 5))
    result = ld.compute(flow(x="tanh(y - 0.4)", y="0", z="0"), grid, 1)
    assert result.export(tmp_path / "a.vti").exists()
    assert "z = 7000000.5" in ld.plot.field(result, ax=plt.gca()).get_title()
    surface = ld.ridge_surfaces(result)
    body = surface.export(tmp_path / "a.ply").read_bytes().partition(b"end_header\n")[2]
    corners = np.frombuffer(body, "<f8", 4 * len(surface.points)).reshape(-1, 4)[:, :3]
    assert len(corners) and (corners == surface.points).all()
