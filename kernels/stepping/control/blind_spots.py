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
from ...lanes.bounds import PLACES, Bounds, Range
from ...lanes.elementary import rough_exp2
from ...lanes.graph import Number, Value
from ...lanes.primitives import maximum, minimum
from ..block import Watched
from ..tableaux import Tableau
from .events import JUMP
from .step import Step

SLACK = 0.1  # of its width, by which the quick box around a step's path is widened
FLAT = 30.0  # beyond this argument, exp(-u), tanh(u) and their like are level to 13 digits
MOST_CHANGE = 1.5  # of such an argument in a step; tanh has poles at that distance, beyond which estimates fail
MOST_DIP = (
    4.0  # the factor by which a denominator may change in a step: the feature that it makes is as wide as it is small
)
ROOT_CHANGE = 5.0  # times the tolerance's root of the step's order: the share by which a root's argument may change
HARMLESS = (
    30  # times the tolerance: a root that changes h G by less costs no accuracy, since a step misses little of it
)
CLOSEST_LOOK = 256  # times the clock's resolution; a shorter step is let through
ABRUPT = 0.99  # the share of a step's change of v that lies between two stages, at a jump
NEGLIGIBLE_LEAP = 1e-6  # of the position, over the whole run; a smaller one may be round-off


class Sight(NamedTuple):
    hides: Number  # whether the step may hide something
    first_switch: Number  # about where in it a switch is first seen, or infinity
    leaps: Number  # whether the velocity has jumped where a denominator vanishes, or at a cut


def look(step: Step, *, closely: bool) -> Sight:
    found, first, dips = False, math.inf, False
    for watched, bounds in _bounded(step, closely):
        found = found | any_of(bounds[node].low < bounds[node].high for node in watched.switches)
        first = minimum(bounds.first_change(), first)
        if step.options.own_steps:
            found = found | _has_a_feature(watched, bounds, closely) | _nears_a_root(step, watched, bounds)
            dips = dips | any_of(_dips(bounds[node]) for node in watched.cuts)
    if not closely:
        return Sight(found | dips, first, False)
    leaps = dips & _leaps(step) if isinstance(dips, Value) else False  # most equations have no cut
    return Sight(found & (step.h > CLOSEST_LOOK * step.resolution), first, leaps)


def _has_a_feature(watched: Watched, bounds: Bounds, closely: bool) -> Number:
    found = []
    for node in watched.arguments:
        low, high = bounds[node]
        found.append(_is_too_much(high - low, maximum(maximum(low, -high), 0.0)))
    for node in watched.exponents:  # a peak counts however high it is
        low, high = bounds[node]
        found.append(_is_too_much(high - (largest(bounds.ends(node)) if closely else low), maximum(-high, 0.0)))
    for node in watched.denominators:
        first, last = bounds.ends(node)
        keeps_its_sign = first * last > 0 if closely else True  # otherwise the stages see the pole, if it is one
        found.append(keeps_its_sign & _dips(bounds[node]))
    return any_of(found)


def _dips(denominator: Range) -> Number:
    low, high = denominator
    return MOST_DIP * maximum(low, -high) < maximum(high, -low)


def _leaps(step: Step) -> Number:
    """Whether a component changes all at once between two stages, by an amount that matters and G does not explain."""
    spread = step.stepper.tableau.spread
    gaps = abs(np.diff(array([step.velocity(stage) for stage in spread]), axis=0))
    x = abs(array(step.end))
    explained = (abs(step.gradient(0)) + abs(step.gradient(spread[-1]))) @ (array(step.moves) + 1e-14 * x)
    negligible = NEGLIGIBLE_LEAP * (x + 0.1) * (1 / step.terms.goal)
    return any_of(
        largest(own) > maximum(ABRUPT * own.sum(), least) for own, least in zip(gaps.T, JUMP * explained + negligible)
    )


def _is_too_much(change: Number, distance: Number) -> Number:
    """For an argument that comes within this distance of the function's middle. Its tails need less care."""
    return (change > MOST_CHANGE + 0.5 * distance) & (distance < FLAT)


def _nears_a_root(step: Step, watched: Watched, bounds: Bounds) -> Number:
    """A fractional power has no smooth slope at zero, so steps must shrink in proportion as they near it."""
    if not watched.roots:
        return False
    ratio = 1 + ROOT_CHANGE * rough_exp2(step.terms.log_tolerance * (1 / (step.stepper.tableau.order + 1)))
    steep = any_of(ratio * maximum(bounds[node].low, 0.0) < bounds[node].high for node in watched.roots)
    spread = step.stepper.tableau.spread
    change = largest(step.gradient_change(stage) for stage in (spread[len(spread) // 2], spread[-1]))
    return steep & (change > HARMLESS * rough_exp2(step.terms.log_tolerance))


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
