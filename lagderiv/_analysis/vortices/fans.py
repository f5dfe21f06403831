"""Contours around a place, found along a fan of rays from it, compiled by Numba.

A contour is where each ray first falls below its level. So a thin filament that leads away between two rays neither
opens the contour nor adds a spike to it, and the same vortex is found on any grid that resolves it.

`sheet` (rows, columns, 4) holds the field, and then each node's place in space.
"""

import math
from typing import Any

import numpy as np
from numba import complex128, float64, int64
from numba.extending import register_jitable

from lagderiv_kernels.stepping.calling import compiled

RAYS, LEVELS = 128, 128
STEP = 0.5  # cells
EXACT_LEVELS, HALVINGS = 8, 40
STRAY = 0.04  # of the radius: a ray that ends so far from its neighbours has met a filament, and is left out
MOST_STRAYS = RAYS // 8
ROUNDNESS = 0.5  # the least 4 pi area / length^2, which is that of an ellipse 4.3 times as long as it is wide
HOPELESS = 0.6  # a deficiency from which lower contours do not recover
LOWEST_PEAK = 0.05  # above its contour, as a share of its height
NOISE = 1e-3  # radians


@register_jitable
def _at(sheet: Any, place: complex, column: int) -> float:
    if not (0 <= place.real <= sheet.shape[0] - 1 and 0 <= place.imag <= sheet.shape[1] - 1):
        return math.nan
    i = min(int(place.real), sheet.shape[0] - 2)
    j = min(int(place.imag), sheet.shape[1] - 2)
    s, t = place.real - i, place.imag - j
    near = (1 - t) * sheet[i, j, column] + t * sheet[i, j + 1, column]
    return float((1 - s) * near + s * ((1 - t) * sheet[i + 1, j, column] + t * sheet[i + 1, j + 1, column]))


@register_jitable
def _flat(sheet: Any, place: complex, frame: Any) -> complex:
    """On the plane whose origin and two axes are the rows of `frame`."""
    x = y = 0.0
    for k in range(3):
        offset = _at(sheet, place, 1 + k) - frame[0, k]
        x, y = x + offset * frame[1, k], y + offset * frame[2, k]
    return complex(x, y)


@register_jitable
def _cross(a: complex, b: complex) -> float:
    return a.real * b.imag - a.imag * b.real


@register_jitable
def _shape(corners: Any, count: int, hull: Any) -> tuple[float, float, float, float]:
    """Of a polygon that every ray from the origin meets once: area, deficiency, roundness, longest side's share."""
    area = length = longest = 0.0
    furthest = 0
    for k in range(count):
        area += _cross(corners[k - 1 if k else count - 1], corners[k]) / 2
        side = abs(corners[k] - corners[k - 1 if k else count - 1])
        length, longest = length + side, max(longest, side)
        furthest = k if abs(corners[k]) > abs(corners[furthest]) else furthest
    size = 0
    for k in range(count + 1):  # Graham's scan, from a corner that is surely on the hull
        corner = corners[(furthest + k) % count]
        while size > 1 and _cross(hull[size - 1] - hull[size - 2], corner - hull[size - 1]) <= 0:
            size -= 1
        hull[size] = corner
        size += 1
    hull_area = 0.0
    for k in range(1, size):
        hull_area += _cross(hull[k - 1], hull[k]) / 2
    return area, hull_area / area - 1, 4 * math.pi * area / length**2, longest / length


@register_jitable
def _is_stray(radii: Any, k: int) -> bool:
    """Whether it lies beyond those two rays away on both sides, as no corner of a smooth contour does."""
    before, after = radii[k - 2], radii[(k + 2) % RAYS]
    return bool(max(min(before, after) - radii[k], radii[k] - max(before, after)) > STRAY * radii[k])


@register_jitable
def _bisected(sheet: Any, centre: complex, way: complex, inner: float, level: float) -> float:
    half = STEP / 2
    for _ in range(HALVINGS):
        if _at(sheet, centre + (inner + half) * way, 0) >= level:
            inner += half
        half /= 2
    return inner


@register_jitable
def _highest(sheet: Any, centre: complex, way: complex, hollow: float) -> tuple[float, float]:
    """The distance and the height of a ray's highest point within `hollow` cells."""
    distance = highest = 0.0
    for step in range(int(hollow / STEP) + 1):
        height = _at(sheet, centre + step * STEP * way, 0)
        if not height >= 0:
            break
        if height > highest:
            distance, highest = step * STEP, height
    return distance, highest


def contours(
    sheet: Any, centre: complex, hollow: float, frame: Any, ways: Any, exact_from: int, figures: Any, found: Any
) -> None:
    """From the highest level down, each contour's area, deficiency and longest side, and its places.

    A stray's place is NaN. A contour that is no vortex's keeps an area of 0. Rays begin at their highest point within
    `hollow` cells, so the middle may be lower than the ring around it. Places are only interpolated along their rays,
    except on a few levels from the number `exact_from` on.
    """
    reached = np.zeros(RAYS)
    heights = np.zeros(RAYS)
    radii = np.zeros(RAYS)
    corners, hull = np.empty(RAYS, np.complex128), np.empty(RAYS + 1, np.complex128)
    if math.isnan(_at(sheet, centre, 0)):
        return
    for k in range(RAYS):
        reached[k], heights[k] = _highest(sheet, centre, ways[k], hollow)
    top, peak = heights.min(), heights.max()
    for number in range(LEVELS):
        level = top * (1 - (number + 1) / LEVELS)
        for k in range(RAYS):
            while True:
                ahead = _at(sheet, centre + (reached[k] + STEP) * ways[k], 0)
                if not ahead >= level:
                    break
                reached[k] = reached[k] + STEP
                heights[k] = ahead
                peak = max(peak, ahead)
            if math.isnan(ahead):  # the grid's edge, land or a failed point
                return
            radii[k] = reached[k] + STEP * (heights[k] - level) / (heights[k] - ahead)
            if exact_from <= number < exact_from + EXACT_LEVELS:
                radii[k] = _bisected(sheet, centre, ways[k], reached[k], level)
        count = 0
        for k in range(RAYS):
            found[number, k] = math.nan
            if not _is_stray(radii, k):
                found[number, k] = centre + radii[k] * ways[k]
                corners[count] = _flat(sheet, found[number, k], frame)
                count += 1
        if count < RAYS // 2:
            return
        area, deficiency, roundness, longest = _shape(corners, count, hull)
        if deficiency > HOPELESS:
            return
        if count >= RAYS - MOST_STRAYS and roundness >= ROUNDNESS and peak - level > max(LOWEST_PEAK * peak, NOISE):
            figures[number, 0], figures[number, 1], figures[number, 2] = area, deficiency, longest


def compiled_contours() -> Any:
    table = float64[:, ::1]
    return compiled(
        contours, (float64[:, :, ::1], complex128, float64, table, complex128[::1], int64, table, complex128[:, ::1])
    )
