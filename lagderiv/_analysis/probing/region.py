"""The part of space that a result's grid covers, within which curves are traced."""

import numpy as np
from numpy.typing import NDArray

from .node_index import NodeIndex
from .periods import reaches_pole
from .probe import Floats, Probe

ALL_ROUND = 355  # degrees of longitude, beyond which a grid has no eastern or western edge


class Coverage:
    def __init__(self, probe: Probe) -> None:
        self._probe, grid = probe, probe.result.grid
        self._index = None if probe.lattice is None else NodeIndex(probe, probe.lattice)
        axes: list[Floats] = []
        if grid is not None:
            axes = list(grid.axes.values())
        elif probe.lattice is not None:
            axes = list(probe.lattice.T)
        if grid is not None and probe.spherical and axes[0].ndim and not probe.periods[0]:
            axes[0] = np.unwrap(axes[0], period=360)

        # A coordinate that the grid does not span is not bounded.
        self._middle, extents = np.zeros((2, len(probe.coordinates)))
        for i, axis in enumerate(axes):
            if (known := axis[np.isfinite(axis)]).size:
                self._middle[i], extents[i] = (known.min() + known.max()) / 2, np.ptp(known)
        self.diagonal = float(np.linalg.norm(extents * probe.metric(self._middle[None])))
        self._high = np.where((extents > 0) & (probe.periods == 0), extents * (0.5 + 1e-9), np.inf)
        self._low = -self._high
        if grid is not None and probe.spherical and (probe.periods[0] or extents[0] > ALL_ROUND):
            self._open_the_globe(np.unique(axes[1]))

    def _open_the_globe(self, lat: Floats) -> None:
        self._low[0], self._high[0] = -np.inf, np.inf
        if len(lat) > 1 and reaches_pole(lat[0], lat[1]):
            self._low[1] = -np.inf
        if len(lat) > 1 and reaches_pole(lat[-1], lat[-2]):
            self._high[1] = np.inf

    def holds(self, points: Floats) -> NDArray[np.bool_]:
        """In whichever turn their longitudes are given."""
        inside = np.asarray(np.isfinite(points).all(axis=1))
        if self._index is not None:
            inside[inside] = self._index.holds(self._index.of(points[inside])[0])
            return inside
        offsets = self._probe.steps(self._middle, points)
        return inside & ((offsets >= self._low) & (offsets <= self._high)).all(axis=1)
