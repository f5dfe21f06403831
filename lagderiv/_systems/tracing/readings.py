"""The ways in which a function's arguments can be read, the likeliest first. Tracing shows which of them work."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from enum import Enum, auto
from typing import NamedTuple

from .signatures import (
    ABSCISSA,
    BUNDLE,
    COUNTER,
    LIKELY_TIME,
    OUTPUT,
    PARAMETER,
    PLAIN_STATE,
    RATE_OR_RADIUS,
    STATE,
    TIME,
    Signature,
    Slot,
)

MOST_OUTPUTS = 4  # of the arguments that are tried as the array to fill


class Role(Enum):
    TIME = auto()
    STATE = auto()
    COORDINATE = auto()
    OUTPUT = auto()
    ARG = auto()
    PARAM = auto()
    ALL_ARGS = auto()
    OTHER_PARAMS = auto()  # as a dict
    NOTHING = auto()


class Given(NamedTuple):
    role: Role
    number: int = 0  # of a coordinate, or of one of the args


class Doubt(Enum):
    """Of the argument that is taken for the time. It matters only if the equations depend on it."""

    NONE = auto()
    UNUSUAL_NAME = auto()  # but no other reading is left
    AMBIGUOUS = auto()
    IS_A_PARAMETER = auto()
    MAY_BE_THE_STATE = auto()  # unless the function fails when it is given so


Roles = Mapping[int, Given]  # by the number of the slot


class Reading(NamedTuple):
    slots: tuple[Slot, ...]
    roles: Roles
    doubt: Doubt
    is_likely: bool  # whether the names speak for it, so that its failure is worth reporting

    def slot_of(self, role: Role) -> Slot | None:
        return next((self.slots[i] for i, given in self.roles.items() if given.role is role), None)

    @property
    def takes_only_the_state(self) -> bool:
        """Besides parameters."""
        return bool(self.slot_of(Role.STATE)) and not (self.slot_of(Role.TIME) or self.slot_of(Role.OUTPUT))

    def swapped(self) -> "Reading":
        """With the time and the state in each other's places."""
        others = {Role.TIME: Given(Role.STATE), Role.STATE: Given(Role.TIME)}
        return self._replace(roles={i: others.get(given.role, given) for i, given in self.roles.items()})

    def __str__(self) -> str:
        words = {Role.TIME: "time", Role.STATE: "state", Role.OUTPUT: "output", Role.NOTHING: "None"}
        words |= {Role.ALL_ARGS: "args", Role.OTHER_PARAMS: "params", Role.COORDINATE: "coordinate"}
        parts = [
            f"{self.slots[i].name} {f'<{words[given.role]}>' if given.role in words else ''}".strip() or "<value>"
            for i, given in sorted(self.roles.items())
        ]
        return f"f({', '.join(parts)})"


class _Core(NamedTuple):
    """Where the time and the coordinates go."""

    roles: Roles
    doubt: Doubt = Doubt.NONE
    is_likely: bool = True


class Readings:
    def __init__(
        self, signature: Signature, coordinates: Sequence[str], args: int, params: Collection[str], *, discrete: bool
    ) -> None:
        self._coordinates, self._args, self._discrete = coordinates, args, discrete
        spare = [Slot("", required=False)] * (2 + args + len(coordinates) if signature.more_positions else 0)
        self._slots = (*signature.slots, *spare)
        self._params = {i: Given(Role.PARAM) for i, slot in enumerate(self._slots) if slot.name in params}
        self._needs_dict = len(self._params) < len(params) and not signature.more_keywords
        self._positions = [i for i, slot in enumerate(self._slots) if slot.by_position and i not in self._params]
        self._time = next((i for i, slot in enumerate(self._slots) if slot.is_named(TIME)), None)

    def __iter__(self) -> Iterator[Reading]:
        required = [i for i in self._positions if self._slots[i].required and i != self._time]
        outputs = sorted(required[:MOST_OUTPUTS], key=lambda i: not self._slots[i].is_named(OUTPUT))
        for output in (None, *outputs):
            filled = {} if output is None else {output: Given(Role.OUTPUT)}
            is_named = output is None or self._slots[output].is_named(OUTPUT)
            for core in self._cores([i for i in self._positions if i != output]):
                for roles in self._with_values({**self._params, **filled, **core.roles}):
                    yield Reading(self._slots, roles, core.doubt, core.is_likely and is_named)

    def _cores(self, positions: list[int]) -> Iterator[_Core]:
        time = {} if self._time is None else {self._time: Given(Role.TIME)}
        others = [i for i in positions if i != self._time]
        leading, n = [self._slots[i].name for i in others[: len(self._coordinates)]], len(self._coordinates)
        by_name = n > 1 and set(leading) == set(self._coordinates)
        if by_name:
            yield _Core(time | {i: Given(Role.COORDINATE, self._coordinates.index(x)) for i, x in zip(others, leading)})
        if time and others:
            yield _Core(time | {others[0]: Given(Role.STATE)})
        if positions and self._time not in positions[:2]:
            yield from (core._replace(is_likely=not time) for core in self._by_position(positions))
        if 1 < n <= len(others) and self._can_be_coordinates(others[:n]):
            yield _Core(time | {i: Given(Role.COORDINATE, k) for k, i in enumerate(others[:n])}, is_likely=False)

    def _can_be_coordinates(self, positions: Sequence[int]) -> bool:
        """In their order, if none has a default, or the name of another coordinate."""
        slots = [self._slots[i] for i in positions]
        has_defaults = any(slot.name and not slot.required for slot in slots)
        misplaced = any(slot.name in self._coordinates and slot.name != x for slot, x in zip(slots, self._coordinates))
        return not (has_defaults or misplaced)

    def _by_position(self, positions: Sequence[int]) -> list[_Core]:
        """Where no argument is named as the time."""
        timeless = _Core({positions[0]: Given(Role.STATE)})
        if len(positions) == 1:
            return [timeless]
        first, second = (self._slots[i] for i in positions[:2])
        as_solve_ivp = _Core({positions[0]: Given(Role.TIME), positions[1]: Given(Role.STATE)})
        as_odeint = as_solve_ivp._replace(roles={positions[0]: Given(Role.STATE), positions[1]: Given(Role.TIME)})
        if not second.name:  # it has *args
            has_time = self._is_likely_time(first) or not (first.name or self._discrete)
            return [as_solve_ivp, as_odeint, timeless] if has_time else [timeless, as_solve_ivp, as_odeint]
        as_solve_ivp = as_solve_ivp._replace(doubt=self._doubt_of_first(first, second))
        is_unused = not second.name.strip("_")
        if second.is_blank and not self._discrete and (second.is_named(LIKELY_TIME) or second.name == "T"):
            return [as_odeint._replace(doubt=Doubt.UNUSUAL_NAME), timeless]
        if not (second.required or is_unused):  # a default marks a parameter
            return [timeless, as_solve_ivp]
        can_be_an_arg = any(self._with_values({**self._params, **timeless.roles})) and self._args > 0
        as_odeint = as_odeint._replace(doubt=self._doubt_of_second(second, can_be_an_arg))
        if can_be_an_arg and self._is_like_a_parameter(first) and second.is_named(PLAIN_STATE):  # as in logistic(r, x)
            timeless = _Core({positions[1]: Given(Role.STATE)})
        has_state_first = first.is_named(STATE) and not second.is_named(STATE)
        has_time_second = self._is_likely_time(second) and not self._is_likely_time(first)
        timed = [as_odeint, as_solve_ivp] if has_state_first or has_time_second else [as_solve_ivp, as_odeint]
        has_counter_first = self._is_likely_time(first) and second.is_named(STATE, ABSCISSA)
        if self._discrete and not (has_counter_first or is_unused):
            return [timeless, *timed]
        return [*timed, timeless]

    def _is_likely_time(self, slot: Slot) -> bool:
        return slot.is_named(LIKELY_TIME) or (self._discrete and slot.is_named(COUNTER))

    def _is_like_a_parameter(self, slot: Slot) -> bool:
        is_counter = self._discrete and slot.name in ("k", "m")
        return slot.is_named(PARAMETER, RATE_OR_RADIUS) and not is_counter

    def _doubt_of_first(self, first: Slot, second: Slot) -> Doubt:
        if self._is_like_a_parameter(first) and second.is_named(PLAIN_STATE):
            return Doubt.UNUSUAL_NAME
        if self._is_likely_time(first) or second.is_named(STATE, ABSCISSA):
            return Doubt.NONE
        if len(self._coordinates) == 1 and second.is_named(BUNDLE):  # p[0] would pass for the one coordinate
            return Doubt.IS_A_PARAMETER
        return Doubt.MAY_BE_THE_STATE

    def _doubt_of_second(self, second: Slot, can_be_an_arg: bool) -> Doubt:
        if second.is_named(PARAMETER):
            return Doubt.IS_A_PARAMETER
        if can_be_an_arg:
            return Doubt.NONE if second.name == "x" else Doubt.AMBIGUOUS
        return Doubt.NONE if self._is_likely_time(second) or second.is_named(ABSCISSA) else Doubt.UNUSUAL_NAME

    def _with_values(self, roles: Roles) -> Iterator[Roles]:
        """The args go to the places that are left, one to each, or all to one that is named for a bundle."""
        free = [i for i in self._positions if i not in roles]
        ways = []
        if self._args <= len(free):
            ways.append({i: Given(Role.ARG, k) for k, i in enumerate(free[: self._args])})
        if self._args and free and self._slots[free[0]].is_named(BUNDLE):
            ways.append({free[0]: Given(Role.ALL_ARGS)})
        for way in ways:
            whole = self._with_bundles({**roles, **way})
            if whole and all(i in whole for i, slot in enumerate(self._slots) if slot.required):
                yield whole

    def _with_bundles(self, roles: Roles) -> Roles | None:
        """One takes any params that the function does not name. A function may well ignore its bundle."""
        bundles = [i for i, slot in enumerate(self._slots) if i not in roles and slot.is_named(BUNDLE)]
        empty = {i: Given(Role.NOTHING) for i in bundles if self._slots[i].required}
        if not self._needs_dict:
            return {**roles, **empty}
        return {**roles, **empty, bundles[0]: Given(Role.OTHER_PARAMS)} if bundles else None
