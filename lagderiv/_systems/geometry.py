"""Where a system's points live, and how lengths are measured there."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


class Space(NamedTuple):
    coordinates: tuple[str, ...]
    units: tuple[str, ...]
    length_unit: str = ""
    spherical: bool = False
    z_is_depth: bool = False  # whether there is a z, and it increases downward


class Geometry:
    """The flat space of equations, which has no cells and no edge. Grids and meshes refine it."""

    length_scale = 1.0  # below which the field has no detail
    cell_sizes: tuple[float, ...] = ()  # the typical spacing of the data along each integrated coordinate
    ranges: tuple[tuple[float, float, float], ...] = ()  # the first and last value of each, and its period or 0
    flatness = 1.0  # the longest side of any cell over the shortest, in true lengths
    unevenness = 1.0  # the most by which a typical cell exceeds the thinnest along the same coordinate
    surface: Any = None  # the map from a curved grid's own coordinates to the sphere

    def __init__(self, space: Space) -> None:
        self.space = space

    def place(self, points: Floats) -> Floats:
        """Users' starting points in the coordinates that are integrated."""
        return points

    def embedded(self, points: Floats) -> Floats:
        """Users' points as places whose straight distances are the true ones over short ranges."""
        return points

    def nodes(self, factor: int) -> dict[str, Any] | Floats | None:
        """The data's own, with each cell divided by the factor: the axes of a Grid, or else an array of points."""
        return None

    def triangles_of(self, count: int, points: Callable[[], Floats]) -> NDArray[np.int32] | None:
        """Between these points, if they are what `nodes` gives for a mesh."""
        return None
