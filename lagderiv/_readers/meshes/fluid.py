"""Which cells of a mesh hold fluid: always, above the sea floor; or in each frame, as the tide leaves them."""

from typing import Any

import numpy as np

from lagderiv._readers.conventions.catalogue import Catalogue
from lagderiv._readers.meshes.components import site_dim
from lagderiv._readers.meshes.layers import Levels
from lagderiv._readers.meshes.topology import Topology
from lagderiv._readers.meshes.triangles import Floats, Indices

SHALLOWEST = 1e-3  # metres of water that count as wet

# Each is dry where, times the first number, it is at most the second.
WET_VARIABLES = {
    "wetdry_elem": (-1.0, -0.5),
    "dryFlagElement": (-1.0, -0.5),
    "wet_cells": (1.0, 0.5),
    "mesh2d_waterdepth": (1.0, SHALLOWEST),
    "water_depth": (1.0, SHALLOWEST),
}


def fluid_cells(catalogue: Catalogue, mesh: Topology, levels: Levels) -> Any:
    fluid = np.ones(len(mesh.cells), bool)
    for dim, level in levels.first.items():
        fluid &= above_the_floor(catalogue, mesh, dim, level)
    return fluid


def above_the_floor(catalogue: Catalogue, mesh: Topology, dim: str, level: int) -> Any:
    """Which cells have this level, in the models that write zeros below the sea floor."""
    variables = catalogue.variables
    # FESOM counts the faces between its levels, and MPAS the levels.
    for name, counted, spare in ("nlevels", "nz1", 1), ("maxLevelCell", "nVertLevels", 0):
        if dim == counted and name in variables:
            return _on_cells(catalogue, mesh, name, {}) > level + spare
    if "wet_c" in variables and dim in variables["wet_c"].dims:  # ICON's
        return _on_cells(catalogue, mesh, "wet_c", {dim: level}) > 0
    return np.ones(len(mesh.cells), bool)


def _on_cells(catalogue: Catalogue, mesh: Topology, name: str, index: dict[str, int]) -> Any:
    dim, at_nodes = site_dim(catalogue.variables[name], mesh) or ("", False)
    values = catalogue.entries(name)[0].values([dim], index)
    return least_in_cells(values, mesh.cells) if at_nodes else values


def least_in_cells(at_nodes: Floats, cells: Indices) -> Floats:
    return np.asarray(np.where(cells < 0, np.inf, at_nodes[cells]).min(axis=1))
