"""Whether a series gains by sharing its legs. That depends on the run alone, never on where it is done."""

import math

import numpy as np

from lagderiv_kernels.stepping.leg_kernel import TILE

from ..._storage.plan import Plan
from ..._systems.model import Model
from ..arguments.choices import step_limit
from ..arguments.points import Points
from ..integration.ensemble import Ensemble, kernel_options
from ..integration.passes import Floats
from ..integration.precision import in_precision
from .composing import whole_legs
from .lattice import Lattice
from .leg_maps import MOST_NODES, LegMap
from .swarm import Swarm

FEWEST_POINTS = 4096  # fewer are integrated in the time that it takes to look after a leg's map
NODE_COST = 3  # of a node, against what a patch saves a point; measured, with a margin
SAMPLE, MOST_ROUGH = 128, 0.3  # points, and the share of them that may find no good patch


def composing_pays(model: Model, plan: Plan, points: Points) -> bool:
    if plan.request.point_count < FEWEST_POINTS:
        return False
    windows = [whole_legs(model, t0, times[-1]) for t0, times in plan.request.windows]
    uses, longest = sum(map(len, windows)), max(map(len, windows))
    # Only the latest window's maps are kept.
    made = sum(len(set(spans) - set(before)) for before, spans in zip([[], *windows], windows))
    if uses < 2 * made or not uses:
        return False
    lattice, sample = Lattice(model), points.sample(SAMPLE)
    with np.errstate(all="ignore"):
        starts = model.geometry.place(sample[np.isfinite(sample).all(axis=1)])
        places = lattice.places(starts)
        places = places[:, np.isfinite(places).all(axis=0)]
        if not places.size:
            return False
        nodes = _nodes_reached(model, plan, lattice, starts)
        if NODE_COST * nodes * made > plan.request.point_count * uses or nodes * longest > MOST_NODES:
            return False
        # Frames that are far apart stretch too much for a patch.
        span = next(spans[0] for spans in windows if spans)
        status = lattice.jets(places, *span, step_limit(model, plan), 1).status
        trial = Swarm(status.copy(), places, np.eye(2)[..., None] * np.ones(len(status)))
        return bool(
            len(LegMap(lattice, span, step_limit(model, plan)).move(trial, 1)) < MOST_ROUGH * (status == 0).sum()
        )


def _nodes_reached(model: Model, plan: Plan, lattice: Lattice, starts: Floats) -> float:
    """In a typical leg: those in the box that holds a sample at its start and halfway through the first window."""
    case, step = plan.request.cases[0], step_limit(model, plan)
    singles = in_precision(model, plan, step)
    ensemble = Ensemble(singles, kernel_options(singles, plan), case.t0, step, points=starts)
    ensemble.advance((case.t0 + case.times[-1]) / 2, None, [])
    places = lattice.places(np.vstack([starts, ensemble.positions()]))
    places = places[:, np.abs(places).max(axis=0) < np.inf]
    return float(math.prod(np.minimum(np.ptp(places, axis=1) + TILE, TILE * np.array(lattice.tiles))))
