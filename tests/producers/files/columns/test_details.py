"""A review's text and the segments are found, and change nothing else about how a file is read."""

import json
import random

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from crowdshift.producers.sources import _name_by_content
from crowdshift.streams.errors import InputError
from crowdshift.streams.events import parse_event
from crowdshift.streams.events.batch import Batch

SAID = "The lid of kettle {} leaks on the table whenever I pour from it"


def table(rows=30, **columns):
    """Ratings of two products. In a cell, `{}` stands for the row's number."""
    lines = [",".join(["product", "time", "rating", *columns])]
    for row in range(rows):
        cells = [cell.format(row) for cell in columns.values()]
        lines.append(",".join([f"p{row % 2}", str(1_700_000_000 + row), "4", *cells]))
    return "\n".join(lines)


def lines_of(objects):
    return "".join(json.dumps(each) + "\n" for each in objects)


@pytest.mark.parametrize(
    ("columns", "text"),
    [
        ({"reviewText": "Leaks"}, "Leaks"),
        ({"comment": "漏水"}, "漏水"),
        ({"title": "Bad {}", "body": "It leaks"}, "Bad 0 — It leaks"),
        ({"title": "Bad {}", "body": ""}, "Bad 0"),
        ({"title": "Steel kettle", "body": "It leaks"}, "It leaks"),
        ({"review": "https://shop.example/r", "comment": "It leaks"}, "It leaks"),
        ({"review": "r{}", "replyContent": SAID, "developer_comment": SAID}, None),
        ({"content": "", "developer_response": SAID}, None),
        ({"userName": "Ann {}", "author_bio": SAID, "description": SAID}, None),
        ({"comments": "3", "context": "mobile"}, None),
        ({"Bewertungstext": SAID, "Antwort": SAID + "!"}, SAID.format(0)),
        ({"text": "é" * 3000}, "é" * 1000),
    ],
)
def test_the_text_of_a_review_is_found(read, columns, text):
    assert read(table(**columns)).field("text")[0] == text


def test_the_text_flag_names_a_ratings_text_and_keeps_the_kind(read):
    reading = read(table(text="Leaks", why="Too loud").replace("rating", "value"), text="why")
    assert (reading.events[0]["kind"], reading.events[0]["text"]) == ("rating", "Too loud")
    assert "text = why" in reading.said


def test_usual_segments_are_taken_as_written_and_named_in_the_note(read):
    columns = {
        "App Version": "2.10",
        "version": "2",
        "country": "NA",
        "device": "d{}",
        "os": "NULL",
    }
    reading = read(table(**columns, plan="free"))
    assert reading.events[0]["segments"] == {"App Version": "2.10", "country": "NA"}
    assert "segments = App Version, country, os (see --by)" in reading.said


def test_the_key_is_no_segment(read):
    [event, *_] = read(table(country="DE", platform="ios"), key="country").events
    assert event["segments"] == {"platform": "ios"}


@pytest.mark.parametrize(
    ("by", "segments"),
    [
        ("plan, 4", {"plan": "free", "version": "2"}),
        (["Plan"], {"plan": "free"}),
        ("none", None),
        ([], None),
    ],
)
def test_by_replaces_the_usual_segments(read, by, segments):
    assert read(table(version="2", plan="free"), by=by).field("segments")[0] == segments


def test_by_must_name_a_column(read):
    with pytest.raises(InputError, match="--by 'tier' names no column; the columns are product"):
        read(table(version="2"), by="version,tier")


def test_by_chooses_among_the_fields_of_our_own_events(read):
    event = {"kind": "rating", "key": "a", "time": 1, "value": 4, "plan": "free"}
    content = lines_of([{**event, "segments": {"os": 17, "version": "2"}}])
    assert read(content).field("segments") == [{"os": "17", "version": "2"}]
    assert read(content, by="os,plan").field("segments") == [{"os": "17", "plan": "free"}]
    assert read(content, by="none").field("segments") == [None]


def test_the_stores_exports_give_their_text_and_segments(read):
    said = {"text": "Leaks", "starRating": 2, "lastModified": {"seconds": 1_700_000_000}}
    comments = [{"userComment": {**said, "appVersionName": "2.10"}}]
    [event] = read(lines_of([{"reviewId": "a", "authorName": "Ann", "comments": comments}])).events
    assert (event["text"], list(event["segments"].values())) == ("Leaks", ["2.10"])
    entry = {"id": "1", "im:rating": "2", "im:version": "2.10", "updated": "2024-01-01"}
    entry |= {"title": "Bad", "content": "Leaks"}
    [event] = read(lines_of([{name: {"label": text} for name, text in entry.items()}])).events
    assert (event["text"], list(event["segments"].values())) == ("Bad — Leaks", ["2.10"])


def test_a_nested_cell_or_a_row_that_needs_the_model_loses_nothing_else(read):
    rows = [
        {"time": 1, "rating": 4, "text": ["a"], "country": ["DE"], "os": "17"},
        {"time": 2, "rating": 4, "text": "Leaks", "country": "DE", "user": "é" * 400},
        {"time": 3, "rating": "four", "text": "Loud", "country": "FR"},
        {"time": 4, "rating": 4, "text": "Fine"},
    ]
    reading = read(lines_of(rows), by="country,os")
    assert reading.field("text") == [None, "Leaks", "Fine"]
    assert reading.field("segments") == [{"os": "17"}, {"country": "DE"}, None]


def test_files_of_our_own_events_give_what_each_event_gives_alone(read, tmp_path):
    draw = random.Random(0)
    texts = ["Leaks", "", " \u2003", " x ", "😀" * 1500, " " * 1000 + "late"]
    values = ["2.10", "", " a\tb\x1e", "x" * 200, "N/A"]

    def events(texts, segments):
        common = {"kind": "rating", "key": "a", "value": 4}
        return [
            {**common, "time": time, "text": draw.choice(texts), "segments": segments()}
            for time in range(1, 400)
        ]

    shaped = events(texts, lambda: {"v": draw.choice(values), "n": draw.choice([1.0, 2.5, None])})
    odd_segments = [None, [1], "a", {"a": [1], "b": True, "\n": 1}, dict.fromkeys("jihgfedcba", 7)]
    odd = events([*texts, 5, {"a": "b"}, True, None], lambda: draw.choice(odd_segments))
    pq.write_table(pa.Table.from_pylist(shaped), parquet := tmp_path / "events.parquet")
    for written, content in [(shaped, parquet), (shaped, lines_of(shaped)), (odd, lines_of(odd))]:
        alone = Batch.from_events(list(map(parse_event, written)))
        assert read(content).events == list(alone.with_column("scale", "1:5").events())


def test_text_and_segments_change_neither_the_order_nor_the_name_of_a_source(read):
    draw = random.Random(0)
    rows = [
        f"2024-01-0{draw.randint(1, 3)},{draw.randint(1, 5)},{draw.choice(['', '', f'u{row}'])}"
        f",said {draw.randrange(50)},{draw.choice('AB')}"
        for row in range(300)
    ]
    bare = read("\n".join(["date,rating,user", *(row.rsplit(",", 2)[0] for row in rows)]))
    full = read("\n".join(["date,rating,user,text,country", *rows]))
    assert None not in full.field("text") + full.field("segments")
    assert _name_by_content(full.batches) == _name_by_content(bare.batches)
    assert read("\n".join(["date,rating,user,text,country", *rows[::-1]])).events == full.events


def test_a_versions_name_is_taken_before_its_code(read):
    rows = "".join(f"{1_704_067_200 + n},{1 + n % 5},4100,4.10\n" for n in range(20))
    reading = read(f"time,stars,App Version Code,App Version Name\n{rows}")
    assert reading.field("segments")[0] == {"App Version Name": "4.10"}
