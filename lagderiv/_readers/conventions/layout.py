"""Which dimension of a stored velocity component is which."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from lagderiv._clock import plain_number
from lagderiv._errors import InputError, unknown_name
from lagderiv._readers.conventions.coordinates import PLACES, Coordinate, find_coordinates, values_of
from lagderiv._readers.conventions.means import centred
from lagderiv._readers.conventions.models.model import ModelLayout
from lagderiv._readers.conventions.names import role_of
from lagderiv._readers.conventions.units import parse_unit
from lagderiv._readers.options import Needs, ReadOptions, role_named
from lagderiv._readers.stored.stores import Reader, Store, StoredArray

_DEPTHS = re.compile(r"depth[tuvw]?")  # one depth, by NEMO's name for it on each kind of node


@dataclass
class ComponentLayout:
    """One velocity component in one store."""

    store: Store
    variable: StoredArray
    model: ModelLayout
    space: list[Coordinate] = field(default_factory=list)  # in the flow's order
    time: Coordinate | None = None
    time_dim: str | None = None
    stamped: Coordinate | None = None  # the time as the store has it, before means are moved to their middles
    index: dict[str, int] = field(default_factory=dict)
    selected: set[str] = field(default_factory=set)  # the keys of `select` that were used
    names: set[str] = field(default_factory=set)  # those that could have been
    notes: list[str] = field(default_factory=list)
    level: tuple[float, str] | None = None  # with its unit, if the store holds only one

    @property
    def frames(self) -> int:
        return self.variable.shape[self.variable.dims.index(self.time_dim)] if self.time_dim else 1


def choose(name: str, values: np.ndarray, wanted: float | str) -> int:
    """The position of `wanted`, allowing for the rounding with which people quote a level."""
    if values.dtype.kind != "f":
        labels = values.astype(str).tolist()
        for i, label in enumerate(labels):
            if label == wanted or plain_number(label) == wanted:
                return i
    elif isinstance(wanted, float):
        i = int(np.nanargmin(np.abs(values - wanted)))
        spacing = np.abs(np.delete(values, i) - values[i]).min(initial=np.inf)
        tolerance = min(0.02 * abs(wanted), 0.25 * spacing) + 1e-9 * np.abs(values).max()
        if abs(values[i] - wanted) <= tolerance or ("depth" in name.lower() and wanted == 0 and abs(values[i]) < 1):
            return i
    shown = f"{wanted:g}" if isinstance(wanted, float) else wanted
    raise InputError(f"There is no {name} {shown}. In select (--select {name}=VALUE), choose from: {_listing(values)}.")


def _listing(values: np.ndarray) -> str:
    texts = [f"{value:.6g}" if values.dtype.kind == "f" else str(value) for value in values]
    return ", ".join(texts if len(texts) <= 60 else [*texts[:20], "...", *texts[-3:]])


def _level(
    layout: ComponentLayout, key: str, name: str, coordinate: Coordinate | None, size: int, wanted: float | str
) -> int:
    """As `choose`, but "depth" means metres below the surface, whatever the model's own unit and sign."""
    values = coordinate.values if coordinate else np.arange(float(size))
    if coordinate is None and isinstance(wanted, float) and wanted < 0:
        wanted += size  # an index from the end
    if key != "depth" or name == key or not layout.model.name:
        return choose(name, values, wanted)
    if layout.model.terrain_following and not layout.model.air:
        reaches_surface = coordinate is None or abs(values[-1]) < np.abs(np.diff(values)).min(initial=0.51)
        if wanted == 0 and reaches_surface:
            return size - 1
        raise InputError(
            f"The levels of {name} follow the terrain, so none has one depth. Choose a level, as in "
            f"select={{{name!r}: {_example(values[-1])}}} (--select {name}={_example(values[-1])}) for the top one."
        )
    unit = parse_unit(coordinate.variable.units) if coordinate else None
    if unit and unit.kind == "length":
        if wanted == 0:
            return int(np.abs(values).argmin())
        with suppress(InputError):
            return choose(key, np.abs(values) * unit.size, wanted)
    elif _counts_levels(coordinate) and wanted != 0 and not _DEPTHS.fullmatch(name):
        raise InputError(
            f"The files number the levels of {name}, and do not give their depths. Choose one by its number, as in "
            f"select={{{name!r}: {_example(values[0])}}} (--select {name}={_example(values[0])})."
        )
    return choose(name, values, wanted)


def _counts_levels(coordinate: Coordinate | None) -> bool:
    return coordinate is None or (coordinate.values.dtype.kind == "f" and bool(np.all(np.diff(coordinate.values) == 1)))


def _depths_beside(
    dim: str, coordinate: Coordinate | None, variables: dict[str, StoredArray], read: Reader
) -> dict[str | None, Coordinate]:
    """The levels' depths, in place of a coordinate that only counts them."""
    if not _counts_levels(coordinate):
        return {}
    for each in variables.values():
        if each.dims == (dim,) and role_of(each) == "z" and (unit := parse_unit(each.units)) and unit.kind == "length":
            return {dim: Coordinate("z", each, dim, values_of(each, read))}
    return {}


def _example(value: object) -> object:
    if not isinstance(value, float):
        return str(value)
    return int(rounded) if (rounded := float(f"{value:.6g}")).is_integer() else rounded


def ask_for_level(layout: ComponentLayout, dim: str, coordinate: Coordinate | None, why: str, needs: Needs) -> None:
    """Ask for one position along `dim`, and go on with the one suggested so as to find what else is needed."""
    size = layout.variable.shape[layout.variable.dims.index(dim)]
    name, values = (coordinate.variable.name, coordinate.values) if coordinate else (dim, np.arange(float(size)))
    name = "depth" if _DEPTHS.fullmatch(name) else name
    layout.index[dim] = i = layout.model.top % size if layout.model.is_level(dim) else 0
    if layout.model.terrain_following and layout.model.is_level(dim):
        why = "and 3D motion on terrain-following or model levels is not supported"
    needs.add(f"{name} has {size} values ({_listing(values)}) {why}", "select", {name: _example(values[i])})
    layout.space = [each for each in layout.space if each.dim != dim]


def _check_stated(store: Store, velocity: StoredArray, variables: dict[str, StoredArray], options: ReadOptions) -> None:
    for name in options.axes.values():
        if name not in variables and name not in velocity.dims:
            choices = [name for name, each in variables.items() if set(each.dims) < set(velocity.dims)]
            raise unknown_name("variable in axes (--axes)", name, dict.fromkeys([*choices, *velocity.dims]))


def _counted(layout: ComponentLayout, dim: str, role: str, size: int) -> Coordinate:
    """The coordinate of a dimension that the caller called an axis, though the file gives it no values."""
    layout.notes.append(f"{role} counts the nodes from 0; give their spacing as in units={{{role!r}: '0.5 mm'}}")
    return Coordinate(role, StoredArray(dim, (dim,), (size,)), dim, np.arange(float(size)))


def _selects(key: str, name: str, dim: str, role: str | None) -> bool:
    return key in (name, dim) or role_named(key) == role != "time" or all(map(_DEPTHS.fullmatch, (key, name)))


def _sort_dims(
    layout: ComponentLayout, found: dict[str | None, Coordinate], options: ReadOptions
) -> list[tuple[str, str | None]]:
    """Make each dimension time, a chosen level or an axis. Returns those that are none of these, with their roles."""
    stated, unknown = {name: role for role, name in options.axes.items()}, []
    # Longer dimensions first: of two that could be time, a forecast's single reference time is the lesser.
    for dim, size in sorted(zip(layout.variable.dims, layout.variable.shape), key=lambda pair: -pair[1]):
        coordinate = found.get(dim)
        if coordinate is None and stated.get(dim) in ("x", "y", "z") and dim not in options.select:
            coordinate = _counted(layout, dim, stated[dim], size)
        role = coordinate.role if coordinate else stated.get(dim) or role_of(StoredArray(dim, (), ()))
        if layout.model.is_level(dim):
            role, coordinate = "z", coordinate and replace(coordinate, role="z")
        name = coordinate.variable.name if coordinate else dim
        layout.names.add(name)
        if role == "time" and layout.time_dim is None:
            layout.time, layout.time_dim = coordinate, dim
        elif keys := [key for key in options.select if _selects(key, name, dim, role)]:
            layout.index[dim] = i = _level(layout, keys[0], name, coordinate, size, options.select[keys[0]])
            layout.selected.update(keys)
            layout.notes.append(f"selected {name} = {_listing(coordinate.values[i : i + 1]) if coordinate else i}")
        elif size == 1:
            layout.index[dim] = 0
        elif role in PLACES and coordinate and coordinate.values.dtype.kind == "f":
            layout.space.append(coordinate)
        else:
            unknown.append((dim, role))
    return unknown


def lay_out(
    store: Store,
    velocity: StoredArray,
    variables: dict[str, StoredArray],
    read: Reader,
    options: ReadOptions,
    needs: Needs,
    model: ModelLayout,
    plane: Sequence[Coordinate],
) -> ComponentLayout:
    """`plane` holds the horizontal coordinates, if they have been worked out from the grid as a whole."""
    if not plane:
        _check_stated(store, velocity, variables, options)
    if 0 in velocity.shape:
        raise InputError(f"{velocity.name} in {store.label} is empty: its shape is {velocity.shape}. Leave it out.")
    stated = {name: role for role, name in options.axes.items()}
    found = find_coordinates(velocity, variables, read, stated, placed=bool(plane))
    found |= {each.dim: replace(each) for each in plane}
    if model.times and "time" not in options.axes and (time := model.times(variables, read)):
        found[time.dim] = time
    layout = ComponentLayout(store, velocity, model)
    if (fill := model.undeclared_fill) and not velocity.packing.limits():  # a bound, since packing rounds the value
        layout.variable = replace(velocity, attrs={**velocity.attrs, "valid_min": 0.9 * fill})
        layout.notes.append(f"{fill:g} is taken as missing, as {model.name} writes it")
    found |= _levels_to_select_from(layout, found, variables, read, options)
    unknown = _sort_dims(layout, found, options)
    layout.level = _only_level(velocity, variables, read)
    if layout.time is None and layout.frames == 1:
        layout.time = found.get(None)
    if layout.time:
        layout.stamped = layout.time
        layout.time, about_means = centred(layout.time, velocity, variables, read)
        layout.notes += about_means
    layout.space.sort(key=lambda coordinate: PLACES[str(coordinate.role)])
    if not _has_its_axes(layout, unknown):
        raise _no_axes(layout, variables)
    _settle_other_dims(layout, unknown, found, options, needs)
    return layout


def _levels_to_select_from(
    layout: ComponentLayout,
    found: dict[str | None, Coordinate],
    variables: dict[str, StoredArray],
    read: Reader,
    options: ReadOptions,
) -> dict[str | None, Coordinate]:
    """Where a level has both a number and a depth, the one that `select` speaks of."""
    levels = dict(found)
    if "depth" in options.select:
        for dim in filter(layout.model.is_level, layout.variable.dims):
            levels |= _depths_beside(dim, levels.get(dim), variables, read)
    for dim, wanted in options.select.items():  # as xmitgcm's k, beside its depths
        if dim in levels and dim in variables and variables[dim].dims == (dim,):
            numbers = values_of(variables[dim], read)
            if wanted in numbers.tolist():
                levels[dim] = replace(levels[dim], variable=variables[dim], values=numbers)
    return levels


def _has_its_axes(layout: ComponentLayout, unknown: Sequence[tuple[str, str | None]]) -> bool:
    places = [PLACES[str(coordinate.role)] for coordinate in layout.space]
    lacks_values = any(role in PLACES and role != "z" for _, role in unknown)
    return len(set(places)) == len(places) >= 2 and not lacks_values


def _settle_other_dims(
    layout: ComponentLayout,
    unknown: Sequence[tuple[str, str | None]],
    found: dict[str | None, Coordinate],
    options: ReadOptions,
    needs: Needs,
) -> None:
    """A lone one is time, if the caller gave times. Along the others the caller must choose."""
    for dim, role in unknown:
        may_be_time = role is None and layout.time_dim is None
        if may_be_time and len(unknown) == 1 and options.times is not None:
            layout.time, layout.time_dim, layout.stamped = None, dim, None
            return
        why = "and is not an axis of the flow"
        if may_be_time:
            why += " (if it is time, give the interval between frames instead, as in times=1 or --times 1)"
        ask_for_level(layout, dim, found.get(dim), why, needs)


def _only_level(velocity: StoredArray, variables: dict[str, StoredArray], read: Reader) -> tuple[float, str] | None:
    if "grib_level" in velocity.attrs:
        return velocity.attrs["grib_level"], ""
    for name in (*velocity.dims, *velocity.text("coordinates").split()):
        if (each := variables.get(name)) and each.shape in ((), (1,)) and role_of(each) == "z":
            (value,) = values_of(each, read)
            return (abs(value), each.units) if isinstance(value, float) and np.isfinite(value) else None
    return None


def _no_axes(layout: ComponentLayout, variables: dict[str, StoredArray]) -> InputError:
    velocity = layout.variable
    known = ", ".join(f"{each.role}={each.variable.name}" for each in layout.space) or "none"
    lines = [name for name, each in variables.items() if len(each.dims) == 1 and each.dims[0] in velocity.dims]
    sizes = ", ".join(f"{dim}: {size}" for dim, size in zip(velocity.dims, velocity.shape))
    long = [dim for dim, size in zip(velocity.dims, velocity.shape) if size > 1 and dim != layout.time_dim]
    along = {variables[name].dims[0]: name for name in reversed(lines)}
    guess = dict(zip("xyz", [along.get(dim, dim) for dim in reversed(long)] if len(long) > 1 else ["NAME"] * 2))
    units = {role: "0.5 mm" for role, name in guess.items() if name not in variables}
    spacing = ""
    if units:
        if not velocity.units:
            units["velocity"] = "m/s"
        spacing = f"A dimension named there counts its nodes, whose spacing is then a unit: units={units}. "
    flags = " ".join(f"--axes {role}={name}" for role, name in guess.items())
    return InputError(
        f"Cannot find two or three space axes with coordinate values for {velocity.name} ({sizes}) in "
        f"{layout.store.label}. Recognised: {known}; candidates: {', '.join(lines) or 'none'}. Name them, as in "
        f"axes={guess} ({flags}) if x is the last, or as lon and lat on a sphere. "
        f"{spacing}If the positions are in a grid file, add it to the list of files."
    )
