"""A seeded sample of the contract in benchmarks/contract, which covers each pair of features."""

import pytest

from benchmarks.contract import trials
from benchmarks.contract.cures import UNDONE
from benchmarks.contract.promises import BrokenPromise, keep
from benchmarks.contract.sample import ROUTES, covering_sample
from benchmarks.contract.scenes import SCENES, posed
from benchmarks.contract.trials import Trial, all_pairs, pairs_in
from lagderiv._run.routes import planning
from lagderiv._storage.fields import FIELDS, Need


@pytest.mark.parametrize("scene", SCENES)
def test_the_promises_are_kept(scene):
    for trial in [trial for trial in covering_sample() if trial.scene == scene] or [Trial(scene)]:
        try:
            keep(trial)
        except Exception as error:
            error.add_note(repr(trial))
            raise


def test_the_sample_covers_each_pair_of_features():
    assert set(all_pairs()) == {pair for trial in covering_sample() for pair in pairs_in(trial)}


def test_each_route_and_each_need_of_a_field_is_tried():
    assert {route.split()[0] for route in ROUTES} == planning.ROUTES.keys() - {"instant"}
    needs = {need for group in trials.FIELDS.values() for name in group for need in FIELDS[name].needs}
    assert needs == set(Need) - {Need.INSTANT}


@pytest.mark.parametrize(
    ("fault", "trial"),
    [
        ("flat cells in singles", Trial("flat cells")),
        ("composed on a stretched grid", Trial("thin jet", window="shared legs")),
        ("pairs unchecked", Trial("pendulum", fields="pairs")),
    ],
)
def test_it_can_fail(fault, trial):
    posed.cache_clear()  # a model remembers its form in single precision
    with UNDONE[fault](), pytest.raises(BrokenPromise):
        keep(trial)
    posed.cache_clear()
    keep(trial)
