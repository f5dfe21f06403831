"""A system's routines and scheme, compiled and ready to take orbits through legs."""

import gc
from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any, Protocol

import numba
import numpy as np
from numba.extending import get_cython_function_address

from ..addresses import Record, aligned
from ..stepping.block import STOPPED
from ..stepping.calling import compiled
from ..stepping.native import Linker, lane_width
from ..stepping.tableaux import SCHEMES
from ..stepping.threads import on_python_threads
from .finishing import compiled_decomposition
from .loop import advance
from .routines import Linearised, tangent_routines, velocity_routine
from .state import ACCOUNT, LEG, Orbits, Scheme, Work

FEWEST_FOR_LAPACK = 100  # modes
CALL_OPERATIONS = 1e9  # after about so many, the loop returns, so that it can be interrupted
LAPACK_BLOCK = 64
PLACES = 33  # in a step, at which a kink is looked for


class Linearisable(Protocol):
    @property
    def discrete(self) -> bool: ...
    @property
    def linearised(self) -> Linearised: ...
    def __hash__(self) -> int: ...


class OrbitKernel:
    def __init__(self, system: Linearisable, scheme: str, own_steps: bool) -> None:
        self.tableau, formulas = SCHEMES[scheme], system.linearised
        estimator = self.tableau.embedded if own_steps else self.tableau.quick
        finals = [weights for weights in (self.tableau.b, estimator.weights, estimator.coarser) if weights]
        stages = 1 if system.discrete else max(map(len, finals))
        a, finals = self.tableau.a[:stages], [weights[:stages] for weights in finals]
        nodes = np.array(self.tableau.nodes(stages))
        between = _interpolation(nodes, [0] if system.discrete else list(self.tableau.spread))
        self.scheme = Scheme(_padded(a, stages), _padded(finals, stages), nodes, between)

        velocity, self._spare = velocity_routine(formulas)
        rates, step, self._rows = tangent_routines(formulas, a, finals)
        self.n = len(formulas.velocity)
        self._outputs = len(formulas.outputs)
        self.lanes = lane_width()
        self._size = len(formulas.graph.nodes)
        self._linkers = one, many = Linker(1), Linker(self.lanes)
        self._leg = Record(LEG, velocity=one.address(velocity), rates=many.address(rates), step=many.address(step))
        self._leg.set(discrete=system.discrete, own_steps=own_steps, power=estimator.power)
        self._leg.set(kinks=len(formulas.levels), sharp=len(formulas.sharp))

    def step_operations(self, k: int) -> float:
        """A rough count, with its share of the folds."""
        return len(self.scheme.c) * (self._size + 4 * self.n) * (1 + k / self.lanes) + 0.1 * self.n * k * k

    def advance(self, orbits: Orbits, constants: Any, threads: int, on_call: Callable[[], Any], **terms: Any) -> None:
        """To the end of the leg that the `terms` of `LEG` describe. `constants` has a row for each orbit."""
        k = orbits.Q.shape[1]
        leg = self._leg.changed(**terms, **(_lapack() if k >= FEWEST_FOR_LAPACK else {})).fields
        loop, works = compiled(advance, _argument_types()), list[Work]()
        going = np.arange(len(constants))

        def work(thread: int) -> None:
            loop(leg, self.scheme, orbits, constants, going[thread::threads].copy(), works[thread])

        while len(going := np.flatnonzero((orbits.account["status"] == 0) & (orbits.account["clock"] < leg["end"]))):
            threads = min(threads, len(going))
            leg["most_steps"] = 1 + CALL_OPERATIONS * threads / (self.step_operations(k) * len(going))
            works += [self._work(k, constants.shape[1]) for _ in range(len(works), threads)]
            on_python_threads(work, threads)
            on_call()

    def _work(self, k: int, constants: int) -> Work:
        return _work(self.n, k, self.scheme, self.lanes, self._spare, constants, self._outputs, self._rows)


def _work(n: int, k: int, scheme: Scheme, lanes: int, spare: int, constants: int, outputs: int, rows: int) -> Work:
    sums, stages = scheme.finals.shape
    table = np.zeros(1 + (stages + 1) * outputs)
    return Work(
        x=np.zeros(n),
        trial=np.zeros(n + spare),
        finals=np.zeros((sums, n)),
        constants=np.zeros(1 + constants),
        table=table,
        stages=table[1:].reshape(stages + 1, outputs),
        tangents=aligned(2, -(-k // lanes), n, lanes),
        rows=aligned(rows, lanes),
        squares=np.zeros((sums, lanes)),
        Z=aligned(k, n),
        R=np.zeros((k, k)),
        T=aligned(k, k),
        numbers=np.zeros((4, n)),
        order=np.zeros(k, np.int64),
        integers=np.array([n, k, LAPACK_BLOCK * k, 0, *np.frombuffer(b"RRRRLLLLNNNN", np.int32)], np.int32),
        lapack=np.zeros(LAPACK_BLOCK * k),
        account=np.zeros(1, ACCOUNT),
    )


@cache
def _argument_types() -> tuple[Any, ...]:
    scheme = Scheme(np.zeros((2, 2)), np.zeros((2, 2)), np.zeros(2), np.zeros((2, 2)))
    examples = np.zeros(1, LEG), scheme, Orbits.blank(2, 2, 2), np.zeros((2, 2)), np.zeros(2, np.int64)
    return tuple(map(numba.typeof, (*examples, _work(2, 2, scheme, 2, 2, 2, 2, 2))))


def _interpolation(nodes: Any, accurate: list[int]) -> Any:
    weights, places = np.zeros((PLACES, len(nodes))), np.linspace(0, 1, PLACES)
    weights[:, accurate] = np.vander(places, len(accurate)) @ np.linalg.inv(np.vander(nodes[accurate]))
    return weights


def _padded(rows: Any, width: int) -> Any:
    return np.array([[*row, *[0.0] * (width - len(row))] for row in rows], float)


@cache
def _lapack() -> dict[str, int]:
    modules = {"geqrf": "lapack", "orgqr": "lapack", "trmm": "blas"}
    return {
        name: get_cython_function_address(f"scipy.linalg.cython_{kind}", f"d{name}") for name, kind in modules.items()
    }


@lru_cache(maxsize=32)
def orbit_kernel(system: Linearisable, scheme: str, own_steps: bool) -> OrbitKernel:
    collecting = gc.isenabled()
    gc.disable()  # as in `kernel_for`
    try:
        return OrbitKernel(system, scheme, own_steps)
    finally:
        if collecting:
            gc.enable()


def decomposed(orbits: Orbits, *, with_vectors: bool) -> tuple[Any, Any, Any]:
    """log Lambda, descending; and as rows the left singular vectors, and the right ones in the starting frame."""
    sound = np.isin(orbits.account["status"], (0, STOPPED))
    log_stretch, Q = orbits.log_delta.copy(), orbits.Q.copy() if with_vectors else orbits.Q
    T = np.where(sound[:, None, None], orbits.T, np.nan)
    compiled_decomposition()(log_stretch, T, Q, with_vectors)
    key = np.arange(len(T))[:, None], np.argsort(-log_stretch, axis=1, kind="stable")
    return np.where(sound[:, None], log_stretch[key], np.nan), Q[key], T[key]
