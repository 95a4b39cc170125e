"""Topics that take only small records, and topics' replicas."""

import json
import random
from contextlib import closing

import pytest
from kafka import KafkaAdminClient, KafkaProducer
from kafka.admin import ConfigResource

from crowdshift.streams.errors import InputError
from crowdshift.streams.kafka import topics
from crowdshift.streams.settings import KafkaSettings
from tests.integration.scanned import produce, read_topic
from tests.servers.service import service

pytestmark = pytest.mark.integration

LIMIT = 3_000


@pytest.mark.slow
def test_nothing_is_lost_when_limits_are_lowered(tmp_path, broker, prefix, on_kafka, thirds):
    files, scanned = thirds
    noise = random.Random(0).randbytes(4 * LIMIT)
    text = "".join(map(chr, random.Random(0).choices(range(0x20000, 0x2A000), k=2_000)))
    oversized = {"kind": "rating", "key": "a", "time": 0, "value": 3, "text": text}
    with service(tmp_path, "worker", *on_kafka) as worker:
        worker.wait_until_ready()
        with closing(KafkaAdminClient(bootstrap_servers=broker)) as admin:
            admin.alter_configs(
                [
                    ConfigResource("topic", f"{prefix}.{name}", {"max.message.bytes": str(LIMIT)})
                    for name in ("packed", "state", "alarms", "dead-letters", "notes")
                ]
            )
        produce(files[0], on_kafka)
        produce(files[1], on_kafka)
        with closing(KafkaProducer(bootstrap_servers=broker)) as producer:
            for line in [
                noise,
                json.dumps(oversized).encode(),
                *files[2].read_bytes().split(b"\n"),
            ]:
                producer.send(f"{prefix}.events", line, b"one", partition=0)
            producer.flush()
        scanned.assert_reached_by(worker)
        assert worker.stop() == 0
        for name in "packed", "state":
            assert worker.log.read_text().count(f"{prefix}.{name} refuses a record") == 1
    letters = [json.loads(each.value) for each in read_topic(broker, f"{prefix}.dead-letters")]
    assert letters[0]["truncated"]
    assert {letter["offset"] for letter in letters} == {0, 1}
    written = {each.key.decode() for each in read_topic(broker, f"{prefix}.alarms")}
    assert written == {alarm["id"] for alarm in scanned.alarms}
    with service(tmp_path, "worker", *on_kafka) as worker:
        worker.wait_until_ready()
        assert [
            worker.state(one["monitor"], one["key"]) for one in scanned.states
        ] == scanned.states
        assert worker.metric("crowdshift_latency_seconds_count") == 0, "nothing was replayed"


def test_more_replicas_than_brokers_are_refused(broker, prefix):
    with pytest.raises(InputError, match=r"--replicas: .* with 2 replicas"):
        topics.ensure_topics(KafkaSettings(broker=broker, topic_prefix=prefix, replicas=2))


def test_a_larger_cluster_is_asked_for_three_replicas(broker, prefix, monkeypatch, caplog):
    monkeypatch.setattr(topics, "_count_brokers", lambda _: 5)
    topics.ensure_worker_topics(KafkaSettings(broker=broker, topic_prefix=prefix, partitions=1))
    assert f"will not create {prefix}.state with 3 replicas" in caplog.text
    assert f"{prefix}.state has one replica on a cluster of 5" in caplog.text
