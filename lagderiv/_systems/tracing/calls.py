"""Calling the function: the order of its arguments, and what it returns."""

import inspect
import math
import re
from collections.abc import Callable, Mapping, Sequence
from itertools import takewhile
from numbers import Real
from typing import Any

import numpy as np

from lagderiv_kernels.lanes.calculus import evaluate
from lagderiv_kernels.lanes.graph import Graph, Number, Value

from ..._errors import InputError
from ..parsing import NO_DELAYS
from .branches import CURRENT, Components, Trace, explore
from .interpolation import splines_taking_symbols
from .operations import Complex
from .stand_ins import StandIns
from .symbols import Symbol, wrapped

_TIMES = ("t", "time", "tt", "_t", "t_")


def _declared(function: Callable[..., Any]) -> list[str]:
    try:
        return [p.name for p in inspect.signature(function).parameters.values() if p.kind <= p.POSITIONAL_OR_KEYWORD]
    except (TypeError, ValueError):
        return []


def leading_arguments(
    function: Callable[..., Any], coordinates: Sequence[str], extra: int, params: Mapping[str, float], discrete: bool
) -> list[str | None]:
    """What the function takes first: "t", a coordinate's name, or None for the vector of coordinates."""
    named = list(takewhile(lambda name: name in (*coordinates, "t"), _declared(function)))
    if len(coordinates) > 1 and set(coordinates) <= set(named):
        return [*named]
    first, second, *_ = [*_declared(function), "", ""]
    if second in _TIMES and first not in (*_TIMES, "_"):  # as for odeint
        return [None, "t"]
    try:
        inspect.signature(function).bind(*[None] * (1 + extra), **params)
    except (TypeError, ValueError):
        return ["t", None]
    if discrete:
        return [None] if first != "t" else ["t", None]
    try:
        inspect.signature(function).bind(*[None] * (2 + extra), **params)
    except TypeError:
        return [None] if first not in _TIMES else ["t", None]
    return ["t", None]


def positional_params(
    function: Callable[..., Any], leading: int, args: Sequence[Any], taken: Sequence[str]
) -> list[str | None]:
    """A name for each extra argument that is a number, so that its value can change without compiling."""
    own = _declared(function)[leading:]
    names = [own[i] if i < len(own) and own[i] not in taken else f"arg{i + 1}" for i in range(len(args))]
    return [name if isinstance(arg, Real) and not isinstance(arg, bool) else None for name, arg in zip(names, args)]


def trace(
    function: Callable[..., Any],
    graph: Graph,
    coordinates: Sequence[str],
    positional: Sequence[tuple[str | None, Any]],
    params: Mapping[str, float],
    *,
    leading: Sequence[str | None],
    results: int,
    generous: bool,
) -> list[Number]:
    """Call function(*leading, *positional, **params), and return its components in the graph."""

    def call(f: Callable[..., Any], given: Callable[[str], Any], kind: type, other: Callable[[Any], Any]) -> Any:
        x = wrapped(np.array([given(name) for name in coordinates], dtype=kind))
        arguments = [given(name) if name else x for name in leading]
        arguments += [given(name) if name else other(value) for name, value in positional]
        with np.errstate(all="ignore"):
            return f(*arguments, **{name: given(name) for name in params})

    def one_way() -> Components:
        stand_ins = StandIns(generous=generous)
        returned = call(
            stand_ins.function(function), lambda n: Symbol(graph.add("input", detail=n)), object, stand_ins.of
        )
        return None if returned is None and state.met else _components(returned, results)

    state = Trace((*coordinates, "t"), [name for name, _ in positional if name], unusual=generous)
    token = CURRENT.set(state)
    try:
        with splines_taking_symbols():
            components = explore(one_way) or _components(None, results)
    except InputError:
        raise
    except Exception as error:
        if isinstance(error.__cause__, InputError):
            raise error.__cause__ from error
        if re.search(r"Symbol\w*' object is not callable", str(error)) or _takes_a_history(function):
            raise InputError(f"The function seems to ask for the state at another time. {NO_DELAYS}") from error
        raise InputError(
            f"Calling the function as f({', '.join(name or 'x' for name in leading)}) "
            f"with {len(coordinates)} symbolic coordinates failed with "
            f"{type(error).__name__}: {error}. Check dim, and write it with arithmetic and NumPy's elementary "
            "functions; for a gridded velocity use Flow.from_arrays."
        ) from error
    finally:
        CURRENT.reset(token)
    if state.unusual:
        values = {**{name: value for name, value in positional if name}, **params}
        _compare(graph, components, values, state, lambda given: call(function, given.__getitem__, float, lambda v: v))
    return components


def _takes_a_history(function: Callable[..., Any]) -> bool:
    kinds = type(getattr(function, "__self__", function)).__mro__
    return any(
        re.search("delay|dde|lagged|history", name, re.IGNORECASE)
        for name in (*_declared(function), *(k.__name__ for k in kinds))
    )


def _flattened(returned: Any) -> list[Any]:
    parts = returned if isinstance(returned, list | tuple) else [returned]
    return [entry for part in parts for entry in np.array(part, dtype=object).flat]


def _components(returned: Any, results: int) -> list[Number]:
    components = [entry.value if isinstance(entry, Symbol) else entry for entry in _flattened(returned)]
    if any(isinstance(component, Complex) for component in components):
        raise InputError(
            "The function returns complex numbers, but coordinates are real. Give the real and imaginary parts as two "
            "coordinates: begin with z = x[0] + 1j*x[1], and return [w.real, w.imag]."
        )
    if len(components) != results or not all(isinstance(c, Value) or _is_finite_real(c) for c in components):
        got = len(components) if len(components) != results else "something else"
        raise InputError(
            f"The function must return {results} finite real number(s), but returned {got}. Check its arguments."
        )
    return components


def _is_finite_real(value: Any) -> bool:
    return isinstance(value, Real) and math.isfinite(value)


def _compare(
    graph: Graph, components: list[Number], params: Mapping[str, float], state: Trace, call: Callable[[Any], Any]
) -> None:
    """With what the function gives on numbers, wherever it gives any: symbols can be mistaken for something else."""
    for numbers in np.random.default_rng(0).uniform(0.1, 1, (3, len(state.moving))) * [[1], [-1], [3]]:
        given = {**params, **dict(zip(state.moving, numbers))}
        try:
            expected = np.array(_flattened(call(given)), float)
        except Exception:  # these numbers may be outside its domain
            continue
        inputs = {graph.add("input", detail=name).index: np.float64(value) for name, value in given.items()}
        with np.errstate(all="ignore"):
            found = np.array(evaluate(graph, [graph.index(c) for c in components], inputs), float)
            if (np.abs(found - expected) > 1e-6 * np.abs(expected).max() + 1e-12).any():
                raise InputError(
                    "The function gives other values on numbers than it did on symbols, so it cannot be traced. "
                    "It must depend on its arguments alone, with no random numbers and no memory of earlier calls."
                )
