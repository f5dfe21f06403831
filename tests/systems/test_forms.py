"""Other ways of giving a system. Each is compared with the user's own function, called on numbers."""

import functools
import types

import numba
import numpy as np
import pytest
import scipy.fft
import scipy.sparse
import scipy.special
import sympy
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import lagderiv as ld


def check(system, f, t=0.3):
    """Its end point, and its leading exponent against differences."""
    x = np.random.default_rng(0).uniform(0.5, 1.5, system.dim)

    def end(start):
        return solve_ivp(f, (0, t), start, "DOP853", rtol=1e-12, atol=1e-13).y[:, -1]

    M = np.column_stack([(end(x + step) - end(x - step)) / 2e-5 for step in 1e-5 * np.eye(len(x))])
    r = ld.compute(system, x, t, fields="position,ftle")
    assert_allclose(r.position, end(x), atol=1e-6)
    assert r.ftle * t == pytest.approx(np.log(np.linalg.norm(M, 2)), abs=1e-5)


@numba.njit
def spring(x, v):
    return v, -np.sin(x)


class Model:
    kernel = staticmethod(spring)

    def __init__(self):
        self.own = spring

    def rhs(self, state, t):
        return self.kernel(*state)

    def __call__(self, t, state):
        return self.own(*state)

    @classmethod
    def of_class(cls, t, state):
        return cls.kernel(*state)


PARTS, TABLE, SPACE, MODEL = [spring], {"a": (spring,)}, types.SimpleNamespace(f=spring), Model()


@pytest.mark.parametrize(
    "function",
    [
        MODEL.rhs,
        MODEL,
        Model.of_class,
        lambda t, s: MODEL.rhs(s, t),
        lambda t, s: MODEL(t, s),
        lambda t, s: Model.kernel(*s),
        lambda t, s: PARTS[0](*s),
        lambda t, s: TABLE["a"][0](*s),
        lambda t, s: SPACE.f(*s),
        lambda t, s, f=spring: f(*s),
        functools.partial(lambda f, t, s: f(*s), spring),
        lambda state: [state[1], -np.sin(state[0])],
        lambda x, y: [y[1], -np.sin(y[0])],
    ],
)
def test_the_pendulum_in_many_forms(function):
    check(ld.Flow.from_function(function, 2), lambda t, s: spring(*s))


def test_x_may_be_the_time():
    check(ld.Flow.from_function(f := lambda x, y: [x * y[1], -y[0]], 2), f)


@pytest.mark.parametrize("n", [2, 13])
@pytest.mark.parametrize(
    "bessel",
    [
        lambda x: scipy.special.j0(x) + scipy.special.y1(x) + scipy.special.i1(x) + scipy.special.k0(x),
        lambda x: scipy.special.jv(2.5, x) + scipy.special.jn(3, x) + scipy.special.kv(0.5, x),
    ],
)
def test_bessel_functions(bessel, n):
    check(ld.Flow.from_function(f := lambda t, s: bessel(np.roll(s, 1)) * scipy.special.j1(5 * t), n), f)


def test_a_bessel_function_has_derivatives_at_zero():
    r = ld.compute(ld.Flow.from_expressions({"x": "j1(x) + besselj(2, x)"}), [0], 1)
    assert_allclose([r.ftle, r.ftle_gradient[0]], [0.5, 0.5 * np.expm1(0.5)], rtol=1e-6)


@pytest.mark.parametrize("kind", [scipy.sparse.csr_matrix, scipy.sparse.coo_array])
@pytest.mark.parametrize(
    "coupled",
    [lambda A, s, g: g * (A @ s), lambda A, s, g: g * A @ s, lambda A, s, g: s @ A - g * (2 * A.T).dot(s)],
)
def test_sparse_matrices(kind, coupled):
    A = kind(scipy.sparse.random(20, 20, 0.2, random_state=0))

    def f(t, s, matrix, g):
        return coupled(matrix, np.tanh(s), g) - s

    check(ld.Flow.from_function(f, 20, args=(A, 1.5)), lambda t, s: f(t, s, A, 1.5))


@pytest.mark.parametrize("fft", [np.fft, scipy.fft])
@pytest.mark.parametrize("n", [15, 16])
def test_fourier_transforms(fft, n):
    def burgers(t, u):
        k = np.arange(n // 2 + 1)
        return fft.irfft(-0.5j * k * fft.rfft(u * u) - 0.1 * k * k * fft.rfft(u), n) + fft.ifft(fft.fft(u)).real

    def plane(t, u):
        return fft.irfft2(
            fft.rfft2(np.sin(u).reshape(-1, 2 + n % 2), norm="ortho") * 1j, (n // (2 + n % 2), 2 + n % 2)
        ).ravel()

    for f in (burgers, plane):
        check(ld.Flow.from_function(f, n), f)


def test_sympy_and_its_text():
    x, y, a, t = sympy.symbols("x y a t")
    rates = [
        sympy.Piecewise((x * y, x < 5), (y, True)) + sympy.Rational(1, 3) * sympy.Max(y, -4, -5),
        -a * x * sympy.Abs(x) + sympy.besselj(1, x) * sympy.Heaviside(t + 1) + sympy.cot(y / 2) / sympy.pi,
    ]
    numbers = sympy.lambdify([t, (x, y)], [rate.subs(a, 2) for rate in rates], ["scipy", "numpy"])
    check(ld.Flow.from_expressions(dict(zip((x, y), rates)), {a: 2}), numbers)
    check(ld.Flow.from_expressions(dict(zip("xy", map(str, rates))), {"a": 2}), numbers)
    u = sympy.Function("u")(t)
    check(ld.Flow.from_expressions({u.diff(t): sympy.E * sympy.sin(u)}), lambda t, s: np.e * np.sin(s))
    check(ld.Flow.from_stream_function(sympy.sin(x) * y), lambda t, s: [-np.sin(s[0]), np.cos(s[0]) * s[1]])


def test_a_delay_equation_is_refused_by_name():
    u, t = sympy.Function("u"), sympy.Symbol("t")
    for make in (
        lambda: ld.Flow.from_expressions({"x": "-x(t - 1)"}),
        lambda: ld.Flow.from_expressions({u(t): -u(t - 1)}),
        lambda: ld.Flow.from_function(lambda Y, t: -Y(t - 1), 1),
        lambda: ld.Flow.from_function(lambda t, y, history: -history(t - 1), 1),
    ):
        with pytest.raises(ld.InputError, match="Delay equations"):
            make()


@numba.vectorize
def sine(x):
    return np.sin(x)


@pytest.mark.parametrize(
    "f",
    [
        lambda t, s: np.roll(s, 1) * (5 * np.array([t])).astype(int),
        lambda t, s: np.roll(s, 1) * np.array([1.7, s[0] * 0 + 2.5, 1.2, 0.5], dtype=int),
        lambda t, s: np.roll(s, 1) * (s + 9).astype(bool) * np.round(t, 1),
        lambda t, s: np.gradient(s * s, 0.5 + t),
        lambda t, s: s * np.round([9 * t, 1.2, 2.7, t]),
        lambda t, s: np.gradient((s * s).reshape(2, 2), 0.5, 2.0)[1].ravel(),
        lambda t, s: scipy.fft.idst(np.sin(scipy.fft.dct(s, norm="ortho")), 1),
        numba.njit(lambda t, s: sine(s[::-1]) * sine(s[0])),
    ],
)
def test_conversions_differences_and_vectorized_functions(f):
    check(ld.Flow.from_function(f, dim=4), f)


@pytest.mark.parametrize("form", [str, lambda expression: expression])
def test_sympys_and_or_and_not(form):
    x, y = sympy.symbols("x y")
    rate = sympy.Piecewise((1, (x > 0) & (y > 0)), (2, ~((x > 0) | (y > 0))), (3, True))
    now = ld.snapshot(ld.Flow.from_expressions({"x": form(rate), "y": "0"}), [[1, 1], [-1, -1], [1, -1], [-1, 1]])
    assert now.velocity[:, 0].tolist() == [1, 2, 3, 3]
