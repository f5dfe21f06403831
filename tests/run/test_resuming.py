"""Runs that are stopped, with real processes and real signals."""

import errno
import shlex
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from support import assert_identical, random_points

import lagderiv as ld
from lagderiv._run.dispatch import chunks
from lagderiv._storage import writing

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="these use POSIX signals")

GYRE, GRID = ld.flows.double_gyre(), ld.Grid(x=(0, 2, 160), y=(0, 1, 80))
COMMAND = "run double_gyre --grid x=0:2:160 y=0:1:80 --t 5 10 --dt 0.02 --threads 1 --out a.h5"
# Small chunks put most instants of the run inside or beside a write.
PROGRAM = """
import resource, signal, sys
from lagderiv._cli.main import main
from lagderiv._run.dispatch import chunks
signal.signal(signal.SIGINT, signal.default_int_handler)
chunks.CHUNK_BYTES = 1
{setup}
sys.exit(main())
"""


def start(folder, flags="", setup=""):
    command = [sys.executable, "-c", PROGRAM.format(setup=setup), *shlex.split(f"{COMMAND} {flags}")]
    return subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def finished_points(path):
    return np.count_nonzero(ld.open(path).status[-1] != ld.Status.NOT_COMPUTED) if path.exists() else 0


def wait_for_progress(process, path):
    already, deadline = finished_points(path), time.monotonic() + 120
    while finished_points(path) <= already:
        assert process.poll() is None and time.monotonic() < deadline, process.communicate()
        time.sleep(0.002)


@pytest.fixture(scope="module")
def expected():
    return ld.compute(GYRE, GRID, [5, 10], dt=0.02)


def assert_partly_done(path, expected):
    partial = ld.open(path)
    waiting = partial.status == ld.Status.NOT_COMPUTED
    assert waiting.any() and not partial.complete
    for name in partial.fields:
        values = np.asarray(getattr(partial, name))
        assert np.isnan(values[waiting]).all()
        np.testing.assert_array_equal(values[~waiting], getattr(expected, name)[~waiting])


@pytest.mark.parametrize("flags", ["--resume", "--resume --compression"])
def test_signals_lose_nothing(flags, cli, tmp_path, expected):
    for stop in (signal.SIGKILL, signal.SIGINT, signal.SIGTERM, signal.SIGKILL):
        process = start(tmp_path, flags)
        wait_for_progress(process, tmp_path / "a.h5")
        process.send_signal(stop)
        errors = process.communicate()[1]
        assert "Traceback" not in errors
        assert stop != signal.SIGINT or (process.returncode == 1 and "--resume" in errors)
        assert_partly_done(tmp_path / "a.h5", expected)
        assert "not finished" in cli("info a.h5")
    cli(f"{COMMAND} {flags} --threads 2")
    assert_identical(ld.open("a.h5"), expected)
    assert [path.name for path in tmp_path.iterdir()] == ["a.h5"]


@pytest.mark.parametrize("writes", [0, 3, 16, 17, 18])
def test_a_kill_between_any_two_writes(writes, cli, tmp_path, expected):
    """A chunk is 16 writes of fields, 2 of statuses, and its mark."""
    setup = f"""
import itertools, os
from lagderiv._storage.writing import FileStore
put, count = FileStore._put, itertools.count()
FileStore._put = lambda *a: os.kill(os.getpid(), 9) if next(count) == 19 + {writes} else put(*a)
"""
    assert start(tmp_path, setup=setup).wait() == -9
    assert_partly_done(tmp_path / "a.h5", expected)
    cli(f"{COMMAND} --resume")
    assert_identical(ld.open("a.h5"), expected)


def test_a_second_writer_is_refused(cli, tmp_path, expected):
    process = start(tmp_path)
    wait_for_progress(process, tmp_path / "a.h5")
    process.send_signal(signal.SIGSTOP)
    try:
        for flag in ("--resume", "--overwrite"):
            assert "Another run is writing" in cli(f"{COMMAND} {flag}", 2)
    finally:
        process.send_signal(signal.SIGCONT)
    assert process.wait() == 0
    assert_identical(ld.open("a.h5"), expected)


def test_no_room_for_the_file_keeps_the_old_one(cli, tmp_path):
    cli("run double_gyre --grid x=0.3 y=0.4 --t 1 --out a.h5")
    process = start(tmp_path, "--overwrite", "resource.setrlimit(resource.RLIMIT_FSIZE, (10**6, 10**6))")
    errors = process.communicate()[1]
    assert process.returncode == 1 and "too large" in errors and len(errors.splitlines()) == 1
    assert ld.open("a.h5").time == 1 and [path.name for path in tmp_path.iterdir()] == ["a.h5"]


def test_a_disk_that_fills_in_mid_run(cli, tmp_path, expected, monkeypatch):
    """As it can on a copy-on-write file system."""
    put, room = writing.FileStore._put, iter(range(50))

    def failing(store, offset, block):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")
        put(store, offset, block)

    with monkeypatch.context() as patch:
        patch.setattr(chunks, "CHUNK_BYTES", 2**18)
        patch.setattr(writing.FileStore, "_put", failing)
        assert "No space left" in cli(COMMAND, 1)
    assert_partly_done(tmp_path / "a.h5", expected)
    cli(f"{COMMAND} --resume")
    assert_identical(ld.open("a.h5"), expected)


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"t": 3}, "t is 2.0 in the file but 3.0"),
        ({"system": ld.flows.double_gyre(A=0.2)}, "param A is 0.1"),
        ({"tol": 1e-3}, "tol is"),
        ({"dt": 0.001}, "dt is"),
        ({"scheme": "rk4"}, "scheme is verner8"),
        ({"fields": "ftle"}, "fields is"),
        ({"points": random_points(9, 2, 1, seed=1)}, "points differ"),
        ({"float32": True}, "float32 is"),
    ],
)
def test_other_settings_are_refused_by_name(changes, named, tmp_path):
    settings = {"system": GYRE, "points": random_points(9, 2, 1), "t": 2, "out": tmp_path / "a.h5", "resume": True}
    ld.compute(**settings)
    before = (tmp_path / "a.h5").read_bytes()
    with pytest.raises(ld.InputError, match=named):
        ld.compute(**{**settings, **changes})
    assert ld.compute(**settings).complete and (tmp_path / "a.h5").read_bytes() == before
