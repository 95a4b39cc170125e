"""A real Apache Kafka of one node or three, from the jars that `make kafka` fetches."""

import signal
import socket
import subprocess
import sys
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
CLUSTER_PROPERTIES = """
min.insync.replicas=2
offsets.topic.replication.factor=3
log.cleaner.dedupe.buffer.size=8000000
"""


class Broker:
    """An Apache Kafka broker on loopback.

    Started again on the same folder and port, it keeps its data. `settings` are further lines of
    properties, which may use `{port}` and `{controller}`.
    """

    def __init__(self, folder, port=None, settings="", formatting=(), heap="768m"):
        self._java = [need("java"), f"-Xmx{heap}", "-XX:TieredStopAtLevel=1", "-cp", f"{JARS}/*"]
        if not any(JARS.glob("kafka_*.jar")):
            pytest.skip("Apache Kafka has not been fetched; run `make kafka`")
        self.port = port or free_port()
        self.address = f"127.0.0.1:{self.port}"
        self._properties, self._log = folder / "server.properties", folder / "kafka.log"
        self.data = folder / "data"
        self._running = ExitStack()
        if not self._properties.exists():
            places = {"port": self.port, "controller": free_port(), "folder": folder}
            self._properties.write_text((PROPERTIES + settings).format(**places))
            storage = [*self._java, "kafka.tools.StorageTool", "format", *formatting]
            cluster = ["--cluster-id", "Y3Jvd2RzaGlmdC10ZXN0cw", "--config", self._properties]
            subprocess.run([*storage, *cluster], check=True)

    def start(self):
        self.launch()
        self.wait_until_listening()

    def launch(self):
        command = [*self._java, "kafka.Kafka", self._properties]
        self._process = self._running.enter_context(running(command, self._log))

    def wait_until_listening(self):
        wait_until(self._listens, "Kafka to start")

    def freeze(self):
        self._process.send_signal(signal.SIGSTOP)

    def thaw(self):
        self._process.send_signal(signal.SIGCONT)

    def revive(self):
        """Start it again if it has ended by itself, as Kafka may after a freeze."""
        if (status := self._process.poll()) is not None:
            print(f"the broker at {self.address} ended with status {status}", file=sys.stderr)
            self.start()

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


class Cluster:
    """Three brokers that are also the controllers, with Kafka's default timeouts."""

    def __init__(self, folder):
        controllers = {node: f"127.0.0.1:{free_port()}" for node in (1, 2, 3)}
        voters = ",".join(f"{node}@{address}" for node, address in controllers.items())
        self.brokers = []
        for node, controller in controllers.items():
            (home := folder / f"broker-{node}").mkdir()
            settings = (
                f"{CLUSTER_PROPERTIES}node.id={node}\ncontroller.quorum.voters={voters}\n"
                f"listeners=PLAINTEXT://127.0.0.1:{{port}},CONTROLLER://{controller}\n"
            )
            self.brokers.append(Broker(home, settings=settings, heap="256m"))
        self.addresses = [broker.address for broker in self.brokers]
        self.address, self.data = self.brokers[0].address, self.brokers[0].data

    def start(self):
        # None listens before a majority is up.
        for broker in self.brokers:
            broker.launch()
        for broker in self.brokers:
            broker.wait_until_listening()

    def revive(self):
        for broker in self.brokers:
            broker.revive()

    def kill(self):
        for broker in self.brokers:
            broker.kill()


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
