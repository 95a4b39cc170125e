"""Topics with one JSON event a record, written as any Kafka client would."""

import asyncio
import base64
import json
import random
from contextlib import closing
from types import SimpleNamespace

import pytest
from aiokafka import AIOKafkaConsumer
from aiokafka.errors import UnknownTopicOrPartitionError
from kafka import KafkaAdminClient, KafkaProducer

from crowdshift.streams.kafka.reading_places import ReadingPlaces
from crowdshift.streams.kafka.topics import Topic
from tests.integration.scanned import applied, produce, read_topic
from tests.servers.processes import wait_until
from tests.servers.service import service

pytestmark = pytest.mark.integration


def lines_of(file):
    return file.read_bytes().splitlines()


def send(broker, topic, lines, keyed=False, partitions=None, **options):
    with closing(KafkaProducer(bootstrap_servers=broker, linger_ms=5, **options)) as producer:
        chance, count = random.Random(0), partitions or len(producer.partitions_for(topic))
        sent = [
            producer.send(topic, line, json.loads(line)["key"].encode())
            if keyed
            else producer.send(topic, line, partition=chance.randrange(count))
            for line in lines
        ]
        return [future.get() for future in sent]


def create(broker, topic, partitions, configs=None):
    with closing(KafkaAdminClient(bootstrap_servers=broker)) as admin:
        admin.create_topics({topic: {"num_partitions": partitions, "configs": configs or {}}})
        admin.wait_for_topics([topic], 120_000)


def rating(key, second, **fields):
    return json.dumps({"kind": "rating", "key": key, "time": second, "value": 4} | fields).encode()


def test_keyed_unkeyed_and_packed_events_give_what_scan_gives(
    tmp_path, broker, prefix, on_kafka, thirds
):
    files, scanned = thirds
    topic = f"{prefix}-reviews"
    create(broker, topic, 5)
    # A backlog with no keys, so that each product's events lie in every partition.
    send(broker, topic, lines_of(files[0]), compression_type="gzip")
    with service(tmp_path, "worker", *on_kafka, "--topics", topic) as worker:
        wait_until(lambda: worker.get("/readyz")[0] == 200 and applied(worker) == 6_000, "part 1")
        produce(files[1], on_kafka)
        send(broker, topic, lines_of(files[2]), keyed=True)
        scanned.assert_reached_by(worker)
        wait_until(lambda: not worker.metric("crowdshift_plain_lag_records"), "no lag")


def test_bad_records_become_dead_letters_and_hold_nothing_up(tmp_path, broker, prefix, on_kafka):
    topic = f"{prefix}.events"
    bad = {
        b"{not json": "malformed",
        b"\xff\xfe\x00": "malformed",
        b"[" * 900_000: "malformed",
        b"": "malformed",
        rating("kettle", "soon"): "bad_time",
        rating("kettle", 1, kind="review"): "bad_kind",
        rating("kettle", 1, value=11): "bad_value",
        rating("kettle", "2999-01-01"): "future_time",
    }
    post = {"kind": "sentiment", "key": "tea", "time": 5, "text": "What a lovely cup of tea"}
    good = [json.dumps(post, indent=2).encode(), *(rating("kettle", s) for s in range(20))]
    with service(tmp_path, "worker", *on_kafka, "--scale", "1:5") as worker:
        worker.wait_until_ready()
        places = send(broker, topic, [*bad, *good])
        wait_until(lambda: applied(worker) == len(good), "the good records")
        wait_until(lambda: len(read_topic(broker, f"{prefix}.dead-letters")) == len(bad), "letters")
        assert worker.metric("crowdshift_rejected_events_total") == len(bad)
        assert worker.state("sentiment", "tea")["events"] == 1
    letters = [json.loads(record.value) for record in read_topic(broker, f"{prefix}.dead-letters")]
    by_place = {(one["topic"], one["partition"], one["offset"]): one for one in letters}
    found = [by_place[topic, place.partition, place.offset] for place in places[: len(bad)]]
    assert [letter["reason"] for letter in found] == list(bad.values())
    assert found[0]["record"] == "{not json"
    assert base64.b64decode(found[1]["record_base64"]) == b"\xff\xfe\x00"
    assert found[2]["truncated"]
    assert "'soon'" in found[4]["message"]
    assert json.loads(found[6]["record"])["value"] == 11


def test_a_slow_scorer_holds_up_no_probe_and_no_stop(
    tmp_path, broker, prefix, on_kafka, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "slow.py").write_text(
        "import time\ndef score(text):\n    time.sleep(0.05)\n    return 1\n"
    )
    create(broker, topic := f"{prefix}.events", 4)
    post = {"kind": "sentiment", "key": "tea", "time": 5}
    posts = [json.dumps(post | {"text": f"cup {number}"}).encode() for number in range(2_000)]
    send(broker, topic, posts)
    with service(tmp_path, "worker", *on_kafka, "--scorer", "slow:score") as worker:
        worker.wait_until_ready()
        wait_until(lambda: applied(worker), "the first posts")
        assert applied(worker) < len(posts)
        assert worker.stop() == 0


def test_records_may_be_compressed_in_any_of_kafkas_ways(tmp_path, broker, prefix, on_kafka):
    codecs = ("snappy", "lz4", "zstd")
    for codec in codecs:
        # The broker compresses them, with the code of Kafka's own clients.
        create(broker, f"{prefix}-{codec}", 1, {"compression.type": codec})
        send(broker, f"{prefix}-{codec}", [rating(codec, second) for second in range(50)])
    topics = ",".join(f"{prefix}-{codec}" for codec in codecs)
    with service(tmp_path, "worker", *on_kafka, "--topics", topics) as worker:
        worker.wait_until_ready()
        wait_until(lambda: applied(worker) == 50 * len(codecs), "every record")


def test_a_topic_may_be_transactional_grow_and_be_made_anew(tmp_path, broker, prefix, on_kafka):
    topic = f"{prefix}.events"
    with (
        service(tmp_path, "worker", *on_kafka) as worker,
        closing(KafkaAdminClient(bootstrap_servers=broker)) as admin,
    ):
        worker.wait_until_ready()
        with closing(KafkaProducer(bootstrap_servers=broker, transactional_id=prefix)) as producer:
            producer.init_transactions()
            for key, end in ("no", producer.abort_transaction), ("a", producer.commit_transaction):
                producer.begin_transaction()
                for second in range(10):
                    producer.send(topic, rating(key, second), partition=second % 4).get()
                end()
        wait_until(lambda: applied(worker) == 10, "the committed transaction")
        assert worker.state("ratings", "no") is None

        admin.create_partitions({topic: 6})
        wait_until(lambda: len(admin.describe_topics([topic])[0]["partitions"]) == 6, "partitions")
        send(broker, topic, [rating("a", second) for second in range(10, 70)])
        wait_until(lambda: applied(worker) == 70, "the new partitions")

        before = admin.describe_topics([topic])[0]["topic_id"]
        admin.delete_topics([topic])

        def recreated_error():
            (found,) = admin.describe_topics([topic])
            return found["partitions"] and found["topic_id"] != before

        wait_until(recreated_error, "the worker to create the topic")
        send(broker, topic, [rating("a", second) for second in range(70, 100)])
        wait_until(lambda: applied(worker) == 100, "the new topic's records")
        assert worker.metric("crowdshift_plain_gaps_total") == 1
        assert f"{topic}: the topic was deleted and made anew" in worker.log.read_text()


def test_a_commit_to_a_deleted_topic_fails_and_is_not_tried_for_ever(broker, prefix):
    topic = f"{prefix}-reviews"
    create(broker, topic, 1)

    async def no_commits(*_):
        return {}

    async def commit_after_deletion():
        kafka = SimpleNamespace(intake_group=prefix)
        context = SimpleNamespace(kafka=kafka, log=SimpleNamespace(commits=no_commits))
        places = ReadingPlaces(topic, context, {})
        async with AIOKafkaConsumer(
            bootstrap_servers=broker,
            group_id=prefix,
            enable_auto_commit=False,
            metadata_max_age_ms=200,
        ) as consumer:
            await places.begin(Topic(topic, 1, ""))
            await places.resume(consumer, [0])
            await places.commit(consumer, "")
            with closing(KafkaAdminClient(bootstrap_servers=broker)) as admin:
                admin.delete_topics([topic])
                wait_until(lambda: topic not in admin.list_topics(), "the deletion")
            with pytest.raises(UnknownTopicOrPartitionError):
                await asyncio.wait_for(places.commit(consumer, ""), 60)

    asyncio.run(commit_after_deletion())
