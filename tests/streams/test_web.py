import asyncio
import json
import subprocess
import time
from urllib.parse import quote

import pytest
from prometheus_client.parser import text_string_to_metric_families

from streams.batch import Batch
from streams.embedded import EmbeddedRuntime
from streams.errors import ServiceError
from streams.settings import ServerSettings
from streams.web.server import serving
from tests.servers.processes import fetch, need
from tests.streams.feeds import BOMBED, new_engine, ratings

AWKWARD = '<script>alert("a/b")</script>\\ {}\n%2F é'


@pytest.fixture(scope="module")
def board():
    runtime = EmbeddedRuntime(new_engine(), print)
    steady = [ratings(f"steady-{size}", [4] * (300 + size)) for size in range(50)]
    runtime.apply(Batch.concat([ratings(AWKWARD, BOMBED), ratings("tiny", [3, 99]), *steady]))
    return runtime.board


def get(board, path, readiness=lambda: None, **settings):
    async def ask():
        async with serving(
            board, ServerSettings(port=0, **settings), readiness=readiness
        ) as address:
            return await asyncio.to_thread(fetch, address + path)

    return asyncio.run(ask())


def samples(board, name, **settings):
    families = text_string_to_metric_families(get(board, "/metrics", **settings)[1])
    return [sample for family in families for sample in family.samples if sample.name == name]


def test_series_go_to_pinned_then_alarmed_then_busiest_keys(board):
    shown = samples(board, "crowdshift_tracking_error", metric_keys=4, pin="tiny,unknown")
    shown = [sample for sample in shown if sample.labels["monitor"] == "ratings"]
    assert [sample.labels["key"] for sample in shown] == ["tiny", AWKWARD, "steady-49", "steady-48"]
    assert {sample.labels["against"] for sample in shown} == {"prediction"}


def test_totals_cover_every_key_and_alarms_use_the_wall_clock(board):
    def values(name):
        return {tuple(s.labels.values()): s.value for s in samples(board, name, metric_keys=1)}

    assert values("crowdshift_keys")[("ratings",)] == 52
    assert values("crowdshift_alarms_total")[("ratings",)] == 1
    assert sum(values("crowdshift_rejected_events_total").values()) == 1
    (alarmed,) = values("crowdshift_last_alarm_timestamp_seconds").values()
    assert alarmed == pytest.approx(time.time(), abs=600)


@pytest.mark.integration
def test_promtool_finds_no_fault_in_the_metrics(board):
    command = [need("promtool"), "check", "metrics"]
    checked = subprocess.run(
        command, input=get(board, "/metrics")[1], text=True, capture_output=True
    )
    assert checked.returncode == 0, checked.stdout + checked.stderr


def test_a_key_stays_text(board):
    status, body = get(board, f"/api/keys/ratings/{quote(AWKWARD, safe='')}")
    assert (status, json.loads(body)["key"]) == (200, AWKWARD)
    assert [alarm["key"] for alarm in json.loads(get(board, "/api/alarms")[1])] == [AWKWARD]


def test_a_key_is_unknown_only_once_recovery_is_over(board):
    assert get(board, "/api/keys/ratings/absent")[0] == 404
    assert get(board, "/api/keys/absent/tiny")[0] == 404
    assert get(board, "/api/keys/ratings/absent", lambda: "recovering")[0] == 503
    assert get(board, "/readyz", lambda: "recovering") == (503, "recovering\n")
    assert get(board, "/healthz", lambda: "recovering") == (200, "ok\n")


def test_a_busy_port_names_the_flag(board):
    async def serve_twice():
        async with serving(board, ServerSettings(port=0)) as address:
            assert address.startswith("http://127.0.0.1:")
            async with serving(board, ServerSettings(port=address.rpartition(":")[2])):
                pass

    with pytest.raises(ServiceError, match=r"in use.*--port"):
        asyncio.run(serve_twice())


def test_the_page_can_read_totals_keys_and_histories(board):
    totals = json.loads(get(board, "/api/overview", lambda: "recovering")[1])
    assert (totals["unready"], totals["keys"], totals["alarms"]) == ("recovering", 52, 1)
    listed = json.loads(get(board, "/api/keys?search=STEADY-4&monitor=ratings&limit=1")[1])
    assert (listed["total"], listed["keys"][0]["key"]) == (11, "steady-49")
    found = json.loads(get(board, f"/api/history?monitor=ratings&key={quote(AWKWARD)}")[1])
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
def test_an_odd_query_gets_a_plain_answer(board, query, status):
    assert get(board, f"/api/{query}")[0] == status
