"""Spline coefficients for a region of one frame, with the same bits whatever the region."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lagderiv_kernels.formulas.poles import ENTRY_LATITUDE
from lagderiv_kernels.formulas.sphere import EARTH_RADIUS, HIGHEST_LATITUDE, RADIAN

from ..._errors import InputError
from ..._readers.grids.geostrophy import Heights
from ..._readers.samples import Samples
from .axis_spline import AxisSpline, Filter, Floats, along
from .bridging import Bridge
from .knots import KnotGrid, Region
from .kriging import Kriging
from .masks import Flags
from .region_fit import RegionFit, share_nodes
from .shore import Shore
from .surface import SphereMap


class Frame(NamedTuple):
    number: int
    region: Region
    coefficients: Floats  # (x, y[, z], component), as `Mesh.joined` gives them
    absent: Flags  # at the reference nodes in and around the region
    rates: Floats  # the fastest change of each coordinate


class Fitter:
    def __init__(self, samples: Samples, mesh: KnotGrid, surface: SphereMap | None, missing: str) -> None:
        self._samples = samples
        self._mesh = mesh
        self._surface = surface
        self._missing = missing
        self._geostrophic = isinstance(samples, Heights)
        self.components = 1 if self._geostrophic else len(samples.axes)
        if surface is not None and not (samples.along_grid or share_nodes(samples)):
            raise InputError(
                "The eastward and northward components lie at different nodes of a grid that is not aligned "
                "with them. Give the model's own components, or both at the same nodes."
            )
        filters: dict[tuple[int, bytes], Filter] = {}
        for nodes in samples.nodes:
            for i, (axis, target) in enumerate(zip(nodes.axes, mesh.splines)):
                if (i, axis.values.tobytes()) not in filters:
                    same = np.array_equal(axis.values, target.axis.values)
                    filters[i, axis.values.tobytes()] = Filter(target if same else AxisSpline(axis, mesh.order), target)
        self._filters = [[filters[i, a.values.tobytes()] for i, a in enumerate(n.axes)] for n in samples.nodes]
        self._absent = np.empty(0, bool)
        self._plan = lru_cache(2)(lambda region: RegionFit(samples, mesh, surface, self._filters, region))

    def __call__(self, i: int, region: Region) -> Frame:
        plan, mesh = self._plan(region), self._mesh
        components = self._read(i, plan)
        absent = [np.isnan(values) for values in components]
        grid = np.empty((*(len(cells) + mesh.order for cells in region.cells), len(components)))
        for c, values in enumerate(self._filled(components, absent, plan)):
            for axis, matrix in enumerate(plan.matrices[c]):
                values = along(axis, matrix, values)
            grid[..., c] = values
        caps = [mesh.caps[side].fitted(grid, region.cells[1].start) for side in region.caps]
        # Most frames miss the same nodes, and then share one array.
        if not np.array_equal(at_reference := plan.at_reference(absent), self._absent):
            self._absent = at_reference
        return Frame(i, region, mesh.joined(grid, caps), self._absent, self._rates(components, plan))

    def absent(self, i: int) -> Flags:
        """At all the reference nodes."""
        components = self._samples.components(i)
        return self._plan(self._mesh.whole).at_reference([~np.isfinite(values) for values in components])

    def _read(self, i: int, plan: RegionFit) -> list[Floats]:
        """What the splines interpolate: on a surface, the rates of its coordinates."""
        components = self._samples.components(i, plan.windows)
        if self._surface is not None and not self._geostrophic:
            u, v, *height = components
            first, second = (factor[(..., *[None] * len(height))] for factor in plan.metric)
            with np.errstate(invalid="ignore"):
                rates = first * u + second * v if share_nodes(self._samples) else (first * u, second * v)
            components = [*rates, *height]
        if not np.isfinite([_largest(values) for values in components]).all():
            components = [np.where(np.isinf(values), np.nan, values) for values in components]
            if not self._samples.staggered:
                components = list(np.where(np.isnan(components).any(axis=0), np.nan, components))
        return components

    def _rates(self, components: list[Floats], plan: RegionFit) -> Floats:
        if self._geostrophic:
            rises = (np.gradient(components[0], axis=axis) for axis in (1, 0))
            return np.array([_largest(rise * rate) for rise, rate in zip(rises, plan.rates_per_rise)])
        speeds = np.array([_largest(values) for values in components])
        if not self._mesh.lon_lat:
            return speeds
        latitudes = plan.places[0][1]
        highest = np.where(np.isin(np.sign(latitudes), list(self._mesh.caps)), ENTRY_LATITUDE, HIGHEST_LATITUDE)
        eastward = _largest(components[0] / np.cos(np.radians(np.minimum(np.abs(latitudes), highest))))
        return np.array([eastward, speeds[1]]) * (RADIAN / EARTH_RADIUS)

    def _filled(self, components: list[Floats], absent: list[Flags], plan: RegionFit) -> list[Floats]:
        samples = self._samples
        if self._geostrophic and absent[0].any():
            if plan.kriging is None or not np.array_equal(plan.kriging.absent, absent[0]):
                plan.kriging = Kriging(absent[0], plan.periodic[0], everywhere=self._missing == "fill")
            return [plan.kriging.filled(components[0])]
        if self._missing == "land" and len(components) == 2 and not samples.staggered and absent[0].any():
            if plan.shore is None or not np.array_equal(plan.shore.absent, absent[0]):
                plan.shore = Shore(absent[0], plan.periodic[0], plan.widths)
            return plan.shore.filled(components)
        return [self._bridged(c, components[c], absent[c], plan) for c in range(len(components))]

    def _bridged(self, c: int, values: Floats, unknown: Flags, plan: RegionFit) -> Floats:
        """One component, with no flow through walls and a value at every node."""
        coast = plan.walls[c] if self._missing == "land" and unknown.any() else None
        for walls in (coast, plan.outer_walls[c]):
            if walls is not None:
                values, unknown = np.where(walls, 0.0, values), unknown & ~walls
        if not unknown.any():
            return values
        key = c if self._samples.staggered else 0
        if key not in plan.bridges or not np.array_equal(plan.bridges[key].absent, unknown):
            plan.bridges[key] = Bridge(unknown, plan.periodic[c], everywhere=self._missing == "fill")
        return plan.bridges[key].filled(values)


def _largest(values: Floats) -> float:
    """In size, of those that are not missing."""
    return float(max(np.fmax.reduce(values, axis=None, initial=0), -np.fmin.reduce(values, axis=None, initial=0)))
