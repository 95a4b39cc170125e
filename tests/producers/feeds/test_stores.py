"""The stores' sources against servers on loopback, a poll at a time."""

import asyncio
import json
import random
import sys
import time
from contextlib import aclosing
from itertools import pairwise
from pathlib import Path
from types import SimpleNamespace

import pytest
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from google.auth import jwt
from prometheus_client import CollectorRegistry
from yarl import URL

from crowdshift.producers.feeds.stores import Stores, polling
from crowdshift.producers.feeds.stores.cursor import Mark
from crowdshift.producers.feeds.stores.pacing import Pace
from crowdshift.producers.listener import Listener
from crowdshift.producers.sinks import hearing
from crowdshift.producers.sinks.kafka import load_cursors, relay
from crowdshift.producers.sinks.source_metrics import SourceMetrics
from crowdshift.streams.errors import InputError
from crowdshift.streams.runtime.silence_check import BREAK_SECONDS
from crowdshift.streams.storage.envelope import NewerFormatError
from crowdshift.streams.times import SECOND, parse_time
from tests.servers.stores import APP, AUTHOR, PACKAGE, AppStore, GooglePlay, Steam, review

START = 1_700_000_000
SAMPLE = Path(__file__).parents[2] / "formats/records/store-cursor1.json"


def reviews(first, end, apart=60, **more):
    return [review(n, START + n * apart, 1, f"text {n}", **more) for n in range(first, end)]


def ids(first, end):
    return [str(number) for number in range(first, end)]


class Reader:
    """Each `read` is a new start from the saved cursor, until the source has caught up."""

    def __init__(self, url, source=f"steam:{APP}", **settings):
        self.source, self.cursor, self.events, self.rejections = source, None, [], []
        self.settings = {f"{source.split(':')[0]}_url": url, "poll_seconds": 0.01, **settings}

    def read(self, deliveries=None, until=None):
        listener = Listener(on_rejection=self.rejections.append)
        self.feed, before = Stores(self.settings, listener).feed(self.source), len(self.events)

        async def take():
            async with aclosing(self.feed.open(self.cursor)) as steps:
                taken = 0
                async for delivery in steps:
                    self.events += delivery.batch.events()
                    self.cursor = json.loads(json.dumps(delivery.cursor))
                    if (taken := taken + 1) == deliveries:
                        return

        async def run():
            task = asyncio.create_task(take())
            async with asyncio.timeout(30):
                while not (task.done() or (until or self.is_heard)()):
                    await asyncio.wait([task], timeout=0.002)
            if task.done():
                task.result()

        asyncio.run(run())
        return [event["id"] for event in self.events[before:]]

    def is_heard(self):
        return self.feed.hearing.heard_until(self.cursor) is not None


def test_history_comes_oldest_first_and_a_poll_takes_one_request():
    steam = Steam(reviews(0, 450, bomb=True))
    with steam.running() as url:
        reader = Reader(url, history_reviews=250, poll_seconds=60)
        assert reader.read() == ids(200, 450)
        steam.add(reviews(450, 460))
        steam.requests.clear()
        assert reader.read() == ids(450, 460)
    assert len(steam.requests) == 1
    event = reader.events[0]
    assert (event["key"], event["value"], event["text"]) == (f"steam:{APP}", 1, "text 200")
    assert event["segments"] == {"language": "english"}
    assert AUTHOR not in str(reader.events)
    assert "7656119" not in str(reader.events)


def test_no_history_is_read_if_none_is_wanted():
    steam = Steam(reviews(0, 150))
    with steam.running() as url:
        reader = Reader(url, history_reviews=0)
        assert reader.read() == []
        steam.add(reviews(150, 300))
        assert reader.read() == ids(150, 300)


@pytest.mark.parametrize("seed", range(3))
def test_each_review_comes_once_whatever_the_faults_and_stops(seed, monkeypatch):
    monkeypatch.setattr(polling, "REVIEWS_A_DELIVERY", 70)
    chance, steam, count = random.Random(seed), Steam(), 0
    with steam.running() as url:
        reader = Reader(url)
        for _ in range(6):
            end = count + chance.choice([1, 30, 100, 330])
            # Many reviews share a second.
            steam.add([review(n, START + n // (1 + 120 * seed), 1) for n in range(count, end)])
            faults = chance.choices(["empty", "repeat", "broken", "html", 502], k=3)
            steam.faults, count = [each for fault in faults for each in (None, fault)], end
            reader.read(deliveries=chance.choice([1, None]))
        reader.read()
    assert [event["id"] for event in reader.events] == ids(0, count)


def test_edits_and_late_reviews_are_taken():
    steam = Steam(reviews(0, 300))
    with steam.running() as url:
        reader = Reader(url)
        reader.read()
        steam.add([review(3, START + 10**6, 0), review("late", START + 290 * 60 + 1, 1)])
        assert reader.read() == ["late", "3"]
        assert reader.read() == []


def test_a_review_from_the_future_is_dated_now_and_hides_none():
    steam = Steam([*reviews(0, 5), review("odd", 4_000_000_000, 1)])
    with steam.running() as url:
        reader = Reader(url)
        reader.read()
        steam.add(reviews(5, 400))
        assert reader.read() == ids(5, 400)
    assert parse_time(reader.events[5]["time"]) <= time.time() * SECOND
    assert Mark(**reader.cursor["marks"]["all"]).newest == START + 399 * 60


def test_a_bad_review_is_rejected_once():
    steam = Steam([*reviews(0, 5), review(5, START + 300, "perhaps")])
    with steam.running() as url:
        reader = Reader(url)
        assert reader.read(until=lambda: len(steam.requests) > 4) == ids(0, 5)
    assert len(reader.rejections) == 1


@pytest.mark.parametrize("fault", [502, 404, "empty", "broken"])
def test_a_failing_source_is_one_warning_and_a_metric_and_is_not_heard(fault, caplog):
    steam = Steam(reviews(0, 5))
    with steam.running() as url:
        reader = Reader(url)
        reader.read()
        steam.outage = fault
        reader.read(until=lambda: reader.feed.health.failures > 2)
    registry = CollectorRegistry()
    registry.register(SourceMetrics([reader.feed]))
    assert registry.get_sample_value("crowdshift_source_up", {"source": f"steam:{APP}"}) == 0
    assert not reader.is_heard()
    assert [record.levelname for record in caplog.records].count("WARNING") == 1


def test_a_list_that_ends_early_is_a_gap_only_if_it_stays_so(caplog):
    steam = Steam(reviews(0, 5))
    cut_short = [None, "empty", "empty", "empty"]
    with steam.running() as url:
        reader = Reader(url)
        reader.read()
        steam.add(reviews(5, 300))
        steam.faults = 2 * cut_short
        assert reader.read() == ids(5, 300)
        assert "gap" not in caplog.text
        steam.add(reviews(300, 600))
        steam.faults = 3 * cut_short
        assert reader.read() == ids(500, 600)
    assert caplog.text.count("a gap could not be filled") == reader.feed.health.gaps == 1


def test_a_throttled_product_holds_back_the_others(monkeypatch):
    clock = SimpleNamespace(now=100.0)

    async def sleep(seconds):
        clock.now += max(seconds, 0)

    async def no_sleep(_):
        pass

    async def run():
        pace, module = Pace(2, URL("https://store.example")), sys.modules[Pace.__module__]
        monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda: clock.now))
        monkeypatch.setattr(module, "asyncio", timer := SimpleNamespace(sleep=sleep))
        for _ in range(3):
            await pace.wait_for_turn()
        assert clock.now == 104
        timer.sleep = no_sleep
        await pace.back_off(1, throttled=True, asked=90)
        timer.sleep = sleep
        await pace.wait_for_turn()
        assert clock.now == 194

    asyncio.run(run())


def test_throttling_loses_nothing():
    with Steam(reviews(0, 250), [None, 429]).running() as url:
        assert Reader(url).read() == ids(0, 250)


def test_the_heard_time_never_jumps_between_polls_that_work(monkeypatch):
    clock, progress, heard = SimpleNamespace(now=0), hearing.PollProgress(), []
    monkeypatch.setattr(hearing, "time", SimpleNamespace(time=lambda: clock.now))
    for clock.now in range(1_000, 2_500, 4):
        if clock.now % 300 == 100:
            progress.note_poll(polled := clock.now, "cursor")
        heard.append(progress.heard_until("cursor"))
        assert heard[-1] <= polled
    assert max(b - a for a, b in pairwise(heard)) < BREAK_SECONDS
    assert heard[-1] == polled


def test_countries_are_merged_over_the_time_that_all_cover(caplog):
    quiet = [review(f"gb{n}", START + 6_000 * n + 1, 4, country="gb") for n in range(8)]
    store = AppStore([*reviews(0, 800), *quiet, review("jp", START + 47_000, 2, country="jp")])
    with store.running() as url:
        reader = Reader(url, f"appstore:id{APP}", countries="US, gb,jp,fr")
        found = reader.read()
        assert sorted(found) == sorted([*ids(300, 800), "gb3", "gb4", "gb5", "gb6", "gb7", "jp"])
        assert found[:3] == ["300", "gb3", "301"]
        assert reader.events[1]["segments"] == {"country": "gb", "version": "1.0"}
        assert reader.events[0]["text"] == "Title\ntext 300"
        store.add(reviews(800, 1_200))
        store.faults = [None, "empty", 403]
        assert reader.read() == ids(800, 1_200)
        assert "gap" not in caplog.text
        store.add(reviews(1_200, 1_800))
        assert reader.read() == ids(1_300, 1_800)
    assert "a gap could not be filled: any reviews in us" in caplog.text
    assert AUTHOR not in str(reader.events)


@pytest.fixture(scope="module")
def private_key():
    return rsa.generate_private_key(65_537, 2_048)


def key_file(folder, private_key, url):
    form = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8
    pem = private_key.private_bytes(*form, serialization.NoEncryption()).decode()
    key = {"client_email": "a@example.org", "private_key": pem, "token_uri": f"{url}/token"}
    (folder / "key.json").write_text(json.dumps(key))
    return folder / "key.json"


def test_google_play_logs_in_pages_and_tells_of_a_week_away(tmp_path, private_key, caplog):
    play = GooglePlay(reviews(0, 250), [None, 401])
    with play.running() as url:
        key = key_file(tmp_path, private_key, url)
        reader = Reader(url, f"googleplay:{PACKAGE}", googleplay_key=key)
        assert reader.read() == ids(0, 250)
        assert len(play.logins) == 2
        play.products[PACKAGE] = []
        assert reader.read() == []
        assert "gap" not in caplog.text
        play.add(reviews(900, 910))
        reader.cursor["polled"] = int(time.time()) - 8 * 86_400
        assert reader.read() == ids(900, 910)
    assert "a gap could not be filled" in caplog.text
    assert reader.events[0]["text"] == "text 0"
    assert reader.events[0]["segments"] == {"language": "en", "version": "1.0"}
    form = serialization.Encoding.PEM, serialization.PublicFormat.SubjectPublicKeyInfo
    public = private_key.public_key().public_bytes(*form)
    claims = jwt.decode(play.logins[0], public, audience=f"{url}/token")
    assert claims["scope"].endswith("/auth/androidpublisher")


def test_google_play_says_what_it_lacks(tmp_path, monkeypatch):
    def make(**settings):
        settings["googleplay_url"] = "http://127.0.0.1:1"
        Stores(settings, Listener()).feed(f"googleplay:{PACKAGE}")

    monkeypatch.delenv("GOOGLE_APPLICATION_CREDENTIALS", raising=False)
    with pytest.raises(InputError, match="--googleplay-key FILE"):
        make()
    (tmp_path / "key.json").write_text("[]")
    with pytest.raises(InputError, match="not a service account's"):
        make(googleplay_key=tmp_path / "key.json")
    monkeypatch.setitem(sys.modules, "google.auth.crypt", None)
    with pytest.raises(InputError, match=r"crowdshift\[googleplay\]"):
        make()


def test_a_saved_cursor_of_version_1_resumes():
    with Steam(reviews(0, 12)).running() as url:
        reader = Reader(url)
        reader.cursor = json.loads(SAMPLE.read_text())
        assert reader.read() == ids(8, 12)
        reader.cursor["version"] = 2
        with pytest.raises(NewerFormatError):
            reader.read()


def test_products_that_are_published_at_once_each_keep_their_cursor(tmp_path):
    steam, sent = Steam(reviews(0, 5)), []
    steam.add(reviews(10, 13), product="7")
    publisher = SimpleNamespace(send=lambda batch, *_: sent.extend(e["id"] for e in batch.events()))

    async def publish_once(feed, saved):
        async with aclosing(relay(feed, lambda batch: batch, publisher, tmp_path, saved)) as steps:
            await anext(steps)

    async def publish(url):
        stores, saved = Stores({"steam_url": url}, Listener()), {}
        await asyncio.gather(*(publish_once(stores.feed(f"steam:{n}"), saved) for n in (APP, 7)))

    with steam.running() as url:
        asyncio.run(publish(url))
        steam.add(reviews(5, 10))
        steam.add(reviews(13, 15), product="7")
        asyncio.run(publish(url))
    assert sorted(sent, key=int) == ids(0, 15)
    assert set(load_cursors(tmp_path / "cursors.json")) == {f"steam:{APP}", "steam:7"}
