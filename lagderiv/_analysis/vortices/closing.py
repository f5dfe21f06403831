"""Newton's method for a polygon whose sides all stretch alike under the true flow.

Each corner moves along its normal. The searches are generators that yield points and are sent the flow's values there,
so that many can share each call.
"""

from collections.abc import Generator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..probing.geometry import Complexes, Plane, as_complex
from ..probing.probe import Columns, Floats

FIELDS = ("position", "ftle", "log_stretch", "directions", "final_directions")
UNIFORM = 1e-3  # the most that a side's stretch differs from the curve's
AT_A_LIMIT = 8e-3  # the same at an end of the allowed range, where no curve nearby does better
NEARLY = 0.03  # from here on, sharp corners are the curve's own
SHARPEST = 0.15  # radians at a corner, before or after the flow; a side is then within 0.1% of its arc
STRIDE, FURTHEST = 0.3, 2.0  # cells that a curve moves towards an allowed stretch: in a step, and in all
MOST_CORNERS, MOST_STEPS, PATIENCE = 4000, 20, 3


@dataclass
class Carried(Columns):
    position: Floats
    ftle: Floats
    log_stretch: Floats
    directions: Floats
    final_directions: Floats


class Loop(NamedTuple):
    points: Floats  # the first is not repeated
    values: Carried
    stretch: float


class Sides:
    """Side k leads from corner k to the next, and is seen from both."""

    def __init__(self, geometry: Plane, corners: Floats) -> None:
        following = np.roll(corners, -1, axis=0)
        leaving = geometry.chords(corners, following)
        arriving = -geometry.chords(following, corners)
        self.lengths = np.abs(leaving)
        self.leaving, self.arriving = _unit(leaving), _unit(arriving)
        self.turns = np.angle(self.leaving * np.roll(self.arriving, 1).conj())
        self.tangents = self.leaving * np.exp(-0.5j * self.turns)


def _unit(numbers: Complexes) -> Complexes:
    return np.exp(1j * np.angle(numbers))


def closed(
    geometry: Plane, points: Floats, stretch: float, side: int, allowed: tuple[float, float], cell: float
) -> Generator[Floats, Carried, Loop | None]:
    """From an anticlockwise guess that is turned to `side` of the shrink lines. `cell` is a true length."""
    best, stalled, found = np.inf, 0, None
    for _ in range(MOST_STEPS):
        values = yield points
        if (sides := _sides(geometry, points, values)) is None:
            break
        before, after = sides
        ratios, nearest = after.lengths / before.lengths, float(np.clip(stretch, *allowed))
        misses, worst = np.abs(ratios / stretch - 1), np.abs(ratios / nearest - 1).max()
        sharp = np.maximum(np.abs(before.turns), np.abs(after.turns)) > SHARPEST
        is_closed = misses.max() < UNIFORM and not sharp.any()
        if is_closed and worst < UNIFORM:
            return Loop(points, values, nearest)
        if is_closed and worst < AT_A_LIMIT:
            found = Loop(points, values, nearest)
        best, stalled = min(best, misses.mean()), 0 if misses.mean() < 0.7 * best else stalled + 1
        if stalled >= PATIENCE or misses.mean() > 1 or not (step := _newton(before, after, values, stretch, side)):
            break
        (correction, onward), is_near = step, np.median(misses) < NEARLY
        correction /= max(1, np.abs(correction[:-1]).max() / cell)
        onward *= cell / np.abs(onward[:-1]).max()
        excess = stretch + correction[-1] - np.clip(stretch + correction[-1], *allowed)
        if _is_hopeless(excess, onward[-1], stretch, misses, is_closed):
            break
        if is_closed:
            correction, best = correction + onward * np.clip(-excess / onward[-1], -STRIDE, STRIDE), np.inf
        points = geometry.moved(points, 1j * correction[:-1] * before.tangents)
        stretch = stretch + correction[-1]
        if sharp.any() and is_near:
            points, best = _divided(geometry, points, sharp | np.roll(sharp, -1)), np.inf
        if stretch <= 0 or len(points) > MOST_CORNERS:
            break
    return found


def _sides(geometry: Plane, points: Floats, values: Carried) -> tuple[Sides, Sides] | None:
    """Before the flow and after it; None if a point has failed, or the polygon has folded."""
    if not all(np.isfinite(column).all() for column in vars(values).values()):
        return None
    before = Sides(geometry, points)
    if not (before.lengths.min() > 0 and np.abs(before.turns).max() < np.pi / 2):
        return None
    return before, Sides(geometry, values.position)


def _is_hopeless(excess: float, per_cell: float, stretch: float, misses: Floats, is_closed: bool) -> bool:
    """Whether the stretch is surely beyond the allowed range, and no curve nearby comes back within it."""
    if abs(excess) < FURTHEST * abs(per_cell):
        return False
    return is_closed or bool(np.median(misses) < NEARLY and abs(excess) > AT_A_LIMIT * stretch + misses.mean())


def _newton(before: Sides, after: Sides, values: Carried, stretch: float, side: int) -> tuple[Floats, Floats] | None:
    """The correction, and the way to the next curve of the family: each corner's shift to the left, then the stretch's.

    A side's image over its length is p + iq, with p along the most stretched direction. The equation is
    p = ±√(λ² − q²): it is nearly linear however large Λ₁ is, and keeps all sides on one branch.
    """
    V, U = (as_complex(np.swapaxes(x, 1, 2)) for x in (values.directions, values.final_directions))
    parts = V.conj() * before.tangents[:, None]
    pushed = (U * np.exp(values.log_stretch) * -parts.imag).sum(axis=1)  # the image of the normal
    axis = U[:, 0] * np.where(parts[:, 0].imag < 0, side, -side)
    image = _unit(after.leaving * axis.conj() + after.arriving * np.roll(axis, -1).conj())
    ratio = after.lengths / before.lengths
    p, q = ratio * image.real, ratio * image.imag
    wanted = np.sqrt(np.maximum(stretch**2 - q**2, 1e-4))
    slope = np.where(np.abs(q) < stretch, q / wanted, 0)

    def effect(normal: Complexes, of_image: Complexes) -> Floats:
        change = image * (of_image - ratio * normal.real) / before.lengths
        return np.asarray(change.real + slope * change.imag)

    normals = 1j * before.tangents
    own = -effect(normals * before.leaving.conj(), pushed * after.leaving.conj())
    following = effect(np.roll(normals, -1) * before.arriving.conj(), np.roll(pushed, -1) * after.arriving.conj())
    return _solved(own, following, -stretch / wanted, wanted - p)


@np.errstate(all="ignore")  # a poor guess may overflow
def _solved(own: Floats, following: Floats, by_stretch: Floats, misses: Floats) -> tuple[Floats, Floats] | None:
    """The solution with no mean shift, and the one with no misses and a mean shift of 1."""
    from scipy.linalg import LinAlgError, solve_banded

    # With the first shift and the change of stretch as unknowns, all sides but the last give the other shifts.
    known = np.column_stack([misses, np.zeros(len(own)), -by_stretch])
    known[0, 1] = -own[0]
    try:
        rest = solve_banded((1, 0), np.array([following[:-1], own[1:]]), known[:-1], check_finite=False)
        shifts = np.vstack([[0, 1, 0], rest])
        last = own[-1] * shifts[-1] + following[-1] * shifts[0] - known[-1]
        mean = shifts.mean(axis=0)
        free = np.linalg.solve([last[1:], mean[1:]], [[-last[0], 0], [-mean[0], 1]])
    except LinAlgError:
        return None
    both = np.vstack([shifts @ np.vstack([[1, 0], free]), free[1]])
    return (both[:, 0], both[:, 1]) if np.isfinite(both).all() else None


def _divided(geometry: Plane, points: Floats, chosen: NDArray[np.bool_]) -> Floats:
    """With a corner in the middle of each chosen side's arc."""
    rows = np.flatnonzero(chosen)
    return np.insert(points, rows + 1, on_arcs(geometry, points, rows.astype(float) + 0.5), axis=0)


def on_arcs(geometry: Plane, corners: Floats, at: Floats) -> Floats:
    """Points of the smooth loop through the corners, at fractional indices."""
    sides = Sides(geometry, corners)
    rows = at.astype(int) % len(corners)
    s = at % 1
    bend = sides.turns / (sides.lengths + np.roll(sides.lengths, 1))
    bow = s * (1 - s) / 3 * sides.lengths[rows] * ((2 - s) * bend[rows] + (1 + s) * np.roll(bend, -1)[rows])
    return geometry.moved(corners[rows], (sides.lengths * sides.leaving)[rows] * (s - 1j * bow))
