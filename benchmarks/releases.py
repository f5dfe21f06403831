"""This version against released ones from git. Each runs in a process of its own, and they take turns."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import lagderiv as ld

ROOT = Path(__file__).parents[1]
FIRST, SECOND, THIRD = "51af560", "9f92fda", "091c9ac"
NODES = 96
ON_A_MESH = {"FTLE": ["ftle"], "FTLE and its gradient": ["ftle", "ftle_gradient"]}
PAPER = [f"{flow}, {scheme}" for flow in ("Double gyre", "ABC") for scheme in ("rk4", "rk45")]
# Default runs on equations: the flow, the extents of its points, their number, the end time and the fields.
DEFAULTS = {
    "Double gyre, FTLE": ("double_gyre", [2, 1], 131_072, 16, "ftle"),
    "Double gyre, default fields": ("double_gyre", [2, 1], 65_536, 16, "default"),
    "ABC, FTLE": ("abc", [6, 6, 6], 65_536, 10, "ftle"),
    "ABC, default fields": ("abc", [6, 6, 6], 16_384, 10, "default"),
    "Bickley jet, gradient": ("bickley_jet", [20, 3], 16_384, 10, "ftle,ftle_gradient"),
    "Lorenz, spectrum": ("lorenz", [9, 9, 9], 1024, 50, "exponents"),
    "Standard map": ("standard_map", [6, 6], 32_768, 100, "ftle"),
    "Double gyre, MEGNO": ("double_gyre", [2, 1], 512, 16, "megno"),
}
SPECTRA = {f"Lorenz-96, {n} exponents": (n, t) for n, t in ((12, 2000), (40, 300))}


def volume(settings: Any) -> str:
    return _compared(SECOND, ["Volume"], 1)


def paper(settings: Any) -> str:
    return _compared(FIRST, PAPER, 3 * settings.rounds)  # the two are close, so this needs more rounds


def equations(settings: Any) -> str:
    return _compared(THIRD, [*PAPER, *DEFAULTS, *SPECTRA], 2 * settings.rounds)


def ridges(settings: Any) -> str:
    os.environ["GLOBCURRENT"] = str(settings.globcurrent)
    return _compared(SECOND, ["Ridges"], min(3, settings.rounds))


def mesh(settings: Any) -> str:
    return _compared(SECOND, list(ON_A_MESH), settings.rounds)


def _on_a_mesh_or_else_a_grid() -> ld.Flow:
    """The same flow on as many nodes. The release has only grids."""
    q, t = np.linspace(0, 1, 300), np.linspace(0, 2, 5)
    nodes = np.stack(np.meshgrid(q, q), -1).reshape(-1, 2)
    if has_meshes := hasattr(ld.Flow, "from_mesh"):
        nodes += np.random.default_rng(0).uniform(-1e-3, 1e-3, nodes.shape) * (nodes % 1 > 0)
    x, y = 4 * np.pi * (nodes + 0.1 * np.sin(t)[:, None, None] * nodes * (1 - nodes)).transpose(2, 0, 1)
    velocity = 0.05 * np.array([-np.sin(x) * np.cos(y), np.cos(x) * np.sin(y)])
    if not has_meshes:
        return ld.Flow.from_arrays(velocity.reshape(2, 5, 300, 300), {"t": t, "y": q, "x": q})
    from scipy.spatial import Delaunay

    return ld.Flow.from_mesh(nodes, Delaunay(nodes).simplices, np.moveaxis(velocity, 0, -1), times=t)


def _job(name: str) -> Callable[[], Any]:
    if name in ON_A_MESH:
        grid, how = ld.Grid(x=(0.05, 0.95, 200), y=(0.05, 0.95, 200)), {"dt": 0.025, "scheme": "rk4", "threads": 1}
        return partial(ld.compute, _on_a_mesh_or_else_a_grid(), grid, 2, fields=ON_A_MESH[name], **how)
    if name in DEFAULTS:
        system, extents, count, end, fields = DEFAULTS[name]
        points = np.random.default_rng(0).random((count, len(extents))) * extents
        return partial(ld.compute, getattr(ld.flows, system)(), points, end, fields=fields, threads=1)
    if name in SPECTRA:
        n, end = SPECTRA[name]
        ring = ld.Flow.from_function(lambda t, x: (np.roll(x, -1) - np.roll(x, 2)) * np.roll(x, 1) - x + 8, n)
        return partial(ld.compute, ring, 8 + np.sin(np.arange(n)), end, fields="exponents", threads=1)
    if name == "Ridges":
        currents, sea = ld.Flow.from_data(os.environ["GLOBCURRENT"]), ld.Grid(lon=(15, 33, 200), lat=(-40, -33, 100))
        return partial(ld.ridges, ld.compute(currents, sea, t0=3.0, duration=10.0))
    if name == "Volume":
        q, t = np.arange(NODES) * 2 * np.pi / NODES, np.arange(9) / 2
        A, z, y, x = np.meshgrid(3**0.5 + np.sin(t) / 2, q, q, q, indexing="ij", sparse=True)
        u, v, w = np.broadcast_arrays(
            A * np.sin(z) + np.cos(y), 2**0.5 * np.sin(x) + A * np.cos(z), np.sin(y) + 2**0.5 * np.cos(x)
        )
        flow = ld.Flow.from_arrays(
            (u, v, w), {"t": t, "z": q, "y": q, "x": q}, periodic=dict.fromkeys("xyz", 2 * np.pi)
        )
        return partial(ld.compute, flow, ld.Grid(x=q[:6], y=q, z=q), 4, fields=["ftle"], threads=1)
    title, scheme = name.split(", ")
    flow, extents, end = (ld.flows.abc(), [6, 6, 6], 5) if title == "ABC" else (ld.flows.double_gyre(), [2, 1], 16)
    points = np.random.default_rng(0).random((16_384, len(extents))) * extents
    return partial(ld.compute, flow, points, end, dt=end / 200, method="qr", scheme=scheme, threads=1)


def _compared(commit: str, jobs: Sequence[str], rounds: int) -> str:
    from .measuring import table

    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=False)
    if archive.returncode:
        return f"Skipped: this needs a clone with commit {commit}."
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        os.rename(Path(folder, "kernels"), Path(folder, "lagderiv_kernels"))
        with _worker(folder) as old, _worker("") as new:
            times = [np.min([[_ask(old, job), _ask(new, job)] for _ in range(rounds + 1)][1:], axis=0) for job in jobs]
    rows = [[job, f"{now:.3g}", f"{then:.3g}", f"**{then / now:.2f}x**"] for job, (then, now) in zip(jobs, times)]
    return table(["Run", "Seconds", f"Release {commit}", "Speed"], rows)


def _worker(path: str) -> "subprocess.Popen[str]":
    command, environment = [sys.executable, "-P", "-W", "ignore", __file__], {**os.environ, "PYTHONPATH": path}
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=environment)


def _ask(worker: "subprocess.Popen[str]", job: str) -> float:
    assert worker.stdin and worker.stdout
    print(job, file=worker.stdin, flush=True)
    return float(worker.stdout.readline())


if __name__ == "__main__":
    made: dict[str, Callable[[], Any]] = {}
    for line in sys.stdin:
        run = made[line] = made.get(line) or _job(line.strip())
        start = time.perf_counter()
        run()
        print(time.perf_counter() - start, flush=True)
