"""Running a loop on several threads: Numba's own for fixed steps, and Python's wherever those cannot serve.

A point's result is the same to the bit on either.
"""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from contextvars import copy_context
from functools import cache, partial
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple, Self, TypeVar

import numba
import numpy as np
from numpy.typing import NDArray

from ..addresses import Address, Record, Table, aligned, as_bits
from .block_loop import block_loop, parallel_block_loop
from .calling import compiled

PAGE = 4096  # bytes; each thread's memory has pages of its own
FORKED_WITHOUT_EXEC = 0x40  # among the flags of a Linux process
LISTENING = 0.1  # seconds; a signal that lands on another thread wakes nobody

_NAME, _FIRST_PROCESS = "lagderiv", os.getpid()

Outcome = TypeVar("Outcome")


class Targets(NamedTuple):
    """Where a loop reports to."""

    status: NDArray[np.uint8]
    outputs: Table  # pairs of an address and a number of columns

    @classmethod
    def of(cls, status: NDArray[np.uint8], arrays: Sequence[NDArray[np.float64]], columns: Sequence[int]) -> Self:
        pairs = [(Address.of_doubles(array, len(status) * size), as_bits(size)) for array, size in zip(arrays, columns)]
        return cls(status, Table(chain(*pairs)))


def give_memory(job: Record, rows: int, threads: int) -> None:
    """Each thread gets so many rows, which stay in its cache."""
    size = -(-8 * rows * int(job["width"]) // PAGE) * PAGE
    job.set(memory=Address(aligned(max(threads, 1) * size // 8, to=PAGE)), memory_bytes=size)


def run(loop: Callable[..., None], job: Record, targets: Targets, threads: int) -> None:
    """Each thread takes points until none is left. A loop may pause, so that Python can hear Ctrl-C."""
    job.set(tickets=Address(np.zeros(1, np.int64)))
    arguments = job.fields, targets.status, targets.outputs.numbers.view(np.int64).reshape(-1, 2)
    while True:
        job.set(paused=False)
        if threads <= 1:
            compiled(loop)(*arguments, 0)
        elif loop is block_loop and job["steps"] and _numba_can_serve(threads):
            compiled(parallel_block_loop, parallel=True)(*arguments, threads)
        else:
            on_python_threads(partial(compiled(loop), *arguments), threads)
        if not job["paused"]:
            return


def numba_limit() -> int:
    """What `numba.set_num_threads` has set for this thread, or else `NUMBA_NUM_THREADS`."""
    try:
        numba.threading_layer()
    except ValueError:  # so nobody has set it, and asking would start Numba's threads
        return int(numba.config.NUMBA_NUM_THREADS)
    return int(numba.get_num_threads())


def _numba_can_serve(threads: int) -> bool:
    """GNU OpenMP does not survive a fork, and Numba's own work queue aborts if two callers use it at once."""
    if threading.current_thread() is not threading.main_thread() or _was_forked(os.getpid()):
        return False
    if threads > numba.get_num_threads():
        return False
    others = [other for other in threading.enumerate() if not (other.daemon or other.name.startswith(_NAME))]
    return numba.threading_layer() != "workqueue" or others == [threading.main_thread()]


@cache
def _was_forked(process: int) -> bool:
    with suppress(OSError):  # Linux can tell even of a fork before we were imported
        flags = Path("/proc/self/stat").read_bytes().rpartition(b")")[2].split()[6]
        return process != _FIRST_PROCESS or bool(int(flags) & FORKED_WITHOUT_EXEC)
    return process != _FIRST_PROCESS


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool for each process."""
    return ThreadPoolExecutor(4096, _NAME)  # it starts only as many as are needed


def on_python_threads(work: Callable[[int], None], threads: int, abandoned: threading.Event | None = None) -> None:
    """`work` is called once with the number of each thread. `abandoned` is set if they should end early."""
    others: list[Future[None]] = []
    try:
        others.extend(_pool(os.getpid()).submit(work, thread) for thread in range(1, threads))
        work(0)
        if abandoned is not None:
            _listen_until_done([other for other in others if not other.cancel()])
    except BaseException:
        if abandoned is not None:
            abandoned.set()
        raise
    finally:
        _finish(others)
    for thread, other in enumerate(others, 1):
        if other.cancelled():
            work(thread)


def _finish(others: list[Future[None]]) -> None:
    """They write by address, so even an interruption must wait for those that have begun."""
    try:
        wait([other for other in others if not other.cancel()])
    except BaseException:
        _finish(others)
        raise
    for other in others:
        if not other.cancelled():
            other.result()


def new_halt() -> NDArray[np.int64]:
    """A flag that compiled code looks at, and that `interruptibly` sets."""
    return np.zeros(1, np.int64)


def interruptibly(work: Callable[[], Outcome], halt: NDArray[np.int64] | None = None) -> Outcome:
    """Does it on another thread, since Python hears Ctrl-C only on the main one, and only between compiled calls.

    An interruption does not wait for it. So it must hold on to all that it writes, and should end once `halt` is set.
    """
    task = _pool(os.getpid()).submit(copy_context().run, work)
    try:
        _listen_until_done([task])
    except BaseException:
        if halt is not None:
            halt[0] = 1
        raise
    return task.result()


def _listen_until_done(tasks: Sequence[Future[Any]]) -> None:
    while wait(tasks, LISTENING).not_done:
        pass
