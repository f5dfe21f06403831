"""Objective Eulerian coherent structures (Serra and Haller 2016): where a flow attracts or repels most at an instant.

The attracting ones are the TRAPs of Serra and others (2020). Each has its core at a minimum of the smaller rate of
strain, and runs along the direction of the larger. A repelling one is the same with time reversed.
"""

from typing import Any

import numpy as np

from lagderiv._errors import InputError
from lagderiv._result import Result
from lagderiv._run.evaluating import Run

from ..arguments import positive, whole
from ..probing.curve import Curve
from ..probing.geometry import Complexes
from ..probing.probe import Floats, Probe
from ..probing.region import Coverage
from ..probing.sheets import Sheet, sheets

FADED = 0.3  # of the rate at its core, where a structure ends; the share is that of Serra and others
FLAT = 1e-9  # a relative change of the rate across a cell that is only round-off
NEWTON_STEPS, STENCIL = 4, np.array([0, 1, -1, 1j, -1j, 1 + 1j, -1 - 1j])
STEP = 0.5  # cells, in which a curve is traced; it is at least a two-hundredth of the grid
KINDS = {"attracting": -1, "repelling": 1}


def oecs(snapshot: Result, *, count: int = 10, length: float | None = None) -> list[Curve]:
    """The `count` strongest attracting structures of a 2D snapshot on a grid, and as many repelling ones.

    They come strongest first. A curve runs from its core for at most `length` each way, and ends where its rate of
    strain stops falling, or has fallen to 30% of that at the core. Its `ftle` is the size of that rate, and its
    `strength` is the rate at the core. A rotation of the observer changes none of this.
    """
    if not isinstance(snapshot, Result) or not Run(snapshot).request.instant:
        raise InputError("oecs needs a snapshot. Make one with lagderiv.snapshot(flow, grid, t).")
    count = whole(count, "count")
    strain = _Strain(Probe(snapshot))
    cores, signs, cells = (
        np.concatenate(parts) for parts in zip(*(strain.cores(sign, count) for sign in KINDS.values()))
    )
    curves = strain.traced(cores, signs, cells, np.inf if length is None else positive(length, "length"))
    return sorted(curves, key=lambda curve: (-float(f"{curve.strength:.9g}"), curve.kind))


class _Strain:
    """Rates are those of one sign: the larger eigenvalue for +1, and minus the smaller for -1."""

    def __init__(self, probe: Probe) -> None:
        self.probe, self.geometry = probe, probe.geometry
        self.sheets, self.region = list(sheets(probe, probe.nodes())), Coverage(probe)
        self.rates = np.asarray(probe.result.strain_rates)

    def at(self, points: Floats, signs: Any) -> tuple[Floats, Complexes]:
        """The rate, NaN where there is none, and the direction along which a structure runs."""
        status, instant = self.probe.run.flow_at(points, self.probe.window[0])
        G = instant.G
        deviation = (G[:, 0, 0] - G[:, 1, 1]) + 1j * (G[:, 0, 1] + G[:, 1, 0])
        rates = (signs * instant.divergence + np.abs(deviation)) / 2
        return np.where(status, np.nan, rates), np.exp(0.5j * np.angle(-signs * deviation))

    def cores(self, sign: int, count: int) -> tuple[Floats, Floats, Floats]:
        """The highest maxima of the rate, each with its sign and the size of its cell."""
        found = [self._maxima(sheet, sign, 4 * count + 16) for sheet in self.sheets]
        points, cells = (np.concatenate(parts) for parts in zip(*found))
        rates, inside = self.at(points, sign)[0], self.region.holds(points)
        kept: list[int] = []
        for k in _highest_first(rates):
            is_apart = (np.linalg.norm(self.probe.chords(points[k], points[kept]), axis=1) > cells[k]).all()
            if len(kept) < count and inside[k] and is_apart:
                kept.append(int(k))
        return points[kept], np.full(len(kept), float(sign)), cells[kept]

    def _maxima(self, sheet: Sheet, sign: int, most: int) -> tuple[Floats, Floats]:
        """Those that a sheet shows, placed by Newton's method, and the sizes of their cells."""
        rates = sheet.values(self.rates[..., 0] if sign > 0 else -self.rates[..., 1])
        inner, (rows, columns) = rates[1:-1, 1:-1], rates.shape
        is_peak = (inner > 0) & sheet.core[1:-1, 1:-1]
        for i, j in np.ndindex(3, 3):
            is_peak &= inner >= rates[i : rows - 2 + i, j : columns - 2 + j] * (1 - FLAT)
        i, j = np.nonzero(is_peak & (inner > (1 + FLAT) * np.minimum(rates[:-2, 1:-1], rates[1:-1, :-2])))
        places = (i + 1 + 1j * (j + 1))[_highest_first(inner[i, j])[:most]]
        for span in 0.5 * 0.2 ** np.arange(NEWTON_STEPS):
            around = self.at(sheet.points((places[:, None] + span * STENCIL).ravel()), sign)[0]
            move, is_maximum = _newton(*around.reshape(-1, len(STENCIL)).T)
            places = (places + span * move / np.maximum(1, span * np.abs(move)))[is_maximum]
        points = sheet.points(places)
        return points, np.abs(self.geometry.chords(points, sheet.points(places + (1 + 1j)))) / np.sqrt(2)

    def traced(self, cores: Floats, signs: Floats, cells: Floats, length: float) -> list[Curve]:
        """Both ways from each core at once, by the classical Runge-Kutta scheme."""
        points = np.vstack([cores, cores])
        signs = np.tile(signs, 2)
        cells = np.tile(cells, 2)
        rates, headings = self.at(points, signs)
        headings[len(cores) :] *= -1
        steps = cells * max(STEP, max(self.rates.shape) / 200)
        steps = steps if np.isinf(length) else length / np.ceil(length / np.minimum(steps, length / 8))
        least = FADED * rates
        going = np.arange(len(points))
        ways = [[(p, r)] for p, r in zip(points, rates)]

        def slope(moves: Complexes, before: Complexes) -> Complexes:
            """That far from the points, on their axes."""
            places = self.geometry.moved(points, moves)
            return _onward(self.at(places, signs[going])[1] * self.geometry.turn(places, points), before)

        for taken in range(1, 4 * max(self.rates.shape)):
            if not len(going):
                break
            h, slopes = steps[going], [headings]
            for share in (0.5, 0.5, 1.0):
                slopes.append(slope(share * h * slopes[-1], slopes[-1]))
            ends = self.geometry.moved(points, h * (slopes[0] + 2 * slopes[1] + 2 * slopes[2] + slopes[3]) / 6)
            turn, before, points = self.geometry.turn(points, ends), rates, ends
            rates, headings = self.at(points, signs[going])
            headings = _onward(headings, turn * slopes[-1])
            is_smooth = (headings * (turn * slopes[0]).conj()).real > 0.7
            fine = (rates <= before * (1 + FLAT)) & (rates >= least[going]) & is_smooth
            fine &= self.region.holds(points) & (taken * h <= length * (1 + FLAT))
            going = going[fine]
            points = points[fine]
            rates = rates[fine]
            headings = headings[fine]
            for k, point, rate in zip(going, points, rates):
                ways[k].append((point, rate))
        return [self._curve(ways[k + len(cores)][:0:-1] + ways[k], signs[k]) for k in range(len(cores))]

    def _curve(self, way: list[tuple[Floats, Any]], sign: float) -> Curve:
        points, rates = (np.array(column) for column in zip(*way))
        distance = np.append(0, np.cumsum(np.abs(self.geometry.chords(points[:-1], points[1:]))))
        kind, unknown = "repelling" if sign > 0 else "attracting", np.full(len(points), np.nan)
        return self.probe.curve(kind, self.probe.joined_up(points), distance, rates, np.zeros(points.shape), unknown)


def _onward(headings: Complexes, before: Complexes) -> Complexes:
    return headings * np.where((headings * before.conj()).real < 0, -1, 1)


def _highest_first(rates: Floats) -> Any:
    """Rates that differ only by round-off keep their order."""
    return np.argsort(-(rates / np.nanmax(rates, initial=1e-300)).round(10), kind="stable")


def _newton(
    middle: Floats, east: Floats, west: Floats, north: Floats, south: Floats, both: Floats, neither: Floats
) -> tuple[Complexes, Any]:
    """From values on the `STENCIL`: the way to the top of their quadratic, and whether it has one."""
    a, c = east + west - 2 * middle, north + south - 2 * middle
    b = (both + neither - 2 * middle - a - c) / 2
    x = (east - west) / 2
    y = (north - south) / 2
    determinant = a * c - b * b
    is_maximum = (a < 0) & (determinant > 1e-6 * (a + c) ** 2)
    move = np.where(is_maximum, (b * y - c * x) + 1j * (b * x - a * y), 0)
    return np.asarray(move / np.where(is_maximum, determinant, 1.0)), is_maximum
