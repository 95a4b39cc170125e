import json
import re
import subprocess
import time
from pathlib import Path
from urllib.request import Request

import pytest
import yaml

from crowdshift.producers.delivery import Feed, SourceHealth
from crowdshift.producers.sinks.source_metrics import SourceMetrics
from crowdshift.streams.engine.statistics import ProcessStatistics
from crowdshift.streams.kafka.decoding import TopicDecoders, _Tally
from crowdshift.streams.kafka.health import WorkerHealth
from crowdshift.streams.notifications.notifier import Notifier, Recipients
from crowdshift.streams.rules import Rules
from crowdshift.streams.settings import MessageSettings, ServerSettings
from crowdshift.streams.web.metrics import ALERT_SECONDS, ProbeCollector, StatisticsCollector
from crowdshift.streams.web.roster import Roster
from tests.deploy.stack import Stack
from tests.servers.alertmanager import DEPLOY, alertmanager, inbox, messages
from tests.servers.processes import fetch, need, wait_until
from tests.streams.feeds import BOMBED, new_engine, ratings

RULES = (DEPLOY / "rules.yml").read_text()
CASES = sorted(Path(__file__).with_name("rules").glob("*.yml"))
ALERTS = re.findall(r"- alert: (\w+)", RULES)


def output(program, *arguments):
    done = subprocess.run([need(program), *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("cases", CASES, ids=lambda file: file.stem)
def test_rules_fire_when_they_should_and_only_then(cases):
    output("promtool", "test", "rules", cases)


def test_prometheus_accepts_its_configurations():
    output("promtool", "check", "config", "--lint-fatal", *DEPLOY.glob("prometheus*.yml"))


def test_the_rules_read_series_that_a_worker_has():
    stats = ProcessStatistics()
    stats.engines[0] = new_engine()
    stats.engines[0].apply(ratings("kettle", BOMBED), time.time())
    health = WorkerHealth()
    health.note_task("read reviews", OSError())
    decoders = TopicDecoders()
    decoders._tallies["reviews"] = _Tally([])
    collectors = (
        decoders,
        StatisticsCollector(stats, ServerSettings()),
        ProbeCollector(str, str),
        health,
        Roster(stats.notes, {}),
        Notifier(Recipients.of(MessageSettings(notify="json://127.0.0.1"), Rules()), stats),
        SourceMetrics([Feed("steam:1", None, health=SourceHealth())]),
    )
    served = {s.name for one in collectors for family in one.collect() for s in family.samples}
    assert set(re.findall(r"(?<!:)\bcrowdshift_\w+", RULES)) <= served
    assert set(re.findall(r"time\(\) - (\d+)", RULES)) == {str(ALERT_SECONDS)}


def test_every_alert_has_a_case_and_is_in_the_manual():
    cases = "".join(file.read_text() for file in CASES)
    manual = (DEPLOY.parent / "docs" / "deployment.md").read_text()
    assert [name for name in ALERTS if name not in cases or f"`{name}`" not in manual] == []


def test_incidents_and_faults_are_sent_and_resolved_but_no_alarm_or_good_news():
    file = DEPLOY / "alertmanager.yml"
    output("amtool", "check-config", file)
    resolves = {
        receiver["name"]: [way["send_resolved"] for way in receiver.get("slack_configs", [])]
        for receiver in yaml.safe_load(file.read_text())["receivers"]
    }

    def sent(alert, severity):
        labels = f"alertname={alert}", f"severity={severity}"
        route = output("amtool", "config", "routes", "test", f"--config.file={file}", *labels)
        return resolves[route.strip()]

    for alert in ALERTS:
        assert sent(alert, "warning") == ([] if alert.endswith("Changed") else [True]), alert
    assert sent("MajorIncident", "info") == sent("ManyMajorIncidents", "info") == []
    assert resolves["changes"] == [False]


def send(address, alerts):
    body, headers = json.dumps(alerts).encode(), {"Content-Type": "application/json"}
    assert fetch(Request(f"http://{address}/api/v2/alerts", body, headers))[0] == 200


@pytest.mark.integration
def test_slack_gets_many_keys_incidents_in_one_message_and_hears_of_their_ends(tmp_path):
    log, secret = tmp_path / "inbox.log", tmp_path / "slack-url"
    shipped = (DEPLOY / "alertmanager.yml").read_text()
    local = re.sub(": (30s|5m)", ": 1s", shipped.replace("/run/secrets/slack-url", str(secret)))
    first, second = (
        {
            "labels": {"alertname": "MajorIncident", "key": key, "severity": "warning"},
            "annotations": {"summary": f"{key} fell"},
            "startsAt": "2020-01-01T00:00:00Z",
        }
        for key in ("<a>", "b")
    )
    over = {"endsAt": "2020-01-02T00:00:00Z"}
    with inbox(log) as slack:
        secret.write_text(f"http://{slack}/")
        with alertmanager(tmp_path, local) as address:
            for number, alerts in enumerate([[first, second], [first | over], [second | over]]):
                send(address, alerts)
                wait_until(lambda n=number: len(messages(log)) > n, "a message")
    parts = [message["attachments"][0] for message in messages(log)]
    assert [(part["title"], part["text"].strip()) for part in parts] == [
        ("MajorIncident", "&lt;a&gt; fell\nb fell"),
        ("MajorIncident", "Over: &lt;a&gt; fell\nb fell"),
        ("Resolved: MajorIncident", "b fell"),
    ]


@pytest.mark.integration
def test_slack_gets_text_as_text_and_one_message_for_a_burst(tmp_path):
    log, secret = tmp_path / "inbox.log", tmp_path / "slack-url"
    shipped = (DEPLOY / "alertmanager.yml").read_text()
    local = shipped.replace("/run/secrets/slack-url", str(secret)).replace(": 45s", ": 2s")
    local = local.replace("receiver: nobody", "receiver: changes")
    alerts = [
        {
            "labels": {"alertname": "CrowdChanged", "monitor": "volume", "key": "hidden"},
            "annotations": {"summary": "part of the burst"},
        },
        {
            "labels": {"alertname": "ManyCrowdsChanged", "monitor": "volume"},
            "annotations": {"summary": "150 keys", "description": "See the topic."},
        },
        {
            "labels": {"alertname": "CrowdChanged", "monitor": "ratings", "key": "<!channel>"},
            "annotations": {"summary": "<!channel> *a* & {{ 1 }}", "before": "4.6", "after": "0"},
        },
    ]
    with inbox(log) as slack:
        secret.write_text(f"http://{slack}/")
        with alertmanager(tmp_path, local) as address:
            send(address, alerts)
            wait_until(lambda: "Before" in log.read_text(), "the change")
            muted = fetch(f"http://{address}/api/v2/alerts?active=false")[1]
    assert [alert["labels"]["key"] for alert in json.loads(muted)] == ["hidden"]
    sent = {part["title"]: part for message in messages(log) for part in message["attachments"]}
    assert {title: part["text"].strip() for title, part in sent.items()} == {
        "ManyCrowdsChanged (volume)": "150 keys\nSee the topic.",
        "CrowdChanged (ratings)": "&lt;!channel&gt; *a* &amp; {{ 1 }}\nBefore: 4.6, after: 0",
    }
    assert "<!" not in json.dumps(messages(log))
    assert all("text" not in part["mrkdwn_in"] for part in sent.values())


@pytest.mark.integration
def test_with_no_secret_alertmanager_starts_and_shows_what_it_cannot_send(tmp_path):
    stack = Stack(tmp_path)
    address = stack.address(9093)
    with stack.run("alertmanager"):
        wait_until(lambda: fetch(f"http://{address}/-/ready")[0] == 200, "Alertmanager")
        send(address, [{"labels": {"alertname": "CrowdshiftAbsent"}}])
        log = stack.log("alertmanager")
        wait_until(lambda: "unsupported protocol scheme" in log.read_text(), "a failed try")
        assert "CrowdshiftAbsent" in fetch(f"http://{address}/api/v2/alerts")[1]


def test_the_manuals_other_receivers_are_accepted(tmp_path):
    manual = (DEPLOY.parent / "docs" / "deployment.md").read_text()
    (example,) = re.findall(r"```yaml\n(receivers:.*?)```", manual, re.DOTALL)
    file = tmp_path / "alertmanager.yml"
    file.write_text(example + "route: { receiver: incidents }\n")
    output("amtool", "check-config", file)
