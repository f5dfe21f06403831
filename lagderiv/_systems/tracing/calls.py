"""Calling the function by one reading of its arguments, on symbols or on numbers, and taking what it gives."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from lagderiv_kernels.lanes.graph import Number, Value

from ..._errors import InputError
from .branches import inputs_of
from .operations import Complex
from .readings import Given, Reading, Role
from .symbols import Symbol, wrapped

OTHER_POINTS = "other points"  # the name of the input that stands for the rest of a batch


@dataclass(frozen=True)
class Invocation:
    reading: Reading
    coordinates: Sequence[str]
    results: int
    args: Sequence[Any]
    params: Mapping[str, float]
    lifts_args: bool = True  # an argument may be a count or a switch, which has to stay a number
    batch_axis: int | None = None  # of the points, if the function takes many at once

    @property
    def lifted(self) -> dict[int, str]:
        """A name for each of the args that is a number, so that its value can change without compiling."""
        roles, taken = self.reading.roles, {*self.coordinates, "t", "", *self.params}
        own = {given.number: self.reading.slots[i].name for i, given in roles.items() if given.role is Role.ARG}
        numbers = [k for k, arg in enumerate(self.args) if isinstance(arg, Real) and not isinstance(arg, bool)]
        return {k: f"arg{k + 1}" if own.get(k, "") in taken else own[k] for k in numbers} if self.lifts_args else {}

    @property
    def values(self) -> dict[str, Any]:
        """Of all the parameters."""
        return {**{name: self.args[k] for k, name in self.lifted.items()}, **self.params}

    @property
    def _batch(self) -> int:
        """How many points. It differs from the other length, so that the shape of a result shows its axes."""
        return 3 if 2 in (len(self.coordinates), self.results) else 2

    def __call__(self, function: Any, value: Callable[[str], Any], other: Callable[[Any], Any]) -> list[Any] | None:
        """`value` gives each input by its name, and `other` each of the args that is no parameter."""
        lifted, slots = self.lifted, self.reading.slots
        args = [value(lifted[k]) if k in lifted else other(arg) for k, arg in enumerate(self.args)]
        keywords = {name: value(name) for name in self.params if all(slot.name != name for slot in slots)}
        blank = Symbol(0.0) if isinstance(value("t"), Symbol) else 0.0
        output = wrapped(np.array([blank] * self.results))

        def argument(name: str, given: Given) -> Any:
            makers: dict[Role, Callable[[], Any]] = {
                Role.TIME: lambda: value("t"),
                Role.STATE: lambda: self._state(value),
                Role.COORDINATE: lambda: value(self.coordinates[given.number]),
                Role.OUTPUT: lambda: output,
                Role.ARG: lambda: args[given.number],
                Role.PARAM: lambda: value(name),
                Role.ALL_ARGS: lambda: tuple(args),
                Role.OTHER_PARAMS: lambda: {key: keywords.pop(key) for key in list(keywords)},
                Role.NOTHING: lambda: None,
            }
            return makers[given.role]()

        arguments = {i: argument(slots[i].name, given) for i, given in self.reading.roles.items()}
        positions = [i for i, slot in enumerate(slots) if slot.by_position]
        unbroken = next((k for k, i in enumerate(positions) if i not in arguments), len(positions))
        leading = [arguments.pop(i) for i in positions[:unbroken]]
        with np.errstate(all="ignore"):
            returned = function(*leading, **{slots[i].name: each for i, each in arguments.items()}, **keywords)
        if self.reading.slot_of(Role.OUTPUT):
            return _filled(output, blank, returned)
        if returned is None:
            return None
        return _flattened(returned) if self.batch_axis is None else self._first_point(returned)

    def _state(self, value: Callable[[str], Any]) -> Any:
        point = [value(name) for name in self.coordinates]
        if self.batch_axis is None:
            return wrapped(np.array(point))
        others = [[value(OTHER_POINTS)] * len(point)] * (self._batch - 1)
        return wrapped(np.moveaxis(np.array([point, *others]), 0, self.batch_axis))

    def _first_point(self, returned: Any) -> list[Any]:
        if isinstance(returned, list | tuple):
            returned = np.broadcast_arrays(*(np.array(part, dtype=object) for part in returned))
        table = np.atleast_2d(np.array(returned, dtype=object))
        if table.shape == (self._batch, self.results):
            return list(table[0])
        if table.shape == (self.results, self._batch):
            return list(table[:, 0])
        raise InputError(f"For {self._batch} points the function returned an array of shape {table.shape}. Check dim.")

    def components(self, entries: Sequence[Any]) -> list[Number]:
        """In the graph, from what a call on symbols gave."""
        components = [entry.value if isinstance(entry, Symbol) else entry for entry in entries]
        if any(isinstance(component, Complex) for component in components):
            raise InputError(
                "The function returns complex numbers, but coordinates are real. Give the real and imaginary parts as "
                "two coordinates: begin with z = x[0] + 1j*x[1], and return [w.real, w.imag]."
            )
        if len(components) != self.results or not all(isinstance(c, Value) or _is_finite_real(c) for c in components):
            got = len(components) if len(components) != self.results else "something else"
            raise InputError(
                f"The function must return {self.results} finite real number(s), but returned {got}. "
                "Check dim and its arguments."
            )
        traced = [component for component in components if isinstance(component, Value)]
        if self.batch_axis is not None and traced and OTHER_POINTS in inputs_of(*traced):
            raise InputError("The function takes many points, but what it gives for one depends on the others.")
        return components


def _filled(output: Any, blank: Any, returned: Any) -> list[Any]:
    """Such a function returns nothing or a status, unless the array is only its workspace."""
    unset = [i for i, entry in enumerate(output) if entry is blank]
    has_result = isinstance(returned, list | tuple | np.ndarray) and returned is not output
    if has_result and len(unset) < len(output):
        return _flattened(returned)
    if unset:
        raise InputError(f"The function does not set entry {unset[0]} of the array that it fills. Check dim.")
    return list(output)


def _flattened(returned: Any) -> list[Any]:
    parts = returned if isinstance(returned, list | tuple) else [returned]
    return [entry for part in parts for entry in np.array(part, dtype=object).flat]


def _is_finite_real(value: Any) -> bool:
    return isinstance(value, Real) and math.isfinite(value)
