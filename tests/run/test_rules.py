"""Each rule of docs/reference/steps-and-checks.md, at work in a run. `test_rule_formulas.py` has their limits.

A rule for steps meets a system that is made for it, and whose solution is known. A rule for checks gets a first pass
that has been spoilt on purpose. So no test needs the integrator to be bad at anything.
"""

import math
import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from both_kernels import log_stretch, on_both_kernels, run
from numpy.testing import assert_allclose
from support import quiet

import lagderiv as ld
from lagderiv import Status
from lagderiv._run.checking.journeys import Journey
from lagderiv._run.orbits.journey import OrbitJourney
from lagderiv_kernels.stepping.block import Control
from lagderiv_kernels.stepping.control.step_size import by_error

pytestmark = quiet

GROWTH = {"x": "a*x"}
ROTATION = {"x": "-y", "y": "x", "z": "a*z"}
RULES = []


def rule(name):
    RULES.append(name)
    return lambda test: test


@pytest.fixture
def passes(monkeypatch):
    """Records every pass of a run, after `spoil` has changed the first or `spoil_again` any other."""
    seen = SimpleNamespace(first=[], again=[], spoil=lambda done: None, spoil_again=lambda done: None)

    def watch(kind):
        first_pass, again = kind.first_pass, kind.again

        def watched_first_pass(journey, *arguments):
            done, state = first_pass(journey, *arguments)
            seen.spoil(done)
            seen.first.append(done._replace(diagnostics=done.diagnostics.copy()).at((-1, 0)).evidence)
            return done, state

        def watched_again(journey, chosen, last, finer, *, until_chaos=False):
            done = again(journey, chosen, last, finer, until_chaos=until_chaos)
            seen.again.append(SimpleNamespace(chosen=chosen, evidence=done.at((-1, 0)).evidence, is_cut=until_chaos))
            seen.spoil_again(done)
            return done

        monkeypatch.setattr(kind, "first_pass", watched_first_pass)
        monkeypatch.setattr(kind, "again", watched_again)

    watch(Journey)
    watch(OrbitJourney)
    return seen


def spoilt(error, **evidence):
    """For a run of one unit of time."""

    def spoil(done):
        done.values["ftle"][..., 0] += error
        done.evidence.log_stretch[:] += error
        for name, value in evidence.items():
            getattr(done.evidence, name)[:] = value

    return spoil


def verdict_on_data(error, cells, shore=False):
    """On a step of length 1, whose error is so many times what is allowed."""
    step = SimpleNamespace(
        before=Control(*[0.0] * len(Control._fields))._replace(proposal=1.0, memory=math.inf),
        h=1.0,
        load=lambda row: error**2,
        moves=[0.0, cells],
        is_beside_a_shore=shore,
        terms=SimpleNamespace(log_tolerance=0.0),
        options=SimpleNamespace(rough=True),
        stepper=SimpleNamespace(estimator=SimpleNamespace(power=4)),
        method=SimpleNamespace(unseen_error=lambda *_: 0.0),
        rows=SimpleNamespace(error=0),
        code=None,
        block=None,
    )
    return by_error(step)


@rule("Rejection")
@on_both_kernels
def test_steps_keep_up_with_a_chirp(kernel):
    assert log_stretch(kernel, {"x": "x*400*t*cos(200*t^2)"}, [1], 2) == pytest.approx(np.sin(800), abs=1e-5)


@rule("Sixteen steps")
@on_both_kernels
def test_even_a_flow_at_rest_takes_sixteen_steps(kernel, passes):
    run(kernel, GROWTH, [1], 1, {"a": 0})
    assert 16 <= passes.first[0].steps < 30


@rule("Fast decay")
@on_both_kernels
def test_the_exponent_of_a_mode_that_decays_fast(kernel):
    result = run(kernel, {"x": "30*(y - x)", "y": "0"}, [0, 0], 10, scheme="rk45", fields="exponents")
    assert result.exponents.sum() == pytest.approx(-30, abs=1.5e-5)


@rule("Every cell")
def test_no_step_passes_a_wall_of_one_cell():
    assert verdict_on_data(0, cells=1.9).good and not verdict_on_data(0, cells=2.1).good
    x = np.arange(200.0)
    stream = np.where(x == 150, np.nan, np.ones((5, 1)))
    sea = ld.Flow.from_arrays((stream, 0 * stream), {"y": x[:5], "x": x})
    assert (ld.compute(sea, ld.Grid(x=(1, 9, 9), y=2), 180, fields="ftle").status == Status.BEACHED).all()


@rule("Knots")
@pytest.mark.parametrize(("cells", "factor"), [(0.3, 1), (0.5, 1.5), (1, 6), (1.5, 13.5)])
def test_an_error_on_data_counts_by_the_cells_crossed(cells, factor):
    assert verdict_on_data(3.8 / factor, cells).good and not verdict_on_data(4.2 / factor, cells).good


@rule("Shores")
def test_an_error_beside_a_shore_counts_a_hundredfold():
    assert verdict_on_data(0.038, 0.1, shore=True).good and not verdict_on_data(0.042, 0.1, shore=True).good


@rule("Switches")
@on_both_kernels
@pytest.mark.parametrize("settings", [{}, {"dt": 0.1}])
def test_brief_visits_across_a_kink(kernel, settings):
    system = {"x": "-y", "y": "x", "z": "z*(x > cos(0.002))"}
    phase = np.linspace(1, 2, 20)
    starts = np.column_stack([np.cos(phase), np.sin(phase), 0 * phase])
    found = log_stretch(kernel, system, starts, 6 * np.pi, tol=None if settings else 1e-8, **settings)
    assert_allclose(found, 3 * 0.004, atol=2e-4)


@rule("Level functions")
@on_both_kernels
def test_a_brief_pulse(kernel):
    found = log_stretch(kernel, {"x": "x*exp(-((t - 77)/0.01)^2)*100"}, [1], 1000)
    assert found == pytest.approx(np.sqrt(np.pi), abs=1e-4)


@rule("Denominators")
@on_both_kernels
def test_the_peak_of_a_small_denominator(kernel):
    found = log_stretch(kernel, {"x": "x*1e-9/(1e-6 + (t - 77)^2)^2"}, [1], 1000)
    assert found == pytest.approx(np.pi / 2, abs=1e-4)


@rule("Roots")
@on_both_kernels
def test_the_foot_of_a_root(kernel):
    found = log_stretch(kernel, {"x": "1", "y": "y*sqrt(max(x, 0))*1.5"}, [-0.3, 0], 1.3)
    assert found == pytest.approx(1, abs=1e-6)


@rule("Closing in")
@on_both_kernels
def test_a_kink_is_located(kernel):
    assert log_stretch(kernel, {"x": "1", "y": "y + y*(x > 0)"}, [-0.3, 0], 1.3) == pytest.approx(2.3, abs=1e-6)


@rule("Rounding")
@on_both_kernels
@pytest.mark.parametrize("settings", [{}, {"dt": 0.1}, {"t0": 1.7e9}])
@pytest.mark.parametrize("origin", [0, 1e2, 1e4, 5e5, 6e6, -1e8])
def test_a_jump_that_moves_far_from_the_origin(kernel, origin, settings):
    t0, starts = settings.get("t0", 0), origin - np.linspace(0.1, 1, 20)[:, None]
    system, params = {"x": "where(x - origin < 0.5*(t - start), 1, 3)"}, {"origin": origin, "start": t0}
    assert_allclose(log_stretch(kernel, system, starts, t0 + 3, params, **settings), np.log(5), atol=1e-6)


@rule("Jumps")
@on_both_kernels
@pytest.mark.parametrize(("before", "after", "beside"), [(1, 2, 0), (1, 3, 1e6), (1e-9, 3e-9, 1), (1, 1.000001, 0)])
def test_a_jump_stretches_however_fast_other_coordinates_move(kernel, before, after, beside):
    system, params = {"x": "where(x < 0, a, b)", "phase": "c"}, {"a": before, "b": after, "c": beside}
    found = log_stretch(kernel, system, [-0.3 * before, 0], 1, params)
    assert found == pytest.approx(np.log(after / before), rel=1e-6)


@rule("Leaps")
@on_both_kernels
@pytest.mark.parametrize("settings", [{}, {"tol": 1e-10}])
@pytest.mark.parametrize("rate", ["2 + atan(1/(x - origin))", "5 + atan2(sin(x - origin + pi), cos(x - origin + pi))"])
def test_every_point_that_meets_a_jump_without_a_surface_is_told(kernel, rate, settings):
    for origin in (0, 6e6):
        starts = origin + np.append(-np.linspace(0.1, 0.25, 100), 0.1)[:, None]
        status = run(kernel, {"x": rate}, starts, 0.7, {"origin": origin}, **settings).status
        assert set(status[:-1].tolist()) == {Status.CROSSED_JUMP} and status[-1] == Status.OK, origin


@rule("Effort")
@on_both_kernels
@pytest.mark.parametrize("origin", [0, 1e6])
def test_only_steps_that_creep_count_in_full(kernel, origin):
    """Both need some two million steps."""
    system = {"x": "-k*(x - origin - cos(t))", "y": "-w*(z - origin)", "z": "w*(y - origin)"}
    settings = {"starts": origin + np.array([1, 1, 0]), "t": 1, "fields": "position", "tol": 1e-3, "scheme": "rk45"}
    assert run(kernel, system, params={"k": 1e7, "w": 0, "origin": origin}, **settings).status == Status.STIFF
    assert run(kernel, system, params={"k": 0, "w": 3e5, "origin": origin}, **settings).status != Status.STIFF


@rule("Running away")
@on_both_kernels
@pytest.mark.parametrize("way", [1, -1])
def test_a_point_that_is_given_up_on_its_way_to_infinity_has_blown_up(kernel, way):
    """The steps are bound by y, which grows stiffer with x. Only for p > 1 does x blow up, at t = 1/(p - 1)."""
    system = {"x": "way*x^p", "y": "-way*x^3*(y - 1)"}
    for p, t, status in [(2, 2, Status.BLOW_UP), (1.5, 3, Status.BLOW_UP), (1, 9, Status.STIFF)]:
        assert run(kernel, system, [1, 0], way * t, {"p": p, "way": way}).status == status


@rule("Gross steps")
@on_both_kernels
@pytest.mark.parametrize(
    ("decay", "turn", "status"), [(100, 0, Status.BLOW_UP), (0, 17, Status.STEP_TOO_LONG), (5, 5, Status.OK)]
)
def test_a_given_step_that_is_unstable_or_turns_too_far(kernel, decay, turn, status):
    system = {"x": "-k*x", "y": "-w*z", "z": "w*y"}
    assert run(kernel, system, [1, 1, 0], 1, {"k": decay, "w": turn}, dt=0.1).status == status


@rule("Collapse")
@on_both_kernels
def test_a_shear_collapses_nothing_and_a_projection_does(kernel):
    bouncer = {"x": "mod(x + 1/abs(y + 0.01*sin(x)), 2*pi)", "y": "y + 0.01*sin(x)"}
    grazing = np.column_stack([np.ones(5), np.geomspace(1e-5, 1e-10, 5) - 0.01 * np.sin(1)])
    result = run(kernel, bouncer, grazing, [1, 20_000], kind=ld.Map, fields="exponents")
    assert result.status[0, -1] == Status.SINGULAR_MAP and result.status[0, 0] == Status.OK  # by the digits left
    assert not result.status[1].any()
    assert_allclose(result.exponents[1].sum(axis=-1), 0, atol=1e-3)
    for size in (1, 1e8):
        flattening = {"x": "mod(a*(x + y), 1)", "y": "mod(a*(x + y), 1)"}
        result = run(kernel, flattening, [0.1, 0.2], 1000, {"a": size * np.pi}, kind=ld.Map, fields="exponents")
        assert result.status == Status.SINGULAR_MAP and np.isnan(result.exponents[-1])
        assert result.exponents[0] == pytest.approx(np.log(2 * np.pi * size))


@rule("Doubt")
@on_both_kernels
def test_only_a_doubtful_result_is_computed_again(kernel, passes):
    passes.spoil = spoilt(0.1, doubt=[0, 20])
    assert_allclose(log_stretch(kernel, GROWTH, [[1], [1]], 1, {"a": 1}), [1.1, 1], atol=1e-6)
    assert len(passes.again) == 2  # the first disagrees with what was spoilt, and the second agrees with the first


@on_both_kernels
def test_doubt_grows_with_m_and_again_as_it_shrinks(kernel, passes):
    for t in (np.pi, 2 * np.pi):
        run(kernel, {"x": "5*x*sin(t)"}, [1], t)
    grown, shrunk = (evidence.doubt for evidence in passes.first)
    assert 9 < grown < 14 and shrunk - grown == pytest.approx(10, abs=1.5)


@rule("Bending")
def test_doubt_grows_with_the_change_of_g(passes):
    for amplitude in (0, 1):
        run(0, {"x": "1", "y": "a*y*cos(20*x)"}, [0, 0], 10, {"a": amplitude})
    straight, bent = (evidence.doubt for evidence in passes.first)
    variation = 10 * 20 * 2 / np.pi  # of G, along the path
    assert straight < 0.1 and bent == pytest.approx(np.log(variation), abs=0.7)


@rule("Kinks")
@on_both_kernels
def test_only_a_point_that_has_crossed_a_kink_gets_a_second_opinion(kernel, passes):
    run(kernel, {"x": "1", "y": "y + y*(x > 0)"}, [[0.3, 0], [-0.3, 0], [-3, 0]], 1)
    assert [each.chosen.tolist() for each in passes.again] == [[1]]


@rule("Meshes")
def test_a_result_on_a_mesh_is_forty_times_as_doubtful(passes):
    q, doubts = np.linspace(-2, 2, 5), np.linspace(0, 15, 300)
    x, y = np.meshgrid(q, q)
    grid = ld.Flow.from_arrays((0.1 * x, -0.1 * y), {"y": q, "x": q})
    corners = 2.0 * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1], [0, 0]])
    mesh = ld.Flow.from_mesh(corners, [[0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4]], corners * [0.1, -0.1])
    passes.spoil = spoilt(0, doubt=doubts, steps=1)
    for system in (grid, mesh):
        ld.compute(system, np.full((len(doubts), 2), [0.3, 0.1]), 1, fields="ftle")
    on_the_grid, on_the_mesh = (doubts[each.chosen[0]] for each in passes.again)
    assert on_the_grid - on_the_mesh == pytest.approx(np.log(40), abs=0.06)


@rule("False chaos")
@on_both_kernels
def test_only_fast_chaos_is_accepted_unchecked(kernel, passes):
    run(kernel, ROTATION, [1, 0, 0], 50, {"a": 1}, tol=1e-4)
    assert passes.first[0].onset == pytest.approx(np.log(1e16), abs=2) and not passes.again
    run(kernel, ROTATION, [1, 0, 0], 5e4, {"a": 1e-3}, tol=1e-4)
    assert passes.first[1].onset == pytest.approx(-1e3 * np.log(1e16), rel=0.03) and passes.again


@rule("Confirmed chaos")
@on_both_kernels
def test_slow_chaos_is_confirmed_by_a_run_that_ends_early(kernel, passes):
    run(kernel, ROTATION, [1, 0, 0], 5e5, {"a": 1e-3}, tol=1e-4, method="windowed")
    assert passes.again and all(each.is_cut for each in passes.again)
    assert sum(each.evidence.steps for each in passes.again) < 0.5 * passes.first[0].steps


@rule("Transients")
@on_both_kernels
def test_a_transient_adds_its_stretching_unless_it_is_beyond_following(kernel, passes):
    for transient in (None, 15, 50):
        run(kernel, GROWTH, [0], 1, {"a": 1}, transient=transient)
    alone, followed, forgotten = passes.first
    assert followed.chaos - alone.chaos == pytest.approx(15, abs=2) and followed.doubt > alone.doubt + 8
    assert forgotten.chaos == pytest.approx(alone.chaos) and forgotten.doubt == pytest.approx(alone.doubt)


@rule("Unsettled")
@on_both_kernels
def test_a_result_that_never_settles_gets_a_status_unless_it_is_chaotic(kernel, passes):
    passes.spoil = spoilt(0, doubt=20)
    passes.spoil_again = lambda done: spoilt(0.1 * len(passes.again))(done)
    assert run(kernel, GROWTH, [0], 1, {"a": 1}).status == Status.UNSETTLED
    assert run(kernel, GROWTH, [0], 1, {"a": np.log(1e11)}).status == Status.OK


@rule("Faded modes")
def test_a_mode_that_fades_and_comes_back(passes):
    assert log_stretch(0, {"x": "(t - 25)*x", "y": "-y"}, [0, 1], 52) == pytest.approx(52, abs=1e-3)
    assert [np.isinf(evidence.doubt) for evidence in passes.first] == [True, False]


@rule("Asymmetry")
@pytest.mark.parametrize("settings", [{}, {"dt": 0.01}])
def test_an_asymmetric_hessian_draws_a_second_opinion(settings, passes):
    passes.spoil = spoilt(0, asymmetry=[0, 1])
    ld.compute(ld.flows.double_gyre(), [[0.3, 0.4]] * 2, 1, method="qr", **settings)
    assert [each.chosen.tolist() for each in passes.again] == [[1]]


@rule("Half the step")
@on_both_kernels
def test_a_given_step_is_judged_and_its_result_is_not_changed(kernel, passes):
    passes.spoil = spoilt([0.5, 0.5, 0.01], doubt=[0, 0.1, 0.1])
    result = run(kernel, GROWTH, [[1]] * 3, 1, {"a": 1}, dt=0.01)
    assert result.status.tolist() == [0, Status.STEP_TOO_LONG, 0]
    assert_allclose(result.ftle, [1.5, np.nan, 1.01])


@rule("Careful formulas")
@on_both_kernels
def test_a_steep_sigmoid_is_no_singularity(kernel):
    result = run(kernel, {"x": "1/(1 + exp(-1000*x)) - x"}, [-9], 1, fields="exponents")
    assert result.exponents.sum() == pytest.approx(-1, abs=1e-6)


def test_the_page_lists_these_rules():
    page = (Path(__file__).parents[2] / "docs" / "reference" / "steps-and-checks.md").read_text("utf-8")
    assert re.findall(r"^\| \*\*(.+?)\*\*", page, re.MULTILINE) == RULES
