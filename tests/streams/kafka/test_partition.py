import asyncio
import time
from types import SimpleNamespace

from crowdshift.streams.engine.snapshot import load_snapshot
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.kafka import partition
from crowdshift.streams.kafka.applying import ReceivedRecord
from crowdshift.streams.kafka.health import WorkerHealth
from crowdshift.streams.kafka.record_limit import RecordLimit
from crowdshift.streams.kafka.topics import Topic, WorkerTopics
from crowdshift.streams.settings import EngineSettings, KafkaSettings, ServerSettings
from tests.streams.feeds import new_engine, ratings


def test_an_expiry_in_one_monitor_is_saved_at_once(monkeypatch):
    saved, topic = [], Topic("any", 1, "")

    async def save(_, snapshot):
        saved.append(snapshot)

    monkeypatch.setattr(partition, "EXPIRY_SECONDS", 0)
    monkeypatch.setattr(partition.CheckpointStore, "save", save)
    context = SimpleNamespace(
        log=None,
        write_queue=SimpleNamespace(ends={}, drain=lambda: asyncio.sleep(0)),
        topics=WorkerTopics(topic, topic, topic),
        kafka=KafkaSettings(broker="127.0.0.1:1", checkpoint_seconds=3_600),
        server=ServerSettings(),
        health=WorkerHealth(),
        limit_of=RecordLimit,
    )
    held = partition.Partition(0, context)
    held.engine = new_engine()
    held.engine.apply(ratings("kettle", [4]), now=1)
    held.engine.apply(Batch.of(kind="count", key="kettle", time=[9], value=[3.0]), time.time())
    held.expire_if_due()
    asyncio.run(held.checkpoint_if_due())
    (snapshot,) = saved
    engine, _ = load_snapshot(snapshot, EngineSettings.of({}))
    assert [state["monitor"] for state in engine.states()] == ["volume"]


def test_records_are_applied_together_only_while_they_are_small_and_have_no_gap():
    sizes = {3: 10, 4: 10, 6: 10, 7: partition.BYTES_AT_ONCE, 8: 10, 2: 10}
    records = [ReceivedRecord(offset, bytes(size), 0.0) for offset, size in sizes.items()]
    groups = [[each.offset for each in group] for group in partition.grouped(records)]
    assert groups == [[3, 4], [6, 7], [8], [2]]
    assert list(partition.grouped([])) == []
