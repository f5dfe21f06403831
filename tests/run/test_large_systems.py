"""Systems of many dimensions, against published figures, SciPy, exact solutions and the kernel for few."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from support import assert_identical, quiet

import lagderiv as ld


def ring(t, x, F):
    return (np.roll(x, -1) - np.roll(x, 2)) * np.roll(x, 1) - x + F


def lorenz96(n):
    return ld.Flow.from_function(ring, n, args=(8.0,))


def start(n, *count):
    return 8 + np.random.default_rng(n).normal(size=(*count, n))


def jacobian(f, x, t):
    """The end point and M, from SciPy, with complex steps."""
    n = len(x)

    def rates(time, w):
        changes = np.array([f(time, w[:n] + 1e-30j * column) for column in w[n:].reshape(n, n).T]).T
        return np.r_[changes[:, 0].real, changes.imag.ravel() * 1e30]

    w = solve_ivp(rates, (0, t), np.r_[x, np.eye(n).ravel()], "DOP853", rtol=1e-11, atol=1e-12).y[:, -1]
    return w[:n], w[n:].reshape(n, n)


def test_lorenz_96_has_thirteen_positive_exponents_and_a_dimension_of_27():
    r = ld.compute(lorenz96(40), start(40), 2000, transient=20, fields="exponents,kaplan_yorke,ks_entropy")
    assert r.exponents[12] > 0.015 > 0.005 > abs(r.exponents[13])
    assert r.kaplan_yorke == pytest.approx(27.1, abs=0.2) and r.exponents.sum() == pytest.approx(-40, abs=1e-5)
    assert r.ks_entropy == pytest.approx(r.exponents[r.exponents > 0].sum())


def test_three_bodies_in_space():
    def gravity(t, w):
        gaps = w[:9].reshape(3, 3)[[1, 2, 0]] - w[:9].reshape(3, 3)
        pulls = gaps / ((gaps * gaps).sum(axis=1) ** 1.5)[:, None]
        return np.concatenate([w[9:], (pulls - pulls[[2, 0, 1]]).ravel()])

    x = np.r_[[1, 0, 0.1, -0.5, 0.8, 0, -0.5, -0.9, 0], [0, 0.5, 0.1, -0.5, -0.2, 0, 0.5, -0.3, -0.1]]
    (end, M), r = (
        jacobian(gravity, x, 4),
        ld.compute(ld.Flow.from_function(gravity, 18), x, 4, fields="position,exponents"),
    )
    assert_allclose(r.position, end, atol=1e-5)
    assert_allclose(4 * r.exponents, np.log(np.linalg.svd(M)[1]), atol=1e-5)


@pytest.mark.parametrize("t", [1.5, -0.5])
@pytest.mark.parametrize(
    "steps", [{}, {"tol": 1e-10}, *({"dt": 0.002, "scheme": s} for s in ("rk4", "rk45", "dop853"))]
)
def test_the_whole_decomposition(t, steps):
    fields = "log_stretch,directions,final_directions"
    r, (_, M) = (
        ld.compute(lorenz96(13), start(13), t, fields=fields, **steps),
        jacobian(lambda t, x: ring(t, x, 8), start(13), t),
    )
    assert_allclose(r.final_directions * np.exp(r.log_stretch) @ r.directions.T, M, atol=2e-5 * np.abs(M).max())
    assert_allclose(r.log_stretch, np.log(np.linalg.svd(M)[1]), atol=2e-5)
    assert_allclose(r.directions.T @ r.directions, np.eye(13), atol=1e-12)


def test_the_default_fields_leave_out_the_derivatives():
    assert ld.compute(lorenz96(13), start(13), 1).fields == ("position", "ftle", "exponents", "directions")


def test_both_kernels_give_the_same_values_and_signs():
    fields = "position,exponents,directions,final_directions,kaplan_yorke,ks_entropy,gali"
    one, other = (
        ld.compute(lorenz96(7), start(7, 3), [1, 4], fields=fields, method=m, tol=1e-9) for m in ("auto", "qr")
    )
    assert "one at a time" in one.summary() and "one at a time" not in other.summary()
    for name in one.fields:
        assert_allclose(getattr(one, name), getattr(other, name), atol=1e-5, err_msg=name)


@pytest.mark.parametrize("n", [15, 120])
def test_modes_far_beyond_round_off_and_out_of_order(n):
    """A symmetric matrix has its eigenvalues as exponents at any time. Over 100 modes, LAPACK factorises."""
    rates = np.random.default_rng(0).permutation(np.linspace(-30, 3, n))
    turn = expm(
        np.diag(np.full(n - 1, 0.4) * (np.arange(n - 1) % 3 > 0), 1)
        - np.diag(np.full(n - 1, 0.4) * (np.arange(n - 1) % 3 > 0), -1)
    )
    A = turn * rates @ turn.T
    r = ld.compute(ld.Flow.from_function(lambda x: A @ x, n), np.zeros(n), 40, fields="exponents")
    assert_allclose(r.exponents, np.sort(rates)[::-1], atol=2e-5)


def test_the_leading_modes():
    rates = np.linspace(-1, 1, 300)
    system = ld.Flow.from_function(lambda x: rates * x, 300)
    r = ld.compute(system, np.zeros(300), 100, transient=3000, modes=3)
    assert r.fields == ("position", "ftle", "exponents", "final_directions")
    assert_allclose(r.exponents, rates[:-4:-1], atol=1e-6)
    assert_allclose(r.final_directions, np.eye(300)[:, :-4:-1], atol=1e-6)
    with pytest.warns(ld.AccuracyWarning, match="larger modes"):
        assert np.isnan(ld.compute(system, np.zeros(300), 10, modes=3, fields="kaplan_yorke").kaplan_yorke)


def test_in_few_dimensions_the_leading_modes_are_exact():
    whole, some = (
        ld.compute(ld.flows.abc(), [[1, 2, 3]], 2, fields="exponents,final_directions", modes=k) for k in (3, 2)
    )
    assert_array_equal(some.exponents, whole.exponents[:, :2])
    assert_array_equal(some.final_directions, whole.final_directions[..., :2])
    assert some.to_xarray().sizes["mu"] == 2


def test_a_lattice_of_a_thousand_maps():
    """Bernoulli maps have a constant Jacobian, whose eigenvalues are known."""

    def lattice(x):
        y = 2 * x % 1
        return 0.8 * y + 0.1 * (np.roll(y, 1) + np.roll(y, -1))

    r = ld.compute(
        ld.Map.from_function(lattice, 1000), start(1000) % 1, 300, transient=2000, modes=4, fields="exponents"
    )
    assert_allclose(r.exponents, np.log(2), atol=1e-3)


def test_a_sweep_in_a_file_does_not_depend_on_threads_or_on_being_extended(tmp_path):
    settings = {"sweep": {"F": [0.5, 8, 10]}, "transient": 2, "modes": 5, "keep_state": True}
    points = start(16, 3)
    whole = ld.compute(lorenz96(16), points, [3, 30], threads=1, **settings)
    ld.compute(lorenz96(16), points, [3], out=tmp_path / "a.h5", threads=2, **settings).close()
    with ld.extend(tmp_path / "a.h5", 30) as extended:
        assert_identical(whole, extended)
    alone = ld.compute(lorenz96(16).with_params(F=10), points[1], [3, 30], transient=2, modes=5)
    assert_array_equal(alone.exponents, whole.exponents[2, :, 1])
    assert whole.ftle[0, 1].max() < 0 < whole.ftle[1, 1].min()


def test_a_cluster_and_the_command_line(cli):
    from distributed import Client, LocalCluster

    np.save("points.npy", start(14, 4))
    equations = " ".join(f"x{i}=(x{(i + 1) % 14}-x{(i - 2) % 14})*x{(i - 1) % 14}-x{i}+8" for i in range(14))
    cli(f"run --equation {equations} --points points.npy --t 2 --modes 3 --out a.h5")
    assert "modes = 3" in cli("info a.h5")
    cli("export a.h5 a.nc")
    with (
        ld.open("a.h5") as local,
        LocalCluster(
            n_workers=1, processes=False, protocol="tcp://", host="127.0.0.1", dashboard_address=None
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        assert_identical(local, ld.compute(local.system, "points.npy", 2, modes=3, client=client))


@quiet
def test_failures_have_a_status():
    points = np.array([np.full(13, -1.0), np.full(13, 1.0), np.full(13, np.nan)]) * np.linspace(1, 2, 13)
    r = ld.compute(ld.Flow.from_function(lambda x: x * x, 13), points, 2, fields="position,exponents")
    assert r.status.tolist() == [0, ld.Status.BLOW_UP, ld.Status.INVALID_START] and np.isnan(r.exponents[1:]).all()
    assert ld.compute(lorenz96(13), start(13), 50, dt=0.5, scheme="rk4").status != 0
    assert ld.compute(ld.Flow.from_function(lambda x: -x, 13), start(13), 1).status == ld.Status.EQUAL_STRETCHING


@pytest.mark.parametrize(
    ("pulse", "area"),
    [(lambda t: np.exp(-(((t - 37) / 0.01) ** 2)), 0.01 * np.pi**0.5), (lambda t: (t > 37) * (t < 37.01), 0.01)],
)
def test_a_brief_pulse_is_not_missed(pulse, area):
    r = ld.compute(ld.Flow.from_function(lambda t, x: 100 * pulse(t) * x, 13), np.ones(13), 100, fields="ftle")
    assert r.ftle == pytest.approx(area, rel=1e-5)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"fields": "ftle_gradient"}, "8,000 numbers a point"),
        ({"fields": "fsle"}, "up to 12 dimensions"),
        ({"modes": 21}, "from 1 to 20"),
        ({"modes": 2, "fields": "directions"}, "all 20 modes"),
        ({"stop": "x1 > 9"}, "does not go with stop"),
        ({"method": "svd"}, "does not go with method=svd"),
        ({"fields": "covariant_vectors"}, "transient"),
    ],
)
def test_what_is_refused(settings, message):
    with pytest.raises(ld.InputError, match=message):
        ld.compute(lorenz96(20), start(20), 1, **settings)


def test_beyond_the_limit_the_function_is_not_even_called():
    with pytest.raises(ld.InputError, match="from 1 to 2000"):
        ld.Flow.from_function(lambda x: 1 / 0, 2001)
