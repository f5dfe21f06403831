"""A chunk of points as a task that any thread or worker can do."""

import math
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lagderiv._storage.cases import Cases
from lagderiv._storage.description import Description
from lagderiv._storage.fields import FIELDS
from lagderiv._storage.layout import Chunk, bytes_per_point, variables
from lagderiv._systems.model import Model
from lagderiv_kernels.spectrum.state import Orbits
from lagderiv_kernels.status import Status
from lagderiv_kernels.stepping.kernel import Kernel

from ..arguments.choices import step_limit
from ..checking.journeys import Journey
from ..checking.verifying import verify
from ..integration.batches import model_for
from ..integration.cells import cell_log_stretch, neighbours
from ..integration.ensemble import MeanVorticity, Progress, kernel_options, kernel_to_suit, step_count, step_nanoseconds
from ..integration.instants import fields_at
from ..orbits.journey import OrbitJourney, kernel_of
from ..series.leg_maps import LegMaps

CHUNK_NANOSECONDS = 1e9  # about the most work that a kill can lose
CHUNK_BYTES = 2**24
# Where each chunk reads the velocity data again, fewer are better.
REREADING_NANOSECONDS, REREADING_BYTES = 6e10, 2**28
COMPOSED_CHUNK = 2**18  # points; each leg of each chunk has a fixed cost
SMALLEST_CHUNK = 64
RIM_ROWS = 8
OPERATION_NANOSECONDS = 0.3


class Task(NamedTuple):
    """A grid's points are made where the task is done. With a `state`, the first `known` times are not computed."""

    chunk: Chunk
    points: NDArray[np.float64] | None = None
    state: NDArray[np.float64] | None = None
    known: int = 0
    mean_vorticity: MeanVorticity | None = None
    rim: NDArray[np.float64] | None = None  # the points that `rim_of` names
    maps: LegMaps | None = None  # given where the task is done


def rim_of(d: Description, chunk: Chunk) -> NDArray[np.intp]:
    """The neighbours of a chunk's points that lie in other chunks. For `cell_ftle` they are computed again."""
    beside = neighbours(np.arange(chunk.start, chunk.stop), d.point_shape)
    return np.unique(beside[(beside < chunk.start) | (beside >= chunk.stop)])


def run_kernel(model: Model, d: Description) -> Kernel:
    options = kernel_options(model_for(model, d, d.cases[0]), d)
    return kernel_to_suit(options, step_limit(d), d.point_count * (len(d.cases) if d.bundled else 1))


def state_rows(model: Model, d: Description) -> list[int]:
    """Of each part. This compiles the kernels."""
    if d.by_orbit:
        kernel_of(model, d)
        return [Orbits.row_count(d.dim, d.tangents)]
    return [run_kernel(model, part).saved_rows for part in d.parts]


def chunk_size(model: Model, d: Description, threads: int, workers: int = 1) -> int:
    if d.instant:
        return max(SMALLEST_CHUNK, REREADING_BYTES // 4 // bytes_per_point(d))
    if d.by_orbit:
        return _orbits_in_a_chunk(model, d, threads)
    kernel, case = run_kernel(model, d), d.cases[0]
    working_rows = kernel.saved_rows + d.time_count * kernel.evidence_columns
    footprint = bytes_per_point(d) * (2 if d.float32 else 1) + 8 * working_rows
    steps = step_count(abs(case.times[-1] - case.t0) + d.transient, d.dt) + 4 * len(case.times)
    work = steps * step_nanoseconds(kernel)
    if d.composed:
        size = min(COMPOSED_CHUNK, REREADING_BYTES / footprint)
    elif model.rereads(*sorted((case.t0, case.times[-1]))):
        share = d.point_count * len(d.cases) / max(1, workers)
        size = min(REREADING_NANOSECONDS * threads / work, REREADING_BYTES / footprint, share)
    else:
        size = min(
            max(CHUNK_NANOSECONDS / work, SMALLEST_CHUNK) * threads, CHUNK_BYTES * max(1, threads / 4) / footprint
        )
    if "cell_ftle" in d.fields:  # so that a chunk is mostly inside its rim
        size = max(size, min(RIM_ROWS * math.prod(d.point_shape[1:]), RIM_ROWS * CHUNK_BYTES / footprint))
    return math.ceil(size / SMALLEST_CHUNK) * SMALLEST_CHUNK


def _orbits_in_a_chunk(model: Model, d: Description, threads: int) -> int:
    case = d.cases[0]
    footprint = bytes_per_point(d) + 4 * 8 * Orbits.row_count(d.dim, d.tangents)
    steps = step_count(abs(case.times[-1] - case.t0) + d.transient, d.dt) + 4 * len(case.times)
    work = steps * kernel_of(model, d).step_operations(d.tangents) * OPERATION_NANOSECONDS
    return threads * max(1, int(min(CHUNK_NANOSECONDS / work, CHUNK_BYTES / footprint)))


def perform(
    model: Model,
    d: Description,
    task: Task,
    threads: int = 1,
    on_progress: Progress | None = None,
    places: dict[str, NDArray[Any]] | None = None,
    maps: LegMaps | None = None,
) -> dict[str, NDArray[Any]]:
    """Each variable as (case, time, point, column), in `places` if they suit. `on_progress` gets the points done."""
    chunk, task = task.chunk, task._replace(maps=maps)
    if d.grid is not None:
        task = task._replace(points=d.grid._points(np.arange(chunk.start, chunk.stop)))
    if d.instant:
        assert task.points is not None
        frames = [fields_at(model, task.points, t, d.fields, threads) for t in d.cases[0].times]
        return {
            name: np.array([frame[name] for frame in frames]).reshape(1, len(frames), chunk.size, -1)
            for name in frames[0]
        }
    direct = not (d.float32 or task.known or d.modes or d.by_orbit or "cell_ftle" in d.fields)
    values = _perform_cases(model, d, task, threads, on_progress, places if direct else None)
    if "cell_ftle" in d.fields:
        values["cell_ftle"] = _cell_ftle(model, d, task, threads, values)
    keep_settled(d, values)
    if d.modes and d.modes < d.tangents:
        _keep_leading(d, values)
    if d.keep_state:
        values["state"] = values["state"][..., : d.state_rows]  # a file of format 2 has room for fewer rows
    with np.errstate(over="ignore", under="ignore"):
        return {name: values[name].astype(v.dtype, copy=False) for name, v in variables(d).items()}


def _keep_leading(d: Description, values: dict[str, NDArray[Any]]) -> None:
    for name in (name for name in d.fields if FIELDS[name].dims):
        whole = values[name].reshape(*values[name].shape[:3], *FIELDS[name].shape(d.dim))
        values[name] = whole[..., : d.field_shape(name)[-1]].reshape(*whole.shape[:3], -1)
    values["status"][~np.any([np.isnan(values[name]).any(axis=-1) for name in d.fields], axis=0)] = 0


def keep_settled(d: Description, values: dict[str, NDArray[Any]]) -> None:
    """Each time gets its own second opinion, which must not change an FSLE that an earlier time has settled."""
    for name in (name for name in d.fields if FIELDS[name].settles):
        field, status = values[name], values["status"]
        for time in range(1, field.shape[1]):
            np.copyto(field[:, time], field[:, time - 1], where=field[:, time - 1] > 0)
        if status.any():
            status[~np.any([np.isnan(values[each]).any(axis=-1) for each in d.fields], axis=0)] = 0


def _cell_ftle(model: Model, d: Description, task: Task, threads: int, values: dict[str, NDArray[Any]]) -> NDArray[Any]:
    """It also gives a status to the points that have no neighbour left."""
    chunk = task.chunk
    rim = rim_of(d, task.chunk)
    starts = task.points
    ends = values["position"]
    assert starts is not None
    if len(rim):
        points = task.rim if d.grid is None else d.grid._points(rim)
        outer = _perform_cases(
            model, d, Task(chunk, points, mean_vorticity=task.mean_vorticity, maps=task.maps), threads, None, None
        )["position"]
        starts, ends = np.vstack([starts, points]), np.concatenate([ends, outer[:, task.known :]], axis=2)  # type: ignore[list-item]
    own = np.arange(chunk.stop - chunk.start)
    beside = neighbours(own + chunk.start, d.point_shape)
    beside = np.where(
        (beside < chunk.start) | (beside >= chunk.stop), len(own) + np.searchsorted(rim, beside), beside - chunk.start
    )
    found, starts = np.empty(values["status"].shape), model.embedded(starts)
    for number, time in np.ndindex(found.shape[:2]):
        case = d.cases[chunk.case + number]
        log_stretch = cell_log_stretch(starts, model.embedded(ends[number, time]), own, beside)
        elapsed = abs(case.times[task.known + time] - case.t0)
        status = values["status"][number, time, :, 0]
        found[number, time, :, 0] = log_stretch / elapsed if elapsed else np.nan
        status[np.isnan(found[number, time, :, 0]) & (status == 0)] = (
            Status.NO_NEIGHBOURS if elapsed else Status.AT_START
        )
    return found


def _perform_cases(
    model: Model,
    d: Description,
    task: Task,
    threads: int,
    on_progress: Progress | None,
    places: dict[str, NDArray[Any]] | None,
) -> dict[str, NDArray[Any]]:
    chunk = task.chunk
    cases = d.cases[chunk.case : chunk.case + chunk.cases]
    if chunk.cases == 1:
        own = places and {name: place[0] for name, place in places.items()}
        return _perform_batch(model, d, cases, task, threads, on_progress, own)

    values, windows = {}, int(np.size(d.t0))  # the cases of one start time go together
    for first in range(min(windows, chunk.cases)):
        some = np.s_[first::windows]
        part = task._replace(state=None if task.state is None else task.state[some])
        for name, new in _perform_batch(model, d, cases[some], part, threads, on_progress, None).items():
            if name not in values:
                values[name] = np.empty((chunk.cases, *new.shape[1:]), new.dtype)
            values[name][some] = new
    return values


def _perform_batch(
    model: Model,
    d: Description,
    cases: Cases,
    task: Task,
    threads: int,
    on_progress: Progress | None,
    places: dict[str, NDArray[Any]] | None,
) -> dict[str, NDArray[Any]]:
    assert task.points is not None
    case, states = cases[0], _states_of_parts(model, d, task.state)
    count = len(task.points)
    covered = abs(case.times[-1] - [case.t0, *case.times][task.known])
    on_leg = on_progress and (lambda time: on_progress(len(cases) * count * time / covered / len(d.parts)))
    parts: list[dict[str, NDArray[Any]]] = []
    for part, state in zip(d.parts, states):
        kind, own = (OrbitJourney, model) if d.by_orbit else (Journey, model_for(model, d, case))
        journey = kind(own, part, cases, task.points, threads, task.mean_vorticity, task.known, task.maps)
        done, state = journey.first_pass(state, places, on_leg)
        verify(done, journey)
        parts.append({**done.values, "status": done.status[..., None]})
        if d.keep_state and state is not None:
            parts[-1]["state"] = state[None]
    values = reduce(_joined, parts)
    return {n: v.reshape(len(v), len(cases), count, v.shape[2]).swapaxes(0, 1) for n, v in values.items()}


def _states_of_parts(model: Model, d: Description, state: NDArray[np.float64] | None) -> list[Any]:
    """Copies, since a task may be done twice."""
    if state is None:
        return [None] * len(d.parts)
    ends = np.cumsum(state_rows(model, d))
    rows = state.reshape(-1, state.shape[-1])
    rows = np.pad(rows, [(0, 0), (0, ends[-1] - rows.shape[1])])  # format 2 lacks the last rows, which start at 0
    return [np.array(part, order="C") for part in np.hsplit(rows, ends[:-1])]


def _joined(first: dict[str, NDArray[Any]], second: dict[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
    values = first | second | {"status": np.where(first["status"], first["status"], second["status"])}
    if "state" in values:
        values["state"] = np.concatenate([first["state"], second["state"]], axis=-1)
    return values
