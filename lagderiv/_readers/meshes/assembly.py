"""From stores that hold a mesh to `MeshSamples`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lagderiv._errors import InputError, unknown_name
from lagderiv._readers.conventions.catalogue import Catalogue, CatalogueEntry
from lagderiv._readers.conventions.coordinates import Coordinate, find_coordinates
from lagderiv._readers.conventions.layout import Layout
from lagderiv._readers.conventions.models.model import ModelLayout
from lagderiv._readers.conventions.projections import find_mapping, project
from lagderiv._readers.conventions.scaling import Scaling
from lagderiv._readers.conventions.timeline import are_rounded_alike, order_frames
from lagderiv._readers.conventions.units import parse_unit
from lagderiv._readers.meshes.components import Component, find_components, is_time, site_dim
from lagderiv._readers.meshes.directions import turn_east
from lagderiv._readers.meshes.fluid import WET_VARIABLES, above_the_floor, fluid_cells
from lagderiv._readers.meshes.layers import MEAN, Levels, choose_levels
from lagderiv._readers.meshes.samples import MeshSamples, Wetness
from lagderiv._readers.meshes.times import own_times
from lagderiv._readers.meshes.topology import Topology, moving_mesh
from lagderiv._readers.meshes.triangles import centres_of, triangulated
from lagderiv._readers.options import Needs, ReadOptions, role_named
from lagderiv._readers.stored.stores import Reader, Slab, Store, StoredArray

ROUNDING = 1e-6  # of coordinates, which one file may hold in single precision and another in double
ROUNDING_OF_DAYS = 0.004  # of those since 1858, in single precision
_IN_METRES_A_SECOND = ("SCHISM", "MPAS", "FESOM", "ICON", "ADCIRC", "FVCOM")  # whether or not their files say so


def assemble_mesh(
    catalogue: Catalogue, mesh: Topology, options: ReadOptions, label: str, recipe: dict[str, Any] | None
) -> MeshSamples:
    _refuse_what_is_for_grids(options, mesh)
    needs, spherical = Needs(), mesh.space[0].role == "lon"
    components, more = find_components(catalogue, mesh, options, label, needs)
    notes = [f"the mesh is laid out as {mesh.model}'s"] * (mesh.model not in ("", "UGRID")) + [*mesh.notes, *more]
    layouts = [_layouts(catalogue, component, mesh, options, notes) for component in components]
    first = layouts[0][0]
    _check_fixed(mesh, [layout.store for layout in layouts[0]])
    dim, at_nodes = site_dim(first.variable, mesh) or ("", True)
    taken = (dim, first.time_dim, *components[0].within)
    levels = choose_levels(
        {d: n for d, n in zip(first.variable.dims, first.variable.shape) if d not in taken}, catalogue, options
    )
    for key, value in options.select.items():
        if key not in levels.used and role_named(key) != "time" and value != MEAN:
            raise unknown_name("name in select (--select)", key, [*levels.index, "time"])

    scaling = Scaling(mesh.space, [str(each.role) for each in mesh.space], options, needs)
    wet = next(((name, *rule) for name, rule in WET_VARIABLES.items() if _is_timed(catalogue, name, mesh)), None)
    layouts += [_layouts(catalogue, Component(wet[0], {}), mesh, options, [])] if wet and first.time_dim else []
    clock, times, frames = order_frames(layouts, scaling.natural_time(first.variable), options, needs)
    slabs = [[_slab(layout, i, mesh, levels) for layout, i in frame] for frame in frames]
    factors = [scaling.speed_factor(layouts[c][0].variable, c, clock, spherical) for c in range(2)]
    needs.check(label)
    notes += [*levels.notes, *first.notes, *first.store.notes, *scaling.notes]
    notes += [f"the velocity is stored in {text}"] if (text := scaling.speed_text(first.variable, 0)) else []
    if len(times) == 1 and first.time:
        notes.append(f"the one frame, at {clock.text(times[0])}, is used as a steady flow")

    nodes = mesh.nodes * np.array(scaling.axis_factors)
    middles = centres_of(nodes, mesh.cells, spherical)
    fluid = fluid_cells(catalogue, mesh, middles, options.mask, levels)
    triangles = triangulated(nodes, mesh.cells, spherical, fluid, notes)
    centres = middles if mesh.centres is None else mesh.centres * np.array(scaling.axis_factors)
    samples = MeshSamples(
        mesh=triangles,
        centres=None if at_nodes else centres,
        open_nodes=np.isin(triangles.stored_nodes, mesh.open_nodes),
        unit="" if spherical else scaling.text,
        times=times if len(times) > 1 else None,
        clock=clock,
        recipe=recipe,
        slabs=[[replace(slab, scale=factor) for slab, factor in zip(frame, factors)] for frame in slabs],
        thicknesses=levels.thicknesses,
        heights=levels.heights,
        fill_value=options.fill_value,
        rim_is_unmarked=bool(mesh.model and not len(mesh.open_nodes) and len(triangles.rim)),
    )
    if wet and len(layouts) == 3:
        _, on_nodes = site_dim(layouts[2][0].variable, mesh) or ("", True)
        samples.wetness = Wetness([frame[2] for frame in slabs], on_nodes, *wet[1:])
        notes.append(f"{wet[0]} tells which cells are dry")
    if samples.rim_is_unmarked:
        notes.append('no open boundary is marked, so all of it is shore; missing="gap" (--missing gap) opens all of it')
    if levels.whole and levels.thicknesses is not None and not at_nodes:
        columns = [above_the_floor(catalogue, mesh, levels.whole, k) for k in range(len(levels.thicknesses))]
        samples.in_the_floor = None if np.all(columns) else ~np.column_stack(columns)
    elif mesh.model == "FESOM" and levels.thicknesses is not None and options.fill_value is None:
        samples.fill_value = 0.0  # as it writes below the sea floor
    if (unit := parse_unit(samples.unit)) and (mapping := find_mapping(catalogue, first.variable)):
        samples.geography = next(project(mapping, samples.lines[0], samples.lines[1], unit.size), None)
        notes += [f"the map {mapping.name} is taken as flat, as models take it"] * (samples.geography is not None)
    samples.turn, more = turn_east(samples, mesh.model, catalogue, options.directions)
    samples.notes = list(dict.fromkeys(notes + more))
    return samples


def _refuse_what_is_for_grids(options: ReadOptions, mesh: Topology) -> None:
    flat_angles = options.spherical is False and mesh.space[0].role == "lon"
    given = {"height": options.height, "periodic": options.periodic, "spherical=False": flat_angles}
    for name in (name for name, value in given.items() if value):
        raise InputError(f"{name} is for structured grids, and this data is on a mesh. Leave it out.")


def _check_fixed(mesh: Topology, stores: Sequence[Store]) -> None:
    """A few of the stores stand for all, since reading a mesh takes as long as reading a frame."""
    compared = [*stores[:2], stores[len(stores) // 2], stores[-1]] if len(stores) > 1 else []
    for name in (each.variable.name for each in mesh.space):
        first = None
        for store in dict.fromkeys(compared):
            with store.opened() as (variables, _):
                variable = variables.get(name)
            if variable is None:
                continue
            x = np.nan_to_num(CatalogueEntry(store, variable).values(variable.dims))
            first = x if first is None else first
            if x.shape != first.shape or np.abs(x - first).max() > ROUNDING * np.abs(first).max():
                raise moving_mesh(f"its nodes in {store.label} are not where they are in {stores[0].label}")


def _is_timed(catalogue: Catalogue, name: str, mesh: Topology) -> bool:
    variable = catalogue.variables.get(name)
    return bool(variable and len(variable.dims) == 2 and site_dim(variable, mesh))


def _layouts(
    catalogue: Catalogue, component: Component, mesh: Topology, options: ReadOptions, notes: list[str]
) -> list[Layout]:
    """One for each store that holds it. Where runs of several kinds lie together, the commonest kind is taken."""
    kinds: dict[frozenset[str], list[Layout]] = {}
    for store in catalogue.stores:
        with store.opened() as (variables, read):
            if (variable := variables.get(component.name)) is None:
                continue
            along = site_dim(variable, mesh)
            if along is None or variable.shape[variable.dims.index(along[0])] != len(
                mesh.nodes if along[1] else mesh.cells
            ):
                raise InputError(
                    f"{variable.name} in {store.label} is not on the same mesh as the rest. Leave it out if it is from "
                    "another run. Parts of one domain must be merged first, and a mesh that adapts must be resampled."
                )
            time = _time_of(
                variable, {n: v for n, v in variables.items() if along[0] not in v.dims}, read, store, options
            )
        time_dim = time.dim if time else next(filter(is_time, variable.dims), None)
        layout = Layout(
            store, _with_defaults(variable, mesh), ModelLayout(), time=time, time_dim=time_dim, index=component.within
        )
        kinds.setdefault(frozenset(variables), []).append(layout)
    groups = sorted(kinds.values(), key=len)
    if len(groups) > 1 and _share_a_time(groups[-1], [each for group in groups[:-1] for each in group]):
        notes.append(f"{groups[0][0].store.label} is left out: it is of another kind, and covers the same times")
        return groups[-1]
    return sorted((each for group in groups for each in group), key=lambda each: catalogue.stores.index(each.store))


def _time_of(
    variable: StoredArray, lines: dict[str, StoredArray], read: Reader, store: Store, options: ReadOptions
) -> Coordinate | None:
    """The model's own record, unless the user has named, restated or changed the coordinate."""
    named = options.axes.get("time")
    own = own_times({n: v for n, v in lines.items() if v.dims and v.dims[0] in variable.dims}, read, store.attrs)
    if own and named == own.variable.name:
        return own
    found = find_coordinates(variable, lines, read, {named: "time"} if named else {}, placed=True).values()
    time = next((each for each in found if each.role == "time"), None)
    is_restated = named or any(role_named(key) == "time" for key in options.units)
    if own and time and not is_restated and are_rounded_alike(own, time, ROUNDING_OF_DAYS):
        return own
    return time or own


def _share_a_time(some: Sequence[Layout], others: Sequence[Layout]) -> bool:
    def stamps(layouts: Sequence[Layout]) -> set[Any]:
        return {
            (each.time.variable.units, value) for each in layouts if each.time for value in each.time.values.tolist()
        }

    return not stamps(some).isdisjoint(stamps(others))


def _with_defaults(variable: StoredArray, mesh: Topology) -> StoredArray:
    attrs = dict(variable.attrs)
    if mesh.model in _IN_METRES_A_SECOND and not variable.units:
        attrs["units"] = "m/s"
    if "dry_value" in attrs:  # ADCIRC's
        attrs["missing_value"] = attrs["dry_value"]
    return replace(variable, attrs=attrs)


def _slab(layout: Layout, frame: int, mesh: Topology, levels: Levels) -> Slab:
    variable = layout.variable
    index = {**levels.index, **layout.index, **({layout.time_dim: frame} if layout.time_dim else {})}
    dims = [dim for dim in ((site_dim(variable, mesh) or ("",))[0], levels.whole) if dim in variable.dims]
    return Slab(
        layout.store, variable, {dim: i for dim, i in index.items() if dim in variable.dims}, tuple(map(str, dims))
    )
