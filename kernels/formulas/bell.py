"""Bell's element (Bell 1969): the quintic on a triangle that has given values, gradients and Hessians at the corners.

Its slope across each side is a cubic along that side, and so depends only on the side's two ends. That makes the
gradient continuous from one triangle to the next. It reproduces any quartic whose derivatives it is given.
"""

import math
from collections.abc import Sequence
from itertools import permutations

from ..lanes.graph import Number
from .matrices import Array, array, symmetric_from_upper
from .states import Jet

JET = 6  # numbers for each component at a corner: f, f_x, f_y, f_xx, f_xy, f_yy

Index = tuple[int, ...]  # of a Bernstein coefficient: the power of each corner's barycentric coordinate

_FOURTH_DIFFERENCE = (1.0, -4.0, 6.0, -4.0, 1.0)


def bell_jet(s: Number, t: Number, first: Array, second: Array, corners: Sequence[Sequence[Number]]) -> Jet:
    """At the first corner plus s times the `first` side plus t times the `second`. A corner has every component."""
    places, weights = [array([0.0, 0.0]), first, second], (1 - s - t, s, t)
    basis = {
        index: math.prod(w for w, power in zip(weights, index) for _ in range(power))
        * (6.0 / math.prod(map(math.factorial, index)))
        for index in _indices(3)
    }
    inverse = array([[second[1], -second[0]], [-first[1], first[0]]]) * (
        1 / (first[0] * second[1] - first[1] * second[0])
    )
    v, G, X = [], [], []
    for start in range(0, len(corners[0]), JET):
        c = _coefficients(places, [corner[start : start + JET] for corner in corners])
        # Three steps of de Casteljau's scheme leave a quadratic with the same value and derivatives, up to factors.
        q = {two: sum(b * c[_sum(two, three)] for three, b in basis.items()) for two in _indices(2)}
        Q = array([[q[_index({i: 1}, {j: 1})] for j in range(3)] for i in range(3)])
        r = Q @ array(weights)
        bends = Q[1:, 1:] - Q[1:, :1] - Q[:1, 1:] + Q[0, 0]
        v.append(r @ array(weights))
        G.append(5.0 * (r[1:] - r[0]) @ inverse)
        X.append(symmetric_from_upper(inverse.T @ (20.0 * symmetric_from_upper(bends)) @ inverse))
    return Jet(array(v), array(G), array(X))


def _indices(degree: int) -> list[Index]:
    return [(i, j, degree - i - j) for i in range(degree + 1) for j in range(degree + 1 - i)]


def _index(*powers: dict[int, int]) -> Index:
    return tuple(sum(each.get(corner, 0) for each in powers) for corner in range(3))


def _sum(a: Index, b: Index) -> Index:
    return tuple(i + j for i, j in zip(a, b))


def _coefficients(places: Sequence[Array], jets: Sequence[Sequence[Number]]) -> dict[Index, Number]:
    c = {}
    for i, j, k in permutations(range(3)):
        f, f_x, f_y, f_xx, f_xy, f_yy = jets[i]
        a, b = 0.2 * (places[j] - places[i]), 0.2 * (places[k] - places[i])
        next_to_a, next_to_b = (f + f_x * way[0] + f_y * way[1] for way in (a, b))
        c[_index({i: 5})], c[_index({i: 4, j: 1})] = f, next_to_a
        c[_index({i: 3, j: 2})] = _bent(2 * next_to_a - f, (f_xx, f_xy, f_yy), a, a)
        if j < k:
            c[_index({i: 3, j: 1, k: 1})] = _bent(next_to_a + next_to_b - f, (f_xx, f_xy, f_yy), a, b)
    for i, j, k in (0, 1, 2), (1, 2, 0), (2, 0, 1):
        side = places[j] - places[i]
        foot = side @ (places[k] - places[i]) / (side @ side)  # of the height on this side, as a share of it
        along = [c[_index({i: 5 - m, j: m})] for m in range(6)]
        near, far = (sum(w * each for w, each in zip(_FOURTH_DIFFERENCE, along[m:])) for m in (0, 1))
        known = sum(w * c[_index({i: 4 - m, j: m, k: 1})] for m, w in enumerate(_FOURTH_DIFFERENCE) if m != 2)
        c[_index({i: 2, j: 2, k: 1})] = (near + foot * (far - near) - known) * (1 / 6)
    return c


def _bent(flat: Number, hessian: Sequence[Number], a: Array, b: Array) -> Number:
    """A coefficient of the second ring round a corner. The products of a and b serve every component."""
    x, y = 1.25 * a
    return flat + hessian[0] * (x * b[0]) + hessian[1] * (x * b[1] + y * b[0]) + hessian[2] * (y * b[1])
