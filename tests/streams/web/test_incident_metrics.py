"""The choice of incidents that get series, on incidents made up for the purpose."""

import time
from dataclasses import replace
from datetime import UTC, datetime, timedelta

from prometheus_client import CollectorRegistry, generate_latest

from crowdshift.streams.engine.statistics import ProcessStatistics
from crowdshift.streams.incidents.incident import Incident, Segment, Term
from crowdshift.streams.settings import ServerSettings
from crowdshift.streams.web.incident_metrics import ENDED_SECONDS
from crowdshift.streams.web.metrics import StatisticsCollector
from tests.streams.feeds import BOMBED, new_engine, ratings
from tests.streams.web.test_metrics import scrape

BEGAN = datetime(2026, 1, 1, tzinfo=UTC)
FALL = Incident(
    id="",
    key="",
    monitors=("ratings", "volume"),
    alarms=(),
    severity="major",
    direction="worse",
    status="ongoing",
    began=BEGAN,
    noticed=BEGAN,
    ended=None,
    headline="Mean rating",
    before=4.5,
    peak=1.5,
    now=2.5,
    events=100,
    summary="",
    score=2,
)


def incident(key, day=0, **fields):
    return replace(FALL, id=f"id-{key}", key=key, noticed=BEGAN + timedelta(day), **fields)


def watching(incidents, rules=(), **settings):
    stats = ProcessStatistics()
    stats.engines[0], stats.open_incidents = new_engine(rules=rules), lambda: incidents
    return stats.engines, StatisticsCollector(stats, ServerSettings(**settings))


def by(label, collector, name="major_incident"):
    return {labels[label]: value for labels, value in scrape(collector, name)}


def test_rules_decide_which_incidents_count_as_major():
    rules = [{"keys": "*", "direction": "worse"}, {"keys": "fine", "least_severity": "minor"}]
    incidents = [
        incident("fall"),
        incident("rise", direction="better"),
        *(incident(key, severity="minor") for key in ("fine", "dip")),
    ]
    collector = watching(incidents, [*rules, {"keys": "fall", "name": "Kettle"}])[1]
    assert by("key", collector) == {"fall": 1, "fine": 1}
    counts = scrape(collector, "open_incidents")
    found = {(labels["severity"], labels["direction"]): n for labels, n in counts if n}
    assert found == {("major", "worse"): 2, ("minor", "worse"): 1, ("minor", "better"): 1}
    assert not any(by("direction", collector, "unshown_major_incidents").values())


def test_every_severity_and_direction_is_counted_from_zero():
    incidents = [incident("a"), incident("b"), incident("c", severity="minor", direction="better")]
    counts = scrape(watching(incidents)[1], "open_incidents")
    assert len(counts) == 6
    found = {(labels["severity"], labels["direction"]): n for labels, n in counts if n}
    assert found == {("major", "worse"): 2, ("minor", "better"): 1}


def test_a_major_incident_has_its_levels_and_none_of_its_text():
    text = {"summary": "secret", "examples": ("secret",), "terms": (Term("secret", 3, 0.5, 0),)}
    _, collector = watching([incident("a\x1b", segment=Segment("country", "secret"), **text)])
    numbers = {"before": 4.5, "peak": 1.5, "now": 2.5, "began_timestamp_seconds": 1_767_225_600}
    for name, number in numbers.items():
        assert by("field", collector, f"major_incident_{name}") == {"country": number}
    registry = CollectorRegistry()
    registry.register(collector)
    page = generate_latest(registry)
    assert b"secret" not in page
    assert b"\x1b" not in page


def test_a_burst_is_bounded_in_each_direction_and_pushes_out_no_shown_incident():
    incidents = [incident(f"silent-{day}", day, direction="neutral") for day in (9, 8, 7, 6)]
    _, collector = watching(incidents, metric_keys=2, pin="silent-9")
    assert set(by("key", collector)) == {"silent-9", "silent-7", "silent-6"}
    incidents += [incident("older", 0, direction="neutral"), incident("fall", 20)]
    assert set(by("key", collector)) == {"silent-9", "silent-7", "silent-6", "fall"}
    unshown = by("direction", collector, "unshown_major_incidents")
    assert unshown == {"worse": 0, "better": 0, "neutral": 2}


def test_an_end_reads_zero_for_a_while(monkeypatch):
    incidents = [incident("a"), incident("b")]
    _, collector = watching(incidents)
    assert by("key", collector) == {"a": 1, "b": 1}
    incidents.pop()
    assert by("key", collector) == by("key", collector) == {"a": 1, "b": 0}
    later = time.time() + ENDED_SECONDS + 1
    monkeypatch.setattr(time, "time", lambda: later)
    assert by("key", collector) == {"a": 1}


def test_an_incident_that_leaves_with_its_partition_has_not_ended():
    incidents = [incident("a")]
    engines, collector = watching(incidents)
    assert by("key", collector) == {"a": 1}
    engines[0] = new_engine()
    incidents.clear()
    assert by("key", collector) == {}


def test_a_key_with_a_major_incident_has_series_before_all_but_fresh_alarms():
    engines, collector = watching([incident("quiet")], metric_keys=2)
    engines[0].apply(ratings("quiet", [3]))
    engines[0].apply(ratings("busy", [4] * 500))
    engines[0].apply(ratings("earlier", BOMBED), time.time() - 3_600)

    def shown():
        series = scrape(collector, "key_events")
        return {labels["key"] for labels, _ in series if labels["monitor"] == "ratings"}

    engines[0].apply(ratings("fresh", BOMBED), time.time())
    assert shown() == {"fresh", "quiet"}
    engines[0].apply(ratings("fresher", BOMBED), time.time())
    assert shown() == {"fresh", "fresher"}


def test_the_major_incidents_of_muted_keys_are_counted(monkeypatch):
    muting = "crowdshift.streams.web.incident_metrics.is_muted"
    monkeypatch.setattr(muting, lambda notes, key, now: key != "heard")
    incidents = [incident("heard"), incident("muted"), incident("dip", severity="minor")]
    counts = by("direction", watching(incidents)[1], "muted_major_incidents")
    assert counts == {"worse": 1, "better": 0, "neutral": 0}
