"""A real engine and real deliveries, under a clock that the test moves."""

import asyncio
import json
import math
import time
from pathlib import Path

import pytest
from apprise.plugins import pagerduty

from crowdshift.streams.engine.statistics import ProcessStatistics
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.notifications import outbox
from crowdshift.streams.notifications.history import Progress
from crowdshift.streams.notifications.notifier import Notifier, Recipients
from crowdshift.streams.rules import Rules
from crowdshift.streams.runtime.attention import acknowledge, mute, unmute
from crowdshift.streams.settings import MessageSettings
from tests.servers.receiver import SECRET, receiving
from tests.streams.feeds import new_engine
from tests.streams.reviewed import Product

OPENED, RECOVERED = "Major incident: game", "Recovered: game"


class Bench:
    """A service's engine, notes and notifier."""

    def __init__(self, runner):
        self.run, self.now, self.stats = runner.run, 0.0, ProcessStatistics()
        self.stats.engines[0] = new_engine(scale="0:1")

    def start(self, *addresses, rules=()):
        settings = MessageSettings(notify=addresses, public_url="https://page.example")
        recipients = Recipients.of(settings, Rules.of(rules))
        for address in recipients.addresses.values():
            address._plugin.request_rate_per_sec = 0
        self.notifier = Notifier(recipients, self.stats)

    def feed(self, events):
        columns = {name: [event[name] for event in events] for name in ("key", "value", "text")}
        times = [event["time"] * 10**6 for event in events]
        self.stats.engines[0].apply(Batch.of(kind="rating", time=times, **columns), time.time())

    def play(self, events=(), seconds=10, is_behind=False, is_resuming=False, patience=5.0):
        async def look():
            caught_up_at = -math.inf if is_behind else self.now
            self.notifier.look(Progress(caught_up_at, is_resuming=is_resuming), self.now)
            if sending := [o.sending for o in self.notifier._outboxes.values() if o.sending]:
                await asyncio.wait(sending, timeout=patience)
            await self.notifier._ledger.save()

        if events:
            self.feed(events)
        for _ in range(seconds):
            self.now += 1
            self.run(look())

    def metric(self, name):
        samples = (s for family in self.notifier.collect() for s in family.samples)
        return [sample.value for sample in samples if sample.name == f"crowdshift_messages_{name}"]


@pytest.fixture
def bench(monkeypatch):
    with asyncio.Runner() as runner:
        bench = Bench(runner)
        monkeypatch.setattr(outbox, "time", type("Clock", (), {"monotonic": lambda: bench.now}))
        yield bench


@pytest.fixture
def receiver():
    with receiving() as server:
        yield server


@pytest.fixture
def game(bench, receiver):
    """A product whose history has been read."""
    bench.start(receiver.address)
    bench.play((product := Product()).history())
    assert [(i.severity, i.status) for i in bench.stats.incidents()] == [("major", "recovered")]
    assert receiver.bodies == []
    return product


def test_an_incident_is_told_at_its_opening_and_its_end_through_restarts(bench, receiver, game):
    for spell in (game.bad(), game.good()):
        bench.play(spell)
        bench.start(receiver.address)
        bench.play()
    assert receiver.titles == [OPENED, RECOVERED]
    text, link = receiver.bodies[0]["message"].rsplit("\n", 1)
    assert "Share of positive ratings fell from" in text and 'New words: "launcher crashes"' in text
    assert link == f"https://page.example/#incident={bench.stats.incidents()[0].id}"
    assert SECRET not in json.dumps(bench.stats.notes.items())


def test_an_incident_that_is_open_at_a_first_start_is_told(bench, receiver):
    bench.start(receiver.address)
    bench.play((game := Product()).history() + game.bad())
    assert receiver.titles == [OPENED]


def test_a_history_that_a_kill_cut_short_is_still_history(bench, receiver):
    bench.feed((history := Product().history())[:1_000])
    assert [incident.severity for incident in bench.stats.open_incidents()] == ["major"]
    bench.start(receiver.address)
    bench.play(seconds=100, is_resuming=True)
    bench.play(history[1_000:])
    assert receiver.bodies == []


def test_what_came_and_went_in_a_backlog_is_told_once(bench, receiver, game):
    bench.start(receiver.address)
    bench.play(game.bad(), is_behind=True)
    bench.play(game.good())
    assert receiver.titles == ["Major incident, already over: game"]


@pytest.mark.parametrize("is_behind", [False, True])
def test_a_product_added_later_has_its_own_history(bench, receiver, game, is_behind):
    later = Product("later", seed=7).history()
    for start in range(0, len(later), 50):
        bench.play(later[start : start + 50], seconds=3 if is_behind else 1, is_behind=is_behind)
    bench.play(game.bad())
    assert [i.severity for i in bench.stats.incidents() if i.key == "later"] == ["major"]
    assert receiver.titles == [OPENED]


def test_a_new_address_hears_of_what_is_open_but_not_of_the_past(bench, receiver, game):
    for spell in (game.bad(), game.good(3_000), game.bad()):
        bench.play(spell)
    with receiving() as added:
        bench.start(receiver.address, added.address)
        bench.play()
    assert (receiver.titles, added.titles) == ([OPENED, RECOVERED, OPENED], [OPENED])


@pytest.mark.parametrize("words_come", [False, True])
def test_an_opening_waits_a_little_for_its_words(bench, receiver, game, words_come):
    wordless = [e | {"text": e["text"].replace("launcher crashes", "")} for e in game.bad(24)]
    bench.play(wordless)
    assert bench.metric("waiting") == [1] and receiver.bodies == []
    bench.play(game.bad(60) if words_come else (), seconds=1 if words_come else 15)
    [body] = receiver.bodies
    assert ("launcher" in body["message"]) == words_come


def test_many_keys_make_one_message_and_one_alert(bench, receiver, monkeypatch):
    products = [Product(f"<@{number}>", seed=5_000 * number) for number in range(8)]
    with receiving() as pager:
        monkeypatch.setitem(pagerduty.PAGERDUTY_API_LOOKUP, "us", pager.http)
        bench.start(receiver.address, "pagerduty://routing@key")
        bench.play([event for product in products for event in product.good(900)])
        bench.play([event for product in products for event in product.bad()])
        bench.play([event for product in products[1:] for event in product.good()])
        assert [body["event_action"] for body in pager.bodies] == ["trigger"]
        bench.play(products[0].good())
    assert receiver.titles == ["8 incidents opened", "7 incidents ended", "Recovered: ‹＠0›"]
    text = receiver.bodies[0]["message"]
    assert "fell for 8 keys together" in text and "/#group=" in text and "@" not in text
    opened, resolved = pager.bodies
    assert (resolved["event_action"], resolved["dedup_key"]) == ("resolve", opened["dedup_key"])


def test_a_failing_or_hanging_address_holds_up_no_other(bench, receiver, game, caplog):
    with receiving() as failing, receiving() as hanging:
        failing.status = 500
        hanging.answering.clear()
        bench.start(hanging.address, failing.address, receiver.address)
        bench.play(game.bad(), seconds=3, patience=0.05)
        while not (receiver.bodies and any(bench.metric("failing"))):
            bench.play(seconds=1, patience=0.05)
        assert bench.metric("failing") == [0, 1, 0] and hanging.bodies == []
        failing.status = 200
        hanging.answering.set()
        bench.play(seconds=70)
    assert hanging.titles == failing.titles == receiver.titles == [OPENED]
    assert caplog.text.count("address 2 of --notify (JSON) failed: status 500") == 1
    assert SECRET not in caplog.text and bench.metric("failing") == [0, 0, 0]


def test_a_muted_key_sends_nothing_even_later(bench, receiver, game):
    bench.run(mute(bench.stats.notes, "game", time.time(), 3_600))
    bench.play(game.bad())
    bench.play(game.good())
    bench.run(unmute(bench.stats.notes, "game"))
    bench.play()
    assert receiver.bodies == [] and len(bench.stats.incidents()) == 2


def test_an_acknowledged_incident_sends_only_its_end(bench, receiver, game):
    bench.feed(game.bad())
    bench.run(acknowledge(bench.stats.notes, [bench.stats.open_incidents()[0].id], time.time()))
    bench.play()
    assert receiver.bodies == []
    bench.play(game.good())
    assert [body["type"] for body in receiver.bodies] == ["success"]


def test_rules_name_filter_and_route(bench, receiver):
    products = [Product(key) for key in ("game", "routed", "filtered")]
    with receiving() as team:
        routed = {"keys": "routed", "name": "The Game", "notify": team.address}
        bench.start(receiver.address, rules=[routed, {"keys": "filt*", "direction": "better"}])
        bench.play([event for product in products for event in product.good(900) + product.bad()])
    assert (receiver.titles, team.titles) == ([OPENED], ["Major incident: The Game"])


def test_a_record_in_its_first_format_is_understood(bench, receiver):
    bench.feed((game := Product()).history() + game.bad())
    bench.start(address := "json://127.0.0.1/sample")
    [sample] = bench.notifier._outboxes.values()
    assert sample.address.digest == "a892115df6374b09", f"a restart would repeat all for {address}"
    sample.address._plugin.port = receiver.server_port
    latest, past = (incident.id for incident in bench.stats.incidents())
    stored = (Path(__file__).parents[2] / "formats/records/sent-messages1.json").read_text()
    notes = json.loads(stored.replace("LATEST", latest).replace("PAST", past))
    bench.run(bench.stats.notes.update(notes))
    bench.play()
    bench.play(game.good())
    assert receiver.titles == [RECOVERED]


def test_the_record_of_an_incident_goes_with_it(bench, game):
    assert len(bench.stats.notes.items("sent/")) == 1
    bench.stats.engines[0].incidents.expire(time.time() + 10**8)
    bench.play(seconds=610)
    assert bench.stats.notes.items("sent/") == []


def test_each_delivery_is_logged_without_its_address(bench, game, caplog):
    caplog.set_level("INFO", "crowdshift")
    bench.play(game.bad())
    assert f"of incident {bench.stats.incidents()[0].id} ('game', ongoing)" in caplog.text
    assert SECRET not in caplog.text
