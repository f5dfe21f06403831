"""What each method keeps for a trajectory, and how that is packed into rows.

Derivative arrays have the direction kappa as their first index. Where no derivative is wanted
that axis is empty, and the same formulas do no work on it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Generic, Literal, NamedTuple, TypeVar

import numpy as np

from ..lanes.graph import Number
from .matrices import Array, identity, zeros

Structure = Literal["full", "upper", "unit upper", "skew", "symmetric"]  # of the last two axes
State = TypeVar("State")


class Jet(NamedTuple):
    """A flow's velocity, or a map's image, with its first two derivatives at a point."""

    v: Array
    G: Array  # [i, j] = dv_i/dx_j
    X: Array  # [i, j, l] = d2v_i/dx_j dx_l
    status: Number = 0.0
    region: Number = 0.0  # changes at a kink, and is 1 where flow slides
    cell: tuple[Number, ...] = ()  # on a mesh, the size of its cell along each axis


@dataclass
class QRState:
    """M P = Q diag(exp(log_delta)) r, with derivatives along the columns of P W, where r = L W^T."""

    Q: Array
    log_delta: Array
    r: Array
    psi: Array  # [kappa, nu], of log_delta
    phi: Array  # [kappa, mu, nu], of Q, in its own frame
    xi: Array  # [kappa, mu, q], of r


@dataclass
class DirectState:
    M: Array
    K: Array  # [i, p, q] = dM[i, p]/da_q


@dataclass
class Decomposition:
    """M = U diag(exp(log_stretch)) V^T, with derivatives along the columns of V."""

    U: Array
    log_stretch: Array
    V: Array
    Psi: Array
    Phi: Array
    Theta: Array


class Packing(Generic[State]):
    """The independent entries of a state, in a fixed order."""

    def __init__(self, kind: type[State], **parts: tuple[Structure, tuple[int, ...]]) -> None:
        self.kind, self.parts = kind, parts
        self.entries = [(name, index) for name, part in parts.items() for index in _independent(*part)]
        self.size = len(self.entries)

    def pack(self, state: State) -> list[Number]:
        return [getattr(state, name)[index] for name, index in self.entries]

    def unpack(self, numbers: Sequence[Number]) -> State:
        arrays = {
            name: identity(shape[0]) if structure == "unit upper" else zeros(*shape)
            for name, (structure, shape) in self.parts.items()
        }
        for (name, index), number in zip(self.entries, numbers, strict=True):
            structure = self.parts[name][0]
            if structure in ("skew", "symmetric"):
                arrays[name][(*index[:-2], index[-1], index[-2])] = -number if structure == "skew" else number
            arrays[name][index] = number
        return self.kind(**arrays)


def _independent(structure: Structure, shape: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
    for index in np.ndindex(shape):
        if structure == "full":
            yield index
        elif structure == "skew":
            if index[-2] > index[-1]:
                yield index
        elif index[-2] < index[-1] or (structure == "symmetric" and index[-2] == index[-1]):
            yield index


def qr_packing(n: int, k: int) -> Packing[QRState]:
    """With the position and k = n directions, these are the paper's n(2n^2 + 3n + 3)/2 numbers."""
    return Packing(
        QRState,
        Q=("full", (n, n)),
        log_delta=("full", (n,)),
        r=("unit upper", (n, n)),
        psi=("full", (k, n)),
        phi=("skew", (k, n, n)),
        xi=("upper", (k, n, n)),
    )


def direct_packing(n: int, k: int) -> Packing[DirectState]:
    return Packing(DirectState, M=("full", (n, n)), K=("symmetric", (k, n, n)))


def svd_packing(n: int, k: int) -> Packing[Decomposition]:
    return Packing(
        Decomposition,
        U=("full", (n, n)),
        log_stretch=("full", (n,)),
        V=("full", (n, n)),
        Psi=("full", (k, n)),
        Phi=("skew", (k, n, n)),
        Theta=("skew", (k, n, n)),
    )


def qr_start(n: int, k: int) -> QRState:
    return QRState(identity(n), zeros(n), identity(n), zeros(k, n), zeros(k, n, n), zeros(k, n, n))


def direct_start(n: int, k: int) -> DirectState:
    return DirectState(identity(n), zeros(k, n, n))
