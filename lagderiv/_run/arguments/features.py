"""The features of a request, and which of them do not go together or with what a field needs."""

from enum import Enum
from typing import NamedTuple

import numpy as np

from lagderiv._errors import InputError
from lagderiv._storage.fields import FIELDS, Need
from lagderiv._storage.request import AUTO, Request
from lagderiv._systems.formula import FormulaModel
from lagderiv._systems.model import Model
from lagderiv._systems.terms import LANE_DIMENSIONS
from lagderiv_kernels.stepping.methods import METHODS

NEARLY_EVEN = 1.5  # the unevenness of a grid of which a few samples to a typical cell miss no detail


class Feature(Enum):
    """Each value is how a message or the manual names it."""

    EQUATIONS = "equations"
    DATA = "velocity data"
    MESH = "data on a mesh"
    UNEVEN = "a stretched grid"
    MAP = "a map"
    TABLE_MAP = "a map that looks up a table"
    WRAPPING_MAP = "a map that wraps its coordinates"
    KINKS = "a kink in space"
    LARGE = f"a system of over {LANE_DIMENSIONS} dimensions"
    NOT_PLANE = "other than 2 dimensions"
    NO_VORTICITY = "other than 2 or 3 dimensions"
    SCATTERED = "points that are not on a grid"
    UNSORTED = "a grid whose axis is out of order"
    ONE_WINDOW = "a single start time"
    STOP = "stop"
    TRANSIENT = "transient"
    NO_TRANSIENT = "a run without a transient"
    EULERIAN = "eulerian"
    ASYMPTOTIC = "exact=False"
    KEEP_STATE = "keep_state"
    DT = "dt"
    TIGHT = "a tol below the default"
    NAMED_STEPS = "a named method or scheme"
    PLAIN_METHOD = "method={method}"  # one that does not keep the QR state
    MODES = "modes"
    ONE_MODE = "a single mode"
    FEW_TANGENTS = f"modes in over {LANE_DIMENSIONS} dimensions"


def features_of(model: Model, request: Request) -> set[Feature]:
    n, discrete = request.dim, request.subject.discrete
    terms = model.dynamics.terms if isinstance(model, FormulaModel) else None
    present = {
        Feature.EQUATIONS: not request.subject.sampled,
        Feature.DATA: request.subject.sampled,
        Feature.MESH: model.dynamics.graded,
        Feature.UNEVEN: model.geometry.unevenness > NEARLY_EVEN,
        Feature.MAP: discrete,
        Feature.TABLE_MAP: discrete and terms and terms.entries,
        Feature.WRAPPING_MAP: discrete and terms and terms.wraps,
        Feature.KINKS: model.dynamics.kinks,
        Feature.LARGE: n > LANE_DIMENSIONS,
        Feature.NOT_PLANE: n != 2,
        Feature.NO_VORTICITY: n not in (2, 3),
        Feature.SCATTERED: request.point_count == 1 or (request.grid_job is None and len(request.point_shape) < 2),
        Feature.UNSORTED: not _is_in_order(request),
        Feature.ONE_WINDOW: np.size(request.t0) == 1,
        Feature.STOP: request.stop,
        Feature.TRANSIENT: request.transient,
        Feature.NO_TRANSIENT: not request.transient,
        Feature.EULERIAN: request.eulerian,
        Feature.ASYMPTOTIC: not request.exact,
        Feature.KEEP_STATE: request.keep_state,
        Feature.DT: request.dt is not None,
        Feature.TIGHT: request.tol is not None and request.tol < model.standard.tol,
        Feature.NAMED_STEPS: (request.method, request.scheme) != (AUTO, AUTO),
        Feature.PLAIN_METHOD: request.method != AUTO and not METHODS[request.method].keeps_qr_state,
        Feature.MODES: request.modes,
        Feature.ONE_MODE: (request.modes or n) == 1,
        Feature.FEW_TANGENTS: request.modes and n > LANE_DIMENSIONS,
    }
    return {feature for feature in Feature if present[feature]}


def _is_in_order(request: Request) -> bool:
    if request.grid is None:
        return True
    axes = {name: axis for name, axis in request.grid.axes.items() if axis.ndim}
    if request.space.spherical and "lon" in axes:
        axes["lon"] = np.unwrap(axes["lon"], period=360)
    return all((np.diff(axis) >= 0).all() or (np.diff(axis) <= 0).all() for axis in axes.values())


class Conflict(NamedTuple):
    """`message` may name the `field`, the `method` and the dimension `n`."""

    first: Need | Feature
    second: Feature
    message: str


_ONE_ITERATION = "A map goes forward one iteration at a time, by the QR method. Leave out dt, method and eulerian."
_ALL_MODES = "{field} needs all {n} modes. Leave out modes, or leave it out."
_ONE_WINDOW = (
    "{field} compares neighbours over one window, so it does not go with stop, transient or eulerian. Ask for ftle."
)
_IN_ANY_DIMENSION = [name for name, field in FIELDS.items() if not field.needs & (Need.LANES | Need.INSTANT)]

# fmt: off
CONFLICTS = (
    Conflict(Feature.ASYMPTOTIC, Feature.PLAIN_METHOD,
             "exact=False is the QR method's asymptotic formulas; use method qr or windowed, not {method}."),
    Conflict(Feature.DT, Feature.MAP, _ONE_ITERATION),
    Conflict(Feature.PLAIN_METHOD, Feature.MAP, _ONE_ITERATION),
    Conflict(Feature.EULERIAN, Feature.MAP, _ONE_ITERATION),
    Conflict(Feature.STOP, Feature.TABLE_MAP,
             "A map that looks up a table cannot be stopped. Leave stop out, or write the table as a formula."),
    Conflict(Need.DERIVATIVES, Feature.LARGE,
             "{field} needs second derivatives. In {n} dimensions those are {cube:,} numbers a point, and some "
             f"{{fourth:.0e}} operations a step, so they are computed in up to {LANE_DIMENSIONS} dimensions. "
             "Leave it out."),
    Conflict(Need.LANES, Feature.LARGE,
             f"{{field}} is computed in up to {LANE_DIMENSIONS} dimensions. "
             f"Choose from: {', '.join(_IN_ANY_DIMENSION)}."),
    Conflict(Need.ALL_MODES, Feature.MODES, _ALL_MODES),
    Conflict(Need.FULL_BASIS, Feature.FEW_TANGENTS, _ALL_MODES),
    Conflict(Need.TWO_MODES, Feature.ONE_MODE, "{field} compares two modes or more. Leave it out."),
    Conflict(Need.DERIVATIVES, Feature.KINKS,
             "{field} needs second derivatives, and the velocity has a kink in space (abs, sign, min, max, mod, "
             "floor or a comparison of a coordinate). Leave that out, or write a smooth form: "
             "a + (b - a)*(1 + tanh(x/w))/2 for a switch from a to b at x = 0, sqrt(x**2 + w**2) for abs(x)."),
    Conflict(Need.PATH, Feature.MAP, "{field} is an integral along a path, which a map does not have. Leave it out."),
    Conflict(Need.VORTICITY, Feature.NO_VORTICITY,
             "{field} needs the vorticity of a flow in 2 or 3 dimensions, not {n}. Leave it out."),
    Conflict(Need.NEIGHBOURS, Feature.SCATTERED,
             "{field} needs neighbours. Give a Grid, or an array (rows, columns, n); or ask for ftle."),
    Conflict(Need.NEIGHBOURS, Feature.UNSORTED,
             "{field} compares neighbours, and an axis of the grid is out of order. Sort it, or ask for ftle."),
    Conflict(Need.NEIGHBOURS, Feature.STOP, _ONE_WINDOW),
    Conflict(Need.NEIGHBOURS, Feature.TRANSIENT, _ONE_WINDOW),
    Conflict(Need.NEIGHBOURS, Feature.EULERIAN, _ONE_WINDOW),
    Conflict(Need.PAIRS, Feature.WRAPPING_MAP,
             "This map wraps its coordinates with mod or floor, which would part a pair in a single iteration. "
             "Write it without them, or ask for fsle."),
    Conflict(Need.FUTURE, Feature.EULERIAN, "{field} is for the future of a starting point. Leave out eulerian."),
    Conflict(Need.PAST, Feature.NO_TRANSIENT,
             "{field} need a past, as well as a future. Give a transient about as long as the run."),
    Conflict(Need.INSTANT, Feature.MAP,
             "A map has no velocity to take a snapshot of. Give a Flow, or compute one iteration."),
    Conflict(Need.INSTANT, Feature.LARGE,
             f"A snapshot can be taken in up to {LANE_DIMENSIONS} dimensions, not {{n}}."),
)
# fmt: on


def conflict_in(features: set[Feature], needs: Need = Need.NOTHING) -> Conflict | None:
    """The first among the features, or between them and the needs."""
    present = {*features, *needs}
    return next((each for each in CONFLICTS if each.first in present and each.second in present), None)


def refusal(conflict: Conflict, request: Request, field: str = "") -> InputError:
    n = request.dim
    return InputError(conflict.message.format(field=field, method=request.method, n=n, cube=n**3, fourth=n**4))
