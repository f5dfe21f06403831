"""How the cost varies with lanes, threads, points and dimension."""

import ctypes
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np

import lagderiv as ld
from lagderiv._storage.fields import kernel_output
from lagderiv_kernels.lanes.primitives import fma
from lagderiv_kernels.lanes.routine import Call, Routine
from lagderiv_kernels.stepping.block import Options
from lagderiv_kernels.stepping.kernel import Kernel
from lagderiv_kernels.stepping.native import Linker, lane_width

from .measuring import CORES, Settings, race, random_points, table

FLOWS = {"double gyre": (ld.flows.double_gyre(), (2, 1), 0.05), "ABC": (ld.flows.abc(), (6, 6, 6), 0.01)}
CHAINS, DEPTH = 12, 10
GRADIENT = {"method": "windowed", "scheme": "dop853", "fields": "ftle_gradient", "progress": False}


def _fma_loop(repeats: int) -> Callable[[], None]:
    """Vector multiply-adds, in independent chains."""
    code = Routine("peak", vectors=CHAINS)
    at = code.pointer(stride=2)
    x = code.load(at)
    for _ in range(DEPTH):
        x = fma(x, 0.5, 0.5)
    code.store(at, x)
    counter = Routine("repeat")
    memory = counter.pointer()
    counter.call(code, memory)
    counter.store(memory + 1, counter.load(memory + 1) - 1)
    counter.leave_unless(counter.load(memory + 1) > 1)
    counter.loop()
    linker = Linker(lane_width())

    def run() -> None:
        rows = np.full((2 * CHAINS, lane_width()), float(repeats))
        ctypes.CFUNCTYPE(None, ctypes.c_void_p)(linker.address(counter))(rows.ctypes.data)

    return run


def _multiplications(routine: Routine) -> int:
    """Vector products, fused or not, in one call in which no pivot or fold is due."""
    total = 0
    for part in routine.body:
        if isinstance(part, Call):
            total += 0 if part.routine.name in ("pivot", "fold") else _multiplications(part.routine)
            continue
        nodes = part.graph.nodes
        used = part.graph.ancestors([*part.stores.values(), *([] if part.condition is None else [part.condition])])
        varying: set[int] = set()
        for index in used:
            if (nodes[index].operation == "load" and not nodes[index].detail.is_table) or varying & {
                *nodes[index].operands
            }:
                varying.add(index)
        total += part.repeats * routine.vectors * sum(nodes[i].operation in ("mul", "fma") for i in varying)
    return total


def lanes(settings: Settings) -> str:
    peak = CHAINS * DEPTH * 10**6 / race([_fma_loop(10**6)], 3 * settings.rounds)[0]
    rows, steps, count = [], 100, 256
    for name, (flow, extents, h) in FLOWS.items():
        for method, scheme in [("qr", "rk4"), ("qr", "dop853"), ("windowed", "dop853")][: 1 if settings.quick else 3]:
            outputs = (kernel_output("ftle_gradient", False),)
            one, many = (
                Kernel(Options(flow._model.dynamics, method, scheme, outputs, True, width=w, vectors=w)) for w in (1, 0)
            )
            leg = (h * (np.arange(steps)[:, None] + one.nodes), flow._model.constants(0, h * steps, None))
            runs = [partial(k.advance, random_points(count, extents), None, h, *leg, None) for k in (one, many)]
            scalar, vector = (time / (count * steps) for time in race(runs, 3 * settings.rounds))
            share = _multiplications(many.routines[1]) / many.lanes / vector / peak
            rows.append(
                [
                    name,
                    method,
                    scheme,
                    f"{scalar * 1e9:.0f}",
                    f"{vector * 1e9:.0f}",
                    f"{scalar / vector:.1f}x",
                    f"{share:.0%}",
                ]
            )
    header = ["Flow", "Method", "Scheme", "ns a step, one lane", f"{lane_width()} lanes", "Gain", "Share of FMA peak"]
    return f"{table(header, rows)}\n\nThe measured peak of one core is {2 * lane_width() * peak / 1e9:.0f} GFLOP/s."


def threads(settings: Settings) -> str:
    counts, rows = sorted({1, min(2, CORES), CORES}), []
    abc, points = ld.flows.abc(), random_points(512 if settings.quick else 32768, (6, 6, 6))
    for name, how in {
        "ABC, qr, default fields": {"dt": 0.05},
        "ABC, windowed, gradient": {"dt": 0.125, **GRADIENT},
    }.items():
        times = race(
            [partial(ld.compute, abc, points, 5, threads=n, **{"progress": False, **how}) for n in counts],
            settings.rounds,
        )
        rows.append([name, *(f"{times[0] / time:.2f}x" for time in times)])
    loop = _fma_loop(10**7)
    with ThreadPoolExecutor(CORES) as pool:
        times = race([lambda n=n: list(pool.map(lambda _: loop(), range(n))) for n in counts], settings.rounds)
    rows.append(["Multiply-adds alone", *(f"{n * times[0] / time:.2f}x" for n, time in zip(counts, times))])
    return table(["Run", *(f"{n} thread{'s' * (n > 1)}" for n in counts)], rows)


def points(settings: Settings) -> str:
    powers, costs = range(3, 5) if settings.quick else range(4, 8), []
    for power in powers:
        grid = ld.Grid(x=(0, 2, 10 ** (power - 2)), y=(0, 1, 100))
        run = partial(ld.compute, ld.flows.double_gyre(), grid, 16, dt=16 / 24, **GRADIENT)
        costs.append(race([run], min(3 * settings.rounds, 10 ** (7 - power)))[0] / 10**power)
    return table(
        ["Points", *(f"{10**power:,}" for power in powers)], [["µs a point", *(f"{1e6 * c:.2f}" for c in costs)]]
    )


def dimension(settings: Settings) -> str:
    def ring(n: int, method: str) -> Callable[[], Any]:
        flow = ld.Flow.from_function(lambda t, x: np.sin(np.roll(x, 1)) + np.cos(np.roll(x, -1)), dim=n)
        how = {**GRADIENT, "method": method, "scheme": "rk4", "threads": 1}
        return partial(ld.compute, flow, random_points(4096, [6] * n), 2, dt=0.02, **how)

    sizes = range(1, 3 if settings.quick else 7)
    rows = [
        [
            f"{method}, ns a step",
            *(
                f"{1e9 * time / 409600:.0f}"
                for time in race([ring(n, method) for n in sizes], settings.rounds // 3 + 1)
            ),
        ]
        for method in ("qr", "windowed")
    ]
    return table(
        ["Dimension", *map(str, sizes)],
        [["Numbers in the QR state", *(n * (2 * n * n + 3 * n + 3) // 2 for n in sizes)], *rows],
    )
