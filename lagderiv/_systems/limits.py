"""A velocity's jet where a formula gives 0/0 though it has a limit, as the slope of |v| v has at rest."""

from collections.abc import Callable, Sequence

import numpy as np

from lagderiv_kernels.formulas.matrices import all_of
from lagderiv_kernels.formulas.states import Jet
from lagderiv_kernels.lanes.graph import Number
from lagderiv_kernels.lanes.primitives import is_finite, negate, where

# Two places beside the point, each as a distance and a share of the coordinate.
NEAR, NEARER = (1e-30, 3e-14), (1e-60, 1e-15)
AGREEMENT = 1e-3  # between the slopes at the two, without which there is no limit


def with_limits(jet_at: Callable[[Sequence[Number]], Jet], x: Sequence[Number]) -> Jet:
    """Each entry that is not finite is taken from beside the point, if the slopes there have settled."""

    def beside(distance: float, share: float) -> Jet:
        # Unequal steps, so that the difference of two coordinates leaves zero too.
        return jet_at([entry + (distance + share * abs(entry)) * (1 + i / 3) for i, entry in enumerate(x)])

    here = jet_at(x)
    near = beside(*NEAR)
    nearer = beside(*NEARER)
    settled = all_of(abs(a - b) <= AGREEMENT * (1 + abs(a)) for a, b in zip(near.G.flat, nearer.G.flat))

    def entry(own: Number, first: Number, second: Number) -> Number:
        limit = where(abs(second) < AGREEMENT * abs(first), 0.0, second)  # exactly, or a point at rest would drift
        return where(is_finite(own) | negate(settled), own, limit)

    mended = np.frompyfunc(entry, 3, 1)
    v, G, X = (mended(*parts) for parts in zip(here[:3], near, nearer))
    return here._replace(v=v, G=G, X=X)
