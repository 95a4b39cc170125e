"""Runs a live runtime on an event loop, which it never holds for long.

The engine is changed only on the loop and by whoever has the turn. Disks, compression, scoring and
compilation are left to threads.
"""

import asyncio
import time
from collections.abc import Callable, Coroutine, Iterator, Sequence
from contextlib import suppress
from typing import Any, TypeVar

from prometheus_client import Metric
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from crowdshift.streams.engine.engine import Engine, Outcome
from crowdshift.streams.engine.snapshot import CHECKPOINT_SHARE
from crowdshift.streams.errors import ServiceError, logger
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.local.live import LiveRuntime, StorageError, combined
from crowdshift.streams.local.state_folder import Entry
from crowdshift.streams.runtime.stall_detector import StallDetector
from crowdshift.streams.settings import WatchSettings

RETRY_SECONDS = 0.5
FULL_JOURNAL_LOAD = 2.0
POSTS_A_STEP = 2_048
REHEARSED_EVENTS = 2_000

Result = TypeVar("Result")


class UnavailableError(ServiceError):
    """The service is recovering, stopping or too busy. Nothing was taken."""


class LiveService(Collector):
    def __init__(
        self, runtime: LiveRuntime, settings: WatchSettings, label: Callable[[Batch], Batch]
    ) -> None:
        """Give it a runtime that has not recovered yet."""
        self.runtime, self.progress = runtime, StallDetector()
        self._settings, self._label = settings, label
        self._turn, self._scoring = asyncio.Lock(), asyncio.Lock()
        self._wake = asyncio.Event()
        self._recovered = self._stopping = False
        self._failure: Exception | None = None
        self._faults: dict[str, str] = {}
        self._held_sources: set[str] = set()
        self._rehearsed: set[str] = set()

    def health(self) -> str | None:
        fault = self.progress.fault()
        return fault and "; ".join([fault, *set(self._faults.values())])

    def readiness(self) -> str | None:
        return "stopping" if self._stopping else None if self._recovered else "recovering state"

    def collect(self) -> Iterator[Metric]:
        meaning, age = "Age of the oldest unsaved state.", self.runtime.checkpoint_age
        yield GaugeMetricFamily("crowdshift_checkpoint_age_seconds", meaning, age)

    async def recover(self) -> None:
        entries = self.runtime.restore()

        async def replay_next() -> bool:
            try:
                if entry := await asyncio.to_thread(next, entries, None):
                    await self._apply(entry)
            except Exception as error:
                self._failure = error
                raise
            return entry is not None

        while await _uninterrupted(replay_next()):
            pass
        self._recovered = True

    async def accept(self, batch: Batch, source: str = "", cursor: Any = None) -> Outcome:
        """Apply events once they are safe. On `ServiceError` none was kept or applied."""
        with self.progress.awaited():
            return await self._accept(await self._labelled(batch), source, cursor)

    async def accept_patiently(self, batch: Batch, source: str, cursor: Any) -> None:
        """Wait for as long as the disk is full."""
        with self.progress.awaited():
            batch = await self._labelled(batch)
            while True:
                with suppress(StorageError):
                    await self._accept(batch, source, cursor)
                    return
                self._held_sources.add(source)
                await asyncio.sleep(RETRY_SECONDS)

    async def keep_saving(self) -> None:
        """Runs until cancelled, or raises what has made the state unfit to go on with."""
        took = 0.0
        while True:
            with suppress(TimeoutError):
                pause = max(self._settings.checkpoint_seconds, took / CHECKPOINT_SHARE)
                async with asyncio.timeout(pause):
                    await self._wake.wait()
            if self._failure:
                raise self._failure
            started = time.monotonic()
            await _uninterrupted(self._checkpoint())
            took = time.monotonic() - started
            if "checkpoint" in self._faults:
                await asyncio.sleep(max(RETRY_SECONDS, took))
            if self.runtime.journal_load < 1 and not self._failure:
                self._wake.clear()

    async def stop(self, tasks: Sequence[asyncio.Task[None]] = ()) -> None:
        """Cancel the tasks that use the service, finish the entry in hand, and save."""

        async def wind_down() -> None:
            await asyncio.gather(*tasks, return_exceptions=True)
            await self._checkpoint()

        self._stopping = True
        for task in tasks:
            task.cancel()
        await _uninterrupted(wind_down())

    async def _accept(self, batch: Batch, source: str, cursor: Any) -> Outcome:
        try:
            while True:
                async with self._turn:
                    if fault := self.readiness():
                        raise UnavailableError(fault)
                    if self.runtime.journal_load < FULL_JOURNAL_LOAD:
                        outcome = await _uninterrupted(self._commit(batch, source, cursor))
                        break
                self._wake.set()
                if fault := self._faults.get("checkpoint"):
                    raise StorageError(fault)
                await asyncio.sleep(0.02)
        except StorageError as error:
            self._note("journal", error, "sources wait and posts are refused until there is room")
            raise
        # A small entry may fit where a large one does not.
        self._held_sources.discard(source)
        if not self._held_sources:
            self._note("journal", None, "events are taken again")
        return outcome

    async def _commit(self, batch: Batch, source: str, cursor: Any) -> Outcome:
        runtime, now = self.runtime, time.time()
        runtime.print_alarms()
        limits = self._settings.limits(now)
        entry = await asyncio.to_thread(runtime.write_entry, batch, source, cursor, now, limits)
        try:
            return await self._apply(entry)
        except Exception as error:
            if runtime.durable or isinstance(error, BrokenPipeError):
                # The disk has the sound state, and only a restart brings it back.
                self._failure, self._stopping = error, True
                self._wake.set()
                runtime.withdraw_entry()
            raise

    async def _apply(self, entry: Entry) -> Outcome:
        await self._rehearse(entry.batch)
        outcomes = []
        for outcome in self.runtime.apply(entry):
            outcomes.append(outcome)
            self.progress.made()
            await asyncio.sleep(0)
        self.progress.made()
        if self.runtime.journal_load >= 1:
            self._wake.set()
        return combined(outcomes)

    async def _rehearse(self, batch: Batch) -> None:
        """Give a kind's first events to a spare engine, so that a thread does the compiling."""
        codes, kinds = batch.codes("kind")
        for code, kind in enumerate(kinds):
            if kind not in self._rehearsed and (chosen := codes == code).any():
                self._rehearsed.add(kind)
                events = batch.filter(chosen).slice(0, REHEARSED_EVENTS)
                with self.progress.excused():
                    await asyncio.to_thread(Engine(self.runtime.settings).apply, events)

    async def _labelled(self, batch: Batch) -> Batch:
        if not batch.has("text"):
            return batch
        pieces = []
        for piece in batch.pieces(POSTS_A_STEP):
            async with self._scoring:
                pieces.append(await asyncio.to_thread(self._label, piece))
            self.progress.made()
        return Batch.concat(pieces)

    async def _checkpoint(self) -> None:
        runtime = self.runtime
        try:
            async with self._turn:
                if self._failure:
                    return
                # The rest of a replay needs every key that it had the first time.
                if self._recovered:
                    runtime.expire(time.time() - self._settings.expire_after_days * 86_400)
                checkpoint = runtime.freeze()
            if checkpoint:
                await asyncio.to_thread(runtime.write_snapshot, checkpoint)
                async with self._turn:
                    await asyncio.to_thread(runtime.trim_journal, checkpoint)
        except StorageError as error:
            self._note("checkpoint", error, "no checkpoint for now, and the journal keeps all")
        else:
            self._note("checkpoint", None, "checkpoints are written again")

    def _note(self, task: str, error: StorageError | None, meaning: str) -> None:
        """Log a fault when it begins and when it ends, and not at each retry."""
        if error:
            if task not in self._faults:
                logger.warning("%s; %s", error, meaning)
            self._faults[task] = str(error)
        elif self._faults.pop(task, None):
            logger.info(meaning)


async def _uninterrupted(work: Coroutine[Any, Any, Result]) -> Result:
    """Put off a cancellation until the work is done."""
    task = asyncio.create_task(work)
    cancelled = False
    while not task.done():
        try:
            await asyncio.wait([task])
        except asyncio.CancelledError:
            cancelled = True
    if cancelled and (task.exception() is None or isinstance(task.exception(), StorageError)):
        raise asyncio.CancelledError
    return task.result()
