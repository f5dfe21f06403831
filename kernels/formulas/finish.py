"""From a method's state to the singular value decomposition of M and its derivatives.

The paper takes Lambda = Delta/d and V = W, which hold only at long times. The exact finish takes the
SVD by one-sided Jacobi rotations. It works on columns divided by their Delta, so that no size of
log Lambda overflows, and gets the derivatives from first-order perturbation of the result.
"""

from dataclasses import dataclass

import numpy as np

from ..lanes.functions import log
from ..lanes.graph import Number
from ..lanes.primitives import copysign, minimum, sqrt, where
from . import qr
from .matrices import (
    Array,
    any_of,
    array,
    identity,
    largest,
    pairs,
    product,
    rotation,
    stack,
    stretch_ratios,
    turn_directions,
    turned,
    zeros,
)
from .states import Decomposition, DirectState, Packing, QRState

ORTHOGONAL = 1e-15  # the cosine between columns that counts as zero
MOST_SWEEPS = 12  # convergence is quadratic: this only stops a chase after round-off
VANISHED = 1e-64  # the square of a column of the direct method that holds nothing, and would underflow


@dataclass
class Factors:
    """M = Q B diag(exp(log_scale)) W^T. Derivatives are along the columns of W."""

    Q: Array
    B: Array
    log_scale: Array
    W: Array
    phi: Array  # Q^T dQ
    dB: Array  # the derivative of B diag(exp(log_scale)), scaled like B
    theta: Array  # W^T dW


@dataclass
class Jacobi:
    """B after some rotations, their product `turn`, and that product as it acts on scaled columns."""

    B: Array
    turn: Array
    scaled_turn: Array
    ratios: Array
    sweeps: Array


def jacobi_packing(n: int) -> Packing[Jacobi]:
    return Packing(
        Jacobi,
        B=("full", (n, n)),
        turn=("full", (n, n)),
        scaled_turn=("full", (n, n)),
        ratios=("unit upper", (n, n)),
        sweeps=("full", (1,)),
    )


def _frame(s: QRState) -> tuple[Array, Array, Array, Array]:
    """W, L, theta and eta."""
    formulas = qr.formulas(len(s.r))
    W, L = formulas.gram_schmidt(s.r)
    variations = [formulas.frame_variation(L, product(xi, W)) for xi in s.xi]
    return W, L, stack((theta for theta, _ in variations), s.xi), stack((eta for _, eta in variations), s.psi)


def asymptotic(s: QRState, P: Array) -> Decomposition:
    W, L, theta, eta = _frame(s)
    log_stretch = s.log_delta + array([log(entry) for entry in np.diag(L)])
    return Decomposition(s.Q, log_stretch, P @ W, s.psi - eta, s.phi, theta)


def qr_factors(s: QRState, P: Array) -> Factors:
    W, L, theta, _ = _frame(s)
    rows = stretch_ratios(s.log_delta).T
    dB = s.psi[:, :, None] * (rows * L) + rows * np.tril(product(s.xi, W) + product(L, theta))
    return Factors(s.Q, rows * L, s.log_delta, P @ W, s.phi, dB, theta)


def direct_factors(s: DirectState) -> Factors:
    n = len(s.M)
    size = largest(abs(entry) for entry in s.M.flat)
    dB = np.moveaxis(s.K, -1, 0) * (1 / size) if len(s.K) else s.K
    still = zeros(*s.K.shape)
    return Factors(identity(n), s.M * (1 / size), array([log(size)] * n), identity(n), still, dB, still)


def jacobi_start(f: Factors) -> Jacobi:
    n = len(f.B)
    return Jacobi(f.B, identity(n), identity(n), stretch_ratios(f.log_scale), zeros(1))


def _plane(j: Jacobi, p: int, q: int) -> tuple[Number, Number, Number]:
    """For two columns: the difference of their true squares, their dot product, and whether to rotate them."""
    bp, bq, g = j.B[:, p], j.B[:, q], j.ratios[p, q]
    gap, overlap = bp @ bp - g * g * (bq @ bq), bp @ bq
    oblique = overlap * overlap > ORTHOGONAL**2 * ((bp @ bp) * (bq @ bq))
    worthwhile = (j.sweeps[0] < MOST_SWEEPS) & (bp @ bp + bq @ bq > VANISHED)
    return gap, overlap, (oblique | (gap < -ORTHOGONAL * (bp @ bp))) & worthwhile


def needs_sweep(j: Jacobi) -> Number:
    return any_of(_plane(j, p, q)[2] for p, q in pairs(len(j.B)))


def sweep(j: Jacobi) -> Jacobi:
    """Rotate each pair of columns to orthogonality, the longer first. A converged lane is left exactly as it is."""
    n = len(j.B)
    for p, q in pairs(n):
        gap, overlap, needed = _plane(j, p, q)
        g = j.ratios[p, q]
        inverse = 1 / sqrt(gap * gap + 4 * (g * overlap) * (g * overlap))
        major = sqrt(0.5 + 0.5 * abs(gap) * inverse)  # of the cosine and sine, the one without cancellation
        minor_over_g = overlap * inverse / major
        cos = where(needed, where(gap >= 0, major, abs(g * minor_over_g)), 1.0)
        sin_over_g = where(needed, where(gap >= 0, minor_over_g, copysign(major, overlap) / g), 0.0)
        scaled = rotation(cos, sin_over_g)
        scaled[1, 0] = g * (g * sin_over_g)
        turn = turned(j.turn, rotation(cos, g * sin_over_g), p, q)
        j = Jacobi(turned(j.B, scaled, p, q), turn, turned(j.scaled_turn, scaled, p, q), j.ratios, j.sweeps)
    return Jacobi(j.B, j.turn, j.scaled_turn, j.ratios, j.sweeps + 1)


def conclude(f: Factors, j: Jacobi) -> Decomposition:
    """Where two Lambda are equal, only that pair's entries of Phi and Theta are infinite."""
    n = len(j.B)
    norms = array([sqrt(column @ column) for column in j.B.T])
    inverse = 1 / norms
    U = j.B * inverse
    log_stretch = f.log_scale + array([log(norm) for norm in norms])
    for mu in range(1, n):
        log_stretch[mu] = minimum(log_stretch[mu - 1], log_stretch[mu])  # equal ones may differ by round-off

    C = product(U.T, product(f.dB, j.scaled_turn)) * inverse  # [kappa, mu, nu] = u_mu . dM e_nu / Lambda_nu
    Phi = product(product(U.T, f.phi), U)
    Theta = product(product(j.turn.T, f.theta), j.turn)
    for mu, nu in pairs(n):
        gamma = j.ratios[mu, nu] * norms[nu] * inverse[mu]
        pole = 1 / (1 - gamma * gamma)
        Theta[:, mu, nu] -= gamma * pole * (C[:, mu, nu] + C[:, nu, mu])
        Phi[:, mu, nu] -= pole * (gamma * gamma * C[:, mu, nu] + C[:, nu, mu])
    Phi, Theta = (np.triu(z, 1) - np.swapaxes(np.triu(z, 1), 1, 2) for z in (Phi, Theta))
    Psi, Phi, Theta = (turn_directions(j.turn, z) for z in (np.diagonal(C, axis1=1, axis2=2), Phi, Theta))
    return Decomposition(f.Q @ U, log_stretch, f.W @ j.turn, Psi, Phi, Theta)
