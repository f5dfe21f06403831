"""Curves in CSV, in GeoJSON, or beside the fields in a result's file."""

import csv
import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import InputError
from .._results.reading import ResultFile
from .._results.safe_files import replacing, sole_writer
from .._results.writing import editing
from .._systems.parsing import NAME
from .curve import Curve

_ARRAYS = ("points", "distance", "ftle", "log_stretch", "curvature")


def save_curves(
    curves: Iterable[Curve], path: str | os.PathLike[str], *, name: str = "curves", overwrite: bool = False
) -> None:
    """Write a .csv or .geojson file, or add the curves under `name` to the result file at `path`."""
    curves, target = [curves] if isinstance(curves, Curve) else list(curves), Path(path).expanduser().resolve()
    check_target(target, name, overwrite)
    with sole_writer(target):
        if target.suffix.lower() not in _WRITERS:
            _add_to_result(curves, target, name)
            return
        with replacing(target) as draft, draft.open("w", newline="", encoding="utf-8") as file:
            _WRITERS[target.suffix.lower()](curves, file)


def check_target(path: Path, name: str, overwrite: bool) -> None:
    if path.suffix.lower() in _WRITERS:
        if path.exists() and not overwrite:
            raise InputError(f"{path} exists. Use overwrite (--overwrite), or another name.")
        return
    if not path.exists():
        raise InputError(
            f"Cannot save curves to {path.name}. Give a .csv or .geojson name, or an existing result file."
        )
    if not NAME.fullmatch(name):
        raise InputError(f"{name!r} cannot name a set of curves. Use letters, digits and _.")
    if name in load_curves(path) and not overwrite:
        raise InputError(
            f"{path.name} already has curves named {name!r}. Use overwrite (--overwrite), or another name."
        )


def load_curves(path: str | os.PathLike[str]) -> dict[str, list[Curve]]:
    """The sets of curves in a result file, by name."""
    source, sets = ResultFile(Path(path).expanduser()), {}
    coordinates = source.description.space.coordinates
    with source.opened() as file:
        for name, group in file.get("curves", {}).items():
            ends = np.cumsum(group["count"][:])[:-1]
            columns = {key: np.split(group[key][:], ends) for key in _ARRAYS}
            sets[name] = [
                Curve(kind, coordinates, window=tuple(window), **{key: columns[key][i] for key in _ARRAYS})
                for i, (kind, window) in enumerate(zip(group["kind"].asstr()[:], group["window"][:].tolist()))
            ]
    source.close()
    return sets


def _add_to_result(curves: list[Curve], path: Path, name: str) -> None:
    import h5py

    source = ResultFile(path)
    source.close()
    coordinates = source.description.space.coordinates
    if not source.done.all() or source.description.compression != source.compressed:
        raise InputError(f"{path.name} is not finished. Resume the run first.")
    if any(curve.coordinates != coordinates for curve in curves):
        raise InputError(f"These curves are not in {', '.join(coordinates)}, as {path.name} is. Save them to CSV.")
    with editing(path) as file:
        file.require_group("curves").pop(name, None)
        group = file["curves"].create_group(name)
        group["count"] = np.array([len(curve.points) for curve in curves], np.int64)
        group["window"] = np.reshape([curve.window for curve in curves], (-1, 2))
        group.create_dataset("kind", data=np.array([curve.kind for curve in curves], object), dtype=h5py.string_dtype())
        for key in _ARRAYS:
            group[key] = np.concatenate([getattr(curve, key) for curve in curves]) if curves else np.empty(0)


def _write_csv(curves: list[Curve], file: Any) -> None:
    names = curves[0].coordinates if curves else ()
    writer = csv.writer(file)
    writer.writerow(
        ["curve", "kind", *names, "distance", "ftle", *(f"log_stretch_{i}" for i in range(len(names))), "curvature"]
    )
    for number, curve in enumerate(curves):
        rows = np.column_stack([getattr(curve, key) for key in _ARRAYS])
        writer.writerows([number, curve.kind, *row] for row in rows.tolist())


def _write_geojson(curves: list[Curve], file: Any) -> None:
    def plain(value: float) -> float | None:
        return value if np.isfinite(value) else None

    features = [
        {
            "type": "Feature",
            "geometry": _geometry(curve),
            "properties": {"kind": curve.kind, "strength": plain(curve.strength), "length": curve.length},
        }
        for curve in curves
    ]
    json.dump({"type": "FeatureCollection", "features": features}, file, allow_nan=False)


def _geometry(curve: Curve) -> dict[str, Any]:
    """RFC 7946 keeps longitudes within 180 degrees, and cuts lines at the antimeridian."""
    if len(curve.coordinates) not in (2, 3):
        raise InputError("GeoJSON holds curves in two or three dimensions. Save these to CSV.")
    points = curve.points.copy()
    laps = np.floor((points[:, 0] + 180) / 360) * (curve.coordinates[0] == "lon")
    points[:, 0] -= 360 * laps
    lines = [[points[0].tolist()]]
    for i in range(1, len(points)):
        if way := laps[i] - laps[i - 1]:
            share = (180 * way - points[i - 1, 0]) / (curve.points[i, 0] - curve.points[i - 1, 0])
            rest = (points[i - 1] + share * (points[i] - points[i - 1]))[1:].tolist()
            lines[-1].append([180 * way, *rest])
            lines.append([[-180 * way, *rest]])
        lines[-1].append(points[i].tolist())
    if len(lines) > 1:
        return {"type": "MultiLineString", "coordinates": lines}
    return (
        {"type": "LineString", "coordinates": lines[0]}
        if len(points) > 1
        else {"type": "Point", "coordinates": lines[0][0]}
    )


_WRITERS = {".csv": _write_csv, ".geojson": _write_geojson, ".json": _write_geojson}
