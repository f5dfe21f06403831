"""The longitude and latitude of every node of a grid, and what can be measured from them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lagderiv._readers.conventions.blanks import fill_blanks
from lagderiv._readers.conventions.catalogue import CatalogueEntry
from lagderiv._readers.stored.stores import StoredArray
from lagderiv_kernels.formulas.sphere import EARTH_RADIUS

_DIM_NAMES = (r"x.*|west_east.*|n?i(_g)?|nx|.*lon.*", r"y.*|eta_.*|south_north.*|n?j(_g)?|ny|.*lat.*")


def named_plane_dims(variable: StoredArray) -> tuple[str, str] | None:
    """The dimensions along a grid's first and second axes, if their names tell."""
    x, y = ([dim for dim in variable.dims if re.fullmatch(names, dim.lower())] for names in _DIM_NAMES)
    return (x[0], y[0]) if len(x) == len(y) == 1 and x != y else None


def plane_dims(variable: StoredArray) -> tuple[str, str]:
    """By their names, or else the last and the one before."""
    return named_plane_dims(variable) or (variable.dims[-1], variable.dims[-2])


def sizes(variable: StoredArray, dims: tuple[str, str]) -> tuple[int, int]:
    return variable.shape[variable.dims.index(dims[0])], variable.shape[variable.dims.index(dims[1])]


def distance(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.linalg.norm(a - b, axis=-1)


def unit_vectors(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    lon, lat = np.radians(lon), np.radians(lat)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


@dataclass(frozen=True, eq=False)
class LonLatNodes:
    lon: np.ndarray  # (nx, ny); NaN where the file leaves a node's position blank
    lat: np.ndarray
    source: str
    precision: float = 0.0  # in degrees
    radius: float = EARTH_RADIUS
    crs: str = ""  # as WKT, if the positions were computed from it

    @cached_property
    def vectors(self) -> np.ndarray:
        return unit_vectors(self.lon, self.lat)

    @property
    def blank(self) -> np.ndarray:
        return np.isnan(self.lon)

    def at(self, vectors: np.ndarray) -> "LonLatNodes":
        x, y, z = np.moveaxis(vectors, -1, 0)
        return replace(self, lon=np.degrees(np.arctan2(y, x)), lat=np.degrees(np.arctan2(z, np.hypot(x, y))))

    def taken(self, i: np.ndarray, j: np.ndarray) -> "LonLatNodes":
        return replace(self, lon=self.lon[np.ix_(i, j)], lat=self.lat[np.ix_(i, j)])

    def filled(self) -> "LonLatNodes":
        return self.at(fill_blanks(self.vectors)) if self.blank.any() else self

    def _cells(self, count: tuple[int, ...]) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
        """A sample of the first `count` nodes, and at each the steps to the next along both axes."""
        i, j = np.ix_(*(np.arange(0, n - 1, max(1, n // 50)) for n in count))
        here, *onward = (unit_vectors(self.lon[at], self.lat[at]) for at in ((i, j), (i + 1, j), (i, j + 1)))
        return (i, j), np.stack([here, onward[0] - here, onward[1] - here], axis=-1)

    @property
    def handedness(self) -> float:
        """Positive if the second axis is to the left of the first; 0 if the nodes span no area."""
        areas = np.linalg.det(np.nan_to_num(self._cells(self.lon.shape)[1]))
        return float(np.sign(areas[np.abs(areas) > 1e-18]).sum() / max(1, np.count_nonzero(areas)))

    def offset_of(self, other: "LonLatNodes") -> np.ndarray:
        """Where the other's node [i, j] lies from this one's, to the nearest half of a cell."""
        at, cells = self._cells(tuple(np.minimum(self.lon.shape, other.lon.shape)))
        apart = unit_vectors(other.lon[at], other.lat[at]) - cells[..., 0]
        known = np.isfinite(apart).all(axis=-1) & np.isfinite(cells).all(axis=(-1, -2))
        steps = np.linalg.pinv(cells[known][..., 1:]) @ apart[known][..., None]
        return np.rint(2 * np.median(steps[..., 0], axis=0)) / 2 + 0.0

    def agrees_with(self, stored: "LonLatNodes") -> bool:
        cell = np.nanmedian(distance(stored.vectors[1:], stored.vectors[:-1]))
        allowed = max(0.02 * cell, 5 * np.radians(stored.precision))
        return bool(np.nanpercentile(distance(self.vectors, stored.vectors), 99) <= allowed)


def _precision(values: np.ndarray, variable: StoredArray) -> float:
    """Half the step of storage; or the roughness, where packing or rounding has left no other trace."""
    known = values[np.isfinite(values)]
    single = np.array_equal(known.astype(np.float32), known)
    step = np.spacing(np.float32(np.abs(known).max())) if single else 0.0
    step = max(float(step), abs(float(np.ravel(variable.attrs.get("scale_factor", 0))[0])) % 1)
    rows = values[:, :: max(1, values.shape[1] // 50)]
    fifth, sixth = (np.abs(np.diff(rows, order, axis=0)) for order in (5, 6))
    if not np.isfinite(sixth).any() or np.nanmedian(sixth) <= np.nanmedian(fifth):  # only noise grows with the order
        return step / 2
    # The median sixth difference of errors spread evenly within e is 11.8 e.
    return max(step / 2, float(np.nanmedian(sixth)) / 11.8)


def read_mesh(lon: CatalogueEntry, lat: CatalogueEntry, index: Mapping[str, int] | None = None) -> LonLatNodes | None:
    """None if the arrays are no grid on the sphere."""
    dims = plane_dims(lon.variable)
    entries = (lon, lat)
    x, y = (e.values(dims, index) * (180 / np.pi if e.variable.units.startswith("rad") else 1) for e in entries)
    # Where a processor had only land, models write 0 or -1 for both.
    repeated = (x == y) & np.isin(x, (0, -1))
    twin = np.zeros_like(repeated)
    for axis in (0, 1):
        for step in (1, -1):
            twin |= np.roll(repeated, step, axis) & (np.roll(x, step, axis) == x)
    blank = (repeated & twin) | ~(np.abs(x) <= 1000) | ~(np.abs(y) <= 90.001)
    if min(x.shape) < 2 or blank.mean() > 0.9:
        return None
    x[blank] = y[blank] = np.nan
    precision = max(_precision(x, lon.variable), _precision(y, lat.variable))
    mesh = LonLatNodes(x, y.clip(-90, 90), f"{lon.variable.name} and {lat.variable.name}", precision)
    return mesh if abs(mesh.handedness) > 0.5 else None
