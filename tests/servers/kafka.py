"""A real single-node Apache Kafka in KRaft mode, from the jars that `make kafka` fetches."""

import signal
import socket
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from tests.servers.processes import free_port, need, running, wait_until

JARS = Path(__file__).resolve().parents[2] / ".cache" / "kafka"
PROPERTIES = """
process.roles=broker,controller
node.id=1
controller.quorum.voters=1@127.0.0.1:{controller}
controller.listener.names=CONTROLLER
listeners=PLAINTEXT://127.0.0.1:{port},CONTROLLER://127.0.0.1:{controller}
advertised.listeners=PLAINTEXT://127.0.0.1:{port}
log.dirs={folder}/data
auto.create.topics.enable=false
offsets.topic.replication.factor=1
offsets.topic.num.partitions=1
transaction.state.log.replication.factor=1
transaction.state.log.min.isr=1
group.initial.rebalance.delay.ms=0
"""


@contextmanager
def kafka_broker(folder, port=None):
    """Gives the broker's address. Started again on the same folder and port, it keeps its data."""
    java = [need("java"), "-Xmx768m", "-XX:TieredStopAtLevel=1", "-cp", f"{JARS}/*"]
    if not any(JARS.glob("kafka_*.jar")):
        pytest.skip("Apache Kafka has not been fetched; run `make kafka`")
    port = port or free_port()
    properties = folder / "server.properties"
    if not properties.exists():
        properties.write_text(PROPERTIES.format(port=port, controller=free_port(), folder=folder))
        formatting = ["format", "--cluster-id", "Y3Jvd2RzaGlmdC10ZXN0cw", "--config", properties]
        subprocess.run([*java, "kafka.tools.StorageTool", *formatting], check=True)
    with running([*java, "kafka.Kafka", properties], folder / "kafka.log"):
        wait_until(lambda: _listens(port), "Kafka to start")
        yield f"127.0.0.1:{port}"


def _listens(port):
    with socket.socket() as client:
        return client.connect_ex(("127.0.0.1", port)) == 0


if __name__ == "__main__":
    with (
        suppress(KeyboardInterrupt),
        tempfile.TemporaryDirectory() as scratch,
        kafka_broker(Path(scratch), 9092) as address,
    ):
        print(f"Kafka listens on {address}", flush=True)
        signal.pause()
