"""Small matrices whose entries are floats or lanes."""

from collections.abc import Iterable
from functools import reduce
from itertools import combinations
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..lanes.calculus import number_at
from ..lanes.functions import exp
from ..lanes.graph import Number, Value
from ..lanes.primitives import equal, graph_of, maximum, minimum, sqrt, where

Array: TypeAlias = NDArray[Any]

UNROLLED_DIMENSIONS = 5


def array(entries: Any) -> Array:
    return np.array(entries, dtype=object)


def zeros(*shape: int) -> Array:
    return np.full(shape, 0.0, dtype=object)


def identity(n: int) -> Array:
    return np.eye(n).astype(object)


def stack(matrices: Iterable[Array], like: Array) -> Array:
    """One matrix for each derivative direction; there may be none."""
    return array(list(matrices)).reshape(like.shape)


def pairs(n: int) -> list[tuple[int, int]]:
    return list(combinations(range(n), 2))


def largest(numbers: Iterable[Number]) -> Number:
    return reduce(maximum, numbers)


def smallest(numbers: Iterable[Number]) -> Number:
    return reduce(minimum, numbers)


def any_of(conditions: Iterable[Number]) -> Number:
    return reduce(lambda a, b: a | b, conditions, False)


def all_of(conditions: Iterable[Number]) -> Number:
    return reduce(lambda a, b: a & b, conditions, True)


def product(A: Array, B: Array) -> Array:
    """A @ B. In many dimensions each entry is recorded as one dot product, not term by term."""
    graph = graph_of(*A.flat, *B.flat) if A.shape[-1] > UNROLLED_DIMENSIONS else None
    if graph is None:
        return np.asarray(A @ B)

    def indices(C: Array) -> Array:
        """-1 for a structural zero."""
        found = [graph.index(x) if isinstance(x, Value) or x != 0 else -1 for x in C.flat]
        return np.array(found, int).reshape(C.shape)

    def dot(terms: list[int]) -> Number:
        if len(terms) > 2:
            return graph.record("dot", tuple(terms))
        return number_at(graph, terms[0]) * number_at(graph, terms[1]) if terms else 0.0

    factors = np.stack(
        np.broadcast_arrays(indices(A)[..., None, :], np.swapaxes(indices(B), -1, -2)[..., None, :, :]), -1
    )
    present = (factors >= 0).all(axis=-1)
    flat = factors[present].ravel().tolist()
    ends = (2 * np.cumsum(present.sum(axis=-1))).tolist()
    return array([dot(flat[start:end]) for start, end in zip([0, *ends], ends)]).reshape(present.shape[:-1])


def contracted(C: Array, tensor: Array) -> Array:
    """The product of a matrix with the first axis of a tensor."""
    return product(C, tensor.reshape(len(tensor), -1)).reshape(len(C), *tensor.shape[1:])


def skew_from_lower(C: Array) -> Array:
    lower = np.tril(C, -1)
    return lower - np.swapaxes(lower, -1, -2)


def symmetric_from_upper(C: Array) -> Array:
    return np.triu(C) + np.swapaxes(np.triu(C, 1), -1, -2)


def turn_directions(C: Array, derivatives: Array) -> Array:
    """Derivatives along the columns of W C, from those along the columns of W."""
    return contracted(C.T, derivatives) if len(derivatives) else derivatives


def project_hessian(X: Array, left: Array, right: Array) -> Array:
    """X[i, j, l] left[i, mu] right[j, nu] right[l, sigma], computing half of the symmetric pair."""
    n = len(right)
    mixed = (entry for j, m in pairs(n) for entry in X[:, j, m])
    if n <= UNROLLED_DIMENSIONS and not any(isinstance(entry, Value) or entry != 0 for entry in mixed):
        squares = array([np.outer(row, row) for row in right])  # these serve every mu
        return contracted(product(left.T, np.diagonal(X, axis1=1, axis2=2)), squares)
    return array([symmetric_from_upper(product(right.T, product(Z, right))) for Z in contracted(left.T, X)])


def stretch_ratios(log_delta: Array) -> Array:
    """[mu, sigma] = Delta_sigma / Delta_mu on and above the diagonal, without forming a Delta."""
    ratios = identity(len(log_delta))
    for mu, sigma in pairs(len(log_delta)):
        ratios[mu, sigma] = ratios[mu, sigma - 1] * exp(log_delta[sigma] - log_delta[sigma - 1])
    return ratios


def rotation(cos: Number, sin: Number) -> Array:
    return array([[cos, -sin], [sin, cos]])


def givens(a: Number, b: Number) -> tuple[Number, Number]:
    """The cosine and sine of the direction of (a, b)."""
    length = sqrt(a * a + b * b)
    null = equal(length, 0)
    inverse = 1 / where(null, 1.0, length)
    return where(null, 1.0, a * inverse), b * inverse


def turned(C: Array, J: Array, p: int, q: int) -> Array:
    """C times the matrix that is the 2 x 2 J in the plane (p, q), and the identity elsewhere."""
    result = C.copy()
    result[..., [p, q]] = C[..., [p, q]] @ J
    return result


def factor_qr(M: Array) -> tuple[Array, Array]:
    """M = Q T, with no negative entry on the diagonal of T. Rotations keep Q orthogonal however M is conditioned."""
    n = len(M)
    Q, T = identity(n), M.copy()
    for p, q in pairs(n):
        J = rotation(*givens(T[p, p], T[q, p]))
        Q, T = turned(Q, J, p, q), turned(T.T, J, p, q).T
        T[q, p] = 0.0
    Q[:, -1] *= where(T[-1, -1] < 0, -1.0, 1.0)
    T[-1, -1] = abs(T[-1, -1])
    return Q, T


def reorthogonalised(Q: Array) -> Array:
    """One Newton-Schulz step, which squares the drift from orthogonality."""
    return Q + product(Q, 0.5 * (identity(len(Q)) - symmetric_from_upper(product(Q.T, Q))))
