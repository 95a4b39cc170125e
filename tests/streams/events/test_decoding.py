import json
import random

import pytest

from crowdshift.producers.simulators import SIMULATORS, simulate_batches
from crowdshift.streams.errors import Rejection
from crowdshift.streams.events import EVENT_MODELS, parse_event
from crowdshift.streams.events.batch import EVENT_COLUMNS, Batch
from crowdshift.streams.events.decoding import decoder
from crowdshift.streams.events.decoding.decoder import decode_events

USUAL = [
    {"kind": "rating", "value": 4, "user": "ann", "seen": ["a", 2], "scale": "1:5"},
    {"kind": "rating", "value": 1, "text": "漏水 " * 400, "segments": {"os": 27.0, "a\n": " b"}},
    {"kind": "sentiment", "value": 0, "segments": {"beta": True, "region": None}},
    {"kind": "graph", "op": "join", "node": 1, "neighbors": [2, "b"], "degrees": [0, 3]},
    {"kind": "sentiment", "value": "Positive", "language": "en-GB", "degree": 3, "weight": 0.5},
    {"kind": "sentiment", "text": "très bon 😀", "scorer_confusion": "1 0 0; 0 1 0; 0 0 1"},
    {"kind": "signal", "value": -0.25, "truth": 1},
    {"kind": "action", "round": 1, "player": "a", "action": "b", "payoff": 2, "player_number": 1},
    {"kind": "measurement", "sensor": "s", "regressor": [1, 0.5], "value": 1e-3, "truth": [1, 2]},
    {"kind": "count", "value": 12, "id": 2**62, "unknown": {"a": [1, "é", None]}},
]
TIMES = [1411031520, 1411031520.1234565, 1411031520123, 1411031520123456789, "2014-09-18T09:12:00Z"]
TIMES += ["2016-02-29 23:59:59.123456789-07:30", "1969-12-31T23:59:59.5"]
ODD = [
    *(
        json.dumps(value).encode()
        for value in [
            *(None, True, False, 0, -1, 1, 1.0, -0.0, 4.5, 10**10 + 1, 1e13, 1e17, 1e300, 10**400),
            *(2**53 + 1, 2**63, -(2**63), 2**64 + 1, 10**11, -(10**11) + 1, 10**17, -(10**18) - 1),
            *("", " ", " a\u2003", "\x1c", "x" * 512, "x" * 513, " " + "x" * 512, "\ud83d", "\0"),
            *("4", "yes", "JOIN ", "neutral", "empty", "1:10", "und", "20140918", "1411031520"),
            *("0001-01-01T00:00:00Z", "9999-12-31T00:00:00Z", "1900-02-29T00:00:00", "2014-09-18"),
            *([], [""], [" a", 1], [1.5], [None], [-1], [True], ["en"], [0] * 65, [[1]], {}),
            *({"a": [1], "": "b", "c": "\ud83d\x1e"}, dict.fromkeys("jihgfedcba", 1.5)),
            *(" " * 1000 + "late", {"a": float("nan"), "b": 10**400, "c": "x" * 500}),
            *EVENT_MODELS,
        ]
    ),
    *(b"NaN", b"-Infinity", b"1e999", b"-0", b"1E2", b"01", b"1.", b"9" * 5000, b"1e-999"),
    *(b'"\xff"', b'"\xed\xa0\x80"', b'"\t"', b'"\\x"', b'"\\u12"', b"[" * 3000 + b"]" * 3000),
]


def usual_record(rng):
    fields = {"key": rng.choice(["kettle", 42]), "time": rng.choice(TIMES), **rng.choice(USUAL)}
    pairs = rng.sample(list(fields.items()), len(fields))
    return json.dumps(dict(pairs), indent=rng.choice([None, 1]), ensure_ascii=False).encode()


def odd_record(rng):
    record = usual_record(rng)
    name = rng.choice([*json.loads(record), rng.choice(list(EVENT_COLUMNS)), "extra"]).encode()
    pair, at = b'"%s":%s' % (name, rng.choice(ODD)), rng.randrange(len(record))
    without = {k: v for k, v in json.loads(record).items() if k != name.decode()}
    without = json.dumps(without).encode()
    return rng.choice(
        [
            *[without[:-1] + b"," + pair + b"}"] * 8,
            record[:-1] + b"," + pair + b"}",
            b"{" + pair + b"," + record[1:],
            *[record[:at] + bytes([rng.choice(b'0123456789 ",.:-+eZ\\\xc3\0')]) + record[at + 1 :]]
            * 3,
            without,
            rng.choice([record[:at], record[at:], record * 2, b"[%s]" % record, b""]),
            rng.choice([b"\xef\xbb\xbf" + record, record.decode().encode("utf-16")]),
        ]
    )


def assert_as_one_by_one(records):
    events, rejections = {}, {}
    for index, record in enumerate(records):
        try:
            parsed = parse_event(json.loads(record))
        except (ValueError, RecursionError):
            parsed = None
        (rejections if parsed is None or isinstance(parsed, Rejection) else events)[index] = parsed
    decoded = decode_events(records)
    assert [records[i] for i in decoded.rejections.keys() ^ rejections.keys()] == []
    for index, rejection in decoded.rejections.items():
        assert rejection == (rejections[index] or Rejection("malformed", rejection.message))
    assert decoded.indices.tolist() == list(events)
    expected = Batch.from_events(list(events.values()))
    decoded.batch.table.validate(full=True)
    for name in EVENT_COLUMNS:
        assert decoded.batch.column(name).type == expected.column(name).type
        found, wanted = (batch.column(name).to_pylist() for batch in (decoded.batch, expected))
        assert list(map(repr, found)) == list(map(repr, wanted)), name


@pytest.mark.parametrize("seed", range(4))
def test_any_records_give_what_each_gives_alone(seed):
    rng = random.Random(seed)
    for size in (0, 1, 1, 1, 2, 2, 3, 5, 100, 3000):
        assert_as_one_by_one([rng.choice([usual_record, odd_record])(rng) for _ in range(size)])


def test_times_are_read_as_one_by_one():
    rng = random.Random(0)

    def iso():
        year = rng.choice([0, 1, 1900, 2000, 2024, 9999, rng.randrange(10_000)])
        parts = (rng.randrange(limit) for limit in (14, 33, 25, 61, 61))
        offset = f"{rng.choice('+-')}{rng.randrange(25):02}:{rng.randrange(62):02}"
        fraction = rng.choice(["", f"{rng.random():.12f}"[1 : rng.randrange(2, 14)]])
        start = "{:04}-{:02}-{:02}T{:02}:{:02}:{:02}".format(year, *parts)
        return start + fraction + rng.choice(["", "Z", offset])

    def unix():
        return rng.choice([int, float])(rng.choice([1, -1]) * 10 ** rng.uniform(0, 21))

    times = [make() for make in (iso, unix) for _ in range(4000)]
    events = ({"kind": "count", "key": "k", "time": time, "value": 1} for time in times)
    assert_as_one_by_one([json.dumps(event).encode() for event in events])


def test_usual_records_of_every_kind_take_the_fast_path(monkeypatch):
    rng = random.Random(0)
    records = [usual_record(rng) for _ in range(300)]
    for name in SIMULATORS:
        events = next(simulate_batches(name)).slice(0, 100).events()
        records += [json.dumps(event).encode() for event in events]
    monkeypatch.setattr(decoder, "decode_event", pytest.fail)
    assert_as_one_by_one(records)
    assert set(decode_events(records).batch.codes("kind")[1]) == set(EVENT_MODELS)
