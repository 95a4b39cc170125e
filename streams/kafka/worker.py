"""The worker: holds the partitions that Faust assigns to it, and keeps them current and saved."""

import asyncio
import threading
from collections.abc import Callable, Coroutine
from contextlib import AsyncExitStack, suppress
from typing import Any

from aiokafka.errors import KafkaError

from crowdshift.streams.engine.engine import Outcome
from crowdshift.streams.engine.statistics import ProcessStatistics
from crowdshift.streams.errors import InputError, ServiceError, logger
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.kafka.applying import ReceivedRecord
from crowdshift.streams.kafka.catching_up import CatchUp
from crowdshift.streams.kafka.closing import close_consumers_cleanly
from crowdshift.streams.kafka.context import WorkerContext
from crowdshift.streams.kafka.decoding import TopicDecoders
from crowdshift.streams.kafka.faust_app import run_faust
from crowdshift.streams.kafka.health import JOINING, WorkerHealth
from crowdshift.streams.kafka.hung_brokers import leave_hung_brokers
from crowdshift.streams.kafka.intake import Intake
from crowdshift.streams.kafka.log import open_log
from crowdshift.streams.kafka.notes import KafkaNotes
from crowdshift.streams.kafka.outages import watch_for_outages
from crowdshift.streams.kafka.partition import Partition, grouped
from crowdshift.streams.kafka.rights import explained
from crowdshift.streams.kafka.silences import SilenceWriter
from crowdshift.streams.kafka.topics import (
    ensure_worker_topics,
    identity_of,
    recreated_error,
    repartitioned_error,
)
from crowdshift.streams.kafka.write_queue import WriteQueue
from crowdshift.streams.notifications.history import Progress
from crowdshift.streams.notifications.notifier import Notifier, Recipients
from crowdshift.streams.runtime.checkpoint_timing import CheckpointTurns
from crowdshift.streams.runtime.failing_tasks import chores
from crowdshift.streams.runtime.health import RECOVERING
from crowdshift.streams.settings import EngineSettings, KafkaSettings, ServerSettings
from crowdshift.streams.storage.memory import reuse_large_buffers
from crowdshift.streams.web.roster import Roster, reachable_url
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
    recipients: Recipients,
    decoders: TopicDecoders,
    compared: dict[str, str],
) -> None:
    """Serve HTTP, join the other workers, and work until cancelled; then save every partition.

    `prepare` labels the posts of plain topics, and `on_outcome` is given alarms and rejections.
    `on_saved` is told why the worker stops, once nothing can be lost. While the broker is away,
    Faust may then wait for it without end. `compared` are the settings that workers should share.
    """
    close_consumers_cleanly()
    leave_hung_brokers()
    reuse_large_buffers()
    stats, health = ProcessStatistics(), WorkerHealth()
    health.awaits_registry = decoders.is_waiting
    stats.notes = notes = KafkaNotes(kafka)
    roster = Roster(notes, compared)

    notifier = Notifier(recipients, stats) if recipients.addresses else None
    collectors = [each for each in (health, decoders, notifier) if each]

    def report(outcome: Outcome) -> None:
        stats.record(outcome)
        on_outcome(outcome)

    scoring = threading.Lock()

    def prepare_alone(batch: Batch) -> Batch:
        with scoring:
            return prepare(batch)

    web = serving(
        stats,
        server,
        health=health.liveness,
        readiness=health.readiness,
        collectors=collectors,
        roster=roster,
    )
    async with web as address, AsyncExitStack() as stack:
        logger.info("serving %s, with metrics at /metrics", address)
        while True:
            try:
                topics = await asyncio.to_thread(ensure_worker_topics, kafka)
                log = await stack.enter_async_context(open_log(kafka))
                break
            except (ServiceError, KafkaError) as error:
                health.note_outage(str(error))
                await asyncio.sleep(UPKEEP_SECONDS)
        await stack.enter_async_context(notes.following())
        found = await asyncio.to_thread(reachable_url, address, kafka.broker[0])
        url = kafka.advertise_url or found
        await stack.enter_async_context(roster.announcing(url, address, topics.packed.partitions))
        context = WorkerContext(
            log, WriteQueue(log, health), topics, kafka, server, engine, health, report, decoders
        )
        await Worker(context, stats, prepare_alone).run(on_saved, notifier)


class Worker:
    """One member of the consumer group, with the partitions that Faust has assigned to it.

    It hands each record to its `Partition`. Once a second it also fetches what Faust skipped,
    expires idle keys and saves the checkpoints that are due. It runs an `Intake` for its share
    of each plain topic.
    """

    def __init__(
        self, context: WorkerContext, stats: ProcessStatistics, prepare: Callable[[Batch], Batch]
    ) -> None:
        self._context, self._stats, self._prepare = context, stats, prepare
        self._health = context.health
        self._health.checkpoint_age = self._checkpoint_age
        self._partitions: dict[int, Partition] = {}
        self._intakes: dict[Intake, asyncio.Task[None]] = {}
        self._turns = CheckpointTurns(context.kafka.checkpoint_seconds)
        self._work_waits = asyncio.Event()
        self._failure: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self._joined = self._stopping = False

    async def run(
        self, on_saved: Callable[[BaseException], None], notifier: Notifier | None
    ) -> None:
        """Work until cancelled or until a task fails, then save, call `on_saved` and raise."""
        upkeep = self._start(self._maintain_partitions())
        faust = run_faust(self._context.kafka, self._assign, self._hand_over, self._deliver)
        lasting = (
            faust,
            self._context.write_queue.run(),
            # Apart from upkeep, which may wait for the broker without end.
            watch_for_outages(self._context, self._poll_end_offsets),
            self._watch_identity(),
        )
        others = [self._start(work) for work in lasting]
        if self._context.server.silence_days:
            others.append(self._start(SilenceWriter(self._context, self._held).run()))
        if notifier:
            catch_up = CatchUp(self._context, self._held)
            # In a rebalance, another worker may already be telling of the same incidents.
            telling = notifier.run(
                lambda: Progress(catch_up.caught_up_at) if self._joined else None
            )
            others += map(self._start, (catch_up.run(), telling))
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

    def _held(self) -> dict[int, Partition]:
        return self._partitions if self._joined else {}

    def _start(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        def on_done(task: asyncio.Task[None]) -> None:
            if not task.cancelled() and (error := task.exception()):
                self._fail(error)

        task = asyncio.create_task(work)
        task.add_done_callback(on_done)
        return task

    def _fail(self, error: BaseException) -> None:
        if not self._failure.done():
            self._failure.set_exception(explained(error))

    def _assign(self, numbers: set[int]) -> None:
        context, held = self._context, self._partitions
        count = context.topics.packed.partitions
        if max(numbers, default=0) >= count:
            self._fail(repartitioned_error(context.kafka, count, max(numbers) + 1))
        if self._stopping or self._failure.done():
            return
        self._partitions = {n: held.get(n) or Partition(n, context) for n in sorted(numbers)}
        context.own_records.partitions, self._joined = numbers, True
        for name in set(context.kafka.plain_topics) - {intake.name for intake in self._intakes}:
            intake = Intake(name, context, self._prepare, self._partitions)
            self._intakes[intake] = self._start(intake.run())
        self._update_status()
        self._work_waits.set()
        logger.info("holding partitions %s", ", ".join(map(str, self._partitions)) or "none")

    async def _deliver(self, number: int, records: list[ReceivedRecord]) -> None:
        for group in grouped(records):
            partition = self._partitions.get(number)
            if self._joined and partition and partition.recovered:
                # Upkeep fetches whatever is passed over here.
                with suppress(KafkaError):
                    await partition.deliver(group)
                await asyncio.sleep(0)

    async def _maintain_partitions(self) -> None:
        task = f"keep up with {self._context.kafka.packed_topic}"
        while True:
            self._work_waits.clear()
            try:
                if not self._health.outage:
                    await self._advance_partitions()
                self._health.note_task(task, None)
            except KafkaError as error:
                self._health.note_task(task, explained(error))
            with suppress(TimeoutError):
                async with asyncio.timeout(UPKEEP_SECONDS):
                    await self._work_waits.wait()

    async def _watch_identity(self) -> None:
        """Fail if the packed topic is recreated. Offsets miss one that soon outgrows the old."""
        kafka, packed = self._context.kafka, self._context.topics.packed
        while True:
            await asyncio.sleep(IDENTITY_SECONDS)
            identity = ""
            # A new connection may be refused, as after a change of password, while the old work.
            with chores.trying("open a new connection to Kafka", ServiceError, InputError):
                if not self._health.outage:
                    identity = await asyncio.to_thread(identity_of, kafka, packed.name)
            if packed.differs_from(identity):
                raise recreated_error(kafka)

    async def _poll_end_offsets(self) -> None:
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
        self._health.note_plain_backlogs(backlogs)

    async def _advance_partitions(self) -> None:
        held = self._partitions
        reached = {number: partition.position for number, partition in held.items()}
        ends = await self._context.log.end_offsets(self._context.kafka.packed_topic, held)
        if any(ends[number] < position for number, position in reached.items()):
            raise recreated_error(self._context.kafka)
        saving = self._turns.take({n: each.seconds_to_checkpoint for n, each in held.items()})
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
            self._update_status()
            if number in saving:
                await partition.checkpoint_if_due()
        if self._joined and not self._health.lag:
            self._health.note_progress()

    def _update_status(self) -> None:
        held, health = self._partitions, self._health
        self._stats.engines = {
            number: partition.engine
            for number, partition in held.items()
            if partition.engine and partition.recovered
        }
        health.partitions = len(held)
        health.lag = sum(max(0, each.end - each.position) for each in held.values())
        recovering = len(self._stats.engines) < len(held)
        health.unready = JOINING if not self._joined else RECOVERING if recovering else None

    def _checkpoint_age(self) -> float:
        return max((partition.checkpoint_age for partition in self._partitions.values()), default=0)

    async def _hand_over(self) -> None:
        """Stop applying and save, so that whoever gets a partition next has nothing to replay."""
        self._joined = False
        self._update_status()
        intakes, self._intakes = self._intakes.values(), {}
        for task in intakes:
            task.cancel()
        try:
            async with asyncio.timeout(0 if self._health.outage else LAST_CHECKPOINT_SECONDS):
                await asyncio.gather(*intakes, return_exceptions=True)
                for partition in list(self._partitions.values()):
                    await partition.hand_over()
        except (KafkaError, TimeoutError):
            logger.warning("no last checkpoint; the next worker replays from the one before")
        self._health.note_hand_over()
