"""What is added up along a trajectory besides its stretching: its length, the LAVD, and the time that FSLE waits."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial
from numpy.polynomial.legendre import leggauss

from ..formulas.matrices import Array, array, pairs, product
from ..formulas.sphere import EARTH_RADIUS, RADIAN, sin_cos
from ..formulas.states import Jet
from ..lanes.elementary import horner
from ..lanes.graph import Number
from ..lanes.primitives import maximum, sqrt
from .block import Dynamics, Options
from .tableaux import Tableau

VORTICITY_TERMS = 8  # of the polynomial in time that gives the mean vorticity on a leg
PANELS = 8  # of a step, each with two Gauss points: a magnitude has a kink wherever it passes through 0
SQUARINGS = 10  # of M M^T, after which its leading direction is all that is left

Numbers = Sequence[Number]


def true_motion(dynamics: Dynamics, x: Numbers, jet: Jet, constants: Numbers) -> tuple[Array, Array]:
    """The velocity and its covariant gradient in true lengths."""
    v, G = jet.v, jet.G
    if dynamics.spherical:  # G is that of Mercator's map, whose scale changes with the latitude
        sin, cos = sin_cos(x[1])
        east, north = v[0] * sin * (1 / RADIAN), v[1] * sin / cos * (1 / RADIAN)
        G = G + array([[-north, -east], [east, -north]])
        v = v * array([cos, 1.0]) * (EARTH_RADIUS / RADIAN)
    elif dynamics.chart and (plane := dynamics.chart.leaving(x, constants)):
        back = dynamics.chart.entering(x, constants)
        assert back is not None
        v, G = plane.G @ v * dynamics.chart.length(constants), (plane.G @ G + plane.X @ v) @ back.G
    return v, G


def vorticity(G: Array) -> Array:
    """One component for each plane."""
    return array([G[j, i] - G[i, j] for i, j in pairs(len(G))])


def vorticity_constants(options: Options) -> int:
    """The leg's middle and the inverse of half its length, then the polynomial of each component."""
    if "lavd" not in options.tallies:
        return 0
    return 2 + VORTICITY_TERMS * len(pairs(options.dynamics.dim))


def integrands(options: Options, x: Numbers, t: Number, jet: Jet, constants: Numbers) -> dict[str, Array]:
    """For each tally that is the integral of a magnitude, its vector. The mean vorticity's constants come last."""
    if {"arc_length", "lavd"}.isdisjoint(options.tallies):
        return {}
    v, G = true_motion(options.dynamics, x, jet, constants[: options.dynamics.constants])
    found = {"arc_length": v} if "arc_length" in options.tallies else {}
    if "lavd" in options.tallies:
        middle, per_time, *terms = constants[-vorticity_constants(options) :]
        means = [horner(list(row), (t - middle) * per_time) for row in array(terms).reshape(-1, VORTICITY_TERMS)]
        found["lavd"] = vorticity(G) - array(means)
    return found


def mean_magnitude(tableau: Tableau, stages: Array) -> Number:
    """Over a step, from a vector's values (stage, component).

    The scheme's own weights would be spoilt by a kink, so they serve only to correct the mean of an interpolant.
    """
    every_node = np.array(tableau.nodes(len(tableau.b)))
    chosen = list(tableau.spread)
    nodes = every_node[chosen]
    places = ((np.arange(PANELS)[:, None] + (1 + leggauss(2)[0]) / 2) / PANELS).ravel()
    basis = [Polynomial.fromroots(np.delete(nodes, k)) for k in range(len(nodes))]
    basis = [p / p(node) for p, node in zip(basis, nodes)]
    weights = np.array([p(places) for p in basis]).T.round(13)
    sampled = weights.astype(object) @ stages[chosen]
    mean = weights.mean(axis=0).astype(object) @ stages[chosen]
    if stages.shape[1] == 1 and tableau.order == 8:
        # Steps are then so long that the interpolant's next term shows at a kink. The first moment gives its size.
        s, next_term = Polynomial([-0.5, 1.0]), Polynomial.fromroots(nodes)
        of_basis, of_next = np.array([_mean(s * p) for p in basis]), _mean(s * next_term)
        moment = array(np.array(tableau.b) * s(every_node)) @ stages[: len(tableau.b)]
        size = (moment - of_basis.astype(object) @ stages[chosen]) * (1 / of_next)
        sampled = sampled + next_term(places).astype(object)[:, None] * size
        mean = mean + float(next_term(places).mean()) * size
    correction = _magnitude(array(tableau.b) @ stages[: len(tableau.b)]) - _magnitude(mean)
    if stages.shape[1] == 1:
        return _mean_absolute(sampled[:, 0]) + correction
    return sum(map(_magnitude, sampled)) * (1 / len(places)) + correction


def _mean(p: Polynomial) -> float:
    """From 0 to 1."""
    return float(p.integ()(1.0))


def _mean_absolute(values: Array) -> Number:
    """Of the line through each panel's two Gauss points. Where that passes through 0, its two triangles are added."""
    first, second = values[::2], values[1::2]
    middles, slopes = abs(first + second), abs(second - first) * math.sqrt(3)  # both doubled
    beyond = array([maximum(slope - middle, 0.0) for slope, middle in zip(slopes, middles)])
    # Each adds beyond^2/(2 slope). Seldom is there more than one, so they share a division.
    triangles = (beyond @ beyond) * beyond.sum() / (2 * (beyond @ slopes) + 1e-300)
    return (middles.sum() + triangles) * (1 / len(values))


def _magnitude(vector: Array) -> Number:
    return abs(vector[0]) if len(vector) == 1 else sqrt(vector @ vector)


def true_stretch_squared(dynamics: Dynamics, M: Array, origin: Numbers, x: Numbers, constants: Numbers) -> Number:
    """Lambda_1^2 from a Jacobian that is not yet large, in the coordinates that are integrated."""
    if dynamics.spherical:
        M = M * (sin_cos(x[1])[1] / sin_cos(origin[1])[1])
    elif dynamics.chart and (plane := dynamics.chart.leaving(x, constants)):
        M = plane.G @ M
    S: Any = product(M, M.T)
    if len(S) == 2:
        half = 0.5 * (S[0, 0] - S[1, 1])
        return 0.5 * (S[0, 0] + S[1, 1]) + sqrt(half * half + S[0, 1] * S[0, 1])
    if len(S) == 1:
        return S[0, 0]
    P = S * (1 / (np.trace(S)))
    for _ in range(SQUARINGS):
        P = product(P, P)
        P = P * (1 / np.trace(P))
    return (S * P).sum()
