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
    d = Run(view.result).description
    is_mesh = view.is_mesh and not isinstance(view, Diagram) and len(d.point_shape) == d.dim and min(d.point_shape) > 1
    return is_mesh and "position" in d.fields and not (d.stop or d.transient or d.eulerian or d.end_times == d.t0)


def cell_ftle(view: View) -> NDArray[np.float64]:
    if view.cell_ftle is None:
        view.cell_ftle = _from_positions(view)
    return view.cell_ftle


def _from_positions(view: View) -> NDArray[np.float64]:
    """The cells are those of the picture, which leaves out nodes of a very large grid."""
    run = Run(view.result)
    d = run.description
    slab = tuple(k if isinstance(k, slice) else slice(max(k - 1, 0), k + 2) for k in view.key)
    ends = np.asarray(replace(view, key=slab).read("position"), float)
    if d.grid is None:
        starts = np.asarray(view.result.points[slab])
    else:
        indices = np.ix_(*(np.arange(size)[part] for size, part in zip(d.point_shape, slab)))
        starts = d.grid._points(np.ravel_multi_index(indices, d.point_shape).ravel())

    def embedded(points: NDArray[np.float64]) -> NDArray[np.float64]:
        points = points.reshape(-1, d.dim)
        if d.space.spherical:  # which needs no data
            return EARTH_RADIUS * unit_vectors(points[:, 0], points[:, 1])
        return run.model.embedded(points) if d.sampled else points

    shape = ends.shape[:-1]
    shown = np.arange(math.prod(shape)).reshape(shape)[
        tuple(slice(None) if isinstance(k, slice) else min(k, 1) for k in view.key)
    ]
    found = cell_log_stretch(embedded(starts), embedded(ends), shown.ravel(), neighbours(shown.ravel(), shape))
    return found.reshape(shown.shape) / abs(float(d.end_times - d.t0))


def first_field(view: View) -> str:
    """The field to draw if none is named. A ridge thinner than a cell is dotted in `ftle`, and whole in `cell_ftle`."""
    result = view.result
    if asked_for := [name for name in ("pair_fsle", "cell_ftle") if name in result.fields]:
        return asked_for[0]
    if "vorticity" in result.fields:
        return "vorticity"
    if "ftle" not in result.fields:
        return next((name for name in result.fields if not FIELDS[name].dims), result.fields[0])
    d = Run(view.result).description
    if not has_cells(view) or len(view.positions) != 2 or d.discrete:  # a map may wrap its positions
        return "ftle"
    exact = view.read("ftle")
    try:
        gaps = np.abs(cell_ftle(view) - exact) * abs(float(d.end_times - d.t0))
    except InputError:  # the data, whose projection gives the distances, is no longer there
        return "ftle"
    return "cell_ftle" if (gaps < USUAL_GAP).sum() > np.isfinite(exact).sum() / 2 else "ftle"
