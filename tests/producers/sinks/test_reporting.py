"""A producer's reports, through packed records, to a worker's check. The clock is the test's."""

import asyncio
import time
from contextlib import aclosing
from types import SimpleNamespace

import numpy as np
import pytest

from crowdshift.producers.delivery import Delivery, Feed, SourceHealth
from crowdshift.producers.sinks.kafka import relay
from crowdshift.producers.sinks.reporting import SourceReporter
from crowdshift.streams.engine.engine import Engine
from crowdshift.streams.engine.reports import SourceReport
from crowdshift.streams.engine.snapshot import load_snapshot, save_snapshot
from crowdshift.streams.errors import InputError
from crowdshift.streams.kafka.applying import ReceivedRecord, RecordApplier
from crowdshift.streams.kafka.health import WorkerHealth
from crowdshift.streams.kafka.own_records import OwnRecords
from crowdshift.streams.kafka.packed import Packed, pack, pack_report, unpack
from crowdshift.streams.kafka.record_limit import RecordLimit
from crowdshift.streams.kafka.silences import SilenceWriter
from crowdshift.streams.local.listening import Hearing
from crowdshift.streams.settings import EngineSettings, KafkaSettings, ServerSettings
from crowdshift.streams.times import SECOND
from tests.streams.silent import DAY, GAP, HOUR, MINUTE, limit_at, ratings_at, steady

START = 1_800_000_000
SETTINGS = EngineSettings.of({"scale": "1:5"})
STEP = 10


class Cluster:
    """A producer of two feeds, a partition and its worker. Each feed has a key of its name."""

    number, recovered, position = 0, True, 0

    def __init__(self, monkeypatch, delay=0):
        self.now, self.failing, self.log = START, set(), []
        for clock in ("time", "monotonic"):
            monkeypatch.setattr(time, clock, lambda: self.now)
        self.hearings = {
            name: Hearing(lambda _, name=name: None if name in self.failing else self.now - delay)
            for name in ("a", "b")
        }
        self.context = SimpleNamespace(
            log=self,
            health=WorkerHealth(),
            kafka=KafkaSettings(broker="127.0.0.1:1"),
            server=ServerSettings(),
            topics=SimpleNamespace(packed=SimpleNamespace(partitions=1)),
            own_records=OwnRecords(),
        )
        self.engine, self.applier = Engine(SETTINGS), RecordApplier(0, self.context)
        self.start_producer()
        self.start_worker()

    def start_producer(self, health=None):
        feeds = [
            Feed(name, None, hearing=each, health=health) for name, each in self.hearings.items()
        ]
        self.reporter = SourceReporter(feeds, self)

    def start_worker(self):
        self.engine, _ = load_snapshot(save_snapshot(self.engine, {}), SETTINGS)
        self.writer = SilenceWriter(self.context, lambda: {0: self})

    async def deliver(self, name, batch, then_ends=False):
        async def once(_):
            yield Delivery(batch)

        steps = relay(Feed(name, once), lambda batch: batch, self, None, {}, self.reporter)
        async with aclosing(steps):
            async for _ in steps:
                if not then_ends:
                    break

    async def run_for(self, seconds):
        for _ in range(int(seconds // STEP)):
            self.now += STEP
            if self.reporter:
                await self.reporter.report_if_due()
            await self.writer._check({0: self})

    def alarmed(self):
        return [alarm.key for alarm in self.engine.recent_alarms]

    def send(self, batch, source, first, feed):
        self.append(pack(Packed(source, first + np.arange(len(batch)), batch, feed=feed)))

    def report(self, report):
        self.append(pack_report(report, RecordLimit()))

    report_last = report

    def append(self, records):
        for record in records:
            self.log.append(ReceivedRecord(len(self.log), record, self.now))
            self.applier.apply(self.engine, self.log[-1:])

    async def append_all(self, records):
        self.append(record.value for record in records)

    async def partitions_of(self, topics):
        return []

    async def ends_of_records(self, places):
        return {}

    async def end_offsets(self, topic, numbers):
        return {0: 0}


async def started(monkeypatch, delay=0):
    cluster = Cluster(monkeypatch, delay)
    for name in cluster.hearings:
        await cluster.deliver(name, steady(name, START))
    await cluster.run_for(MINUTE)
    return cluster


def test_a_failing_feed_puts_off_its_own_keys_silence_and_no_other(monkeypatch, caplog):
    async def run():
        limit, cluster = limit_at(START), await started(monkeypatch)
        cluster.failing = {"a"}
        await cluster.run_for(limit + 5 * MINUTE)
        assert cluster.alarmed() == ["b"]
        assert cluster.context.health.sources_up == {"a": False, "b": True}
        cluster.failing = set()
        await cluster.run_for(limit - 3 * MINUTE)
        assert cluster.alarmed() == ["b"]
        await cluster.run_for(5 * MINUTE)
        assert cluster.alarmed() == ["b", "a"]
        assert caplog.text.count("is not heard") == 1
        reports = sum(isinstance(unpack(each.record), SourceReport) for each in cluster.log)
        assert reports < 15 + (cluster.now - START) / 30

    asyncio.run(run())


def test_a_dead_producer_is_no_silence_even_when_its_events_resume(monkeypatch):
    async def run():
        cluster = await started(monkeypatch)
        cluster.reporter = None
        await cluster.run_for(2 * limit_at(START))
        assert cluster.context.health.sources_up == {"a": False, "b": False}
        # Neither remembers anything but what the log and the checkpoint hold.
        cluster.start_worker()
        cluster.start_producer()
        cluster.now += 10 * GAP
        resumed = ratings_at("a", cluster.now - np.arange(2)[::-1])
        await cluster.deliver("a", resumed)
        await cluster.run_for(MINUTE)
        assert cluster.alarmed() == []

        replayed, unaware = Engine(SETTINGS), Engine(SETTINGS)
        cluster.applier.apply(replayed, cluster.log)
        assert list(replayed.states()) == list(cluster.engine.states())
        assert not replayed.recent_alarms
        unaware.apply(steady("a", START))
        assert unaware.apply(resumed).alarms, "without the reports, the gap is a silence"

    asyncio.run(run())


def test_a_store_that_publishes_late_is_waited_for_but_not_again_by_a_new_worker(monkeypatch):
    async def run():
        limit, delay = limit_at(START), 30 * MINUTE
        cluster = await started(monkeypatch, delay)
        await cluster.run_for(limit + delay - 3 * MINUTE)
        assert cluster.alarmed() == []
        cluster.start_worker()
        await cluster.run_for(5 * MINUTE)
        assert cluster.alarmed() == ["a", "b"]

    asyncio.run(run())


def test_a_feed_that_was_given_up_is_no_fault_for_ever(monkeypatch):
    async def run():
        cluster = await started(monkeypatch)
        cluster.reporter, cluster.now = None, START + 8 * DAY
        await cluster.run_for(MINUTE)
        assert (cluster.context.health.sources_up, cluster.alarmed()) == ({}, [])

    asyncio.run(run())


def test_a_report_of_many_feeds_is_cut_to_fit_the_topic():
    times = np.random.default_rng(0).integers(0, START * SECOND, (500, 2)).tolist()
    report = SourceReport(time=1, heard={f"steam:{n}": span for n, span in enumerate(times)})
    report.ended = [f"x:{span[0]}" for span in times]
    (limit := RecordLimit()).note_refusal(4_000)
    records = list(pack_report(report, limit))
    assert max(map(len, records)) <= 2_000
    assert {n: span for each in records for n, span in unpack(each).heard.items()} == report.heard
    assert sorted(n for each in records for n in unpack(each).ended) == sorted(report.ended)
    limit.note_refusal(50)
    with pytest.raises(InputError, match="takes no record"):
        list(pack_report(report, limit))


@pytest.mark.parametrize("has_neighbour", [False, True])
@pytest.mark.parametrize("restarts", [False, True])
def test_a_report_that_precedes_its_feeds_first_events_counts(has_neighbour, restarts):
    engine, back = Engine(SETTINGS), START + round(3 * limit_at(START))

    def report(at):
        engine.apply_clock(SourceReport(time=at * SECOND, heard={"feed": (at * SECOND,) * 2}))

    if has_neighbour:
        engine.apply(ratings_at("other", [START - 1]), source="feed")
    report(START)
    if restarts:
        engine, _ = load_snapshot(save_snapshot(engine, {}), SETTINGS)
    engine.apply(steady("a", START), source="feed")
    report(back)
    assert engine.apply(ratings_at("a", [back, back + 1]), source="feed").alarms == []


def test_a_feed_that_ends_is_no_fault_and_no_silence_while_the_others_go_on(monkeypatch):
    async def run():
        cluster = await started(monkeypatch)
        await cluster.deliver("a", ratings_at("a", [cluster.now]), then_ends=True)
        cluster.start_worker()
        await cluster.run_for(limit_at(START) + 5 * MINUTE)
        assert (cluster.context.health.sources_up, cluster.alarmed()) == ({"b": True}, ["b"])

    asyncio.run(run())


@pytest.mark.parametrize("is_clean", [True, False])
def test_a_producer_that_is_told_to_stop_is_not_missed_but_one_that_fails_is(monkeypatch, is_clean):
    async def run():
        cluster, work = await started(monkeypatch), asyncio.Future()
        producing = asyncio.create_task(cluster.reporter.during(work))
        await asyncio.sleep(0)
        if is_clean:
            producing.cancel()
        else:
            work.set_exception(InputError("the token is refused"))
        with pytest.raises(asyncio.CancelledError if is_clean else InputError):
            await producing
        cluster.reporter = None
        await cluster.run_for(5 * MINUTE)
        assert cluster.context.health.sources_up == ({} if is_clean else {"a": False, "b": False})
        cluster.start_producer()
        await cluster.run_for(MINUTE)
        assert cluster.context.health.sources_up == {"a": True, "b": True}

    asyncio.run(run())


def test_a_feed_that_is_catching_up_is_up_until_it_fails_or_takes_for_ever(monkeypatch):
    async def run():
        cluster, health = await started(monkeypatch), SourceHealth()
        cluster.failing = {"a", "b"}
        for is_well, passed, is_up in (
            (True, 0, True),
            (False, 0, False),
            (True, 5, True),
            (True, 1, False),
        ):
            health.is_up = is_well
            cluster.now += passed * HOUR
            cluster.start_producer(health)
            cluster.start_worker()
            await cluster.run_for(5 * MINUTE)
            assert cluster.context.health.sources_up == {"a": is_up, "b": is_up}
        assert cluster.alarmed() == []

    asyncio.run(run())


def test_a_feed_that_resumes_is_soon_reported_without_the_others(monkeypatch):
    async def run():
        cluster = await started(monkeypatch)
        cluster.failing = {"a"}
        await cluster.run_for(MINUTE)
        cluster.failing, before = set(), len(cluster.log)
        for _ in range(60):
            cluster.now += 1
            await cluster.reporter.report_if_due()
        named = [name for each in cluster.log[before:] for name in unpack(each.record).heard]
        assert named.count("b") == 2
        assert 5 <= named.count("a") <= 8

    asyncio.run(run())
