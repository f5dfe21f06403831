"""The direct method: M and K themselves (Thiffeault 2002, section 3)."""

import numpy as np

from ..lanes.graph import Number
from ..lanes.primitives import where
from .matrices import UNROLLED_DIMENSIONS, Array, contracted, factor_qr, pairs, product, symmetric_from_upper, zeros
from .states import DirectState

# A window ends when the product of (mean Lambda^2)/Lambda_mu^2 passes this: a condition number of
# 300 to 2000, at which round-off in the smallest component of K is near 1e-12.
WINDOW_DISTORTION = 1e6
WINDOW_SCALE = 1e12  # on Lambda^2, against overflow where all directions stretch alike
OCTAVES = 64  # by which a run that never folds rescales M


def rates(s: DirectState, G: Array, X: Array) -> DirectState:
    n = len(G)
    K_dot = zeros(*s.K.shape)
    if len(s.K) and n > UNROLLED_DIMENSIONS:
        K_dot = contracted(G, s.K) + product(s.M.T, product(X, s.M))
    elif len(s.K):
        K_dot = contracted(G, s.K)
        # Products of rows of M serve every component, and are formed only where X has an entry.
        for j in range(n):
            K_dot += X[:, j, j, None, None] * np.outer(s.M[j], s.M[j])
        for j, m in pairs(n):
            K_dot += X[:, j, m, None, None] * (np.outer(s.M[j], s.M[m]) + np.outer(s.M[m], s.M[j]))
    return DirectState(product(G, s.M), symmetric_from_upper(K_dot))


def composed(first: DirectState, then: DirectState) -> DirectState:
    """The chain rule, which is the rates' formula with a map's derivatives for G and X."""
    return rates(first, then.M, then.K)


def scale_change(s: DirectState, octaves: Number) -> Number:
    """1 if M, stored as M / 2^octaves, is due to be divided by 2^OCTAVES; -1 if multiplied; else 0.

    While M is scaled down K is scaled as its square, which leaves the equations as they are. While M is scaled up K is
    scaled as M, and the stored M is kept so small that the term in its square stays as negligible as it truly is.
    """
    size, unit = (s.M * s.M).sum(), 4.0**OCTAVES
    too_large = where(octaves < 0, 2 / unit, unit)
    too_small = where(octaves > 0, 0.5, 1 / (unit * unit))
    return where(size > too_large, 1.0, where(size < too_small, -1.0, 0.0))


def rescaled(s: DirectState, octaves: Number) -> tuple[DirectState, Number]:
    change = scale_change(s, octaves)
    factor = where(change > 0, 2.0**-OCTAVES, where(change < 0, 2.0**OCTAVES, 1.0))
    later = octaves + OCTAVES * change
    return DirectState(s.M * factor, s.K * where(octaves + later > 0, factor * factor, factor)), later


def window_is_full(M: Array) -> Number:
    n = len(M)
    mean_square = (M * M).sum() * (1 / n)
    volume = _determinant(M)
    distorted = np.prod([mean_square] * n) > WINDOW_DISTORTION * (volume * volume)
    scale = WINDOW_SCALE ** min(1.0, 12 / n)
    return distorted | (mean_square > scale) | (mean_square < 1 / scale)


def _determinant(M: Array) -> Number:
    """Up to its sign."""
    n = len(M)
    if n > 4:
        return np.diag(factor_qr(M)[1]).prod()
    if n == 1:
        return M[0, 0]
    return sum((-1) ** j * M[0, j] * _determinant(np.delete(M[1:], j, axis=1)) for j in range(n))
