"""Fetches read in bulk, against aiokafka's own reading of the same bytes."""

import random
import struct

import pytest
from aiokafka import TopicPartition
from aiokafka.consumer.fetcher import READ_COMMITTED, READ_UNCOMMITTED
from aiokafka.errors import CorruptRecordException
from aiokafka.record.default_records import DefaultRecordBatchBuilder
from aiokafka.record.util import calc_crc32c

from crowdshift.streams.kafka import bulk_reading
from crowdshift.streams.kafka.bulk_reading import FetchedBytes, FetchedPartition, in_bulk
from crowdshift.streams.kafka.record_batches import (
    RecordColumns,
    UnusualBatchError,
    read_batches,
    split_batches,
)

APPEND_TIME, CONTROL = 0x08, 0x20


def signed(batch):
    struct.pack_into(">I", batch, 17, calc_crc32c(bytes(batch[21:])))
    return bytes(batch)


def batch_of(base, records, codec=0, producer=-1, flags=0):
    """`records` are each an offset from `base`, a timestamp, a key, a value and headers."""
    builder = DefaultRecordBatchBuilder(2, codec, producer >= 0, producer, 0, 0, 2**24)
    for record in records:
        builder.append(*record)
    batch = bytearray(builder.build())
    struct.pack_into(">q", batch, 0, base)
    batch[22] |= flags
    return signed(batch)


def random_fetch(draw):
    """Batches with gaps, among transactions that commit or abort; and those that abort."""

    def content():
        return draw.choice([None, b"", draw.randbytes(5), b"long" * draw.randrange(5_000)])

    fetched, aborted, began, base = b"", [], {}, 2**33
    for _ in range(draw.randrange(1, 12)):
        producer = draw.choice([-1, 1, 2])
        if producer in began and draw.random() < 0.5:
            commits, first = draw.random() < 0.5, began.pop(producer)
            aborted += [] if commits else [(producer, first)]
            marker = (0, 1, struct.pack(">hh", 0, commits), bytes(6), [])
            fetched += batch_of(base, [marker], 0, producer, CONTROL)
            base += 1
            continue
        if producer >= 0:
            began.setdefault(producer, base)
        records = [
            (delta, draw.randrange(2**41), content(), content(), [("h", content())] * (delta % 3))
            for delta in sorted(draw.sample(range(100), draw.randrange(1, 9)))
        ]
        flags = draw.choice([0, APPEND_TIME])
        fetched += batch_of(base, records, draw.randrange(5), producer, flags)
        base += 100
    cut_short = batch_of(base, [(0, 1, b"key", b"value", [])])[: draw.randrange(70)]
    return fetched + cut_short, aborted


def opened(fetched, deserializer, aborted=(), offset=0, isolation=READ_COMMITTED):
    place, content = TopicPartition("reviews", 3), FetchedBytes(fetched)
    return FetchedPartition(place, content, aborted, offset, None, deserializer, True, isolation)


def rows(pieces):
    return [
        row
        for piece in pieces
        for row in zip(
            *(piece.partitions, piece.offsets, piece.timestamps),
            *(piece.keys.to_pylist(), piece.values.to_pylist()),
            strict=True,
        )
    ]


def expected_rows(records):
    return [(each.partition, each.offset, each.timestamp, each.key, each.value) for each in records]


@pytest.mark.parametrize("isolation", [READ_COMMITTED, READ_UNCOMMITTED])
def test_random_fetches_read_as_aiokafka_reads_them(isolation, monkeypatch):
    monkeypatch.setattr(bulk_reading, "RECORDS_A_PIECE", 7)
    monkeypatch.delattr(RecordColumns, "of")
    for seed in range(150):
        draw = random.Random(seed)
        fetched, aborted = random_fetch(draw)
        start = draw.randrange(2**33, next(split_batches(fetched)).next_offset)
        ours, theirs = (opened(fetched, way, aborted, start, isolation) for way in (in_bulk, None))
        expected, found = expected_rows(theirs), []
        for piece in ours:
            found += rows([piece])
            unread = [row for row in expected if row[1] >= ours.next_fetch_offset]
            assert found + unread == expected
        assert found == expected
        assert ours.next_fetch_offset == theirs.next_fetch_offset


def test_a_batch_that_the_kernel_declines_is_read_by_aiokafka():
    fetched = batch_of(0, [(0, 1, b"a", b"b", []), (1, 2**60, None, b"c", [])])
    with pytest.raises(UnusualBatchError):
        read_batches(list(split_batches(fetched)), 3)
    assert rows(opened(fetched, in_bulk)) == [(3, 0, 1, b"a", b"b"), (3, 1, 2**60, None, b"c")]


def test_a_wrong_checksum_is_an_error():
    fetched = batch_of(0, [(0, 1, b"key", b"value", [])]).replace(b"value", b"valve")
    with pytest.raises(CorruptRecordException):
        list(opened(fetched, in_bulk))


def test_damage_under_a_right_checksum_never_points_outside_the_batch():
    whole = batch_of(0, [(n, n, b"key", b"value", []) for n in range(4)])
    draw, declined = random.Random(0), 0
    for _ in range(1_000):
        damaged = bytearray(whole)
        damaged[draw.randrange(57, len(whole))] = draw.randrange(256)
        try:
            columns = read_batches(list(split_batches(signed(damaged))), 0)
        except UnusualBatchError:
            declined += 1
        else:
            assert all(value in damaged for value in columns.values.drop_null().to_pylist())
    assert declined > 100


@pytest.mark.parametrize(("key", "keyed"), [(b"a", True), (b"", False), (None, False)])
def test_keys_and_tombstones(key, keyed):
    (piece,) = opened(batch_of(0, [(0, 1, b"a", b"b", []), (1, 1, key, None, [])]), in_bulk)
    assert (piece.all_keyed, piece.values.to_pylist()) == (keyed, [b"b", None])
