"""The worker: holds the partitions that Faust assigns to it, and keeps them current and saved."""

import asyncio
import time
from collections.abc import Callable, Iterator
from contextlib import suppress

from aiokafka.errors import KafkaError
from prometheus_client import Histogram, Metric
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from streams.board import Board
from streams.engine import Outcome
from streams.errors import ServiceError, logger
from streams.kafka.faust_app import run_faust
from streams.kafka.log import open_log
from streams.kafka.partition import Context, Partition
from streams.kafka.topics import ensure_topics
from streams.settings import EngineSettings, KafkaSettings, ServerSettings
from streams.web.server import serving

UPKEEP_SECONDS = 1.0
EXPIRY_SECONDS = 60.0
STALLED_SECONDS = 60.0
LAST_CHECKPOINT_SECONDS = 20.0
RECORDS_A_TURN = 200
"""A backlog is read in turns, so that every partition advances and is saved on the way."""


class Worker(Collector):
    def __init__(
        self,
        engine: EngineSettings,
        kafka: KafkaSettings,
        server: ServerSettings,
        on_outcome: Callable[[Outcome], None],
    ) -> None:
        self._engine_settings, self._kafka, self._server = engine, kafka, server
        self._on_outcome = on_outcome
        self._board = Board()
        self._partitions: dict[int, Partition] = {}
        self._work_waits = asyncio.Event()
        self._joined = self._stopping = False
        self._outage: str | None = None
        self._progress_at = time.monotonic()
        self._latency = Histogram(
            "crowdshift_latency_seconds", "From publishing a record to applying it.", registry=None
        )

    async def run(self) -> None:
        """Work until cancelled, then save every partition."""
        async with serving(
            self._board,
            self._server,
            health=self._health,
            readiness=self._readiness,
            collectors=[self, self._latency],
        ) as address:
            logger.info("serving %s, with metrics at /metrics", address)
            partitions = await self._wait_for_topics()
            async with open_log(self._kafka) as log:
                context = Context(
                    log, self._kafka, self._engine_settings, partitions, self._board, self._record
                )
                await self._work(context)

    async def _wait_for_topics(self) -> int:
        while True:
            try:
                return await asyncio.to_thread(ensure_topics, self._kafka)
            except ServiceError as error:
                self._note_outage(str(error))
                await asyncio.sleep(UPKEEP_SECONDS)

    async def _work(self, context: Context) -> None:
        def on_assigned(numbers: set[int]) -> None:
            self._assign(numbers, context)

        tasks = [
            asyncio.create_task(
                run_faust(self._kafka, on_assigned, self._hand_over, self._deliver)
            ),
            asyncio.create_task(self._keep_up(context)),
        ]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            done.pop().result()
        finally:
            tasks[1].cancel()
            self._stopping = True
            await self._hand_over()
            tasks[0].cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    def _assign(self, numbers: set[int], context: Context) -> None:
        held = self._partitions
        self._partitions = {n: held.get(n) or Partition(n, context) for n in sorted(numbers)}
        for number in held.keys() - numbers:
            self._board.engines.pop(number, None)
        self._joined = not self._stopping
        self._work_waits.set()
        logger.info("holding partitions %s", ", ".join(map(str, self._partitions)) or "none")

    async def _deliver(self, number: int, offset: int, record: bytes | None, sent: float) -> None:
        partition = self._partitions.get(number)
        if self._joined and partition and partition.recovered:
            # Upkeep fetches whatever is passed over here.
            with suppress(KafkaError):
                await partition.deliver(offset, record, sent)

    def _record(self, outcome: Outcome, sent: float) -> None:
        self._board.record(outcome)
        self._progress_at = time.monotonic()
        self._latency.observe(max(0.0, time.time() - sent))
        self._on_outcome(outcome)

    async def _keep_up(self, context: Context) -> None:
        next_expiry = 0.0
        while True:
            self._work_waits.clear()
            try:
                await self._tend_partitions(context)
                self._note_outage(None)
            except KafkaError as error:
                self._note_outage(f"Kafka at {','.join(self._kafka.broker)} failed: {error!r}")
            if time.monotonic() >= next_expiry:
                next_expiry = time.monotonic() + EXPIRY_SECONDS
                for partition in self._partitions.values():
                    partition.expire(time.time() - self._server.expire_after_days * 86_400)
            with suppress(TimeoutError):
                async with asyncio.timeout(UPKEEP_SECONDS):
                    await self._work_waits.wait()

    async def _tend_partitions(self, context: Context) -> None:
        held = self._partitions
        ends = await context.log.end_offsets(self._kafka.events_topic, held)
        for number, partition in held.items():
            # What was already waiting at the last look, Faust may never deliver.
            overdue = partition.end if partition.engine else ends[number]
            partition.end = ends[number]
            if self._joined and self._partitions is held:
                await partition.catch_up(min(overdue, partition.position + RECORDS_A_TURN))
            if not self._joined or self._partitions is not held:
                return
            if partition.position < overdue:
                self._work_waits.set()
            elif partition.engine and not partition.recovered:
                self._board.engines[number] = partition.engine
                partition.recovered = True
            if partition.checkpoint_due:
                await partition.checkpoint()
        if not self._lag():
            self._progress_at = time.monotonic()

    async def _hand_over(self) -> None:
        """Stop applying and save, so that whoever gets a partition next has nothing to replay."""
        self._joined = False
        try:
            async with asyncio.timeout(LAST_CHECKPOINT_SECONDS):
                for partition in list(self._partitions.values()):
                    await partition.checkpoint()
        except (KafkaError, TimeoutError):
            logger.warning("no last checkpoint; the next worker replays from the one before")

    def _note_outage(self, fault: str | None) -> None:
        if fault and not self._outage:
            logger.warning("%s; retrying", fault)
        elif self._outage and not fault:
            logger.info("Kafka answers again")
        self._outage = fault

    def _lag(self) -> int:
        return sum(max(0, held.end - held.position) for held in self._partitions.values())

    def _health(self) -> str | None:
        idle = time.monotonic() - self._progress_at
        stalled = self._lag() and idle > STALLED_SECONDS and not self._outage
        return f"records are waiting, and none was applied for {idle:.0f} s" if stalled else None

    def _readiness(self) -> str | None:
        if self._outage or not self._joined:
            return self._outage or "joining the other workers"
        recovered = all(partition.recovered for partition in self._partitions.values())
        return None if recovered else "recovering state"

    def collect(self) -> Iterator[Metric]:
        ages = [partition.checkpoint_age for partition in self._partitions.values()]
        for name, meaning, value in (
            ("partitions", "Partitions that this worker holds.", len(ages)),
            ("lag_records", "Packed records that wait to be applied.", self._lag()),
            ("checkpoint_age_seconds", "Age of the oldest unsaved state.", max(ages, default=0)),
        ):
            yield GaugeMetricFamily(f"crowdshift_{name}", meaning, value)
