"""The walls of a closed basin on a C grid. They are the outer faces, half a cell beyond the outer centres."""

from dataclasses import replace

import numpy as np

from lagderiv._readers.conventions.lon_lat import unit_vectors
from lagderiv._readers.samples import Nodes, Samples, Wall

ON_THE_FACE = 0.25  # of a cell beyond the outer centre, at least
# Two shares of the flow through the next faces inward.
ROUND_OFF = 1e-5  # as much passes through a wall that is stored
LEAK = 0.6  # and seems to pass through one that is not; a cut through open water implies about all of it
_SIDES = {(0, 0): "first column", (0, -1): "last column", (1, 0): "first row", (1, -1): "last row"}


def with_walls(samples: Samples) -> Samples:
    """A side is a wall if water lies beside it and nothing flows through it, in the first frame and the last."""
    if not samples.staggered or len(samples.axes) != 2:
        return samples
    walls: list[Wall] = []
    nodes, notes = list(samples.nodes), []
    for axis in (axis for axis in range(2) if not samples.axes[axis].period and _is_on_faces(samples, axis)):
        stored = [end for end in (0, -1) if _has_outer_face(samples, axis, end)]
        closed = [end for end in stored if _is_closed(samples, axis, end)]
        # Most models store one face for each cell, and leave out the wall at the other end.
        if len(stored) == len(closed) == 1 and _implies_no_flow(samples, axis, other := -1 - closed[0]):
            nodes[axis] = _with_face(nodes[axis], samples, axis, other)
            closed.append(other)
            notes.append(f"the wall beside the {_SIDES[axis, other]} is not stored, and is inferred from the flow")
        walls += [Wall(axis, end) for end in closed]
    if not walls:
        return samples
    notes.insert(0, f"the grid ends at a wall beside its {', '.join(_SIDES[wall] for wall in walls)}")
    return replace(samples, nodes=tuple(nodes), walls=tuple(walls), stored=samples, notes=samples.notes + notes)


def _is_on_faces(samples: Samples, axis: int) -> bool:
    """Whether the component along this axis is displaced along it alone."""
    same = [np.array_equal(own.values, a.values) for own, a in zip(samples.nodes[axis].axes, samples.axes)]
    return same[1 - axis] and not same[axis]


def _inward(values: np.ndarray, end: int) -> np.ndarray:
    """Along the first axis, from that end."""
    return values if end == 0 else values[::-1]


def _has_outer_face(samples: Samples, axis: int, end: int) -> bool:
    outer, inner = _inward(samples.axes[axis].values, end)[:2]
    return bool((samples.nodes[axis].axes[axis].values[end] - outer) / (outer - inner) > ON_THE_FACE)


def _strips(samples: Samples, axis: int, end: int) -> list[np.ndarray]:
    """Each component's two outer lines of nodes, as (frame, line from that end, place along it)."""
    window = [slice(None), slice(None)]
    window[axis] = slice(2) if end == 0 else slice(-2, None)
    frames = [samples.components(i, [window] * 2) for i in sorted({0, len(samples.slabs) - 1})]
    return [np.array([_inward(np.moveaxis(frame[c], axis, 0), end) for frame in frames]) for c in range(2)]


def _is_closed(samples: Samples, axis: int, end: int) -> bool:
    outer, inner = np.abs(np.nan_to_num(_strips(samples, axis, end)[axis])).max(axis=(0, 2))
    return bool(outer < ROUND_OFF * inner)


def _implies_no_flow(samples: Samples, axis: int, end: int) -> bool:
    """Whether what enters the outer cells through their inner faces leaves through their sides."""
    strips = _strips(samples, axis, end)
    through, beside = (np.nan_to_num(strips[c][:, 0]) for c in (axis, 1 - axis))
    across, along = _cell_sides(samples, axis, end)
    faces, centres = samples.nodes[1 - axis].axes[1 - axis].values, samples.axes[1 - axis].values
    rises = np.array([np.interp(centres, (faces[1:] + faces[:-1]) / 2, np.diff(line)) for line in beside])
    implied = through + (1 if end == 0 else -1) * rises * across / along
    return bool(np.linalg.norm(implied[:, 1:-1]) < LEAK * np.linalg.norm(through[:, 1:-1]))


def _cell_sides(samples: Samples, axis: int, end: int) -> tuple[np.ndarray, np.ndarray]:
    """Of the outer cells: across the wall, and along it."""
    lines = [np.arange(len(each.values)) for each in samples.axes]
    lines[axis] = _inward(lines[axis], end)[:2]
    x, y = np.meshgrid(*(each.values[at] for each, at in zip(samples.axes, lines)), indexing="ij")
    if samples.geography:
        x, y = (angle[np.ix_(*lines)] for angle in (samples.geography.lon, samples.geography.lat))
    places = unit_vectors(x, y) if samples.geography or samples.spherical else np.stack([x, y], axis=-1)
    outer, inner = np.moveaxis(places, axis, 0)
    return np.linalg.norm(inner - outer, axis=-1), np.linalg.norm(np.gradient(outer, axis=0), axis=-1)


def _with_face(nodes: Nodes, samples: Samples, axis: int, end: int) -> Nodes:
    """The new face reads its neighbour's value, which fitting then sets to zero."""
    axes, orders = list(nodes.axes), list(nodes.orders)
    faces, at = axes[axis].values, 0 if end == 0 else len(orders[axis])
    axes[axis] = replace(axes[axis], values=np.insert(faces, at, 2 * samples.axes[axis].values[end] - faces[end]))
    orders[axis] = np.insert(orders[axis], at, orders[axis][end])
    return Nodes(tuple(axes), tuple(orders))
