"""A stiff run that will take very long says so early, and why. The clock is a made one, so nothing is timed."""

import re
import warnings
from itertools import count
from types import SimpleNamespace

import numpy as np
import pytest
from both_kernels import on_both_kernels, run
from support import assert_identical, quiet

import lagderiv as ld
from lagderiv._run.dispatch import progress, stiffness

pytestmark = quiet

FORCED = {"y": "x - y", "x": "-k*(x - cos(t))"}


@pytest.fixture
def slow_machine(monkeypatch):
    """Each report of progress comes after a month. Scouts may make five calls."""
    months, calls = count(0, 3e6), count(0, 1e5)
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: next(months)))
    monkeypatch.setattr(stiffness, "time", SimpleNamespace(monotonic=lambda: next(calls)))


def warning_of(compute):
    """As an error, it ends the run."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        try:
            compute()
        except RuntimeWarning as warning:
            return str(warning)
    return ""


@on_both_kernels
@pytest.mark.parametrize(("rate", "t0", "t"), [(1e5, 0, 10), (-1e5, 0, -10), (1e5, 1.7e9, 1.7e9 + 10)])
def test_it_names_the_mode_and_its_rate(kernel, rate, t0, t, slow_machine):
    message = warning_of(lambda: run(kernel, FORCED, [0, 0], t, {"k": rate}, t0=t0))
    assert re.search(r"needs .* more\. The equations are stiff.* along x decays at a rate of 1e\+05", message)
    assert "STIFF" not in message


@on_both_kernels
def test_it_says_so_if_points_will_be_given_up(kernel, slow_machine):
    assert "status STIFF" in warning_of(lambda: run(kernel, FORCED, [0, 0], 10, {"k": 1e6}))


@on_both_kernels
def test_in_a_sweep_and_where_stiffness_sets_in_later(kernel, slow_machine):
    system = {"y": "x - y", "x": "-k*(1 + tanh(t - 15))*(x - cos(t))"}
    message = warning_of(lambda: run(kernel, system, [0, 0], 30, {"k": 1}, sweep={"k": [1, 1e6]}))
    assert "along x decays" in message


def test_diffusion_on_a_fine_grid(slow_machine):
    n = 64
    heat = ld.Flow.from_function(lambda u: n * n * (np.roll(u, 1) - 2 * u + np.roll(u, -1)) + u - u**3, n)
    message = warning_of(lambda: ld.compute(heat, np.linspace(0, 1, n), 30, modes=2, fields="exponents"))
    assert float(re.search(r"decays at a rate of (\S+),", message)[1]) == pytest.approx(4 * n * n, rel=0.1)


@on_both_kernels
@pytest.mark.parametrize(
    ("system", "start"),
    [
        ({"x": "10*(y - x)", "y": "x*(28 - 1e9*z) - y", "z": "1e9*x*y - 8/3*z"}, [1e-9, 1e-9, 2e-8]),
        ({"x": "30 + sin(y - x)", "y": "33 + sin(x - y)"}, [0, 1]),
    ],
    ids=["chaos in tiny units", "drifting phases"],
)
def test_a_run_that_is_only_long_is_not_called_stiff(kernel, system, start, slow_machine):
    assert not warning_of(lambda: run(kernel, system, start, [2000, 4000]))


def test_it_warns_once_at_the_callers_line_and_changes_nothing(request):
    plain = run(0, FORCED, [0, 0], 1, {"k": 1e5})
    request.getfixturevalue("slow_machine")
    with pytest.warns(RuntimeWarning) as caught:
        assert_identical(run(0, FORCED, [0, 0], 1, {"k": 1e5}), plain)
    assert [each.filename.endswith("both_kernels.py") for each in caught] == [True]


@pytest.mark.parametrize(("seconds", "words"), [(50, ""), (600, "some 10 minutes"), (4e5, "some 5 days")])
def test_only_a_long_wait_draws_a_warning(seconds, words, monkeypatch):
    ticks = count()
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: next(ticks)))
    forecast = progress.Forecast(seconds, lambda _: "It is stiff.", None)
    message = warning_of(lambda: [forecast(1) for _ in range(5)])
    assert message == (words and f"At its present pace this run needs {words} more. It is stiff.")
