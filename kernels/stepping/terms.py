"""The table of a leg on which points keep their own time."""

from typing import Any, NamedTuple

from ..lanes.routine import Pointer, Routine


class Terms(NamedTuple):
    """They are followed by the unit of each coordinate, and the dynamics' constants. Clocks count from t0."""

    t0: Any
    direction: Any  # 1 or -1
    end: Any  # the clock at the end of the leg
    goal: Any  # and at the next output time
    longest: Any  # step
    log_tolerance: Any  # to base 2, of a step's error
    log_chaos: Any  # to base 2, of the stretching that counts as chaos
    log_horizon: Any  # and of that at which a point stops; infinite but in a test of its chaos
    budget: Any  # of effort
    precision: Any  # the share of a step to which a stop is located
    ratio: Any  # the stretching that FSLE waits for
    separation: Any  # at which pairs start


def read_terms(code: Routine, table: Pointer) -> Terms:
    return Terms(*code.read(table, len(Terms._fields)))
