"""Alarms and dead letters on their way to Kafka, each written at least once.

Whoever saves a position first waits for `drain`, so that nothing before it can still be lost.
"""

import asyncio
from collections.abc import Callable

from aiokafka.errors import KafkaError, MessageSizeTooLargeError, TopicAuthorizationFailedError

from crowdshift.streams.errors import logger
from crowdshift.streams.kafka.dead_letters import shortened
from crowdshift.streams.kafka.health import WorkerHealth
from crowdshift.streams.kafka.log import KafkaLog, OutgoingRecord
from crowdshift.streams.kafka.rights import MissingRightsError

MOST_WAITING = 20_000
RECORDS_A_WRITE = 2_000
RETRY_SECONDS = 1.0


class WriteQueue:
    """Records that wait to be written to Kafka, and the loop that writes them."""

    def __init__(self, log: KafkaLog, health: WorkerHealth) -> None:
        self.ends: dict[tuple[str, int], int] = {}
        """By topic and partition: the offset after the last record written from here."""
        self._log, self._health = log, health
        self._waiting: list[OutgoingRecord] = []
        self._written = 0
        self._changed = asyncio.Event()
        self._has_failed = False

    def put(self, record: OutgoingRecord) -> None:
        self._waiting.append(record)
        self._notify()

    async def drain(self) -> None:
        """Wait until the broker has all that was put so far. Raises if it never will."""
        goal = self._written + len(self._waiting)
        await self._until(lambda: self._written >= goal)

    async def wait_for_room(self) -> None:
        """Wait until fewer than `MOST_WAITING` records are queued."""
        await self._until(lambda: len(self._waiting) < MOST_WAITING)

    async def run(self) -> None:
        """Write what is put, and retry what fails, until cancelled."""
        try:
            await self._keep_writing()
        except Exception:
            self._has_failed = True
            self._notify()
            raise

    async def _keep_writing(self) -> None:
        while True:
            await self._until(lambda: bool(self._waiting))
            records = self._waiting[:RECORDS_A_WRITE]
            unwritten = await self._write(records)
            while unwritten:
                await asyncio.sleep(RETRY_SECONDS)
                unwritten = await self._write(unwritten)
            del self._waiting[: len(records)]
            self._written += len(records)
            self._notify()

    async def _write(self, records: list[OutgoingRecord]) -> list[OutgoingRecord]:
        """Write records, and return those to try again."""
        failed, faults = [], dict[str, KafkaError]()
        for record, answer in zip(records, await self._log.append_each(records), strict=True):
            too_large = isinstance(answer, MessageSizeTooLargeError)
            result = await self._write_alone(record) if too_large else answer
            if isinstance(result, TopicAuthorizationFailedError):
                raise MissingRightsError([f"Write on the topic {record.topic}"])
            if isinstance(result, MessageSizeTooLargeError):
                logger.error("%s refuses %r as too large; it is dropped", record.topic, record.key)
                self._health.dropped_records += 1
            elif isinstance(result, KafkaError):
                failed.append(record)
                faults[record.topic] = result
            else:
                self.ends[record.topic, record.partition] = result + 1
        for topic in {record.topic for record in records}:
            self._health.note_task(f"write to {topic}", faults.get(topic))
        return failed

    async def _write_alone(self, record: OutgoingRecord) -> int | KafkaError:
        """The broker's limit is on a batch, so a record may fit alone. If not, it is cut."""
        while True:
            (result,) = await self._log.append_each([record])
            if not (isinstance(result, MessageSizeTooLargeError) and (cut := shortened(record))):
                return result
            record = cut

    def _notify(self) -> None:
        self._changed.set()
        self._changed.clear()

    async def _until(self, condition: Callable[[], bool]) -> None:
        while not condition():
            if self._has_failed:
                raise KafkaError("alarms or dead letters could not be written")
            await self._changed.wait()
