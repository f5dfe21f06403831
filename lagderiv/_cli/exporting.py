"""`lagderiv export`."""

import argparse
from collections.abc import Callable

from .._errors import InputError
from .._jobs import assignments
from .._plot.view import narrowed
from .._result import open_result
from .._run.evaluating import Run


def add_commands(add: Callable[..., argparse.ArgumentParser]) -> None:
    parser = add("export", run, "write a result as CF NetCDF or VTK, for other programs")
    parser.add_argument("file", help="a result")
    parser.add_argument("target", nargs="?", help="the same as --out")
    parser.add_argument(
        "--out", help=".nc for CDO, NCO and GDAL; .pvd, .vtk, .vti, .vtr, .vts, .vtu or .vtp for ParaView"
    )
    parser.add_argument("--fields", nargs="+", metavar="NAME", help="the fields to write (all that it has)")
    parser.add_argument(
        "--at", nargs="+", action="extend", metavar="NAME=VALUE", help="one time, t0, duration or value of a parameter"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace that file")


def run(arguments: argparse.Namespace) -> None:
    if (arguments.target is None) == (arguments.out is None):
        raise InputError(f"Give one file to write, as in: lagderiv export {arguments.file} --out ftle.nc")
    with open_result(arguments.file) as result:
        at, request = assignments(arguments.at or [], "--at"), Run(result).request
        if across := at.keys() & set(request.space.coordinates):
            raise InputError(
                f"--at chooses along a series, and {min(across)} is a coordinate. Slice the exported file."
            )
        fields = arguments.fields and ",".join(arguments.fields)
        target = narrowed(result, at).export(
            arguments.out or arguments.target, fields=fields, overwrite=arguments.overwrite
        )
    print(f"Wrote {target}.")
