"""Applies one packed record to an engine, and writes a dead letter for whatever is refused."""

import json
import time
from dataclasses import replace

import numpy as np

from streams.batch import Batch
from streams.engine import Engine, Outcome
from streams.envelope import DamagedError
from streams.errors import Rejection, logger, quote
from streams.kafka.context import Context
from streams.kafka.dead_letters import Place
from streams.packed import Packed, unpack
from streams.settings import EngineSettings


class RestoreNeededError(Exception):
    """An event broke a monitor. Applied again to restored state, the record leaves it out."""


class Applier:
    def __init__(self, partition: int, context: Context) -> None:
        self._partition, self._context = partition, context
        self._poisoned: dict[int, dict[int, Rejection]] = {}
        """By offset, and by the event's place among those of the record that are new."""

    def apply(self, engine: Engine, offset: int, record: bytes, timestamp: float) -> Outcome:
        context = self._context
        place = Place(context.kafka.packed_topic, self._partition, offset)
        try:
            packed = unpack(record)
        except DamagedError as error:
            rejection = Rejection("malformed", str(error), str(place))
            context.dead_letter(rejection, place, record)
            return Outcome(rejections=[rejection])
        now = time.time()
        events = unseen = packed.filter(packed.admit(engine.sources, now))
        if poisoned := self._poisoned.get(offset, {}):
            events = unseen.filter(~np.isin(np.arange(len(unseen.batch)), list(poisoned)))
        # The record's own time, not this worker's, so that a replay refuses the same events.
        limits = context.server.limits(timestamp, context.topics.packed.partitions)
        try:
            outcome = engine.apply(events.batch, now, limits)
        except Exception as error:
            if isinstance(error, MemoryError) or poisoned:
                raise
            self._poisoned[offset] = find_poison(events.batch, context.engine_settings)
            if not self._poisoned[offset]:
                raise
            logger.exception("%s: an event broke a monitor, and is left out", place)
            raise RestoreNeededError from error
        outcome.duplicates += len(packed.batch) - len(unseen.batch)
        refused = dict(zip(outcome.rejected_at, outcome.rejections, strict=True))
        outcome.rejections = self._bury(events, refused, place) + self._bury(
            unseen, poisoned, place
        )
        return outcome

    def _bury(self, events: Packed, refused: dict[int, Rejection], place: Place) -> list[Rejection]:
        """Write the dead letters, and return the rejections with their places."""
        if not refused:
            return []
        placed = []
        contents = events.batch.take(np.array(list(refused))).events()
        for (index, rejection), event in zip(refused.items(), contents, strict=True):
            if events.partitions is not None:
                place = Place(
                    events.topic, int(events.partitions[index]), int(events.sequence[index])
                )
            self._context.dead_letter(rejection, place, json.dumps(event).encode())
            placed.append(replace(rejection, place=str(place)))
        return placed


def find_poison(batch: Batch, settings: EngineSettings, first: int = 0) -> dict[int, Rejection]:
    """The events that break a new engine, each on its own, by index.

    A failure that needs some state is not guessed at: stopping loses less than skipping would.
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
