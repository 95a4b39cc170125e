import numpy as np

from crowdshift.streams.engine.snapshot import load_snapshot, save_snapshot
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.monitors.ratings.detector_pools import DetectorPools
from crowdshift.streams.settings import EngineSettings
from tests.streams.feeds import new_engine


def test_small_records_give_what_the_largest_do(monkeypatch):
    random = np.random.default_rng(0)
    keys, progress = random.integers(60, size=30_000), np.linspace(0, 1, 30_000)
    values = np.where((progress > 0.7) & (keys % 2 == 0), 1.0, random.integers(2, 6, len(keys)))
    values[(keys % 3 == 0) & (progress > keys / 60) & (random.random(len(keys)) < 0.1)] = 3.5
    values[(keys % 5 == 0) & (progress > keys / 70) & (random.random(len(keys)) < 0.02)] = 7.5
    events = Batch.of(kind="rating", key=keys.astype(str), time=np.arange(len(keys)), value=values)

    engine, alarms = new_engine(), []
    for piece in events.pieces(7_000):
        alarms += engine.apply(piece).alarms
        engine, _ = load_snapshot(save_snapshot(engine, {}), EngineSettings.of({}))
    assert {state["scale"] for state in engine.states("ratings")} == {
        "1:5",
        "0.5:5:0.5",
        "0:10:0.5",
    }

    allocate = DetectorPools.allocate
    monkeypatch.setattr(DetectorPools, "allocate", lambda self, rows, pool: allocate(self, rows, 2))
    largest = new_engine()
    assert largest.apply(events).alarms == alarms != []
    assert list(largest.states()) == list(engine.states())
