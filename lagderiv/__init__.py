"""Finite-time Lyapunov exponents, directions of stretching, and their exact derivatives."""

from lagderiv_kernels.status import Status

from . import flows
from ._errors import AccuracyWarning, InputError
from ._grid import Grid
from ._results.result import Result
from ._results.result import open_result as open
from ._run.compute import compute, extend
from ._systems.system import Flow, Map
from ._version import __version__

__all__ = [
    "AccuracyWarning",
    "Flow",
    "Grid",
    "InputError",
    "Map",
    "Result",
    "Status",
    "__version__",
    "compute",
    "extend",
    "flows",
    "open",
]
