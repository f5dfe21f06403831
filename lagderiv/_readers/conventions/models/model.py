"""What has to be known of a model to read its files, beyond what CF says."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from lagderiv._readers.conventions.catalogue import Catalogue
from lagderiv._readers.conventions.coordinates import Coordinate
from lagderiv._readers.conventions.lon_lat import LonLatNodes
from lagderiv._readers.stored.stores import Reader, StoredArray

Pairs = tuple[tuple[str, str], ...]


@dataclass(frozen=True)
class ModelLayout:
    """Where several names are listed, the first that the files hold is used."""

    name: str = ""
    marks: str = ""  # a pattern for a dimension or variable that only this model has
    velocities: tuple[str, ...] = ()  # the first component
    centres: Pairs = ()  # the longitude and latitude of the reference nodes
    faces: tuple[Pairs, Pairs] = ((), ())  # those of the nodes of u, and of v
    sizes: Pairs = ()  # of the cells around the reference nodes, along each axis
    size_power: int = 1  # -1 if their reciprocals are stored
    side: float = 0.0  # where u[i] lies from centre i, in cells, when there are as many of each
    staggered_if: tuple[str, ...] = ()  # names that show a C grid, where u and v have the same dimensions
    levels: str = ""  # a pattern for the vertical dimension
    top: int = 0  # the index of the level to suggest
    terrain_following: bool = False
    masks: tuple[str, ...] = ()  # positive on water
    level_counts: tuple[str, ...] = ()  # how many levels are water
    air: bool = False
    undeclared_fill: float = 0.0  # if it has one: a negative number, far beyond any speed
    grid_file: str = ""  # what the file with the positions is usually called
    times: Callable[[Mapping[str, StoredArray], Reader], Coordinate | None] | None = None
    # x and y in metres, for an idealised run. It is given the numbers of cells.
    flat: Callable[[Catalogue, tuple[int, int]], tuple[np.ndarray, np.ndarray] | None] | None = None
    # Exact positions of the centres, given the numbers of cells and the stored positions.
    exact: Callable[[Catalogue, tuple[int, int], LonLatNodes | None], LonLatNodes | None] | None = None

    def is_level(self, dim: str) -> bool:
        return bool(re.fullmatch(self.levels, dim))
