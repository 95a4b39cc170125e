"""Kafka's record batches (format 2) read in bulk, with no Python object for a record."""

import struct
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from aiokafka import ConsumerRecord, codec
from aiokafka.record.util import calc_crc32c
from numpy.typing import NDArray

from crowdshift.jit.decorators import Integers, bare_kernel, inner_kernel

_HEADER = struct.Struct(">qi4xbIhiqqq6xi")
_LENGTH_END, _CRC_END = 12, 21
_CODEC, _APPEND_TIME, _TRANSACTIONAL, _CONTROL = 0x07, 0x08, 0x10, 0x20
_DECOMPRESSORS: dict[int, Callable[[bytes], bytes]] = {
    1: codec.gzip_decode,
    2: codec.snappy_decode,
    3: codec.lz4_decode,
    4: codec.zstd_decode,
}
_SHORTEST_RECORD = 7
_BAD_NUMBER = -(2**62)


class UnusualBatchError(Exception):
    """A batch is damaged or of another format, and is left to aiokafka."""


@dataclass(frozen=True)
class RecordColumns:
    """Kafka records as columns. A partition's are in the order of their offsets."""

    partitions: Integers
    offsets: Integers
    timestamps: Integers
    """In milliseconds."""
    keys: pa.LargeBinaryArray
    values: pa.LargeBinaryArray

    @classmethod
    def of(cls, records: Sequence[ConsumerRecord]) -> Self:
        return cls(
            np.array([record.partition for record in records], np.int64),
            np.array([record.offset for record in records], np.int64),
            np.array([record.timestamp or 0 for record in records], np.int64),
            pa.array([record.key for record in records], pa.large_binary()),
            pa.array([record.value for record in records], pa.large_binary()),
        )

    @classmethod
    def concat(cls, parts: Sequence[Self]) -> Self:
        columns = [[getattr(part, field.name) for part in parts] for field in fields(cls)]
        return cls(*map(np.concatenate, columns[:3]), *map(pa.concat_arrays, columns[3:]))

    def __len__(self) -> int:
        return len(self.offsets)

    def __getitem__(self, rows: slice) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))

    @property
    def all_keyed(self) -> bool:
        """Whether every record has a key, and none is empty."""
        return not self.keys.null_count and pc.min(pc.binary_length(self.keys)).as_py() != 0


class RecordBatch(NamedTuple):
    """A batch's header, and all of its bytes."""

    base_offset: int
    length: int
    magic: int
    crc: int
    attributes: int
    last_offset_delta: int
    first_timestamp: int
    max_timestamp: int
    producer: int
    records: int
    content: memoryview

    @property
    def next_offset(self) -> int:
        return self.base_offset + self.last_offset_delta + 1

    @property
    def is_control(self) -> bool:
        return bool(self.attributes & _CONTROL)

    @property
    def is_transactional(self) -> bool:
        return bool(self.attributes & _TRANSACTIONAL)


def split_batches(fetched: bytes) -> Iterator[RecordBatch]:
    """The whole batches of a fetch, with their checksums verified. A broker may cut the last."""
    start, view = 0, memoryview(fetched)
    while start + _LENGTH_END <= len(fetched):
        length = int.from_bytes(fetched[start + 8 : start + _LENGTH_END], signed=True)
        if (end := start + _LENGTH_END + length) > len(fetched):
            return
        if end - start < _HEADER.size:
            raise UnusualBatchError
        batch = RecordBatch._make((*_HEADER.unpack_from(fetched, start), view[start:end]))
        if batch.magic != 2 or batch.crc != calc_crc32c(batch.content[_CRC_END:]):
            raise UnusualBatchError
        yield batch
        start = end


def read_batches(batches: Sequence[RecordBatch], partition: int) -> RecordColumns:
    """The records of a partition's batches. Their headers are not read."""
    bodies, layout = [], []
    for batch in batches:
        body: bytes | memoryview = batch.content[_HEADER.size :]
        if compression := batch.attributes & _CODEC:
            if compression not in _DECOMPRESSORS:
                raise UnusualBatchError
            body = _DECOMPRESSORS[compression](bytes(body))
        bodies.append(body)
        if not 0 <= batch.records <= len(body) // _SHORTEST_RECORD:
            raise UnusualBatchError
        own_times = not batch.attributes & _APPEND_TIME
        timestamp = batch.first_timestamp if own_times else batch.max_timestamp
        layout.append((len(body), batch.records, batch.base_offset, timestamp, own_times))
    content, count = b"".join(bodies), sum(batch.records for batch in batches)
    offsets, timestamps = np.empty(count, np.int64), np.empty(count, np.int64)
    bounds, absent = np.full(4 * count + 1, len(content)), np.empty((2, count), np.bool_)
    if not _locate_records(
        np.frombuffer(content, np.uint8),
        np.array(layout, np.int64).reshape(-1, 5),
        *(offsets, timestamps, bounds, absent),
    ):
        raise UnusualBatchError
    # Each record is four pieces: its key, a gap, its value and another gap.
    buffers = [None, pa.py_buffer(bounds), pa.py_buffer(content)]
    pieces = pa.Array.from_buffers(pa.large_binary(), 4 * count, buffers)
    keys, values = (
        pieces.take(pa.array(np.arange(2 * part, 4 * count, 4), mask=absent[part]))
        for part in (0, 1)
    )
    return RecordColumns(np.full(count, partition), offsets, timestamps, keys, values)


@inner_kernel
def _varint(content: NDArray[np.uint8], at: int, end: int) -> tuple[int, int]:
    """A zigzag number and the place after it; `_BAD_NUMBER` if it is cut short or over 56 bits."""
    number = shift = 0
    while at < end and shift < 56:
        byte = int(np.int64(content[at]))
        number |= (byte & 0x7F) << shift
        at, shift = at + 1, shift + 7
        if byte < 0x80:
            return (number >> 1) ^ -(number & 1), at
    return _BAD_NUMBER, end


@bare_kernel
def _locate_records(
    content: NDArray[np.uint8],
    layout: Integers,
    offsets: Integers,
    timestamps: Integers,
    bounds: Integers,
    absent: NDArray[np.bool_],
) -> bool:
    """Fill in the last four arrays. False if any record does not fit its batch.

    A record is its length, a byte, the differences of its timestamp and offset from the batch's,
    its key and its value, each after its length or -1, and headers.
    """
    at = row = 0
    for batch in range(len(layout)):
        batch_end = at + layout[batch, 0]
        for _ in range(layout[batch, 1]):
            length, at = _varint(content, at, batch_end)
            if not 0 < length <= batch_end - at:
                return False
            end = at + length
            later, at = _varint(content, at + 1, end)
            further, at = _varint(content, at, end)
            offsets[row] = layout[batch, 2] + further
            timestamps[row] = layout[batch, 3] + later * layout[batch, 4]
            for part in range(2):
                size, at = _varint(content, at, end)
                if not -1 <= size < end - at:
                    return False
                absent[part, row] = size < 0
                bounds[4 * row + 2 * part] = at
                at += max(size, 0)
                bounds[4 * row + 2 * part + 1] = at
            at, row = end, row + 1
        if at != batch_end:
            return False
    return True
