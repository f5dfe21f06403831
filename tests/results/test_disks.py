"""Disks that refuse a write, lose power, or are shared over NFS."""

import os
import stat
import subprocess
import sys

import numpy as np
import pytest

import lagderiv as ld

GYRE, GRID = ld.flows.double_gyre(), ld.Grid(x=(0, 2, 100), y=(0, 1, 100))
WITH_A_QUOTA = """
import resource, signal, sys
from lagderiv._cli.main import main
from lagderiv._storage import writing
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
stage, room, real = sys.argv[1], int(sys.argv[2]), getattr(writing, sys.argv[1])
setattr(writing, stage, lambda *a: (resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)), real(*a))[1])
sys.exit(main("run double_gyre --grid x=0:2:100 y=0:1:100 --t 1 --fields ftle --compression --out a.h5".split()))
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
@pytest.mark.parametrize(("stage", "room"), [("write_blank", 0), ("write_blank", 2048), ("compress", 40_000)])
def test_a_quota_ends_in_one_line_and_loses_nothing(stage, room, tmp_path):
    command = [sys.executable, "-c", WITH_A_QUOTA, stage, str(room)]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 1 and len(done.stderr.splitlines()) == 1 and "Cannot write in" in done.stderr
    assert os.listdir(tmp_path) == ["a.h5"] * (stage == "compress")
    if stage == "compress":
        assert ld.open(tmp_path / "a.h5").complete


@pytest.mark.skipif(sys.platform == "win32", reason="cannot sync a folder")
def test_the_folder_is_synced_after_a_rename(tmp_path, monkeypatch):
    log, replace = [], os.replace
    monkeypatch.setattr(os, "fsync", lambda descriptor: log.append(stat.S_ISDIR(os.fstat(descriptor).st_mode)))
    monkeypatch.setattr(os, "replace", lambda old, new: (log.append(str(new)), replace(old, new)))
    ld.compute(GYRE, GRID, 1, fields="ftle", out=tmp_path / "a.h5")
    assert log[log.index(str(tmp_path / "a.h5")) + 1] is True


@pytest.mark.skipif(sys.platform != "linux", reason="lists the open files in /proc")
def test_workers_marks_are_read_after_the_client_has_closed_the_file(tmp_path, monkeypatch):
    """NFS looks for other hosts' writes only when a file is opened that this host does not have open."""
    distributed = pytest.importorskip("distributed")
    from lagderiv._run.dispatch import execution

    path, seen, opening = tmp_path / "a.h5", [], execution.ResultFile

    def counting(name):
        held = sum(os.path.realpath(f"/proc/self/fd/{fd}") == str(path) for fd in os.listdir("/proc/self/fd"))
        seen.append((held, (file := opening(name)).done.all()))
        return file

    monkeypatch.setattr(execution, "ResultFile", counting)
    with distributed.Client(processes=False, n_workers=1, dashboard_address=None) as client:
        assert np.isfinite(ld.compute(GYRE, GRID, 1, fields="ftle", out=path, client=client).ftle).all()
    assert seen == [(0, False), (0, True)]


def test_a_damaged_compile_cache_heals(tmp_path):
    code = "import lagderiv as ld; ld.compute(ld.flows.double_gyre(), [[.5, .5]], t=1, fields='ftle', threads=1)"
    environment = {**os.environ, "LAGDERIV_CACHE_DIR": str(tmp_path)}
    subprocess.run([sys.executable, "-c", code], env=environment, check=True)
    for index in tmp_path.rglob("*.nbi"):
        index.write_bytes(b"")
    subprocess.run([sys.executable, "-c", code], env=environment, check=True)
    sizes = [index.stat().st_size for index in tmp_path.rglob("*.nbi")]
    assert sizes and all(sizes)


ON_A_FULL_DISK = """
import resource, signal, sys
from lagderiv._cli.main import main
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (int(sys.argv[1]),) * 2)
sys.exit(main(sys.argv[2:]))
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
@pytest.mark.parametrize(
    ("command", "target", "room"),
    [("export a.h5", "b.nc", 0), ("export a.h5", "b.nc", 30_000), ("export a.h5", "b.vti", 30_000),
     ("export a.h5", "b.pvd", 30_000), ("plot a.h5 --out", "b.png", 3000)],
)  # fmt: skip
def test_an_export_on_a_full_disk_ends_in_one_line_and_keeps_the_old_file(command, target, room, tmp_path):
    ld.compute(GYRE, GRID, 1, fields="ftle", out=tmp_path / "a.h5").close()
    (tmp_path / target).write_text("old")
    words = [sys.executable, "-c", ON_A_FULL_DISK, str(room), *command.split(), target, "--overwrite"]
    done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 1 and len(done.stderr.splitlines()) == 1, done.stderr
    assert sorted(os.listdir(tmp_path)) == ["a.h5", target] and (tmp_path / target).read_text() == "old"


def test_workers_write_an_extension_themselves(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    from lagderiv._storage import writing

    whole = ld.compute(GYRE, GRID, [1, 2], dt=0.1, fields="ftle")
    ld.compute(GYRE, GRID, 1, dt=0.1, fields="ftle", keep_state=True, out=tmp_path / "a.h5").close()
    monkeypatch.setattr(writing.FileStore, "write", lambda *_: pytest.fail("the client wrote a chunk"))
    with distributed.Client(processes=False, n_workers=2, dashboard_address=None) as client:
        np.testing.assert_array_equal(ld.extend(tmp_path / "a.h5", 2, client=client).ftle, whole.ftle)


def test_an_extension_goes_through_the_client_if_workers_cannot_read_the_old_file(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    from lagderiv._run.dispatch import earlier

    whole = ld.compute(GYRE, GRID, [1, 2], dt=0.1, fields="ftle")
    ld.compute(GYRE, GRID, 1, dt=0.1, fields="ftle", keep_state=True, out=tmp_path / "a.h5").close()
    monkeypatch.setattr(earlier, "open_result", lambda path: ld.open(path.with_name("elsewhere.h5")))
    with distributed.Client(processes=False, n_workers=2, dashboard_address=None) as client:
        np.testing.assert_array_equal(ld.extend(tmp_path / "a.h5", 2, client=client).ftle, whole.ftle)


def test_a_numba_without_what_we_use_of_it_says_so():
    code = "import numba.core.compiler_lock as locks; del locks.global_compiler_lock; import lagderiv; lagderiv.compute"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
    assert "Upgrade lagderiv, or install an earlier Numba" in done.stderr
