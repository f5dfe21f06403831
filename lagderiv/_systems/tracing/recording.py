"""One call of the function as a graph, and the checks that the graph is all there is to the function."""

import pickle
import random
import re
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from lagderiv_kernels.lanes.calculus import evaluate
from lagderiv_kernels.lanes.graph import Graph

from ..._errors import InputError
from ..parsing import NO_DELAYS
from .branches import Components, Trace, explore
from .calls import OTHER_POINTS, Invocation
from .interpolation import splines_taking_symbols
from .stand_ins import StandIns
from .symbols import Symbol

MOST_REPEATS = 32  # a coin that is tossed so often falls both ways
REPEATED_WORK = 2000  # operations, to which the repeats of a large function are limited

DELAYED = f"The function seems to ask for the state at another time. {NO_DELAYS}"


class UnrepeatableError(InputError):
    def __init__(self) -> None:
        super().__init__(
            "The function gives other equations each time that it is called, so it cannot be traced. It must depend "
            "on its arguments alone, with no random numbers and no memory of earlier calls. For noise, draw a series "
            "beforehand and look it up by the time: noise[n] in a map, or np.interp(t, times, noise) in a flow."
        )


class Recording:
    def __init__(self, function: Callable[..., Any], call: Invocation, *, generous: bool) -> None:
        self.call, self.graph = call, Graph(symbolic=True)
        self._function, self._generous = function, generous
        self._trace = Trace((*call.coordinates, "t", OTHER_POINTS), call.lifted.values(), unusual=generous)
        self.roots = self._record(afresh=True)

    @property
    def uses_time(self) -> bool:
        return any(self.graph.nodes[index].detail == "t" for index in self.graph.ancestors(self.roots))

    def _record(self, *, afresh: bool) -> list[int]:
        def one_way() -> Components:
            if afresh:
                self._stand_ins = StandIns(generous=self._generous)
            entries = self.call(self._stand_ins.function(self._function), self._symbol, self._stand_ins.of)
            return None if entries is None and self._trace.met else self.call.components(entries or [])

        try:
            with self._trace.as_current(), splines_taking_symbols():
                return [self.graph.index(component) for component in explore(one_way) or self.call.components([])]
        except InputError:
            raise
        except Exception as error:
            if isinstance(error.__cause__, InputError):
                raise error.__cause__ from error
            if re.search(r"Symbol\w*' object is not callable", str(error)):
                raise InputError(DELAYED) from error
            raise InputError(
                f"Calling the function as {self.call.reading}, with {len(self.call.coordinates)} symbolic coordinates, "
                f"failed with {type(error).__name__}: {error}. Check dim, args and params, and write it with "
                "arithmetic and NumPy's elementary functions; for a gridded velocity use Flow.from_arrays."
            ) from error

    def _symbol(self, name: str) -> Symbol:
        return Symbol(self.graph.add("input", detail=name))

    def repeat(self) -> bool:
        """Refuses a function that changes. Gives whether it draws random numbers, though they changed nothing."""
        work, before = len(self.graph.nodes) * self._trace.paths, _states_of(self._stand_ins.generators.values())
        for _ in range(min(max(REPEATED_WORK // work, 1), MOST_REPEATS)):
            try:
                roots = self._record(afresh=False)  # on the same copy, so that a counter goes on counting
            except InputError as error:
                raise UnrepeatableError from error
            if roots != self.roots:
                raise UnrepeatableError
        return _states_of(self._stand_ins.generators.values()) != before

    def compare_with_numbers(self) -> None:
        """Wherever the function gives any: symbols can be mistaken for something else."""
        if not self._trace.unusual:
            return
        moving = self._trace.moving
        for numbers in np.random.default_rng(0).uniform(0.1, 1, (3, len(moving))) * [[1], [-1], [3]]:
            given = {**self.call.values, **dict(zip(moving, numbers))}
            try:
                expected = np.array(self.call(self._function, given.__getitem__, lambda arg: arg) or [], float)
            except Exception:  # these numbers may be outside its domain
                continue
            if len(expected) != len(self.roots):
                continue
            inputs = {self.graph.add("input", detail=name).index: np.float64(value) for name, value in given.items()}
            with np.errstate(all="ignore"):
                found = np.array(evaluate(self.graph, self.roots, inputs), float)
                if (np.abs(found - expected) > 1e-6 * np.abs(expected).max() + 1e-12).any():
                    raise InputError(
                        "The function gives other values on numbers than it did on symbols, so it cannot be traced. "
                        "It must depend on its arguments alone, with no random numbers and no memory of earlier calls."
                    )


def _states_of(generators: Iterable[Any]) -> list[Any]:
    """Of these sources of random numbers, and of the global ones."""

    def state(source: Any) -> Any:
        if isinstance(source, np.random.Generator):
            return pickle.dumps(source.bit_generator.state)
        if isinstance(source, np.random.RandomState) or source is np.random:
            return pickle.dumps(source.get_state(legacy=False))
        return None if isinstance(source, random.SystemRandom) else source.getstate()

    return [state(source) for source in (np.random, random, *generators)]
