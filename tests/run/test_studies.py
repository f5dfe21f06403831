"""Sweeps on lanes, transients and sections."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import assert_identical, quiet

import lagderiv as ld
from lagderiv import Status
from lagderiv._run.dispatch import chunks

LOGISTIC = ld.Map.from_expressions({"x": "r*x*(1 - x)"}, {"r": 4})
SWEEP = {"gamma": [0.1, 0.3, 0.5], "omega": np.linspace(0.5, 2, 30)}
POINTS = [[1, 0], [0.2, 0.3], [-1, 0.5]]


def duffing(**settings):
    return ld.compute(ld.flows.duffing(), POINTS, t0=[0, 1], sweep=SWEEP, fields="ftle,ftle_gradient", **settings)


@pytest.mark.parametrize("dt", [None, 0.05])
def test_a_sweep_on_lanes_equals_separate_runs(dt):
    r = duffing(duration=[2, 5], dt=dt, transient=1)
    for i, j, k in [(0, 0, 0), (2, 17, 1), (1, 29, 0)]:
        system = ld.flows.duffing(gamma=SWEEP["gamma"][i], omega=SWEEP["omega"][j])
        alone = ld.compute(system, POINTS, t0=k, duration=[2, 5], dt=dt, transient=1, fields="ftle,ftle_gradient")
        assert_allclose(r.ftle_gradient[i, j, k], alone.ftle_gradient, rtol=1e-7)


def test_bundles_resume_and_extend_whatever_their_size(tmp_path, monkeypatch):
    expected = duffing(duration=[2, 5], transient=1)
    monkeypatch.setattr(chunks, "CHUNK_BYTES", 1)
    first = duffing(duration=2, transient=1, keep_state=True, out=tmp_path / "a.h5")
    assert 1 < len(first._file.done) < 20
    assert_identical(ld.extend(first, duration=5), expected)


def test_a_swept_pulse_is_seen():
    pulse = ld.Flow.from_expressions({"x": "x*exp(-((t - c)/w)^2)/w"}, {"c": 0, "w": 1})
    r = ld.compute(pulse, [0], 100, sweep={"c": [20, 51.3, 80], "w": [0.05, 1]}, fields="ftle")
    assert_allclose(100 * r.ftle, np.sqrt(np.pi), atol=1e-4)


def test_the_logistic_map_in_its_periodic_windows():
    rs = np.array([2.5, 2.8, 3.2, 3.4])
    r = ld.compute(LOGISTIC, [0.5], 2000, transient=500, sweep={"r": rs}, fields="ftle")
    assert_allclose(r.ftle, np.where(rs < 3, np.log(abs(2 - rs)), np.log(abs(4 + 2 * rs - rs * rs)) / 2), atol=1e-12)


@pytest.mark.parametrize("way", [1, -1])
def test_a_limit_cycle_after_a_transient(way):
    equations = {"x": "s*(x*(a - x^2 - y^2) - y)", "y": "s*(y*(a - x^2 - y^2) + x)"}
    hopf = ld.Flow.from_expressions(equations, {"a": 1, "s": way})
    r = ld.compute(hopf, [0.01, 0], 7 * way, transient=40, sweep={"a": [0.5, 1, 3]}, fields="exponents")
    assert_allclose(r.exponents, [[0, -1], [0, -2], [0, -6]], atol=1e-5)


@quiet
def test_a_point_that_fails_in_the_transient_keeps_its_status(tmp_path):
    system = ld.Flow.from_expressions({"x": "x^2"})
    r = ld.extend(ld.compute(system, [[1], [-1], [np.nan]], 1, transient=2, keep_state=True), 2)
    assert_array_equal(r.status, [[Status.BLOW_UP, 0, Status.INVALID_START]] * 2)
    assert_allclose(r.position[:, 1, 0], [-1 / 4, -1 / 5], atol=1e-7)
    with pytest.raises(ld.InputError, match="transient must"):
        ld.compute(LOGISTIC, [0.3], 5, transient=0.5)


@quiet
def test_a_section_of_fixed_energy(cli):
    cli(
        "run henon_heiles --grid x=0 y=-0.5:0.7:7 q=-0.5:0.5:5 "
        "'p=sqrt(max(-1, 1/4 - q^2 - y^2 + 2*y^3/3))' --t 9 --out a.h5 --plot a.png"
    )
    r = ld.open("a.h5")
    x, y, p, q = np.moveaxis(r.position, -1, 0)
    allowed = np.isfinite(r.points).all(axis=-1)
    assert r.ftle.shape == (7, 5) and 10 < allowed.sum() < 35
    assert_array_equal(r.status, np.where(allowed, 0, Status.INVALID_START))
    assert_allclose(((p * p + q * q + x * x + y * y) / 2 + x * x * y - y**3 / 3)[allowed], 1 / 8, atol=1e-7)
    assert r.to_xarray().ftle.dims == ("y", "q") and "sqrt(" in cli("info a.h5")
    cli("export a.h5 --out a.nc")


def test_expressions_in_a_grid_may_use_each_other_but_nothing_else():
    r = ld.compute(ld.flows.lorenz(), ld.Grid(z="y + 1", y="2*x", x=[1, 2]), 0.1, fields="ftle")
    assert r.points.tolist() == [[1, 2, 3], [2, 4, 5]]
    for axes in ({"y": "E - x"}, {"y": "z", "z": "y"}):
        with pytest.raises(ld.InputError, match="expression in the others"):
            ld.Grid(x=[1, 2], **axes)


def test_a_sweep_is_drawn_as_a_line_or_a_diagram():
    r = ld.compute(
        ld.flows.henon(), [0, 0], 50, sweep={"a": np.linspace(0.1, 1.4, 6), "b": [0.1, 0.2, 0.3]}, fields="ftle"
    )
    ax = ld.plot.field(r)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("a", "b")
    assert_array_equal(ax.collections[0].get_array(), r.ftle.T)
    assert_array_equal(ld.plot.field(r, at={"b": 0.3}).lines[0].get_ydata(), r.ftle[:, 2])
