"""A real single-node Apache Kafka in KRaft mode, from the jars that `make kafka` fetches."""

import signal
import socket
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager, suppress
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
log.dirs={folder}/data
auto.create.topics.enable=false
offsets.topic.replication.factor=1
offsets.topic.num.partitions=1
transaction.state.log.replication.factor=1
transaction.state.log.min.isr=1
group.initial.rebalance.delay.ms=0
"""


class Broker:
    """An Apache Kafka broker on loopback.

    Started again on the same folder and port, it keeps its data. `settings` are further lines of
    properties, which may use `{port}` and `{controller}`.
    """

    def __init__(self, folder, port=None, settings="", formatting=()):
        self._java = [need("java"), "-Xmx768m", "-XX:TieredStopAtLevel=1", "-cp", f"{JARS}/*"]
        if not any(JARS.glob("kafka_*.jar")):
            pytest.skip("Apache Kafka has not been fetched; run `make kafka`")
        self.port = port or free_port()
        self.address = f"127.0.0.1:{self.port}"
        self._properties, self._log = folder / "server.properties", folder / "kafka.log"
        self._running = ExitStack()
        if not self._properties.exists():
            places = {"port": self.port, "controller": free_port(), "folder": folder}
            self._properties.write_text((PROPERTIES + settings).format(**places))
            storage = [*self._java, "kafka.tools.StorageTool", "format", *formatting]
            cluster = ["--cluster-id", "Y3Jvd2RzaGlmdC10ZXN0cw", "--config", self._properties]
            subprocess.run([*storage, *cluster], check=True)

    def start(self):
        command = [*self._java, "kafka.Kafka", self._properties]
        self._process = self._running.enter_context(running(command, self._log))
        wait_until(self._listens, "Kafka to start")

    def stop(self):
        self._process.terminate()
        self._process.wait(120)
        self.kill()

    def kill(self):
        self._running.close()

    def _listens(self):
        assert self._process.poll() is None, self._log.read_text()[-2_000:]
        with socket.socket() as client:
            return client.connect_ex(("127.0.0.1", self.port)) == 0


@contextmanager
def kafka_broker(folder, port=None, settings="", formatting=()):
    """Gives the address of a broker, which is killed at the end."""
    broker = Broker(folder, port, settings, formatting)
    try:
        broker.start()
        yield broker.address
    finally:
        broker.kill()


if __name__ == "__main__":
    with (
        suppress(KeyboardInterrupt),
        tempfile.TemporaryDirectory() as scratch,
        kafka_broker(Path(scratch), 9092) as address,
    ):
        print(f"Kafka listens on {address}", flush=True)
        signal.pause()
