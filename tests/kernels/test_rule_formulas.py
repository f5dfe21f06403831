"""The formulas of the rules, on both sides of each limit, and in the three forms in which they run."""

import ctypes
import math

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose

from lagderiv_kernels.lanes.bounds import PLACES, quartic_hull
from lagderiv_kernels.lanes.elementary import rough_exp2, rough_log2
from lagderiv_kernels.lanes.primitives import where
from lagderiv_kernels.lanes.routine import Routine
from lagderiv_kernels.rules import collapse, crossings, effort, features, growth, lengths
from lagderiv_kernels.status import Status
from lagderiv_kernels.stepping.native import Linker


def several_rules(a, b, c, d):
    """Between them they use every primitive that a portable formula may."""
    excess = lengths.excess_of(lengths.squared_decay_error(a, b, 4, 1e-3), -c, 5)
    good, proposal, memory = lengths.judged(a, excess, b > 0.1, c, d)
    low, high, _ = quartic_hull((a, b, c, d, a), b)
    onset = growth.onset_of(where(a > 1, 0.0, b), a, b, c, d, -c, d)
    return where(good, 1.0, 0.0), proposal, memory, lengths.even_length(a, b, c), low, high, onset


def test_a_rule_is_the_same_on_numbers_on_lanes_and_in_numba():
    arguments = np.exp(np.random.default_rng(0).normal(0, 2, (100, 4, 2)))
    plain = np.array([[several_rules(*lane) for lane in pair.T.tolist()] for pair in arguments])
    compiled = numba.njit(several_rules)
    assert_allclose([[compiled(*lane) for lane in pair.T] for pair in arguments], plain, rtol=1e-10)

    code, linker = Routine("rules"), Linker(2)
    at = code.pointer()
    code.write(at + 4, several_rules(*code.read(at, 4)))
    rows = np.pad(arguments, [(0, 0), (0, plain.shape[-1]), (0, 0)])
    on_lanes = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(linker.address(code))
    for pair in rows:
        on_lanes(pair.ctypes.data)
    assert_allclose(rows[:, 4:].swapaxes(1, 2), plain, rtol=1e-10)


def test_rough_logarithms_are_exact_at_powers_of_two_and_linear_between():
    assert [rough_log2(x) for x in (0.25, 1.0, 3.0, 0.0)] == [-2, 0, 1.5, -1023]
    assert [rough_exp2(x) for x in (-2.0, 0.0, 1.5)] == [0.25, 1, 3]


def judged(error, power=8):
    return lengths.judged(1.0, lengths.excess_of(error**2, 0.0, power), True, 1.0, math.inf)


def test_a_step_is_rejected_only_for_a_clear_excess():
    assert judged(15)[0] and not judged(17)[0] and not judged(math.nan)[0]


def test_steps_shrink_at_once_and_grow_slowly():
    assert [judged(error)[1] for error in (2.0**8, 1, 0)] == [0.5, 1, 4]
    assert 1 < judged(2.0**-8)[1] < 1.5 and 0.19 < judged(math.inf)[1] < 0.22


def test_a_leg_is_divided_evenly():
    assert [lengths.even_length(1.0, proposal, 9.0) for proposal in (0.3, 0.48, 0.96)] == [0.25, 0.5, 1]


def test_the_unit_of_a_position_does_not_depend_on_the_origin_until_it_is_rounding():
    near, far, farther = (lengths.squared_position_unit(1.0, x * x, -20.0) ** 0.5 for x in (1.0, 1e5, 1e12))
    assert far == pytest.approx(near, rel=1e-3) and farther * 2.0**-20 > 10 * math.ulp(1e12)


@pytest.mark.parametrize(
    ("low", "high", "hides"), [(-0.7, 0.7, False), (-0.8, 0.8, True), (10, 16, False), (10, 17, True), (31, 999, False)]
)
def test_a_level_function(low, high, hides):
    assert features.may_hide_a_front(low, high) == features.may_hide_a_front(-high, -low) == hides


def test_a_peak_counts_however_high_it_is():
    assert features.may_hide_a_peak(98.0, 100.0) and not features.may_hide_a_peak(-200.0, -100.0)


@pytest.mark.parametrize("unit", [1e-20, -1, 1e20])
def test_a_denominator(unit):
    ranges = [sorted((unit * low, unit)) for low in (0.26, 0.24, -1)]
    assert [features.dips(*each) for each in ranges] == [False, True, True]


def test_steps_near_a_root_shrink_with_the_tolerance():
    assert [features.nears_a_root(1.0, 2.0, log_tolerance, 8) for log_tolerance in (-18.0, -27.0)] == [False, True]


def test_the_hull_holds_a_dip_that_no_place_shows():
    values = (np.array(PLACES) - 0.3) ** 2 - 0.01
    low, high, error = quartic_hull(values, 1.0)
    assert values.min() > 0 > -0.01 > low and high == values.max() and error < 1e-10


@pytest.mark.parametrize("unit", [1e-20, 1, 1e20])
def test_a_jump_is_what_moving_and_time_do_not_explain(unit):
    explained = [(0.0, 0.0), (0.04, 0.04), (0.11, 0.0), (0.0, 0.11)]
    found = [crossings.jumps(unit, 2 * unit, unit * by_moving, unit * by_time) for by_moving, by_time in explained]
    assert found == [True, True, False, False]


def test_the_finest_step_outlasts_rounding_but_stays_small():
    assert [crossings.finest_step(1e-9, 1.0, 1.0, blur) for blur in (0.0, 1e-6, 1.0)] == [1e-9, 1e-6, 1e-2]


@pytest.mark.parametrize("needed", [9e5, 2e6, 1e7, 1e9])
def test_the_more_hopeless_a_point_is_the_sooner_it_is_given_up(needed):
    spent, reviewed, steps, hopeless = 0.0, 0.0, 0.0, False
    while not hopeless and steps < needed:
        steps += (spell := effort.REVIEW + 1)
        spent, _, reviewed, hopeless = effort.review(spent, spell, reviewed, steps, needed, effort.BUDGET)
    assert hopeless == (needed > 1e6)
    assert steps == pytest.approx(effort.steps_before_the_end(needed), abs=1.1 * effort.REVIEW)


@pytest.mark.parametrize(
    ("path", "rate", "runs_away"),
    [
        (lambda t: 1 / (1.001 - t), lambda t: (1.001 - t) ** -2, True),
        (lambda t: math.log(1.001 - t), lambda t: -1 / (1.001 - t), True),
        (lambda t: 1 / (3 - t), lambda t: (3 - t) ** -2, False),
        (lambda t: math.exp(50 * t), lambda t: 50 * math.exp(50 * t), False),
        (lambda t: t**30, lambda t: 30 * t**29, False),
        (lambda t: t + math.sin(1e5 * t) / 1e5, lambda t: 1 + math.cos(1e5 * t), False),
    ],
)
def test_only_a_finite_time_to_infinity_is_running_away(path, rate, runs_away):
    h = 1e-8
    assert effort.runs_away(path(1) - path(0), rate(1 - h), rate(1), h, 1e5, 1.0, 1.0) == runs_away


def test_a_step_that_the_clock_cannot_hold_is_a_blow_up():
    statuses = [effort.status_of(*each, 1e-15) for each in [(False, 1e-14), (True, 1e-14), (True, 1e-16)]]
    assert statuses == [Status.OK, Status.STIFF, Status.BLOW_UP]


def test_lost_digits_are_excused_only_by_long_chaos():
    assert not collapse.is_spoilt(1e-5, 1.0) and collapse.is_spoilt(1e-3, 30.0)
    assert not collapse.is_spoilt(collapse.NO_DIGIT, 1e5) and collapse.is_spoilt(1e5, 1e5)
