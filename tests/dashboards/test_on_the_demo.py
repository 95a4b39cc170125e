"""Every query, against a Prometheus that scrapes the demo and evaluates the shipped rules."""

import math
import re
import time

import pytest

from crowdshift.streams.kafka.health import WorkerHealth
from crowdshift.streams.monitors import MONITORS
from tests.dashboards.committed import DASHBOARDS, alarm_marks, interpolate, key_series, panel
from tests.servers.processes import wait_until
from tests.servers.prometheus import prometheus
from tests.servers.service import service

pytestmark = pytest.mark.integration


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    with service(folder, "demo") as running:
        yield running


@pytest.fixture(scope="module")
def query(demo):
    firing = 'count by (monitor) (ALERTS{alertname="CrowdChanged", alertstate="firing"})'
    with prometheus(demo.log.parent, demo.port) as query:
        wait_until(lambda: len(query(firing)) == len(MONITORS), "an alert from each monitor", 600)
        wait_until(lambda: query('ALERTS{alertname="MajorIncident"}'), "an incident's alert")
        yield query


def history(query, expression, key):
    """The labels and numbers of each line that a chart would draw."""
    lines = query(f"({interpolate(expression, key)})[2m:1s]")
    return [(line["metric"], [float(value) for _, value in line["values"]]) for line in lines]


def present(query, expression):
    return [(row["metric"], [float(row["value"][1])]) for row in query(interpolate(expression))]


def alarm_rows(query):
    """The overview's table, merged by labels; None if an alarm came between its queries."""
    rows = {}
    for target in panel("overview", "Recent alarms")["targets"]:
        for labels, (value,) in present(query, target["expr"]):
            rows.setdefault(frozenset(labels.items()), dict(labels))[target["refId"]] = value
    whole = all({"When", "Before", "After"} <= set(row) for row in rows.values())
    return list(rows.values()) if whole else None


def alarmed_key(query, monitor):
    """The monitor's topmost in the overview's table."""
    rows = present(query, panel("overview", "Recent alarms")["targets"][0]["expr"])
    own = [(when, labels["key"]) for labels, (when,) in rows if labels["monitor"] == monitor]
    return max(own)[1]


@pytest.mark.parametrize("name", DASHBOARDS)
def test_every_query_of_every_panel_returns_numbers(query, name):
    key = alarmed_key(query, name) if name in MONITORS else ""
    empty = []
    for each in DASHBOARDS[name]["panels"]:
        for target in each["targets"]:
            expression, legend = target["expr"], target.get("legendFormat")
            lines = history(query, expression, key) if legend else present(query, expression)
            if not any(math.isfinite(value) for _, values in lines for value in values):
                empty.append((each["title"], expression))
            if legend:
                # Any other label would give two lines one name.
                named = set(re.findall(r"\{\{(\w+)\}\}", legend))
                assert all(set(labels) == named for labels, _ in lines), expression
    assert empty == []


@pytest.mark.parametrize("monitor", MONITORS)
def test_an_alarmed_key_can_be_chosen_and_its_alarm_is_marked(demo, query, monitor):
    key = alarmed_key(query, monitor)
    assert key in {labels["key"] for labels, _ in present(query, key_series(monitor))}
    marks = wait_until(lambda: history(query, alarm_marks(monitor), key), "a mark")
    alarms = {(a["summary"], a["monitor"], a["key"]) for a in demo.alarms()}
    for labels, times in marks:
        assert (labels["summary"], monitor, key) in alarms
        assert len(set(times)) == 1
        assert 0 <= time.time() - times[0] / 1000 < 600


def test_the_table_of_alarms_says_what_the_demo_said(demo, query):
    rows = wait_until(lambda: alarm_rows(query), "a table with no empty cell")
    alarms = {alarm["id"]: alarm for alarm in demo.alarms()}
    assert {row["monitor"] for row in rows} == set(MONITORS)
    assert len({row["id"] for row in rows}) == len(rows)
    for row in rows:
        alarm = alarms[row["id"]]
        assert (row["key"], row["summary"]) == (alarm["key"], alarm["summary"])
        assert (row["Before"], row["After"]) == pytest.approx((alarm["before"], alarm["after"]))


def test_the_overview_leads_with_the_demos_incidents(demo, query):
    titles = [each["title"] for each in DASHBOARDS["overview"]["panels"] if each["type"] == "table"]
    since, before, *_ = (target["expr"] for target in panel("overview", titles[0])["targets"])

    def agree():
        lines = [each for each in demo.incidents() if each["severity"] == "major"]
        expected = {(e["id"], e["key"], e["before"]) for e in lines if e["status"] == "ongoing"}
        rows = {(row["id"], row["key"], value) for row, (value,) in present(query, before)}
        return rows and rows == expected

    wait_until(agree, "the table to list the ongoing major incidents")
    for _, (milliseconds,) in present(query, since):
        assert 0 < time.time() - milliseconds / 1000 < 40 * 86_400


def test_every_metric_that_is_named_exists(query):
    """`or` would hide a wrong name from the other tests."""
    stored = {row["metric"]["__name__"] for row in query('count by (__name__) ({__name__=~".+"})')}
    of_workers = {sample.name for family in WorkerHealth().collect() for sample in family.samples}
    not_names = (
        r"\{[^}]*\}|\[[^]]*\]"  # matchers and ranges
        r"|\b(\w+ by|on|ignoring|group_left|group_right) \([^)]*\)"
        r"|\w+\(|\b(and|or)\b"
    )
    named = {
        name
        for dashboard in DASHBOARDS.values()
        for each in dashboard["panels"]
        for target in each["targets"]
        for name in re.findall(
            r"[A-Za-z][\w:]*", re.sub(not_names, " ", interpolate(target["expr"]))
        )
    }
    assert "crowdshift_checkpoint_age_seconds" in named
    assert named - stored - of_workers == set()
