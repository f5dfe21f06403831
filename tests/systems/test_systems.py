"""Flows and maps from text, from functions and built in."""

import functools
import math

import numpy as np
import pytest
import sympy
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from support import flow, quiet, random_points

import lagderiv as ld
from lagderiv._systems.parsing import number


def end(system, point, t=1.0):
    return ld.compute(system, point, t, dt=None if isinstance(system, ld.Map) else 0.01, fields="position").position


@pytest.mark.parametrize(
    "text",
    [
        "tan(x*y)",
        "asin(x*y) + acos(x - y)",
        "atan(x/y) + atan2(y, -x)",
        "exp(x*y)*log(x + y)",
        "sinh(x*y) + cosh(x)/y",
        "tanh(x*y) + sech(x - y)",
        "asinh(x*y) + acosh(1 + x*y) + atanh(x*y)",
        "sqrt(x + y^3) + cbrt(x*y)",
        "erf(x*y)",
        "x^y + 2^(x*y) + x^-2*y^2.5 + (x*y)^0.3",
        "(-x)^3/(1 + y)^2 - x^2^y",
    ],
)
def test_derivatives_against_sympy(text):
    """One iteration of a map has the expression's own Jacobian and Hessian."""
    x, y = sympy.symbols("x y")
    expression, at = sympy.sympify(text), {x: 0.4, y: 0.7}
    r = ld.compute(ld.Map.from_expressions({"x": text, "y": "x - 3*y"}), [0.4, 0.7], 1, fields="all")
    U, V = r.final_directions, r.directions
    assert r.position[0] == pytest.approx(float(expression.subs(at)), rel=1e-14)
    assert_allclose(
        (U * np.exp(r.log_stretch) @ V.T)[0], [float(expression.diff(v).subs(at)) for v in (x, y)], atol=1e-13
    )
    hessian = np.array(sympy.hessian(expression, (x, y)).subs(at), float)
    assert_allclose(np.einsum("kmn,k,pm,qn->pq", r.hessian, U[0], V, V), hessian, atol=1e-11)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-2^2", -4),
        ("2^-1*4", 2),
        ("2^3^2", 512),
        ("2*3^2", 18),
        ("8/2/2", 2),
        ("1 - 2 - 3", -4),
        ("2pi", 2 * math.pi),
        ("-pi/2", -math.pi / 2),
        ("1e-3", 0.001),
        ("2*-3", -6),
        ("np.sqrt(4)", 2),
        ("(" * 100 + "1" + ")" * 100, 1),
    ],
)
def test_grammar(text, value):
    assert number(text, "It") == value


def test_ordinary_names():
    equations = {"S": "-beta*S*I + lambda", "I": "beta*S*I - gamma*I*E", "E": "N"}
    system = ld.Flow.from_expressions(equations, {"beta": 2, "gamma": 0.5, "lambda": 0.1, "N": 0.2})
    expected = solve_ivp(
        lambda t, v: [-2 * v[0] * v[1] + 0.1, 2 * v[0] * v[1] - 0.5 * v[1] * v[2], 0.2],
        (0, 1),
        [1, 0.1, 1],
        rtol=1e-11,
        atol=1e-12,
    )
    assert_allclose(end(system, [1, 0.1, 1]), expected.y[:, -1], atol=1e-9)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os').system('touch hacked')", "Unknown function"),
        ("x.real", "Only arithmetic"),
        ("[x][0]", "Only arithmetic"),
        ("x if x else 1", "in place of an operator"),
        ("2x", "products with"),
        ("sin(x", "ends where"),
        ("", "ends where"),
        ("F*x", "needs a value"),
        ("sine(x)", "Did you mean 'sin'"),
        ("atan2(x)", "takes 2"),
        ("x/0", "divides by zero"),
        ("9^9^9^9*x", "infinite"),
        ("(" * 5000 + "x" + ")" * 5000, "nested"),
        ("-" * 5000 + "x", "nested"),
        ("x^" * 5000 + "x", "nested"),
        ("x+" * 20000 + "x", "limit is 20000"),
        ("entry(t, [1, x])", "list of numbers"),
        ("interval(x, [1, 2])", "not on a coordinate"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_expressions(text, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ld.InputError, match=message):
        flow(x=text)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("equations", "params", "message"),
    [
        ({"t": "1"}, {}, "is time"),
        ({"x": "x"}, {"x": 1}, "twice"),
        ({"a b": "1"}, {}, "cannot name"),
        ({}, {}, "1 to 2000"),
        (["y", "x"], {}, "dict"),
        ({"x": "a"}, {"a": np.nan}, "finite"),
    ],
)
def test_bad_names(equations, params, message):
    with pytest.raises(ld.InputError, match=message):
        ld.Flow.from_expressions(equations, params)


def test_kinks_are_fine_in_time_and_in_maps():
    assert end(flow(x="where(t < 0.505, 1, 1) + abs(cos(t)) + max(t, 0)"), [0.0])[0] == pytest.approx(1.5 + math.sin(1))
    tent = ld.Map.from_expressions({"x": "mod(1 - 1.9*abs(x), 3)"})
    assert ld.compute(tent, [0.3], 50).ftle == pytest.approx(math.log(1.9))


def test_a_parameter_as_exponent():
    system = ld.Flow.from_expressions({"x": "-x^n"}, {"n": 3})
    assert end(system, [-1.0])[0] == pytest.approx(-1 / math.sqrt(3))
    assert ld.compute(system.with_params(n=1), [0.0], 1).ftle_gradient == 0


def helper(x):
    return math.sin(x)


def with_zeros(t, x):
    v = np.zeros(2)
    v[0] = x[1]
    v[1] -= helper(x[0])
    v[1] += 0.3 * np.cos(t)
    return v


def with_unpacking(t, state, force=0.3):
    angle, speed = np.asarray(state, dtype=float)
    speed *= 1
    return np.array([speed, force * np.cos(t) - np.sin(angle)])


def with_arrays(t, x):
    return np.array([[0, 1], [0, 0]]) @ x + np.array([0, 1]) * (
        0.3 * np.cos(t) - np.sin(x)[0] * np.linalg.norm(x * x + 1) ** 0
    )


@pytest.mark.parametrize("function", [with_zeros, with_unpacking, with_arrays])
def test_functions_as_written_for_solve_ivp(function):
    expected = solve_ivp(function, (0, 1), [1.0, 0.5], rtol=1e-11, atol=1e-12).y[:, -1]
    system = ld.Flow.from_function(function, dim=2)
    assert_allclose(end(system, [1, 0.5]), expected, atol=1e-9)
    typed = flow(x="y", y="-sin(x) + 0.3*cos(t)")
    assert_allclose(*(ld.compute(s, [1, 0.5], 5, dt=0.01).ftle_gradient for s in (system, typed)), atol=1e-12)


def test_function_arguments():
    assert ld.Flow.from_function(with_unpacking, 2, args=[0.5]).params == {"force": 0.5}
    assert ld.Flow.from_function(with_unpacking, coordinates=["q", "p"], params={"force": 1}).coordinates == ("q", "p")
    counted = ld.Flow.from_function(lambda t, x, n: [sum(k for k in range(n))], 1, args=(4,))
    assert end(counted, [0.0])[0] == pytest.approx(6)
    for function in (
        lambda x: [1 - 1.4 * x[0] ** 2 + x[1], 0.3 * x[0]],
        lambda t, x: [1 - 1.4 * x[0] ** 2 + x[1], 0.3 * x[0]],
    ):
        assert_allclose(end(ld.Map.from_function(function, dim=2), [0.1, 0.1], 5), end(ld.flows.henon(), [0.1, 0.1], 5))


def test_a_function_with_shared_terms_stays_small():
    def nested(t, x):
        value = x[0]
        for _ in range(60):
            value = np.sin(value) - 0.1 * value
        return [value]

    assert end(ld.Map.from_function(nested, 1), [0.5], 1)[0] == pytest.approx(nested(0, [0.5])[0])


def wrapped_by_a_loop(t, x):
    while x[0] > 1:
        x[0] -= 1
    return x


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda t, x: [[1, 2][int(x[0])], 0], "np.interp"),
        (lambda t, x: [np.interp(x[0], np.arange(999), np.arange(999)), 0], "from_arrays"),
        (lambda t, x: 1j * x, "real and imaginary"),
        (lambda t, x: [max(x[0], 0) + np.random.rand() * (1 if t > 0 else 2), 0], "random numbers"),
        (wrapped_by_a_loop, "np.mod"),
        (lambda t, x: [x[0]], "must return 2"),
        (lambda t, x: [x[2], 0], "Check dim"),
        (lambda: 0, r"f\(t, x\)"),
        (lambda t, x: None, "must return"),
    ],
)
def test_functions_that_cannot_be_differentiated(function, message):
    with pytest.raises(ld.InputError, match=message):
        ld.Flow.from_function(function, dim=2)


def test_stream_function():
    expected = end(flow(x="-sin(x)*cos(y)", y="cos(x)*sin(y)"), [1, 0.5])
    for psi in ("sin(x)*sin(y)", lambda t, x: np.sin(x[0]) * np.sin(x[1])):
        assert_allclose(end(ld.Flow.from_stream_function(psi), [1, 0.5]), expected, atol=1e-14)


def gyre(t, v):
    a = 0.25 * np.sin(0.2 * np.pi * t)
    f, df = a * v[0] ** 2 + (1 - 2 * a) * v[0], 2 * a * v[0] + 1 - 2 * a
    return (
        0.1
        * np.pi
        * np.array([-np.sin(np.pi * f) * np.cos(np.pi * v[1]), np.cos(np.pi * f) * np.sin(np.pi * v[1]) * df])
    )


def bickley(t, v):
    U, L, k, A = 5.413824, 1.77, np.array([2, 4, 6]) / 6.371, np.array([0.0075, 0.15, 0.3])
    phase, sech2 = k * (v[0] - np.array([0.1446, 0.205, 0.461]) * U * t), np.cosh(v[1] / L) ** -2
    return U * sech2 * np.array([1 + 2 * np.tanh(v[1] / L) * A @ np.cos(phase), -L * (A * k) @ np.sin(phase)])


@pytest.mark.parametrize(
    ("name", "velocity"),
    [
        ("double_gyre", gyre),
        ("bickley_jet", bickley),
        ("duffing", lambda t, v: [v[1], v[0] - v[0] ** 3 - 0.25 * v[1] + 0.4 * np.cos(t)]),
        ("cellular", lambda t, v: [-np.sin(x := v[0] + 0.3 * np.sin(t)) * np.cos(v[1]), np.cos(x) * np.sin(v[1])]),
    ],
)
def test_built_in_flows(name, velocity):
    expected = solve_ivp(velocity, (0, 1), [0.7, 0.4], rtol=1e-11, atol=1e-12).y[:, -1]
    assert_allclose(end(getattr(ld.flows, name)(), [0.7, 0.4]), expected, atol=1e-8)


@quiet
@pytest.mark.parametrize(
    "name", ["abc", "bickley_jet", "cellular", "double_gyre", "henon_heiles", "sine_flow", "standard_map"]
)
def test_built_in_systems_that_keep_volume(name):
    system = getattr(ld.flows, name)()
    r = ld.compute(system, random_points(20, *[0.2] * system.dim), 4, tol=1e-9, fields="exponents,directions")
    assert np.abs(r.exponents.sum(axis=1)).max() < 1e-9 and r.exponents.max() > 0.01
    assert_allclose(np.linalg.det(r.directions), 1)
    leading = r.directions[..., :-1]
    assert (leading.max(axis=1) == np.abs(leading).max(axis=1)).all()


def test_arguments_keep_their_own_names():
    def lorenz(t, x, sigma=10.0, rho=28.0, beta=8 / 3):
        return [sigma * (x[1] - x[0]), x[0] * (rho - x[2]) - x[1], x[0] * x[1] - beta * x[2]]

    system = ld.Flow.from_function(lorenz, 3, args=(10, 28)).with_params(rho=5)
    assert_allclose(end(system, [1, 2, 3]), end(ld.flows.lorenz(rho=5), [1, 2, 3]))


def test_other_ways_to_write_a_function():
    class Pendulum:
        def __call__(self, t, x, force=1):
            return [x[1], force * np.clip(t, 0, 9) - math.sin(x[0])]

    expected = end(flow(x="y", y="t - sin(x)"), [1, 0.5])
    for function in (
        Pendulum(),
        functools.partial(Pendulum(), force=1),
        lambda x, y, t: [y, t - np.sin(np.array([1.0, x]))[1]],
    ):
        assert_allclose(end(ld.Flow.from_function(function, 2), [1, 0.5]), expected)
    assert_allclose(end(ld.Flow.from_stream_function(lambda x, y: x * y), [1, 1]), np.exp([-1, 1]))


def test_text_that_would_be_misread_is_refused():
    with pytest.raises(ld.InputError, match="chained"):
        flow(x="where(1 < t < 2, 1, 0)")
    with pytest.raises(ld.InputError, match="cannot name"):
        ld.Flow.from_expressions({"x": "σ²"}, {"σ": 3, "σ²": 5})


@pytest.mark.parametrize(("count", "text"), [(30_000, "1"), (30, "+".join("1" * 900))])
def test_constant_definitions_count_towards_the_limit_on_size(count, text):
    with pytest.raises(ld.InputError, match="too large"):
        ld.Flow.from_expressions({"x": "y", "y": "x"}, definitions={f"d{i}": text for i in range(count)})


@pytest.mark.parametrize(
    ("text", "value"),
    [("min(3, 1, 2)", 1), ("max(1, 2, 5, 3)", 5), ("not 1 > 2 and 0", 0), ("1 or 1 and 0", 1), ("2*(not 0)", 2)],
)
def test_extremes_of_many_and_logic_in_words(text, value):
    assert number(text, "It") == value
