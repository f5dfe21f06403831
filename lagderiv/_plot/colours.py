"""Colour scales that suit a field's values."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagderiv_kernels.status import Status

from .._errors import require, unknown_name

LAND, FAILED = "#d9c9a3", "#d0d0d0"
FINE = "#e8f1fa"  # in a picture of the statuses; a mesh in white could not be told from its outside
FAILED_AMONG_GREYS = "#e377c2"
ALIKE = 0.03  # two colours whose channels are all nearer than this cannot be told apart
CLIPPED = 0.5  # per cent at each end of a colour scale, since a few points on ridges are far beyond the rest


def interior(values: NDArray[Any]) -> NDArray[Any]:
    """A grid's edges are often walls, whose stretching would take over the colour scale."""
    return values[1:-1, 1:-1] if values.ndim == 2 and min(values.shape) > 10 else values


def colour_scale(values: NDArray[Any], scale: str, style: Mapping[str, Any]) -> dict[str, Any]:
    matplotlib = require("matplotlib", "plot")
    colors, style = require("matplotlib.colors", "plot"), dict(style)
    finite = values[np.isfinite(values)]
    sizes = np.abs(finite[finite != 0])
    scale = scale if sizes.size else "linear"
    sample = (finite if scale == "linear" else sizes) if finite.size else [0, 1]
    low, middle, high = np.percentile(sample, [CLIPPED, 50, 100 - CLIPPED])
    limits = style.pop("vmin", -high if scale in ("signed", "symlog") else low), style.pop("vmax", high)
    if scale == "symlog":
        norm = colors.SymLogNorm(10 ** np.floor(np.log10(middle)), 1, *limits)
    else:
        norm = (colors.LogNorm if scale == "log" else colors.Normalize)(*limits)
    cmap = style.pop("cmap", {"linear": "viridis", "log": "magma"}.get(scale, "RdBu_r"))
    if isinstance(cmap, str) and cmap not in matplotlib.colormaps:
        raise unknown_name("colour map", cmap, ("viridis", "magma", "cividis", "Greys", "RdBu_r"))
    cmap = matplotlib.colormaps.get_cmap(cmap)
    has_grey = np.abs(cmap(np.linspace(0, 1, 64)) - colors.to_rgba(FAILED)).max(axis=1).min() < ALIKE
    return {"norm": norm, "cmap": cmap.with_extremes(bad=FAILED_AMONG_GREYS if has_grey else FAILED), **style}


def about_zero(exponents: NDArray[Any]) -> dict[str, Any]:
    """In a diagram the sign tells chaos from order, however unequal the two ranges are."""
    low, high = np.percentile(np.append(exponents[np.isfinite(exponents)], 0), [CLIPPED, 100 - CLIPPED])
    if high <= 0:
        return {}
    return {"norm": require("matplotlib.colors", "plot").TwoSlopeNorm(0, min(low, -high), high), "cmap": "RdBu_r"}


def status_colours(codes: NDArray[Any]) -> dict[str, Any]:
    colors, present = require("matplotlib.colors", "plot"), np.unique(codes)
    shades = [
        {Status.OK: FINE, Status.ON_LAND: LAND, Status.NOT_COMPUTED: FAILED}.get(c, f"C{c % 10}") for c in present
    ]
    return {"cmap": colors.ListedColormap(shades), "vmin": -0.5, "vmax": len(present) - 0.5}


def shown(values: NDArray[Any], colours: Mapping[str, Any]) -> NDArray[Any]:
    if "norm" not in colours:
        return np.unique(values, return_inverse=True)[1].reshape(values.shape)
    if isinstance(colours["norm"], require("matplotlib.colors", "plot").LogNorm):
        return np.maximum(np.abs(values), colours["norm"].vmin or 0)  # an exact zero is not a failed point
    return values


def clipped_ends(values: NDArray[Any], norm: Any) -> str:
    """Those at which the colour bar needs an arrow, as Matplotlib names them."""
    below, above = bool((values < norm.vmin).any()), bool((values > norm.vmax).any())
    return ("neither", "min", "max", "both")[below + 2 * above]
