"""Land and gaps that change from frame to frame."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import quiet

import lagderiv as ld
from lagderiv import Status
from lagderiv._interpolation.grid import splines

pytestmark = quiet

x, y = np.arange(-40, 61) / 10, np.arange(-30, 31) / 10
ANGLES = np.linspace(0, 2 * np.pi, 40, endpoint=False)
RING = np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])
EXACT = ld.Flow.from_expressions({"x": "((x-t)^2-y^2)/((x-t)^2+y^2)^2", "y": "2*(x-t)*y/((x-t)^2+y^2)^2"})


def towed(interval, by_mask=False, **options):
    """Potential flow round a unit cylinder that moves along x at unit speed."""
    t = np.arange(0, 2.001, interval)
    z = x[:, None] - t[:, None, None] + 1j * y
    fluid = abs(z) > 0.999
    w = np.where(fluid, 1 / np.where(z == 0, 1, z) ** 2, 7 if by_mask else np.nan)
    return ld.Flow.from_arrays((w.real, -w.imag), {"t": t, "x": x, "y": y}, mask=fluid if by_mask else None, **options)


@pytest.mark.parametrize(
    ("options", "inside"),
    [
        ({}, Status.ON_LAND),
        ({"by_mask": True, "missing": "gap"}, Status.ON_LAND),
        ({"missing": "gap"}, Status.LEFT_DATA),
    ],
)
@pytest.mark.parametrize("t", [0, 0.8, 2])
def test_at_a_frames_own_time_only_that_frame_counts(t, options, inside):
    offsets = np.array([-1.3, -1.1, 1.1, 1.3, -0.8, 0.8])
    now = ld.snapshot(towed(0.4, **options), np.column_stack([t + offsets, 0 * offsets]), t)
    assert now.status.tolist() == [0, 0, 0, 0, inside, inside]
    assert_allclose(now.velocity[:4, 0], 1 / offsets[:4] ** 2, rtol=1e-9)


@pytest.mark.parametrize("t", [0.43, 0.5, 0.57])
def test_between_frames_the_body_is_between_its_places(t):
    flow = towed(0.2)
    assert not ld.snapshot(flow, 1.12 * RING + [t, 0], t).status.any()
    assert (ld.snapshot(flow, 0.88 * RING + [t, 0], t).status == Status.ON_LAND).all()


@pytest.mark.parametrize(("t0", "t", "how"), [(0, 1, {}), (2, 1, {}), (0.55, 1, {}), (0, 1, {"dt": 0.025})])
def test_fluid_gives_way_to_a_body(t0, t, how):
    starts = 1.1 * RING + [t0, 0]
    result, exact = (ld.compute(flow, starts, t, t0=t0, fields="position", **how) for flow in (towed(0.1), EXACT))
    assert not result.status.any()
    assert_allclose(result.position, exact.position, atol=0.03)


def test_land_that_is_in_only_one_frame_has_no_velocity_on_either_side_of_it():
    u = np.full((4, len(x), len(y)), 0.01)
    u[1, :50] = np.nan
    flow = ld.Flow.from_arrays((u, 0 * u), {"t": np.arange(4.0), "x": x, "y": y})
    statuses = [ld.snapshot(flow, [[-2, 0]], t).status[0] for t in (0, 0.1, 1, 1.9, 2)]
    assert statuses == [0, Status.ON_LAND, Status.ON_LAND, Status.ON_LAND, 0]
    assert ld.compute(flow, [-2, 0], 0.1, fields="position").status == Status.BEACHED


def test_flow_is_not_turned_by_a_body_that_moves():
    starts = 1.08 * RING
    with pytest.warns(UserWarning, match="The land moves") as said:
        result = ld.compute(towed(0.05, coast="slide"), starts, 2, fields="ftle")
    assert sum("The land moves" in str(each.message) for each in said) == 1
    assert_allclose(result.ftle, ld.compute(EXACT, starts, 2, fields="ftle").ftle, atol=0.03)


def test_a_fixed_shore_still_turns_it():
    t = np.arange(5.0)
    u = np.ones((len(t), len(x), len(y)))
    u[:, x > 3] = np.nan
    axes = {"t": t, "x": x, "y": y}
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        alone = ld.compute(ld.Flow.from_arrays((u, 0.1 * u), axes, coast="slide"), [1, 0], 4, fields="position")
    u[np.hypot(x[:, None] + 3 - 0.1 * t[:, None, None], y) < 0.5] = np.nan
    with pytest.warns(UserWarning, match="The land moves"):
        beside = ld.compute(ld.Flow.from_arrays((u, 0.1 * u), axes, coast="slide"), [1, 0], 4, fields="position")
    assert_allclose(alone.position, [3, 0.4], atol=0.1)
    assert_allclose(beside.position, alone.position, atol=1e-6)


def test_a_lone_node_that_comes_and_goes_is_no_motion():
    t = np.arange(5.0)
    u = np.ones((len(t), len(x), len(y)))
    u[:, x > 3] = np.nan
    u[2, 71, 32] = 1
    flow = ld.Flow.from_arrays((u, 0.1 * u), {"t": t, "x": x, "y": y}, coast="slide")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert_allclose(ld.compute(flow, [1, 0], 4, fields="position").position, [3, 0.4], atol=0.1)


@pytest.mark.filterwarnings("ignore:The land moves")
def test_a_region_has_the_same_land_as_the_whole(monkeypatch):
    monkeypatch.setattr(splines, "SMALL_FRAME", 0)
    wide, t = np.arange(400.0), np.arange(5.0)
    u = np.ones((len(t), 400, 300))
    u[
        (wide[:, None] > 200 + 0.3 * wide[:300])
        | (np.hypot(wide[:, None] - 230 - t[:, None, None], wide[:300] - 150) < 9)
    ] = np.nan
    flow = ld.Flow.from_arrays((u, 0 * u), {"t": t, "x": wide, "y": wide[:300]}, coast="slide")
    starts = np.array([[248, 165], *(10.5 * RING + [230, 150])])
    few, all_over = (
        ld.compute(flow, points, 4, fields="position") for points in (starts, [*starts, [5, 5], [280, 295]])
    )
    assert_array_equal(few.position, all_over.position[:-2])
    assert few.position[0, 0] < starts[0, 0] + 3.5  # the first has met the fixed shore
