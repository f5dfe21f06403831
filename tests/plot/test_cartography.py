"""Maps: what is drawn at a place must be the value there, on any axes."""

import cartopy.crs as ccrs
import matplotlib.pyplot as plt
import model_files
import numpy as np
import pytest
from model_files import degrees, vectors
from numpy.testing import assert_allclose
from PIL import Image
from support import quiet

import lagderiv as ld

pytestmark = quiet

FLAT = ccrs.PlateCarree()
PROJECTIONS = {
    "plate carree": FLAT, "pacific": ccrs.Robinson(180), "mercator": ccrs.Mercator(), "polar": ccrs.NorthPolarStereo(),
    "globe": ccrs.Orthographic(10, 50), "interrupted": ccrs.InterruptedGoodeHomolosine(),
    "conic": ccrs.LambertConformal(),
}  # fmt: skip


@pytest.fixture(scope="module")
def globe():
    """At rest but for a weak shear, with a continent."""
    lon, lat = np.meshgrid(np.arange(0, 360, 3.0), np.arange(-90, 91, 3.0))
    water = np.where(vectors(lon, lat) @ vectors(20.0, 30.0) > 0.95, np.nan, 1e-3)
    velocity = water * np.cos(np.radians(lat)) * lat, 0 * water
    return ld.Flow.from_arrays(velocity, {"lat": lat[:, 0], "lon": lon[0]}, units={"velocity": "km/day"})


def displaced_pole():
    p = vectors(*np.meshgrid(np.arange(1, 360, 4.0), np.arange(-70, 88, 3.0)))
    turn = np.array([[0.96, 0, 0.28], [0, 1, 0], [-0.28, 0, 0.96]])
    return np.stack(degrees(p @ turn.T), axis=-1)


def latitudes_seen(ax, lon, lat):
    """From the pixels of a picture whose grey level is the latitude; NaN off the picture."""
    ax.figure.canvas.draw()
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())[::-1, :, :3] / 255
    places = np.column_stack([lon, lat])
    if hasattr(ax, "projection"):
        places = ax.projection.transform_points(FLAT, lon, lat)[:, :2]
    at = np.nan_to_num(ax.transData.transform(places), nan=-1, posinf=-1, neginf=-1)
    inside = ax.patch.contains_points(at, radius=-4) & ax.patch.contains_points(at, radius=4)
    x, y = at[inside].astype(int).T
    seen = np.full(len(lon), np.nan)
    seen[inside] = np.where(np.ptp(pixels[y, x], axis=1) > 0.1, np.inf, 180 * pixels[y, x, 0] - 90)
    return seen


def draw_latitude(result, ax, **style):
    return ld.plot.field(result, "position", index=1, ax=ax, cmap="gray", vmin=-90, vmax=90, colorbar=False, **style)


@pytest.mark.parametrize("curved", [False, True])
@pytest.mark.parametrize("name", [*PROJECTIONS, "plain"])
def test_each_place_shows_its_own_value(name, curved, globe):
    points = displaced_pole() if curved else ld.Grid(lon=(0, 357, 120), lat=(-90, 90, 61))
    ax = plt.figure(figsize=(9, 7)).add_subplot(projection=PROJECTIONS.get(name))
    draw_latitude(ld.compute(globe, points, 1, fields="position"), ax)
    lon, lat = np.random.default_rng(0).uniform([-178, -50], [178, 68], (600, 2)).T
    lon, lat = np.append(lon % 360 if name == "plain" and not curved else lon, 20), np.append(lat, 30)
    seen, from_land = latitudes_seen(ax, lon, lat), vectors(lon, lat) @ vectors(20.0, 30.0)
    at_sea = ~np.isnan(seen) & (from_land < 0.92)
    if name in ("plate carree", "pacific", "mercator", "plain"):  # these show every longitude
        assert np.isnan(seen).mean() < 0.03
    assert at_sea.sum() > 150 and np.isinf(seen[-1])  # land is the only colour
    assert (np.abs(seen - lat)[at_sea] < 4).mean() > 0.99


@pytest.mark.parametrize("style", [{}, {"transform": FLAT}])
def test_a_region_fills_its_map_and_overlays_follow(style, globe):
    result = ld.compute(globe, ld.Grid(lon=(64, 75, 23), lat=(-36, -31, 11)), 1)
    ax = ld.plot.field(result, ax=plt.figure().add_subplot(projection=ccrs.Mercator()), **style)
    ld.plot.directions(result, 0, ax=ax, **style)
    (curve,) = ld.tangent_curves(result, [[70, -33]], length=100)
    ld.plot.curves(curve, ax=ax, **style)
    assert_allclose(ax.get_extent(FLAT), [63.75, 75.25, -36.25, -30.75], atol=0.01)
    assert ax.get_aspect() == 1
    assert_allclose(ax.lines[0].get_xydata(), ax.projection.transform_points(FLAT, *curve.points.T)[:, :2], atol=1)
    strokes = ax.collections[-1]
    assert_allclose(np.abs([strokes.U, strokes.V]), np.abs(result.directions[..., 0].reshape(-1, 2).T), atol=0.01)


def test_projected_data_finds_its_place():
    case = model_files.CASES["Lambert conformal"]()
    flow = ld.Flow.from_data(list(case.files.values()), **case.arguments)
    result = ld.compute(flow, ld.Grid.from_data(flow), 1, fields="ftle")
    ax = ld.plot.field(result, ax=plt.figure().add_subplot(projection=FLAT))
    corners = ax.collections[0].get_coordinates().data
    middles = (corners[1:, 1:] + corners[:-1, :-1]) / 2
    assert_allclose(middles.T, degrees(case.place(*np.mgrid[: model_files.NX, : model_files.NY])), atol=0.01)


def test_a_curve_is_not_drawn_across_a_cut():
    points, values = np.column_stack([np.linspace(170, 190, 10), np.zeros(10)]), np.zeros(10)
    curve = ld.Curve("repelling", ("lon", "lat"), points, values, values, values, values, (0, 1))
    (line,) = ld.plot.curves(curve, ax=plt.figure().add_subplot(projection=FLAT)).lines
    assert np.nanmax(np.abs(np.diff(line.get_xdata()))) < 3


def test_degrees_are_named_by_hemisphere(globe):
    ax = ld.plot.field(ld.compute(globe, ld.Grid(lon=(170, 190, 9), lat=(-40, -30, 9)), 1, fields="ftle"))
    assert ax.yaxis.get_major_formatter()(-35) == "35°S"
    assert [ax.xaxis.get_major_formatter()(lon) for lon in (0, 175, 180, 182.5)] == ["0°", "175°E", "180°", "177.5°W"]


def test_an_animation_on_a_map_shows_each_frame(globe):
    result = ld.compute(globe, ld.Grid(lon=(0, 357, 120), lat=(-60, 60, 41)), [0, 1, 2], fields="ftle,log_stretch")
    ax = plt.figure().add_subplot(projection=ccrs.Robinson())
    ld.plot.animation(result, "log_stretch", ax=ax).to_jshtml()
    assert_allclose(np.nanmax(ax.collections[0].get_array()), np.nanmax(result.log_stretch[2, ..., 0]))
    assert len(list(ld.plot.animation(result).new_frame_seq())) == 2  # there is no rate at t0


def test_a_run_animates_its_series(cli):
    run = "run double_gyre --grid x=0:2:21 y=0:1:11 --duration 3 --plot a.gif"
    assert "needs a series" in cli(run, 2)
    cli(f"{run} --t0 0:3:4")
    assert Image.open("a.gif").n_frames == 4
