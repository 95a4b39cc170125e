"""A worker's reading of topics that were not written for it."""

import asyncio
import base64
import json
import random
import shlex
import tomllib
from datetime import UTC, datetime
from decimal import Decimal
from types import SimpleNamespace

import pytest

from crowdshift.flags import parse_arguments
from crowdshift.producers.files import Layout, read_files
from crowdshift.producers.topics import avro
from crowdshift.producers.topics.formats import topic_formats
from crowdshift.streams.errors import InputError
from crowdshift.streams.kafka.decoding import TopicDecoders
from crowdshift.streams.kafka.record_batches import RecordColumns
from crowdshift.streams.settings import KafkaSettings
from tests.servers.registry import framed, registry

STAMP, STAMPED = 1_700_000_000_123, "2023-11-14T22:13:20.123000Z"
COMMAND = ["worker", "--broker", "localhost:9092", "--topics", "reviews"]
MAPPED = {"key": "product_id", "value": "stars"}
ROW = {"product_id": 7, "stars": 4}


def decoders(topics="reviews", **settings):
    kafka = KafkaSettings(broker="localhost:9092", topics=topics)
    return TopicDecoders(topic_formats(settings, kafka, COMMAND))


def records(values):
    written = (json.dumps(v).encode() if isinstance(v, dict) else v for v in values)
    alike = {"partition": 0, "key": None, "timestamp": STAMP}
    return RecordColumns.of(
        [SimpleNamespace(offset=at, value=value, **alike) for at, value in enumerate(written)]
    )


def read(values, **settings):
    """Each record's event, its reason for being rejected, or None if it was skipped."""
    decoded = asyncio.run(decoders(**settings).decode("reviews", records(values)))
    found = dict(zip(decoded.indices.tolist(), decoded.batch.events(), strict=True))
    assert list(found) == sorted(found)
    assert not found.keys() & decoded.rejections.keys()
    found |= {index: each.reason for index, each in decoded.rejections.items()}
    return [found.get(index) for index in range(len(values))]


def rating(value=4, time=STAMPED, key="7", **more):
    return {"kind": "rating", "key": key, "time": time, "value": value, **more}


def change(op, after):
    return {"before": None, "after": after, "source": {"ts_ms": 1_600_000_000_000}, "op": op}


def gauge(collector, name):
    return sum(s.value for each in collector.collect() for s in each.samples if s.name == name)


def test_a_record_reads_as_the_same_row_of_a_file(tmp_path):
    stars = [4, "4,5", "Rated 2 out of 5 stars", "★★★☆☆", "awful", "no opinion", 5.0]
    rows = [
        {"app": {"id": n % 2}, "land": "DE", "at": f"{13 + n}/03/2024 9:12 pm", "stars": value}
        | {"body": f" text {n} ", "n": n, "who": "ann", "v": "2.10"}
        for n, value in enumerate(stars)
    ]
    flags = {"kind": "rating", "key": "app.id,land", "time": "at", "value": "stars", "id": "n"}
    flags |= {"text": "body", "user": "who", "by": "v", "map": "awful=1,no opinion=skip"}
    flags |= {"zone": "Asia/Tokyo", "date_order": "dmy", "decimal": "comma"}
    file = tmp_path / "reviews.jsonl"
    file.write_text("\n".join(map(json.dumps, rows)))
    quiet = dict.fromkeys(("on_note", "on_rejection", "on_progress"), lambda *_: None)
    batches = read_files([file], Layout(**flags), scale=None, **quiet)
    scanned = [event for batch in batches for event in batch.without("scale").events()]
    assert len(scanned) == 6
    assert read(rows, **flags) == [*scanned[:5], None, scanned[5]]


@pytest.mark.parametrize("kind", ["rating", "sentiment", "count"])
def test_a_record_reads_alike_whatever_is_beside_it(kind):
    chance = random.Random(0)
    odd = [None, "", True, [1], {"a": 1}, 2**70, 1e300, "x" * 600, 0.1, -1, 10**17 + 1]
    times = [
        1_700_000_000,
        STAMP,
        20240312,
        1.7e9,
        "2024-03-01",
        "2024-03-01T09:00+02:00",
        "1/2/24",
    ]
    usual = {"k": [7, 7.0, "a"], "t": times, "v": [1, 0, 4.5, "yes", "1,234", "negative"]}
    rows = [
        {name: chance.choice(odd if chance.random() < 0.2 else usual[name]) for name in usual}
        for _ in range(100)
    ]
    rows += [
        b"",
        b"[1]",
        b"\xff",
        None,
        b'{"k": "\\ud800"}',
        b'{"k":' * 5_000,
        change("c", rows[0]),
    ]
    chance.shuffle(rows)
    flags = {"kind": kind, "key": "k", "time": "t", "value": "v", "id": "k", "by": "v"}
    together = read(rows, **flags)
    assert together == [read([row], **flags)[0] for row in rows]
    assert sum(isinstance(each, dict) for each in together) > 10


def test_fields_that_are_left_out_or_split():
    assert read([ROW, {"stars": 4}], **MAPPED) == [rating(), "bad_key"]
    assert read([ROW], key="none", time="none", value="stars") == [rating(key="all")]
    dated = ROW | {"y": 2024, "m": 3, "d": 5, "day": "2024-03-05", "clock": "09:12"}
    assert read([dated], time="y,m,d", **MAPPED) == [rating(time="2024-03-05T00:00:00Z")]
    assert read([dated], time="day,clock", **MAPPED) == [rating(time="2024-03-05T09:12:00Z")]
    post = {"kind": "sentiment", "key": "7", "time": STAMPED, "text": "fine"}
    assert read([ROW | {"b": "fine"}, ROW], key="product_id", text="b") == [post, "bad_value"]


def test_flags_spare_our_own_events_and_a_table_comes_before_flags():
    own = rating(2, "2020-01-01T00:00:00Z")
    assert read([ROW | {"kind": "web"}, own, ROW], **MAPPED) == [rating(), own, rating()]
    table = {"topic": "reviews", "scale": "0:10", **MAPPED}
    assert read([ROW], key="other", mappings=[table]) == [rating(scale="0:10")]
    with pytest.raises(InputError, match="sheet is a setting for files"):
        decoders(mappings=[table | {"sheet": "1"}])


@pytest.mark.parametrize("wrap", [dict, lambda payload: {"schema": {}, "payload": payload}])
def test_debezium_changes_give_their_rows_and_deletes_nothing(wrap):
    changes = [wrap(change(op, ROW)) for op in "cru"] + [wrap(change("d", None)), None]
    changes += [wrap(ROW | {"__deleted": "true"}), {"schema": None, "payload": None}]
    assert read(changes, **MAPPED) == [rating()] * 3 + [None] * 4
    found = read(changes[:1], key="after.product_id", value="stars", time="source.ts_ms")
    assert found == [rating(time="2020-09-13T12:26:40Z")]
    # 1 March 2024 in days, milliseconds, microseconds and nanoseconds.
    times = [19_783, *(1_709_251_200 * 10**power for power in (3, 6, 9))]
    dated = [wrap(change("c", ROW | {"at": time})) for time in times]
    assert read(dated, time="at", **MAPPED) == [rating(time="2024-03-01T00:00:00Z")] * 4


def test_a_field_is_found_in_the_row_or_else_around_it():
    web = change("c", ROW | {"source": "web"})
    assert read([web], time="source.ts_ms", **MAPPED) == [rating(time="2020-09-13T12:26:40Z")]
    assert read([web], key="source", value="stars") == [rating(key="web")]
    split = {"schema": "review.v1", "product_id": 7, "stars": 1, "payload": {"stars": 4}}
    beside = {"schema": "review.v1", "payload": None, **ROW}
    assert read([split, beside], **MAPPED) == [rating()] * 2


def test_connects_decimals_are_read_by_their_schema():
    stars = {"field": "stars", "name": "org.apache.kafka.connect.data.Decimal"}
    schema = {"fields": [{"field": "after", "fields": [stars | {"parameters": {"scale": "1"}}]}]}
    record = {"schema": schema, "payload": change("c", ROW | {"stars": "LQ=="})}
    assert read([record], **MAPPED) == [rating(4.5)]


def record_of(name, **fields):
    listed = [{"name": field, "type": kind} for field, kind in fields.items()]
    return {"type": "record", "name": name, "fields": listed}


SIMPLE = record_of("Review", product_id="string", stars="int")
# By the Avro specification: a length and an int are zigzag varints.
SIMPLE_RECORD = b"\0\0\0\1\2" + b"\x027\x08"


def test_avro_with_logical_types_references_and_bad_records():
    stars = {"type": "bytes", "logicalType": "decimal", "precision": 2, "scale": 1}
    at = {"type": "long", "logicalType": "timestamp-micros"}
    row = record_of("Row", product_id="long", stars=["null", stars], at=at)
    source = record_of("Source")
    after = ROW | {"stars": Decimal("4.5"), "at": datetime(2024, 3, 1, tzinfo=UTC)}
    whole = record_of("Envelope", after=["null", row], source=source, op="string")
    with registry({258: SIMPLE}) as server:
        server.answers["/subjects/row/versions/1"] = {"schema": json.dumps(row)}
        server.answers["/schemas/ids/2"] = {
            "schema": json.dumps(record_of("E", after=["null", "Row"], source=source, op="string")),
            "references": [{"name": "Row", "subject": "row", "version": 1}],
        }
        server.answers["/schemas/ids/3"] = {"schema": "{}", "schemaType": "JSON"}
        server.answers["/schemas/ids/4"] = {"schema": "", "schemaType": "PROTOBUF"}
        settings = {"schema_registry": server.url, **MAPPED}
        changes = [framed(2, whole, change("c", after)), framed(2, whole, change("d", None))]
        assert read(changes, time="at", **settings) == [rating(4.5, "2024-03-01T00:00:00Z"), None]
        good = [SIMPLE_RECORD, b"\0\0\0\0\3" + json.dumps(ROW).encode(), ROW]
        bad = [SIMPLE_RECORD[:-1], SIMPLE_RECORD + b"x", b"\0\0\0\0\4x", b"\0\0\0\0\x09x", b"\0"]
        assert read(good + bad, **settings) == [rating()] * 3 + ["malformed"] * 5


@pytest.mark.parametrize(
    ("field", "written"),
    [
        ({"type": "string", "default": None}, "a"),
        ({"type": {"type": "string", "logicalType": "uuid"}}, ""),
        ({"type": {"type": "long", "logicalType": "timestamp-millis"}}, 2**63 - 1),
        ({"type": {"type": "int", "logicalType": "date"}}, -(2**31)),
    ],
)
def test_an_odd_avro_field_that_is_not_mapped_spoils_no_record(field, written):
    at = {"type": "long", "logicalType": "timestamp-millis"}
    plain = record_of("R", product_id="long", stars="int", at=at, odd=field["type"])
    schema = plain | {"fields": [*plain["fields"][:-1], {"name": "odd", **field}]}
    with registry({1: schema}) as server:
        record = framed(1, plain, ROW | {"at": 1_600_000_000_000, "odd": written})
        found = read([record], schema_registry=server.url, time="at", **MAPPED)
    assert found == [rating(time="2020-09-13T12:26:40Z")]


@pytest.mark.parametrize("secret", ["a/b+c#d?e@f", "a%2Fb+c%23d%3Fe%40f"])
def test_a_registry_s_password_and_subjects_may_hold_a_slash(secret):
    with registry({}) as server:
        server.answers["/subjects/shop%2Frow/versions/1"] = {"schema": json.dumps(SIMPLE)}
        server.answers["/schemas/ids/258"] = {
            "schema": json.dumps(record_of("Outer", row="Review")),
            "references": [{"subject": "shop/row", "version": 1}],
        }
        url = server.url.replace("//", f"//ann:{secret}@")
        found = read([SIMPLE_RECORD], schema_registry=url, key="row.product_id", value="row.stars")
    assert found == [rating()]
    assert base64.b64decode(server.logins[0].split()[1]) == b"ann:a/b+c#d?e@f"


@pytest.mark.parametrize("status", [503, 401, 404])
def test_a_failing_registry_delays_records_and_refuses_none(status, monkeypatch, caplog):
    monkeypatch.setattr(avro, "RETRY_SECONDS", 0.01)

    async def outage(server):
        topics = decoders(schema_registry=server.url.replace("//", "//ann:secret@"), **MAPPED)
        reading = asyncio.create_task(topics.decode("reviews", records([SIMPLE_RECORD])))
        while len(server.logins) < 3:
            assert not (await asyncio.wait([reading], timeout=0.01))[0]
        assert gauge(topics, "crowdshift_schema_registry_waiting") == 1
        server.failure = None
        assert list((await reading).batch.events()) == [rating()]
        assert gauge(topics, "crowdshift_schema_registry_waiting") == 0

    with registry({258: SIMPLE}) as server:
        server.failure = status
        asyncio.run(outage(server))
    assert set(server.logins) == {"Basic YW5uOnNlY3JldA=="}
    assert caplog.text.count("records wait") == 1
    assert "secret" not in caplog.text


def test_a_registry_without_the_extra_names_it(monkeypatch):
    monkeypatch.setattr(avro, "find_spec", lambda _: None)
    with pytest.raises(InputError, match=r"crowdshift\[avro\]"):
        decoders(schema_registry="http://localhost:8081")


REVIEWS = [
    {"product_id": f"p{n % 3}", "stars": n % 5 + 1, "created_at": 1_700_000_000 + n}
    for n in range(30)
]


@pytest.mark.parametrize("rows", [REVIEWS, [change("c", row) for row in REVIEWS]])
def test_the_suggested_command_reads_what_was_refused(rows, caplog):
    topics = decoders()
    for _ in range(2):
        asyncio.run(topics.decode("reviews", records(rows)))
    (warning,) = caplog.messages
    assert gauge(topics, "crowdshift_plain_refusing") == 1
    flags = vars(parse_arguments(shlex.split(warning.splitlines()[-1])[1:]))
    assert flags["broker"] == "localhost:9092"
    assert read(rows, **flags)[1] == rating(2, "2023-11-14T22:13:21Z", "p1")
    asyncio.run(topics.decode("reviews", records([rating()] * 20)))
    assert gauge(topics, "crowdshift_plain_refusing") == 0


@pytest.mark.parametrize(("low", "scale"), [(0, "0:100:5"), (-100, "-100:100:10")])
def test_the_suggested_command_has_a_scale_where_ratings_need_one(low, scale, caplog):
    read([{"product_id": f"p{n % 3}", "rating": n} for n in range(low, 101, 5)])
    flags = vars(parse_arguments(shlex.split(caplog.messages[0].splitlines()[-1])[1:]))
    assert flags["scale"] == scale


def test_a_topic_that_has_moved_to_another_worker_is_no_longer_called_refused():
    topics = decoders()
    asyncio.run(topics.decode("reviews", records(REVIEWS)))
    assert gauge(topics, "crowdshift_plain_refusing") == 1
    topics.leave("reviews")
    assert not next(topics.collect()).samples


def test_other_advice(caplog):
    read(REVIEWS, topics="reviews,posts")
    settings = tomllib.loads(caplog.messages[0].partition("\n")[2])
    assert read(REVIEWS, **settings)[0]["key"] == "p0"
    read([SIMPLE_RECORD] * 10)
    assert "--schema-registry" in caplog.messages[1]
    read([ROW] * 5 + [b"junk"] * 20, **MAPPED)
    assert len(caplog.messages) == 2
