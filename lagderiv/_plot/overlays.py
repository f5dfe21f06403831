"""Strokes and curves to draw over a field."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from .._analysis.curve import Curve
from .._errors import InputError, require
from .._results.result import Result
from .._run.evaluating import Run
from .canvas import Canvas, Floats, canvas_for, canvas_for_curves, is_cartopy
from .view import as_text, check_field, new_axes, view_of

CURVE_COLOURS = {"repelling": "#e8262c", "attracting": "#1f5fd6", "shrink": "#e8262c", "stretch": "#1f5fd6"}
BOUNDARY_COLOURS = {"elliptic": "#ff7f0e", "lavd": "#f032e6"}  # of vortices; drawn thicker
SHORT_STEP = 1e-7  # of the picture's width, along which a direction is projected
TORN = 0.4  # of a segment: across a cut, its true middle is drawn about half its length from the middle of its ends


def directions(
    result: Result,
    mode: int = -1,
    *,
    ax: Any = None,
    at: Mapping[str, Any] | None = None,
    count: int = 40,
    **style: Any,
) -> Any:
    """Draw strokes along a characteristic direction, by default the most contracting, and return the axes.

    There are at most `count` along each axis. In a slice, a direction that leaves the plane looks shorter.
    """
    check_field(result, "directions")
    n = Run(result).description.dim
    if not -n <= mode < n:
        raise InputError(f"mode must be from 0 to {n - 1}, not {mode}.")
    view = view_of(result, at, count)
    if len(view.positions) != 2:
        raise InputError("Strokes need points over two coordinates.")
    x, y = (values.ravel() for values in view.places())
    u, v = view.read("directions").reshape(-1, n, n)[:, view.components, mode].T
    ax = new_axes(ax)
    canvas = canvas_for(ax, view, style.pop("transform", None))
    places = np.array(canvas(x, y))
    if canvas.bends or Run(result).description.space.spherical:
        east = u / np.maximum(np.cos(np.radians(y)), 1e-6) if Run(result).description.space.spherical else u
        # Towards the equator, so that the step cannot pass a pole.
        step = SHORT_STEP * max(np.ptp(values) for values in view.positions) * np.where(v * y > 0, -1, 1)
        along = np.array(canvas(x + step * east, y + step * v)) - places
        with np.errstate(invalid="ignore"):
            u, v = along * (np.hypot(u, v) / np.hypot(*along))
    seen = np.isfinite(places).all(axis=0)
    headless = {"headwidth": 1, "headlength": 0, "headaxislength": 0, "pivot": "middle", "angles": "xy"}
    if canvas.project is not None:  # a map has one scale for both axes
        headless["angles"] = "uv"
    style = {**headless, "scale": 1.4 * count, "width": 0.002, "color": "k", **style}
    require("matplotlib.axes", "plot").Axes.quiver(ax, *places[:, seen], u[seen], v[seen], **style)
    return ax


def curves(curves: Iterable[Curve], *, ax: Any = None, **style: Any) -> Any:
    """Draw curves in their first two coordinates, and return the axes.

    Repelling ones are red, attracting ones blue, elliptic ones orange, LAVD's magenta, and others black.
    """
    ax = new_axes(ax)
    style = require("matplotlib.cbook", "plot").normalize_kwargs(style, require("matplotlib.lines", "plot").Line2D)
    transform = style.pop("transform", None)
    for curve in [curves] if isinstance(curves, Curve) else curves:
        places = _unbroken(canvas_for_curves(ax, transform, curve.coordinates), curve.points[:, :2])
        colour = (CURVE_COLOURS | BOUNDARY_COLOURS).get(curve.kind, "k")
        usual = {"color": colour, "linewidth": 1.6 if curve.kind in BOUNDARY_COLOURS else 0.9}
        ax.plot(*places, **usual | style, transform=ax.transData)
        if not (ax.get_xlabel() or is_cartopy(ax)):
            ax.set(**dict(zip(("xlabel", "ylabel"), map(as_text, curve.coordinates))))
    return ax


def _unbroken(canvas: Canvas, points: Floats) -> Floats:
    """As (coordinate, point) on the canvas, with a gap wherever a cut in the map parts two neighbours."""
    if not canvas.bends or len(points) < 2:
        return points.T
    places, middles = (np.array(canvas(*each.T)) for each in (points, (points[1:] + points[:-1]) / 2))
    miss = np.hypot(*((places[:, 1:] + places[:, :-1]) / 2 - middles))
    cuts = np.flatnonzero(miss > TORN * np.hypot(*np.diff(places)))
    return np.insert(places, cuts + 1, np.nan, axis=1)
