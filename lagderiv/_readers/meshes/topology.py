"""Finding a mesh among a file's variables: by UGRID, by the names that each model uses, or by CF's cell bounds."""

import re
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from lagderiv._errors import InputError, unknown_name
from lagderiv._readers.conventions.catalogue import Catalogue
from lagderiv._readers.conventions.coordinates import Coordinate
from lagderiv._readers.conventions.names import role_of
from lagderiv._readers.meshes.triangles import Floats, Indices, checked_cells
from lagderiv._readers.options import ReadOptions
from lagderiv._readers.stored.stores import StoredArray


class _Names(NamedTuple):
    tables: str  # of cells, which count from 1
    coordinates: tuple[str, ...]  # of the nodes, best first
    dims: str = ""  # one of which marks the model, where other programs use the same names


_MODELS = {
    "FVCOM": _Names("nv", ("lon lat", "x y"), "nele"),
    "ADCIRC": _Names("element", ("x y", "longitude latitude"), "nele nvertex"),
    "SCHISM": _Names("SCHISM_hgrid_face_nodes", ("SCHISM_hgrid_node_x SCHISM_hgrid_node_y",)),
    "FESOM": _Names("elements face_nodes elem", ("lon lat", "nodes"), "nod2 nod_n elem_n nodes_2d"),
    "MPAS": _Names("verticesOnCell", ("lonVertex latVertex", "xVertex yVertex")),
    "ICON": _Names("vertex_of_cell", ("vlon vlat",)),
}
# Where the cells' values lie, by the name of the nodes' first coordinate. It is not the mean of the corners.
_CENTRES = {"lonVertex": ("lonCell", "latCell"), "xVertex": ("xCell", "yCell"), "vlon": ("clon", "clat")}
_IN_RADIANS = ("lonVertex", "latVertex", "lonCell", "latCell", "vlon", "vlat", "clon", "clat")
_OPEN_NODES = ("nbdv", "obc_nodes", "open_boundary_nodes")  # lists that count from 1
_FLUX_BOUNDARIES = (2, 12, 22, 30, 32, 52, 102, 112, 122)  # ADCIRC's types of rivers and other open segments


@dataclass
class Topology:
    model: str
    nodes: Floats
    cells: Indices
    space: list[Coordinate]  # for the units, with the roles x and y or lon and lat
    node_dim: str
    cell_dim: str
    centres: Floats | None = None  # if the file says where the cells' values lie
    open_nodes: Any = ()
    notes: list[str] = field(default_factory=list)


def find_topology(catalogue: Catalogue, options: ReadOptions) -> Topology | None:
    variables, whole = catalogue.variables, _Reader(catalogue, options)
    meshes = [v for v in variables.values() if v.text("face_node_connectivity") in variables]
    if meshes:
        named = {variables[name].text("mesh") for name in options.velocity if name in variables}
        return whole.by_ugrid(next((mesh for mesh in meshes if mesh.name in named), meshes[0]))
    for tables, pairs, _ in _MODELS.values():
        for table in (variables[name] for name in tables.split() if len(_dims(variables, name)) == 2):
            found = [pair.split() for pair in pairs if all(name in variables for name in pair.split())]
            if found and _is_a_mesh(table, variables[found[0][0]]):
                return whole.by_names(table, found)
    return whole.by_bounds()


def moving_mesh(evidence: str) -> InputError:
    return InputError(
        f"The mesh moves or changes: {evidence}. Resample every frame onto one fixed mesh or grid, as ParaView's "
        "Resample With Dataset does."
    )


def _dims(variables: dict[str, StoredArray], name: str) -> tuple[str, ...]:
    return variables[name].dims if name in variables else ()


def _model_of(table: StoredArray, catalogue: Catalogue) -> str:
    for model, names in _MODELS.items():
        if table.name in names.tables.split() and (not names.dims or catalogue.dims.keys() & names.dims.split()):
            return model
    return "UGRID"


def _first_number(table: StoredArray, numbers: Floats, node_count: int, model: str) -> int:
    """From which the cells count the nodes."""
    if "start_index" in table.attrs:
        return int(np.ravel(table.attrs["start_index"])[0])
    return int(np.nanmax(numbers) == node_count or (model != "UGRID" and np.nanmin(numbers[:, 0]) > 0))


def _is_a_mesh(table: StoredArray, x: StoredArray) -> bool:
    return 3 <= min(table.shape) <= 20 and (len(x.dims) == 1 or x.name == "nodes")


class _Reader:
    def __init__(self, catalogue: Catalogue, options: ReadOptions) -> None:
        self.catalogue = catalogue
        self.variables = catalogue.variables
        self.options = options

    def values(self, name: str) -> Floats:
        return self.catalogue.entries(name)[0].values(self.variables[name].dims)

    def by_ugrid(self, mesh: StoredArray) -> Topology:
        names = mesh.text("node_coordinates").split()
        table = self.variables[mesh.text("face_node_connectivity")]
        if missing := [name for name in names if name not in self.variables] or len(names) < 2:
            raise InputError(
                f"The mesh {mesh.name} lacks its nodes' coordinates ({missing}). Add the file that has them."
            )
        pairs = [self._ordered(names[i : i + 2]) for i in range(0, len(names) - 1, 2)]
        found = self.by_names(table, pairs, mesh.text("face_dimension"))
        stated = self._ordered([name for name in mesh.text("face_coordinates").split() if name in self.variables][:2])
        if len(stated) == 2 and self.variables[stated[0]].units == found.space[0].variable.units:
            found.centres = np.column_stack([self.values(name) for name in stated])
        edges = self.variables.get(mesh.text("edge_node_connectivity"))
        for kinds in (v for v in self.variables.values() if edges and v.dims == edges.dims[:1]):
            flags = dict(zip(kinds.text("flag_meanings").split(), np.ravel(kinds.attrs.get("flag_values", ()))))
            if edges and "boundary" in flags:  # as D-Flow marks them
                ends = self.values(edges.name)[self.values(kinds.name) == flags["boundary"]]
                found.open_nodes = ends.ravel().astype(int) - int(edges.attrs.get("start_index", 0))
        return found

    def _ordered(self, names: list[str]) -> list[str]:
        return names[::-1] if names and role_of(self.variables[names[0]]) in ("y", "lat") else names

    def by_names(self, table: StoredArray, pairs: list[list[str]], cell_dim: str = "") -> Topology:
        model = _model_of(table, self.catalogue)
        if self._attribute("is_periodic") == "YES":
            raise InputError(
                "The mesh is periodic, and only grids can be. Interpolate the velocity to a regular grid, and give "
                "that to Flow.from_arrays with periodic=."
            )
        names = self._node_coordinates(pairs)
        space = self._space(names, model)
        nodes = np.column_stack([each.values for each in space])
        numbers = self.values(table.name)
        along = table.dims.index(cell_dim) if cell_dim in table.dims else int(table.shape[0] <= 4 < table.shape[1])
        numbers = numbers.T if along else numbers
        if "nEdgesOnCell" in self.variables and model == "MPAS":
            numbers = np.where(np.arange(numbers.shape[1]) < self.values("nEdgesOnCell")[:, None], numbers, np.nan)
        numbers -= _first_number(table, numbers, len(nodes), model)
        cells = checked_cells(np.fmax(numbers, -1, out=numbers).astype(np.int64), len(nodes))
        found = Topology(model, nodes, cells, space, str(space[0].dim), table.dims[along], None, self._open_nodes())
        if (centres := _CENTRES.get(names[0])) and self.variables.keys() >= set(centres):
            found.centres = np.column_stack([each.values for each in self._space(list(centres), model)])
        return found

    def _node_coordinates(self, pairs: list[list[str]]) -> list[str]:
        """Those that the caller named, or else the best of these pairs."""
        stated = [self.options.axes.get(a) or self.options.axes.get(b) for a, b in (("x", "lon"), ("y", "lat"))]
        if unknown := [name for name in stated if name and name not in self.variables]:
            raise unknown_name("variable in axes (--axes)", unknown[0], [name for pair in pairs for name in pair])
        if all(stated):
            return list(map(str, stated))
        if self._attribute("on_a_sphere") == "NO":
            return pairs[-1]
        # A model that runs on a plane still writes longitudes, full of zeros.
        return next((pair for pair in pairs if np.ptp(np.nan_to_num(self.values(pair[0])))), pairs[0])

    def _attribute(self, name: str) -> str:
        return str(self.catalogue.attrs.get(name, "")).strip().upper()

    def _open_nodes(self) -> Any:
        lists = [self.values(name).ravel() for name in _OPEN_NODES if name in self.variables]
        if self.variables.keys() >= {"nbvv", "nvell", "ibtype"}:
            nodes = self.values("nbvv")
            counts = self.values("nvell").astype(int)
            is_open = np.isin(self.values("ibtype"), _FLUX_BOUNDARIES)
            segments = nodes if nodes.ndim == 2 else np.split(nodes, np.cumsum(counts))
            lists += [segment[:count] for segment, count, chosen in zip(segments, counts, is_open) if chosen]
        listed = np.concatenate([[], *lists])
        return listed[listed > 0].astype(int) - 1

    def by_bounds(self) -> Topology | None:
        """Each cell lists its own corners, as CDO writes a mesh."""
        found = {}
        for variable in (v for v in self.variables.values() if len(v.dims) == 1):
            bounds = self.variables.get(variable.text("bounds"))
            if bounds and len(bounds.dims) == 2 and bounds.shape[1] > 2:
                found[role_of(variable)] = variable, bounds
        pair = next((roles for roles in (("lon", "lat"), ("x", "y")) if set(roles) <= found.keys()), None)
        if pair is None:
            return None
        space = self._space([found[role][0].name for role in pair], "")
        in_radians = self._is_in_radians(found[pair[0]][0])
        corners = np.dstack([self.values(found[role][1].name) for role in pair]) * (np.degrees(1) if in_radians else 1)
        cells = np.where(
            np.isfinite(corners).all(axis=2), np.arange(corners[..., 0].size).reshape(len(corners), -1), -1
        )
        centres = np.column_stack([each.values for each in space])
        nodes = corners.reshape(-1, 2)
        nodes = nodes.round(4) if pair[0] == "lon" else nodes  # each copy of a corner was rounded for itself
        return Topology("CF", nodes, checked_cells(cells, len(nodes)), space, "", str(space[0].dim), centres)

    def _is_in_radians(self, variable: StoredArray) -> bool:
        return variable.units.lower().startswith("rad") or (not variable.units and variable.name in _IN_RADIANS)

    def _space(self, names: list[str], model: str) -> list[Coordinate]:
        variables = [self.variables[name] for name in (names * 2)[:2]]
        values = list(self.values(names[0])) if len(names) == 1 else [self.values(name) for name in names]
        x = variables[0]
        if len(x.dims) > 1 and len(names) > 1:
            raise moving_mesh(f"{x.name} depends on {x.dims[0]}")
        unit = next((self.options.units[key] for key in (x.name, "x", "lon") if key in self.options.units), x.units)
        if not self._is_an_angle(x, unit, model):
            could_be_angles = np.nanmax(np.abs(values[0])) <= 360 and np.nanmax(np.abs(values[1])) <= 90
            if could_be_angles and model == "SCHISM" and not unit and self.options.spherical is None:
                raise InputError(
                    f"{x.name} has no unit, and may be a longitude. If so, pass spherical=True (--spherical); "
                    "otherwise pass units={'x': 'm', 'y': 'm'} (--units x=m --units y=m)."
                )
            return [Coordinate(role, v, v.dims[-1], each) for role, v, each in zip("xy", variables, values)]
        if self._is_in_radians(x) or (len(names) == 1 and np.abs(values).max() <= 2 * np.pi):
            values = [np.degrees(each) for each in values]
        variables = [replace(variable, attrs={"units": "degree"}) for variable in variables]
        return [Coordinate(role, v, v.dims[-1], each) for role, v, each in zip(("lon", "lat"), variables, values)]

    def _is_an_angle(self, x: StoredArray, unit: str, model: str) -> bool:
        if re.match("deg|rad", unit, re.I) or "lon" in self.options.axes or self.options.spherical:
            return True
        if role_of(x) == "lon" or x.name in _IN_RADIANS or model == "FESOM":
            return True
        flag = "coordinate_system_flag"  # SCHISM's
        return flag in self.variables and bool(self.values(flag).max() == 2)
