"""Lattices on which closed curves are looked for. No vortex on a result's grid is cut by the seam of every sheet."""

from collections.abc import Iterator, Sequence
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lagderiv_kernels.formulas.sphere import EARTH_RADIUS, east_of, lon_lat

from .geometry import Complexes, Sphere, as_pairs, encloses
from .periods import continued, laps_of
from .probe import Floats, Probe

CAP = 60.0  # degrees from a pole that its sheet reaches
OVERLAP, GLOBAL_OVERLAP = 3 / 4, 1 / 3  # the share of a periodic grid that is repeated, and of one round the globe


class Sheet(NamedTuple):
    """Places on it are complex numbers, row + 1j * column, and run anticlockwise when the points do."""

    nodes: Floats
    source: tuple[Any, ...]  # each node's row and column in the result: whole numbers, except around a pole
    core: NDArray[np.bool_]  # the nodes from which searches begin: each place once, and well inside the sheet
    pole: Floats | None = None
    vectors: Floats | None = None  # unit ones, of a curved grid on the globe, whose longitudes may wind round a pole

    def points(self, places: Complexes) -> Floats:
        if self.vectors is not None:
            lon, lat = lon_lat(*(interpolated(x, places) for x in np.moveaxis(self.vectors, -1, 0)))
            return np.stack([east_of(interpolated(self.nodes[..., 0], places.round()) - 180, lon), lat], axis=-1)
        if self.pole is None:
            return np.stack([interpolated(x, places) for x in np.moveaxis(self.nodes, -1, 0)], axis=-1)
        middle = len(self.nodes) // 2
        cell = abs(Sphere().chords(self.pole, self.nodes[middle + 1, middle]))
        return Sphere().moved(self.pole, cell * (places - middle * (1 + 1j)))

    def values(self, field: Floats) -> Floats:
        """Of a scalar field on the result's grid."""
        if self.pole is None:
            return field[self.source]
        around = np.pad(field, (0, 1), mode="wrap")
        return np.where(np.isnan(self.source[1]), np.nan, interpolated(around, self.source[0] + 1j * self.source[1]))


def interpolated(values: Floats, places: Complexes) -> Floats:
    from scipy.ndimage import map_coordinates

    indices = np.nan_to_num(np.moveaxis(as_pairs(places), -1, 0))
    return np.asarray(map_coordinates(values, indices, order=1, mode="nearest"))


def sheets(probe: Probe, nodes: Floats) -> Iterator[Sheet]:
    geometry = probe.geometry
    # A Grid's axes ascend here, so that their direction changes nothing.
    descends = [probe.result.grid is not None and nodes[0, 0, axis] > nodes[-1, -1, axis] for axis in (0, 1)]
    order = [np.arange(size)[:: -1 if flag else 1] for size, flag in zip(nodes.shape, descends)]
    ordered = nodes[np.ix_(*order)]
    laps = laps_of(ordered, probe.periods, probe.spherical)
    repeated = GLOBAL_OVERLAP if probe.spherical else OVERLAP
    wide, (rows, columns) = continued(ordered, laps, lambda count: round(repeated * count))
    source = order[0][rows], order[1][columns]
    core = np.ones(wide.shape[:2], bool)
    for lap, index in zip(laps, np.indices(wide.shape[:2])):
        if lap:
            core &= (index - round(repeated * lap.nodes) // 2) // lap.nodes == 0
    corner = np.unravel_index(np.linspace(0, nodes[1:, 1:, 0].size - 1, 50).astype(int), nodes[1:, 1:].shape[:2])
    first, second = (geometry.chords(ordered[corner], ends[corner]) for ends in (ordered[1:], ordered[:, 1:]))
    if np.median((first.conj() * second).imag) < 0:
        wide = wide[:, ::-1]
        source = (source[0], source[1][:, ::-1])
        core = core[:, ::-1]
    is_curved = probe.spherical and probe.result.grid is None
    yield Sheet(wide, source, core, vectors=probe.embedded(wide) / EARTH_RADIUS if is_curved else None)
    if not probe.spherical:
        return
    for axis, lap in enumerate(laps_of(nodes, probe.periods, True)):
        lon, lat = np.moveaxis(nodes, axis, 0).transpose(2, 0, 1)
        if lap and (lat == lat[0]).all():
            yield from _caps(np.append(lon[: lap.nodes, 0], lon[0, 0] + lap.shift[0]), lat[0], axis)


def _caps(lon: Floats, lat: Floats, axis: int) -> Iterator[Sheet]:
    """Azimuthal maps of the poles that the grid comes near, out to its edge. It goes round along `axis`."""
    cell = float(np.median(np.abs(np.diff(lat))))
    for side in (1, -1):
        away = 90 - side * lat
        if away.min() > CAP / 2:
            continue
        count = int(np.ceil(min(CAP, away.max()) / cell))
        pole, steps = np.array([lon.mean(), 90.0 * side]), np.arange(-count, count + 1)
        nodes = Sphere().moved(pole, EARTH_RADIUS * np.radians(cell) * (steps[:, None] + 1j * steps))
        east, out = np.argsort(lon), np.argsort(away)
        outward = np.interp(90 - side * nodes[..., 1], away[out], out, right=np.nan)
        around = np.where(np.isnan(outward), np.nan, np.interp(nodes[..., 0], lon[east], east))
        source = (outward, around) if axis else (around, outward)
        yield Sheet(nodes, source, np.ones(nodes.shape[:2], bool), pole)


def outermost(loops: list[Floats], probe: Probe, merits: Sequence[float] | None = None) -> list[int]:
    """The loops that are the largest of those that they overlap, the largest first; or else by their `merits`."""
    middles = np.reshape([probe.geometry.centroid(loop) for loop in loops], (-1, 2))
    reaches = np.array([np.abs(probe.geometry.flat.chords(*pair)).max() for pair in zip(middles, loops)])
    kept: list[int] = []
    for k in np.argsort(np.negative(merits or [probe.geometry.area(loop) for loop in loops]), kind="stable").tolist():
        near = np.abs(_offsets(middles[k], middles[kept], probe)) < reaches[k] + reaches[kept]
        if not any(overlap(loops[k], loops[j], probe) for j in compress(kept, near)):
            kept.append(k)
    return kept


def overlap(first: Floats, second: Floats, probe: Probe) -> bool:
    """Whether more than a tenth of either loop lies inside the other."""
    pairs = (first, second), (second, first)
    return any(holds(a, probe.geometry.centroid(a), b[:: 1 + len(b) // 32], probe).mean() > 0.1 for a, b in pairs)


def holds(loop: Floats, middle: Floats, points: Floats, probe: Probe) -> NDArray[np.bool_]:
    """Which of the points lie inside a loop, or a whole number of periods from there."""
    outline = probe.geometry.flat.chords(middle, loop)
    others = _offsets(middle, points, probe)
    inside = np.abs(others) < np.abs(outline).max()
    inside[inside] = [encloses(outline, other) for other in others[inside]]
    return np.asarray(inside)


def _offsets(start: Floats, points: Floats, probe: Probe) -> Complexes:
    return probe.geometry.flat.chords(start, start + probe.steps(start, points))
