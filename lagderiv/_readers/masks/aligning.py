"""Which of a mask's dimensions is which of the velocity's, and where along it the velocity's values lie."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lagderiv._errors import AccuracyWarning, InputError
from lagderiv._readers.conventions.coordinates import PLACES, Coordinate
from lagderiv._readers.conventions.lon_lat import named_plane_dims
from lagderiv._readers.conventions.names import role_of
from lagderiv._readers.masks.frames import MaskFrame, VelocityFrames, frames_of
from lagderiv._readers.masks.labels import conversion, least_step, only_counts, positions_of
from lagderiv._readers.masks.sources import Labelled, MaskSource
from lagderiv._readers.stored.stores import Store, StoredArray

TIME = -1  # beside the PLACES of space


@dataclass(frozen=True, eq=False)
class Dimension:
    """One of the velocity's, but not its time: an axis, or one along which a level has been chosen."""

    name: str
    place: int | None  # as in PLACES
    size: int
    used: np.ndarray  # the stored positions, in the flow's order
    store: Store | None = None  # a variable of this store along the same dimension is in step with the velocity
    coordinate: Coordinate | None = None  # which says where its nodes lie
    index: Coordinate | None = None  # the variable of the dimension's own name, which may only number them
    unit: str = ""  # of the coordinate, as the caller may have corrected it
    period: float | None = None


class Aligned(NamedTuple):
    """A variable, along the velocity's axes."""

    parts: Sequence[MaskFrame]  # for each frame, or one for all
    levels: dict[str, int]
    dims: Sequence[str | None]  # its own along each axis; None where it does not vary
    orders: Sequence[np.ndarray]

    @property
    def frames(self) -> int:
        return len(self.parts)

    def at(self, frame: int) -> np.ndarray:
        entry, position = self.parts[frame % len(self.parts)]
        values = entry.values([dim for dim in self.dims if dim], self.levels | position)
        values = values[np.ix_(*(order for dim, order in zip(self.dims, self.orders) if dim))]
        return values[tuple(slice(None) if dim else None for dim in self.dims)]


def aligned(
    source: MaskSource, axes: Sequence[Dimension], levels: Sequence[Dimension], velocity: VelocityFrames
) -> Aligned:
    mask = source.parts[0]
    time_dim = _time_dim(mask, velocity)
    own = _paired(mask, [*axes, *levels], velocity, time_dim)
    spare = [dim for dim, size in mask.sizes.items() if size > 1 and dim not in (time_dim, *own.values())]
    if len(spare) == 1 and not time_dim and _place_of(mask, spare[0]) is None:
        time_dim = spare.pop() if mask.sizes[spare[0]] == velocity.stored_count else None
    if spare:
        raise _misfit(source, axes)
    positions = {each: _positions(source, dim, each) for each, dim in own.items()}
    return Aligned(
        frames_of(source, time_dim, velocity),
        {own[each]: int(positions[each][0]) for each in levels if each in own},
        [own.get(each) for each in axes],
        [positions.get(each, each.used) for each in axes],
    )


def _misfit(source: MaskSource, axes: Sequence[Dimension]) -> InputError:
    cells = {each.name: each.size for each in axes}
    return InputError(
        f"{source.name} has the dimensions {source.parts[0].sizes}, which do not fit the cells {cells} of the "
        "velocity. Choose another, or give an array."
    )


def _place_of(mask: Labelled, dim: str) -> int | None:
    coordinate = mask.coordinates.get(dim)
    role = (coordinate and coordinate.role) or role_of(StoredArray(dim, (), ()))
    if role:
        return TIME if role == "time" else PLACES[role]
    plane = named_plane_dims(mask.entry.variable) or ()
    return plane.index(dim) if dim in plane else None


def _time_dim(mask: Labelled, velocity: VelocityFrames) -> str | None:
    if (same := velocity.places[0][0].time_dim) in mask.sizes:
        return same
    times = [dim for dim in mask.sizes if _place_of(mask, dim) == TIME]
    return max(times, key=mask.sizes.__getitem__, default=None)


def _paired(
    mask: Labelled, dimensions: Sequence[Dimension], velocity: VelocityFrames, time_dim: str | None
) -> dict[Dimension, str]:
    """By their names; or else by what they measure; or else by their sizes, the last with the last."""
    stored = velocity.places[0][0].variable.dims
    last_first = sorted(dimensions, key=lambda each: -stored.index(each.name) if each.name in stored else -len(stored))
    sizes = {dim: size for dim, size in reversed(mask.sizes.items()) if size > 1 and dim != time_dim}
    places = {dim: _place_of(mask, dim) for dim in sizes}

    def may_fit(dim: str, each: Dimension) -> bool:
        return sizes[dim] == each.size or dim in mask.coordinates

    def by_name(dim: str, each: Dimension) -> bool:
        return dim == each.name and may_fit(dim, each)

    def by_place(dim: str, each: Dimension) -> bool:
        return each.place is not None and places[dim] == each.place and may_fit(dim, each)

    def by_size(dim: str, each: Dimension) -> bool:
        return sizes[dim] == each.size and None in (places[dim], each.place)

    paired: dict[Dimension, str] = {}
    for belong_together in (by_name, by_place, by_size):
        for dim in sizes:
            free = [each for each in last_first if each not in paired and belong_together(dim, each)]
            if free and dim not in paired.values():
                paired[free[0]] = dim
    return paired


def _positions(source: MaskSource, dim: str, dimension: Dimension) -> np.ndarray:
    """Along the mask's `dim`, of the positions that the velocity uses."""
    mask = source.parts[0]
    if mask.entry.store is dimension.store and dim == dimension.name:
        return dimension.used
    if best := next(_comparable(mask, dim, dimension), None):
        held, wanted, factor = best
        step = least_step(wanted.values, held.values * factor)
        period = dimension.period if wanted is dimension.coordinate else None
        positions = positions_of(wanted.values[dimension.used], held.values * factor, step, period)
        if positions is None:
            raise InputError(
                f"{source.name}'s {held.variable.name}, from {_extent(held)}, does not hold the velocity's nodes, from "
                f"{_extent(wanted)}. Interpolate it to them first."
            )
        return positions
    if mask.sizes[dim] != dimension.size:
        raise _misfit(source, [dimension])
    unused = mask.coordinates.get(dim) if source.is_given else None
    if unused and not only_counts(unused.values, unused.variable.units):
        message = f"The velocity has nothing like the mask's {unused.variable.name}, so its values are taken in order."
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    return dimension.used


def _comparable(mask: Labelled, dim: str, dimension: Dimension) -> Iterator[tuple[Coordinate, Coordinate, float]]:
    """The mask's labels and the velocity's, with the factor between their units. The best pair comes first."""
    pairs = []
    if coordinate := dimension.coordinate:
        pairs.append((mask.line(coordinate.variable.name, dim), coordinate, dimension.unit))
        best = mask.coordinates.get(dim)
        if best and not (len(best.values) == dimension.size and only_counts(best.values, best.variable.units)):
            pairs.append((best, coordinate, dimension.unit))
    if index := dimension.index:
        pairs.append((mask.line(index.variable.name, dim), index, index.variable.units))
    for held, wanted, unit in pairs:
        if held is None or not held.values.dtype.kind == wanted.values.dtype.kind == "f":
            continue
        # A mask that was cut from the same files has the same unit, even if the caller has had to correct that.
        factor = 1.0 if held.variable.units == wanted.variable.units else conversion(held.variable.units, unit)
        if factor is not None:
            yield held, wanted, factor


def _extent(labels: Coordinate) -> str:
    return f"{np.nanmin(labels.values):g} to {np.nanmax(labels.values):g} {labels.variable.units}".strip()


def chosen_levels(velocity: Labelled, index: dict[str, int], vertical: Sequence[str] = ()) -> list[Dimension]:
    """The dimensions along which the velocity is taken at one position. Those named `vertical` are known to be."""
    levels = []
    for dim, position in index.items():
        coordinate = velocity.coordinates.get(dim)
        place = PLACES["z"] if dim in vertical else _place_of(velocity, dim)
        unit = coordinate.variable.units if coordinate else ""
        used, store = np.array([position]), velocity.entry.store
        levels.append(
            Dimension(dim, place, velocity.sizes[dim], used, store, coordinate, velocity.line(dim, dim), unit)
        )
    return levels
