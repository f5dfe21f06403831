"""Curves tangent to a characteristic direction, and the hyperbolic Lagrangian coherent structures among them.

The exact curvature is the curve's second derivative, so a two-derivative Runge-Kutta scheme reaches fourth
order with two evaluations a step. All curves advance together, each with a step of its own.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lagderiv._errors import InputError, unknown_name
from lagderiv._result import Result
from lagderiv._run.arguments.points import as_points
from lagderiv._systems.parsing import number

from ..arguments import positive, whole
from ..probing.curve import Curve
from ..probing.probe import Columns, Floats, Probe
from ..probing.region import Coverage
from ..ridges.crests import CrestFinder

FIELDS = ("ftle", "log_stretch", "directions", "direction_derivatives")
DIRECTION_ERROR = 1e-5  # radians in a step
# While tracing. The noise of a looser tolerance would fail every step, and so end the curve.
TOL, DATA_TOL = 1e-6, 1e-7
SHARPEST_TURN = 0.2  # radians in a step, so that a curve is drawn smoothly
SHORTEST_STEP = 1e-5  # of the longest; a curve that needs less has met a point where its direction is undefined
FADING_STEP = 1e-2  # of the longest: how closely a curve is followed to where the FTLE becomes too low
CROSSINGS = 200  # of ridges with the grid, the highest, that are refined for each curve that is wanted
BATCH = 3  # seeds that are traced at once, for each curve that is wanted
NEARBY = 1.5  # cells
MOST_SEEDS = 100_000
MOST_STEPS = 100_000


@dataclass
class _Heads(Columns):
    """Where curves have got to. Tangent and bend are first and second derivatives by length.

    They are those of the coordinates, except on the sphere, whose coordinates fail at a pole.
    """

    points: Floats
    tangent: Floats
    bend: Floats
    ftle: Floats
    log_stretch: Floats
    curvature: Floats


def tangent_curves(
    result: Result,
    seeds: Any = None,
    *,
    direction: str | int = "shrink",
    length: float | None = None,
    step: float | None = None,
) -> list[Curve]:
    """For each seed, the curve through it that is tangent to a characteristic direction, with the result's settings.

    `direction` is "shrink" (the most contracting), "stretch", or an index. At long times a shrink line is a
    stable manifold in forward time, and an unstable one in backward time. A curve runs for `length` each way
    (by default the grid's diagonal) in steps of at most `step`, and stops early at the edge of the grid or where
    the direction is undefined. Without `seeds`, the result's own points are used.
    """
    probe = Probe(result)
    n = len(probe.coordinates)
    modes: dict[Any, int] = {"shrink": n - 1, "stretch": 0} | {i: i % n for i in range(-n, n)}
    if not isinstance(direction, str | int | np.integer) or direction not in modes:
        raise unknown_name("direction", direction, ["shrink", "stretch", *map(str, range(n))])
    mode = n - 1 - modes[direction] if probe.request.eulerian else modes[direction]
    source = as_points((probe.result.grid or probe.result.points) if seeds is None else seeds, probe.request.space)
    if source.count > MOST_SEEDS:
        raise InputError(f"That is {source.count:,} curves; the limit is {MOST_SEEDS:,}. Give fewer seeds.")
    kind = {0: "stretch", n - 1: "shrink"}.get(modes[direction], "tangent")
    points, (reach, longest) = source.read(0, source.count), _lengths(probe, length, step)
    return _checked(probe, _trace(probe, points, mode, kind, reach, longest, -np.inf), mode)


def hyperbolic_lcs(
    result: Result,
    *,
    count: int = 10,
    min_ftle: float | None = None,
    separation: float | None = None,
    length: float | None = None,
    step: float | None = None,
) -> list[Curve]:
    """Up to `count` hyperbolic LCS of a 2D result on a grid: shrink lines through the highest maxima of stretching.

    They repel in forward time and attract in backward time. A maximum within `separation` (by default a fiftieth
    of the grid's diagonal) of a curve from a higher one is passed over. A curve ends where the FTLE falls below
    `min_ftle`, by default the field's median, or as in `tangent_curves`.
    """
    from scipy.spatial import KDTree

    probe = Probe(result)
    count = whole(count, "count")
    ftle = np.asarray(probe.on_grid(["ftle"])[1].ftle)
    if np.isnan(ftle).all():
        return []
    lowest = float(np.nanmedian(ftle)) if min_ftle is None else number(min_ftle, "min_ftle")
    reach = _lengths(probe, length, step)
    apart = Coverage(probe).diagonal / 50 if separation is None else positive(separation, "separation")

    seeds = _peaks(probe, lowest, CROSSINGS * count)

    def clear_of(curve: Curve, points: Floats) -> Any:
        fine = np.linspace(0, curve.length, int(min(4 * curve.length / apart, 1e6)) + 1)
        dense = np.column_stack([np.interp(fine, curve.distance, x) for x in probe.embedded(curve.points).T])
        return KDTree(dense).query(probe.embedded(points))[0] > apart

    found: list[Curve] = []
    while len(seeds) and len(found) < count:
        is_clear = np.ones(len(seeds), bool)
        for k, curve in enumerate(_trace(probe, seeds[: BATCH * count], 1, probe.kind, *reach, lowest)):
            if curve.length and is_clear[k] and len(found) < count:
                found.append(curve)
                is_clear &= clear_of(curve, seeds)
        seeds = seeds[BATCH * count :][is_clear[BATCH * count :]]
    return _checked(probe, found, 1)


def _peaks(probe: Probe, lowest: float, most: int) -> Floats:
    """The points where ridges cross the grid that have no higher one nearby, the highest first."""
    from scipy.spatial import KDTree

    crests = CrestFinder(probe, lowest).on_edges(most)
    if not len(crests.points):
        return crests.points
    crests = crests[np.argsort(-crests.height, kind="stable")]
    pairs = KDTree(probe.embedded(crests.points)).query_pairs(NEARBY * np.median(crests.cell), output_type="ndarray")
    return np.delete(crests.points, pairs.max(axis=1), axis=0)


def _lengths(probe: Probe, length: Any, step: Any) -> tuple[float, float]:
    diagonal = Coverage(probe).diagonal
    if length is None and not diagonal:
        raise InputError(
            "The result has no grid to take a size from. Give length (--length): how far to trace each way."
        )
    reach = diagonal if length is None else positive(length, "length")
    longest = min(reach, diagonal or reach) / 100 if step is None else positive(step, "step")
    if reach / longest > MOST_STEPS:
        raise InputError(f"That is over {MOST_STEPS:,} steps a curve. Give a longer step or a shorter length.")
    return reach, longest


def _tightened(probe: Probe) -> dict[str, float]:
    return probe.at_most(DATA_TOL if probe.request.subject.sampled else TOL)


def _evaluate(probe: Probe, points: Floats, mode: int, **changes: Any) -> _Heads:
    values = probe(points, FIELDS, **changes)
    e = values.directions[:, :, mode].copy()
    bend = np.einsum("pim,pm->pi", values.directions, values.direction_derivatives[:, mode, :, mode])
    curvature = np.linalg.norm(bend, axis=1)
    return _Heads(points, *probe.in_coordinates(points, e, bend), values.ftle, values.log_stretch, curvature)


def _ahead(probe: Probe, old: _Heads, move: Floats, mode: int) -> tuple[_Heads, Floats, Floats]:
    """The heads after a move, still facing onward; and their tangent and bend on the old ones' axes."""
    points = probe.moved(old.points, move) if probe.spherical else old.points + move
    new = _evaluate(probe, points, mode, checked=False, **_tightened(probe))
    tangent, bend = (probe.carried(each, new.points, old.points) for each in (new.tangent, new.bend))
    onward = np.where(np.vecdot(tangent, old.tangent) < 0, -1, 1)[:, None]
    return replace(new, tangent=onward * new.tangent), onward * tangent, bend


def _step(probe: Probe, old: _Heads, ds: Floats, mode: int) -> tuple[_Heads, Floats]:
    """The new heads, and the error in their directions."""
    _, _, midway = _ahead(probe, old, ds / 2 * old.tangent + ds**2 / 8 * old.bend, mode)
    new, tangent, bend = _ahead(probe, old, ds * old.tangent + ds**2 / 6 * (old.bend + 2 * midway), mode)
    expected = old.tangent + ds / 6 * (old.bend + 4 * midway + bend)
    return new, np.linalg.norm(tangent - expected, axis=1) / np.linalg.norm(old.tangent, axis=1)


def _trace(probe: Probe, seeds: Floats, mode: int, kind: str, length: float, step: float, lowest: float) -> list[Curve]:
    """The steps need no second opinions, since each checks the directions that it used against each other."""
    count, region = len(seeds), Coverage(probe)
    heads = _evaluate(probe, np.concatenate([seeds, seeds]), mode, **_tightened(probe))
    heads.tangent[count:] *= -1
    free = ~region.holds(heads.points)  # a seed off the grid is not held by it
    travelled, h = np.zeros(2 * count), np.full(2 * count, step)
    log = [(np.arange(count), np.zeros(count), heads[np.arange(count)])]
    active = np.flatnonzero(np.isfinite(heads.curvature))
    for _ in range(MOST_STEPS * 10):
        if not active.size:
            break
        old = heads[active]
        limits = [h[active], length - travelled[active], SHARPEST_TURN / (old.curvature + 1e-300)]
        ds = np.min(limits, axis=0)[:, None]
        new, error = _step(probe, old, ds, mode)
        allowed = (free[active] | region.holds(new.points)) & (new.ftle >= lowest)
        error[~allowed | np.isnan(error)] = np.inf

        taken = error <= DIRECTION_ERROR
        moved = active[taken]
        heads[moved] = new[taken]
        travelled[moved] += ds[taken, 0]
        log.append((moved % count, np.where(moved < count, 1, -1) * travelled[moved], new[taken]))
        h[active] = np.minimum(step, ds[:, 0] * np.clip(0.8 * (DIRECTION_ERROR / (error + 1e-300)) ** 0.25, 0.2, 2))
        shortest = np.where(new.ftle < lowest, FADING_STEP, SHORTEST_STEP) * step
        active = active[(h[active] > shortest) & (travelled[active] < length - SHORTEST_STEP * step)]

    owner, distance = (np.concatenate([entry[k] for entry in log]) for k in (0, 1))
    every = _Heads.joined(entry[2] for entry in log)
    curves = []
    for rows in np.split(np.lexsort((distance, owner)), np.cumsum(np.bincount(owner))[:-1]):
        c, along = every[rows], distance[rows] - distance[rows[0]]
        curves.append(probe.curve(kind, c.points, along, c.ftle, c.log_stretch, c.curvature))
    return curves


def _checked(probe: Probe, curves: list[Curve], mode: int) -> list[Curve]:
    """With the values that `compute` gives at their points."""
    if not curves:
        return []
    values = _evaluate(probe, np.concatenate([curve.points for curve in curves]), mode)
    ends = np.cumsum([len(curve.points) for curve in curves])
    parts = (values[end - len(curve.points) : end] for curve, end in zip(curves, ends))
    return [replace(c, ftle=v.ftle, log_stretch=v.log_stretch, curvature=v.curvature) for c, v in zip(curves, parts)]
