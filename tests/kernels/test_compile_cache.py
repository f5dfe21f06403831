import os
import subprocess
import sys

import pytest

import lagderiv as ld
from lagderiv_kernels.stepping import native
from lagderiv_kernels.stepping.cache import source_key
from lagderiv_kernels.stepping.kernel import kernel_for

PROGRAM = """
import sys, lagderiv as ld
from lagderiv_kernels.stepping import block_loop, calling, native
flow = ld.Flow.from_expressions({"x": sys.argv[1]}, {"a": sys.argv[2]})
ftle = ld.compute(flow, [[1.0]] * 99, 1, dt=0.01, threads=2).ftle[0]
loops = len(calling.compiled(block_loop.block_loop).stats.cache_misses)
print(round(ftle, 6), native.Linker.compiled + loops)
"""


def launch(folder, formula="a*x", a=2, **environment):
    environment = {**os.environ, "LAGDERIV_CACHE_DIR": str(folder), **environment}
    return subprocess.Popen(
        [sys.executable, "-c", PROGRAM, formula, str(a)], env=environment, stdout=subprocess.PIPE, text=True
    )


def outcome(process):
    ftle, compiled = process.communicate()[0].split()
    return float(ftle), int(compiled) > 0


def test_later_processes_compile_only_what_changed(tmp_path):
    racing = [launch(tmp_path) for _ in range(2)]
    assert [outcome(process)[0] for process in racing] == [2, 2]
    assert outcome(launch(tmp_path, a=3, PYTHONHASHSEED="7")) == (3, False)
    assert outcome(launch(tmp_path, "a*a*x/8")) == (0.5, True)
    for path in tmp_path.rglob("*.*"):
        path.write_bytes(path.read_bytes()[:-9])
    assert outcome(launch(tmp_path)) == (2, True)


def test_a_cache_that_cannot_be_written(tmp_path):
    """Under a plain file, since permissions would not stop root."""
    (tmp_path / "file").touch()
    assert outcome(launch(tmp_path / "file" / "cache"))[0] == 2


@pytest.fixture
def compiles(monkeypatch, tmp_path):
    ld.compute(ld.flows.henon(), [0, 0], 1, threads=1)  # the block loop is not at issue
    monkeypatch.setenv("LAGDERIV_CACHE_DIR", str(tmp_path))

    def count(system, points=(0.3, 0.4), **settings):
        kernel_for.cache_clear()
        before = native.Linker.compiled
        ld.compute(system, points, dt=0.1, **settings)
        return native.Linker.compiled - before

    return count


def test_sweeps_and_series_compile_nothing(compiles):
    grid = ld.Grid(x=(0, 2, 40), y=(0, 1, 30))
    assert compiles(ld.flows.double_gyre(), grid, t=1)
    assert not compiles(ld.flows.double_gyre(eps=0), grid, t0=[0, 1], duration=-2, sweep={"A": [0.1, 0.2]})


def test_a_sweep_on_lanes_compiles_once_for_any_values(compiles):
    assert compiles(ld.flows.double_gyre(), t=1, sweep={"A": [0.3, 0.4]})
    assert not compiles(ld.flows.double_gyre(eps=0), t0=[0, 1], duration=-2, sweep={"A": [0.1, 0.2]})


def test_another_compiler_or_cpu_is_not_served_old_code(compiles, monkeypatch):
    everything = compiles(ld.flows.duffing(), t=1)
    monkeypatch.setattr(native.llvmlite, "__version__", "other")
    assert compiles(ld.flows.duffing(), t=1) == everything
    features = native._cpu()[1]
    monkeypatch.setattr(native, "_cpu", lambda: ("generic", features))
    assert compiles(ld.flows.duffing(), t=1) == everything


def test_a_change_in_any_file_of_the_kernels_gives_another_cache(tmp_path):
    for version in "12":
        (tmp_path / version / "inner").mkdir(parents=True)
        (tmp_path / version / "inner" / "steps.py").write_text(f"STEP = {version}")
    assert source_key(tmp_path / "1") != source_key(tmp_path / "2")
