"""Large runs into files: peak memory, the cost of writing, and what one writer can take."""

import subprocess
import sys
import tempfile
import time
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np

import lagderiv as ld
from lagderiv._results import layout
from lagderiv._results.writing import FileStore

from .measuring import CORES, Settings, installed, race, random_points, seconds, table

# The parent's own peak would be inherited by ru_maxrss, so the child reads its own.
PEAK = """import sys
from lagderiv._cli.main import main
assert main(sys.argv[1:]) == 0
print(next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))"""


def memory(settings: Settings) -> str:
    if sys.platform != "linux":
        return "Skipped: peak memory is read from /proc."
    peaks: dict[str, list[float]] = {}
    sizes = (2, 20) if settings.quick else (50, 500)
    for size in sizes:
        with tempfile.TemporaryDirectory() as folder:
            np.save(Path(folder) / "p.npy", random_points(size * 10**4, (6, 6, 6)))
            run = "run abc --t 1 --dt 0.1 --out a.h5 --overwrite"
            commands = {
                "run, points from .npy": f"{run} --points p.npy",
                "run, grid": f"{run} --grid x=0:6:100 y=0:6:100 z=0:6:{size}",
                "info": "info a.h5",
                "plot": "plot a.h5 --field ftle_gradient",
            }
            for name, line in commands.items():
                done = subprocess.run(
                    [sys.executable, "-c", PEAK, *line.split()], cwd=folder, capture_output=True, check=True
                )
                peaks.setdefault(name, []).append(int(done.stdout.split()[-1]) / 1024)
    rows = (
        [name, f"{small:.0f} MB", f"{large:.0f} MB", f"{large / small:.2f}"] for name, (small, large) in peaks.items()
    )
    return table(["Peak memory", *(f"{size * 10**4:,} points" for size in sizes), "Ratio"], rows)


def writing(settings: Settings) -> str:
    side = 32 if settings.quick else 400
    run = partial(ld.compute, ld.flows.abc(), ld.Grid(x=(0, 6, side), y=(0, 6, side), z=0), 5, dt=0.015, progress=False)
    with tempfile.TemporaryDirectory(dir=".") as folder:  # the system's own may be in memory
        ways = {
            "float64": {},
            "float32": {"float32": True},
            "float32, compressed": {"float32": True, "compression": True},
        }
        paths = [Path(folder) / f"{i}.h5" for i in range(len(ways))]
        runs = [partial(run, out=path, overwrite=True, **way) for path, way in zip(paths, ways.values())]
        in_memory, *times = race([run, *runs], min(3, settings.rounds))
        rows = [
            [name, f"{path.stat().st_size / side**2:.0f}", f"{took / in_memory - 1:+.1%}"]
            for name, path, took in zip(ways, paths, times)
        ]
        work, alone = CORES * in_memory / side**2, _writer_seconds(paths[0]) / side**2
        text = (
            f"{table(['Storage', 'Bytes a point', 'Time against a run in memory'], rows)}\n\n"
            f"A point of this run costs {work * 1e6:.0f} µs of one core. "
            f"Writing and flushing it costs {alone * 1e6:.2f} µs."
        )
        if installed("distributed") and not settings.quick:
            served = _client_seconds(partial(runs[0], dt=0.015)) / side**2
            text += (
                f" On a Dask cluster the client and its scheduler spend {served * 1e6:.1f} µs of CPU on it, "
                "laying out and "
                f"writing included. So one writer keeps about {work / (served + alone):.0f} cores busy with this run."
            )
    return text


def _writer_seconds(path: Path) -> float:
    with ld.open(path) as result:
        d, size = result._description, 4096
        count = len(result._file.done)
    values = {name: np.zeros((v.times, size, v.columns), v.dtype) for name, v in layout.variables(d).items()}

    def write() -> None:
        with closing(FileStore(path, d)) as store:
            for number in range(layout.chunk_count(d, size)):
                chunk = layout.chunk_at(d, size, number)
                store.write(
                    chunk._replace(number=number % count),
                    {k: v[:, : chunk.stop - chunk.start] for k, v in values.items()},
                )

    return seconds(write)


def _client_seconds(run: partial[ld.Result]) -> float:
    """The CPU time of this process, which holds the scheduler too."""
    from distributed import Client, LocalCluster

    with (
        LocalCluster(
            n_workers=CORES, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        ) as cluster,
        Client(cluster) as client,
    ):
        run(client=client)
        start = time.process_time()
        run(client=client)
        return time.process_time() - start
