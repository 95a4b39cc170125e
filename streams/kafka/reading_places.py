"""An intake's places in the partitions that it reads: finds them, advances and commits them."""

import asyncio
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.errors import UnknownTopicOrPartitionError

from crowdshift.streams.errors import logger
from crowdshift.streams.kafka.bookmarks import REMADE, Bookmark, Gap, marked_places, resume
from crowdshift.streams.kafka.context import WorkerContext
from crowdshift.streams.kafka.merging import FetchedEvents
from crowdshift.streams.kafka.partition import Partition
from crowdshift.streams.kafka.topics import Topic

RECOVERY_POLL_SECONDS = 0.05
DELETION_POLL_SECONDS = 0.5


class ReadingPlaces:
    """The bookmarks of one intake of the plain topic `name`.

    The source marks of the packed partitions `held` stand in for offsets that the group has lost.
    """

    def __init__(self, name: str, context: WorkerContext, held: Mapping[int, Partition]) -> None:
        self._context, self._held = context, held
        self._topic = Topic(name, 0, "")
        self._reached: dict[int, Bookmark] = {}
        """Kept through a failure, since it is ahead of the last commit."""
        self._committed: dict[int, Bookmark] = {}
        self._reading: list[int] = []
        self._logged: list[int] = []

    @property
    def offsets(self) -> dict[int, int]:
        return {number: self._reached[number].offset for number in self._reading}

    @property
    def generations(self) -> dict[int, int]:
        return {n: times for n in self._reading if (times := self._reached[n].generation)}

    @property
    def are_committed(self) -> bool:
        """False too once a commit has expired, or a worker that was frozen has replaced it."""
        return all(self._committed.get(n) == self._reached[n] for n in self._reading)

    async def begin(self, topic: Topic) -> list[str]:
        """Read no partition until `resume`, and return the `plans` of the topic as it is now."""
        self._topic, self._reading = topic, []
        return await self.plans()

    async def plans(self) -> list[str]:
        """Fetch the group's commits, and return each partition's plan for sharing."""
        topic = self._topic
        places = [TopicPartition(topic.name, number) for number in range(topic.partitions)]
        commits = await self._context.log.commits(self._context.kafka.intake_group, places)
        self._committed = {at.partition: Bookmark.from_commit(one) for at, one in commits.items()}
        return [self._committed.get(place.partition, Bookmark()).plan for place in places]

    async def resume(self, consumer: AIOKafkaConsumer, numbers: list[int]) -> None:
        """Set the consumer to read these partitions, and report what the broker has lost."""
        topic = self._topic
        places = [TopicPartition(topic.name, number) for number in numbers]
        consumer.assign(places)
        for place in places:
            # Without a position, the consumer's own search for one would fail the first read.
            consumer.seek(place, 0)
        consumer.pause(*places)
        # Before the ends are asked for, or another reader's progress would pass for a truncation.
        known, marked = await self._recall(numbers)
        firsts, ends = await consumer.beginning_offsets(places), await consumer.end_offsets(places)
        for place, number in zip(places, numbers, strict=True):
            at, gap = resume(known.get(number), marked.get(number), firsts[place], ends[place])
            if gap and gap.cause == "truncated" and at.timestamp:
                # What has been written since the cut is newer than all that was packed.
                newer = (await consumer.offsets_for_times({place: at.timestamp + 1}))[place]
                at = replace(at, offset=min(newer.offset, at.offset)) if newer else at
            if gap:
                self._report(gap, f"{topic.name}, partition {number}")
            self._reached[number] = replace(at, identity=topic.identity)
            consumer.seek(place, at.offset)
        self._reading = numbers
        if numbers != self._logged:
            logger.info("reading partitions %s of %s", ", ".join(map(str, numbers)), topic.name)
            self._logged = numbers
        consumer.resume(*places)

    def advance(self, offsets: Mapping[int, int], packed: FetchedEvents | None) -> None:
        """Move on to `offsets`, now that these events have been `packed`."""
        newest = np.zeros(self._topic.partitions, np.int64)
        if packed:
            np.maximum.at(newest, packed.partitions, packed.timestamps)
        for number, offset in offsets.items():
            if (at := self._reached[number]).offset != offset:
                timestamp = max(at.timestamp, int(newest[number]))
                self._reached[number] = replace(at, offset=offset, timestamp=timestamp)

    async def commit(self, consumer: AIOKafkaConsumer, plan: str) -> None:
        reached = {number: replace(self._reached[number], plan=plan) for number in self._reading}
        self._reached |= reached
        if reached:
            await _commit_unless_deleted(consumer, self._topic.name, reached)
            self._committed |= reached

    async def _recall(self, numbers: list[int]) -> tuple[dict[int, Bookmark], dict[int, Bookmark]]:
        """By partition: up to where all is known to be packed, and how far the marks reach."""
        topic, held = self._topic, self._held.values()
        earlier = [*self._committed.items(), *self._reached.items()]
        known = dict(sorted(each for each in earlier if not topic.differs_from(each[1].identity)))
        needs_marks = not all(number in known and known[number].identity for number in numbers)
        while needs_marks and not all(each.recovered for each in held):  # noqa: ASYNC110
            await asyncio.sleep(RECOVERY_POLL_SECONDS)
        marks = marked_places(topic.name, (each.engine.sources for each in held if each.engine))
        if topic.identity in marks:
            return known, dict.fromkeys(numbers, Bookmark()) | marks[topic.identity]
        if not known and (earlier or any(map(topic.differs_from, marks))):
            self._report(REMADE, topic.name)
        return known, {}

    def _report(self, gap: Gap, where: str) -> None:
        logger.warning("%s: %s; going on with what it holds now", where, gap.message)
        self._context.health.plain_gaps[gap.cause] += 1


async def _commit_unless_deleted(
    consumer: AIOKafkaConsumer, topic: str, places: Mapping[int, Bookmark]
) -> None:
    """aiokafka would try a commit to a deleted topic for ever, and say nothing."""
    offsets = {TopicPartition(topic, number): at.to_commit() for number, at in places.items()}
    committing = asyncio.create_task(consumer.commit(offsets))
    try:
        while not (await asyncio.wait([committing], timeout=DELETION_POLL_SECONDS))[0]:
            if not consumer.partitions_for_topic(topic):
                raise UnknownTopicOrPartitionError(topic)
        committing.result()
    finally:
        committing.cancel()
