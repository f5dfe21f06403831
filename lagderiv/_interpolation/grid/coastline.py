"""The shore that flow slides along: splines of the distance from it, and of its normal.

The values at the nodes serve as the coefficients. Such a spline does not ring, and is exactly level in the open sea.
"""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from lagderiv_kernels.formulas.sliding import PUSH_DEPTH

from ..._readers.samples import Axis
from .axis_spline import Floats, along, banded
from .knots import KnotGrid, Region
from .masks import Flags
from .moving_land import signed_distance
from .region_fit import index_of, within, wrapping
from .surface import SphereMap

FURTHEST = 4  # cells from the shore, beyond which the distance is held level
PLAY = 0.3  # cells by which smoothing may move the shore; the nodes on either side are half a cell away
SMOOTHING_SWEEPS = 10
DEEPENING_SWEEPS = 5
RELAXATION = 1.5  # a node gets only part of its own deepening, so each sweep overshoots
SMALLEST_COSINE = 0.01  # of a latitude, so that a row at a pole has a width


def coastline(
    dry: Flags, nodes: Sequence[range], axes: Sequence[Axis], mesh: KnotGrid, region: Region, surface: SphereMap | None
) -> Floats:
    """The coefficients for a region, from the land at these reference nodes, as `along_the_shore` takes them."""
    periodic = wrapping(axes, nodes)
    # The variance of the splines' smoothing, in squares of the reference cells.
    spreads = [(mesh.order + 1) / 12 * min(1, len(a.values) / s.cells) for a, s in zip(axes, mesh.splines)]
    distance = _distance(dry, periodic, spreads)
    indices = [np.array(held) % len(axis.values) for axis, held in zip(axes, nodes)]
    values = np.stack([distance, *_normals(distance, periodic, axes, indices, mesh.lon_lat, surface)], axis=-1)

    for i, (axis, spline, cells, held) in enumerate(zip(axes, mesh.splines, region.cells, nodes)):
        wanted = np.arange(cells.start, cells.stop + mesh.order)
        wanted = wanted % spline.cells if spline.periodic else wanted
        index = index_of(axis, spline.knot_vector[(mesh.order + 1) // 2 + wanted])
        sides = np.column_stack([within(side(index).astype(int), held, axis) for side in (np.floor, np.ceil)])
        values = along(i, banded(np.column_stack([1 - index % 1, index % 1]), sides, len(held)), values)
    caps = [mesh.caps[side].fitted(values, region.cells[1].start) for side in region.caps]
    return mesh.joined(values, caps)


def _modes(periodic: Sequence[bool]) -> list[str]:
    return ["wrap" if wraps else "nearest" for wraps in periodic]


def _distance(dry: Flags, periodic: Sequence[bool], spreads: Sequence[float]) -> Floats:
    """The signed distance from a smoothed shore."""
    staircase = signed_distance(dry, periodic, FURTHEST)
    if dry.all() or not dry.any():
        return staircase
    modes = _modes(periodic)
    crests = dry & (staircase == ndimage.minimum_filter(staircase, 3, mode=modes))
    channels = ~dry & (staircase == ndimage.maximum_filter(staircase, 3, mode=modes))

    # Steps in the shore would shear the flow, and their corners would trap it. So the shore is smoothed as far as it
    # can be while it stays between the wet nodes and the dry ones. The middles of straits and of piers stay put.
    distance, play = staircase, np.where(crests | channels, 0.0, PLAY)
    for _ in range(SMOOTHING_SWEEPS):
        distance = _smoothed(distance, [0.5] * dry.ndim, modes).clip(staircase - play, staircase + play)

    # The spline smooths too, which would wash a pier away and silt up a strait. So both are deepened.
    for _ in range(DEEPENING_SWEEPS):
        smoothed = _smoothed(distance, spreads, modes)
        lacking = channels * np.maximum(PUSH_DEPTH - smoothed, 0) - crests * np.maximum(smoothed + PUSH_DEPTH, 0)
        distance = distance + RELAXATION * lacking
    return np.asarray(distance)


def _smoothed(values: Floats, variances: Sequence[float], modes: Sequence[str]) -> Floats:
    for axis, (variance, mode) in enumerate(zip(variances, modes)):
        values = ndimage.correlate1d(values, [variance / 2, 1 - variance, variance / 2], axis, mode=mode)
    return values


def _normals(
    distance: Floats,
    periodic: Sequence[bool],
    axes: Sequence[Axis],
    indices: Sequence[np.ndarray],
    lon_lat: bool,
    surface: SphereMap | None,
) -> list[Floats]:
    """Perpendicular to the shore in true lengths, and as long as the distance's slope from node to node."""
    rises = [ndimage.correlate1d(distance, [-0.5, 0, 0.5], i, mode=mode) for i, mode in enumerate(_modes(periodic))]
    widths = list(np.ix_(*(np.gradient(axis.values)[at] for axis, at in zip(axes, indices))))
    x, y = (axis.values[at] for axis, at in zip(axes[:2], indices))
    if lon_lat:
        widths[0] = widths[0] * np.maximum(np.cos(np.radians(y)), SMALLEST_COSINE)
    gradient = [rise / width for rise, width in zip(rises, widths)]
    ascent = gradient
    if surface is not None:
        (a, b), (_, c) = surface.inverse_metric(x, y)
        ascent = [a * gradient[0] + b * gradient[1], b * gradient[0] + c * gradient[1]]
    with np.errstate(all="ignore"):
        scale = np.sqrt(sum(rise * rise for rise in rises) / sum(p * q for p, q in zip(gradient, ascent)))
        vectors = [each * scale for each in (gradient if surface is None else [*gradient, *ascent])]
    return [np.nan_to_num(each, posinf=0, neginf=0) for each in vectors]
