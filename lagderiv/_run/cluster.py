"""Tasks on the workers of a Dask cluster."""

import pickle
import uuid
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

from numpy.typing import NDArray

from .._errors import InputError, require
from .._results.description import Description
from .._systems.model import Model
from .._version import __version__
from .chunks import Task, perform

TASKS_PER_THREAD = 2  # in flight: enough to keep workers busy, and a bound on the results that wait to be written


def check_client(client: Any) -> None:
    if not isinstance(client, require("distributed", "cluster").Client):
        raise InputError(f"client must be a distributed.Client, not {type(client).__name__}. Use Client(address).")
    if client.status != "running":
        raise InputError(f"The Dask client is {client.status}. Connect a new one.")


def _unpack(packed: bytes, version: str) -> tuple[Model, Description]:
    if version != __version__:
        raise InputError(f"A worker has lagderiv {__version__} and the client {version}. Install the same on both.")
    job: tuple[Model, Description] = pickle.loads(packed)
    return job


def _perform(job: tuple[Model, Description], packed: bytes) -> dict[str, NDArray[Any]]:
    return perform(*job, pickle.loads(packed))


def on_cluster(
    client: Any, model: Model, d: Description, tasks: Iterable[Task]
) -> Iterator[tuple[Task, dict[str, NDArray[Any]]]]:
    """Tasks with their values, as they finish."""
    distributed, run, waiting = require("distributed", "cluster"), uuid.uuid4().hex, iter(tasks)
    # A task, not scattered data: the scheduler can make it again if the only worker that held it dies.
    job = client.submit(_unpack, pickle.dumps((model, d)), __version__, key=f"lagderiv-job-{run}")
    flying: dict[Any, Task] = {}
    finished = distributed.as_completed(loop=client.loop)
    try:
        while True:
            room = TASKS_PER_THREAD * max(1, sum(client.nthreads().values())) - len(flying)
            for task in islice(waiting, max(0, room)):
                key = (f"lagderiv-{run}", task.chunk.number)
                future = client.submit(_perform, job, pickle.dumps(task), key=key, retries=1)
                flying[future] = task
                finished.add(future)
            if not flying:
                return
            future = next(finished)
            values = future.result()
            future.release()
            yield flying.pop(future), values
    finally:
        if client.status == "running":
            client.cancel([job, *flying])
