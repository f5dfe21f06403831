"""A plane through a flow of more dimensions, seen as a field over the two coordinates that vary on it."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from lagderiv._errors import InputError, unknown_name
from lagderiv._result import Result
from lagderiv._run.evaluating import Values
from lagderiv._systems.parsing import number

from .curve import Curve
from .probe import Floats, Probe, unit


class Slice(Probe):
    """Points have two coordinates here. The first of its `directions` is that of most stretching, seen in the plane."""

    def __init__(self, result: Result, at: Mapping[str, Any]) -> None:
        super().__init__(result)
        if self.result.grid is None:
            raise InputError(
                "Ridges on a plane need a result on a Grid, and this one starts from an array of points. "
                "Compute on a Grid along which two coordinates vary."
            )
        axes = {name: np.ravel(axis) for name, axis in self.result.grid.axes.items()}
        for name, value in at.items():
            if name not in self.coordinates:
                raise unknown_name("coordinate in at", name, self.coordinates)
            axes[name] = np.array([number(value, name)])
        _check_plane(axes, bool(at))
        self._axes = list(axes.values())
        self._plane = [i for i, axis in enumerate(self._axes) if len(axis) > 1]
        if self._plane != [0, 1]:  # an upright plane keeps the projection's own lengths
            self._projection = None

    def _in_space(self, points: Floats) -> Floats:
        whole = np.empty((*points.shape[:-1], len(self._axes)))
        whole[...] = [axis[0] for axis in self._axes]
        whole[..., self._plane] = points
        return whole

    def __call__(self, points: Floats, fields: Sequence[str], **changes: Any) -> Values:
        values = vars(super().__call__(self._in_space(points), fields, **changes))
        if "directions" in values:
            first = unit(values["directions"][..., self._plane, 0])
            values["directions"] = np.stack([first, first[..., ::-1] * (-1.0, 1.0)], axis=-1)
        if "ftle_gradient" in values:
            values["ftle_gradient"] = values["ftle_gradient"][..., self._plane]
        return Values(values)

    def on_grid(self, fields: Sequence[str], dim: int = 2) -> tuple[Floats, Any]:
        nodes = np.dstack(np.meshgrid(*(np.unique(self._axes[i]) for i in self._plane), indexing="ij"))
        return nodes, self(nodes, fields)

    @cached_property
    def periods(self) -> Floats:
        return self._whole.periods[self._plane]

    @cached_property
    def _starts(self) -> list[float]:
        return [float(self._axes[i].min()) for i in self._plane]

    @cached_property
    def _whole(self) -> Probe:
        return Probe(self.result)

    def curve(self, kind: str, points: Floats, *along: Floats, **figures: Any) -> Curve:
        return self._whole.curve(kind, self._in_space(points), *along, **figures)


def _check_plane(axes: Mapping[str, Floats], is_cut: bool) -> None:
    if bound := [name for name, axis in axes.items() if np.isnan(axis).any()]:
        raise InputError(
            f"Ridges are not found on a section, and this grid gives {bound[0]} as an expression. Compute with "
            f"{bound[0]} as one number, or write the equations in coordinates of which the section fixes one."
        )
    varying = [name for name, axis in axes.items() if len(axis) > 1]
    if len(varying) > 2:
        middles = {name: float(f"{np.median(axes[name]):.10g}") for name in varying[2:]}
        flags = " ".join(f"{name}={value}" for name, value in middles.items())
        otherwise = ", or use ridge_surfaces" if len(axes) == 3 else ""
        raise InputError(
            f"Ridges as curves lie on a plane, and this grid varies along {', '.join(varying)}. "
            f"Choose a slice, as in at={middles} (--at {flags}){otherwise}."
        )
    if len(varying) < 2:
        remedy = "Fix fewer coordinates in at (--at)" if is_cut else "Compute on such a Grid"
        raise InputError(f"Ridges need two coordinates that vary, and this leaves {len(varying)}. {remedy}.")
    if short := [name for name in varying if len(axes[name]) < 3]:
        raise InputError(f"Ridges need at least 3 points along {short[0]}. Compute on a finer Grid.")
