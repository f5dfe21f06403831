"""What "auto" and the default accuracy stand for."""

from lagderiv._storage.fields import Need
from lagderiv._storage.plan import Plan
from lagderiv._storage.request import AUTO, Request
from lagderiv._systems.model import Model
from lagderiv._systems.standards import Standard

SHORT_CUT_HEAD_START = 10  # on data, of pairs and of legs that many windows share; measured, as the standard's is
TIGHTEST = 1e-14  # below it a step's estimate is round-off
COARSE = 1e-10  # an error in each step from which the last five digits do not matter


def method_for(request: Request) -> str:
    """The leading direction needs no folding, and its steps need not resolve the modes that decay."""
    if request.subject.discrete:
        return "qr"
    if request.method != AUTO:
        return request.method
    if Need.QR_FRAMES in request.needs:
        return "qr"
    is_leading = request.exact and not request.eulerian and Need.WEAK_MODES not in request.needs
    return "direct" if is_leading and request.dt is None else "windowed"


def scheme_for(request: Request, tol: float | None, standard: Standard) -> str:
    """High order gains nothing on a spline; svd needs short steps anyway; and a given dt is meant for rk45."""
    if request.scheme != AUTO:
        return request.scheme
    if tol is None or standard.rough or request.method == "svd":
        return "rk45"
    return scheme_within("verner8", tol * standard.step_shares["verner8"])


def scheme_within(scheme: str, local: float) -> str:
    """For own steps that may each err by `local`. Verner's large weights cost the last digits."""
    return "dop853" if scheme == "verner8" and local < COARSE else scheme


def step_limit(model: Model, plan: Plan) -> float:
    """The fixed step, or the error allowed in each own step."""
    if plan.dt is not None:
        return plan.dt
    assert plan.tol is not None and plan.scheme is not None
    standard = model.standard
    is_short_cut = standard.rough and plan.route in ("pairs", "composed")
    local = plan.tol * standard.step_shares[plan.scheme]
    local /= SHORT_CUT_HEAD_START if is_short_cut else standard.head_start
    if not plan.request.derivatives:
        local *= standard.without_derivatives
    return max(TIGHTEST, local)
