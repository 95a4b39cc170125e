"""Runs a live runtime on an event loop, which it never holds for long.

The engine is changed only on the loop and by whoever holds its lock. Disks, compression, scoring
and compilation are left to threads.
"""

import asyncio
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

from prometheus_client import Metric
from prometheus_client.registry import Collector

from crowdshift.streams.engine.doubts import LiveCheck
from crowdshift.streams.engine.engine import Engine, Outcome
from crowdshift.streams.engine.silences import ClockEntry
from crowdshift.streams.errors import ServiceError, logger
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.local.listening import Hearing, Listening
from crowdshift.streams.local.live import LiveRuntime, StorageError, combined
from crowdshift.streams.local.shielding import shielded
from crowdshift.streams.local.state_folder import JournalEntry
from crowdshift.streams.runtime.checkpoint_timing import CheckpointSchedule
from crowdshift.streams.runtime.expiry import idle_cutoff
from crowdshift.streams.runtime.failing_tasks import FailingTasks, failing_tasks_gauge
from crowdshift.streams.runtime.health import RECOVERING, StallDetector
from crowdshift.streams.runtime.metrics import checkpoint_age_gauge
from crowdshift.streams.runtime.silence_check import check_seconds
from crowdshift.streams.settings import WatchSettings

RETRY_SECONDS = 0.5
STALLED_SECONDS = 30.0
FULL_JOURNAL_LOAD = 2.0
POSTS_A_STEP = 2_048
WARM_UP_EVENTS = 2_000


class UnavailableError(ServiceError):
    """The service is recovering, stopping or too busy. Nothing was taken."""


class LiveService(Collector):
    """The service behind `watch`: takes batches from sources and posts, and saves checkpoints.

    `runtime` must not have recovered yet. `label` gives posts their sentiment, and is run in a
    thread.
    """

    def __init__(
        self, runtime: LiveRuntime, settings: WatchSettings, label: Callable[[Batch], Batch]
    ) -> None:
        self.runtime, self.stall_detector = runtime, StallDetector(STALLED_SECONDS)
        self._settings, self._label = settings, label
        self._engine_lock, self._scoring_lock = asyncio.Lock(), asyncio.Lock()
        self._checkpoint_wanted = asyncio.Event()
        self._recovered = self._stopping = False
        self._failure: Exception | None = None
        self._faults: dict[str, str] = {}
        self._tasks = FailingTasks()
        self._blocked_sources: set[str] = set()
        self._delivering: set[str] = set()
        self._warmed_up: set[str] = set()
        self._listening: Listening | None = None
        self._check = LiveCheck(logger.warning)

    def check_reading(self) -> None:
        """Log any new sign that the input is misread."""
        self._check(self.runtime.stats.reading())

    def liveness(self) -> str | None:
        """What is stalled, for `/healthz`, or None."""
        fault = self.stall_detector.fault("events are waiting")
        return fault and "; ".join([fault, *set(self._faults.values())])

    def readiness(self) -> str | None:
        """Why no events are taken now, for `/readyz`, or None."""
        return "stopping" if self._stopping else None if self._recovered else RECOVERING

    def collect(self) -> Iterator[Metric]:
        yield checkpoint_age_gauge(self.runtime.checkpoint_age)
        yield failing_tasks_gauge(self._tasks)

    async def recover(self, sources: Mapping[str, Hearing]) -> None:
        """Load the snapshot and replay the journal. Posts and `sources` are taken from then on."""
        entries = self.runtime.restore()

        async def replay_next() -> bool:
            try:
                if entry := await asyncio.to_thread(next, entries, None):
                    await self._apply(entry)
            except Exception as error:
                self._failure = error
                raise
            return entry is not None

        while await shielded(replay_next()):
            pass
        if self._settings.silence_days:
            runtime = self.runtime
            self._listening = Listening(self._settings, sources, runtime.engine, runtime.path)
        self._recovered = True

    async def accept(self, batch: Batch, source: str = "", cursor: Any = None) -> Outcome:
        """Journal events and then apply them. On `ServiceError` none was kept or applied.

        `cursor` is where `source` is to carry on after them.
        """
        with self.stall_detector.waiting():
            return await self._accept(await self._labelled(batch), source, cursor)

    async def accept_with_retries(self, batch: Batch, source: str, cursor: Any) -> None:
        """Accept events, trying again for as long as the disk is full."""
        with self.stall_detector.waiting():
            self._delivering.add(source)
            batch = await self._labelled(batch)
            while True:
                with suppress(StorageError):
                    await self._accept(batch, source, cursor)
                    self._delivering.remove(source)
                    self.check_reading()
                    return
                self._blocked_sources.add(source)
                await asyncio.sleep(RETRY_SECONDS)

    async def keep_saving(self) -> None:
        """Write checkpoints until cancelled. Raises what has made the state unfit to go on with."""
        schedule, took = CheckpointSchedule(self._settings.checkpoint_seconds), 0.0
        while True:
            schedule.restart(time.monotonic(), took)
            with suppress(TimeoutError):
                async with asyncio.timeout(schedule.seconds_left):
                    await self._checkpoint_wanted.wait()
            if self._failure:
                raise self._failure
            started = time.monotonic()
            await shielded(self._checkpoint())
            took = time.monotonic() - started
            if "checkpoint" in self._faults:
                await asyncio.sleep(max(RETRY_SECONDS, took))
            if self.runtime.journal_load < 1 and not self._failure:
                self._checkpoint_wanted.clear()

    async def keep_checking_silences(self) -> None:
        """Journal and raise the silences that the clock shows, until cancelled."""
        while self._listening:
            with self._tasks.trying("check for silences", StorageError):
                await self.check_silences()
            await asyncio.sleep(check_seconds(self._settings))

    async def check_silences(self) -> None:
        """Check once, with a turn for events after each step. Raises `StorageError`."""
        async with self._engine_lock:
            if self.readiness() or not (listening := self._listening):
                return
            listening.ask_sources(self.runtime.cursors, self._delivering)
            await shielded(self._commit_outages(listening))
            heard_until = listening.check.heard_until
        await shielded(asyncio.to_thread(listening.save, heard_until))
        entries = listening.check.silence_entries(self.runtime.engine)
        while True:
            async with self._engine_lock:
                # After an outage, what is silent has to be found anew.
                if self.readiness() or listening.outage_entry():
                    return
                if (entry := next(entries, False)) is False:
                    return
                if isinstance(entry, ClockEntry):
                    await shielded(self._commit(Batch.concat([]), "", None, entry))
            await asyncio.sleep(0)

    async def stop(self, tasks: Sequence[asyncio.Task[None]] = ()) -> None:
        """Cancel the tasks that use the service, finish the entry in hand, and save."""

        async def finish() -> None:
            await asyncio.gather(*tasks, return_exceptions=True)
            await self._checkpoint()

        self._stopping = True
        for task in tasks:
            task.cancel()
        await shielded(finish())

    async def _commit_outages(self, listening: Listening) -> None:
        if entry := listening.outage_entry():
            await self._commit(Batch.concat([]), "", None, entry)

    async def _accept(self, batch: Batch, source: str, cursor: Any) -> Outcome:
        try:
            while True:
                async with self._engine_lock:
                    if fault := self.readiness():
                        raise UnavailableError(fault)
                    if self.runtime.journal_load < FULL_JOURNAL_LOAD:
                        if self._listening:
                            # The first events after an outage must find it in the journal.
                            self._listening.note_delivery(source, cursor)
                            await shielded(self._commit_outages(self._listening))
                        outcome = await shielded(self._commit(batch, source, cursor))
                        break
                self._checkpoint_wanted.set()
                if fault := self._faults.get("checkpoint"):
                    raise StorageError(fault)
                await asyncio.sleep(0.02)
        except StorageError as error:
            if self._listening:
                self._listening.note_refusal()
            self._note_fault(
                "journal", error, "sources wait and posts are refused until there is room"
            )
            raise
        # A small entry may fit where a large one does not.
        self._blocked_sources.discard(source)
        if not self._blocked_sources:
            self._note_fault("journal", None, "events are taken again")
        return outcome

    async def _commit(
        self, batch: Batch, source: str, cursor: Any, clock: ClockEntry | None = None
    ) -> Outcome:
        runtime, now = self.runtime, time.time()
        runtime.print_alarms()
        limits = self._settings.limits(now)
        entry = await asyncio.to_thread(
            runtime.write_entry, batch, source, cursor, now, limits, clock
        )
        if self._listening:
            self._listening.note_written()
        try:
            return await self._apply(entry)
        except Exception as error:
            if runtime.durable or isinstance(error, BrokenPipeError):
                # The disk has the consistent state, and only a restart brings it back.
                self._failure, self._stopping = error, True
                self._checkpoint_wanted.set()
                runtime.withdraw_entry()
            raise

    async def _apply(self, entry: JournalEntry) -> Outcome:
        await self._warm_up(entry.batch)
        outcomes = []
        for outcome in self.runtime.apply(entry):
            outcomes.append(outcome)
            self.stall_detector.note_progress()
            await asyncio.sleep(0)
        self.stall_detector.note_progress()
        if self.runtime.journal_load >= 1:
            self._checkpoint_wanted.set()
        return combined(outcomes)

    async def _warm_up(self, batch: Batch) -> None:
        """Give a kind's first events to a spare engine, so that a thread does the compiling."""
        codes, kinds = batch.codes("kind")
        for code, kind in enumerate(kinds):
            if kind not in self._warmed_up and (chosen := codes == code).any():
                self._warmed_up.add(kind)
                events = batch.filter(chosen).slice(0, WARM_UP_EVENTS)
                with self.stall_detector.suspended():
                    await asyncio.to_thread(Engine(self.runtime.settings).apply, events)

    async def _labelled(self, batch: Batch) -> Batch:
        if not batch.has_post_texts:
            return self._label(batch)
        pieces = []
        for piece in batch.pieces(POSTS_A_STEP):
            async with self._scoring_lock:
                pieces.append(await asyncio.to_thread(self._label, piece))
            self.stall_detector.note_progress()
        return Batch.concat(pieces)

    async def _checkpoint(self) -> None:
        runtime = self.runtime
        try:
            async with self._engine_lock:
                if self._failure:
                    return
                # The rest of a replay needs every key that it had the first time.
                if self._recovered:
                    runtime.expire(idle_cutoff(self._settings.expire_after_days))
                checkpoint = runtime.freeze()
            if checkpoint:
                await asyncio.to_thread(runtime.write_snapshot, checkpoint)
                async with self._engine_lock:
                    await asyncio.to_thread(runtime.trim_journal, checkpoint)
        except StorageError as error:
            self._note_fault(
                "checkpoint", error, "no checkpoint for now, and the journal keeps all"
            )
        else:
            self._note_fault("checkpoint", None, "checkpoints are written again")

    def _note_fault(self, task: str, error: StorageError | None, meaning: str) -> None:
        """Log a fault when it begins and when it ends, and not at each retry."""
        self._tasks.note(f"write the {task}", error, log_after=None)
        if error:
            if task not in self._faults:
                logger.warning("%s; %s", error, meaning)
            self._faults[task] = str(error)
        elif self._faults.pop(task, None):
            logger.info(meaning)
