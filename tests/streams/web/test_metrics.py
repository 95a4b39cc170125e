import time

import numpy as np

from crowdshift.streams.engine.snapshot import freeze_snapshot, load_snapshot
from crowdshift.streams.engine.statistics import ProcessStatistics
from crowdshift.streams.settings import EngineSettings, ServerSettings
from crowdshift.streams.web.metrics import (
    ALERT_SECONDS,
    ProbeCollector,
    StatisticsCollector,
    shown_keys,
)
from tests.streams.feeds import BOMBED, new_engine, ratings


def test_the_busiest_keys_of_all_engines_are_shown(monkeypatch):
    monkeypatch.setattr("crowdshift.streams.web.metrics._ROWS_AT_ONCE", 7)
    counts, shards = np.random.default_rng(0).permutation(90) + 1, []
    for own in counts.reshape(3, -1):
        engine = new_engine()
        engine.apply(ratings(own.repeat(own).astype(str), [4] * own.sum()))
        shards.append(engine.monitors["ratings"])
    shown = shown_keys(shards, ServerSettings(metric_keys=10), now=1e9)
    assert [int(keyed.keys.name(row)) for keyed, row in shown] == list(range(90, 80, -1))


def test_each_scrape_shows_the_events_since_the_last():
    stats = ProcessStatistics()
    engine = stats.engines[0] = new_engine()
    collector = StatisticsCollector(stats, ServerSettings())
    for value, mean, late in ((5, 5, 0), (1, 3, 1)):
        stats.record(engine.apply(ratings("a", [value] * 2)))
        values = {s.name: s.value for family in collector.collect() for s in family.samples}
        assert values["crowdshift_mean_rating"] == mean
        assert values["crowdshift_late_events_total"] == late


def scrape(collector, name):
    samples = (sample for family in collector.collect() for sample in family.samples)
    return [(s.labels, s.value) for s in samples if s.name == f"crowdshift_{name}"]


def watched(**settings):
    stats = ProcessStatistics()
    stats.engines[0] = new_engine()
    return stats.engines, StatisticsCollector(stats, ServerSettings(**settings))


def alarmed_keys(collector):
    counts = scrape(collector, "alarmed_keys")
    return {labels["shown"]: count for labels, count in counts if labels["monitor"] == "ratings"}


def test_a_key_shows_its_last_alarm_alone_and_after_a_restart():
    engines, collector = watched()
    labels = {"monitor": "ratings", "key": "kettle"}
    engines[0].apply(ratings("calm", BOMBED[:200]))
    for values in (BOMBED, [1] * 200 + [5] * 60):
        (alarm,) = engines[0].apply(ratings("kettle", values), time.time()).alarms
        info = [(labels | {"id": alarm.id, "summary": alarm.summary}, 1)]
        assert scrape(collector, "last_alarm_info") == info
        assert scrape(collector, "last_alarm_before") == [(labels, alarm.before)]
        assert scrape(collector, "last_alarm_after") == [(labels, alarm.after)]
    restored, successor = watched()
    restored[0], _ = load_snapshot(freeze_snapshot(engines[0], {})(), EngineSettings.of({}))
    assert scrape(successor, "last_alarm_info") == info


def test_fresh_alarms_are_counted_whether_shown_or_not():
    engines, collector = watched(metric_keys=3, pin="old")
    engines[0].apply(ratings("old", BOMBED), time.time() - ALERT_SECONDS - 1)
    for key in "abcdefg":
        engines[0].apply(ratings(key, BOMBED), time.time())
    assert len(scrape(collector, "last_alarm_info")) == 3
    assert alarmed_keys(collector) == {"true": 2, "false": 5}
    engines[0].expire(time.time() + 1)
    assert alarmed_keys(collector) == {"true": 0, "false": 0}


def test_an_alarm_that_the_engine_has_forgotten_is_kept_only_if_it_was_shown():
    engines, collector = watched()
    engines[0].apply(ratings("seen", BOMBED), time.time())
    scrape(collector, "last_alarm_info")
    engines[0].apply(ratings("missed", BOMBED), time.time())
    engines[0].recent_alarms.clear()
    engines[0].apply(ratings("seen", [1]), time.time())
    assert [labels["key"] for labels, _ in scrape(collector, "last_alarm_info")] == ["seen"]
    assert alarmed_keys(collector) == {"true": 1, "false": 1}


def test_the_probes_are_series_too():
    collector = ProbeCollector(lambda: None, lambda: "recovering state")
    assert scrape(collector, "healthy") == [({}, 1)]
    assert scrape(collector, "ready") == [({}, 0)]


def test_failures_are_counted_from_zero():
    found = scrape(watched()[1], "rejected_events_total")
    assert all(({"reason": reason}, 0) in found for reason in ("scorer_failed", "failed"))
