"""Constraints against time."""

import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._errors import InputError
from .._result import Result
from .._run.evaluating import Run
from .._storage.fields import FIELDS, index_sets
from .view import as_text, narrowed, new_axes, warn_of_unused_axes

MOST_POINTS = 1000
_LABELS = {"constraint_type1": "type I", "constraint_type2": "type II", "constraint_divergence": "divergence"}


def constraints(result: Result, *, ax: Any = None, at: Mapping[str, Any] | None = None) -> Any:
    """Draw the result's constraints against time, each beside its predicted size (dashed), and return the axes.

    Of many points it draws the median.
    """
    result = narrowed(result, at)
    warn_of_unused_axes(result, at, "the median is taken over all the points.")
    result = result.isel(**{dim: 0 for dim in Run(result).layout.series_dims if dim not in ("time", "duration")})
    request, names = Run(result).request, [name for name in _LABELS if name in result.fields]
    if request.time_count < 2 or not names or request.dim < 2:
        raise InputError(
            "This needs constraints at several end times. Compute with a list for t and a constraint field."
        )
    values = _sampled(result, names)
    ax, elapsed = new_axes(ax), np.abs(request.end_times - request.t0)
    for name in names:
        dims = FIELDS[name].dims
        labels = [f"{_LABELS[name]} {modes}" for modes in index_sets(dims[0], request.dim)] if dims else [_LABELS[name]]
        for column, label in enumerate(labels):
            with warnings.catch_warnings(action="ignore"):  # a time at which every point has failed
                found, size = (
                    np.nanmedian(np.abs(values[field]).reshape(len(elapsed), -1, len(labels))[..., column], axis=1)
                    for field in (name, f"{name}_size")
                )
            (line,) = ax.semilogy(elapsed, found, lw=1.3, label=label)
            ax.semilogy(elapsed, size, "--", lw=0.8, color=line.get_color())
    ax.plot([], [], "k--", lw=0.8, label="predicted size")
    ax.set(
        xlabel=as_text(f"elapsed time ({request.clock.unit})") if request.clock.unit else "elapsed time",
        ylabel="magnitude",
    )
    if request.point_count > 1:
        ax.set_title("median over the points", fontsize="medium")
    ax.set_ylim(bottom=max(ax.get_ylim()[0], 1e-18))
    ax.legend(title="modes, counted from 0", fontsize="small", title_fontsize="small")
    return ax


def _sampled(result: Result, names: list[str]) -> dict[str, Any]:
    """These constraints and their predicted sizes, at some of the points."""
    request = Run(result).request
    per_axis = MOST_POINTS ** (1 / max(1, len(request.point_shape)))
    key = tuple(slice(None, None, math.ceil(size / per_axis)) for size in request.point_shape)
    sizes = [f"{name}_size" for name in names]
    values = {name: getattr(result, name)[(slice(None), *key)] for name in (*names, *sizes) if name in request.fields}
    if missing := [name for name in sizes if name not in values]:
        indices = np.ravel_multi_index(
            np.mgrid[tuple(slice(0, n, k.step) for n, k in zip(request.point_shape, key))], request.point_shape
        )
        again = Run(result).again(
            result.grid._points(np.ravel(indices)) if result.grid else result.points[key], missing
        )
        values |= {name: getattr(again, name) for name in missing}
    return values
