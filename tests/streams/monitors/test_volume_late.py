"""Disorder in a steady key's events is no change in its volume."""

import numpy as np
import pytest

from crowdshift.streams.events.batch import Batch
from crowdshift.streams.times import DAY, SECOND
from tests.streams.feeds import new_engine

NOW = 20_000 * DAY


def steady(random, daily, first_day, days):
    size = random.poisson(daily * days)
    return NOW + first_day * DAY + np.sort(random.integers(days * DAY, size=size))


def alarms(*runs):
    times = np.concatenate(runs)
    batch = Batch.of(kind="count", key="k", time=times, value=np.ones(len(times)))
    return [alarm.summary for alarm in new_engine().apply(batch).alarms]


@pytest.mark.parametrize("daily", [20, 300, 3_000])
@pytest.mark.parametrize("seconds", [10, 600, 7_200])
def test_shuffled_times(daily, seconds):
    random = np.random.default_rng(seconds)
    times = steady(random, daily, 0, 40)
    assert not alarms(times[np.argsort(times + random.integers(seconds * SECOND, size=len(times)))])


@pytest.mark.parametrize("daily", [20, 300, 3_000])
@pytest.mark.parametrize(("first_day", "days"), [(-20, 20), (-400, 30), (-60, 57), (-60, 60)])
@pytest.mark.parametrize("order", [1, -1])
def test_a_backfill(daily, first_day, days, order):
    random = np.random.default_rng(days)
    old = steady(random, daily, first_day, days)[::order]
    assert not alarms(steady(random, daily, 0, 20), old, steady(random, daily, 20, 20))


def test_a_surge_counts_although_it_just_missed_its_bin():
    times = steady(np.random.default_rng(0), 3_000, 0, 20)
    assert len(alarms(times, np.full(200, times[-1] - 300 * SECOND))) == 1
