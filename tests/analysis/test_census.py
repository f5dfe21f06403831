"""Vortices that can be counted on: the same on any grid, once across a seam, never in a mask, and in a table."""

import csv
import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import DATA, flow, needs_data, quiet

import lagderiv as ld

FIELDS = ["ftle", "log_stretch", "directions", "lavd"]
FINDERS = [ld.lavd_vortices, ld.elliptic_lcs]
CELLS = ld.Flow.from_stream_function("sin(x)*sin(y)")

pytestmark = [quiet, pytest.mark.filterwarnings("ignore:.*turned down")]


def square(first, last, count):
    return ld.Grid(x=(first, last, count), y=(first, last, count))


def sampled_cells(**settings):
    q = np.arange(48) * np.pi / 24
    x, y = np.meshgrid(q, q, indexing="ij")
    velocity = -np.sin(x) * np.cos(y), np.cos(x) * np.sin(y)
    return ld.Flow.from_arrays(velocity, {"x": q, "y": q}, periodic=dict.fromkeys("xy", 2 * np.pi), **settings)


def test_identical_cells_get_the_same_area_on_any_grid():
    results = (ld.compute(CELLS, square(0, 2 * np.pi, count), 10, fields="lavd") for count in (100, 251, 400))
    areas = np.array([[curve.area for curve in ld.lavd_vortices(result)] for result in results])
    assert areas.shape == (3, 4) and areas.min() > 0.85 * areas.max() > 7


@pytest.mark.parametrize("finder", [ld.lavd_vortices, ld.elliptic_lcs])
def test_the_direction_of_an_axis_changes_no_vortex(finder):
    x, y = np.linspace(1, 1 + 2 * np.pi, 71), np.linspace(0.5, 0.5 + 2 * np.pi, 64)
    grids = ld.Grid(x=x, y=y), ld.Grid(x=x[::-1], y=y), ld.Grid(x=x, y=y[::-1])
    first, *others = ([curve.area for curve in finder(ld.compute(CELLS, grid, 4, fields="lavd"))] for grid in grids)
    assert len(first) == 4 and others == [pytest.approx(first, rel=1e-3)] * 2


def test_the_rotating_double_gyre_has_two_vortices_and_no_sliver():
    psi = "(1-s)*sin(2*pi*x)*sin(pi*y) + s*sin(pi*x)*sin(2*pi*y)"
    system = ld.Flow.from_stream_function(psi, definitions={"s": "t^2*(3 - 2*t)"})
    found = ld.lavd_vortices(ld.compute(system, square(0, 1, 201), 1, fields="lavd"))
    assert sorted(curve.rotation for curve in found) == [-1, 1] and min(curve.area for curve in found) > 0.1


@pytest.mark.parametrize("finder", FINDERS)
@pytest.mark.parametrize("x", [(0, 6.371 * np.pi, 241), (0, 20, 201)])
def test_the_bickley_jet_has_six_vortices_with_the_one_on_the_seam(finder, x):
    found = finder(ld.compute(ld.flows.bickley_jet(), ld.Grid(x=x, y=(-3, 3, 61)), 40, fields=FIELDS))
    centres = np.array([curve.centre for curve in found])
    sixths = centres[:, 0] / (6.371 * np.pi / 6)
    assert sorted(np.rint(sixths) % 6) == [0, 1, 2, 3, 4, 5]
    assert [curve.rotation for curve in found] == np.sign(centres[:, 1]).tolist()


@pytest.mark.parametrize("finder", FINDERS)
def test_periodic_data_wraps_along_both_axes(finder):
    found = finder(ld.compute(sampled_cells(), square(1, 1 + 2 * np.pi, 97), 3, fields=FIELDS))
    quarters = np.array([curve.centre for curve in found]) / (np.pi / 2)
    assert sorted(np.rint(quarters).tolist()) == [[1, 1], [1, 3], [3, 1], [3, 3]]
    assert_allclose(quarters, np.rint(quarters), atol=0.03)


def test_a_ridge_goes_on_across_the_seam():
    result = ld.compute(
        flow(x="0", y="tanh(3*(y - 0.3*sin(x)))"), ld.Grid(x=(0, 2 * np.pi, 41), y=(-1, 1, 21)), 1, fields="ftle"
    )
    wavy = ld.compute(flow(x="0.1", y="tanh(3*y) * (2 + cos(x))"), result.grid, 1, fields="ftle")
    (curve,) = ld.hyperbolic_lcs(wavy, count=1, length=1)
    assert curve.length == pytest.approx(2, rel=1e-3) and np.abs(curve.points[:, 1]).max() < 1e-6
    longest = max(ld.ridges(result), key=lambda ridge: ridge.length)
    assert np.ptp(longest.points[:, 0]) == pytest.approx(2 * np.pi)


@pytest.mark.parametrize("finder", FINDERS)
def test_nothing_is_found_in_a_mask_or_around_it(finder):
    system = sampled_cells(mask="(x - pi/2)^2 + (y - pi/2)^2 > 0.3")
    found = finder(ld.compute(system, square(0, 2 * np.pi, 97), 3, fields=FIELDS))
    assert len(found) == 3 and min(np.hypot(*(curve.centre - np.pi / 2)) for curve in found) > 3


@pytest.mark.parametrize("finder", FINDERS)
def test_a_small_vortex_is_reported_with_the_argument_that_admits_it(finder):
    result = ld.compute(flow(x="-y/(1 + x^2 + y^2)", y="x/(1 + x^2 + y^2)"), square(-2, 2, 41), 5, fields=FIELDS)
    with pytest.warns(UserWarning, match=r"too small; min_radius=.* would admit it"):
        found = finder(result, min_radius=5)
    (rejected,) = found.rejected
    (curve,) = finder(result, min_radius=float(rejected.argument.partition("=")[2]))
    assert not found and curve.radius == pytest.approx(rejected.radius, rel=0.02)
    assert curve.rotation == 1 and np.hypot(*curve.centre) < 0.01


def test_a_bent_vortex_is_reported_with_the_deficiency_that_admits_it():
    system = ld.Flow.from_stream_function("exp(-x^2 - 4*(y - 0.6*x^2)^2)")
    result = ld.compute(system, square(-2, 2, 121), 20, fields="lavd")
    found = ld.lavd_vortices(result, min_radius=0.45, deficiency=1e-3)
    (rejected,) = (each for each in found.rejected if "convex" in each.reason and abs(each.centre[0]) < 0.2)
    admitted = ld.lavd_vortices(result, min_radius=0.45, deficiency=float(rejected.argument.partition("=")[2]))
    assert not found and len(admitted) == 1


def test_a_growing_vortex_is_reported_with_the_stretch_that_admits_it():
    system = flow(x="0.03*x - y/(1 + x^2 + y^2)", y="0.03*y + x/(1 + x^2 + y^2)")
    result = ld.compute(system, square(-2, 2, 41), 5, fields=FIELDS)
    found = ld.elliptic_lcs(result)
    assert not found and found.rejected[0].argument == "stretch=(0.9, 1.18)"
    assert ld.elliptic_lcs(result, stretch=(0.9, 1.18))[0].stretch == pytest.approx(np.exp(0.15), abs=1e-3)


def test_the_table_and_the_polygons(cli):
    axes = {"lon": np.linspace(10, 20, 41), "lat": np.linspace(30, 40, 41)}
    x, y = np.meshgrid((axes["lon"] - 15) * np.cos(np.radians(35)), axes["lat"] - 35, indexing="ij")
    velocity = np.array([y, -x])[:, None].repeat(2, axis=1) / (1 + x**2 + y**2)
    times = {"time": np.array(["2020-03-01", "2020-03-11"], "datetime64[s]")}
    system = ld.Flow.from_arrays(tuple(velocity), times | axes, units={"velocity": "m/s"})
    result = ld.compute(system, ld.Grid.from_data(system), duration="5d", fields="lavd")
    table = ld.curve_table(found := ld.lavd_vortices(result))
    assert_allclose([table["lon"], table["lat"], table["rotation"]], [[15], [35], [-1]], atol=0.05)
    assert table["radius"] == pytest.approx(np.sqrt(table["area"] / np.pi)) and str(table["t"][0])[:10] == "2020-03-06"
    ld.save_curves(found, "eddies.geojson")
    with open("eddies.geojson") as file:
        (feature,) = json.load(file)["features"]
    assert feature["geometry"]["type"] == "Polygon" and "2020-03-06" in str(feature["properties"])

    cli("run --stream-function sin(x)*sin(y) --grid x=0:pi:41 y=0:pi:41 --t 3 --fields lavd --out a.h5")
    cli("vortices a.h5 --table a.csv --min-radius 0.5")
    with open("a.csv") as file:
        (row,) = csv.DictReader(file)
    assert float(row["x"]) == pytest.approx(np.pi / 2, abs=0.01)
    assert ld.load_curves("a.h5")["vortices"][0].rotation == float(row["rotation"]) == -1


@needs_data
@pytest.mark.parametrize("finder", FINDERS)
def test_three_grids_over_a_sea_give_the_same_eddies(finder):
    system = ld.Flow.from_data(DATA / "duacs-med-ssh" / "*.nc", height="adt")
    grids = (ld.Grid(lon=(26, 34, 8 * n + 1), lat=(32, 35, 3 * n + 1)) for n in (12, 24, 40))
    found = [finder(ld.compute(system, grid, t0="2005-05-15", duration="20d", fields="lavd")) for grid in grids]
    assert len(found[0]) == len(found[1]) == len(found[2]) >= 2
    assert any(np.hypot(*(curve.centre - (28.6, 32.9))) < 0.4 for curve in found[0])  # the strongest


@needs_data
@pytest.mark.parametrize("finder", FINDERS)
def test_the_polar_vortex(finder):
    winds = ld.Flow.from_data(DATA / "global-winds" / "*.nc", select={"level": 10})
    north = ld.Grid(lon=(0, 357.5, 144), lat=(20, 90, 29))
    largest = finder(ld.compute(winds, north, duration="5d", fields="lavd"))[0]
    assert largest.centre[1] > 70 and largest.radius > 3000 and largest.rotation == 1


def test_a_table_of_no_vortices_has_all_its_columns():
    shear = ld.compute(ld.Flow.from_expressions({"x": "y + y^3", "y": "0"}), ld.Grid(x=(0, 1, 20), y=(0, 1, 20)), 1)
    table = ld.curve_table(ld.elliptic_lcs(shear))
    assert {"x", "y", "radius", "stretch"} <= table.keys() and not len(table["x"])
