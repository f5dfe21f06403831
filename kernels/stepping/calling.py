"""What the Numba loops share: calling routines by address, and the compile cache."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic, register_jitable

from . import cache as disk
from .native import platform_key
from .numba_internals import caching_in, forget, llvm_type, no_value

IDLE = 255.0  # the status of a lane that has no point

# Addresses are 0 for what a call leaves out. `saved` is (points, saved_rows); `chosen` lists the points to take.
# A call takes those from `first` up to `count`; with own steps, it takes no more after `most_steps`, and sets `paused`.
# Each thread works in its own `memory_bytes` of the `memory`.
JOB = np.dtype([(name, np.int64) for name in (
    "begin", "step", "report", "width", "vectors", "stride", "saved_rows", "scratch_rows", "output_row", "origin_row",
    "clock_row", "dim", "first", "count", "chosen", "points", "saved", "keep", "begin_table", "table", "steps",
    "step_columns", "report_table", "unfinished", "tickets", "memory", "memory_bytes", "most_steps", "paused",
)] + [("end", np.float64)])  # fmt: skip
LOOP_ARGUMENTS = numba.from_dtype(JOB)[::1], numba.uint8[::1], numba.int64[:, ::1], numba.int64


@intrinsic
def call(typing_context: Any, routine: Any, first: Any, second: Any, third: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = ir.DoubleType().as_pointer()
        function = builder.inttoptr(arguments[0], ir.FunctionType(ir.VoidType(), [pointer] * 3).as_pointer())
        builder.call(function, [builder.inttoptr(address, pointer) for address in arguments[1:]])
        return no_value(context)

    return numba.void(numba.int64, numba.int64, numba.int64, numba.int64), lower


@intrinsic
def call_with(typing_context: Any, routine: Any, addresses: Any) -> Any:
    """A function of any number of pointers, as LAPACK's are."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer, count = ir.DoubleType().as_pointer(), len(addresses)
        function = builder.inttoptr(arguments[0], ir.FunctionType(ir.VoidType(), [pointer] * count).as_pointer())
        builder.call(
            function, [builder.inttoptr(builder.extract_value(arguments[1], i), pointer) for i in range(count)]
        )
        return no_value(context)

    return numba.void(numba.int64, addresses), lower


@intrinsic
def never_inline(typing_context: Any) -> Any:
    """For the function that calls this. Each copy of a vector loop would add to the time that compiling takes."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.function.attributes.add("noinline")
        return no_value(context)

    return numba.void(), lower


def _pointer_to(kind: Any) -> Any:
    @intrinsic
    def at(typing_context: Any, address: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.inttoptr(arguments[0], llvm_type(context, signature.return_type))

        return numba.types.CPointer(kind)(numba.int64), lower

    return at


doubles_at, integers_at, counts_at, bytes_at = map(_pointer_to, (numba.float64, numba.int64, numba.int32, numba.uint8))


@intrinsic
def take_ticket(typing_context: Any, address: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        counter = builder.inttoptr(arguments[0], ir.IntType(64).as_pointer())
        return builder.atomic_rmw("add", counter, ir.IntType(64)(1), "monotonic")

    return numba.int64(numba.int64), lower


@register_jitable(_nrt=False)
def deliver(scratch: Any, at: int, width: int, point: int, status: Any, outputs: Any) -> None:
    """Copy one lane of a report to its point. `outputs` holds pairs of an address and a number of columns."""
    status[point] = scratch[at]
    for output in range(len(outputs)):
        target, columns = doubles_at(outputs[output, 0]), outputs[output, 1]
        for column in range(columns):
            at += width
            target[point * columns + column] = scratch[at]


def is_disabled() -> bool:
    return bool(numba.config.DISABLE_JIT)


@cache
def compiled(loop: Callable[..., Any], arguments: tuple[Any, ...] = LOOP_ARGUMENTS, *, parallel: bool = False) -> Any:
    return _cached(loop, partial(numba.njit, [arguments], nogil=True, error_model="numpy", parallel=parallel))


def compiled_callback(function: Callable[..., Any], signature: Any) -> Any:
    """For machine code to call, by its `address`."""
    return _cached(function, partial(numba.cfunc, signature, error_model="numpy"))


def _cached(function: Callable[..., Any], decorator: Callable[..., Any]) -> Any:
    folder = disk.folder() / f"numba-{platform_key()}-{disk.source_key()}"
    with caching_in(folder):
        for _ in range(2):
            try:
                return decorator(cache=True)(function)
            except numba.TypingError:
                raise
            except Exception:  # a cache that is damaged, or has nowhere to go, fails in many ways
                forget(function.__name__, folder)
        return decorator()(function)
