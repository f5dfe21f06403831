"""A chunk of points as a task that any thread or worker can do."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lagderiv_kernels.stepping.kernel import kernel_for

from .._results.description import Description
from .._results.layout import Chunk, bytes_per_point, variables
from .._systems.model import Model
from .integration import Ensemble, kernel_options, step_count, step_nanoseconds

CHUNK_NANOSECONDS = 1e9  # about the most work that a kill can lose
CHUNK_BYTES = 2**24
# Where each chunk reads the velocity data again, fewer are better.
REREADING_NANOSECONDS, REREADING_BYTES = 6e10, 2**28
SMALLEST_CHUNK = 64


class Task(NamedTuple):
    """A grid's points are made where the task is done. With a `state`, the first `known` times are not computed."""

    chunk: Chunk
    points: NDArray[np.float64] | None = None
    state: NDArray[np.float64] | None = None
    known: int = 0


def chunk_size(model: Model, d: Description, threads: int, workers: int = 1) -> int:
    kernel, case = kernel_for(kernel_options(model, d)), d.cases[0]
    footprint = bytes_per_point(d) * (2 if d.float32 else 1) + 8 * kernel.saved_rows
    work = (step_count(case.times[-1] - case.t0, d.dt) + 4 * len(case.times)) * step_nanoseconds(kernel)
    if model.rereads(*sorted((case.t0, case.times[-1]))):
        share = d.point_count * len(d.cases) / max(1, workers)
        size = min(REREADING_NANOSECONDS * threads / work, REREADING_BYTES / footprint, share)
    else:
        size = min(
            max(CHUNK_NANOSECONDS / work, SMALLEST_CHUNK) * threads, CHUNK_BYTES * max(1, threads / 4) / footprint
        )
    return math.ceil(size / SMALLEST_CHUNK) * SMALLEST_CHUNK


def perform(
    model: Model,
    d: Description,
    task: Task,
    threads: int = 1,
    on_progress: Callable[[float], Any] | None = None,
    places: dict[str, NDArray[Any]] | None = None,
) -> dict[str, NDArray[Any]]:
    """Each variable as (time, point, column), in `places` if they suit. `on_progress` gets work done, in points."""
    chunk, case = task.chunk, d.cases[task.chunk.case]
    count, points, times = chunk.stop - chunk.start, task.points, case.times[task.known :]
    if d.grid is not None and task.state is None:
        points = d.grid._points(np.arange(chunk.start, chunk.stop))
    start = case.times[task.known - 1] if task.known else case.t0
    ensemble = Ensemble(
        model.with_params(case.params), kernel_options(model, d), case.t0, points=points, time=start, threads=threads,
        state=None if task.state is None else np.array(task.state),  # a task may be done twice
    )  # fmt: skip
    if places is None or d.float32 or task.known:
        places = {
            name: np.empty((len(times), count, v.columns)) for name, v in variables(d).items() if name in d.fields
        }
    values = {name: places[name] for name in d.fields}
    status = np.empty((len(times), count), np.uint8)
    on_leg = on_progress and (lambda covered: on_progress(count * covered / abs(times[-1] - start)))
    for i, time in enumerate(times):
        ensemble.advance(
            time, d.dt, status[i], [field[i] for field in values.values()], last=time == times[-1] and not d.keep_state,
            largest=float(np.finfo(np.float32).max) if d.float32 else math.inf, on_leg=on_leg,
        )  # fmt: skip
    with np.errstate(over="ignore", under="ignore"):
        done: dict[str, NDArray[Any]] = {n: v.astype(np.float32) if d.float32 else v for n, v in values.items()}
    if d.keep_state and ensemble.state is not None:
        done["state"] = ensemble.state[None]
    return {**done, "status": status[..., None]}
