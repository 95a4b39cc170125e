import asyncio
import json
import subprocess
import time
from urllib.parse import quote

import pytest
from prometheus_client.parser import text_string_to_metric_families

from crowdshift.streams.errors import ServiceError
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.local.embedded import EmbeddedRuntime
from crowdshift.streams.runtime.failing_tasks import chores
from crowdshift.streams.settings import ServerSettings
from crowdshift.streams.web.server import serving, serving_metrics
from tests.servers.processes import fetch, need
from tests.streams.feeds import BOMBED, new_engine, ratings

AWKWARD = '<script>alert("a/b")</script>\\ {}\n%2F é'


@pytest.fixture(scope="module")
def stats():
    runtime = EmbeddedRuntime([new_engine()], print)
    steady = [ratings(f"steady-{size}", [4] * (300 + size)) for size in range(50)]
    runtime.apply(Batch.concat([ratings(AWKWARD, BOMBED), ratings("tiny", [3, 99]), *steady]))
    return runtime.stats


def get(stats, path, readiness=lambda: None, **settings):
    async def ask():
        async with serving(
            stats, ServerSettings(port=0, **settings), readiness=readiness
        ) as address:
            return await asyncio.to_thread(fetch, address + path)

    return asyncio.run(ask())


def samples(stats, name, **settings):
    families = text_string_to_metric_families(get(stats, "/metrics", **settings)[1])
    return [sample for family in families for sample in family.samples if sample.name == name]


def test_series_go_to_pinned_then_alarmed_then_busiest_keys(stats):
    shown = samples(stats, "crowdshift_tracking_error", metric_keys=4, pin="tiny,unknown")
    shown = [sample for sample in shown if sample.labels["monitor"] == "ratings"]
    assert [sample.labels["key"] for sample in shown] == ["tiny", AWKWARD, "steady-49", "steady-48"]
    assert {sample.labels["against"] for sample in shown} == {"prediction"}


def test_totals_cover_every_key_and_alarms_use_the_wall_clock(stats):
    def values(name):
        return {tuple(s.labels.values()): s.value for s in samples(stats, name, metric_keys=1)}

    assert values("crowdshift_keys")[("ratings",)] == 52
    assert values("crowdshift_alarms_total")[("ratings",)] == 1
    assert sum(values("crowdshift_rejected_events_total").values()) == 1
    (alarmed,) = values("crowdshift_last_alarm_timestamp_seconds").values()
    assert alarmed == pytest.approx(time.time(), abs=600)


@pytest.mark.integration
def test_promtool_finds_no_fault_in_the_metrics(stats):
    command = [need("promtool"), "check", "metrics"]
    checked = subprocess.run(
        command, input=get(stats, "/metrics")[1], text=True, capture_output=True
    )
    assert checked.returncode == 0, checked.stdout + checked.stderr


def test_a_key_stays_text(stats):
    status, body = get(stats, f"/api/keys/ratings/{quote(AWKWARD, safe='')}")
    assert (status, json.loads(body)["key"]) == (200, AWKWARD)
    assert [alarm["key"] for alarm in json.loads(get(stats, "/api/alarms")[1])] == [AWKWARD]


def test_a_key_is_unknown_only_once_recovery_is_over(stats):
    assert get(stats, "/api/keys/ratings/absent")[0] == 404
    assert get(stats, "/api/keys/absent/tiny")[0] == 404
    assert get(stats, "/api/keys/ratings/absent", lambda: "recovering")[0] == 503
    assert get(stats, "/readyz", lambda: "recovering") == (503, "recovering\n")
    assert get(stats, "/healthz", lambda: "recovering") == (200, "ok\n")


def test_a_background_task_that_dies_fails_the_probe_and_is_a_metric(stats, monkeypatch):
    monkeypatch.setattr(chores, "_failures", {})

    async def sweep():
        raise OSError("no broom")

    async def run():
        chores.watch("sweep", running := asyncio.create_task(sweep()))
        await asyncio.wait([running])
        async with serving_metrics(ServerSettings(port=0), []) as address:
            return await asyncio.to_thread(fetch, f"{address}/metrics")

    assert 'crowdshift_task_failing_seconds{task="sweep"}' in asyncio.run(run())[1]
    assert get(stats, "/healthz") == (503, "cannot sweep (no broom)\n")
    assert [sample.value for sample in samples(stats, "crowdshift_healthy")] == [0]


def test_a_busy_port_names_the_flag(stats):
    async def serve_twice():
        async with serving(stats, ServerSettings(port=0)) as address:
            assert address.startswith("http://127.0.0.1:")
            async with serving(stats, ServerSettings(port=address.rpartition(":")[2])):
                pass

    with pytest.raises(ServiceError, match=r"in use.*--port"):
        asyncio.run(serve_twice())


def test_the_page_can_read_totals_keys_and_histories(stats):
    totals = json.loads(get(stats, "/api/overview", lambda: "recovering")[1])
    assert (totals["unready"], totals["keys"], totals["alarms"]) == ("recovering", 52, 1)
    listed = json.loads(get(stats, "/api/keys?search=STEADY-4&monitor=ratings&limit=1")[1])
    assert (listed["total"], listed["keys"][0]["key"]) == (11, "steady-49")
    found = json.loads(get(stats, f"/api/history?monitor=ratings&key={quote(AWKWARD)}")[1])
    assert (found["key"], found["headline"]) == (AWKWARD, "Mean rating")
    assert found["alarms"][0]["distributions"]["labels"][0] == "1★"


@pytest.mark.parametrize(
    ("query", "status"),
    [
        ("keys?limit=-1", 400),
        ("keys?limit=1001", 400),
        ("keys?limit=many", 400),
        ("keys?monitor=absent", 400),
        ("keys?search=%ff%00", 200),
        ("history?key=tiny", 400),
        ("history?monitor=ratings&key=", 404),
        ("history?monitor=absent&key=tiny", 404),
    ],
)
def test_an_odd_query_gets_a_plain_answer(stats, query, status):
    assert get(stats, f"/api/{query}")[0] == status
