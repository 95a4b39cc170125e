"""Applies packed records to an engine, and writes a dead letter for whatever is refused."""

import json
import time
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from crowdshift.streams.engine.engine import Engine, Outcome
from crowdshift.streams.engine.silences import ClockEntry
from crowdshift.streams.errors import Rejection, logger, quote
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.kafka.context import WorkerContext
from crowdshift.streams.kafka.dead_letters import RecordLocation
from crowdshift.streams.kafka.packed import Packed
from crowdshift.streams.limits import Limits
from crowdshift.streams.settings import EngineSettings
from crowdshift.streams.storage.envelope import DamagedError

SOURCE = "kafka"
"""To the silence check, the source of all events whose record names no feed."""


class ReceivedRecord(NamedTuple):
    """A packed record as Kafka delivered it, with its timestamp in seconds."""

    offset: int
    record: bytes
    timestamp: float


class RestoreNeededError(Exception):
    """An event broke a monitor. Applied again to restored state, the record leaves it out."""


@dataclass(frozen=True)
class _Unpacked:
    place: RecordLocation
    events: Packed
    limits: Limits

    @property
    def has_future_times(self) -> bool:
        """Whether it matters which clock its events are held against."""
        horizon = self.limits.clock + self.limits.longest_lead
        return bool((self.events.batch.times > horizon).any())


def _source_of(opened: _Unpacked | ClockEntry) -> str | None:
    return None if isinstance(opened, ClockEntry) else opened.events.feed or SOURCE


class RecordApplier:
    """Applies one partition's records to an engine, and remembers the events that broke it."""

    def __init__(self, partition: int, context: WorkerContext) -> None:
        self._partition, self._context = partition, context
        self._poisoned: dict[int, dict[int, Rejection]] = {}
        """By offset, and by the event's place among those of the record that are new."""

    def apply(self, engine: Engine, received: Sequence[ReceivedRecord]) -> list[Outcome]:
        """Apply records, and return the outcomes. Raises `RestoreNeededError` if a monitor fails.

        They go in one batch where that changes nothing, since each batch has a cost of its own.
        """
        outcomes = [left_out := Outcome()]
        for _, run in groupby(list(self._open(engine, received, left_out)), _source_of):
            opened = []
            for each in run:
                if isinstance(each, ClockEntry):
                    outcomes.append(engine.apply_clock(each, time.time()))
                else:
                    opened.append(each)
            together = opened and not any(each.has_future_times for each in opened)
            groups = [opened] if together else [[each] for each in opened]
            outcomes += (self._apply(engine, group) for group in groups)
        return outcomes

    def _open(
        self, engine: Engine, received: Sequence[ReceivedRecord], left_out: Outcome
    ) -> Iterator[_Unpacked | ClockEntry]:
        context = self._context
        for offset, record, timestamp in received:
            place = RecordLocation(context.kafka.packed_topic, self._partition, offset)
            try:
                packed = context.own_records.unpack(record)
            except DamagedError as error:
                left_out.rejections.append(Rejection("malformed", str(error), str(place)))
                context.dead_letter(left_out.rejections[-1], place, record)
                continue
            if isinstance(packed, ClockEntry):
                yield packed
                continue
            events = packed.filter(packed.admit(engine.sources, time.time()))
            left_out.duplicates += len(packed.batch) - len(events.batch)
            if poisoned := self._poisoned.get(offset):
                left_out.rejections += self._dead_letter(events, poisoned, place)
                events = events.filter(~np.isin(np.arange(len(events.batch)), list(poisoned)))
            # The record's own time, not this worker's, so that a replay refuses the same events.
            limits = context.server.limits(timestamp, context.topics.packed.partitions)
            yield _Unpacked(place, events, limits)

    def _apply(self, engine: Engine, group: list[_Unpacked]) -> Outcome:
        batches = [each.events.batch for each in group]
        limits = max((each.limits for each in group), key=lambda limits: limits.clock)
        try:
            whole = batches[0] if len(batches) == 1 else Batch.concat(batches)
            outcome = engine.apply(whole, time.time(), limits, _source_of(group[0]))
        except Exception as error:
            if isinstance(error, MemoryError) or not self._found_poison(group):
                raise
            logger.exception("%s: an event broke a monitor, and is left out", group[0].place)
            raise RestoreNeededError from error
        starts = np.cumsum([0, *map(len, batches)]).tolist()
        refused: list[dict[int, Rejection]] = [{} for _ in group]
        for index, rejection in zip(outcome.rejected_at, outcome.rejections, strict=True):
            owner = bisect_right(starts, index) - 1
            refused[owner][index - starts[owner]] = rejection
        outcome.rejections = [
            rejection
            for each, own in zip(group, refused, strict=True)
            for rejection in self._dead_letter(each.events, own, each.place)
        ]
        return outcome

    def _found_poison(self, group: list[_Unpacked]) -> bool:
        known = len(self._poisoned)
        for each in group:
            if each.place.offset not in self._poisoned and (
                poison := find_poison(each.events.batch, self._context.engine_settings)
            ):
                self._poisoned[each.place.offset] = poison
        return len(self._poisoned) > known

    def _dead_letter(
        self, events: Packed, refused: dict[int, Rejection], place: RecordLocation
    ) -> list[Rejection]:
        """Write the dead letters, and return the rejections with their places."""
        if not refused:
            return []
        placed = []
        contents = events.batch.take(np.array(list(refused))).events()
        for (index, rejection), event in zip(refused.items(), contents, strict=True):
            number, content = int(events.sequence[index]), json.dumps(event).encode()
            if events.partitions is None:
                self._context.dead_letter(rejection, place, content, number)
            else:
                place = RecordLocation(events.topic, int(events.partitions[index]), number)
                self._context.dead_letter(rejection, place, content)
            placed.append(replace(rejection, place=str(place)))
        return placed


def find_poison(batch: Batch, settings: EngineSettings, first: int = 0) -> dict[int, Rejection]:
    """Find by bisection the events that break a new engine, each on its own.

    The result is by index, counted from `first`. A failure that needs some state is not guessed at:
    stopping loses less than skipping would.
    """
    try:
        Engine(settings).apply(batch)
    except MemoryError:
        raise
    except Exception as error:
        if len(batch) == 1:
            return {first: Rejection("failed", f"a monitor failed on it: {quote(error)}")}
        half = len(batch) // 2
        earlier = find_poison(batch.slice(0, half), settings, first) if half else {}
        return earlier | find_poison(batch.slice(half, len(batch)), settings, first + half)
    return {}
