"""When `watch` takes a lack of events for a silence, on a clock that the test moves."""

import asyncio
import errno
import os

import numpy as np
import pytest

from crowdshift.producers.sinks import hearing
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.local import listening, live_service
from crowdshift.streams.local.listening import Hearing
from crowdshift.streams.local.live import LiveRuntime, StorageError
from crowdshift.streams.local.live_service import LiveService
from crowdshift.streams.local.state_folder import StateFolder
from crowdshift.streams.runtime import silence_check
from crowdshift.streams.settings import EngineSettings, WatchSettings
from tests.streams.silent import DAY, GAP, HOUR, MINUTE, deadline_of, limit_at, ratings_at, steady

NOW = 1_780_000_000
STEP = 12
"""Seconds between the test's checks: fewer than a break."""


class Watch:
    """A live service with posts, a source that keeps events and one that does not."""

    def __init__(self, path, runner):
        self.path, self.run = path, runner.run
        self.now, self.slept, self.alarms = NOW, 0, {}
        self.reachable = {"file": True, "feed": True}

    def time(self):
        return self.now

    def monotonic(self):
        return self.now - self.slept

    def start(self, after=0, **options):
        """Also after a kill, since the last service is simply abandoned."""
        self.now += after
        self.runtime = LiveRuntime(EngineSettings.of({}), StateFolder(self.path), self._note)
        self.service = LiveService(self.runtime, WatchSettings(**options), lambda batch: batch)
        sources = {
            name: Hearing(lambda _, n=name: self.now if self.reachable[n] else None, name == "file")
            for name in self.reachable
        }
        self.run(self.service.recover(sources))

    def _note(self, outcome):
        for alarm in outcome.alarms:
            assert self.alarms.setdefault(alarm.id, alarm) == alarm, "a replay raises the same"

    def give(self, batch, source=""):
        self.run(self.service.accept(batch, source))

    def wait(self, seconds):
        """Gives the keys of all alarms so far."""
        assert seconds < DAY, "it would take too many checks"
        end = self.now + seconds
        while self.now < end:
            self.run(self.service.check_silences())
            self.now = min(self.now + STEP, end)
        self.run(self.service.check_silences())
        return [alarm.key for alarm in self.alarms.values()]

    def assert_alarms_after(self, seconds, key):
        assert key not in self.wait(seconds - 1)
        assert self.wait(MINUTE).count(key) == 1

    def left_to(self, key):
        return deadline_of(self.runtime.engine, key) - self.now


@pytest.fixture
def watch(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: None)
    with asyncio.Runner() as runner:
        watch = Watch(tmp_path, runner)
        for module in (silence_check, listening, live_service, hearing):
            monkeypatch.setattr(module, "time", watch)
        watch.start()
        yield watch


@pytest.mark.parametrize("source", ["", "file", "feed"])
def test_a_key_alarms_once_within_a_minute_of_its_limit(watch, source):
    watch.give(steady("dead", NOW), source)
    size = watch.runtime.journal_load
    assert watch.wait(limit_at(NOW) - 1) == []
    assert watch.runtime.journal_load == size, "idle checks write no entry"
    assert watch.wait(MINUTE) == ["dead"]
    (alarm,) = watch.alarms.values()
    assert (alarm.monitor, alarm.event, alarm.after) == ("volume", 7_200, 0)
    size, states = watch.runtime.journal_load, list(watch.runtime.engine.states())
    watch.start()
    assert watch.wait(5 * MINUTE) == ["dead"]
    assert (watch.runtime.journal_load, list(watch.runtime.engine.states())) == (size, states)
    watch.run(watch.service.stop())
    watch.start()
    watch.wait(MINUTE)
    watch.give(ratings_at("dead", [watch.now]), source)
    assert watch.wait(MINUTE) == ["dead"], "its return is no second silence"


@pytest.mark.parametrize("downtime", [None, 0, DAY])
@pytest.mark.parametrize("source", ["", "file"])
def test_a_key_that_came_overdue_alarms_unless_it_is_history(watch, source, downtime):
    watch.give(Batch.concat([steady("2014", 1_400_000_000), steady("dead", NOW - 2 * DAY)]), source)
    if downtime is not None:
        watch.wait(1)
        watch.start(after=downtime)
    assert watch.wait(MINUTE) == ["dead"]
    assert watch.wait(2 * limit_at(NOW)) == ["dead"]


def test_overdue_keys_that_come_one_after_another_are_no_late_feed(watch):
    for count in range(1, 4):
        watch.give(steady(f"dead-{count}", watch.now - 2 * DAY))
        assert len(watch.wait(MINUTE)) == count


def test_the_check_can_be_turned_off(watch):
    watch.start(silence_days=0)
    watch.give(steady("dead", NOW - 2 * DAY))
    assert watch.wait(5 * MINUTE) == []


@pytest.mark.parametrize("gently", [False, True])
def test_downtime_is_a_silence_only_where_events_would_have_been_kept(watch, gently):
    for source in ("", "file", "feed"):
        watch.give(steady(f"in {source}", NOW), source)
    watch.wait(5 * MINUTE)
    if gently:
        watch.run(watch.service.stop())
    watch.start(after=DAY)
    assert watch.wait(MINUTE) == ["in file"]
    # The journal has the outage, which a second restart must not lose.
    watch.start()
    watch.assert_alarms_after(limit_at(NOW) - 6 * MINUTE, "in ")
    assert "in feed" in watch.wait(0)


@pytest.mark.parametrize("source", ["", "feed", "file"])
def test_the_event_after_an_outage_shows_no_silence(watch, source):
    watch.give(steady("back", NOW), source)
    watch.wait(MINUTE)
    watch.start(after=DAY)
    for _ in range(60):
        watch.give(ratings_at("back", [watch.now]), source)
        watch.wait(GAP)
    assert watch.wait(0) == (["back"] if source == "file" else [])


def test_a_short_outage_does_not_excuse_a_long_gap(watch):
    watch.give(steady("gappy", NOW - 10 * DAY))
    watch.wait(MINUTE)
    watch.start(after=HOUR)
    watch.give(ratings_at("gappy", [watch.now, watch.now + 1]))
    assert watch.wait(0) == ["gappy"]


@pytest.mark.parametrize("source", ["file", "feed"])
def test_nothing_is_judged_while_a_source_is_behind_or_disconnected(watch, source):
    watch.give(steady("dead", NOW), source)
    watch.give(steady("posted", NOW))
    watch.wait(MINUTE)
    watch.reachable[source] = False
    assert watch.wait(limit_at(NOW) + MINUTE) == ["posted"]
    watch.reachable[source] = True
    watch.assert_alarms_after(1 if source == "file" else limit_at(NOW) - MINUTE, "dead")


def test_a_backlog_that_only_its_sender_knows_of_is_no_silence(watch):
    watch.give(steady("rare", NOW - 3 * DAY))
    watch.give(steady("busy", NOW - 3 * DAY))
    for hour in range(-72, -60):
        watch.give(ratings_at("busy", NOW + hour * HOUR + GAP * (1 + np.arange(30))))
        assert watch.wait(STEP) == []
    assert sorted(watch.wait(MINUTE)) == ["busy", "rare"]


@pytest.mark.parametrize("source", ["", "file"])
def test_a_suspended_machine_counts_no_silence(watch, source):
    watch.give(Batch.concat([steady("dead", NOW), steady("back", NOW)]), source)
    watch.wait(MINUTE)
    watch.now, watch.slept = watch.now + DAY, DAY
    watch.give(ratings_at("back", [watch.now]), source)
    watch.assert_alarms_after(limit_at(NOW) - MINUTE, "dead")
    assert watch.wait(0) == ["dead"]


def test_a_full_disk_counts_no_silence(watch, monkeypatch):
    def no_room(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    watch.give(steady("back", NOW))
    with monkeypatch.context() as full:
        full.setattr(StateFolder, "append", no_room)
        while watch.now < NOW + 2 * limit_at(NOW):
            with pytest.raises(StorageError):
                watch.give(ratings_at("back", [watch.now]))
            watch.now += STEP
    watch.give(ratings_at("back", [watch.now]))
    assert watch.wait(MINUTE) == []


def test_a_late_feed_is_silent_only_once_it_stops(watch):
    lag = 2 * limit_at(NOW)
    watch.give(Batch.concat([steady("late", NOW - lag), steady("neighbour", NOW - lag)]))
    watch.wait(STEP)
    for number in range(10):
        watch.give(ratings_at("late", [watch.now - lag]))
        assert watch.wait(GAP) == []
        if number == 5:
            watch.give(ratings_at("neighbour", [watch.now - lag]))
            watch.wait(STEP)
            watch.run(watch.service.stop())
            watch.start()
    watch.assert_alarms_after(watch.left_to("late") + lag, "late")


def test_a_feed_that_comes_in_batches_is_not_silent_between_them(watch):
    watch.give(steady("batched", NOW))
    for limits in (0.9, 1.5, 1.5):
        period = GAP * int(limits * limit_at(NOW) / GAP)
        assert watch.wait(period) == []
        watch.give(ratings_at("batched", np.arange(watch.now, watch.now - period, -GAP)[::-1]))
    watch.assert_alarms_after(watch.left_to("batched") + period - GAP, "batched")


def test_a_source_that_waits_for_its_scorer_has_not_caught_up(watch):
    watch.give(steady("dead", NOW - DAY), "file")
    scored = asyncio.Event()

    async def score(batch):
        await scored.wait()
        return batch

    async def deliver():
        batch = ratings_at("other", [NOW])
        return asyncio.create_task(watch.service.accept_with_retries(batch, "file", None))

    watch.service._labelled = score
    delivery = watch.run(deliver())
    assert watch.wait(5 * MINUTE) == []
    scored.set()
    watch.run(asyncio.wait([delivery]))
    assert watch.wait(MINUTE) == ["dead"]


def test_many_silences_are_raised_in_steps_between_which_events_are_taken(watch, monkeypatch):
    monkeypatch.setattr(silence_check, "SILENCES_AN_ENTRY", 2)
    watch.give(Batch.concat([steady(f"key-{number}", NOW - DAY) for number in range(9)]))
    watch.wait(STEP)
    watch.now += STEP

    async def check_and_post():
        check = asyncio.create_task(watch.service.check_silences())
        while not watch.alarms and not check.done():  # noqa: ASYNC110
            await asyncio.sleep(0)
        await watch.service.accept(ratings_at("key-8", [NOW - DAY + GAP]))
        raised = len(watch.alarms)
        await check
        return raised

    assert 0 < watch.run(check_and_post()) < 8
    assert watch.wait(0) == [f"key-{number}" for number in range(8)], "the event voids its silence"
