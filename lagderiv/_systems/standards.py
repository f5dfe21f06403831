"""What a result must meet, on equations and on data. docs/reference/steps-and-checks.md explains how these are used."""

from collections.abc import Mapping
from typing import NamedTuple


class Standard(NamedTuple):
    tol: float  # the default for the typical error of log Lambda
    worst_case: float  # times tol, which every point should meet
    # The error allowed in one step, over tol, for each scheme: measured so that nine points in ten meet tol.
    step_shares: Mapping[str, float]
    head_start: float  # the first pass is that much tighter than tol needs, to spare most second opinions
    without_derivatives: float  # log Lambda is that much more accurate than its gradient
    transient_tightening: float  # the whole run magnifies a transient's errors, and this spares most second opinions
    stop_precision: float  # the share of a step to which a stop is located
    rough: bool  # whether the velocity is only piecewise smooth, so that a high order gains nothing
    gradient_caution: float  # derivatives are that much more sensitive to an error on the way
    caution: float  # the share of its estimate that a result's error can reach; measured
    tightening: float  # of the error allowed in a step, from one second opinion to the next
    most_tightening: float  # in all
    # Three sizes of Lambda_1.
    resolvable: float  # up to it the true trajectory can be had, so a result that does not settle gets a status
    unresolvable: float  # past it, two runs that both see it will never agree
    chaotic: float  # past it, a run is only a fair sample, and is not checked if its chaos is real


ON_EQUATIONS = Standard(
    tol=1e-6,
    worst_case=1000,
    step_shares={"rk4": 0.01, "rk45": 0.003, "dop853": 0.03, "verner8": 0.04},
    head_start=1,
    without_derivatives=10,
    transient_tightening=100,
    stop_precision=1e-7,
    rough=False,
    gradient_caution=2,
    caution=0.25,
    tightening=100,
    most_tightening=1e14,
    resolvable=1e9,
    unresolvable=1e13,
    chaotic=1e16,
)

# An interpolant's own error in log Lambda is over 1e-2 within days, and parts trajectories far sooner than round-off.
ON_DATA = Standard(
    tol=1e-3,
    worst_case=30,
    step_shares={"rk4": 6.0, "rk45": 3.0, "dop853": 0.3, "verner8": 0.1},
    head_start=6,
    without_derivatives=1,
    transient_tightening=1,
    stop_precision=1e-4,
    rough=True,
    gradient_caution=1,
    caution=0.005,
    tightening=30,
    most_tightening=30**3,
    resolvable=1e4,
    unresolvable=1e6,
    chaotic=1e6,
)
# Currents from heights have finer detail, and so more points are doubtful.
ON_HEIGHTS = ON_DATA._replace(head_start=15)
# G has a kink at every side of a triangle, of which the steps' estimates see little.
ON_MESHES = ON_DATA._replace(caution=40 * ON_DATA.caution)
