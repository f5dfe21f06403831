"""Splines along one axis, and their fitting as a filter of finite reach."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from lagderiv_kernels.addresses import Address
from lagderiv_kernels.formulas.splines import AxisKind, Knots, basis_polynomials

from ..._readers.samples import Axis

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

REACH = {3: 20, 5: 32, 7: 43}  # nodes, beyond which a value's weight in a coefficient is below 1e-11
UNEVEN_REACH = 1.5  # times as far


class AxisSpline:
    """Knots at an axis's nodes. Periodic, or not-a-knot, which keeps the order up to the ends."""

    def __init__(self, axis: Axis, order: int) -> None:
        nodes = axis.values
        self.axis = axis
        self.order = order
        self.periodic = axis.period is not None
        self.edges = nodes if axis.period is None else np.append(nodes, nodes[0] + axis.period)
        widths = np.diff(self.edges)
        self.cells = len(widths)
        self.even = bool(np.allclose(widths, widths.mean(), rtol=1e-9, atol=0))
        self._widths = np.full(self.cells, widths.mean()) if self.even else widths
        padded = np.pad(self._widths, order, mode="wrap" if self.periodic else "edge")
        self.knot_vector = nodes[0] - padded[:order].sum() + np.append(0, np.cumsum(padded))
        if self.even:
            self._basis = basis_polynomials(np.arange(2.0 * order + 2), order).repeat(self.cells, axis=0)
        else:
            self._basis = basis_polynomials(np.append(0, np.cumsum(padded)), order)
        self._table = np.column_stack(
            [self.edges[:-1] - nodes[0], 1 / self._widths, self._basis.reshape(self.cells, -1)]
        )

        # A regional longitude is found in whichever turn it is given.
        self.period = axis.period or (360.0 if axis.name == "lon" else 0.0)
        self.kind = AxisKind(bool(self.period), 0 if self.even else self.cells.bit_length())
        extent = self.edges[-1] - nodes[0]
        self.knots = Knots(nodes[0], extent, self.period, self.cells, self.cells / extent, Address(self._table))

    def wrapped(self, x: Floats) -> Floats:
        """In the turn that is nearest to the knots."""
        if not self.period:
            return x
        return np.asarray(x - self.period * np.floor((x - (self.edges[0] + self.edges[-1]) / 2) / self.period + 0.5))

    def cell_of(self, x: Floats) -> Indices:
        return np.clip(np.searchsorted(self.edges, self.wrapped(x), "right") - 1, 0, self.cells - 1)

    def design(self, x: Floats, derivative: int = 0) -> sparse.csr_array:
        """From coefficients to the values, or the first derivatives, at x. The end cells go on beyond the ends."""
        cell, size = self.cell_of(x), self.order + 1
        fraction = ((self.wrapped(x) - self.edges[cell]) / self._widths[cell])[:, None]
        powers = np.arange(size)
        terms = (
            powers * fraction ** np.maximum(powers - 1, 0) / self._widths[cell, None]
            if derivative
            else fraction**powers
        )
        return banded(
            (self._basis[cell] * terms[:, None]).sum(axis=-1), cell[:, None] + powers, self.cells + self.order
        )

    def through(self, values: Floats) -> Floats:
        """The coefficients that interpolate each column of values at the nodes."""
        sides = np.zeros((self._solver.shape[0], values.shape[1]))
        sides[: len(values)] = values
        return np.asarray(self._solver.solve(sides).take(np.arange(self.cells + self.order), axis=0, mode="wrap"))

    @cached_property
    def _solver(self) -> Any:
        order, cells, basis, widths = self.order, self.cells, self._basis, self._widths
        # Each condition is a row over the coefficients of one cell, or of two neighbours.
        firsts, rows = [np.arange(cells)], [np.pad(basis[:, :, 0], [(0, 0), (0, 1)])]
        if not self.periodic:
            firsts.append(np.array([cells - 1]))
            rows.append(np.append(basis[-1].sum(axis=1), 0))
            for cell in (*range(order // 2), *range(cells - 1 - order // 2, cells - 1)):
                jump = np.append(basis[cell, :, -1], 0)
                jump[1:] -= basis[cell + 1, :, -1] * (widths[cell] / widths[cell + 1]) ** order
                firsts.append(np.array([cell]))
                rows.append(jump)
        entries = np.vstack(rows)
        columns = (np.concatenate(firsts)[:, None] + np.arange(order + 2)) % len(entries)
        return splu(banded(entries, columns, len(entries)).tocsc())


class Filter:
    """From values at one spline's nodes to its coefficients on the same knots, or on more of them.

    Each coefficient is a fixed sum over the nodes near it. So it has the same bits whatever part of the data is read.
    """

    def __init__(self, source: AxisSpline, target: AxisSpline) -> None:
        self.source = source
        n, order = len(source.axis.values), source.order
        reach = int(REACH[order] * (1 if source.even else UNEVEN_REACH))
        band = min(n, 2 * reach + 1)
        # Nodes of one colour lie too far apart to share a coefficient, so one solve finds the weights of them all.
        starts = np.arange(n // band) * n // (n // band)
        colours = np.arange(n) - np.repeat(starts, np.diff(starts, append=n))
        responses = source.through(np.equal.outer(colours, np.arange(colours.max() + 1)).astype(float))
        if target is not source:
            responses = target.through(source.design(target.axis.values) @ responses)

        middles = target.knot_vector[(order + 1) // 2 :][: len(responses)]
        turns = np.rint((middles - source.wrapped(middles)) / source.period).astype(int) if source.periodic else 0
        self._first = source.cell_of(middles) + n * turns - reach
        if band == n or not source.periodic:
            self._first = np.clip(self._first, 0, n - band)
        self._weights = np.take_along_axis(responses, colours[(self._first[:, None] + np.arange(band)) % n], axis=1)
        self._cycle = target.cells if target.periodic else len(responses)

    def needs(self, coefficients: range, margin: int) -> range:
        """The nodes that these coefficients are made from, and so many more on each side."""
        n, ends = len(self.source.axis.values), np.array([coefficients[0], coefficients[-1]])
        first, last = self._first[ends % self._cycle] + n * (ends // self._cycle)
        return clipped(int(first) - margin, int(last) + self._weights.shape[1] + margin, n, self.source.periodic)

    def matrix(self, coefficients: range, nodes: range) -> sparse.csr_array:
        rows = np.array(coefficients) % self._cycle
        columns = self._first[rows, None] + np.arange(self._weights.shape[1]) - nodes.start
        return banded(self._weights[rows], columns % len(self.source.axis.values), len(nodes))


def clipped(start: int, stop: int, count: int, periodic: bool) -> range:
    """Indices along an axis. Periodic ones start within it and may run past its end, but never meet themselves."""
    if not periodic:
        return range(max(start, 0), min(stop, count))
    return range(count) if stop - start >= count else range(start % count, start % count + stop - start)


def banded(entries: Floats, columns: Indices, width: int) -> sparse.csr_array:
    """A matrix with equally many entries in each row, which products add up in the order given."""
    starts = np.arange(len(entries) + 1) * entries.shape[1]
    return sparse.csr_array((entries.ravel(), columns.ravel(), starts), shape=(len(entries), width))


def along(axis: int, operator: Any, values: Floats) -> Floats:
    """Apply a matrix, or a function of columns, along one axis."""
    lines = np.moveaxis(values, axis, 0)
    columns = lines.reshape(len(lines), -1)
    mapped = operator(columns) if callable(operator) else operator @ columns
    return np.moveaxis(mapped.reshape(-1, *lines.shape[1:]), 0, axis)
