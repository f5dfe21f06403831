"""From stores to Samples: find the velocity, lay it out, and place it on its grid."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lagderiv._clock import Clock
from lagderiv._errors import InputError, unknown_name
from lagderiv._readers.conventions.catalogue import Catalogue
from lagderiv._readers.conventions.coordinates import PLACES, values_of
from lagderiv._readers.conventions.directions import points_along_grid
from lagderiv._readers.conventions.layout import ComponentLayout, choose
from lagderiv._readers.conventions.models.known import recognise
from lagderiv._readers.conventions.models.model import ModelLayout
from lagderiv._readers.conventions.names import find_velocity, role_of
from lagderiv._readers.conventions.projections import find_mapping, scanning_unit
from lagderiv._readers.conventions.quality import has_quality_flags, screen
from lagderiv._readers.conventions.scaling import Scaling
from lagderiv._readers.conventions.timeline import order_frames
from lagderiv._readers.conventions.unstructured import refuse_unstructured
from lagderiv._readers.conventions.vertical import Vertical
from lagderiv._readers.grids.components import Components
from lagderiv._readers.grids.geostrophy import Heights, as_speed
from lagderiv._readers.grids.land import unused_masks, why_gaps, with_land
from lagderiv._readers.grids.masking import GridPlacer, with_mask
from lagderiv._readers.grids.placing import Placement, curvilinear, on_the_sphere, rectilinear
from lagderiv._readers.grids.plane import Horizontal, find_plane
from lagderiv._readers.grids.walls import with_walls
from lagderiv._readers.masks.frames import VelocityFrames
from lagderiv._readers.options import Needs, ReadOptions, role_named
from lagderiv._readers.samples import STILL_SHARE, Samples
from lagderiv._readers.stored.stores import ArrayStore, Slab, StoredArray


def _velocity(
    catalogue: Catalogue, model: ModelLayout, options: ReadOptions, label: str, needs: Needs
) -> tuple[list[str | None], list[str]]:
    variables = catalogue.variables
    try:
        if options.height is None:
            found, notes = find_velocity(variables, options.velocity, label, model.velocities, needs)
        elif options.height in (fields := [name for name, each in variables.items() if len(each.dims) > 1]):
            found, notes = (options.height, options.height, None), []
        else:
            raise unknown_name("variable in height (--height)", options.height, fields)
    except InputError:
        refuse_unstructured(catalogue, None, label)
        raise
    refuse_unstructured(catalogue, variables[str(found[0])], label)
    if model.name:
        notes = [f"the files are read as those of {model.name}", *notes]
    return list(found), notes


def _without_single_levels(catalogue: Catalogue, options: ReadOptions) -> ReadOptions:
    """A level that was cut out before the data was saved is still a fair thing to select."""
    single = {name: each for name, each in catalogue.variables.items() if not each.dims and role_of(each) != "time"}
    select = dict(options.select)
    for key, wanted in options.select.items():
        if name := next((name for name in single if name == key or (key, name) == ("depth", "depthu")), None):
            entry = catalogue.entries(name)[0]
            with entry.store.opened() as (_, read):
                choose(key, values_of(entry.variable, read), wanted)
            del select[key]
    return replace(options, select=select)


def _axis_names(layout: ComponentLayout, options: ReadOptions) -> list[str]:
    roles = [str(coordinate.role) for coordinate in layout.space]
    if roles == ["lon", "lat"] or (options.spherical and [PLACES[role] for role in roles] == [0, 1]):
        return ["lon", "lat"]
    if options.spherical or {"lon", "lat"} & set(roles):
        raise InputError(
            f"The axes are {', '.join(roles)}, but a sphere needs longitude and latitude. Name them with "
            "axes={'lon': 'NAME', 'lat': 'NAME'} (--axes lon=NAME --axes lat=NAME), or as x and y if they are flat."
        )
    return roles


def _check_keys(layouts: Sequence[ComponentLayout], names: list[str], options: ReadOptions) -> None:
    """A misspelt key would otherwise be ignored without a word."""
    first = layouts[0]
    space = [coordinate for layout in layouts for coordinate in layout.space]
    axes = [*names, *(str(c.role) for c in space), *(c.variable.name for c in space)]
    times = ["time", *([first.time.variable.name] if first.time else [])]
    speeds = ["height"] if options.height else ["velocity", *"uvw"[: len(names)]]
    speeds += [layout.variable.name for layout in layouts]
    selectable = [*sorted(first.names), *first.selected, *times, *([first.time_dim] if first.time_dim else [])]
    for argument, known in (("units", [*speeds, *axes, *times]), ("periodic", axes), ("select", selectable)):
        for key in getattr(options, argument):
            if key not in known and role_named(key) not in known:
                raise unknown_name(f"name in {argument} (--{argument})", key, dict.fromkeys(known))


def _ask_about_zeros(slabs: Sequence[Slab], needs: Needs) -> None:
    """Land stored as zeros stops nothing, but belongs in a message that lists what the data needs."""
    zeros = [slab.variable.unpack(slab.store.read([slab])[0]) == 0 for slab in slabs]
    if zeros[0].shape == zeros[1].shape and (still := np.all(zeros, axis=0).mean()) > STILL_SHARE:
        needs.add(f"{still:.0%} of the nodes are exactly still, which probably marks land", "fill_value", 0)


class _Assembly:
    """One pass through the conventions and the grid. Every guess on the way goes to `notes`."""

    def __init__(self, catalogue: Catalogue, options: ReadOptions, label: str) -> None:
        self.label, self.needs, self.catalogue = label, Needs(), catalogue
        self.model = model = recognise(self.catalogue)
        found, self.notes = _velocity(self.catalogue, model, options, label, self.needs)
        self.options = options = _without_single_levels(self.catalogue, options)
        pair = [self.catalogue.variables[name] for name in found if name][:2]
        self.plane: Horizontal | None = find_plane(self.catalogue, model, pair, options)
        self.components, more = Components(self.catalogue, model, self.plane, options, self.needs).find(found)
        self.notes += more + (self.plane.notes if self.plane else [])
        self.layouts = [layouts[0] for layouts in self.components]
        names = _axis_names(self.layouts[0], options)
        _check_keys(self.layouts, names, options)
        # The unit of a height is settled apart, and its slope then counts as a speed in m/s.
        units = {k: v for k, v in options.units.items() if k != options.height}
        for name, axis in zip(names, self.layouts[0].space):
            if unit := scanning_unit(find_mapping(catalogue, self.layouts[0].variable), axis.variable):
                units.setdefault(name, unit)
        self.scaling = Scaling(self.layouts[0].space, names, replace(options, units=units), self.needs)
        self.spherical = self.scaling.angular and options.spherical is not False
        last = self.layouts[-1]
        self.vertical = Vertical.of(last.space[-1], last.variable) if self.scaling.names[-1] == "z" else None

    def _speed(self, variable: StoredArray) -> StoredArray:
        return as_speed(variable, self.options, self.needs) if self.options.height else variable

    def _slabs(self, frames: list[list[tuple[ComponentLayout, int]]], clock: Clock) -> list[list[Slab]]:
        signs = [1.0] * len(self.layouts)
        if self.vertical:
            signs[-1] = self.vertical.sign
            self.notes += self.vertical.notes
        slabs = [
            [
                Slab(
                    layout.store,
                    layout.variable,
                    layout.index | ({layout.time_dim: i} if layout.time_dim else {}),
                    tuple(str(coordinate.dim) for coordinate in layout.space),
                    signs[c] * self.scaling.speed_factor(self._speed(layout.variable), c, clock, self.spherical),
                )
                for c, (layout, i) in enumerate(frame)
            ]
            for frame in frames
        ]
        slabs, more = screen(slabs, self.options.flags)
        self.notes += [*more, *self.scaling.notes]
        return slabs

    def _grid(self, slabs: Sequence[Slab]) -> Placement:
        if self.plane and self.plane.mesh:
            if not self.spherical:
                raise InputError("A curvilinear grid is followed on the sphere. Leave out spherical (--no-spherical).")
            return curvilinear(self.plane, self.notes)
        grid = rectilinear(self.layouts, self.scaling, slabs, self.options, self.notes)
        if self.plane:
            return grid
        labelled = any("nominal" in each.variable.text("long_name").lower() for each in self.layouts[0].space)
        if self.scaling.angular and (self.model.centres or labelled):
            self.notes.append(
                "the axes are taken for true longitudes and latitudes, though they may be only nominal; if the grid "
                f"is curvilinear or idealised, add {self.model.grid_file or 'its 2D positions'} to the files"
            )
        return on_the_sphere(grid, self.layouts, self.scaling, self.catalogue, self.options, self.notes)

    def _east_factor(self, grid: Placement) -> np.ndarray | None:
        scaling, u = self.scaling, self._speed(self.layouts[0].variable)
        if self.options.height or not scaling.angular or scaling.in_degrees(u, 0) != self.spherical:
            return None
        if grid.geography:
            raise InputError(f"On a {grid.geography.description} grid the velocity must be a speed, such as m/s.")
        cosine = np.cos(np.radians(grid.nodes[0].axes[1].values))
        return cosine if self.spherical else np.where(cosine > 1e-9, 1 / cosine, np.nan)

    def samples(self, recipe: dict[str, Any] | None) -> Samples:
        first = self.layouts[0]
        scaling = self.scaling
        options = self.options
        needs = self.needs
        notes = self.notes
        clock, times, frames = order_frames(
            self.components, scaling.natural_time(self._speed(first.variable)), options, needs
        )
        notes += [*(note for layout in self.layouts for note in layout.notes), *first.store.notes]
        slabs = self._slabs(frames, clock)
        unmarked = options.fill_value is None and not (self.model.name or isinstance(first.store, ArrayStore))
        if needs.causes and scaling.angular and unmarked and options.mask is None:
            _ask_about_zeros(slabs[0], needs)
        needs.check(self.label)
        grid = self._grid(slabs[0])
        if not options.height and (stored := scaling.speed_text(first.variable, 0)):
            notes.append(f"the velocity is stored in {stored}")
        if len(times) == 1 and (first.time or first.time_dim):
            notes.append(f"the one frame, at {clock.text(times[0])}, is used as a steady flow")
        samples = Samples(
            axes=grid.centres.axes,
            spherical=self.spherical,
            times=times if len(times) > 1 else None,
            clock=clock,
            has_flags=first.store.has_flags and not scaling.angular,
            recipe=recipe,
            slabs=slabs,
            nodes=grid.nodes,
            east_factor=self._east_factor(grid),
            fill_value=options.fill_value,
            notes=notes,
            geography=grid.geography,
            z_is_depth=self.vertical is not None and self.vertical.z_is_depth,
        )
        if grid.geography and not options.height:
            samples.along_grid = points_along_grid(
                first.variable, grid.geography, self.model, samples.staggered, options, needs, notes
            )
            needs.check(self.label)
        return self._with_what_is_missing(samples, grid, VelocityFrames([frame[0] for frame in frames], clock, times))

    def _with_what_is_missing(self, samples: Samples, grid: Placement, frames: VelocityFrames) -> Samples:
        samples, used = with_land(samples, grid, self.catalogue, self.model, self.layouts)
        graded = "the vectors have quality flags" if has_quality_flags(samples.slabs[0][0]) else None
        why = None if samples.land is not None else why_gaps(samples, self.catalogue, self.model) or graded
        samples.gaps = samples.has_flags or bool(why)
        if why:
            samples.notes.append(f"what is missing is taken as gaps and not land, since {why}")
        if self.options.mask is None:
            samples.notes += unused_masks(self.catalogue, used, self.model)
        else:
            placer = GridPlacer(samples, grid.centres, self.catalogue, self.layouts, self.scaling, frames)
            samples = with_mask(samples, self.options.mask, placer)
        samples.notes = list(dict.fromkeys(samples.notes))
        return Heights.of(samples) if self.options.height else with_walls(samples)


def assemble(catalogue: Catalogue, options: ReadOptions, label: str, recipe: dict[str, Any] | None) -> Samples:
    return _Assembly(catalogue, options, label).samples(recipe)
