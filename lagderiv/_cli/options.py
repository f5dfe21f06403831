"""The options of a run, once, for both the flags and the keys of a job file."""

import argparse
from collections.abc import Iterable
from typing import Any, Literal, NamedTuple

from .._errors import InputError

_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


class Option(NamedTuple):
    kind: Literal["one", "many", "pairs", "switch", "integer"]
    placeholder: str
    help: str


SYSTEM = {
    "equation": Option("pairs", "NAME=EXPR", "a coordinate's rate of change; one for each coordinate"),
    "map": Option("switch", "", "the equations give next values, not rates"),
    "stream_function": Option("one", "EXPR", "psi(x, y, t), with dx/dt = -dpsi/dy and dy/dt = dpsi/dx"),
    "define": Option("pairs", "NAME=EXPR", "a term that the equations share"),
    "param": Option("pairs", "NAME=VALUE", "a parameter's value"),
    "data": Option("many", "PATH", "velocity files, or a quoted glob"),
}
DATA = {
    "velocity": Option("many", "U,V", "the variables that hold the velocity"),
    "height": Option("one", "NAME", "a sea-surface height, for its geostrophic currents"),
    "directions": Option("one", "grid|east-north", "where the components point, if the files do not say"),
    "axes": Option("pairs", "ROLE=NAME", "which variable is x, y, z, lon, lat or time"),
    "select": Option("pairs", "NAME=VALUE", "the depth, level or member to use"),
    "units": Option("pairs", "NAME=UNIT", "units that the files lack, such as velocity=m/s"),
    "periodic": Option("many", "AXIS[=PERIOD]", "axes that wrap around"),
    "times": Option("many", "T", "the interval between frames, or the time of each"),
    "spherical": Option("switch", "", "whether longitude and latitude are on a sphere"),
    "fill_value": Option("one", "VALUE", "a value that stands for missing data"),
    "flags": Option("switch", "", "--no-flags keeps vectors that fail their quality flags"),
    "mask": Option("one", "NAME|CONDITION", "a variable or a condition that is nonzero where there is fluid"),
    "spacing": Option("one", "LENGTH", "of the regular grid on which a 3D mesh is sampled"),
    "order": Option("integer", "3|5", "of the splines (3)"),
    "missing": Option("one", "land|gap|fill", "what missing values are"),
    "coast": Option("one", "beach|slide", "what flow that runs ashore does (beach)"),
}
WHAT = {
    "grid": Option("pairs", "NAME=FIRST:LAST:COUNT", "an axis for each coordinate, or values A,B,C, or one number"),
    "points": Option("one", "PATH", "starting points in a CSV, text, .npy or HDF5 file (FILE or FILE:DATASET)"),
    "nodes": Option("integer", "FACTOR", "start from the data's own nodes, refined by this factor"),
    "t": Option("many", "T", "the end time, or several, or FIRST:LAST:COUNT"),
    "t0": Option("many", "T", "the start time, or a series of them (0, or the data's first)"),
    "duration": Option("many", "SPAN", "in place of --t: the signed time from each start"),
    "stop": Option("many", "exit|CONDITION", "stop a point where it leaves the data or meets a condition"),
    "transient": Option("one", "SPAN", "how long the points move before --t0, unmeasured"),
    "fsle_ratio": Option("one", "RATIO", "the stretching that the field fsle waits for (30)"),
    "separation": Option("many", "FIRST,LAST", "the distances within a pair, for the field pair_fsle (km on a sphere)"),
    "sweep": Option("pairs", "NAME=A,B,C", "values of a parameter to go through, or FIRST:LAST:COUNT"),
    "fields": Option("many", "NAME,NAME", "what to compute; lagderiv flows lists them"),
    "modes": Option("integer", "K", "give only the leading K exponents and directions (all)"),
    "dt": Option("one", "STEP", "a fixed step (by default each point takes its own)"),
    "tol": Option("one", "ERROR", "the typical error without --dt (1e-6; 1e-3 on data)"),
    "method": Option("one", "NAME", "auto (the default), qr, windowed, direct or svd"),
    "scheme": Option("one", "NAME", "auto (the default), rk4, rk45, dop853 or verner8"),
    "exact": Option("switch", "", "--no-exact gives the paper's asymptotic formulas"),
    "eulerian": Option("switch", "", "points are final positions at --t0, and --t recedes"),
    "keep_state": Option("switch", "", "keep what lagderiv extend needs"),
    "float32": Option("switch", "", "store fields in single precision"),
    "compression": Option("switch", "", "compress the file when the run ends"),
    "plot": Option("one", "PATH", "also draw the result to this picture; .gif or .mp4 animates a series"),
}
HOW = {
    "out": Option("one", "PATH", "the HDF5 file to write"),
    "resume": Option("switch", "", "finish the file if it exists"),
    "overwrite": Option("switch", "", "replace the file if it exists"),
    "threads": Option("integer", "N", "how many to use (all cores)"),
    "progress": Option("switch", "", "show a bar (on a terminal)"),
    "scheduler": Option("one", "ADDRESS", "a Dask scheduler, whose workers do the computing"),
}
RUN = {"flow": Option("one", "", ""), **SYSTEM, **DATA, **WHAT, **HOW}


def _truth(text: str) -> bool:
    if text.lower() not in _TRUTH:
        raise InputError(f"Expected true or false, not {text!r}.")
    return _TRUTH[text.lower()]


def add_options(parser: argparse.ArgumentParser, title: str, names: Iterable[str]) -> None:
    """An option that is not given is left out of the namespace, so that a job file's value stands."""
    group = parser.add_argument_group(title)
    for name in names:
        kind, placeholder, help = RUN[name]
        spelled = name.replace("_", "-")
        flags = ["--scheduler", "--client"] if name == "scheduler" else [f"--{spelled}"]
        common: dict[str, Any] = {"dest": name, "default": argparse.SUPPRESS, "help": help}
        hidden = {**common, "help": argparse.SUPPRESS}
        if kind == "switch":
            # Those that can be on by default also take a value: --exact false.
            valued = {"nargs": "?", "type": _truth, "metavar": "BOOL"}
            how: dict[str, Any] = valued if name in ("exact", "progress") else {"action": "store_const"}
            group.add_argument(f"--no-{spelled}", action="store_false", **hidden)
            how = {**how, "const": True}
        elif kind in ("many", "pairs"):
            how = {"nargs": "+", "action": "extend", "metavar": placeholder}
        else:
            how = {"type": int if kind == "integer" else str, "metavar": placeholder}
        group.add_argument(*flags, **how, **common)
        if "_" in name:
            group.add_argument(f"--{name}", **how, **hidden)
