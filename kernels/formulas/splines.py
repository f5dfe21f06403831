"""Tensor-product B-splines on lanes: a value and two derivatives from one interpolant.

Knots are the grid's nodes, so cell i of an axis takes coefficients i to i + order. Coefficients
are stored (x, y[, z], component), and several arrays of them can be blended as they are loaded.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..addresses import as_bits
from ..lanes.graph import Number
from ..lanes.patches import DERIVATIVES, Shape, gather, patch, sums
from ..lanes.primitives import floor, maximum, minimum, single, where
from .matrices import Array, array
from .states import Jet


def basis_polynomials(knots: NDArray[np.float64], order: int) -> NDArray[np.float64]:
    """[cell, function, power], in the fraction of the cell. `knots` has `order` more beyond each end (Cox-de Boor)."""
    cells = np.arange(order, len(knots) - order - 1)
    left, width = knots[cells], knots[cells + 1] - knots[cells]
    basis = np.zeros((len(cells), 1, order + 1))
    basis[:, 0, 0] = 1
    for degree in range(1, order + 1):
        higher = np.zeros((len(cells), degree + 1, order + 1))
        for j in range(degree):
            low, high = knots[cells + j + 1 - degree], knots[cells + j + 1]
            rising = ((left - low) / (high - low))[:, None] * basis[:, j]
            rising[:, 1:] += (width / (high - low))[:, None] * basis[:, j, :-1]
            higher[:, j] += basis[:, j] - rising
            higher[:, j + 1] += rising
        basis = higher
    return basis


class AxisKind(NamedTuple):
    wraps: bool
    search_depth: int  # halvings that find a cell; 0 on an even axis


class Knots(NamedTuple):
    origin: Number = 0.0
    extent: Number = 0.0
    period: Number = 0.0
    cells: Number = 0.0
    per_cell: Number = 0.0  # 1 / spacing, if even
    table: Number = 0.0  # if uneven, the address of each cell's left edge, 1 / width and basis polynomials


class Stride(NamedTuple):
    numbers: Number = 0.0
    bytes: Number = 0.0  # as bits


def strides_of(coefficients: NDArray[np.float64]) -> tuple[Stride, ...]:
    return tuple(Stride(size // coefficients.itemsize, as_bits(size)) for size in coefficients.strides[:-1])


class Place(NamedTuple):
    cell: Number
    fraction: Number
    per_cell: Number
    polynomials: Array  # [function, power]


def locate(x: Number, order: int, kind: AxisKind, knots: Knots) -> Place:
    """The cell is in range whatever x is, NaN included, since it is used as an address."""
    s, size = x - knots.origin, order + 1
    if kind.wraps:
        s = s - knots.period * floor((s - 0.5 * knots.extent) * (1 / knots.period) + 0.5)
    if not kind.search_depth:
        cell = minimum(maximum(floor(s * knots.per_cell), 0.0), knots.cells - 1)
        polynomials = basis_polynomials(np.arange(2.0 * size), order)[0].astype(object)
        return Place(cell, s * knots.per_cell - cell, knots.per_cell, polynomials)
    cell, row = 0.0, 2 + size * size
    for level in reversed(range(kind.search_depth)):
        trial = minimum(cell + 2.0**level, knots.cells - 1)
        cell = where(s >= gather(knots.table, trial * row, 1)[0], trial, cell)
    edge, per_cell, *coefficients = gather(knots.table, cell * row, row)
    return Place(cell, (s - edge) * per_cell, per_cell, array(coefficients).reshape(size, size))


def either(condition: Number, chosen: Place, otherwise: Place) -> Place:
    polynomials = [where(condition, a, b) for a, b in zip(chosen.polynomials.flat, otherwise.polynomials.flat)]
    cell, fraction, per_cell = (where(condition, a, b) for a, b in zip(chosen[:3], otherwise[:3]))
    return Place(cell, fraction, per_cell, array(polynomials).reshape(chosen.polynomials.shape))


class Patch:
    """The weighted sum of the splines whose coefficients lie at the addresses `arrays`, around one place."""

    def __init__(
        self,
        places: Sequence[Place],
        strides: Sequence[Stride],
        arrays: Sequence[Number],
        weights: Sequence[Number],
        components: int,
        *,
        singles: bool = False,
        first: Number = 0.0,
        row_length: int = 0,
    ) -> None:
        """Each array begins at its number `first`. A `row_length` is safe to read, and whole registers are quickest."""
        if singles:
            places = [place._replace(fraction=single(place.fraction)) for place in places]
        (*bases, self._last_basis), self._places = map(_basis, places), places
        self._used = len(places[-1].polynomials) * components
        shape = Shape(len(arrays), len(bases), len(places[0].polynomials), max(self._used, row_length), singles)
        corner = sum((place.cell * stride.numbers for place, stride in zip(places, strides)), first)
        self._patch = patch(shape, corner, arrays, [s.bytes for s in strides[:-1]], weights, list(array(bases).flat))

    def jet(self, *along: int) -> Jet:
        """Of the spline itself, or of its derivative along one axis."""
        axes = range(len(self._places))
        G = array([self._derivative(*along, j) for j in axes]).T
        X = np.moveaxis(array([[self._derivative(*along, j, m) for m in axes] for j in axes]), -1, 0)
        return Jet(self._derivative(*along), G, X)

    def _derivative(self, *directions: int) -> Any:
        *orders, last = map(directions.count, range(len(self._places)))
        basis = self._last_basis[last]
        values = np.tensordot(basis, array(sums(self._patch, tuple(orders))[: self._used]).reshape(len(basis), -1), 1)
        return values * math.prod(self._places[axis].per_cell for axis in sorted(directions))


class Rises(Patch):
    """The derivatives of a spline of one component in two dimensions, from the differences between its coefficients.

    Single precision holds those well, however high the level from which they rise. A row of an array has its rises
    along y, and then those to the next row. As the B-splines add up to 1, the sum of c_i B_i is c_0 plus the sum of
    (c_i - c_(i-1)) (B_i + B_(i+1) + ...).
    """

    ROW_LENGTH = 8  # what it reads beyond a row's rises is the next ones, and the last row's are never needed

    def __init__(
        self, places: Sequence[Place], strides: Sequence[Stride], arrays: Sequence[Number], weights: Sequence[Number]
    ) -> None:
        (x, y), (row, _) = places, strides
        x_tails, y_tails = (p._replace(polynomials=np.cumsum(p.polynomials[:0:-1], axis=0)[::-1]) for p in places)
        both: dict[str, Any] = {"singles": True, "row_length": self.ROW_LENGTH}
        super().__init__([x_tails, y], strides, arrays, weights, 1, first=0.5 * row.numbers, **both)
        self._first_row = Patch([y_tails], strides[1:], arrays, weights, 1, first=x.cell * row.numbers, **both)

    @classmethod
    def of(cls, psi: NDArray[np.float64]) -> NDArray[np.float32]:
        """[x, y, kind], from the coefficients [x, y]."""
        rises = cls.packed(np.zeros((*psi.shape, 2), np.float32))
        rises[:, :-1, 0] = np.diff(psi, axis=1)
        rises[:-1, :, 1] = np.diff(psi, axis=0)
        return rises

    @staticmethod
    def packed(rises: NDArray[Any]) -> NDArray[Any]:
        """The same array, with each kind together in a row of memory, as the kernel reads it."""
        return np.ascontiguousarray(rises.swapaxes(1, 2)).swapaxes(1, 2)

    def _derivative(self, *directions: int) -> Any:
        of_first_row = 0.0 if 0 in directions else self._first_row._derivative(*[0] * len(directions))
        return super()._derivative(*directions) + of_first_row


def _basis(place: Place) -> list[Array]:
    """[derivative][function], up to the third derivative."""
    basis, polynomials = [], place.polynomials
    for _ in range(DERIVATIVES):
        values = polynomials[:, -1]
        for coefficient in polynomials.T[-2::-1]:
            values = values * place.fraction + coefficient
        basis.append(values)
        polynomials = polynomials[:, 1:] * np.arange(1.0, polynomials.shape[1])
    return basis
