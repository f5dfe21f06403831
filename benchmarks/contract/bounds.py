"""The promises about resources, on each route: time and memory grow no faster than the work, and Ctrl-C is heard."""

import signal
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import lagderiv as ld

from ..measuring import Settings, race, table
from .scenes import SCENES, posed
from .trials import Posing, Trial

GROWTH = 8  # of the work
INTERRUPTS = (0.3, 1.1, 2.3)  # seconds into a run


def _run(trial: Trial, fields: str, side: int, **changes: Any) -> Callable[[], Any]:
    """On so many points to a side."""
    posing, box = Posing(trial.scene, trial.frame), SCENES[trial.scene].box
    axes = [np.linspace(*ends, side) for ends in box] + [SCENES[trial.scene].others] * (posing.system.dim - 2)
    grid = ld.Grid(**{name: posing.place(i, axes[i]) for i, name in enumerate(posing.system.coordinates)})
    settings = posing.settings(trial, tuple(fields.split(","))) | changes
    return partial(ld.compute, posed(trial.scene, trial.frame), grid, threads=1, progress=False, **settings)


ROUTES = {
    "Lanes": (Trial("eddies"), "ftle,ftle_gradient", 250),
    "The paper's method": (Trial("abc", steps="paper rk4"), "ftle,ftle_gradient", 100),
    "Pairs": (Trial("sea"), "pair_fsle", 150),
    "Orbits": (Trial("fourteen"), "exponents", 40),
    "Composed": (Trial("seams", window="series"), "ftle", 200),
    "Large frames": (Trial("large globe"), "ftle", 250),
    "A mesh": (Trial("bay"), "ftle", 120),
}


def _peak_megabytes(run: Callable[..., Any]) -> float:
    """Of arrays, while it streams to a file."""
    with TemporaryDirectory() as folder:
        tracemalloc.start()
        run(out=f"{folder}/run.h5").close()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    return peak / 1e6


def _deafness(run: Callable[..., Any]) -> float:
    """The longest time from Ctrl-C until the call has ended."""
    before, waits = signal.signal(signal.SIGALRM, signal.default_int_handler), []
    for delay in INTERRUPTS:
        with TemporaryDirectory() as folder:
            due = time.perf_counter() + delay
            signal.setitimer(signal.ITIMER_REAL, delay)
            try:
                while True:
                    run(out=f"{folder}/run.h5", overwrite=True).close()
            except KeyboardInterrupt:
                waits.append(time.perf_counter() - due)
    signal.signal(signal.SIGALRM, before)
    return max(waits)


def measure(settings: Settings) -> str:
    rows = []
    for name, (trial, fields, side) in ROUTES.items():
        small, large, huge = (_run(trial, fields, round(side * GROWTH ** (k / 2))) for k in range(3))
        short, long = race([small, large], min(3, settings.rounds))
        memory = f"{_peak_megabytes(large):.0f}; {_peak_megabytes(huge):.0f}"
        rows.append([name, f"{long / short:.1f}", memory, f"{_deafness(huge):.2f}"])
    gyre = partial(ld.compute, ld.flows.double_gyre(), [0.3, 0.3], duration=5, fields="ftle", threads=1)
    short, long = race([partial(gyre, t0=np.linspace(0, 40, 1500 * k)) for k in (1, GROWTH)], min(3, settings.rounds))
    rows.append(["Windows of one point", f"{long / short:.1f}", "", ""])
    header = [
        "Run",
        f"Time for {GROWTH} times the work",
        f"MB then; and at {GROWTH**2} times",
        "Seconds until Ctrl-C",
    ]
    return table(header, rows)
