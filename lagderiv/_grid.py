"""Starting points on a rectilinear grid, made only as they are needed."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from lagderiv_kernels.lanes.calculus import evaluate
from lagderiv_kernels.lanes.graph import Graph, Number

from ._errors import InputError
from ._systems.parsing import NAME, number, parse

if TYPE_CHECKING:
    from ._flow_and_map import System

LONGEST_AXIS = 10**8


class Grid:
    """For each coordinate: a tuple (first, last, count), an array, one number, or an expression in the others.

    `Grid(x=(0, 2, 201), y=(0, 1, 101))`. A result's shape follows the order of the system's
    coordinates, without those given as a number or an expression.
    """

    def __init__(self, /, **axes: Any) -> None:
        if not axes:
            raise InputError("A Grid needs an axis for each coordinate, such as Grid(x=(0, 2, 201), y=(0, 1, 101)).")
        self._specs = {name: _spec(name, axis) for name, axis in axes.items()}
        self._values = {
            name: np.linspace(*spec) if isinstance(spec, tuple) else np.array(np.nan if isinstance(spec, str) else spec)
            for name, spec in self._specs.items()
        }
        _complete(self._specs, {name: np.zeros(1) for name in axes})

    @staticmethod
    def from_data(flow: "System", refine: int = 1) -> "Grid | NDArray[np.float64]":
        """Starting points at the nodes of a flow's data, with each cell divided into `refine` along each axis.

        The nodes of a curvilinear or rotated grid are no Grid of longitude and latitude. They come as an array
        (rows, columns, 2), which `compute`, ridges and plots take likewise. Those of a mesh come as an array (m, 2),
        and a result that starts from it is drawn and exported on its triangles.
        """
        if isinstance(refine, bool) or not isinstance(refine, Integral) or not 1 <= int(refine) <= 1000:
            raise InputError(
                f"The factor that refines the nodes must be a whole number from 1 to 1000, not {refine!r}."
            )
        nodes = flow._model.geometry.nodes(int(refine)) if hasattr(flow, "_model") else None
        if nodes is None:
            raise InputError("Only a flow from data has nodes of its own. Give a Grid (--grid) with bounds instead.")
        return Grid(**nodes) if isinstance(nodes, dict) else nodes

    @property
    def axes(self) -> dict[str, NDArray[np.float64]]:
        """The values along each axis. A coordinate given as one number has no dimensions; an expression is one NaN."""
        return {name: values.copy() for name, values in self._values.items()}

    @property
    def shape(self) -> tuple[int, ...]:
        """The lengths of the axes, without the coordinates given as one number."""
        return tuple(len(values) for values in self._values.values() if values.ndim)

    def __repr__(self) -> str:
        parts = (f"{k}={f'<{len(v)} values>' if isinstance(v, list) else v}" for k, v in self._specs.items())
        return f"Grid({', '.join(parts)})"

    def _ordered(self, coordinates: Sequence[str]) -> "Grid":
        if set(coordinates) != set(self._specs):
            raise InputError(
                f"The grid has {', '.join(self._specs)}, but the system's coordinates are {', '.join(coordinates)}. "
                "Give each of those an axis or one number."
            )
        return Grid(**{name: self._specs[name] for name in coordinates})

    def _job(self) -> dict[str, Any]:
        return {k: ":".join(map(repr, v)) if isinstance(v, tuple) else v for k, v in self._specs.items()}

    def _points(self, indices: NDArray[np.int64]) -> NDArray[np.float64]:
        points = np.empty((len(indices), len(self._values)))
        for column, values in reversed(list(enumerate(self._values.values()))):
            outer = indices // values.size
            points[:, column] = values.reshape(-1)[indices - outer * values.size]
            indices = outer
        _complete(self._specs, dict(zip(self._specs, points.T)))
        return points


def _complete(specs: Mapping[str, Any], columns: Mapping[str, NDArray[np.float64]]) -> None:
    """Fills the columns of the expressions. They may use each other, but not in a circle."""
    texts = {name: spec for name, spec in specs.items() if isinstance(spec, str)}
    graph = Graph(symbolic=True)
    names: dict[str, Number] = {name: graph.add("input", detail=name) for name in specs if name not in texts}
    given = {value.index: columns[name] for name, value in names.items()}
    while texts:
        ready = (name for name, text in texts.items() if (texts.keys() - {name}).isdisjoint(NAME.findall(text)))
        name = next(ready, next(iter(texts)))
        try:
            names[name] = parse(texts.pop(name), names)
        except InputError as error:
            problem = str(error).partition(" A parameter")[0]
            raise InputError(f"Grid axis {name} must be a number, or an expression in the others. {problem}") from None
        with np.errstate(all="ignore"):
            columns[name][...] = evaluate(graph, [graph.index(names[name])], given)[0]


def _spec(name: str, axis: Any) -> tuple[float, float, int] | list[float] | float | str:
    what = f"Grid axis {name}"
    if isinstance(axis, str) and ":" in axis:
        axis = tuple(axis.split(":"))
    if isinstance(axis, tuple):
        if len(axis) != 3:
            raise InputError(f"{what} must be (first, last, count), or first:last:count. Give other values as a list.")
        first, last, count = (number(value, f"Each entry of grid axis {name}") for value in axis)
        if count != math.floor(count) or not 1 <= count <= LONGEST_AXIS:
            raise InputError(
                f"{what} is (first, last, count), and its count must be a whole number from 1 to {LONGEST_AXIS}, "
                f"not {count:g}."
            )
        if not math.isfinite(last - first):
            raise InputError(f"{what} spans more than a float can hold. Rescale it.")
        return first, last, int(count)
    if isinstance(axis, str):
        with suppress(InputError):
            return number(axis, what)
        return axis if NAME.search(axis) else number(axis, what)
    if not np.iterable(axis):
        return number(axis, what)
    try:
        values = np.ma.filled(np.ma.asarray(axis).astype(float, casting="same_kind"), np.nan)
    except (TypeError, ValueError):
        values = np.array(np.nan)
    if values.ndim != 1 or not values.size or not np.isfinite(values).all():
        raise InputError(f"{what} must be a flat, non-empty array of finite numbers, with no NaN.")
    return list(values.tolist())
