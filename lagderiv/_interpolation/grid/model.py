"""Putting together the model of velocities on a grid."""

from functools import partial
from typing import Any

from ..._errors import InputError, unknown_name
from ..._readers.grids.geostrophy import Heights
from ..._readers.samples import Samples
from ..model import SampledModel
from ..timeline import Timeline
from .geometry import GridGeometry
from .knots import KnotGrid
from .splines import Splines

MISSING = ("land", "gap", "fill")
COASTS = ("beach", "slide")


def check_options(order: Any, missing: Any, coast: Any) -> None:
    if order not in (3, 5):
        raise InputError(
            f"order must be 3 (cubic) or 5 (quintic), not {order!r}: second derivatives must be continuous."
        )
    if missing is not None and missing not in MISSING:
        raise unknown_name("value of missing", missing, MISSING)
    if not isinstance(coast, str) or coast not in COASTS:
        raise unknown_name("value of coast", coast, COASTS)


def _height_degree(samples: Samples, order: int) -> int:
    """Its slope must be as smooth as a spline of the velocity would be, if the grid has the nodes for that."""
    return order + 2 if min(len(axis.values) for axis in samples.axes) > order + 2 else order


def gridded_model(samples: Samples, order: int, missing: str | None, coast: str = "beach") -> SampledModel:
    order, missing = int(order), missing or ("gap" if samples.gaps else "land")
    for axis in (*samples.axes, *(axis for nodes in samples.nodes for axis in nodes.axes)):
        if len(axis.values) <= order:
            remedy = "Use order=3" if len(axis.values) > 3 else "Give more, or choose one level with select"
            raise InputError(f"Axis {axis.name} has {len(axis.values)} nodes; the splines need {order + 1}. {remedy}.")
    knots = KnotGrid(samples, _height_degree(samples, order) if isinstance(samples, Heights) else order)
    geometry, timeline = GridGeometry(samples, knots), Timeline(samples.times, samples.clock)
    splines = Splines(samples, knots, geometry, timeline, order, missing, coast)
    return SampledModel(samples, geometry, timeline, splines, partial(gridded_model, samples, order, missing, coast))
