"""The flags, displacements and validated vectors of PIV programs."""

import numpy as np
import pytest
from hints import follow
from support import DATA, needs_data

from lagderiv._errors import InputError
from lagderiv._readers.opening import open_samples

savemat = pytest.importorskip("scipy.io").savemat
INSIGHT = (
    'VARIABLES="X pixel", "Y pixel", "U pixel", "V pixel", "CHC", '
    'DATASETAUXDATA MicrosecondsPerDeltaT="55000.000000" ZONE I=8, J=8, F=POINT'
)


def write(folder, header, cells, frames=1):
    """Tables on 8 by 8 nodes, with `cells(x, y)` after the position."""
    for frame in range(frames):
        rows = (f"{x} {y} {cells(x, y)}" for y in range(8) for x in range(8))
        (folder / f"{frame}.txt").write_text("\n".join([header, *rows]))
    return folder


def gaps(samples):
    return np.argwhere(np.isnan(samples.frame(0)[0])).tolist()


@pytest.mark.parametrize(
    "arguments", [{"times": "0.5s"}, {"times": 0.5}, {"times": [0, 0.5]}, {"times": 2, "units": {"time": "s"}}]
)
def test_insight_displacements_are_over_the_time_between_exposures(tmp_path, arguments):
    samples = open_samples(write(tmp_path, INSIGHT, lambda x, y: "1 0 1", 2), **arguments)
    assert samples.clock.unit == "s" and samples.frame(1)[0] == pytest.approx(1 / 0.055)
    assert "55000 us" in samples.describe()


def test_insight_without_seconds(tmp_path):
    write(tmp_path, INSIGHT, lambda x, y: "1 0 1", 2)
    assert follow(tmp_path, "no times").frame(0)[0] == pytest.approx(1 / 0.055)
    counted = open_samples(tmp_path, times=1)
    assert counted.clock.unit == "frame" and "units of 55000 us" in counted.describe()
    for unit, speed in (("pixel/s", 1 / 0.055), ("px/(1 s)", 1), ("px/(2 ms)", 500)):
        assert open_samples(tmp_path, times="0.5s", units={"velocity": unit}).frame(0)[0] == pytest.approx(speed)
    (tmp_path / "1.txt").write_text((tmp_path / "1.txt").read_text().replace("55000", "1000"))
    with pytest.raises(InputError, match="other columns or units"):
        open_samples(tmp_path, times="0.5s").frame(1)


@pytest.mark.parametrize(("length", "speed"), [("px", "px"), ("px", "px/frame"), ("mm", "mm/frame")])
def test_the_hint_for_displacements_asks_for_the_time_between_exposures(tmp_path, length, speed):
    write(tmp_path, f"x [{length}] y [{length}] u [{speed}] v [{speed}]", lambda x, y: "1 0", 2)
    assert follow(tmp_path, "between exposures", times="0.5s").frame(0)[0] == pytest.approx(1 / 0.002)


@pytest.mark.parametrize(
    ("header", "good", "bad"),
    [
        ("# x y u v flags mask", "1 0 0 0", "nan nan 1 0"),
        ("# x y u v flags mask", "1 0 0 0", "9 9 1 0"),
        ("# x y u v flags mask", "1 0 0 0", "0 0 0 1"),
        ("# x y u v mask", "1 0 0", "nan nan 1"),
        ("# x y u v mask", "1 0 1", "nan nan 0"),
        ("", "1 0 0", "nan nan 1"),
    ],
)
def test_most_vectors_may_be_flagged(tmp_path, header, good, bad):
    frame = open_samples(write(tmp_path, header, lambda x, y: good if x < 3 else bad)).frame(0)[0]
    assert (frame[:3] == 1).all() and np.isnan(frame[3:]).all()


@pytest.mark.parametrize(
    ("header", "good", "bad"),
    [("x y u v flag", "1 0 0", "9 9 1"), ("x y u v mask", "1 0 1", "0 0 0"), ("", "1 0 0", "0 0 1")],
)
def test_the_hint_for_a_doubtful_flag_names_the_valid_value(tmp_path, header, good, bad):
    write(tmp_path, header, lambda x, y: good if x < 3 else bad)
    frame = follow(tmp_path, "looks like a flag.*flags=False").frame(0)[0]
    assert (frame[:3] == 1).all() and np.isnan(frame[3:]).all()
    assert not gaps(open_samples(tmp_path, flags=False))


@pytest.mark.parametrize("step", [256, 65536])
def test_a_bit_mask(tmp_path, step):
    write(tmp_path, "x y u v flag", lambda x, y: f"1 0 {step * (1 + x + y) + 32 + 4 * ((x, y) == (3, 2))}")
    samples, unflagged = open_samples(tmp_path), open_samples(tmp_path, flags=False)
    assert gaps(samples) == [[3, 2]] and "flag was taken for a bit mask" in samples.describe()
    assert not gaps(unflagged) and unflagged.fingerprint != samples.fingerprint
    assert len(gaps(open_samples(tmp_path, select={"flag": 36}))) == 63


def test_a_status_is_applied_and_other_columns_are_named(tmp_path):
    write(tmp_path, "x y u v snr Status", lambda x, y: f"1 0 1.{x} {16 * ((x, y) == (3, 2))}")
    assert gaps(samples := open_samples(tmp_path)) == [[3, 2]] and "not used: snr" in samples.describe()
    assert not gaps(open_samples(write(tmp_path, "x y u v status", lambda x, y: "1 0 ok")))


def pivlab(path, validated, raw):
    """Two frames, each with one replaced outlier and one masked vector."""
    x, y = np.meshgrid(np.arange(8.0), np.arange(7.0))
    u, types = np.ones_like(x), np.ones_like(x)
    u[2, 3], types[2, 3], types[5, 6] = 12, 2, 0
    arrays = {"x": x, "y": y, f"u{raw}": u, f"v{raw}": 0 * u, f"typevector{raw}": np.minimum(types, 1)}
    arrays |= {f"u{validated}": u**0, f"v{validated}": 0 * u, f"typevector{validated}": types}
    cells = {name: np.empty((2, 1), object) for name in arrays}
    for name, cell in cells.items():
        cell[0, 0] = cell[1, 0] = arrays[name]
    savemat(path, cells)
    return path


@pytest.mark.parametrize(("validated", "raw"), [("_filt", ""), ("_filtered", "_original")])
def test_pivlab(tmp_path, validated, raw):
    path = pivlab(tmp_path / "a.mat", validated, raw)
    samples = open_samples(path, times=1)
    assert np.nanmax(samples.frame(1)) == 1 and "validated vectors" in samples.describe()
    assert open_samples(path, times=1, flags=False).frame(1).max() == 12


@needs_data
def test_public_piv_files():
    jet = open_samples(DATA / "pivlab-jet", times=1)
    assert [slab.variable.name for slab in jet.slabs[0]] == ["u_filt", "v_filt"]
    cavity = open_samples(DATA / "piv-insight-pixels", times="0.5s")
    assert cavity.frame(1)[:, 2, -1] == pytest.approx([0.0471 / 0.055, -0.183589 / 0.055])
