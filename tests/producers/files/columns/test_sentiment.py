import json

import pytest

from crowdshift.streams.errors import InputError
from crowdshift.streams.events import parse_event


@pytest.mark.parametrize(
    ("column", "cells"),
    [
        ("airline_sentiment", "negative neutral positive"),
        ("Sentiment", "-1 0 1"),
        ("polarity", "−1 0.0 +1"),
        ("label", "NEGATIVE Neutral. ｐositive"),
        ("value", "negative neutral positive"),
    ],
)
def test_labels_are_recognised(read, column, cells):
    rows = [f"tea,2026-01-0{day},{cell},hello" for day, cell in enumerate(cells.split(), 1)]
    reading = read("\n".join([f"topic,date,{column},text", *rows]))
    assert reading.field("kind") == ["sentiment"] * 3
    assert reading.field("value") == [-1, 0, 1]


def test_ratings_stay_ratings_unless_the_labels_are_asked_for(read):
    both = "product,stars,sentiment\ntea,5,1\ntea,1,-1\n"
    assert set(read(both).field("kind")) == {"rating"}
    assert set(read(both, value="sentiment").field("kind")) == {"sentiment"}
    assert set(read("key,value\ntea,1\ntea,0\ntea,-1\n").field("kind")) == {"rating"}


def test_numbers_under_a_vague_name_are_not_guessed(read):
    with pytest.raises(InputError, match="--kind"):
        read("topic,label\ntea,1\ntea,0\n")


def test_bad_rows_are_named(read):
    reading = read("sentiment,degree,weight\n1,3,0.5\n4,3,1\n1,-2,1\n1,2.5,1\n1,3,-1\n0,,\n")
    assert reading.bad_lines == [3, 4, 5, 6]
    assert "'4' is not -1, 0, 1" in reading.rejections[0].message
    assert reading.field("degree") == [3, None]


@pytest.mark.parametrize("field", ["value", "text", "degree", "weight"])
def test_the_fast_readers_agree_with_the_model(read, field):
    odd = [None, "", " ", "\x1c", True, 1, -1, 1.0, 0.5, 1e13, "1", "1e0", "Positive ", "x", [1]]
    post = {"kind": "sentiment", "key": "tea", "value": 0, "text": "hello"}
    lines = [post | {"time": time, field: value} for time, value in enumerate(odd, 1)]
    parsed = [parse_event(line) for line in lines]
    expected = [getattr(event, field) for event in parsed if hasattr(event, "key")]
    assert read("\n".join(map(json.dumps, lines))).field(field) == expected
