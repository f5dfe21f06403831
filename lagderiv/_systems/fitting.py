"""Spline coefficients for one frame of gridded velocities."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, sparse
from scipy.sparse.linalg import splu

from lagderiv_kernels.formulas.splines import basis_polynomials

from .._data.samples import Axis

RELAXATIONS = 50  # sweeps that smooth the values put into gaps


class AxisSpline:
    """The interpolating spline along one axis: periodic, or not-a-knot, which keeps its order up to the ends."""

    def __init__(self, axis: Axis, order: int) -> None:
        nodes, self.order, self.periodic = axis.values, order, axis.period is not None
        self.edges = nodes if axis.period is None else np.append(nodes, nodes[0] + axis.period)
        widths = np.diff(self.edges)
        self.cells = len(widths)
        self.even = bool(np.allclose(widths, widths.mean(), rtol=1e-9, atol=0))
        if self.even:
            widths = np.full(self.cells, widths.mean())
        padded = np.pad(widths, order, mode="wrap" if self.periodic else "edge")
        basis = basis_polynomials(np.append(0, np.cumsum(np.ones_like(padded) if self.even else padded)), order)
        self.table = np.column_stack([self.edges[:-1] - nodes[0], 1 / widths, basis.reshape(self.cells, -1)])

        # Each condition is a row over the coefficients of one cell, or of two neighbours.
        conditions = [(cell, basis[cell, :-1, 0]) for cell in range(self.cells)]
        if not self.periodic:
            conditions.append((self.cells - 1, basis[-1].sum(axis=1)))
            for cell in (*range(order // 2), *range(self.cells - 1 - order // 2, self.cells - 1)):
                jump = np.append(basis[cell, :, -1], 0)
                jump[1:] -= basis[cell + 1, :, -1] * (widths[cell] / widths[cell + 1]) ** order
                conditions.append((cell, jump))
        size = len(conditions)
        rows = np.concatenate([[row] * len(entries) for row, (_, entries) in enumerate(conditions)])
        columns = np.concatenate([np.arange(first, first + len(entries)) for first, entries in conditions]) % size
        matrix = sparse.csc_matrix((np.concatenate([entries for _, entries in conditions]), (rows, columns)))
        self._solver, self._size = splu(matrix), size

    def fit(self, values: NDArray[np.float64], axis: int) -> NDArray[np.float64]:
        lines = np.moveaxis(values, axis, -1)
        sides = np.zeros((math.prod(lines.shape[:-1]), self._size))
        sides[:, : lines.shape[-1]] = lines.reshape(len(sides), -1)
        coefficients = self._solver.solve(sides.T).T
        if self.periodic:
            coefficients = coefficients.take(np.arange(self.cells + self.order), axis=1, mode="wrap")
        return np.moveaxis(coefficients.reshape(*lines.shape[:-1], -1), -1, axis)


class Frame(NamedTuple):
    coefficients: NDArray[np.float64]  # (x, y[, z], component)
    mask: NDArray[np.uint8]  # at the cells' corners
    speeds: NDArray[np.float64]  # the largest of each component


def fit_frame(velocity: NDArray[np.float64], splines: list[AxisSpline], missing: str) -> Frame:
    absent = ~np.isfinite(velocity).all(axis=0)
    values = np.where(absent, 0.0, velocity)
    speeds = np.abs(values).reshape(len(values), -1).max(axis=1)
    if missing != "land" and absent.any():
        values = _bridged(values, absent)
    for axis, spline in enumerate(splines):
        values = spline.fit(values, axis + 1)
    mask = np.pad(absent & (missing != "fill"), [(0, int(spline.periodic)) for spline in splines], mode="wrap")
    return Frame(np.ascontiguousarray(np.moveaxis(values, 0, -1)), np.ascontiguousarray(mask, np.uint8), speeds)


def _bridged(values: NDArray[np.float64], absent: NDArray[np.bool_]) -> NDArray[np.float64]:
    """Gaps take the nearest value, then relax to the mean of their neighbours. Zeros would look like obstacles."""
    nearest = ndimage.distance_transform_edt(absent, return_distances=False, return_indices=True)
    values = values[(slice(None), *nearest)]
    holes = np.nonzero(absent)
    neighbours = [
        tuple(np.clip(index + shift * (i == axis), 0, absent.shape[i] - 1) for i, index in enumerate(holes))
        for axis in range(absent.ndim)
        for shift in (-1, 1)
    ]
    for _ in range(RELAXATIONS):
        values[(slice(None), *holes)] = np.mean([values[(slice(None), *at)] for at in neighbours], axis=0)
    return values
