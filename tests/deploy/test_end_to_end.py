"""From an event on Kafka to a message in Slack, on the Compose file's own settings."""

import html
import json
import subprocess
import sys

import pytest

from tests.deploy.stack import Stack, instructions
from tests.servers.alertmanager import inbox, messages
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


@pytest.mark.slow
def test_an_incident_its_end_and_a_burst_reach_slack(tmp_path):
    stack = Stack(tmp_path)

    def publish(file):
        done = crowdshift("produce", file, "--broker", stack.address(9092))
        assert done.returncode == 0, done.stderr

    def sent(name=""):
        """The title and the lines of each message about an alert."""
        parts = (message["attachments"][0] for message in messages(stack.log("inbox")))
        named = (part for part in parts if not name or name in part["title"].split())
        return [(part["title"], html.unescape(part["text"]).splitlines()) for part in named]

    def sent_for_key():
        return [title for title, lines in sent("MajorIncident") if KEY in "".join(lines)]

    def toasters(lines):
        return sum(line.startswith("toaster-") for line in lines)

    def held(name, **labels):
        """What Alertmanager holds, whether or not it is routed to anyone."""
        alerts = json.loads(fetch(f"http://{stack.address(9093)}/api/v2/alerts")[1] or "[]")
        wanted = {"alertname": name, **labels}.items()
        return [alert for alert in alerts if wanted <= alert["labels"].items()]

    def alarms():
        return json.loads(fetch(f"http://{stack.address(8750)}/api/alarms")[1] or "[]")

    planted = write_ratings(tmp_path / "planted.jsonl", [KEY])
    mended = write_ratings(tmp_path / "mended.jsonl", [KEY], BOMBED[:200], len(BOMBED))
    burst = write_ratings(tmp_path / "burst.jsonl", [f"toaster-{n}" for n in range(BURST)])
    assert not passes_health_check(stack)
    with (
        inbox(stack.log("inbox")) as slack,
        stack.run("alertmanager", {"slack-url": f"http://{slack}/"}),
        stack.kafka(),
        stack.run("worker") as first,
    ):
        scanned = crowdshift("scan", planted, "--json", "--incidents").stdout
        (alarm,), (incident,) = (json_lines(scanned, kind) for kind in ("alarm", "incident"))
        publish(planted)
        wait_until(alarms, "the alarm, which Prometheus is not yet there to see")
        assert passes_health_check(stack)
        with stack.run("prometheus"):
            (alert,) = wait_until(lambda: held("CrowdChanged", monitor="ratings"), "the alarm")
            assert alert["labels"]["id"] == alarm["id"]
            assert alert["annotations"]["summary"] == f"{KEY}: {alarm['summary']}"
            for name in ("before", "after"):
                assert float(alert["annotations"][name]) == pytest.approx(alarm[name], rel=1e-5)
            wait_until(sent_for_key, "the incident")
            (alert,) = held("MajorIncident")
            assert alert["annotations"]["summary"] in sent("MajorIncident")[0][1]
            assert alert["labels"]["id"] == incident["id"]
            assert alert["annotations"]["summary"] == (
                f"{KEY}: Mean rating went from {incident['before']:.4g} "
                f"as far as {incident['peak']:.4g}"
            )

            first.terminate()
            assert first.wait(60) == 0
            with stack.run("worker"):
                wait_until(alarms, "the next worker to take over")
                assert sent_for_key() == ["MajorIncident"]
                publish(mended)
                wait_until(lambda: sent_for_key()[1:], "the incident's end")
                publish(burst)
                (alert,) = wait_until(
                    lambda: held("ManyCrowdsChanged", monitor="ratings"), "the burst of alarms"
                )
                assert alert["annotations"]["keys"] == str(BURST + 1)
                wait_until(lambda: sent("ManyMajorIncidents"), "the burst")
                assert held("ManyMajorIncidents")[0]["annotations"]["incidents"] == str(BURST)
                wait_until(lambda: any(toasters(lines) >= 100 for _, lines in sent()), "its keys")
                assert sent_for_key() == ["MajorIncident", "Resolved: MajorIncident"]
                assert all("MajorIncident" in title for title, _ in sent())
                assert max(toasters(lines) for _, lines in sent()) == 100
