"""A run that starts in Unix seconds is the run that starts at 0: as right, and with as few steps."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import Delaunay
from support import flow

import lagderiv as ld
from lagderiv_kernels.stepping.kernel import Kernel

LATE = 1.7e9  # a whole number of each period below
POINTS = np.random.default_rng(0).uniform(0.1, 0.9, (20, 2))


@pytest.fixture
def work(monkeypatch):
    """Counts the calls of kernels, each of which takes a bounded number of steps."""
    calls, run = [], Kernel._run
    monkeypatch.setattr(Kernel, "_run", lambda *arguments: calls.append(1) or run(*arguments))
    return calls


def assert_the_same(work, make, atol, **settings):
    found = []
    for t0 in (0.0, LATE):
        work.clear()
        found.append((ld.compute(make(t0), POINTS, t0=t0, **settings), len(work)))
    (early, early_work), (late, late_work) = found
    assert not late.status.any() and late_work <= early_work + 1
    for name in early.fields:
        assert_allclose(getattr(late, name), getattr(early, name), atol=atol)


@pytest.mark.parametrize(
    ("rate", "atol"),
    [
        ("sin(2*pi*t/10 + y)", 1e-6),  # the rounding of 2 pi / 10 shifts the phase by 1e-7
        ("y*cos(2*pi*mod(t, 4)/4)", 1e-10),
        ("y*tanh(t - start - 2) + where(t > start + 1.5, y, 0)", 1e-6),  # the switch is at a time that can be written
    ],
)
def test_equations(rate, atol, work):
    def make(t0):
        return ld.Flow.from_expressions({"x": rate, "y": "sin(x)"}, params={"start": t0})

    assert_the_same(work, make, atol, duration=[2, 4], tol=1e-12, fields="position,ftle,lavd")


@pytest.mark.parametrize(
    "settings", [{"dt": 0.05}, {"fields": "ftle,megno"}, {"transient": 1}, {"sweep": {"A": [0.1]}}]
)
def test_each_route(settings, work):
    assert_the_same(work, lambda t0: ld.flows.double_gyre(), 1e-5, **{"duration": 5, "fields": "ftle"} | settings)


@pytest.mark.parametrize("kind", ["grid", "mesh"])
def test_data(kind, work):
    q, t = np.linspace(-1, 2, 13), np.arange(9) / 64
    T, Y, X = np.meshgrid(t, q, q, indexing="ij")
    u, v, nodes = 3 * np.sin(Y + 20 * T), 3 * np.cos(X - 30 * T), np.column_stack([X[0].ravel(), Y[0].ravel()])

    def make(t0):
        if kind == "grid":
            return ld.Flow.from_arrays((u, v), {"t": t0 + t, "y": q, "x": q})
        return ld.Flow.from_mesh(nodes, Delaunay(nodes).simplices, np.stack([u, v], -1).reshape(9, -1, 2), times=t0 + t)

    assert_the_same(work, make, 1e-12, duration=1 / 8, tol=1e-9, fields="position,ftle")


def test_a_stop_still_reads_the_true_time():
    tide = flow(x="cos(2*pi*t)", y="0")
    result = ld.compute(tide, [0, 0], t0=LATE, duration=1, stop=f"t > {LATE + 0.25}", fields="position,elapsed")
    assert result.elapsed == pytest.approx(0.25, abs=1e-6)
    assert result.position[0] == pytest.approx(1 / (2 * np.pi), abs=1e-6)


def test_an_extension_goes_on_from_the_same_epoch():
    gyre, settings = ld.flows.double_gyre(), {"t0": LATE, "fields": "ftle", "dt": 0.125}
    first = ld.compute(gyre, POINTS, duration=2, keep_state=True, **settings)
    assert_array_equal(ld.extend(first, duration=4).ftle, ld.compute(gyre, POINTS, duration=[2, 4], **settings).ftle)
