"""Servers that share notes, as workers do."""

import asyncio
import socket
import time
from contextlib import AsyncExitStack

import pytest
from aiohttp import ClientSession, ClientTimeout

from crowdshift.streams.engine.statistics import ProcessStatistics
from crowdshift.streams.runtime.failing_tasks import chores
from crowdshift.streams.settings import EngineSettings, ServerSettings
from crowdshift.streams.storage.notes import Notes, NotesError
from crowdshift.streams.web import cluster
from crowdshift.streams.web.roster import Roster, compared_settings, reachable_url
from crowdshift.streams.web.server import serving
from tests.streams.feeds import BOMBED, new_engine, ratings

KEYS = ["kettle", "lamp/é ?%2F"]


class Workers(AsyncExitStack):
    def __init__(self):
        super().__init__()
        self.notes = Notes()

    async def add(self, *partitions, **settings):
        stats, roster = ProcessStatistics(), Roster(self.notes, {})
        stats.notes = self.notes
        for number in partitions:
            stats.engines[number] = new_engine()
            stats.record(stats.engines[number].apply(ratings(KEYS[number], BOMBED), time.time()))
        server = serving(stats, ServerSettings(port=0, **settings), roster=roster)
        url = await self.enter_async_context(server)
        await self.enter_async_context(roster.announcing(url, url, len(KEYS)))
        await asyncio.sleep(0)
        return url


async def ask(url, method="GET", **options):
    async with ClientSession() as client, client.request(method, url, **options) as answer:
        return answer.status, await answer.json(), answer.headers.get("Crowdshift-Partial")


def run(scenario):
    async def with_workers():
        async with Workers() as workers:
            await scenario(workers)

    asyncio.run(with_workers())


def test_workers_answer_as_one_would_even_if_two_claim_a_partition():
    async def scenario(workers):
        first, _, _ = [await workers.add(number) for number in (0, 1, 1)]
        async with Workers() as alone:
            whole = await alone.add(0, 1)
            incidents = (await ask(f"{whole}/api/incidents"))[1]
            assert {one["key"] for one in incidents} == set(KEYS)
            for path in (
                *("overview", "keys", "keys?limit=1", "entries", "incidents?limit=1", "alarms"),
                *("incidents", "incidents?limit=x", "keys/ratings/none", "alarms?limit=0"),
                "keys/ratings/lamp%2F%C3%A9%20%3F%252F",
                *(f"{kind}/{one['id']}" for one in incidents for kind in ("incidents", "groups")),
            ):
                found, expected = [await ask(f"{url}/api/{path}") for url in (first, whole)]
                if path == "overview":
                    assert found[1].pop("warnings") == []
                assert found == expected, path
        own = (await ask(f"{first}/api/incidents?scope=worker"))[1]
        assert {one["key"] for one in own} == {"kettle"}
        assert (await ask(f"{first}/api/alarms?scope=all"))[0] == 400

    run(scenario)


def test_a_frozen_worker_makes_the_answer_partial(monkeypatch):
    monkeypatch.setattr(cluster, "PATIENCE", ClientTimeout(sock_read=1))

    async def scenario(workers):
        first = await workers.add(0)
        with socket.create_server(("127.0.0.1", 0)) as frozen:
            url = f"http://127.0.0.1:{frozen.getsockname()[1]}"
            note = {"id": "frozen", "url": url, "at": time.time(), "settings": {}}
            await workers.notes.put("worker/frozen", note)
            status, overview, missing = await ask(f"{first}/api/overview")
        assert (status, overview["keys"], missing) == (200, 1, "1")
        assert "partial" in overview["warnings"][0]
        assert (await ask(f"{first}/api/keys/ratings/none"))[::2] == (503, "1")

    run(scenario)


@pytest.mark.parametrize("others_token", ["sesame", None])
def test_another_worker_trusts_only_whom_this_one_does(others_token, monkeypatch):
    shown = "crowdshift.streams.web.incident_queries.IncidentQueries._shown"
    monkeypatch.setattr(shown, lambda self, line, asked: line | {"trusted": self._trusts(asked)})

    async def scenario(workers):
        first = await workers.add(0, token="sesame")
        await workers.add(1, token=others_token)
        bearer = {"Authorization": "Bearer sesame"}
        for headers in ({}, bearer):
            lines = (await ask(f"{first}/api/incidents", headers=headers))[1]
            assert {(one["key"], one["trusted"]) for one in lines} == {
                (key, bool(headers)) for key in KEYS
            }
        theirs = next(one["id"] for one in lines if one["key"] == KEYS[1])
        url = f"{first}/api/incidents/{theirs}/acknowledgement"
        assert (await ask(url, "PUT"))[0] == 401
        assert (await ask(url, "PUT", headers=bearer))[1]["incidents"] == [theirs]

    run(scenario)


def test_a_worker_that_cannot_announce_itself_has_a_failing_task(monkeypatch, caplog):
    monkeypatch.setattr(chores, "_failures", {})

    async def run():
        tried, notes = asyncio.Event(), Notes()

        async def refuse(_):
            tried.set()
            raise NotesError("no room")

        notes.update = refuse
        async with Roster(notes, {}).announcing("http://127.0.0.1:1", "http://127.0.0.1:1", 1):
            await tried.wait()

    asyncio.run(run())
    assert list(chores.durations()) == ["announce this worker"]
    assert "cannot announce this worker (no room)" in caplog.text


def test_settings_are_compared_without_secrets():
    def digests(**rule):
        return compared_settings(EngineSettings.of({"rules": [{"keys": "*", **rule}]}), {})

    assert digests(notify="json://127.0.0.1/a") == digests(notify="json://127.0.0.1/b")
    assert dict(digests(name="A").items() - digests(name="B").items()).keys() == {"rules"}


def test_a_worker_that_listens_everywhere_announces_its_address_towards_the_broker():
    assert reachable_url("http://0.0.0.0:8750", "127.0.0.1:9092") == "http://127.0.0.1:8750"
