"""From laid-out components to the grid: its axes, each component's nodes, and its place on the sphere."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from lagderiv._errors import InputError
from lagderiv._readers.conventions.catalogue import Catalogue
from lagderiv._readers.conventions.coordinates import Coordinate, rotated_role
from lagderiv._readers.conventions.layout import ComponentLayout
from lagderiv._readers.conventions.lon_lat import LonLatNodes, distance
from lagderiv._readers.conventions.projections import find_mapping, is_rotated, project
from lagderiv._readers.conventions.scaling import Scaling
from lagderiv._readers.grids.axes import make_axis
from lagderiv._readers.grids.plane import Horizontal, between
from lagderiv._readers.grids.positions import Positions
from lagderiv._readers.grids.seams import unique_nodes
from lagderiv._readers.options import ReadOptions, role_named
from lagderiv._readers.samples import Axis, Geography, Nodes
from lagderiv._readers.stored.stores import Slab, StoredArray


@dataclass
class Placement:
    centres: Nodes
    nodes: tuple[Nodes, ...]
    geography: Geography | None = None
    blank: np.ndarray | None = None  # the centres that have no position


def _ends_match(slabs: Sequence[Slab], axis: int, first: int, last: int) -> bool:
    """Whether a periodic axis repeats its end point, which only the velocities can show."""
    arrays = [slab.variable.unpack(slab.store.read([slab])[0]) for slab in slabs]
    size = max(np.abs(np.nan_to_num(array)).max() for array in arrays)
    return all(
        np.allclose(array.take(first, axis), array.take(last, axis), rtol=0, atol=1e-6 * size, equal_nan=True)
        for array in arrays
    )


def _axis(
    i: int, coordinate: Coordinate, scaling: Scaling, periodic: float | bool | None, slabs: Sequence[Slab]
) -> tuple[Axis, np.ndarray]:
    name, factor = scaling.names[i], scaling.axis_factors[i]
    # Longitudes and latitudes are judged in degrees; lengths as stored, where their rounding shows.
    early, late = (factor, 1.0) if scaling.angular else (1.0, factor)
    if isinstance(periodic, float):
        periodic *= early
    units = {"lon": "degrees_east", "lat": "degrees_north"}.get(name, scaling.text)
    axis, order = make_axis(name, coordinate.values * early, units, periodic, partial(_ends_match, slabs, i))
    return replace(axis, values=axis.values * late, period=axis.period and axis.period * late), order


def _faces(i: int, coordinate: Coordinate, scaling: Scaling, centres: Axis) -> tuple[Axis, np.ndarray]:
    """A component's own axis, in the same turn and with the same period as the centres'."""
    period = centres.period / scaling.axis_factors[i] if centres.period and centres.name != "lon" else None
    axis, order = _axis(i, coordinate, scaling, period, ())
    turns = np.rint((centres.values[0] - axis.values[0]) / 360) if axis.name == "lon" else 0
    axis = replace(axis, values=axis.values + 360 * turns, period=centres.period)
    reach = 1.6 * np.diff(centres.values).max()
    if not centres.period and np.abs(axis.values[[0, -1]] - centres.values[[0, -1]]).max() > reach:
        raise InputError(
            f"The components cover different ranges of {axis.name}: {axis.values[0]:g} to {axis.values[-1]:g}, and "
            f"{centres.values[0]:g} to {centres.values[-1]:g}. Cut them to the same region."
        )
    return axis, order


def rectilinear(
    layouts: Sequence[ComponentLayout], scaling: Scaling, slabs: Sequence[Slab], options: ReadOptions, notes: list[str]
) -> Placement:
    found: list[list[tuple[Axis, np.ndarray]]] = []  # [axis][component]
    centres = []
    for i, name in enumerate(scaling.names):
        # A component is displaced along its own direction, so the other one has the centres there.
        coordinate = layouts[1 if i == 0 else 0].space[i]
        sharing = [layout.space[i].values is coordinate.values for layout in layouts]
        names = [layout.space[i].variable.name for layout in layouts]
        keys = [k for k in options.periodic if k in names or role_named(k) in (name, coordinate.role)]
        periodic = options.periodic[keys[0]] if keys else None
        axis, order = _axis(i, coordinate, scaling, periodic, [slab for slab, same in zip(slabs, sharing) if same])
        centres.append((axis, order))
        found.append([(axis, order) if s else _faces(i, o.space[i], scaling, axis) for o, s in zip(layouts, sharing)])
        if role_named(coordinate.variable.name) != name:
            notes.append(f"{name} is the variable {coordinate.variable.name!r}")
        if scaling.axis_factors[i] != 1:
            notes.append(f"{name} was converted to {scaling.text}")
        if dropped := len(coordinate.values) - len(order):
            notes.append(f"{name} repeats {dropped} of its nodes after a full period; the repeats are not used")
    reference = Nodes(*zip(*centres))
    nodes = [Nodes(*zip(*own)) for own in zip(*found)]
    return Placement(reference, tuple(reference if own.axes == reference.axes else own for own in nodes))


def _geography(mesh: LonLatNodes, kind: str, unit: float | None = None) -> Geography:
    """`unit` is that of a projection's axes, in metres."""
    radius = mesh.radius * (1e3 / unit if unit else 1)
    return Geography(mesh.lon, mesh.lat, mesh.precision, radius, unit is not None, kind, mesh.crs)


def _index_axis(name: str, places: np.ndarray, count: int, periodic: bool) -> tuple[Axis, np.ndarray]:
    """The nodes, at these fractional indices, that belong to `count` cells."""
    kept = (places >= -0.5) & (places <= count - 0.5)
    if periodic:
        first = 0 if np.sum((places >= 0) & (places < count)) == count else -0.5
        kept = (places >= first) & (places < first + count)
    order = np.flatnonzero(kept)[np.argsort(places[kept])]
    return Axis(name, places[order], "", float(count) if periodic else None), order


def _in_km(axis: Axis, centres: np.ndarray) -> Axis:
    """An axis of indices, measured along the grid. `centres` are the places of the whole indices, in metres."""
    lengths = np.abs(centres - centres[0]) / 1e3
    period = axis.period and float(between(lengths, np.array([axis.period]))[0])
    return Axis(axis.name, np.round(between(lengths, axis.values), 9), "km", period)


def curvilinear(plane: Horizontal, notes: list[str]) -> Placement:
    assert plane.mesh and plane.blank is not None
    mesh, (nx, ny) = plane.mesh, plane.mesh.lon.shape
    rows = np.arange(ny)
    if flipped := mesh.handedness < 0:
        rows = rows[::-1]
        notes.append("the rows are stored in reverse: the second axis is taken to the left of the first")
    columns, kept, periodic = unique_nodes(mesh.taken(np.arange(nx), rows), notes)
    rows = rows[kept]
    # Without a face on the seam, the last cell is not joined to the first.
    periodic = periodic and all(len(x.values) >= len(columns) for x, _ in plane.lines)

    def nodes(x: np.ndarray, y: np.ndarray) -> Nodes:
        i, across = _index_axis("i", x - columns[0], len(columns), periodic)
        j, up = _index_axis("j", ny - 1 - y if flipped else y, len(rows), False)
        if plane.lengths:
            i, j = _in_km(i, plane.lengths[0][columns]), _in_km(j, plane.lengths[1][rows])
        return Nodes((i, j), (across, up))

    whole = np.arange(float(nx)), np.arange(float(ny))
    centres = nodes(*whole)
    centred = [all(np.array_equal(line.values, at) for line, at in zip(own, whole)) for own in plane.lines]
    own = tuple(centres if same else nodes(x.values, y.values) for same, (x, y) in zip(centred, plane.lines))
    place = _geography(mesh.taken(columns, rows), "curvilinear")
    place = (
        replace(place, nominal=True, description="idealised and flat, with nominal positions")
        if plane.lengths
        else place
    )
    return Placement(centres, own, place, plane.blank[np.ix_(columns, rows)])


def _stored_mesh(
    grid: Placement, layouts: Sequence[ComponentLayout], catalogue: Catalogue, options: ReadOptions
) -> LonLatNodes | None:
    """The longitudes and latitudes that the files hold for the centres."""
    x, y = layouts[1].space[0], layouts[0].space[1]
    dims = (str(x.dim), str(y.dim))
    probe = replace(layouts[0].variable, dims=dims, shape=(len(x.values), len(y.values)))
    found = Positions(catalogue, replace(options, axes={})).beside(probe) if dims[0] != dims[1] else None
    if found is None:
        return None
    mesh = found[0] if found[1] == dims else replace(found[0], lon=found[0].lon.T, lat=found[0].lat.T)
    return mesh.taken(*grid.centres.orders)


def _is_a_map(mesh: LonLatNodes, x: Axis, metres: float) -> bool:
    """Some models label their x and y as longitude and latitude whatever they are."""
    true = np.nanmedian(distance(mesh.vectors[1:], mesh.vectors[:-1])) * mesh.radius * 1e3
    return bool(0.2 < true / (np.median(np.diff(x.values)) * metres) < 5)


def is_mapped(layout: ComponentLayout, catalogue: Catalogue, options: ReadOptions) -> bool:
    """Whether flat axes are those of a map projection, by the files' account."""
    return options.spherical is not False and find_mapping(catalogue, layout.variable) is not None


def _renamed(grid: Placement) -> Placement:
    new = {
        nodes: Nodes(tuple(replace(axis, name=f"r{axis.name}", units="degrees") for axis in nodes.axes), nodes.orders)
        for nodes in (grid.centres, *grid.nodes)
    }
    return replace(grid, centres=new[grid.centres], nodes=tuple(new[nodes] for nodes in grid.nodes))


def _is_about_a_pole(layout: ComponentLayout, mapping: StoredArray | None, options: ReadOptions) -> bool:
    """Whether angular axes are a rotated pole's. Regridding tools leave the old pole behind, beside true longitudes."""
    x = layout.space[0].variable
    if x.name in options.axes.values():
        return False
    is_east = "east" in x.units and not layout.variable.text("grid_mapping")
    is_true = x.text("standard_name") == "longitude" or is_east
    return bool(rotated_role(x) or (is_rotated(mapping) and len(x.dims) == 1 and not is_true))


def _best_positions(
    stored: LonLatNodes | None, computed: Sequence[LonLatNodes], notes: list[str]
) -> LonLatNodes | None:
    """Those that a projection gives are the more exact, if they agree with the files' own."""
    mesh = next((each for each in computed if stored is None or each.agrees_with(stored)), stored)
    if mesh is None:
        return None
    if computed and mesh is stored:
        notes.append(f"{computed[0].source} disagrees with {mesh.source}")
        mesh = replace(mesh, radius=computed[0].radius)
    notes.append(f"the positions of the nodes are from {mesh.source}")
    return mesh


def on_the_sphere(
    grid: Placement,
    layouts: Sequence[ComponentLayout],
    scaling: Scaling,
    catalogue: Catalogue,
    options: ReadOptions,
    notes: list[str],
) -> Placement:
    """The grid with its geography, if its axes are a projection's or a rotated pole's."""
    first, x = layouts[0], layouts[0].space[0].variable
    mapping = find_mapping(catalogue, first.variable)
    rotated = scaling.angular and _is_about_a_pole(first, mapping, options)
    flat_plane = list(scaling.names) == ["x", "y"] and scaling.length.kind == "length"
    if not (rotated or flat_plane) or options.spherical is False:
        return grid
    metres, axes = None if rotated else scaling.length.size, grid.centres.axes
    stored = _stored_mesh(grid, layouts, catalogue, options)
    if stored and metres and not _is_a_map(stored, axes[0], metres):
        notes.append(f"{stored.source} do not fit the spacing of x and y, and are not used")
        stored = None
    computed = list(project(mapping, axes[0].values, axes[1].values, metres)) if mapping else []
    mesh = _best_positions(stored, computed, notes)
    if mesh is None and (rotated or mapping):
        what = f"The projection in {mapping.name} is not understood" if mapping else "The rotated pole is not given"
        raise InputError(
            f"{what}, and {first.store.label} has no 2D longitudes and latitudes. Add those or a CF grid_mapping, "
            "or take the axes as flat with spherical=False (--no-spherical)."
        )
    if mesh is None:
        if x.text("standard_name").startswith("projection") or np.ptp(axes[0].values) * scaling.length.size > 1e4:
            notes.append("the files name no projection, so x and y are taken as flat")
        return grid
    place = _geography(mesh.filled(), "rotated pole" if rotated else "projected", metres)
    return replace(_renamed(grid) if rotated else grid, geography=place, blank=mesh.blank)
