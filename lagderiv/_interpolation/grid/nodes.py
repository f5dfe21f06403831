"""Starting points at the data's own nodes."""

import math
from numbers import Integral
from typing import Any

import numpy as np

from ..._errors import InputError
from .axis_spline import Floats
from .model import GriddedModel

MOST_POINTS = 2 * 10**8  # of a curved grid, all of which are in memory


def refined_nodes(model: Any, refine: Any) -> dict[str, Any] | Floats:
    """The axes of a Grid, or else longitudes and latitudes (rows, columns, 2), or a mesh's nodes."""
    if not getattr(model, "cell_sizes", None):
        raise InputError("Only a flow from data has nodes of its own. Give a Grid (--grid) with bounds instead.")
    if isinstance(refine, bool) or not isinstance(refine, Integral) or not 1 <= int(refine) <= 1000:
        raise InputError(f"The factor that refines the nodes must be a whole number from 1 to 1000, not {refine!r}.")
    if not isinstance(model, GriddedModel):
        return model.own_nodes(int(refine))
    axes, factor = {}, int(refine)
    for axis in model.samples.axes:
        edges = np.append(axis.values, axis.values[0] + axis.period) if axis.period else axis.values
        indices = np.arange(factor * (len(edges) - 1) + (axis.period is None)) / factor
        axes[axis.name] = np.interp(indices, np.arange(len(edges)), edges)
    if model.surface is None or model.surface.kind.projected:
        return {name: _compact(values) for name, values in axes.items()}
    if (count := math.prod(map(len, axes.values()))) > MOST_POINTS:
        raise InputError(f"That is {count:,} points. Refine less, or give a Grid of longitude and latitude.")
    points = model.surface.lon_lat(*axes.values())
    lon, lat = points[:, 0, 0].round(9), points[0, :, 1].round(9)
    if model.surface.kind.nominal and np.allclose(points, np.dstack(np.meshgrid(lon, lat, indexing="ij")), atol=1e-4):
        return {"lon": _compact(lon), "lat": _compact(lat)}
    return points


def _compact(values: Floats) -> tuple[float, float, int] | Floats:
    even = np.allclose(np.diff(values), values[1] - values[0], rtol=1e-9, atol=0)
    return (values[0], values[-1], len(values)) if even else values
