import numpy as np
import pytest

from crowdshift.streams.engine.snapshot import load_snapshot, save_snapshot
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.keys import recent_ids
from crowdshift.streams.settings import EngineSettings
from crowdshift.streams.times import DAY
from tests.streams.feeds import new_engine, ratings


def test_an_id_is_a_duplicate_only_for_its_own_key():
    engine = new_engine()
    outcome = engine.apply(ratings(list("aabaa"), [5] * 5, id=["1", "1", "1", None, None]))
    assert (outcome.applied["ratings"], outcome.duplicates) == (4, 1)
    assert [state["events"] for state in engine.states("ratings")] == [3, 1]


@pytest.mark.parametrize("seed", range(3))
def test_duplicates_match_brute_force_across_cuts_restarts_and_expiry(seed):
    random = np.random.default_rng(seed)
    engine, counts, seen, touched, forgotten = new_engine(), {}, {}, {}, 0
    for now in range(30):
        size = random.integers(1, 6_000)
        keys = random.choice(
            ["busy", "b", "c", f"rare-{now % 7}"], size, p=[0.85, 0.05, 0.05, 0.05]
        )
        keys, ids = keys.tolist(), random.integers(25_000, size=size).astype(str).tolist()
        expected = 0
        for key, name in zip(keys, ids, strict=True):
            touched[key] = now
            came = seen.setdefault(key, {}).get(name)
            if came is not None and counts[key] - came < recent_ids.ID_WINDOW:
                expected += 1
            else:
                forgotten += came is not None
                seen[key][name] = counts[key] = counts.get(key, 0) + 1
        assert engine.apply(ratings(keys, [4] * size, id=ids), now).duplicates == expected

        if now % 4 == 0:
            engine.expire(now - 4)
            for key in [key for key in counts if touched[key] < now - 4]:
                del counts[key], seen[key]
        if now % 3 == 0:
            engine, _ = load_snapshot(save_snapshot(engine, {}), EngineSettings.of({}))
    assert {state["key"]: state["events"] for state in engine.states()} == counts
    assert forgotten, "some ids came back after their window"


def test_a_refused_event_makes_no_key_and_its_id_stays_free():
    engine = new_engine(scale="1:5")
    outcome = engine.apply(
        ratings(["a", "b", "b"], [9, 9, 4], id="1", file="f.csv", line=[2, 3, 4])
    )
    assert [rejection.place for rejection in outcome.rejections] == [
        "f.csv, line 2",
        "f.csv, line 3",
    ]
    states = [(state["monitor"], state["key"], state["events"]) for state in engine.states()]
    assert states == [("ratings", "b", 1), ("volume", "b", 1)]


def test_a_kind_from_a_later_producer_is_rejected_alone():
    batch = Batch.of(kind=["rating", "telepathy"], key="a", time=[1, 2], value=[3, 3])
    outcome = new_engine().apply(batch)
    assert outcome.applied.total() == 1
    assert [rejection.reason for rejection in outcome.rejections] == ["bad_kind"]


@pytest.mark.parametrize(("later", "alarms"), [(1, 1), (5, 2)])
def test_with_dates_alone_a_change_at_midday_alarms_once(later, alarms):
    days = [[5, 4] * 50] * 5 + [[5, 1, 4, 1] * 25] * later + [[1] * 100] * 3
    times = np.repeat(np.arange(len(days)) + 20_000, 100) * DAY
    batch = Batch.of(kind="rating", key="k", time=times, value=np.concatenate(days))
    assert [alarm.monitor for alarm in new_engine().apply(batch).alarms] == ["ratings"] * alarms
