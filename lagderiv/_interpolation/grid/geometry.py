"""The geometry of a grid: plane, on the sphere, or curved."""

import math
from typing import Any

import numpy as np

from lagderiv_kernels.formulas import poles
from lagderiv_kernels.formulas.sphere import EARTH_RADIUS, RADIAN

from ..._errors import InputError
from ..._readers.conventions.lon_lat import unit_vectors
from ..._readers.samples import Samples
from ..._systems.geometry import Floats, Geometry, Space
from .knots import KnotGrid
from .surface import SphereMap

MOST_POINTS = 2 * 10**8  # of a curved grid, all of which are in memory


class GridGeometry(Geometry):
    surface: SphereMap | None

    def __init__(self, samples: Samples, knots: KnotGrid) -> None:
        axes, geography = samples.axes, samples.geography
        names, units = tuple(axis.name for axis in axes), tuple(axis.units for axis in axes)
        if geography is not None and not geography.projected:
            names, units = ("lon", "lat"), ("degrees_east", "degrees_north")
        super().__init__(Space(names, units, samples.length_unit, samples.spherical, samples.z_is_depth))
        self._axes, self._caps = axes, tuple(knots.caps)
        self.surface = None if geography is None else SphereMap(axes, geography)
        self.cell_sizes = tuple(float(np.median(np.diff(axis.values))) for axis in axes)
        self.ranges = tuple((float(s.edges[0]), float(s.edges[-1]), float(s.period)) for s in knots.splines)
        sides = [np.diff(axis.values) for axis in axes]
        self.unevenness = max(typical / float(side.min()) for typical, side in zip(self.cell_sizes, sides))
        if self.surface is not None and not self.surface.kind.nominal:
            sides[:2] = self.surface.sides
        with np.errstate(divide="ignore"):
            self.flatness = float(max(map(np.max, sides)) / min(map(np.min, sides)))
        if self.surface is None:
            self.length_scale = min(self.cell_sizes) * (EARTH_RADIUS / RADIAN if knots.lon_lat else 1.0)
        else:
            self.length_scale = min([self.surface.cell_size, *self.cell_sizes[2:]])

    def place(self, points: Floats) -> Floats:
        if self.surface is not None:
            return points if self.surface.kind.projected else self.surface.coordinates_of(points)
        return poles.placed(points, self._caps)

    def embedded(self, points: Floats) -> Floats:
        if self.surface is not None and self.surface.kind.nominal:
            known = np.isfinite(points).all(axis=1, keepdims=True)
            return np.where(known, self.place(np.where(known, points, 0.0)), np.nan)
        if self.space.spherical:
            return EARTH_RADIUS * unit_vectors(points[:, 0], points[:, 1])
        return points if self.surface is None else np.hstack([self.surface.places(points[:, :2]), points[:, 2:]])

    def nodes(self, factor: int) -> dict[str, Any] | Floats:
        """Those of a curved grid are longitudes and latitudes (rows, columns, 2)."""
        axes = {}
        for axis in self._axes:
            edges = np.append(axis.values, axis.values[0] + axis.period) if axis.period else axis.values
            indices = np.arange(factor * (len(edges) - 1) + (axis.period is None)) / factor
            axes[axis.name] = np.interp(indices, np.arange(len(edges)), edges)
        if self.surface is None or self.surface.kind.projected:
            return {name: _compact(values) for name, values in axes.items()}
        if (count := math.prod(map(len, axes.values()))) > MOST_POINTS:
            raise InputError(f"That is {count:,} points. Refine less, or give a Grid of longitude and latitude.")
        points = self.surface.lon_lat(*axes.values())
        lon, lat = points[:, 0, 0].round(9), points[0, :, 1].round(9)
        lattice = np.dstack(np.meshgrid(lon, lat, indexing="ij"))
        if self.surface.kind.nominal and np.allclose(points, lattice, atol=1e-4):
            return {"lon": _compact(lon), "lat": _compact(lat)}
        return points


def _compact(values: Floats) -> tuple[float, float, int] | Floats:
    even = np.allclose(np.diff(values), values[1] - values[0], rtol=1e-9, atol=0)
    return (values[0], values[-1], len(values)) if even else values
