"""Finding, among all the files, the 2D longitudes and latitudes that belong to a variable."""

import re

import numpy as np

from lagderiv._errors import InputError
from lagderiv._readers.conventions.catalogue import Catalogue, CatalogueEntry
from lagderiv._readers.conventions.layout import choose
from lagderiv._readers.conventions.lon_lat import LonLatNodes, plane_dims, read_mesh, sizes
from lagderiv._readers.conventions.models.model import Pairs
from lagderiv._readers.conventions.names import role_of
from lagderiv._readers.options import ReadOptions
from lagderiv._readers.stored.stores import StoredArray


class Positions:
    def __init__(self, catalogue: Catalogue, options: ReadOptions) -> None:
        self.catalogue, self.options = catalogue, options
        self._meshes: dict[tuple[CatalogueEntry, CatalogueEntry], LonLatNodes | None] = {}

    def _read(self, lon: CatalogueEntry, lat: CatalogueEntry) -> LonLatNodes | None:
        if (lon, lat) not in self._meshes:
            self._meshes[lon, lat] = read_mesh(lon, lat, self._tile(lon))
        return self._meshes[lon, lat]

    def _tile(self, lon: CatalogueEntry) -> dict[str, int]:
        index = {}
        for dim, size in zip(lon.variable.dims, lon.variable.shape):
            if dim in self.options.select and role_of(StoredArray(dim, (), ())) != "time":
                named = self.catalogue.entries(dim)
                labels = named[0].values([dim]) if named else np.arange(float(size))
                index[dim] = choose(dim, labels, self.options.select[dim])
        return index

    def named(self, pairs: Pairs, shape: tuple[int, int], slack: int = 0) -> LonLatNodes | None:
        """The first of these pairs that fits `shape`, from the file that holds it best."""
        for names in pairs:
            found = [p for p in zip(*map(self.catalogue.entries, names)) if len(p[0].variable.dims) > 1]
            shapes = [sizes(lon.variable, plane_dims(lon.variable)) for lon, _ in found]
            fitting = [p for p, own in zip(found, shapes) if np.abs(np.subtract(own, shape)).max() <= slack]
            if found and slack and not fitting:
                raise InputError(
                    f"{names[0]} in {found[0][0].store.label} has {shapes[0][0]} by {shapes[0][1]} nodes, but the "
                    f"velocity has {shape[0]} by {shape[1]}. Cut the grid file as the velocity was cut."
                )
            if meshes := [mesh for pair in fitting if (mesh := self._read(*pair))]:
                return min(meshes, key=lambda mesh: (mesh.blank.sum(), mesh.precision))
        return None

    def beside(self, variable: StoredArray) -> tuple[LonLatNodes, tuple[str, str]] | None:
        """The positions on a variable's own dimensions: from its file, or else from another."""
        own = self.catalogue.beside(variable.name)
        entries = own | {n: self.catalogue.entries(n)[0] for n in self.catalogue.variables if n not in own}
        stated = {name: role for role, name in self.options.axes.items()}
        listed = variable.text("coordinates").split()
        ranked: dict[str | None, list[CatalogueEntry]] = {"lon": [], "lat": []}
        for name in sorted(entries, key=lambda name: (name not in stated, name not in own, name not in listed)):
            each = entries[name].variable
            long = {dim: n for dim, n in zip(each.dims, each.shape) if n > 1}
            if len(long) > 1 and long.items() <= dict(zip(variable.dims, variable.shape)).items():
                ranked.get(stated.get(name) or role_of(each), []).append(entries[name])
        for lon in ranked["lon"]:
            twin = re.sub("lon(gitude|g)?", "lat", lon.variable.name.lower())
            lats = [lat for lat in ranked["lat"] if lat.variable.dims == lon.variable.dims]
            lats.sort(
                key=lambda e: (e.variable.name not in stated, e.variable.name.lower().replace("itude", "") != twin)
            )
            if lats and (mesh := self._read(lon, lats[0])):
                return mesh, plane_dims(lon.variable)
        return None
