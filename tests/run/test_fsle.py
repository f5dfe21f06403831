"""Finite-size exponents: they stay once settled, and those of pairs agree with exact and SciPy pairs."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import flow, quiet

import lagderiv as ld
from lagderiv import Status

pytestmark = quiet

AXIS = np.arange(-20.0, 21)
X, Y = np.meshgrid(AXIS, AXIS, indexing="ij")


def saddle(times=None, **settings):
    """Sampled, with land beyond x = 15."""
    velocity, axes = np.where(X > 15, np.nan, [X, -Y]), {"x": AXIS, "y": AXIS}
    if times is not None:
        velocity, axes = np.stack([velocity] * len(times), axis=1), {"t": times, **axes}
    return ld.Flow.from_arrays(velocity, axes, **settings)


@pytest.mark.parametrize("settings", [{}, {"dt": 0.05}])
@pytest.mark.parametrize("fields", ["fsle", "fsle,ftle"])
def test_a_settled_fsle_outlives_its_point(fields, settings):
    """The first point settles, then beaches; the second beaches first."""
    result = ld.compute(saddle(), [[0.1, 0], [5, 0]], [4, 9], fields=fields, **settings)
    assert_allclose(result.fsle, [[1, np.nan]] * 2, rtol=1e-3)
    assert result.status.tolist() == [[0, Status.BEACHED], [Status.BEACHED * (fields != "fsle"), Status.BEACHED]]


def test_it_outlives_a_blow_up_and_a_step_that_becomes_too_long():
    exact = np.log(30) / (1 - 30**-0.5)
    for settings in ({}, {"dt": 0.01}):
        result = ld.compute(flow(x="x^2"), [1.0], [0.985, 2], fields="fsle,ftle", **settings)
        assert_allclose(result.fsle, exact, rtol=1e-3)
        assert result.status[-1] and np.isnan(result.ftle[-1])


def test_a_point_with_nothing_left_to_give_reads_no_more_data(monkeypatch):
    sea, starts = saddle(np.arange(30.0)), []
    leg = sea._model.leg
    monkeypatch.setattr(sea._model, "leg", lambda start, *rest: starts.append(start) or leg(start, *rest))
    assert ld.compute(sea, [0, 0], 29, fields="fsle").fsle == pytest.approx(1, rel=1e-3)
    assert set(starts) == {0, 1, 2, 3, 28}  # the last gives the geometry for the report
