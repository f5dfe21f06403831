"""The mean vorticity over the starting region, as polynomials in time. LAVD is measured from it."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from lagderiv._storage.cases import Cases
from lagderiv._storage.plan import Plan
from lagderiv._systems.model import Model
from lagderiv_kernels.addresses import Table
from lagderiv_kernels.status import Status
from lagderiv_kernels.stepping.instant import instant_kernel, status_and_vorticity
from lagderiv_kernels.stepping.tallies import VORTICITY_TERMS

from ..arguments.points import Points
from .batches import batch_of, starts_for
from .cell_areas import cell_areas
from .ensemble import MeanVorticity

MOST_POINTS = 2**16  # a sample stands for more
ERROR = 1e-5  # of a polynomial, over the mean magnitude of the vorticity
MOST_HALVINGS = 14

Floats = NDArray[np.float64]


def mean_vorticity_of(model: Model, plan: Plan, cases: Cases, points: Points, threads: int) -> MeanVorticity:
    """Each output interval by itself, so that earlier results do not depend on later times."""
    model, cases = batch_of(model, plan, cases)
    (case,), sample = cases, points.sample(MOST_POINTS)  # cases with LAVD share no lanes
    starts = starts_for(model, plan, cases, sample)
    is_valid = np.isfinite(starts).all(axis=1)
    starts = starts[is_valid]
    areas = cell_areas(model, points, points.sample_indices(MOST_POINTS)[is_valid], sample[is_valid])
    kernel = instant_kernel(model.dynamics, status_and_vorticity)
    # Between two frames the vorticity of data is a polynomial already.
    terms = getattr(model.dynamics, "frames", VORTICITY_TERMS)
    nodes = np.polynomial.chebyshev.chebpts1(terms)

    def pieces(a: float, b: float, constants: Table, halvings: int) -> list[tuple[float, Floats]]:
        instants = [kernel(starts, (a + b + node * (b - a)) / 2, constants, threads) for node in nodes]
        status, found = (np.array(each) for each in zip(*instants))
        in_fluid = (status == Status.OK) & np.isfinite(found).all(axis=-1)
        found[~in_fluid] = 0
        shares = np.where(in_fluid, areas, 0)
        shares /= np.maximum(shares.sum(axis=1, keepdims=True), 1e-300)
        means, size = (np.einsum("tp,tpc->tc", shares, each) for each in (found, np.abs(found)))
        series = np.polynomial.chebyshev.chebfit(nodes, means, terms - 1)
        if not plan.request.subject.sampled and halvings and np.abs(series[-2:]).max() > ERROR * size.max():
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
