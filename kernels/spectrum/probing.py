"""What the rules need to know of G and of the levels' normals, which are never formed: their products with vectors.

The products come in the rows of `work.rows`: first those of G, and then one for each level.
"""

from typing import Any

from ..addresses import start_of
from ..rules.lengths import gross_status, is_stable
from ..stepping.calling import call
from .vectors import clear, plain


@plain
def apply_to(leg: Any, work: Any, stage: int, vectors: Any) -> None:
    call(leg.rates, start_of(vectors), start_of(work.rows), start_of(work.table) + 8 * stage * work.stages.shape[1])


@plain
def apply_to_two(leg: Any, work: Any, stage: int, first: Any, second: Any) -> None:
    for i in range(len(work.x)):
        work.probe[i, 0], work.probe[i, 1] = first[i], second[i]
    apply_to(leg, work, stage, work.probe)


@plain
def add_reach(leg: Any, work: Any, stage: int, sizes: Any, share: float, reach: Any) -> None:
    """About how much each component of v, and each level, changes if the coordinates move by this share of `sizes`."""
    for i in range(len(work.x)):
        for lane in range(2):
            work.probe[i, lane] = share * sizes[i] * work.irregular[lane, i]
    apply_to(leg, work, stage, work.probe)
    for row in range(len(reach)):
        reach[row] += abs(work.rows[row, 0]) + abs(work.rows[row, 1])


@plain
def gradient_change(leg: Any, work: Any, stage: int) -> float:
    """About the largest change of G from the step's start to this stage."""
    first, change = work.seen[:2], 0.0
    apply_to_two(leg, work, 0, work.irregular[0], work.irregular[1])
    for i in range(len(work.x)):
        first[0, i], first[1, i] = work.rows[i, 0], work.rows[i, 1]
    apply_to(leg, work, stage, work.probe)
    for i in range(len(work.x)):
        change = max(change, abs(work.rows[i, 0] - first[0, i]), abs(work.rows[i, 1] - first[1, i]))
    return change


@plain
def examine(leg: Any, scheme: Any, work: Any, h: float) -> float:
    """The status after a given step. This needs all of G, so it costs as much as a step with every mode."""
    G, (n, lanes), last = work.G, work.probe.shape, scheme.spread[-1]
    stable, coupling = True, 0.0
    for stage in (0, last // 2, last):
        for first in range(0, n, lanes):
            if work.halt[0]:
                break
            clear(work.probe.reshape(-1))
            for j in range(first, min(first + lanes, n)):
                work.probe[j, j - first] = 1.0
            apply_to(leg, work, stage, work.probe)
            for j in range(first, min(first + lanes, n)):
                for i in range(n):
                    G[j, i] = work.rows[i, j - first]
        for i in range(n):
            stable = stable and is_stable(h, G[i, i], scheme.stability)
            for j in range(i):
                coupling = max(coupling, abs(G[i, j] * G[j, i]))
    return float(gross_status(h, stable, coupling, scheme.resolution))
