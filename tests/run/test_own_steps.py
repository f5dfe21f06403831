"""Defaults on systems for which no one step is right."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import assert_identical, flow, quiet, random_points, scipy_ftle

import lagderiv as ld
from lagderiv import Status
from lagderiv._run.checking import journeys
from lagderiv._run.dispatch import chunks
from lagderiv._run.integration import ensemble as integration

MU = 0.01215


def earth_moon(t, s):
    x, y, u, v = s
    a, b = (1 - MU) * ((x + MU) ** 2 + y * y) ** -1.5, MU * ((x - 1 + MU) ** 2 + y * y) ** -1.5
    return [u, v, 2 * v + x - (x + MU) * a - (x - 1 + MU) * b, -2 * u + y - y * (a + b)]


def section(xs, us):
    x, u = np.meshgrid(xs, us)
    squared = x * x + 2 * (1 - MU) / abs(x + MU) + 2 * MU / abs(x - 1 + MU) - 3.17 - u * u
    return np.stack([x, 0 * x, u, np.sqrt(abs(squared))], -1)[squared > 0]


def van_der_pol(t, s, mu=10):
    return [s[1], mu * (1 - s[0] ** 2) * s[1] - s[0]]


def hodgkin_huxley(t, s):
    V, m, h, n = s
    return [
        10 - 120 * m**3 * h * (V - 50) - 36 * n**4 * (V + 77) - 0.3 * (V + 54.387),
        -(V + 40) / 10 / np.expm1(-(V + 40) / 10) * (1 - m) - 4 * np.exp(-(V + 65) / 18) * m,
        0.07 * np.exp(-(V + 65) / 20) * (1 - h) - h / (1 + np.exp(-(V + 35) / 10)),
        -(V + 55) / 100 / np.expm1(-(V + 55) / 10) * (1 - n) - 0.125 * np.exp(-(V + 65) / 80) * n,
    ]


EARTH_MOON, VAN_DER_POL = ld.Flow.from_function(earth_moon, 4), ld.Flow.from_function(van_der_pol, 2, args=[10])
SECTION = section(np.linspace(0.2, 0.84, 40), np.linspace(-0.8, 0.8, 40))
VORTEX = ld.Flow.from_stream_function("0.5*log(x^2 + y^2)")


@pytest.mark.parametrize(
    ("settings", "method", "scheme"),
    [
        ({}, "windowed", "verner8"),
        ({"fields": "ftle,ftle_gradient,position"}, "direct", "verner8"),
        ({"fields": "ftle", "dt": 0.1}, "windowed", "rk45"),
        ({"fields": "symmetry_residual1", "tol": 1e-11}, "qr", "dop853"),
        ({"method": "qr", "scheme": "rk4"}, "qr", "rk4"),
    ],
)
def test_the_result_says_what_was_chosen(settings, method, scheme):
    r = ld.compute(ld.flows.double_gyre(), [0.3, 0.4], 2, **settings)
    assert (r.method, r.scheme) == (method, scheme) and f"method {method}, scheme {scheme}" in r.summary()


def test_the_reported_step_can_be_given_as_dt():
    gyre, points = ld.flows.double_gyre(), random_points(200, 2, 1)
    own = ld.compute(gyre, points, 16, fields="ftle")
    assert 0.05 < own.dt < 0.3
    assert np.median(abs(ld.compute(gyre, points, 16, fields="ftle", dt=own.dt).ftle - own.ftle)) < 1e-6


def test_close_encounters():
    r = ld.compute(EARTH_MOON, SECTION, 5, fields="ftle")
    hardest = (
        np.argsort(-r.ftle)[:3].tolist() + np.flatnonzero((SECTION[:, 0] > 0.8) & (SECTION[:, 2] > 0))[:9].tolist()
    )
    assert not r.status.any()
    assert_allclose(r.ftle[hardest], [scipy_ftle(earth_moon, x, 5, rtol=1e-12) for x in SECTION[hardest]], atol=1e-4)


@quiet
def test_a_given_step_flags_the_close_encounters_that_it_gets_wrong():
    fixed, own = (ld.compute(EARTH_MOON, SECTION, 5, fields="ftle", dt=dt) for dt in (0.002, None))
    kept = fixed.status == 0
    assert 0.95 < kept.mean() < 1 and 5 * abs(fixed.ftle - own.ftle)[kept].max() < 0.2


@pytest.mark.parametrize("T", [3, -3])
def test_beside_a_point_vortex(T):
    radius = np.geomspace(0.02, 3, 40)
    r = ld.compute(VORTEX, ld.Grid(x=radius, y=0), T)
    assert_allclose(r.ftle, np.arcsinh(3 / radius**2) / 3, atol=1e-5)
    assert_allclose(r.ftle_gradient[:, 0], -2 / radius / np.sqrt(radius**4 + 9), rtol=1e-3)


@pytest.mark.parametrize(
    ("f", "x", "T", "axis"),
    [
        (van_der_pol, [2, 0], 30, 0),
        (hodgkin_huxley, [-65, 0.05, 0.6, 0.32], 50, 3),
        (hodgkin_huxley, [-40.1, 0.05, 0.6, 0.32], 20, 3),
    ],
)
@pytest.mark.parametrize("fields", ["default", "ftle,ftle_gradient"])
def test_gradients_of_strongly_dissipative_systems(f, x, T, axis, fields):
    r = ld.compute(ld.Flow.from_function(f, len(x)), x, T, fields=fields)
    ahead, behind = (scipy_ftle(f, x + way * 1e-4 * np.eye(len(x))[axis], T, rtol=1e-12) for way in (1, -1))
    assert r.ftle == pytest.approx((ahead + behind) / 2, abs=1e-6)
    assert r.ftle_gradient[axis] == pytest.approx((ahead - behind) / 2e-4, rel=1e-3)


@quiet
@pytest.mark.parametrize("dt", [0.004, 0.001, 1e-4, None])
def test_the_papers_method_is_right_or_flagged(dt):
    r = ld.compute(VAN_DER_POL, [2, 0], 10, method="qr", scheme="rk45", dt=dt)
    if dt in (0.004, 0.001):
        assert r.status == Status.STEP_TOO_LONG and np.isnan(r.ftle_gradient).all()
    else:
        assert r.status == 0 and r.ftle_gradient[0] == pytest.approx(-0.004232745, rel=2e-3)


def test_a_fast_decay_has_its_exponent():
    r = ld.compute(VAN_DER_POL.with_params(mu=20), [2, 0], 30, fields="exponents,position")
    path = ld.compute(flow(x="y", y="20*(1 - x^2)*y - x", z="20*(1 - x^2)"), [2, 0, 0], 30, tol=1e-9, fields="position")
    assert r.exponents[0] == pytest.approx(0.023056, abs=1e-6)
    assert r.exponents.sum() == pytest.approx(path.position[2] / 30, abs=1e-5)  # Liouville


@pytest.mark.parametrize(("rate", "T", "log_stretch"), [("t - 10", 21, 10.5), ("3", 400, 1200), ("t - 25", 52, 52)])
def test_the_leading_direction_alone_has_no_limit_of_range(rate, T, log_stretch):
    """A mode may also dip far below another, and then overtake it."""
    r = ld.compute(flow(x=f"({rate})*x", y="-y" if T == 52 else "0"), [0, 1], T, fields="ftle")
    assert r.method == "direct" and T * r.ftle == pytest.approx(log_stretch, abs=1e-3)


@pytest.mark.parametrize("T", [30, 200, 1000])
def test_the_gradient_survives_rescaling(T):
    x0 = np.array([0.3, 2.0])
    r = ld.compute(flow(x="x - x^3", y="-3*y", z="-50*z"), ld.Grid(x=x0, y=1, z=1), T, fields="ftle,ftle_gradient")
    assert_allclose(T * r.ftle, -2 * T - 3 * np.log(x0), rtol=1e-6)
    assert_allclose(T * r.ftle_gradient[:, 0], -3 / x0, rtol=1e-5)


def test_long_chaotic_runs_are_neither_refined_nor_flagged(monkeypatch):
    passes, make_pass = [], journeys.make_pass
    monkeypatch.setattr(journeys, "make_pass", lambda *a, **k: passes.append(1) or make_pass(*a, **k))
    r = ld.compute(ld.flows.lorenz(), [1, 1, 20], 5000, fields="exponents")
    assert r.status == 0 and len(passes) == 1
    assert_allclose(r.exponents, [0.906, 0, -14.572], atol=0.02)


def test_a_stiff_point_is_given_up_and_its_neighbour_is_not():
    system = flow(x="-10^y*(x - cos(t))", y="0")
    with pytest.warns(ld.AccuracyWarning, match="STIFF.*give dt"):
        r = ld.compute(system, [[1, 9], [1, 2]], 10, fields="position")
    assert r.status.tolist() == [Status.STIFF, 0] and np.isnan(r.position[0]).all()
    assert r.position[1, 0] == pytest.approx((1e4 * np.cos(10) + 100 * np.sin(10)) / 10001, abs=1e-6)


def test_the_onset_of_chaos_is_not_flagged():
    """Stretching of 1e7 to 1e10 is where only the very tightest runs agree."""
    sweep = {"c": np.linspace(6, 8, 12), "a": np.linspace(0.14, 0.17, 8)}
    r = ld.compute(ld.flows.rossler(), [1, 1, 0], 400, sweep=sweep, fields="ftle")
    assert (abs(400 * r.ftle / np.log(10) - 8.5) < 1.5).sum() > 10 and not r.status.any()


@quiet
def test_near_collisions_are_right_or_have_a_status():
    """After one period of a Kepler orbit a point is back where it began, however close it passed."""
    speed = np.geomspace(1e-6, 0.1, 24)
    kepler = flow(x="u", y="v", u="-x*(x^2 + y^2)^-1.5", v="-y*(x^2 + y^2)^-1.5")
    starts = np.stack([2 / (1 + speed**2), 0 * speed, 0 * speed, speed], -1)
    r = ld.compute(kepler, starts, 2 * np.pi, fields="position,ftle")
    assert r.status[0] in (Status.UNSETTLED, Status.BLOW_UP) and not r.status[speed > 1e-2].any()
    assert abs(r.position - starts)[r.status == 0].max() < 1e-2


@quiet
def test_no_result_depends_on_neighbours_threads_chunks_or_later_times(monkeypatch, tmp_path):
    def run(points=SECTION[-150:], t=(2, 5), **settings):
        return ld.compute(EARTH_MOON, points, list(t), fields="ftle", **settings)

    expected = run(threads=1)
    assert_array_equal(run(SECTION[-1:-151:-7]).ftle, expected.ftle[:, ::-7])
    assert_array_equal(run(SECTION[-3]).ftle, expected.ftle[:, -3])
    assert_identical(ld.extend(run(t=[2], keep_state=True, out=tmp_path / "a.h5"), 5), expected)
    monkeypatch.setattr(chunks, "CHUNK_BYTES", 1)
    monkeypatch.setattr(integration, "LONGEST_LEG", 23)
    assert_identical(run(threads=3), expected)


@pytest.mark.parametrize("way", [1, -1])
def test_a_small_vortex_in_data(way):
    g, times = np.linspace(-3, 3, 241), np.linspace(-4, 4, 9)
    X, Y = np.meshgrid(g, g)
    spin = 8 * np.exp(-(X * X + Y * Y) / 0.09)
    data = ld.Flow.from_arrays((np.array([-Y * spin] * 9), np.array([X * spin] * 9)), {"t": times, "y": g, "x": g})
    radius = np.linspace(0.02, 2, 100)
    r = ld.compute(data, ld.Grid(x=radius, y=0), t0=0, duration=[2 * way, 4 * way], fields="log_stretch")
    shear = np.outer([2, 4], 8 * radius**2 / 0.09 * np.exp(-(radius**2) / 0.09))
    assert r.scheme == "rk45" and "tol = 0.001" in r.summary()
    assert_allclose(r.log_stretch[..., 0], np.arcsinh(shear), atol=1e-2)
    assert_array_equal(
        ld.compute(data, [radius[7], 0], t0=0, duration=[2 * way, 4 * way], fields="log_stretch").log_stretch,
        r.log_stretch[:, 7],
    )


@pytest.mark.parametrize("fields", ["position", "position,megno"])
@pytest.mark.parametrize("unit", [1e-3, 1e-9])
def test_a_position_in_tiny_units_is_followed_though_nothing_stretches(unit, fields):
    shaken = ld.Flow.from_expressions({"x": "L*50*cos(50*t) - 0.01*(x - L*sin(50*t))"}, params={"L": unit})
    assert ld.compute(shaken, [0.0], 10, fields=fields).position / unit == pytest.approx(np.sin(500), abs=1e-3)


@quiet
def test_a_position_is_checked_where_the_method_has_lost_the_exponent():
    pendulum, start = flow(x="y", y="0.3*cos(t) - sin(x)"), [14 / 11, -0.4]
    settings = {"t0": 176, "duration": -96, "fields": "ftle,position", "eulerian": True}
    lost = ld.compute(pendulum, start, method="direct", scheme="dop853", **settings)
    assert lost.status == ld.Status.ROUND_OFF
    assert_allclose(lost.position, ld.compute(pendulum, start, tol=1e-12, **settings).position, atol=0.05)


@pytest.mark.parametrize("unit", [1.0, 1e4])
def test_a_path_that_bends_is_as_doubtful_in_any_units(unit):
    pendulum = ld.Flow.from_expressions({"x": "y", "y": "L*(0.3*cos(t) - sin(x/L))"}, params={"L": unit})
    found = ld.compute(pendulum, [-2 * unit, -1.6 * unit], t0=32, duration=96, fields="ftle", method="qr")
    exact = scipy_ftle(lambda t, z: [z[1], 0.3 * np.cos(t) - np.sin(z[0])], [-2, -1.6], 96, t0=32)
    assert 96 * found.ftle == pytest.approx(96 * exact, abs=1e-3)
