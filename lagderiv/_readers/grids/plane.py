"""Grids that 2D longitudes and latitudes describe: where the cells are, and where each component lies in them."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from lagderiv._errors import InputError
from lagderiv._readers.conventions.catalogue import Catalogue
from lagderiv._readers.conventions.coordinates import Coordinate, line_along, rotated_role
from lagderiv._readers.conventions.lon_lat import LonLatNodes, plane_dims, sizes
from lagderiv._readers.conventions.models.model import ModelLayout
from lagderiv._readers.conventions.names import role_of, says_east
from lagderiv._readers.conventions.projections import find_mapping, is_rotated
from lagderiv._readers.conventions.units import parse_unit
from lagderiv._readers.grids.cell_sizes import FITS, ROUGHLY_FITS, Lines, find_sizes, positions_as_lengths
from lagderiv._readers.grids.positions import Positions
from lagderiv._readers.options import ReadOptions
from lagderiv._readers.stored.stores import StoredArray
from lagderiv_kernels.formulas.sphere import EARTH_RADIUS

Dims = tuple[str, str]


@dataclass
class Horizontal:
    """The horizontal coordinates of each component: indices of `mesh`, or without it a rectilinear grid's own."""

    lines: list[list[Coordinate]]
    mesh: LonLatNodes | None = None
    blank: np.ndarray | None = None
    notes: list[str] = field(default_factory=list)
    lengths: Lines | None = None  # the true places of the centres in metres, if those of the mesh are only labels


def between(values: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Values at fractional indices along the first axis."""
    from scipy.interpolate import make_interp_spline

    if np.array_equal(places, np.arange(len(values))):
        return values
    return make_interp_spline(np.arange(len(values)), values, k=min(3, len(values) - 1))(places)


def _has_axes(catalogue: Catalogue, u: StoredArray, kind: str) -> bool:
    """Whether u lies along two horizontal 1D coordinates in units of this kind."""
    lines = [each for each in catalogue.variables.values() if len(each.dims) == 1 and each.dims[0] in u.dims]
    flat = [each for each in lines if rotated_role(each) or role_of(each) in ("x", "y", "lon", "lat")]
    return len({each.dims for each in flat if (unit := parse_unit(each.units)) and unit.kind == kind}) > 1


def _rectilinear(
    lines: Sequence[np.ndarray], roles: Dims, unit: str, dims: Sequence[Dims], places: Sequence[Sequence[np.ndarray]]
) -> list[list[Coordinate]]:
    return [
        [
            Coordinate(role, StoredArray(role, (dim,), at.shape, {"units": unit}), dim, between(line, at))
            for line, role, dim, at in zip(lines, roles, own, ats)
        ]
        for own, ats in zip(dims, places)
    ]


def _places(shapes: Sequence[tuple[int, int]], offsets: np.ndarray) -> list[list[np.ndarray]]:
    return [[np.arange(n) + shift for n, shift in zip(shape, own)] for shape, own in zip(shapes, offsets)]


def _separate(mesh: LonLatNodes) -> list[np.ndarray] | None:
    lon, lat = line_along(mesh.lon, 0), line_along(mesh.lat, 1)
    return None if lon is None or lat is None else [np.unwrap(lon, period=360), lat]


def _centres_from_faces(u: LonLatNodes, shift: float, count: int) -> tuple[LonLatNodes, np.ndarray]:
    """The centres lie along the rows of u, at the columns of v. Also which of them have no position."""
    places = np.arange(count) + shift
    sides = [np.clip(side(places).astype(int), 0, len(u.lon) - 1) for side in (np.floor, np.ceil)]
    if lines := _separate(u):
        lon, lat = np.meshgrid(between(lines[0], places), lines[1], indexing="ij")
        centres = LonLatNodes(lon, lat, u.source, u.precision)
    else:
        centres = u.at(between(u.filled().vectors, places))
    return centres, u.blank[sides[0]] & u.blank[sides[1]]


def _on_mesh(
    mesh: LonLatNodes,
    blank: np.ndarray,
    dims: Sequence[Dims],
    places: list[list[np.ndarray]],
    notes: list[str],
    lengths: Lines | None,
) -> Horizontal:
    notes.append(f"the positions of the nodes are from {mesh.source}")
    if mesh.radius == EARTH_RADIUS and not lengths and (lines := _separate(mesh)):
        return Horizontal(_rectilinear(lines, ("lon", "lat"), "degree", dims, places), notes=notes)
    if blank.any():
        notes.append(f"{blank.sum()} nodes have no position in the files, and are taken as land")
    indices = [
        [
            Coordinate(role, StoredArray(role, (dim,), at.shape), dim, at)
            for role, dim, at in zip(("lon", "lat"), own, ats)
        ]
        for own, ats in zip(dims, places)
    ]
    return Horizontal(indices, mesh.filled(), blank, notes, lengths)


def _has_own_axes(catalogue: Catalogue, u: StoredArray, options: ReadOptions) -> bool:
    """Whether 1D coordinates place the data: those that the caller named, a projection's, or a rotated pole's."""
    if stated := [catalogue.variables.get(options.axes[role]) for role in options.axes.keys() - {"time", "z"}]:
        return bool(options.axes.keys() & {"x", "y"}) or any(each is None or len(each.dims) < 2 for each in stated)
    rotated = _has_axes(catalogue, u, "angle") and is_rotated(find_mapping(catalogue, u))
    return rotated or _has_axes(catalogue, u, "length")


class _Search:
    """What the files and the model say of where a pair of components lies."""

    def __init__(
        self, catalogue: Catalogue, model: ModelLayout, pair: Sequence[StoredArray], options: ReadOptions
    ) -> None:
        self.catalogue = catalogue
        self.model = model
        self.pair = pair
        self.options = options
        self.positions, self.stated = Positions(catalogue, options), "lon" in options.axes
        beside = [self.positions.beside(each) for each in pair]
        self.dims = [found[1] if found else plane_dims(each) for found, each in zip(beside, pair)]
        self.shapes = [sizes(each, own) for each, own in zip(pair, self.dims)]
        self.cells = (self.shapes[1][0], self.shapes[0][1])
        marked = any(name in catalogue.variables or name in catalogue.dims for name in model.staggered_if)
        marked = marked and not options.height and not says_east(pair[0])
        self.c_grid = bool(model.side) and (self.dims[0] != self.dims[1] or marked)
        own = [found and found[0] for found in beside]
        if self.c_grid and not self.stated:
            own = [self.positions.named(names, at) or mesh for names, at, mesh in zip(model.faces, self.shapes, own)]
        self.own = [mesh for mesh in own if mesh] if all(own) else []
        self.apart = self.own[0].offset_of(self.own[1]) if self.own else np.zeros(2)

    def _by_custom(self, cells: tuple[int, ...]) -> np.ndarray:
        """Each component's offset from the centres: on a C grid, from how many more nodes it has."""
        offsets = np.zeros((2, 2))
        for c, shape in enumerate(self.shapes):
            if shape[1 - c] != cells[1 - c] or abs(shape[c] - cells[c]) > self.c_grid:
                raise InputError(
                    f"The components have {self.shapes[0]} and {self.shapes[1]} nodes, which does not fit {cells} "
                    "cells. Cut every variable, and the grid file, to the same cells."
                )
            if self.c_grid:
                offsets[c, c] = (cells[c] - shape[c]) / 2 or self._side(c)
        return offsets

    def _side(self, c: int) -> float:
        """Of the centres on which a component lies. A cut can change the model's custom, as its own axes then show."""
        lines = [self.catalogue.entries(self.dims[k][c]) for k in (c, 1 - c)]
        if all(found and found[0].variable.dims == (found[0].variable.name,) for found in lines):
            own, centres = (found[0].values(found[0].variable.dims) for found in lines)
            shift = (own[0] - centres[0]) / (centres[1] - centres[0]) if len(centres) > 1 else 0.0
            if 0.25 < abs(shift) < 0.75:
                return float(np.copysign(0.5, shift))
        return self.model.side

    def _models_centres(self) -> LonLatNodes | None:
        model = self.model
        # The reference nodes of a B grid are its velocity's, and not those of its height.
        if self.stated or (self.options.height and self.own and not model.side):
            return None
        centres = self.positions.named(model.centres, self.cells, slack=1)
        if model.exact and (centres or not self.own):
            return model.exact(self.catalogue, centres.lon.shape if centres else self.cells, centres)
        return centres

    def _on(self, centres: LonLatNodes, blank: np.ndarray, offsets: np.ndarray) -> Horizontal:
        u, v = (each.name for each in self.pair)
        if np.abs(offsets).max() > 1.5:
            raise InputError(f"{u} and {v} cover different regions. Cut them to the same cells.")
        how = "measured from their positions" if self.apart.any() else f"as {self.model.name} has them"
        where = " and ".join(f"{name} at ({i:+g}, {j:+g})" for name, (i, j) in zip((u, v), offsets + 0.0))
        notes = [f"from the centre of a cell, in cells: {where}, {how}"] if offsets.any() else []
        lengths = self._true_lengths(centres, notes)
        return _on_mesh(centres, blank, self.dims, _places(self.shapes, offsets), notes, lengths)

    def _true_lengths(self, centres: LonLatNodes, notes: list[str]) -> Lines | None:
        """The axes that the model's own cell sizes give, if its longitudes and latitudes do not fit those."""
        model = self.model
        if (own := find_sizes(self.catalogue, model, centres.lon.shape)) is None:
            if model.sizes:
                notes.append(
                    f"{centres.source} are taken for true positions; in an idealised run they may be only nominal, "
                    f"which {' and '.join(model.sizes[0])} would show if you add {model.grid_file or 'them'}"
                )
            return None
        if (miss := own.mismatch(centres)) < FITS:
            return None
        cause = f"{centres.source} are only nominal: the model's cell sizes {own.names} differ by {miss:.0%}"
        if (flat := own.flat) and not self.options.height and self.options.spherical is not False:
            notes.append(
                f"{cause}; motion and stretching follow those sizes, and only curves are measured on the globe"
            )
            return flat
        if miss > ROUGHLY_FITS and self.options.spherical is None:
            raise InputError(
                f"{cause}. Those can be followed only for velocities on a flat, rectilinear grid. To take the "
                "positions for true ones all the same, pass spherical=True (--spherical)."
            )
        notes.append(f"{cause}, which is not allowed for")
        return None

    def _from_own_positions(self) -> Horizontal | None:
        u, apart = self.own[0], self.apart
        if self.c_grid and not apart.any():
            apart = np.array([-self.model.side, self.model.side])  # merged files keep the positions of the first
        if not apart.any() and (_separate(u) or line_along(u.lon, 1) is not None):
            return None
        centres, blank = _centres_from_faces(u, apart[0], self.cells[0]) if apart[0] else (u, u.blank)
        return self._on(centres, blank, np.array([[-apart[0], 0], [0, apart[1]]]))

    def plane(self) -> Horizontal | None:
        flat = self.model.flat and self.model.flat(self.catalogue, self.cells)
        if not flat and not self.stated and (own := find_sizes(self.catalogue, self.model, self.cells)):
            flat = positions_as_lengths(self.catalogue, self.model, own)
        if flat:
            places = _places(self.shapes, self._by_custom((len(flat[0]), len(flat[1]))))
            return Horizontal(_rectilinear(flat, ("x", "y"), "m", self.dims, places))
        if centres := self._models_centres():
            if self.apart.any():
                return self._on(centres, centres.blank, np.array([centres.offset_of(mesh) for mesh in self.own]))
            return self._on(centres, centres.blank, self._by_custom(centres.lon.shape))
        if self.own:
            return self._from_own_positions()
        _ask_for_grid_file(self.catalogue, self.model, self.pair[0], self.options)
        return None


def find_plane(
    catalogue: Catalogue, model: ModelLayout, pair: Sequence[StoredArray], options: ReadOptions
) -> Horizontal | None:
    """None for data whose own axes place it: plain, projected or rotated."""
    return None if _has_own_axes(catalogue, pair[0], options) else _Search(catalogue, model, pair, options).plane()


def _ask_for_grid_file(catalogue: Catalogue, model: ModelLayout, u: StoredArray, options: ReadOptions) -> None:
    if model.grid_file and not _has_axes(catalogue, u, "angle") and not options.units.keys() & {"x", "lon"}:
        lines = [each for each in catalogue.variables.values() if len(each.dims) == 1 and each.dims[0] in u.dims]
        if not any(role_of(each) == "lon" for each in lines):
            raise InputError(
                f"{u.name} is on a staggered grid of {model.name}, but the files do not hold its positions "
                f"({' and '.join(model.centres[0])}). Add the grid file, usually {model.grid_file}, to the list of "
                "files (--data)."
            )
