"""Many records are read in Arrow, and must give what a few at a time give."""

import json
import random

import pyarrow as pa
import pytest

from crowdshift.producers.topics.row_columns import read_row_columns
from tests.producers.topics.test_formats import read

MAPPING = {
    "key": "p",
    "value": "r.stars",
    "time": "at",
    "id": "r.ид.n",
    "text": "r.body",
    "by": "v",
}
PATHS = [tuple(path.split(".")) for path in MAPPING.values()]
STRAYS = [True, "4", 4, 4.5, 1e-7, -0.0, 10**18, 2**53 + 1, [], [4], {}, {"n": 1}]
COLUMNS = {
    "texts": ["kettle", " 4 ", "4,5", "", "null", "good", "2026-01-02 09:00", "1.0", 'é\n"😀"'],
    "wholes": [0, 4, -1, 17, 1_700_000_000, 20260102, 10**17 + 1],
    "numbers": [4, 4.0, 4.50, 0.0001, 2.10, 1_700_000_000.25, 10**15 + 1],
    "truths": [True, False],
}


def table(draw, size=420):
    """Each field mostly keeps to one type. Now and then it, or what holds it, is anything else."""
    pools = {path: COLUMNS[draw.choice(list(COLUMNS))] for path in PATHS}
    pools["r", "stars"] = COLUMNS[draw.choice(["texts", "wholes", "numbers"])]

    def value(path):
        if path and draw.random() < 0.02:
            return draw.choice([*STRAYS, None])
        if path in pools:
            return draw.choice([*pools[path], None])
        names = dict.fromkeys(each[len(path)] for each in PATHS if each[: len(path)] == path)
        return {name: value((*path, name)) for name in names if draw.random() < 0.95}

    return [value(()) | {"stars": 1, "more": [{"p": 1}]} for _ in range(size)]


def column(rows):
    return pa.array([json.dumps(row).encode() for row in rows], pa.large_binary())


@pytest.mark.parametrize("seed", range(12))
def test_columns_give_what_objects_give(seed):
    rows = table(random.Random(seed))
    _, usual = read_row_columns(column(rows), PATHS, [["kind"]])
    assert 0.5 < usual.mean() < 1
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
        {"op": "d", "source": {}, "p": 7, "stars": 4},
        b'{"p": 7, "stars": 4, "p": 8}',
        b'{"p": 7, "stars": 4, "deep": ' + b"[" * 40 + b"]" * 40 + b"}",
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
