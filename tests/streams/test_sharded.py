import numpy as np
import pytest

from producers.simulators import SIMULATORS, simulate_batches
from streams.batch import Batch
from streams.embedded import EmbeddedRuntime
from streams.engine import Engine
from streams.settings import EngineSettings
from streams.sharded import ShardedRuntime


@pytest.mark.parametrize("size", [5_000, 50_000])
def test_shards_give_what_one_engine_does_in_the_same_order(size):
    events = Batch.concat([batch for name in SIMULATORS for batch in simulate_batches(name)])
    events = events.take(np.argsort(events.times, kind="stable"))
    numbers = np.arange(len(events))
    spoilt = np.where(numbers % 997, events.numbers("value"), -1e9)
    events = events.with_column("value", spoilt).with_column("line", numbers)
    settings, results = EngineSettings.of({}), []
    rejected = [], []
    for runtime in (
        EmbeddedRuntime(Engine(settings), rejected[0].append),
        ShardedRuntime(settings, rejected[1].append, shards=3),
    ):
        alarms = [alarm for piece in events.pieces(size) for alarm in runtime.apply(piece)]
        results.append((alarms, list(runtime.board.states()), runtime.board.summary()))
    assert results[0] == results[1]
    assert rejected[0] == rejected[1]
    assert len({alarm.monitor for alarm in alarms}) == len(SIMULATORS)
    assert len(rejected[0]) > 10
    assert all(engine.distinct_keys() for engine in runtime.board.engines.values())
