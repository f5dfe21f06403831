"""The continuous QR method written out for n = 3. Indices count from 1, as in the paper; see `qr_looped`."""

import numpy as np

from ..lanes.functions import exp
from ..lanes.graph import Number
from ..lanes.primitives import sqrt
from .matrices import Array, array, project_hessian
from .states import QRState


def _upper(z12: Number, z13: Number, z23: Number) -> Array:
    return array([[0.0, z12, z13], [0.0, 0.0, z23], [0.0, 0.0, 0.0]])


def _skew(z21: Number, z31: Number, z32: Number) -> Array:
    return array([[0.0, -z21, -z31], [z21, 0.0, -z32], [z31, z32, 0.0]])


def gram_schmidt(r: Array) -> tuple[Array, Array]:
    r12, r13, r23 = r[0, 1], r[0, 2], r[1, 2]
    normal = array([r12 * r23 - r13, -r23, 1.0])  # the cross product of the first two rows
    L11, area = sqrt(r[0] @ r[0]), sqrt(normal @ normal)
    d11, L33 = 1 / L11, 1 / area
    w1, w3 = r[0] * d11, normal * L33
    w2 = array([w3[1] * w1[2] - w3[2] * w1[1], w3[2] * w1[0] - w3[0] * w1[2], w3[0] * w1[1] - w3[1] * w1[0]])
    L = array([[L11, 0.0, 0.0], [(r12 + r13 * r23) * d11, area * d11, 0.0], [w1[2], w2[2], L33]])
    return array([w1, w2, w3]).T, L


def frame_variation(L: Array, dr_W: Array) -> tuple[Array, Array]:
    """The last row of dr is zero, and det L = 1."""
    d11, d22 = 1 / L[0, 0], L[0, 0] * L[2, 2]
    eta1, theta12, theta13 = -d11 * dr_W[0]
    eta2 = -d22 * (dr_W[1, 1] + L[1, 0] * theta12)
    theta23 = -d22 * (dr_W[1, 2] + L[1, 0] * theta13)
    return _skew(-theta12, -theta13, -theta23), array([eta1, eta2, -eta1 - eta2])


def driving_terms(X_bar: Array, delta: Array, L: Array) -> Array:
    X1, X2, X3 = X_bar[:, :, 0], X_bar[:, :, 1], X_bar[:, :, 2]
    Y1 = X1 * (delta[0] * L[0, 0]) + X2 * (delta[1] * L[1, 0]) + X3 * (delta[2] * L[2, 0])
    Y2 = X2 * (delta[1] * L[1, 1]) + X3 * (delta[2] * L[2, 1])
    Y3 = X3 * (delta[2] * L[2, 2])
    return array([Y1, Y2, Y3])


def rates(s: QRState, G: Array, X: Array) -> QRState:
    _, L = gram_schmidt(s.r)  # first, so that other work goes on while its roots and quotients are awaited
    (G11, G12, G13), (G21, G22, G23), (G31, G32, G33) = s.Q.T @ (G @ s.Q)
    A12, A13, A23 = G12 + G21, G13 + G31, G23 + G32
    ratio12 = exp(s.log_delta[1] - s.log_delta[0])
    ratio23 = exp(s.log_delta[2] - s.log_delta[1])
    ratio13 = ratio12 * ratio23
    c12, c13, c23 = A12 * ratio12, A13 * ratio13, A23 * ratio23
    r23 = s.r[1, 2]
    r_dot = _upper(c12, c13 + c12 * r23, c23)
    dot = QRState(s.Q @ _skew(G21, G31, G32), array([G11, G22, G33]), r_dot, s.psi, s.phi, s.xi)
    if not len(s.psi):
        return dot

    spin, _ = frame_variation(L, _upper(c12, c13, c23) @ L)
    dot.psi, dot.phi, dot.xi = map(np.empty_like, (s.psi, s.phi, s.xi))
    delta = exp(s.log_delta[0]) * array([1.0, ratio12, ratio13])
    for k, Y in enumerate(driving_terms(project_hessian(X, s.Q, s.Q), delta, L)):
        # One direction after another, so that few numbers wait for a register.
        dot.psi[k], dot.phi[k], dot.xi[k] = (np.tensordot(spin[:, k], z, 1) for z in (s.psi, s.phi, s.xi))
        (Y11, Y12, Y13), (Y21, Y22, Y23), (Y31, Y32, Y33) = Y
        psi1, psi2, psi3 = s.psi[k]
        phi21 = s.phi[k, 1, 0]
        phi31 = s.phi[k, 2, 0]
        phi32 = s.phi[k, 2, 1]
        dot.psi[k] += array(
            [
                Y11 + A12 * phi21 + A13 * phi31,
                Y22 - A12 * phi21 + A23 * phi32,
                Y33 - A13 * phi31 - A23 * phi32,
            ]
        )
        d21 = Y21 + (G22 - G11) * phi21 + A23 * phi31
        d31 = Y31 + (G33 - G11) * phi31
        d32 = Y32 + (G33 - G22) * phi32 - A12 * phi31
        dot.phi[k] += _skew(d21, d31, d32)
        dA12 = d21 + Y12 + (G22 - G11) * phi21 + A13 * phi32
        dA13 = d31 + Y13 + (G33 - G11) * phi31 + A23 * phi21 - A12 * phi32
        dA23 = d32 + Y23 + (G33 - G22) * phi32 - A13 * phi21
        dc12 = dA12 * ratio12 + c12 * (psi2 - psi1)
        dc13 = dA13 * ratio13 + c13 * (psi3 - psi1)
        dc23 = dA23 * ratio23 + c23 * (psi3 - psi2)
        dot.xi[k] += _upper(dc12, dc13 + dc12 * r23 + c12 * s.xi[k, 1, 2], dc23)
    return dot
