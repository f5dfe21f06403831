"""What `compute` takes, the shapes that it gives, and what it refuses."""

import h5py
import numpy as np
import pandas
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from support import assert_identical, random_points

import lagderiv as ld
from lagderiv._run.integration import ensemble as integration
from lagderiv._slabs import read_rows

GYRE, GRID = ld.flows.double_gyre(), ld.Grid(x=(0.1, 1.9, 5), y=(0.1, 0.9, 4))


def test_shapes():
    grid = ld.Grid(z=[0.1, 0.5], y=0.3, x=(0, 1, 3))
    r = ld.compute(ld.flows.abc(), grid, [1, 2, 3, 4], dt=0.02)
    assert r.status.shape == r.ftle.shape == (4, 3, 2) and r.time.tolist() == [1, 2, 3, 4] and r.dt == 0.02
    assert r.direction_derivatives.shape == (4, 3, 2, 3, 3, 3) and r.constraint_type2.shape == (4, 3, 2, 1)
    assert r.points[2, 1].tolist() == [1, 0.3, 0.5]
    assert_identical(ld.compute(ld.flows.abc(), r.points, [1, 2, 3, 4], dt=0.02), r)
    single = ld.compute(GYRE, [0.3, 0.4], 1)
    assert single.ftle.shape == single.time.shape == () and single.constraint_type2.shape == (0,)
    with pytest.raises(AttributeError, match="Add it to fields"):
        _ = single.hessian


def test_steps_are_shortened_evenly_to_land_on_each_time():
    assert integration.step_count(0.3, 0.1) == 3 and integration.step_count(-1, 0.3) == 4
    assert_identical(ld.compute(GYRE, GRID, 1, dt=0.3), ld.compute(GYRE, GRID, 1, dt=0.25))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"points": np.zeros((4, 3))}, "dimension 2"),
        ({"points": np.zeros((2, 5))}, "Transpose"),
        ({"points": [[0, np.nan]]}, "NaN"),
        ({"points": np.zeros((0, 2))}, "no starting"),
        ({"points": [[0, 1], [2]]}, "differ in length"),
        ({"points": [1j, 0]}, "real"),
        ({"points": ld.Grid(x=0, z=1)}, "coordinates are x, y"),
        ({"points": "absent.csv"}, "no file"),
        ({"t": 0}, "equals t0"),
        ({"t": [2, 1]}, "move away"),
        ({"t": [-1, 1]}, "move away"),
        ({"t": np.inf}, "finite"),
        ({"t": []}, "empty"),
        ({"t": "2002-01-18"}, "plain numbers"),
        ({"t": None}, "either"),
        ({"duration": 1}, "not both"),
        ({"dt": 0}, "positive"),
        ({"dt": -0.1}, "positive"),
        ({"dt": np.nan}, "finite"),
        ({"dt": 1e-300}, "steps a point"),
        ({"tol": 0}, "tol must"),
        ({"method": "QR2"}, "windowed"),
        ({"scheme": "rk5"}, "rk45"),
        ({"fields": ["flte"]}, "Did you mean 'ftle'"),
        ({"fields": []}, "No field"),
        ({"threads": 0}, "threads"),
        ({"exact": "no"}, "True or False"),
        ({"eulerian": True}, "t < t0"),
        ({"exact": False, "method": "svd"}, "asymptotic"),
        ({"sweep": {"B": [1]}}, "Unknown parameter"),
        ({"resume": True}, "out"),
        ({"system": lambda t, x: x}, "from_function"),
        ({"system": ld.flows.henon(), "t": 1.5}, "whole"),
        ({"system": ld.flows.henon(), "t": -1}, "inverse"),
        ({"client": "tcp://x"}, "Client"),
        ({"out": "absent/a.h5"}, "folder"),
        ({"points": ld.Grid(x=(0, 1, 10**6), y=(0, 1, 10**6))}, "out="),
        ({"points": ld.Grid(x=(0, 1, 10**7), y=(0, 1, 10**7)), "out": "a.h5"}, "GB free"),
    ],
)
def test_bad_arguments_are_refused_before_any_work(changes, message, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(integration, "kernel_for", None)
    with pytest.raises(ValueError, match=message):
        ld.compute(**{"system": GYRE, "points": GRID, "t": 1, **changes})
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("axis", [(0, 1), (0, 1, 0.1), (0, 1, 0), (0, np.nan, 3), [], [[1, 2]], [np.nan], "a", None])
def test_bad_axes(axis):
    with pytest.raises(ld.InputError, match="axis x"):
        ld.Grid(x=axis)


def test_points_from_files(tmp_path):
    points = random_points(12, 2, 1).reshape(3, 4, 2)
    expected = ld.compute(GYRE, points, 2)
    np.save(tmp_path / "p.npy", np.asfortranarray(points))
    with h5py.File(tmp_path / "p.h5", "w") as file:
        file["a/seeds"], file["other"] = points, [1]
    for source in (tmp_path / "p.npy", f"{tmp_path}/p.h5:a/seeds"):
        assert_identical(ld.compute(GYRE, source, 2), expected)
    with pytest.raises(ld.InputError, match="a/seeds, other"):
        ld.compute(GYRE, tmp_path / "p.h5", 2)
    np.savetxt(tmp_path / "p.csv", points.reshape(-1, 2)[:, ::-1], delimiter=",", header="y,x", comments="")
    assert_array_equal(ld.compute(GYRE, tmp_path / "p.csv", 2).ftle, expected.ftle.ravel())


@given(shape=st.lists(st.integers(1, 5), max_size=4), data=st.data())
def test_rows_of_any_shape(shape, data):
    array = np.arange(np.prod(shape, dtype=int) * 2).reshape(*shape, 2)
    start = data.draw(st.integers(0, array.size // 2 - 1))
    stop = data.draw(st.integers(start + 1, array.size // 2))
    assert_array_equal(read_rows(array, len(shape), start, stop), array.reshape(-1, 2)[start:stop])


def test_progress_bar(capsys):
    ld.compute(GYRE, GRID, [1, 2], progress=True)
    assert "100%" in capsys.readouterr().err
    ld.compute(GYRE, GRID, 1)
    assert capsys.readouterr().err == ""


def test_a_series_of_start_times_and_a_sweep_equal_separate_runs():
    r = ld.compute(GYRE, GRID, t0=[0, 1, 2], duration=[-2, -4], sweep={"eps": [0.1, 0.2], "A": [0.1]}, dt=0.1)
    assert r.ftle.shape == (2, 1, 3, 2, 5, 4) and r.time.tolist() == [[-2, -4], [-1, -3], [0, -2]]
    part = r.isel(eps=1, A=0, t0=-1)
    assert_identical(part, ld.compute(ld.flows.double_gyre(eps=0.2), GRID, [0, -2], t0=2, dt=0.1))
    assert part.system.params["eps"] == 0.2 and part.t0 == 2 and part.time.tolist() == [0, -2]
    assert r.to_xarray().ftle.dims == ("eps", "A", "t0", "duration", "x", "y")


def test_public_names():
    assert sorted(name for name in dir(ld) if not name.startswith("_")) == sorted(set(ld.__all__) - {"__version__"})


def test_a_tables_columns_go_by_name():
    assert ld.compute(GYRE, pandas.DataFrame({"y": [0.2], "x": [0.7]}), 1).points.tolist() == [[0.7, 0.2]]
    with pytest.raises(ld.InputError, match="Name them x, y"):
        ld.compute(GYRE, pandas.DataFrame({"b": [0.2], "a": [0.7]}), 1)
