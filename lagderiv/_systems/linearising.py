"""The equations of a tangent vector, for the kernel that follows one orbit at a time."""

import numpy as np

from lagderiv_kernels.lanes.calculus import variations
from lagderiv_kernels.spectrum.routines import SHARP, Linearised

from .terms import SplitTerms, dependents, largest_terms


def linearised(terms: SplitTerms, clamps_time: bool) -> Linearised:
    graph, n = terms.graph.copy(), terms.inputs["t"]
    inputs = [graph.add("input", detail=("variation", i)) for i in range(n)]
    velocity, levels = terms.jet[:n], terms.levels
    with np.errstate(all="ignore"):
        changes = variations(graph, [*velocity, *levels], dict(enumerate(inputs)), guarded=terms.careful)
        drifts = variations(graph, levels, {n: 1.0}, guarded=terms.careful)
    tangent = [graph.index(change) for change in changes]
    indices = [each.index for each in inputs]
    watched = terms.watched
    return Linearised(
        graph=graph,
        constants=terms.constants,
        clamps_time=clamps_time,
        velocity=velocity,
        levels=levels,
        sides=watched.switches if watched else (),
        drifts=[graph.index(drift) for drift in drifts],
        sharp={kind: getattr(watched, kind) if watched else () for kind in SHARP},
        coefficients=largest_terms(graph, tangent, dependents(graph, indices)),
        variations=indices,
        tangent=tangent,
    )
