"""Each of PIVlab's text exports, and Tecplot's zones and times."""

import numpy as np
import pytest
from hints import follow
from numpy.testing import assert_allclose

from lagderiv._readers.opening import open_samples

X, Y = (each.T.ravel() for each in np.meshgrid(np.arange(1.0, 9), np.arange(1.0, 7)))
MASKED = np.arange(48) % 17 == 9
DERIVED = [
    "vorticity [1/s]",
    "Q criterion [1/s^2]",
    "shear rate (magnitude of the tensor) [1/s]",
    "vector direction [degrees]",
]
CALIBRATIONS = {"px/frame": (1, 1), "m/frame": (0.002, 0.002), "m/s": (0.002, -0.4)}


def frame_line(speed):
    xy, uv = CALIBRATIONS[speed]
    factors = f"conversion factor xy (px -> m): {xy}, conversion factor uv (px/frame -> m/s): {uv}"
    return f"FRAME: 1, filenames: A: a_1.tif & B: b_1.tif, {factors}"


def check(path, speed):
    samples = open_samples(path, select={"column5": 1} if speed is None else None)
    assert_allclose(samples.frame(0).reshape(2, -1), np.where(MASKED, np.nan, [Y + 0.5, -X - 0.25]))
    assert speed is None or f"{samples.length_unit}/{samples.clock.unit}" == speed


@pytest.mark.parametrize("speed", CALIBRATIONS)
@pytest.mark.parametrize("derived", [[], DERIVED])
@pytest.mark.parametrize(("info", "header"), [(True, True), (True, False), (False, True), (False, False)])
@pytest.mark.parametrize("delimiter", ",\t ")
def test_pivlabs_tables(delimiter, info, header, derived, speed, tmp_path):
    length = speed.partition("/")[0]
    names = [f"x [{length}]", f"y [{length}]", f"u [{speed}]", f"v [{speed}]", "Vector type [-]", *derived]
    lines = ["PIVlab, ASCII chart output - 01-Jan-2024", frame_line(speed)] * info + [delimiter.join(names)] * header
    u, v, *others = np.where(MASKED, np.nan, [Y + 0.5, -X - 0.25, *[X / 7] * len(derived)])
    rows = (
        delimiter.join(f"{n:.10g}".replace("nan", "NaN") for n in row) for row in zip(X, Y, u, v, 1 - MASKED, *others)
    )
    (tmp_path / "a.txt").write_text("\r\n".join([*lines, *rows, ""]), newline="")
    check(tmp_path / "a.txt", speed if info or header else None)


@pytest.mark.parametrize("speed", CALIBRATIONS)
def test_pivlabs_tecplot_has_its_units_in_the_calibration(speed, tmp_path):
    header = (
        f"# PIVlab by W.Th. & E.J.S., TECPLOT output - 01-Jan-2024\n# {frame_line(speed)}\n"
        '# x [m] y [m] u [m/frame] v [m/frame] isNaN?\nTITLE = "PIVlab frame: 1"\n'
        'VARIABLES = "x", "y", "u", "v", "isNaN"\nZONE I=8, J=6, K=1, F=POINT, T="1"'
    )
    np.savetxt(
        tmp_path / "a.dat",
        np.c_[X, Y, ~MASKED * (Y + 0.5), ~MASKED * (-X - 0.25), MASKED],
        "%g",
        header=header,
        comments="",
    )
    check(tmp_path / "a.dat", speed)


def zone(time, speed):
    rows = "".join(f"{x:g} {y:g} {speed} 0\n" for x, y in zip(X, Y))
    return f'ZONE T="flow", I=8, J=6, DATAPACKING=POINT\n STRANDID=1, SOLUTIONTIME={time}\n{rows}'


@pytest.mark.parametrize("one_file", [False, True])
def test_tecplots_solution_times(one_file, tmp_path):
    head, zones = 'TITLE="run"\nVARIABLES = "X" "Y" "U" "V"\n', [zone("2.5E-1", 2), zone(0, 1), zone(1.5, 3)]
    for i, text in enumerate(["".join(zones)] if one_file else zones):
        (tmp_path / f"{i}.dat").write_text(head + text)
    samples = open_samples(tmp_path)
    assert samples.times.tolist() == [0, 0.25, 1.5] and [samples.frame(i)[0].mean() for i in range(3)] == [1, 2, 3]
    assert open_samples(tmp_path, times=2).times.tolist() == [0, 2, 4]


def test_solution_times_that_are_all_zero_are_none(tmp_path):
    for i in range(3):
        (tmp_path / f"{i}.dat").write_text('VARIABLES = "X m" "Y m" "U m/s" "V m/s"\n' + zone(0, i))
    assert len(follow(tmp_path, "have no times").times) == 3
