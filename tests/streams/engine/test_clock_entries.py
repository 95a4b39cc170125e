"""What the clock decided is applied like any entry of a log."""

from dataclasses import replace

import numpy as np
import pytest

from crowdshift import InputError, Watcher
from crowdshift.streams.engine.engine import Engine
from crowdshift.streams.engine.silences import ClockEntry, Outage
from crowdshift.streams.engine.snapshot import freeze_snapshot, load_snapshot, save_snapshot
from crowdshift.streams.runtime.silence_check import overdue_entries
from crowdshift.streams.settings import EngineSettings
from crowdshift.streams.times import SECOND
from tests.streams.silent import DAY, GAP, limit_at, ratings_at, steady

END = 1_780_000_000
SETTINGS = EngineSettings.of({})


def test_a_watcher_raises_a_silence_once_by_its_callers_clock():
    watcher = Watcher()
    assert watcher.update(steady("dead", END).events()) == []
    assert watcher.check_silences(END + limit_at(END) - 1) == []
    (alarm,) = watcher.check_silences(END + limit_at(END) + 1)
    assert (alarm.key, alarm.event, alarm.after, watcher.summary.alarms) == ("dead", 7_200, 0, 1)
    assert alarm.id != replace(alarm, details={}).id, "its last event may have raised one too"
    later = Watcher(snapshot=watcher.snapshot())
    assert later.check_silences(END + DAY) == []
    assert later.update(ratings_at("dead", [END + DAY]).events()) == []
    with pytest.raises(InputError, match=r"now: .*soon.* is not"):
        later.check_silences("soon")


def test_a_silence_that_comes_twice_or_after_an_event_changes_nothing():
    engine = Engine(SETTINGS)
    for key in ("dead", "back"):
        engine.apply(steady(key, END))
    (entry,) = overdue_entries(engine, (END + DAY) * SECOND)
    engine.apply(ratings_at("back", [END + GAP]))
    assert [alarm.key for alarm in engine.apply_clock(entry).alarms] == ["dead"]
    saved = save_snapshot(engine, {})
    assert engine.apply_clock(entry).alarms == []
    assert save_snapshot(engine, {}) == saved


@pytest.mark.parametrize("seed", range(8))
def test_an_outage_excuses_the_same_however_the_log_is_cut_and_saved(seed):
    chance, limit = np.random.default_rng(seed), limit_at(END)
    lost, listened = chance.uniform(1, 3) * limit, (0.5 + seed % 2) * limit
    outage = Outage(start=END * SECOND, end=round((END + lost) * SECOND), sources=["posts"])
    resumed = ratings_at("key", END + lost + listened + GAP * np.arange(20))
    results = []
    for size in (20, int(chance.integers(1, 5))):
        engine = Engine(SETTINGS)
        engine.apply(steady("key", END), source="posts")
        for _ in range(1 + (size < 20)):
            engine.apply_clock(ClockEntry(time=outage.end, outages=[outage]))
        for piece in resumed.pieces(size):
            if size < 20:
                engine, _ = load_snapshot(freeze_snapshot(engine, {})(), SETTINGS)
            engine.apply(piece, source="posts")
        results.append(list(engine.recent_alarms))
    assert results[0] == results[1]
    assert len(results[0]) == (listened > limit)


def test_a_forgotten_key_leaves_nothing_to_the_next_in_its_row():
    engine = Engine(SETTINGS)
    engine.apply(ratings_at("stays", [END]), now=9)
    for key in ("first", "second"):
        engine.apply(steady(key, END), now=1)
        (entry,) = overdue_entries(engine, (END + DAY) * SECOND)
        assert [alarm.key for alarm in engine.apply_clock(entry).alarms] == [key]
        engine.expire(2)
