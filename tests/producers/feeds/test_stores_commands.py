"""Stores' products through the commands and the Python functions."""

import json
import random
import time

import pytest

import crowdshift as api
from crowdshift.streams.errors import InputError, ServiceError
from tests.servers.processes import crowdshift, wait_until
from tests.servers.service import service
from tests.servers.stores import APP, AppStore, Steam, review

KEY = f"steam:{APP}"


def bombed(count=1_500, bomb=300):
    chance, start = random.Random(0), time.time() - 600 * count
    reviews = []
    for number in range(count):
        sour = number >= count - bomb
        vote = chance.random() < (0.2 if sour else 0.9)
        text = "forced account linking" if sour and not vote else "good fun"
        text += " " + "".join(chance.choices("bcdfghkmpqz", k=9))
        reviews.append(review(number, start + 600 * number, vote, text, bomb=sour))
    return reviews


def test_scan_reports_on_the_history_and_exits():
    with Steam(bombed()).running() as url:
        result = crowdshift("scan", KEY, "--json", "--incidents", CROWDSHIFT_STEAM_URL=url)
    *lines, summary = map(json.loads, result.stdout.splitlines())
    (incident,) = (line for line in lines if line["type"] == "incident")
    assert (result.returncode, summary["events"]) == (0, 1_500)
    assert (incident["key"], incident["direction"]) == (KEY, "worse")
    assert "linking" in str(incident["terms"])


def test_no_text_is_kept_with_text_days_0():
    with Steam(bombed()).running() as url:
        (incident,) = api.scan(KEY, steam_url=url, text_days=0).incidents
    assert not incident.terms
    assert not incident.examples


def test_a_product_that_fails_leaves_the_others_in_a_scan():
    with Steam(bombed(200)).running() as url:
        result = api.scan(KEY, "steam:7", steam_url=url)
    assert result.summary.events == 200
    assert any("left out steam:7" in note for note in result.notes)


def test_a_wrong_id_is_the_users_fault_and_an_outage_is_not():
    steam = Steam()
    with steam.running() as url:
        for function in (api.scan, api.fit):
            with pytest.raises(InputError, match=r"steam:7: .* check the id"):
                function("steam:7", steam_url=url)
        with pytest.raises(InputError, match="is not an app id"):
            api.scan("steam:helldivers", steam_url=url)
        steam.outage = 502
        with pytest.raises(ServiceError, match="HTTP 502"):
            api.scan(KEY, steam_url=url)


def test_watch_counts_each_review_once_through_a_kill_and_an_outage(tmp_path):
    reviews = bombed()
    steam = Steam(reviews[:900])

    def wait_for(watch, count):
        watch.wait_until_ready()
        wait_until(lambda: (watch.state("ratings", KEY) or {}).get("events") == count, "reviews")

    with steam.running() as url:
        command = ["watch", KEY, "steam:7", "--steam-url", url, "--poll-seconds", 0.05]
        with service(tmp_path, *command, "--state", tmp_path / "state") as watch:
            wait_for(watch, 900)
        steam.add(reviews[900:1_300])
        steam.outage = 502
        with service(tmp_path, *command, "--state", tmp_path / "state") as watch:
            wait_until(lambda: f"WARNING {KEY}" in watch.log.read_text(), "a warning")
            steam.outage = None
            wait_for(watch, 1_300)
            steam.add([*reviews[1_300:], review(5, time.time(), not reviews[5]["value"])])
            wait_for(watch, 1_501)
            assert watch.stop() == 0
    assert "Traceback" not in watch.log.read_text()


def test_a_gap_is_a_warning_and_no_silence_of_the_product(tmp_path):
    chance, dated, reviews = random.Random(1), time.time() - 40 * 86_400, []
    for number in range(3_000):
        dated += chance.expovariate(1 / 1_000)
        reviews.append(review(number, dated, chance.choice([5, 5, 4, 3, 1])))
    store, key = AppStore(reviews[:500]), f"appstore:{APP}"

    def wait_for(count):
        wait_until(lambda: (watch.state("ratings", key) or {}).get("events") == count, "reviews")

    with (
        store.running() as url,
        service(tmp_path, "watch", key, "--appstore-url", url, "--poll-seconds", 0.05) as watch,
    ):
        watch.wait_until_ready()
        for published, read in ((500, 500), (900, 900), (1_300, 1_300), (3_000, 1_800)):
            store.add(reviews[:published])
            wait_for(read)
        assert watch.alarms() == []
    assert watch.log.read_text().count("a gap could not be filled") == 1
