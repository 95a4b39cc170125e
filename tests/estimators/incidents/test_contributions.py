"""The split of a change of the mean, against means that are taken event by event."""

import numpy as np
import pytest

from crowdshift.estimators.incidents.contributions import Sample, carriers_of_fall, decompose


def drawn(random, events):
    segments = random.choice(4, events, p=random.dirichlet([8] * 4))
    return Sample(random.normal(random.normal(size=4)[segments]), segments[None])


@pytest.mark.parametrize("seed", range(10))
def test_each_part_is_what_undoing_it_takes_away(seed):
    random = np.random.default_rng(seed)
    before, during = drawn(random, 300), drawn(random, 200)
    was, now = before.segments[0] == 1, during.segments[0] == 1
    own_undone = np.where(now, before.values[was].mean(), during.values)
    both_undone = np.where(now, own_undone, before.values[~was].mean())
    means = [each.mean() for each in (during.values, own_undone, both_undone, before.values)]
    own, rest, mix = -np.diff(means)
    assert decompose(before, during, 1) == pytest.approx((own, mix, rest))


def test_the_parts_add_up_for_a_segment_that_is_new_or_gone():
    random = np.random.default_rng(0)
    first, second = drawn(random, 300).without(1), drawn(random, 200)
    for before, during in ((first, second), (second, first)):
        change = during.values.mean() - before.values.mean()
        assert sum(decompose(before, during, 1)) == pytest.approx(change)


def test_the_shares_of_several_segments_are_of_the_whole_change():
    segments = np.tile(np.arange(4), 100)[None]
    before = Sample(np.full(400, 5.0), segments)
    during = Sample(np.array([5.0, 4.0, 5.0, 2.0])[segments[0]], segments)
    carriers = carriers_of_fall(before, during, np.zeros(4, bool))
    assert carriers == [(3, pytest.approx(0.75), True), (1, pytest.approx(0.25), True)]
