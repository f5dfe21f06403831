"""Telling meshes of triangles or polygons, and lists of points, from grids."""

import re

from lagderiv._errors import InputError
from lagderiv._readers.conventions.catalogue import Catalogue
from lagderiv._readers.conventions.coordinates import PLACES
from lagderiv._readers.conventions.names import role_of
from lagderiv._readers.stored.stores import StoredArray

_CELL_DIMS = {
    "FVCOM or ADCIRC": "nele",
    "MPAS": "nCells|nEdges",
    "ICON": "ncells",
    "SCHISM": r"nSCHISM_hgrid_\w+",
    "FESOM": "nod2|elem",
    "UGRID": r"(?i)n?mesh2d?_n?(face|node|edge)s?",
}


def _scattered_dims(catalogue: Catalogue) -> set[str]:
    """Dimensions along which both horizontal coordinates run."""
    places: dict[str, set[int | None]] = {}
    for variable in catalogue.variables.values():
        if len(variable.dims) == 1 and variable.shape[0] > 1:
            role = role_of(variable) or role_of(StoredArray(variable.name.rpartition("_")[2], (), ()))  # as in cell_X
            places.setdefault(variable.dims[0], set()).add(PLACES.get(str(role)))
    return {dim for dim, found in places.items() if found >= {0, 1} and role_of(StoredArray(dim, (), ())) is None}


def refuse_unstructured(catalogue: Catalogue, velocity: StoredArray | None, label: str) -> None:
    """Without a velocity to go by, every dimension counts."""
    dims = velocity.dims if velocity else tuple(catalogue.dims)
    if sum(PLACES.get(str(role_of(StoredArray(dim, (), ())))) in (0, 1) for dim in dims) > 1:
        return
    if sum(role_of(StoredArray(dim, (), ())) != "time" for dim in dims) < 2:
        dims = tuple(catalogue.dims)
    models = [name for name, pattern in _CELL_DIMS.items() if any(re.fullmatch(pattern, dim) for dim in dims)]
    if models or _scattered_dims(catalogue) & set(dims):
        kind = f"as {models[0]} writes them" if models else "or a list of points"
        raise InputError(
            f"{label} holds an unstructured mesh, {kind}, but not the table of its cells' corners. Add the file of the "
            "mesh to the list of files, or give the arrays to Flow.from_mesh."
        )
