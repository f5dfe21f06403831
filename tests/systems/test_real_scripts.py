"""Functions as people write them for solve_ivp, against differences of solve_ivp."""

import cmath
import math

import numpy as np
import pytest
import scipy.linalg
from scipy import interpolate, signal, special
from scipy.integrate import solve_ivp
from support import flow, quiet

import lagderiv as ld
from lagderiv import Status

TIMES = np.linspace(0, 6, 25)
FORCE = 0.3 * np.cos(1.2 * TIMES**1.3)


def by_differences(f, x, T):
    def end(start):
        return solve_ivp(f, (0, T), start, "DOP853", rtol=1e-12, atol=1e-13).y[:, -1]

    M = [(end(x + 1e-5 * e) - end(x - 1e-5 * e)) / 2e-5 for e in np.eye(len(x))]
    return np.log(np.linalg.norm(M, 2)) / T


def point_vortices(t, s):
    z = s[:2] + 1j * s[2:]
    w = np.conj(np.array([1.0, 2.0]) / (2j * np.pi * (z - z[::-1]))) + 0.1 * np.exp(1j * t) * z**2
    return np.concatenate([w.real, w.imag])


def stuart_landau(t, s):
    z = complex(s[0], s[1])
    w = (1 + 2j) * z - (1 + 0.5j) * abs(z) ** 2 * z + 0.2 * cmath.exp(1j * t) * cmath.sin(z)
    return [w.real, w.imag]


def double_pendulum(t, s):
    a, b, p, q = s
    mass = np.eye(2)
    mass[0, 0], mass[0, 1], mass[1, 0] = 2, np.cos(a - b), np.cos(a - b)
    force = [-np.sin(a - b) * q * q - 2 * np.sin(a), np.sin(a - b) * p * p - np.sin(b)]
    return np.hstack([s[2:], np.linalg.solve(mass, force)])


def matrices(t, s):
    A = np.array([[2, s[0], 0], [s[1], 3, 1], [0, s[2], 4]])
    return np.linalg.inv(A) @ s * scipy.linalg.det(A) / 20 - np.cross(s, [0, 0, 1]) / np.linalg.norm(s)


def stimulus(t, s):
    if t < 1:
        current = 0
    elif t < 2.5 and math.sin(5 * t) > 0:
        current = 1
    else:
        current = 0.2 * signal.square(3 * t) + signal.sawtooth(t)
    return [s[0] - s[0] ** 3 / 3 - s[1] + current, 0.3 * (s[0] + 0.7 - 0.8 * s[1])]


def chua(t, s):
    x, y, z = s
    return [15.6 * (y - 0.286 * x + 0.2145 * (abs(x + 1) - abs(x - 1))), x - y + z, -28 * y]


def contact_and_drag(t, s):
    spring = -40 * s[0] if s[0] < 0 else 0
    return [s[1], spring - 1 - 0.1 * s[1] * abs(s[1]) + 0.3 * min(max(s[1], -0.2), 0.2)]


def hills_vortex(t, s):
    r, z = s
    q = r * r + z * z
    inside, outside = 1.5 * (1 - 2 * r * r - z * z), (z * z - r * r / 2) / q**2.5 - 1
    return [(q < 1) * 1.5 * r * z + (q >= 1) * 1.5 * r * z / q**2.5 + 0.6 * np.sin(t), np.where(q < 1, inside, outside)]


class Neuron:
    def gate(self, V):
        return 1 / (1 + math.exp(-V))

    def __call__(self, t, s):
        rates = np.zeros(2)
        rates[:] = self.gate(s[0]) - float(s[1]) / special.exprel(s[0]), np.polyval([1, 0, -0.5], s[0]) * np.sinc(s[1])
        return rates


def forced_by(force):
    return lambda t, s: [s[1], s[0] - s[0] ** 3 - 0.3 * s[1] + force(t) * s[0]]


TABLES = {"splines": [interpolate.CubicSpline(TIMES[:9], [*FORCE[:8], FORCE[0]], bc_type="periodic")]}
SYSTEMS = {
    "complex arrays": (point_vortices, [1, -0.5, 0.2, 0.1]),
    "complex numbers": (stuart_landau, [0.3, 0.1]),
    "mass matrix": (double_pendulum, [2, 2, 0, 0]),
    "inv, det, norm": (matrices, [0.5, 0.2, -0.7]),
    "if on t": (stimulus, [-1, 0.5]),
    "Chua": (chua, [0.7, 0, 0]),
    "contact": (contact_and_drag, [0.5, 0]),
    "Hill": (hills_vortex, [0.8, 0.2]),
    "methods": (Neuron(), [0.4, 0.1]),
    "interp": (forced_by(lambda t: np.interp(t, TIMES[2:-9], FORCE[2:-9])), [1, 0]),
    "interp1d": (forced_by(interpolate.interp1d(TIMES, FORCE, "cubic")), [1, 0]),
    "previous": (forced_by(interpolate.interp1d(TIMES, FORCE, "previous")), [1, 0]),
    "periodic": (forced_by(lambda t: TABLES["splines"][0](t, 1)), [1, 0]),
    "smoothing": (forced_by(interpolate.UnivariateSpline(TIMES, FORCE, k=4, s=0.01)), [1, 0]),
    "BSpline": (forced_by(interpolate.make_interp_spline(TIMES[:-7], FORCE[:-7])), [1, 0]),
    "splev": (forced_by(lambda t, tck=interpolate.splrep(TIMES, FORCE): interpolate.splev(t, tck)), [1, 0]),  # noqa: B008
    "table of x": (lambda t, s: [s[1], -np.interp(s[0], [-2, -0.3, 0.5, 2], [-3, -0.1, 0.2, 4])], [1, 0]),
}


@pytest.mark.parametrize("name", SYSTEMS)
def test_against_solve_ivp(name):
    f, x = SYSTEMS[name]
    r = ld.compute(ld.Flow.from_function(f, len(x)), x, 5, fields="ftle")
    assert r.ftle == pytest.approx(by_differences(f, np.array(x, float), 5), abs=2e-5)


@pytest.mark.parametrize("f", [lambda u, t, k: [u[1], -k * np.sin(u[0])], lambda a, b, k: [a[1], -k * np.sin(a[0])]])
def test_the_order_of_odeint(f):
    assert repr(ld.Flow.from_function(f, 2, args=(2,))) == "<Flow x = y; y = -k*sin(x), k=2>"


def test_a_map_with_an_if():
    tent = ld.Map.from_function(lambda x: [1.9 * x[0] if x[0] < 0.5 else 1.9 * (1 - x[0])], 1)
    assert ld.compute(tent, [0.3], 40).ftle == pytest.approx(math.log(1.9))


def test_a_table_is_kept_in_the_file_and_its_ends_are_respected(tmp_path):
    system = ld.Flow.from_function(SYSTEMS["interp1d"][0], 2)
    whole = ld.compute(system, [1, 0], [2, 6], fields="ftle")
    ld.compute(system, [1, 0], 2, fields="ftle", keep_state=True, out=tmp_path / "a.h5")
    assert ld.extend(tmp_path / "a.h5", 6).ftle[1] == whole.ftle[1]
    with pytest.raises(ld.InputError, match="no value at t = 7"):
        ld.compute(system, [1, 0], 7)


def test_a_kink_leaves_the_fields_that_need_one_derivative():
    system = ld.Flow.from_function(chua, 3)
    assert ld.compute(system, [0.7, 0, 0], 1).fields == ("position", "ftle", "exponents", "directions")
    with pytest.raises(ld.InputError, match=r"ftle_gradient needs second derivatives.*smooth form"):
        ld.compute(system, [0.7, 0, 0], 1, fields="ftle,ftle_gradient")


@pytest.mark.parametrize("method", ["qr", "windowed"])
def test_fixed_steps_land_on_a_kink(method):
    """From x = -1 the point reaches 0 at t = log 2, and then moves three times as fast."""
    r = ld.compute(flow(x="1 + where(x < 0, -x, 3*x)"), [-1], 1, dt=0.05, method=method)
    assert r.ftle == pytest.approx(3 - 4 * math.log(2), abs=1e-6)


@quiet
@pytest.mark.parametrize("dt", [None, 0.05])
@pytest.mark.parametrize(
    ("rate", "ftle"),
    [
        ("where(x < 0, 1, 1.01)", math.log(1.01)),
        ("2 + sign(x)", math.log(3)),
        ("1 + mod(x + 5, 5)/9", 1 / 9 - math.log(14 / 9)),
        ("where(x < t - 1, 1, 0.2)", math.nan),  # the point goes along with the jump
    ],
)
def test_a_jump_in_the_velocity_is_crossed_exactly_or_flagged(rate, ftle, dt):
    r = ld.compute(flow(x=rate), [[-0.5], [3]], 1, dt=dt)
    assert r.status.tolist() == [Status.CROSSED_JUMP * math.isnan(ftle), 0]
    assert r.ftle[0] == pytest.approx(ftle, abs=1e-5, nan_ok=True)


@pytest.mark.parametrize("x", [-40, -40.000000000002, -39.999, -30])
@pytest.mark.parametrize(
    "text",
    ["0.1*(x + 40)/(1 - exp(-(x + 40)/10))", "-(4 + 0.1*x)/(exp(-4 - x/10) - 1)", "(x + 40)/k/-expm1(-(x + 40)/k)"],
)
def test_a_removable_zero_over_zero(text, x):
    """One iteration of a map has the expression's own derivatives. The series is that of Bernoulli's numbers."""
    r = ld.compute(ld.Map.from_expressions({"x": text}, {"k": 10}), [x], 1)
    powers = np.arange(25)
    series = np.polynomial.Polynomial((-1.0) ** powers * special.bernoulli(24) / special.factorial(powers))
    value, slope, bend = (series.deriv(k)((x + 40) / 10) / 10**k for k in range(3))
    np.testing.assert_allclose(
        [r.position[0], np.exp(r.ftle), r.ftle_gradient[0]], [value, slope, bend / slope], rtol=1e-10
    )


@quiet
def test_the_centre_of_a_lamb_oseen_vortex():
    def velocity(t, s):
        r = np.sqrt(s[0] ** 2 + s[1] ** 2)
        speed = (1 - np.exp(-(r**2) / 0.5)) / r if r != 0 else 0
        return [-speed * s[1] / r, speed * s[0] / r]

    plain = flow(x="-y*(1 - exp(-(x^2 + y^2)/0.5))/(x^2 + y^2)", y="x/(x^2 + y^2)*(1 - exp(-2*(x^2 + y^2)))")
    for system in (plain, ld.Flow.from_function(velocity, 2)):
        r = ld.compute(system, [[0, 0], [1e-9, 0]], 1, fields="position,ftle")
        assert not r.status.any() and abs(r.ftle).max() < 1e-7
        np.testing.assert_allclose(r.position[1], 1e-9 * np.array([np.cos(2), np.sin(2)]), rtol=1e-6)
