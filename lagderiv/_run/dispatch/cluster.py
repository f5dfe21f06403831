"""Calls on the workers of a Dask cluster, which may come and go."""

import pickle
import queue
import sys
import time
import uuid
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import CancelledError
from contextlib import closing, suppress
from itertools import islice
from typing import Any, TypeVar

from lagderiv._errors import InputError, require
from lagderiv._version import __version__

CALLS_PER_THREAD = 2  # in flight: enough to keep workers busy, and a bound on the results that wait to be written
LOOK_SECONDS, WAKE_SECONDS = 5.0, 1.0  # between counts of the workers; and the longest that Ctrl-C waits on Windows
ANSWER_SECONDS = 120  # for the scheduler to answer, or for values to arrive
MOST_LOSSES = 20  # of workers under one call: by then it is the call that kills them

Item = TypeVar("Item")


class ClusterError(ConnectionError):
    """The cluster cannot go on with the run."""


def check_client(client: Any) -> None:
    if not isinstance(client, require("distributed", "cluster").Client):
        raise InputError(f"client must be a distributed.Client, not {type(client).__name__}. Use Client(address).")
    if client.status != "running":
        raise InputError(f"The Dask client is {client.status}. Connect a new one.")


def _unpack(packed: bytes, version: str) -> Callable[[Any], Any]:
    if version != __version__:
        raise InputError(f"A worker has lagderiv {__version__} and the client {version}. Install the same on both.")
    function: Callable[[Any], Any] = pickle.loads(packed)
    return function


def _apply(function: Callable[[Any], Any], packed: bytes) -> Any:
    return function(pickle.loads(packed))


class Cluster:
    def __init__(self, client: Any, *, quiet: bool) -> None:
        self._client = client
        self._quiet = quiet
        self._address = client.scheduler.address
        self._threads, self._counted = 0, 0.0

    def threads(self) -> int:
        """Of all workers. If there are none, it says so and waits: a batch queue may take hours."""
        if self._threads and self._client.status == "running" and time.monotonic() < self._counted + LOOK_SECONDS:
            return self._threads
        if not self._count():
            self._say(f"Waiting for workers at {self._address}. Start one with: dask worker {self._address}")
            while not self._count():
                time.sleep(WAKE_SECONDS)
            self._say("A worker has joined.")
        return self._threads

    def call(self, function: Callable[[Item], Any], item: Item) -> Any:
        with closing(self.map(function, [item])) as finished:
            return next(finished)[1]

    def map(self, function: Callable[[Item], Any], items: Iterable[Item]) -> Generator[tuple[Item, Any], None, None]:
        """Items with their values, as they finish. `function` travels once. An item may be done more than once."""
        killed = require("distributed", "cluster").KilledWorker
        waiting = iter(items)
        packed = pickle.dumps(function)
        run = uuid.uuid4().hex
        job = None
        flying: dict[Any, tuple[Item, int]] = {}
        ended: queue.SimpleQueue[Any] = queue.SimpleQueue()

        def submit(item: Item, losses: int) -> None:
            nonlocal job
            if job is None or job.status in ("error", "cancelled"):
                # A task, not scattered data: the scheduler can make it again if the only worker that held it dies.
                job = self._submit(_unpack, packed, __version__, key=f"lagderiv-job-{uuid.uuid4().hex}")
            future = self._submit(_apply, job, pickle.dumps(item), key=(f"lagderiv-{run}", uuid.uuid4().hex), retries=1)
            flying[future] = item, losses
            future.add_done_callback(ended.put)

        try:
            while True:
                room = CALLS_PER_THREAD * (self.threads() if flying else max(1, self._threads)) - len(flying)
                for item in islice(waiting, max(0, room)):
                    submit(item, 0)
                if not flying:
                    return
                try:
                    future = ended.get(timeout=WAKE_SECONDS)
                except queue.Empty:
                    continue
                item, losses = flying.pop(future)
                try:
                    value = _value_of(future)
                except (killed, CancelledError, TimeoutError) as loss:
                    self._count()
                    losses += getattr(loss, "allowed_failures", 0) + 1
                    if losses >= MOST_LOSSES:
                        raise ClusterError(
                            f"Workers were lost {losses} times under the same chunk. "
                            "Look at their logs: they may need more memory, or more time."
                        ) from None
                    submit(item, losses)
                    continue
                except ImportError as error:
                    raise InputError(f"A worker lacks a package ({error}). Install the same on both.") from None
                except OSError:
                    self._count()
                    raise
                finally:
                    future.release()
                yield item, value
        finally:
            for future in flying:
                future.release()  # the scheduler then drops what has not begun
            if job is not None:
                job.release()

    def _submit(self, *arguments: Any, **options: Any) -> Any:
        try:
            return self._client.submit(*arguments, **options)
        except Exception:
            self._count()
            raise

    def _count(self) -> int:
        if self._client.status == "running":
            with suppress(OSError, CancelledError, RuntimeError, AttributeError):  # the last as the client closes
                self._threads = sum(self._client.nthreads(callback_timeout=ANSWER_SECONDS).values())
                self._counted = time.monotonic()
                return self._threads
        raise ClusterError(f"The Dask scheduler at {self._address} was lost. Start it again.") from None

    def _say(self, message: str) -> None:
        if not self._quiet and sys.stderr:
            print(message, file=sys.stderr, flush=True)


def _value_of(future: Any) -> Any:
    if future.status in ("lost", "pending"):
        raise CancelledError
    if future.status == "finished" and future.type is type(None):
        return None  # not worth a round trip
    return future.result(timeout=ANSWER_SECONDS)
