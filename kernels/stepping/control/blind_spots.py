"""What can lie between a step's stages unseen: a visit across a kink or a stop, a pulse, or the foot of a root.

An error estimate knows only what the stages touched. So the terms that can hide something are bounded over the whole
step, and a step that might hold a surprise is rejected. Quick bounds come first; close ones only if those leave doubt.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from ...formulas.matrices import any_of, array, largest, smallest
from ...lanes.bounds import PLACES, Bounds, Edge, Range
from ...lanes.graph import Number
from ...lanes.primitives import minimum, negate, where
from ...rules import features
from ...rules.crossings import ROUND_OFF, blur_time
from ..block import POSITION, Watched
from ..tableaux import Tableau
from .events import outlasts
from .step import Step

SLACK = 0.1  # of its width, by which the quick box around a step's path is widened


class Sight(NamedTuple):
    hides: Number  # whether the step may hide something
    first_switch: Number  # about where in it a switch is first seen, or infinity
    meets_a_cut: Number  # whether a denominator may vanish, or tan or atan2 wrap round, so that v may jump
    can_be_halved: Number
    blur: Number  # the time within which rounding hides where a switch lies between the step's ends, or 0


def look(step: Step, *, closely: bool) -> Sight:
    bounded = _bounded(step, closely)
    switches, sharp, first, dips = False, False, math.inf, False
    edges: list[Edge] = []
    for watched, bounds in bounded:
        switches = switches | any_of(bounds[node].low < bounds[node].high for node in watched.switches)
        first = minimum(bounds.first_change(), first)
        edges += bounds.edges()
        if step.options.own_steps:
            sharp = sharp | _has_a_feature(watched, bounds, closely) | _nears_a_root(step, watched, bounds)
            dips = dips | any_of(features.dips(*bounds[node]) for node in watched.cuts)
    if not closely:
        return Sight(switches | sharp | dips, first, False, True, 0.0)

    crossed, touched = _blurs(step, edges)
    switches = switches & outlasts(step, touched)  # in a shorter step, the bounds see only rounding
    is_long = features.is_worth_halving(step.h, step.resolution)
    can_be_halved = is_long & negate(any_of(_is_at_a_zero(watched, bounds) for watched, bounds in bounded))
    return Sight((switches & is_long) | (sharp & can_be_halved), first, dips, can_be_halved, crossed)


def _blurs(step: Step, edges: Sequence[Edge]) -> tuple[Number, Number]:
    """Of the edges that lie between the step's ends, and of those that it begins on, as far as rounding can tell."""
    crossed, touched = [0.0], [0.0]
    for first, last, rounding in edges:
        time = blur_time(step.h, last - first, rounding)
        crossed.append(where((first * last <= 0) & (abs(last - first) > 0), time, 0.0))
        touched.append(where(abs(first) < 2 * rounding, time, 0.0))
    return largest(crossed), largest(touched)


def _is_at_a_zero(watched: Watched, bounds: Bounds) -> Number:
    nodes = (*watched.denominators, *watched.roots)
    return any_of(features.is_at_zero(*bounds[node], bounds.rounding(node)) for node in nodes)


def _has_a_feature(watched: Watched, bounds: Bounds, closely: bool) -> Number:
    found = [features.may_hide_a_front(*bounds[node]) for node in watched.arguments]
    for node in watched.exponents:
        low, high = bounds[node]
        found.append(features.may_hide_a_peak(largest(bounds.ends(node)) if closely else low, high))
    for node in watched.denominators:
        first, last = bounds.ends(node)
        keeps_its_sign = first * last > 0 if closely else True  # otherwise the stages see the pole, if it is one
        found.append(keeps_its_sign & features.dips(*bounds[node]))
    return any_of(found)


def leaps(step: Step) -> tuple[Number, Number]:
    """Whether the velocity may have jumped at a cut, and whether it has."""
    stages = range(len(step.stepper.tableau.b))
    moves = array(step.moves) + ROUND_OFF * abs(array(step.end))
    explained = (abs(step.gradient(0)) + abs(step.gradient(stages[-1]))) @ moves
    for share in (0.5, 1.0):
        t = step.time(step.before.clock + share * step.h)
        later = step.stepper.jet_at(step.code, step.block, POSITION + step.rows.backup, t, step.constants_at)
        explained = explained + abs(later.v - array(step.velocity(0)))
    doubts, found = [], []
    for values, own, away in zip(zip(*map(step.velocity, stages)), explained, step.away):
        low, high = smallest(values), largest(values)
        in_between = largest(minimum(value - low, high - value) for value in values)
        speed = features.speed_scale(values[0], away, step.terms.goal)
        doubts.append(features.may_leap(high - low, own, speed))
        found.append(features.leaps(high - low, in_between, own, speed))
    return any_of(doubts), any_of(found)


def _nears_a_root(step: Step, watched: Watched, bounds: Bounds) -> Number:
    if not watched.roots:
        return False
    tableau, log_tolerance = step.stepper.tableau, step.terms.log_tolerance
    steep = any_of(features.nears_a_root(*bounds[node], log_tolerance, tableau.order) for node in watched.roots)
    spread = tableau.spread
    change = largest(step.gradient_change(stage) for stage in (spread[len(spread) // 2], spread[-1]))
    return steep & features.root_matters(change, log_tolerance)


def _bounded(step: Step, closely: bool) -> list[tuple[Watched, Bounds]]:
    dynamics, stop, found = step.stepper.dynamics, step.options.stop, []
    own = step.constants[: dynamics.constants]
    path = _path(step)
    times = [step.time(step.before.clock + place * step.h) for place in PLACES]
    box = None if closely else [*_box(step), Range(smallest(times[::4]), largest(times[::4]))]
    if watched := dynamics.watched:
        carried = step.code.read(step.block + step.rows.carried, dynamics.carried)
        found.append((watched, Bounds(watched.graph, [*path, times], dict(zip(watched.fixed, [*carried, *own])), box)))
    if stop is not None and (watched := stop.watched):
        found.append((watched, step.stepper.watch.stop_bounds(path, times, box, step.constants)))
    return found


def _box(step: Step) -> list[Range]:
    """Around the cubic through both ends with their velocities, which lies among its four Bezier points."""
    third = step.load(step.rows.length) * (1 / 3)
    first, last = step.velocity(0), step.velocity(len(step.stepper.tableau.b) - 1)
    box = []
    for start, end, leaving, arriving in zip(step.start, step.end, first, last):
        points = start, start + third * leaving, end - third * arriving, end
        low, high = smallest(points), largest(points)
        box.append(Range(low - SLACK * (high - low), high + SLACK * (high - low)))
    return box


def _path(step: Step) -> list[Sequence[Number]]:
    """Each coordinate at the `PLACES`, from the velocities at the accurate stages."""
    tableau, h = step.stepper.tableau, step.load(step.rows.length)
    velocities = array([step.velocity(stage) for stage in tableau.spread])
    start, end = array(step.start), array(step.end)
    *inner, whole = (h * (weights @ velocities) for weights in _integrals(tableau))
    missed = end - start - whole  # spread over the step so that the slopes at its ends stay
    inside = [start + (moved + missed * (s * s * (3 - 2 * s))) for moved, s in zip(inner, PLACES[1:])]
    return list(zip(start, *inside, end))


def _integrals(tableau: Tableau) -> np.ndarray:
    """[place, stage]: of each stage's Lagrange polynomial, from the start to each later place."""
    nodes = np.array(tableau.nodes(len(tableau.b)))[list(tableau.spread)]
    basis = [Polynomial.fromroots(np.delete(nodes, k)) for k in range(len(nodes))]
    return np.array([p.integ()(PLACES[1:]) / p(node) for p, node in zip(basis, nodes)]).T.round(13).astype(object)
