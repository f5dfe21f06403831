"""Curves as GeoJSON, which RFC 7946 has in longitude and latitude, within 180 degrees and cut at the antimeridian."""

import json
import warnings
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagderiv._errors import InputError

from ..probing.curve import Curve
from ..probing.setting import Setting

Floats = NDArray[np.float64]
Line = list[list[float]]

_FIGURES = ("stretch", "area", "radius", "rotation")


def write_geojson(curves: list[Curve], file: Any) -> None:
    projection_for = cache(Setting.projection)
    features, off_the_earth = [], False
    for curve in curves:
        if len(curve.coordinates) not in (2, 3):
            raise InputError("GeoJSON holds curves in two or three dimensions. Save these to CSV.")
        points, is_lon = np.vstack([curve.points, curve.centre]), curve.coordinates[0] == "lon"
        if curve._setting and (projection := projection_for(curve._setting)):
            points, is_lon = projection.wgs84(points), True
        off_the_earth |= not is_lon and bool(curve._setting and curve._setting.space.length_unit)
        centre = points[-1].copy()
        if is_lon and np.isfinite(centre[0]):
            centre[0] -= 360 * np.floor((centre[0] + 180) / 360)
        features.append(
            {"type": "Feature", "geometry": _geometry(points[:-1], is_lon), "properties": _properties(curve, centre)}
        )
    if off_the_earth:
        message = "These curves lie on no known map, so x and y stand where GeoJSON expects longitude and latitude."
        warnings.warn(f"{message} Save them to CSV, or give the data a grid_mapping.", stacklevel=3)
    json.dump({"type": "FeatureCollection", "features": features}, file, allow_nan=False)


def _properties(curve: Curve, centre: Floats) -> dict[str, Any]:
    strength = curve.strength if np.isfinite(curve.strength) else None
    figures = {key: value for key in _FIGURES if np.isfinite(value := getattr(curve, key))}
    if np.isfinite(centre).all():
        figures["centre"] = centre.tolist()
    clock = curve._setting.clock if curve._setting else None
    t0, t = (clock.text(time) if clock and clock.dated else time for time in curve.window)
    return {"kind": curve.kind, "strength": strength, "length": curve.length, **figures, "t0": t0, "t": t}


def _geometry(points: Floats, is_lon: bool) -> dict[str, Any] | None:
    lines = _lines(points, is_lon)
    if len(points) == 1 and lines:
        return {"type": "Point", "coordinates": lines[0][0]}
    if len(points) > 3 and np.isfinite(points).all() and lines[0][0] == lines[-1][-1]:
        rings = _rings(lines)
        return (
            {"type": "Polygon", "coordinates": rings}
            if len(rings) == 1
            else {"type": "MultiPolygon", "coordinates": [[ring] for ring in rings]}
        )
    lines = [line for line in lines if len(line) > 1]
    if len(lines) > 1:
        return {"type": "MultiLineString", "coordinates": lines}
    return {"type": "LineString", "coordinates": lines[0]} if lines else None


def _rings(lines: list[Line]) -> list[Line]:
    """The parts of a closed curve, each closed along the antimeridian or by way of a pole, and run anticlockwise."""
    if len(lines) > 1:
        lines = [lines[-1] + lines[0][1:], *lines[1:-1]]
    rings = []
    while lines:
        ring = list(lines.pop(0))
        while ring[0] != ring[-1]:
            ring += _along_the_cut(ring, lines)
        x, y = np.array(ring)[:, :2].T
        rings.append(ring if x[:-1] @ y[1:] >= x[1:] @ y[:-1] else ring[::-1])
    return rings


def _along_the_cut(ring: Line, others: list[Line]) -> Line:
    """From the end of a ring to the part that follows it, which is taken from the others, or to its own start.

    The curve meets the cut at several latitudes. Counted from the end that lies outside it, they pair off.
    """
    (side, latitude, *rest), parts = ring[-1], [ring, *others]
    on_cut = sorted({end[1] for part in parts for end in (part[0], part[-1]) if end[0] == side})
    pole = 90.0 if np.mean([point[1] for point in ring]) > 0 else -90.0
    if len(on_cut) % 2:
        on_cut = sorted([*on_cut, pole])
    partner = on_cut[on_cut.index(latitude) ^ 1]
    if partner == pole:
        way, arrival = [[side, pole, *rest], [-side, pole, *rest]], [-side, latitude]
    else:
        way, arrival = [], [side, partner]
    following = next((part for part in others if part[0][:2] == arrival), None)
    return way + ([ring[0]] if following is None else others.pop(others.index(following)))


def _lines(points: Floats, is_lon: bool) -> list[list[list[float]]]:
    """Cut at the antimeridian, and at points that have failed."""
    points = np.where(np.isfinite(points), points, np.nan)
    if is_lon:
        points[:, 0] -= 360 * np.floor((points[:, 0] + 180) / 360)
    lines, fine = list[list[list[float]]](), np.isfinite(points.sum(axis=1))
    for i in np.flatnonzero(fine):
        if not i or not fine[i - 1]:
            lines.append([])
        elif is_lon and (way := np.round((points[i - 1, 0] - points[i, 0]) / 360)):
            share = (180 * way - points[i - 1, 0]) / (points[i, 0] + 360 * way - points[i - 1, 0])
            rest = (points[i - 1] + share * (points[i] - points[i - 1]))[1:].tolist()
            lines[-1].append([180 * way, *rest])
            lines.append([[-180 * way, *rest]])
        lines[-1].append(points[i].tolist())
    return lines
