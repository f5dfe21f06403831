"""Cutting polygons into triangles. The best-shaped ear is clipped first, so a straight corner gives no sliver."""

from typing import Any

from numba import complex128, int32, int64
from numba.extending import register_jitable

from ..stepping.calling import compiled


@register_jitable
def _cross(a: complex, b: complex) -> float:
    return a.real * b.imag - a.imag * b.real


def clip_ears(corners: Any, counts: Any, triangles: Any, left: Any) -> None:
    """`corners` (cell, corner) are places. `triangles` gets count - 2 rows for each cell, of its corners' numbers.

    A cell that crosses itself is left with a triangle that turns against it.
    """
    row = 0
    for cell in range(len(corners)):
        z, count, area = corners[cell], counts[cell], 0.0
        for i in range(count):
            left[i] = i
            area += _cross(z[i] - z[0], z[(i + 1) % count] - z[0])
        while count > 2:
            best, best_shape = 0, -9.0
            for i in range(count):
                a = z[left[(i + count - 1) % count]]
                b = z[left[i]]
                c = z[left[(i + 1) % count]]
                twice = _cross(b - a, c - b) * (1 if area >= 0 else -1)
                shape = twice / (abs(b - a) ** 2 + abs(c - b) ** 2 + abs(a - c) ** 2 + 1e-300)
                for j in range(2, count - 1):
                    p = z[left[(i + j) % count]]
                    sides = _cross(b - a, p - a) * area, _cross(c - b, p - b) * area, _cross(a - c, p - c) * area
                    shape = -2.0 if min(sides) > -1e-9 * twice * abs(area) else shape
                if shape > best_shape:
                    best, best_shape = i, shape
            for k in range(3):
                triangles[row, k] = left[(best + count - 1 + k) % count]
            row, count = row + 1, count - 1
            for i in range(best, count):
                left[i] = left[i + 1]


def compiled_clipping() -> Any:
    return compiled(clip_ears, (complex128[:, ::1], int64[::1], int32[:, ::1], int64[::1]))
