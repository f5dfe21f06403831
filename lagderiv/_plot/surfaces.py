"""Ridge surfaces in three dimensions."""

from typing import Any

import numpy as np

from .._analysis.ridges.surfaces import Surface
from .._errors import InputError, require, warn_unused
from .colours import clipped_ends
from .view import as_text

LIGHT = np.array([2, -3, 6]) / 7


def surface(surface: Surface, *, ax: Any = None, colorbar: bool = True, **style: Any) -> Any:
    """Draw it on 3D axes, coloured by its FTLE, and return the axes. `style` may have `cmap`, `vmin` and `vmax`."""
    matplotlib = require("matplotlib", "plot")
    if not isinstance(surface, Surface):
        raise InputError(f"Give what lagderiv.ridge_surfaces returns, not {type(surface).__name__}.")
    if ax is not None and getattr(ax, "name", None) != "3d":
        raise InputError("A surface needs 3D axes. Make them with figure.add_subplot(projection='3d').")
    if style.pop("norm", None) is not None:
        warn_unused("norm", "a surface's colours are linear in its FTLE. Give vmin and vmax.")
    if ax is None:
        ax = require("matplotlib.pyplot", "plot").figure(layout="constrained").add_subplot(projection="3d")
    ax.set(**{f"{axis}label": as_text(name) for axis, name in zip("xyz", surface.coordinates)})
    if not len(surface.triangles):
        return ax
    values = surface.ftle[surface.triangles].mean(axis=1)
    norm = matplotlib.colors.Normalize(style.pop("vmin", values.min()), style.pop("vmax", values.max()))
    scale = require("matplotlib.cm", "plot").ScalarMappable(norm, style.pop("cmap", "viridis"))
    faces = require("mpl_toolkits.mplot3d.art3d", "plot").Poly3DCollection
    corners = surface.points[surface.triangles]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    areas = np.maximum(np.linalg.norm(normals, axis=1), np.finfo(float).tiny)
    lit = 0.55 + 0.45 * np.abs(normals @ LIGHT) / areas  # alike from both sides
    colours = scale.to_rgba(values)[:, :3] * lit[:, None]
    ax.add_collection3d(faces(corners, **{"facecolors": colours, "edgecolors": colours, "linewidths": 0.6, **style}))
    ax.auto_scale_xyz(*surface.points.T)
    ax.set_box_aspect(np.maximum(np.ptp(surface.points, axis=0), 0.1 * np.ptp(surface.points, axis=0).max()))
    if colorbar:
        ax.figure.colorbar(scale, ax=ax, label="FTLE", shrink=0.6, pad=0.1, extend=clipped_ends(values, norm))
    return ax
