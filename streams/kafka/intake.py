"""Reads a plain topic, one JSON event a record, and packs its events for the workers.

An event keeps its offset as its sequence number, so what an intake packs again after a crash, or
beside its successor after a freeze, is dropped. The committed offsets only say where to resume.
"""

import asyncio
import json
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np
from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.errors import GroupAuthorizationFailedError, KafkaError, TopicAuthorizationFailedError

from crowdshift.streams.engine.engine import Outcome
from crowdshift.streams.errors import InputError, Rejection, ServiceError
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.kafka.bulk_reading import in_bulk, read_columns
from crowdshift.streams.kafka.context import WorkerContext
from crowdshift.streams.kafka.dead_letters import RecordLocation
from crowdshift.streams.kafka.merging import FetchedEvents, PartitionMerger
from crowdshift.streams.kafka.packed import Packed
from crowdshift.streams.kafka.packed_writer import write_packed
from crowdshift.streams.kafka.partition import Partition
from crowdshift.streams.kafka.reading_places import ReadingPlaces
from crowdshift.streams.kafka.record_batches import RecordColumns
from crowdshift.streams.kafka.security import client_options
from crowdshift.streams.kafka.sharing import MERGED, Sharing
from crowdshift.streams.kafka.topics import Topic, ensure_plain_topic

RECORDS_A_READ = 65_536
BYTES_A_FETCH = 2**24
"""Shared among the partitions. A broker sends a batch that is larger than a share all the same."""
MOST_HELD = 2**17
"""Shared too. A partition is not fetched while its share of events waits for the others."""
FEWEST_SHARES = 8
HOLD_SECONDS = 0.1
"""How long a record with no key waits for earlier ones in other partitions."""
LINGER_SECONDS = 0.04
"""The least time between packed records, each of which costs as much as a thousand events."""
SCORING_SECONDS = 0.5
"""Posts are taken as many at a time as the scorer does in this long, so that commits go on."""
FEWEST_POSTS = 8
COMMIT_SECONDS = 1.0
RETRY_SECONDS = 1.0
PLAN_SECONDS = 0.5
"""How often a worker looks for a change in how the topic is shared."""


class Intake:
    """A worker's reader of the plain topic `name`, which moves its events to the packed topic.

    `prepare` labels posts and limits text. It is run in a thread if there are posts to score.
    `held` are the worker's packed partitions, which decide its share of the topic.
    """

    def __init__(
        self,
        name: str,
        context: WorkerContext,
        prepare: Callable[[Batch], Batch],
        held: Mapping[int, Partition],
    ) -> None:
        self.name = name
        self._places = ReadingPlaces(name, context, held)
        packed = context.topics.packed.partitions
        self._sharing = Sharing(name, set(held), packed, context.kafka.share_topics)
        self._context, self._prepare = context, prepare
        self._task, self._group = f"read {name}", context.kafka.intake_group
        self._most_posts = FEWEST_POSTS

    @property
    def positions(self) -> dict[int, int]:
        """For each partition that it reads: all before has been packed, or is a dead letter."""
        return self._places.offsets

    async def run(self) -> None:
        """Work until cancelled. After a failure of Kafka's, start again from the last commit."""
        kafka, health = self._context.kafka, self._context.health
        try:
            while True:
                try:
                    await self._read(await asyncio.to_thread(ensure_plain_topic, kafka, self.name))
                except (KafkaError, ServiceError) as error:
                    self._check_rights(error)
                    health.note_task(self._task, error)
                    await asyncio.sleep(RETRY_SECONDS)
        finally:
            health.note_task(self._task, None)

    def _check_rights(self, error: Exception) -> None:
        if isinstance(error, TopicAuthorizationFailedError):
            raise InputError(f"this Kafka user may not read {self.name}") from None
        if isinstance(error, GroupAuthorizationFailedError):
            raise InputError(f"this Kafka user may not use the group {self._group}") from None

    async def _read(self, topic: Topic) -> None:
        """Read this worker's share, and return when that may have changed."""
        numbers = self._sharing.begin(await self._places.begin(topic))
        if not numbers:
            self._context.decoders.leave(self.name)
            self._context.health.note_task(self._task, None)
            await asyncio.sleep(PLAN_SECONDS)
            # Every plan is also the first partition's, however many partitions there are by then.
            while (await self._places.plans())[0] == self._sharing.plan:  # noqa: ASYNC110
                await asyncio.sleep(PLAN_SECONDS)
            return
        consumer = AIOKafkaConsumer(
            **client_options(self._context.kafka),
            group_id=self._group,
            enable_auto_commit=False,
            # An offset that is gone may mean a topic made anew, which needs a new start.
            auto_offset_reset="none",
            isolation_level="read_committed",
            value_deserializer=in_bulk,
            max_partition_fetch_bytes=BYTES_A_FETCH // max(len(numbers), FEWEST_SHARES),
            fetch_max_wait_ms=100,
            metadata_max_age_ms=5_000,
        )
        try:
            await consumer.start()
            await self._places.resume(consumer, numbers)
            await self._commit(consumer, self._sharing.plan)
            await self._follow(consumer, topic)
        except asyncio.CancelledError:
            with suppress(KafkaError, TimeoutError):
                await asyncio.wait_for(self._commit(consumer, self._sharing.plan), COMMIT_SECONDS)
            raise
        finally:
            with suppress(KafkaError, TimeoutError):
                await asyncio.wait_for(consumer.stop(), COMMIT_SECONDS)

    async def _follow(self, consumer: AIOKafkaConsumer, topic: Topic) -> None:
        """Returns when the plan changes, or the topic has gained partitions or is gone."""
        reading = asyncio.create_task(self._move_events(consumer, topic))
        try:
            while not (await asyncio.wait([reading], timeout=PLAN_SECONDS))[0]:
                if self._sharing.is_outdated(await self._places.plans()):
                    return
            if (plan := reading.result()) is not None:
                await self._commit(consumer, plan)
            else:
                await asyncio.sleep(RETRY_SECONDS)
        finally:
            reading.cancel()
            await asyncio.gather(reading, return_exceptions=True)

    async def _move_events(self, consumer: AIOKafkaConsumer, topic: Topic) -> str | None:
        """Returns the plan that should replace this one, or None if the topic has changed."""
        merger, places = PartitionMerger(), consumer.assignment()
        full: set[TopicPartition] = set()
        room = MOST_HELD // max(len(places), FEWEST_SHARES)
        next_commit = time.monotonic() + COMMIT_SECONDS
        held: dict[int, tuple[int, int]] = {}
        while len(consumer.partitions_for_topic(self.name) or ()) == topic.partitions:
            await self._context.write_queue.wait_for_room()
            records = await read_columns(consumer, 10 if held else 500, RECORDS_A_READ)
            began = time.monotonic()
            if records:
                events = await self._decode(records, topic)
                if not self._sharing.admits(events, records.all_keyed):
                    return MERGED
                merger.add(events)
            reached = {place.partition: await consumer.position(place) for place in places}
            behind = {
                place.partition
                for place in places
                if place in full
                or (end := consumer.last_stable_offset(place)) is None
                or reached[place.partition] < end
            }
            released = merger.release(behind, time.monotonic(), self._most_posts)
            held = merger.held()
            full = {place for place in places if held.get(place.partition, (0, 0))[1] > room}
            # What was fetched before lingering would be stale, and keep the rest a turn longer.
            lingers = bool(released) and not behind
            paused = places if lingers else full
            consumer.pause(*paused)
            consumer.resume(*places - paused)
            if released:
                await self._pack(await self._scored(released), topic)
            self._places.advance(reached | {n: first for n, (first, _) in held.items()}, released)
            if plan := self._sharing.propose(sum(count for _, count in held.values())):
                return plan
            if due := not self._places.are_committed and time.monotonic() >= next_commit:
                await self._commit(consumer, self._sharing.plan)
                next_commit = time.monotonic() + COMMIT_SECONDS
            idle = not held and not behind and self._places.are_committed
            # Not sooner, since a new start gets some way before it fails again.
            if due or idle:
                self._context.health.note_task(self._task, None)
            if lingers:
                await asyncio.sleep(began + LINGER_SECONDS - time.monotonic())
                consumer.resume(*places - full)
        return None

    async def _decode(self, records: RecordColumns, topic: Topic) -> FetchedEvents:
        decoded = await self._context.decoders.decode(self.name, records)
        for index, rejection in decoded.rejections.items():
            partition, offset = int(records.partitions[index]), int(records.offsets[index])
            content = records.values[index].as_py() or b""
            self._reject(rejection, RecordLocation(self.name, partition, offset), content)
        scattered = topic.partitions > 1 and records.keys.null_count > 0
        return FetchedEvents(
            decoded.batch,
            records.partitions[decoded.indices],
            records.offsets[decoded.indices],
            records.timestamps[decoded.indices],
            np.full(len(decoded.indices), time.monotonic() + HOLD_SECONDS * scattered),
        )

    async def _scored(self, events: FetchedEvents) -> FetchedEvents:
        if not events.batch.has_post_texts:
            return replace(events, batch=self._prepare(events.batch))
        texts, began = events.batch.post_texts(), time.monotonic()
        batch = await asyncio.to_thread(self._prepare, events.batch)
        posts = len(texts) - texts.null_count
        affordable = int(posts * SCORING_SECONDS / (time.monotonic() - began))
        self._most_posts = max(min(affordable, 4 * posts), FEWEST_POSTS)
        return replace(events, batch=batch)

    async def _pack(self, events: FetchedEvents, topic: Topic) -> None:
        source = f"{self.name}/{topic.identity}"
        whole = Packed(
            source,
            events.offsets,
            events.batch,
            self.name,
            events.partitions,
            self._places.generations,
        )
        await write_packed(self._context, whole, self._reject_oversized)

    def _reject_oversized(self, event: Packed, error: InputError) -> None:
        assert event.partitions is not None
        place = RecordLocation(self.name, int(event.partitions[0]), int(event.sequence[0]))
        content = json.dumps(next(event.batch.events())).encode()
        self._reject(Rejection("bad_value", str(error)), place, content)

    def _reject(self, rejection: Rejection, place: RecordLocation, content: bytes) -> None:
        self._context.dead_letter(rejection, place, content)
        self._context.report(Outcome(rejections=[replace(rejection, place=str(place))]))

    async def _commit(self, consumer: AIOKafkaConsumer, plan: str) -> None:
        await self._context.write_queue.drain()
        await self._places.commit(consumer, plan)
