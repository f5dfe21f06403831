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
        axes = {name: np.ravel(axis) for name, axis in self.result.grid.axes.items()} if self.result.grid else {}
        for name, value in at.items():
            if name not in self.coordinates:
                raise unknown_name("coordinate in at", name, self.coordinates)
            axes[name] = np.array([number(value, name)])
        self._axes = list(axes.values())
        self._plane = [i for i, axis in enumerate(self._axes) if len(axis) > 1]
        if len(self._plane) != 2 or any(len(axis) == 2 or np.isnan(axis).any() for axis in self._axes):
            last = self.coordinates[-1]
            raise InputError(
                "Ridges as curves need a Grid on which just two coordinates vary, each over at least 3 points. "
                f"Choose a slice of a volume, as in at={{{last!r}: 0}} (--at {last}=0), or use ridge_surfaces."
            )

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
