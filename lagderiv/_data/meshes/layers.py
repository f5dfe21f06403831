"""Which variables of a mesh are the velocity, and which level of them is meant."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from lagderiv._data.conventions.catalogue import Catalogue
from lagderiv._data.conventions.coordinates import Coordinate
from lagderiv._data.conventions.layout import choose
from lagderiv._data.conventions.names import find_velocity, role_of
from lagderiv._data.meshes.topology import Topology
from lagderiv._data.meshes.triangles import Floats
from lagderiv._data.options import Needs, Options, role_named
from lagderiv._data.stored.stores import Variable
from lagderiv._errors import InputError, unknown_name

MEAN = "mean"  # in `select`

# A single name holds both components, on an axis of its own. UGRID files may put the mesh's name before these.
_DEPTH_MEANS = ("dahv", "depthAverageVelX depthAverageVelY", "ua va", "ucxa ucya", "u-vel v-vel")
_OTHERS = (
    "hvel", "horizontalVelX horizontalVelY", "ucx ucy", "u v", "unod vnod", "U V", "u-vel3D v-vel3D",
    "uReconstructZonal uReconstructMeridional", "velocityZonal velocityMeridional",
    "timeMonthly_avg_velocityZonal timeMonthly_avg_velocityMeridional", "uReconstructX uReconstructY",
)  # fmt: skip
_SURFACE_LAST = ("nSCHISM_vgrid_layers", "mesh2d_nLayers", "nmesh2d_layer", "num_v_nodes", "plan")
_INTERFACES = {"siglay": "siglev", "nz1": "nz"}


class Component(NamedTuple):
    name: str
    within: dict[str, int]  # a variable that holds both


def site_dim(variable: Variable, mesh: Topology) -> tuple[str, bool] | None:
    """The dimension that runs along the mesh, and whether along its nodes. Another file may name it otherwise."""
    for dim, at_nodes in (mesh.node_dim, True), (mesh.cell_dim, False):
        if dim in variable.dims:
            return dim, at_nodes
    sizes = {len(mesh.cells): False, len(mesh.nodes): True}
    along = ((dim, sizes[n]) for dim, n in zip(variable.dims, variable.shape) if n in sizes and not is_time(dim))
    return next(along, None)


def is_time(dim: str) -> bool:
    return role_of(Variable(dim, (), ())) == "time"


def find_components(
    catalogue: Catalogue, mesh: Topology, options: Options, label: str, needs: Needs
) -> tuple[list[Component], list[str]]:
    on_mesh = {name: v for name, v in catalogue.variables.items() if site_dim(v, mesh)}
    on_edges = [name for name, v in catalogue.variables.items() if v.text("location") == "edge" and name not in on_mesh]
    is_timed = any(is_time(dim) for variable in on_mesh.values() for dim in variable.dims)
    has_fields = is_timed or any(variable.text("location") for variable in on_mesh.values())
    if on_edges and (set(options.velocity) & set(on_edges) or not has_fields):
        raise InputError(
            f"{', '.join(on_edges)} lie on the edges of the mesh, and a velocity is read only at its nodes or in its "
            "cells. Have the model write it there, or average it to the cells and use Flow.from_mesh."
        )
    for name in (name for name in options.velocity if name not in on_mesh):
        raise unknown_name("variable in velocity (--velocity)", name, on_mesh)
    wants_a_level = any(role_named(key) != "time" and value != MEAN for key, value in options.select.items())
    known = [
        [prefix + name for name in names.split()]
        for names in ((*_OTHERS, *_DEPTH_MEANS) if wants_a_level else (*_DEPTH_MEANS, *_OTHERS))
        for prefix in ("", "mesh2d_", "Mesh2d_", "Mesh2_")
    ]
    found, notes = [names for names in known if set(names) <= on_mesh.keys()], []
    if options.velocity or found:
        names = options.velocity[:2] or found[0]
        if others := [",".join(each) for each in found if each != names and len(each) == 2 and not options.velocity]:
            notes.append(f"other velocities, for velocity= (--velocity): {' or '.join(others)}")
    else:
        padded = {name: Variable(name, ("", *v.dims), (1, *v.shape), v.attrs) for name, v in on_mesh.items()}
        chosen, notes = find_velocity(padded, [], label, (), needs)
        names = [str(name) for name in chosen[:2]]
    if len(names) == 2:
        return [Component(name, {}) for name in names], notes
    pair = on_mesh[names[0]].dims[-1]
    return [Component(names[0], {pair: i}) for i in range(2)], notes


@dataclass
class Levels:
    """What is done with the dimensions that are neither the mesh's nor time."""

    index: dict[str, int] = field(default_factory=dict)
    mean_along: str | None = None
    thicknesses: Floats | None = None
    used: set[str] = field(default_factory=set)  # keys of `select`
    notes: list[str] = field(default_factory=list)


def choose_levels(sizes: Mapping[str, int], catalogue: Catalogue, options: Options) -> Levels:
    levels = Levels()
    for dim, size in sizes.items():
        coordinate = _level_coordinate(dim, catalogue)
        names = (dim, coordinate.variable.name if coordinate else dim)
        key = next((key for key in options.select if key in names or (role_named(key) == "z" and size > 1)), None)
        wanted = options.select.get(key or "")
        levels.used |= {key} if key else set()
        if wanted == MEAN:
            levels.mean_along, levels.thicknesses = dim, _thicknesses(dim, size, coordinate, catalogue)
            equal = ", taken as equally thick" * (coordinate is None)
            levels.notes.append(f"the velocity is the mean over the {size} levels of {dim}{equal}")
            continue
        is_depth = key not in names
        top = (
            int(np.abs(coordinate.values).argmin())
            if _has_depths(coordinate) and coordinate
            else -(dim in _SURFACE_LAST) % size
        )
        levels.index[dim] = i = (
            top
            if wanted is None or (is_depth and wanted == 0)
            else _level(str(key), wanted, coordinate, size, is_depth)
        )
        shown = f"{coordinate.values[i]:.6g}" if coordinate else f"number {i}"
        if size > 1 and wanted is None:
            levels.notes.append(
                f"{dim} has {size} levels, and the top one ({shown}) is used; choose another, or their mean, with "
                f"select={{{dim!r}: 'mean'}} (--select {dim}=mean)"
            )
        elif size > 1:
            levels.notes.append(f"selected {dim} = {shown}")
    return levels


def _level_coordinate(dim: str, catalogue: Catalogue) -> Coordinate | None:
    """Where it differs from node to node, as FVCOM's may, the first node's stands for all."""
    variables = catalogue.variables
    others = (v for v in variables.values() if v.dims == (dim,) and (role_of(v) == "z" or "sigma" in v.name))
    variable = variables.get(dim) or next(others, None)
    if variable is None or dim not in variable.dims:
        return None
    values = catalogue.entries(variable.name)[0].values([dim])
    return Coordinate("z", variable, dim, values) if len(np.unique(values)) == len(values) else None


def _has_depths(coordinate: Coordinate | None) -> bool:
    """And not merely the levels' numbers, which atmospheres count from the top and seas from either end."""
    return coordinate is not None and not (np.abs(np.diff(coordinate.values)) == 1).all()


def _level(key: str, wanted: float | str, coordinate: Coordinate | None, size: int, is_depth: bool) -> int:
    """By its value; or else, if that is a whole number that no level has, by its number."""
    follows_terrain = coordinate is None or np.abs(coordinate.values).max() <= 1
    if key == "depth" and is_depth and follows_terrain:
        raise InputError(
            "The levels follow the terrain, or have no depths in the files. Choose one by its number, as in "
            "select={'level': 0} (--select level=0), or their mean with select={'level': 'mean'}."
        )
    is_number = isinstance(wanted, float) and wanted.is_integer() and -size <= wanted < size and key != "depth"
    if coordinate is not None and not (is_number and (follows_terrain or key == "level")):
        for values in (coordinate.values, -coordinate.values):
            with suppress(InputError):
                return choose(key, values, wanted)
    if is_number:
        return int(wanted) % size
    return choose(key, coordinate.values if coordinate else np.arange(float(size)), wanted)


def _thicknesses(dim: str, size: int, coordinate: Coordinate | None, catalogue: Catalogue) -> Floats:
    if (faces := _level_coordinate(_INTERFACES.get(dim, ""), catalogue)) and len(faces.values) == size + 1:
        return np.abs(np.diff(faces.values))
    return np.abs(np.gradient(coordinate.values)) if coordinate and size > 1 else np.ones(size)
