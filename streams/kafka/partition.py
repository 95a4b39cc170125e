"""One partition's engine, kept equal to the result of applying its log up to `position`.

The position is saved with the state, and it alone says what has been applied. A record that comes
twice is skipped, and one that never came is fetched by its offset.
"""

import asyncio
import math
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

from aiokafka import ConsumerRecord
from aiokafka.errors import KafkaError, TopicAuthorizationFailedError

from crowdshift.streams.engine.engine import Engine
from crowdshift.streams.engine.history import HISTORY_BYTES
from crowdshift.streams.engine.snapshot import freeze_snapshot, load_snapshot
from crowdshift.streams.errors import InputError, logger
from crowdshift.streams.kafka.alarm_topic import AlarmWriter
from crowdshift.streams.kafka.applying import ReceivedRecord, RecordApplier, RestoreNeededError
from crowdshift.streams.kafka.checkpoints import CheckpointStore
from crowdshift.streams.kafka.context import WorkerContext
from crowdshift.streams.kafka.packed import CLOCKED
from crowdshift.streams.kafka.topics import recreated_error, repartitioned_error
from crowdshift.streams.runtime.checkpoint_timing import CheckpointSchedule, UnsavedChanges
from crowdshift.streams.runtime.expiry import expire_idle_keys, expire_incidents, idle_cutoff

LONGEST_SPACING_SECONDS = 60.0
EXPIRY_SECONDS = 60.0
BYTES_AT_ONCE = 2**17
"""Small records that wait are applied together, so that a backlog shrinks quickly."""


class Partition:
    """One partition of the packed topic on a worker: its engine, position and checkpoints.

    `engine` is None until the checkpoint is restored, and `position` is the offset of the next
    record to apply.
    """

    def __init__(self, number: int, context: WorkerContext) -> None:
        self.number = number
        self.engine: Engine | None = None
        self.position = 0
        self.end = 0
        """The end of the log when it was last looked at."""
        self._context = context
        self._topic = context.kafka.packed_topic
        state = context.kafka.state_topic
        self._checkpoints = CheckpointStore(context.log, state, number, context.limit_of(state))
        self._alarms = AlarmWriter(context.log, context.write_queue, context.topics.alarms, number)
        self._applier = RecordApplier(number, context)
        self._replay_until = 0
        self._unsaved = UnsavedChanges()
        self._schedule = CheckpointSchedule(
            context.kafka.checkpoint_seconds, LONGEST_SPACING_SECONDS
        )
        self._next_expiry = time.monotonic() + EXPIRY_SECONDS
        self._lock = asyncio.Lock()

    @property
    def recovered(self) -> bool:
        """Whether it has applied all that its log held when the checkpoint was read."""
        return self.engine is not None and self.position >= self._replay_until

    @property
    def checkpoint_age(self) -> float:
        """Seconds for which there has been state that no checkpoint holds."""
        return self._unsaved.age

    @property
    def seconds_to_checkpoint(self) -> float:
        """Zero or less once a checkpoint is due."""
        return self._schedule.seconds_left if self._unsaved else math.inf

    async def deliver(self, group: list[ReceivedRecord]) -> None:
        """Take one of the `grouped` records of the consumer group, which may repeat or skip."""
        if group[0].offset > self.position:
            await self.catch_up(group[0].offset)
        await self._context.write_queue.wait_for_room()
        if group[0].offset <= self.position:
            self._apply(group)

    async def catch_up(self, stop: int, seconds: float = math.inf) -> None:
        """Restore the checkpoint if that is still to do, and apply the log up to offset `stop`.

        It returns early once it has read for `seconds`.
        """
        log = self._context.log
        async with self._lock:
            if self.engine is None:
                await self._restore()
            if self.position < stop:
                await self._pass_deleted_records()
            deadline = time.monotonic() + seconds
            while self.engine and self.position < stop and time.monotonic() < deadline:
                records, reached = await log.read(self._topic, self.number, self.position, stop)
                for group in grouped(map(_received, records)):
                    await self._context.write_queue.wait_for_room()
                    self._apply(group)
                    await asyncio.sleep(0)
                self.position = max(self.position, reached)

    def expire_if_due(self) -> None:
        """Forget idle keys and old incidents, at most once a minute.

        Call it only when no backlog waits, in which an idle key might have events.
        """
        if not self.engine or time.monotonic() < self._next_expiry:
            return
        self._next_expiry = time.monotonic() + EXPIRY_SECONDS
        cutoff = idle_cutoff(self._context.server.expire_after_days)
        if expire_idle_keys(self.engine, cutoff) | expire_incidents(self.engine):
            # The log does not record it, so only a checkpoint makes it last.
            self._unsaved.note_change()
            self._schedule.make_due()

    def note_state_end(self, end: int) -> None:
        """Plan to save again if another worker has written to the state topic, which ends at `end`.

        A worker that wakes from a freeze may replace the checkpoint with an older one.
        """
        if self.engine and not self._lock.locked() and end > self._checkpoints.end:
            self._unsaved.note_change()

    async def checkpoint_if_due(self) -> None:
        if self.seconds_to_checkpoint <= 0:
            async with self._lock:
                # It has been reported, and must not hold up the other partitions.
                with suppress(KafkaError):
                    await self._checkpoint()

    async def hand_over(self) -> None:
        """Save for the next owner, unless there has been one already."""
        async with self._lock:
            if self._unsaved and not await self._checkpoints.superseded():
                await self._checkpoint()

    async def _checkpoint(self) -> None:
        if self.engine is None or not self._unsaved:
            return
        context, started, position = self._context, time.monotonic(), self.position
        self._schedule.restart(started)
        place = {
            "offset": position,
            "partitions": context.topics.packed.partitions,
            "topic_id": context.topics.packed.identity,
            "alarms_offset": self._alarms.offset,
        }
        snapshot = await asyncio.to_thread(freeze_snapshot(self.engine, place))
        # Waiting for the broker costs nothing, and an outage must not put off the next one.
        sealed = time.monotonic()
        await context.write_queue.drain()
        try:
            await self._checkpoints.save(snapshot)
        except KafkaError as error:
            topic = context.kafka.state_topic
            fault = f"{topic}: {error}"
            if isinstance(error, TopicAuthorizationFailedError):
                fault = f"this Kafka user lacks Write on the topic {topic}"
            context.health.note_checkpoint(self.number, fault)
            raise
        context.health.note_checkpoint(self.number, None)
        self._unsaved.note_checkpoint(started, self.position != position)
        # The partitions of a worker share its time.
        self._schedule.restart(started, (sealed - started) * context.health.partitions)

    async def _restore(self) -> None:
        context = self._context
        snapshot = await self._checkpoints.load()
        end = await context.log.end_offset(self._topic, self.number)
        partitions = context.topics.packed.partitions
        settings, room = context.engine_settings, (HISTORY_BYTES // partitions, 1 / partitions)
        engine = Engine(settings, *room)
        place: dict[str, Any] = {"offset": 0, "partitions": partitions}
        try:
            if snapshot is not None:
                engine, place = await asyncio.to_thread(load_snapshot, snapshot, settings, *room)
        except InputError as error:
            where = f"{context.kafka.state_topic}, partition {self.number}"
            raise InputError(f"{where}: {error}") from None
        if place["partitions"] != partitions:
            raise repartitioned_error(context.kafka, place["partitions"], partitions)
        if place["offset"] > end or context.topics.packed.differs_from(place.get("topic_id")):
            raise recreated_error(context.kafka)
        await self._alarms.begin_replay(place.get("alarms_offset", 0))
        self.engine, self.position, self._replay_until = engine, place["offset"], end
        self.end = max(self.end, end)
        context.health.note_progress()

    async def _pass_deleted_records(self) -> None:
        first = await self._context.log.first_offset(self._topic, self.number)
        if first > self.position:
            logger.warning(
                "%s, partition %d: the broker deleted records %d to %d before they were applied",
                *(self._topic, self.number, self.position, first - 1),
            )
            self.position = first

    def _apply(self, group: list[ReceivedRecord]) -> None:
        received = [each for each in group if each.offset >= self.position]
        if self.engine is None or not received:
            return
        # A failure halfway leaves state that matches no position, and that must never be saved.
        engine, self.engine = self.engine, None
        try:
            outcomes = self._applier.apply(engine, received)
        except RestoreNeededError:
            return
        if received[0].offset >= self._replay_until:
            self._alarms.end_replay()
        self._alarms.publish(alarm for outcome in outcomes for alarm in outcome.alarms)
        self.engine, self.position = engine, received[-1].offset + 1
        self._unsaved.note_change()
        for record in received:
            self._context.health.note_applied(record.timestamp)
        for outcome in outcomes:
            self._context.report(outcome)


def _received(record: ConsumerRecord) -> ReceivedRecord:
    return ReceivedRecord(record.offset, record.value or b"", record.timestamp / 1_000)


def grouped(records: Iterable[ReceivedRecord]) -> Iterator[list[ReceivedRecord]]:
    """Runs of records with no gap in their offsets, each small enough to apply at once."""
    group: list[ReceivedRecord] = []
    size = 0
    for record in records:
        # A clock entry is small, but raises hundreds of alarms.
        if group and (
            size >= BYTES_AT_ONCE
            or CLOCKED.wrote(group[-1].record)
            or record.offset != group[-1].offset + 1
        ):
            yield group
            group, size = [], 0
        group.append(record)
        size += len(record.record)
    if group:
        yield group
