"""The numbers that describe gridded data on one leg. The host fills these tuples, and kernels read the same ones."""

from collections.abc import Iterator
from typing import Any, NamedTuple, TypeVar

from ..lanes.graph import Number
from .splines import Knots, Stride

Layout = TypeVar("Layout")


class Held(NamedTuple):
    """The cells of an axis that are in memory. On a periodic axis they may run past its end."""

    first: Number = 0.0
    count: Number = 0.0


class Fractions(NamedTuple):
    """How far into the first and last cells of an axis the splines are followed: to a wall, or without end."""

    least: Number = 0.0
    most: Number = 0.0


class CapNumbers(NamedTuple):
    """A polar cap's coefficients follow the grid's along x, in the same array."""

    knots: Knots = Knots()  # of both its axes
    row: Number = 0.0
    count: Number = 0.0  # of its cells along each axis that are in memory: all, or a token one


class SurfaceNumbers(NamedTuple):
    """The spline from a grid's first two coordinates to places in space."""

    knots: tuple[Knots, ...] = (Knots(),) * 2
    strides: tuple[Stride, ...] = (Stride(),) * 2
    coefficients: Number = 0.0
    per_length: Number = 0.0  # its own unit of length is about a cell, which keeps Jacobians near 1
    west: Number = 0.0  # the least longitude to report


class CoastNumbers(NamedTuple):
    """The spline of the distance from the shore and of its normal, on the same cells as the frames."""

    strides: tuple[Stride, ...]
    coefficients: Number = 0.0
    direction: Number = 0.0  # of time: 1 or -1


class MaskTimes(NamedTuple):
    """If land or gaps change between two frames, each of some equal parts of that time has a mask of its own."""

    first: Number = 0.0  # the offset of the first part's mask
    step: Number = 0.0  # from there to the next
    last: Number = 0.0  # the number of the last part
    begins: Number = 0.0  # the time of the earlier frame
    per_time: Number = 0.0  # parts


class GridTable(NamedTuple):
    knots: tuple[Knots, ...]
    held: tuple[Held, ...]
    strides: tuple[Stride, ...]
    mask_strides: tuple[Number, ...]  # from cell to cell
    mask: Number  # the address of a status for each half of a cell along each axis
    mask_offset: Number  # to the mask of this moment; among the constants, to that of the leg's start
    frames: tuple[Number, ...]  # addresses
    weights: tuple[Number, ...]  # among the constants, only their denominators
    caps: tuple[CapNumbers, ...]
    surface: tuple[SurfaceNumbers, ...]  # one or none
    coast: tuple[CoastNumbers, ...]  # one if flow slides along it
    walls: tuple[Fractions, ...]  # for each axis, if the grid has any


class Constants(NamedTuple):
    table: GridTable
    times: tuple[Number, ...]  # of the frames; -1 for one that is not used, which makes its factor 1
    used: tuple[Number, ...]
    mask_times: MaskTimes = MaskTimes()


def flattened(layout: Any) -> list[Number]:
    numbers: list[Number] = []
    for part in layout:
        numbers += flattened(part) if isinstance(part, tuple) else (part,)
    return numbers


def filled(layout: Layout, numbers: Iterator[Number]) -> Layout:
    """The same nest of tuples, holding these numbers."""
    if not isinstance(layout, tuple):
        return next(numbers)
    parts = [filled(part, numbers) for part in layout]
    return getattr(layout, "_make", tuple)(parts)  # type: ignore[return-value]
