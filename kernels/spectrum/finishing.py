"""From the QR state to the singular value decomposition, by Jacobi rotations of the rows of T.

Each row keeps its length apart, as a logarithm, so nothing overflows and small singular values keep their digits.
"""

import math
from typing import Any

from numba import boolean, float64, int64

from ..stepping.calling import compiled
from .vectors import dot, loop, plain, scale

ORTHOGONAL = 1e-14  # a cosine
MOST_SWEEPS = 40


@loop
def _turn(a: Any, b: Any, cos: float, into_a: float, into_b: float) -> None:
    for i in range(len(a)):
        a[i], b[i] = cos * (a[i] - into_a * b[i]), cos * (b[i] + into_b * a[i])


@plain
def _rotate(rows: Any, logs: Any, Q: Any, first: int, second: int, overlap: float, with_vectors: bool) -> None:
    p, q = (first, second) if logs[first] >= logs[second] else (second, first)
    ratio = math.exp(max(logs[q] - logs[p], -100.0))
    gap = 1 - ratio * ratio
    scaled_tan = -2 * overlap / (gap + math.hypot(gap, 2 * ratio * overlap))
    tan = scaled_tan * ratio
    cos = 1 / math.sqrt(1 + tan * tan)
    _turn(rows[p], rows[q], cos, tan * ratio, scaled_tan)
    if with_vectors and abs(tan) > 1e-17:
        _turn(Q[p], Q[q], cos, tan, tan)
    for row in (p, q):
        length = math.sqrt(dot(rows[row], rows[row]))
        scale(rows[row], 1 / length)
        logs[row] += math.log(length)


def decompose(log_delta: Any, T: Any, Q: Any, with_vectors: bool, halt: Any) -> None:
    """In place and unsorted: log Lambda, the right singular vectors in the starting frame, and the left ones."""
    k = T.shape[1]
    for orbit in range(len(T)):
        rows = T[orbit]
        for _ in range(MOST_SWEEPS):
            settled = True
            for first in range(k):
                if halt[0]:
                    return
                for second in range(first + 1, k):
                    overlap = dot(rows[first], rows[second])
                    if abs(overlap) > ORTHOGONAL * math.sqrt(k):
                        settled = False
                        _rotate(rows, log_delta[orbit], Q[orbit], first, second, overlap, with_vectors)
            if settled:
                break


def compiled_decomposition() -> Any:
    return compiled(decompose, (float64[:, ::1], float64[:, :, ::1], float64[:, :, ::1], boolean, int64[::1]))
