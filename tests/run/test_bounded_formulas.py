"""A bounded formula that passes through infinity or 0/0 is no blow-up."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp
from scipy.special import expit
from support import flow, quiet

import lagderiv as ld


def by_differences(f, start, T, **settings):
    end = lambda x: solve_ivp(f, (0, T), x, "DOP853", rtol=1e-12, atol=1e-13, **settings).y[:, -1]  # noqa: E731
    return np.log(np.linalg.norm([(end(start + h) - end(start - h)) / 2e-6 for h in 1e-6 * np.eye(len(start))], 2))


@pytest.mark.parametrize(
    ("text", "force"),
    [
        ("1/(1 + exp(-u))", expit),
        ("exp(u)/(exp(u) + exp(-u/2))", lambda u: expit(1.5 * u)),
        ("-log(1 + exp(u))/1000", lambda u: -np.logaddexp(0, u) / 1e3),
        ("-log1p(exp(u))/1000", lambda u: -np.logaddexp(0, u) / 1e3),
        ("-log(cosh(u))/1e4", lambda u: -(np.logaddexp(u, -u) - np.log(2)) / 1e4),
        ("1/cosh(u)^2", lambda u: 4 * expit(2 * u) * expit(-2 * u)),
        ("exp(-exp(-u))", lambda u: np.exp(-np.exp(-np.maximum(u, -9)))),
        ("(1 + exp(-u))^-0.7", lambda u: expit(u) ** 0.7),
        ("-u/expm1(-u)/1000", lambda u: u * expit(u) / np.tanh(u / 2) / 1e3),
    ],
)
def test_a_term_that_overflows(text, force):
    system = ld.Flow.from_expressions({"x": "v", "v": f"-x + {text}"}, definitions={"u": "1000*(x - 0.5)"})
    rates, start = lambda t, s: [s[1], -s[0] + force(1e3 * (s[0] - 0.5))], np.array([-1.5, 0.1])
    exact = by_differences(rates, start, 4, max_step=4e-3)
    assert 4 * ld.compute(system, start, 4, fields="ftle").ftle == pytest.approx(exact, abs=1e-4)


@pytest.mark.parametrize("settings", [{}, {"dt": 0.002}, {"method": "qr"}])
@pytest.mark.parametrize("speed", ["sqrt(u^2 + v^2)", "(u^2 + v^2)/hypot(u, v)", "(u^2 + v^2)^0.5"])
def test_drag_from_rest(speed, settings):
    system = flow(x="u", y="v", u=f"-x - 0.1*u*{speed}", v=f"-2*y - 0.1*v*{speed}")
    rates = lambda t, s: [*s[2:], *(-s[:2] * [1, 2] - 0.1 * np.linalg.norm(s[2:]) * s[2:])]  # noqa: E731
    result = ld.compute(system, [[1, 1, 0, 0], [0, 0, 0, 0]], 5, fields="ftle", **settings)
    at_rest = np.arcsinh(abs(np.sin(5 * 2**0.5)) * (2**0.5 - 2**-0.5) / 2)
    assert_allclose(5 * result.ftle, [by_differences(rates, np.array([1.0, 1, 0, 0]), 5), at_rest], atol=1e-4)


@pytest.mark.parametrize("n", [1.5, 2, 4, 30])
@pytest.mark.parametrize("hill", ["1/(1 + (0.5/x)^n)", "x^n/(0.5^n + x^n)", "1/(1 + exp(-n*log(2*x)))"])
def test_a_hill_function_at_zero(hill, n):
    """The first point stays at 0, and the second is fed from it."""
    system = ld.Flow.from_expressions({"x": f"feed + {hill} - x"}, {"n": n, "feed": 0})
    found = 3 * ld.compute(system, [0.0], 3, sweep={"feed": [0, 0.3]}, fields="ftle").ftle
    rate = lambda t, x: 0.3 + x**n / (0.5**n + x**n) - x  # noqa: E731
    end = solve_ivp(rate, (0, 3), [0.0], "DOP853", rtol=1e-12, atol=1e-14).y[0, -1]
    assert_allclose(found, [-3, np.log(rate(0, end) / 0.3)], atol=1e-4)


@quiet
@pytest.mark.parametrize(
    "rate", ["x^2/(1 + exp(-x))", "sqrt(x - 1)", "-1/x", "log(x - 1)", "(1 - cos(x - 1))/(x - 1)^3"]
)
def test_a_true_singularity_is_still_a_status(rate):
    assert ld.compute(flow(x=rate), [1.0], 5, fields="ftle").status in (ld.Status.BLOW_UP, ld.Status.STIFF)


def test_the_root_of_a_contact_that_is_not_made():
    spelt, whole = (flow(x="v", v=f"-x - 9*{force}") for force in ("max(x, 0)*sqrt(max(x, 0))", "max(x, 0)^1.5"))
    assert_allclose(*(ld.compute(system, [-1, 0], 9, fields="ftle").ftle for system in (spelt, whole)), atol=1e-6)


def test_with_derivatives_after_a_transient_and_extended():
    system, x = flow(x="1/(1 + exp(-1000*y)) - x^3", y="-1"), np.array([0.5, 2])
    whole = ld.compute(
        system, ld.Grid(x=x, y=-0.1), [0.1, 2], transient=0.2, fields="ftle,exponents,ftle_gradient,position"
    )
    assert_allclose(whole.position[1, :, 0], (x**-2 + 4.4) ** -0.5, atol=1e-6)
    first = ld.compute(system, ld.Grid(x=x, y=-0.1), 0.1, transient=0.2, fields=whole.fields, keep_state=True)
    assert_array_equal(ld.extend(first, 2).exponents, whole.exponents)


def test_a_map():
    neuron = ld.Map.from_expressions({"x": "x/2 + 1/(1 + exp(-1000*x))"})
    assert ld.compute(neuron, [-9.0], 3, fields="ftle").ftle == pytest.approx(np.log(0.5))
