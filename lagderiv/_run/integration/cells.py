"""The FTLE of a whole cell, from differences between the end points of a point's neighbours on a grid."""

import math

import numpy as np
from numpy.typing import NDArray

ROUND_OFF = 1e-13

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]


def neighbours(indices: Indices, shape: tuple[int, ...]) -> Indices:
    """(side, axis, point): the flat index on either side along each axis; the point's own at an edge."""
    found = []
    for axis, size in enumerate(shape):
        stride = math.prod(shape[axis + 1 :])
        place = indices // stride % size
        if size > 1:
            found.append([indices - stride * (place > 0), indices + stride * (place < size - 1)])
    return np.swapaxes(found, 0, 1)


def cell_log_stretch(starts: Floats, ends: Floats, own: Indices, beside: Indices) -> Floats:
    """From places whose straight distances are the true ones, as (point, component), and indices into them.

    Beside a failed point the difference is one-sided. Between two it is NaN.
    """
    alive = np.asarray(np.isfinite(ends).all(axis=1))
    before, after = np.where(alive[beside], beside, own)
    A, B = (places[after] - places[before] for places in (starts, ends))
    coincident = ROUND_OFF * np.abs(starts[own]).max(axis=1, keepdims=True)  # as the points of a pole's row are
    with np.errstate(all="ignore"):
        for k in range(len(A)):  # make the starting differences orthonormal, and follow with the final ones
            for j in range(k):
                overlap = np.vecdot(A[k], A[j])[:, None]
                A[k], B[k] = A[k] - overlap * A[j], B[k] - overlap * B[j]
            length = np.sqrt(np.vecdot(A[k], A[k]))[:, None]
            length[length < coincident] = np.nan
            A[k], B[k] = A[k] / length, B[k] / length
        S = np.einsum("api,bpi->pab", B, B)
        sound = np.isfinite(S).all(axis=(1, 2)) & alive[own]
        if len(A) == 2:
            largest = (S[:, 0, 0] + S[:, 1, 1]) / 2 + np.hypot((S[:, 0, 0] - S[:, 1, 1]) / 2, S[:, 0, 1])
        else:
            largest = np.linalg.eigvalsh(np.where(sound[:, None, None], S, 0))[:, -1]
        return np.where(sound & (largest > 0), 0.5 * np.log(largest), np.nan)
