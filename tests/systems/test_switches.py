"""Terms in t that jump or have a kink."""

import numpy as np
import pytest
from support import flow

import lagderiv as ld

GROWTH = ld.Flow.from_expressions({"x": "x*where(mod(t, p) < p/4, 1, 0)"}, {"p": 1})


@pytest.mark.parametrize("dt", [None, 0.07])
@pytest.mark.parametrize(
    ("rate", "T", "integral"),
    [
        ("sign(sin(3*t))", 10, 10 * np.pi / 3 - 10),
        ("floor(t/0.7)", -2, 0.7 + 1.4 + 1.8),
        ("mod(t, 0.3)", 3.1, 10 * 0.045 + 0.005),
        ("100*(mod(t + 0.2, 1) < 1e-4)", 50, 0.5),
        ("abs(t - 1.234) + max(t, 2)/4", 3, (1.234**2 + 1.766**2) / 2 + 6.5 / 4),
        ("1000*((t - 7.77)^2 < 1e-8)", 100, 0.2),
        ("sin(2000*pi*t) > 0.5", 1, 1 / 3),
    ],
)
def test_steps_land_on_switches(rate, T, integral, dt):
    r = ld.compute(flow(x=f"x*({rate})"), [1.0], T, dt=dt, fields="ftle")
    assert abs(T) * r.ftle == pytest.approx(integral, abs=2e-6)


@pytest.mark.parametrize(("dt", "count", "error"), [(None, 200, 1e-3), (0.001, 8, 5e-5)])
def test_blinking_vortices(dt, count, error):
    """Among 40,000 points, some are far more sensitive than their stretching suggests."""

    def velocity(t, s):
        dx = s[0] - np.where(t % 1 < 0.5, 0.5, -0.5)
        return np.array([-s[1], dx]) * 0.5 / (dx * dx + s[1] ** 2 + 0.01)

    def exact(x, y):
        for c in [0.5, -0.5] * 5:
            a = 0.25 / ((x - c) ** 2 + y * y + 0.01)
            x, y = c + (x - c) * np.cos(a) - y * np.sin(a), (x - c) * np.sin(a) + y * np.cos(a)
        return np.stack([x, y], -1)

    r = ld.compute(
        ld.Flow.from_function(velocity, 2), ld.Grid(x=(-1.2, 1.2, count), y=(-1.2, 1.2, count)), 5, dt=dt, fields="ftle"
    )
    M = np.stack([exact(*np.moveaxis(r.points + 1e-30j * e, -1, 0)).imag * 1e30 for e in np.eye(2)], -1)
    np.testing.assert_allclose(5 * r.ftle, np.log(np.linalg.norm(M, 2, axis=(2, 3))), atol=error)


def test_switches_follow_a_swept_parameter_and_a_series():
    r = ld.compute(GROWTH, [1.0], t0=[0, 0.1], duration=[1, 2], sweep={"p": [1, 0.8]}, fields="ftle")
    np.testing.assert_allclose(r.ftle * [1, 2], [[[0.25, 0.5], [0.25, 0.5]], [[0.4, 0.6], [0.3, 0.5]]], atol=1e-7)


def test_too_many_switches_are_refused():
    with pytest.raises(ld.InputError, match="switch in t over"):
        ld.compute(flow(x="x*floor(1e9*t)"), [1.0], 1)


@pytest.mark.parametrize("dt", [None, 0.07])
@pytest.mark.parametrize("index", ["floor(1000*t)", "1000*t"])
def test_an_entry_by_any_index_in_time(index, dt):
    rates = np.where(np.arange(3000) % 700 == 13, 100.0, 0.0)
    system = ld.Flow.from_expressions({"x": f"x*entry({index}, {rates.tolist()})"})
    assert ld.compute(system, [1], 3, dt=dt, fields="ftle").ftle == pytest.approx(rates.mean(), rel=1e-6)
