"""The live service on a real port, in this process, so that a test can hold any step still."""

import asyncio
import errno
import functools
import json
import logging
import threading
import time
from contextlib import asynccontextmanager, suppress
from types import SimpleNamespace

import aiohttp
import pytest

from crowdshift.producers.delivery import Delivery, Feed
from crowdshift.producers.sinks import local
from crowdshift.streams.errors import InputError
from crowdshift.streams.local import live, live_service
from crowdshift.streams.local.live import LiveRuntime
from crowdshift.streams.local.live_service import LiveService
from crowdshift.streams.local.state_folder import StateFolder
from crowdshift.streams.settings import EngineSettings, WatchSettings
from crowdshift.streams.web import bodies
from tests.servers.processes import free_port
from tests.streams.feeds import BOMBED, ratings
from tests.streams.stepped import Stepped

ENGINE = EngineSettings.of({})


def ignore(_):
    pass


def no_room(*_):
    raise OSError(errno.ENOSPC, "No space left on device")


def events_in(runtime, key="k"):
    return (runtime.stats.state("ratings", key) or {"events": 0})["events"]


def lines(count, key="k"):
    return f"{json.dumps({'kind': 'rating', 'key': key, 'time': 1, 'value': 4})}\n".encode() * count


async def until(condition):
    async with asyncio.timeout(120):
        while not condition():  # noqa: ASYNC110
            await asyncio.sleep(0.005)


@asynccontextmanager
async def watched(path, feeds=(), on_outcome=ignore, ready=True, **options):
    settings = WatchSettings(port=free_port(), **{"checkpoint_seconds": 999, **options})
    runtime = LiveRuntime(ENGINE, StateFolder(path), on_outcome)
    service = LiveService(runtime, settings, lambda batch: batch)
    task = asyncio.create_task(local.watch(service, feeds, settings))
    async with aiohttp.ClientSession(f"http://127.0.0.1:{settings.port}") as session:

        async def status(route, body=None):
            async with session.request("POST" if body else "GET", route, data=body) as answer:
                return answer.status

        try:
            await until(lambda: not ready or not service.readiness())
            yield SimpleNamespace(service=service, runtime=runtime, status=status, task=task)
        finally:
            task.cancel()
            with suppress(asyncio.CancelledError):
                await task


def counting_feed(batches):
    async def deliveries(done):
        for number in range(done or 0, batches):
            yield Delivery(ratings("k", [4] * 10), number + 1)

    return Feed("feed", deliveries, repeatable=True)


def held(monkeypatch, owner, name):
    """Makes a method that runs in a thread wait. Gives the events `reached` and `release`."""
    original, reached, release = getattr(owner, name), threading.Event(), threading.Event()

    def waiting(*arguments):
        reached.set()
        release.wait(60)
        return original(*arguments)

    monkeypatch.setattr(owner, name, waiting)
    return reached, release


def run(test):
    @functools.wraps(test)
    def synchronous(**fixtures):
        asyncio.run(test(**fixtures))

    return synchronous


@run
async def test_the_port_answers_in_recovery_and_a_stop_there_loses_nothing(tmp_path, monkeypatch):
    first = Stepped(tmp_path)
    for _ in range(5):
        first.accept(ratings("k", [4] * 10))
    reached, release = held(monkeypatch, StateFolder, "snapshot")
    async with watched(tmp_path, ready=False) as watch:
        await until(reached.is_set)
        assert [await watch.status(route) for route in ("/", "/healthz")] == [200, 200]
        assert await watch.status("/readyz") == await watch.status("/events", lines(1)) == 503
        watch.task.cancel()
        release.set()
    assert events_in(watch.runtime) == 10
    assert (tmp_path / "snapshot").exists()
    assert events_in(Stepped(tmp_path)) == 50


@run
async def test_a_source_waits_on_a_full_disk_with_one_message(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(live_service, "RETRY_SECONDS", 0.01)
    monkeypatch.setattr(live_service, "STALLED_SECONDS", 0.1)
    with monkeypatch.context() as disk:
        disk.setattr(StateFolder, "append", no_room)
        async with watched(tmp_path, [counting_feed(3)]) as watch:
            await until(watch.service.liveness)
            assert await watch.status("/healthz") == 503
            assert await watch.status("/events", lines(1)) == 507
            disk.undo()
            await until(lambda: watch.runtime.cursors == {"feed": 3})
            await asyncio.sleep(0.15)
            assert await watch.status("/healthz") == 200
    warned = [each for each in caplog.records if each.levelno == logging.WARNING]
    assert [each.module for each in warned].count("live_service") == 1
    assert events_in(Stepped(tmp_path)) == 30


@run
async def test_a_source_with_no_room_of_its_own_is_opened_again(tmp_path, monkeypatch):
    monkeypatch.setattr(local, "REOPEN_SECONDS", 0.01)

    async def deliveries(done):
        yield Delivery(ratings("k", [4]), (done or 0) + 1)
        try:
            done or no_room()
        except OSError:
            raise InputError("no room for a temporary file") from None

    async with watched(tmp_path, [Feed("feed", deliveries, repeatable=True)]) as watch:
        await until(lambda: watch.runtime.cursors == {"feed": 2} or watch.task.done())
    assert events_in(watch.runtime) == 2


@run
async def test_a_fast_source_waits_for_a_slow_checkpoint(tmp_path, monkeypatch):
    monkeypatch.setattr(live, "LARGE_JOURNAL_EVENTS", 50)
    reached, release = held(monkeypatch, StateFolder, "replace_snapshot")
    async with watched(tmp_path, [counting_feed(30)]) as watch:
        await until(lambda: reached.is_set() and events_in(watch.runtime) >= 100)
        await asyncio.sleep(0.2)
        assert events_in(watch.runtime) == 100
        assert next(watch.service.collect()).samples[0].value >= 0.2
        release.set()
        await until(lambda: watch.runtime.cursors == {"feed": 30})
    assert (events_in(Stepped(tmp_path)), watch.runtime.checkpoint_age) == (300, 0)


def test_what_comes_during_a_checkpoint_stays_in_the_journal(tmp_path):
    runtime = Stepped(tmp_path)
    runtime.accept(ratings("k", [4] * 10), "feed", 1)
    checkpoint = runtime.freeze()
    for cursor, step in ((2, runtime.write_snapshot), (3, runtime.trim_journal)):
        runtime.accept(ratings("k", [4] * 10), "feed", cursor)
        step(checkpoint)
        again = Stepped(tmp_path)
        assert (events_in(again), again.cursors) == (10 * cursor, {"feed": cursor})
    assert [entry.number for entry in StateFolder(tmp_path).entries()] == [2, 3]


@run
async def test_a_replay_refuses_and_forgets_the_same_with_no_snapshot(tmp_path, monkeypatch):
    monkeypatch.setattr(StateFolder, "replace_snapshot", no_room)
    async with watched(tmp_path, max_keys=1) as watch:
        assert await watch.status("/events", lines(3, "a")) == 200
        assert await watch.status("/events", lines(2, "b")) == 400
        watch.runtime.expire(time.time())
        assert await watch.status("/events", lines(1, "b")) == 200
    assert [events_in(Stepped(tmp_path), key) for key in "ab"] == [0, 1]


@run
async def test_alarms_wait_for_an_output_that_is_full(tmp_path):
    printed, outputs = [], [no_room]
    async with watched(tmp_path, on_outcome=lambda outcome: outputs[-1](outcome)) as watch:
        alarms = (await watch.service.accept(ratings("k", BOMBED))).alarms
        assert await watch.status("/events", lines(1)) == 507
        outputs.append(lambda outcome: printed.extend(outcome.alarms))
        assert await watch.status("/events", lines(1)) == 200
    assert printed == alarms != []


@run
async def test_a_batch_that_breaks_the_engine_is_not_saved_or_replayed(tmp_path, monkeypatch):
    with pytest.raises(ZeroDivisionError):
        async with watched(tmp_path) as watch:
            await watch.service.accept(ratings("k", [4]))
            monkeypatch.setattr(watch.runtime, "report", lambda _: 1 / 0)
            with pytest.raises(ZeroDivisionError):
                await watch.service.accept(ratings("k", [4]))
            await until(watch.task.done)
    assert events_in(Stepped(tmp_path)) == 1


@run
async def test_stalled_posts_time_out_and_keep_no_small_one_waiting(tmp_path, monkeypatch):
    monkeypatch.setattr(bodies, "SILENT_SECONDS", 1.0)
    monkeypatch.setitem(bodies.MOST_REQUESTS, "large", 2)

    async def stalling():
        yield lines(5)
        await asyncio.sleep(60)

    async with watched(tmp_path) as watch:
        posts = [asyncio.create_task(watch.status("/events", stalling())) for _ in range(3)]
        await asyncio.wait(posts, return_when=asyncio.FIRST_COMPLETED)
        assert await watch.status("/events", lines(1)) == 200
        assert sorted(await asyncio.gather(*posts)) == [408, 408, 503]
    assert events_in(watch.runtime) == 1


@run
async def test_many_bodies_are_all_read_and_few_are_held_at_once(monkeypatch):
    monkeypatch.setattr(bodies, "SHARED_BYTES", 300)
    reader, unreleased = bodies.BodyReader(), [0]

    async def post():
        pieces = [b"", *[b"x" * 10] * 20]

        async def readany():
            await asyncio.sleep(0)
            unreleased.append(unreleased[-1] + len(pieces[-1]))
            return pieces.pop()

        content = SimpleNamespace(readany=readany)
        async with reader.read(SimpleNamespace(content_length=None, content=content)) as body:
            await asyncio.sleep(0.001)
            unreleased.append(unreleased[-1] - len(body))
            return len(body)

    assert await asyncio.gather(*(post() for _ in range(20))) == [200] * 20
    # The shared room, a piece on its way for each request, and one whole body.
    assert max(unreleased) <= 300 + 20 * 10 + 200
