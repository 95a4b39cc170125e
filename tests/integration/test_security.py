"""SASL, TLS and ACLs against a real broker that has a listener for each way in."""

import json
import re
import subprocess
from contextlib import closing

import pytest
from kafka import KafkaAdminClient, KafkaProducer
from kafka.admin import ACL, ACLOperation, ACLPermissionType, ResourcePattern, ResourceType

from crowdshift.streams.errors import InputError
from crowdshift.streams.kafka.topics import ensure_notes_topic, ensure_topics, ensure_worker_topics
from crowdshift.streams.settings import KafkaSettings
from tests.integration.scanned import applied, produce, read_topic
from tests.servers.kafka import kafka_broker
from tests.servers.processes import crowdshift, free_port, need, wait_until
from tests.servers.service import service

pytestmark = pytest.mark.integration

PASSWORD = "only-for-this-test"
SETTINGS = """
listeners=PLAINTEXT://127.0.0.1:{{port}},CONTROLLER://127.0.0.1:{{controller}},\\
  SASL_PLAINTEXT://127.0.0.1:{sasl},SASL_SSL://127.0.0.1:{both},SSL://127.0.0.1:{tls}
listener.security.protocol.map=CONTROLLER:PLAINTEXT,PLAINTEXT:PLAINTEXT,\\
  SASL_PLAINTEXT:SASL_PLAINTEXT,SASL_SSL:SASL_SSL,SSL:SSL
sasl.enabled.mechanisms=PLAIN,SCRAM-SHA-512
listener.name.sasl_plaintext.sasl.enabled.mechanisms=PLAIN
listener.name.sasl_plaintext.plain.sasl.jaas.config=\\
  org.apache.kafka.common.security.plain.PlainLoginModule required user_crowd="{password}" \\
  user_least="{password}" user_feeder="{password}";
listener.name.sasl_ssl.sasl.enabled.mechanisms=SCRAM-SHA-512
listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config=\\
  org.apache.kafka.common.security.scram.ScramLoginModule required;
ssl.keystore.type=PEM
ssl.keystore.location={{folder}}/both.pem
ssl.truststore.type=PEM
ssl.truststore.location={{folder}}/cert.pem
listener.name.ssl.ssl.client.auth=required
authorizer.class.name=org.apache.kafka.metadata.authorizer.StandardAuthorizer
super.users=User:ANONYMOUS;User:crowd;User:CN=test
"""


@pytest.fixture(scope="module")
def secured(tmp_path_factory):
    """The flags for each listener. One self-signed certificate serves broker and client."""
    folder = tmp_path_factory.mktemp("secured")
    cert, key = folder / "cert.pem", folder / "key.pem"
    request = "req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([need("openssl"), *request.split(), "-out", cert, "-keyout", key], check=True)
    (folder / "both.pem").write_text(key.read_text() + cert.read_text())
    ports = {name: free_port() for name in ("sasl", "both", "tls")}
    settings = SETTINGS.format(**ports, password=PASSWORD)
    user = ["--add-scram", f"SCRAM-SHA-512=[name=crowd,password={PASSWORD}]"]
    at = {name: ["--broker", f"127.0.0.1:{port}"] for name, port in ports.items()}
    login = ["--sasl-username", "crowd"]
    with kafka_broker(folder, settings=settings, formatting=user) as address:
        yield {
            "open": address,
            "sasl": [*at["sasl"], *login],
            "both": [*at["both"], *login, "--sasl-mechanism", "scram-sha-512", "--tls-ca", cert],
            "tls": [*at["tls"], "--tls-ca", cert, "--tls-cert", cert, "--tls-key", key],
        }


@pytest.mark.parametrize("way", ["sasl", "both", "tls"])
def test_producer_and_worker_log_in(tmp_path, secured, prefix, way):
    secret = tmp_path / "secret.toml"
    secret.write_text("" if way == "tls" else f'sasl_password = "{PASSWORD}"')
    flags = [*secured[way], "--topic-prefix", prefix, "--partitions", 2, "--config", secret]
    with service(tmp_path, "worker", *flags) as worker:
        produce("simulate:ratings", ["--events", 500, *flags])
        worker.wait_until_ready()
        with closing(KafkaProducer(bootstrap_servers=secured["open"])) as producer:
            event = {"kind": "rating", "key": "kettle", "time": 0, "value": 3}
            producer.send(f"{prefix}.events", json.dumps(event).encode()).get()
        wait_until(lambda: applied(worker) == 501, "packed and plain events")
        assert worker.stop() == 0
        assert PASSWORD not in worker.log.read_text()


@pytest.mark.slow
def test_a_wrong_password_or_an_unknown_certificate_is_named(secured):
    wrong = {"CROWDSHIFT_SASL_PASSWORD": "a-wrong-guess"}
    refused = crowdshift("worker", "--port", 0, *secured["sasl"], **wrong)
    assert refused.returncode == 2
    assert "refuses the login" in refused.stderr
    assert "a-wrong-guess" not in refused.stderr

    refused = crowdshift("produce", "simulate:ratings", *secured["tls"][:2], "--tls")
    assert refused.returncode == 2
    assert "is not trusted" in refused.stderr


NEEDED = [
    ("Read", "topic", "packed"),
    ("Read", "topic", "events"),
    ("Read", "topic", "state"),
    ("Write", "topic", "state"),
    ("Read", "topic", "alarms"),
    ("Write", "topic", "alarms"),
    ("Write", "topic", "dead-letters"),
    ("Read", "group", "workers"),
    ("Read", "group", "intake"),
]
WANTED = [
    ("Write", "topic", "packed"),
    ("Delete", "topic", "state"),
    ("Read", "topic", "notes"),
    ("Write", "topic", "notes"),
]


def grant(secured, prefix, user, rights, permission=ACLPermissionType.ALLOW):
    acls = [
        ACL(
            f"User:{user}",
            "*",
            ACLOperation[operation.upper()],
            permission,
            ResourcePattern(ResourceType[kind.upper()], f"{prefix}.{name}"),
        )
        for operation, kind, name in rights
    ]
    with closing(KafkaAdminClient(bootstrap_servers=secured["open"])) as admin:
        assert not admin.create_acls(acls)["failed"]


def make_topics(secured, prefix):
    settings = KafkaSettings(broker=secured["open"], topic_prefix=prefix, partitions=1)
    ensure_worker_topics(settings)
    ensure_notes_topic(settings)


def refusal(ensure, secured, prefix, user="least"):
    login = {"sasl_username": user, "sasl_password": PASSWORD}
    try:
        ensure(KafkaSettings(broker=secured["sasl"][1], topic_prefix=prefix, **login))
    except InputError as error:
        return str(error)
    return ""


def test_each_missing_right_is_named_until_it_is_granted(secured, prefix, caplog):
    assert f"lacks Write on the topic {prefix}.packed" in refusal(ensure_topics, secured, prefix)
    make_topics(secured, prefix)
    grant(secured, prefix, "least", [("Describe", "group", "workers")])
    for operation, kind, name in NEEDED:
        named = f"{operation}( and Write)? on the {kind} {prefix}.{name}"
        assert re.search(named, refusal(ensure_worker_topics, secured, prefix))
        grant(secured, prefix, "least", [(operation, kind, name)])
    wait_until(lambda: not refusal(ensure_worker_topics, secured, prefix), "the last right")
    assert f"lacks Write on the topic {prefix}.packed" in caplog.text
    assert f"lacks Delete on the topic {prefix}.state" in caplog.text


def test_a_topic_that_may_not_be_created_is_named(secured, prefix):
    grant(secured, prefix, "least", [("Write", "topic", "packed")])
    named = f"lacks Create on the topic {prefix}.packed"
    wait_until(lambda: named in refusal(ensure_topics, secured, prefix), "the refusal")


@pytest.mark.slow
def test_the_least_rights_are_enough_and_the_loss_of_one_is_told(tmp_path, secured, prefix):
    make_topics(secured, prefix)
    grant(secured, prefix, "least", NEEDED + WANTED)
    grant(secured, prefix, "feeder", [("Write", "topic", "packed")])
    (secret := tmp_path / "secret.toml").write_text(f'sasl_password = "{PASSWORD}"')
    flags = [*secured["sasl"][:2], "--topic-prefix", prefix, "--config", secret, "--sasl-username"]
    wait_until(lambda: not refusal(ensure_topics, secured, prefix, "feeder"), "the last right")
    feed = ["--events", 3_000, "--keys", 2, *flags, "feeder"]
    with service(tmp_path, "worker", *flags, "least") as worker:
        produce("simulate:ratings", feed)
        with closing(KafkaProducer(bootstrap_servers=secured["open"])) as producer:
            for record in b"nonsense", b'{"kind": "rating", "key": "a", "time": 0, "value": 3}':
                producer.send(f"{prefix}.events", record).get()
        wait_until(lambda: applied(worker) == 3_001, "packed and plain events")
        assert worker.stop() == 0
        assert not re.search("lacks|cannot|Authorization", worker.log.read_text())
    assert read_topic(secured["open"], f"{prefix}.alarms")
    assert read_topic(secured["open"], f"{prefix}.dead-letters")

    with service(tmp_path, "worker", *flags, "least", "--checkpoint-seconds", 0.2) as worker:
        worker.wait_until_ready()
        assert worker.state("ratings", "a")["events"] == 1
        grant(secured, prefix, "least", [("Write", "topic", "state")], ACLPermissionType.DENY)
        produce("simulate:ratings", [*feed, "--seed", 7])
        wait_until(lambda: worker.metric("crowdshift_task_failing_seconds"), "the metric")
        assert f"lacks Write on the topic {prefix}.state" in worker.log.read_text()
        grant(secured, prefix, "least", [("All", "group", "workers")], ACLPermissionType.DENY)
        assert worker.process.wait(60) == 2
        assert f"lacks Read on the group {prefix}.workers" in worker.log.read_text()
