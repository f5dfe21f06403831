"""Finite-size exponents: they stay once settled, and those of pairs agree with exact and SciPy pairs."""

import numpy as np
import pytest
import xarray as xr
from model_files import Nodes, conformal, east_north, vectors
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp
from support import DATA, flow, needs_data, quiet, random_points

import lagderiv as ld
from lagderiv import Status

pytestmark = quiet

AXIS = np.arange(-20.0, 21)
X, Y = np.meshgrid(AXIS, AXIS, indexing="ij")


def saddle(times=None, **settings):
    """Sampled, with land beyond x = 15."""
    velocity, axes = np.where(X > 15, np.nan, [X, -Y]), {"x": AXIS, "y": AXIS}
    if times is not None:
        velocity, axes = np.stack([velocity] * len(times), axis=1), {"t": times, **axes}
    return ld.Flow.from_arrays(velocity, axes, **settings)


@pytest.mark.parametrize("settings", [{}, {"dt": 0.05}])
@pytest.mark.parametrize("fields", ["fsle", "fsle,ftle"])
def test_a_settled_fsle_outlives_its_point(fields, settings):
    """The first point settles, then beaches; the second beaches first."""
    result = ld.compute(saddle(), [[0.1, 0], [5, 0]], [4, 9], fields=fields, **settings)
    assert_allclose(result.fsle, [[1, np.nan]] * 2, rtol=1e-3)
    assert result.status.tolist() == [[0, Status.BEACHED], [Status.BEACHED * (fields != "fsle"), Status.BEACHED]]


def test_it_outlives_a_blow_up_and_a_step_that_becomes_too_long():
    exact = np.log(30) / (1 - 30**-0.5)
    for settings in ({}, {"dt": 0.01}):
        result = ld.compute(flow(x="x^2"), [1.0], [0.985, 2], fields="fsle,ftle", **settings)
        assert_allclose(result.fsle, exact, rtol=1e-3)
        assert result.status[-1] and np.isnan(result.ftle[-1])


def test_a_point_with_nothing_left_to_give_reads_no_more_data(monkeypatch):
    sea, starts = saddle(np.arange(30.0)), []
    table = sea._model.velocity.table
    monkeypatch.setattr(sea._model.velocity, "table", lambda i, *rest: starts.append(i) or table(i, *rest))
    assert ld.compute(sea, [0, 0], 29, fields="fsle").fsle == pytest.approx(1, rel=1e-3)
    assert set(starts) == {0, 1, 2, 3, 28}  # the last gives the geometry for the report


def scipy_pairs(velocity, members, last, T, distance=lambda a, b: np.linalg.norm(a - b, axis=0)):
    """The time at which one of the other members, as (coordinate, member), is `last` from the first; or infinity."""

    def parted(t, w):
        w = w.reshape(members.shape)
        return distance(w[:, 1:], w[:, :1]).max() - last

    parted.terminal = True
    rates = lambda t, w: np.ravel(velocity(t, *w.reshape(members.shape)))  # noqa: E731
    found = solve_ivp(
        rates, (0, T), members.ravel(), "DOP853", events=parted, rtol=1e-10, atol=1e-12, max_step=abs(T) / 200
    )
    return abs(found.t_events[0][0]) if found.status else np.inf


CROSS = np.array([[0, 1, -1, 0, 0], [0, 0, 0, 1, -1]])


def gyre(t, x, y):
    a = 0.25 * np.sin(0.2 * np.pi * t)
    f = a * x * x + (1 - 2 * a) * x
    u, v = -np.sin(np.pi * f) * np.cos(np.pi * y), np.cos(np.pi * f) * np.sin(np.pi * y) * (2 * a * x + 1 - 2 * a)
    return 0.1 * np.pi * u, 0.1 * np.pi * v


@pytest.mark.parametrize(("T", "settings"), [(15, {}), (-15, {}), (15, {"dt": 0.1}), (15, {"scheme": "rk4"})])
def test_pairs_in_the_double_gyre(T, settings):
    points, system = random_points(24, 2, 1), ld.Flow.from_function(lambda t, p: gyre(t, *p), 2)
    times = [scipy_pairs(gyre, point[:, None] + 0.02 * CROSS, 0.2, T) for point in points]
    assert 3 < np.isinf(times).sum() < 20
    result = ld.compute(system, points, T, fields="pair_fsle", separation=(0.02, 0.2), **settings)
    assert_allclose(result.pair_fsle, np.log(10) / np.array(times), rtol=1e-3)


@pytest.mark.parametrize("first", [1e-9, 0.1])
@pytest.mark.parametrize("n", [1, 3, 7])
def test_pairs_at_a_fixed_point(n, first):
    system = ld.Flow.from_expressions({f"x{i}": f"{0.7 - i}*x{i}" for i in range(n)})
    result = ld.compute(system, np.zeros(n), [1, 500], fields="pair_fsle", separation=(first, 50 * first))
    assert_allclose(result.pair_fsle, [0, 0.7], rtol=1e-4)


@pytest.mark.parametrize("T", [11, 100, 1000])
def test_pairs_in_a_steady_shear_where_any_step_is_exact(T):
    sampled = ld.Flow.from_arrays((Y, 0 * X), {"x": AXIS, "y": AXIS})
    for system in (flow(x="y", y="0"), sampled):
        result = ld.compute(system, [0, 0], T, fields="pair_fsle", separation=(0.1, 1))
        assert result.pair_fsle == pytest.approx(np.log(10) / np.sqrt(99), rel=1e-3)


def test_a_brief_parting_counts():
    """The distance is first times exp(sin t), and passes the last one for a fifth of a unit of time."""
    result = ld.compute(flow(x="x*cos(t)"), [0.0], 3, fields="pair_fsle", separation=(1, np.exp(0.995)))
    assert result.pair_fsle == pytest.approx(0.995 / np.arcsin(0.995), rel=1e-3)


def test_pairs_of_a_map():
    doubling = ld.Map.from_expressions({"x": "2*x", "y": "y/2"})
    assert ld.compute(doubling, [1, 1], 9, fields="pair_fsle", separation=(0.1, 1)).pair_fsle == pytest.approx(
        np.log(10) / 4
    )
    with pytest.raises(ld.InputError, match="wraps"):
        ld.compute(ld.Map.from_expressions({"x": "mod(2*x, 1)"}), [0.3], 9, separation=(0.01, 0.1))


def shear_on_the_sphere(kind):
    """Rings about an oblique axis turn at different rates. The data, starts, and the velocity of a unit vector."""
    axis = vectors(125.0, 10.0)

    def velocity(t, *p):
        return np.cross(axis, np.transpose(p)).T * 0.02 * np.sin(9 * (axis @ p))

    if kind == "curvilinear":
        nodes, dims = Nodes(conformal(179, -45)), ("j", "i")
        lon, lat, places = nodes.lon, nodes.lat, {"lon": (dims, nodes.lon), "lat": (dims, nodes.lat)}
        starts = np.stack([lon, lat], axis=-1)[len(lon) // 2, 12:-12:3]
    else:
        lon, lat = np.meshgrid(np.arange(0, 360, 1.0), np.arange(-90, 90.1, 1))
        dims, places = ("lat", "lon"), {"lon": lon[0], "lat": lat[:, 0]}
        starts = np.array([[359.99, 10], [100, 60], [50, 79.95], [290, 81], [200, 89.99], [10, -85]])
    p = vectors(lon, lat)
    v = 6371 * velocity(0, *p.reshape(-1, 3).T).T.reshape(p.shape)
    fields = {
        name: (dims, (v * way).sum(-1), {"units": "km/day", "standard_name": f"{word}ward_sea_water_velocity"})
        for name, word, way in zip("uv", ("east", "north"), east_north(p))
    }
    return ld.Flow.from_data(xr.Dataset(fields, places)), starts, velocity


@pytest.mark.parametrize(("kind", "last", "T"), [("global", 300, 600), ("curvilinear", 12, 8)])
def test_pairs_on_the_sphere(kind, last, T):
    sea, starts, velocity = shear_on_the_sphere(kind)
    times = []
    for p in vectors(*starts.T):
        ways = np.transpose(east_north(p)) @ CROSS
        members = p[:, None] * np.where(CROSS.any(0), np.cos(10 / 6371), 1) + ways * np.sin(10 / 6371)
        times.append(scipy_pairs(velocity, members, 2 * np.sin(last / 6371 / 2), T))
    assert np.isfinite(times).sum() >= 2
    result = ld.compute(sea, starts, T, fields="pair_fsle", separation=(10, last))
    assert_allclose(result.pair_fsle, np.log(last / 10) / np.array(times), rtol=0.01)


def test_companions_and_land():
    """One that starts on land is left out. One that beaches later might have been the first, so nothing is known."""
    leaving = ld.Flow.from_arrays(np.where(X > 15, np.nan, [0 * X, Y]), {"x": AXIS, "y": AXIS})
    assert ld.compute(leaving, [15, 0], 9, fields="pair_fsle", separation=(1, 9)).pair_fsle == pytest.approx(1, 1e-3)
    settings = {"fields": "pair_fsle", "separation": (0.1, 2)}
    result = ld.compute(saddle(), [[0.1, 0], [5, 0], [17, 0]], 9, **settings)
    assert result.status.tolist() == [0, Status.BEACHED, Status.ON_LAND]
    assert_allclose(result.pair_fsle, [1, np.nan, np.nan], rtol=1e-3)
    assert ld.compute(saddle(), [5, 0], 9, stop="exit", **settings).pair_fsle == 0
    assert ld.compute(saddle(), [0, 0], 9, fields="pair_fsle", separation=(25, 50)).status == Status.NO_NEIGHBOURS
    assert ld.compute(flow(x="x"), [1.0], 9, fields="pair_fsle", separation=(1e-15, 1)).status == Status.ROUND_OFF


def test_pairs_beside_other_fields_in_a_sweep_that_is_extended(cli):
    system, grid = ld.flows.double_gyre(), ld.Grid(x=(0.1, 1.9, 7), y=(0.1, 0.9, 5))
    settings = {"sweep": {"A": [0.1, 0.2]}, "transient": 2}
    cli("run double_gyre --grid x=0.1:1.9:7 y=0.1:0.9:5 --t 5 --sweep A=0.1,0.2 --transient 2 --out run.h5 "
        "--keep-state --fields ftle,pair_fsle --separation 0.01,0.1")  # fmt: skip
    assert "separation = [" in cli("info run.h5")
    both = ld.extend("run.h5", 12)
    assert_array_equal(both.ftle, ld.compute(system, grid, [5, 12], fields="ftle", **settings).ftle)
    alone = ld.compute(system, grid, [5, 12], fields="pair_fsle", separation=(0.01, 0.1), **settings).pair_fsle
    assert_array_equal(both.pair_fsle, alone)
    assert 0 < (alone[:, 0] > 0).sum() < (alone[:, 1] > 0).sum()


@pytest.mark.parametrize("separation", [None, 3, (2, 1), (0, 1), (1, 2, 3)])
def test_a_separation_is_asked_for(separation):
    with pytest.raises(ld.InputError, match=r"separation=\(0.2, 4\)"):
        ld.compute(saddle(), [0, 0], 1, fields="pair_fsle", separation=separation)


@needs_data
def test_no_fsle_of_a_real_sea_is_lost_once_it_is_settled():
    sea, grid = ld.Flow.from_data(DATA / "duacs-med-ssh", height="adt"), ld.Grid(lon=(0, 10, 201), lat=(36, 41, 101))
    early, late = ld.compute(sea, grid, t0="2005-06-29", duration=["-20d", "-60d"], fields="fsle").fsle
    assert (early > 0).sum() > 2000
    assert_array_equal(late[early > 0], early[early > 0])


PENDULUM, SWINGS = flow(x="y", y="-sin(x) + 0.3*cos(t)"), np.random.default_rng(0).uniform(-2, 2, (600, 2))


def parting(first, **how):
    return ld.compute(PENDULUM, SWINGS, 100, fields="pair_fsle", separation=(first, 1), **how)


@pytest.mark.parametrize("first", [1e-6, 1e-8])
def test_pairs_that_magnify_their_errors_get_a_second_opinion(first):
    def rates(t, z):  # of the point, and of a companion's offset from it
        return [z[1], -np.sin(z[0]) + 0.3 * np.cos(t), z[3], -2 * np.cos(z[0] + z[2] / 2) * np.sin(z[2] / 2)]

    def far(t, z):
        return np.hypot(*z[2:]) - 1

    found, tight = parting(first), parting(first, tol=1e-13)
    assert (found.status == 0).mean() > 0.99 and (tight.pair_fsle > 0).sum() > 50
    assert np.nanmax(abs(found.pair_fsle - tight.pair_fsle)) < 1e-3
    far.terminal, latest = True, np.where(tight.pair_fsle > 0, tight.pair_fsle, np.inf).argmin()
    runs = [
        solve_ivp(rates, (0, 100), [*SWINGS[latest], *first * way], "DOP853", events=far, rtol=1e-13, atol=1e-20)
        for way in np.r_[np.eye(2), -np.eye(2)]
    ]
    assert found.pair_fsle[latest] == pytest.approx(-np.log(first) / min(run.t[-1] for run in runs), rel=1e-3)


def test_pairs_at_a_step_that_is_far_too_long_get_a_status():
    found, tight = parting(1e-2, dt=1.5), parting(1e-2)
    is_wrong = abs(found.pair_fsle - tight.pair_fsle) > 0.3 * tight.pair_fsle
    assert (found.status == ld.Status.STEP_TOO_LONG).sum() > 3 * is_wrong.sum()


@pytest.mark.parametrize("method", ["qr", "windowed", "direct", "svd"])
@pytest.mark.parametrize("step", [{}, {"dt": 0.05}])
def test_each_method_finds_when_a_shear_reaches_the_ratio(method, step):
    found = ld.compute(flow(x="sin(y)", y="0"), [0, 0], 5, fields="fsle", fsle_ratio=3, method=method, **step)
    assert found.fsle == pytest.approx(np.log(3) / (3 - 1 / 3), rel=1e-4)


def test_an_svd_that_fails_does_not_pass_for_a_threshold_that_is_never_reached():
    """Lambda_1 rises to 1.6, falls back to meet the other, and then passes 3."""
    found = ld.compute(flow(x="(1 - t)*x", y="(t - 1)*y"), [1, 1], 4, fields="fsle", fsle_ratio=3, method="svd")
    assert found.status == Status.SVD_SINGULAR and np.isnan(found.fsle)


@pytest.mark.parametrize("excess", [0.002, 0.02])
def test_a_stretching_that_passes_the_ratio_only_for_a_moment_is_seen(excess):
    """log Lambda_1 is a sin(w t) at first, for many w."""
    a, rates = np.log(3) + excess, np.linspace(1, 2, 20)
    breathing = ld.Flow.from_expressions({"x": "a*w*cos(w*t)*x"}, params={"a": a, "w": 1})
    found = ld.compute(breathing, [1.0], 30, fields="fsle", fsle_ratio=3, sweep={"w": rates})
    assert_allclose(found.fsle, np.log(3) * rates / np.arcsin(np.log(3) / a), rtol=1e-3)
