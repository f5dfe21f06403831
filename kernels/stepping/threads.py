"""Running a loop on several threads: Numba's own for fixed steps, and Python's wherever those cannot serve.

A point's result is the same to the bit on either.
"""

import os
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np

from .block_loop import block_loop, parallel_block_loop
from .calling import LOOP_ARGUMENTS, compiled

PAGE = 4096  # bytes; each thread's memory has pages of its own
FORKED_WITHOUT_EXEC = 0x40  # among the flags of a Linux process

_NAME, _FIRST_PROCESS = "lagderiv", os.getpid()


def run(loop: Callable[..., None], jobs: Any, status: Any, outputs: Any, rows: int, threads: int) -> None:
    """Each thread gets `rows` rows of memory that stay in its cache, and takes points until none is left."""
    _kept, first, size = _memory(jobs, rows, threads)
    if loop is block_loop and jobs["steps"][0] and threads > 1 and _numba_can_serve(threads):
        function = compiled(parallel_block_loop, (*LOOP_ARGUMENTS, numba.int64, numba.int64), parallel=True)
        function(jobs, status, outputs, first, size, threads)
    else:
        function = compiled(loop)
        on_python_threads(lambda thread: function(jobs, status, outputs, first + thread * size), threads)


def run_in_turn(loop: Callable[..., None], jobs: Any, status: Any, outputs: Any, rows: int) -> None:
    """One job after another, on this thread."""
    (_kept, first, _), function = _memory(jobs, rows, 1), compiled(loop)
    for k in range(len(jobs)):
        function(jobs[k : k + 1], status, outputs, first)


def _memory(jobs: Any, rows: int, threads: int) -> tuple[Any, int, int]:
    """Gives each job a counter of tickets. Returns the arrays to keep, the first thread's address, and each's bytes."""
    tickets = np.zeros(len(jobs), np.int64)
    size = -(-8 * rows * int(jobs["width"][0]) // PAGE) * PAGE
    memory = np.zeros(max(threads, 1) * size + PAGE, np.uint8)
    jobs["tickets"] = range(start := tickets.ctypes.data, start + tickets.nbytes, 8)
    return (tickets, memory), -(-memory.ctypes.data // PAGE) * PAGE, size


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


def on_python_threads(work: Callable[[int], None], threads: int) -> None:
    """`work` is called once with the number of each thread."""
    others: list[Future[None]] = []
    try:
        others.extend(_pool(os.getpid()).submit(work, thread) for thread in range(1, threads))
        work(0)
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
