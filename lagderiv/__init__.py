"""Finite-time Lyapunov exponents, directions of stretching, and their exact derivatives."""

from lagderiv_kernels.status import Status

from . import flows, plot
from ._analysis.advection import advect
from ._analysis.paper.counts import constraint_counts
from ._analysis.probing.curve import Curve
from ._analysis.ridges.lines import ridges
from ._analysis.ridges.surfaces import ridge_surfaces
from ._analysis.saving.curve_files import load_curves, save_curves
from ._analysis.tangents.lines import hyperbolic_lcs, tangent_curves
from ._analysis.tangents.oecs import oecs
from ._analysis.vortices.census import curve_table
from ._analysis.vortices.elliptic import elliptic_lcs
from ._analysis.vortices.lavd import lavd_vortices
from ._errors import AccuracyWarning, InputError
from ._flow_and_map import Flow, Map
from ._grid import Grid
from ._result import Result
from ._result import open_result as open
from ._run.compute import compute, extend
from ._run.snapshots import snapshot
from ._version import __version__

__all__ = [
    "AccuracyWarning",
    "Curve",
    "Flow",
    "Grid",
    "InputError",
    "Map",
    "Result",
    "Status",
    "__version__",
    "advect",
    "compute",
    "constraint_counts",
    "curve_table",
    "elliptic_lcs",
    "extend",
    "flows",
    "hyperbolic_lcs",
    "lavd_vortices",
    "load_curves",
    "oecs",
    "open",
    "plot",
    "ridge_surfaces",
    "ridges",
    "save_curves",
    "snapshot",
    "tangent_curves",
]
