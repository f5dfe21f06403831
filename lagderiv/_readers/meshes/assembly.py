"""From stores that hold a mesh to `MeshSamples`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lagderiv._errors import InputError, unknown_name
from lagderiv._readers.conventions.catalogue import Catalogue, CatalogueEntry
from lagderiv._readers.conventions.coordinates import Coordinate, find_coordinates
from lagderiv._readers.conventions.layout import ComponentLayout
from lagderiv._readers.conventions.models.model import ModelLayout
from lagderiv._readers.conventions.projections import find_mapping, project
from lagderiv._readers.conventions.scaling import Scaling
from lagderiv._readers.conventions.stamps import are_rounded_alike
from lagderiv._readers.conventions.timeline import order_frames
from lagderiv._readers.conventions.units import parse_unit
from lagderiv._readers.masks.frames import VelocityFrames
from lagderiv._readers.masks.mask import Mask
from lagderiv._readers.meshes.components import Component, find_components, is_time, site_dim
from lagderiv._readers.meshes.directions import turn_east
from lagderiv._readers.meshes.fluid import WET_VARIABLES, above_the_floor, fluid_cells
from lagderiv._readers.meshes.layers import MEAN, Levels, choose_levels
from lagderiv._readers.meshes.masking import MeshPlacer
from lagderiv._readers.meshes.samples import MeshSamples, Wetness
from lagderiv._readers.meshes.times import own_times
from lagderiv._readers.meshes.topology import Topology, moving_mesh
from lagderiv._readers.meshes.triangles import Floats, centres_of, triangulated
from lagderiv._readers.options import Needs, ReadOptions, role_named
from lagderiv._readers.stored.stores import Reader, Slab, Store, StoredArray

ROUNDING = 1e-6  # of coordinates, which one file may hold in single precision and another in double
ROUNDING_OF_DAYS = 0.004  # of those since 1858, in single precision
_IN_METRES_A_SECOND = ("SCHISM", "MPAS", "FESOM", "ICON", "ADCIRC", "FVCOM")  # whether or not their files say so


def assemble_mesh(
    catalogue: Catalogue, mesh: Topology, options: ReadOptions, label: str, recipe: dict[str, Any] | None
) -> MeshSamples:
    _refuse_what_is_for_grids(options, mesh)
    return _MeshAssembly(catalogue, mesh, options, label).samples(recipe)


def _refuse_what_is_for_grids(options: ReadOptions, mesh: Topology) -> None:
    flat_angles = options.spherical is False and mesh.space[0].role == "lon"
    arguments = {"height": options.height, "periodic": options.periodic, "spherical=False": flat_angles}
    if given := [name for name, value in arguments.items() if value]:
        raise InputError(f"{given[0]} is for structured grids, and this data is on a mesh. Leave it out.")


class _MeshAssembly:
    """One pass through the conventions and the mesh. Every guess on the way goes to `notes`."""

    def __init__(self, catalogue: Catalogue, mesh: Topology, options: ReadOptions, label: str) -> None:
        self.catalogue = catalogue
        self.mesh = mesh
        self.options = options
        self.label = label
        self.needs = Needs()
        self.spherical = mesh.space[0].role == "lon"
        components, about_components = find_components(catalogue, mesh, options, label, self.needs)
        self.notes = [] if mesh.model in ("", "UGRID") else [f"the mesh is laid out as {mesh.model}'s"]
        self.notes += [*mesh.notes, *about_components]
        self.layouts = [_layouts(catalogue, component, mesh, options, self.notes) for component in components]
        self.first = self.layouts[0][0]
        _check_fixed(mesh, [layout.store for layout in self.layouts[0]])
        dim, self.at_nodes = site_dim(self.first.variable, mesh) or ("", True)
        self.levels = self._levels(taken=(dim, self.first.time_dim, *components[0].within))
        self.scaling = Scaling(mesh.space, [str(each.role) for each in mesh.space], options, self.needs)
        timed = [name for name in WET_VARIABLES if _is_timed(catalogue, name, mesh)]
        self.wet_name = timed[0] if timed and self.first.time_dim else None

    def _levels(self, taken: Sequence[str | None]) -> Levels:
        u = self.first.variable
        sizes = {dim: size for dim, size in zip(u.dims, u.shape) if dim not in taken}
        levels = choose_levels(sizes, self.catalogue, self.options)
        for key, value in self.options.select.items():
            if key not in levels.used and role_named(key) != "time" and value != MEAN:
                raise unknown_name("name in select (--select)", key, [*levels.index, "time"])
        return levels

    def samples(self, recipe: dict[str, Any] | None) -> MeshSamples:
        mesh, levels = self.mesh, self.levels
        frames, slabs = self._frames()
        factors = np.array(self.scaling.axis_factors)
        nodes = mesh.nodes * factors
        middles = centres_of(nodes, mesh.cells, self.spherical)
        fluid, moving_mask = self._fluid(middles, frames)
        triangles = triangulated(nodes, mesh.cells, self.spherical, fluid, self.notes)
        centres = middles if mesh.centres is None else mesh.centres * factors
        samples = MeshSamples(
            mesh=triangles,
            centres=None if self.at_nodes else centres,
            open_nodes=np.isin(triangles.stored_nodes, mesh.open_nodes),
            unit="" if self.spherical else self.scaling.text,
            times=frames.times if len(frames.times) > 1 else None,
            clock=frames.clock,
            recipe=recipe,
            slabs=[frame[:2] for frame in slabs],
            thicknesses=levels.thicknesses,
            heights=levels.heights,
            wetness=self._wetness(slabs),
            mask=moving_mask,
            fill_value=self.options.fill_value,
            rim_is_unmarked=bool(mesh.model and not len(mesh.open_nodes) and len(triangles.rim)),
        )
        if samples.rim_is_unmarked:
            self.notes.append(
                'no open boundary is marked, so all of it is shore; missing="gap" (--missing gap) opens all of it'
            )
        self._mark_the_floor(samples)
        self._place_on_the_earth(samples)
        samples.turn, about_directions = turn_east(samples, mesh.model, self.catalogue, self.options.directions)
        samples.notes = list(dict.fromkeys(self.notes + about_directions))
        return samples

    def _frames(self) -> tuple[VelocityFrames, list[list[Slab]]]:
        """The slabs of a frame are the two components, and then any variable that tells what is wet."""
        first, scaling, layouts = self.first, self.scaling, list(self.layouts)
        if self.wet_name:
            layouts.append(_layouts(self.catalogue, Component(self.wet_name, {}), self.mesh, self.options, []))
        clock, times, frames = order_frames(layouts, scaling.natural_time(first.variable), self.options, self.needs)
        factors = [scaling.speed_factor(layouts[c][0].variable, c, clock, self.spherical) for c in range(2)]
        self.needs.check(self.label)
        self.notes += [*self.levels.notes, *first.notes, *first.store.notes, *scaling.notes]
        if unit := scaling.speed_text(first.variable, 0):
            self.notes.append(f"the velocity is stored in {unit}")
        if len(times) == 1 and first.time:
            self.notes.append(f"the one frame, at {clock.text(times[0])}, is used as a steady flow")
        slabs = [
            [_slab(layout, i, self.mesh, self.levels, scale) for (layout, i), scale in zip(frame, [*factors, 1.0])]
            for frame in frames
        ]
        return VelocityFrames([frame[0] for frame in frames], clock, times), slabs

    def _fluid(self, middles: Floats, frames: VelocityFrames) -> tuple[Any, Mask | None]:
        """The cells that hold fluid at some time; and the mask, if it rules some of them out at other times."""
        fluid = fluid_cells(self.catalogue, self.mesh, self.levels)
        if self.options.mask is None:
            return fluid, None
        placer = MeshPlacer(self.mesh, middles, self.catalogue, self.levels, self.scaling, frames)
        mask = placer.mask(self.options.mask)
        always = ever = mask.solid(0)
        for i in range(1, len(frames.times) if mask.moves else 1):
            solid = mask.solid(i)
            always, ever = always & solid, ever | solid
        return fluid & ~always, None if np.array_equal(always, ever) else mask

    def _wetness(self, slabs: Sequence[Sequence[Slab]]) -> Wetness | None:
        if self.wet_name is None:
            return None
        self.notes.append(f"{self.wet_name} tells which cells are dry")
        _, at_nodes = site_dim(slabs[0][2].variable, self.mesh) or ("", True)
        return Wetness([frame[2] for frame in slabs], at_nodes, *WET_VARIABLES[self.wet_name])

    def _mark_the_floor(self, samples: MeshSamples) -> None:
        """A mean over the levels leaves out those that lie below it."""
        dim, thicknesses = self.levels.whole, self.levels.thicknesses
        if dim is None or thicknesses is None:
            return
        if not self.at_nodes:
            columns = [above_the_floor(self.catalogue, self.mesh, dim, k) for k in range(len(thicknesses))]
            samples.in_the_floor = None if np.all(columns) else ~np.column_stack(columns)
        elif self.mesh.model == "FESOM" and self.options.fill_value is None:
            samples.fill_value = 0.0  # as it writes there

    def _place_on_the_earth(self, samples: MeshSamples) -> None:
        unit = parse_unit(samples.unit)
        if unit and (mapping := find_mapping(self.catalogue, self.first.variable)):
            samples.geography = next(project(mapping, samples.lines[0], samples.lines[1], unit.size), None)
            if samples.geography is not None:
                self.notes.append(f"the map {mapping.name} is taken as flat, as models take it")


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
) -> list[ComponentLayout]:
    """One for each store that holds it. Where runs of several kinds lie together, the commonest kind is taken."""
    kinds: dict[frozenset[str], list[ComponentLayout]] = {}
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
        layout = ComponentLayout(
            store,
            _with_defaults(variable, mesh),
            ModelLayout(),
            time=time,
            time_dim=time_dim,
            stamped=time,
            index=component.within,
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


def _share_a_time(some: Sequence[ComponentLayout], others: Sequence[ComponentLayout]) -> bool:
    def stamps(layouts: Sequence[ComponentLayout]) -> set[Any]:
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


def _slab(layout: ComponentLayout, frame: int, mesh: Topology, levels: Levels, scale: float) -> Slab:
    variable = layout.variable
    index = {**levels.index, **layout.index, **({layout.time_dim: frame} if layout.time_dim else {})}
    own_index = {dim: i for dim, i in index.items() if dim in variable.dims}
    along, _ = site_dim(variable, mesh) or ("", True)
    dims = tuple(dim for dim in (along, levels.whole) if dim and dim in variable.dims)
    return Slab(layout.store, variable, own_index, dims, scale)
