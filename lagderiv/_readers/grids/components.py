"""Laying out every component in every store, and checking that they belong together."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lagderiv._errors import InputError
from lagderiv._readers.conventions.catalogue import Catalogue
from lagderiv._readers.conventions.coordinates import PLACES, Coordinate
from lagderiv._readers.conventions.layout import ComponentLayout, ask_for_level, lay_out
from lagderiv._readers.conventions.lon_lat import plane_dims
from lagderiv._readers.conventions.models.model import ModelLayout
from lagderiv._readers.conventions.names import role_of
from lagderiv._readers.conventions.vertical import why_one_level
from lagderiv._readers.grids.placing import is_mapped
from lagderiv._readers.grids.plane import Horizontal
from lagderiv._readers.options import Needs, ReadOptions
from lagderiv._readers.stored.stores import Reader, StoredArray

# Versions of one product may put a level differently by this share, or by one metre or hectopascal.
SAME_LEVEL = 0.01


def _share_line(a: Coordinate, b: Coordinate) -> bool:
    """Whether the nodes are the same. If so, `b` drops its copy of them: there may be thousands of files."""
    if (a.role, a.values.shape) != (b.role, b.values.shape):
        return False
    if not np.allclose(a.values, b.values, rtol=0, atol=0.02 * np.abs(np.diff(a.values)).min(), equal_nan=True):
        return False
    b.values = a.values
    return True


def _share_grid(first: ComponentLayout, other: ComponentLayout) -> bool:
    return len(first.space) == len(other.space) and all([*map(_share_line, first.space, other.space)])


def _check_one_level(layouts: Sequence[ComponentLayout]) -> None:
    first: dict[str, tuple[float, ComponentLayout]] = {}
    for layout in layouts:
        if layout.level is not None:
            level, other = first.setdefault(layout.level[1], (layout.level[0], layout))
            if not math.isclose(layout.level[0], level, rel_tol=SAME_LEVEL, abs_tol=1):
                raise InputError(
                    f"{other.variable.name} in {other.store.label} is on the level {level:g}, but "
                    f"{layout.variable.name} in {layout.store.label} is on {layout.level[0]:g}. "
                    "Give files of one level."
                )


def _landmarks(variables: dict[str, StoredArray], read: Reader) -> dict[str, list[float]]:
    """The middle of each array of positions, at its first and last time: enough to tell that a grid has moved."""
    marks = {}
    for name, each in variables.items():
        if len(each.dims) > 1 and role_of(each) in ("lon", "lat") and 0 not in each.shape:
            timed = [role_of(StoredArray(dim, (), ())) == "time" and dim not in plane_dims(each) for dim in each.dims]
            keys = [tuple(end % n if t else n // 2 for t, n in zip(timed, each.shape)) for end in (0, -1)]
            marks[name] = [each.unpack(np.atleast_1d(read(each, key)))[0] for key in keys]
    return marks


class Components:
    def __init__(
        self, catalogue: Catalogue, model: ModelLayout, plane: Horizontal | None, options: ReadOptions, needs: Needs
    ) -> None:
        self.catalogue = catalogue
        self.model = model
        self.plane = plane
        self.options = options
        self.needs = needs

    def _for_component(self, own: StoredArray, beside: dict[str, StoredArray], names: Sequence[str]) -> ReadOptions:
        """An axis that the caller named for one component stands for the one in its place in a staggered other."""
        axes, variables = dict(self.options.axes), self.catalogue.variables
        for role, name in axes.items():
            dims = variables[name].dims if name in variables else ()
            for other in (variables[each] for each in names if len(dims) == 1 and dims[0] not in own.dims):
                if dims[0] in other.dims and len(other.dims) == len(own.dims):
                    dim = own.dims[other.dims.index(dims[0])]
                    axes[role] = dim if dim in beside else name
        return replace(self.options, axes=axes)

    def _layouts(self, names: Sequence[str]) -> list[list[ComponentLayout]]:
        components: list[list[ComponentLayout]] = [[] for _ in names]
        first_marks: list[dict[str, list[float]]] = [{} for _ in names]
        for store in self.catalogue.stores:
            with store.opened() as (variables, read):
                present = [c for c, name in enumerate(names) if name in variables]
                marks = _landmarks(variables, read) if self.plane and present else {}
                for c in present:
                    variable, layouts = variables[names[c]], components[c]
                    lines = self.plane.lines[c] if self.plane else []
                    options = self._for_component(variable, variables, names)
                    layout = lay_out(store, variable, variables, read, options, self.needs, self.model, lines)
                    first_marks[c] = marks | first_marks[c]
                    if any(np.ptp(at) > 1e-3 for at in marks.values()):
                        raise InputError(
                            f"In {store.label} the grid moves from one frame to another, as a moving nest does. "
                            "That is not supported. Give the fixed domain around it."
                        )
                    shape = dict(zip(variable.dims, variable.shape))
                    if (
                        any(shape.get(str(line.dim)) != len(line.values) for line in lines)
                        or any(np.ptp([*at, *first_marks[c][name]]) > 1e-3 for name, at in marks.items())
                        or (layouts and not _share_grid(layouts[0], layout))
                    ):
                        raise InputError(
                            f"{store.label} is on another grid than {(layouts or [layout])[0].store.label}, or the "
                            "grid moves. Give files that cover one fixed region and the same levels; join tiles first."
                        )
                    layouts.append(layout)
        _check_one_level([layout for layouts in components for layout in layouts])
        return components

    def _why_one_level(self, first: ComponentLayout, other: ComponentLayout, present: Sequence[str]) -> str | None:
        if len(present) == 2:
            return "and there is no vertical velocity"
        if self.options.spherical or first.space[0].role == "lon":
            return "and 3D motion on a sphere is not supported"
        if why := why_one_level(first.space[2], self.catalogue.variables[present[2]], self.options):
            return why
        if not _share_grid(first, other):
            return "and 3D motion on a staggered grid is not supported"
        if is_mapped(first, self.catalogue, self.options):
            return "and 3D motion on a map projection is not supported (spherical=False takes the map as flat)"
        return None

    def _refuse_3d(self, first: ComponentLayout, present: Sequence[str], why: str | None) -> None:
        levels = [d for d, n in zip(first.variable.dims, first.variable.shape) if self.model.is_level(d) and n > 1]
        if self.model.terrain_following and levels and not first.selected:
            name, why = levels[0], "and 3D motion on terrain-following levels is not supported"
        elif why:
            name = first.space[2].variable.name
        else:
            return
        raise InputError(
            f"Cannot follow motion in three dimensions: {name} has several levels, {why}. Give two components and "
            f"one level: velocity={tuple(present[:2])} (--velocity {','.join(present[:2])}) and select= "
            f"(--select {name}=VALUE)."
        )

    def find(self, names: Sequence[str | None]) -> tuple[list[list[ComponentLayout]], list[str]]:
        """The layouts of the components that the flow has, in the order of its axes, and notes."""
        present = [name for name in names if name]
        components = self._layouts(present[:2])
        first = components[0][0]
        places = [PLACES[str(coordinate.role)] for coordinate in first.space]
        why = self._why_one_level(first, components[1][0], present) if len(places) == 3 else None
        if len(self.options.velocity) == 3:
            self._refuse_3d(first, present, why)
        if why:
            for layout in (layout for layouts in components for layout in layouts if len(layout.space) == 3):
                ask_for_level(layout, str(layout.space[2].dim), layout.space[2], why, self.needs)
            places.pop()
        notes = []
        if len(present) == 3 and 2 in places:
            components += self._layouts(present[2:])
            components = [components[place] for place in places]
        if len(present) > len(places):
            notes.append(f"{present[({0, 1, 2} - set(places)).pop()]} points out of the plane and is not used")
        for other, *_ in components[1:]:
            first = components[0][0]
            roles = [[each.role for each in layout.space] for layout in (first, other)]
            if not _share_grid(first, other) and (roles[0] != roles[1] or len(places) == 3):
                raise InputError(
                    f"{first.variable.name} and {other.variable.name} are on different nodes, and only a staggered "
                    "plane is supported. Choose one level with select= (--select), or interpolate them to one grid."
                )
        return components, notes
