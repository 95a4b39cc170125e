"""The kernel for ratings, against the model that reads one record at a time."""

import json
import random

import pyarrow as pa
import pytest

from crowdshift.streams.errors import Rejection
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.events.decoding.decoder import decode_column, decode_event, decode_events
from crowdshift.streams.events.decoding.rating_columns import read_ratings

SPACES = [chr(point) for point in range(0x110000) if chr(point).isspace()]
TEXTS = ["", "é" * 300, "x" * 513, " " * 1_000 + "x", "ü" * 1_200, '"\\/\b\f\n\0', "😀 €", "\ud83d"]
TEXTS += ["\u200b", "\u180e", "\ufeff", *SPACES, *(f"{space}a{space}" for space in SPACES)]
ODD = [None, True, False, 0, -0.0, -7, 42.0, 0.1 + 0.2, 1e30, 2**53 + 1, 10**18, 10**19, [], {}]
ODD += ["rating", "count", "4", "yes", "2026-02-30T00:00:00Z", "2026-01-01", 1411031520.123456]
FIELDS = ["kind", "key", "time", "value", "id", "user", "text", "scale", "truth", "other", "ke"]
FIELDS += ["segments"]
ODD += [{"a": {"b": 1}}, {"a": ["}"]}, {"}": '\\"}'}]


def usual(draw):
    return {
        "kind": "rating",
        "key": draw.choice(["kettle", "чайник", 17]),
        "time": draw.choice([draw.randrange(2**40), 1e9 + 0.25, "2026-01-01T09:00:00.5+02:00"]),
        "value": draw.choice([4, round(draw.uniform(1, 5), draw.randrange(12))]),
        "id": draw.randrange(10**12),
        "user": draw.choice(["ann", None]),
        "text": draw.choice(['It "leaks"\n', "Très bien 😀", "€", ""]),
        "segments": draw.choice([None, {}, {"version": 2.5, "land": "Österreich"}, {"a": '"}'}]),
        "verified": draw.choice([True, False, None, 1.5, "no", -1e-30, 10**30]),
        "shop": draw.choice([[], {}, [1, [{"key": "x"}, {}]], {"value": [None], "é": {"id": 1}}]),
    }


def written(event, draw):
    style = {"ensure_ascii": draw.random() < 0.5, "indent": draw.choice([None, 1])}
    return json.dumps(event, **style).encode(errors="backslashreplace")


def odd(draw):
    event = usual(draw) | {draw.choice(FIELDS): draw.choice(draw.choice([TEXTS, ODD]))}
    return written(event, draw)


def damaged(draw):
    record = json.dumps(usual(draw), separators=(",", ":")).encode()
    at = draw.randrange(len(record) + 1)
    put = draw.choice(
        [
            b"",
            b'"key":1,',
            b'"segments":{x},',
            *(bytes([byte]) for byte in b'"\\{}[]:,-+.0eEu \t\x0b'),
        ]
    )
    return record[:at] + put + record[at + draw.choice([0, 0, 1, 1, 2, 999]) :]


@pytest.mark.parametrize("make", [odd, damaged])
def test_every_record_is_read_as_the_model_reads_it(make):
    draw = random.Random(0)
    records = [make(draw) if n % 2 else written(usual(draw), draw) for n in range(10_001)]
    parsed = dict(enumerate(map(decode_event, records)))
    refused = {index: each for index, each in parsed.items() if isinstance(each, Rejection)}
    events = {index: each for index, each in parsed.items() if index not in refused}
    decoded = decode_events(records)
    assert decoded.rejections == refused
    assert decoded.indices.tolist() == list(events)
    assert list(decoded.batch.events()) == list(Batch.from_events(list(events.values())).events())


@pytest.mark.parametrize("bad", [None, b'{"kind":"rating","key":"\xff","time":1,"value":1}'])
def test_a_tombstone_or_bad_utf8_in_a_slice_of_a_column_is_refused_alone(bad):
    draw = random.Random(2)
    records = [written(usual(draw), draw) for _ in range(500)]
    decoded = decode_column(pa.array([b"cut off", bad, *records], pa.large_binary())[1:])
    assert {index: each.reason for index, each in decoded.rejections.items()} == {0: "malformed"}
    assert list(decoded.batch.events()) == list(decode_events(records).batch.events())


def test_usual_ratings_all_take_the_kernel():
    draw = random.Random(1)
    records = [written(usual(draw), draw) for _ in range(500)]
    batch, flat = read_ratings(pa.array(records, pa.string()))
    assert flat.all()
    assert batch.numbers("value").tolist() == [json.loads(record)["value"] for record in records]
