"""Composing the QR state with a map: one iteration of a discrete map, or one window of a flow."""

import math
import operator
from typing import NamedTuple

import numpy as np

from ..lanes.functions import exp, log
from ..lanes.graph import Number
from ..lanes.primitives import equal, maximum, where
from ..rules import collapse
from . import qr
from .matrices import (
    Array,
    all_of,
    any_of,
    array,
    factor_qr,
    givens,
    identity,
    pairs,
    product,
    project_hessian,
    rotation,
    stretch_ratios,
    turn_directions,
    turned,
    zeros,
)
from .states import QRState

CLEAR = 1e6  # times what the stand-ins add to the leading mode
STAND_IN = 1e-30  # for zero, so that the other directions survive


def fold(s: QRState, M: Array, K: Array) -> QRState:
    """The state after a well-conditioned map with Jacobian M and Hessian K."""
    return _compose(s, *factor_qr(product(M, s.Q)), K)


class Iterate(NamedTuple):
    state: QRState
    blurred: Number  # the first mode that has lost digits, counted from 0 but at least 1; or else 0
    collapsed: Number  # whether any has collapsed
    loss: Number  # of the blurred ones, in log Lambda


def fold_any(s: QRState, M: Array, K: Array, known: Number) -> Iterate:
    """The same for any map.

    `known` is the first blurred mode of the earlier iterations. If nothing that they left survives, every Delta is NaN.
    Rotations make errors in each row for itself, so a mode that lies along tiny rows keeps its digits.
    """
    Q, T = factor_qr(image := product(M, s.Q))
    terms = np.abs(M) @ np.abs(s.Q)
    sums = [np.abs(Q[:, i]) @ terms.sum(axis=1) for i in range(len(M))]
    blurred = list(map(collapse.is_blurred, np.diag(T), sums))
    vanishes = np.frompyfunc(operator.le, 2, 1)(np.abs(image), collapse.BLURRED * terms)
    is_lost = all_of(all_of(vanishes[:, j]) | ((known > 0) & (known <= j)) for j in range(len(M)))
    # If only the leading mode was sound, it must not now sink to the level of the stand-ins.
    noise = np.abs(T[0, 1:]) @ stretch_ratios(s.log_delta)[0, 1:] + STAND_IN * terms.sum()
    is_lost = is_lost | (equal(known, 1) & blurred[0] & (T[0, 0] < CLEAR * noise))
    collapsed, volume, loss = [], 1.0, 0.0
    for i, own_terms in enumerate(sums):
        believed = collapse.believed(T[i, i], own_terms)
        volume = volume * believed
        collapsed.append(collapse.collapses(T[i, i], own_terms, volume))
        loss = loss + where(blurred[i], collapse.loss_of(T[i, i], own_terms), 0.0)
        T[i, i] = where(is_lost, 1.0, where(collapsed[i], maximum(T[i, i], STAND_IN * terms.sum()), believed))
    new = _compose(s, Q, T, K)
    new.log_delta = array([where(is_lost, math.nan, entry) for entry in new.log_delta])
    # Only the last direction can collapse without spoiling the first one's derivatives.
    new.psi = new.psi * where(any_of(collapsed[:-1]), math.nan, 1.0)
    first: Number = 0.0
    for i in reversed(range(len(M))):
        first = where(blurred[i], float(max(i, 1)), first)
    return Iterate(new, first, any_of(collapsed) | is_lost, loss)


def _compose(s: QRState, Q: Array, T: Array, K: Array) -> QRState:
    n = len(T)
    ratios = stretch_ratios(s.log_delta)
    inverse = 1 / np.diag(T)
    weights = ratios * inverse[:, None]
    N = np.triu(T * weights, 1) + identity(n)
    log_delta = s.log_delta + array([log(entry) for entry in np.diag(T)])
    new = QRState(Q, log_delta, N @ s.r, s.psi.copy(), s.phi.copy(), s.xi.copy())
    if not len(s.psi):
        return new

    formulas = qr.formulas(n)
    _, L = formulas.gram_schmidt(s.r)
    delta = exp(s.log_delta[0]) * ratios[0]
    for k, Y in enumerate(formulas.driving_terms(project_hessian(K, Q, s.Q), delta, L)):
        # T, not Q^T M Q: its exact zeros keep the larger entries of phi out of the smaller ones.
        new.phi[k], dT = _split_variation(product(T, s.phi[k]) + Y, T, inverse)
        new.psi[k] = s.psi[k] + np.diag(dT) * inverse
        dN = np.triu(dT * weights + N * (s.psi[k][None, :] - new.psi[k][:, None]), 1)
        new.xi[k] = product(N, s.xi[k]) + product(dN, s.r)
    turn = _frame_turn(N @ L)
    new.psi, new.phi, new.xi = (turn_directions(turn, z) for z in (new.psi, new.phi, new.xi))
    return new


def _split_variation(B: Array, T: Array, inverse: Array) -> tuple[Array, Array]:
    """Solve B = phi T + dT for skew phi and upper triangular dT."""
    phi = zeros(*B.shape)
    for j in range(len(B) - 1):
        known = product(phi[j + 1 :, :j], T[:j, j, None])[:, 0] if j else 0.0
        phi[j + 1 :, j] = (B[j + 1 :, j] - known) * inverse[j]
        phi[j, j + 1 :] = -phi[j + 1 :, j]
    return phi, np.triu(B - product(phi, T))


def _frame_turn(B: Array) -> Array:
    """W^T W_new, by rotations that make B lower triangular; they keep tiny entries to full relative accuracy."""
    n = len(B)
    turn = identity(n)
    for p, q in pairs(n):
        J = rotation(*givens(B[p, p], B[p, q]))
        B, turn = turned(B, J, p, q), turned(turn, J, p, q)
        B[p, q] = 0.0
    return turn
