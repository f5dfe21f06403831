"""A smooth map from a grid's first two coordinates to the sphere: a spline of unit vectors, with no seam or pole."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.interpolate import NdBSpline
from scipy.sparse.linalg import splu
from scipy.spatial import KDTree

from lagderiv_kernels.addresses import Address
from lagderiv_kernels.formulas.gridded_table import SurfaceNumbers
from lagderiv_kernels.formulas.poles import TOP
from lagderiv_kernels.formulas.sphere import RADIAN, east_of, local_axes, lon_lat
from lagderiv_kernels.formulas.splines import strides_of
from lagderiv_kernels.formulas.surface import SurfaceKind

from ..._readers.conventions.lon_lat import unit_vectors
from ..._readers.samples import Axis, Geography
from .axis_spline import AxisSpline, Floats, along

CLOSE, NOISY = 1e-6, 0.02  # of a cell: a fit that is as good as exact, and the most that may be put down to noise
LITTLE_GAIN = 0.8  # finer knots that leave this much of the variance are fitting noise
MOST_LANDMARKS = 2**20  # nodes from which the search for a point starts
NEWTON_STEPS, FOUND = 12, 1e-6  # of a cell; convergence is quadratic, so that last step leaves only round-off


def in_basis(vector: Floats, first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """The multiples of two vectors whose sum is nearest to a third."""
    a = np.vecdot(first, first)
    b = np.vecdot(first, second)
    c = np.vecdot(second, second)
    p = np.vecdot(vector, first)
    q = np.vecdot(vector, second)
    with np.errstate(all="ignore"):
        return (c * p - b * q) / (a * c - b * b), (a * q - b * p) / (a * c - b * b)


class SphereMap:
    def __init__(self, axes: Sequence[Axis], geography: Geography) -> None:
        self.geography, self._axes = geography, axes[:2]
        self.ends = [(axis.values[0], axis.values[-1]) for axis in self._axes]
        places = unit_vectors(geography.lon, geography.lat)
        some = max(1, math.isqrt(places.size // 2**18))
        sides = [places[1::some, ::some] - places[:-1:some, ::some], places[::some, 1::some] - places[::some, :-1:some]]
        lengths = [np.linalg.norm(side, axis=-1) for side in sides]
        self._cell = min(float(np.median(length)) for length in lengths)
        # The shortest and longest along each axis, but for the few cells round a grid's own poles.
        self.sides = [np.percentile(length, [1, 99]) * geography.radius for length in lengths]
        self.cell_size = self._cell * geography.radius
        self._splines, self._coefficients = _smoothest(self._axes, places, self._cell, geography.precision / RADIAN)

        spacing = min(float(np.median(np.diff(axis.values))) for axis in self._axes)
        self.cell_size = spacing if geography.nominal else self.cell_size
        unit = 1.0 if geography.projected else self.cell_size / spacing
        self._scaled = np.ascontiguousarray(self._coefficients * (geography.radius / unit))
        self.kind = SurfaceKind(
            self._splines[0].order, tuple(s.kind for s in self._splines), geography.projected, geography.nominal
        )
        self.numbers = SurfaceNumbers(
            tuple(s.knots for s in self._splines),
            strides_of(self._scaled),
            Address(self._scaled),
            1 / unit,
            _west(geography.lon[::some, ::some]),
        )

    def on_mesh(self, x: Floats, y: Floats, derivative: int | None = None) -> Floats:
        """Unit vectors (x, y, 3), or their derivatives along one axis."""
        values = self._coefficients
        for axis, (spline, places) in enumerate(zip(self._splines, (x, y))):
            values = along(axis, spline.design(places, int(axis == derivative)), values)
        return values

    def _tangents(self, x: Floats, y: Floats, axis: int) -> Floats:
        """The change of place with one coordinate, in radii of the sphere."""
        if not self.geography.nominal:
            return self.on_mesh(x, y, axis)
        way = self.on_mesh(x, y, 0)
        way = np.cross(self.on_mesh(x, y), way) if axis else way
        return np.asarray(way / (self.geography.radius * np.linalg.norm(way, axis=-1, keepdims=True)))

    def lon_lat(self, x: Floats, y: Floats) -> Floats:
        """(x, y, 2)."""
        lon, lat = lon_lat(*np.moveaxis(self.on_mesh(x, y), -1, 0))
        return np.stack([east_of(self.numbers.west, lon), lat], axis=-1)

    def rates_per_speed(self, x: Floats, y: Floats, axis: int) -> Floats:
        """How fast a coordinate changes at unit speed along its axis."""
        tangent = self._tangents(x, y, axis)
        with np.errstate(divide="ignore"):
            return 1 / (self.geography.radius * np.sqrt(np.vecdot(tangent, tangent)))

    def rates_of_axial_components(self, x: Floats, y: Floats) -> Floats:
        """[component, coordinate, x, y], for a velocity's projections on two axes that may be oblique."""
        first, second = (self._tangents(x, y, axis) * self.geography.radius for axis in range(2))
        a = np.vecdot(first, first)
        b = np.vecdot(first, second)
        c = np.vecdot(second, second)
        with np.errstate(all="ignore"):
            return np.asarray(np.array([np.sqrt(a) * [c, -b], np.sqrt(c) * [-b, a]]) / (a * c - b * b))

    def inverse_metric(self, x: Floats, y: Floats) -> Floats:
        """[coordinate, coordinate, x, y], which turns a gradient into the direction of steepest ascent."""
        first, second = (self._tangents(x, y, axis) / self._cell for axis in range(2))
        a = np.vecdot(first, first)
        b = np.vecdot(first, second)
        c = np.vecdot(second, second)
        with np.errstate(all="ignore"):
            return np.asarray(np.array([[c, -b], [-b, a]]) / (a * c - b * b))

    def rates_of_east_and_north(self, x: Floats, y: Floats, lon: Floats, lat: Floats) -> Floats:
        """[direction, coordinate, x, y]: how fast each coordinate changes at unit speed in each direction."""
        tangents = [self._tangents(x, y, axis) * self.geography.radius for axis in range(2)]
        return np.array([in_basis(np.stack(way, axis=-1), *tangents) for way in local_axes(lon, lat)[:2]])

    def places(self, q: Floats) -> Floats:
        """In space, from the centre of the sphere."""
        known = np.isfinite(q).all(axis=1, keepdims=True)
        return np.where(known, self.geography.radius * self._evaluate(np.where(known, q, self.ends[0][0])), np.nan)

    def to_plane(self, points: Floats) -> tuple[Floats, Floats]:
        """The Jacobian and Hessian from a projection's coordinates to true lengths along the axes of directions."""
        q = np.column_stack([np.nan_to_num(x).clip(*ends) for x, ends in zip(points.T, self.ends)])
        steps = np.eye(2, dtype=int)
        first = np.stack([self._evaluate(q, nu=a) for a in steps], axis=-1)
        second = np.array([[self._evaluate(q, nu=a + b) for a in steps] for b in steps])
        axes, J = np.linalg.qr(first)
        signs = self.geography.radius * np.sign(np.diagonal(J, axis1=1, axis2=2))
        return J * signs[..., None], np.einsum("pki,abpk->piab", axes * signs[:, None], second)

    def coordinates_of(self, points: Floats) -> Floats:
        """Of longitudes and latitudes, by Newton's method. A point off the grid gets coordinates far outside it."""
        targets = unit_vectors(points[:, 0], np.clip(points[:, 1], -TOP, TOP))
        tree, landmarks, reach = self._landmarks
        nearest = tree.query(targets, distance_upper_bound=reach)[1]
        found = np.tile([2 * first - last for first, last in self.ends], (len(points), 1)).astype(float)
        rows = np.flatnonzero(nearest < len(landmarks))
        q, targets = landmarks[nearest[rows]], targets[rows]
        cell = np.array([np.median(np.diff(axis.values)) for axis in self._axes])
        low, high = np.array([spline.edges[[0, -1]] for spline in self._splines]).T + np.outer([-1, 1], cell)
        for _ in range(NEWTON_STEPS):
            place = self._evaluate(q)
            miss = targets * np.vecdot(place, targets)[:, None] - place
            step = np.column_stack(in_basis(miss, *(self._evaluate(q, nu=nu) for nu in ((1, 0), (0, 1)))))
            q = np.column_stack([s.wrapped(each) for s, each in zip(self._splines, (q + step).T)]).clip(low, high)
            done = (np.abs(step) < FOUND * cell).all(axis=1)
            found[rows[done]] = q[done]
            going = ~done & np.isfinite(step).all(axis=1)
            rows, q, targets = rows[going], q[going], targets[going]
            if not len(rows):
                break
        return found

    @cached_property
    def _evaluate(self) -> Any:
        knots = tuple(spline.knot_vector for spline in self._splines)
        return NdBSpline(knots, np.ascontiguousarray(self._coefficients), self.kind.order)

    @cached_property
    def _landmarks(self) -> tuple[Any, Floats, float]:
        """A tree of places, their coordinates, and the furthest that a point on the grid can be from them all."""
        thinning = max(1.0, math.sqrt(self.geography.lon.size / MOST_LANDMARKS))
        x, y = (_spread(axis.values, math.ceil(len(axis.values) / thinning)) for axis in self._axes)
        places = self.on_mesh(x, y)
        reach = sum(np.linalg.norm(np.diff(places, axis=axis), axis=-1).max() for axis in range(2))
        tree = KDTree(places.reshape(-1, 3), balanced_tree=False)
        return tree, np.stack(np.meshgrid(x, y, indexing="ij"), axis=-1).reshape(-1, 2), float(reach)


def _spread(values: Floats, count: int) -> Floats:
    return np.asarray(np.interp(np.linspace(0, len(values) - 1, count), np.arange(len(values)), values))


def _west(lon: Floats) -> float:
    """Where to cut the longitudes that are reported: opposite a regional grid, in the file's own turn."""
    usual = 0.0 if lon.max() > 180 else -180.0
    mean = np.exp(1j * np.radians(lon)).mean()
    middle = float(east_of(usual, np.angle(mean, deg=True)))
    return middle - 180 if np.abs(east_of(-180, lon - middle)).max() < 150 else usual


def _smoothest(axes: Sequence[Axis], places: Floats, cell: float, precision: float) -> tuple[list[AxisSpline], Floats]:
    """The fit with the fewest knots that misses only noise, which would swamp an interpolant's second derivatives."""
    before, variance_before = None, 0.0
    for splines, coefficients in _fits(axes, places):
        squares = np.zeros(places.shape[:2])
        for c in range(3):
            values = coefficients[..., c]
            for i, (spline, axis) in enumerate(zip(splines, axes)):
                values = along(i, spline.design(axis.values), values)
            squares += (values - places[..., c]) ** 2
        freedom = 1 - math.prod(coefficients.shape[:2]) / squares.size
        variance = squares.mean() / freedom if freedom > 0 else 0.0
        if before is not None and variance > LITTLE_GAIN * variance_before:
            return before
        worst = math.sqrt(squares.max())
        if worst < CLOSE * cell or (worst < 2 * precision and variance < precision**2):
            break
        before, variance_before = (splines, coefficients) if worst < NOISY * cell else None, variance
    return splines, coefficients


def _fits(axes: Sequence[Axis], places: Floats) -> Iterator[tuple[list[AxisSpline], Floats]]:
    """By least squares on knots that double along both axes, and at last through every node."""
    order = 5 if min(places.shape[:2]) > 5 else 3
    finest = [AxisSpline(axis, order) for axis in axes]
    levels = min(spline.cells for spline in finest).bit_length()
    for level in range(levels + 1):
        splines, coefficients = [], places
        for i, spline in enumerate(finest):
            cells = max(spline.cells >> (levels - 1), order + 1 if spline.periodic else 1) << level
            solve = spline.through
            if cells + order < spline.cells:
                edges = _spread(spline.edges, cells + 1)
                spline = AxisSpline(Axis("", edges[: len(edges) - spline.periodic], period=spline.axis.period), order)
                solve = _LeastSquares(spline, axes[i].values)
            splines.append(spline)
            coefficients = along(i, solve, coefficients)
        yield splines, coefficients


class _LeastSquares:
    def __init__(self, spline: AxisSpline, nodes: Floats) -> None:
        size = spline.cells + spline.order
        free = spline.cells if spline.periodic else size
        self._repeat = sparse.eye_array(free, format="csr")[np.arange(size) % free]
        self._design = spline.design(nodes) @ self._repeat
        self._solver = splu((self._design.T @ self._design).tocsc())

    def __call__(self, values: Floats) -> Floats:
        return np.asarray(self._repeat @ self._solver.solve(self._design.T @ values))
