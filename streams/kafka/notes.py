"""Notes (`streams/storage/notes.py`) in a compacted topic that every worker reads.

A record's key is the name, and its value `{"version": 1, "value": ...}`, or none for a removal.
Only partition 0 is used, so all workers see changes in one order.
"""

import asyncio
import json
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from aiokafka.errors import MessageSizeTooLargeError, TopicAuthorizationFailedError

from crowdshift.streams.errors import logger
from crowdshift.streams.kafka.log import KafkaLog, OutgoingRecord, open_log
from crowdshift.streams.kafka.topics import TopicRefusedError, ensure_notes_topic
from crowdshift.streams.runtime.failing_tasks import chores
from crowdshift.streams.settings import KafkaSettings
from crowdshift.streams.storage.notes import VERSION, Notes, NotesError

POLL_SECONDS = 0.5
RETRY_SECONDS = 2.0
SAVE_SECONDS = 15.0


def encode_note(value: Any) -> bytes | None:
    """A record's value."""
    return None if value is None else json.dumps({"version": VERSION, "value": value}).encode()


def decode_note(content: bytes | None) -> Any:
    """The value in a record. Raises `ValueError` if this release cannot read it."""
    match json.loads(content) if content is not None else None:
        case None:
            return None
        case {"version": int(version), "value": value} if version <= VERSION:
            return value
    raise ValueError("it is no note, or a later release wrote it")


class KafkaNotes(Notes):
    """The notes of all workers. If the broker refuses their topic, this worker's own, in memory."""

    def __init__(self, settings: KafkaSettings) -> None:
        super().__init__()
        self.ready, self.durable = False, True
        self._settings, self._topic = settings, settings.notes_topic
        self._log: KafkaLog | None = None
        self._position = 0
        self._reading = asyncio.Lock()
        self._failing = False

    @asynccontextmanager
    async def following(self) -> AsyncIterator[None]:
        """Keep up with the topic for the length of the block."""
        task = asyncio.create_task(self._follow())
        try:
            yield
        finally:
            task.cancel()
            await asyncio.gather(task, return_exceptions=True)

    async def _follow(self) -> None:
        while self.durable:
            try:
                await asyncio.to_thread(ensure_notes_topic, self._settings)
                # Clients of its own, so that a refusal of this topic troubles no other.
                async with open_log(self._settings) as self._log:
                    await self._poll(self._log)
            except (TopicRefusedError, TopicAuthorizationFailedError) as error:
                self._keep_in_memory(error)
            except Exception as error:
                if not self._failing:
                    logger.warning("cannot read %s, and will try again: %r", self._topic, error)
                self._failing = True
                chores.note(f"read {self._topic}", error, log_after=None)
            self._log = None
            await asyncio.sleep(RETRY_SECONDS)

    async def _poll(self, log: KafkaLog) -> None:
        while self.durable:
            await self._catch_up(log)
            if self._failing:
                logger.info("%s is read again", self._topic)
            self.ready, self._failing = True, False
            chores.note(f"read {self._topic}", None)
            await asyncio.sleep(POLL_SECONDS)

    async def _catch_up(self, log: KafkaLog) -> None:
        async with self._reading:
            end = await log.end_offset(self._topic, 0)
            if end < self._position:
                logger.warning("%s has been made anew, so its notes are gone", self._topic)
                self._position, self._values = 0, {}
            while self._position < end:
                records, self._position = await log.read(self._topic, 0, self._position, end)
                for record in records:
                    try:
                        self._remember({(record.key or b"").decode(): decode_note(record.value)})
                    except (ValueError, RecursionError) as error:
                        logger.warning(
                            "skipped offset %d of %s: %s", record.offset, self._topic, error
                        )

    async def _save(self, changes: dict[str, Any]) -> None:
        if self.durable:
            if not self._log:
                raise NotesError(f"cannot write to {self._topic}: there is no connection to Kafka")
            try:
                return await self._publish(self._log, changes)
            except TopicAuthorizationFailedError as error:
                self._keep_in_memory(error)
            # Not only Kafka's errors: `_follow` may close the clients in the middle of a save.
            except Exception as error:
                raise NotesError(f"cannot write to {self._topic}: {error!r}") from None
        return self._remember(changes)

    async def _publish(self, log: KafkaLog, changes: dict[str, Any]) -> None:
        records = [
            OutgoingRecord(self._topic, 0, name.encode(), encode_note(value))
            for name, value in changes.items()
        ]
        async with asyncio.timeout(SAVE_SECONDS):
            try:
                await log.append_all(records)
            except MessageSizeTooLargeError:
                # The broker's limit is on a batch.
                for record in records:
                    await log.append_all([record])
            await self._catch_up(log)

    def _keep_in_memory(self, error: Exception) -> None:
        if self.durable:
            logger.warning(
                "this worker may not create, read or write %s (%s), so it keeps what is muted, "
                "acknowledged and sent to itself, and forgets it at a restart; "
                "its page may show only its own keys",
                *(self._topic, error),
            )
        self.ready, self.durable = True, False
        chores.forget(f"read {self._topic}")
