"""Curves as GeoJSON, which RFC 7946 has in longitude and latitude, within 180 degrees and cut at the antimeridian."""

import json
import warnings
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError
from .curve import Curve
from .setting import Setting

Floats = NDArray[np.float64]


def write_geojson(curves: list[Curve], file: Any) -> None:
    projection_for = cache(Setting.projection)
    features, off_the_earth = [], False
    for curve in curves:
        if len(curve.coordinates) not in (2, 3):
            raise InputError("GeoJSON holds curves in two or three dimensions. Save these to CSV.")
        points, is_lon = curve.points, curve.coordinates[0] == "lon"
        if curve._setting and (projection := projection_for(curve._setting)):
            points, is_lon = projection.wgs84(points), True
        off_the_earth |= not is_lon and bool(curve._setting and curve._setting.space.length_unit)
        features.append({"type": "Feature", "geometry": _geometry(points, is_lon), "properties": _properties(curve)})
    if off_the_earth:
        message = "These curves lie on no known map, so x and y stand where GeoJSON expects longitude and latitude."
        warnings.warn(f"{message} Save them to CSV, or give the data a grid_mapping.", stacklevel=3)
    json.dump({"type": "FeatureCollection", "features": features}, file, allow_nan=False)


def _properties(curve: Curve) -> dict[str, Any]:
    strength = curve.strength if np.isfinite(curve.strength) else None
    figures = {key: value for key in ("stretch", "area") if np.isfinite(value := getattr(curve, key))}
    return {"kind": curve.kind, "strength": strength, "length": curve.length, **figures}


def _geometry(points: Floats, is_lon: bool) -> dict[str, Any] | None:
    lines = _lines(points, is_lon)
    if len(points) == 1 and lines:
        return {"type": "Point", "coordinates": lines[0][0]}
    lines = [line for line in lines if len(line) > 1]
    if len(lines) > 1:
        return {"type": "MultiLineString", "coordinates": lines}
    return {"type": "LineString", "coordinates": lines[0]} if lines else None


def _lines(points: Floats, is_lon: bool) -> list[list[list[float]]]:
    """Cut at the antimeridian, and at points that have failed."""
    points = np.where(np.isfinite(points), points, np.nan)
    points[:, 0] -= 360 * np.floor((points[:, 0] + 180) / 360) * is_lon
    lines, fine = list[list[list[float]]](), np.isfinite(points.sum(axis=1))
    for i in np.flatnonzero(fine):
        if not i or not fine[i - 1]:
            lines.append([])
        elif way := is_lon * np.round((points[i - 1, 0] - points[i, 0]) / 360):
            share = (180 * way - points[i - 1, 0]) / (points[i, 0] + 360 * way - points[i - 1, 0])
            rest = (points[i - 1] + share * (points[i] - points[i - 1]))[1:].tolist()
            lines[-1].append([180 * way, *rest])
            lines.append([[-180 * way, *rest]])
        lines[-1].append(points[i].tolist())
    return lines
