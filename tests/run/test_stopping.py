import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import assert_identical, flow, quiet

import lagderiv as ld
from lagderiv import Status

X0 = np.array([0.01, 0.1, 0.3, 0.9])
STARTS, EXITS = ld.Grid(x=X0, y=0.5), np.minimum(-np.log(X0), 4)
SADDLE = ld.Flow.from_expressions({"x": "x", "y": "-y"}, {"edge": 1})


def saddle_data():
    g = np.linspace(-1, 1, 21)
    X, Y = np.meshgrid(g, g)
    return ld.Flow.from_arrays((X, -Y), {"y": g, "x": g})


@pytest.mark.parametrize("dt", [None, 0.05])
@pytest.mark.parametrize("method", ["auto", "qr", "svd"])
def test_a_condition_is_located_inside_the_step(method, dt):
    r = ld.compute(SADDLE, STARTS, [1, 4], stop="abs(x) > edge", dt=dt, method=method)
    assert not r.status.any() and "until abs(x) > edge" in r.summary()
    assert_allclose(r.elapsed, [np.minimum(EXITS, 1), EXITS], atol=1e-6)
    assert_allclose(r.position[1, 1:], np.c_[[1] * 3, X0[1:] / 2], atol=1e-6)
    assert_allclose(r.exponents, np.broadcast_to([1, -1], (2, 4, 2)), atol=1e-6)


@pytest.mark.parametrize("dt", [None, 0.05])
@pytest.mark.parametrize("way", [1, -1])
def test_exits_from_data(way, dt):
    starts = STARTS if way > 0 else ld.Grid(x=0.5, y=X0)
    with pytest.warns(ld.AccuracyWarning, match='stop="exit"'):
        ld.compute(saddle_data(), starts, 4 * way, dt=dt, fields="ftle,elapsed")
    r = ld.compute(saddle_data(), starts, 4 * way, stop="exit", dt=dt, fields="ftle,elapsed")
    assert not r.status.any()
    assert_allclose(r.elapsed, EXITS, atol=1e-3)
    assert_allclose(r.ftle, 1, atol=1e-4)


@quiet
@pytest.mark.parametrize("fields", ["elapsed", "elapsed,ftle"])
def test_land_is_land_inside_the_region_of_a_stop(fields):
    g = np.linspace(0, 10, 21)
    u = np.where(np.meshgrid(g, g)[1] > 7, np.nan, -1.0)
    sea = ld.Flow.from_arrays((u, 0 * u), {"y": g, "x": g})
    r = ld.compute(sea, [[1, 9], [-1, 2], [np.nan, 2], [5, 2], [1, 2]], 4, stop="x < 2", fields=fields)
    at_once = Status.STOPPED_AT_START if "ftle" in fields else 0
    assert r.status.tolist() == [Status.ON_LAND, Status.LEFT_DATA, Status.INVALID_START, 0, at_once]
    assert_allclose(r.elapsed, [np.nan, np.nan, np.nan, 3, 0], atol=1e-3)


def test_derivatives_hold_the_time_of_the_stop_fixed():
    shear = flow(x="sin(y)", y="0")
    r = ld.compute(shear, [0, 0.7], 10, stop=["x > 2", "t > 5"])
    T = 2 / np.sin(0.7)
    assert r.elapsed == pytest.approx(T)
    assert r.ftle_gradient[1] == pytest.approx(-np.sin(0.7) / np.sqrt(4 + (T * np.cos(0.7)) ** 2), rel=1e-6)


@pytest.mark.parametrize("dt", [None, 0.7])
def test_a_small_target_is_not_stepped_over(dt):
    y = np.linspace(-2e-3, 2e-3, 40)
    r = ld.compute(flow(x="1", y="0"), ld.Grid(x=-3.21, y=y), 10, stop="x^2 + y^2 < 1e-6", dt=dt, fields="elapsed")
    assert_allclose(r.elapsed, np.where(abs(y) < 1e-3, 3.21 - np.sqrt(abs(1e-6 - y * y)), 10), atol=1e-6)


def test_a_collision():
    fall = flow(x="v", v="-1/x^2")
    assert ld.compute(fall, [1, 0], 5, stop="x < 1e-4").elapsed == pytest.approx(np.pi / 8**0.5, abs=1e-5)


@quiet
def test_escape_times_of_a_map():
    doubling = ld.Map.from_expressions({"x": "2*x"})
    r = ld.compute(doubling, [[0.3], [0.01], [1e-9], [2]], 20, stop="x > 1", fields="elapsed,ftle,position")
    assert r.elapsed.tolist() == [2, 7, 20, 0] and r.status.tolist() == [0, 0, 0, Status.STOPPED_AT_START]
    assert_allclose(r.ftle[:3], np.log(2))
    assert r.position[0] == 1.2


def test_sweeps_files_and_extensions(cli):
    run = "run --equation x=x y=-y --param edge=1 --grid x=0.01,0.1,0.3,0.9 y=0.5 --sweep edge=1,2 --keep-state"
    cli(f"{run} --stop 'max(x, y) > edge' --t 1 --out a.h5")
    assert "stop is" in cli(f"{run} --t 1 --out a.h5 --resume --fields default,elapsed", 2)
    whole = ld.compute(SADDLE, STARTS, [1, 4], stop="max(x, y) > edge", sweep={"edge": [1, 2]})
    assert_identical(ld.extend("a.h5", 4), whole)
    assert_allclose(whole.elapsed[1, 1], np.minimum(np.log(2 / X0), 4), atol=1e-6)


@pytest.mark.parametrize(
    ("stop", "message"),
    [
        ("exit", "no rim"),
        ("x == 1", "inequality"),
        ("x + 1", "inequality"),
        ("z > 1", "Unknown name"),
        (len, "as text"),
    ],
)
def test_bad_stops(stop, message):
    with pytest.raises(ld.InputError, match=message):
        ld.compute(SADDLE, STARTS, 1, stop=stop)
