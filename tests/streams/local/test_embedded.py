import numpy as np
import pytest

from crowdshift.producers.simulators import SIMULATORS, simulate_batches
from crowdshift.streams.engine.engine import Engine
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.local.embedded import EmbeddedRuntime, sharded_engines
from crowdshift.streams.settings import EngineSettings
from tests.streams.cases import SPECIFICATIONS


def test_shards_give_what_one_engine_does_in_the_same_order():
    events = Batch.concat([batch for name in SIMULATORS for batch in simulate_batches(name)])
    events = events.take(np.argsort(events.times, kind="stable"))
    numbers = np.arange(len(events))
    spoilt = np.where(numbers % 997, events.numbers("value"), -1e9)
    events = events.with_column("value", spoilt).with_column("line", numbers)
    settings, rejected = EngineSettings.of({}), ([], [])
    one = EmbeddedRuntime([Engine(settings)], rejected[0].append)
    sharded = EmbeddedRuntime(sharded_engines(settings, shards=3), rejected[1].append)
    alarms = list(sharded.replay(events.pieces(5_000)))
    assert alarms == [one.apply(piece) for piece in events.pieces(5_000)]
    unthreaded = EmbeddedRuntime(sharded_engines(settings, shards=2), lambda _: None)
    assert alarms == [unthreaded.apply(piece) for piece in events.pieces(5_000)]
    assert list(sharded.stats.states()) == list(one.stats.states())
    assert sharded.stats.summary() == one.stats.summary()
    assert rejected[0] == rejected[1]
    assert len({alarm.monitor for raised in alarms for alarm in raised}) == len(SIMULATORS)
    assert len(rejected[0]) > 10
    assert all(engine.distinct_keys() for engine in sharded.stats.engines.values())


def test_a_replay_that_groups_events_by_key_gives_the_same_incidents():
    events = Batch.concat(list(simulate_batches("ratings", keys=30))).without("text", "segments")
    settings = EngineSettings.of({"false_alarm_every": 300})
    in_order, grouped = (EmbeddedRuntime(sharded_engines(settings, n), print) for n in (1, 2))
    alarms = [in_order.apply(piece) for piece in events.pieces(5_000)]
    assert list(grouped.replay(events.pieces(5_000))) == alarms
    assert grouped.stats.incidents() == in_order.stats.incidents()
    assert len({incident.key for incident in grouped.stats.incidents()}) > 5


MODEL = SPECIFICATIONS["ratings"]["case"]["policy"]["settings"]["ratings"]["model"]


@pytest.mark.parametrize("options", [{}, {"model": MODEL}, {"model": MODEL, "alarm": "policy"}])
def test_the_alarms_are_the_same_when_no_state_is_wanted(options):
    settings = EngineSettings.of({"ratings": options, "false_alarm_every": 300})
    batches = list(simulate_batches("ratings"))
    whole, brief = (
        list(EmbeddedRuntime(sharded_engines(settings, alarms_only=only), print).replay(batches))
        for only in (False, True)
    )
    assert any(whole)
    assert brief == whole
