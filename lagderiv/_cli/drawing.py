"""`lagderiv plot`."""

import argparse
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from .. import plot
from .._analysis.saving.curve_files import load_curves
from .._errors import InputError, require, unknown_name, warn_unused
from .._jobs import assignments
from .._plot.cells import first_field
from .._plot.fields import SCALES, field_of
from .._plot.view import view_of
from .._result import Result, open_result
from .._run.evaluating import Run
from .._storage.safe_files import replacing
from .._systems.parsing import number
from .job import listed

PICTURES = (".png", ".pdf", ".svg", ".eps", ".jpg", ".jpeg", ".tif", ".tiff", ".webp")
FILMS = (".gif", ".mp4")
DPI, FILM_DPI = 200, 130
MARGIN = 0.15  # inches
_OVERLAYS = ("directions", "arrows", "streamlines", "curves")


def add_commands(add: Callable[..., argparse.ArgumentParser]) -> None:
    parser = add("plot", draw, "draw a field of a result")
    parser.add_argument("file")
    parser.add_argument("--out", help="the picture (FILE.png); .gif or .mp4 animates a series")
    parser.add_argument("--field", help="a field, status, or constraints against time; on a grid, cell_ftle by default")
    parser.add_argument("--index", help="the component, counted from 0, as in 0,1")
    add_slice_option(parser)
    parser.add_argument("--scale", choices=SCALES)
    for name in ("--cmap", "--vmin", "--vmax"):
        parser.add_argument(name, help="as in Matplotlib")
    parser.add_argument(
        "--directions", nargs="?", const=-1, type=int, metavar="MODE", help="add strokes along a direction"
    )
    parser.add_argument("--arrows", action="store_true", help="add a snapshot's velocity as arrows")
    parser.add_argument("--streamlines", action="store_true", help="add a snapshot's streamlines")
    parser.add_argument("--curves", nargs="*", metavar="NAME", help="add curves saved in the file; by default all")
    parser.add_argument("--overwrite", action="store_true", help="replace the picture if it exists")


def add_slice_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--at", nargs="+", action="extend", default=[], metavar="AXIS=VALUE", help="the slice, as in time=10 or z=1.5"
    )


def check_picture(path: Path, overwrite: bool, suffixes: tuple[str, ...] = PICTURES) -> None:
    require("matplotlib", "plot")
    if path.suffix.lower() not in suffixes:
        raise InputError(f"Cannot write a picture named {path.name}. End the name with one of: {', '.join(suffixes)}.")
    if path.suffix.lower() == ".mp4" and not require("matplotlib.animation", "plot").writers.is_available("ffmpeg"):
        raise InputError("Writing .mp4 needs ffmpeg. Install it, or write a .gif.")
    if not path.parent.is_dir():
        raise InputError(f"The folder {path.parent} does not exist. Create it, or write elsewhere.")
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists. Use --overwrite, or another name.")


def _axes() -> Any:
    return require("matplotlib.figure", "plot").Figure(figsize=(7.5, 5.5), layout="constrained").subplots()


@contextmanager
def picture(path: Path) -> Iterator[Any]:
    ax = _axes()
    yield ax
    with replacing(path) as draft:
        ax.figure.savefig(draft, format=path.suffix[1:].lower(), dpi=DPI, bbox_inches="tight")
    print(f"Wrote {path}.")


def film(path: Path, result: Result, name: str, **settings: Any) -> None:
    ax = _axes()
    animation = plot.animation(result, name, ax=ax, **settings)
    # Frames cannot be cropped as they are saved, so the figure is made to fit the first, and then held still.
    ax.figure.draw_without_rendering()
    ax.figure.set_size_inches(np.add(ax.figure.get_tightbbox().size, MARGIN))
    ax.figure.draw_without_rendering()
    ax.figure.set_layout_engine("none")
    with replacing(path, keep_suffix=True) as draft:
        animation.save(draft, writer="pillow" if path.suffix.lower() == ".gif" else "ffmpeg", dpi=FILM_DPI)
    print(f"Wrote {path}.")


def _warn_of(arguments: argparse.Namespace, options: tuple[str, ...], reason: str) -> None:
    for option in options:
        value = getattr(arguments, option)
        if value is not None and value is not False:
            warn_unused(f"--{option}", reason)


def draw(arguments: argparse.Namespace) -> None:
    result, at = open_result(arguments.file), assignments(arguments.at, "--at")
    out = Path(arguments.out or Path(arguments.file).with_suffix(".png"))
    if out.resolve() == result.path:
        raise InputError("The picture would replace the result. Give --out another name.")
    check_picture(out, arguments.overwrite, PICTURES + FILMS)
    settings = _style(arguments)
    if arguments.field == "constraints" and out.suffix.lower() not in FILMS:
        _warn_of(
            arguments, (*_OVERLAYS, "index", "scale", "cmap", "vmin", "vmax"), "constraints are lines against time."
        )
        with picture(out) as ax:
            plot.constraints(result, ax=ax, at=at)
        return
    view = view_of(result, at)
    shown_field = arguments.field or first_field(view)
    if out.suffix.lower() in FILMS:
        _warn_of(arguments, _OVERLAYS, "a film shows only the field.")
        film(out, result, shown_field, at=at, **settings)
        return
    with picture(out) as ax:
        field_of(view, shown_field, ax=ax, **settings)
        if arguments.directions is not None:
            plot.directions(result, arguments.directions, ax=ax, at=at)
        if arguments.arrows:
            plot.arrows(result, ax=ax, at=at)
        if arguments.streamlines:
            plot.streamlines(result, ax=ax, at=at)
        if arguments.curves is not None:
            _draw_curves(arguments, view.result, ax)


def _style(arguments: argparse.Namespace) -> dict[str, Any]:
    style = {key: number(value, f"--{key}") for key in ("vmin", "vmax") if (value := getattr(arguments, key))}
    if "vmin" in style and style["vmin"] >= style.get("vmax", float("inf")):
        raise InputError("--vmin must be below --vmax.")
    settings: dict[str, Any] = {"scale": arguments.scale, **style}
    if arguments.cmap:
        settings["cmap"] = arguments.cmap
    if arguments.index is not None:
        settings["index"] = [int(i) if i.lstrip("-").isdecimal() else i for i in listed(arguments.index)]
    return settings


def _draw_curves(arguments: argparse.Namespace, shown: Result, ax: Any) -> None:
    saved = load_curves(arguments.file)
    if not saved:
        raise InputError(f"{arguments.file} holds no curves. Add some with lagderiv ridges, lcs, vortices or curves.")
    (case,) = Run(shown).request.cases
    length = abs(case.times[0] - case.t0)
    for name in arguments.curves or saved:
        if name not in saved:
            raise unknown_name("set of curves", name, saved)
        if any(abs(curve.window[1] - curve.window[0]) != length or curve.window[0] != case.t0 for curve in saved[name]):
            warnings.warn(f"The curves {name!r} were found for other times than the field shown.", stacklevel=1)
        plot.curves(saved[name], ax=ax)
