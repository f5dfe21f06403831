"""What an orbit keeps between folds, what describes a leg, and the memory that one thread works in."""

from typing import Any, NamedTuple

import numpy as np

ACCOUNT = np.dtype([(name, np.float64) for name in (
    "status",
    "clock",  # the time since t0, as a positive number
    "proposal",  # for the next step; 0 before the first
    "window",  # the steps between two folds
    "rate",  # the fastest that a mode grew or shrank in the last window
    "steps",
    "sound",  # how many of the leading modes have never collapsed
    "estimate",  # of a fixed step's error, the largest so far
    "least",  # these four are of log Lambda_1, as in `Control`
    "greatest",
    "rise",
    "earlier_rise",  # in the transient
    "onset",  # of chaos, as in `Evidence`
    "memory",  # as in `Control`
    "log_stretch",  # six for MEGNO: the exact log Lambda_1,
    "area",  # its integral,
    "mean_area",  # the integral of that over the clock,
    "last_step",  # and what the quadrature needs of the step before
    "stretch_slope",
    "mean_slope",
    # The states of format 3 lack the rest, so 0 stands for nothing known.
    "effort",  # these five are as in `Control`
    "spell",
    "reviewed",
    "fall",
    "exposure",
    "examined",  # the estimate of the last fixed step whose G was examined
    "blurred",  # the first mode, counted from 1, that has lost digits in an iterate of a map; or 0
    "round_off",  # what those losses add up to, in log Lambda
)])  # fmt: skip
OLDER_FIELDS = 20

LEG = np.dtype([
    *((name, np.int64) for name in (
        "velocity", "rates", "step",  # addresses of the routines
        "geqrf", "orgqr", "trmm",  # and of LAPACK's, or 0 where they would be slower
        "discrete", "own_steps", "megno", "kinks", "most_steps",
        "arguments", "exponents", "denominators", "roots", "cuts", "coefficients",  # the first row of each in a stage
    )),
    *((name, np.float64) for name in (
        "t0", "direction", "end", "goal", "longest", "log_tolerance",  # as in `Terms`
        "log_chaos", "log_horizon", "budget", "precision",
        "gross",  # an estimate at which a fixed step is refused
    )),
])  # fmt: skip


class Orbits(NamedTuple):
    """Each array has the orbits first. M start^T = Q^T diag(exp(log_delta)) T, where the rows of T have length 1."""

    account: Any
    x: Any
    log_delta: Any  # (k)
    Q: Any  # (k, n)
    T: Any  # (k, k)
    start: Any  # (k, n): the tangent vectors at t0
    lead: Any  # (k): the combination of those that has been stretched most, for MEGNO
    origin: Any  # x at t0

    @classmethod
    def blank(cls, count: int, n: int, k: int) -> "Orbits":
        return cls(np.zeros(count, ACCOUNT), *(np.zeros((count, *shape)) for shape in cls._shapes(n, k)[1:]))

    @staticmethod
    def _shapes(n: int, k: int) -> list[tuple[int, ...]]:
        return [(len(ACCOUNT.names or ()),), (n,), (k,), (k, n), (k, k), (k, n), (k,), (n,)]

    @classmethod
    def row_count(cls, n: int, k: int) -> int:
        return sum(int(np.prod(shape)) for shape in cls._shapes(n, k))

    def as_rows(self) -> Any:
        """This order is part of the file format. What format 3 lacks comes last."""
        account, *others = (part.view(float).reshape(len(self.x), -1) for part in self)
        return np.hstack([account[:, :OLDER_FIELDS], *others, account[:, OLDER_FIELDS:]])

    @classmethod
    def from_rows(cls, rows: Any, n: int, k: int) -> "Orbits":
        shapes = cls._shapes(n, k)[1:]
        older, *parts, newer = np.hsplit(rows, np.cumsum([OLDER_FIELDS, *(np.prod(shape) for shape in shapes)]))
        account = np.ascontiguousarray(np.hstack([older, newer])).view(ACCOUNT)[:, 0].copy()
        return cls(account, *(np.array(part, order="C").reshape(-1, *shape) for part, shape in zip(parts, shapes)))

    def take(self, chosen: Any) -> "Orbits":
        return Orbits(*(part[chosen] for part in self))


class Scheme(NamedTuple):
    a: Any  # (stages, stages)
    finals: Any  # (sums, stages): b, the weights of the error, and those of a coarser one if there is one
    c: Any
    between: Any  # (5, stages): the weights that interpolate at the `PLACES` of `lanes/bounds.py`
    spread: Any  # the rest is as in `Tableau` and `Estimator`
    order: int
    power: int
    decay_error: float
    stability: float
    resolution: float
    doubtful: float


class Work(NamedTuple):
    x: Any
    trial: Any  # a position, and the velocity routine's spare rows
    finals: Any  # (sums, n)
    constants: Any  # t, and then the leg's
    table: Any  # the step's length, and then `stages`
    stages: Any  # (stages + 1, outputs); the last is at the end of the step
    tangents: Any  # (2, vectors, n, lanes): before and after a step
    rows: Any  # (working rows, lanes)
    squares: Any  # (sums, lanes)
    probe: Any  # (n, lanes): vectors that G is applied to, for what a rule needs to know of it
    irregular: Any  # (2, n): weights with which the terms of a sum are unlikely to cancel
    seen: Any  # (2, n + kinks): what probes have shown
    roundings: Any  # (outputs)
    places: Any  # (5): a term's values along a step
    G: Any  # (n, n) for fixed steps, and seldom touched
    Z: Any  # (k, n)
    R: Any  # (k, k)
    T: Any  # (k, k)
    numbers: Any  # (4, n)
    order: Any  # (k) of integers
    integers: Any  # that LAPACK takes by address
    lapack: Any  # its working space
    account: Any  # a copy, for a window that may be done again
    halt: Any  # (1): once it is set, nobody wants the result
