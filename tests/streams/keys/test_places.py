import numpy as np
import pytest

from crowdshift.streams.keys.records import EVERY_EVENT, Places


def assign(places, count):
    return places.assign(np.zeros(count, np.int32), np.arange(count), EVERY_EVENT, 0)[0]


@pytest.mark.parametrize("take", [Places.take, assign])
def test_the_latest_places_given_back_are_taken_first_and_then_new_ones(take):
    random, places = np.random.default_rng(0), Places()
    used, free = [], []
    for count in random.integers(8, size=200).tolist():
        expected = []
        for _ in range(count):
            expected.append(free.pop() if free else len(used))
            used.append(expected[-1])
        assert take(places, count).tolist() == expected
        random.shuffle(used)
        returned = [used.pop() for _ in range(min(len(used), random.integers(8)))]
        places.give_back(np.array(returned, np.int64))
        free += returned
        assert places.in_use().tolist() == sorted(used)
