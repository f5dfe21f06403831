"""The vortices that a finder gives: their curves, the candidates that it turned down, and their table."""

import warnings
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from lagderiv._errors import InputError
from lagderiv._grid import Grid
from lagderiv._result import Result
from lagderiv._systems.parsing import number

from ..probing.curve import Curve, as_curves
from ..probing.probe import Floats, Probe
from .closing import Sides

# A vortex's least radius by default.
IN_CELLS = 2.0  # of the result's grid: any contour around only a few nodes is convex
IN_DATA_CELLS = 1.0  # what is smaller than a cell of the data is made by its spline
SHARE_OF_THE_GRID = 0.01  # of the root of its area, on equations

TO_A_DATA_CELL = 4  # nodes of the lattice along its side
FEWEST_NODES, MOST_NODES = 20_000, 4_000_000  # of the lattice
MOST_REFINING = 20  # its nodes over those of the result's grid
CHEAP = 250_000  # nodes, however coarse that grid is
ON_A_NODE = 1e-4  # of its step; far from the origin, round-off comes near that
MOST_NAMED = 3  # candidates in the warning


class Rejection(NamedTuple):
    """A candidate that was turned down."""

    centre: tuple[float, ...]
    radius: float
    reason: str
    argument: str  # that would admit it, as in "deficiency=0.03"

    def __str__(self) -> str:
        # Enough digits to tell it from its neighbours, however far from the origin they are.
        digits = 3 + np.log10(np.abs(self.centre).clip(self.radius) / self.radius).astype(int)
        place = ", ".join(f"{x:.{max(4, count)}g}" for x, count in zip(self.centre, digits))
        return f"At ({place}), with a radius of {self.radius:.3g}: {self.reason}; {self.argument} would admit it."


class Vortices(list[Curve]):
    """A list of boundaries. `rejected` lists the candidates that were turned down, the most notable first."""

    rejected: Sequence[Rejection] = ()
    _coordinates: Sequence[str] = ()  # for the columns of an empty table


def census(
    probe: Probe, curves: Iterable[Curve], merits: Sequence[float], rejected: list[tuple[float, Rejection]]
) -> Vortices:
    """It warns of the candidates whose merit is that of a typical vortex here, since those would be missed."""
    found, rejected = Vortices(curves), sorted(rejected, key=lambda each: -each[0])
    found._coordinates = probe.request.space.coordinates
    found.rejected = [each for _, each in rejected]
    typical = np.median(merits) if merits else 0.0
    if notable := [str(each) for merit, each in rejected if merit >= typical]:
        count = f"{len(rejected)} candidates were" if len(rejected) > 1 else "One candidate was"
        lines = f"{count} turned down; the list's attribute `rejected` has them all.", *notable[:MOST_NAMED]
        warnings.warn("\n".join(lines), stacklevel=3)
    return found


def surveyed(result: Result, fields: Sequence[str]) -> Probe:
    """On data, the result's region again on a lattice that the data fixes, so that any grid gives the same vortices.

    A curved grid is kept, as is any grid over a mesh. So is a large one that is coarser than the data, since the
    lattice would cost far more.
    """
    probe = Probe(result)
    nodes, model, grid = probe.nodes(), probe.run.model, probe.result.grid
    if not probe.request.subject.sampled or grid is None or model.dynamics.graded:
        return probe
    low, high = nodes.min(axis=(0, 1)), nodes.max(axis=(0, 1))
    cells = np.array(model.geometry.cell_sizes)
    if model.geometry.surface:  # its cells are not along the coordinates
        cells = 2 ** (np.round(2 * np.log2(model.geometry.length_scale / probe.metric((low + high)[None] / 2)[0])) / 2)
    steps = cells / TO_A_DATA_CELL
    while np.prod((high - low) / steps) < FEWEST_NODES:
        steps /= 2
    if np.prod((high - low) / steps) > min(MOST_NODES, max(CHEAP, MOST_REFINING * nodes[..., 0].size)):
        return probe
    # Curvilinear data has no nodes along these coordinates, so any fixed origin will do.
    is_curvilinear = probe.spherical and model.geometry.surface
    origins = [0.0, 0.0] if is_curvilinear else [first for first, _, _ in model.geometry.ranges]
    axes = {name: _axis(*each) for name, *each in zip(probe.coordinates, low, high, origins, steps, probe.periods)}
    return Probe(probe.run.again(Grid(**axes), fields, **probe.changes))


def _axis(first: float, last: float, origin: float, step: float, period: float) -> Floats:
    """At whole steps from the data's origin."""
    if period:
        step = period / round(period / step)
    start = np.ceil((first - origin) / step - ON_A_NODE)
    count = round(period / step) if period else np.floor((last - origin) / step + ON_A_NODE) + 1 - start
    axis = origin + step * (start + np.arange(count))
    return np.asarray(axis.clip(first, None if period else last))


def least_radius(probe: Probe, nodes: Floats, given: Any) -> float:
    """By default it does not depend on the grid, if that resolves it, so that the count of vortices does not."""
    if given is not None:
        if (radius := number(given, "min_radius")) < 0:
            raise InputError(f"min_radius must be a length from 0 up, not {given!r}.")
        return radius
    some = nodes[:: 1 + len(nodes) // 100, :: 1 + nodes.shape[1] // 100]
    first, second = (probe.geometry.chords(some[:-1, :-1], ends) for ends in (some[1:, :-1], some[:-1, 1:]))
    area = np.abs((first.conj() * second).imag).sum()
    cell = np.sqrt(area / first.size / ((1 + len(nodes) // 100) * (1 + nodes.shape[1] // 100)))
    physical = (
        IN_DATA_CELLS * probe.run.model.geometry.length_scale
        if probe.request.subject.sampled
        else SHARE_OF_THE_GRID * np.sqrt(area)
    )
    return float(max(IN_CELLS * cell, physical))


def rejection(probe: Probe, loop: Floats, reason: str, argument: str) -> Rejection:
    centre = probe.joined_up(probe.geometry.centroid(loop)[None])[0]
    return Rejection(tuple(centre.tolist()), radius_of(probe, loop), reason, argument)


def too_small(probe: Probe, loop: Floats) -> Rejection:
    return rejection(probe, loop, "it is too small", f"min_radius={0.9 * radius_of(probe, loop):.2g}")


def radius_of(probe: Probe, loop: Floats) -> float:
    return float(np.sqrt(probe.geometry.area(loop) / np.pi))


def as_curve(probe: Probe, kind: str, corners: Floats, values: Any, stretch: float) -> Curve:
    """`values` has `ftle` and `log_stretch` at the corners. The curvature is the polygon's."""
    geometry, rows = probe.geometry, np.arange(len(corners) + 1) % len(corners)
    sides, points = Sides(geometry, corners), corners[rows]
    curvature = 2 * np.abs(sides.turns) / (sides.lengths + np.roll(sides.lengths, 1))
    circles_a_pole = probe.spherical and abs(np.unwrap(points[:, 0], period=360)[-1] - points[0, 0]) > 180
    if not circles_a_pole:
        points = probe.joined_up(points)
        points[-1] = points[0]
    return probe.curve(
        kind,
        points,
        np.append(0, np.cumsum(sides.lengths)),
        values.ftle[rows],
        values.log_stretch[rows],
        curvature[rows],
        stretch=stretch,
        area=geometry.area(corners),
        rotation=_rotation(probe, corners, sides),
    )


def _rotation(probe: Probe, corners: Floats, sides: Sides) -> float:
    """The sign of the circulation, to which the vortex's own drift adds nothing. The corners run anticlockwise."""
    if probe.request.subject.discrete:
        return np.nan
    u, v = probe.run.flow_at(corners, probe.window[0])[1].velocity.T
    along = ((u - 1j * v) * sides.tangents).real
    return float(np.sign(along @ (sides.lengths + np.roll(sides.lengths, 1))))


def curve_table(curves: Iterable[Curve]) -> dict[str, Any]:
    """A dict of columns with one row for each curve, as `pandas.DataFrame` takes it.

    The columns are `kind`, the centre's coordinates, `radius`, `area`, `rotation`, `stretch`, `length`, `strength`, and
    the window's ends `t0` and `t`, which are dates for dated data. What a curve does not have is NaN.
    """
    coordinates = curves._coordinates if isinstance(curves, Vortices) else ()
    curves = as_curves(curves)
    if len({curve.coordinates for curve in curves}) > 1:
        raise InputError("Give a list of Curves that are all in the same coordinates.")
    figures = ("radius", "area", "rotation", "stretch", "length", "strength")
    table: dict[str, Any] = {"kind": np.array([curve.kind for curve in curves], str)}
    if curves:
        coordinates = curves[0].coordinates
    for i, name in enumerate(coordinates):
        table[f"{name}_" if name in ("kind", "t0", *figures) else name] = np.array(
            [curve.centre[i] for curve in curves]
        )
    table |= {name: np.array([getattr(curve, name) for curve in curves], float) for name in figures}
    for name, end in (("t0", 0), ("t", -1)):
        times = [
            (c._setting.clock.dates([c.window[end]])[0] if c._setting and c._setting.clock.dated else c.window[end])
            for c in curves
        ]
        table[name] = np.array(times)
    return table
