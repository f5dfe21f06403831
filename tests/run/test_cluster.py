"""On a real cluster of processes, on loopback."""

import os
import shlex
import shutil
import signal
import subprocess
import sys
import threading
import time
from contextlib import closing, contextmanager, suppress

import numpy as np
import pytest
from distributed import Client, LocalCluster
from support import assert_identical, quiet, random_points

import lagderiv as ld
from lagderiv._run.dispatch import chunks, cluster, execution, sharing
from lagderiv._storage.writing import FileStore

LOOPBACK = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
KILL = getattr(signal, "SIGKILL", signal.SIGTERM)
PROGRAM = """
import sys
from lagderiv._cli.main import main
from lagderiv._run.dispatch import chunks
chunks.CHUNK_BYTES = 1  # so that most instants are inside or beside a write
sys.exit(main())
"""
GYRE, GRID = ld.flows.double_gyre(), ld.Grid(x=(0, 2, 60), y=(0, 1, 30))


@pytest.fixture(scope="module")
def client():
    with LocalCluster(n_workers=2, **LOOPBACK) as local, Client(local) as client:
        yield client


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(chunks, "CHUNK_BYTES", 1)


@quiet
def test_results_are_those_of_a_local_run(client):
    x = np.linspace(0, 1, 9)
    gridded = ld.Flow.from_arrays(np.sin(np.meshgrid(x, x)) / 9, {"y": x, "x": x})
    pendulum = ld.Flow.from_function(lambda t, x: [x[1], -np.sin(x[0])], dim=2)
    for system, points in [(GYRE, GRID), (pendulum, random_points(300, 1, 1)), (gridded, random_points(300, 1, 1))]:
        remote = ld.compute(system, points, [1, 2], dt=0.1, keep_state=True, client=client)
        assert_identical(ld.extend(remote, 3, client=client), ld.compute(system, points, [1, 2, 3], dt=0.1))


def test_the_command_line(client, cli):
    cli(f"run double_gyre --grid x=0:2:60 y=0:1:30 --t 5 --out a.h5 --scheduler {client.scheduler.address}")
    assert_identical(ld.open("a.h5"), ld.compute(GYRE, GRID, 5))


@pytest.fixture
def written_by_client(monkeypatch):
    write, numbers = FileStore.write, []
    monkeypatch.setattr(FileStore, "write", lambda *a: numbers.append(a[1].number) or write(*a))
    return numbers


@pytest.mark.parametrize("points", [GRID, random_points(500, 2, 1)], ids=["grid", "array"])
def test_workers_write_one_file_that_moves_and_extends(points, client, tmp_path, written_by_client):
    ld.compute(GYRE, points, [1, 2], out=tmp_path / "a.h5", keep_state=True, client=client).close()
    assert not written_by_client and os.listdir(tmp_path) == ["a.h5"]
    extended = ld.extend((tmp_path / "a.h5").rename(tmp_path / "b.h5"), 3, client=client)
    assert_identical(extended, expected := ld.compute(GYRE, points, [1, 2, 3]))
    np.testing.assert_array_equal(extended.points, expected.points)


def test_workers_that_do_not_see_the_file_send_few_chunks_at_a_time(client, tmp_path, monkeypatch):
    @contextmanager
    def elsewhere(path):
        yield sharing.Share(path, tmp_path / "unseen", "")

    def watched(*arguments):
        in_flight.append(sum(isinstance(key, tuple) for key in client.futures))
        write(*arguments)

    write, in_flight = FileStore.write, []
    monkeypatch.setattr(execution, "sharing", elsewhere)
    monkeypatch.setattr(FileStore, "write", watched)
    assert_identical(ld.compute(GYRE, GRID, 2, out=tmp_path / "a.h5", client=client), ld.compute(GYRE, GRID, 2))
    assert len(in_flight) == 29 and 1 < max(in_flight) <= 8


def test_the_client_does_the_rest_when_workers_lose_the_file(client, tmp_path, monkeypatch, written_by_client):
    def task(self, plan, chunk):
        if chunk.number == 10:
            next(tmp_path.glob("a.h5.lagderiv-run-*")).unlink()
            monkeypatch.setattr(execution.Execution, "_task", real)
        return real(self, plan, chunk)

    real = execution.Execution._task
    monkeypatch.setattr(execution.Execution, "_task", task)
    result = ld.compute(GYRE, GRID, 2, out=tmp_path / "a.h5", client=client)
    assert result.complete and 10 in written_by_client and len(written_by_client) < 29
    assert_identical(result, ld.compute(GYRE, GRID, 2))


@pytest.mark.parametrize("change", ["none", "run ended", "replaced", "copied over", "other host"])
def test_a_worker_writes_only_into_the_file_of_its_own_run(change, tmp_path, monkeypatch):
    path, other = tmp_path / "a.h5", tmp_path / "b.h5"
    ld.compute(GYRE, GRID, 3, out=other).close()
    with ld.compute(GYRE, GRID, 2, out=path) as result:
        plan = result._plan
    sharing.writing.lay_out(path, plan, 64, [])
    with sharing.sharing(path) as share:
        with closing(FileStore(path, plan.layout)) as store:
            identity = store.identity
        if change == "run ended":
            share.token.unlink()
        elif change == "replaced":
            sharing.writing.lay_out(path, plan, 64, [])
        elif change == "copied over":
            shutil.copyfile(other, path)
        elif change == "other host":
            share = share._replace(host="another")
            monkeypatch.setattr(sharing, "_kind", lambda path: "fuse.s3fs")
        before = path.read_bytes()
        left = sharing._perform_and_write(
            sharing.SharedJob(GYRE._model, plan, share, identity), [chunks.Task(plan.layout.chunk_at(64, 0))]
        )
    assert (left is None) == (path.read_bytes() != before) == (change == "none")


def start(line, folder):
    command = [sys.executable, "-c", PROGRAM, *shlex.split(line)]
    return subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)


def chunks_done(path):
    with suppress(ld.InputError), ld.open(path) as result:
        return result._file.done.sum()
    return 0


def wait_for_progress(process, path):
    already = chunks_done(path)
    while chunks_done(path) <= already:
        assert process.poll() is None, process.communicate()
        time.sleep(0.01)


@quiet
@pytest.mark.parametrize(
    "what", ["--sweep eps=0.05:0.3:12 --stop x>1.97 --fields ftle fsle", "--sweep A=0.1:0.2:12 --fields lavd cell_ftle"]
)
def test_kills_at_random_instants_change_no_bit(what, client, cli, tmp_path):
    run = f"run double_gyre --grid x=0.1:1.9:40 y=0.1:0.9:8 --t 4 8 {what} ftle_gradient arc_length --resume"
    cli(f"{run} --out expected.h5")
    expected, path, random = ld.open("expected.h5"), tmp_path / "a.h5", np.random.default_rng(0)
    remote = f"{run} --out a.h5 --scheduler {client.scheduler.address}"
    for flags, kills_worker in ((f"{run} --out a.h5", False), (remote, False), (remote, True)):
        pids = list(client.run(os.getpid).values())
        with start(flags, tmp_path) as process:
            wait_for_progress(process, path)
            time.sleep(random.uniform(0, 0.03))
            if kills_worker:
                os.kill(pids[0], KILL)
            process.kill()
        with ld.open(path) as partial:
            known = partial.status != ld.Status.NOT_COMPUTED
            assert known.any() and not partial.complete
            for name in partial.fields:
                np.testing.assert_array_equal(getattr(partial, name)[known], getattr(expected, name)[known])
    cli(remote)  # at once, while a worker may still be writing for the dead client
    assert_identical(ld.open(path), expected)
    assert sorted(os.listdir()) == ["a.h5", "expected.h5"]


def test_a_call_outlasts_the_losses_that_dask_allows_but_not_any_number(client, tmp_path, monkeypatch):
    def dies_once(mark):
        return f"1 if __import__('os').path.exists({mark!r}) else (open({mark!r}, 'w'), __import__('os')._exit(1))"

    monkeypatch.setattr(client.cluster.scheduler, "allowed_failures", 0)
    workers = cluster.Cluster(client, quiet=True)
    assert workers.call(eval, dies_once(str(tmp_path / "mark"))) == 1
    monkeypatch.setattr(cluster, "MOST_LOSSES", 2)
    with pytest.raises(ConnectionError, match="lost 2 times"):
        workers.call(os._exit, 1)


def test_it_says_what_it_awaits_and_how_to_go_on_without_the_scheduler(cli, tmp_path):
    run = "run double_gyre --grid x=0:2:200 y=0:1:100 --t 5 --out 'a b.h5'"
    with LocalCluster(n_workers=0, processes=False, protocol="tcp://", **LOOPBACK) as local:
        address = local.scheduler_address
        process = start(f"{run} --overwrite --scheduler {address}", tmp_path)
        (watchdog := threading.Timer(100, process.kill)).start()
        assert f"Waiting for workers at {address}" in process.stderr.readline()
        local.scale(1)
        assert "joined" in process.stderr.readline()
        wait_for_progress(process, tmp_path / "a b.h5")
    (line,) = process.communicate()[1].splitlines()
    watchdog.cancel()
    assert process.returncode == 1 and "was lost" in line
    again = line.partition("To go on: lagderiv ")[2]
    assert shlex.split(again) == shlex.split(f"{run} --scheduler {address} --resume")
    cli(again.replace(f"--scheduler {address}", ""))
    assert_identical(ld.open("a b.h5"), ld.compute(GYRE, ld.Grid(x=(0, 2, 200), y=(0, 1, 100)), 5))
