"""An event that a monitor fails on is set aside, and the state is as if it had never come."""

import json
import sys

import pytest

from tests.integration.scanned import read_topic
from tests.servers.processes import crowdshift, free_port, running
from tests.servers.service import Service

pytestmark = pytest.mark.integration

# The failure comes after the state has changed, as a real one might.
WORKER_WITH_A_BUG = """
import sys
from crowdshift.cli import main
from crowdshift.streams.monitors import MONITORS

sound = MONITORS["ratings"].apply

def apply(monitor, arrivals):
    findings = sound(monitor, arrivals)
    if "poison" in arrivals.batch.column("user").to_pylist():
        raise ZeroDivisionError("a bug")
    return findings

MONITORS["ratings"].apply = apply
sys.exit(main())
"""


def test_the_rest_of_its_record_is_applied_once(tmp_path, broker, prefix, on_kafka, thirds):
    files, scanned = thirds
    lines = [line for file in files for line in file.read_text().splitlines()]
    for place in (15_000, 9_001, 9_000):
        lines.insert(place, json.dumps(json.loads(lines[place]) | {"user": "poison"}))
    assert crowdshift("produce", "-", *on_kafka, stdin="\n".join(lines)).returncode == 0
    port, log = free_port(), tmp_path / "worker.log"
    command = [sys.executable, "-c", WORKER_WITH_A_BUG, "worker", *on_kafka, "--port", port]
    with running(command, log) as process:
        worker = Service(process, port, log)
        scanned.assert_reached_by(worker)
        assert worker.stop() == 0
    letters = [json.loads(record.value) for record in read_topic(broker, f"{prefix}.dead-letters")]
    assert len({letter["record"] for letter in letters}) == 3
    assert {(one["reason"], json.loads(one["record"])["user"]) for one in letters} == {
        ("failed", "poison")
    }
