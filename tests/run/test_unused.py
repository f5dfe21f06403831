"""Whatever is given and has no effect draws a warning that names it, and the run goes on as it always did."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import lagderiv as ld
from lagderiv._cli.main import main
from lagderiv_kernels.stepping.kernel import Kernel

GYRE, MAP, POINT = ld.flows.double_gyre(), ld.flows.standard_map(), [0.3, 0.4]


@pytest.mark.parametrize(
    ("system", "used", "unused"),
    [
        (GYRE, {"dt": 0.1}, {"tol": 1e-9}),
        (MAP, {}, {"tol": 1e-9}),
        (MAP, {}, {"scheme": "rk4"}),
        (MAP, {}, {"method": "windowed"}),
        (GYRE, {"fields": "ftle,megno"}, {"method": "qr"}),
        (GYRE, {"fields": "pair_fsle", "separation": (0.01, 0.012)}, {"method": "qr"}),
        (GYRE, {}, {"fsle_ratio": 5}),
        (GYRE, {}, {"overwrite": True}),
    ],
)
def test_an_argument_without_effect(system, used, unused):
    settings = {"fields": "ftle", **used}
    with warnings.catch_warnings(action="error"):
        plain = ld.compute(system, POINT, 3, **settings)
    with pytest.warns(UserWarning, match=rf"^{min(unused)}\S* is not used") as caught:
        result = ld.compute(system, POINT, 3, **settings, **unused)
    assert [warning.filename for warning in caught] == [__file__]
    assert_array_equal(getattr(result, result.fields[0]), getattr(plain, plain.fields[0]))


@pytest.mark.parametrize("kind", ["frame", "file", "index"])
def test_dates_beside_the_points(kind, tmp_path):
    track = pd.DataFrame({"id": [1, 2], "x": [0.3, 0.5], "y": [0.4, 0.4], "time": pd.to_datetime(["2002", "2003"])})
    track.to_csv(tmp_path / "track.csv")
    points = {"frame": track, "file": tmp_path / "track.csv", "index": track.set_index("time")}[kind]
    with pytest.warns(UserWarning, match="column 'time'.*same t0") as caught:
        result = ld.compute(GYRE, points, 3, fields="ftle")
    assert len(caught) == 1
    assert_array_equal(result.points, np.array(track[["x", "y"]]))


@pytest.mark.parametrize("settings", ["standard_map", "double_gyre --fields megno", "double_gyre --dt 0.1"])
def test_the_job_of_a_run_repeats_it_in_silence(settings, cli, capsys, tmp_path):
    grid = " ".join(f"{name}=0.3" for name in getattr(ld.flows, settings.split()[0])().coordinates)
    cli(f"run {settings} --grid {grid} --t 3 --out a.h5")
    (tmp_path / "a.toml").write_text(cli("info a.h5"), encoding="utf-8")
    assert main(["run", "a.toml", "--resume"]) == main(["run", "a.toml", "--overwrite"]) == 0
    assert not capsys.readouterr().err


def test_later_work_keeps_to_the_threads_of_the_run(tmp_path, monkeypatch):
    result = ld.compute(GYRE, ld.Grid(x=(0, 2, 60), y=(0, 1, 30)), [4, 8], threads=1, out=tmp_path / "a.h5")
    used, run = set(), Kernel._run
    monkeypatch.setattr(Kernel, "_run", lambda *arguments: used.add(arguments[-1]) or run(*arguments))
    assert ld.ridges(result.isel(time=-1))
    assert used == {1}


def test_the_labels_of_a_row_or_of_an_xarray_say_which_coordinate_is_which():
    table = pd.DataFrame({"y": [0.4], "x": [0.3]})
    for points in (table.iloc[0], xr.DataArray(table), pd.Series([0.3, 0.4], ["east", "north"])):
        assert_array_equal(ld.compute(GYRE, points, 3, fields="ftle").points.ravel(), POINT)
