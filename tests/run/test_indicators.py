"""The indicators of chaos, against exact values and their known limits."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from support import flow, quiet

import lagderiv as ld


@pytest.mark.parametrize(
    ("rates", "dimension"), [((2, 0.5, -5), 2.5), ((-1, -2, -3), 0), ((2, 1, -1), 3), ((1, -4, -5), 1.25)]
)
def test_what_follows_from_the_spectrum(rates, dimension):
    system = flow(**{name: f"{rate}*{name}" for name, rate in zip("xyz", rates)})
    r = ld.compute(system, [0, 0, 0], 2, fields="kaplan_yorke,ks_entropy,gali")
    assert_allclose([r.kaplan_yorke, r.ks_entropy], [dimension, np.maximum(rates, 0).sum()], atol=1e-6)
    assert_allclose(r.gali, np.exp(2 * np.cumsum(np.subtract(rates, rates[0])[1:])), rtol=1e-5)
    assert r.to_xarray().gali_k.values.tolist() == [2, 3]


def test_megno_of_a_saddle_and_of_a_shear():
    assert ld.compute(flow(x="0.3*x", y="-y"), [0, 0], 1000, fields="megno").megno == pytest.approx(150, rel=1e-4)
    for t in (3, 500):
        exact = quad(lambda s: 2 / s * (np.hypot(s, 2) - 2), 0, t)[0] / t  # Lambda_1 grows at 1/hypot(t, 2)
        assert ld.compute(flow(x="y", y="0"), [0, 1], t, fields="megno").megno == pytest.approx(exact, abs=1e-3)


def test_megno_tends_to_two_on_a_torus_and_grows_in_chaos():
    section = ld.Grid(x=0, y=[0.1, -0.25], p="sqrt(2*0.125 - q^2 - y^2 + 2*y^3/3)", q=0)
    r = ld.compute(ld.flows.henon_heiles(), section, 10_000, fields="megno,ftle")
    assert r.megno[0] == pytest.approx(2, abs=0.05) and r.megno[1] == pytest.approx(r.ftle[1] * 5000, rel=0.4)


def test_megno_of_maps():
    twist, saddle = ld.Map.from_expressions({"x": "x + y", "y": "y"}), ld.Map.from_expressions({"x": "2*x", "y": "y/2"})
    assert ld.compute(twist, [0, 1], 5000, fields="megno").megno == pytest.approx(2, abs=0.01)
    assert ld.compute(saddle, [0, 0], 100, fields="megno").megno == pytest.approx(np.log(2) * 103 / 2)


def test_the_neutral_covariant_vector_of_lorenz_lies_along_the_flow():
    lorenz = ld.flows.lorenz()
    r = ld.compute(lorenz, [[1, 1, 20], [3, -2, 25]], [0, 30], transient=30, fields="position,covariant_vectors")
    velocity = ld.snapshot(lorenz, r.position[0]).velocity
    cosines = np.einsum("pi,pi->p", r.covariant_vectors[1, :, :, 1], velocity) / np.linalg.norm(velocity, axis=1)
    assert_allclose(np.abs(cosines), 1, atol=1e-8)


@pytest.mark.parametrize(("n", "modes"), [(3, None), (14, None), (14, 4)])
def test_the_covariant_vectors_of_a_linear_flow_are_its_eigenvectors(n, modes):
    vectors = np.eye(n) + 0.2 * np.random.default_rng(1).normal(size=(n, n)).clip(-1, 1)
    A = vectors * -np.arange(n) @ np.linalg.inv(vectors)
    system = ld.Flow.from_function(lambda x: A @ x, n)
    r = ld.compute(system, np.zeros(n), 25, transient=25, modes=modes, fields="covariant_vectors")
    assert_allclose(r.covariant_vectors, (vectors / np.linalg.norm(vectors, axis=0))[:, :modes], atol=1e-6)


@quiet
@pytest.mark.parametrize(("n", "gain"), [(4, 30), (10, 10)])
def test_a_saturated_network_keeps_its_exponents(n, gain):
    """Over a few iterations, against the exact product in many digits."""
    import mpmath

    W, x = np.random.default_rng(2).normal(size=(n, n)) * gain**0.5, np.random.default_rng(3).normal(size=n) * 2
    r = ld.compute(ld.Map.from_function(lambda x: np.tanh(W @ x), n), x, 6, fields="log_stretch")
    with mpmath.workdps(400):
        M, smallest = mpmath.eye(n), 1
        for _ in range(6):
            slopes = np.cosh(W @ x) ** -2.0
            M, x, smallest = mpmath.matrix(W * slopes[:, None]) * M, np.tanh(W @ x), min(smallest, slopes.min())
        exact = sorted((float(mpmath.log(value)) for value in mpmath.svd_r(M, compute_uv=False)), reverse=True)
    assert smallest < 1e-12 and r.status == 0
    assert_allclose(r.log_stretch, exact, atol=1e-4)


@quiet
@pytest.mark.parametrize("n", [4, 9])
def test_a_singular_map_keeps_the_modes_before_the_one_that_collapses(n):
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(n, n)))[0]
    factors = np.linspace(1.5, 0, n)
    A = turn * factors @ turn.T
    r = ld.compute(ld.Map.from_function(lambda x: A @ x, n), np.zeros(n), 50, fields="exponents")
    assert r.status == ld.Status.SINGULAR_MAP and np.isnan(r.exponents[-1])
    assert_allclose(r.exponents[:-1], np.log(factors[:-1]), atol=1e-9)


def test_a_long_orbit_says_what_to_ask_for():
    with pytest.warns(ld.AccuracyWarning, match='fields="exponents"'):
        ld.compute(ld.flows.lorenz(), [1, 1, 20], 1000)
