"""A `--state` folder that any release has written opens in this one."""

import json
import os
import shutil
from itertools import takewhile
from pathlib import Path

from crowdshift.producers.delivery import restored
from crowdshift.producers.feeds.position import JetstreamCursor, Position
from crowdshift.producers.feeds.x import Spending
from crowdshift.producers.files import Layout
from crowdshift.producers.files.follow.follower import Follower
from crowdshift.producers.listener import Listener
from crowdshift.producers.sinks.kafka import load_cursors
from crowdshift.streams.local.listening import Listening
from crowdshift.streams.local.state_folder import read_entries
from crowdshift.streams.runtime.silence_check import overdue_entries
from crowdshift.streams.settings import ServerSettings
from crowdshift.streams.times import SECOND
from tests.streams.silent import DAY, ratings_at
from tests.streams.stepped import Stepped

SAMPLE = Path(__file__).parent / "folders" / "journal1-cursors1"
FEEDS = SAMPLE.with_name("bluesky1-x1-file2")
CURSOR = {"version": 1, "events": 1}
STOPPED = 1_780_000_000
"""The last time of the samples' keys that have 720 events a day."""


def test_a_journal_of_version_1(tmp_path):
    runtime = Stepped(shutil.copytree(SAMPLE, tmp_path / "state"))
    state = runtime.stats.state("ratings", "kettle")
    assert (state["events"], state["mean_rating"]) == (3, 4)
    assert runtime.cursors == {"simulate:sample": CURSOR}


def test_cursors_of_version_1():
    place = load_cursors(SAMPLE / "cursors.json")["simulate:sample"]
    assert (place["cursor"], place["published"]) == (CURSOR, 1)


def test_a_journal_of_version_2_refuses_and_forgets_as_it_did(tmp_path):
    """With room for one key: kettle and toaster, then kettle expired, then toaster and lamp."""
    runtime = Stepped(shutil.copytree(SAMPLE.with_name("journal2"), tmp_path / "state"))
    states = runtime.engine.states("ratings")
    assert [(state["key"], state["events"]) for state in states] == [("toaster", 1)]
    assert runtime.stats.rejected == {"too_many_keys": 2}
    assert runtime.cursors == {"simulate:sample": CURSOR}


def test_a_journal_of_version_3_keeps_its_silences_and_outages(tmp_path):
    """In the snapshot, kettle is silent and posts were lost for a day. Then toaster is silent."""
    folder = shutil.copytree(SAMPLE.with_name("journal3-silences1-heard1"), tmp_path / "state")
    runtime = Stepped(folder)
    runtime.accept(ratings_at("lamp", [STOPPED + DAY]))
    assert [(alarm.key, alarm.id) for alarm in runtime.engine.recent_alarms] == [
        ("kettle", "94f539bc69169428640c"),
        ("toaster", "2c2c31d0448be5dca17c"),
    ]
    volume = runtime.engine.monitors["volume"]
    assert volume.silences.is_silent(volume.keys.find("kettle"))
    listening = Listening(ServerSettings(), {}, runtime.engine, folder)
    assert listening.check.heard_until == {"": STOPPED + DAY}


def test_a_journal_with_text_and_segments(tmp_path):
    folder = shutil.copytree(SAMPLE.with_name("journal3-segments"), tmp_path / "state")
    [(entry, _)] = read_entries((folder / "journal").read_bytes())
    event = next(entry.batch.events())
    assert (event["text"], event["segments"]) == ("It leaks", {"country": "DE", "version": "2.10"})
    assert Stepped(folder).stats.state("ratings", "kettle")["events"] == 2


def test_a_key_that_was_saved_before_there_were_clock_entries_falls_silent(tmp_path):
    runtime = Stepped(shutil.copytree(SAMPLE.with_name("snapshot3"), tmp_path / "state"))
    (entry,) = overdue_entries(runtime.engine, (STOPPED + 2 * DAY) * SECOND)
    assert [alarm.key for alarm in runtime.engine.apply_clock(entry).alarms] == ["kettle"]


def saved_cursor(name):
    return json.loads((FEEDS / f"{name}.json").read_text())


def test_a_bluesky_cursor_of_version_1():
    saved = restored(JetstreamCursor, saved_cursor("bluesky"), "bluesky")
    position = Position(saved, "https://jetstream.example")
    assert (position.seq, position.resume()) == (42, 1_699_999_995_000_000)


def test_an_x_cursor_of_version_1():
    assert restored(Spending, saved_cursor("x"), "x").posts == 137


def test_a_file_cursor_of_version_2(tmp_path):
    """It was saved after the third row, and knows that the dates have the day first."""
    file = shutil.copy(FEEDS / "reviews.csv", tmp_path / "reviews.csv")
    os.utime(file, (0, 0))
    steps = Follower(file, Layout(), None, Listener()).steps(saved_cursor("file"))
    events = [event for step in takewhile(bool, steps) for event in step.batch.events()]
    assert [(event["time"], event["value"]) for event in events] == [("2024-02-01T00:00:00Z", 2)]


def test_a_file_cursor_of_version_3(tmp_path):
    """It knows that the times are hours run together, and that Good is the middle of five steps."""
    folder = SAMPLE.with_name("file3")
    file = shutil.copy(folder / "survey.csv", tmp_path / "survey.csv")
    os.utime(file, (0, 0))
    saved = json.loads((folder / "file.json").read_text())
    steps = Follower(file, Layout(), None, Listener()).steps(saved)
    (event,) = [event for step in takewhile(bool, steps) for event in step.batch.events()]
    assert (event["time"], event["value"], event["scale"]) == ("2024-03-12T12:00:00Z", 3, "1:5")
