"""Many flat records are read in Arrow, and must give what a few at a time give."""

import json
import random

import pyarrow as pa
import pytest

from crowdshift.producers.topics.flat_rows import read_flat_rows
from tests.producers.topics.test_formats import read

MAPPING = {"key": "p", "value": "stars", "time": "at", "id": "n", "text": "body", "by": "v"}
COLUMNS = {
    "texts": ["kettle", " 4 ", "4,5", "", "null", "good", "2026-01-02 09:00", "1.0", 'é\n"😀"'],
    "wholes": [0, 4, -1, 17, 1_700_000_000, 20260102, 10**17 + 1],
    "numbers": [4, 4.0, 4.50, 0.0001, 2.10, 1_700_000_000.25, 10**15 + 1],
}


def table(draw, size=420):
    pools = {name: COLUMNS[draw.choice(list(COLUMNS))] for name in MAPPING.values()}
    return [
        {name: draw.choice([*pool, None]) for name, pool in pools.items() if draw.random() < 0.95}
        for _ in range(size)
    ]


def column(rows):
    return pa.array([json.dumps(row).encode() for row in rows], pa.large_binary())


@pytest.mark.parametrize("seed", range(12))
def test_columns_give_what_objects_give(seed):
    rows = table(random.Random(seed))
    assert read_flat_rows(column(rows), list(MAPPING.values()), ["kind"]) is not None
    assert read(rows, **MAPPING) == read(rows[:200], **MAPPING) + read(rows[200:], **MAPPING)


@pytest.mark.parametrize(
    "odd",
    [
        {"p": 7, "stars": 4, "__deleted": "true"},
        {"p": 7, "stars": 4, "schema": None, "payload": None},
        {"kind": "count", "key": "a", "time": 1, "value": 3},
        {"p": "seven", "stars": True},
        {"p": 10**17 + 1, "stars": {"of": 5}},
        {"p": 1.5, "stars": 4},
        None,
        b"{",
        b'{"p": 7, "stars": 4, "other": "\xff"}',
    ],
    ids=str,
)
def test_one_record_of_another_sort_is_read_as_it_is_alone(odd):
    usual = [{"p": 10**17 + 1, "stars": 4}] * 500
    mapping = {"key": "p", "value": "stars"}
    apart = read(usual[:1], **mapping) * 500 + read([odd], **mapping)
    assert read([*usual, odd], **mapping) == apart
