"""From a function to its equations: the first reading of its arguments that can be traced and leaves no doubt."""

import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

from ..._errors import InputError
from ..parsing import number
from ..printing import as_text
from .calls import Invocation
from .readings import Doubt, Reading, Readings, Role
from .recording import DELAYED, Recording, UnrepeatableError
from .signatures import PARAMETER, Signature, Slot, signature_of

CALLER = 4  # the level in the stack of the user's call, from this file's `_warn`


class Traced(NamedTuple):
    expressions: list[str]
    definitions: dict[str, str]
    params: dict[str, float]


def traced(
    function: Callable[..., Any],
    coordinates: Sequence[str],
    args: Sequence[Any],
    params: Mapping[str, float],
    *,
    results: int,
    discrete: bool,
) -> Traced:
    signature = signature_of(function)
    readings = Readings(signature, coordinates, len(args), params, discrete=discrete)
    calls = [Invocation(reading, coordinates, results, args, params) for reading in readings]
    failures: list[InputError] = []
    for call in calls:
        try:
            recording, draws = _record(function, call)
        except UnrepeatableError:
            raise
        except InputError as error:
            if call.reading.is_likely:
                failures.append(error)
            continue
        doubt = _doubt(function, recording, signature, calls)
        if doubt is Doubt.IS_A_PARAMETER:  # a later reading may give it one of the args
            failures.insert(0, InputError(_explained(doubt, call.reading, signature)))
            continue
        if doubt is Doubt.AMBIGUOUS:
            raise InputError(_explained(doubt, call.reading, signature))
        if doubt is not Doubt.NONE:
            _warn(_explained(doubt, call.reading, signature))
        if draws:
            _warn("The function draws random numbers. They changed nothing while it was traced, and are left out.")
        return _as_text(recording)
    if _takes_a_history(function, signature):
        raise InputError(DELAYED)
    raise failures[0] if failures else _misfit(signature, args, params)


def _record(function: Callable[..., Any], call: Invocation) -> tuple[Recording, bool]:
    """With the state as a vector, or else as the first of a batch of points. Also, whether it draws at random."""
    try:
        return _record_by_any_means(function, call)
    except InputError as error:
        if not (isinstance(error.__cause__, IndexError | ValueError) and call.reading.slot_of(Role.STATE)):
            raise
        for axis in (0, 1):
            try:
                return _record_by_any_means(function, replace(call, batch_axis=axis))
            except UnrepeatableError:
                raise
            except InputError:
                continue
        raise


def _record_by_any_means(function: Callable[..., Any], call: Invocation) -> tuple[Recording, bool]:
    calls = [call, replace(call, lifts_args=False)] if call.lifted else [call]
    errors = []
    for generous, each in product((False, True), calls):
        try:
            recording = Recording(function, each, generous=generous)
            draws = recording.repeat()
            recording.compare_with_numbers()
        except InputError as error:
            errors.append(error)
        else:
            return recording, draws
    raise next((error for error in errors if isinstance(error, UnrepeatableError)), errors[-1])


def _equations_of(function: Callable[..., Any], call: Invocation) -> Traced | None:
    try:
        return _as_text(_record(function, call)[0])
    except InputError:
        return None


def _doubt(
    function: Callable[..., Any], recording: Recording, signature: Signature, calls: Sequence[Invocation]
) -> Doubt:
    """What is left of it, now that the equations are known."""
    reading = recording.call.reading
    time = reading.slot_of(Role.TIME)
    if time is None or not recording.uses_time:
        return Doubt.NONE
    timeless = [call for call in calls if call.reading.takes_only_the_state]
    if signature.is_anonymous and not time.name:  # behind *args, the time may have displaced a default
        return Doubt.AMBIGUOUS if timeless and _equations_of(function, timeless[0]) else Doubt.NONE
    if reading.doubt is not Doubt.MAY_BE_THE_STATE:
        return reading.doubt
    if not _equations_of(function, replace(recording.call, reading=reading.swapped())):
        return Doubt.NONE
    state = reading.slot_of(Role.STATE)
    assert state is not None
    if state.is_named(PARAMETER):
        return Doubt.IS_A_PARAMETER
    is_like_the_logistic_map = (time.name, state.name) == ("x", "r")
    return Doubt.AMBIGUOUS if timeless or is_like_the_logistic_map else Doubt.UNUSUAL_NAME


def _explained(doubt: Doubt, reading: Reading, signature: Signature) -> str:
    time, state = (reading.slot_of(role) or Slot("", False) for role in (Role.TIME, Role.STATE))
    remedy = "Name the time t, and give each parameter a default, or a value in params."
    if not time.name:
        return (
            f"{signature} does not show whether it takes the time, and it can be called with or without. Wrap it in a "
            "function that does, such as lambda t, x: f(x), or use functools.wraps in its decorator."
        )
    if doubt is Doubt.UNUSUAL_NAME:
        return f"In {signature}, {time.name} is taken for the time, and {state.name} for the state. {remedy}"
    if doubt is Doubt.IS_A_PARAMETER:
        name = max(time, state, key=reading.slots.index).name
        return f"In {signature}, {name} looks like a parameter, but it has no value. {remedy}"
    return f"In {signature} it is not clear whether {time.name} is the time. {remedy}"


def _misfit(signature: Signature, args: Sequence[Any], params: Mapping[str, float]) -> InputError:
    given = f"{len(args)} value(s) in args and {', '.join(params) or 'none'} in params"
    return InputError(
        f"The function {signature} cannot be called with the state, perhaps the time, {given}. Write it as f(t, x) "
        "followed by its parameters, and give each a default, or a value in args or params. If it takes the "
        "coordinates one by one, name them in coordinates."
    )


def _takes_a_history(function: Callable[..., Any], signature: Signature) -> bool:
    kinds = type(getattr(function, "__self__", function)).__mro__
    names = [*(slot.name for slot in signature.slots), *(kind.__name__ for kind in kinds)]
    return any(re.search("delay|(?<![a-z])dde|lagged|history", name, re.IGNORECASE) for name in names)


def _as_text(recording: Recording) -> Traced:
    values = {name: number(value, f"Parameter {name}") for name, value in recording.call.values.items()}
    return Traced(*as_text(recording.graph, recording.roots, {*recording.call.coordinates, *values}), values)


def _warn(message: str) -> None:
    warnings.warn(message, stacklevel=CALLER)
