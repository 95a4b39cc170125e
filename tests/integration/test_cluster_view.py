"""One worker's API, for the keys of two."""

import json
import signal

import pytest

from tests.integration.scanned import produce
from tests.servers.processes import wait_until
from tests.servers.service import service

pytestmark = pytest.mark.integration


def test_either_worker_shows_the_cluster_and_says_what_is_amiss(tmp_path, on_kafka, thirds):
    files, scanned = thirds
    for file in files:
        produce(file, on_kafka)

    def read(worker, path):
        return json.loads(worker.get(f"/api/{path}")[1])

    def shows_all(worker):
        shown = sorted(alarm["id"] for alarm in read(worker, "alarms"))
        return shown == sorted(alarm["id"] for alarm in scanned.alarms)

    with (
        service(tmp_path, "worker", *on_kafka) as first,
        service(tmp_path, "worker", *on_kafka, "--expire-after-days", 300) as second,
    ):
        for worker in (first, second):
            worker.wait_until_ready()
        wait_until(
            lambda: all(read(one, "keys?scope=worker")["total"] for one in (first, second)),
            "both to hold keys",
        )
        scanned.assert_reached_by(first, second)
        wait_until(lambda: shows_all(first) and shows_all(second), "every alarm on both")
        for state in scanned.states:
            path = f"keys/{state['monitor']}/{state['key']}"
            wait_until(lambda path=path, state=state: read(first, path) == state, path)
        differing = "workers differ in their settings: expire_after_days"
        wait_until(lambda: read(first, "overview")["warnings"] == [differing], "one warning")
        wait_until(lambda: first.metric("crowdshift_differing_settings") == 1, "the metric")
        wait_until(lambda: differing in first.log.read_text(), "the warning")

        second.process.send_signal(signal.SIGSTOP)
        try:
            assert "partial" in read(first, "overview")["warnings"][0]
        finally:
            second.process.send_signal(signal.SIGCONT)
