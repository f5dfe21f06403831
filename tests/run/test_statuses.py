import numpy as np
import pytest
from scipy.special import fresnel
from support import flow, quiet, random_points

import lagderiv as ld
from lagderiv import Status


def nan_fields(result, *index):
    return {name for name in result.fields if np.isnan(getattr(result, name)[index]).any()}


@pytest.mark.parametrize("method", ["qr", "windowed", "direct", "svd"])
@pytest.mark.parametrize("dt", [None, 0.01])
def test_blow_up(method, dt):
    with pytest.warns(ld.AccuracyWarning, match="BLOW_UP"):
        r = ld.compute(
            flow(x="x^2", y="-y"), [[-1, 1], [1, 1]], [0.5, 1.001, 3], dt=dt, method=method, fields="ftle,position"
        )
    assert r.status.tolist() == [[0, 0], [0, Status.BLOW_UP], [0, Status.BLOW_UP]]
    assert np.isnan(r.position[1:, 1]).all() and np.isnan(r.ftle[1:, 1]).all()
    np.testing.assert_allclose(r.position[:, 0, 0], -1 / (1 + r.time), atol=1e-6)


@quiet
def test_starts_outside_the_domain_of_the_equations():
    r = ld.compute(flow(x="log(x)"), [[-1.0], [0.0], [2.0]], 1)
    assert r.status.tolist() == [Status.BLOW_UP, Status.BLOW_UP, 0] and r.dt > 1e-3


@quiet
@pytest.mark.parametrize("method", ["qr", "windowed"])
def test_overflow_takes_only_the_derivatives(method):
    r = ld.compute(ld.flows.lorenz(), [1, 1, 20], [100, 1200], dt=0.005, method=method)
    assert r.status.tolist() == [0, Status.OVERFLOW]
    assert set(r.fields) - nan_fields(r, 1) == {"position", "ftle", "exponents", "directions"}


@quiet
def test_float32_overflow_has_a_status():
    r = ld.compute(ld.flows.lorenz(), [1, 1, 20], [10, 150], dt=0.005, float32=True)
    assert r.status.tolist() == [0, Status.OVERFLOW] and r.ftle.dtype == np.float32
    assert not np.isinf(r.ftle_gradient).any()


@quiet
@pytest.mark.parametrize("method", ["qr", "windowed", "direct", "svd"])
@pytest.mark.parametrize("equations", [{"x": "-y", "y": "x"}, {"x": "1", "y": "0"}])
def test_equal_stretching_keeps_the_exponents(method, equations):
    r = ld.compute(flow(**equations), [1, 0], 2, dt=0.01, method=method)
    assert r.status == Status.EQUAL_STRETCHING
    assert set(r.fields) - nan_fields(r) == {"position", "ftle", "exponents", "constraint_type2"}
    assert np.abs(r.exponents).max() < 1e-10
    assert ld.compute(flow(**equations), [1, 0], 2, dt=0.01, method=method, fields="ftle").status == 0


@quiet
def test_an_equal_pair_leaves_the_third_direction():
    r = ld.compute(flow(x="sin(x)", y="-y - z", z="y - z"), [0.3, 1, 1], 1, dt=0.01)
    assert r.status == Status.EQUAL_STRETCHING
    assert r.directions[:, 0].tolist() == [1, 0, 0] and np.isnan(r.directions[:, 1:]).all()
    assert np.isfinite(r.ftle_gradient).all() and np.isfinite(r.stretch_derivatives[0, 0])


@quiet
def test_direct_reports_round_off_and_keeps_the_leading_direction():
    direct, qr = (ld.compute(ld.flows.abc(), [3.8, 4.8, 4.6], [2, 20], dt=0.002, method=m) for m in ("direct", "qr"))
    assert direct.status.tolist() == [0, Status.ROUND_OFF]
    assert np.isnan(direct.exponents[1, 2]) and np.isnan(direct.constraint_type1[1]).all()
    np.testing.assert_allclose(direct.ftle_gradient, qr.ftle_gradient, rtol=1e-5)


@quiet
def test_svd_reports_a_crossing():
    r = ld.compute(flow(x="x - x^3", y="-y"), [0.2, 1], [1, 6], dt=0.002, method="svd")
    assert r.status.tolist() == [0, Status.SVD_SINGULAR]
    assert np.isnan(r.ftle[1]) and np.isfinite(r.position).all()


def test_a_long_step_draws_a_warning():
    with pytest.warns(ld.AccuracyWarning, match="looks too long"):
        r = ld.compute(ld.flows.abc(), random_points(30, 6, 6, 6), 5, dt=0.25)
    assert "looks too long" in r.summary()


def test_a_tol_out_of_reach_draws_a_warning():
    with pytest.warns(ld.AccuracyWarning, match="tol was not reached"):
        ld.compute(ld.flows.abc(), random_points(16, 6, 6, 6), 5, tol=1e-14, scheme="dop853")


def test_every_status_has_a_remedy():
    assert all(status.message.count(".") >= 2 for status in Status if status)


@quiet
@pytest.mark.parametrize("scheme", ["rk4", "rk45", "dop853"])
@pytest.mark.parametrize("method", ["qr", "windowed"])
def test_a_vortex_that_the_step_cannot_resolve(method, scheme):
    radius = np.linspace(0, 3, 200)
    vortex = ld.Flow.from_stream_function("0.5*log(x^2 + y^2 + 0.01)")
    r = ld.compute(vortex, ld.Grid(x=radius, y=0), 3, dt=0.3, method=method, scheme=scheme, fields="ftle")
    over_half_a_turn = 0.3 / (radius**2 + 0.01) > 4
    assert r.status[0] == Status.STEP_TOO_LONG and np.isnan(r.ftle[over_half_a_turn]).all()
    assert not r.status[radius > 0.7].any()
    exact = np.arcsinh(3 * radius**2 / (radius**2 + 0.01) ** 2) / 3
    assert np.abs(r.ftle - exact)[r.status == 0].max() < 0.1


@quiet
def test_singular_maps_keep_their_leading_exponent():
    logistic = ld.compute(ld.Map.from_expressions({"x": "3.9*x*(1 - x)"}), [[0.2], [0.5]], 9)
    assert logistic.status.tolist() == [0, Status.SINGULAR_MAP]
    straight, mirrored = (
        ld.compute(ld.Map.from_expressions(equations), point, 9)
        for equations, point in [
            ({"x": "3.9*x*(1 - x)", "y": "x"}, [0.2, 0.3]),
            ({"x": "y", "y": "3.9*y*(1 - y)"}, [0.3, 0.2]),
        ]
    )
    assert straight.status == mirrored.status == Status.SINGULAR_MAP and np.isnan(straight.exponents[1])
    assert straight.ftle == pytest.approx(mirrored.ftle)
    flat = ld.compute(
        ld.Map.from_expressions({"x": "3.9*x*(1 - x)", "y": "0"}), [0.2, 0], 9, fields="ftle,ftle_gradient"
    )
    assert flat.status == 0 and flat.ftle_gradient[0] == pytest.approx(logistic.ftle_gradient[0, 0])


def test_an_extension_takes_the_shorter_steps_that_it_needs():
    r = ld.extend(ld.compute(flow(x="x*cos(t^2)"), [1], 1, keep_state=True), 30)
    assert 30 * r.ftle[1] == pytest.approx(np.sqrt(np.pi / 2) * fresnel(30 * np.sqrt(2 / np.pi))[1], abs=1e-5)


@quiet
@pytest.mark.parametrize("equations", [{"x": "0.5"}, {"x": "floor(3*x)"}, {"x": "y", "y": "0"}])
def test_a_map_that_collapses_every_direction_has_no_ftle(equations):
    result = ld.compute(ld.Map.from_expressions(equations), [0.3] * len(equations), 3, fields="ftle")
    assert result.status == Status.SINGULAR_MAP and np.isnan(result.ftle)


def test_a_singular_map_may_contract_by_any_amount():
    squeezing = ld.Map.from_expressions({"x": "1e-80*(x + y)", "y": "1e-80*(x + y)"})
    assert ld.compute(squeezing, [0.3, 0.2], 3, fields="ftle").ftle == pytest.approx(np.log(2e-80))


@quiet
def test_the_stand_in_for_a_collapsed_mode_never_becomes_the_ftle():
    """y only remembers x, so Lambda_1 is known from the slopes of Ricker's map, some of which are tiny."""
    x, logs = 0.15, [0.0]
    for _ in range(7):
        logs.append(logs[-1] + np.log(abs(1 - 6.5 * x)) + 6.5 * (1 - x))
        x *= np.exp(6.5 * (1 - x))
    ricker = ld.Map.from_expressions({"x": "x*exp(6.5*(1 - x))", "y": "x"})
    result = ld.compute(ricker, [0.15, 0.1], np.arange(1, 8), fields="ftle")
    exact = np.logaddexp(2 * np.array(logs[1:]), 2 * np.array(logs[:-1])) / 2 / np.arange(1, 8)
    sound = result.status == 0
    assert sound[:2].all() and result.ftle[sound] == pytest.approx(exact[sound])


@quiet
@pytest.mark.parametrize("fields", ["ftle", "ftle,megno"])
def test_a_blow_up_whose_steps_are_stalled_by_round_off_is_not_called_stiff(fields):
    """Traced backward, a glider's speed is infinite after a time of 0.19 to 0.25."""

    def falling_wing(t, v):
        attack, speed = -2 * np.arctan2(v[1], v[0]), np.sqrt(v[0] ** 2 + v[1] ** 2)
        lift, drag = 1.2 * np.sin(attack), 1.4 - np.cos(attack)
        return [-speed * (lift * v[1] + drag * v[0]), speed * (lift * v[0] - drag * v[1]) - 1]

    starts = [[-1.5, -2.0], [0.15, -1.9], [0.75, -1.7]]
    result = ld.compute(ld.Flow.from_function(falling_wing, dim=2), starts, [-0.1, -0.33], fields=fields)
    assert result.status.tolist() == [[Status.OK] * 3, [Status.BLOW_UP] * 3]


@quiet
@pytest.mark.parametrize("fields", ["ftle", "ftle,megno"])
def test_a_relaxation_oscillator_is_stiff_in_every_phase(fields):
    system, starts = flow(x="1e8*(y + x - x^3/3)", y="-x"), random_points(8, 4, 1) - [2, 0.5]
    assert (ld.compute(system, starts, 10, fields=fields).status == Status.STIFF).all()
