"""What "auto" and the default accuracy stand for."""

from collections.abc import Collection

from lagderiv._storage.description import Description

AUTO = "auto"

_LEADING = {"position", "ftle", "ftle_gradient", "cell_ftle", "step_error", "elapsed"}
_LEADING |= {"fsle", "pair_fsle", "lavd", "arc_length"}
_OWN_TO_QR = {"symmetry_residual1", "symmetry_residual2"}  # any other method leaves only round-off in them

# The error allowed in one step, over tol: measured so that nine points in ten meet tol in ordinary chaotic flows.
_LOCAL_SHARE = {"rk4": 0.01, "rk45": 0.003, "dop853": 0.03, "verner8": 0.04}
_DATA_SHARE = {"rk4": 6.0, "rk45": 3.0, "dop853": 0.3, "verner8": 0.1}
_WITHOUT_DERIVATIVES = 10  # log Lambda is that much more accurate than its gradient
_HEAD_START = 6  # on data, the first pass is that much tighter than tol needs, to spare most second opinions
_HEAD_START_ON_HEIGHTS = 15  # their currents have finer detail, and so more points are doubtful
_UNCHECKED = 10  # pairs and shared legs are that much tighter, since they get no second opinion
TIGHTEST = 1e-14  # below it a step's estimate is round-off
SINGLES_SUFFICE = 1e-4  # an error in each step from which data may be held in single precision, if X is not needed
SINGLES_CHECK = 1e-5  # and from which a second opinion may stay in it, as only the first does by default
COARSE = 1e-10  # an error in each step from which the last five digits do not matter


def method_for(fields: Collection[str], *, own_steps: bool, discrete: bool, exact: bool, eulerian: bool) -> str:
    """The leading direction needs no folding, and its steps need not resolve the modes that decay."""
    if discrete or not _OWN_TO_QR.isdisjoint(fields):
        return "qr"
    return "direct" if own_steps and exact and not eulerian and _LEADING.issuperset(fields) else "windowed"


def scheme_for(method: str, tol: float | None, *, sampled: bool) -> str:
    """High order gains nothing on a spline; svd needs short steps anyway; and a given dt is meant for rk45."""
    if tol is None or sampled or method == "svd":
        return "rk45"
    return "verner8" if tol * _LOCAL_SHARE["verner8"] >= COARSE else "dop853"


def step_limit(d: Description) -> float:
    """The fixed step, or the error allowed in each own step."""
    if not d.own_steps:
        return d.dt
    assert d.tol is not None
    if d.sampled:
        tighter = _HEAD_START_ON_HEIGHTS if d.geostrophic else _HEAD_START
        if d.fields == ("pair_fsle",) or d.composed:
            tighter = _UNCHECKED
        return max(TIGHTEST, d.tol * _DATA_SHARE[d.scheme] / tighter)
    return max(TIGHTEST, d.tol * _LOCAL_SHARE[d.scheme] * (1 if d.derivatives else _WITHOUT_DERIVATIVES))
