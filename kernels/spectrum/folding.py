"""Folding a window's tangent vectors into an orbit's QR state.

The vectors are first sorted by their true lengths, so that T stays of order one however the modes overtake each other.
"""

import math
from typing import Any

from ..addresses import start_of
from ..rules import collapse
from ..stepping.calling import call_with
from .vectors import add, assign, clear, dot, plain, scale

CANCELLED = 1e-4  # of a vector's length: what is left after more has cancelled is made orthogonal again
MOST_SPREAD = math.log(1e8)
MOST_PASSES = 12
NOISE = 1e-10  # a smaller component of a unit vector may be only round-off
NEGLIGIBLE = 1e-18
SIZE_SHARE = 1 / 8  # by which the vectors' own growth counts towards the spread, against overflow


@plain
def factorise(leg: Any, Y: Any, log_delta: Any, work: Any) -> float:
    """Y[:, order] = Z^T R. Returns the spread: the logarithm of the factor by which round-off has grown."""
    lengths = work.numbers[0]
    keys = work.numbers[1]
    order = work.order
    for j in range(len(order)):
        _gather(work.Z[0], Y, j)
        lengths[j] = math.sqrt(dot(work.Z[0], work.Z[0]))
        keys[j], place = log_delta[j] + math.log(lengths[j] + 1e-300), j
        while place and keys[order[place - 1]] < keys[j]:
            order[place], place = order[place - 1], place - 1
        order[place] = j

    for by_lapack in (leg.geqrf != 0, False):
        for j in range(len(order)):
            _gather(work.Z[j], Y, order[j])
        if by_lapack:
            _householder(leg, work)
        else:
            _gram_schmidt(work, log_delta, leg.discrete)
        spread = 0.0
        for j in range(len(order)):
            length = lengths[order[j]] + 1e-300
            spread = max(spread, math.log(length / (work.R[j, j] + 1e-300)), SIZE_SHARE * abs(math.log(length)))
        if not (by_lapack and leg.discrete) or spread < MOST_SPREAD:  # reflections lose the digits of tiny rows
            break
    return spread


@plain
def _gather(target: Any, Y: Any, j: int) -> None:
    block, lane = Y[j // Y.shape[2]], j % Y.shape[2]
    for i in range(len(target)):
        target[i] = block[i, lane]


@plain
def _gram_schmidt(work: Any, log_delta: Any, pivots: bool) -> None:
    """Its errors are small in each coordinate for itself, so it keeps the modes of a map whose rows differ hugely.

    One iterate of such a map can change the order of the modes, so it needs `pivots`.
    """
    Z, R, order, whole = work.Z, work.R, work.order, work.numbers[2]
    for j in range(len(Z)):
        clear(R[j])
        whole[j] = work.numbers[0, order[j]]
    for j in range(len(Z)):
        if work.halt[0]:
            return
        best, best_key, length = j, -math.inf, 0.0
        candidates = len(Z) - j if pivots else 1
        for later in range(j, j + candidates):
            rest = _remainder(Z, R, whole, j, later)
            key = log_delta[order[later]] + math.log(rest + 1e-300) if pivots else 0.0
            if later == j or key > best_key:
                best, best_key, length = later, key, rest
        if best != j:
            order[j], order[best], whole[j], whole[best] = order[best], order[j], whole[best], whole[j]
            for i in range(Z.shape[1]):
                Z[j, i], Z[best, i] = Z[best, i], Z[j, i]
            for i in range(j):
                R[i, j], R[i, best] = R[i, best], R[i, j]
        R[j, j] = length
        if length == 0:  # any new direction will do
            for i in range(Z.shape[1]):
                Z[j, i] = math.sin(1.0 + 12.9898 * (i + 1) * (j + 1))
            whole[j] = math.inf
            length = _remainder(Z, work.T, whole, j, j)
        scale(Z[j], 1 / length)
        for later in range(j + 1, len(Z)):
            R[j, later] = dot(Z[j], Z[later])
            add(Z[later], -R[j, later], Z[j])


@plain
def _remainder(Z: Any, R: Any, whole: Any, done: int, j: int) -> float:
    """The length of vector j. If that is far less than it was when `whole`, it is first made orthogonal again."""
    length = math.sqrt(dot(Z[j], Z[j]))
    for _ in range(MOST_PASSES):
        if not 0 < length < CANCELLED * whole[j]:
            break
        for i in range(done):
            overlap = dot(Z[i], Z[j])
            add(Z[j], -overlap, Z[i])
            R[i, j] += overlap
        whole[j], length = length, math.sqrt(dot(Z[j], Z[j]))
    return length


@plain
def _householder(leg: Any, work: Any) -> None:
    Z, R, numbers = work.Z, work.R, start_of(work.integers)
    n = numbers
    k = numbers + 4
    size = numbers + 8
    info = numbers + 12
    a = start_of(Z)
    tau = start_of(work.numbers[2])
    space = start_of(work.lapack)
    call_with(leg.geqrf, (n, k, a, n, tau, space, size, info))
    signs = work.numbers[3]
    for i in range(len(Z)):
        signs[i] = math.copysign(1.0, Z[i, i])
        for j in range(len(Z)):
            R[i, j] = signs[i] * Z[j, i] if j >= i else 0.0
    call_with(leg.orgqr, (n, k, k, a, n, tau, space, size, info))
    for i in range(len(Z)):
        scale(Z[i], signs[i])


@plain
def record_losses(account: Any, Y: Any, work: Any) -> None:
    """After one iterate of a map: which modes have lost digits, or have collapsed."""
    rows, volume = work.numbers[2], 1.0
    for i in range(Y.shape[1]):
        rows[i] = 0.0
        for block in range(len(Y)):
            for lane in range(Y.shape[2]):
                rows[i] = max(rows[i], abs(Y[block, i, lane]))
    for j in range(len(work.Z)):
        terms = 0.0
        for i in range(Y.shape[1]):
            terms += abs(work.Z[j, i]) * rows[i] if abs(work.Z[j, i]) > NOISE else 0.0
        factor = work.R[j, j]
        volume = min(volume * collapse.believed(factor, terms), 1e100)
        if collapse.collapses(factor, terms, volume):
            account.sound = min(account.sound, j)
            return
        if collapse.is_blurred(factor, terms):
            account.blurred = min(account.blurred, j + 1) if account.blurred else j + 1
            account.round_off += collapse.loss_of(factor, terms)
            work.R[j, j] = collapse.believed(factor, terms)


@plain
def fold(leg: Any, log_delta: Any, Q: Any, T: Any, work: Any) -> float:
    """Takes what `factorise` has left into the state. Returns the largest change of a log Delta, either way."""
    k, N, old, change = len(T), work.R, work.numbers[2], 0.0
    for i in range(k):
        old[i] = log_delta[work.order[i]]
        assign(work.T[i], 1.0, T[work.order[i]])
        assign(Q[i], 1.0, work.Z[i])
    for i in range(k):
        diagonal = N[i, i] if N[i, i] else 1e-30 * work.numbers[0, work.order[i]] + 1e-150
        log_delta[i], change = old[i] + math.log(diagonal), max(change, abs(math.log(diagonal)))
        N[i, i] = 1.0
        for j in range(i + 1, k):
            weight = N[i, j] / diagonal * math.exp(min(old[j] - old[i], 300.0)) if old[j] - old[i] > -80 else 0.0
            N[i, j] = weight if abs(weight) > NEGLIGIBLE else 0.0
    if leg.trmm:
        numbers, one = start_of(work.integers), work.numbers[3]
        one[0] = 1.0
        letters, size = numbers + 16, numbers + 4
        arguments = letters, letters + 4, letters + 8, letters + 8, size, size, start_of(one), start_of(N), size
        call_with(leg.trmm, (*arguments, start_of(work.T), size))
    else:
        for i in range(k):
            for j in range(i + 1, k):
                if N[i, j]:
                    add(work.T[i], N[i, j], work.T[j])
    for i in range(k):
        length = math.sqrt(dot(work.T[i], work.T[i]))
        assign(T[i], 1 / length, work.T[i])
        log_delta[i] += math.log(length)
    return change
