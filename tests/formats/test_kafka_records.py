"""The records that a worker writes besides checkpoints keep their meaning."""

import json
from pathlib import Path

from crowdshift.streams.engine.source_marks import SourceMarks
from crowdshift.streams.errors import Rejection
from crowdshift.streams.kafka.dead_letters import RecordLocation, dead_letter
from crowdshift.streams.kafka.packed import unpack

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


def test_a_dead_letter_keeps_its_fields():
    letter = dead_letter(
        "dead", Rejection("malformed", "not JSON"), RecordLocation("reviews", 3, 2), b"{"
    )
    released = json.loads((FOLDER / "dead-letter1.json").read_text())
    assert released.items() <= json.loads(letter.value).items()
    assert letter.key == b"reviews/3/2"
