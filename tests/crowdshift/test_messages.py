"""From a store's reviews to a message, through `watch` as its user runs it."""

import csv
import gzip
import time
from datetime import UTC, datetime

import pytest

from tests.servers.processes import wait_until
from tests.servers.receiver import SECRET, receiving
from tests.servers.service import service
from tests.servers.stores import APP, Steam, review
from tests.shared_data import shared_file
from tests.streams.reviewed import Product, json_lines_of


def made_up():
    game = Product()
    spells = game.history(), game.bad(), game.good()
    votes = [[review(e["id"], e["time"], e["value"], e["text"]) for e in each] for each in spells]
    return *votes, "launcher crashes"


def real():
    """Tumblr's app crashed at its start in March 2021. Four or five stars are a vote for it."""

    def seconds(text):
        return datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp()

    with gzip.open(shared_file("reviews/tumblr.csv.gz"), "rt", encoding="utf-8") as file:
        votes = [
            review(number, seconds(row["time"]), int(row["value"]) >= 4, row["text"])
            for number, row in enumerate(csv.DictReader(file))
        ]
    cuts = [0, *map(seconds, ("2021-03-23", "2021-03-25", "2021-04-20"))]
    spells = [[vote for vote in votes if cuts[n] <= vote["time"] < cuts[n + 1]] for n in range(3)]
    return *spells, "crash"


def majors(watch):
    return [each for each in watch.incidents() if each["severity"] == "major"]


def wait_until_idle(watch):
    """Until the notifier has had a few looks, and has recorded all that it owed."""
    time.sleep(1.5)
    wait_until(lambda: not watch.metric("crowdshift_messages_waiting"), "the messages")


@pytest.mark.parametrize("stream", [made_up, real])
def test_only_the_new_incident_is_told_though_watch_is_killed_twice(stream, tmp_path):
    history, trouble, recovery, words = stream()
    steam = Steam(history)
    with steam.running() as url, receiving() as receiver:
        command = ["watch", f"steam:{APP}", "--steam-url", url, "--poll-seconds", 0.2]
        command += ["--state", tmp_path / "state", "--notify", receiver.address]
        command += ["--public-url", "https://page.example"]

        with service(tmp_path, *command) as watch:
            wait_until(lambda: watch.metric("crowdshift_events_total") >= len(history), "history")
            wait_until(lambda: (tmp_path / "state" / "notes.sqlite").exists(), "its record")
            wait_until_idle(watch)
            assert (past := majors(watch)) and all(each["ended"] for each in past)
            watch.process.kill()
        assert receiver.bodies == []

        steam.add(trouble)
        with service(tmp_path, *command) as watch:
            [opening] = wait_until(lambda: receiver.bodies, "the first message")
            wait_until_idle(watch)
            incident = majors(watch)[0]
            watch.process.kill()
        assert opening["title"] == f"Major incident: steam:{APP}"
        assert words in opening["message"].partition("New words: ")[2].partition("\n")[0]
        assert opening["message"].endswith(f"https://page.example/#incident={incident['id']}")

        with service(tmp_path, *command) as watch:
            watch.wait_until_ready()
            wait_until_idle(watch)
            steam.add(recovery)
            wait_until(lambda: receiver.bodies[1:], "the second message")
            wait_until_idle(watch)
            assert SECRET not in watch.get("/metrics")[1]
            assert watch.stop() == 0
    assert receiver.titles[1:] == [f"Recovered: steam:{APP}"]
    assert receiver.bodies[1]["message"].endswith(incident["id"])
    files = [file for file in tmp_path.rglob("*") if file.is_file()]
    assert [file.name for file in files if SECRET.encode() in file.read_bytes()] == []


@pytest.mark.slow
def test_a_file_s_open_incident_is_told_and_a_hanging_address_delays_no_exit(tmp_path):
    game = Product()
    (file := tmp_path / "reviews.jsonl").write_bytes(json_lines_of(game.history() + game.bad()))
    with receiving() as hanging, receiving() as receiver:
        hanging.answering.clear()
        flags = ["--notify", hanging.address, "--notify", receiver.address, "--scale", "0:1"]
        with service(tmp_path, "watch", file, "--silence-wait-seconds", 2, *flags) as watch:
            wait_until(lambda: receiver.bodies and hanging.tries, "the message")
            assert watch.stop() == 0
        assert (receiver.titles, hanging.tries) == (["Major incident: game"], 1)
