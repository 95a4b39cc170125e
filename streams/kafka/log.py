"""Direct access to partitions by offset, outside any consumer group."""

import asyncio
from collections.abc import AsyncIterator, Iterable
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass, field

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, ConsumerRecord, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, RecordsToDelete

from streams.settings import KafkaSettings


@dataclass
class KafkaLog:
    _consumer: AIOKafkaConsumer
    _producer: AIOKafkaProducer
    _admin: AIOKafkaAdminClient
    _reading: asyncio.Lock = field(default_factory=asyncio.Lock)

    async def first_offset(self, topic: str, partition: int) -> int:
        place = TopicPartition(topic, partition)
        return int((await self._consumer.beginning_offsets([place]))[place])

    async def end_offsets(self, topic: str, partitions: Iterable[int]) -> dict[int, int]:
        places = [TopicPartition(topic, partition) for partition in partitions]
        ends = await self._consumer.end_offsets(places) if places else {}
        return {place.partition: end for place, end in ends.items()}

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

    async def append(self, topic: str, partition: int, key: bytes, value: bytes) -> int:
        """Write a record, and return its offset once the broker has it."""
        written = await self._producer.send_and_wait(topic, value, key, partition)
        return int(written.offset)

    async def delete_before(self, topic: str, partition: int, offset: int) -> None:
        await self._admin.delete_records(
            {TopicPartition(topic, partition): RecordsToDelete(offset)}
        )


@asynccontextmanager
async def open_log(settings: KafkaSettings) -> AsyncIterator[KafkaLog]:
    brokers = list(settings.broker)
    consumer = AIOKafkaConsumer(
        bootstrap_servers=brokers,
        enable_auto_commit=False,
        auto_offset_reset="earliest",
        # A fetch that waits at the end of one partition holds up the read of the next.
        fetch_max_wait_ms=10,
        max_partition_fetch_bytes=4 * 2**20,
    )
    producer = AIOKafkaProducer(bootstrap_servers=brokers, acks="all")
    admin = AIOKafkaAdminClient(bootstrap_servers=brokers)
    async with AsyncExitStack() as stack:
        for client, close in (
            (consumer, consumer.stop),
            (producer, producer.stop),
            (admin, admin.close),
        ):
            stack.push_async_callback(close)
            await client.start()
        yield KafkaLog(consumer, producer, admin)
