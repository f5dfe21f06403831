"""The part of a result that one picture shows. Only that part is read, and no more densely than it can be seen."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from lagderiv_kernels.formulas.sphere import east_of

from .._analysis.arguments import as_choices
from .._errors import InputError, require, unknown_name, warn_unused
from .._export.longitudes import west_of
from .._grid import Grid
from .._lattice import is_lattice
from .._result import Result
from .._run.evaluating import Run
from .._storage.fields import FIELDS
from .._storage.times import series_value
from .._systems.parsing import number

MOST_PIXELS = 1500  # along an axis
MOST_MARKERS = 200_000
OWN_VALUES = "Draw values of your own with xarray, as in result.to_xarray().ftle.mean('t0').plot(x='x')."


def new_axes(ax: Any) -> Any:
    if ax is None:
        return require("matplotlib.pyplot", "plot").subplots(layout="constrained")[1]
    if not hasattr(ax, "transData"):
        raise InputError(f"ax must be one set of Matplotlib axes, such as axes[0], not {type(ax).__name__}.")
    return ax


def as_text(words: str) -> str:
    """Matplotlib would read what lies between two dollar signs as mathematics."""
    return words.replace("$", r"\$")


def check_result(result: Any) -> None:
    if not isinstance(result, Result):
        raise InputError(
            f"Give a Result, from lagderiv.compute or lagderiv.open, not {type(result).__name__}. {OWN_VALUES}"
        )


def check_name(name: Any) -> None:
    if not isinstance(name, str):
        raise InputError(f"name must be that of a field, such as 'ftle', not {type(name).__name__}. {OWN_VALUES}")


def check_field(result: Result, name: str) -> None:
    check_result(result)
    if name not in (*FIELDS, "status"):
        raise unknown_name("field", name, (*result.fields, "status"))
    if name not in (*result.fields, "status"):
        raise InputError(
            f"The result has no {name}. Compute it with that field, or choose from: {', '.join(result.fields)}."
        )


def warn_of_unused_axes(result: Result, at: Mapping[str, Any] | None, reason: str) -> None:
    """For callers that take the whole grid."""
    for name in as_choices(at):
        if name in Run(result).request.space.coordinates:
            warn_unused(f"{name} in at (--at)", reason)


def _nearest(values: Any, wanted: float, name: str, period: float = 0) -> int:
    values = np.asarray(values)
    if period:
        values = np.unwrap(values, period=period)
        if not values.min() <= wanted <= values.max():
            wanted -= period * round((wanted - (values.min() + values.max()) / 2) / period)
    reach = np.abs(np.diff(values)).max(initial=0) / 2 + 1e-9 * abs(wanted)
    if not values.min() - reach <= wanted <= values.max() + reach:
        raise InputError(
            f"{name} runs from {values.min():.12g} to {values.max():.12g} in this result. Choose a value in that."
        )
    return int(np.abs(values - wanted).argmin())


def narrowed(result: Result, at: Mapping[str, Any] | None) -> Result:
    """The result at the values of its series axes nearest to those given. Grid axes are left to the caller."""
    check_result(result)
    request, layout, indices = Run(result).request, Run(result).layout, {}
    grid_axes = [name for name, axis in (request.grid.axes if request.grid else {}).items() if axis.ndim]
    for name, value in as_choices(at).items():
        if (dim := layout.series_dim(name)) in layout.series_dims:
            indices[dim] = _nearest(layout.series_dims[dim], series_value(request.clock, dim, value), name)
        elif name not in grid_axes:
            raise unknown_name("axis", name, [*layout.series_dims, *grid_axes])
    return result.isel(**indices)


@dataclass
class View:
    result: Result  # at one time
    key: tuple[Any, ...]  # into the axes of the points
    components: list[int]  # of the coordinates that are shown
    positions: list[NDArray[np.float64]]  # a grid's axes, or the scattered points' coordinates
    caption: str
    lattice: tuple[int, ...] = ()  # the shape of points that are no Grid, but form a curved one
    triangles: NDArray[np.int32] | None = None  # between the points, if they are all the nodes of a mesh
    cell_ftle: NDArray[np.float64] | None = field(default=None, init=False)  # once it has been made
    orders: dict[int, NDArray[np.intp]] = field(default_factory=dict)  # that sort the axes of the picture, if need be

    @property
    def is_mesh(self) -> bool:
        return self.result.grid is not None or bool(self.lattice)

    def read(self, name: str, *index: int) -> NDArray[Any]:
        values = np.asarray(getattr(self.result, name)[(*self.key, *index)])
        for axis, order in self.orders.items():
            values = values.take(order, axis)
        return values

    def sorted(self) -> Self:
        """Cells are drawn between neighbours, so an axis must run one way."""
        for i, axis in enumerate(self.positions):
            if not _runs_one_way(axis):
                self.positions[i], self.orders[i] = np.unique(axis, return_index=True)
        return self

    def places(self) -> list[NDArray[np.float64]]:
        """Both coordinates of each point, in the shape of a mesh if they form one."""
        if self.result.grid is not None:
            return list(np.meshgrid(*self.positions, indexing="ij"))
        return [values.reshape(self.lattice or -1) for values in self.positions]


@dataclass
class Diagram(View):
    """One starting point, over one or two swept parameters. The key leads with their axes."""

    @property
    def is_mesh(self) -> bool:
        return True

    def places(self) -> list[NDArray[np.float64]]:
        return list(np.meshgrid(*self.positions, indexing="ij"))


def view_of(result: Result, at: Mapping[str, Any] | None, most: int = MOST_PIXELS) -> View:
    """By default: the last end time, the first of any other series, and the middle of grid axes beyond two.

    For a single point, the first two swept parameters take the place of the coordinates.
    """
    check_result(result)
    at, swept = as_choices(at), list(Run(result).request.sweep)
    result = narrowed(result, at)
    request, layout = Run(result).request, Run(result).layout
    is_single = request.point_count == 1 or (
        request.grid and all(a.size == 1 or name in at for name, a in request.grid.axes.items())
    )
    varied = [layout.dim_name(name) for name, values in request.sweep.items() if len(values) > 1]
    shown = varied[:2] if is_single else []
    hidden = [dim for dim in layout.series_dims if dim not in shown]
    result = result.isel(**{dim: -1 if dim in ("time", "duration") else 0 for dim in hidden})
    caption = _caption(result, swept)
    if request.grid is not None:
        view = _of_grid(result, request.grid, at, most, caption)
    elif shown:
        view = View(result, (0,) * len(request.point_shape), [], [], caption)
    elif (triangles := Run(result).triangles) is not None:
        return _of_mesh(result, triangles, most, caption)
    else:
        return _of_points(result, most, caption)
    if shown:
        values = [np.array(values) for values in Run(result).request.sweep.values()]
        return Diagram(result, (*[slice(None)] * len(shown), *view.key), [], values, view.caption).sorted()
    if not view.components:
        raise InputError(
            "That leaves a single point to plot. Leave one or two axes of the grid free, or sweep a parameter."
        )
    return view.sorted()


def _caption(result: Result, swept: list[str]) -> str:
    request = Run(result).request
    clock = request.clock
    start, end = clock.text(float(np.asarray(request.t0))), clock.text(float(request.end_times))
    times = f"t = {end}" if request.instant else f"t = {start} to {end}"
    if clock.unit and not clock.dated:
        times += f" {clock.unit}"
    chosen = [f"{name} = {request.subject.job['param'][name]:g}" for name in swept if name not in request.sweep]
    return ", ".join([times, *chosen])


def _of_mesh(result: Result, triangles: NDArray[np.int32], most: int, caption: str) -> View:
    nodes = np.asarray(result.points)
    if most == MOST_PIXELS:
        return View(result, (slice(None),), [0, 1], list(nodes.T), caption, triangles=triangles)
    spread = nodes.copy()
    if Run(result).request.space.spherical:
        spread[:, 0] = east_of(west_of(nodes[:, 0]), nodes[:, 0])
    boxes = np.floor((spread - spread.min(axis=0)) * (most / np.ptp(spread, axis=0).max())) @ [1, 1j]
    chosen = np.sort(np.unique(boxes, return_index=True)[1])
    return View(result, (chosen,), [0, 1], list(nodes[chosen].T), caption)


def _of_points(result: Result, most: int, caption: str) -> View:
    request = Run(result).request
    per_axis = (MOST_MARKERS * (most / MOST_PIXELS) ** 1.5) ** (1 / max(1, len(request.point_shape)))
    if len(request.point_shape) == 2:
        per_axis = min(most, 2 * per_axis)
    strides = tuple(slice(None, None, math.ceil(size / per_axis)) for size in request.point_shape)
    points = np.array(result.points[strides])
    lattice = points.shape[:2] if is_lattice(points, request.space.spherical) else ()
    places = list(points.reshape(-1, request.dim).T[:2])
    return View(result, strides, list(range(min(2, request.dim))), places, caption, lattice)


def _of_grid(result: Result, grid: Grid, at: Mapping[str, Any], most: int, caption: str) -> View:
    key: list[Any] = []
    components: list[int] = []
    positions = []
    for i, (name, axis) in enumerate(grid.axes.items()):
        period = 360 if i == 0 and Run(result).request.space.spherical else 0
        if axis.size > 1 and name not in at and len(components) < 2:
            if period and not _runs_one_way(axis) and _runs_one_way(joined := np.unwrap(axis, period=period)):
                axis = joined
            key.append(slice(None, None, math.ceil(len(axis) / most)))
            components.append(i)
            positions.append(axis[key[-1]])
            continue
        index = _nearest(axis, number(at[name], name), name, period) if name in at else axis.size // 2
        if axis.ndim:
            key.append(index)
        if np.isfinite(axis).all():
            caption += f", {name} = {_rounded(axis.ravel(), index)}"
    return View(result, tuple(key), components, positions, caption)


def _runs_one_way(axis: NDArray[np.float64]) -> bool:
    steps = np.diff(axis)
    return bool((steps > 0).all() or (steps < 0).all())


def _rounded(axis: NDArray[np.float64], index: int) -> str:
    """To four digits, and to more on an axis that lies far from the origin."""
    further = int(np.log10(max(1.0, abs(axis[index]) / (np.ptp(axis) or np.inf))))
    return f"{axis[index]:.{4 + further}g}"
