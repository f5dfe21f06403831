"""A field on the triangles between its starting points."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagderiv_kernels.formulas.sphere import east_of
from lagderiv_kernels.status import Status

from .._errors import require
from .._run.evaluating import Run
from .canvas import Canvas
from .colours import LAND
from .view import View

# A triangle lies across a cut in the map if its middle is drawn this share of its size from its corners' mean.
TORN = 0.3
WIDEST = 90.0  # degrees of longitude: a wider triangle lies round a pole


def draw_triangles(
    ax: Any, view: View, values: NDArray[Any], colours: dict[str, Any], canvas: Canvas, *, as_codes: bool
) -> tuple[Any, Callable[[NDArray[Any]], None]]:
    """Each has the mean of those of its corners that have a value. What lies outside the mesh is left blank."""
    assert view.triangles is not None
    x, y = (places[view.triangles] for places in view.positions)
    if is_spherical := Run(view.result).request.space.spherical:
        x = east_of(x[:, :1] - 180, x)
    corners = np.dstack(canvas(x, y))
    middles = np.column_stack(canvas(x.mean(axis=1), y.mean(axis=1)))
    whole = np.abs(corners.mean(axis=1) - middles).max(axis=1) <= TORN * np.ptp(corners, axis=1).max(axis=1)
    if canvas.project is None and is_spherical:
        turns = middles[:, :1] - x.mean(axis=1, keepdims=True)
        corners, whole = np.dstack([x + turns, y]), np.ptp(x, axis=1) < WIDEST
    triangles, corners = view.triangles[whole], corners[whole]

    def of_triangles(values: NDArray[Any]) -> NDArray[Any]:
        at_corners = np.ma.masked_invalid(values[triangles])
        return at_corners.max(axis=1) if as_codes else at_corners.mean(axis=1)

    shapes = require("matplotlib.collections", "plot").PolyCollection
    style = {"linewidths": 0, "antialiased": False, "rasterized": True, "transform": ax.transData}
    limits = {name: colours.pop(name) for name in ("vmin", "vmax") if name in colours}
    drawn = shapes(corners, array=of_triangles(values), **style | colours)
    drawn.set_clim(**limits)
    ax.add_collection(drawn)
    if not as_codes and (dry := (view.read("status")[triangles] == Status.ON_LAND).all(axis=1)).any():
        ax.add_collection(shapes(corners[dry], facecolors=LAND, **style))
    ax.margins(0)
    ax.autoscale_view()
    return drawn, lambda values: drawn.set_array(of_triangles(values))
