"""Where points are drawn on a set of axes: as they are, by longitude and latitude, from above a pole, or by Cartopy.

Places are projected here, and then drawn in the axes' own coordinates. So every layer of a picture lies alike.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from lagderiv_kernels.formulas.sphere import EARTH_RADIUS, HIGHEST_LATITUDE, east_of, lon_lat

from .._errors import InputError, require, warn_unused
from .._export.longitudes import west_of, widest_gap
from .._result import Result
from .._run.evaluating import Run
from .view import Diagram, View, as_text

Floats = NDArray[np.float64]
Projection = Callable[[Floats, Floats], tuple[Floats, Floats]]

ALL_ROUND = 90  # degrees; longitudes with no wider gap go round the globe


@dataclass(frozen=True)
class Canvas:
    project: Projection | None = None  # from the points' coordinates; NaN for a place that is not on the map
    pole: int = 0  # 1 or -1 if it is seen from above that one
    west: float | None = None  # where plain axes of longitude and latitude cut the globe
    span: tuple[float, float] | None = None  # of the longitudes, where a Grid's are drawn as they stand

    def holding(self, lon: Floats) -> "Canvas":
        """One that brings these longitudes into the picture, if they are given in another turn."""
        if self.span is None:
            return self
        middle, half = sum(self.span) / 2, max(180, (self.span[1] - self.span[0]) / 2)
        return Canvas(west=middle - 180) if (np.abs(lon - middle) > half).any() else self

    def __call__(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        if self.project is not None:
            return self.project(x, y)
        return x if self.west is None else east_of(self.west, x), y

    @property
    def bends(self) -> bool:
        """Whether it may bend a cell, or tear it in two."""
        return self.project is not None or self.west is not None


_CANVASES: WeakKeyDictionary[Any, Canvas] = WeakKeyDictionary()  # so that overlays follow the field


def is_cartopy(ax: Any) -> bool:
    return hasattr(ax, "projection") and hasattr(ax, "set_extent")


def canvas_for(ax: Any, view: View, transform: Any) -> Canvas:
    """It also labels and shapes plain axes. `transform` is the caller's word on what the coordinates are."""
    is_map = len(view.positions) == 2 and not isinstance(view, Diagram)
    if transform is not None and not is_map:
        warn_unused("transform", "this picture is not over two coordinates.")
    if isinstance(view, Diagram):
        ax.set(**dict(zip(("xlabel", "ylabel"), map(as_text, Run(view.result).request.sweep))))
        return Canvas()
    if is_cartopy(ax) and is_map:
        _CANVASES[ax] = Canvas(_by_cartopy(ax, transform, view.result, Run(view.result).request.space.coordinates))
    elif transform is not None and is_map:
        _CANVASES[ax] = Canvas(_by_matplotlib(ax, transform))
    elif ax not in _CANVASES or not ax.has_data():
        _CANVASES[ax] = _plain(ax, view)
    return _CANVASES[ax].holding(view.positions[0])


def canvas_for_curves(ax: Any, transform: Any, coordinates: tuple[str, ...]) -> Canvas:
    if is_cartopy(ax) and (transform is not None or coordinates[:2] == ("lon", "lat")):
        return Canvas(_by_cartopy(ax, transform, None, coordinates))
    if transform is not None:
        return Canvas(_by_matplotlib(ax, transform))
    if ax not in _CANVASES and is_cartopy(ax):
        return Canvas(_by_cartopy(ax, ax.projection, None, coordinates))
    return _CANVASES.get(ax, Canvas())


def surface_of(result: Result) -> Any:
    """Of data on a map projection; None if the data is flat, or no longer there."""
    try:
        return Run(result).model.geometry.surface if Run(result).request.subject.sampled else None
    except InputError:
        return None


def _by_matplotlib(ax: Any, transform: Any) -> Projection:
    def project(x: Floats, y: Floats) -> tuple[Floats, Floats]:
        places = (transform - ax.transData).transform(np.column_stack([np.ravel(x), np.ravel(y)]))
        return places[:, 0].reshape(np.shape(x)), places[:, 1].reshape(np.shape(x))

    return project


def _by_cartopy(ax: Any, source: Any, result: Result | None, coordinates: tuple[str, ...]) -> Projection:
    target, surface = ax.projection, None
    if source is None:
        geographic = coordinates[:2] == ("lon", "lat")
        surface = None if geographic or result is None else surface_of(result)
        source = target.as_geodetic() if geographic or surface is not None else target
    (left, right), (bottom, top) = target.x_limits, target.y_limits

    def project(x: Floats, y: Floats) -> tuple[Floats, Floats]:
        shape, x, y = np.shape(x), np.ravel(x), np.ravel(y)
        if surface is not None:
            x, y = lon_lat(*surface.places(np.column_stack([x, y])).T)
        x, y = target.transform_points(source, x, y)[:, :2].T
        if isinstance(target, require("cartopy.crs", "plot").PlateCarree):  # which leaves longitudes in their turn
            x = left + (x - left) % (right - left)
        # Far beyond a map's edge a projection may run off to infinity.
        on_map = (np.abs(2 * x - left - right) < 2 * (right - left)) & (
            np.abs(2 * y - bottom - top) < 2 * (top - bottom)
        )
        return np.where(on_map, x, np.nan).reshape(shape), np.where(on_map, y, np.nan).reshape(shape)

    return project


def _plain(ax: Any, view: View) -> Canvas:
    space, is_map = Run(view.result).request.space, len(view.positions) == 2
    is_blank = not ax.has_data() and ax.name == "rectilinear"
    if space.spherical and is_map and is_blank and (side := _pole_within(*view.positions)):
        ax.set(xlabel="km from the pole, towards 90°E", ylabel=f"km, towards {'180°' if side > 0 else '0°'}", aspect=1)
        return Canvas(lambda lon, lat: _stereographic(side, lon, lat), pole=side)

    _label_axes(ax, view)
    if not is_map:
        return Canvas()
    canvas = Canvas()
    if space.spherical and view.result.grid is None:
        canvas = Canvas(west=west_of(view.positions[0]))
    elif space.spherical:
        canvas = Canvas(span=(view.positions[0].min(), view.positions[0].max()))
    width, height = (np.nanmax(values) - np.nanmin(values) for values in canvas(*view.positions))
    if width and 1 / 8 < height / width < 8:
        middle = (np.nanmax(view.positions[1]) + np.nanmin(view.positions[1])) / 2
        ax.set_aspect(1 / max(0.2, math.cos(math.radians(middle))) if space.spherical else 1)
    return canvas


def _label_axes(ax: Any, view: View) -> None:
    space, locator = Run(view.result).request.space, require("matplotlib.ticker", "plot").MaxNLocator
    for i, axis, values in zip(view.components, (ax.xaxis, ax.yaxis), view.positions):
        if space.spherical:
            bins = 4 if axis is ax.xaxis and np.ptp(view.positions[0]) < 3 else "auto"  # decimals need room
            axis.set_label_text(("longitude", "latitude")[i])
            axis.set_major_formatter(lambda value, _, i=i: (as_longitude, as_latitude)[i](value))
            axis.set_major_locator(locator(bins, steps=[1, 2, 3, 5, 6, 10]))
            continue
        name, unit = space.coordinates[i], space.units[i]
        axis.set_label_text(as_text(f"{name} ({unit})" if unit else name))
        if len(view.positions) == 2 and 1e5 < np.nanmax(np.abs(values)) < 1e9:  # as a map's metres are
            axis.set_major_formatter(lambda value, _: f"{value:,.10g}")
            axis.set_major_locator(locator(3 if axis is ax.xaxis else 6))


def as_latitude(degrees: float) -> str:
    north = round(degrees, 9)
    if north == 0:
        return "0°"
    return f"{abs(north):.9g}°{'N' if north > 0 else 'S'}"


def as_longitude(degrees: float) -> str:
    east = round(east_of(-180, degrees), 9)
    if east % 180 == 0:
        return f"{abs(east):g}°"
    return f"{abs(east):.9g}°{'E' if east > 0 else 'W'}"


def _pole_within(lon: Floats, lat: Floats) -> int:
    """1 or -1 if the places lie around that pole and in its hemisphere; otherwise 0."""
    if widest_gap(lon)[0] > ALL_ROUND:
        return 0
    return next((side for side in (1, -1) if (side * lat).min() >= 0 and (side * lat).max() > HIGHEST_LATITUDE), 0)


def _stereographic(side: int, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
    """Which keeps angles."""
    radius = 2 * EARTH_RADIUS * np.tan(np.radians(90 - side * lat) / 2)
    return radius * np.sin(np.radians(lon)), -side * radius * np.cos(np.radians(lon))
