"""Choosing a format by suffix, and replacing nothing unasked."""

import os
import re
import warnings
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from pathlib import Path

from .._errors import AccuracyWarning, InputError
from .._storage.fields import FIELDS, field_names
from .._storage.safe_files import replacing, sole_writer
from .contents import Contents
from .netcdf import write_netcdf
from .paths import as_path
from .scene import KINDS, Scene
from .source import Source
from .vtk import write_collection, write_legacy, write_xml

NETCDF = (".nc", ".nc4", ".cdf")


def export(
    result: Contents, path: str | os.PathLike[str], fields: Iterable[str] | str | None = None, overwrite: bool = False
) -> Path:
    target = as_path(path, "ftle.nc")
    suffix = target.suffix.lower()
    if suffix not in (*NETCDF, *KINDS, ".vtk", ".pvd"):
        raise InputError(
            f"The suffix of {target.name!r} names no format. Use .nc for NetCDF, .pvd for a series in ParaView, "
            f"or .vtk, {', '.join(KINDS)} for one VTK file."
        )
    source = Source(result, _chosen(result, fields))
    with sole_writer(target):
        if target.exists() and result.path and result.path.exists() and target.samefile(result.path):
            raise InputError(f"{target} is the result itself, which an export cannot stand for. Give another name.")
        _check_free(target, overwrite)
        if not result.complete:
            message = "The run is unfinished: what it has not reached is exported as missing. Resume it for the rest."
            warnings.warn(message, AccuracyWarning, stacklevel=3)
        if suffix == ".pvd":
            _write_series(Scene(source, suffix), target, overwrite)
            return target
        with replacing(target) as draft:
            if suffix in NETCDF:
                write_netcdf(source, draft)
            else:
                scene, write = Scene(source, suffix), write_legacy if suffix == ".vtk" else write_xml
                write(scene, list(scene.arrays({}, list(source.series.values()))), draft)
    return target


def _chosen(result: Contents, fields: Iterable[str] | str | None) -> tuple[str, ...]:
    held = result.plan.request.fields
    names = held if fields is None else field_names(fields)
    if len(names) == len(FIELDS):  # "all"
        return held
    if missing := [name for name in names if name not in held]:
        raise InputError(
            f"The result has no {missing[0]}. Compute it with that field, or choose from: {', '.join(held)}."
        )
    return names


def _check_free(path: Path, overwrite: bool) -> None:
    if os.path.lexists(path) and not overwrite:
        raise InputError(f"{path} exists. Give another name, or replace it with overwrite=True (--overwrite).")


def _write_series(scene: Scene, target: Path, overwrite: bool) -> None:
    """A file for each time, in a folder beside the list. None takes its place until all are whole."""
    source, folder = scene.source, target.with_name(f"{target.stem}_steps")
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, where the steps need a folder. Move it, or give another name.")
    earlier = {path for path in folder.glob("*") if re.fullmatch(r"step_\d+\.vt[irsu]", path.name)}
    if earlier:
        _check_free(folder, overwrite)
    folder.mkdir(exist_ok=True)
    steps = {folder / f"step_{i:04}{scene.suffix}": time for i, time in enumerate(source.time.values.tolist())}
    with ExitStack() as drafts:
        drafts.callback(_remove_if_empty, folder)
        listing = drafts.enter_context(replacing(target))
        write_collection({f"{folder.name}/{path.name}": time for path, time in steps.items()}, listing)
        for i, path in enumerate(steps):
            arrays = list(scene.arrays({source.time.dim: i}, source.other_series))
            write_xml(scene, arrays, drafts.enter_context(replacing(path)))
    for path in earlier - steps.keys():
        path.unlink()


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
