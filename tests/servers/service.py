"""A `crowdshift` command that serves HTTP, seen as its user sees it."""

import json
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from subprocess import Popen
from urllib.parse import quote
from urllib.request import Request

from prometheus_client.parser import text_string_to_metric_families

from tests.servers.processes import COMMAND, fetch, free_port, running, wait_until


@dataclass
class Service:
    """A running command, and a client of its HTTP routes."""

    process: Popen
    port: int
    log: Path

    def get(self, path):
        assert self.process.poll() is None, self.log.read_text()
        return fetch(f"http://127.0.0.1:{self.port}{path}")

    def post(self, body, headers=None):
        status, answer = fetch(Request(f"http://127.0.0.1:{self.port}/events", body, headers or {}))
        return status, json.loads(answer)

    def wait_until_ready(self):
        wait_until(lambda: self.get("/readyz")[0] == 200, "the service to be ready")

    def state(self, monitor, key):
        status, body = self.get(f"/api/keys/{monitor}/{quote(key, safe='')}?scope=worker")
        return json.loads(body) if status == 200 else None

    def alarms(self):
        return json.loads(self.get("/api/alarms?scope=worker")[1])

    def incidents(self):
        return json.loads(self.get("/api/incidents?scope=worker")[1])

    def metric(self, name):
        """The sum over a metric's series."""
        lines = self.get("/metrics")[1].split("\n")
        # Parsing all of them, again and again, would take longer than the service does.
        own = "\n".join(line for line in lines if line.startswith(name))
        families = text_string_to_metric_families(own)
        return sum(s.value for family in families for s in family.samples if s.name == name)

    def stop(self):
        self.process.terminate()
        return self.process.wait(60)


@contextmanager
def service(folder, *arguments):
    port = free_port()
    log = folder / f"{arguments[0]}-{port}.log"
    with running([*COMMAND, *arguments, "--port", port], log) as process:
        yield Service(process, port, log)
