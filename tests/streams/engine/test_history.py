import json
import math
import re
import sys
import tracemalloc

import numpy as np
import pytest

from crowdshift.producers.simulators import SIMULATORS, simulate_batches
from crowdshift.streams.engine.engine import Engine
from crowdshift.streams.engine.history_points import EVENTS, MOST_ANCHORS, SUMS
from crowdshift.streams.engine.snapshot import freeze_snapshot, load_snapshot
from crowdshift.streams.engine.statistics import ProcessStatistics
from crowdshift.streams.errors import Rejection
from crowdshift.streams.events import parse_event
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.settings import EngineSettings
from crowdshift.streams.times import DAY, SECOND, parse_time
from crowdshift.streams.web.views import key_history, list_keys
from tests.streams.feeds import BOMBED, new_engine, ratings

DEFAULTS = EngineSettings.of({})
START = 1_700_006_400 * SECOND
UNDATED = "Rows that have no time are dated a second apart, from the start of 1970."


def stats_of(engine):
    stats = ProcessStatistics()
    stats.engines[0] = engine
    return stats


def history(engine, key, monitor="ratings"):
    found = key_history(stats_of(engine), monitor, key)
    json.dumps(found, allow_nan=False)
    times = found["points"]["time"]
    assert len(times) == len(found["points"]["value"]) <= 200
    assert (np.diff(times) > 0).all()
    return found


def line(found):
    return np.array(found["points"]["time"]), np.array(found["points"]["value"])


def crowd(keys, each):
    names = [f"quiet-{number}" for number in range(keys)] * each
    return ratings(names, [4] * len(names))


@pytest.mark.parametrize("monitor", SIMULATORS)
def test_a_whole_file_in_one_batch_shows_its_change_in_the_alarms_units(monitor):
    engine = new_engine()
    alarms = engine.apply(Batch.concat(list(simulate_batches(monitor)))).alarms
    own = (alarm for alarm in alarms if alarm.monitor == monitor)
    alarm = max(own, key=lambda alarm: abs(alarm.after - alarm.before))
    found = history(engine, alarm.key, monitor)
    times, values = line(found)
    before = np.median(values[times < alarm.change_time.timestamp()][-8:])
    after = np.median(values[times > alarm.time.timestamp()][:8])
    assert len(times) >= 15
    assert before == pytest.approx(alarm.before, rel=0.25, abs=0.05)
    assert (after - before) * np.sign(alarm.after - alarm.before) > abs(alarm.after - before) / 3
    shown = found["alarms"][0]["distributions"]
    if monitor == "volume":
        assert shown is None
        return
    assert len(shown["labels"]) == len(shown["before"]) == len(shown["after"]) > 1
    if monitor != "sensors":
        assert sum(shown["before"]) == pytest.approx(1, abs=0.02)


def test_sampled_degrees_have_a_distribution():
    degrees = np.random.default_rng(0).poisson(np.repeat([[3], [6]], 200, axis=0), (400, 20))
    engine, times = new_engine(), START + SECOND * np.arange(400)
    engine.apply(Batch.of(kind="graph", key="club", time=times, op="sample", degrees=degrees))
    found = history(engine, "club", "graph")
    shown = found["alarms"][0]["distributions"]
    assert shown["before"][shown["labels"].index("3")] == pytest.approx(0.224, abs=0.03)
    assert line(found)[1][[0, -1]] == pytest.approx([3, 6], abs=0.5)


@pytest.mark.parametrize("size", [7, 900, 10**6])
def test_each_point_is_the_sum_of_its_own_events_however_batches_are_cut(size):
    values = np.random.default_rng(size).integers(1, 6, 5_000)
    values[3_000:] = values[3_000:].clip(max=2)
    engine = new_engine()
    for piece in ratings("kettle", values).pieces(size):
        engine.apply(piece)
    points = engine.monitors["ratings"].history.points(0)
    ends = points[:, EVENTS].cumsum().astype(int)
    assert ends[-1] == len(values)
    assert points[:, SUMS].cumsum().tolist() == values.cumsum()[ends - 1].tolist()


def test_a_brief_raid_stays_visible_in_a_long_life():
    values = np.random.default_rng(0).integers(4, 6, 200_000)
    values[70_000:70_080] = 1
    engine = new_engine()
    engine.apply(ratings("kettle", values))
    times, means = line(history(engine, "kettle"))
    assert means.min() < 1.3
    assert abs(times[means.argmin()] - 70_040) < 50
    assert abs(means[abs(times - 70_040) > 200] - 4.5).max() < 0.25


def test_a_silence_among_ratings_and_a_days_spike_in_counts_are_drawn():
    hours = np.delete(np.arange(0, 24 * 60, 0.25), np.s_[96 * 40 : 96 * 44])
    counts = np.random.default_rng(0).poisson(1_000, 700) * 1.0
    counts[400] = 9_000
    engine, times = new_engine(), START + (hours * DAY / 24).astype(int)
    engine.apply(Batch.of(kind="rating", key="shop", time=times, value=[4] * len(times)))
    engine.apply(
        Batch.of(kind="count", key="site", time=START + DAY * np.arange(700), value=counts)
    )
    times, rates = line(history(engine, "shop", "volume"))
    silent = abs((times * SECOND - START) / DAY - 42) < 2
    assert silent.any()
    assert rates[silent].max() < 2
    assert np.median(rates) == pytest.approx(96, rel=0.02)
    rates = line(history(engine, "site", "volume"))[1]
    assert rates.max() > 4_000
    assert np.median(rates) == pytest.approx(1_000, rel=0.02)


@pytest.mark.parametrize("monitor", ["ratings", "volume"])
@pytest.mark.parametrize("seed", range(8))
def test_any_times_and_truths_give_a_line(monitor, seed):
    random = np.random.default_rng(seed)
    size, days = (1, 2, 30, 600)[seed % 4], (1, 40)[seed // 4]
    values = np.resize(BOMBED, size)
    truths = random.choice([4.0, 1e308, -1e308], size)
    times = START + DAY * random.integers(days, size=size)
    engine = new_engine()
    engine.apply(Batch.of(kind="rating", key="odd", time=times, value=values, truth=truths))
    drawn = line(history(engine, "odd", monitor))[1]
    assert monitor == "volume" or 1 <= drawn.min() <= drawn.max() <= 5


LARGEST = sys.float_info.max
EXTREMES = [
    ("ratings", LARGEST, lambda x, n: {"kind": "rating", "value": 4, "truth": x}),
    ("ratings", 1e308, lambda x, n: {"kind": "rating", "value": 4, "truth": x}),
    ("ratings", 9e14, lambda x, n: {"kind": "rating", "value": x, "scale": "-9e14:9e14"}),
    ("graph", LARGEST, lambda x, n: {"kind": "graph", "op": "sample", "degrees": [3], "truth": x}),
    ("graph", LARGEST, lambda x, n: {"kind": "graph", "op": "join", "node": n, "truth": [x] * 3}),
    ("sentiment", LARGEST, lambda x, n: {"kind": "sentiment", "value": "positive", "truth": x}),
    ("sentiment", LARGEST, lambda x, n: {"kind": "signal", "value": x}),
    ("volume", 1e12, lambda x, n: {"kind": "count", "value": max(x, 0), "truth": LARGEST}),
    (
        "sensors",
        1e30,
        lambda x, n: {"kind": "measurement", "sensor": "s", "regressor": [1e-30], "value": x},
    ),
    (
        "sensors",
        1e30,
        lambda x, n: (
            {"kind": "measurement", "sensor": n % 2, "regressor": [x, n], "value": x}
            | {"truth": [x, -x]}
        ),
    ),
    (
        "game",
        1e100,
        lambda x, n: (
            {"kind": "action", "round": n // 2, "player": n % 2, "action": str(x > 0)}
            | {"payoff": x, "truth": LARGEST}
        ),
    ),
]


@pytest.mark.parametrize(("monitor", "most", "fields"), EXTREMES)
def test_extreme_numbers_give_valid_json(monitor, most, fields):
    runs = [[most], [most, -most], [5e-324, 0], [most, -most] * 40, [5e-324] * 600 + [most] * 600]
    for run in runs:
        events = [
            parse_event({"key": "odd", "time": 1_700_000_000 + 3_600 * n, **fields(x, n)})
            for n, x in enumerate(run)
        ]
        assert not any(isinstance(event, Rejection) for event in events)
        engine = new_engine()
        assert not engine.apply(Batch.from_events(events)).rejections
        for name in (monitor, "volume"):
            history(engine, "odd", name)
        json.dumps(list_keys(stats_of(engine), 9), allow_nan=False)


def test_an_old_spike_is_drawn_as_high_as_its_alarm_says():
    counts = np.random.default_rng(0).poisson(50, 30_000) * 1.0
    counts[3_000::3_000] = 500 * 2.0 ** np.arange(9)
    engine = new_engine()
    times = START + 300 * SECOND * np.arange(len(counts))
    engine.apply(Batch.of(kind="count", key="k", time=times, value=counts))
    found = history(engine, "k", "volume")
    seconds, values = line(found)
    assert len(found["alarms"]) > MOST_ANCHORS
    for alarm in found["alarms"]:
        near = np.abs(seconds - parse_time(alarm["time"]) / SECOND) < 600
        assert values[near].max() == pytest.approx(alarm["after"], rel=0.5)


def test_a_sensors_alarm_features_the_numbers_of_its_sentence():
    engine = new_engine()
    (first, *_) = engine.apply(Batch.concat(list(simulate_batches("sensors")))).alarms
    (alarm,) = history(engine, first.key, "sensors")["alarms"]
    stated = re.search(r"input (\d).* from (\S+) to (\S+)", alarm["summary"]).groups()
    headline, *numbers = alarm["featured"].values()
    assert headline == f"Effect of input {stated[0]}"
    assert numbers == pytest.approx(list(map(float, stated[1:])), abs=0.01)


def test_a_crowd_gives_way_to_busy_and_alarmed_keys():
    engine = Engine(DEFAULTS, history_bytes=50_000)
    engine.apply(crowd(500, 2))
    engine.apply(Batch.concat([ratings(f"busy-{n}", [4] * (400 + n)) for n in range(10)]))
    assert history(engine, "busy-9")["note"] == UNDATED
    for piece in ratings("bombed", BOMBED).pieces(10):
        engine.apply(piece)
    assert line(history(engine, "bombed"))[1][[0, -1]] == pytest.approx([4.6, 1], abs=0.3)
    left_out = history(engine, "quiet-499")
    assert left_out["points"]["time"] == []
    assert "busy and alarmed" in left_out["note"]


def test_keys_never_share_points_as_they_come_and_go():
    random, engine = np.random.default_rng(0), Engine(DEFAULTS, history_bytes=60_000)
    keyed = engine.monitors["ratings"]
    for turn in range(60):
        numbers = (300 ** random.random(400)).astype(int) + turn // 10 * 50
        engine.apply(ratings(list(map(str, numbers)), 1 + numbers % 5), now=turn)
        engine.expire(turn - 8)
        for row in keyed.keys.used_rows().tolist() if turn % 10 == 9 else ():
            key, points = keyed.keys.name(row), keyed.history.points(row)
            assert (points[:, SUMS] == points[:, EVENTS] * (1 + int(key) % 5)).all()
            assert points[:, EVENTS].sum() <= keyed.keys.records["events"][row]


def test_histories_keep_to_their_allowance(monkeypatch):
    monkeypatch.setattr("crowdshift.streams.keys.records.MAPPED_FROM", math.inf)
    events, used = crowd(2_000, 70), []
    for allowance in (1, 0, 500_000):
        tracemalloc.start()
        engine = Engine(DEFAULTS, allowance)
        engine.apply(events)
        used.append(tracemalloc.get_traced_memory()[0])
        tracemalloc.stop()
    assert 400_000 < used[2] - used[1] < 550_000


def test_an_alarmed_key_keeps_its_history_over_a_restart_and_others_say_why_not():
    engine = new_engine()
    engine.apply(Batch.concat([ratings("bombed", BOMBED), ratings("calm", [4] * 300)]))
    restored, _ = load_snapshot(freeze_snapshot(engine, {})(), DEFAULTS)
    assert history(restored, "bombed") == history(engine, "bombed")
    restored.apply(Batch.concat([ratings("bombed", [1] * 3_000), ratings("calm", [4] * 5)]))
    assert history(restored, "bombed")["note"] == UNDATED
    assert "latest 5 of 305 events: a restart" in history(restored, "calm")["note"]


def test_an_alarm_stands_in_for_a_lost_history():
    engine = Engine(DEFAULTS, history_bytes=0)
    (alarm,) = engine.apply(ratings("bombed", BOMBED)).alarms
    found = history(load_snapshot(freeze_snapshot(engine, {})(), DEFAULTS)[0], "bombed")
    assert found["points"]["value"] == [alarm.before, alarm.before, alarm.after]
    assert "before and after" in found["note"]


def test_keys_are_listed_alarmed_first_and_found_in_either_case():
    engines = [new_engine(), new_engine()]
    engines[0].apply(Batch.concat([ratings("Éclair", [4] * 500), ratings("a.b", [4] * 9)]))
    engines[1].apply(Batch.concat([ratings("BOMBED", BOMBED), ratings("axb", [5] * 300)]))
    stats = ProcessStatistics()
    stats.engines = dict(enumerate(engines))

    def keys(limit=9, search=""):
        return [found["key"] for found in list_keys(stats, limit, search, "ratings")["keys"]]

    assert keys() == ["BOMBED", "Éclair", "axb", "a.b"]
    assert (keys(1), keys(0), list_keys(stats, 1)["total"]) == (["BOMBED"], [], 8)
    assert [keys(search=part) for part in ("omB", "éCL", ".", "\ud800")] == [
        ["BOMBED"],
        ["Éclair"],
        ["a.b"],
        [],
    ]
