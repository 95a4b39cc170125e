"""The routes about incidents, the filters of alarms, and the incidents that a report holds."""

import asyncio
import json
from itertools import pairwise

import pytest

from crowdshift.streams.events.batch import Batch
from crowdshift.streams.incidents.incident import CoursePoint, Term
from crowdshift.streams.local.embedded import EmbeddedRuntime
from crowdshift.streams.settings import ServerSettings
from crowdshift.streams.web.report import HtmlReport
from crowdshift.streams.web.server import serving
from tests.servers.processes import fetch
from tests.streams.feeds import BOMBED, new_engine, ratings
from tests.streams.incidents.made_up import SILENCE, START, incident
from tests.streams.web.held import Holding, served

ENDED = {"status": "recovered", "ended": START.replace(month=4)}
FOUR = [
    incident("Kettle", 0, score=9, terms=(Term("lid", 9, 0.5, 0.0),), **ENDED),
    incident("a/b é", 1, direction="better", peak=4.9, course=(CoursePoint(0, 1, 4.0, None),)),
    incident("grill", 2, severity="minor", score=0.5, monitors=("ratings", "volume")),
    incident("lamp", 3),
]
OUTAGE = [incident(f"key-{n}", 9, score=5, **SILENCE) for n in range(30)]


def ask(address, path):
    status, body = fetch(f"{address}/api/{path}")
    return status, json.loads(body)


@pytest.fixture(scope="module")
def four():
    with served(Holding(FOUR)) as address:
        yield address


@pytest.fixture(scope="module")
def alarmed():
    runtime = EmbeddedRuntime([new_engine()], print)
    logs = [ratings(key, [5, 4] * wait + BOMBED) for key, wait in [("a", 0), ("b", 50), ("c", 100)]]
    runtime.apply(Batch.concat(logs))
    with served(runtime.stats) as address:
        yield address


def test_incidents_come_explained_and_the_latest_first(four):
    assert ask(four, "incidents") == (200, [one.to_dict() for one in reversed(FOUR)])


@pytest.mark.parametrize(
    ("query", "keys"),
    [
        ("key=a%2Fb+%C3%A9", ["a/b é"]),
        ("key=kettle", []),
        ("search=kEt", ["Kettle"]),
        ("severity=major&status=ongoing", ["lamp", "a/b é"]),
        ("severity=minor&limit=1", ["grill"]),
        ("direction=better", ["a/b é"]),
        ("monitor=volume", ["grill"]),
        ("since=2026-03-02T06:00:00Z&until=2026-03-04T06:00:00Z", ["grill", "a/b é"]),
        ("since=2026-03-04&status=", ["lamp"]),
        (f"until={START.timestamp() + 86_400:.0f}", ["Kettle"]),
        ("limit=0", []),
    ],
)
def test_each_filter_of_incidents(four, query, keys):
    assert [line["key"] for line in ask(four, f"incidents?{query}")[1]] == keys


@pytest.mark.parametrize(
    "path",
    [
        *("incidents?severity=bad", "incidents?status=open", "incidents?direction=down"),
        *("incidents?since=yesterday", "incidents?until=nan", "incidents?limit=-1"),
        *("incidents?monitor=stars", "incidents?sevrity=major", "incidents?key=a&key=b"),
        *("alarms?severity=major", "alarms?status=ongoing", "alarms?limit=1.5", "alarms?since=x"),
        *("entries?names=x", "groups/x?limit=x"),
    ],
)
def test_a_bad_query_is_refused_by_name(four, path):
    status, answer = ask(four, path)
    assert status == 400
    assert answer["error"].lstrip("'").startswith(path.split("?")[1].split("=")[0])


@pytest.mark.parametrize(
    ("query", "keys"),
    [
        ("", "abc"),
        ("_=1772355600&_=2", "abc"),
        ("key=b", "b"),
        ("limit=2", "bc"),
        ("limit=0", ""),
        ("limit=4", "abc"),
        ("monitor=graph", ""),
        ("since=300", "bc"),
        ("until=400&limit=1", "b"),
    ],
)
def test_each_filter_of_alarms(alarmed, query, keys):
    assert "".join(line["key"] for line in ask(alarmed, f"alarms?{query}")[1]) == keys


def test_one_incident_has_its_course_and_alarms(alarmed):
    (alarm,) = ask(alarmed, "alarms?key=b")[1]
    (listed,) = ask(alarmed, "incidents?key=b")[1]
    whole = ask(alarmed, f"incidents/{listed['id']}")[1]
    assert listed.items() < whole.items()
    assert whole["alarm_lines"] == [alarm]
    assert whole["course"][0]["level"] > 4 > 2 > whole["course"][-1]["level"]
    assert ask(alarmed, "incidents/absent")[0] == ask(alarmed, "groups/absent")[0] == 404


def test_an_incident_is_unknown_only_once_recovery_is_over():
    with served(Holding([]), readiness=lambda: "recovering") as address:
        assert ask(address, "incidents/absent") == (503, {"error": "recovering"})


def test_the_list_has_open_major_entries_first_and_explains_only_what_it_shows():
    stats = Holding([*FOUR, *OUTAGE])
    with served(stats) as address:
        listed = ask(address, "entries?limit=4")[1]
        found = ask(address, "groups/key-7@9?search=key-2&limit=3")[1]
    assert (listed["held"], listed["major"], listed["minor"]) == (34, 4, 1)
    leads = [entry["lead"]["key"] for entry in listed["entries"]]
    assert leads == ["lamp", "key-0", "a/b é", "Kettle"]
    assert stats.explained == ["lamp@3", "a/b é@1", "Kettle@0"]
    assert found["group"] == listed["entries"][1]["group"]
    assert found["group"]["summary"] == "30 keys fell silent together"
    assert (found["matching"], len(found["incidents"])) == (11, 3)


def test_other_work_goes_on_between_explanations():
    stats = Holding(OUTAGE)

    async def explained_at_each_turn():
        async with serving(stats, ServerSettings(port=0)) as address:
            asking, counts = asyncio.create_task(asyncio.to_thread(ask, address, "incidents")), []
            while not asking.done():
                counts.append(len(stats.explained))
                await asyncio.sleep(0)
            return counts

    counts = asyncio.run(explained_at_each_turn())
    assert (counts[-1], max(after - before for before, after in pairwise(counts))) == (30, 1)


def test_a_full_report_keeps_each_major_entry_before_the_rest_of_a_group(tmp_path, monkeypatch):
    def held(most):
        monkeypatch.setattr("crowdshift.streams.web.report.MOST_INCIDENTS", most)
        data = HtmlReport(tmp_path / "report.html", []).data(Holding([*FOUR, *OUTAGE]))
        return [line["key"] for line in data["incidents"]], data["overview"]["incidents_notice"]

    keys, notice = held(4)
    assert keys == ["Kettle", "lamp", "key-0", "a/b é"]
    assert "4 of 34 incidents, with the worst of the 33 major ones" in notice
    keys, notice = held(33)
    assert ("grill" in keys, "every major one" in notice) == (False, True)
    assert held(34)[1] == ""
    monkeypatch.setattr("crowdshift.streams.web.report.MOST_INCIDENT_BYTES", 1_200)
    assert held(34)[0] == ["Kettle", "lamp"]
