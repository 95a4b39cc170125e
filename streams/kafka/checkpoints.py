"""Snapshots in the state topic. One is whole or it is ignored.

A snapshot is cut into chunks, with record keys `VERSION/WRITE/INDEX/COUNT`, where WRITE is random.
State follows from the events alone, so every whole checkpoint is right, even one that a frozen
worker writes after its partition has moved. A writer deletes only what lies before its own first
chunk, so the checkpoint that began last is never deleted.
"""

import re
import uuid
from collections import defaultdict

from aiokafka.errors import (
    KafkaError,
    MessageSizeTooLargeError,
    PolicyViolationError,
    TopicAuthorizationFailedError,
)

from crowdshift.streams.kafka.log import KafkaLog, OutgoingRecord
from crowdshift.streams.kafka.record_limit import LARGEST_RECORD, RecordLimit
from crowdshift.streams.runtime.failing_tasks import chores
from crowdshift.streams.storage.envelope import NewerFormatError

CHUNK_VERSION = 1
SMALLEST_CHUNK = 512
_KEY = re.compile(rb"(\d+)/(?:(\w+)/(\d+)/(\d+)$)?")


def chunks_of(snapshot: bytes, size: int = LARGEST_RECORD) -> list[tuple[bytes, bytes]]:
    """The key and value of each record of a checkpoint."""
    write = uuid.uuid4().hex
    starts = range(0, len(snapshot), size)
    return [
        (
            f"{CHUNK_VERSION}/{write}/{index}/{len(starts)}".encode(),
            snapshot[start : start + size],
        )
        for index, start in enumerate(starts)
    ]


class SnapshotAssembler:
    """Takes the records of a state partition in order, and keeps the last whole snapshot."""

    def __init__(self) -> None:
        self.snapshot: bytes | None = None
        self._unfinished: defaultdict[bytes, dict[int, bytes]] = defaultdict(dict)

    def add(self, key: bytes | None, value: bytes | None) -> None:
        match = _KEY.match(key or b"")
        if match and int(match[1]) > CHUNK_VERSION:
            raise NewerFormatError("a later release wrote the checkpoint; upgrade Crowdshift")
        if not match or not match[2] or value is None:
            return
        chunks = self._unfinished[match[2]]
        chunks[int(match[3])] = value
        if len(chunks) == int(match[4]):
            self.snapshot = b"".join(chunks[index] for index in sorted(chunks))
            del self._unfinished[match[2]]


class CheckpointStore:
    """Saves and loads the snapshots of one partition in the state topic."""

    def __init__(self, log: KafkaLog, topic: str, partition: int, limit: RecordLimit) -> None:
        self.end = 0
        """The offset after the last record that was read or written here."""
        self._log, self._place, self._limit = log, (topic, partition), limit
        self._chunk_keys: set[bytes] = set()
        """Of the chunks before `end` that are known to be there still."""
        self._cut_short = False

    async def save(self, snapshot: bytes) -> None:
        """Write a snapshot in chunks, and then remove the earlier ones."""
        self._cut_short = True
        first = None
        while first is None:
            replaced = set(self._chunk_keys)
            first = await self._write(snapshot)
        with chores.trying(f"remove old checkpoints from {self._place[0]}", KafkaError):
            await self._remove(replaced, first)
            self._chunk_keys -= replaced
        self._cut_short = False

    async def load(self) -> bytes | None:
        """The last whole snapshot, or None."""
        assembler = SnapshotAssembler()
        offset = await self._log.first_offset(*self._place)
        # The end is read again and again: a writer may replace the checkpoint as it is read.
        while offset < (end := await self._log.end_offset(*self._place)):
            records, offset = await self._log.read(*self._place, offset, end)
            for record in records:
                assembler.add(record.key, record.value)
                if record.value is None:
                    self._chunk_keys.discard(record.key)
                elif record.key:
                    self._chunk_keys.add(record.key)
        self.end = end
        return assembler.snapshot

    async def superseded(self) -> bool:
        """Whether another worker has written a checkpoint since this one last read or wrote.

        After a save that was cut short, what lies past `end` may be its own.
        """
        return not self._cut_short and await self._log.end_offset(*self._place) > self.end

    async def _write(self, snapshot: bytes) -> int | None:
        """The offset of the first chunk, or None if the chunks have to be smaller."""
        offsets = []
        for key, value in chunks_of(snapshot, max(self._limit.target, SMALLEST_CHUNK)):
            self._chunk_keys.add(key)
            try:
                offsets += await self._log.append_all([OutgoingRecord(*self._place, key, value)])
            except (MessageSizeTooLargeError, TopicAuthorizationFailedError) as error:
                self._chunk_keys.discard(key)
                if isinstance(error, TopicAuthorizationFailedError) or len(value) <= SMALLEST_CHUNK:
                    raise
                self._limit.note_refusal(len(value))
                return None
            self.end = offsets[-1] + 1
        return offsets[0]

    async def _remove(self, keys: set[bytes], before: int) -> None:
        try:
            await self._log.delete_before(*self._place, before)
        except (PolicyViolationError, TopicAuthorizationFailedError):
            # A compacted topic allows no deletion, and drops a record whose key has a tombstone.
            tombstones = [OutgoingRecord(*self._place, key, None) for key in keys]
            offsets = await self._log.append_all(tombstones)
            self.end = max([self.end, *(offset + 1 for offset in offsets)])
