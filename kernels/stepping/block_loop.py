"""The one Numba loop of all methods, schemes and flows: blocks of trajectories under `prange`.

It calls a kernel's three routines by address, so it is compiled once for a machine. Each thread
works in one block that stays in its cache, and takes the next when it is done.
"""

import os
import threading
from collections.abc import Callable
from functools import cache
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import config
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import intrinsic, register_jitable

from . import cache as disk
from .native import platform_key

IDLE = 255.0  # the status of a lane that has no point
LINE = 64  # bytes in a cache line


@intrinsic
def _call(typing_context: Any, routine: Any, first: Any, second: Any, third: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = ir.DoubleType().as_pointer()
        function = builder.inttoptr(arguments[0], ir.FunctionType(ir.VoidType(), [pointer] * 3).as_pointer())
        builder.call(function, [builder.inttoptr(address, pointer) for address in arguments[1:]])
        return context.get_dummy_value()

    return numba.void(numba.int64, numba.int64, numba.int64, numba.int64), lower


@intrinsic
def _doubles_at(typing_context: Any, address: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], ir.DoubleType().as_pointer())

    return numba.types.CPointer(numba.float64)(numba.int64), lower


@intrinsic
def _take_ticket(typing_context: Any, address: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        counter = builder.inttoptr(arguments[0], ir.IntType(64).as_pointer())
        return builder.atomic_rmw("add", counter, ir.IntType(64)(1), "monotonic")

    return numba.int64(numba.int64), lower


# Addresses are 0 for what a call leaves out. `saved` is (points, saved_rows); `outputs` is (address, columns) pairs.
JOB = np.dtype([(name, np.int64) for name in (
    "begin", "step", "report", "width", "vectors", "stride", "saved_rows", "scratch_rows", "output_row", "position_row",
    "dim", "count", "points", "saved", "keep", "table", "steps", "step_columns", "report_table",
    "tickets",
)])  # fmt: skip


@register_jitable
def _work(jobs: Any, status: Any, outputs: Any) -> None:
    job = jobs[0]
    width, lanes, vector_size = job.width, job.width * job.vectors, job.stride * job.width
    memory = np.zeros(job.vectors * vector_size + job.scratch_rows * width + LINE)
    block_at = (np.int64(memory.ctypes.data) + LINE - 1) // LINE * LINE
    scratch_at = block_at + 8 * job.vectors * vector_size
    block, scratch = _doubles_at(block_at), _doubles_at(scratch_at)
    points, saved = _doubles_at(job.points), _doubles_at(job.saved)
    while True:
        first = _take_ticket(job.tickets) * lanes
        if first >= job.count:
            break
        count = min(lanes, job.count - first)
        for lane in range(lanes):
            at, point = lane // width * vector_size + lane % width, first + min(lane, count - 1)
            if job.points:
                for i in range(job.dim):
                    block[at + (job.position_row + i) * width] = points[point * job.dim + i]
                block[at] = 0.0
            else:
                for row in range(job.saved_rows):
                    block[at + row * width] = saved[point * job.saved_rows + row]
            if lane >= count:
                block[at] = IDLE
        if job.points:
            _call(job.begin, block_at, scratch_at, job.table)

        for step in range(job.steps):
            _call(job.step, block_at, scratch_at, job.table + 8 * step * job.step_columns)

        for lane in range(count if job.keep else 0):
            at = lane // width * vector_size + lane % width
            for row in range(job.saved_rows):
                saved[(first + lane) * job.saved_rows + row] = block[at + row * width]
        for start in range(0, count if job.report_table else 0, width):
            _call(job.report, block_at + 8 * (start // width) * vector_size, scratch_at, job.report_table)
            for lane in range(min(width, count - start)):
                point, at = first + start + lane, job.output_row * width + lane
                status[point] = scratch[at]
                for output in range(len(outputs)):
                    target, columns = _doubles_at(outputs[output, 0]), outputs[output, 1]
                    for column in range(columns):
                        at += width
                        target[point * columns + column] = scratch[at]
    memory[0] = len(memory)  # Numba frees an array after its last use by name


def _in_this_thread(jobs: Any, status: Any, outputs: Any, threads: int) -> None:
    _work(jobs, status, outputs)


def _in_parallel(jobs: Any, status: Any, outputs: Any, threads: int) -> None:
    for _ in numba.prange(threads):
        _work(jobs, status, outputs)


@cache
def _compiled(parallel: bool) -> Callable[..., None]:
    function = _in_parallel if parallel else _in_this_thread
    signature = numba.void(numba.from_dtype(JOB)[::1], numba.uint8[::1], numba.int64[:, ::1], numba.int64)
    with global_compiler_lock:
        users_folder, config.CACHE_DIR = config.CACHE_DIR, str(disk.folder() / f"numba-{platform_key()}")
        try:
            return numba.njit(signature, nogil=True, parallel=parallel, cache=True)(function)
        except Exception:  # a cache that is damaged, or has nowhere to go, fails in many ways
            return numba.njit(signature, nogil=True, parallel=parallel)(function)
        finally:
            config.CACHE_DIR = users_folder


class _Pool:
    """Numba's threads serve one caller at a time, and some kinds do not survive a fork."""

    lock = threading.Lock()
    owner: int | None = None


def run(jobs: Any, status: Any, outputs: Any, threads: int) -> None:
    tickets = np.zeros(1, np.int64)
    jobs["tickets"] = tickets.ctypes.data
    if threads > 1 and _Pool.owner in (None, os.getpid()) and _Pool.lock.acquire(blocking=False):
        try:
            _Pool.owner = os.getpid()
            _compiled(True)(jobs, status, outputs, threads)
        finally:
            _Pool.lock.release()
    else:
        _compiled(False)(jobs, status, outputs, 1)
