"""SASL and TLS against a real broker that has a listener for each way in."""

import json
import subprocess
from contextlib import closing

import pytest
from kafka import KafkaProducer

from tests.integration.scanned import applied, produce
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
  org.apache.kafka.common.security.plain.PlainLoginModule required user_crowd="{password}";
listener.name.sasl_ssl.sasl.enabled.mechanisms=SCRAM-SHA-512
listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config=\\
  org.apache.kafka.common.security.scram.ScramLoginModule required;
ssl.keystore.type=PEM
ssl.keystore.location={{folder}}/both.pem
ssl.truststore.type=PEM
ssl.truststore.location={{folder}}/cert.pem
listener.name.ssl.ssl.client.auth=required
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


def test_a_wrong_password_or_an_unknown_certificate_is_named(secured):
    wrong = {"CROWDSHIFT_SASL_PASSWORD": "a-wrong-guess"}
    refused = crowdshift("worker", "--port", 0, *secured["sasl"], **wrong)
    assert refused.returncode == 2
    assert "refuses the login" in refused.stderr
    assert "a-wrong-guess" not in refused.stderr

    refused = crowdshift("produce", "simulate:ratings", *secured["tls"][:2], "--tls")
    assert refused.returncode == 2
    assert "is not trusted" in refused.stderr
