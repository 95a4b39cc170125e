"""Many records are read in Arrow, and must give what a few at a time give."""

import json
import random

import pyarrow as pa
import pytest

from crowdshift.producers.topics.row_columns import read_row_columns
from tests.producers.topics.test_formats import change, read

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


WRAPS = [
    dict,
    lambda row: change("u", row),
    lambda row: {"schema": None, "payload": row | {"__deleted": "false"}},
    lambda row: {"schema": {"fields": []}, "payload": change("r", row)},
]


@pytest.mark.parametrize("seed", range(12))
def test_columns_give_what_objects_give(seed):
    rows = [*map(WRAPS[seed % 4], table(random.Random(seed)))]
    _, usual = read_row_columns(column(rows), PATHS)
    assert 0.5 < usual.mean() < 1
    assert read(rows, **MAPPING) == read(rows[:200], **MAPPING) + read(rows[200:], **MAPPING)


@pytest.mark.parametrize("wrap", WRAPS[1:])
@pytest.mark.parametrize("time", ["at", "source.ts_ms", "after.at"])
def test_envelopes_of_another_sort_are_read_as_they_are_among_few(wrap, time):
    row, bare = {"p": 7, "stars": "4", "at": 1_700_000_000}, {"stars": "4"}
    stars = {"field": "stars", "name": "org.apache.kafka.connect.data.Decimal"}
    decimals = {"fields": [stars | {"parameters": {"scale": "1"}}]}
    changed = [{"at": 19_783}, {"source": "web"}, {"source": None}, {"source": {}}, {"p": None}]
    changed += [{"__deleted": mark} for mark in (True, "true", 1, False, None)]
    odd = [each(row | more) for each in WRAPS for more in changed]
    odd += [each(inner) | {"p": 8} for each in WRAPS for inner in (row, bare)]
    odd += [each(row | {"stars": "LQ=="}) | {"schema": decimals} for each in WRAPS]
    for payload in [*(change(op, row) for op in "cdx"), change("c", json.dumps(row)), row, None]:
        odd += [payload, {"payload": payload}, {"schema": None, "payload": payload}]
    mapping = {"key": "p", "value": "stars", "time": time}
    rows = [wrap(row)] * 400 + odd
    paths = [tuple(path.split(".")) for path in mapping.values()]
    assert read_row_columns(column(rows), paths, time)[1][:400].all()
    assert read(rows, **mapping) == read(rows[:1], **mapping) * 400 + read(odd, **mapping)


def test_a_kind_or_a_payload_of_the_company_s_own_is_read_in_columns():
    rows = column([{"kind": "review", "payload": {"p": 7}}] * 400)
    found, usual = read_row_columns(rows, [("payload", "p")], None, ["rating"])
    assert usual.all()
    assert found[0].as_py() == {"payload": {"p": 7}}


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
