"""The commands that find curves, and `lagderiv advect`."""

import argparse
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .._analysis.advection import advect
from .._analysis.probing.curve import Curve
from .._analysis.ridges.lines import ridges
from .._analysis.ridges.surfaces import ridge_surfaces
from .._analysis.saving.curve_files import (
    check_table_target,
    check_target,
    holds_one_set,
    load_curves,
    save_curves,
    save_table,
)
from .._analysis.tangents.lines import hyperbolic_lcs, tangent_curves
from .._analysis.tangents.oecs import oecs
from .._analysis.vortices.elliptic import elliptic_lcs
from .._analysis.vortices.lavd import lavd_vortices
from .._errors import InputError, unknown_name
from .._export.triangles import check_triangles_target
from .._jobs import assignments
from .._plot.view import narrowed, warn_of_unused_axes
from .._result import Result, open_result
from .._run.arguments.points import as_points
from .._run.evaluating import Run
from .._systems.parsing import number
from .drawing import add_slice_option
from .job import listed

ADVECTED = "advected"
_TRACING = {"length": "how far to trace each way (the grid's diagonal)", "step": "the longest step along a curve"}
_SMALLEST = {"min_radius": "leave out smaller vortices (a cell of the data)"}
_COMMANDS = {
    "ridges": (
        "find the ridges of a 2D FTLE field",
        {"min_ftle": "cut away parts below this (0)", "min_length": "leave out shorter ridges (two cells)"},
    ),
    "lcs": (
        "trace the hyperbolic Lagrangian coherent structures of a 2D field",
        {
            "min_ftle": "end curves below this (the median)",
            "separation": "between a seed and stronger curves",
            **_TRACING,
        },
    ),
    "curves": ("trace shrink or stretch lines through given points", _TRACING),
    "elliptic": ("find the outermost curve of uniform stretching around each vortex", _SMALLEST),
    "vortices": (
        "find the outermost nearly convex contours of the field lavd",
        {"deficiency": "the share by which a contour's convex hull may be larger (0.01)", **_SMALLEST},
    ),
    "oecs": (
        "find where the flow of a snapshot attracts and repels most",
        {"length": "how far to trace each way at most"},
    ),
    "advect": ("carry curves to the end time", {}),
}


def add_commands(add: Callable[..., argparse.ArgumentParser]) -> None:
    for command, (summary, numbers) in _COMMANDS.items():
        parser = add(command, find, summary)
        parser.add_argument("file", help="a result, whose flow and times are used")
        if command == "curves":
            parser.add_argument("--seeds", metavar="PATH", help="a file of points (the result's own)")
            parser.add_argument("--seed", action="append", metavar="X,Y", help="one point; may be repeated")
            parser.add_argument("--direction", default="shrink", help="shrink (the default), stretch, or an index")
        if command in ("lcs", "oecs"):
            parser.add_argument("--count", type=int, default=10, help="the most to find of a kind (10)")
        if command in ("elliptic", "vortices"):
            parser.add_argument("--table", metavar="PATH", help="also write a .csv file with a row for each vortex")
        if command == "elliptic":
            parser.add_argument("--stretch", nargs="+", metavar="FACTOR", help="the least and the most (0.9 1.1)")
        if command == "advect":
            parser.add_argument(
                "--curves", nargs="+", metavar="NAME", help="sets saved in the result (all not advected)"
            )
            parser.add_argument("--points", metavar="PATH", help="a file of one curve's points, in order")
        for name, text in numbers.items():
            parser.add_argument(f"--{name.replace('_', '-')}", metavar="VALUE", help=text)
        add_slice_option(parser)
        parser.add_argument("--out", help="a .csv or .geojson file; without it, the curves are added to the result")
        name = ADVECTED if command == "advect" else command
        parser.add_argument("--name", help=f"of the curves in the result ({name})")
        parser.add_argument("--overwrite", action="store_true", help="replace that file, or curves of that name")

    parser = add("surfaces", find_surfaces, "find the ridges of a 3D FTLE field, as triangles")
    parser.add_argument("file", help="a result on a 3D grid")
    parser.add_argument("--out", required=True, help="a .vtp, .vtu, .vtk or .ply file")
    parser.add_argument("--min-ftle", metavar="VALUE", default="0", help="cut away parts below this (0)")
    add_slice_option(parser)
    parser.add_argument("--overwrite", action="store_true", help="replace that file")


def find_surfaces(arguments: argparse.Namespace) -> None:
    at = assignments(arguments.at, "--at")
    result = narrowed(open_result(arguments.file), at)
    warn_of_unused_axes(result, at, "surfaces are found in the whole volume.")
    check_triangles_target(Path(arguments.out).expanduser(), arguments.overwrite)
    surface = ridge_surfaces(result, min_ftle=arguments.min_ftle)
    path = surface.export(arguments.out, overwrite=arguments.overwrite)
    print(f"Wrote {len(surface.triangles):,} triangles to {path}.")


def find(arguments: argparse.Namespace) -> None:
    at = assignments(arguments.at, "--at")
    result = narrowed(open_result(arguments.file), at)
    table = getattr(arguments, "table", None)
    if table:
        check_table_target(Path(table), arguments.overwrite)
    target = Path(arguments.out or arguments.file)
    name = arguments.name or (ADVECTED if arguments.command == "advect" else arguments.command)
    check_target(target, name, arguments.overwrite)
    if arguments.command != "ridges":
        warn_of_unused_axes(result, at, "only ridges are found on a slice.")
    curves = _found(result, arguments, at)
    result.close()
    named = {"name": name} if arguments.name or not holds_one_set(target) else {}
    save_curves(curves, target, overwrite=arguments.overwrite, **named)
    print(f"Wrote {len(curves)} {'curve' if len(curves) == 1 else 'curves'} to {target}.")
    if table:
        save_table(curves, Path(table))
        print(f"Wrote {table}.")


def _found(result: Result, arguments: argparse.Namespace, at: dict[str, Any]) -> list[Curve]:
    command = arguments.command
    settings = {name: value for name in _COMMANDS[command][1] if (value := getattr(arguments, name)) is not None}
    if command == "ridges":
        section = {name: at[name] for name in Run(result).request.space.coordinates if name in at}
        return ridges(result, at=section, **settings)
    if command == "oecs":
        return oecs(result, count=arguments.count, **settings)
    if command == "lcs":
        return hyperbolic_lcs(result, count=arguments.count, **settings)
    if command == "elliptic":
        if factors := [factor for text in arguments.stretch or () for factor in listed(text.replace(":", ","))]:
            settings["stretch"] = factors
        return elliptic_lcs(result, **settings)
    if command == "vortices":
        return lavd_vortices(result, **settings)
    if command == "advect":
        return advect(result, _to_advect(result, arguments))
    return _tangent_curves(result, arguments, settings)


def _tangent_curves(result: Result, arguments: argparse.Namespace, settings: dict[str, Any]) -> list[Curve]:
    if arguments.seed and arguments.seeds:
        raise InputError("Give --seed or --seeds, not both.")
    seeds = [[number(x, "Each coordinate of --seed") for x in listed(seed)] for seed in arguments.seed or ()]
    direction = int(arguments.direction) if arguments.direction.lstrip("-").isdecimal() else arguments.direction
    return tangent_curves(result, seeds or arguments.seeds, direction=direction, **settings)


def _to_advect(result: Result, arguments: argparse.Namespace) -> list[Any]:
    saved, curves = load_curves(arguments.file), list[Any]()
    if arguments.points:
        source = as_points(arguments.points, Run(result).request.space)
        curves.append(source.read(0, math.prod(source.shape)))
    names = arguments.curves or ([] if curves else [name for name in saved if name not in (ADVECTED, arguments.name)])
    if not (names or curves):
        raise InputError(f"{arguments.file} holds no curves. Add some, as with lagderiv elliptic, or give --points.")
    for name in names:
        if name not in saved:
            raise unknown_name("set of curves", name, saved)
        curves += saved[name]
    return curves
