import io
from dataclasses import replace
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.colors import LogNorm, SymLogNorm
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from support import quiet, random_points

import lagderiv as ld
from lagderiv._plot.cells import first_field
from lagderiv._plot.view import view_of
from lagderiv._run.evaluating import Run

GYRE, GRID = ld.flows.double_gyre(), ld.Grid(x=(0, 2, 21), y=(0, 1, 11))


@pytest.fixture(scope="module")
def result():
    return ld.compute(GYRE, GRID, [2, 4, 6], dt=0.05, fields="all")


def test_a_field_is_drawn_the_right_way_round_with_labels(result):
    ax = plt.subplots()[1]
    assert ld.plot.field(result, ax=ax, at={"time": 4}) is ax
    mesh = ax.collections[0]
    assert_array_equal(mesh.get_array(), result.ftle[1].T)
    assert (ax.get_xlabel(), ax.get_ylabel(), mesh.colorbar.ax.get_ylabel()) == ("x", "y", "FTLE")


def test_scales_suit_the_fields(result):
    assert isinstance(ld.plot.field(result, "ftle_gradient").collections[0].norm, LogNorm)
    norm = ld.plot.field(result, "ftle_gradient", index=0).collections[0].norm
    assert isinstance(norm, SymLogNorm) and norm.vmin == -norm.vmax
    for name in {*result.fields, "status"} - {name for name in result.fields if "type2" in name}:
        ax = ld.plot.field(result, name)
        ax.figure.canvas.draw()
        assert np.isfinite(ax.collections[0].get_array()).any(), name
        plt.close(ax.figure)


def test_slices_lines_and_scattered_points():
    r = ld.compute(ld.flows.abc(), ld.Grid(x=(0, 6, 4), y=(0, 6, 5), z=(0, 6, 7)), 1)
    assert_array_equal(ld.plot.field(r).collections[0].get_array(), r.ftle[:, :, 3].T)
    ax = ld.plot.field(r, at={"x": 2.1})
    assert_array_equal(ax.collections[0].get_array(), r.ftle[1].T)
    assert ax.get_ylabel() == "z" and "x = 2" in ax.get_title()
    assert_array_equal(ld.plot.field(r, at={"x": 0, "y": 0}).lines[0].get_ydata(), r.ftle[0, 0])
    scattered = ld.compute(GYRE, random_points(30, 2, 1), 1)
    assert_array_equal(ld.plot.field(scattered).collections[0].get_offsets(), scattered.points)


@quiet
def test_land_is_drawn():
    x = np.linspace(0, 2, 21)
    u = np.where(x < 0.5, np.nan, 0.1 * np.sin(x)) * np.ones((21, 1))
    r = ld.compute(ld.Flow.from_arrays((0 * u, u), {"y": x, "x": x}), GRID, 1)
    assert_array_equal(~ld.plot.field(r).collections[1].get_array().mask, (r.status == ld.Status.ON_LAND).T)


def test_overlays(result):
    strokes = ld.plot.directions(result).collections[0]
    assert_array_equal(np.column_stack([strokes.U, strokes.V]), result.directions[-1, ..., 1].reshape(-1, 2))
    curves = ld.tangent_curves(result, [[1, 0.5]], length=0.2)
    assert_array_equal(ld.plot.curves(curves).lines[0].get_xydata(), curves[0].points)


@pytest.mark.parametrize("points", [[3.8, 4.8, 4.6], ld.Grid(x=[3.8], y=[4.8], z=4.6)])
def test_constraints_beside_their_predicted_sizes(points):
    r = ld.compute(ld.flows.abc(), points, [1, 2, 3])
    *_, found, predicted, _ = ld.plot.constraints(r).lines
    log = r.exponents.reshape(3, 3).T * r.time
    assert_allclose(found.get_ydata(), np.abs(r.constraint_type2).ravel())
    assert_allclose(np.log(predicted.get_ydata()), log[1] - log[0] + np.maximum(log[2], log[1] - log[0]))


def test_bad_requests(result):
    for settings, message in [
        ({"name": "flte"}, "ftle"),
        ({"name": "constraint_type2"}, "no components"),
        ({"at": {"z": 1}}, "axis"),
        ({"name": "directions", "index": 0}, "shape"),
        ({"at": {"time": 99}}, "2 to 6"),
    ]:
        with pytest.raises(ld.InputError, match=message):
            ld.plot.field(result, **settings)


def test_the_command(cli):
    cli("run double_gyre --grid x=0:2:21 y=0:1:11 --t0 0,1,2 --duration 2,4 --out a.h5 --plot a.png")
    cli("ridges a.h5 --at t0=1")
    cli("plot a.h5 --at t0=1 --field stretch_derivatives --index 0,1 --directions --curves --out b.png")
    cli("plot a.h5 --field constraints --out c.png")
    cli("plot a.h5 --out a.gif")
    assert all(np.asarray(Image.open(name)).std() > 10 for name in ("a.png", "b.png", "c.png"))
    assert Image.open("a.gif").n_frames == 3
    assert "exists" in cli("plot a.h5", 2)


@pytest.mark.parametrize(
    ("system", "grid", "at", "key"),
    [
        (GYRE, GRID, None, ...),
        (ld.flows.abc(), ld.Grid(x=(0, 6, 4), y=(0, 6, 5), z=(0, 6, 7)), {"x": 2}, 1),
        (ld.flows.abc(), ld.Grid(x=(0, 6, 4), y=(0, 6, 5), z=(0, 6, 7)), {"x": 0}, 0),
    ],
)
def test_the_cell_ftle_is_drawn_from_end_positions(system, grid, at, key):
    held, derived = (ld.compute(system, grid, 1, fields=name) for name in ("cell_ftle", "position"))
    mesh = ld.plot.field(derived, "cell_ftle", at=at).collections[0]
    assert_allclose(mesh.get_array(), held.cell_ftle[key].T, atol=1e-9)
    assert mesh.colorbar.ax.get_ylabel() == "FTLE across a cell"


@quiet
def test_the_first_picture_shows_thin_ridges_whole_where_differences_can(cli):
    assert first_field(view_of(ld.compute(GYRE, GRID, 6), None)) == "cell_ftle"
    assert first_field(view_of(ld.compute(GYRE, GRID, 60), None)) == "ftle"  # neighbours have long since parted
    assert first_field(view_of(ld.compute(GYRE, GRID, 6, transient=1), None)) == "ftle"
    assert first_field(view_of(ld.compute(GYRE, random_points(30, 2, 1), 1), None)) == "ftle"
    assert first_field(view_of(ld.compute(GYRE, GRID, 1, fields="position,elapsed"), None)) == "elapsed"
    ld.compute(GYRE, GRID, 6, out="gyre.h5").close()
    with plt.rc_context({"svg.fonttype": "none"}):
        cli("plot gyre.h5 --out gyre.svg")
    assert "FTLE across a cell" in Path("gyre.svg").read_text(encoding="utf-8")


def test_names_and_units_stay_text(result):
    space = Run(result).request.space._replace(coordinates=("θ", 'a"$'), units=(r"$\nosuch$m", "$"), length_unit="$^$")
    odd = ld.Result(Run(result).plan.asking(subject=replace(Run(result).request.subject, space=space)), result._arrays)
    with plt.rc_context({"svg.fonttype": "none"}):
        ld.plot.field(odd, "ftle_gradient").figure.savefig(drawn := io.StringIO(), format="svg")
    assert all(text in drawn.getvalue() for text in (r"θ ($\nosuch$m)", "$ ($)", "$^$"))


def test_curves_take_short_names_of_styles():
    values = np.zeros(2)
    curve = ld.Curve("elliptic", ("x", "y"), np.eye(2), np.arange(2.0), values, values, values, (0, 1))
    (line,) = ld.plot.curves([curve], lw=3, c="w").lines
    assert (line.get_linewidth(), line.get_color()) == (3, "w")


@quiet
def test_a_key_names_land_and_failed_points_and_leaves_the_legend_free():
    x, y = np.arange(20.0), np.arange(12.0)
    u = np.where(np.hypot(x[:, None] - 10, y - 6) < 3, np.nan, 1.0)
    result = ld.compute(ld.Flow.from_arrays((u, 0 * u), {"x": x, "y": y}), ld.Grid(x=x, y=y), 4, fields="ftle")
    ax = ld.plot.field(result, cmap="Greys")
    (key,) = ax.artists
    assert [text.get_text() for text in key.get_texts()] == ["land, or no data", "no value (LEFT_DATA, BEACHED)"]
    assert key.get_patches()[1].get_facecolor() == tuple(ax.collections[0].get_cmap().get_bad())
    assert ax.get_legend() is None and not ld.plot.field(ld.compute(GYRE, GRID, 1)).artists


def test_curves_are_drawn_on_all_of_a_grid_that_is_longer_than_its_period():
    pendulum = ld.Flow.from_expressions({"x": "y", "y": "-sin(x)"})
    ridges = ld.ridges(ld.compute(pendulum, ld.Grid(x=(-4, 4, 80), y=(-3, 3, 60)), 6), min_ftle=0.7)
    x = np.concatenate([line.get_xdata() for line in ld.plot.curves(ridges).lines])
    assert np.nanmin(x) < -3.8 and 3.8 < np.nanmax(x) <= 4


def test_what_cannot_be_drawn_is_refused_with_a_remedy(result, tmp_path):
    plot, values = ld.plot, result.ftle.mean(axis=0)
    for function in (plot.field, plot.animation, plot.directions, plot.arrows, plot.streamlines, plot.constraints):
        with pytest.raises(ld.InputError, match=r"Give a Result.*xarray"):
            function(result.to_xarray().ftle.mean("time"))
    for call, message in [
        (lambda: plot.field(result, values), "name must be.*xarray"),
        (lambda: plot.animation(result, values), "name must be"),
        (lambda: plot.animation(result, scale="lg"), "scale"),
        (lambda: plot.animation(result, fps=0), "fps"),
        (lambda: plot.field(result, at=4), "must be a dict"),
        (lambda: plot.field(result, ax=plt.subplots(2)[1]), "one set of"),
        (lambda: plot.directions(result, "shrink"), "mode"),
        (lambda: plot.directions(result, count=0), "count"),
        (lambda: plot.curves(values), "list of Curves"),
        (lambda: plot.surface(result), "ridge_surfaces"),
        (lambda: ld.save_curves(values, tmp_path / "a.csv"), "list of Curves"),
        (lambda: ld.save_curves([], None), "file's name"),
        (lambda: ld.load_curves(result), "file's name"),
        (lambda: ld.curve_table(result), "list of Curves"),
    ]:
        with pytest.raises(ld.InputError, match=message):
            call()


def test_an_argument_that_is_not_used_draws_a_warning(result, tmp_path):
    field, line = ld.plot.field, {"y": 0.5}
    for call, names in [
        (lambda: field(result, "status", cmap="Greys", scale="log"), "cmap, scale"),
        (lambda: field(result, "status", index=0), "index"),
        (lambda: field(result, norm=plt.Normalize(0, 1), scale="log", vmax=3), "scale, vmax"),
        (lambda: field(result, at=line, cmap="Greys"), "cmap"),
        (lambda: field(result, at=line, transform=plt.gca().transData), "transform"),
        (lambda: ld.plot.constraints(result, at=line), "y in at"),
        (lambda: ld.save_curves([], tmp_path / "a.csv", name="best"), "name"),
    ]:
        with pytest.warns(UserWarning, match=f"^{names}.* is not used"):
            call()


@pytest.mark.parametrize(
    ("line", "name"),
    [
        ("plot a.h5 --out a.gif --directions 0", "--directions"),
        ("lcs a.h5 --count 1 --at x=0", "x in at"),
        ("ridges a.h5 --out a.csv --name best", "name"),
    ],
)
def test_an_option_that_is_not_used_draws_a_warning(cli, capsys, line, name):
    from lagderiv._cli.main import main

    cli("run double_gyre --grid x=0:2:9 y=0:1:5 --t 1 2 --out a.h5")
    assert main(line.split()) == 0
    assert f"Warning: {name}" in capsys.readouterr().err
