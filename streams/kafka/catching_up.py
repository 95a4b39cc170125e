"""Finds out when a worker has applied all that its topics held, for silences and messages."""

import asyncio
import math
import time
from collections.abc import Callable, Mapping

from aiokafka import TopicPartition
from aiokafka.errors import KafkaError

from crowdshift.streams.kafka.context import WorkerContext
from crowdshift.streams.kafka.partition import Partition

POLL_SECONDS = 0.25
REPEAT_SECONDS = 1.0
RELIST_SECONDS = 60.0
"""How soon a partition that is added to a plain topic is waited for."""


class CatchUp:
    """Waits for the plain topics and then the packed one. `held` gives the worker's partitions."""

    def __init__(self, context: WorkerContext, held: Callable[[], Mapping[int, Partition]]) -> None:
        self._context, self._held = context, held
        self._plain: list[TopicPartition] = []
        self._listed_at = 0.0
        self.caught_up_at = -math.inf
        """While `run` runs: all that the topics held at this monotonic time has been applied."""

    async def run(self) -> None:
        """Keep `caught_up_at` current, until cancelled."""
        health, task = self._context.health, "find the ends of the topics, which messages wait for"
        while True:
            began = time.monotonic()
            try:
                if not health.outage and (held := self._held()) and await self.wait(dict(held)):
                    self.caught_up_at = began
                health.note_task(task, None)
            except KafkaError as error:
                self.forget_topics()
                health.note_task(task, error, is_vital=False)
            await asyncio.sleep(REPEAT_SECONDS)

    def forget_topics(self) -> None:
        """List the plain topics again, since one may have been deleted."""
        self._plain = []

    async def wait(self, held: dict[int, Partition]) -> bool:
        """Wait until all that the topics hold now has been applied. False after a rebalance."""
        log, kafka = self._context.log, self._context.kafka
        # The intake may be another worker's, and commits only what it has packed.
        unread = await log.ends_of_records(await self._plain_partitions())
        while unread:
            committed = await log.committed_offsets(kafka.intake_group, unread)
            unread = {place: end for place, end in unread.items() if committed[place] < end}
            if unread:
                await asyncio.sleep(POLL_SECONDS)
        ends = await log.end_offsets(kafka.packed_topic, held)
        while self._held() == held:
            if all(each.recovered and each.position >= ends[n] for n, each in held.items()):
                return True
            await asyncio.sleep(POLL_SECONDS)
        return False

    async def _plain_partitions(self) -> list[TopicPartition]:
        topics = set(self._context.kafka.plain_topics)
        is_stale = time.monotonic() - self._listed_at > RELIST_SECONDS
        if is_stale or topics != {place.topic for place in self._plain}:
            self._plain = await self._context.log.partitions_of(topics)
            self._listed_at = time.monotonic()
        return self._plain
