"""Smooth positions for the nodes that a file leaves blank, so that the grid stays one chart."""

from typing import Any

import numpy as np

_DIRECT = 20_000  # unknowns that one sparse solve takes in its stride
_BAND = 6  # in a larger blank, only nodes this near its edge are solved for at full resolution
_TIE = 0.01  # the weight of second differences against third ones


def _roughness(shape: tuple[int, ...], free: np.ndarray) -> Any:
    """The differences that touch a free node, as rows. Third ones continue curvature; second ones break ties."""
    from scipy import sparse

    nodes, blocks = np.arange(free.size).reshape(shape), []
    third, second = np.array([[-1.0, 3, -3, 1]]), _TIE * np.array([[1.0, -2, 1]])
    mixed = np.sqrt(3) * np.array([[1.0, -2, 1], [-1, 2, -1]])
    for stencil in (third, third.T, mixed, mixed.T, second, second.T, _TIE * np.array([[1.0, -1], [-1, 1]])):
        if all(n >= k for n, k in zip(shape, stencil.shape)):
            touching = np.lib.stride_tricks.sliding_window_view(free, stencil.shape).any(axis=(2, 3))
            columns = np.lib.stride_tricks.sliding_window_view(nodes, stencil.shape)[touching].ravel()
            count = int(touching.sum())
            rows = np.repeat(np.arange(count), stencil.size)
            blocks.append(sparse.csc_array((np.tile(stencil.ravel(), count), (rows, columns)), (count, free.size)))
    return sparse.vstack(blocks, format="csc")


def fill_blanks(values: np.ndarray) -> np.ndarray:
    """An array (nx, ny, k) with its NaNs replaced by the smoothest continuation of the rest."""
    from scipy import ndimage
    from scipy.sparse.linalg import splu

    free = np.isnan(values).any(axis=-1)
    values = np.where(free[..., None], 0.0, values)
    if free.sum() > _DIRECT:
        coarse = fill_blanks(np.where(free[..., None], np.nan, values)[::2, ::2])
        coarse = np.pad(coarse, ((_BAND, _BAND), (_BAND, _BAND), (0, 0)), "reflect", reflect_type="odd")
        places = np.array(np.nonzero(free)) / 2 + _BAND
        for k in range(values.shape[-1]):
            values[free, k] = ndimage.map_coordinates(coarse[..., k], places, mode="nearest")
        free &= ndimage.binary_dilation(~free, iterations=_BAND)
    rows = _roughness(free.shape, free)
    flat, unknown = values.reshape(free.size, -1), rows[:, np.flatnonzero(free)]
    flat[free.ravel()] -= splu((unknown.T @ unknown).tocsc()).solve(unknown.T @ (rows @ flat))
    return flat.reshape(values.shape)
