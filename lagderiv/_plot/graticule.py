"""Meridians and parallels, on axes whose own coordinates are not longitude and latitude."""

from typing import Any

import numpy as np

from lagderiv_kernels.formulas.sphere import EARTH_RADIUS, east_of

from .._errors import require
from .._run.evaluating import Run
from .canvas import Canvas, Floats, as_latitude, as_longitude, surface_of
from .view import View

NODES = 200
_LINES = {"colors": "0.7", "linewidths": 0.5, "linestyles": "solid", "alpha": 0.8}


def draw_graticule(ax: Any, view: View, canvas: Canvas) -> None:
    """Around a pole, or on data's own projection. Cartopy's axes have their own `gridlines`."""
    if side := canvas.pole:
        x, y = np.meshgrid(*(np.linspace(low, high, NODES) for low, high in (ax.get_xlim(), ax.get_ylim())))
        lat = side * (90 - 2 * np.degrees(np.arctan(np.hypot(x, y) / (2 * EARTH_RADIUS))))
        _graticule(ax, x, y, np.degrees(np.arctan2(x, -side * y)), lat)
        return
    in_own_coordinates = view.components == [0, 1] and not (canvas.bends or Run(view.result).request.space.spherical)
    if in_own_coordinates and (surface := surface_of(view.result)) is not None:
        x, y = (q.clip(*ends) for q, ends in zip(view.positions, surface.ends))
        x, y = (np.linspace(q.min(), q.max(), NODES) for q in (x, y))
        _graticule(ax, *np.meshgrid(x, y, indexing="ij"), *np.moveaxis(surface.lon_lat(x, y), -1, 0))


def _graticule(ax: Any, x: Floats, y: Floats, lon: Floats, lat: Floats) -> None:
    locator = require("matplotlib.ticker", "plot").MaxNLocator(5, steps=[1, 2, 3, 5, 10])
    limits = {"xlim": ax.get_xlim(), "ylim": ax.get_ylim()}
    parallels = [level for level in locator.tick_values(lat.min(), lat.max()) if lat.min() < level < lat.max()]
    if parallels:
        lines = ax.contour(x, y, lat, parallels, **_LINES)
        _label(ax, lines, as_latitude)
    meridians = np.arange(-180, 180, 30) if np.ptp(lon) > 150 else locator.tick_values(lon.min(), lon.max())
    for meridian in meridians:
        offset = np.ma.masked_outside(east_of(-180, lon - meridian), -60, 60)
        if offset.count() and offset.min() < 0 < offset.max():
            lines = ax.contour(x, y, offset, [0], **_LINES)
            _label(ax, lines, {0: as_longitude(float(meridian))})
    ax.set(**limits)


def _label(ax: Any, lines: Any, texts: Any) -> None:
    outline = require("matplotlib.patheffects", "plot").withStroke(linewidth=1.5, foreground="white", alpha=0.8)
    for label in ax.clabel(lines, fmt=texts, fontsize="x-small", colors="0.15"):
        label.set_path_effects([outline])
