"""Each rule of docs/reference/steps-and-checks.md has a case here that is right with the rule, and wrong without it."""

import math
import re
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import flow, quiet, scipy_ftle

import lagderiv as ld
from benchmarks.families import grazed_wall
from lagderiv import Status
from lagderiv._run.integration import ensemble as integration
from lagderiv_kernels.stepping.kernel import kernel_for

pytestmark = quiet

KEPLER = flow(x="u", y="v", u="-x/(x^2 + y^2)^1.5", v="-y/(x^2 + y^2)^1.5")
VORTEX = ld.Flow.from_stream_function("0.5*log(x^2 + y^2)")
CASES = {}


def rule(name, place, without):
    """`place` is where the rule lives, and `without` the value there that turns it off."""

    def register(case):
        CASES[name] = case, place, without
        return case

    return register


def error(system, start, T, exact, **settings):
    result = ld.compute(system, start, T, fields="ftle", **settings)
    return np.max(np.nan_to_num(np.abs(T * result.ftle - exact), nan=np.inf))


def status(system, start, T, **settings):
    return ld.compute(system, start, T, **{"fields": "ftle", **settings}).status


def kepler_error(e, orbits):
    start, T = [1 + e, 0, 0, np.sqrt((1 - e) / (1 + e))], 2 * np.pi * orbits
    return error(KEPLER, start, T, np.arcsinh(1.5 * T * (start[3] ** 2 + start[0] ** -4)))


def steps_taken(*arguments, **settings):
    """The points' steps in all passes of a run."""
    counts, advance = [], integration.Ensemble.advance

    def counting(ensemble, end, status, outputs, **how):
        advance(ensemble, end, status, outputs, **how)
        counts.append(np.nansum(outputs[-1][:, 4]))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(integration.Ensemble, "advance", counting)
        ld.compute(*arguments, fields="ftle", **settings)
    return counts


@rule("Rejection", "control.step_size.TOLERATED", math.inf)
def _():
    return error(flow(x="x*400*t*cos(200*t^2)"), [1.0], 2, np.sin(800)) < 1e-5


@rule("Sixteen steps", "_run.integration.ensemble.FEWEST_STEPS", 1)
def _():
    return error(flow(x="x*sin(t)^10"), [1.0], np.pi, np.pi * 63 / 256) < 3e-9


@rule("Fast decay", "methods.windowed.Windowed.unseen_error", lambda *_: 0.0)
def _():
    result = ld.compute(flow(x="30*(y - x)", y="0"), [0, 0], 10, scheme="rk45", fields="exponents")
    return abs(result.exponents.sum() + 30) < 1.5e-5


@rule("Every cell", "control.step_size.MOST_CELLS", math.inf)
def _():
    x = np.arange(200.0)
    stream = np.where(x == 150, np.nan, np.ones((5, 1)))
    sea = ld.Flow.from_arrays((stream, 0 * stream), {"y": x[:5], "x": x})
    return (status(sea, ld.Grid(x=(1, 9, 9), y=2), 180) == Status.BEACHED).all()


@rule("Knots", "control.step_size.KNOT_TIGHTENING", 0.0)
def _():
    q, rng = np.arange(400.0), np.random.default_rng(0)
    kx, ky = np.meshgrid(*[np.fft.fftfreq(400)] * 2, indexing="ij")
    k = np.hypot(kx, ky)
    psi = np.exp(2j * np.pi * rng.random(k.shape)) * ((k >= 0.005) & (k < 0.33)) / np.maximum(k, 0.005) ** 3
    u, v = (np.fft.ifft2(1j * each * psi).real for each in (-ky, kx))
    turbulence = ld.Flow.from_arrays((u / u.std(), v / u.std()), {"x": q, "y": q}, periodic=dict.fromkeys("xy", 400))
    points = rng.uniform(0, 400, (1000, 2))
    usual, exact = (320 * ld.compute(turbulence, points, 320, fields="ftle", tol=tol).ftle for tol in (1e-3, 1e-7))
    return np.median(np.abs(usual - exact)) < 2e-3


@rule("Shores", "control.step_size.SHORE_TIGHTENING", 1.0)
def _():
    q = np.arange(40.0)
    x, y = np.meshgrid(q, q, indexing="ij")
    eddies = np.sin(x / 2.5) * np.cos(y / 3) + 0.3, -np.cos(x / 2.5) * np.sin(y / 3)
    land = (np.sin(x / 1.7) * np.sin(y / 2.1) > 0.7) | (np.hypot(x - 20, y - 20) > 17)
    sea = ld.Flow.from_arrays([np.where(land, np.nan, u) for u in eddies], {"x": q, "y": q}, coast="slide")
    found, exact = (
        ld.compute(sea, ld.Grid(x=(5, 35, 60), y=(5, 35, 60)), 50, fields="ftle", tol=tol) for tol in (None, 1e-6)
    )
    return np.nanmax(50 * abs(found.ftle - exact.ftle)) < 0.03


@rule("Switches", "control.blind_spots.CLOSEST_LOOK", math.inf)
def _():
    result = ld.compute(flow(x="-y", y="x"), [1, 0], 100, stop="abs(x - 0.6) < 1e-4", fields="elapsed")
    return result.elapsed < 1


@rule("Level functions", "control.blind_spots.MOST_CHANGE", math.inf)
def _():
    return error(flow(x="x*exp(-((t - 77)/0.01)^2)*100"), [1.0], 1000, np.sqrt(np.pi)) < 1e-4


@rule("Denominators", "control.blind_spots.MOST_DIP", math.inf)
def _():
    return error(flow(x="x*1e-9/(1e-6 + (t - 77)^2)^2"), [1.0], 1000, np.pi / 2) < 1e-4


@rule("Roots", "control.blind_spots.HARMLESS", math.inf)
def _():
    return error(flow(x="1", y="y*sqrt(max(x, 0))*1.5"), [-0.3, 0], 1.3, 1) < 1e-6


@rule("Closing in", "_run.integration.ensemble.KINK_SHARE", math.inf)
def _():
    return error(flow(x="1", y="y + y*(x > 0)"), [-0.3, 0], 1.3, 2.3) < 1e-6


@rule("Jumps", "control.events.JUMP", math.inf)
def _():
    return error(flow(x="1 + (x > 0)"), [-0.3], 1, np.log(2)) < 1e-4


@rule("Leaps", "control.blind_spots.ABRUPT", math.inf)
def _():
    return status(flow(x="2 + atan(1/x)"), [-0.3], 1) == Status.CROSSED_JUMP


@rule("Effort", "control.effort.LIVELY_EFFORT", 1.0)
def _():
    return status(flow(x="-y", y="x"), [1, 0], 2e6) == Status.OK


@rule("Gross steps", "runge_kutta.Stepper._verdict", lambda *_: 0.0)
def _():
    return status(flow(x="-100*x"), [1.0], 10, dt=0.1) != Status.OK


@rule("Doubt", "_run.checking.verifying._refine", lambda *_: None)
def _():
    return kepler_error(0.9, 30) < 1e-3


@rule("Bending", "control.growth.FINEST_DETAIL", math.inf)
def _():
    def blinking(x, y):
        for c in [0.5, -0.5] * 5:
            a = 0.25 / ((x - c) ** 2 + y * y + 0.01)
            x, y = c + (x - c) * np.cos(a) - y * np.sin(a), (x - c) * np.sin(a) + y * np.cos(a)
        return np.stack([x, y], -1)

    terms = {"dx": "x - where(mod(t, 1) < 0.5, 0.5, -0.5)", "rate": "0.5/(dx^2 + y^2 + 0.01)"}
    system = ld.Flow.from_expressions({"x": "-y*rate", "y": "dx*rate"}, definitions=terms)
    points = np.random.default_rng(0).uniform(-1.2, 1.2, (40000, 2))
    M = np.stack([blinking(*(points + 1e-30j * way).T).imag * 1e30 for way in np.eye(2)], -1)
    return error(system, points, 5, np.log(np.linalg.norm(M, 2, axis=(1, 2)))) < 1e-3


@rule("Kinks", "control.growth.AT_A_KINK", 0.0)
def _():
    case = grazed_wall(np.random.default_rng(44), 64)
    return error(case.flow, case.starts, case.T, case.exact) < 2e-4


@rule("Meshes", "_run.checking.verifying.MESH_CAUTION", 1)
def _():
    from scipy.spatial import Delaunay

    nodes = np.random.default_rng(0).uniform(-1, 1, (150, 2))
    vortex = nodes[:, ::-1] * [-1, 1] * np.exp(-4 * (nodes**2).sum(axis=1, keepdims=True))
    mesh, points = (
        ld.Flow.from_mesh(nodes, Delaunay(nodes).simplices, vortex),
        ld.Grid(x=(-0.4, 0.4, 20), y=(-0.4, 0.4, 20)),
    )
    usual, exact = (60 * ld.compute(mesh, points, 60, fields="ftle", tol=tol).ftle for tol in (1e-3, 1e-7))
    return np.nanpercentile(np.abs(usual - exact), 99) < 0.05


@rule("False chaos", "control.growth.FEWEST_STEPS_A_TURN", 1e300)
def _():
    return kepler_error(0.99, 400) < 5e-3


@rule("Confirmed chaos", "_run.checking.verifying.SAME_ONSET", 1.0)
def _():
    first, *others = steps_taken(flow(x="-y", y="x", z="z/1000"), [1, 0, 0], 1e6, tol=1e-4, method="windowed")
    return 0 < sum(others) < 0.1 * first


@rule(
    "Transients",
    "_run.checking.journeys.Journey._can_follow_transient",
    lambda _, start: np.zeros(len(start.positions), bool),
)
def _():
    def lorenz(t, s):
        return [10 * (s[1] - s[0]), s[0] * (28 - s[2]) - s[1], s[0] * s[1] - 8 / 3 * s[2]]

    start = solve_ivp(lorenz, (0, 20), [-12.51, 13.61, 26.51], "DOP853", rtol=3e-14, atol=1e-14).y[:, -1]
    return error(ld.flows.lorenz(), [-12.51, 13.61, 26.51], 2, 2 * scipy_ftle(lorenz, start, 2), transient=20) < 5e-3


@rule("Unsettled", "_run.checking.verifying.UNSETTLED", math.inf)
def _():
    return status(KEPLER, [2, 0, 0, 1e-4], 2 * np.pi) == Status.UNSETTLED


@rule("Faded modes", "methods.direct.FADED_ROW", 0.0)
def _():
    return error(flow(x="(t - 25)*x", y="-y"), [0, 1], 52, 52) < 1e-3


@rule("Asymmetry", "_run.checking.verifying.ASYMMETRY", math.inf)
def _():
    oscillator = flow(x="y", y="10*(1 - x^2)*y - x")
    return status(oscillator, [2, 0], 10, method="qr", dt=0.001, fields="default") == Status.STEP_TOO_LONG


@rule("Half the step", "_run.checking.verifying.GROSS", math.inf)
def _():
    result = ld.compute(VORTEX, ld.Grid(x=(0.08, 0.3, 200), y=0), 3, dt=0.01, scheme="rk4", fields="ftle")
    return np.nanmax(np.abs(3 * result.ftle - np.arcsinh(3 / result.points[:, 0] ** 2))) < 0.3


@rule("Careful formulas", "_systems.formula.FormulaModel.carefully", lambda _: None)
def _():
    return error(flow(x="1/(1 + exp(-1000*x)) - x"), [-9.0], 1, -1) < 1e-6


@pytest.mark.parametrize("name", CASES)
def test_a_rule_is_needed(name, monkeypatch):
    case, place, without = CASES[name]
    assert case()
    target = ("lagderiv." if place.startswith("_") else "lagderiv_kernels.stepping.") + place
    monkeypatch.setattr(target, without)
    if name == "Every cell":
        monkeypatch.setattr(target.replace("MOST", "AIMED"), without)
    kernel_for.cache_clear()
    try:
        assert not case()
    finally:
        kernel_for.cache_clear()


def test_the_page_lists_these_rules():
    page = (Path(__file__).parents[2] / "docs" / "reference" / "steps-and-checks.md").read_text("utf-8")
    assert re.findall(r"^\| \*\*(.+?)\*\*", page, re.MULTILINE) == list(CASES)
