"""What a kernel is built from, and where things lie in a block of trajectories."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ..formulas.matrices import Array, array
from ..formulas.states import Decomposition, Jet
from ..formulas.stretching import Stretching
from ..lanes.graph import Graph, Number, Value, split_sign
from ..lanes.routine import Pointer, Routine
from .native import lane_width

# The first rows of each vector; `Rows` has the rest.
STATUS, STEP_ERROR, POSITION = 0, 1, 2
STOPPED = 254.0  # in the status row: the point has come to its end, and is sound
KINK = 253.0  # an event, which is no reason to end


class Chart(Protocol):
    """Coordinates that are not the users' own. Maps to follow the state with are jets, or None."""

    @property
    def changes(self) -> bool: ...
    def entering(self, x: Sequence[Number], constants: Sequence[Number]) -> Jet | None: ...
    def changing(self, x: Sequence[Number], constants: Sequence[Number]) -> tuple[Number, Jet]:
        """The lanes that are due for another chart, and the map to it."""

    def leaving(self, x: Sequence[Number], constants: Sequence[Number]) -> Jet | None: ...
    def length(self, constants: Sequence[Number]) -> Number:
        """The true length of a unit on the plane that `leaving` leads to."""

    def position(self, x: Sequence[Number], constants: Sequence[Number]) -> Array:
        """As users give it."""

    def reported(
        self, d: Decomposition, origin: Sequence[Number], x: Sequence[Number], constants: Sequence[Number]
    ) -> Decomposition: ...


class Watched(NamedTuple):
    """Nodes of a symbolic graph that must be followed through a whole step. It begins with the coordinates, then t."""

    graph: Graph
    fixed: Sequence[int]  # the nodes that the carried numbers stand for, and then the constants
    switches: Sequence[int]  # constant, but for a jump at a kink or a stop
    arguments: Sequence[int] = ()  # of exp, tanh and the other functions that are level but for one place
    exponents: Sequence[int] = ()  # of exp, and the logarithms of high powers
    denominators: Sequence[int] = ()
    roots: Sequence[int] = ()  # the arguments of fractional powers
    cuts: Sequence[int] = ()  # terms that are 0 where a quotient, tan or atan2 may jump in space
    # Of each switch's surface: a term that is 0 on it, then its slopes in x and t.
    normals: Sequence[Sequence[int]] = ()
    laps: Sequence[int] = ()  # of a stop: counts of whole periods, which keep their values through a step


class Dynamics(Protocol):
    """A flow or a map, as kernels see it. Equal ones share a kernel, so parameter values are no part of it."""

    @property
    def dim(self) -> int: ...
    @property
    def discrete(self) -> bool: ...
    @property
    def spherical(self) -> bool: ...
    @property
    def chart(self) -> Chart | None: ...
    @property
    def vectors(self) -> int:
        """How many vectors to interleave in a block: more hide latency, but multiply the code."""

    @property
    def kinks(self) -> bool:
        """Whether G, or even v, jumps from one region of space to the next."""

    @property
    def slides(self) -> bool:
        """Whether it is turned along a shore, where its jet's region is 1."""

    @property
    def graded(self) -> bool:
        """Whether its cells differ in size, so that each jet gives its own."""

    @property
    def watched(self) -> Watched | None: ...
    @property
    def carried(self) -> int:
        """How many numbers of its own each point carries. They follow the position wherever `jet` takes one."""

    @property
    def constants(self) -> int:
        """How many numbers describe it on a leg, which is a stretch of time without a switch or a new frame."""

    @property
    def columns(self) -> int:
        """How many numbers `shared` gives."""

    def shared(self, t: Number, constants: Sequence[Number]) -> Sequence[Number]:
        """The terms that do not depend on the position: of arrays for fixed steps, of lanes for a point's own."""

    def jet(self, x: Sequence[Number], shared: Sequence[Number]) -> Jet: ...

    def start_status(self, x: Sequence[Number], constants: Sequence[Number]) -> Number:
        """Of a point that starts there."""

    def __hash__(self) -> int: ...


def shared_table(dynamics: Dynamics, times: NDArray[np.float64], constants: NDArray[np.float64]) -> NDArray[np.float64]:
    """The shared numbers at these times, on a last axis."""
    with np.errstate(all="ignore"):
        terms = dynamics.shared(times, list(constants))
    timed = [column for column, term in enumerate(terms) if type(term) is np.ndarray]
    table = np.empty((*times.shape, dynamics.columns))
    table[...] = [0.0 if type(term) is np.ndarray else term for term in terms]
    for column in timed:
        table[..., column] = terms[column]
    return table


class Stop(Protocol):
    """When a point ends early. Its constants follow the dynamics'."""

    @property
    def at_exit(self) -> bool: ...
    @property
    def parameters(self) -> tuple[str, ...]: ...
    @property
    def periods(self) -> tuple[float, ...]:
        """Of users' coordinates, or 0."""

    @property
    def watched(self) -> Watched | None: ...
    def test(self, position: Sequence[Number], t: Number, constants: Sequence[Number]) -> Number:
        """Whether it does."""


class Output(NamedTuple):
    formula: Callable[[Stretching], Number]
    logarithmic: bool = False  # minus infinity is then a value
    settles: bool = False  # once it is positive it is final, whatever befalls the point later


@dataclass(frozen=True)
class Options:
    dynamics: Dynamics
    method: str
    scheme: str
    outputs: tuple[Output, ...]
    derivatives: bool
    estimate: bool = False  # whether `step_error` is reported
    own_steps: bool = False
    rough: bool = False  # the field is a spline, on which estimates of high order gain nothing
    coarse: bool = False  # a step's error is far above round-off
    stop: Stop | None = None
    tallies: tuple[str, ...] = ()  # some of arc_length, lavd and fsle, or pair_fsle alone; each with a row of its own
    exact: bool = True
    eulerian: bool = False
    mask_round_off: bool = True
    width: int = 0  # lanes in a vector, and vectors in a block; 0 leaves them to the CPU and the dynamics
    vectors: int = 0

    @property
    def vector_width(self) -> int:
        return self.width or lane_width()

    @property
    def pairs(self) -> bool:
        """Whether companions are followed, in place of derivatives."""
        return "pair_fsle" in self.tallies

    @property
    def ends_when_settled(self) -> bool:
        """Whether a point then has nothing left to give."""
        return all(output.settles for output in self.outputs)

    @property
    def clocked(self) -> bool:
        """Whether each lane keeps its own time. Fixed steps need that only for what happens within a step."""
        return self.own_steps or self.stop is not None or self.dynamics.kinks or bool(self.tallies)


class Control(NamedTuple):
    """What a point with a clock of its own keeps between steps. Sizes are rough logarithms to base 2."""

    clock: Any  # the time since t0, as a positive number
    proposal: Any  # for the next step
    memory: Any  # of the last accepted step: its excess over the tolerance, less its size
    limit: Any  # a time on the clock before which something happens
    steps: Any
    effort: Any  # up to the last review of it
    spell: Any  # the effort since
    reviewed: Any  # the clock then
    fall: Any  # the most that M has swollen for a moment
    least: Any  # the size of M
    greatest: Any
    rise: Any  # its greatest growth from one time to a later one
    exposure: Any  # not a logarithm: the integral of that growth times the change of G with the position


class Rows:
    """Where things lie in one vector. The first `saved` rows are a point's state, and part of the file format."""

    def __init__(self, options: Options, state_size: int, stages: int, jet_size: int, map_size: int) -> None:
        n, self.stride = options.dynamics.dim, POSITION

        def take(count: int, *, needed: bool = True) -> int:
            first = self.stride
            if needed:
                self.stride += count
            return first

        take(n)
        self.origin = take(n)
        self.carried = take(options.dynamics.carried)
        self.state = take(state_size)
        self.state_end = self.stride
        self.control = Control(*(take(1, needed=options.clocked) for _ in Control._fields))
        self.tallies = {name: take(1) for name in options.tallies}
        # The states of format 2 lack these two, so they come last, and 0 stands for nothing known.
        self.aim = take(1, needed=options.clocked)  # the length of the next step towards an event
        self.onset = take(1, needed=options.own_steps)  # of chaos
        self.saved = self.stride
        self.length, self.event, self.error, self.pending_error = (take(1) for _ in range(4))
        self.hidden, self.first_switch, self.rejected, self.flag = (take(1) for _ in range(4))
        self.blur = take(1, needed=options.dynamics.kinks or options.stop is not None)
        self.trial, self.times = take(n), take(stages)
        self.jets = take(max(stages * jet_size, map_size))
        # This far on from each row of the position and the state is its value before the step.
        self.backup = take(self.state_end - POSITION, needed=options.clocked) - POSITION


class JetRows:
    """The rows that hold one stage's v, G and X: constants take none, and entries equal up to sign share one."""

    def __init__(self, dynamics: Dynamics, derivatives: bool, watched: int = 0) -> None:
        self.n, self.derivatives = dynamics.dim, derivatives
        graph = Graph()
        own = self.n + dynamics.carried
        inputs = [graph.add("input", detail=i) for i in range(own + dynamics.columns)]
        rows: dict[int, int] = {}
        self._sources: list[float | tuple[int, bool]] = []
        jet = dynamics.jet(inputs[:own], inputs[own:])
        self.has_status = isinstance(jet.status, Value)
        for entry in self._entries(jet):
            magnitude, negative = split_sign(entry)
            if isinstance(magnitude, Value):
                self._sources.append((rows.setdefault(magnitude.index, self.n + len(rows)), negative))
            else:
                self._sources.append(float(entry))
        self.watched = self.n + len(rows)  # the first of some more rows, for what else is kept of every stage
        self.size = self.watched + watched

    def _entries(self, jet: Jet) -> list[Number]:
        return [*jet.G.flat, *(jet.X.flat if self.derivatives else [0.0] * self.n**3)]

    def write(self, code: Routine, at: Pointer, jet: Jet) -> None:
        code.write(at, jet.v)
        for source, entry in zip(self._sources, self._entries(jet)):
            if isinstance(source, tuple):
                code.store(at + source[0], split_sign(entry)[0])

    def read(self, code: Routine, at: Pointer) -> tuple[Array, Array]:
        entries = array(
            [
                (-1.0 if source[1] else 1.0) * code.load(at + source[0]) if isinstance(source, tuple) else source
                for source in self._sources
            ]
        )
        G, X = np.split(entries, [self.n**2])
        return G.reshape(self.n, self.n), X.reshape(self.n, self.n, self.n)
