"""`lagderiv ridges`, `lagderiv lcs` and `lagderiv curves`."""

import argparse
from collections.abc import Callable
from pathlib import Path

from .._analysis.curve_files import check_target, save_curves
from .._analysis.ridges import ridges
from .._analysis.tangents import hyperbolic_lcs, tangent_curves
from .._errors import InputError
from .._plot.view import narrowed
from .._results.result import open_result
from .._systems.jobs import assignments
from .._systems.parsing import number
from .drawing import add_slice_option
from .job import listed

_TRACING = {"length": "how far to trace each way (the grid's diagonal)", "step": "the longest step along a curve"}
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
}


def add_commands(add: Callable[..., argparse.ArgumentParser]) -> None:
    for command, (summary, numbers) in _COMMANDS.items():
        parser = add(command, find, summary)
        parser.add_argument("file", help="a result, whose flow and times are used")
        if command == "curves":
            parser.add_argument("--seeds", metavar="PATH", help="a file of points (the result's own)")
            parser.add_argument("--seed", action="append", metavar="X,Y", help="one point; may be repeated")
            parser.add_argument("--direction", default="shrink", help="shrink (the default), stretch, or an index")
        if command == "lcs":
            parser.add_argument("--count", type=int, default=10, help="the most to find (10)")
        for name, text in numbers.items():
            parser.add_argument(f"--{name.replace('_', '-')}", metavar="VALUE", help=text)
        add_slice_option(parser)
        parser.add_argument("--out", help="a .csv or .geojson file; without it, the curves are added to the result")
        parser.add_argument("--name", default=command, help=f"of the curves in the result ({command})")
        parser.add_argument("--overwrite", action="store_true", help="replace that file, or curves of that name")


def find(arguments: argparse.Namespace) -> None:
    result = narrowed(open_result(arguments.file), assignments(arguments.at, "--at"))
    target, command = Path(arguments.out or arguments.file), arguments.command
    check_target(target, arguments.name, arguments.overwrite)
    settings = {name: value for name in _COMMANDS[command][1] if (value := getattr(arguments, name)) is not None}
    if command == "ridges":
        curves = ridges(result, **settings)
    elif command == "lcs":
        curves = hyperbolic_lcs(result, count=arguments.count, **settings)
    else:
        if arguments.seed and arguments.seeds:
            raise InputError("Give --seed or --seeds, not both.")
        seeds = [[number(x, "Each coordinate of --seed") for x in listed(seed)] for seed in arguments.seed or ()]
        direction = int(arguments.direction) if arguments.direction.lstrip("-").isdecimal() else arguments.direction
        curves = tangent_curves(result, seeds or arguments.seeds, direction=direction, **settings)
    result.close()
    save_curves(curves, target, name=arguments.name, overwrite=arguments.overwrite)
    print(f"Wrote {len(curves)} curve{'s' * (len(curves) != 1)} to {target}.")
