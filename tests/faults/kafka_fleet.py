"""The `crowdshift` processes of a trial. Each has a log, and a folder that stands for its disk."""

import re
import shutil
import subprocess
import time
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from tests.faults.kafka_topics import PARTITIONS
from tests.servers.processes import COMMAND, clean_environment, wait_until
from tests.servers.service import Service

PATIENCE = 180
"""Seconds without the awaited progress that count as a stall."""
SCALE = ["--scale", "1:5"]
WORKER = ["--port", 0, "--metric-keys", 0, "--checkpoint-seconds", 1, "--session-seconds", 6]
WORKER += ["--silence-wait-seconds", 2]


@dataclass
class WorkerProcess(Service):
    """A running `crowdshift worker`, with its own folder as its disk."""

    disk: Path

    def get(self, path):
        """Status 0 until it listens. A worker that has ended by itself fails the trial."""
        status = self.process.poll()
        assert status is None, f"{self.log.name} ended by itself, with status {status}"
        if not self.port:
            serving = re.search(r"serving http://127.0.0.1:(\d+)", self.log.read_text())
            if not serving:
                return 0, ""
            self.port = int(serving[1])
        return super().get(path)

    def ready(self):
        return self.get("/readyz")[0] == 200

    def partitions(self):
        held = re.findall(r"holding partitions (.*)", self.log.read_text())
        return {int(number) for number in re.findall(r"\d+", held[-1])} if held else set()

    def readings(self):
        """Each share of the plain topic that it has read since it was last given partitions."""
        since = self.log.read_text().rpartition("holding partitions")[2]
        shares = re.findall(r"reading partitions (.*) of", since)
        return [[int(number) for number in share.split(", ")] for share in shares]

    def applied(self):
        return self.metric("crowdshift_events_total")


class Fleet:
    """The worker processes of a trial."""

    def __init__(self, folder, address):
        self.workers = []
        self._folder = folder
        self._on_kafka = ["--broker", address, "--partitions", PARTITIONS, *SCALE]
        self._numbers = count(1)
        self._started = []

    def start(self, command, *arguments, disk=None):
        """Gives the process, its log and its disk."""
        name = f"{next(self._numbers):03}-{command}"
        log, disk = self._folder / f"{name}.log", disk or self._folder / "disks" / name
        disk.mkdir(parents=True, exist_ok=True)
        with log.open("wb") as output:
            process = subprocess.Popen(
                list(map(str, [*COMMAND, command, *self._on_kafka, *arguments])),
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                cwd=disk,
                env=clean_environment(TMPDIR=str(disk)),
            )
        self._started.append(process)
        return process, log, disk

    def add_worker(self, disk=None):
        process, log, disk = self.start("worker", *WORKER, disk=disk)
        self.workers.append(WorkerProcess(process, 0, log, disk))
        return self.workers[-1]

    def grow_to(self, size):
        while len(self.workers) < size:
            self.add_worker()

    def kill(self, worker):
        self.workers.remove(worker)
        worker.process.kill()
        worker.process.wait()

    def kill_and_restart(self, worker, wipe=False):
        self.kill(worker)
        if wipe:
            shutil.rmtree(worker.disk)
        self.add_worker(worker.disk)

    def stop(self, worker):
        worker.process.terminate()
        self.see_off(worker)

    def see_off(self, worker):
        """Wait for a worker that has had SIGTERM."""
        self.workers.remove(worker)
        with suppress(subprocess.TimeoutExpired):
            worker.process.wait(PATIENCE)
        status = worker.process.poll()
        assert status == 0, f"after SIGTERM, the status of {worker.log.name} is {status}"

    def busy(self, wanted=lambda worker: True):
        """The wanted workers that are seen to apply events, once all are ready and there is one."""

        def applying():
            if not all([worker.ready() for worker in self.workers]):  # noqa: C419 (checks each)
                return []
            before = [(worker, worker.applied()) for worker in self.workers if wanted(worker)]
            time.sleep(0.2)
            return [worker for worker, events in before if worker.applied() > events]

        return wait_until(applying, "the workers to be ready and to apply events", PATIENCE)

    def close(self):
        for process in self._started:
            process.kill()
            process.wait()
