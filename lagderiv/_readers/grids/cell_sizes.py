"""A model's own cell sizes. In an idealised run they are the truth, and its longitudes and latitudes only labels."""

from typing import NamedTuple

import numpy as np

from lagderiv._readers.conventions.catalogue import Catalogue
from lagderiv._readers.conventions.lon_lat import LonLatNodes, plane_dims, sizes
from lagderiv._readers.conventions.models.model import ModelLayout
from lagderiv._readers.conventions.units import parse_unit

SAME = 1e-4  # relative: sizes that differ by less are meant to be equal
FITS = 0.01  # positions that miss the sizes by less are true ones; the models' radii of the Earth differ by 0.1%
ROUGHLY_FITS = 0.05  # on a curved grid, as where a model leaves out part of its map factor

Lines = tuple[np.ndarray, np.ndarray]


class CellSizes(NamedTuple):
    names: str
    along: Lines  # each axis, in metres, as (nx, ny)

    def mismatch(self, mesh: LonLatNodes) -> float:
        """By what share the positions miss them over most of the grid. Models narrow a few straits on purpose."""
        true = (1e3 * mesh.radius * np.linalg.norm(np.gradient(mesh.vectors, axis=axis), axis=-1) for axis in range(2))
        with np.errstate(invalid="ignore", divide="ignore"):
            misses = np.fmax(*(np.abs(implied / own - 1) for implied, own in zip(true, self.along)))
        misses = misses[np.isfinite(misses)]
        return float(np.percentile(misses, 70)) if misses.size else 0.0

    @property
    def flat(self) -> Lines | None:
        """The places of the centres from the first cell's corner, if the cells form a plain rectilinear grid."""
        lines = []
        for axis, widths in enumerate(self.along):
            own = np.fmax.reduce(widths, axis=1 - axis)
            if not np.all(own - np.fmin.reduce(widths, axis=1 - axis) <= SAME * own):
                return None
            lines.append(np.cumsum(own) - own / 2)
        return lines[0], lines[1]


def find_sizes(catalogue: Catalogue, model: ModelLayout, cells: tuple[int, ...]) -> CellSizes | None:
    for names in model.sizes:
        for entries in zip(*map(catalogue.entries, names)):
            first = entries[0].variable
            if len(first.dims) > 1 and sizes(first, plane_dims(first)) == cells:
                unit = parse_unit(first.units)
                metres = unit.size if unit and unit.kind == "length" else 1.0
                x, y = (entry.values(plane_dims(entry.variable)) for entry in entries)
                if x.shape == y.shape:
                    x, y = (metres * np.where(each > 0, each, np.nan) ** model.size_power for each in (x, y))
                    return CellSizes(" and ".join(names), (x, y))
    return None


def positions_as_lengths(catalogue: Catalogue, model: ModelLayout, own: CellSizes) -> Lines | None:
    """Idealised runs of NEMO and MOM6 keep kilometres or metres under the names of longitude and latitude."""
    flat = own.flat
    if not flat:
        return None
    for names in model.centres:
        for entries in zip(*map(catalogue.entries, names)):
            places = [entry.values(plane_dims(entry.variable)) for entry in entries if len(entry.variable.dims) > 1]
            if [each.shape for each in places] == [own.along[0].shape] * 2:
                lines = places[0][:, 0], places[1][0]
                for metres in (1.0, 1e3):
                    if all(np.allclose(metres * np.diff(a), np.diff(b), rtol=FITS) for a, b in zip(lines, flat)):
                        return metres * lines[0], metres * lines[1]
    return None
