"""A chunk of points as a task that any thread or worker can do."""

import math
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lagderiv._storage.cases import Cases
from lagderiv._storage.fields import FIELDS, Need
from lagderiv._storage.layout import Chunk
from lagderiv._storage.plan import Plan
from lagderiv._storage.request import Request
from lagderiv._systems.model import Model
from lagderiv_kernels.status import Status

from ..checking.journeys import RouteMemory
from ..integration.cells import cell_log_stretch, neighbours
from ..integration.ensemble import MeanVorticity, Progress
from ..routes.planning import ROUTES

CHUNK_NANOSECONDS = 1e9  # about the most work that a kill can lose
CHUNK_BYTES = 2**24
# Where each chunk reads the velocity data again, fewer are better.
REREADING_NANOSECONDS, REREADING_BYTES = 6e10, 2**28
RIM_ROWS = 8


class Task(NamedTuple):
    """A grid's points are made where the task is done. With a `state`, the first `known` times are not computed."""

    chunk: Chunk
    points: NDArray[np.float64] | None = None
    state: NDArray[np.float64] | None = None
    known: int = 0
    mean_vorticity: MeanVorticity | None = None
    rim: NDArray[np.float64] | None = None  # the points that `rim_of` names
    memory: RouteMemory | None = None  # given where the task is done


def rim_of(request: Request, chunk: Chunk) -> NDArray[np.intp]:
    """The neighbours of a chunk's points that lie in other chunks. For `cell_ftle` they are computed again."""
    beside = neighbours(np.arange(chunk.start, chunk.stop), request.point_shape)
    return np.unique(beside[(beside < chunk.start) | (beside >= chunk.stop)])


def state_rows(model: Model, plan: Plan) -> list[int]:
    """Of each part. This compiles the kernels."""
    return [ROUTES[part.route].state_rows(model, part) for part in plan.parts]


def chunk_size(model: Model, plan: Plan, threads: int, workers: int = 1) -> int:
    request, case = plan.request, plan.request.cases[0]
    cost = ROUTES[plan.route].cost(model, plan)
    footprint = plan.layout.bytes_per_point * (2 if request.float32 else 1) + cost.bytes
    if cost.best_chunk:
        size = min(cost.best_chunk, REREADING_BYTES / footprint)
    elif model.rereads(*sorted((case.t0, case.times[-1]))):
        share = request.point_count * len(request.cases) / max(1, workers)
        size = min(REREADING_NANOSECONDS * threads / cost.nanoseconds, REREADING_BYTES / footprint, share)
    else:
        by_time = max(CHUNK_NANOSECONDS // cost.nanoseconds, cost.together) * threads
        size = min(by_time, CHUNK_BYTES * max(1, threads / 4) / footprint)
    if Need.NEIGHBOURS in request.needs:  # so that a chunk is mostly inside its rim
        size = max(size, min(RIM_ROWS * math.prod(request.point_shape[1:]), RIM_ROWS * CHUNK_BYTES / footprint))
    return math.ceil(max(size, threads) / cost.together) * cost.together


def perform(
    model: Model,
    plan: Plan,
    task: Task,
    threads: int = 1,
    on_progress: Progress | None = None,
    places: dict[str, NDArray[Any]] | None = None,
    memory: RouteMemory | None = None,
) -> dict[str, NDArray[Any]]:
    """Each variable as (case, time, point, column), in `places` if they suit. `on_progress` gets the points done."""
    request, chunk, task = plan.request, task.chunk, task._replace(memory=memory)
    if request.grid is not None:
        task = task._replace(points=request.grid._points(np.arange(chunk.start, chunk.stop)))
    has_neighbours = Need.NEIGHBOURS in request.needs
    direct = not (request.float32 or task.known or request.modes or has_neighbours)
    values = _perform_cases(model, plan, task, threads, on_progress, places if direct else None)
    if has_neighbours:
        values["cell_ftle"] = _cell_ftle(model, plan, task, threads, values)
    keep_settled(request, values)
    if request.modes and request.modes < plan.tangents:
        _keep_leading(plan, values)
    if request.keep_state:
        values["state"] = values["state"][..., : plan.state_rows]  # a file of format 2 has room for fewer rows
    with np.errstate(over="ignore", under="ignore"):
        return {name: values[name].astype(v.dtype, copy=False) for name, v in plan.layout.variables.items()}


def _keep_leading(plan: Plan, values: dict[str, NDArray[Any]]) -> None:
    for name in plan.request.fields:
        if FIELDS[name].dims:
            whole = values[name].reshape(*values[name].shape[:3], *FIELDS[name].shape(plan.request.dim))
            values[name] = whole[..., : plan.layout.field_shape(name)[-1]].reshape(*whole.shape[:3], -1)
    _clear_needless_statuses(plan.request, values)


def keep_settled(request: Request, values: dict[str, NDArray[Any]]) -> None:
    """Each time gets its own second opinion, which must not change an FSLE that an earlier time has settled."""
    settling = [values[name] for name in request.fields if FIELDS[name].settles]
    for field in settling:
        for time in range(1, field.shape[1]):
            np.copyto(field[:, time], field[:, time - 1], where=field[:, time - 1] > 0)
    if settling and values["status"].any():
        _clear_needless_statuses(request, values)


def _clear_needless_statuses(request: Request, values: dict[str, NDArray[Any]]) -> None:
    """A status says why a value is NaN, so it goes where none is."""
    missing = np.any([np.isnan(values[name]).any(axis=-1) for name in request.fields], axis=0)
    values["status"][~missing] = 0


def _cell_ftle(model: Model, plan: Plan, task: Task, threads: int, values: dict[str, NDArray[Any]]) -> NDArray[Any]:
    """It also gives a status to the points that have no neighbour left."""
    chunk = task.chunk
    rim = rim_of(plan.request, task.chunk)
    starts = task.points
    ends = values["position"]
    assert starts is not None
    if len(rim):
        points = task.rim if plan.request.grid is None else plan.request.grid._points(rim)
        assert points is not None
        afresh = task._replace(points=points, state=None, known=0)
        outer = _perform_cases(model, plan, afresh, threads, None, None)["position"]
        starts, ends = np.vstack([starts, points]), np.concatenate([ends, outer[:, task.known :]], axis=2)
    own = np.arange(chunk.stop - chunk.start)
    beside = neighbours(own + chunk.start, plan.request.point_shape)
    is_in_rim = (beside < chunk.start) | (beside >= chunk.stop)
    beside = np.where(is_in_rim, len(own) + np.searchsorted(rim, beside), beside - chunk.start)
    found, starts = np.empty(values["status"].shape), model.geometry.embedded(starts)
    for number, time in np.ndindex(found.shape[:2]):
        case = plan.request.cases[chunk.case + number]
        log_stretch = cell_log_stretch(starts, model.geometry.embedded(ends[number, time]), own, beside)
        elapsed = abs(case.times[task.known + time] - case.t0)
        status = values["status"][number, time, :, 0]
        found[number, time, :, 0] = log_stretch / elapsed if elapsed else np.nan
        is_lost = np.isnan(found[number, time, :, 0]) & (status == 0)
        status[is_lost] = Status.NO_NEIGHBOURS if elapsed else Status.AT_START
    return found


def _perform_cases(
    model: Model,
    plan: Plan,
    task: Task,
    threads: int,
    on_progress: Progress | None,
    places: dict[str, NDArray[Any]] | None,
) -> dict[str, NDArray[Any]]:
    chunk = task.chunk
    cases = plan.request.cases[chunk.case : chunk.case + chunk.cases]
    if chunk.cases == 1:
        own = places and {name: place[0] for name, place in places.items()}
        return _perform_batch(model, plan, cases, task, threads, on_progress, own)

    values, windows = {}, len(plan.request.windows)  # the cases of one start time go together
    for first in range(min(windows, chunk.cases)):
        some = np.s_[first::windows]
        part = task._replace(state=None if task.state is None else task.state[some])
        for name, new in _perform_batch(model, plan, cases[some], part, threads, on_progress, None).items():
            if name not in values:
                values[name] = np.empty((chunk.cases, *new.shape[1:]), new.dtype)
            values[name][some] = new
    return values


def _perform_batch(
    model: Model,
    plan: Plan,
    cases: Cases,
    task: Task,
    threads: int,
    on_progress: Progress | None,
    places: dict[str, NDArray[Any]] | None,
) -> dict[str, NDArray[Any]]:
    assert task.points is not None
    case, states = cases[0], _states_of_parts(model, plan, task.state)
    count, memory = len(task.points), RouteMemory() if task.memory is None else task.memory
    covered = abs(case.times[-1] - [case.t0, *case.times][task.known])
    on_leg = on_progress and (lambda time: on_progress(len(cases) * count * time / covered / len(plan.parts)))
    parts: list[dict[str, NDArray[Any]]] = []
    for part, state in zip(plan.parts, states):
        route = ROUTES[part.route]
        own, batch = route.batch(model, part, cases)
        journey = route.journey(own, part, batch, task.points, threads, task.mean_vorticity, task.known, memory)
        done, state = journey.first_pass(state, places, on_leg)
        route.check(done, journey)
        parts.append({**done.values, "status": done.status[..., None]})
        if plan.request.keep_state and state is not None:
            parts[-1]["state"] = state[None]
    values = reduce(_joined, parts)
    return {n: v.reshape(len(v), len(cases), count, v.shape[2]).swapaxes(0, 1) for n, v in values.items()}


def _states_of_parts(model: Model, plan: Plan, state: NDArray[np.float64] | None) -> list[Any]:
    """Copies, since a task may be done twice."""
    if state is None:
        return [None] * len(plan.parts)
    ends = np.cumsum(state_rows(model, plan))
    rows = state.reshape(-1, state.shape[-1])
    rows = np.pad(rows, [(0, 0), (0, ends[-1] - rows.shape[1])])  # format 2 lacks the last rows, which start at 0
    return [np.array(part, order="C") for part in np.hsplit(rows, ends[:-1])]


def _joined(first: dict[str, NDArray[Any]], second: dict[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
    values = first | second | {"status": np.where(first["status"], first["status"], second["status"])}
    if "state" in values:
        values["state"] = np.concatenate([first["state"], second["state"]], axis=-1)
    return values
