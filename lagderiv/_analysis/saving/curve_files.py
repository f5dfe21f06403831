"""Curves in CSV, in GeoJSON, or beside the fields in a result's file."""

import csv
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from lagderiv._errors import InputError, warn_unused
from lagderiv._export.paths import as_path
from lagderiv._storage.reading import ResultFile
from lagderiv._storage.safe_files import replacing, sole_writer
from lagderiv._storage.writing import editing
from lagderiv._systems.parsing import NAME

from ..probing.curve import Curve, as_curves
from ..probing.setting import Setting
from ..vortices.census import curve_table
from .geojson import write_geojson

_ARRAYS = ("points", "distance", "ftle", "log_stretch", "curvature")
_NUMBERS = ("stretch", "area", "rotation")  # the files of earlier releases may lack them


def save_curves(
    curves: Iterable[Curve], path: str | os.PathLike[str], *, name: str = "curves", overwrite: bool = False
) -> None:
    """Write a .csv or .geojson file, or add the curves under `name` to the result file at `path`."""
    curves, target = as_curves(curves), as_path(path, "curves.csv").resolve()
    check_target(target, name, overwrite)
    if name != "curves" and holds_one_set(target):
        warn_unused("name (--name)", f"it names a set of curves in a result file, and {target.name} holds only one.")
    with sole_writer(target):
        if not holds_one_set(target):
            _add_to_result(curves, target, name)
            return
        with replacing(target) as draft, draft.open("w", newline="", encoding="utf-8") as file:
            _WRITERS[target.suffix.lower()](curves, file)


def holds_one_set(path: Path) -> bool:
    """A result's file holds many, each under a name."""
    return path.suffix.lower() in _WRITERS


def check_target(path: Path, name: str, overwrite: bool) -> None:
    if holds_one_set(path):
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


def check_table_target(path: Path, overwrite: bool) -> None:
    if path.suffix.lower() != ".csv":
        raise InputError(f"A table is written as CSV, so end the name {path.name} with .csv.")
    check_target(path, "", overwrite)


def save_table(curves: list[Curve], path: Path) -> None:
    table = curve_table(curves)
    with sole_writer(path), replacing(path) as draft, draft.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([table, *zip(*table.values())])


def load_curves(path: str | os.PathLike[str]) -> dict[str, list[Curve]]:
    """The sets of curves in a result file, by name."""
    source, sets = ResultFile(as_path(path, "run.h5")), {}
    request = source.plan.request
    coordinates, setting = request.space.coordinates, Setting(request.space, request.clock, source.path)
    with source.opened() as file:
        for name, group in file.get("curves", {}).items():
            ends = np.cumsum(group["count"][:])[:-1]
            columns: dict[str, Any] = {key: np.split(group[key][:], ends) for key in _ARRAYS}
            columns |= {key: group[key][:].tolist() for key in _NUMBERS if key in group}
            if "advected" in group:
                columns["_advected"] = group["advected"][:].astype(bool).tolist()
            sets[name] = [
                Curve(
                    kind,
                    coordinates,
                    window=tuple(window),
                    _setting=setting,
                    **{key: column[i] for key, column in columns.items()},
                )
                for i, (kind, window) in enumerate(zip(group["kind"].asstr()[:], group["window"][:].tolist()))
            ]
    source.close()
    return sets


def _add_to_result(curves: list[Curve], path: Path, name: str) -> None:
    import h5py

    source = ResultFile(path)
    source.close()
    coordinates = source.plan.request.space.coordinates
    if not source.done.all() or source.plan.request.compression != source.compressed:
        raise InputError(f"{path.name} is not finished. Resume the run first.")
    if any(curve.coordinates != coordinates for curve in curves):
        raise InputError(f"These curves are not in {', '.join(coordinates)}, as {path.name} is. Save them to CSV.")
    with editing(path) as file:
        file.require_group("curves").pop(name, None)
        group = file["curves"].create_group(name)
        group["count"] = np.array([len(curve.points) for curve in curves], np.int64)
        group["advected"] = np.array([curve._advected for curve in curves], np.uint8)
        group["window"] = np.reshape([curve.window for curve in curves], (-1, 2))
        group.create_dataset("kind", data=np.array([curve.kind for curve in curves], object), dtype=h5py.string_dtype())
        for key in _ARRAYS:
            group[key] = np.concatenate([getattr(curve, key) for curve in curves]) if curves else np.empty(0)
        for key in _NUMBERS:
            group[key] = np.array([getattr(curve, key) for curve in curves], float)


def _write_csv(curves: list[Curve], file: Any) -> None:
    if len({curve.coordinates for curve in curves}) > 1:
        raise InputError("These curves are not all in the same coordinates. Save each kind to a file of its own.")
    names = curves[0].coordinates if curves else ()
    numbers = _NUMBERS if any(np.isfinite(getattr(curve, key)) for curve in curves for key in _NUMBERS) else ()
    after = ["distance", "ftle", *(f"log_stretch_{i}" for i in range(len(names))), "curvature", *numbers]
    header = ["curve", "kind"]
    for name in names:
        while name in header or name in after:
            name += "_"
        header.append(name)
    writer = csv.writer(file)
    writer.writerow([*header, *after])
    for number, curve in enumerate(curves):
        rows = np.column_stack([getattr(curve, key) for key in _ARRAYS])
        own = [getattr(curve, key) for key in numbers]
        writer.writerows([number, curve.kind, *row, *own] for row in rows.tolist())


_WRITERS = {".csv": _write_csv, ".geojson": write_geojson, ".json": write_geojson}
