"""What lies between a step's stages: brief visits across a kink or a stop, pulses, and the foot of a root."""

import re

import both_kernels
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad, solve_ivp
from scipy.special import i0e
from support import flow, quiet

import lagderiv as ld


def log_stretch(system, starts, T, t0=0.0, **settings):
    result = ld.compute(system, starts, T, t0=t0, fields="ftle", **settings)
    assert not result.status.any()
    return result.ftle * abs(T - t0)


def scipy_log_stretch(f, jacobian, start, T, max_step=np.inf):
    n = len(start)
    rates = lambda t, s: np.r_[f(t, s), (np.array(jacobian(s)) @ s[n:].reshape(n, n)).ravel()]  # noqa: E731
    end = solve_ivp(rates, (0, T), np.r_[start, np.eye(n).ravel()], "DOP853", rtol=1e-11, atol=1e-12, max_step=max_step)
    return np.log(np.linalg.norm(end.y[n:, -1].reshape(n, n), 2))


def bouncing(amplitude, stiffness, bounces):
    """x'' = -x - stiffness max(x - 1, 0), from x = -amplitude at rest: the time of so many periods, and log Lambda_1.

    After whole periods M is a shear, by the slope of the period in the amplitude.
    """

    def period(a):
        omega = np.sqrt(1 + stiffness)
        return 2 * (np.pi - np.arccos(1 / a)) + 2 / omega * np.arctan(omega * np.sqrt(a * a - 1))

    slope = period(amplitude + 1e-30j).imag * 1e30
    return bounces * period(amplitude), np.arcsinh(abs(bounces * slope * amplitude) / 2)


@pytest.mark.parametrize("settings", [{}, {"method": "qr"}, {"scheme": "rk45"}, {"dt": 0.02}])
@pytest.mark.parametrize("wall", ["max(x - 1, 0)", "(x - 1 + abs(x - 1))/2", "where(x^3 > 1, x - 1, 0)"])
def test_an_oscillator_that_grazes_a_wall(wall, settings):
    system = flow(x="v", v=f"-x - 300*{wall}")
    for amplitude in (1.00002, 1.0003, 1.004):
        T, exact = bouncing(amplitude, 300, 5)
        assert log_stretch(system, [-amplitude, 0], T, **settings) == pytest.approx(exact, abs=2e-3)


def test_chuas_circuit():
    def chua(t, s):
        x, y, z = s[:3]
        return [15.6 * (y - 0.286 * x + 0.2145 * (abs(x + 1) - abs(x - 1))), x - y + z, -28 * y]

    jacobian = lambda s: [[15.6 * (0.429 * (abs(s[0]) < 1) - 0.286), 15.6, 0], [1, -1, 1], [0, -28, 0]]  # noqa: E731
    start = [-1.2240802675585285, 0.8592964824120604, 0]
    exact = scipy_log_stretch(chua, jacobian, start, 3, 1e-3)
    assert log_stretch(ld.Flow.from_function(chua, 3), start, 3) == pytest.approx(exact, abs=1e-4)


@pytest.mark.parametrize("settings", [{}, {"dt": 0.1}])
@pytest.mark.parametrize(
    "target",
    [
        "abs(x - 0.6) < w", "sqrt((x - 0.6)^2 + (y - 0.8)^2) < w", "abs(x - 0.6) + abs(y - 0.8) < w",
        "exp(-((x - 0.6)/w)^2) > 0.5", "(x > 0.6 - w)*(x < 0.6 + w)", "mod(x + 0.4, 1) + (x > 0.8) < w",
        "tanh((x - 0.6 + w)/w) - tanh((x - 0.6 - w)/w) > 1", "abs(atan2(y, x) - acos(0.6)) < w",
        "abs(t - acos(0.6)) < w", "max(abs(x - 0.6), abs(y - 0.8)) < w",
    ],
)  # fmt: skip
def test_a_small_target_stops_every_point(target, settings):
    circle, phase = ld.Flow.from_expressions({"x": "-y", "y": "x"}, {"w": 1e-5}), np.linspace(0, 0.5, 40)
    starts = np.column_stack([np.cos(phase), np.sin(phase)])
    result = ld.compute(circle, starts, 200, stop=target, fields="elapsed", tol=None if settings else 1e-9, **settings)
    assert_allclose(result.elapsed, np.arccos(0.6) - phase * ("t -" not in target), atol=3e-5)


@quiet
def test_a_small_target_on_the_sphere():
    lon, lat = np.meshgrid(np.arange(0, 360, 5.0), np.arange(-90, 91, 5.0))
    u = 6371 * np.cos(np.radians(lat))
    spin = ld.Flow.from_arrays((u, 0 * u), {"lat": lat[:, 0], "lon": lon[0]}, units={"velocity": "km/day"})
    result = ld.compute(spin, ld.Grid(lon=(1, 9, 9), lat=[0, 85]), 3, stop="abs(lon - 70) < 1e-3", fields="elapsed")
    assert_allclose(result.elapsed, np.radians(70 - result.points[..., 0]), atol=1e-3)


def test_a_kink_that_is_followed_closely_does_not_stall_the_steps():
    """Two oscillators fall into step, and then x - y is tiny or zero while x and y are not."""
    pair = flow(x="cos(t) - x - abs(x - y)/4", y="cos(t) - y")
    _, apart = log_stretch(pair, [[1, 1], [1, 1.5]], 25)
    assert apart == pytest.approx(np.log(2) / 2 - 0.75 * 25, abs=2e-3)
    near = ld.compute(flow(x="-y", y="x"), [1, 0], 1000, stop="x^2 + y^2 > 1.001", fields="elapsed")
    assert near.status == 0 and near.elapsed == 1000


PULSES = {  # each with its mean over a period of 10
    "exp(-(sin(pi*s/10)/0.005)^2)": i0e(0.5 / 0.005**2),
    "exp(300*cos(pi*s/5))*exp(-300)": i0e(300),
    "sech(300*sin(pi*s/10))^2": quad(lambda u: np.cosh(300 * np.sin(u)) ** -2.0, 0, 0.2)[0] * 2 / np.pi,
    "1/(1 + (1e4*sin(pi*s/10))^2)": 1 / np.sqrt(1 + 1e8),
    "sin(pi*s/10)^4000": quad(lambda u: np.cos(u) ** 4000, 0, 0.3)[0] * 2 / np.pi,
    "(1 + tanh(3000*(cos(pi*s/5) - 0.99)))/2": quad(
        lambda u: (1 + np.tanh(3000 * (np.cos(u) - 0.99))) / 2 / np.pi, 0, 0.3, points=[0.14]
    )[0],
}


@pytest.mark.parametrize("clock", ["t", "a coordinate"])
@pytest.mark.parametrize("pulse", PULSES)
def test_a_long_train_of_pulses(pulse, clock):
    growth = f"x*({pulse})/{float(PULSES[pulse])!r}/1000"
    system = flow(x=re.sub(r"\bs\b", "t", growth)) if clock == "t" else flow(x=growth, s="1")
    assert log_stretch(system, [0, 2.5][: system.dim], 10002.5, t0=2.5) == pytest.approx(10, abs=1e-3)


@pytest.mark.parametrize("pulse", PULSES)
def test_a_train_of_pulses_on_the_kernel_for_one_orbit(pulse):
    system = {"x": f"x*({pulse})/{float(PULSES[pulse])!r}/100", "s": "1"}
    assert both_kernels.log_stretch(both_kernels.ORBITS, system, [0, 2.5], 1000) == pytest.approx(10, abs=1e-3)


def test_pulses_whose_width_is_swept():
    system = ld.Flow.from_expressions({"x": "x*exp(-((t - c)/w)^2)/w"}, {"c": 1, "w": 1})
    found = log_stretch(system, [1.0], 1e4, sweep={"c": [77.7, 4321], "w": [1e-4, 1e-2, 1]})
    assert_allclose(found, np.sqrt(np.pi), atol=1e-4)


@pytest.mark.parametrize(
    ("bump", "integral"), [("exp(-((x - 777)/w)^2)/w", np.sqrt(np.pi)), ("w^3/(w^2 + (x - 777)^2)^2", np.pi / 2)]
)
def test_a_small_feature_in_uniform_flow(bump, integral):
    system = ld.Flow.from_expressions({"x": "1", "y": f"y*{bump}"}, {"w": 1e-3})
    assert_allclose(log_stretch(system, ld.Grid(x=(0, 9, 20), y=0), 1e4), integral, atol=1e-4)


@pytest.mark.parametrize("power", [1.2, 1.5, 2.5])
def test_a_contact_of_fractional_power(power):
    force = lambda t, s: [s[1], -s[0] - 10 * max(s[0], 0) ** power]  # noqa: E731
    jacobian = lambda s: [[0, 1], [-1 - 10 * power * max(s[0], 0) ** (power - 1), 0]]  # noqa: E731
    starts = np.random.default_rng(0).uniform(-1, 0, (5, 2))
    system = ld.Flow.from_expressions({"x": "v", "v": "-x - 10*max(x, 0)^p"}, {"p": power})
    errors = np.abs(log_stretch(system, starts, 10) - [scipy_log_stretch(force, jacobian, s, 10) for s in starts])
    assert np.median(errors) < 3e-6


@pytest.mark.parametrize("gain", [5, 30])
def test_no_step_passes_a_front_by_luck(gain):
    """A step that is too long for its error estimate passes for one start in a few thousand."""
    front = ld.Flow.from_expressions({"x": "1 + gain*(1 + tanh(x/0.001))/2"}, {"gain": gain})
    result = ld.compute(front, -np.linspace(1, 2, 30_000)[:, None], 5, fields="ftle")
    assert abs(5 * result.ftle - np.log1p(gain)).max() < 3e-3
