"""Where points lie among the nodes of a grid, straight or curved."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from .periods import laps_of, reaches_pole
from .probe import Floats, Probe

ON_EDGE = 1e-9  # cells


class NodeIndex:
    def __init__(self, probe: Probe, nodes: Floats) -> None:
        from scipy.spatial import KDTree

        self._probe, self._nodes = probe, nodes
        self._tree = None
        if probe.result.grid is None:
            self._known = np.argwhere(np.isfinite(nodes).all(axis=-1))
            self._tree = KDTree(probe.embedded(nodes[tuple(self._known.T)]))

    def of(self, points: Floats) -> tuple[Floats, Floats]:
        """Indices with fractions, which go on beyond the edges, and their gradients [point, index, direction]."""
        probe, nodes, nearest = self._probe, self._nodes, self._nearest(points)
        # A curved grid may hold a pole, around which differences of longitude measure nothing.
        in_lengths = probe.spherical and self._tree is not None
        offsets = probe.chords if in_lengths else probe.steps
        here, sides = nodes[tuple(nearest.T)], []
        for step in np.eye(2, dtype=int):
            way = np.where((nearest + step < nodes.shape[:2]).all(axis=1), 1, -1)[:, None]
            sides.append(way * offsets(here, nodes[tuple((nearest + way * step).T)]))
        (a, c), (b, d) = sides[0].T, sides[1].T
        area = a * d - b * c  # none where a curved grid's nodes coincide
        inverse = (np.array([d, -b, -c, a]) / np.where(area, area, np.inf)).T.reshape(-1, 2, 2)
        fractions = (inverse @ offsets(here, points)[..., None])[..., 0]
        if in_lengths:
            gradients = probe.carried(inverse, here[:, None], points[:, None])
        else:
            gradients = inverse / probe.metric(points)[:, None]
        return nearest + fractions.clip(-0.5, 0.5), gradients

    @cached_property
    def edges(self) -> tuple[Floats, Floats]:
        """The first and last index along each axis; infinite where the grid goes round, or closes over a pole."""
        probe, nodes = self._probe, self._nodes
        first, last = np.zeros(2), np.subtract(nodes.shape[:2], 1.0)
        for axis, lap in enumerate(laps_of(nodes, probe.periods, probe.spherical)):
            if lap:
                first[axis], last[axis] = -np.inf, np.inf
            if lap and probe.spherical:
                rows = np.moveaxis(nodes[..., 1], 1 - axis, 0)
                if reaches_pole(rows[0], rows[1]):
                    first[1 - axis] = -np.inf
                if reaches_pole(rows[-1], rows[-2]):
                    last[1 - axis] = np.inf
        return first, last

    def holds(self, places: Floats) -> NDArray[np.bool_]:
        """Whether these indices are on the grid."""
        first, last = self.edges
        return np.asarray(((places >= first - ON_EDGE) & (places <= last + ON_EDGE)).all(axis=1))

    def _nearest(self, points: Floats) -> np.ndarray:
        if self._tree is not None:
            return np.asarray(self._known[self._tree.query(self._probe.embedded(points))[1]])
        axes = self._nodes[:, 0, 0], self._nodes[0, :, 1]
        middle = np.array([axis.min() + axis.max() for axis in axes]) / 2
        on_grid = middle + self._probe.steps(middle, points)
        places = [np.interp(x, np.sort(axis), np.argsort(axis)) for axis, x in zip(axes, on_grid.T)]
        return np.rint(np.column_stack(places)).astype(int)
