"""Where points lie among the nodes of a grid, straight or curved."""

import numpy as np

from .probe import Floats, Probe


class NodeIndex:
    def __init__(self, probe: Probe, nodes: Floats) -> None:
        from scipy.spatial import KDTree

        self._probe, self._nodes = probe, nodes
        self._tree = None if probe.result.grid else KDTree(probe.embedded(nodes.reshape(-1, 2)))

    def of(self, points: Floats) -> tuple[Floats, Floats]:
        """Indices with fractions, which go on beyond the edges, and their gradients [point, index, direction]."""
        probe, nodes, nearest = self._probe, self._nodes, self._nearest(points)
        sides = []
        for step in np.eye(2, dtype=int):
            first = np.minimum(nearest, np.subtract(nodes.shape[:2], 1) - step)
            sides.append(probe.steps(nodes[tuple(first.T)], nodes[tuple((first + step).T)]))
        (a, c), (b, d) = sides[0].T, sides[1].T
        area = a * d - b * c  # none where a curved grid's nodes coincide
        inverse = (np.array([d, -b, -c, a]) / np.where(area, area, np.inf)).T.reshape(-1, 2, 2)
        fractions = (inverse @ probe.steps(nodes[tuple(nearest.T)], points)[..., None])[..., 0]
        return nearest + fractions.clip(-0.5, 0.5), inverse / probe.metric(points)[:, None]

    def _nearest(self, points: Floats) -> np.ndarray:
        if self._tree is not None:
            found = self._tree.query(self._probe.embedded(points))[1]
            return np.column_stack(np.unravel_index(found, self._nodes.shape[:2]))
        axes = self._nodes[:, 0, 0], self._nodes[0, :, 1]
        on_grid = (
            axis.min() + (x - axis.min()) % period if period else x
            for axis, x, period in zip(axes, points.T, self._probe.periods)
        )
        places = [np.interp(x, np.sort(axis), np.argsort(axis)) for axis, x in zip(axes, on_grid)]
        return np.rint(np.column_stack(places)).astype(int)
