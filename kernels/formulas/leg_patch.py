"""The flow map of one leg in two dimensions, between the nodes of a lattice. Lengths are in its cells.

A patch is Hermite's bicubic, plus a quintic along each axis that restores the true curvature at the cell's corners.
"""

from typing import NamedTuple

from ..lanes.graph import Number
from ..lanes.primitives import double, maximum
from .matrices import Array, array


class LatticeNode(NamedTuple):
    """Each entry is a pair: the two components of the displacement, unless it says otherwise."""

    value: Array
    slope_x: Array
    slope_y: Array
    twist: Array
    # The curvature that the cubic lacks along each edge that leaves the node, at the near end and at the far one.
    near_x: Array
    far_x: Array
    near_y: Array
    far_y: Array
    cell: Array  # its bending and its error, as in `LegJet`; the error is NaN if the cell has no good patch


class LegJet(NamedTuple):
    end: Array
    J: Array
    bending: Number  # by how much J changes over a cell
    error: Number  # in J


class Way(NamedTuple):
    """Of one point through the legs so far. The last three are squares."""

    x: Number
    y: Number
    a: Number  # M is [[a, b], [c, d]]
    b: Number
    c: Number
    d: Number
    area: Number  # its determinant, which M itself soon loses to round-off
    drift: Number  # the error in the position
    error: Number  # that in log Lambda_1
    greatest: Number  # of M's size

    @property
    def size(self) -> Number:
        return self.a * self.a + self.b * self.b + self.c * self.c + self.d * self.d

    def through(self, leg: LegJet) -> "Way":
        (p, q), (r, s) = leg.J
        M = p * self.a + q * self.c, p * self.b + q * self.d, r * self.a + s * self.c, r * self.b + s * self.d
        size = sum(entry * entry for entry in M)
        growth, new_error = size / self.size, leg.error * leg.error
        # An error in the position grows as M does, and the map's bending turns it into one of the stretching.
        error = self.error + (new_error + self.drift * leg.bending * leg.bending) / growth
        drift = self.drift * growth + 0.1 * new_error  # a bump over one cell is a third as high as it is steep
        return Way(*leg.end, *M, self.area * (p * s - q * r), drift, error, maximum(size, self.greatest))  # type: ignore[call-arg]


def on_patch(corners: list[list[LatticeNode]], way: Way, s: Number, t: Number) -> LegJet:
    """`corners` is indexed along x and then y, and s and t are the shares of the cell along them."""
    (first, above), (beside, _) = corners
    (f, f_y), (g, g_y) = (_cubic(a.value, a.slope_y, b.value, b.slope_y, t) for a, b in corners)
    (f_x, f_xy), (g_x, g_xy) = (_cubic(a.slope_x, a.twist, b.slope_x, b.twist, t) for a, b in corners)
    (value, along_x) = _cubic(f, f_x, g, g_x, s)
    (along_y, _) = _cubic(f_y, f_xy, g_y, g_xy, s)
    p, p_x, p_y = _quintics(first.near_x, first.far_x, above.near_x, above.far_x, s, t)
    q, q_y, q_x = _quintics(first.near_y, first.far_y, beside.near_y, beside.far_y, t, s)
    (a, c), (b, d) = along_x + p_x + q_x, along_y + p_y + q_y
    dx, dy, a, b, c, d, *cell = map(double, (*(value + p + q), a, b, c, d, *first.cell))
    return LegJet(array([way.x + dx, way.y + dy]), array([[1 + a, b], [c, 1 + d]]), *cell)


def _cubic(first: Array, slope: Array, last: Array, last_slope: Array, s: Number) -> tuple[Array, Array]:
    """Its value and its slope."""
    cubic = slope + last_slope - 2 * (last - first)
    square = last - first - slope - cubic
    return first + (slope + (square + cubic * s) * s) * s, slope + (2 * square + cubic * (3 * s)) * s


def _quintics(near: Array, far: Array, next_near: Array, next_far: Array, s: Number, t: Number) -> list[Array]:
    """Those of two opposite edges, blended between them: the value, and its slopes along the edges and across."""
    rise = far - near
    next_rise = next_far - next_near
    arch = s - s * s
    first, second = near + rise * s, next_near + next_rise * s
    height, slope = first + (second - first) * t, rise + (next_rise - rise) * t
    bump, bump_slope = 0.5 * arch * arch, arch * (1 - 2 * s)
    return [height * bump, height * bump_slope + slope * bump, (second - first) * bump]
