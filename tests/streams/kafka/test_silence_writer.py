"""A worker judges silences only once it has caught up, and writes them to its log."""

import asyncio
import time
from types import SimpleNamespace

import pytest
from aiokafka import TopicPartition

from crowdshift.streams.engine.engine import Engine
from crowdshift.streams.kafka import silences
from crowdshift.streams.kafka.applying import SOURCE
from crowdshift.streams.kafka.health import WorkerHealth
from crowdshift.streams.kafka.packed import unpack
from crowdshift.streams.runtime import silence_check
from crowdshift.streams.settings import EngineSettings, KafkaSettings, ServerSettings
from tests.streams.silent import DAY, steady

PLAIN = TopicPartition("crowdshift.events", 0)


class Partition:
    """A partition with its broker, where the packed and plain topics both end at offset 5."""

    number, recovered, position, committed = 0, True, 5, 5

    def __init__(self):
        self.engine, self.entries = Engine(EngineSettings.of({})), []
        self.engine.apply(steady("dead", time.time() - 2 * DAY), time.time(), source=SOURCE)

    async def partitions_of(self, topics):
        return [PLAIN]

    async def ends_of_records(self, places):
        return {PLAIN: 5}

    async def committed_offsets(self, group, places):
        return {PLAIN: self.committed}

    async def end_offsets(self, topic, numbers):
        return {0: 5}

    async def append_all(self, records):
        for record in records:
            self.entries.append(unpack(record.value))
            self.engine.apply_clock(self.entries[-1])


@pytest.mark.parametrize("obstacle", ["position", "committed", "outage"])
def test_a_worker_waits_for_both_topics_and_for_the_broker(monkeypatch, obstacle):
    monkeypatch.setattr(silences, "POLL_SECONDS", 0.01)
    monkeypatch.setattr(silence_check, "BREAK_SECONDS", 0.3)
    partition, health = Partition(), WorkerHealth()
    context = SimpleNamespace(
        log=partition,
        health=health,
        kafka=KafkaSettings(broker="127.0.0.1:1"),
        server=ServerSettings(silence_wait_seconds=0.1),
    )
    writer = silences.SilenceWriter(context, lambda: {0: partition})
    owner, blocked = (health, "away") if obstacle == "outage" else (partition, 4)

    async def run():
        await writer._check({0: partition})
        free, task = getattr(owner, obstacle), asyncio.create_task(writer.run())
        setattr(owner, obstacle, blocked)
        await asyncio.sleep(0.5)
        assert partition.entries == []
        setattr(owner, obstacle, free)
        async with asyncio.timeout(60):
            while not partition.engine.recent_alarms:  # noqa: ASYNC110
                await asyncio.sleep(0.01)
        await asyncio.sleep(0.1)
        task.cancel()

    asyncio.run(run())
    *outages, silence = partition.entries
    assert [each.key for each in silence.silences] == ["dead"]
    assert [bool(entry.outages) for entry in outages] == [True] * (obstacle == "outage")


def test_a_check_that_never_catches_up_is_a_failing_task(monkeypatch):
    for name in ("POLL_SECONDS", "LONGEST_WAIT_SECONDS", "LONGEST_BEHIND_SECONDS"):
        monkeypatch.setattr(silences, name, 0.01)
    partition, health = Partition(), WorkerHealth()
    partition.committed = 4
    context = SimpleNamespace(
        log=partition,
        health=health,
        kafka=KafkaSettings(broker="127.0.0.1:1"),
        server=ServerSettings(silence_wait_seconds=0.1),
    )

    def is_failing():
        samples = (sample for family in health.collect() for sample in family.samples)
        return any(sample.labels == {"task": "check for silences"} for sample in samples)

    async def run():
        task = asyncio.create_task(silences.SilenceWriter(context, lambda: {0: partition}).run())
        async with asyncio.timeout(60):
            for committed, fails in (4, True), (5, False):
                partition.committed = committed
                while is_failing() != fails:  # noqa: ASYNC110
                    await asyncio.sleep(0.01)
        task.cancel()

    asyncio.run(run())
