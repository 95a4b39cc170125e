"""What every monitor must do, in each of its cases."""

import gc
import json
import math
import tracemalloc
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pytest

from crowdshift.api.watcher import Watcher
from crowdshift.producers.simulators import simulate_batches
from crowdshift.streams.engine.engine import Engine
from crowdshift.streams.engine.snapshot import freeze_snapshot, load_snapshot, save_snapshot
from crowdshift.streams.events import parse_event
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.kafka.packed import Packed, pack, partitions_of, unpack
from crowdshift.streams.monitors import MONITORS
from crowdshift.streams.monitors.base import TRACKING_ERROR
from crowdshift.streams.settings import EngineSettings
from crowdshift.streams.times import DAY
from tests.streams.cases import CASES, SPECIFICATIONS


@dataclass
class Case:
    monitor: str
    settings: dict
    events: Batch
    alarms: list = None
    states: list = None

    def engine(self):
        return Engine(EngineSettings.of(self.settings))

    def cut(self, seed, pieces):
        """Uneven pieces, with a run of single events."""
        random = np.random.default_rng(seed)
        start = random.integers(len(self.events))
        cuts = {0, len(self.events), *random.integers(len(self.events), size=pieces).tolist()}
        cuts |= {min(start + step, len(self.events)) for step in range(pieces)}
        return [self.events.slice(*bounds) for bounds in pairwise(sorted(cuts))]


def alarms_of(engine, batches):
    return [alarm.to_dict() for batch in batches for alarm in engine.apply(batch).alarms]


def by_id(alarms):
    return sorted(alarms, key=lambda alarm: alarm["id"])


def assert_plain(lines):
    assert json.loads(json.dumps(lines, allow_nan=False)) == lines


@pytest.fixture(scope="module", params=CASES, ids="-".join)
def case(request):
    monitor, name = request.param
    written = SPECIFICATIONS[monitor]["case"][name]
    events = Batch.concat(list(simulate_batches(monitor, **written.get("simulation", {}))))
    case = Case(monitor, written.get("settings", {}), events)
    engine = case.engine()
    case.alarms, case.states = alarms_of(engine, [events]), list(engine.states())
    return case


def test_the_simulated_change_raises_a_well_formed_alarm(case):
    assert {alarm["monitor"] for alarm in case.alarms} == {case.monitor}
    assert_plain(case.alarms + case.states)
    for monitor in (case.monitor, "volume"):
        counts = [state["events"] for state in case.states if state["monitor"] == monitor]
        assert sum(counts) == len(case.events)
    assert len({alarm["id"] for alarm in case.alarms}) == len(case.alarms)
    codes, keys = case.events.codes("key")
    for alarm in case.engine().apply(case.events).alarms:
        times = case.events.times[codes == keys.index(alarm.key)] / 1e6
        assert alarm.time.timestamp() == times[alarm.event - 1]
        assert times[0] <= alarm.change_time.timestamp() <= alarm.time.timestamp()
        assert alarm.summary[0].isupper()


@pytest.mark.parametrize("seed", range(3))
def test_where_batches_are_cut_makes_no_difference(case, seed):
    engine = case.engine()
    assert alarms_of(engine, case.cut(seed, 100)) == case.alarms
    assert list(engine.states()) == case.states


def test_restarts_make_no_difference(case):
    engine, alarms = case.engine(), []
    for piece in case.cut(seed=3, pieces=10):
        alarms += alarms_of(engine, [piece])
        engine, _ = load_snapshot(save_snapshot(engine, {}), EngineSettings.of(case.settings))
    assert alarms == case.alarms
    assert list(engine.states()) == case.states


def test_a_frozen_snapshot_is_untouched_by_what_follows(case):
    engine, half = case.engine(), len(case.events) // 2
    engine.apply(case.events.slice(0, half))
    expected, seal = save_snapshot(engine, {"at": 1}), freeze_snapshot(engine, {"at": 1})
    engine.apply(case.events.slice(half, len(case.events)))
    assert list(engine.states()) == case.states
    engine.expire(touched_before=1)
    assert seal() == expected


@pytest.mark.parametrize("disorder", ["stragglers", "shuffled", "backfill"])
def test_late_events_are_applied_and_raise_no_alarm_of_their_own(case, disorder):
    random, events, times = np.random.default_rng(0), case.events, case.events.times
    order = np.arange(len(times))
    old = order[len(times) // 4 :][: len(times) // 30]
    if disorder == "stragglers":
        times[random.integers(200, len(times), size=10)] -= random.integers(400 * DAY, size=10)
    elif disorder == "shuffled":
        times = times[np.argsort(order + random.uniform(0, 6, len(times)))]
    else:
        if case.monitor == "volume":
            # Copies, since counts that were moved away would leave a true silence.
            events = events.take(np.insert(order, old[0], old))
            times = events.times
        times[old] -= 400 * DAY
    events, engine = events.with_column("time", times), case.engine()
    outcome = engine.apply(events)
    codes, keys = events.codes("key")
    own_times = [times[codes == code] for code in range(len(keys))]
    assert outcome.late == sum((own < np.maximum.accumulate(own)).sum() for own in own_times) > 0
    assert outcome.applied.total() == len(events)
    assert all(alarm.change_time <= alarm.time for alarm in outcome.alarms)
    expected = Counter((alarm["monitor"], alarm["key"]) for alarm in case.alarms)
    found = Counter((alarm.monitor, alarm.key) for alarm in outcome.alarms)
    # A backfill makes the volume monitor learn anew, so that it may miss a change.
    assert found <= expected
    assert found == expected or (disorder, case.monitor) == ("backfill", "volume")

    cut = case.engine()
    first = alarms_of(cut, [events.slice(0, len(events) // 4 + len(events) // 40)])
    cut, _ = load_snapshot(save_snapshot(cut, {}), EngineSettings.of(case.settings))
    rest = alarms_of(cut, [events.slice(len(events) // 4 + len(events) // 40, len(events))])
    assert first + rest == [alarm.to_dict() for alarm in outcome.alarms]
    assert list(cut.states()) == list(engine.states())


def test_looking_makes_no_difference(case):
    engine, alarms = case.engine(), []
    keyed = engine.monitors[case.monitor]
    for piece in case.cut(seed=4, pieces=10):
        alarms += alarms_of(engine, [piece])
        assert_plain(list(engine.states()))
        save_snapshot(engine, {})
        for row in keyed.keys.used_rows().tolist():
            list(keyed.monitor.readings(row))
    assert alarms == case.alarms
    assert list(engine.states()) == case.states


def test_partitions_and_packed_records_make_no_difference(case):
    alarms, states = [], []
    destinations = partitions_of(case.events, 5)
    for partition in range(5):
        chosen = np.flatnonzero(destinations == partition)
        if len(chosen):
            engine = case.engine()
            records = pack(Packed("test", chosen, case.events.take(chosen)))
            alarms += alarms_of(engine, [unpack(record).batch for record in records])
            states += engine.states()
    assert by_id(alarms) == by_id(case.alarms)
    states.sort(key=lambda state: (list(MONITORS).index(state["monitor"]), state["key"]))
    assert states == case.states


def test_events_written_as_json_give_the_same(case):
    watcher = Watcher(**case.settings)
    alarms = watcher.update(json.loads(json.dumps(event)) for event in case.events.events())
    assert [alarm.to_dict() for alarm in alarms] == case.alarms
    assert list(watcher.states()) == case.states


def test_a_dropped_key_starts_afresh_and_spares_the_others(case):
    engine = case.engine()
    codes, _ = case.events.codes("key")
    early = np.arange(len(codes)) < len(codes) // 2
    dropped = codes % 2 == 0
    engine.apply(case.events.filter(dropped), now=1)
    engine.apply(case.events.filter(~dropped & early), now=3)
    assert engine.expire(touched_before=2) == len(set(codes[dropped]))
    engine.apply(case.events.filter(dropped | ~early), now=4)
    assert list(engine.states()) == case.states


def test_metrics_are_few_and_include_the_tracking_error(case):
    engine = case.engine()
    engine.apply(case.events)
    keyed = engine.monitors[case.monitor]
    for row in keyed.keys.used_rows().tolist():
        readings = list(keyed.monitor.readings(row))
        assert len({(gauge, labels) for gauge, _, labels in readings}) == len(readings) <= 50
        for gauge, value, labels in readings:
            assert gauge.name.startswith("crowdshift_")
            assert math.isfinite(value)
            assert len(labels) == len(gauge.labels)
        assert TRACKING_ERROR in {reading.gauge for reading in readings}


@pytest.mark.parametrize("seed", range(3))
def test_valid_events_that_make_no_sense_break_nothing(case, seed):
    random = np.random.default_rng(seed)
    pool = list(case.events.take(random.integers(len(case.events), size=1_500)).events())
    oddities = [
        None,
        0,
        -1,
        1e-300,
        1e300,
        -1e300,
        2**40,
        "other",
        [],
        [0],
        [1e300] * 3,
        ["a", "a"],
    ]
    events = []
    for fields in pool:
        name = random.choice(sorted(fields.keys() - {"kind", "key"}))
        odd = oddities[random.integers(len(oddities))]
        parsed = parse_event({**fields, name: odd} if random.random() < 0.3 else fields)
        events += [parsed] if hasattr(parsed, "key") else []
    engine = case.engine()
    outcome = engine.apply(Batch.from_events(events))
    assert outcome.applied.total() + len(outcome.rejections) + outcome.duplicates == len(events)
    states = list(engine.states())
    assert_plain(states + [alarm.to_dict() for alarm in outcome.alarms])
    restored, _ = load_snapshot(save_snapshot(engine, {}), EngineSettings.of(case.settings))
    assert list(restored.states()) == states


@pytest.mark.parametrize("monitor", MONITORS)
def test_a_key_stays_under_its_ceiling_in_bytes(monitor, monkeypatch):
    """Counts what is allocated, not what is resident, so it does not depend on the machine."""
    monkeypatch.setattr("crowdshift.streams.keys.records.MAPPED_FROM", math.inf)
    written = SPECIFICATIONS[monitor]
    keys = written.get("measured_keys", 4_096)
    run = simulate_batches(monitor, keys=keys, events=keys * written.get("events_per_key", 20))
    events = Batch.concat(list(run))
    settings = EngineSettings.of({"volume": {"other_kinds": False}})
    Engine(settings).apply(events)
    # Histories have a cap on their total, which their own tests check.
    engine = Engine(settings, history_bytes=0)
    tracemalloc.start()
    try:
        engine.apply(events)
        gc.collect()
        used, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert 0 < used / engine.distinct_keys() <= written["bytes_per_key"]
