import asyncio
from contextlib import asynccontextmanager
from types import SimpleNamespace

import pytest
from aiokafka.errors import KafkaTimeoutError

from crowdshift.streams.kafka import outages
from crowdshift.streams.kafka.health import WorkerHealth
from crowdshift.streams.settings import KafkaSettings


def probes_after(polls, answers_new_client, monkeypatch):
    """`/healthz` and `/readyz` after polls that are 10 s apart, and work or fail."""
    now, polls = [0.0], list(polls)
    health = WorkerHealth(lambda: now[0])
    health.unready = None

    async def end_offsets(*_):
        if not answers_new_client:
            raise KafkaTimeoutError

    @asynccontextmanager
    async def open_log(_):
        yield SimpleNamespace(end_offsets=end_offsets)

    async def poll():
        if not polls:
            raise EOFError
        now[0] += 10
        health.note_progress()
        if not polls.pop(0):
            raise KafkaTimeoutError

    monkeypatch.setattr(outages, "open_log", open_log)
    monkeypatch.setattr(outages, "POLL_SECONDS", 0)
    monkeypatch.setattr(outages, "time", SimpleNamespace(monotonic=lambda: now[0]))
    topics = SimpleNamespace(packed=SimpleNamespace(partitions=2))
    context = SimpleNamespace(
        health=health, kafka=KafkaSettings(broker="kafka:9092"), topics=topics
    )
    with pytest.raises(EOFError):
        asyncio.run(outages.watch_for_outages(context, poll))
    return health.liveness(), health.readiness()


def test_an_outage_fails_only_readiness(monkeypatch):
    liveness, readiness = probes_after([False] * 15, False, monkeypatch)
    assert liveness is None
    assert "does not answer" in readiness


def test_stuck_clients_fail_liveness(monkeypatch):
    liveness, _ = probes_after([False] * 15, True, monkeypatch)
    assert "answers a new client" in liveness


def test_one_answer_clears_both(monkeypatch):
    assert probes_after([False] * 15 + [True], True, monkeypatch) == (None, None)
