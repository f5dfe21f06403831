"""The Numba loop of own steps: each lane has a clock, and takes the next point as soon as its own has arrived.

Points begin in a vector of their own, and gather in another to be reported, so that both stay vector work.
"""

from typing import Any

from numba.extending import register_jitable

from .calling import IDLE, bytes_at, call, deliver, doubles_at, integers_at, take_ticket

SPARE_VECTORS = 2  # one to begin in, one to report from
SPARE_ROWS = 3  # for each vector: its lanes' points, places and last steps
BATCH = 4  # vectors of points that a thread takes at a time


@register_jitable(_nrt=False)
def _copy(target: int, target_step: int, source: int, source_step: int, rows: int) -> None:
    to, of = doubles_at(target), doubles_at(source)
    for row in range(rows):
        to[row * target_step] = of[row * source_step]


@register_jitable(_nrt=False)
def _has_arrived(job: Any, state: Any) -> bool:
    return bool(state[0] != 0 or state[job.clock_row * job.width] >= job.end)


@register_jitable(_nrt=False)
def _put_away(job: Any, place: int, point: int, exit_at: int) -> bool:
    """Takes a point out of its lane. Returns whether it has gone to the exit, to be reported."""
    arrived = _has_arrived(job, doubles_at(place))
    bytes_at(job.unfinished)[point] = not arrived
    if job.keep or not arrived:
        _copy(job.saved + 8 * point * job.saved_rows, 1, place, job.width, job.saved_rows)
    if not (arrived and job.report_table):
        return False
    _copy(exit_at, job.width, place, job.width, job.saved_rows)
    return True


@register_jitable(_nrt=False)
def _begin(job: Any, first: int, entrance_at: int, scratch_at: int) -> None:
    """A vector of points, from that number on."""
    points, entrance = doubles_at(job.points), doubles_at(entrance_at)
    for slot in range(job.width):
        source = min(first + slot, job.count - 1) * job.dim
        entrance[slot] = 0.0
        for i in range(job.dim):
            entrance[(job.origin_row + i) * job.width + slot] = points[source + i]
    call(job.begin, entrance_at, scratch_at, job.begin_table)


def lane_loop(jobs: Any, status: Any, outputs: Any, thread: int) -> None:
    job = jobs[0]
    block_at = job.memory + thread * job.memory_bytes
    width = job.width
    lanes = job.width * job.vectors
    rows = job.saved_rows
    vector_bytes = 8 * job.stride * job.width
    entrance_at = block_at + job.vectors * vector_bytes
    exit_at = entrance_at + vector_bytes
    scratch_at = exit_at + vector_bytes
    lists_at = scratch_at + 8 * job.scratch_rows * width
    held = integers_at(lists_at)
    places = integers_at(lists_at + 8 * lanes)
    last_steps = integers_at(lists_at + 16 * lanes)
    leaving = integers_at(lists_at + 24 * lanes)
    chosen = integers_at(job.chosen)
    scratch = doubles_at(scratch_at)
    for lane in range(lanes):
        held[lane] = -1
        places[lane] = block_at + lane // width * vector_bytes + 8 * (lane % width)
        last_steps[lane] = 0

    batch = width * (BATCH if job.count - job.first > 64 * lanes else 1)
    taken, batch_end, begun, gathered, busy, step = 0, 0, 0, 0, 0, 0
    while True:
        for lane in range(lanes):
            place = places[lane]
            state = doubles_at(place)
            while last_steps[lane] >= 0 and (_has_arrived(job, state) or step >= last_steps[lane]):
                point = held[lane]
                if point >= 0:
                    busy -= 1
                    if _put_away(job, place, point, exit_at + 8 * gathered):
                        leaving[gathered] = point
                        gathered += 1

                if taken == batch_end and step >= job.most_steps:
                    job.paused = 1
                elif taken == batch_end:
                    taken = min(job.first + take_ticket(job.tickets) * batch, job.count)
                    batch_end, begun = min(taken + batch, job.count), taken
                if taken == batch_end:
                    state[0], last_steps[lane] = IDLE, -1
                else:
                    point = chosen[taken] if job.chosen else taken
                    if job.points:
                        if taken == begun:
                            _begin(job, taken, entrance_at, scratch_at)
                            begun += width
                        _copy(place, width, entrance_at + 8 * (taken + width - begun), width, rows)
                    else:
                        _copy(place, width, job.saved + 8 * point * rows, 1, rows)
                    held[lane], last_steps[lane] = point, step + job.steps
                    taken += 1
                    busy += 1

                if gathered == width or (gathered and not busy):
                    call(job.report, exit_at, scratch_at, job.report_table)
                    for slot in range(gathered):
                        deliver(scratch, job.output_row * width + slot, width, leaving[slot], status, outputs)
                    gathered = 0
        if not busy:
            break
        call(job.step, block_at, scratch_at, job.table)
        step += 1
