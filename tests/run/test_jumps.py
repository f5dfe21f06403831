"""Jumps of the velocity in space, against exact solutions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import flow, quiet, random_points

import lagderiv as ld


def relay(x, v, t):
    """The solution of x'' = -sign(x)."""
    side = np.sign(x)
    while (flight := side * v + np.sqrt(v * v + 2 * abs(x))) < t:
        x, v, t, side = 0.0, v - side * flight, t - flight, -side
    return np.array([x + v * t - side * t * t / 2, v - side * t])


def log_stretch(solution, point):
    M = np.column_stack([(solution(*(point + step)) - solution(*(point - step))) / 2e-7 for step in 1e-7 * np.eye(2)])
    return np.log(np.linalg.svd(M)[1])


@pytest.mark.parametrize("t", [10, -10])
@pytest.mark.parametrize("how", [{}, {"method": "qr"}, {"dt": 0.05}, {"fields": "ftle"}, {"fields": "ftle,megno"}])
def test_a_relay(t, how):
    points = random_points(40, 2, 2) - 1
    r = ld.compute(flow(x="v", v="-sign(x)"), points, t, **how)
    expected = np.array([log_stretch(lambda x, v: relay(x, np.sign(t) * v, abs(t)), point) for point in points])
    assert_allclose(r.ftle * abs(t), expected[:, 0], atol=1e-4)


@pytest.mark.parametrize("fields", ["ftle", "exponents,ftle", "ftle,megno"])
@pytest.mark.parametrize(
    ("rate", "factor"), [("where(x < 0.2*t, 1, 3)", 2.8 / 0.8), ("1 + floor(x + 1)", 3), ("2 + sign(x)", 3)]
)
def test_a_change_of_speed_stretches_by_its_ratio(rate, factor, fields):
    assert ld.compute(flow(x=rate), [-0.5], 1.2, fields=fields).ftle * 1.2 == pytest.approx(np.log(factor), abs=1e-5)


def test_a_point_does_not_depend_on_its_neighbours():
    points, system = random_points(30, 2, 2) - 1, flow(x="v", v="-sign(x) + 0.3*sin(t)")
    together = ld.compute(system, points, 10, method="qr").exponents
    assert (together[7] == ld.compute(system, points[7], 10, method="qr").exponents).all()


@quiet
@pytest.mark.parametrize("fields", ["ftle", "ftle,megno"])
def test_sliding_and_starting_on_the_jump_keep_their_status(fields):
    friction = ld.compute(flow(x="v", v="-x - 0.5*sign(v)"), [3.2, 0.1], [5, 20], fields=fields)
    assert friction.status.tolist() == [0, ld.Status.CROSSED_JUMP]
    assert ld.compute(flow(x="v", v="-sign(x)"), [0, 1], 3, fields=fields).status == ld.Status.CROSSED_JUMP


def test_many_relays_and_kinks_at_once():
    def system(w):
        return np.concatenate([w[7:14], -np.sign(w[:7]), [-1 - np.maximum(w[14], 0)]])

    start = np.append(random_points(1, *[2] * 14)[0] - 1, np.e - 1)
    expected = [log_stretch(lambda x, v: relay(x, v, 6), start[[i, i + 7]]) for i in range(7)]
    r = ld.compute(ld.Flow.from_function(system, 15), start, 6, fields="log_stretch")
    assert_allclose(r.log_stretch, np.sort(np.append(expected, -1))[::-1], atol=1e-4)


@pytest.mark.parametrize("how", [{}, {"dt": 0.01}])
def test_a_sawtooth_is_crossed_at_every_tooth(how):
    """Between the teeth x'' = -x, so the time from one to the next, and thus the whole orbit, is known."""

    def end(x, v, t):
        while t > (flight := np.arcsin(0.5 / np.hypot(x, v)) - np.arctan2(x, v)):
            x, v, t = -0.5, np.sqrt(x * x + v * v - 0.25), t - flight
        return np.array([x * np.cos(t) + v * np.sin(t), v * np.cos(t) - x * np.sin(t)])

    sawtooth = ld.Flow.from_expressions({"x": "v", "v": "floor(x + 0.5) - x"})
    result = ld.compute(sawtooth, [0.1, 1], 8, fields="log_stretch", **how)
    assert_allclose(result.log_stretch, log_stretch(lambda x, v: end(x, v, 8), np.array([0.1, 1])), atol=1e-5)


@pytest.mark.parametrize("force", ["x/sqrt(x^2)", "x/hypot(x, 0)"])
def test_the_root_of_a_square_hides_no_jump(force):
    hidden, plain = (ld.Flow.from_expressions({"x": "v", "v": f"-{each}"}) for each in (force, "sign(x)"))
    assert ld.compute(hidden, [0.1, 1], 5).ftle == pytest.approx(ld.compute(plain, [0.1, 1], 5).ftle, rel=1e-5)


@quiet
def test_friction_in_a_plane_fails_only_for_a_block_that_moves_along_a_line():
    block = ld.Flow.from_function(lambda t, s: [*s[2:], *(-s[:2] - 0.1 * s[2:] / np.linalg.norm(s[2:]))], dim=4)
    result = ld.compute(block, [[2, 0, 0.5, 0], [2, 0, 0.5, 1]], 5, fields="ftle")
    assert np.isnan(result.ftle).tolist() == [True, False]


def test_a_removable_zero_is_no_jump_however_time_drives_the_flow():
    flow = ld.Flow.from_expressions({"x": "cos(7*t) + 0.01*(1 - cos(x))/x"})
    assert not ld.compute(flow, np.linspace(-0.1, 0.1, 200)[:, None], 10, fields="ftle").status.any()


def padded(force, dim):
    """An oscillator among idle coordinates: over twelve in all, it runs on the kernel for one orbit."""
    return ld.Flow.from_expressions({"x": "v", "v": force, **{f"q{i}": "0" for i in range(dim - 2)}})


def stretch(force, points, t, dim, **how):
    points = np.pad(np.atleast_2d(points), [(0, 0), (0, dim - 2)])
    return t * ld.compute(padded(force, dim), points, t, fields="ftle", **how).ftle


@pytest.mark.parametrize("dim", [2, 13])
def test_a_surface_that_moves(dim):
    """In the frame of the surface it is a fixed relay with a forcing, and M is the same."""
    points = random_points(300, 2, 2) - 1
    fixed = stretch("4.5*sin(3*t) - sign(x)", points - [0, 1.5], 4, 2, tol=1e-9)
    assert_allclose(stretch("-sign(x - 0.5*sin(3*t))", points, 4, dim), fixed, atol=1e-3, equal_nan=False)


def test_a_jump_far_from_the_origin():
    points = random_points(50, 2, 2) - 1
    exact = [log_stretch(lambda x, v: relay(x, v, 10), point)[0] for point in points]
    assert_allclose(stretch("-sign(x - 1e6)", points + np.array([1e6, 0]), 10, 2), exact, atol=1e-4)


@pytest.mark.parametrize("dim", [2, 13])
@pytest.mark.parametrize("speed", [1.0005, 1.05, 1.5])
def test_an_impact_on_a_stiff_spring(speed, dim):
    def turn(rate, t):
        return np.array([[np.cos(rate * t), np.sin(rate * t) / rate], [-rate * np.sin(rate * t), np.cos(rate * t)]])

    rate, before = np.sqrt(1 + 1e4), np.arcsin(1 / speed)
    within = 2 * np.arctan(np.sqrt(speed**2 - 1) * rate) / rate
    M = turn(1, 4 - before - within) @ turn(rate, within) @ turn(1, before)
    assert stretch("-x - 1e4*max(x - 1, 0)", [0, speed], 4, dim) == pytest.approx(
        np.log(np.linalg.norm(M, 2)), abs=1e-3
    )


@pytest.mark.parametrize(
    ("force", "point"),
    [("-floor(2*x) - 0.5", [-0.70247198, 0.94525763]), ("-sign(x - 2.5) - 0.2*floor(2*abs(x))", [0.1, 3.1])],
    ids=["a brief visit", "two switches on one surface"],
)
def test_the_kernel_for_one_orbit_crosses_as_the_other_does(force, point):
    assert stretch(force, point, 4, 13) == pytest.approx(stretch(force, point, 4, 2), abs=1e-4)


@quiet
@pytest.mark.parametrize("angle", ["atan2(sin(x), cos(x))", "2*atan(tan(x/2))"])
def test_an_angle_that_wraps_round_gets_a_status(angle):
    result = ld.compute(padded(f"-{angle}", 2), [[0.3, 4], [0.3, 1]], 4, fields="ftle")
    assert result.status.tolist() == [ld.Status.CROSSED_JUMP, ld.Status.OK]
    assert not ld.compute(padded(f"-sin({angle})", 2), [0.3, 4], 4, fields="ftle").status


def test_a_jump_in_time_alone_is_no_jump_in_the_stretching():
    assert stretch("-x*(1 + atan(tan(t))/2)", [1, 0], 6, 2) == pytest.approx(
        stretch("-x*(1 + (mod(t + pi/2, pi) - pi/2)/2)", [1, 0], 6, 2), abs=1e-5
    )


def test_a_surface_on_which_its_term_is_level():
    assert stretch("-sign(x^3)", [0.1, 1], 5, 13) == pytest.approx(stretch("-sign(x)", [0.1, 1], 5, 2), abs=1e-4)


def test_a_distant_pole_leaves_the_derivatives():
    assert np.isfinite(ld.compute(padded("1/sqrt((x - 5)^2) - x", 2), [0, 1], 3).ftle_gradient).all()


def test_a_switch_that_rounding_puts_just_after_an_output_at_zero():
    blinking = flow(x="y*(mod(t + 9, 2) < 1)", y="x*(mod(t + 9, 2) >= 1)")
    result = ld.compute(blinking, [1, 0], [0, -3], t0=3, fields="position")
    assert_allclose(result.position, [[2, -3], [13, -8]], atol=1e-9)


def test_no_point_is_thrown_back_from_a_jump_for_ever():
    result = ld.compute(flow(x="2 + x/abs(x)"), -np.linspace(0.1, 0.5, 300)[:, None], 1.5, fields="ftle")
    assert_allclose(1.5 * result.ftle, np.log(3), atol=1e-6)


@pytest.mark.parametrize("origin", [0, 6e6, 1e9])
def test_a_stop_that_moves_far_from_the_origin(origin):
    starts = origin - np.linspace(0.1, 1, 20)[:, None]
    drift = ld.Flow.from_expressions({"x": "1"}, {"origin": origin})
    result = ld.compute(drift, starts, 3, stop="x - origin > 0.5*t", fields="elapsed")
    assert_allclose(result.elapsed, 2 * (origin - starts[:, 0]), atol=1e-7 + 1e-13 * origin)


@pytest.mark.parametrize("dim", [2, 13])
@pytest.mark.parametrize("force", ["-sign(y - 0.5*sin(3*t))", "floor(y + 0.5) - y", "-y - 10*max(y, 0)^1.5"])
def test_kinks_depend_on_neither_the_unit_nor_the_origin(force, dim):
    equations = {"x": "v", "v": f"unit*({force})", **{f"q{i}": "0" for i in range(dim - 2)}}
    system = ld.Flow.from_expressions(equations, {"unit": 1, "origin": 0}, definitions={"y": "(x - origin)/unit"})
    points = np.pad(random_points(10, 2, 2) - 1, [(0, 0), (0, dim - 2)])
    plain, *others = (
        ld.compute(
            system.with_params(unit=unit, origin=origin), unit * points + origin * np.eye(dim)[0], 5, fields="ftle"
        )
        for unit, origin in [(1, 0), (1e-9, 0), (1e9, 0), (1, 6e6)]
    )
    assert_allclose([other.ftle for other in others], [plain.ftle] * 3, atol=1e-5, equal_nan=False)
