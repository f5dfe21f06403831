"""One long orbit of Lorenz-96 against a Numba script, the time to compile it, and the flows of dysts."""

import os
import subprocess
import sys
import tempfile
import warnings
from functools import partial
from typing import Any

import numba
import numpy as np

import lagderiv as ld

from .measuring import Settings, installed, race, table

F, DT, STEPS_TO_A_QR = 8.0, 0.01, 50
AGREEMENT = 1e-4  # in the position, relatively, and in log Lambda_1


def lorenz96(t: float, x: Any) -> Any:
    return (np.roll(x, -1) - np.roll(x, 2)) * np.roll(x, 1) - x + F


@numba.njit(fastmath=True)
def _rates(x: Any, Q: Any, v: Any, dQ: Any) -> None:
    """With the Jacobian's four entries in each row written out, which is far faster than a matrix product."""
    n, k = Q.shape
    for i in range(n):
        after = i + 1 if i + 1 < n else 0
        gap, before = x[after] - x[i - 2], x[i - 1]
        v[i] = gap * before - x[i] + F
        for j in range(k):
            dQ[i, j] = before * (Q[after, j] - Q[i - 2, j]) + gap * Q[i - 1, j] - Q[i, j]


@numba.njit(fastmath=True)
def _script(x: Any, k: int, t: float) -> Any:
    Q, total = np.eye(len(x), k), np.zeros(k)
    v, dQ = np.empty((4, len(x))), np.empty((4, len(x), k))
    for step in range(1, round(t / DT) + 1):
        _rates(x, Q, v[0], dQ[0])
        for stage, share in enumerate((0.5, 0.5, 1.0)):
            _rates(x + share * DT * v[stage], Q + share * DT * dQ[stage], v[stage + 1], dQ[stage + 1])
        x = x + DT / 6 * (v[0] + 2 * v[1] + 2 * v[2] + v[3])
        Q = Q + DT / 6 * (dQ[0] + 2 * dQ[1] + 2 * dQ[2] + dQ[3])
        if step % STEPS_TO_A_QR == 0:
            turned, R = np.linalg.qr(Q)
            Q, total = np.ascontiguousarray(turned), total + np.log(np.abs(np.diag(R)))
    return total / t


def orbit(settings: Settings) -> str:
    rows = []
    for n, k, t in (12, 12, 2000), (40, 40, 500), (400, 10, 200):
        x, t = F + np.random.default_rng(0).normal(size=n), 5 if settings.quick else t
        ours = partial(ld.compute, ld.Flow.from_function(lorenz96, n), x, t, modes=k, fields="exponents", threads=1)
        own, theirs = race([ours, partial(_script, x, k, t)], min(5, settings.rounds))
        first = f"{ours().exponents[0]:.2f}, {_script(x, k, t)[0]:.2f}"
        rows.append([f"{k} of {n}", t, first, f"{own:.3f}", f"{theirs:.3f}", f"**{theirs / own:.1f}x**"])
    return table(["Exponents", "t", "The first, by each", "Seconds", "The script's", "Speed"], rows)


def first_run(settings: Settings) -> str:
    code = (
        "import sys, time, numpy as np, lagderiv as ld\n"
        "n, damping, start = int(sys.argv[1]), float(sys.argv[2]), time.perf_counter()\n"
        "ring = lambda t, x: (np.roll(x, -1) - np.roll(x, 2)) * np.roll(x, 1) - damping * x + 8\n"
        "lorenz = lambda t, x: [10 * (x[1] - x[0]), x[0] * (28 - x[2]) - x[1], x[0] * x[1] - damping * x[2]]\n"
        "flow = ld.Flow.from_function(lorenz if n == 3 else ring, n)\n"
        "ld.compute(flow, np.sin(np.arange(n) + 1.0), 0.1, modes=None if n == 3 else 10)\n"
        "print(time.perf_counter() - start)"
    )
    seconds = []
    for n in (3, 400):
        with tempfile.TemporaryDirectory() as cache:
            run = partial(
                subprocess.check_output, env=os.environ | {"LAGDERIV_CACHE_DIR": cache}, stderr=subprocess.DEVNULL
            )
            seconds.append([float(run([sys.executable, "-c", code, str(n), damping])) for damping in ("1.1", "1.2")])
    titles = "The first run on a machine", "The first run of other equations"
    rows = [[title, f"{a:.1f}", f"{b:.1f}", f"**{b / a:.1f}**"] for title, a, b in zip(titles, *seconds)]
    return table(["", "Seconds in 3 dimensions", "In 400", "Ratio"], rows)


def dysts(settings: Settings) -> str:
    if not installed("dysts"):
        return "Skipped: this needs dysts."
    from dysts import base, flows

    kinds = [kind for kind in vars(flows).values() if isinstance(kind, type) and kind.__module__ == flows.__name__]
    systems = [kind() for kind in kinds if not issubclass(kind, base.DynSysDelay)][:: 20 if settings.quick else 1]
    failures = {type(system).__name__: why for system in systems if (why := _disagreement(system))}
    listed = "".join(f" {name} {why}." for name, why in failures.items())
    return (
        f"**{len(systems) - len(failures)}** of its {len(systems)} flows without delay run unchanged and agree.{listed}"
    )


def _disagreement(system: Any) -> str:
    """Over a quarter of its period from its own start, against SciPy's trajectories and their central differences."""
    from scipy.integrate import solve_ivp

    x, t = np.array(system.ic, float), system.period / 4
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            result = ld.compute(ld.Flow.from_function(system.rhs, len(x)), x, t, fields="position,ftle")
    except ld.InputError:
        return "is refused"
    if result.status:
        return f"gets {ld.Status(int(result.status)).name}"

    def end(start: Any) -> Any:
        return solve_ivp(lambda t, y: system.rhs(y, t), (0, t), start, "DOP853", rtol=1e-12, atol=1e-13).y[:, -1]

    position, errors = end(x), []
    for span in (1e-5, 1e-7, 1e-3):  # the best suits the system's own scale
        M = np.column_stack([(end(x + span * e) - end(x - span * e)) / (2 * span) for e in np.eye(len(x))])
        errors.append(abs(result.ftle * t - np.log(np.linalg.norm(M, 2))))
        if errors[-1] < AGREEMENT:
            break
    error = max(min(errors), np.abs(result.position - position).max() / np.abs(position).max())
    return "" if error < AGREEMENT else f"differs by {error:.0e}"
