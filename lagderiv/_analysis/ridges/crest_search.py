"""Searches along lines for a root of the slope e_1 . grad(log Lambda), each with one evaluation in a round.

Across a thin ridge the slope looks like a pole, on which secants fail. But some power Lambda^-q is nearly a parabola
there, so the slope is weighted by the power that fits the bracket best, which leaves it nearly straight.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..probing.probe import Columns, Floats

POWERS = np.array([1e-3, 0.25, 0.5, 0.75, 1, 1.4, 2, 3, 4])
WIDENING = 6  # of the look uphill, until there is a bracket
TOP = 1e-3  # how far below its crest log Lambda may be, where a search ends
NARROWEST = 1e-12  # of a cell
MOST_ROUNDS = 60


@dataclass
class Searches(Columns):
    """A sample is a distance along the line, the slope there, and log Lambda. It is NaN until it is known."""

    owner: NDArray[np.int64]
    origin: Floats
    line: Floats  # a unit vector
    across: Floats  # the slope is taken in this direction
    cell: Floats
    reach: Floats  # how far from the origin a bracket is sought
    sharpness: Floats  # the fall of the slope in a unit of length, as far as it is known
    rising: Floats  # the samples that bracket the root
    falling: Floats
    last: Floats
    trial: Floats  # the distance to evaluate next
    moves: Floats  # the last two
    rounds: NDArray[np.int64]

    @classmethod
    def around(
        cls,
        owner: NDArray[np.int64],
        origin: Floats,
        line: Floats,
        across: Floats,
        cell: Floats,
        reach: Floats,
        sharpness: Floats,
    ) -> "Searches":
        n = len(owner)
        rising, falling, last = np.full((3, n, 3), np.nan)
        fresh = np.zeros(n), np.full((n, 2), np.inf), np.zeros(n, int)
        return cls(owner, origin, line, across, cell, reach, sharpness, rising, falling, last, *fresh)

    def bracket(self, rising: Floats, falling: Floats) -> None:
        self.rising, self.falling = rising, falling
        self.last = np.where(rising[:, 2:] > falling[:, 2:], rising, falling)
        self.trial = _secant(rising, falling, _power(rising, falling))

    def take(self, slope: Floats, height: Floats, tolerance: float) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """Learn the values at the trials and choose the next. Returns which are at a root, and which go on."""
        x = self.trial
        new = np.column_stack([self.trial, slope, height])
        last = self.last
        up = (slope > 0)[:, None]
        self.rising, self.falling = np.where(up, new, self.rising), np.where(up, self.falling, new)
        low, high = self.rising[:, 0], self.falling[:, 0]
        bracketed, power = low <= high, _power(self.rising, self.falling)

        root = _secant(new, last, power)
        root = np.where((low <= root) & (root <= high), root, _secant(self.rising, self.falling, power))
        move = np.abs(root - x)
        near = (move < tolerance * self.cell) & (move * np.abs(slope) < TOP) & (np.abs(height - last[:, 2]) < 0.3)
        found = bracketed & np.isfinite(slope) & (near | (high - low < NARROWEST * self.cell))
        root = np.where(move < self.moves[:, 0] / 2, root, (low + high) / 2)  # as in Brent's method

        first = np.fmax(1.5 * np.abs(slope) / self.sharpness, 0.015 * self.reach)
        uphill = np.copysign(np.minimum(np.where(x == 0, first, WIDENING * np.abs(x)), self.reach), slope)
        self.trial = np.where(bracketed, root, uphill)
        self.moves[bracketed] = np.column_stack([self.moves[:, 1], np.abs(root - x)])[bracketed]
        self.sharpness = np.abs((slope - last[:, 1]) / (x - last[:, 0]))
        self.last, self.rounds = new, self.rounds + 1
        hopeful = np.isfinite(slope) & (bracketed | (np.abs(x) < self.reach)) & (self.rounds < MOST_ROUNDS)
        return found, hopeful & ~found


def _power(a: Floats, b: Floats) -> Floats:
    """The q for which Lambda^-q best obeys the trapezoidal rule, as a parabola does exactly."""
    width, rise = (b - a)[:, ::2].T[..., None]
    ratio = np.exp(-POWERS * rise)
    misfit = (1 - ratio) / POWERS / width - (a[:, 1:2] + b[:, 1:2] * ratio) / 2
    return np.asarray(POWERS[np.abs(misfit / (a[:, 1:2] - b[:, 1:2] * ratio)).argmin(axis=1)])


def _secant(a: Floats, b: Floats, power: Floats) -> Floats:
    weighted = b[:, 1] * np.exp(power * (a[:, 2] - b[:, 2]))
    return np.asarray(a[:, 0] + (b[:, 0] - a[:, 0]) * (a[:, 1] / (a[:, 1] - weighted)))
