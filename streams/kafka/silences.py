"""Writes the clock's decisions to the packed topic, from which they are applied like events.

Two workers that both believe that they hold a partition may write the same silence. The second
finds it reported, and changes nothing.
"""

import asyncio
import math
import time
from collections.abc import Callable, Iterator, Mapping
from itertools import chain

from aiokafka.errors import KafkaError, MessageSizeTooLargeError

from crowdshift.streams.engine.reports import Heard, LatestReports
from crowdshift.streams.engine.silences import UNKNOWN_SOURCE, ClockEntry
from crowdshift.streams.errors import logger
from crowdshift.streams.kafka.applying import SOURCE
from crowdshift.streams.kafka.catching_up import POLL_SECONDS, CatchUp
from crowdshift.streams.kafka.context import WorkerContext
from crowdshift.streams.kafka.log import OutgoingRecord
from crowdshift.streams.kafka.packed import pack_clock_entry
from crowdshift.streams.kafka.partition import Partition
from crowdshift.streams.runtime.silence_check import SilenceCheck, check_seconds, watched
from crowdshift.streams.times import DAY, SECOND

LONGEST_WAIT_SECONDS = 30.0
"""A worker that takes longer to catch up starts again from the present ends of the topics."""
LONGEST_BEHIND_SECONDS = 900.0
"""A backlog is usual at a start, so only one that lasts this long is a failure of the check."""
UNHEARD_SECONDS = 120.0
"""A source that no producer has reported for so long is down. Reports come far more often."""
LONGEST_CATCHING_UP_SECONDS = 6 * 3_600.0
"""So is one that is still catching up after this, as when its producer crashes at every start."""
_TASK = "check for silences"


class SilenceWriter:
    """Checks a worker's partitions for silent keys, whenever it has caught up.

    `held` gives the partitions that the worker holds now.
    """

    def __init__(self, context: WorkerContext, held: Callable[[], Mapping[int, Partition]]) -> None:
        self._context, self._held = context, held
        self._checks: dict[Partition, SilenceCheck] = {}
        self._broker_was_away = False
        self._caught_up_at = time.monotonic()
        self._catch_up = CatchUp(context, held)

    async def run(self) -> None:
        """Check every few seconds, until cancelled."""
        health = self._context.health
        while True:
            await asyncio.sleep(check_seconds(self._context.server))
            try:
                if not self._note_outage() and (held := self._held()):
                    await self._check(dict(held))
                else:
                    self._caught_up_at, health.sources_up = time.monotonic(), {}
                is_behind = time.monotonic() - self._caught_up_at > LONGEST_BEHIND_SECONDS
                fault = TimeoutError("a topic has not been read to its end") if is_behind else None
                health.note_task(_TASK, fault, is_vital=False)
            except KafkaError as error:
                self._catch_up.forget_topics()
                # Only logged, since a restart would not give a user the rights that it lacks.
                health.note_task(_TASK, error, is_vital=False)

    def _note_outage(self) -> bool:
        away = self._context.health.outage is not None
        self._broker_was_away |= away
        return away

    async def _check(self, held: dict[int, Partition]) -> None:
        began, server = time.time(), self._context.server
        caught_up = asyncio.create_task(self._catch_up.wait(held))
        try:
            while not caught_up.done() and time.time() - began < LONGEST_WAIT_SECONDS:
                await asyncio.wait([caught_up], timeout=POLL_SECONDS)
                self._note_outage()
            if not (caught_up.done() and caught_up.result()):
                return
        finally:
            caught_up.cancel()
        self._caught_up_at = time.monotonic()
        self._checks = {
            partition: self._checks.get(partition) or SilenceCheck(server, {SOURCE: None})
            for partition in held.values()
        }
        for check in self._checks.values():
            # Kafka keeps what is sent while a worker is away, but not while it is away itself.
            check.hear(SOURCE, began, keeps_events=not self._broker_was_away)
        self._broker_was_away = False
        self._note_sources(held)
        for partition, check in self._checks.items():
            await self._write_entries(partition, check)

    def _note_sources(self, held: dict[int, Partition]) -> None:
        """Tell of the feeds that no producer reports, since a dead producer cannot."""
        health = self._context.health
        feeds = chain.from_iterable(map(_feeds, held.values()))
        ages = {feed: _quiet_seconds(feed, each) for feed, each in feeds if feed not in each.ended}
        # One whose producer was killed on purpose must not be a fault for ever.
        oldest = self._context.server.silence_days * DAY / SECOND
        are_up = {feed: age < UNHEARD_SECONDS for feed, age in ages.items() if age < oldest}
        for feed, is_up in are_up.items():
            if is_up and not health.sources_up.get(feed, True):
                logger.info("%s is heard again", feed)
            elif not is_up and health.sources_up.get(feed, True):
                logger.warning("%s is not heard: it fails, or its `produce` has stopped", feed)
        health.sources_up = are_up

    async def _write_entries(self, partition: Partition, check: SilenceCheck) -> None:
        if not (engine := partition.engine):
            return
        for feed, reports in _feeds(partition):
            heard = reports.heard.get(feed)
            check.hear_through(SOURCE, feed, heard if _age(heard) < UNHEARD_SECONDS else None)
        if outages := check.outage_entry(engine):
            await self._write(partition, outages)
            # No silence is judged until the next check, by which time this has been applied.
            check.note_outages_logged()
            return
        for entry in check.silence_entries(engine):
            if self._held().get(partition.number) is not partition:
                return
            await (self._write(partition, entry) if entry else asyncio.sleep(0))

    async def _write(self, partition: Partition, entry: ClockEntry) -> None:
        topic, record = self._context.kafka.packed_topic, pack_clock_entry(entry)
        try:
            await self._context.log.append_all(
                [OutgoingRecord(topic, partition.number, None, record)]
            )
        except MessageSizeTooLargeError:
            if not (half := len(entry.silences) // 2):
                raise
            await self._write(
                partition, entry.model_copy(update={"silences": entry.silences[:half]})
            )
            await self._write(
                partition, ClockEntry(time=entry.time, silences=entry.silences[half:])
            )


def _age(heard: Heard | None) -> float:
    return time.time() - heard.reported_at / SECOND if heard else math.inf


def _quiet_seconds(feed: str, reports: LatestReports) -> float:
    """How long ago a report last showed the feed to be well."""
    if feed not in reports.catching_up:
        return _age(reports.heard.get(feed))
    first, latest = (each / SECOND for each in reports.catching_up[feed])
    return time.time() - min(latest, first + LONGEST_CATCHING_UP_SECONDS)


def _feeds(partition: Partition) -> Iterator[tuple[str, LatestReports]]:
    """The stores' products and live feeds that a partition's keys came from."""
    if not (engine := partition.engine):
        return
    for _, silences in watched(engine):
        for source in silences.sources:
            if source not in (SOURCE, UNKNOWN_SOURCE):
                yield source, engine.reports
