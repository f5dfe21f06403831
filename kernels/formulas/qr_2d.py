"""The continuous QR method written out for n = 2. Indices count from 1, as in the paper; see `qr_looped`."""

from ..lanes.functions import exp
from ..lanes.graph import Number
from ..lanes.primitives import sqrt
from .matrices import Array, array, contracted
from .states import QRState


def gram_schmidt(r: Array) -> tuple[Array, Array]:
    r12 = r[0, 1]
    L11 = sqrt(1 + r12 * r12)
    L22 = 1 / L11
    L21 = r12 * L22
    return array([[L22, -L21], [L21, L22]]), array([[L11, 0.0], [L21, L22]])


def frame_variation(L: Array, dr_W: Array) -> tuple[Array, Array]:
    """The last row of dr is zero, and det L = 1."""
    d11 = L[1, 1]
    theta12, eta1 = -d11 * dr_W[0, 1], -d11 * dr_W[0, 0]
    return array([[0.0, theta12], [-theta12, 0.0]]), array([eta1, -eta1])


def driving_terms(X_bar: Array, delta: Array, L: Array) -> Array:
    Y1 = X_bar[:, :, 0] * (delta[0] * L[0, 0]) + X_bar[:, :, 1] * (delta[1] * L[1, 0])
    Y2 = X_bar[:, :, 1] * (delta[1] * L[1, 1])
    return array([Y1, Y2])


def _in_frame(C: Array, cos: Number, sin: Number) -> Array:
    """Q^T C Q for a rotation Q. The squares serve every C, which saves half the products."""
    cc, cs, ss = cos * cos, cos * sin, sin * sin
    (C11, C12), (C21, C22) = C
    mixed, gap = cs * (C12 + C21), cs * (C22 - C11)
    return array(
        [
            [cc * C11 + ss * C22 + mixed, cc * C12 - ss * C21 + gap],
            [cc * C21 - ss * C12 + gap, ss * C11 + cc * C22 - mixed],
        ]
    )


def rates(s: QRState, G: Array, X: Array) -> QRState:
    _, L = gram_schmidt(s.r)  # first, so that other work goes on while its root and quotient are awaited
    cos, sin = s.Q[:, 0]
    Q = array([[cos, -sin], [sin, cos]])  # a flow keeps det Q = 1
    (G11, G12), (G21, G22) = _in_frame(G, cos, sin)
    A12 = G12 + G21
    ratio = exp(s.log_delta[1] - s.log_delta[0])
    c12 = A12 * ratio
    Q_dot = array([[-sin * G21, -cos * G21], [cos * G21, -sin * G21]])
    dot = QRState(Q_dot, array([G11, G22]), array([[0.0, c12], [0.0, 0.0]]), s.psi, s.phi, s.xi)
    if not len(s.psi):
        return dot

    spin, _ = frame_variation(L, array([[c12 * L[1, 0], c12 * L[1, 1]], [0.0, 0.0]]))
    dot.psi, dot.phi, dot.xi = (array([spin[1, 0] * z[1], spin[0, 1] * z[0]]) for z in (s.psi, s.phi, s.xi))
    delta1 = exp(s.log_delta[0])
    X_bar = array([_in_frame(Z, cos, sin) for Z in contracted(Q.T, X)])
    Y = driving_terms(X_bar, array([delta1, delta1 * ratio]), L)
    for k, ((Y11, Y12), (Y21, Y22)) in enumerate(Y):
        (psi1, psi2), phi21 = s.psi[k], s.phi[k, 1, 0]
        dA12 = 2 * (G22 - G11) * phi21 + (Y12 + Y21)
        phi21_dot = (G22 - G11) * phi21 + Y21
        dot.psi[k] += array([Y11 + A12 * phi21, Y22 - A12 * phi21])
        dot.phi[k] += array([[0.0, -phi21_dot], [phi21_dot, 0.0]])
        dot.xi[k, 0, 1] = dot.xi[k, 0, 1] + dA12 * ratio + c12 * (psi2 - psi1)
    return dot
