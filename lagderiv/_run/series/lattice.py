"""The lattice on which legs' flow maps are kept, and those maps as the kernels give them."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lagderiv_kernels.formulas.gridded import SplineField
from lagderiv_kernels.formulas.poles import ENTRY_LATITUDE, OFFSET
from lagderiv_kernels.formulas.states import direct_packing, direct_start
from lagderiv_kernels.status import Status
from lagderiv_kernels.stepping.block import POSITION, STATUS, Options
from lagderiv_kernels.stepping.leg_kernel import TILE

from ..._systems.model import Model
from ..integration.ensemble import Ensemble
from ..integration.passes import Floats


class Jets(NamedTuple):
    """Of a leg's flow map at some places, in cells of the lattice. The last axis is that of the places."""

    status: NDArray[np.uint8]
    end: Floats
    M: Floats
    K: Floats

    @property
    def bending(self) -> Floats:
        """By how much M changes over a cell."""
        return np.asarray(np.sqrt(sum(entry * entry for entry in self.K.reshape(8, -1))))


class Lattice:
    """It is tied to the data, never to the points. On the sphere it lies in Mercator's plane, as M does."""

    def __init__(self, model: Model) -> None:
        self.model, self._spherical = model, model.dynamics.spherical
        low, high, periods = np.array(model.geometry.ranges).T
        # A spline of higher degree holds finer detail. Coarser lattices lose more to doubtful points than they save.
        assert isinstance(model.dynamics, SplineField)
        self.refinement = 3 if model.dynamics.order == 3 else 4
        self.spacing = np.array(model.geometry.cell_sizes) / self.refinement
        if self._spherical:
            low[1], high[1] = np.clip([low[1], high[1]], -ENTRY_LATITUDE, ENTRY_LATITUDE)
            self.spacing = np.radians(self.spacing) / [1, math.cos(math.radians(low[1] + high[1]) / 2)]
            periods = np.radians(periods)
        self._origin, last = self._flat(np.column_stack([low, high])).T
        self.periods = periods / self.spacing
        self.tiles = tuple(np.ceil((last - self._origin) / self.spacing / TILE).astype(int).clip(1))

    def places(self, positions: Floats) -> Floats:
        """From the kernels' (point, coordinate) to (coordinate, point)."""
        return (self._flat(positions.T) - self._origin[:, None]) / self.spacing[:, None]

    def positions(self, places: Floats) -> Floats:
        x, y = places * self.spacing[:, None] + self._origin[:, None]
        if self._spherical:
            x = np.degrees(x)
            y = np.where(abs(y) > OFFSET / 2, y, np.degrees(np.arctan(np.sinh(y))))
        return np.column_stack([x, y])

    def _flat(self, coordinates: Floats) -> Floats:
        x, y = np.ascontiguousarray(coordinates)
        if self._spherical:  # a latitude in a polar cap stays as it is, and so lies far outside the lattice
            x = np.radians(x)
            y = np.where(abs(y) > OFFSET / 2, y, np.arcsinh(np.tan(np.radians(y))))
        return np.array([x, y])

    def jets(self, places: Floats, start: float, stop: float, step_limit: float, threads: int) -> Jets:
        """Each place is integrated through the leg, as if it had come there by sea."""
        options = Options(self.model.dynamics, "direct", "rk45", (), derivatives=True, own_steps=True, rough=True)
        ensemble = Ensemble(self.model, options, start, step_limit, points=self.positions(places), threads=threads)
        state, packing = ensemble.begin(stop), direct_packing(2, 2)
        rows = slice(ensemble.kernel.rows.state, ensemble.kernel.rows.state + packing.size)
        state[:, rows] = packing.pack(direct_start(2, 2))  # without the metric, which applies only at a window's ends
        state[state[:, STATUS] == Status.ON_LAND, STATUS] = 0  # a path may pass where none may start
        ensemble.advance(stop, None, [])

        found, h = packing.unpack(list(state[:, rows].T)), self.spacing
        M = np.array(found.M.tolist()) * h[:, None]
        K = np.array(found.K.tolist()) * np.outer(h, h)[..., None]
        end = self.places(state[:, POSITION : POSITION + 2])
        return Jets(state[:, STATUS].astype(np.uint8), end, M / h[:, None, None], K / h[:, None, None, None])
