"""A mask's condition, and its value in each frame at the nodes of a grid or the cells of a mesh."""

import hashlib
import warnings
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from lagderiv._errors import AccuracyWarning, InputError, unknown_name
from lagderiv._readers.masks.frames import VelocityFrames
from lagderiv._readers.masks.sources import ARRAY
from lagderiv._readers.stored.stores import StoredArray
from lagderiv._systems.laps import UNPLACED, longitudes, on_laps
from lagderiv._systems.logic import as_condition
from lagderiv._systems.parsing import NAME, parse
from lagderiv_kernels.lanes.calculus import evaluate
from lagderiv_kernels.lanes.graph import Graph, Value

NEARLY_ROUND = 340.0  # degrees: nodes that span as much go round the globe, or lie on both sides of a seam


class Placed(Protocol):
    """A variable, where the mask is evaluated."""

    @property
    def frames(self) -> int: ...
    def at(self, frame: int) -> np.ndarray: ...


@dataclass(eq=False)
class Mask:
    text: str
    shape: tuple[int, ...]
    coordinates: Mapping[str, np.ndarray]
    variables: Mapping[str, Placed]
    times: np.ndarray | None  # of the frames, if the text depends on t

    @property
    def moves(self) -> bool:
        return (self.times is not None and len(self.times) > 1) or self._stored_frames > 1

    @property
    def _stored_frames(self) -> int:
        return max((each.frames for each in self.variables.values()), default=1)

    def solid(self, frame: int) -> np.ndarray:
        """Where there is no fluid."""
        return self._solid(frame) if self.moves else self._at_rest

    @cached_property
    def digest(self) -> bytes:
        digest = hashlib.sha256(self.text.encode() if self.moves and self.times is not None else b"")
        for frame in range(self._stored_frames):
            digest.update(np.packbits(self.solid(frame)).tobytes())
        return digest.digest()

    @cached_property
    def _at_rest(self) -> np.ndarray:
        return self._solid(0)

    def _solid(self, frame: int) -> np.ndarray:
        known: dict[str, Any] = {**self.coordinates, **{name: each.at(frame) for name, each in self.variables.items()}}
        if self.times is not None:
            known["t"] = self.times[frame]
        if self.text in known:
            fluid = known[self.text]
        else:
            graph = Graph(symbolic=True)
            names = {name: graph.add("input", detail=name) for name in known}
            root = self._in_any_convention(graph, names)
            with np.errstate(all="ignore"):
                (fluid,) = evaluate(graph, [root], {names[name].index: known[name] for name in known})
        return np.broadcast_to(~(np.abs(fluid) > 0), self.shape)

    def _in_any_convention(self, graph: Graph, names: Mapping[str, Value]) -> int:
        """The text's node. It reads longitudes as a stop does."""
        value = parse(self.text, names)
        condition = as_condition(value, any_terms=True) if "lon" in self.coordinates else None
        if condition is None:
            return graph.index(value)
        extents = dict.fromkeys(names, (0.0, 1.0)) | self._extents
        west, east = extents["lon"]
        circle = longitudes(west, east if east - west < NEARLY_ROUND else west + 360)
        wrapped = on_laps(condition, names, {"lon": circle}, extents)
        if wrapped.has_unplaced:
            warnings.warn(f"mask: {UNPLACED}", stacklevel=1)
        return wrapped.met

    @cached_property
    def _extents(self) -> dict[str, tuple[float, float]]:
        return {name: (float(np.nanmin(at)), float(np.nanmax(at))) for name, at in self.coordinates.items()}


def mask_of(
    given: Any,
    coordinates: Mapping[str, np.ndarray],
    variables: Mapping[str, StoredArray],
    frames: VelocityFrames,
    place: Callable[[str | None], Placed],
) -> Mask:
    """`place` takes the name of one of the variables, or None for the array that was given."""
    shape = np.broadcast_shapes(*(values.shape for values in coordinates.values()))
    if not isinstance(given, str):
        return Mask(ARRAY, shape, coordinates, {ARRAY: place(None)}, None)
    used = _names_in(given, coordinates, variables)
    if "t" in used and frames.stored_count == 1:
        message = f"The mask depends on t, but the velocity has only one frame. It is taken at t = {frames.times[0]:g}."
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    placed = {name: place(name) for name in used if name not in (*coordinates, "t")}
    return Mask(given, shape, coordinates, placed, frames.times if "t" in used else None)


def _names_in(text: str, coordinates: Collection[str], variables: Mapping[str, StoredArray]) -> list[str]:
    if text in variables:
        return [text]
    if NAME.fullmatch(text):
        raise unknown_name("variable in mask (--mask)", text, [name for name, each in variables.items() if each.dims])
    graph = Graph(symbolic=True)
    names = {name: graph.add("input", detail=name) for name in (*coordinates, "t", *variables)}
    if not isinstance(condition := parse(text, names, unknown="Use the coordinates, t and the variables."), Value):
        raise InputError(f"The mask {text!r} is the same everywhere. Write a condition, such as 'x^2 + y^2 > 1'.")
    needed = set(graph.ancestors([condition.index]))
    return [name for name, value in names.items() if value.index in needed]
