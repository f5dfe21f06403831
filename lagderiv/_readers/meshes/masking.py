"""A mask in the cells of a mesh."""

from typing import Any, NamedTuple

import numpy as np

from lagderiv._errors import InputError
from lagderiv._readers.conventions.catalogue import Catalogue, CatalogueEntry
from lagderiv._readers.conventions.lon_lat import unit_vectors
from lagderiv._readers.conventions.names import role_of
from lagderiv._readers.conventions.scaling import Scaling
from lagderiv._readers.masks import sources
from lagderiv._readers.masks.aligning import Aligned, Dimension, aligned, chosen_levels
from lagderiv._readers.masks.frames import VelocityFrames
from lagderiv._readers.masks.labels import conversion
from lagderiv._readers.masks.mask import Mask, mask_of
from lagderiv._readers.masks.sources import Labelled, MaskSource
from lagderiv._readers.meshes.components import site_dim
from lagderiv._readers.meshes.fluid import least_in_cells
from lagderiv._readers.meshes.layers import Levels
from lagderiv._readers.meshes.topology import Topology
from lagderiv._readers.meshes.triangles import Floats

ROUNDING = 1e-6  # of coordinates, in single precision


class InCells(NamedTuple):
    """A variable, in each cell of the mesh."""

    sites: Aligned
    cells: Any  # their corners, if it is stored at the nodes
    is_flag: bool  # whether it only says where it is not zero

    @property
    def frames(self) -> int:
        return self.sites.frames

    def at(self, frame: int) -> np.ndarray:
        values = np.abs(self.sites.at(frame)) if self.is_flag else self.sites.at(frame)
        return values if self.cells is None else least_in_cells(values, self.cells)


class MeshPlacer:
    """Puts variables and arrays in the cells. `middles` are those of their corners, in the flow's units."""

    def __init__(
        self,
        mesh: Topology,
        middles: Floats,
        catalogue: Catalogue,
        levels: Levels,
        scaling: Scaling,
        frames: VelocityFrames,
    ) -> None:
        self._mesh = mesh
        self._middles = middles
        self._catalogue = catalogue
        self._scaling = scaling
        self._frames = frames
        first = frames.places[0][0]
        self._u = Labelled(CatalogueEntry(first.store, first.variable), {})
        self._levels = chosen_levels(self._u, levels.first, list(levels.first))

    def mask(self, given: Any) -> Mask:
        def place(name: str | None) -> InCells:
            if name is None:
                return self._array(given)
            source = sources.of_variable(name, self._catalogue, {}, self._u.entry.store)
            return self._in_cells(source, is_flag=name == given)

        coordinates = {str(each.role): values for each, values in zip(self._mesh.space, self._middles.T)}
        variables = {name: each for name, each in self._catalogue.variables.items() if site_dim(each, self._mesh)}
        return mask_of(given, coordinates, variables, self._frames, place)

    def _array(self, given: Any) -> InCells:
        if hasattr(given, "dims"):
            return self._in_cells(sources.of_data_array(given, {}), is_flag=True)
        values, mesh = sources.numbers_of(given), self._mesh
        along = {len(mesh.cells): mesh.cell_dim, len(mesh.nodes): mesh.node_dim}.get(values.shape[-1])
        if along is None or values.ndim > 2:
            raise self._misfit(values.shape)
        return self._in_cells(sources.of_array(values, ("time", along)[-values.ndim :]), is_flag=True)

    def _misfit(self, shape: tuple[int, ...]) -> InputError:
        return InputError(
            f"The mask has shape {shape}. Give one value for each of the {len(self._mesh.nodes):,} nodes, or for "
            f"each of the {len(self._mesh.cells):,} cells: for all times, or in a row for each frame."
        )

    def _in_cells(self, source: MaskSource, is_flag: bool) -> InCells:
        mask, mesh = source.parts[0], self._mesh
        dim, at_nodes = site_dim(mask.entry.variable, mesh) or ("", False)
        size = len(mesh.nodes if at_nodes else mesh.cells)
        if mask.sizes.get(dim) != size:
            raise self._misfit(mask.entry.variable.shape)
        order = self._by_position(mask, dim, at_nodes) if source.is_given else None
        if order is None:
            own = mesh.node_dim if at_nodes else mesh.cell_dim
            sites = Dimension(dim, None, size, np.arange(size), self._u.entry.store, index=self._u.line(own, own))
        else:
            sites = Dimension(dim, None, size, order, mask.entry.store)
        return InCells(aligned(source, [sites], self._levels, self._frames), mesh.cells if at_nodes else None, is_flag)

    def _by_position(self, mask: Labelled, dim: str, at_nodes: bool) -> np.ndarray | None:
        """Where a DataArray holds each node or cell, if its coordinates are like the mesh's."""
        from scipy.spatial import KDTree

        if (held := self._positions(mask, dim)) is None:
            return None
        mesh, factors = self._mesh, np.array(self._scaling.axis_factors)
        sites = self._middles if mesh.centres is None else mesh.centres * factors
        sites = mesh.nodes * factors if at_nodes else sites
        if self._scaling.angular:
            sites, held = unit_vectors(*sites.T), unit_vectors(*held.T)
        in_order = np.arange(len(sites))
        if not np.isfinite([sites, held]).all():
            return in_order
        reach = KDTree(sites).query(sites, 2)[0][:, 1] + ROUNDING * np.abs(sites).max()
        distances, nearest = KDTree(held).query(sites)
        if len(np.unique(nearest)) == len(sites) and (distances < reach / 2).all():
            return np.asarray(nearest)
        # Nodes may coincide, and a model's centres are not the middles of the corners.
        if np.median(np.linalg.norm(held - sites, axis=1) / reach) < 0.5:
            return in_order
        raise InputError("The mask's coordinates are not those of the mesh's nodes or cells. Interpolate it to them.")

    def _positions(self, mask: Labelled, dim: str) -> Floats | None:
        lines = [each for each in mask.beside() if each.variable.dims == (dim,)]
        columns = []
        for own, factor in zip(self._mesh.space, self._scaling.axis_factors):
            found = [each for each in lines if each.variable.name == own.variable.name]
            found += [each for each in lines if role_of(each.variable) == own.role]
            if not found:
                return None
            unit = found[0].variable.units
            scale = factor if unit in ("", own.variable.units) else conversion(unit, self._scaling.text)
            if scale is None:
                return None
            columns.append(scale * found[0].values([dim]))
        return np.column_stack(columns)
