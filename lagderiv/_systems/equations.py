"""Systems given by formulas: their text, checked and read, and the `Dynamics` that kernels take from it."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagderiv_kernels.formulas.matrices import array
from lagderiv_kernels.formulas.states import Jet
from lagderiv_kernels.lanes.calculus import evaluate
from lagderiv_kernels.lanes.graph import Graph, Number, Value
from lagderiv_kernels.lanes.primitives import maximum, minimum
from lagderiv_kernels.spectrum.routines import Linearised
from lagderiv_kernels.stepping.block import Watched

from .._errors import InputError
from .epochs import EPOCH, since_epoch
from .limits import with_limits
from .linearising import linearised
from .parsing import NAME, parse
from .terms import SplitTerms, check_size, most_operations, split

MOST_COORDINATES = 2000


@dataclass(frozen=True)
class Equations:
    """The text of a system, which is also its `Dynamics`. The `swept` parameters have a value in each lane."""

    coordinates: tuple[str, ...]
    expressions: tuple[str, ...]
    definitions: tuple[tuple[str, str], ...]
    parameters: tuple[str, ...]
    discrete: bool = False
    swept: tuple[str, ...] = ()
    careful: bool = False  # whether to get round overflow and 0/0, at some cost
    has_epoch: bool = False  # whether t counts from one, which is then a parameter
    spherical = False
    graded = False
    chart = None

    @property
    def terms(self) -> SplitTerms:
        return _terms(self)

    @property
    def linearised(self) -> Linearised:
        return linearised(self.terms, self.switches)

    @property
    def dim(self) -> int:
        return len(self.coordinates)

    @property
    def vectors(self) -> int:
        size = len(self.terms.graph.nodes) * (3 if self.careful else 1)
        return 4 if size < 200 else 2 if size < 1000 else 1

    @property
    def carried(self) -> int:
        return len(self.terms.carried)

    @property
    def columns(self) -> int:
        return len(self.terms.shared)

    @property
    def constants(self) -> int:
        return len(self.terms.constants) + (2 if self.switches else 0)

    @property
    def switches(self) -> bool:
        """Whether a term in t has a jump or a kink."""
        return bool(self.terms.switches) and not self.discrete

    @property
    def slides(self) -> bool:
        return False

    @property
    def kinks(self) -> bool:
        return bool(self.terms.levels)

    @property
    def watched(self) -> Watched | None:
        return self.terms.watched

    def jet(self, x: Sequence[Number], shared: Sequence[Number]) -> Jet:
        if not self.careful:
            return self._jet(x, shared)
        with np.errstate(all="ignore"):
            return with_limits(lambda position: self._jet([*position, *x[self.dim :]], shared), x[: self.dim])

    def _jet(self, x: Sequence[Number], shared: Sequence[Number]) -> Jet:
        d, n = self.terms, self.dim
        given = dict(zip([*range(n), *d.carried, *d.shared], [*x, *shared], strict=True))
        with np.errstate(all="ignore"):
            *jet, region = evaluate(d.graph, d.jet, given)
        v, G, X = np.split(array(jet), [n, n + n * n])
        return Jet(v, G.reshape(n, n), X.reshape(n, n, n), region=region)

    def start_status(self, x: Sequence[Number], constants: Sequence[Number]) -> Number:
        return 0.0

    def shared(self, t: Number, constants: Sequence[Number]) -> list[Number]:
        d = self.terms
        if self.switches:
            t = minimum(maximum(t, constants[-2]), constants[-1])
        return evaluate(d.graph, d.shared, {d.inputs["t"]: t, **dict(zip(d.constants, constants))})

    def constant_terms(self, params: Mapping[str, float], start: float, stop: float) -> NDArray[np.float64]:
        """With switches, t is kept just inside the leg, so that the stages at its ends are on the right side."""
        margin = max(64 * math.ulp(max(abs(start), abs(stop))), 1e-12 * abs(stop - start))
        inside = [min(start, stop) + margin, max(start, stop) - margin] if self.switches else []
        return np.array([*self.values(self.terms.constants, {**params, "t": (start + stop) / 2}), *inside], float)

    def values(self, terms: list[int], given: Mapping[str, Any]) -> list[Any]:
        inputs = {self.terms.inputs[name]: np.asarray(value, float)[()] for name, value in given.items()}
        with np.errstate(all="ignore"):
            return evaluate(self.terms.graph, terms, inputs)

    def read(self) -> tuple[Graph, dict[str, Number], list[Number]]:
        """A new graph, its names, and the expressions in it. It begins with the coordinates, then time."""
        check_names([*self.coordinates, *self.parameters, *(name for name, _ in self.definitions)])
        if not 1 <= self.dim <= MOST_COORDINATES:
            raise InputError(f"A system needs 1 to {MOST_COORDINATES} coordinates, not {self.dim}.")
        graph = Graph(symbolic=True)
        names: dict[str, Number] = {n: graph.add("input", detail=n) for n in (*self.coordinates, "t", *self.parameters)}
        constant = 0  # operations that were worked out at once, and so left no node
        for name, text in self.definitions:
            names[name] = parse(text, names)
            constant += 0 if isinstance(names[name], Value) else 1 + sum(map(text.count, "+-*/^("))
            check_size(graph, most_operations(self.dim) - constant)
        values = [parse(text, names) for text in self.expressions]
        check_size(graph, most_operations(self.dim))
        if self.has_epoch:
            names[EPOCH] = graph.add("input", detail=EPOCH)
            values = since_epoch(graph, values, Value(graph, self.dim), names[EPOCH])
        return graph, names, values


@lru_cache(maxsize=256)
def _terms(equations: Equations) -> SplitTerms:
    graph, _, v = equations.read()
    with np.errstate(all="ignore"):
        return split(graph, v, equations.swept, discrete=equations.discrete, careful=equations.careful)


def check_names(names: Iterable[object]) -> None:
    seen = set()
    for name in names:
        if not isinstance(name, str) or not NAME.fullmatch(name) or not name.isidentifier():
            raise InputError(f"{name!r} cannot name a coordinate or parameter. Use letters, digits and _.")
        if name == "t":
            raise InputError("The name 't' is time. Give the coordinate or parameter another name.")
        if name in seen:
            raise InputError(f"The name {name!r} is used twice among coordinates, parameters and definitions.")
        seen.add(name)
