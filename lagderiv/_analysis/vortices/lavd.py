"""Rotationally coherent vortices (Haller, Hadjighasem, Farazmand and Huhn 2016), from contours of the LAVD."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from lagderiv._errors import InputError
from lagderiv._result import Result
from lagderiv._systems.parsing import number

from ..probing.curve import Curve
from ..probing.geometry import Complexes
from ..probing.probe import Floats, Probe
from ..probing.sheets import Sheet, outermost, overlap, sheets
from .census import Rejection, Vortices, as_curve, census, least_radius, radius_of, rejection, surveyed, too_small
from .closing import FIELDS, Carried, Sides
from .fans import EXACT_LEVELS, LEVELS, RAYS, compiled_contours

FEWEST_CELLS = 12.0  # in a contour that is worth reporting; any that holds fewer nodes is convex
LONGEST_SIDE = 0.04  # of a contour's length; a longer one has leapt across something that the rays did not see
CLEARANCE = 0.4  # cells inside the last closed contour, since the grid does not resolve the floor of a valley
MOST_DEFICIENCY = 0.1  # of a candidate that is reported as turned down
WIDEST_HOLLOW = 1 / 8  # of the grid's shorter side


class _Contour(NamedTuple):
    loop: Floats
    places: Complexes  # on its sheet
    area: float
    deficiency: float
    peak: float


def lavd_vortices(result: Result, *, deficiency: float = 0.01, min_radius: float | None = None) -> Vortices:
    """The outermost nearly convex contour of the field `lavd` around each of its peaks, the largest first.

    A contour's convex hull exceeds its area by at most the share `deficiency`. Vortices with a radius under
    `min_radius` are left out; by default that is one cell of the data, or two of the result's grid. The curves run
    anticlockwise and repeat their first point. Their `stretch` is the factor by which the whole length grows.

    The list's attribute `rejected` has the candidates that were turned down, each with the argument that would admit
    it. A warning names the strongest of them.
    """
    if (allowed := number(deficiency, "deficiency")) <= 0:
        raise InputError(f"deficiency must be a positive share of the area, such as 0.01, not {deficiency!r}.")
    if "lavd" not in Probe(result).result.fields:
        raise InputError("The result has no lavd. Compute with fields=['lavd'], or --fields lavd.")
    probe = surveyed(result, ["lavd"])
    nodes, field = probe.nodes(), np.asarray(probe.result.lavd, float)
    smallest = least_radius(probe, nodes, min_radius)
    found = [
        contour
        for sheet in sheets(probe, nodes)
        for contour in _Fans(probe, sheet, sheet.values(field), allowed, smallest).search()
    ]
    good = [c for c in found if c.deficiency <= allowed]
    ragged = [c for c in found if c.deficiency > allowed]
    good = [good[k] for k in outermost([c.loop for c in good], probe)]
    large = [c for c in good if radius_of(probe, c.loop) >= smallest]
    rejected = [(0.0, too_small(probe, c.loop)) for c in good[len(large) :]]
    rejected += _too_ragged(probe, ragged, large)
    return census(probe, _curves(probe, [c.loop for c in large]), [c.peak for c in large], rejected)


def _too_ragged(probe: Probe, ragged: list[_Contour], vortices: list[_Contour]) -> Iterator[tuple[float, Rejection]]:
    """The most nearly convex contour of each place that has no vortex, with its peak."""
    for k in outermost([c.loop for c in ragged], probe, [-c.deficiency for c in ragged]):
        loop, _, _, needed, peak = ragged[k]
        if not any(overlap(loop, other.loop, probe) for other in vortices):
            argument = f"deficiency={np.ceil(1e3 * needed) / 1e3:g}"
            yield peak, rejection(probe, loop, "none of its contours is convex enough", argument)


def _averaged(values: Floats) -> Floats:
    """Over each node's neighbours: on data, filaments far thinner than its cells make every contour ragged."""
    inner = values.copy()
    for lined in (inner, inner.T):
        lined[1:-1] = (lined[:-2] + 2 * lined[1:-1] + lined[2:]) / 4
    return np.where(np.isnan(inner), values, inner)


def _curves(probe: Probe, loops: list[Floats]) -> Iterator[Curve]:
    fresh = probe(np.concatenate([np.empty((0, 2)), *loops]), FIELDS)
    values = Carried(*(getattr(fresh, name) for name in FIELDS))
    for loop, end in zip(loops, np.cumsum([len(loop) for loop in loops], dtype=int)):
        own = values[end - len(loop) : end]
        stretch = Sides(probe.geometry, own.position).lengths.sum() / Sides(probe.geometry, loop).lengths.sum()
        yield as_curve(probe, "lavd", loop, own, float(stretch))


class _Fans:
    def __init__(self, probe: Probe, sheet: Sheet, values: Floats, deficiency: float, smallest: float) -> None:
        places = np.pad(sheet.nodes, [(0, 0), (0, 0), (0, 1)]) if probe.is_flat else probe.embedded(sheet.nodes)
        values = _averaged(values) if probe.request.subject.sampled else values
        self._table = np.ascontiguousarray(np.dstack([values, places]))
        self._core = sheet.core
        self._sheet = sheet
        self._deficiency, self._least_area = deficiency, np.pi * smallest**2

    def search(self) -> Iterator[_Contour]:
        """For each peak its outermost good contour; or if that is small, also its best one that is large enough."""
        taken = np.zeros(self._core.shape, bool)
        for row, column, hollow in self._peaks():
            if taken[row, column]:
                continue
            found, middle = self._around(complex(row, column), hollow)
            if abs(middle - complex(row, column)) > 1:  # the rays see a contour best from its middle
                found += self._around(middle, hollow)[0]
            good = max(
                (each for each in found if each.deficiency <= self._deficiency), key=lambda c: c.area, default=None
            )
            if good is not None and good.area >= self._least_area:
                taken[_inside(good.places)] = True
            elif ragged := [each for each in found if each.deficiency > self._deficiency]:
                yield min(ragged, key=lambda contour: contour.deficiency)
            if good is not None:
                yield good

    def _peaks(self) -> Iterator[tuple[int, int, float]]:
        """Of the field smoothed ever less, so that a ring of high values has one too; with its hollow's width."""
        from scipy import ndimage

        values = self._table[..., 0]
        known = np.isfinite(values)
        smoothed = [np.nan_to_num(values)]
        widths = [0.0]
        while (width := max(2.0, 2 * widths[-1])) <= WIDEST_HOLLOW * min(values.shape):
            smoothed.append(
                ndimage.uniform_filter(ndimage.uniform_filter(smoothed[-1], int(width) + 1), int(width) + 1)
            )
            widths.append(width)
        for field, width in zip(smoothed[::-1], widths[::-1]):
            rows, columns = np.nonzero((field == ndimage.maximum_filter(field, 3)) & (field > 0) & known & self._core)
            for k in np.argsort(-field[rows, columns], kind="stable"):
                yield int(rows[k]), int(columns[k]), width

    def _around(self, centre: complex, hollow: float) -> tuple[list[_Contour], complex]:
        """The outermost good contour, and the most nearly convex of those that are large enough; if there are any.

        Also a better place to look from.
        """
        places = self._table[..., 1:]
        i = min(int(centre.real), len(places) - 2)
        j = min(int(centre.imag), places.shape[1] - 2)
        sides = np.array([places[i + 1, j], places[i, j + 1]]) - places[i, j]
        axes, cell = np.linalg.qr(sides.T)
        axes, cell = axes * np.sign(np.diag(cell)), cell * np.sign(np.diag(cell))[:, None]
        if not np.linalg.det(cell) > 0:
            return [], centre
        angles = 2 * np.pi * np.arange(RAYS) / RAYS
        x, y = np.linalg.solve(cell, [np.cos(angles), np.sin(angles)])  # evenly spread in true space
        frame = np.array([places[i, j] + (centre.real - i) * sides[0] + (centre.imag - j) * sides[1], *axes.T])
        ways, least = (x + 1j * y) / np.hypot(x, y), FEWEST_CELLS * np.linalg.det(cell)

        def trace(exact_from: int) -> tuple[Any, ...]:
            figures, found = np.zeros((LEVELS, 3)), np.empty((LEVELS, RAYS), complex)
            compiled_contours()(self._table, centre, hollow, frame, ways, exact_from, figures, found)
            areas, deficiencies, sides = figures.T
            radii = np.sqrt(areas / np.linalg.det(cell) / np.pi)
            sound = (areas >= least) & (sides <= LONGEST_SIDE) & (radii <= radii.max() - CLEARANCE)
            return found, areas, deficiencies, sound, np.flatnonzero(sound & (deficiencies <= self._deficiency))

        found, areas, deficiencies, sound, good = trace(LEVELS)
        if good.size and areas[good[-1]] >= self._least_area:
            found, areas, deficiencies, sound, good = trace(good[-1] + 2 - EXACT_LEVELS)
        if (hopeful := np.flatnonzero((areas >= least) & (deficiencies <= MOST_DEFICIENCY))).size:
            corners = found[hopeful[np.argmin(deficiencies[hopeful] - 0.01 * np.log(areas[hopeful]))]]
            centre = _centroid(corners[np.isfinite(corners)])
        chosen = good[-1:].tolist()
        if (large := np.flatnonzero(sound & (areas >= self._least_area) & (deficiencies <= MOST_DEFICIENCY))).size:
            chosen.append(large[deficiencies[large].argmin()])
        outlines = [found[k][np.isfinite(found[k])] for k in chosen]
        return [self._contour(outline, areas[k], deficiencies[k]) for outline, k in zip(outlines, chosen)], centre

    def _contour(self, places: Complexes, area: float, deficiency: float) -> _Contour:
        peak = np.fmax.reduce(self._table[..., 0][_inside(places)], initial=0.0)
        return _Contour(self._sheet.points(places), places, area, deficiency, float(peak))


def _centroid(outline: Complexes) -> complex:
    weights = (outline.conj() * np.roll(outline, -1)).imag
    return complex((outline + np.roll(outline, -1)) @ weights / (3 * weights.sum()))


def _inside(outline: Complexes) -> tuple[Any, Any]:
    """The rows and columns of the nodes in a contour that every ray from its middle meets once."""
    middle = outline.mean()
    rows, columns = np.mgrid[
        int(outline.real.min()) : int(outline.real.max()) + 1, int(outline.imag.min()) : int(outline.imag.max()) + 1
    ]
    offsets = rows + 1j * columns - middle
    inside = np.abs(offsets) < np.interp(
        np.angle(offsets), np.angle(outline - middle), np.abs(outline - middle), period=2 * np.pi
    )
    return rows[inside], columns[inside]
