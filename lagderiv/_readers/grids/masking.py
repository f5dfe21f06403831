"""The argument `mask`: where there is fluid, by a variable, an array or a condition. It may move in time."""

import hashlib
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from lagderiv._errors import AccuracyWarning, InputError, unknown_name
from lagderiv._readers.conventions.catalogue import Catalogue, CatalogueEntry
from lagderiv._readers.conventions.layout import Layout
from lagderiv._readers.conventions.lon_lat import plane_dims, sizes
from lagderiv._readers.grids.placing import Placement
from lagderiv._readers.samples import Samples
from lagderiv._readers.stored.stores import ArrayStore, StoredArray
from lagderiv._systems.parsing import NAME, parse
from lagderiv_kernels.lanes.calculus import evaluate
from lagderiv_kernels.lanes.graph import Graph, Value

_ARRAY = "mask"  # the name under which an array is looked up


@dataclass(frozen=True)
class _Stored:
    """A variable, on the reference nodes."""

    places: Sequence[tuple[CatalogueEntry, dict[str, int]]]  # for each frame, or one for all
    dims: Sequence[str | None]  # along each axis of the flow; None where it does not vary
    orders: Sequence[np.ndarray]

    def at(self, frame: int) -> np.ndarray:
        entry, index = self.places[frame % len(self.places)]
        values = entry.values([dim for dim in self.dims if dim], index)
        values = values[np.ix_(*(order for dim, order in zip(self.dims, self.orders) if dim))]
        return values[tuple(slice(None) if dim else None for dim in self.dims)]


@dataclass(eq=False)
class Mask:
    text: str
    shape: tuple[int, ...]
    coordinates: dict[str, np.ndarray]
    variables: dict[str, _Stored]
    times: np.ndarray | None  # of the frames, if the text depends on t

    @property
    def moves(self) -> bool:
        return self.times is not None or any(len(each.places) > 1 for each in self.variables.values())

    def solid(self, frame: int) -> np.ndarray:
        """Where there is no fluid, at the reference nodes."""
        return self._solid(frame) if self.moves else self._at_rest

    @cached_property
    def digest(self) -> bytes:
        frames = range(max([1, *(len(each.places) for each in self.variables.values())]))
        digest = hashlib.sha256(self.text.encode() if self.times is not None else b"")
        for frame in frames:
            digest.update(np.packbits(self.solid(frame)).tobytes())
        return digest.digest()

    @cached_property
    def _at_rest(self) -> np.ndarray:
        return self._solid(0)

    def _solid(self, frame: int) -> np.ndarray:
        known: dict[str, Any] = self.coordinates | {name: each.at(frame) for name, each in self.variables.items()}
        known["t"] = known.get("t", 0.0 if self.times is None else self.times[frame])
        if self.text in known:
            fluid = known[self.text]
        else:
            graph = Graph(symbolic=True)
            names = {name: graph.add("input", detail=name) for name in known}
            root = graph.index(parse(self.text, names))
            with np.errstate(all="ignore"):
                (fluid,) = evaluate(graph, [root], {names[name].index: known[name] for name in known})
        return np.broadcast_to(~(np.abs(fluid) > 0), self.shape)


def with_mask(
    samples: Samples, given: Any, grid: Placement, catalogue: Catalogue, layouts: Sequence[Layout]
) -> Samples:
    finder = _Finder(samples, grid, layouts)
    coordinates = dict(zip((axis.name for axis in samples.axes), np.ix_(*(axis.values for axis in samples.axes))))
    if samples.geography:
        coordinates |= {"lon": samples.geography.lon, "lat": samples.geography.lat}
    if isinstance(given, str):
        text, used = given, _names_in(given, coordinates, catalogue)
        stored = [name for name in used if name in catalogue.variables and name not in (*coordinates, "t")]
        variables = {name: finder.variable(catalogue.entries(name)) for name in stored}
    else:
        text = _ARRAY
        used = []
        variables = {_ARRAY: finder.array(given)}
    shape = tuple(len(axis.values) for axis in samples.axes)
    mask = Mask(text, shape, coordinates, variables, samples.times if "t" in used else None)
    if (solid := mask.solid(0)).all():
        raise InputError("The mask (--mask) leaves no fluid. It must be true or nonzero where there is fluid.")
    if not (solid.any() or mask.moves):
        ranges = ", ".join(f"{name} from {at.min():g} to {at.max():g}" for name, at in coordinates.items())
        warnings.warn(f"The mask rules out no node. The data has {ranges}.", AccuracyWarning, stacklevel=2)
    land = samples.land
    if not mask.moves:
        land = solid.copy() if land is None else land | solid
    what = text if isinstance(given, str) else "the array given as mask"
    note = f"there is fluid only where {what} is true or nonzero, at {1 - solid.mean():.1%} of the nodes"
    return replace(samples, mask=mask, land=land, notes=[*samples.notes, note + " in the first frame" * mask.moves])


def _names_in(text: str, coordinates: dict[str, np.ndarray], catalogue: Catalogue) -> list[str]:
    if text in catalogue.variables:
        return [text]
    if NAME.fullmatch(text):
        fields = [name for name, each in catalogue.variables.items() if len(each.dims) > 1]
        raise unknown_name("variable in mask (--mask)", text, fields)
    graph = Graph(symbolic=True)
    names = {name: graph.add("input", detail=name) for name in (*coordinates, "t", *catalogue.variables)}
    if not isinstance(condition := parse(text, names, unknown="Use the coordinates, t and the variables."), Value):
        raise InputError(f"The mask {text!r} is the same everywhere. Write a condition, such as 'x^2 + y^2 > 1'.")
    needed = set(graph.ancestors([condition.index]))
    return [name for name, value in names.items() if value.index in needed]


class _Finder:
    """Matches the dimensions of a variable or an array with those of the velocity."""

    def __init__(self, samples: Samples, grid: Placement, layouts: Sequence[Layout]) -> None:
        self._frames = [frame[0] for frame in samples.slabs]
        self._orders = grid.centres.orders
        self._u = layouts[0]
        # A staggered component is displaced along its own direction, so the other one has the centres there.
        centres = [layouts[1].space[0], *layouts[0].space[1:]]
        self._centres = centres
        self._dims = [str(c.dim) for c in centres]
        self._cells = tuple(len(c.values) for c in centres)

    def variable(self, entries: Sequence[CatalogueEntry]) -> _Stored:
        entry = next((each for each in entries if each.store is self._u.store), entries[0])
        mask, u = entry.variable, self._u.variable
        own, lengths = dict(zip(mask.dims, mask.shape)), dict(zip(u.dims, u.shape))
        dims = [dim if own.get(dim) == n else None for dim, n in zip(self._dims, self._cells)]
        if not all(dims[:2]) and len(mask.dims) > 1 and sizes(mask, plane_dims(mask)) == self._cells:
            dims = list(plane_dims(mask))  # a grid file may have its own names for them

        index, moves = {}, False
        levels = {dim: position for dim, position in self._u.index.items() if dim != self._u.time_dim}
        for dim in (dim for dim in mask.dims if dim not in dims):
            twins = [level for level in levels if lengths[level] == own[dim]]
            if dim == self._u.time_dim and entry.store is self._u.store:
                moves = len(self._frames) > 1
            elif twins:
                index[dim] = levels[dim if dim in twins else twins[0]]
            elif own[dim] > 1:
                raise InputError(
                    f"The mask {mask.name} has the dimensions {own}, which do not fit the cells "
                    f"{dict(zip(self._dims, self._cells))} of the velocity. Choose another, or give an array."
                )
        if not moves:
            return _Stored([(entry, self._frames[0].index | index)], dims, self._orders)
        return _Stored(
            [(CatalogueEntry(slab.store, mask), slab.index | index) for slab in self._frames], dims, self._orders
        )

    def array(self, given: Any) -> _Stored:
        """In the order of the velocity's own dimensions, unless it names its own."""
        given = self._aligned(given) if hasattr(given, "reindex") and hasattr(given, "coords") else given
        values = np.asanyarray(given)
        if values.dtype.kind not in "biuf" or not values.ndim:
            raise InputError("mask must be a variable's name, a condition such as 'x^2 + y^2 > 1', or an array.")
        u, time_dim = self._u, self._u.time_dim or "time"
        lengths = {str(each.dim): n for each, n in zip(u.space, self._cells)}
        order = [dim for dim in (*u.variable.dims, time_dim) if dim in lengths or dim == time_dim]
        renamed = dict(zip(self._dims, lengths))
        named = [renamed.get(dim, dim) for dim, n in zip(getattr(given, "dims", ()), values.shape) if n > 1]
        values = np.ma.filled(values.squeeze(), 0)
        in_one_store = len({slab.store for slab in self._frames}) == 1
        if values.ndim > len(lengths):
            lengths[time_dim] = u.frames if in_one_store else len(self._frames)
        dims = named if set(named) == set(lengths) else [dim for dim in dict.fromkeys(order) if dim in lengths]
        wanted = {dim: lengths[dim] for dim in dims}
        if values.shape != tuple(wanted.values()):
            raise InputError(
                f"The mask has shape {np.shape(given)}, but the velocity has {wanted}. "
                "Give one value for each cell, in that order, for all times or for each frame."
            )
        entry = CatalogueEntry(
            ArrayStore({_ARRAY: (tuple(dims), values)}), StoredArray(_ARRAY, tuple(dims), values.shape)
        )
        frames = [slab.index.get(time_dim, 0) if in_one_store else i for i, slab in enumerate(self._frames)]
        places = [(entry, {time_dim: i}) for i in (frames if time_dim in dims else [0])]
        return _Stored(places, [str(each.dim) for each in u.space], self._orders)

    def _aligned(self, given: Any) -> Any:
        """A DataArray's own coordinates say where its values belong, in whatever order it holds them."""
        for centres in (each for each in self._centres if each.dim in given.indexes):
            if centres.variable.name == centres.dim and centres.values.dtype.kind == "f":
                nearest = {"method": "nearest", "tolerance": 0.1 * np.abs(np.diff(centres.values)).min()}
                try:
                    given = given.sortby(centres.dim).sel({centres.dim: centres.values}, **nearest)
                except KeyError:
                    raise InputError(
                        f"The mask's {centres.dim} does not hold the velocity's nodes. Interpolate it to them first."
                    ) from None
        return given
