"""The time and memory in which a mesh is made ready."""

import subprocess
import sys

import numpy as np

from .measuring import Settings, table

_PREPARING = """
import resource, time
import numpy as np
import lagderiv as ld

def ready(side):
    nodes = np.indices((side, side), float).reshape(2, -1).T.copy()
    nodes += np.random.default_rng(0).uniform(-0.2, 0.2, nodes.shape)
    nodes *= 1 + 5 * (nodes / side) ** 2
    first = (side * np.arange(side - 1, dtype=np.int32)[:, None] + np.arange(side - 1, dtype=np.int32)).reshape(-1, 1)
    cells = np.vstack([first + np.int32([0, side, side + 1]), first + np.int32([0, side + 1, 1])])
    places = nodes[cells].mean(axis=1) if {at_centres} else nodes
    velocity = np.array([np.sin(places[:, ::-1] / 50 + t) for t in range(4)], np.float32)
    del places
    start = time.perf_counter()
    ld.compute(ld.Flow.from_mesh(nodes, cells, velocity, times=1), [side, side], 1, fields="ftle")
    return time.perf_counter() - start

ready(20)
print(ready({side}), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""


def _in_a_new_process(side: int, place: str) -> list[float]:
    script = _PREPARING.format(side=side, at_centres=place == "centres")
    return list(map(float, subprocess.check_output([sys.executable, "-c", script]).split()))


def preparing(settings: Settings) -> str:
    if sys.platform != "linux":
        return "Skipped: this needs Linux."
    sides, rows = (32, 100) if settings.quick else (317, 1000), []
    for place in "nodes", "centres":
        runs = [[_in_a_new_process(side, place) for side in sides] for _ in range(1 if settings.quick else 3)]
        (small, _), (large, peak) = np.median(runs, axis=0)
        rows.append([place, f"{small:.2g} s", f"{large:.2g} s", f"**{large / small:.1f}**", f"{peak * 1024e-9:.2f} GB"])
    return table(["Velocity at", *(f"{side**2:,} nodes" for side in sides), "Ratio", "Peak memory"], rows)
