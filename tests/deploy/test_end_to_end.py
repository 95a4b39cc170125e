"""From an event on Kafka to a message at a webhook, on the Compose file's own settings."""

import json
import subprocess
import sys

import pytest

from tests.deploy.stack import Stack, instructions
from tests.servers.alertmanager import messages
from tests.servers.processes import clean_environment, crowdshift, fetch, json_lines, wait_until
from tests.streams.feeds import BOMBED

pytestmark = pytest.mark.integration

KEY = 'Kettle "X" <b>{{ $value }}</b> \\ & é'
BURST = 150


def write_ratings(file, keys, values=BOMBED, first_hour=0):
    events = (
        {"kind": "rating", "key": key, "time": 1_700_000_000 + 3_600 * hour, "value": value}
        for hour, value in enumerate(values, first_hour)
        for key in keys
    )
    file.write_text("\n".join(map(json.dumps, events)))
    return file


def passes_health_check(stack):
    _, *arguments = json.loads(instructions("HEALTHCHECK")[0].partition("CMD")[2])
    environment = clean_environment(CROWDSHIFT_PORT=str(stack.ports[8750]))
    check = subprocess.run([sys.executable, *arguments], env=environment, capture_output=True)
    return check.returncode == 0


def test_an_incident_its_end_and_a_burst_reach_the_webhook(tmp_path):
    stack = Stack(tmp_path)

    def publish(file):
        done = crowdshift("produce", file, "--broker", stack.address(9092))
        assert done.returncode == 0, done.stderr

    def received(name):
        alerts = (alert for sent in messages(stack.log("inbox")) for alert in sent["alerts"])
        return [alert for alert in alerts if alert["labels"]["alertname"] == name]

    def sent_for_key():
        return [alert for alert in received("MajorIncident") if alert["labels"]["key"] == KEY]

    def unsent(name):
        """What Alertmanager holds for those who route alarms too."""
        alerts = json.loads(fetch(f"http://{stack.address(9093)}/api/v2/alerts")[1] or "[]")
        wanted = {"alertname": name, "monitor": "ratings"}.items()
        return [alert for alert in alerts if wanted <= alert["labels"].items()]

    def alarms():
        return json.loads(fetch(f"http://{stack.address(8750)}/api/alarms")[1] or "[]")

    planted = write_ratings(tmp_path / "planted.jsonl", [KEY])
    mended = write_ratings(tmp_path / "mended.jsonl", [KEY], BOMBED[:200], len(BOMBED))
    burst = write_ratings(tmp_path / "burst.jsonl", [f"toaster-{n}" for n in range(BURST)])
    assert not passes_health_check(stack)
    with stack.run("inbox"), stack.run("alertmanager"), stack.kafka(), stack.run("worker") as first:
        scanned = crowdshift("scan", planted, "--json", "--incidents").stdout
        (alarm,), (incident,) = (json_lines(scanned, kind) for kind in ("alarm", "incident"))
        publish(planted)
        wait_until(alarms, "the alarm, which Prometheus is not yet there to see")
        assert passes_health_check(stack)
        with stack.run("prometheus"):
            (alert,) = wait_until(lambda: unsent("CrowdChanged"), "the alarm")
            assert alert["labels"]["id"] == alarm["id"]
            assert alert["annotations"]["summary"] == f"{KEY}: {alarm['summary']}"
            for name in ("before", "after"):
                assert float(alert["annotations"][name]) == pytest.approx(alarm[name], rel=1e-5)
            (alert,) = wait_until(sent_for_key, "the incident")
            assert alert["labels"]["id"] == incident["id"]
            assert alert["annotations"]["summary"] == (
                f"{KEY}: Mean rating went from {incident['before']:.4g} "
                f"as far as {incident['peak']:.4g}"
            )

            first.terminate()
            assert first.wait(60) == 0
            with stack.run("worker"):
                wait_until(alarms, "the next worker to take over")
                assert [alert["status"] for alert in sent_for_key()] == ["firing"]
                publish(mended)
                wait_until(lambda: sent_for_key()[1:], "the incident's end")
                publish(burst)
                (alert,) = wait_until(lambda: unsent("ManyCrowdsChanged"), "the burst of alarms")
                assert alert["annotations"]["keys"] == str(BURST + 1)
                alert, *_ = wait_until(lambda: received("ManyMajorIncidents"), "the burst")
                assert alert["annotations"]["incidents"] == str(BURST)
                wait_until(lambda: len(received("MajorIncident")) > 100, "the burst's keys")
                assert [alert["status"] for alert in sent_for_key()] == ["firing", "resolved"]
                sent = messages(stack.log("inbox"))
                assert {message["receiver"] for message in sent} == {"incidents"}
                assert max(len(message["alerts"]) for message in sent) == 100
