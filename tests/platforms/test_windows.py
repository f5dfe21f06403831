"""The rules of Windows, imitated on Linux. On Windows itself the same tests meet the real ones."""

import io
import os
import sys
import tomllib
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from support import assert_identical, quiet

import lagderiv as ld
from lagderiv._cli.main import main
from lagderiv._storage import safe_files

GYRE, GRID = ld.flows.double_gyre(), ld.Grid(x=(0, 2, 21), y=(0.05, 0.95, 11))
RUN = "run double_gyre --grid x=0:2:21 y=0.05:0.95:11 --t 2"


def open_files():
    for name in os.listdir("/proc/self/fd"):
        with suppress(OSError):
            yield os.stat(f"/proc/self/fd/{name}")


@pytest.fixture
def windows(monkeypatch, tmp_path):
    """A file that is open, under any of its names, can be neither replaced, renamed nor removed."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(safe_files, "PAUSES", (0.01,) * 3)
    if sys.platform == "win32":
        return
    if sys.platform != "linux":
        pytest.skip("the imitation reads /proc")

    def refusing(real):
        def act(*paths, **options):
            for path in filter(os.path.exists, paths):
                if any(os.path.samestat(os.stat(path), held) for held in open_files()):
                    raise PermissionError(13, "Access is denied", str(path))
            return real(*paths, **options)

        return act

    for name in ("replace", "rename", "unlink", "remove"):
        monkeypatch.setattr(os, name, refusing(getattr(os, name)))
    for name in ("preadv", "fdatasync", "O_DSYNC", "sched_getaffinity"):
        monkeypatch.delattr(os, name)


def test_commands_replace_their_files_and_leave_nothing_else(windows, cli):
    for line in (
        f"{RUN} --keep-state --compression --out a.h5", "ridges a.h5", "extend a.h5 --t 3", "extend a.h5 --t 4",
        "export a.h5 --out a.nc", "export a.h5 --out a.nc --overwrite",
    ):  # fmt: skip
        cli(line)
    with ld.open("a.h5") as result:
        assert_identical(result, ld.compute(GYRE, GRID, [2, 3, 4]))
    assert ld.load_curves("a.h5")
    cli(f"{RUN} --out a.h5 --overwrite")
    assert sorted(os.listdir()) == ["a.h5", "a.nc"]


@pytest.mark.parametrize("links", [True, False])
def test_open_results_keep_their_values_when_the_file_is_replaced(links, windows, monkeypatch):
    if not links:
        monkeypatch.setattr(os, "link", lambda *_: open("no such file"))  # noqa: SIM115
    first, also_first = ld.compute(GYRE, GRID, 1, out="a.h5"), ld.open("a.h5")
    second = ld.compute(GYRE, GRID, 2, out="a.h5", overwrite=True, keep_state=True)
    third = ld.extend(second, 3)
    ld.save_curves(ld.ridges(third.isel(time=1)), "a.h5", name="strongest")
    for result, t in ((first, 1), (also_first, 1), (second, 2), (third, [2, 3])):
        with result:
            assert_identical(result, ld.compute(GYRE, GRID, t))
    assert os.listdir() == ["a.h5"] and "strongest" in ld.load_curves("a.h5")


def test_a_file_open_in_another_program_is_named_and_no_work_is_lost(windows):
    result = ld.compute(GYRE, GRID, 2, out="a.h5", keep_state=True)
    with open("a.h5", "rb"), pytest.raises(ld.InputError, match="open in another program"):
        ld.extend(result, 3)
    assert_identical(result, ld.compute(GYRE, GRID, 2))
    with ld.open("a.h5.extending") as draft:
        assert draft.complete
    assert_identical(ld.extend(result, 3), ld.compute(GYRE, GRID, [2, 3]))


@quiet
@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "gbk", "ascii", "utf-8"])
def test_any_name_is_printed_in_any_code_page_and_comes_back_from_the_job(encoding, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def printed(*words, status=0):
        stream = io.TextIOWrapper(io.BytesIO(), encoding)
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stdout", stream)
            patch.setattr(sys, "stderr", stream)
            assert main(words) == status
        stream.flush()
        return stream.buffer.getvalue()

    out = "Данные é 𝜔 $x$ 'q'.h5"
    printed("run", "--equation", "θ=ω", "ω=-sin(θ)", "--grid", "θ=0:1:3", "ω=0:1:3", "--t", "1", "--out", out)
    Path("job.toml").write_bytes(printed("info", out))
    job = tomllib.loads(Path("job.toml").read_text("utf-8"))
    assert Path(job["out"]).name == out and list(job["grid"]) == ["θ", "ω"]
    printed("run", "job.toml", "--out", "again.h5")
    np.testing.assert_array_equal(ld.open("again.h5").ftle, ld.open(out).ftle)
    assert b"double_gyre" in printed("flows") and b"--grid" not in printed("info", "Ω.h5", status=2)
