"""Which level of a layered mesh is meant, or how its levels are averaged."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lagderiv._errors import InputError
from lagderiv._readers.conventions.catalogue import Catalogue
from lagderiv._readers.conventions.coordinates import Coordinate
from lagderiv._readers.conventions.layout import choose
from lagderiv._readers.conventions.names import role_of
from lagderiv._readers.meshes.triangles import Floats
from lagderiv._readers.options import ReadOptions, role_named

MEAN = "mean"  # in `select`

_SURFACE_LAST = ("nSCHISM_vgrid_layers", "mesh2d_nLayers", "nmesh2d_layer", "num_v_nodes", "plan")
_INTERFACES = {"siglay": "siglev", "nz1": "nz"}  # D-Flow's are named as its layers are
_BOTTOMS = "refBottomDepth"  # of MPAS's layers


@dataclass
class Levels:
    """What is done with the dimensions that are neither the mesh's nor time."""

    index: dict[str, int] = field(default_factory=dict)
    whole: str | None = None  # a dimension that is read whole, for one of the next two
    thicknesses: Floats | None = None  # for the mean
    heights: Floats | None = None  # for the highest level that has water
    used: set[str] = field(default_factory=set)  # keys of `select`
    notes: list[str] = field(default_factory=list)

    @property
    def first(self) -> dict[str, int]:
        """The first position that is read along each dimension."""
        return self.index if self.whole is None else {**self.index, self.whole: 0}


def choose_levels(sizes: Mapping[str, int], catalogue: Catalogue, options: ReadOptions) -> Levels:
    levels = Levels()
    for dim, size in sizes.items():
        coordinate = _level_coordinate(dim, catalogue)
        names = (dim, coordinate.variable.name if coordinate else dim)
        key = next((key for key in options.select if key in names or (role_named(key) == "z" and size > 1)), None)
        wanted = options.select.get(key or "")
        if key:
            levels.used.add(key)
        is_depth = key not in names
        wants_the_top = wanted is None or (is_depth and wanted == 0 and key != "level")
        if wanted == MEAN:
            levels.whole = dim
            levels.thicknesses, guess = _thicknesses(dim, size, coordinate, catalogue)
            levels.notes.append(f"the velocity is the mean over the {size} levels of {dim}{guess}")
        elif wants_the_top and size > 1 and coordinate and _is_tidal(coordinate):
            levels.whole, levels.heights = dim, coordinate.values
            used = "in each cell the highest with water is used"
            levels.notes.append(f"{dim} has {size} levels, and {used}{_how_to_choose(dim)}")
        else:
            i = _top(dim, size, coordinate) if wants_the_top else _level(str(key), wanted, coordinate, size, is_depth)
            levels.index[dim] = i
            if size > 1:
                levels.notes.append(_about_a_level(dim, size, i, coordinate, catalogue, is_chosen=wanted is not None))
    return levels


def _how_to_choose(dim: str) -> str:
    return f"; choose another, or their mean, with select={{{dim!r}: 'mean'}} (--select {dim}=mean)"


def _about_a_level(
    dim: str, size: int, i: int, coordinate: Coordinate | None, catalogue: Catalogue, *, is_chosen: bool
) -> str:
    shown = f"{coordinate.values[i]:.6g}" if coordinate else f"number {i}"
    if is_chosen:
        return f"selected {dim} = {shown}"
    end = "lowest" if catalogue.attrs.get("core_name") == "atmosphere" else "top"  # MPAS counts air upwards
    return f"{dim} has {size} levels, and the {end} one ({shown}) is used{_how_to_choose(dim)}"


def _level_coordinate(dim: str, catalogue: Catalogue) -> Coordinate | None:
    """Where it differs from node to node, as FVCOM's may, the first node's stands for all."""
    variables = catalogue.variables
    if _BOTTOMS in variables and variables[_BOTTOMS].dims == (dim,):
        faces = np.append(0, catalogue.entries(_BOTTOMS)[0].values([dim]))
        return Coordinate("z", variables[_BOTTOMS], dim, (faces[:-1] + faces[1:]) / 2)
    others = (v for v in variables.values() if v.dims == (dim,) and (role_of(v) == "z" or "sigma" in v.name))
    variable = variables.get(dim) or next(others, None)
    if variable is None or dim not in variable.dims:
        return None
    values = catalogue.entries(variable.name)[0].values([dim])
    return Coordinate("z", variable, dim, values) if len(np.unique(values)) == len(values) else None


def _is_tidal(coordinate: Coordinate) -> bool:
    """D-Flow's level layers are heights that reach above the datum, and the upper ones are empty at low water."""
    return coordinate.variable.name.endswith("_layer_z")


def _top(dim: str, size: int, coordinate: Coordinate | None) -> int:
    """Levels that are merely numbered are counted from the top in atmospheres, and from either end in seas."""
    if coordinate is None or ((np.abs(np.diff(coordinate.values)) == 1).all() and coordinate.variable.units != "m"):
        return size - 1 if dim in _SURFACE_LAST else 0
    return int(np.abs(coordinate.values).argmin())


def _level(key: str, wanted: Any, coordinate: Coordinate | None, size: int, is_depth: bool) -> int:
    """By its value; or else, if that is a whole number that no level has, by its number."""
    follows_terrain = coordinate is None or np.abs(coordinate.values).max() <= 1
    if key == "depth" and is_depth and follows_terrain:
        raise InputError(
            "The levels follow the terrain, or have no depths in the files. Choose one by its number, as in "
            "select={'level': 0} (--select level=0), or their mean with select={'level': 'mean'}."
        )
    if key == "depth" and coordinate and _is_tidal(coordinate):
        return choose(key, -coordinate.values, abs(wanted) if isinstance(wanted, float) else wanted)
    is_number = isinstance(wanted, float) and wanted.is_integer() and -size <= wanted < size and key != "depth"
    if coordinate is not None and not (is_number and (follows_terrain or key == "level")):
        for values in (coordinate.values, -coordinate.values):
            with suppress(InputError):
                return choose(key, values, wanted)
    if is_number:
        return int(wanted) % size
    return choose(key, coordinate.values if coordinate else np.arange(float(size)), wanted)


def _thicknesses(dim: str, size: int, coordinate: Coordinate | None, catalogue: Catalogue) -> tuple[Floats, str]:
    """And what a note should add, if they are a guess."""
    if coordinate is None or size == 1:
        return np.ones(size), ", taken as equally thick"
    name = coordinate.variable.name
    if name == _BOTTOMS:
        return np.diff(catalogue.entries(name)[0].values([dim]), prepend=0), ""
    faces = catalogue.variables.get(_INTERFACES.get(dim) or name.replace("_layer_", "_interface_"))
    if faces and faces.shape[:1] == (size + 1,):
        return np.abs(np.diff(catalogue.entries(faces.name)[0].values(faces.dims[:1]))), ""
    return np.abs(np.gradient(coordinate.values)), ", with thicknesses estimated from their spacing"
