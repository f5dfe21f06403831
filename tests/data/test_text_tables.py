"""Point files and PIV tables, as people and programs save them."""

import numpy as np
import pytest

from lagderiv._errors import InputError
from lagderiv._readers.opening import open_samples
from lagderiv._text import read_points, read_text

POINTS = [[1.5, -2.25], [3.0, 4.0], [0.5, 6.0]]


def points_from(tmp_path, text, coordinates=("x", "y")):
    path = tmp_path / "points.csv"
    path.write_bytes(text.encode())
    return read_points(path, coordinates)[0]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, newline):
    (tmp_path / "job").write_bytes(f"a = 'café'{newline}b = 1{newline}".encode(encoding))
    assert read_text(tmp_path / "job") == "a = 'café'\nb = 1\n"


@pytest.mark.parametrize(
    "text",
    [
        "1.5,-2.25\n3,4\n.5,6",
        "x,y\n1.5, -2.25\n\n3, 4\n0.5, 6\n,\n",
        "Y\tX\n-2.25\t1.5\n4\t3\n6\t0.5\n",
        "  1.5   -2.25\n  3.0D0   4\n  5e-1   6  # last\n",
        "# y x\n-2.25 1.5\n4 3\n6 0.5\n",
        "# seeds for x\n1.5 -2.25\n3 4\n0.5 6\n",
        "sep=;\nx;y\n1,5;-2,25\n3;4\n0,5;6\n",
        "1,5 -2,25\n3 4\n0,5 6\n",
        '"x","y"\n"1,5","-2,25"\n"3","4"\n"0,5","6"\n',
        "Seeds of 3 May\n\nx (m),y (m),\n1.5,\u22122.25,\n3,4,\n0.5,6,\n",
        "```csv\nx [m],y [m]\nm,m\n1.5,-2.25\n3,4\n0.5,6\n```\n",
        "y,x\nm,m\n-2.25,1.5\n4,3\n6,0.5\n",
        ",x,y\n0,1.5,-2.25\n1,3,4\n2,0.5,6\n",
        ",0,1\n0,1.5,-2.25\n1,3,4\n2,0.5,6\n",
        '"x" "y"\n"1" 1.5 -2.25\n"2" 3 4\n"3" 0.5 6\n',
        "1 1.5 -2.25\n2 3 4\n3 0.5 6\n",
        'name,x,y,note\n"a, b",1.5,-2.25,\nc,3,4,deep\nd,0.5,6\n',
        "Latitude,Longitude\n-2.25,1.5\n4,3\n6,0.5\n",
    ],
)
def test_forms_of_one_point_file(tmp_path, text):
    assert points_from(tmp_path, text).tolist() == POINTS


def test_single_rows_and_columns(tmp_path):
    assert points_from(tmp_path, "lat,long\n2,1\n", ("lon", "lat")).tolist() == [[1, 2]]
    assert points_from(tmp_path, "x\n1\n2.5\n", ("x",)).tolist() == [[1], [2.5]]
    assert points_from(tmp_path, "x,X\n1,2\n", ("X", "x")).tolist() == [[2, 1]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no rows"),
        ("x,y\n", "no rows"),
        ("1.5,2.O\n3,4\n5,6\n", "line 1.*'2.O'"),
        ("1.5\n3,4\n5,6\n", "line 1"),
        ("x,y\n1,2\n3\n5,6\n", "line 3: y is empty"),
        ("x,y\n1,2\n3,nan\n", "line 3.*'nan'"),
        ("x,y\n1,2\n#N/A,4\n5,6\n", "line 3.*#N/A"),
        ("x,y\n1,5,2,5\n3,5,4,5\n", "line 2: expected 2 columns but found 4"),
        ("1,5,2,5\n3,5,4,5\n", "4 columns"),
        ("x\ty\n1,250\t2\n3,500\t4\n", "line 2.*thousands"),
        ("x;y\n1.250,5;2\n3;4\n", "line 2"),
        ("x,y\nNA,NA\n3,4\n", "line 2.*'NA'"),
        ("x,z\n1,2\n", "no column 'y'"),
        ("north,east\n1,2\n", "no column 'x'"),
        ("x,y,x\n1,2,3\n", "more than one column 'x'"),
        ("1.5,2,3\n4,5,6\n", "3 columns"),
        ("id,x,y\na,1,2\nb,3,4\nTotal,4,6\n", "line 4.*totals"),
        ("PK\x03\x04\x14\x00", "not a text file"),
    ],
)
def test_doubtful_point_files_are_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        points_from(tmp_path, text)


X, Y = np.arange(1, 5) * 0.5, np.arange(1, 4) * 0.25
HEADERS = {  # header, delimiter, and the flags of a good and a bad vector
    "insight": ('TITLE="a" VARIABLES="X mm", "Y mm", "U m/s", "V m/s", "CHC", ZONE I=4, J=3, F=POINT', ", ", ["1"], ["-1"]),  # noqa: E501
    "tecplot": ('TITLE = "B1"\nVARIABLES = "x [mm]"\n"y [mm]"\n"Vx [m/s]"\n"Vy [m/s]"\n"isValid"\nZONE T="Frame 0", I=4, J=3', " ", ["1"], ["0"]),  # noqa: E501
    "openpiv": ("# x\ty\tu\tv\tflags\tmask", "\t", ["0", "0"], ["1", "0"]),
    "pivlab": ("PIVlab, ASCII chart output - 01-Jan-2020\nFRAME: 1, filenames: A: a.tif & B: b.tif, conversion factor xy (px -> m): 1\nx [mm],y [mm],u [m/s],v [m/s],Vector type [-]", ",", ["2"], ["0"]),  # noqa: E501
    "davis": ('#DaVis 8.1.6 2D-vector 32 4 3 "position" "mm" "position" "mm" "velocity" "m/s"', "\t", [], []),
    "davis10": ("x [mm];y [mm];Velocity u [m/s];Velocity v [m/s];Velocity |V| [m/s];isValid", ";", ["1", "1"], ["0", "0"]),  # noqa: E501
    "bare": ("", " ", ["1"], ["-1"]),
}  # fmt: skip


def write_frames(folder, header, delimiter, good, bad, frames=(1, 2, 10)):
    for frame in frames:
        rows = [[x, y, frame * x, -y, *good] for y in Y[::-1] for x in X]
        rows[0][2:] = [0, 0, *bad]
        body = "\n".join(delimiter.join(map(str, row)) for row in rows)
        (folder / f"frame{frame}.txt").write_text(
            header + "\n" + (body.replace(".", ",") if "DaVis" in header else body)
        )


@pytest.mark.parametrize("program", HEADERS)
def test_piv_programs(tmp_path, program):
    write_frames(tmp_path, *HEADERS[program])
    units = {"x": "mm", "y": "mm", "velocity": "m/s"} if program in ("openpiv", "bare") else None
    samples = open_samples(tmp_path, times="2ms", units=units)
    expected = 1000 * np.array(np.meshgrid(10 * X, -Y, indexing="ij"))
    expected[:, 0, -1] = np.nan
    np.testing.assert_allclose(samples.frame(2), expected)
    np.testing.assert_allclose(samples.times, [0, 0.002, 0.004])
    assert (samples.has_flags, samples.clock.unit, samples.axes[1].units) == (True, "s", "mm")
    assert open_samples(**samples.recipe).fingerprint == samples.fingerprint


def test_a_pattern_expanded_by_the_shell_keeps_natural_order(tmp_path):
    write_frames(tmp_path, *HEADERS["bare"], frames=(0.25, 0.5, 2, 10))
    samples = open_samples(sorted(map(str, tmp_path.iterdir())), times=1)
    assert [samples.frame(i)[0, 1, 0] for i in range(4)] == [0.25, 0.5, 2, 10]


def test_an_unnamed_flag_is_asked_about(tmp_path):
    write_frames(tmp_path, "", " ", ["0"], ["1"])
    with pytest.raises(InputError, match="--select column5=0"):
        open_samples(tmp_path, times=1)
    assert np.isnan(open_samples(tmp_path, times=1, select={"column5": "0"}).frame(0)).sum() == 2


def test_a_constant_third_column_is_not_guessed_at(tmp_path):
    (tmp_path / "a.txt").write_text("".join(f"{x} {y} 1 0 0.5 0\n" for x in X for y in Y))
    with pytest.raises(InputError, match="could be z or u"):
        open_samples(tmp_path)


def test_pixels(tmp_path):
    write_frames(tmp_path, "x [px],y [px],u [px/frame],v [px/frame]", ",", [], [])
    assert open_samples(tmp_path, times=1).clock.unit == "frame"
    with pytest.raises(InputError, match="between exposures"):
        open_samples(tmp_path, times="0.1s")
    assert open_samples(tmp_path, times="0.1s", units={"velocity": "px/(2 ms)"}).frame(0)[0, 1, 0] == 500


def test_a_later_frame_is_checked_when_it_is_read(tmp_path):
    write_frames(tmp_path, *HEADERS["insight"])
    lines = (tmp_path / "frame2.txt").read_text().splitlines()
    samples = open_samples(tmp_path, times=1)
    for changed, message in (
        (lines[:-1], "promises 12"),
        ([lines[0], *(line.rpartition(",")[0] for line in lines[1:])], "CHC is empty"),
        ([*lines[:-1], lines[1]], "line 13.*come before"),
        ([*lines[:-1], "9, 9, 0, 0, 1"], "line 13.*not on the grid"),
        ([lines[0].replace("U m/s", "U mm/s"), *lines[1:]], "other columns or units"),
    ):
        (tmp_path / "frame2.txt").write_text("\n".join(changed))
        with pytest.raises(InputError, match=message):
            samples.frame(1)
