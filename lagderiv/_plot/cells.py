"""`cell_ftle` for a picture, from a result's end positions, and the choice of a first picture."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from lagderiv_kernels.formulas.sphere import EARTH_RADIUS

from .._errors import InputError
from .._readers.conventions.lon_lat import unit_vectors
from .._run.evaluating import Run
from .._run.integration.cells import cell_log_stretch, neighbours
from .._storage.fields import FIELDS
from .view import Diagram, View

USUAL_GAP = 1.0  # in log Lambda: differences that are mostly further from the exact value show the grid, not the flow


def has_cells(view: View) -> bool:
    """Whether the points have neighbours in every direction, which ran for the same time."""
    request = Run(view.result).request
    shape = request.point_shape
    is_mesh = view.is_mesh and not isinstance(view, Diagram) and len(shape) == request.dim and min(shape) > 1
    is_one_window = not (request.stop or request.transient or request.eulerian or request.end_times == request.t0)
    return is_mesh and not view.orders and is_one_window and "position" in request.fields


def cell_ftle(view: View) -> NDArray[np.float64]:
    if view.cell_ftle is None:
        view.cell_ftle = _from_positions(view)
    return view.cell_ftle


def _from_positions(view: View) -> NDArray[np.float64]:
    """The cells are those of the picture, which leaves out nodes of a very large grid."""
    run = Run(view.result)
    request = run.request
    slab = tuple(k if isinstance(k, slice) else slice(max(k - 1, 0), k + 2) for k in view.key)
    ends = np.asarray(replace(view, key=slab).read("position"), float)
    if request.grid is None:
        starts = np.asarray(view.result.points[slab])
    else:
        indices = np.ix_(*(np.arange(size)[part] for size, part in zip(request.point_shape, slab)))
        starts = request.grid._points(np.ravel_multi_index(indices, request.point_shape).ravel())

    def embedded(points: NDArray[np.float64]) -> NDArray[np.float64]:
        points = points.reshape(-1, request.dim)
        if request.space.spherical:  # which needs no data
            return EARTH_RADIUS * unit_vectors(points[:, 0], points[:, 1])
        return run.model.geometry.embedded(points) if request.subject.sampled else points

    shape = ends.shape[:-1]
    shown = np.arange(math.prod(shape)).reshape(shape)[
        tuple(slice(None) if isinstance(k, slice) else min(k, 1) for k in view.key)
    ]
    found = cell_log_stretch(embedded(starts), embedded(ends), shown.ravel(), neighbours(shown.ravel(), shape))
    return found.reshape(shown.shape) / abs(float(request.end_times - request.t0))


def first_field(view: View) -> str:
    """The field to draw if none is named. A ridge thinner than a cell is dotted in `ftle`, and whole in `cell_ftle`."""
    result = view.result
    if asked_for := [name for name in ("pair_fsle", "cell_ftle") if name in result.fields]:
        return asked_for[0]
    if "vorticity" in result.fields:
        return "vorticity"
    if "ftle" not in result.fields:
        return next((name for name in result.fields if not FIELDS[name].dims), result.fields[0])
    request = Run(view.result).request
    if not has_cells(view) or len(view.positions) != 2 or request.subject.discrete:  # a map may wrap its positions
        return "ftle"
    exact = view.read("ftle")
    try:
        gaps = np.abs(cell_ftle(view) - exact) * abs(float(request.end_times - request.t0))
    except InputError:  # the data, whose projection gives the distances, is no longer there
        return "ftle"
    return "cell_ftle" if (gaps < USUAL_GAP).sum() > np.isfinite(exact).sum() / 2 else "ftle"
