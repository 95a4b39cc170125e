"""The records that a worker writes besides checkpoints keep their meaning."""

import json
from pathlib import Path

import pytest
from aiokafka.structs import OffsetAndMetadata

from crowdshift.streams.engine.snapshot import load_snapshot
from crowdshift.streams.engine.source_marks import SourceMarks
from crowdshift.streams.errors import Rejection
from crowdshift.streams.kafka.bookmarks import Bookmark
from crowdshift.streams.kafka.dead_letters import RecordLocation, dead_letter
from crowdshift.streams.kafka.packed import PACKED, REPACKED, unpack
from crowdshift.streams.settings import EngineSettings
from crowdshift.streams.storage.envelope import NewerFormatError

FOLDER = Path(__file__).parent / "records"


def test_a_record_repacked_from_a_plain_topic_opens():
    packed = unpack((FOLDER / "packed2.bin").read_bytes())
    assert [(event["key"], event["value"]) for event in packed.batch.events()] == [
        ("kettle", 4),
        ("toaster", 2),
        ("kettle", 5),
    ]
    assert (packed.topic, packed.partitions.tolist()) == ("reviews", [1, 0, 1])
    marks = SourceMarks()
    marks.admit("reviews/sample/1", packed.sequence[:1], now=0)
    assert packed.admit(marks, now=0).tolist() == [False, True, True]
    assert {name: mark.sequence for name, mark in marks.items()} == {
        "reviews/sample/0": 3,
        "reviews/sample/1": 41,
    }


def test_a_record_from_a_truncated_partition_passes_its_old_mark():
    packed, marks = unpack((FOLDER / "packed4.bin").read_bytes()), SourceMarks()
    assert unpack((FOLDER / "packed2.bin").read_bytes()).admit(marks, now=0).all()
    assert packed.admit(marks, now=0).tolist() == [True, False, True]
    assert not packed.admit(marks, now=0).any()
    assert marks["reviews/sample/1+2"].sequence == 41


def test_a_committed_offset_opens_with_or_without_its_bookmark():
    commit = OffsetAndMetadata(7, (FOLDER / "bookmark1.json").read_text())
    assert Bookmark.from_commit(commit) == Bookmark(2, 7, 1_000, "sample", "murmur2/8")
    assert Bookmark.from_commit(OffsetAndMetadata(7, "")) == Bookmark(offset=7)


def test_a_record_with_text_and_segments_opens():
    first, second = unpack((FOLDER / "packed1-segments.bin").read_bytes()).batch.events()
    assert (first["text"], first["segments"]) == ("It leaks", {"country": "DE", "version": "2.10"})
    assert not second.keys() & {"text", "segments"}


def test_a_clock_entry_opens_and_stops_a_worker_of_an_earlier_release():
    record = (FOLDER / "packed3.bin").read_bytes()
    assert unpack(record).model_dump() == {
        "time": 9,
        "silences": [{"monitor": "volume", "key": "kettle", "events": 7_200}],
        "outages": [{"start": 1, "end": 2, "sources": ["kafka"]}],
    }
    with pytest.raises(NewerFormatError, match="reads up to 2; upgrade"):
        REPACKED.open(record)


def test_a_report_opens_and_is_a_repeat_to_a_worker_of_an_earlier_release():
    record = (FOLDER / "packed1-report1.bin").read_bytes()
    report = unpack(record)
    assert (report.time, report.heard) == (9, {"steam:1": (7, 8)})
    assert (report.catching_up, report.ended) == (["steam:2"], ["x"])
    header, (table,) = PACKED.open(record)
    assert not SourceMarks().admit(header["source"], table["sequence"].to_numpy(), now=0).any()
    header["report"]["version"] += 1
    with pytest.raises(NewerFormatError, match="upgrade"):
        unpack(PACKED.seal(header, [table]))


def test_a_record_names_its_feed_and_a_checkpoint_how_far_that_was_heard():
    assert unpack((FOLDER / "packed1-feed.bin").read_bytes()).feed == "steam:1"
    snapshot = (FOLDER / "snapshot4-reports1.bin").read_bytes()
    engine, _ = load_snapshot(snapshot, EngineSettings.of({"scale": "1:5"}))
    silences = engine.monitors["volume"].silences
    assert engine.reports.heard == {"steam:1": (1, 2, 3)}
    assert (engine.reports.catching_up, engine.reports.ended) == ({"steam:2": (3, 3)}, {"x"})
    engine.apply_clock(unpack((FOLDER / "packed1-report1.bin").read_bytes()))
    assert silences.header()["outages"] == {"steam:1": [(2, 7)]}


def test_a_dead_letter_keeps_its_fields():
    letter = dead_letter(
        "dead", Rejection("malformed", "not JSON"), RecordLocation("reviews", 3, 2), b"{"
    )
    released = json.loads((FOLDER / "dead-letter1.json").read_text())
    assert released.items() <= json.loads(letter.value).items()
    assert letter.key == b"reviews/3/2"
