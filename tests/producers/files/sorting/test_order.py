import json
import random

import numpy as np
import pytest

from crowdshift.producers.files.formats import source

HEADER = "product,date,stars,user\n"


def daily_rows(days, each):
    draw = random.Random(1)
    return [
        f"{draw.choice('ab')},2024-01-{day:02},{draw.randint(1, 5)},u{draw.randrange(50)}\n"
        for day in range(1, days + 1)
        for _ in range(each)
    ]


def test_neither_row_order_nor_the_split_into_files_matters(read):
    rows = daily_rows(5, 200)
    expected = read(HEADER + "".join(rows)).events
    assert [event["time"] for event in expected] == sorted(event["time"] for event in expected)
    random.Random(2).shuffle(rows)
    assert read(HEADER + "".join(rows)).events == expected
    assert read(HEADER + "".join(rows[:300]), HEADER + "".join(rows[300:])).events == expected


def test_ties_look_like_a_random_shuffle(read):
    rows = sorted(daily_rows(20, 1000), key=lambda row: row.split(",")[2])
    days = np.array(read(HEADER + "".join(rows)).column("value")).reshape(20, -1)
    centred = (days - days.mean()) / days.std()
    limit = 4 / np.sqrt(days.size)
    assert abs((centred[:, 1:] * centred[:, :-1]).mean()) < limit
    assert abs((centred * np.linspace(-1.73, 1.73, 1000)).mean()) < limit


def test_ratings_that_saw_others_keep_file_order(read):
    events = [
        {"kind": "rating", "key": "a", "time": n // 20, "value": 1 + n % 5, "id": str(n)}
        | ({"seen": [str(n - 1)]} if n % 3 else {})
        for n in range(40)
    ]
    assert read("\n".join(map(json.dumps, events))).field("id") == [str(n) for n in range(40)]


def test_without_usable_times_row_order_is_used(read):
    values = [5, 5, 4, 4, 3, 3, 2, 2, 1, 1]
    untimed = "item,stars\n" + "".join(f"a,{value}\n" for value in values)
    constant = untimed.replace("a,", "a,2024-01-01,").replace("item,", "item,date,")
    for content in (untimed, constant):
        reading = read(content, content)
        assert reading.field("value") == values * 2
        assert "row order" in reading.said


@pytest.mark.parametrize("block", [100, source.BLOCK])
def test_rows_of_several_kinds_are_timed_by_their_numbers(read, monkeypatch, block):
    monkeypatch.setattr(source, "BLOCK", block)
    reading = read("kind,key,value\n" + "rating,a,4\nrating,a,5\nsentiment,a,-1\n" * 10)
    assert reading.field("kind") == ["rating", "rating", "sentiment"] * 10
    assert reading.column("time") == [row * 10**6 for row in range(1, 31)]


def test_a_bad_row_keeps_its_number(read):
    rows = [{"item": "a", "stars": [4] if row == 2 else 4} for row in range(1, 31)]
    reading = read("\n".join(map(json.dumps, rows)))
    assert reading.column("time") == [row * 10**6 for row in range(1, 31) if row != 2]
