"""Snapshots and their objective Eulerian structures, against formulas."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import flow, random_points

import lagderiv as ld

R = 6371.0
SQUARE = ld.Grid(x=(-2, 2, 41), y=(-2, 2, 44))


def test_the_fields_of_equations_are_exact():
    (x, y), t = random_points(50, 2, 2).T, 0.7
    s = ld.snapshot(flow(x="sin(x*y) + t*y", y="x^2*cos(t) - y^3"), np.column_stack([x, y]), t)
    G = np.array([[y * np.cos(x * y), x * np.cos(x * y) + t], [2 * x * np.cos(t), -3 * y**2]]).transpose(2, 0, 1)
    (a, b), (c, d), S = G[:, 0].T, G[:, 1].T, (G + G.swapaxes(1, 2)) / 2
    assert_allclose(s.velocity.T, [np.sin(x * y) + t * y, x**2 * np.cos(t) - y**3], atol=1e-12)
    assert_allclose([s.divergence, s.vorticity], [a + d, c - b], atol=1e-12)
    assert_allclose(s.okubo_weiss, (a - d) ** 2 + (b + c) ** 2 - (c - b) ** 2, atol=1e-11)
    assert_allclose(s.strain_rates, np.linalg.eigvalsh(S)[:, ::-1], atol=1e-12)
    assert_allclose(S @ s.strain_directions, s.strain_directions * s.strain_rates[:, None], atol=1e-11)
    assert_allclose(np.linalg.norm(s.strain_directions, axis=1), 1)


def test_the_abc_flow_is_its_own_vorticity():
    s = ld.snapshot(ld.flows.abc(), random_points(20, 6, 6, 6))
    assert_allclose(s.vorticity, s.velocity, atol=1e-12)
    assert "okubo_weiss" not in s.fields and np.abs(s.strain_rates.sum(axis=1)).max() < 1e-12


def test_a_solid_rotation_of_the_globe_has_no_strain_even_at_the_poles():
    axes = {"lon": np.arange(0, 360, 2.0), "lat": np.linspace(-90, 90, 91)}

    def exact(lon, lat):
        """About the axis through (0, 0), at 10 m/s."""
        lon, lat = np.radians(lon), np.radians(lat)
        return -10 * np.sin(lat) * np.cos(lon), 10 * np.sin(lon), 20 * 86.4 / R * np.cos(lat) * np.cos(lon)

    system = ld.Flow.from_arrays(
        exact(*np.meshgrid(*axes.values(), indexing="ij"))[:2], axes, units={"velocity": "m/s"}
    )
    s = ld.snapshot(system, ld.Grid(lon=(-170, 170, 9), lat=[-90, -88.3, -41, 0, 75, 89.9]))
    u, v, vorticity = exact(*s.points.transpose(2, 0, 1))
    assert_allclose(s.velocity / 86.4, np.dstack([u, v]), atol=1e-4)
    assert_allclose(s.vorticity, vorticity, atol=1e-5)
    assert np.abs(s.strain_rates).max() < 1e-5 and np.abs(s.divergence).max() < 1e-5


def test_land_and_places_beyond_the_data_have_a_status():
    q = np.linspace(0, 1, 21)
    system = ld.Flow.from_arrays(np.meshgrid(q, -q, indexing="ij"), {"x": q, "y": q}, mask="x < 0.7")
    s = ld.snapshot(system, [[0.2, 0.5], [0.9, 0.5], [0.2, 3]])
    assert s.status.tolist() == [0, ld.Status.ON_LAND, ld.Status.LEFT_DATA] and np.isnan(s.velocity[1:]).all()
    assert_allclose(s.strain_rates[0], [1, -1], atol=1e-4)


def test_a_series_goes_to_a_file_and_comes_back(tmp_path):
    ld.snapshot(flow(x="t*y", y="0"), SQUARE, [1, 2, 4], out=tmp_path / "s.h5").close()
    with ld.open(tmp_path / "s.h5") as s:
        assert_allclose(s.vorticity[:, 3, 4], [-1, -2, -4])
        assert_allclose(s.to_xarray().strain_rates[2, 0, 0], [2, -2])


def test_what_is_refused():
    s = ld.snapshot(ld.flows.double_gyre(), SQUARE)
    for work, message in [
        (lambda: ld.snapshot(ld.Map.from_expressions({"x": "2*x"}), [[0.0]]), "map has no velocity"),
        (lambda: ld.compute(ld.flows.double_gyre(), SQUARE, 1, fields="vorticity"), "snapshot"),
        (lambda: ld.ridges(s), "oecs"),
        (lambda: ld.oecs(ld.compute(ld.flows.double_gyre(), SQUARE, 1)), "needs a snapshot"),
        (lambda: ld.oecs(s, count=0), "whole number"),
    ]:
        with pytest.raises(ld.InputError, match=message):
            work()


def test_a_saddle_attracts_along_one_axis_and_repels_along_the_other():
    system = ld.Flow.from_stream_function("-(x - 0.13)*(y + 0.21)*exp(-((x - 0.13)^2 + (y + 0.21)^2))")
    attracting, repelling = ld.oecs(ld.snapshot(system, SQUARE), count=1, length=0.3)
    assert (attracting.kind, repelling.kind) == ("attracting", "repelling")
    assert_allclose(attracting.points[:, 1], -0.21, atol=1e-6)
    assert_allclose(repelling.points[:, 0], 0.13, atol=1e-6)
    assert attracting.strength == pytest.approx(1, abs=1e-9) and attracting.length == pytest.approx(0.6)


def test_a_solid_rotation_changes_nothing():
    psi = "sin(1.3*x + 0.2)*sin(y)*exp(-0.2*x^2) + 0.3*cos(x + 2*y)"
    still, turning = (
        ld.oecs(ld.snapshot(ld.Flow.from_stream_function(psi + extra), SQUARE)) for extra in ("", " + 7*(x^2 + y^2)")
    )
    assert len(still) == len(turning) >= 4 and still[0].strength > still[-1].strength
    for one, other in zip(still, turning):
        assert_allclose(one.points, other.points, atol=1e-7)


def test_the_commands(cli):
    assert "Wrote s.png" in cli("snapshot double_gyre --grid x=0.2:1.8:41 y=-0.5:0.5:21 --t 2 --out s.h5 --plot s.png")
    assert "Wrote 2 curves" in cli("oecs s.h5 --count 1")
    cli("plot s.h5 --field okubo_weiss --streamlines --curves --out lines.png")
    assert "vorticity" in cli("info s.h5")
    assert "oecs" in cli("ridges s.h5", 2)
