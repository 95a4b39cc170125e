"""Makes an aiokafka consumer give `RecordColumns` in place of an object for each record.

aiokafka has no way to ask for a fetch's bytes, so two classes of its fetcher are replaced, which
is why its version is pinned. They behave as before for a consumer that does not ask for `in_bulk`.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from aiokafka import AIOKafkaConsumer
from aiokafka.consumer import fetcher
from aiokafka.record.default_records import DefaultRecordBatch
from aiokafka.record.memory_records import MemoryRecords

from crowdshift.streams.kafka.record_batches import (
    RecordBatch,
    RecordColumns,
    UnusualBatchError,
    read_batches,
    split_batches,
)

RECORDS_A_PIECE = 8_192


def in_bulk(value: bytes | None) -> bytes | None:
    """The `value_deserializer` of a consumer that is read with `read_columns`."""
    return value


async def read_columns(
    consumer: AIOKafkaConsumer, timeout_ms: int, enough: int
) -> RecordColumns | None:
    """What has been fetched, up to a piece more than `enough` records; None if nothing comes.

    After an error the consumer's positions may be past records that were never returned.
    """
    pieces: list[RecordColumns] = []
    while enough > 0 and (
        fetched := await consumer.getmany(timeout_ms=0 if pieces else timeout_ms, max_records=1)
    ):
        ((piece,),) = fetched.values()
        pieces.append(piece)
        enough -= len(piece)
    return RecordColumns.concat(pieces) if pieces else None


class FetchedBytes:
    """aiokafka's `MemoryRecords`, which also keeps its bytes."""

    def __init__(self, content: bytes) -> None:
        self.content, batches = content, MemoryRecords(content)
        self.has_next, self.next_batch = batches.has_next, batches.next_batch
        self.size_in_bytes = batches.size_in_bytes


class FetchedPartition(fetcher.PartitionRecords):  # type: ignore[misc]
    """One partition's part of a fetch, which yields pieces if its consumer reads `in_bulk`."""

    next_fetch_offset: int

    def _unpack_records(self) -> Iterator[Any]:
        records: Iterator[Any] = super()._unpack_records()
        return self._pieces(records) if self._value_deserializer is in_bulk else records

    def _pieces(self, one_by_one: Iterator[Any]) -> Iterator[RecordColumns]:
        try:
            batches = list(split_batches(self._records.content))
            columns = read_batches(list(self._committed(batches)), self._tp.partition)
        except UnusualBatchError:
            columns = RecordColumns.of(list(one_by_one))
            end = self.next_fetch_offset
        else:
            # The first batch may begin before the offset that was asked for.
            columns = columns[int(np.searchsorted(columns.offsets, self.next_fetch_offset)) :]
            end = batches[-1].next_offset if batches else self.next_fetch_offset
        for start in range(0, len(columns), RECORDS_A_PIECE):
            piece, is_last = (
                columns[start:][:RECORDS_A_PIECE],
                len(columns) - start <= RECORDS_A_PIECE,
            )
            self.next_fetch_offset = end if is_last else int(piece.offsets[-1]) + 1
            yield piece
        self.next_fetch_offset = end

    def _committed(self, batches: list[RecordBatch]) -> Iterator[RecordBatch]:
        """Without the markers that end transactions, and the batches of those that aborted."""
        hides_aborted = self._isolation_level == fetcher.READ_COMMITTED
        upcoming = self._aborted_transactions[::-1] if hides_aborted else []
        aborting = set()
        for batch in batches:
            while upcoming and upcoming[-1][1] <= batch.base_offset:
                aborting.add(upcoming.pop()[0])
            if not batch.is_control:
                if not (batch.is_transactional and batch.producer in aborting):
                    yield batch
            # Compaction may have emptied a marker's batch.
            elif batch.records and self._contains_abort_marker(
                iter(DefaultRecordBatch(bytes(batch.content)))
            ):
                aborting.discard(batch.producer)


fetcher.MemoryRecords, fetcher.PartitionRecords = FetchedBytes, FetchedPartition
