"""Times that begin with t0 give whole trajectories."""

import model_files
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import quiet

import lagderiv as ld

GYRE, GRID = ld.flows.double_gyre(), ld.Grid(x=(0.1, 1.9, 5), y=(0.1, 0.9, 4))


@pytest.mark.parametrize("settings", [{}, {"dt": 0.1, "method": "qr"}, {"dt": 0.1, "method": "svd"}, {"stop": "x > 9"}])
@pytest.mark.parametrize("way", [1, -1])
def test_the_first_position_is_the_start_and_the_rest_are_unchanged(way, settings):
    fields = "position,ftle,log_stretch" + ",default" * (settings.get("method") != "svd")
    whole, later = (ld.compute(GYRE, GRID, way * np.arange(first, 2), fields=fields, **settings) for first in (0, 1))
    assert_array_equal(whole.position[0], whole.points)
    assert np.isnan(whole.ftle[0]).all() and not whole.log_stretch[0].any()
    assert (whole.status[0] == ld.Status.AT_START).all() and "Every point is fine" in whole.summary()
    assert ("forward" in whole.summary()) == (way > 0)
    for name in (*later.fields, "status"):
        assert_array_equal(getattr(whole, name)[1:], getattr(later, name))


def test_positions_alone_have_no_status():
    result = ld.compute(ld.Map.from_expressions({"x": "2*x"}), [1.0], range(4), fields="position")
    assert result.position.ravel().tolist() == [1, 2, 4, 8] and not result.status.any()


def test_every_kind_of_field_in_a_series_that_is_extended(cli):
    fields = "fsle,pair_fsle,lavd,arc_length,cell_ftle,elapsed"
    cli(f"run double_gyre --grid x=0.1:1.9:5 y=0.1:0.9:4 --t0 0,1 --duration 0:2:3 --fields {fields} --out r.h5 "
        "--separation 0.1,0.2 --keep-state")  # fmt: skip
    r = ld.extend("r.h5", duration=3)
    assert all(np.isnan(getattr(r, name)[:, 0]).all() for name in ("fsle", "pair_fsle", "cell_ftle"))
    assert not any(getattr(r, name)[:, 0].any() for name in ("lavd", "arc_length", "elapsed"))
    assert (r.status[:, 0] == ld.Status.AT_START).all() and not r.status[:, 1:].any()
    cli("export r.h5 r.nc")
    assert "later time" in cli("ridges r.h5 --at t0=0 duration=0", 2)


@quiet
def test_on_a_models_grid():
    case = model_files.CASES["NEMO with mesh_mask"]()
    sea = ld.Flow.from_data(list(case.files.values()), **case.arguments)
    nodes = ld.Grid.from_data(sea)[3:-3:4, 3:-3:4]
    result = ld.compute(sea, nodes, [0, 0.01], fields="position,ftle")
    afloat = result.status[1] == 0
    assert_allclose(result.position[0][afloat], nodes[afloat], atol=1e-8)
    assert_array_equal(result.status[0], np.where(afloat, ld.Status.AT_START, result.status[1]))
