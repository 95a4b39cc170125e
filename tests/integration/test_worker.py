"""`produce`, Apache Kafka and a Faust `worker` must give what `scan` gives."""

import json
import time
from contextlib import closing

import pytest
from kafka import KafkaAdminClient, KafkaProducer

from crowdshift.producers.simulators import SIMULATORS
from crowdshift.streams.kafka.checkpoints import chunks_of
from tests.faults.incidents import incident_figures, reviews
from tests.integration.scanned import Scanned, applied, in_this_process, produce, read_topic
from tests.servers.kafka import kafka_broker
from tests.servers.processes import COMMAND, crowdshift, free_port, running, wait_until
from tests.servers.prometheus import prometheus
from tests.servers.service import service
from tests.shared_data import shared_file

pytestmark = pytest.mark.integration


def send_raw(broker, topic, key, value):
    with closing(KafkaProducer(bootstrap_servers=broker)) as producer:
        producer.send(topic, value, key, partition=0).get()


def test_real_ratings_reach_prometheus(tmp_path, on_kafka):
    file = shared_file("ratings/steam-spacebase.csv")
    scanned, started = Scanned.of(file), time.time()
    with (
        service(tmp_path, "worker", *on_kafka) as worker,
        prometheus(tmp_path, worker.port) as query,
    ):
        worker.wait_until_ready()
        produce(file, on_kafka)
        scanned.assert_reached_by(worker)

        alarms = f'crowdshift_alarms_total{{monitor="ratings"}} == {scanned.states[0]["alarms"]}'
        wait_until(lambda: query(alarms), "Prometheus to scrape the alarms")
        labels = 'monitor="ratings",key="Spacebase DF-9"'
        (alarmed,) = query(f"crowdshift_last_alarm_timestamp_seconds{{{labels}}}")
        assert started < float(alarmed["value"][1]) < time.time()
        (error,) = query(f'crowdshift_tracking_error{{{labels},against="prediction"}}')
        assert float(error["value"][1]) == pytest.approx(scanned.states[0]["tracking_error"])


def test_every_monitor_gives_the_same_on_both_runtimes(tmp_path, on_kafka):
    files = [tmp_path / f"{name}.jsonl" for name in SIMULATORS]
    with service(tmp_path, "worker", *on_kafka, "--checkpoint-seconds", 0.5) as worker:
        for file in files:
            file.write_text(in_this_process("simulate", file.stem))
            produce(f"simulate:{file.stem}", on_kafka)
        files.append(tmp_path / "reviews.jsonl")
        files[-1].write_text("".join(f"{json.dumps(event)}\n" for event in reviews(seed=0)))
        produce(files[-1], on_kafka)
        scanned = Scanned.of(*files)
        assert all(incident_figures(scanned.incidents).values())
        scanned.assert_reached_by(worker)
        wait_until(lambda: not worker.metric("crowdshift_checkpoint_age_seconds"), "checkpoints")
        assert worker.stop() == 0
    with service(tmp_path, "worker", *on_kafka) as successor:
        scanned.assert_reached_by(successor)
        assert applied(successor) == 0


def test_repeated_input_and_foreign_records_do_no_harm(tmp_path, broker, prefix, on_kafka, thirds):
    files, scanned = thirds
    produce(files[0], on_kafka)
    send_raw(broker, f"{prefix}.packed", None, b"not a packed record")
    send_raw(broker, f"{prefix}.packed", b"a tombstone", None)
    with service(tmp_path, "worker", *on_kafka) as worker:
        worker.wait_until_ready()
        produce(files[0], [*on_kafka, "--key", "key"])
        send_raw(broker, f"{prefix}.packed", None, b"")
        produce(files[1], on_kafka)
        assert crowdshift("produce", "-", *on_kafka, stdin=files[2].read_text()).returncode == 0
        scanned.assert_reached_by(worker)
        assert worker.metric("crowdshift_duplicate_events_total") == 6_000
        assert worker.metric("crowdshift_rejected_events_total") == 3
        wait_until(lambda: len(read_topic(broker, f"{prefix}.dead-letters")) == 3, "dead letters")


def test_state_survives_a_stop_a_torn_checkpoint_and_a_kill(
    tmp_path, broker, prefix, on_kafka, thirds
):
    files, scanned = thirds
    seldom = [*on_kafka, "--checkpoint-seconds", 3_600]
    produce(files[0], on_kafka)
    with service(tmp_path, "worker", *seldom) as worker:
        worker.wait_until_ready()
        assert worker.stop() == 0
        assert "Traceback" not in worker.log.read_text()
    send_raw(broker, f"{prefix}.state", *chunks_of(bytes(2_000_000))[0])

    with service(tmp_path, "worker", *seldom) as worker:
        worker.wait_until_ready()
        assert applied(worker) == 0, "the checkpoint spares a replay"
        produce(files[1], on_kafka)
        wait_until(lambda: applied(worker) == 6_000, "the second part")
        # Long enough for Faust to commit offsets that no checkpoint backs.
        time.sleep(4)
        worker.process.kill()

    produce(files[2], on_kafka)
    with service(tmp_path, "worker", *seldom) as worker:
        scanned.assert_reached_by(worker)
        assert applied(worker) == 12_000
        assert worker.stop() == 0
    published = {
        record.key.decode(): json.loads(record.value)
        for record in read_topic(broker, f"{prefix}.alarms")
    }
    assert published == {alarm["id"]: alarm for alarm in scanned.alarms}
    assert len(read_topic(broker, f"{prefix}.alarms")) == len(published), "a replay repeats none"


def test_workers_share_the_keys_and_take_over(tmp_path, on_kafka, thirds):
    files, scanned = thirds
    seldom = [*on_kafka, "--checkpoint-seconds", 3_600]
    produce(files[0], on_kafka)
    with service(tmp_path, "worker", *seldom) as first:
        first.wait_until_ready()
        with service(tmp_path, "worker", *seldom) as second:
            second.wait_until_ready()
            wait_until(lambda: first.metric("crowdshift_partitions") == 2, "the rebalance")
            produce(files[1], on_kafka)
            wait_until(lambda: applied(first) + applied(second) >= 12_000, "the second part")
            taken_over = applied(second)
            assert 0 < taken_over < 6_000
            assert second.stop() == 0
        produce(files[2], on_kafka)
        scanned.assert_reached_by(first)
        assert applied(first) + taken_over == 18_000, "a hand-over replays nothing"


@pytest.mark.slow
def test_state_that_does_not_fit_is_refused_with_the_remedy(
    tmp_path, broker, prefix, on_kafka, thirds
):
    produce(thirds[0][0], on_kafka)
    with service(tmp_path, "worker", *on_kafka) as worker:
        worker.wait_until_ready()
        worker.stop()
    in_this_process("fit", thirds[0][0], "--output", tmp_path / "model.toml")
    refused = crowdshift("worker", *on_kafka, "--port", 0, "--config", tmp_path / "model.toml")
    assert refused.returncode == 2
    assert "set it back" in refused.stderr
    assert "Traceback" not in refused.stderr

    with closing(KafkaAdminClient(bootstrap_servers=broker)) as admin:
        admin.create_partitions({f"{prefix}.packed": 6})
        topic = [f"{prefix}.packed"]
        wait_until(lambda: len(admin.describe_topics(topic)[0]["partitions"]) == 6, "partitions")
    refused = crowdshift("produce", thirds[0][1], *on_kafka)
    assert refused.returncode == 2
    assert "--topic-prefix" in refused.stderr


@pytest.mark.slow
def test_a_packed_topic_that_is_made_anew_is_refused(tmp_path, broker, prefix, on_kafka, thirds):
    files, topic = thirds[0], f"{prefix}.packed"
    with (
        service(tmp_path, "worker", *on_kafka, "--checkpoint-seconds", 0.1) as worker,
        closing(KafkaAdminClient(bootstrap_servers=broker)) as admin,
    ):
        produce(files[0], on_kafka)
        wait_until(lambda: applied(worker) == 6_000, "the first part")
        wait_until(lambda: not worker.metric("crowdshift_checkpoint_age_seconds"), "checkpoints")
        admin.delete_topics([topic])
        wait_until(lambda: topic not in admin.list_topics(), "the topic to go")
        admin.create_topics({topic: {"num_partitions": 4}})
        assert worker.process.wait(90) == 2
        assert "made anew" in worker.log.read_text()
    # With as many records as before, offsets alone would not show it.
    produce(files[1], on_kafka)
    refused = crowdshift("worker", *on_kafka, "--port", 0)
    assert refused.returncode == 2
    assert f"delete {prefix}.state too" in refused.stderr


@pytest.mark.slow
def test_a_worker_waits_for_its_broker_and_can_stop_without_it(tmp_path, thirds):
    files, scanned = thirds
    port = free_port()
    on_kafka = ["--broker", f"127.0.0.1:{port}"]
    with service(tmp_path, "worker", *on_kafka) as worker:
        failed = crowdshift("produce", files[0], *on_kafka)
        assert failed.returncode == 1
        assert failed.stderr.splitlines()[-1].endswith(
            f"no Kafka broker answers at 127.0.0.1:{port}"
        )
        wait_until(lambda: "no Kafka broker" in worker.get("/readyz")[1], "the outage to show")
        assert worker.get("/healthz")[0] == 200
        with kafka_broker(tmp_path, port):
            worker.wait_until_ready()
            for file in files:
                produce(file, on_kafka)
            scanned.assert_reached_by(worker)
        assert worker.log.read_text().count("no Kafka broker") == 1
        wait_until(lambda: "does not answer" in worker.get("/readyz")[1], "the second outage")
        assert worker.stop() == 0
        assert "Traceback" not in worker.log.read_text()


@pytest.mark.slow
def test_a_followed_source_that_is_killed_and_restarted_counts_once(tmp_path, on_kafka):
    run = ["--events", 400_000, "--keys", 4]
    command = ["produce", "simulate:ratings", *run, "--follow", "--state", tmp_path / "state"]
    cursors = tmp_path / "state" / "cursors.json"
    with running([*COMMAND, *command, *on_kafka], tmp_path / "produce.log"):
        wait_until(lambda: cursors.exists() and '"events"' in cursors.read_text(), "a cursor")
    # As if the crash had come between the broker's answer and the saving of the cursor.
    saved = json.loads(cursors.read_text())
    for place in saved["feeds"].values():
        place["published"] = place["cursor"]["events"] = 1_000
    cursors.write_text(json.dumps(saved))
    assert crowdshift(*command, *on_kafka).returncode == 0
    with service(tmp_path, "worker", *on_kafka) as worker:
        worker.wait_until_ready()
        assert applied(worker) == 400_000
        assert worker.metric("crowdshift_duplicate_events_total") > 0
