"""Snapshots in the state topic. One is whole or it is ignored.

A snapshot is cut into chunks, with record keys `VERSION/WRITE/INDEX/COUNT`, where WRITE is random.
State follows from the events alone, so every whole checkpoint is right, even one that a frozen
worker writes after its partition has moved. A writer deletes only what lies before its own first
chunk, so the checkpoint that began last is never deleted.
"""

import re
import uuid
from collections import defaultdict
from dataclasses import dataclass

from aiokafka.errors import KafkaError

from streams.envelope import NewerFormatError
from streams.errors import logger
from streams.kafka.log import KafkaLog
from streams.packed import LARGEST_RECORD

CHUNK_VERSION = 1
_KEY = re.compile(rb"(\d+)/(?:(\w+)/(\d+)/(\d+)$)?")


def chunks_of(snapshot: bytes) -> list[tuple[bytes, bytes]]:
    """The key and value of each record of a checkpoint."""
    write = uuid.uuid4().hex
    starts = range(0, len(snapshot), LARGEST_RECORD)
    return [
        (
            f"{CHUNK_VERSION}/{write}/{index}/{len(starts)}".encode(),
            snapshot[start : start + LARGEST_RECORD],
        )
        for index, start in enumerate(starts)
    ]


class Assembler:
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


@dataclass(frozen=True)
class Checkpoints:
    log: KafkaLog
    topic: str
    partition: int

    async def save(self, snapshot: bytes) -> None:
        offsets = [
            await self.log.append(self.topic, self.partition, key, value)
            for key, value in chunks_of(snapshot)
        ]
        try:
            await self.log.delete_before(self.topic, self.partition, offsets[0])
        except KafkaError as error:
            logger.warning("%s keeps its old checkpoints, and so grows: %r", self.topic, error)

    async def load(self) -> bytes | None:
        assembler = Assembler()
        offset = await self.log.first_offset(self.topic, self.partition)
        # The end is read again and again: a writer may replace the checkpoint as it is read.
        while offset < (end := await self._end()):
            records, offset = await self.log.read(self.topic, self.partition, offset, end)
            for record in records:
                assembler.add(record.key, record.value)
        return assembler.snapshot

    async def _end(self) -> int:
        return (await self.log.end_offsets(self.topic, [self.partition]))[self.partition]
