"""When to give a point up: it would take too many steps, or its steps have become too short for the clock."""

from ..lanes.graph import Number
from ..lanes.portable import portable
from ..lanes.primitives import where
from ..status import Status

# The budget is in creeping steps, as a stiff system takes. Other steps get somewhere, so more of them are allowed.
BUDGET = 1e6
CREEP = 0.01  # of a coordinate's distance from where it began: such a step moves none by more
STILL = 1e-6  # of the largest such distance: a smaller move is none
LIVELY_EFFORT = 0.05
CHAOTIC_EFFORT = 1e-3  # chaos is run for long on purpose
REVIEW = 1e4  # the effort after which progress is judged, since a hard moment may not last

SUDDEN = 0.25  # of the time so far: a point that blows up has less than this left, and its steps lie within it
LEAST_POWER = 1.1  # of the distance, as which the speed grows on the way to infinity
MOST_POWER = 100.0  # a speed that changes faster belongs to a vibration

_BLOW_UP = float(Status.BLOW_UP)
_STIFF = float(Status.STIFF)


def budget_for(tightening: float) -> float:
    """Of a run whose steps may make so many times less error than is usual."""
    return float(BUDGET * tightening ** (1 / 4))


@portable
def creeps(move: Number, away: Number, farthest: Number) -> Number:
    """Of one coordinate, which is `away` from where it began. No other is farther from that than `farthest`."""
    return abs(move) <= CREEP * abs(away) + STILL * farthest


@portable
def effort_of(creeping: Number, chaotic: Number) -> Number:
    """Of one step."""
    return where(chaotic, CHAOTIC_EFFORT, where(creeping, 1.0, LIVELY_EFFORT))


@portable
def review(
    effort: Number, spell: Number, reviewed: Number, clock: Number, goal: Number, budget: Number
) -> tuple[Number, Number, Number, Number]:
    """The effort up to the last review, the spell since and the clock then; and whether the point is hopeless.

    The budget bounds the geometric mean of the effort spent and of the whole that is foreseen, so the more hopeless a
    point is, the sooner it is given up.
    """
    due = spell > REVIEW
    spent = effort + spell
    covered = clock - reviewed
    hopeless = due & (spent * (spent * covered + spell * (goal - clock)) > budget * budget * covered)
    return where(due, spent, effort), where(due, 0.0, spell), where(due, clock, reviewed), hopeless


def steps_before_the_end(needed: float) -> float:
    """About how many a point takes that needs so many creeping steps, before it arrives or is given up."""
    return min(needed, max(REVIEW, BUDGET * BUDGET / needed))


@portable
def status_of(hopeless: Number, proposal: Number, resolution: Number) -> Number:
    return where(proposal > resolution, where(hopeless, _STIFF, 0.0), _BLOW_UP)


@portable
def runs_away(
    away: Number, first: Number, last: Number, h: Number, steps: Number, clock: Number, left: Number
) -> Number:
    """Whether a point that is given up was about to reach infinity in this coordinate, and so is not merely stiff.

    `first` and `last` are the coordinate's rates by the clock, at the two ends of the last step. If the speed goes as
    a power of the distance, it is infinite after distance/speed/(power - 1).
    """
    power = (last - first) * away / (h * first * last)
    time_left = away / (last * (power - 1))
    is_steady = (power > LEAST_POWER) & (power < MOST_POWER) & (abs(last - first) < SUDDEN * abs(last))
    is_sudden = (time_left < SUDDEN * clock) & (h * steps < SUDDEN * clock)
    return is_steady & is_sudden & (time_left > 0) & (time_left < left)
