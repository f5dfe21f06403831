"""What a result must meet, on equations and on data. docs/reference/steps-and-checks.md explains how these are used."""

from typing import NamedTuple


class Standard(NamedTuple):
    tol: float  # the default for the typical error of log Lambda
    worst_case: float  # times tol, which every point should meet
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
    caution=0.005,
    tightening=30,
    most_tightening=30**3,
    resolvable=1e4,
    unresolvable=1e6,
    chaotic=1e6,
)


def standard_for(*, sampled: bool) -> Standard:
    return ON_DATA if sampled else ON_EQUATIONS
