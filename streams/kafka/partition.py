"""One partition's engine, kept equal to the result of applying its log up to `position`.

The position is saved with the state, and it alone says what has been applied. A record that comes
twice is skipped, and one that never came is fetched by its offset.
"""

import asyncio
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

from streams.board import Board
from streams.engine import Engine, Outcome
from streams.envelope import DamagedError
from streams.errors import InputError, Rejection, logger
from streams.kafka.checkpoints import Checkpoints
from streams.kafka.log import KafkaLog
from streams.kafka.topics import repartitioned
from streams.packed import unpack
from streams.settings import EngineSettings, KafkaSettings
from streams.snapshot import CHECKPOINT_SHARE, load_snapshot, save_snapshot


@dataclass(frozen=True)
class Context:
    """What the partitions of one worker share."""

    log: KafkaLog
    kafka: KafkaSettings
    engine_settings: EngineSettings
    partitions: int
    board: Board
    on_outcome: Callable[[Outcome, float], None]
    """Also given the record's timestamp, in seconds."""


class Partition:
    def __init__(self, number: int, context: Context) -> None:
        self.number = number
        self.engine: Engine | None = None
        self.position = 0
        self.end = 0
        """The end of the log when it was last looked at."""
        self.recovered = False
        self.saved_at = time.monotonic()
        self._context = context
        self._topic = context.kafka.events_topic
        self._checkpoints = Checkpoints(context.log, context.kafka.state_topic, number)
        self._unsaved = False
        self._next_checkpoint = time.monotonic() + context.kafka.checkpoint_seconds
        self._turn = asyncio.Lock()

    @property
    def checkpoint_age(self) -> float:
        """Seconds for which there has been state that no checkpoint holds."""
        return time.monotonic() - self.saved_at if self._unsaved else 0.0

    @property
    def checkpoint_due(self) -> bool:
        return time.monotonic() >= self._next_checkpoint

    async def deliver(self, offset: int, record: bytes | None, timestamp: float) -> None:
        """Take a record from the consumer group, which may repeat or skip."""
        if offset > self.position:
            await self.catch_up(offset)
        if offset == self.position and self.engine is not None:
            self._apply(self.engine, offset, record, timestamp)

    async def catch_up(self, stop: int) -> None:
        """Restore the checkpoint if that is still to do, and read the log up to `stop`."""
        async with self._turn:
            engine = self.engine or await self._restore()
            if self.position < stop:
                await self._pass_deleted_records()
            while self.position < stop:
                log = self._context.log
                records, reached = await log.read(self._topic, self.number, self.position, stop)
                for record in records:
                    if record.offset >= self.position:
                        self._apply(engine, record.offset, record.value, record.timestamp / 1_000)
                    await asyncio.sleep(0)
                self.position = max(self.position, reached)

    def expire(self, touched_before: float) -> None:
        if self.engine and self.engine.expire(touched_before):
            self._mark_unsaved()

    async def checkpoint(self) -> None:
        async with self._turn:
            await self._checkpoint()

    async def _checkpoint(self) -> None:
        if self.engine is None or not self._unsaved:
            return
        started, position = time.monotonic(), self.position
        self._next_checkpoint = started + self._context.kafka.checkpoint_seconds
        place = {"offset": position, "partitions": self._context.partitions}
        await self._checkpoints.save(save_snapshot(self.engine, place))
        self._unsaved, self.saved_at = self.position != position, started
        busy = (time.monotonic() - started) * len(self._context.board.engines)
        self._next_checkpoint = max(self._next_checkpoint, started + busy / CHECKPOINT_SHARE)

    async def _restore(self) -> Engine:
        context = self._context
        snapshot = await self._checkpoints.load()
        if snapshot is None:
            self.engine, self.position = Engine(context.engine_settings), 0
            return self.engine
        end = (await context.log.end_offsets(self._topic, [self.number]))[self.number]
        try:
            engine, place = load_snapshot(snapshot, context.engine_settings)
        except InputError as error:
            where = f"{context.kafka.state_topic}, partition {self.number}"
            raise InputError(f"{where}: {error}") from None
        if place["partitions"] != context.partitions:
            raise repartitioned(context.kafka, place["partitions"], context.partitions)
        if place["offset"] > end:
            raise InputError(
                f"the saved state is ahead of {self._topic}, which must have been made anew; "
                f"delete {context.kafka.state_topic} too, or use another --topic-prefix"
            )
        self.engine, self.position = engine, place["offset"]
        return engine

    async def _pass_deleted_records(self) -> None:
        first = await self._context.log.first_offset(self._topic, self.number)
        if first > self.position:
            logger.warning(
                "%s, partition %d: the broker deleted records %d to %d before they were applied",
                *(self._topic, self.number, self.position, first - 1),
            )
            self.position = first

    def _apply(self, engine: Engine, offset: int, record: bytes | None, timestamp: float) -> None:
        place = f"{self._topic}, partition {self.number}, offset {offset}"
        # A failure halfway leaves state that matches no position, and that must never be saved.
        self.engine = None
        try:
            packed = unpack(record or b"")
        except DamagedError as error:
            outcome = Outcome(rejections=[Rejection("malformed", str(error))])
        else:
            unseen = engine.sources.admit(packed.source, packed.sequence, time.time())
            outcome = engine.apply(packed.batch.filter(unseen), time.time())
            outcome.duplicates += int((~unseen).sum())
        self.engine, self.position = engine, offset + 1
        self._mark_unsaved()
        outcome.rejections = [replace(rejection, place=place) for rejection in outcome.rejections]
        self._context.on_outcome(outcome, timestamp)

    def _mark_unsaved(self) -> None:
        if not self._unsaved:
            self._unsaved, self.saved_at = True, time.monotonic()
