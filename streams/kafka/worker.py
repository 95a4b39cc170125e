"""The worker: holds the partitions that Faust assigns to it, and keeps them current and saved."""

import asyncio
import threading
import zlib
from collections.abc import Callable, Coroutine
from contextlib import AsyncExitStack, suppress
from typing import Any

from aiokafka.errors import KafkaError

from crowdshift.streams.engine.engine import Outcome
from crowdshift.streams.engine.statistics import ProcessStatistics
from crowdshift.streams.errors import InputError, ServiceError, logger
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.kafka.closing import close_consumers_cleanly
from crowdshift.streams.kafka.context import Context
from crowdshift.streams.kafka.faust_app import run_faust
from crowdshift.streams.kafka.health import JOINING, WorkerHealth
from crowdshift.streams.kafka.intake import Intake
from crowdshift.streams.kafka.log import open_log
from crowdshift.streams.kafka.outbox import Outbox
from crowdshift.streams.kafka.partition import Partition
from crowdshift.streams.kafka.topics import (
    ensure_worker_topics,
    identity_of,
    made_anew,
    repartitioned,
)
from crowdshift.streams.settings import EngineSettings, KafkaSettings, ServerSettings
from crowdshift.streams.web.server import serving

UPKEEP_SECONDS = 1.0
IDENTITY_SECONDS = 30.0
LAST_CHECKPOINT_SECONDS = 20.0
TURN_SECONDS = 0.5
"""A backlog is read in turns, so that every partition advances and is saved on the way."""


async def run_worker(
    engine: EngineSettings,
    kafka: KafkaSettings,
    server: ServerSettings,
    prepare: Callable[[Batch], Batch],
    on_outcome: Callable[[Outcome], None],
    on_saved: Callable[[BaseException], None],
) -> None:
    """Work until cancelled, then save every partition.

    `on_saved` is told why it stops, once nothing can be lost. While the broker is away, Faust may
    then wait for it without end.
    """
    close_consumers_cleanly()
    stats, vitals = ProcessStatistics(), WorkerHealth()

    def report(outcome: Outcome) -> None:
        stats.record(outcome)
        on_outcome(outcome)

    scoring = threading.Lock()

    def prepare_alone(batch: Batch) -> Batch:
        with scoring:
            return prepare(batch)

    web = serving(
        stats, server, health=vitals.health, readiness=vitals.readiness, collectors=[vitals]
    )
    async with web as address, AsyncExitStack() as stack:
        logger.info("serving %s, with metrics at /metrics", address)
        while True:
            try:
                topics = await asyncio.to_thread(ensure_worker_topics, kafka)
                log = await stack.enter_async_context(open_log(kafka))
                break
            except (ServiceError, KafkaError) as error:
                vitals.note_outage(str(error))
                await asyncio.sleep(UPKEEP_SECONDS)
        context = Context(log, Outbox(log, vitals), topics, kafka, server, engine, vitals, report)
        await Worker(context, stats, prepare_alone).run(on_saved)


class Worker:
    def __init__(
        self, context: Context, stats: ProcessStatistics, prepare: Callable[[Batch], Batch]
    ) -> None:
        self._context, self._stats, self._prepare = context, stats, prepare
        self._vitals = context.vitals
        self._vitals.checkpoint_age = self._checkpoint_age
        self._partitions: dict[int, Partition] = {}
        self._intakes: dict[Intake, asyncio.Task[None]] = {}
        self._work_waits = asyncio.Event()
        self._failure: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self._joined = self._stopping = False

    async def run(self, on_saved: Callable[[BaseException], None]) -> None:
        upkeep = self._start(self._keep_up())
        faust = run_faust(self._context.kafka, self._assign, self._hand_over, self._deliver)
        lasting = faust, self._context.outbox.run(), self._watch_broker(), self._watch_identity()
        others = [self._start(work) for work in lasting]
        try:
            await self._failure
        except BaseException as cause:
            upkeep.cancel()
            self._stopping = True
            try:
                await self._hand_over()
            finally:
                on_saved(cause)
                for task in others:
                    task.cancel()
            await asyncio.gather(upkeep, *others, return_exceptions=True)
            raise

    def _start(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        def on_done(task: asyncio.Task[None]) -> None:
            if not task.cancelled() and (error := task.exception()):
                self._fail(error)

        task = asyncio.create_task(work)
        task.add_done_callback(on_done)
        return task

    def _fail(self, error: BaseException) -> None:
        if not self._failure.done():
            self._failure.set_exception(error)

    def _assign(self, numbers: set[int]) -> None:
        context, held = self._context, self._partitions
        count = context.topics.packed.partitions
        if max(numbers, default=0) >= count:
            self._fail(repartitioned(context.kafka, count, max(numbers) + 1))
        if self._stopping or self._failure.done():
            return
        self._partitions = {n: held.get(n) or Partition(n, context) for n in sorted(numbers)}
        self._joined = True
        # One reader for all of a topic's partitions, since only it can put them in order.
        reading = {intake.name for intake in self._intakes}
        for name in set(context.kafka.plain_topics) - reading:
            if zlib.crc32(name.encode()) % count in numbers:
                intake = Intake(name, context, self._prepare)
                self._intakes[intake] = self._start(intake.run())
        self._show()
        self._work_waits.set()
        logger.info("holding partitions %s", ", ".join(map(str, self._partitions)) or "none")

    async def _deliver(self, number: int, offset: int, record: bytes | None, sent: float) -> None:
        partition = self._partitions.get(number)
        if self._joined and partition and partition.recovered:
            # Upkeep fetches whatever is passed over here.
            with suppress(KafkaError):
                await partition.deliver(offset, record, sent)

    async def _keep_up(self) -> None:
        task = f"keep up with {self._context.kafka.packed_topic}"
        while True:
            self._work_waits.clear()
            try:
                if not self._vitals.outage:
                    await self._tend_partitions()
                self._vitals.note_trouble(task, None)
            except KafkaError as error:
                self._vitals.note_trouble(task, error)
            with suppress(TimeoutError):
                async with asyncio.timeout(UPKEEP_SECONDS):
                    await self._work_waits.wait()

    async def _watch_broker(self) -> None:
        """Apart from upkeep, which may be waiting for the broker without end."""
        while True:
            try:
                await self._look_at_topics()
                self._vitals.note_outage(None)
            except KafkaError as error:
                brokers = ",".join(self._context.kafka.broker)
                self._vitals.note_outage(f"Kafka at {brokers} does not answer ({error})")
            await asyncio.sleep(UPKEEP_SECONDS)

    async def _watch_identity(self) -> None:
        """Offsets do not show a new topic that has soon outgrown the old one."""
        kafka, packed = self._context.kafka, self._context.topics.packed
        while True:
            await asyncio.sleep(IDENTITY_SECONDS)
            identity = ""
            # A new connection may be refused, as after a change of password, while the old work.
            with suppress(ServiceError, InputError):
                if not self._vitals.outage:
                    identity = await asyncio.to_thread(identity_of, kafka, packed.name)
            if packed.differs_from(identity):
                raise made_anew(kafka)

    async def _look_at_topics(self) -> None:
        log, held = self._context.log, self._partitions
        # Partition 0 as well, so that a worker with none notices an outage.
        ends = await log.end_offsets(self._context.kafka.state_topic, {0, *held})
        for number, partition in held.items():
            partition.note_state_end(ends[number])
        backlogs = {}
        for intake in list(self._intakes):
            positions = dict(intake.positions)
            # A plain topic may have been deleted, which is no outage.
            with suppress(KafkaError):
                ends = await log.end_offsets(intake.name, positions)
                waiting = sum(max(0, end - positions[number]) for number, end in ends.items())
                backlogs[intake.name] = waiting, sum(positions.values())
        self._vitals.note_plain(backlogs)

    async def _tend_partitions(self) -> None:
        held = self._partitions
        reached = {number: partition.position for number, partition in held.items()}
        ends = await self._context.log.end_offsets(self._context.kafka.packed_topic, held)
        if any(ends[number] < position for number, position in reached.items()):
            raise made_anew(self._context.kafka)
        for number, partition in held.items():
            # What was already waiting at the last look, Faust may never deliver.
            overdue = partition.end if partition.recovered else ends[number]
            partition.end = ends[number]
            if self._joined and self._partitions is held:
                await partition.catch_up(overdue, TURN_SECONDS)
            if not self._joined or self._partitions is not held:
                return
            if partition.position < overdue or not partition.recovered:
                self._work_waits.set()
            else:
                partition.expire_if_due()
            self._show()
            await partition.checkpoint_if_due()
        if self._joined and not self._vitals.lag:
            self._vitals.alive()

    def _show(self) -> None:
        held, vitals = self._partitions, self._vitals
        self._stats.engines = {
            number: partition.engine
            for number, partition in held.items()
            if partition.engine and partition.recovered
        }
        vitals.partitions = len(held)
        vitals.lag = sum(max(0, each.end - each.position) for each in held.values())
        recovering = len(self._stats.engines) < len(held)
        vitals.unready = JOINING if not self._joined else "recovering state" if recovering else None

    def _checkpoint_age(self) -> float:
        return max((partition.checkpoint_age for partition in self._partitions.values()), default=0)

    async def _hand_over(self) -> None:
        """Stop applying and save, so that whoever gets a partition next has nothing to replay."""
        self._joined = False
        self._show()
        intakes, self._intakes = self._intakes.values(), {}
        for task in intakes:
            task.cancel()
        try:
            async with asyncio.timeout(0 if self._vitals.outage else LAST_CHECKPOINT_SECONDS):
                await asyncio.gather(*intakes, return_exceptions=True)
                for partition in list(self._partitions.values()):
                    await partition.hand_over()
        except (KafkaError, TimeoutError):
            logger.warning("no last checkpoint; the next worker replays from the one before")
