"""What can lie between an orbit's stages unseen. A term is bounded by the quartic through its values at the stages."""

import math
from typing import Any

from ..lanes.bounds import quartic_hull
from ..rules import features
from ..rules.crossings import ROUND_OFF
from ..rules.lengths import resolution
from .probing import add_reach, gradient_change
from .steps import evaluate, find_roundings
from .vectors import add, assign, clear, merged, plain


@plain
def roughly(work: Any, row: int) -> tuple[float, float]:
    """Generous bounds, which clear nearly every step."""
    low, high = _at_the_stages(work, row)
    return 2 * low - high, 2 * high - low


@plain
def closely(scheme: Any, work: Any, row: int, size: float) -> tuple[float, float]:
    """`size` is that of the term's own terms, if it may be no more than their rounding."""
    values = work.places
    first = work.stages[0, row]
    for place in range(len(scheme.between)):
        values[place] = first
        for stage in scheme.spread:
            values[place] += scheme.between[place, stage] * (work.stages[stage, row] - first)
    low, high, _ = quartic_hull(values, size)
    least, most = _at_the_stages(work, row)
    return min(low, least), max(high, most)


@plain
def _at_the_stages(work: Any, row: int) -> tuple[float, float]:
    low, high = math.inf, -math.inf
    for stage in range(len(work.stages) - 1):
        low, high = min(low, work.stages[stage, row]), max(high, work.stages[stage, row])
    return low, high


@merged
def look(leg: Any, scheme: Any, work: Any, origin: Any, clock: float, h: float) -> tuple[bool, bool]:
    """Whether the step may hide something; and whether v has jumped where a denominator vanishes, or at a cut."""
    may_leap, leaps = False, False
    if _meets_a_cut(leg, scheme, work):
        may_leap, leaps = _leaps(leg, scheme, work, origin, clock, h)
    is_sharp = (may_leap and not leaps) or _has_a_feature(leg, scheme, work) or _nears_a_root(leg, scheme, work, h)
    if not (is_sharp and features.is_worth_halving(h, resolution(clock, leg.goal))):
        return False, leaps
    return not _is_at_a_zero(leg, scheme, work, clock), leaps


@plain
def _has_a_feature(leg: Any, scheme: Any, work: Any) -> bool:
    first, last = work.stages[0], work.stages[scheme.spread[-1]]
    for row in range(leg.arguments, leg.exponents):
        if features.may_hide_a_front(*roughly(work, row)) and features.may_hide_a_front(
            *closely(scheme, work, row, 0.0)
        ):
            return True
    for row in range(leg.exponents, leg.denominators):
        ends = max(first[row], last[row])
        if features.may_hide_a_peak(*roughly(work, row)) and features.may_hide_a_peak(
            ends, closely(scheme, work, row, 0.0)[1]
        ):
            return True
    for row in range(leg.denominators, leg.roots):
        keeps_its_sign = first[row] * last[row] > 0  # otherwise the stages see the pole, if it is one
        if keeps_its_sign and _dips(scheme, work, row):
            return True
    return False


@plain
def _is_at_a_zero(leg: Any, scheme: Any, work: Any, clock: float) -> bool:
    if leg.denominators < leg.cuts:
        find_roundings(leg, work, clock)
    for row in range(leg.denominators, leg.cuts):
        low, high = closely(scheme, work, row, 0.0)
        if features.is_at_zero(low, high, work.roundings[row]):
            return True
    return False


@plain
def _dips(scheme: Any, work: Any, row: int) -> bool:
    return bool(features.dips(*roughly(work, row)) and features.dips(*closely(scheme, work, row, 0.0)))


@plain
def _nears_a_root(leg: Any, scheme: Any, work: Any, h: float) -> bool:
    for row in range(leg.roots, leg.cuts):
        low, high = closely(scheme, work, row, 0.0)
        if features.nears_a_root(low, high, leg.log_tolerance, scheme.order):
            middle, last = scheme.spread[len(scheme.spread) // 2], scheme.spread[-1]
            change = max(gradient_change(leg, work, middle), gradient_change(leg, work, last))
            return bool(features.root_matters(h * change, leg.log_tolerance))
    return False


@plain
def _meets_a_cut(leg: Any, scheme: Any, work: Any) -> bool:
    found = False
    for row in range(leg.cuts, leg.coefficients):
        found = found or _dips(scheme, work, row)
    return found


@plain
def _leaps(leg: Any, scheme: Any, work: Any, origin: Any, clock: float, h: float) -> tuple[bool, bool]:
    """Whether the velocity may have, and whether it has."""
    end, explained = work.finals[0], work.seen[1]
    _explain(leg, scheme, work, clock, h, explained)
    may_leap, leaps = False, False
    for i in range(len(end)):
        low, high = _at_the_stages(work, i)
        in_between = 0.0
        for stage in range(len(scheme.c)):
            in_between = max(in_between, min(work.stages[stage, i] - low, high - work.stages[stage, i]))
        speed = features.speed_scale(work.stages[0, i], end[i] - origin[i], leg.goal)
        may_leap |= features.may_leap(high - low, explained[i], speed)
        leaps |= features.leaps(high - low, in_between, explained[i], speed)
    return may_leap, leaps


@merged
def _explain(leg: Any, scheme: Any, work: Any, clock: float, h: float, explained: Any) -> None:
    """The change of each component of v that the step's move and the passing of time account for."""
    n, end, spare = len(work.x), work.finals[0], len(scheme.c)
    moves = work.seen[0, :n]
    assign(moves, 1.0, end)
    add(moves, -1.0, work.x)
    clear(explained)
    for stage in (0, scheme.spread[-1]):
        add_reach(leg, work, stage, moves, 1.0, explained)
        add_reach(leg, work, stage, end, ROUND_OFF, explained)
    assign(work.trial[:n], 1.0, work.x)
    for share in (0.5, 1.0):
        evaluate(leg, work, spare, clock + share * h)
        for i in range(n):
            explained[i] += abs(work.stages[spare, i] - work.stages[0, i])
