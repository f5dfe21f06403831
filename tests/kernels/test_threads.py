"""Fixed steps run in Numba's prange where that can serve, and give the same bits elsewhere."""

import os
import subprocess
import sys
import textwrap

import pytest

PRELUDE = """
import os, threading, numba, numpy as np, lagderiv as ld
from lagderiv_kernels.stepping import threads
from lagderiv._run.arguments import validation

validation.usable_cores = lambda: 4
used, compiled = [], threads.compiled
threads.compiled = lambda loop, *a, **k: (used.append(loop.__name__), compiled(loop, *a, **k))[1]
points = np.random.default_rng(0).random((2000, 2))

def run(**how):
    used.clear()
    ftle = ld.compute(ld.flows.double_gyre(), points, 5, dt=0.1, method="qr", **how).ftle
    assert how.get("threads") == 1 or np.array_equal(ftle, expected)
    return ftle if how.get("threads") == 1 else "parallel_block_loop" in used

expected = run(threads=1)
"""


def check(code, **environment):
    environment = {**os.environ, "NUMBA_NUM_THREADS": "3", **environment}
    done = subprocess.run(
        [sys.executable, "-c", PRELUDE + textwrap.dedent(code)],
        env=environment,
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stderr


def test_numbas_settings_are_honoured():
    check("""
        assert validation.check_threads(None) == 3 and run()
        assert not run(threads=5)
        numba.set_num_threads(1)
        assert validation.check_threads(None) == 1 and not run()
    """)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.parametrize("layer", ["default", "workqueue"])
def test_after_a_fork_and_from_several_callers(layer):
    check(
        """
        assert run()
        if not (child := os.fork()):
            os._exit(int(run()))
        assert os.waitpid(child, 0)[1] == 0
        done = []
        callers = [threading.Thread(target=lambda: done.extend(run() for _ in range(5))) for _ in range(3)]
        for caller in callers:
            caller.start()
        run()
        for caller in callers:
            caller.join()
        assert len(done) == 15
        """,
        NUMBA_THREADING_LAYER=layer,
    )
