"""What the measures share: sizes, the ratings, a broker, and the contenders' processes."""

import json
import re
import subprocess
import sys
import time
import venv
from collections.abc import Callable
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from pathlib import Path

import psutil

from benchmarks.service.broker import BrokerClient, require
from benchmarks.service.peers.tally import EVENTS, open_tally
from benchmarks.service.ratings import rich_in_alarms, skewed
from benchmarks.service.table import Speed
from tests.servers.kafka import kafka_broker
from tests.servers.processes import COMMAND, clean_environment, running
from tests.servers.service import service

ROOT = Path(__file__).resolve().parents[2]
QUIX_REQUIREMENTS = Path(__file__).parent / "peers" / "quix-requirements.txt"


@dataclass(frozen=True)
class Sizes:
    """How large each measurement is.

    Events, unless the name says otherwise. A slower contender reads a shorter start of them.
    """

    keys: int = 100_000
    file: int = 10_000_000
    plain: int = 2_000_000
    quix: int = 500_000
    faust: int = 60_000
    monitor: int = 1_000_000
    many_keys: int = 1_000_000
    checkpoint_seconds: float = 2
    latency_seconds: int = 22
    soak_seconds: int = 600


QUICK = Sizes(
    file=2_000_000,
    plain=400_000,
    quix=200_000,
    faust=15_000,
    monitor=100_000,
    many_keys=200_000,
    checkpoint_seconds=0.5,
    latency_seconds=6,
    soak_seconds=30,
)


@dataclass(frozen=True)
class Contender:
    """A process that is being measured, and a function for the events that it has processed."""

    process: psutil.Process
    processed: Callable[[], int]

    def cpu_seconds(self):
        """Of every thread."""
        return sum(self.process.cpu_times()[:2])


class Rig(ExitStack):
    """The broker, data and processes that the measurements share, all closed at the end."""

    def __init__(self, folder, sizes):
        super().__init__()
        self.folder, self.sizes = folder, sizes
        self._numbers = count()

    def name(self, stem):
        return f"{stem}-{next(self._numbers)}"

    @cached_property
    def broker(self):
        return BrokerClient(self.enter_context(kafka_broker(self.folder)))

    @cached_property
    def ratings(self):
        return skewed(self.sizes.file, self.sizes.keys)

    @cached_property
    def ratings_file(self):
        return self.ratings.write_csv(self.folder / "ratings.csv")

    def compile_kernels(self):
        """The first run after an installation does this, and no figure should include it."""
        file = rich_in_alarms(50_000, 100).write_csv(self.folder / "first.csv")
        timed([*COMMAND, "scan", "--json", file])

    def topic_flags(self, prefix):
        return "--broker", self.broker.address, "--topic-prefix", prefix

    def worker(self, prefix, *flags):
        return service(self.folder, "worker", *self.topic_flags(prefix), *flags)

    def produce(self, prefix, source, *flags):
        return timed([*COMMAND, "produce", source, "--json", *self.topic_flags(prefix), *flags])

    @contextmanager
    def peer(self, module, topic, *arguments, python=sys.executable):
        """Gives the contender and its tally. Each starts with an empty disk."""
        file = self.folder / self.name(module)
        tally = open_tally(file)
        command = [python, "-m", module, self.broker.address, topic, file, *arguments]
        with running(command, Path(f"{file}.log")) as process:

            def processed():
                require(process.poll() is None, f"{module} has stopped")
                return tally[EVENTS]

            yield Contender(psutil.Process(process.pid), processed), tally


def as_contender(worker):
    def processed():
        # Prometheus's own parser would take a share of the two cores.
        counts = re.findall(r"^crowdshift_events_total\S* (\S+)$", worker.get("/metrics")[1], re.M)
        return round(sum(map(float, counts)))

    return Contender(psutil.Process(worker.process.pid), processed)


def timed(command):
    """The speed of a whole process, whose last line is JSON that counts its events."""

    def children_cpu():
        return sum(psutil.Process().cpu_times()[2:4])

    began, cpu = time.perf_counter(), children_cpu()
    run = subprocess.run(
        list(map(str, command)), capture_output=True, text=True, env=clean_environment()
    )
    seconds, cpu = time.perf_counter() - began, children_cpu() - cpu
    require(run.returncode == 0, run.stderr[-500:])
    return Speed(json.loads(run.stdout.splitlines()[-1])["events"], seconds, cpu)


def quix_python():
    """Makes Quix's environment if it is missing or out of date."""
    folder = ROOT / ".cache" / "quix"
    python, installed = folder / "bin" / "python", folder / "installed.txt"
    wanted = QUIX_REQUIREMENTS.read_text()
    if not installed.exists() or installed.read_text() != wanted:
        print(f"Installing Quix Streams into {folder} ...", file=sys.stderr)
        venv.create(folder, clear=True, symlinks=True, with_pip=True)
        subprocess.run([python, "-m", "pip", "install", "-qr", QUIX_REQUIREMENTS], check=True)
        installed.write_text(wanted)
    return python
