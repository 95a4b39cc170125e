import numpy as np
import pytest

from crowdshift.streams.engine.snapshot import load_snapshot, save_snapshot
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.limits import Limits
from crowdshift.streams.settings import EngineSettings
from crowdshift.streams.times import DAY
from tests.streams.feeds import new_engine, ratings


@pytest.mark.parametrize("seed", range(4))
def test_limits_match_brute_force_across_cuts_restarts_and_expiry(seed):
    random = np.random.default_rng(seed)
    engine, latest, touched, reasons = new_engine(), {}, {}, set()
    for now in range(40):
        limits = Limits(most_keys=60 if now < 30 else 20, clock=20 * DAY, longest_lead=7 * DAY)
        size = random.integers(1, 80)
        keys = [f"é{key}" * (1 + key % 3) for key in random.integers(100, size=size).tolist()]
        times = (random.integers(10, 30 + now, size=size) * DAY).tolist()
        values = random.choice([3, -99], size, p=[0.9, 0.1])
        expected, late = [], 0
        for index, (key, time) in enumerate(zip(keys, times, strict=True)):
            if values[index] < 0:
                expected.append((index, "bad_value"))
            elif time > max(limits.clock, latest.get(key, 0)) + limits.longest_lead:
                expected.append((index, "future_time"))
            elif key not in latest and len(latest) >= limits.most_keys:
                expected.append((index, "too_many_keys"))
            else:
                late += time < latest.get(key, 0)
                latest[key], touched[key] = max(time, latest.get(key, 0)), now
        kinds = random.choice(["rating", "count"], size).tolist()
        outcome = engine.apply(
            Batch.of(kind=kinds, key=keys, time=times, value=values), now, limits
        )
        found = [rejection.reason for rejection in outcome.rejections]
        assert list(zip(outcome.rejected_at, found, strict=True)) == expected
        assert (outcome.late, outcome.applied.total()) == (late, size - len(expected))
        reasons.update(found)

        if now % 4 == 0:
            engine.expire(now - 4)
            latest = {key: time for key, time in latest.items() if touched[key] >= now - 4}
        if now % 7 == 0:
            engine, _ = load_snapshot(save_snapshot(engine, {}), EngineSettings.of({}))
        assert engine.distinct_keys() == len(latest)
    assert [state["key"] for state in engine.states("volume")] == sorted(latest)
    assert all(engine.state("volume", key)["key"] == key for key in latest)
    assert engine.state("volume", "stranger") is None
    assert len(reasons) == 3


def test_a_rejection_names_the_flag_that_lifts_it():
    batch = Batch.of(kind="rating", key=list("aab"), time=[0, 9 * DAY, 0], value=[3] * 3)
    future, crowded = new_engine().apply(batch, limits=Limits(1, 0, 7 * DAY)).rejections
    assert "--future-days" in future.message
    assert "--max-keys" in crowded.message


def test_a_duplicate_is_not_late():
    engine, batch = new_engine(), ratings("a", [3, 4], id=["1", "2"])
    engine.apply(batch)
    outcome = engine.apply(batch)
    assert (outcome.duplicates, outcome.late) == (2, 0)
