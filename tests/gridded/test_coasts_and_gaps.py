"""Missing nodes: land that flow slides along, and gaps that are bridged."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import DATA, needs_data, quiet

import lagderiv as ld
from lagderiv import Status
from lagderiv._interpolation.grid.model import gridded_model
from lagderiv._readers.samples import Axis, Nodes

pytestmark = quiet

NODES = np.arange(64.0)
X, Y = np.meshgrid(NODES, NODES, indexing="ij")


def steady(u, v, absent, **settings):
    components = [np.where(absent, np.nan, c) for c in (u, v)]
    return ld.Flow.from_arrays(components, {"x": NODES, "y": NODES}, **settings)


def run(system, points, t, **settings):
    return ld.compute(system, points, t, dt=0.1, fields=["ftle", "position"], **settings)


@pytest.mark.parametrize("slope", [0.1, 0.4, 1.0, -0.7])
def test_flow_slides_along_a_slanted_coast_without_a_ridge(slope):
    offshore = 32.3 + slope * (X - 32) - Y
    speed, depths = 1 + 0.02 * offshore, np.linspace(0.01, 3, 60)
    starts = np.column_stack([np.full(60, 15.3), 32.3 + slope * (15.3 - 32) - depths])
    r = run(steady(speed, slope * speed, offshore < 0), starts, 25)
    afloat = r.status != Status.ON_LAND
    assert afloat.mean() > 0.7 and (r.status[afloat] == 0).all()
    assert_allclose(r.ftle[afloat], np.arcsinh(25 * 0.02 * (1 + slope**2) / 2) / 25, rtol=0.02)


@pytest.mark.parametrize("radius", [4, 6.5, 10])
def test_streamlines_pass_a_round_island(radius):
    z = X - 32 + 1j * (Y - 31.8)
    w = 1 - radius**2 / z**2
    starts = ld.Grid(x=5, y=(30.8, 32.8, 200))  # all of them graze the shore
    r = run(steady(w.real, -w.imag, abs(z) < radius), starts, 60)
    assert (r.status == Status.BEACHED).mean() <= 0.05
    assert (r.position[:, 0] > 32).mean() > 0.9


@pytest.mark.parametrize(
    "land",
    [X > 40, X + 0.4 * Y > 50, X == 40, (X == 40) | (X == 41), X + Y == 70, (X == 40) | (Y > 44)],
    ids=["straight", "slanted", "a wall", "a thick wall", "a diagonal wall", "a pier"],
)
def test_flow_that_runs_ashore_beaches(land):
    r = run(steady(1.0, 0.0, land), ld.Grid(x=20, y=(22, 44, 89)), 35)
    assert (r.status == Status.BEACHED).all()


def frames_with_holes(absent, **settings):
    u, v = -(Y - 31.5) / 20 + np.sin(Y / 5) / 4, (X - 31.5) / 20
    components = [np.where(absent, np.nan, c) for c in (u, v)]
    return ld.Flow.from_arrays(components, {"t": np.arange(20.0), "x": NODES, "y": NODES}, **settings)


@pytest.mark.parametrize("missing", ["gap", None])
def test_scattered_holes_are_bridged_and_counted(missing):
    absent = np.random.default_rng(0).random((20, 64, 64)) < 0.03
    absent[:, [0, -1]] = absent[:, :, [0, -1]] = False
    system, grid = frames_with_holes(absent, missing=missing), ld.Grid(x=(18, 45, 20), y=(18, 45, 20))
    got, expected = run(system, grid, 19), run(frames_with_holes(absent & False), grid, 19)
    assert (got.status == 0).all()
    assert_allclose(got.ftle, expected.ftle, atol=2e-3)
    (note,) = [note for note in system._model.notes if "bridged" in note]
    assert note.startswith(f"{absent[: 20 if missing else 4].sum():,} missing vectors")


def test_wide_gaps_and_a_missing_rim_stop_a_point_but_are_not_land():
    absent = (abs(X - 30) < 2) & (abs(Y - 10) < 2) | (X == 63) | (X == 30) & (Y > 40) & (Y < 50)
    r = run(steady(1.0, 0.0, absent, missing="gap"), [[25, 10], [30, 10], [52.8, 30], [25, 45]], 10)
    assert r.status.tolist() == [*[Status.LEFT_DATA] * 3, 0]


def test_an_island_of_one_node_stays_land():
    r = run(frames_with_holes(np.broadcast_to((X == 40) & (Y == 32), (20, 64, 64))), [[40, 32], [39.9, 30]], 10)
    assert r.status.tolist() == [Status.ON_LAND, Status.BEACHED]


def test_nothing_crosses_the_walls_of_a_c_grid():
    """The flow of a stream function that is zero along the staircase, as a model has it."""
    land = np.hypot(X - 32, Y - 31.8) < 8
    corners = np.pad(land, 1)
    ashore = corners[:-1, :-1] | corners[1:, :-1] | corners[:-1, 1:] | corners[1:, 1:]
    x, y = np.meshgrid(np.arange(65) - 32.5, np.arange(65) - 32.3, indexing="ij")
    psi = np.where(ashore, 0, y * np.maximum(1 - 64 / (x**2 + y**2), 0))
    u, v = np.diff(psi[1:], axis=1), -np.diff(psi[:, 1:], axis=0)
    samples = steady(u, v, False)._model.samples
    nodes = tuple(
        Nodes(tuple(Axis(axis.name, NODES + (i == c) / 2) for i, axis in enumerate(samples.axes)), own.orders)
        for c, own in enumerate(samples.nodes)
    )
    system = ld.Flow(gridded_model(replace(samples, nodes=nodes, land=land), 3, None))
    assert (run(system, ld.Grid(x=5, y=(28.8, 34.8, 200)), 55).status == 0).mean() >= 0.95
    # The middle of a face of the island's western wall is at (24.5, 32).
    r = run(system, [[24.5 - 1e-9, 32], [24.6, 32]], 1e-3)
    assert r.status.tolist() == [0, Status.ON_LAND] and r.position[0, 0] == pytest.approx(24.5, abs=1e-7)


def test_a_coast_leaves_a_converging_flow_as_it_is():
    r = run(steady(-0.1 * (X - 20), -0.05 * (Y - 20), X + 0.4 * Y > 50), ld.Grid(x=(36, 40, 20), y=24), 5)
    assert_allclose(r.ftle, -0.05, atol=2e-4)


@needs_data
def test_the_black_sea_keeps_more_than_four_fifths_and_has_few_false_sinks():
    """Geostrophic flow keeps areas, so a negative FTLE is made up."""
    system = ld.Flow.from_data(str(DATA / "duacs-blacksea" / "*.nc"), velocity=["ugos", "vgos"])
    r = run(system, ld.Grid.from_data(system, refine=2), 20)
    sea = r.status != Status.ON_LAND
    assert (r.status[sea] == 0).mean() > 0.8 and (r.ftle[sea] < -0.03).mean() < 0.004
