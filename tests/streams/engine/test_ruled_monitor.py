"""A key under a rule fares exactly as it would if the rule's settings were global."""

from itertools import pairwise

import numpy as np
import pytest

from benchmarks.segment_feeds import Feed
from benchmarks.segments import bad_week
from crowdshift import Watcher, scan
from crowdshift.producers.simulators import simulate_batches
from crowdshift.streams.engine.engine import Engine
from crowdshift.streams.engine.snapshot import freeze_snapshot, load_snapshot, save_snapshot
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.monitors import MONITORS
from crowdshift.streams.rules import Choice
from crowdshift.streams.settings import EngineSettings
from tests.streams.cases import CASES, SPECIFICATIONS
from tests.streams.feeds import BOMBED, new_engine, ratings
from tests.streams.silent import deadline_of, ratings_at

RULES = [
    {"keys": ["eager", "*blunt"], "false_alarm_every": 50},
    {"keys": "*blunt", "least_effect": 0.6},
    {"keys": "deaf*", "false_alarm_every": 1e11},
]
MEANT = {
    "plain": {},
    "eager": {"false_alarm_every": 50},
    "blunt": {"false_alarm_every": 50, "least_effect": 0.6},
    "deaf": {"false_alarm_every": 1e11},
}


def a_case_for_each_kind_of_alarm():
    kinds = {}
    for monitor, case in CASES:
        options = SPECIFICATIONS[monitor]["case"][case].get("settings", {}).get(monitor, {})
        kinds.setdefault((monitor, options.get("alarm")), (monitor, case))
    return list(kinds.values())


def made_global(settings, least_effect=None, **tuning):
    tables = {
        name: settings.get(name, {}) | {"least_effect": least_effect}
        for name, monitor in MONITORS.items()
        if least_effect and "least_effect" in monitor.options_model.model_fields
    }
    return EngineSettings.of(settings | tuning | tables)


def under(key, events):
    return events.with_column("key", [key] * len(events))


def for_every_key(events):
    """A copy of the events for each key, interleaved."""
    copies = Batch.concat([under(key, events) for key in MEANT])
    return copies.take(np.arange(len(copies)).reshape(len(MEANT), -1).T.ravel())


def fate(engine, alarms, key):
    states = [state for state in engine.states() if state["key"] == key]
    incidents = [each.to_dict() for each in engine.incidents.incidents(0) if each.key == key]
    return [alarm.to_dict() for alarm in alarms if alarm.key == key], states, incidents


def fates_across_cuts_and_restarts(settings, events):
    settings, log = EngineSettings.of(settings | {"rules": RULES}), for_every_key(events)
    random, engine, alarms = np.random.default_rng(0), Engine(settings), []
    cuts = sorted({0, 1, 3, len(log), *random.integers(len(log), size=12).tolist()})
    for number, bounds in enumerate(pairwise(cuts)):
        alarms += engine.apply(log.slice(*bounds)).alarms
        if number % 6 == 5:
            engine, _ = load_snapshot(freeze_snapshot(engine, {})(), settings)
    return {key: fate(engine, alarms, key) for key in MEANT}


def fate_alone(settings, events, key, meant):
    engine = Engine(made_global(settings, **meant))
    return fate(engine, engine.apply(under(key, events)).alarms, key)


def first_key_of(monitor, case):
    written = SPECIFICATIONS[monitor]["case"][case]
    events = Batch.concat(list(simulate_batches(monitor, **written.get("simulation", {}))))
    return written.get("settings", {}), events.filter(events.codes("key")[0] == 0)


@pytest.mark.parametrize(("monitor", "case"), a_case_for_each_kind_of_alarm())
def test_alarms_states_and_incidents_are_those_of_the_same_settings_made_global(monitor, case):
    settings, events = first_key_of(monitor, case)
    found = fates_across_cuts_and_restarts(settings, events)
    assert found == {key: fate_alone(settings, events, key, meant) for key, meant in MEANT.items()}
    assert any(alarms for alarms, _, _ in found.values())
    # The stopping policy has costs in place of a rate.
    assert case == "policy" or found["deaf"] != fate_alone(settings, events, "deaf", {})


@pytest.mark.parametrize("monitor", ["ratings", "sentiment", "graph", "game"])
def test_a_least_effect_alone_silences_a_smaller_change(monitor):
    settings, events = first_key_of(monitor, next(iter(SPECIFICATIONS[monitor]["case"])))
    engine = new_engine(**settings, rules=[{"keys": "blunt", "least_effect": 0.95}])
    alarms = engine.apply(for_every_key(events)).alarms
    found = fate(engine, alarms, "blunt")
    assert found == fate_alone(settings, events, "blunt", {"least_effect": 0.95})
    assert found[0] != fate_alone(settings, events, "blunt", {})[0]


def test_a_segment_is_watched_at_its_keys_rate():
    feed = bad_week(Feed.steady(1, 200, 30), 2)
    columns = {"time": feed.times, "value": feed.values, "segments": feed.segments}
    events = Batch.of(kind="rating", key="", **columns)
    found = fates_across_cuts_and_restarts({}, events)
    assert found == {key: fate_alone({}, events, key, meant) for key, meant in MEANT.items()}
    blunt = [{"keys": "*", "least_effect": 0.9}, *RULES[::2]]
    engine = new_engine(rules=blunt, volume={"enabled": False})
    engine.apply(for_every_key(events))
    latest_first = sorted(engine.incidents.incidents(0), key=lambda i: i.noticed, reverse=True)
    noticed = {each.key: each.noticed for each in latest_first if each.segment}
    assert noticed["eager"] < noticed["plain"] < noticed["deaf"]


@pytest.mark.parametrize("monitor", MONITORS)
def test_charts_are_drawn_from_the_same_points(monitor):
    settings, events = first_key_of(monitor, next(iter(SPECIFICATIONS[monitor]["case"])))
    ruled, plain = new_engine(**settings, rules=RULES), new_engine(**settings)
    points = []
    for engine in (ruled, plain):
        engine.apply(for_every_key(events))
        keyed = engine.monitors[monitor]
        points.append(keyed.history.points(keyed.keys.find("plain")))
    assert len(points[0]) > 5
    np.testing.assert_array_equal(*points)


def test_keys_with_and_without_a_truth_share_a_batch():
    log = Batch.concat([ratings("plain", BOMBED), ratings("eager", BOMBED, truth=[[4.0]] * 240)])
    engine = new_engine(rules=RULES)
    assert {alarm.key for alarm in engine.apply(log).alarms} == {"plain", "eager"}
    truths = [engine.monitors["ratings"].history.points(row)[:, -1].sum() for row in (0, 1)]
    assert truths == [0, 240]


def test_a_silence_is_due_by_the_keys_own_rate():
    end, ruled, deadlines = 1_780_000_000, Watcher(rules=RULES), {}
    for key, meant in MEANT.items():
        alone = Engine(made_global({}, **meant))
        alone.apply(events := ratings_at(key, end - 7_200 * np.arange(400)[::-1]))
        deadlines[key] = deadline_of(alone, key)
        ruled.update(events.events())
    for keys in (["eager", "blunt"], ["plain"], ["deaf"]):
        assert ruled.check_silences(deadlines[keys[0]] - 1) == []
        assert [alarm.key for alarm in ruled.check_silences(deadlines[keys[0]] + 1)] == keys


@pytest.mark.parametrize(("first", "then"), [([], RULES), (RULES, []), (RULES[2:], RULES[:1])])
def test_rules_may_change_at_a_restart(first, then):
    log = for_every_key(ratings("", BOMBED))
    engine = new_engine(rules=first)
    engine.apply(log.slice(0, 800))
    saved = save_snapshot(engine, {})
    engine, _ = load_snapshot(saved, EngineSettings.of({"rules": then}))
    alarms = engine.apply(log.slice(800, len(log))).alarms
    events = {alarm.key: alarm.event for alarm in reversed(alarms)}
    assert 200 < events["eager"] <= events["plain"]
    assert (events["eager"] < events["plain"]) == bool(then)
    assert {state["events"] for state in engine.states()} == {len(BOMBED)}


def test_a_snapshot_holds_nothing_of_the_rules():
    plain, ruled = new_engine(), new_engine(rules=[{"keys": "*", "notify": "a://b", "name": "N"}])
    for engine in (plain, ruled):
        engine.apply(ratings("kettle", BOMBED))
    assert save_snapshot(ruled, {}) == save_snapshot(plain, {})


def test_a_key_is_matched_once_and_an_expired_keys_number_afresh(monkeypatch):
    engine, asked, of = new_engine(rules=RULES), [], Choice.of
    monkeypatch.setattr(Choice, "of", lambda self, key: asked.append(key) or of(self, key))
    for piece in ratings("deaf", BOMBED).pieces(50):
        engine.apply(piece)
    assert asked == ["deaf"] * 2, "once for each of the two settings"
    assert engine.expire(touched_before=1) == 1
    events = ratings("plain", BOMBED)
    assert engine.apply(events).alarms == new_engine().apply(events).alarms


def test_scan_follows_rules(tmp_path):
    rows = [f"{key},{1_780_000_000 + n},{star}" for n, star in enumerate(BOMBED) for key in MEANT]
    (file := tmp_path / "ratings.csv").write_text("\n".join(["key,time,rating", *rows]))
    events = {alarm.key: alarm.event for alarm in reversed(scan(file, rules=RULES).alarms)}
    assert events["eager"] < events["plain"] < events["deaf"]
