"""A system's routines and scheme, compiled and ready to take orbits through legs."""

import gc
from collections.abc import Callable, Sequence
from functools import cache, lru_cache, partial
from typing import Any, NamedTuple, Protocol

import numba
import numpy as np
from numba.extending import get_cython_function_address

from ..addresses import Record, aligned
from ..lanes.bounds import PLACES
from ..stepping.block import STOPPED
from ..stepping.calling import compiled
from ..stepping.native import Linker, lane_width
from ..stepping.tableaux import SCHEMES, Tableau, Weights
from ..stepping.threads import interruptibly, new_halt, on_python_threads
from .finishing import MOST_SWEEPS, compiled_decomposition
from .loop import MOST_TRIES, advance
from .routines import Linearised, tangent_routines, velocity_routine
from .state import ACCOUNT, LEG, Orbits, Scheme, Work

FEWEST_FOR_LAPACK = 100  # modes
CALL_OPERATIONS = 1e9  # after about so many, the loop returns, so that progress can be shown
BRIEF_OPERATIONS = 3e7  # so many are over too soon to be worth interrupting
LAPACK_BLOCK = 64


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
        self.scheme = _scheme(self.tableau, a, finals, estimator.power)

        velocity, self._spare = velocity_routine(formulas)
        rates, step, self._rows = tangent_routines(formulas, a, finals)
        self.n = len(formulas.velocity)
        self._outputs = len(formulas.outputs)
        self.lanes = lane_width()
        self._size = len(formulas.graph.nodes)
        self._linkers = one, many = Linker(1), Linker(self.lanes)
        self._leg = Record(LEG, velocity=one.address(velocity), rates=many.address(rates), step=many.address(step))
        self._leg.set(discrete=system.discrete, own_steps=own_steps, kinks=len(formulas.levels), **formulas.first_rows)

    def step_operations(self, k: int) -> float:
        """A rough count, with its share of the folds."""
        return len(self.scheme.c) * (self._size + 4 * self.n) * (1 + k / self.lanes) + 0.1 * self.n * k * k

    def advance(self, orbits: Orbits, constants: Any, threads: int, on_call: Callable[[], Any], **terms: Any) -> None:
        """To the end of the leg that the `terms` of `LEG` describe. `constants` has a row for each orbit."""
        k = orbits.Q.shape[1]
        leg = self._leg.changed(**terms, **(_lapack() if k >= FEWEST_FOR_LAPACK else {})).fields
        loop, works, halt = compiled(advance, _argument_types()), list[Work](), new_halt()
        going = np.arange(len(constants))

        def work(thread: int) -> None:
            loop(leg, self.scheme, orbits, constants, going[thread::threads].copy(), works[thread])

        while len(going := np.flatnonzero((orbits.account["status"] == 0) & (orbits.account["clock"] < leg["end"]))):
            threads = min(threads, len(going))
            step_of_all = self.step_operations(k) * len(going) / threads
            is_brief = not works and MOST_TRIES * step_of_all < BRIEF_OPERATIONS  # many legs need no second call
            leg["most_steps"] = 1 + (BRIEF_OPERATIONS if is_brief else CALL_OPERATIONS) / step_of_all
            works += [self._work(k, constants.shape[1], halt) for _ in range(len(works), threads)]
            if is_brief:
                on_python_threads(work, threads)
            else:
                interruptibly(partial(on_python_threads, work, threads), halt)
            on_call()

    def _work(self, k: int, constants: int, halt: Any) -> Work:
        sizes = Sizes(self.n, k, int(self._leg["kinks"]), self.lanes, self._spare, constants, self._outputs, self._rows)
        return _work(sizes, self.scheme, halt, with_gradient=not (self._leg["own_steps"] or self._leg["discrete"]))


class Sizes(NamedTuple):
    n: int
    k: int
    kinks: int
    lanes: int
    spare: int  # rows of the velocity routine
    constants: int
    outputs: int  # rows of a stage
    rows: int  # in which the tangent routines work


def _work(sizes: Sizes, scheme: Scheme, halt: Any, *, with_gradient: bool) -> Work:
    n, k, kinks, lanes, spare, constants, outputs, rows = sizes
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
        probe=aligned(n, lanes),
        irregular=_irregular(n),
        seen=np.zeros((2, n + kinks)),
        roundings=np.zeros(outputs),
        places=np.zeros(len(PLACES)),
        G=np.empty((n, n) if with_gradient else (0, 0)),
        Z=aligned(k, n),
        R=np.zeros((k, k)),
        T=aligned(k, k),
        numbers=np.zeros((4, n)),
        order=np.zeros(k, np.int64),
        integers=np.array([n, k, LAPACK_BLOCK * k, 0, *np.frombuffer(b"RRRRLLLLNNNN", np.int32)], np.int32),
        lapack=np.zeros(LAPACK_BLOCK * k),
        account=np.zeros(1, ACCOUNT),
        halt=halt,
    )


@lru_cache(maxsize=32)
def _irregular(n: int) -> Any:
    """Between a half and one in size. The stream never changes, and a coordinate's pair does not depend on n."""
    draws = np.random.RandomState(0).uniform(-0.5, 0.5, (n, 2)).T
    return np.ascontiguousarray(draws + np.copysign(0.5, draws))


@cache
def _argument_types() -> tuple[Any, ...]:
    tableau = SCHEMES["rk4"]
    scheme = _scheme(tableau, tableau.a, [tableau.b, tableau.embedded.weights], tableau.embedded.power)
    work = _work(Sizes(*[2] * len(Sizes._fields)), scheme, new_halt(), with_gradient=True)
    examples = np.zeros(1, LEG), scheme, Orbits.blank(2, 2, 2), np.zeros((2, 2)), np.zeros(2, np.int64), work
    return tuple(map(numba.typeof, examples))


def _scheme(tableau: Tableau, a: Sequence[Weights], finals: Sequence[Weights], power: int) -> Scheme:
    nodes = np.array(tableau.nodes(len(a)))
    spread = [stage for stage in tableau.spread if stage < len(a)]
    between = np.zeros((len(PLACES), len(a)))
    between[:, spread] = np.vander(PLACES, len(spread)) @ np.linalg.inv(np.vander(nodes[spread]))
    return Scheme(
        a=_padded(a, len(a)),
        finals=_padded(finals, len(a)),
        c=nodes,
        between=between,
        spread=np.array(spread, np.int64),
        order=tableau.order,
        power=power,
        decay_error=tableau.decay_error,
        stability=tableau.stability,
        resolution=tableau.resolution,
        doubtful=tableau.doubtful,
    )


def _padded(rows: Sequence[Weights], width: int) -> Any:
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
    halt = new_halt()
    rotate = partial(compiled_decomposition(), log_stretch, T, Q, with_vectors, halt)
    if T.shape[1] * Q.size < BRIEF_OPERATIONS / MOST_SWEEPS:
        rotate()
    else:
        interruptibly(rotate, halt)
    key = np.arange(len(T))[:, None], np.argsort(-log_stretch, axis=1, kind="stable")
    return np.where(sound[:, None], log_stretch[key], np.nan), Q[key], T[key]
