"""The mean vorticity over the starting region, as polynomials in time. LAVD is measured from it."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from lagderiv._storage.cases import Case
from lagderiv._storage.description import Description
from lagderiv._systems.model import Model
from lagderiv_kernels.addresses import Table
from lagderiv_kernels.stepping.instant import area_and_vorticity, instant_kernel
from lagderiv_kernels.stepping.tallies import VORTICITY_TERMS

from ..arguments.points import Points
from .batches import starts_for
from .ensemble import MeanVorticity

MOST_POINTS = 2**16  # a sample stands for more
ERROR = 1e-5  # of a polynomial, over the mean magnitude of the vorticity
MOST_HALVINGS = 14

Floats = NDArray[np.float64]


def mean_vorticity_of(model: Model, d: Description, case: Case, points: Points, threads: int) -> MeanVorticity:
    """Each output interval by itself, so that earlier results do not depend on later times."""
    model, sample = model.with_params(case.params), points.sample(MOST_POINTS)
    starts = starts_for(model, d, d.cases, sample)  # once, since cases with LAVD share no lanes
    kernel, weights = instant_kernel(model.dynamics, area_and_vorticity), _cells(d, sample)
    if points.triangles is not None:
        weights = model.areas_at(sample)  # type: ignore[attr-defined]
    starts, weights = (values[np.isfinite(starts).all(axis=1)] for values in (starts, weights))
    # Between two frames the vorticity of data is a polynomial already.
    terms = getattr(model.dynamics, "frames", VORTICITY_TERMS)
    nodes = np.polynomial.chebyshev.chebpts1(terms)

    def pieces(a: float, b: float, constants: Table, halvings: int) -> list[tuple[float, Floats]]:
        found = np.array([kernel(starts, (a + b + node * (b - a)) / 2, constants, threads)[1] for node in nodes])
        found[~np.isfinite(found).all(axis=-1)] = 0
        shares = found[..., 0] * weights
        shares /= np.maximum(shares.sum(axis=1, keepdims=True), 1e-300)
        means, size = (np.einsum("tp,tpc->tc", shares, each) for each in (found[..., 1:], np.abs(found[..., 1:])))
        series = np.polynomial.chebyshev.chebfit(nodes, means, terms - 1)
        if not d.sampled and halvings and np.abs(series[-2:]).max() > ERROR * size.max():
            return [piece for ends in pairwise([a, (a + b) / 2, b]) for piece in pieces(*ends, constants, halvings - 1)]
        powers = np.zeros((means.shape[1], VORTICITY_TERMS))
        powers[:, :terms] = np.linalg.solve(np.vander(nodes, increasing=True), means).T
        return [(a, powers)]

    fitted = []
    for first, last in pairwise(dict.fromkeys([case.t0, *case.times])):
        for start, stop in pairwise([first, *model.breaks(first, last), last]):
            constants = model.constants(start, stop, lambda: starts)
            fitted += pieces(min(start, stop), max(start, stop), constants, MOST_HALVINGS)
    fitted.sort(key=lambda piece: piece[0])
    return MeanVorticity(
        [*(a for a, _ in fitted), max(case.t0, case.times[-1])], np.array([powers for _, powers in fitted])
    )


def _cells(d: Description, points: Floats) -> Floats:
    """The size of each point's cell on an uneven grid, in its coordinates."""
    sizes = np.ones(len(points))
    for axis, values in zip(d.grid.axes.values() if d.grid else (), points.T):
        if len(nodes := np.unique(axis)) > 1:
            sizes *= np.gradient(nodes)[np.searchsorted(nodes, values)]
    return sizes
