"""Keeping the Delta roughly in order.

If the starting frame is nearly a contracting direction, Delta_{mu+1}/Delta_mu grows, W flips within
a fraction of a step, and the derivatives are wrong for good. Exchanging two columns in time prevents it.
"""

import math

import numpy as np

from ..lanes.functions import exp, log
from ..lanes.graph import Number
from . import qr
from .matrices import Array, givens, plane_rotation, turn_directions, zeros
from .states import QRState

PIVOT_GAP = math.log(2.0)  # wide enough that a pair is not exchanged back and forth


def is_late(s: QRState, mu: int) -> Number:
    gap = s.log_delta[mu + 1] - s.log_delta[mu]
    return (gap > PIVOT_GAP) & (gap < 700)  # beyond that the ratio overflows, and the point has failed


def pivot(s: QRState, P: Array, mu: int) -> tuple[QRState, Array]:
    """Exchange columns mu and mu + 1 of M P and factor again. M and K do not change."""
    n, nu = len(P), mu + 1
    pair = [mu, nu]
    scale = zeros(2, 1)
    scale[:, 0] = 1.0, exp(s.log_delta[nu] - s.log_delta[mu])
    R, dR = s.r.copy(), s.xi.copy()
    R[pair] *= scale
    dR[:, pair] = scale * (s.psi[:, pair, None] * s.r[pair] + s.xi[:, pair])

    swap = plane_rotation(n, mu, nu, 0.0, 1.0)
    R, dR = R @ swap, dR @ swap
    a, b = R[mu, mu], R[nu, mu]
    J, generator = plane_rotation(n, mu, nu, *givens(a, b)), zeros(n, n)
    generator[nu, mu], generator[mu, nu] = 1.0, -1.0
    d_angle = ((a * dR[:, nu, mu] - b * dR[:, mu, mu]) * (1 / (a * a + b * b)))[:, None, None]
    R = np.triu(J.T @ R)
    dR = np.triu(J.T @ dR - d_angle * (generator @ R))

    log_delta, psi = s.log_delta.copy(), s.psi.copy()
    for row in pair:
        inverse = 1 / R[row, row]
        log_delta[row] = s.log_delta[mu] + log(R[row, row])
        psi[:, row] = dR[:, row, row] * inverse
        R[row] *= inverse
        R[row, row] = 1.0
        dR[:, row] = dR[:, row] * inverse - psi[:, row, None] * R[row]
    phi = J.T @ s.phi @ J + d_angle * generator

    # Only this pair of directions turns. Round-off in any other entry would mix in a far larger derivative.
    overlap = qr.formulas(n).gram_schmidt(s.r)[0].T @ swap @ qr.formulas(n).gram_schmidt(R)[0]
    turn = plane_rotation(n, mu, nu, overlap[mu, mu], overlap[nu, mu])
    psi, phi, xi = (turn_directions(turn, z) for z in (psi, phi, np.triu(dR, 1)))
    return QRState(s.Q @ J, log_delta, R, psi, phi, xi), P @ swap
