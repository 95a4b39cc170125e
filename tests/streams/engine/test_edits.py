"""Which events with a known id are edits, and which are duplicates."""

import math
from collections import Counter

import numpy as np
import pytest

from crowdshift.jit import decorators
from crowdshift.jit.interpreter import Interpreter
from crowdshift.streams.engine.snapshot import freeze_snapshot, load_snapshot, save_snapshot
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.keys.recent_ids import ID_WINDOW, RecentIds, versions_of
from crowdshift.streams.keys.table import KEY_RECORD
from crowdshift.streams.settings import EngineSettings
from tests.streams.feeds import new_engine

START, SECOND = 1_767_225_600, 10**6


def versions(*pairs, kind="rating", **columns):
    values, seconds = zip(*pairs, strict=True)
    times = [(START + second) * SECOND for second in seconds]
    return Batch.of(kind=kind, key="k", id="r1", time=times, value=values, **columns)


@pytest.mark.parametrize(
    ("pairs", "counted"),
    [
        ([(5, 0), (1, 1)], 2),
        ([(5, 0), (5, 9)], 1),
        ([(5, 9), (1, 9), (2, 0)], 1),
        ([(5, 0), (1, 1), (5, 0), (1, 1)], 2),
        ([(5, 0), (1, 1), (5, 2)], 3),
        ([(5, 0), (5, 2), (1, 1)], 1),
        ([(5, -9 * 10**8), (1, 0)], 2),
        ([(5, 0), (1, -9 * 10**8)], 1),
        # Across January 2038, when the stored seconds wrap round.
        ([(5, 2**31 - START - 1), (1, 2**31 - START + 1)], 2),
    ],
)
def test_an_edit_has_a_new_value_and_a_later_time_and_a_replay_has_none(pairs, counted):
    engine = new_engine()
    assert engine.apply(versions(*pairs)).duplicates == len(pairs) - counted
    assert engine.apply(versions(*pairs)).duplicates == len(pairs)
    events = {state["monitor"]: state["events"] for state in engine.states()}
    assert events == {"ratings": counted, "volume": counted}


@pytest.mark.parametrize(("kind", "duplicates"), [("sentiment", 0), ("signal", 1), ("count", 1)])
def test_only_opinions_can_be_edited(kind, duplicates):
    outcome = new_engine().apply(versions((1, 0), (0, 60), kind=kind))
    assert (outcome.duplicates, outcome.rejections) == (duplicates, [])


def test_a_copy_is_a_duplicate_whatever_its_value():
    posts = versions((1, 0), (-1, 60), (0, 90), kind="sentiment", copy_id=["a", "a", "b"])
    assert new_engine().apply(posts).duplicates == 1


def test_a_post_that_loses_its_label_is_no_new_opinion_but_one_that_gains_it_is():
    posts = versions((None, 0), (1, 1), (None, 2), kind="sentiment")
    outcome = new_engine().apply(posts.with_column("unscored", ["empty", None, "empty"]))
    assert (outcome.applied.total(), outcome.duplicates) == (2, 1)


@pytest.mark.parametrize("step", [1, 0.5, 0.1, 0.01])
def test_the_levels_of_a_usual_scale_all_differ(step):
    levels = np.arange(-10, 101) * step
    found = versions_of(levels, np.zeros(len(levels), np.int64), np.ones(len(levels), np.bool_))
    assert len(set(found)) == len(levels)


def test_a_frozen_snapshot_has_no_later_edit():
    engine = new_engine()
    engine.apply(versions((5, 0)))
    before, frozen = save_snapshot(engine, {}), freeze_snapshot(engine, {})
    engine.apply(versions((1, 1)))
    for content in (before, frozen()):
        restored, _ = load_snapshot(content, EngineSettings.of({}))
        assert restored.apply(versions((5, 0), (1, 1))).duplicates == 1


class Model:
    """One key's rule, in plain Python."""

    def __init__(self, tally):
        self.events, self.seen, self.tally = 0, {}, tally

    def recent(self, name):
        held = self.seen.get(name)
        if held and self.events - held["event"] >= ID_WINDOW:
            self.tally["forgotten"] += 1
            return None
        return held

    def admit(self, own, copy, value, second, editable):
        if held := self.recent(own):
            if not (editable and held["editable"] and second > held["second"]):
                return False
            held["second"] = second
            if math.isnan(value) or value == held["value"]:
                return False
        if self.recent(copy):
            return False
        self.events += 1
        self.tally["edits"] += bool(held)
        if own:
            self.seen[own] = {
                "event": self.events,
                "editable": editable,
                "value": value,
                "second": second,
            }
        if copy:
            self.seen[copy] = {"event": self.events, "editable": False}
        return True


def random_events(random, size, hashes, now):
    rows = np.where(random.random(size) < 0.7, 0, random.zipf(1.3, size) % 200)
    ids, copies = (
        np.where(random.random(size) < share, random.choice(pool, size), np.uint64(0))
        for share, pool in zip((0.9, random.choice([0, 0.3])), hashes, strict=True)
    )
    values = random.choice([1, 2.5, 5, np.nan], size)
    return rows, ids, copies, values, now + random.integers(9, size=size), random.random(size) < 0.9


def assert_matches_the_model(seed, batches, largest, names):
    random, tally = np.random.default_rng(seed), Counter()
    hashes = random.integers(1, 2**64, (2, names), np.uint64)
    recent, models = RecentIds(), [Model(tally) for _ in range(200)]
    for now in range(batches):
        events = random_events(random, random.integers(1, largest), hashes, START + now)
        rows, ids, copies, values, seconds, editable = events
        found = recent.admit(rows, ids, copies, versions_of(values, seconds * SECOND, editable))
        plain = zip(*(column.tolist() for column in events), strict=True)
        assert found.tolist() == [models[row].admit(*event) for row, *event in plain]
        if now % 5 == 2:
            dropped = np.unique(random.integers(1, 200, 30))
            recent.drop(dropped)
            for row in dropped:
                models[row] = Model(tally)
        if now % 14 == 3:
            keys = np.zeros(len(models), KEY_RECORD)
            keys["events"] = [model.events for model in models]
            saved, recent = recent.save(keys), RecentIds()
            recent.restore(np.flatnonzero(keys["events"]), saved, keys)
    return tally


@pytest.mark.parametrize("seed", range(3))
def test_any_log_matches_a_plain_model_across_cuts_restarts_and_expiry(seed):
    tally = assert_matches_the_model(seed, batches=40, largest=6_000, names=20_000)
    assert tally["edits"] > 1_000 and tally["forgotten"] > 1_000


def test_interpreted_kernels_match_the_model_too(monkeypatch, tmp_path):
    runner = Interpreter(tmp_path / "account")
    monkeypatch.setattr(decorators._Kernel, "__call__", lambda k, *given: runner.run(k, given))
    assert assert_matches_the_model(0, batches=6, largest=400, names=150)["edits"]


@pytest.mark.parametrize(("between", "duplicates"), [(ID_WINDOW - 1, 1), (ID_WINDOW, 0)])
def test_events_with_no_id_count_towards_the_window(between, duplicates):
    engine = new_engine()
    engine.apply(versions((5, 0)))
    engine.apply(versions(*[(5, 1)] * between).without("id"))
    assert engine.apply(versions((5, 0))).duplicates == duplicates
