"""The Numba loop of fixed steps: all the trajectories of a block move in step.

It calls a kernel's routines by address, so it is compiled once for a machine.
"""

from typing import Any

import numba
from numba.extending import register_jitable

from .calling import IDLE, call, deliver, doubles_at, take_ticket


def parallel_block_loop(jobs: Any, status: Any, outputs: Any, threads: int) -> None:
    """Each thread has a block of its own, and takes points until none is left."""
    for thread in numba.prange(threads):
        block_loop(jobs, status, outputs, numba.int64(thread))


@register_jitable(error_model="numpy")
def block_loop(jobs: Any, status: Any, outputs: Any, thread: int) -> None:
    job = jobs[0]
    block_at = job.memory + thread * job.memory_bytes
    width = job.width
    lanes = job.width * job.vectors
    vector_size = job.stride * job.width
    scratch_at = block_at + 8 * job.vectors * vector_size
    block, scratch = doubles_at(block_at), doubles_at(scratch_at)
    points, saved = doubles_at(job.points), doubles_at(job.saved)
    while True:
        first = job.first + take_ticket(job.tickets) * lanes
        if first >= job.count:
            break
        count = min(lanes, job.count - first)
        for lane in range(lanes):
            at, point = lane // width * vector_size + lane % width, first + min(lane, count - 1)
            if job.points:
                for i in range(job.dim):
                    block[at + (job.origin_row + i) * width] = points[point * job.dim + i]
                block[at] = 0.0
            else:
                for row in range(job.saved_rows):
                    block[at + row * width] = saved[point * job.saved_rows + row]
            if lane >= count:
                block[at] = IDLE
        if job.points:
            for vector in range(job.vectors):
                call(job.begin, block_at + 8 * vector * vector_size, scratch_at, job.begin_table)

        for step in range(job.steps):
            call(job.step, block_at, scratch_at, job.table + 8 * step * job.step_columns)

        if job.keep:
            for lane in range(count):
                at = lane // width * vector_size + lane % width
                for row in range(job.saved_rows):
                    saved[(first + lane) * job.saved_rows + row] = block[at + row * width]
        if job.report_table:
            for start in range(0, count, width):
                call(job.report, block_at + 8 * (start // width) * vector_size, scratch_at, job.report_table)
                for lane in range(min(width, count - start)):
                    deliver(scratch, job.output_row * width + lane, width, first + start + lane, status, outputs)
