"""The axes along which a result's grid goes once round, so that structures can be followed across its seam."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lagderiv._run.evaluating import Run

Floats = NDArray[np.float64]

SHORT_BY = 2.5  # steps, by which a grid may fall short of its period
LONGEST = 1.35  # periods; a longer grid is meant to show its structures more than once
TRIALS, PLACES = 200, 16  # of periods, and of the places at which equations are compared
SAME = 1e-8  # relative, of velocities a period apart


def periods_of(run: Run) -> Floats:
    """For each coordinate, the flow's period if the grid covers it, and otherwise 0."""
    request, grid = run.request, run.result.grid
    periods = np.zeros(request.dim)
    axes = [np.ravel(axis) for axis in grid.axes.values()] if grid else []
    if request.subject.discrete or request.stop or any(np.isnan(axis).any() for axis in axes):
        return periods
    for i, axis in enumerate(axes):
        if len(axis) < 3:
            continue
        shortest = np.ptp(axis) / LONGEST
        longest = np.ptp(axis) + SHORT_BY * np.abs(np.diff(axis)).max()
        if request.space.spherical:
            period = 360.0 if i == 0 else 0.0
        elif request.subject.sampled:
            period = 0.0 if run.model.geometry.surface else run.model.geometry.ranges[i][2]
        else:
            period = _of_equations(run, axes, i, shortest, longest)
        periods[i] = period if shortest <= period <= longest else 0.0
    return periods


def _of_equations(run: Run, axes: list[Floats], i: int, shortest: float, longest: float) -> float:
    """They do not state their periods, so the velocity is compared with itself at a distance."""
    rng, case = np.random.default_rng(0), run.request.cases[0]
    times = case.t0 + (case.times[-1] - case.t0) * rng.random(3)
    places = np.column_stack([rng.uniform(axis.min(), axis.max(), PLACES) for axis in axes])
    along = np.eye(len(axes))[i]

    def misses(shifts: Floats, t: float) -> tuple[Floats, Floats]:
        """For each shift, the change in the velocity at all the places, and its slope."""
        there = run.flow_at((places + np.append(0, shifts)[:, None, None] * along).reshape(-1, len(axes)), t)[1]
        v, slopes = (each.reshape(1 + len(shifts), -1) for each in (there.velocity, there.G[..., i]))
        return v[1:] - v[0], slopes[1:]

    shifts = np.append(
        np.linspace(shortest, longest, TRIALS), np.ptp(axes[i]) + np.array([0, abs(axes[i][1] - axes[i][0])])
    )
    miss, slopes = misses(shifts, times[0])
    size = np.abs(miss).max()
    shifts = shifts[np.argsort(np.abs(miss).max(axis=1))[:12]]
    if not size or not slopes.any():
        return 0.0
    for _ in range(5):
        miss, slopes = misses(shifts, times[0])
        shifts = (shifts - (miss * slopes).sum(axis=1) / ((slopes * slopes).sum(axis=1) + 1e-300)).clip(
            shortest, longest
        )
    fits = np.max([np.abs(misses(shifts, t)[0]).max(axis=1) for t in times], axis=0) < SAME * size
    edge = np.where(along, axes[i].min(), places)
    is_wall = all(np.abs(run.flow_at(edge, t)[1].velocity[:, i]).max() < SAME * size for t in times)
    return float(shifts[fits].max()) if fits.any() and not is_wall else 0.0


class Lap(NamedTuple):
    """Once round along one axis of a grid's nodes."""

    nodes: int
    shift: Floats  # of the coordinates


def laps_of(nodes: Floats, periods: Floats, spherical: bool) -> list[Lap | None]:
    """For each axis of the nodes (rows, columns, ..., dim). A curved grid on the globe may go round along either."""
    laps: list[Lap | None] = []
    for axis in range(nodes.ndim - 1):
        coordinate, period = (0, 360.0) if spherical else (axis, periods[axis])
        lines = np.moveaxis(nodes[..., coordinate], axis, -1)
        line = lines[tuple(size // 2 for size in lines.shape[:-1])]
        covered = np.abs(line - line[0])
        step = np.median(np.diff(covered))
        # On a curved grid one long step of longitude shows a pole, and no seam.
        widest = np.abs(np.diff(covered)).max() if periods[coordinate] else step
        goes_round = period and covered[-1] >= period - SHORT_BY * widest
        shift = np.eye(nodes.shape[-1])[coordinate] * np.copysign(period, line[-1] - line[0])
        laps.append(Lap(int((covered < period - step / 2).sum()), shift) if goes_round else None)
    return laps


def continued(nodes: Floats, laps: list[Lap | None], extra: Callable[[int], int]) -> tuple[Floats, tuple[Any, ...]]:
    """The nodes of one lap and of `extra(count)` more, and the index that takes them from the given ones."""
    source = np.ix_(*(np.arange(lap.nodes + extra(lap.nodes) if lap else size) for size, lap in zip(nodes.shape, laps)))
    shift = sum(np.multiply.outer(index // lap.nodes, lap.shift) for index, lap in zip(source, laps) if lap)
    source = tuple(index % lap.nodes if lap else index for index, lap in zip(source, laps))
    return nodes[source] + shift, source


def reaches_pole(last: Floats, before: Floats) -> bool:
    """From the latitudes of the last two rows of a grid that goes round: whether no more than a row is missing."""
    return bool((90 - np.abs(last) <= (np.abs(last) - np.abs(before)) * (1 + 1e-6)).all())
