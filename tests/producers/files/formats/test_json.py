import json
import random
from typing import Literal

import pytest

from crowdshift.producers.files.columns import kinds
from crowdshift.producers.files.columns.names import Role
from crowdshift.producers.files.formats import jsonlines, source
from crowdshift.streams.errors import Rejection
from crowdshift.streams.events import EVENT_MODELS, parse_event
from crowdshift.streams.events.base import Event, Name
from crowdshift.streams.events.batch import Batch


def lines(objects):
    return "".join(json.dumps(item) + "\n" for item in objects)


def rating(time, **fields):
    return {"kind": "rating", "key": "a", "time": time, "value": 4, **fields}


ODD_VALUES = [
    *(None, True, False, "", " ", " x ", "\u00a0x\u2003", "é" * 400, "x" * 513, "007", "yes"),
    *(0, -0.0, 3, 4.0, 2.5, 1e-7, 1e-5, 1e21, -5, 2**53 + 1, 2**70, float("nan"), float("inf")),
    *("4", "4.", " 4", "1_0", "0x10", "4,5", "1e400", "٤", [], [1], ["a"], [[1]], {}, {"a": 1}),
    *(
        20140918,
        "20140918",
        1411031520.25,
        "1411031520.1234567",
        20140918091200,
        10**17,
        10**19 - 1,
    ),
    *("2014-09-18", "2014-02-30", "2014-09-18T24:00:00", "2014-09-18T09:12:60Z", "0001-01-01"),
    *("2014-09-18T09", "2014-09-18 09:12+02", "2014-09-18T09:12:00.1234567Z", "2014-09-18Z"),
    *("2014-09-18T09:12:00+24:00", "2014-09-18T09:12:00-0830", "9999-12-31", "18/09/2014"),
    *("1:5", "1:5:1", "5:1"),
]


@pytest.mark.parametrize("usual_time", [5, "2014-09-18T09:12:00Z", "2014-09-18 09:12"])
@pytest.mark.parametrize("name", ["key", "time", "value", "id", "user", "scale", "truth", "seen"])
def test_the_fast_path_agrees_with_the_model(read, monkeypatch, name, usual_time):
    # Small blocks give each odd value neighbours of one type, as in a real file.
    monkeypatch.setattr(source, "BLOCK", 700)
    monkeypatch.setattr(jsonlines, "FEWEST_FOR_ARROW", 1)
    monkeypatch.setattr(jsonlines, "BLOCKS_BETWEEN_SHAPES", 1)
    usual = rating(usual_time, scale="0:10")
    objects = [usual] * 12
    for value in ODD_VALUES if name == "time" or usual_time == 5 else ODD_VALUES[:3]:
        objects += [usual, usual | {name: value}] * 3
    verdicts = dict(enumerate(map(parse_event, objects), 1))
    good = {line: each for line, each in verdicts.items() if not isinstance(each, Rejection)}
    expected = Batch.from_events(list(good.values())).events()

    reading = read(lines(objects), scale="0:10")
    found = dict(zip(reading.column("line"), reading.events, strict=True))
    assert found == {
        line: {"scale": "0:10"} | each for line, each in zip(good, expected, strict=True)
    }
    assert {
        line: each.reason for line, each in zip(reading.bad_lines, reading.rejections, strict=True)
    } == {line: each.reason for line, each in verdicts.items() if line not in good}


def test_blocks_of_one_shape_lose_nothing(read, monkeypatch):
    monkeypatch.setattr(source, "BLOCK", 2**15)
    objects = [rating(time, key="2014-09-18", user=1.5) for time in range(3000)]
    objects[1500]["seen"] = ["x"]
    objects[2500]["user"] = 2**53 + 1
    reading = read(lines(objects))
    assert set(reading.field("key")) == {"2014-09-18"}
    assert (reading.field("seen")[1500], reading.field("user")[2500]) == (["x"], str(2**53 + 1))
    assert reading.column("line") == list(range(1, 3001))


def test_bad_lines(read):
    broken = ['{"kind": "rating", "key"', "[1]", '{"a":' * 5000, lines([rating(2, kind="x")]), "{}"]
    forgiven = lines([rating(3, note="\ud83d")])
    reading = read(lines([rating(1)]) + "\n".join(broken) + "\n" + forgiven)
    assert reading.column("line") == [1, 8]
    assert reading.bad_lines == [2, 3, 4, 5, 7]
    assert [each.reason for each in reading.rejections] == ["malformed"] * 3 + ["bad_kind"] * 2
    assert "nested deeper" in reading.rejections[2].message


def test_foreign_objects(read):
    review = {
        "kind": "review",
        "product": {"id": 7, "rating": 4.4, "tags": ["pan"]},
        "author": {"id": "u1", "created_at": "2001-01-01"},
        "date": "Sep 18, 2014",
        "liked": True,
    }
    content = lines([review, review | {"product": {"id": [7]}}, review | {"product": None}])
    reading = read(content)
    assert reading.events == [
        {"kind": "rating", "key": "7", "time": "2014-09-18T00:00:00Z", "value": 1}
        | {"user": "u1", "scale": "0:1"}
    ]
    assert reading.bad_lines == [2, 3]
    chosen = read(content, key="product.tags.0", value="product.rating")
    assert (chosen.field("key"), chosen.field("value")) == (["pan"], [4.4])


def test_one_odd_row_makes_no_tie(read):
    reading = read(lines([{"score": 1}, *[{"stars": 4}] * 30]))
    assert (reading.field("value"), reading.bad_lines) == ([4] * 30, [1])


def test_flags_and_usual_names_apply_to_events_with_a_kind(read):
    event = {"kind": "rating", "key": "a", "brand": "b", "timestamp": 5, "value": 4}
    reading = read(lines([event]), key="brand")
    assert (reading.field("key"), reading.column("time")) == (["b"], [5_000_000])


class Visit(Event):
    kind: Literal["visit"] = "visit"
    user: Name
    value: float


def test_a_new_kind_needs_no_code(read, monkeypatch):
    monkeypatch.setitem(EVENT_MODELS, "visit", Visit)
    draw = random.Random(0)
    users = [str(draw.random()) for _ in range(20)]
    visits = [rating(1, kind="visit", user=user, value=700) for user in users]
    reading = read(lines([rating(2), *visits, rating(3, kind="visit")]))
    assert reading.field("user") == [*users, None]
    assert reading.field("scale") == [None] * 20 + ["1:5"]
    assert reading.bad_lines == [22]

    mixed = read("kind,key,time,value,user\nvisit,a,1,700,ann\nRating,a,2,5,\n")
    assert mixed.field("kind") == ["visit", "rating"]

    row = kinds.KindSpec(
        roles={"user": Role("visitor", "id")}, defaults={"value": 1}, signs=[Role("visitor", "id")]
    )
    monkeypatch.setitem(kinds.KINDS, "visit", row)
    assert read("date,visitor_id\n2024-01-01,ann\n").events == [
        {"kind": "visit", "key": "all", "time": "2024-01-01T00:00:00Z", "value": 1, "user": "ann"}
    ]


@pytest.mark.parametrize("encoding", [None, "ascii", "cp1252"])
def test_an_array_is_decoded_as_lines_are(read, encoding):
    items = [
        b'{"item": "caf%c", "time": %d, "stars": 4}' % (byte, byte) for byte in b"\x81\x8d\xe9"
    ]
    array = read(b"[" + b",\n".join(items) + b"]", encoding=encoding)
    by_line = read(b"\n".join(items), encoding=encoding)
    assert (array.events, array.notes) == (by_line.events, by_line.notes)
    assert "--encoding" in array.said
    assert encoding or len(set(array.field("key"))) == 3


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32-le"])
def test_an_array_on_one_line_in_any_unicode(read, monkeypatch, encoding):
    monkeypatch.setattr(source, "BLOCK", 101)
    items = [rating(time, key="é" * 60) for time in range(5)]
    reading = read(json.dumps(items, ensure_ascii=False).encode(encoding))
    assert reading.field("key") == ["é" * 60] * 5
