"""Direct access to partitions by offset, outside any consumer group."""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator, Awaitable, Callable, Collection, Iterable, Sequence
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from dataclasses import dataclass, field
from typing import NamedTuple

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, ConsumerRecord, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, RecordsToDelete
from aiokafka.errors import KafkaError, KafkaTimeoutError, for_code
from aiokafka.protocol.commit import OffsetFetchRequest
from aiokafka.structs import OffsetAndMetadata

from crowdshift.streams.errors import ServiceError
from crowdshift.streams.kafka.hung_brokers import await_answer
from crowdshift.streams.kafka.security import client_options
from crowdshift.streams.settings import KafkaSettings

ANSWER_SECONDS = 3.0


class OutgoingRecord(NamedTuple):
    """A record to write. A value of None is a tombstone."""

    topic: str
    partition: int
    key: bytes | None
    value: bytes | None


@dataclass
class KafkaLog:
    """A consumer, a producer and an admin client, which read, append and delete by offset."""

    _consumer: AIOKafkaConsumer
    _producer: AIOKafkaProducer
    _admin: AIOKafkaAdminClient
    _reading: asyncio.Lock = field(default_factory=asyncio.Lock)

    async def first_offset(self, topic: str, partition: int) -> int:
        place = TopicPartition(topic, partition)
        return int((await self._consumer.beginning_offsets([place]))[place])

    async def end_offset(self, topic: str, partition: int) -> int:
        """The offset that the partition's next record will get."""
        return (await self.end_offsets(topic, [partition]))[partition]

    async def end_offsets(self, topic: str, partitions: Iterable[int]) -> dict[int, int]:
        places = [TopicPartition(topic, partition) for partition in partitions]
        if not places:
            return {}
        # Twice, since the first request may have been lost while the process was frozen.
        for _ in range(2):
            with suppress(TimeoutError, KafkaTimeoutError):
                ends = await await_answer(self._consumer.end_offsets(places), ANSWER_SECONDS)
                return {place.partition: end for place, end in ends.items()}
        raise KafkaTimeoutError(f"no offsets of {topic}")

    async def partitions_of(self, topics: Collection[str]) -> list[TopicPartition]:
        """The partitions of those of the topics that exist."""
        # Asking for a topic by name may make the broker create it, with its own defaults.
        return [
            TopicPartition(topic["topic"], partition["partition"])
            for topic in await self._admin.describe_topics()
            if topic["topic"] in topics
            for partition in topic["partitions"]
        ]

    async def ends_of_records(self, places: list[TopicPartition]) -> dict[TopicPartition, int]:
        """The end offset of each of these partitions that holds any record."""
        if not places:
            return {}
        firsts = await self._consumer.beginning_offsets(places)
        ends = await self._consumer.end_offsets(places)
        return {place: end for place, end in ends.items() if end > firsts[place]}

    async def committed_offsets(
        self, group: str, places: Collection[TopicPartition]
    ) -> dict[TopicPartition, int]:
        """Where a consumer group will resume each partition, or -1 if it has not said."""
        committed = await self.commits(group, places)
        return {place: committed[place].offset if place in committed else -1 for place in places}

    async def commits(
        self, group: str, places: Collection[TopicPartition]
    ) -> dict[TopicPartition, OffsetAndMetadata]:
        """What a consumer group has committed, for those of the partitions that it has."""
        asked = defaultdict(list)
        for topic, partition in places:
            asked[topic].append(partition)
        # The admin client's own call takes a refusal, as from a new coordinator, for no commits.
        answer = await self._admin._send_request(
            OffsetFetchRequest(group, list(asked.items())),
            await self._admin.find_coordinator(group),
        )
        rows = [(topic, *row) for topic, partitions in answer.topics for row in partitions]
        if code := answer.error_code or next((row[-1] for row in rows if row[-1]), 0):
            raise for_code(code)(group)
        return {
            TopicPartition(topic, partition): OffsetAndMetadata(offset, metadata)
            for topic, partition, offset, metadata, _ in rows
            if offset >= 0
        }

    async def read(
        self, topic: str, partition: int, start: int, stop: int
    ) -> tuple[list[ConsumerRecord], int]:
        """Some of the records from offset `start` up to `stop`, and the offset to go on from."""
        place = TopicPartition(topic, partition)
        async with self._reading:
            if self._consumer.assignment() != {place}:
                self._consumer.assign([place])
            self._consumer.seek(place, start)
            records = (await self._consumer.getmany(place, timeout_ms=1_000)).get(place, [])
            reached = await self._consumer.position(place)
        return [record for record in records if record.offset < stop], min(reached, stop)

    async def append_each(self, records: Sequence[OutgoingRecord]) -> list[int | KafkaError]:
        """Write records at once, and return each one's offset, or why it has none."""
        sent = []
        try:
            for topic, partition, key, value in records:
                sent.append(await self._producer.send(topic, value, key, partition))
        except AssertionError:
            # This is how aiokafka says that a topic lacks the partition.
            raise ServiceError(
                f"{topic} has lost its partition {partition}, so it must have been made anew; "
                "start the worker again"
            ) from None
        except KafkaError as error:
            unsent = [error] * (len(records) - len(sent))
        else:
            unsent = []
        results = []
        for written in sent:
            try:
                results.append((await asyncio.shield(written)).offset)
            except KafkaError as error:
                results.append(error)
        return results + unsent

    async def append_all(self, records: Sequence[OutgoingRecord]) -> list[int]:
        """Return the records' offsets once the broker has them all."""
        offsets = []
        for result in await self.append_each(records):
            if not isinstance(result, int):
                raise result
            offsets.append(result)
        return offsets

    async def delete_before(self, topic: str, partition: int, offset: int) -> None:
        # The leader waits for every replica, even a hung one, for as long as it is allowed to.
        await self._admin.delete_records(
            {TopicPartition(topic, partition): RecordsToDelete(offset)},
            timeout_ms=int(ANSWER_SECONDS * 1_000),
        )


@asynccontextmanager
async def open_log(settings: KafkaSettings) -> AsyncIterator[KafkaLog]:
    """Connect to the brokers for the length of the block."""
    options = client_options(settings)
    consumer = AIOKafkaConsumer(
        **options,
        enable_auto_commit=False,
        auto_offset_reset="earliest",
        # The end of a plain topic is then where an open transaction begins.
        isolation_level="read_committed",
        # A fetch that waits at the end of one partition holds up the read of the next.
        fetch_max_wait_ms=10,
        max_partition_fetch_bytes=4 * 2**20,
    )
    producer = AIOKafkaProducer(**options, acks="all")
    admin = AIOKafkaAdminClient(**options)
    async with AsyncExitStack() as stack:
        for client, close in (
            (consumer, consumer.stop),
            (producer, producer.stop),
            (admin, admin.close),
        ):
            stack.push_async_callback(_close_with_timeout, close)
            await client.start()
        yield KafkaLog(consumer, producer, admin)


async def _close_with_timeout(close: Callable[[], Awaitable[None]]) -> None:
    """A client would wait most of a minute for a broker that is away."""
    with suppress(TimeoutError):
        await asyncio.wait_for(close(), ANSWER_SECONDS)
