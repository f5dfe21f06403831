"""Which cells of a mesh hold fluid: always, by a mask or a sea floor; or in each frame, as the tide leaves them."""

from typing import Any

import numpy as np

from lagderiv._errors import InputError
from lagderiv._readers.conventions.catalogue import Catalogue
from lagderiv._readers.meshes.components import site_dim
from lagderiv._readers.meshes.layers import Levels
from lagderiv._readers.meshes.topology import Topology
from lagderiv._readers.meshes.triangles import Floats
from lagderiv._systems.parsing import NAME, parse
from lagderiv_kernels.lanes.calculus import evaluate
from lagderiv_kernels.lanes.graph import Graph

SHALLOWEST = 1e-3  # metres of water that count as wet

# Each is dry where, times the first number, it is at most the second.
WET_VARIABLES = {
    "wetdry_elem": (-1.0, -0.5),
    "dryFlagElement": (-1.0, -0.5),
    "wet_cells": (1.0, 0.5),
    "mesh2d_waterdepth": (1.0, SHALLOWEST),
    "water_depth": (1.0, SHALLOWEST),
}


def fluid_cells(catalogue: Catalogue, mesh: Topology, centres: Floats, mask: Any, levels: Levels) -> Any:
    fluid = np.ones(len(mesh.cells), bool) if mask is None else _of_mask(catalogue, mesh, centres, mask, levels)
    for dim, level in {**levels.index, **({levels.whole: 0} if levels.whole else {})}.items():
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


def _of_mask(catalogue: Catalogue, mesh: Topology, centres: Floats, mask: Any, levels: Levels) -> Any:
    if not isinstance(mask, str):
        values: Any = np.ma.filled(np.ma.asarray(mask, float), 0)
        if values.shape not in ((len(mesh.nodes),), (len(mesh.cells),)):
            raise InputError(
                f"The mask has shape {values.shape}. Give one value for each of the {len(mesh.nodes):,} nodes, or for "
                f"each of the {len(mesh.cells):,} cells."
            )
        return _cell_values(np.nan_to_num(values) != 0, mesh, len(values) == len(mesh.nodes)) > 0
    columns = {str(each.role): values for each, values in zip(mesh.space, centres.T)}
    for name in set(NAME.findall(mask)) - columns.keys():
        if name in catalogue.variables and site_dim(catalogue.variables[name], mesh):
            columns[name] = _on_cells(catalogue, mesh, name, levels.index)
    graph = Graph(symbolic=True)
    names = {name: graph.add("input", detail=name) for name in columns}
    root = graph.index(parse(mask, names, "A mask may use the coordinates, and variables on the mesh."))
    with np.errstate(all="ignore"):
        (truth,) = evaluate(graph, [root], {names[name].index: values for name, values in columns.items()})
    return np.broadcast_to(np.nan_to_num(truth) != 0, len(centres)).copy()


def _on_cells(catalogue: Catalogue, mesh: Topology, name: str, index: dict[str, int]) -> Any:
    dim, at_nodes = site_dim(catalogue.variables[name], mesh) or ("", False)
    return _cell_values(catalogue.entries(name)[0].values([dim], index), mesh, at_nodes)


def _cell_values(values: Any, mesh: Topology, at_nodes: bool) -> Any:
    """Of values at the nodes, each cell takes its least."""
    return np.where(mesh.cells < 0, np.inf, values[mesh.cells]).min(axis=1) if at_nodes else values
