"""How a function's arguments are read. The equations are compared on numbers, so nothing here compiles."""

import functools
import itertools
import random
import time
import types

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose

import lagderiv as ld
from lagderiv_kernels.lanes.calculus import evaluate

pytestmark = pytest.mark.filterwarnings("error")

X, T = [0.3, 0.7, 1.1], 2.0


def rates(system, t=T):
    graph, names, values = system._model.dynamics.read()
    given = {**dict(zip(system.coordinates, X)), "t": t, **system.params}
    return evaluate(graph, list(map(graph.index, values)), {names[k].index: np.float64(v) for k, v in given.items()})


def swing(x, y, k, t=0.0):
    return [y + t, -k * np.sin(x)]


def passing_on(f):
    return lambda *args, **options: f(*args, **options)


def wrapping(f):
    return functools.wraps(f)(lambda *args, **options: f(*args, **options))


def fills(t, y, dy, p):
    dy[0], dy[1] = swing(*y, p[0], t)


def fills_first(du, u, p, t):
    du[:] = swing(*u, p[0], t)


def fills_last(y, t, k, buffer):
    buffer[:] = swing(*y, k, t)
    return 0


def has_a_workspace(t, y, work):
    work[0] = 3
    return swing(*y, work[0], t)


def behind_pointers(t, y, dy, p):
    u, du, k = numba.carray(y, (2,)), numba.carray(dy, 2), numba.carray(p, (1,))
    du[0], du[1] = u[1] + t, -k[0] * np.sin(u[0])


POINTER = numba.types.CPointer(numba.float64)
THREE, IN_A_LIST, BY_NAME = {"args": (3,)}, {"args": ([3.0],)}, {"params": {"k": 3}}


class Swing:
    def __call__(self, state, k=3):
        return swing(*state, k)


@pytest.mark.parametrize(
    ("function", "options"),
    [
        (lambda s, k=3: swing(*s, k), {}),
        (lambda s, tau=3, t0=0: swing(*s, tau, t0), {}),
        (lambda s, T=3: swing(*s, T), {}),
        (lambda s, k=1, c=0: swing(*s, k, c), THREE),
        (lambda s, c=0, k=1: swing(*s, k, c), BY_NAME),
        (lambda s, k, c=0: swing(*s, k, c), THREE),
        (lambda s, k: swing(*s, k), {"args": 3}),
        (lambda s, stiffness: swing(*s, stiffness), THREE),
        (lambda s, *, k: swing(*s, k), BY_NAME),
        (lambda s, /, k=3: swing(*s, k), {}),
        (lambda s, *p: swing(*s, p[0]), THREE),
        (lambda s, **p: swing(*s, p["k"]), BY_NAME),
        (lambda u, parameters: swing(*u, parameters[0]), IN_A_LIST),
        (lambda u, parameters: swing(*u, *parameters), {"args": np.array([3.0, 0.0])}),
        (lambda u, p=(3,): swing(*u, *p), {}),
        (lambda _, Y, k=3: swing(*Y, k), {}),
        (lambda x, y, k=3: swing(x, y, k), {}),
        (lambda y, x: swing(x, y, 3), {}),
        (lambda angle, speed, k=3: swing(angle, speed, k), {}),
        (Swing(), {}),
        (functools.partial(lambda s, k, c=0: swing(*s, k, c), k=3), {}),
        (functools.partial(lambda s, t: swing(*s, 3, t), t=0), {}),
        (numba.njit(lambda s, k=3: (s[1], -k * np.sin(s[0]))), {}),
        (wrapping(lambda s, k=3: swing(*s, k)), {}),
        (passing_on(lambda s: swing(*s, 3)), {}),
    ],
)
@pytest.mark.parametrize("kind", [ld.Flow, ld.Map])
def test_forms_without_a_time(kind, function, options):
    assert_allclose(rates(kind.from_function(function, 2, **options)), swing(*X[:2], 3))


@pytest.mark.parametrize(
    ("function", "options"),
    [
        (lambda t, s, k=3: swing(*s, k, t), {}),
        (lambda t, s, k=1: swing(*s, k, t), THREE),
        (lambda s, t, k=1: swing(*s, k, t), THREE),
        (lambda s, t=0, k=3: swing(*s, k, t), {}),
        (lambda s, k=3, t=0: swing(*s, k, t), {}),
        (lambda s, k, t: swing(*s, k, t), BY_NAME),
        (lambda s, *, time=0.0, k=3: swing(*s, k, time), {}),
        (lambda u, p, t: swing(*u, p[0], t), IN_A_LIST),
        (lambda u, p, t: swing(*u, p[0], t), THREE),
        (lambda t, y, args: swing(*y, 3, t), {}),
        (lambda t, y, args: swing(*y, args[0] + args[1], t), {"args": (1, 2)}),
        (lambda t, y, args: swing(*y, args["k"], t), BY_NAME),
        (lambda t, y, args: swing(*y, args["k"], t), {"args": {"k": 3}}),
        (lambda t, y, args: swing(*y, args.k, t), {"args": types.SimpleNamespace(k=3)}),
        (lambda t, *rest: swing(*rest[0], rest[1], t), THREE),
        (lambda t, *state: swing(*state, 3, t), {}),
        (lambda theta, y: swing(*y, 3, theta), {}),
        (lambda s, y, t=3: swing(*y, t, s), {}),
        (lambda y, tau: swing(*y, 3, tau), {}),
        (lambda y, x, k: swing(*y, k, x), THREE),
        (lambda x, y, time: swing(x, y, 3, time), {}),
        (lambda t, q, p, k: swing(q, p, k, t), THREE),
        (lambda y, _, k=1: swing(*y, k, T), THREE),
        (lambda a, b, k=1: swing(*a, k, T), THREE),
        (fills, IN_A_LIST),
        (fills, THREE),
        (fills_first, IN_A_LIST),
        (fills_last, THREE),
        (has_a_workspace, {}),
        (numba.njit(behind_pointers), THREE),
        (lambda X, t: np.column_stack(swing(X[:, 0], X[:, 1], 3, t)), {}),
        (lambda t, X: np.stack(swing(X[:, 0], X[:, 1], 3, t), axis=1), {}),
        (lambda t, X: swing(X[0, :], X[1, :], 3, t), {}),
        (passing_on(lambda t, s, k=1: swing(*s, k, t)), THREE),
        (passing_on(lambda s, t: swing(*s, 3, t)), {}),
        (functools.wraps(lambda s, t: 0)(lambda t, s: swing(*s, 3, t)), {}),
    ],
)
def test_forms_with_a_time(function, options):
    assert_allclose(rates(ld.Flow.from_function(function, 2, **options)), swing(*X[:2], 3, T))


def test_a_numba_cfunc():
    compiled = numba.cfunc(numba.void(numba.float64, POINTER, POINTER, POINTER))(behind_pointers)
    assert_allclose(rates(ld.Flow.from_function(compiled, 2, args=(np.array([3.0]),))), swing(*X[:2], 3, T))
    with pytest.raises(ld.InputError, match="Give the Numba function itself"):
        ld.Flow.from_function(compiled.address, 2)


def test_jax_numpy_is_taken_for_numpy():
    jnp = types.ModuleType("jax.numpy")
    system = ld.Flow.from_function(lambda t, y, args: jnp.array([y[1] + t, -args * jnp.sin(y[0])]), 2, **THREE)
    assert_allclose(rates(system), swing(*X[:2], 3, T))


@pytest.mark.parametrize(
    ("kind", "function", "options", "t"),
    [
        (ld.Flow, lambda x, r=3: r * x, {}, 0),
        (ld.Flow, lambda N, r=1, K=0: r * N + K, THREE, 0),
        (ld.Flow, lambda x, mu, c=0: mu * x + c, THREE, 0),
        (ld.Flow, lambda N, _: 3 * N, {}, 0),
        (ld.Flow, lambda a, b: 3 * b[0] + a, {}, T),
        (ld.Flow, lambda x, y: 3 * y + x, {}, T),
        (ld.Flow, lambda y, x: 3 * y + x, {}, T),
        (ld.Flow, lambda y, tau: 3 * y + tau, {}, T),
        (ld.Flow, lambda x, theta: 3 * theta[0] + x, {}, T),
        (ld.Flow, lambda u, r: 3 * r[0] + u, {}, T),
        (ld.Map, lambda x, r=3: r * x, {}, 0),
        (ld.Map, lambda x, r, c=0: r * x + c, THREE, 0),
        (ld.Map, lambda n, r, K=0: r * n + K, THREE, 0),
        (ld.Map, lambda n, x, r=1: r * x + n, THREE, T),
        (ld.Map, lambda x, n: 3 * x + n, {}, T),
        (ld.Map, lambda k, x: 3 * x + k, {}, T),
    ],
)
def test_one_dimension_where_the_state_is_a_number_too(kind, function, options, t):
    assert_allclose(rates(kind.from_function(function, 1, **options)), 3 * X[0] + t)


def test_a_product_of_vectors_hides_which_is_the_state():
    assert_allclose(rates(ld.Flow.from_function(lambda x, mu, c=0: mu * x + c, 3, args=(2,))), 2 * np.array(X))
    with pytest.raises(ld.InputError, match="not clear whether N is the time"):
        ld.Flow.from_function(lambda N, growth, c=0: growth * N + c, 3, args=(2,))


def test_a_default_is_a_parameter_that_can_be_given():
    def lorenz(state, sigma=10.0, rho=28.0, beta=8 / 3):
        x, y, z = state
        return [sigma * (y - x), x * (rho - z) - y, x * y - beta * z]

    system = ld.Flow.from_function(lorenz, 3, args=(9,), params={"beta": 2})
    assert system.params == {"sigma": 9, "beta": 2}
    assert_allclose(rates(system.with_params(sigma=4)), lorenz(X, 4, 28, 2))


@pytest.mark.parametrize("psi", [lambda s, k=3: k * s[0] * s[1], lambda x, y, k=3: k * x * y])
def test_a_stream_function_with_a_default(psi):
    assert_allclose(rates(ld.Flow.from_stream_function(psi)), [-3 * X[0], 3 * X[1]])


@pytest.mark.parametrize(
    ("function", "dim", "options", "message"),
    [
        (lambda s, mu: swing(*s, mu), 2, {}, "mu looks like a parameter"),
        (lambda s, sigma, c=0: swing(*s, sigma, c), 2, {}, "sigma looks like a parameter"),
        (lambda s, tau, c=0: swing(*s, tau, c), 2, THREE, "not clear whether tau is the time"),
        (passing_on(lambda s, k=3: swing(*s, k)), 2, {}, "functools.wraps"),
        (passing_on(lambda x, r=3: r * x), 1, {}, "functools.wraps"),
        (lambda x, r: r * x, 1, {}, "not clear whether x is the time"),
        (lambda x, mu: mu * x, 1, {}, "mu looks like a parameter"),
        (lambda t, s, k: swing(*s, k), 2, {}, r"f\(t, s, k\) cannot be called"),
        (lambda t, s, k: swing(*s, k), 2, {"args": (1, 2)}, "2 value"),
        (lambda t, s, k=1: swing(*s, k), 2, {"params": {"c": 2}}, "c in params"),
        (lambda t, s, p: swing(*s, p[0]), 2, {}, "p <None>"),
        (lambda y, z: swing(y, z, 3), 2, {}, "Check dim"),
        (fills, 2, {}, "p <None>"),
        (lambda t, s: s * LONG[int(s[0])], 2, {}, "np.interp in place of an index by x"),
        (lambda t, y, out: out.__setitem__(0, y[0]), 2, {}, "does not set entry 1"),
        (lambda t, s: [s[1], s[2], s[0]], 2, {}, "Check dim"),
        (lambda t, X: X - X[:, :].mean(), 2, {}, "Check dim"),
    ],
)
def test_what_is_in_doubt_or_lacks_a_value_is_refused(function, dim, options, message):
    with pytest.raises(ld.InputError, match=message):
        ld.Flow.from_function(function, dim, **options)


def test_a_time_of_an_unusual_name_draws_a_warning():
    with pytest.warns(UserWarning, match="theta is taken for the time") as said:
        assert_allclose(rates(ld.Flow.from_function(lambda y, theta: swing(*y, 3, theta), 2)), swing(*X[:2], 3, T))
    assert said[0].filename == __file__
    with pytest.warns(UserWarning, match="x is taken for the time, and N for the state"):
        assert_allclose(rates(ld.Flow.from_function(lambda x, N: 3 * N + x, 1)), 3 * X[0] + T)


RNG, TICKS, CALLS = np.random.default_rng(0), itertools.count(), 0


def counts_globally(t, x):
    global CALLS
    CALLS += 1
    return x * (CALLS > 5)


class Remembers:
    last = 0.0

    def __call__(self, t, x):
        rate, self.last = x - self.last, x[0]
        return rate


@pytest.mark.parametrize(
    "function",
    [
        lambda t, x: x + 1e-14 * RNG.normal(),
        lambda t, x: x + np.random.randn(2),
        lambda t, x: x * random.choice([-1, 1]),
        lambda t, x: x * np.random.default_rng().choice([-1, 1]),
        lambda t, x: x + RNG.normal() if t > 1000 else x,
        lambda t, x: x + next(TICKS),
        lambda t, x: x + time.perf_counter_ns(),
        lambda t, x, draws=iter([1, 2]): x + next(draws),  # noqa: B008
        lambda t, X: X[:, ::-1] + RNG.normal(),
        numba.njit(lambda t, x: x + np.random.normal()),
        counts_globally,
        Remembers(),
    ],
)
def test_a_function_that_changes_is_refused(function):
    with pytest.raises(ld.InputError, match="other equations each time"):
        ld.Flow.from_function(function, 2)


@pytest.mark.parametrize("source", [RNG, np.random, random])
def test_a_rare_kick_draws_a_warning(source):
    with pytest.warns(UserWarning, match="draws random numbers"):
        ld.Map.from_function(lambda x: x + (source.random() < 1e-12), 1)


class Bookkeeper:
    calls, latest, cached = 0, -1.0, None

    def __call__(self, t, x):
        self.calls += 1
        if t > self.latest:
            self.latest = t
        if self.cached is None:
            self.cached = np.random.default_rng(1).normal(size=(2, 2))
        return self.cached @ x


@pytest.mark.parametrize("function", [Bookkeeper(), lambda t, x: np.random.default_rng(1).normal(size=(2, 2)) @ x])
def test_bookkeeping_and_seeded_draws_change_nothing(function):
    assert_allclose(rates(ld.Flow.from_function(function, 2)), np.random.default_rng(1).normal(size=(2, 2)) @ X[:2])


LONG, SHORT = np.sin(np.arange(2000.0)), np.cos(np.arange(30.0))
BY_KEY = {"forcing": LONG}
PAIRS, LISTED, SIGNS = LONG.reshape(-1, 2), SHORT.tolist(), np.arange(30) % 3 - 1


@pytest.mark.parametrize(
    "function",
    [
        lambda t, x: x * LONG[int(t / 0.01)],
        lambda t, x, forcing=LONG: x * forcing[int(t / 0.01)],
        lambda t, x: x * BY_KEY["forcing"][int(t / 0.01)],
        lambda t, x: x * SHORT[min(int(10 * t), len(SHORT) - 1)],
        lambda t, x: x * LISTED[round(3 * t)] + SIGNS[int(t) % 30],
        lambda t, x: x + PAIRS[int(t / 0.1)] + PAIRS[int(t), 1] + PAIRS.T[:, int(t)],
        lambda t, x: x * (2 * LONG)[int(np.floor(t)) + 1] + LONG[:2] * x,
    ],
)
def test_a_series_is_looked_up_by_the_time(function):
    system = ld.Flow.from_function(function, 2)
    for t in (0.004, 1.234, 7.777):
        assert_allclose(rates(system, t), function(t, np.array(X[:2])))


def test_noise_that_is_drawn_beforehand_drives_a_map():
    kicks = np.random.default_rng(0).normal(size=200)
    system = ld.Map.from_function(lambda n, x: 3.2 * x * (1 - x) + 0.01 * kicks[n], 1)
    path = list(itertools.accumulate(kicks, lambda x, kick: 3.2 * x * (1 - x) + 0.01 * kick, initial=0.3))
    expected = np.log(abs(3.2 * (1 - 2 * np.array(path[:-1])))).mean()
    assert ld.compute(system, [0.3], 200, fields="ftle").ftle == pytest.approx(expected, abs=1e-10)
    with pytest.raises(ld.InputError, match="no value at t = 200"):
        ld.compute(system, [0.3], 201)


@pytest.mark.parametrize("function", [lambda y, tau=0.0: [np.cos(tau)], lambda y, t0=None: [np.cos(t0)]])
def test_a_time_whose_default_is_blank_is_still_the_time(function):
    with pytest.warns(UserWarning, match="is taken for the time"):
        forced = ld.Flow.from_function(function, 1)
    assert ld.compute(forced, [0.0], 2, fields="position").position == pytest.approx(np.sin(2), abs=1e-6)


def test_a_parameter_may_come_before_the_state():
    def logistic(r, x):
        return r * x * (1 - x)

    orbit = ld.compute(ld.Map.from_function(logistic, 1, args=(3.7,)), [0.2], 2, fields="position")
    assert orbit.position == pytest.approx(logistic(3.7, logistic(3.7, 0.2)))
    with pytest.warns(UserWarning, match="r is taken for the time"):
        ld.Map.from_function(logistic, 1)
