"""`snapshot`: the flow itself, and its gradient, at an instant."""

from typing import Any

import numpy as np

from .._flow_and_map import System
from .._result import Result
from .._storage.fields import FIELDS
from .._storage.request import Request, Subject
from .._storage.times import instants
from .arguments import validation
from .arguments.features import conflict_in, features_of, refusal
from .arguments.points import as_points
from .arguments.unused import warn_of_no_file
from .compute import PathLike, output_path
from .dispatch.execution import Execution
from .routes.planning import planned

_ONLY_IN = {"vorticity": (2, 3), "okubo_weiss": (2,)}  # dimensions


def snapshot(
    flow: System, points: Any, t: Any = None, *, out: PathLike | None = None, overwrite: bool = False
) -> Result:
    """The velocity of a flow at one instant, or at several, with what follows from its exact gradient.

    The fields are `velocity`, `divergence`, `vorticity` (in 2D and 3D), `okubo_weiss` (in 2D), `strain_rates`, in
    descending order, and `strain_directions`. On the sphere, vectors point east and north, and lengths are in km.
    Where there is no velocity, as on land, they are NaN, and `status` says why.

    `points`, `out` and `overwrite` are as for `compute`. `t` is by default 0, or the first time of the data.
    """
    model = validation.check_system(flow)._model
    source = as_points(points, model.geometry.space)
    times = model.first_time if t is None else instants(model.clock, t, "t")
    names = [name for name, field in FIELDS.items() if field.instant and flow.dim in _ONLY_IN.get(name, [flow.dim])]
    grid_job = None if source.grid is None else source.grid._job()
    request = Request(Subject.of(model), grid_job, source.shape, tuple(names), float(np.ravel(times)[0]), times)
    if conflict := conflict_in(features_of(model, request), request.needs):
        raise refusal(conflict, request)
    for time in np.ravel(times).tolist():
        model.check_window(time, time)
    plan = planned(model, request)
    execution = Execution(flow, source, validation.check_threads(None), False, None)
    if out is None:
        warn_of_no_file(overwrite=overwrite)
        return execution.in_memory(plan)
    validation.check_not_an_input(output_path(out), points, flow)
    return execution.to_file(
        plan, output_path(out), resume=False, overwrite=validation.check_switch("overwrite", overwrite)
    )
