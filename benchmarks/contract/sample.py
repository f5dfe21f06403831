"""A small seeded set of trials that covers each pair of features."""

import random
from functools import cache
from itertools import product

from .frames import FRAMES
from .promises import is_served, route_of
from .trials import CHECKS, Trial, all_pairs, pairs_in, random_trial

ROUTES = ("lanes", "lanes in singles", "pairs", "orbits", "composed", "composed in singles")
CANDIDATES = 300  # for each trial


@cache
def covering_sample(seed: int = 0) -> list[Trial]:
    """A trial that is refused shows nothing of its other features, so it counts only for a pair that nothing serves."""
    rng, pairs = random.Random(seed), all_pairs()
    rng.shuffle(pairs)
    left, sample = set(pairs), []
    for pair in pairs:
        if pair not in left:
            continue
        candidates = [random_trial(rng, **dict(pair)) for _ in range(CANDIDATES)]
        candidates.sort(key=lambda trial: -len(left.intersection(pairs_in(trial))))
        served = next(filter(is_served, candidates), None)
        sample.append(served or candidates[0])
        left -= set(pairs_in(served)) if served else {pair}
    return sample + _on_each_route(rng, sample)


def _on_each_route(rng: random.Random, sample: list[Trial]) -> list[Trial]:
    """Those that it takes to have each route in each frame, and under each check."""

    def pairs(trial: Trial) -> set[tuple[str, str]]:
        return {(route_of(trial), value) for value in (trial.frame, trial.check)}

    left = set(product(ROUTES, (*FRAMES, *CHECKS))).difference(*map(pairs, sample))
    found = []
    while left:
        trial = random_trial(rng)
        if covered := left & pairs(trial):
            found.append(trial)
            left -= covered
    return found
