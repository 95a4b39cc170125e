"""Plain topics that workers share, and plain topics that lose records."""

import asyncio
import json
import os
from contextlib import ExitStack, closing

import numpy as np
import pytest
from aiokafka import TopicPartition
from aiokafka.errors import GroupLoadInProgressError, KafkaError
from aiokafka.protocol.commit import OffsetFetchRequest
from kafka import KafkaAdminClient

from crowdshift.streams.events.batch import Batch
from crowdshift.streams.kafka.log import OutgoingRecord, open_log
from crowdshift.streams.kafka.packed import Packed, by_partition, pack
from crowdshift.streams.kafka.topics import ensure_topics, identity_of
from crowdshift.streams.settings import KafkaSettings
from tests.integration.scanned import applied
from tests.integration.test_plain_topics import create, lines_of, rating, send
from tests.servers.kafka import Broker
from tests.servers.processes import wait_until
from tests.servers.service import service

pytestmark = pytest.mark.integration


def with_log(broker, action):
    async def run():
        async with open_log(KafkaSettings(broker=broker)) as log:
            return await action(log)

    return asyncio.run(run())


def test_a_keyed_topic_is_shared_until_a_key_strays(tmp_path, broker, prefix, on_kafka, thirds):
    (files, scanned), topic = thirds, f"{prefix}.events"
    places = [TopicPartition(topic, number) for number in range(4)]

    def have_read(records, plan):
        commits = with_log(broker, lambda log: log.commits(f"{prefix}.intake", places)).values()
        plans = {json.loads(commit.metadata)["plan"] for commit in commits}
        return plans == {plan} and sum(commit.offset for commit in commits) == records

    with (
        service(tmp_path, "worker", *on_kafka) as first,
        service(tmp_path, "worker", *on_kafka) as second,
    ):
        for worker in first, second:
            worker.wait_until_ready()
        wait_until(lambda: first.metric("crowdshift_partitions") == 2, "the workers to meet")
        send(broker, topic, lines_of(files[0]), keyed=True)
        wait_until(lambda: have_read(6_000, "murmur2/4"), "the topic to be shared")
        send(broker, topic, lines_of(files[1]), keyed=True)
        wait_until(lambda: have_read(12_000, "murmur2/4"), "both shares")
        # In one partition, their order does not rest on how evenly they are sent.
        send(broker, topic, lines_of(files[2]), partitions=1)
        wait_until(lambda: have_read(18_000, ""), "the topic to be merged again")
        scanned.assert_reached_by(first, second)
        assert not sum(each.metric("crowdshift_plain_gaps_total") for each in (first, second))


@pytest.mark.slow
def test_records_that_the_broker_lost_are_reported(tmp_path, broker, prefix, on_kafka):
    create(broker, topic := f"{prefix}.events", 1)
    send(broker, topic, [rating("a", second) for second in range(10)])
    with service(tmp_path, "worker", *on_kafka) as worker:
        worker.wait_until_ready()
        wait_until(lambda: applied(worker) == 10, "the first records")
        assert worker.stop() == 0
    send(broker, topic, [rating("a", second) for second in range(10, 30)])
    with_log(broker, lambda log: log.delete_before(topic, 0, 25))
    with closing(KafkaAdminClient(bootstrap_servers=broker)) as admin:
        admin.delete_groups([f"{prefix}.intake"])
    with service(tmp_path, "worker", *on_kafka) as worker:
        worker.wait_until_ready()
        wait_until(lambda: worker.state("ratings", "a")["events"] == 15, "the records that remain")
        assert worker.metric("crowdshift_plain_gaps_total") == 1
        assert "deleted records 10 to 24, which may not have been read" in worker.log.read_text()


@pytest.mark.slow
def test_a_running_worker_outlasts_a_broker_that_loses_the_end_of_its_log(tmp_path):
    broker, topic = Broker(tmp_path, heap="256m"), "crowdshift.events"
    segment = broker.data / f"{topic}-0" / f"{0:020}.log"
    with ExitStack() as stack:
        stack.callback(broker.kill)
        broker.start()
        create(broker.address, topic, 1)
        worker = stack.enter_context(service(tmp_path, "worker", "--broker", broker.address))
        send(broker.address, topic, [rating("a", second) for second in range(10)])
        flushed = segment.stat().st_size
        send(broker.address, topic, [rating("a", second) for second in range(10, 30)])
        wait_until(lambda: applied(worker) == 30, "the first records")
        # As a power cut does to what was not yet on the disk.
        broker.kill()
        os.truncate(segment, flushed)
        broker.start()
        wait_until(lambda: worker.metric("crowdshift_plain_gaps_total") == 1, "the gap")
        send(broker.address, topic, [rating("a", second) for second in range(30, 35)])
        wait_until(lambda: applied(worker) == 35, "the next records")
        assert "it ends at 10, but 30 was reached" in worker.log.read_text()


def test_a_refusal_to_tell_a_group_s_offsets_is_not_taken_for_their_loss(broker, prefix):
    create(broker, topic := f"{prefix}.events", 1)
    places = [TopicPartition(topic, 0)]

    async def ask(log):
        send_request = log._admin._send_request

        async def as_a_new_coordinator(request, *node):
            answer = await send_request(request, *node)
            if isinstance(request, OffsetFetchRequest):
                answer.topics, answer.error_code = [], GroupLoadInProgressError.errno
            return answer

        log._admin._send_request = as_a_new_coordinator
        return await log.commits(f"{prefix}.intake", places)

    def is_refused():
        with pytest.raises(KafkaError) as refusal:
            with_log(broker, ask)
        return refusal.type is GroupLoadInProgressError

    # A new broker has no coordinator at all at first.
    wait_until(is_refused, "the refusal")


def test_what_follows_a_truncation_is_no_repeat(tmp_path, broker, prefix, on_kafka):
    create(broker, topic := f"{prefix}.events", 1)
    ensure_topics(settings := KafkaSettings(broker=broker, topic_prefix=prefix, partitions=4))
    # Thirty records were packed, as by an earlier release, and the broker has only ten of them.
    send(broker, topic, [rating("a", second) for second in range(10)])
    offsets, source = np.arange(30), f"{topic}/{identity_of(settings, topic)}"
    batch = Batch.of(kind="rating", key="a", time=offsets, value=np.full(30, 4.0))
    ((number, events),) = by_partition(Packed(source, offsets, batch, topic, offsets * 0), 4)
    record = OutgoingRecord(settings.packed_topic, number, None, next(pack(events)))
    with_log(broker, lambda log: log.append_all([record]))
    with service(tmp_path, "worker", *on_kafka) as worker:
        worker.wait_until_ready()
        wait_until(lambda: worker.metric("crowdshift_plain_gaps_total") == 1, "the gap")
        send(broker, topic, [rating("a", second) for second in range(30, 35)])
        wait_until(lambda: applied(worker) == 35, "the next records")
        assert "it ends at 10, but 30 was reached" in worker.log.read_text()
        assert not worker.metric("crowdshift_duplicate_events_total")
