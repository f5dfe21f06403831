"""Ctrl-C is heard between compiled calls, so those are brief, or else they run on another thread."""

import threading
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from support import assert_identical, flow, random_points

import lagderiv as ld
from lagderiv._run.dispatch import execution
from lagderiv._run.evaluating import Run
from lagderiv_kernels.spectrum import kernel as orbits
from lagderiv_kernels.stepping import kernel as lanes
from lagderiv_kernels.stepping import threads


@pytest.fixture
def calls(monkeypatch):
    """An entry for each compiled call of the lanes."""
    seen, compiled = [], threads.compiled
    monkeypatch.setattr(threads, "compiled", lambda *a, **k: seen.append(a) or compiled(*a, **k))
    yield seen
    lanes.kernel_for.cache_clear()


@pytest.mark.parametrize("settings", [{}, {"dt": 0.01}])
def test_a_call_takes_fewer_steps_of_a_costly_formula(settings, monkeypatch):
    def run(loop, job, targets, count):
        if loop is lanes.lane_loop:  # it takes points for so long, and then finishes those that it has
            raise KeyboardInterrupt((job["most_steps"] + job["steps"]) * job["width"] * job["vectors"])
        raise KeyboardInterrupt((job["count"] - job["first"]) * job["steps"])

    monkeypatch.setattr(lanes, "run", run)
    monkeypatch.setattr(execution, "typical_step", lambda model, plan, points: replace(plan, typical_dt=0.01))
    monkeypatch.setattr(execution, "check_step", lambda model, plan, points: plan)
    costly = flow(x=" + ".join(f"besselj(3, y + {i})" for i in range(10)), y="-x")
    with pytest.raises(KeyboardInterrupt) as first_call:
        ld.compute(costly, random_points(3000, 1, 1), 40, fields="ftle", threads=1, **settings)
    evaluations = 6 * 10 * 3  # stages, terms, and orders for each term and its slope
    assert 0.01 < first_call.value.args[0] * evaluations * 200e-9 < 1  # seconds, where a Bessel function takes 200 ns


@pytest.mark.parametrize("settings", [{}, {"dt": 0.1}])
@pytest.mark.parametrize("count", [1, 3])
def test_no_result_depends_on_how_it_is_cut_into_calls(settings, count, calls, monkeypatch):
    def compute():
        result = ld.compute(ld.flows.double_gyre(), points, 9, fields="ftle", threads=count, **settings)
        return result, Run(result).evaluator(["ftle"], checked=False)(points).ftle

    points = random_points(333, 2, 1)
    whole, evaluated = compute()
    few = len(calls)
    monkeypatch.setattr(lanes, "most_nanoseconds", lambda *_: lanes.CALL_NANOSECONDS / 7)
    lanes.kernel_for.cache_clear()
    cut, evaluated_in_cuts = compute()
    assert len(calls) > 3 * few
    assert_identical(cut, whole)
    assert_array_equal(evaluated_in_cuts, evaluated)


@pytest.mark.parametrize("part", ["advance", "decompose"])
def test_a_long_call_for_an_orbit_is_waited_for_on_another_thread_and_halted(part, monkeypatch):
    """The interruption comes at the first wait for that part."""
    waiting, tasks = threading.Event(), []

    def interrupted(work, halt):
        if (work.func is threads.on_python_threads) != (part == "advance"):
            return threads.interruptibly(work, halt)

        def held_back():
            waiting.wait()
            tasks.append((threading.current_thread(), int(halt[0])))
            work()

        def interrupt(futures):
            tasks.append(futures[0])
            raise KeyboardInterrupt

        monkeypatch.setattr(threads, "_listen_until_done", interrupt)
        return threads.interruptibly(held_back, halt)

    monkeypatch.setattr(orbits, "interruptibly", interrupted)
    ring = ld.Flow.from_function(lambda x: (np.roll(x, -1) - np.roll(x, 2)) * np.roll(x, 1) - x + 8, 120)
    with pytest.raises(KeyboardInterrupt):
        ld.compute(ring, np.arange(120) % 7, 1e9 if part == "advance" else 0.1, fields="exponents", threads=1)
    waiting.set()
    tasks[0].result()
    thread, halted = tasks[1]
    assert thread is not threading.main_thread() and halted


def test_an_interruption_tells_the_other_threads_to_end():
    abandoned, begun, ended = threading.Event(), threading.Event(), []

    def work(thread):
        if thread == 0:
            begun.wait()
            raise KeyboardInterrupt
        begun.set()
        ended.append(abandoned.wait())

    with pytest.raises(KeyboardInterrupt):
        threads.on_python_threads(work, 2, abandoned)
    assert ended == [True]
