"""Strokes and curves to draw over a field."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from .._analysis.arguments import positive
from .._analysis.probing.curve import Curve, as_curves
from .._analysis.probing.geometry import Sphere
from .._errors import InputError, require, warn_unused
from .._result import Result
from .._run.evaluating import Run
from .canvas import Canvas, Floats, canvas_for, canvas_for_curves, is_cartopy
from .view import View, as_text, check_field, new_axes, view_of

CURVE_COLOURS = {"repelling": "#e8262c", "attracting": "#1f5fd6", "shrink": "#e8262c", "stretch": "#1f5fd6"}
BOUNDARY_COLOURS = {"elliptic": "#ff7f0e", "lavd": "#f032e6"}  # of vortices; drawn thicker
SHORT_STEP = 1e-7  # of the picture's width, along which a direction is projected
STREAMLINE_NODES = 400  # along an axis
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
    n = Run(result).request.dim
    if not isinstance(mode, int | np.integer) or not -n <= mode < n:
        raise InputError(f"mode must be from 0 to {n - 1}, not {mode!r}.")
    view = view_of(result, at, math.ceil(positive(count, "count")))
    if len(view.positions) != 2:
        raise InputError("Strokes need points over two coordinates.")
    headless = {"headwidth": 1, "headlength": 0, "headaxislength": 0, "scale": 1.4 * count, "width": 0.002}
    return _quiver(
        new_axes(ax), view, view.read("directions").reshape(-1, n, n)[:, view.components, mode], headless | style
    )[0]


def arrows(
    result: Result, *, ax: Any = None, at: Mapping[str, Any] | None = None, count: int = 40, **style: Any
) -> Any:
    """Draw the velocity of a snapshot as arrows, at most `count` along each axis, with a key. Returns the axes."""
    check_field(result, "velocity")
    view, request = view_of(result, at, math.ceil(positive(count, "count"))), Run(result).request
    if len(view.positions) != 2:
        raise InputError("Arrows need points over two coordinates.")
    velocity = view.read("velocity").reshape(-1, request.dim)[:, view.components]
    speeds = np.hypot(*velocity.T)
    fast = float(f"{np.percentile(speeds[speeds > 0], 95):.1g}") if (speeds > 0).any() else 1.0
    ax, drawn = _quiver(new_axes(ax), view, velocity, {"scale": 0.8 * count * fast, "width": 0.0025} | style)
    unit = "" if (units := Run(result).layout.units("velocity")) == "1" else " " + units.replace("-1", "⁻¹")
    ax.set_title(ax.get_title(), fontsize=ax.title.get_fontsize(), pad=18)  # above the key
    ax.quiverkey(drawn, 0.98, 1.03, fast, as_text(f"{fast:g}{unit}"), labelpos="W", fontproperties={"size": "small"})
    return ax


def _quiver(ax: Any, view: View, vectors: Floats, style: dict[str, Any]) -> tuple[Any, Any]:
    (x, y), (u, v) = (values.ravel() for values in view.places()), vectors.T
    canvas, spherical = canvas_for(ax, view, style.pop("transform", None)), Run(view.result).request.space.spherical
    places = np.array(canvas(x, y))
    if canvas.bends or spherical:
        east = u / np.maximum(np.cos(np.radians(y)), 1e-6) if spherical else u
        size = np.hypot(u, v) + 1e-300
        # Towards the equator, so that the step cannot pass a pole.
        way = np.where(v * y > 0, -1, 1)
        step = SHORT_STEP * max(np.ptp(values) for values in view.positions) * way / size
        along = way * (np.array(canvas(x + step * east, y + step * v)) - places)
        with np.errstate(invalid="ignore", divide="ignore"):
            u, v = along * (size / np.hypot(*along))
    seen = np.isfinite(places).all(axis=0)
    angles = "xy" if canvas.project is None else "uv"  # a map has one scale for both axes
    style = {"pivot": "middle", "angles": angles, "color": "k", **style}
    return ax, require("matplotlib.axes", "plot").Axes.quiver(ax, *places[:, seen], u[seen], v[seen], **style)


def streamlines(
    result: Result, *, ax: Any = None, at: Mapping[str, Any] | None = None, density: float = 1.5, **style: Any
) -> Any:
    """Draw the streamlines of a snapshot on a Grid, and return the axes. `style` goes to Matplotlib's `streamplot`."""
    from scipy.interpolate import RegularGridInterpolator

    check_field(result, "velocity")
    view = view_of(result, at, STREAMLINE_NODES)
    if len(view.positions) != 2 or result.grid is None:
        raise InputError(
            "Streamlines need a snapshot on a Grid over two coordinates. For other points, use plot.arrows."
        )
    x, y = (np.linspace(axis.min(), axis.max(), len(axis)) for axis in view.positions)  # Matplotlib wants even ones
    velocity = RegularGridInterpolator(view.positions, view.read("velocity")[..., view.components])
    u, v = np.ma.masked_invalid(velocity(tuple(np.meshgrid(x, y)))).transpose(2, 0, 1)
    if Run(result).request.space.spherical:
        u = u / np.maximum(np.cos(np.radians(y))[:, None], 1e-6)
    ax = new_axes(ax)
    canvas = canvas_for(ax, view, style.pop("transform", None))
    given = list(style)
    style = {"color": "k", "linewidth": 0.6, "arrowsize": 0.7, "density": density, **style}
    if not canvas.bends:
        ax.streamplot(x, y, u, v, **style)
        return ax
    own = {key: style.pop(key) for key in ("color", "linewidth", "alpha", "zorder") if key in style}
    if unused := [key for key in given if key in ("arrowsize", "arrowstyle", "num_arrows", "cmap", "norm")]:
        warn_unused(", ".join(unused), "on a projection, streamlines are plain lines of one colour.")
    lines = require("matplotlib.figure", "plot").Figure().subplots().streamplot(x, y, u, v, **style).lines
    for line in lines.get_segments():
        ax.plot(*_unbroken(canvas, line), **own, transform=ax.transData)
    return ax


def curves(curves: Iterable[Curve], *, ax: Any = None, **style: Any) -> Any:
    """Draw curves in their first two coordinates, or those of their slice, and return the axes.

    Repelling ones are red, attracting ones blue, elliptic ones orange, LAVD's magenta, and others black.
    """
    given, ax = as_curves(curves), new_axes(ax)
    style = require("matplotlib.cbook", "plot").normalize_kwargs(style, require("matplotlib.lines", "plot").Line2D)
    transform = style.pop("transform", None)
    for curve in given:
        shown = _plane_of(curve)
        canvas, points = canvas_for_curves(ax, transform, curve.coordinates), curve.points
        if curve._setting and not canvas.pole:  # from above a pole, no seam shows
            points = curve._setting.within_one_period(points)
        canvas = canvas.holding(points[:, 0])
        places = _unbroken(canvas, points[:, shown], bool(curve._setting and curve._setting.space.spherical))
        colour = (CURVE_COLOURS | BOUNDARY_COLOURS).get(curve.kind, "k")
        usual = {"color": colour, "linewidth": 1.6 if curve.kind in BOUNDARY_COLOURS else 0.9}
        ax.plot(*places, **usual | style, transform=ax.transData)
        style.pop("label", None)  # once in a legend
        if not (ax.get_xlabel() or is_cartopy(ax)):
            ax.set(**dict(zip(("xlabel", "ylabel"), (as_text(curve.coordinates[i]) for i in shown))))
    return ax


def _plane_of(curve: Curve) -> list[int]:
    """The two coordinates along which a curve on a slice varies; otherwise the first two."""
    varying = np.flatnonzero((curve.points != curve.points[:1]).any(axis=0)).tolist()
    return varying if len(varying) == 2 else [0, 1][: len(curve.coordinates)]


def _unbroken(canvas: Canvas, points: Floats, spherical: bool = False) -> Floats:
    """As (coordinate, point) on the canvas, with a gap wherever a cut in the map parts two neighbours."""
    halfway = (points[1:] + points[:-1]) / 2
    if spherical:  # longitudes may jump, at a seam or over a pole
        halfway = Sphere().moved(points[:-1], Sphere().chords(points[:-1], points[1:]) / 2)
    elif not canvas.bends:
        return points.T
    places, middles = (np.array(canvas(*each.T)) for each in (points, halfway))
    miss = np.hypot(*((places[:, 1:] + places[:, :-1]) / 2 - middles))
    cuts = np.flatnonzero(miss > TORN * np.hypot(*np.diff(places)))
    return np.insert(places, cuts + 1, np.nan, axis=1)
