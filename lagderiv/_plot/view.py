"""The part of a result that one picture shows. Only that part is read, and no more densely than it can be seen."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._analysis.arguments import as_choices
from .._errors import InputError, require, unknown_name, warn_unused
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


def _nearest(values: Any, wanted: float, name: str) -> int:
    values = np.asarray(values)
    reach = np.abs(np.diff(values)).max(initial=0) / 2 + 1e-9 * abs(wanted)
    if not values.min() - reach <= wanted <= values.max() + reach:
        raise InputError(
            f"{name} runs from {values.min():g} to {values.max():g} in this result. Choose a value in that."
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

    @property
    def is_mesh(self) -> bool:
        return self.result.grid is not None or bool(self.lattice)

    def read(self, name: str, *index: int) -> NDArray[Any]:
        return np.asarray(getattr(self.result, name)[(*self.key, *index)])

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
    at, swept = as_choices(at), Run(result).request.sweep
    result = narrowed(result, at)
    request, layout = Run(result).request, Run(result).layout
    is_single = request.point_count == 1 or (
        request.grid and all(a.size == 1 or name in at for name, a in request.grid.axes.items())
    )
    varied = [layout.dim_name(name) for name, values in request.sweep.items() if len(values) > 1]
    shown = varied[:2] if is_single else []
    hidden = [dim for dim in layout.series_dims if dim not in shown]
    result = result.isel(**{dim: -1 if dim in ("time", "duration") else 0 for dim in hidden})
    request, clock = Run(result).request, request.clock
    start, end = clock.text(float(np.asarray(request.t0))), clock.text(float(request.end_times))
    notes = [f"t = {end}" if request.instant else f"t = {start} to {end}"]
    notes[0] += f" {clock.unit}" if clock.unit and not clock.dated else ""
    notes += [f"{name} = {request.subject.job['param'][name]:g}" for name in swept if name not in request.sweep]
    values = [np.array(values) for values in request.sweep.values()]
    if request.grid is None and shown:
        return Diagram(
            result, (*[slice(None)] * len(shown), *[0] * len(request.point_shape)), [], values, ", ".join(notes)
        )
    if (triangles := Run(result).triangles) is not None:
        nodes = np.asarray(result.points)
        if most == MOST_PIXELS:
            return View(result, (slice(None),), [0, 1], list(nodes.T), ", ".join(notes), triangles=triangles)
        boxes = np.floor((nodes - nodes.min(axis=0)) * (most / np.ptp(nodes, axis=0).max())) @ [1, 1j]
        chosen = np.sort(np.unique(boxes, return_index=True)[1])
        return View(result, (chosen,), [0, 1], list(nodes[chosen].T), ", ".join(notes))
    if request.grid is None:
        per_axis = (MOST_MARKERS * (most / MOST_PIXELS) ** 1.5) ** (1 / max(1, len(request.point_shape)))
        if len(request.point_shape) == 2:
            per_axis = min(most, 2 * per_axis)
        strides = tuple(slice(None, None, math.ceil(size / per_axis)) for size in request.point_shape)
        points = np.array(result.points[strides])
        lattice = points.shape[:2] if is_lattice(points, request.space.spherical) else ()
        places = list(points.reshape(-1, request.dim).T[:2])
        return View(result, strides, list(range(min(2, request.dim))), places, ", ".join(notes), lattice)

    key: list[Any] = []
    components: list[int] = []
    positions = []
    for i, (name, axis) in enumerate(request.grid.axes.items()):
        if axis.size > 1 and name not in at and len(components) < 2:
            key.append(slice(None, None, math.ceil(len(axis) / most)))
            components.append(i)
            positions.append(axis[key[-1]])
            continue
        index = _nearest(axis, number(at[name], name), name) if name in at else axis.size // 2
        key += [index] * axis.ndim
        notes += [f"{name} = {axis.reshape(-1)[index]:.4g}"] * bool(np.isfinite(axis).all())
    if shown:
        return Diagram(result, (*[slice(None)] * len(shown), *key), [], values, ", ".join(notes))
    if not components:
        raise InputError(
            "That leaves a single point to plot. Leave one or two axes of the grid free, or sweep a parameter."
        )
    return View(result, tuple(key), components, positions, ", ".join(notes))
