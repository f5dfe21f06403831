"""The geometry of a mesh of triangles, plane or on the sphere."""

import math
from collections.abc import Callable

import numpy as np

from lagderiv_kernels.formulas import poles
from lagderiv_kernels.formulas.sphere import EARTH_RADIUS, RADIAN

from ..._readers.conventions.lon_lat import unit_vectors
from ..._readers.meshes.samples import MeshSamples
from ..._readers.meshes.triangles import Floats, Indices
from ..._systems.geometry import Geometry, Space
from .nodes import refined, refined_count


class MeshGeometry(Geometry):
    ranges = ((-math.inf, math.inf, 0.0),) * 2

    def __init__(self, samples: MeshSamples, caps: tuple[int, ...], areas: Floats) -> None:
        """`areas` are those of the triangles, in the coordinates that are integrated."""
        self._mesh, self._caps = samples.mesh, caps
        if self._mesh.spherical:
            super().__init__(Space(("lon", "lat"), ("degrees_east", "degrees_north"), samples.length_unit, True))
        else:
            super().__init__(Space(("x", "y"), (samples.unit,) * 2, samples.length_unit))
        self.cell_sizes = (math.sqrt(2 * np.median(areas)),) * 2
        self.length_scale = self.cell_sizes[0] * (EARTH_RADIUS / RADIAN if self.space.spherical else 1.0)

    def place(self, points: Floats) -> Floats:
        return poles.placed(points, self._caps)

    def embedded(self, points: Floats) -> Floats:
        return EARTH_RADIUS * unit_vectors(points[:, 0], points[:, 1]) if self.space.spherical else points

    def nodes(self, factor: int) -> Floats:
        return refined(self._mesh, factor)[0]

    def triangles_of(self, count: int, points: Callable[[], Floats]) -> Indices | None:
        near = math.isqrt(2 * count // len(self._mesh.corners))
        for factor in range(1, near + 2):
            if refined_count(self._mesh, factor) == count:
                nodes, triangles = refined(self._mesh, factor)
                return triangles if np.array_equal(nodes, points()) else None
        return None
