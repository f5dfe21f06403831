"""A point's result is the same to the bit, whatever is computed beside it."""

import multiprocessing
import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import assert_identical, flow, quiet, random_points

import lagderiv as ld
from lagderiv._run.dispatch import chunks
from lagderiv._run.integration import ensemble as integration
from lagderiv._run.routes import lanes

POINTS = random_points(150, 6, 6, 6)
pytestmark = quiet


def run(points=POINTS, **settings):
    return ld.compute(ld.flows.abc(), points, [2, 6], dt=0.05, **settings)


@pytest.mark.parametrize("method", ["qr", "windowed", "direct", "svd"])
@given(chosen=st.lists(st.integers(0, 39), min_size=1, max_size=20))
def test_neighbours(method, chosen):
    whole, part = (run(p, method=method, fields="default,step_error") for p in (POINTS[:40], POINTS[chosen]))
    for name in (*whole.fields, "status"):
        np.testing.assert_array_equal(getattr(part, name), getattr(whole, name)[:, chosen])


def test_neighbours_that_blow_up_or_need_libm():
    system, good = flow(x="x^2 + sin(y)", y="cos(x)"), [-1.0, 0.3]
    alone, among = (ld.compute(system, p, 1, dt=0.01) for p in ([good], [good, [50, 0], [-1, 1e300], [-1, 1e15]]))
    assert among.status[1] == ld.Status.BLOW_UP
    np.testing.assert_array_equal(among.direction_derivatives[0], alone.direction_derivatives[0])


@pytest.mark.parametrize("method", ["qr", "windowed"])
def test_threads_chunks_and_legs(method, monkeypatch):
    expected = run(method=method, threads=1)
    assert_identical(run(method=method, threads=5), expected)
    monkeypatch.setattr(chunks, "CHUNK_BYTES", 1)
    monkeypatch.setattr(integration, "LONGEST_LEG", 7)
    assert_identical(run(method=method), expected)


@pytest.mark.parametrize(("width", "vectors"), [(1, 1), (2, 4), (8, 1)])
def test_lane_widths_of_other_cpus(width, vectors, monkeypatch):
    expected, options = run(), integration.kernel_options
    monkeypatch.setattr(lanes, "kernel_options", lambda *a: replace(options(*a), width=width, vectors=vectors))
    assert_identical(run(), expected)


def test_calls_from_several_threads():
    with ThreadPoolExecutor(4) as pool:
        for result in pool.map(lambda _: run(), range(8)):
            assert_identical(result, run())


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="there is no fork here")
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_forked_child_and_pickling():
    expected = run(threads=2)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert_identical(pool.apply_async(run, kwds={"threads": 2}).get(120), expected)
    assert pickle.loads(pickle.dumps(expected)).system.params == {"A": 5, "B": 5, "C": 2}
