"""The engine hands each event to the monitor of its kind. Both runtimes drive it."""

from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from estimators.compiled import Flags, Integers
from streams.alarms import Alarm
from streams.batch import Batch
from streams.errors import Rejection, quote
from streams.keyed_monitor import KeyedMonitor
from streams.monitors import MONITORS
from streams.monitors.base import Monitor
from streams.settings import EngineSettings

RECENT_ALARMS = 1_000
RECENT_SOURCES = 1_000


@dataclass
class Outcome:
    """What became of a batch. Each event was applied, rejected or a duplicate."""

    applied: Counter[str] = field(default_factory=Counter)
    """Events by monitor."""
    rejections: list[Rejection] = field(default_factory=list)
    duplicates: int = 0
    alarms: list[Alarm] = field(default_factory=list)
    """In the order of the events that raised them."""


@dataclass
class SourceMark:
    """How far a numbered source has been applied, and when it was last heard from."""

    sequence: int
    touched_at: float


class Engine:
    """All the state of one stream of events: a process's in `scan`, a partition's in a worker."""

    def __init__(self, settings: EngineSettings) -> None:
        self.monitors = {
            name: KeyedMonitor(MONITORS[name](settings.tuning, options))
            for name, options in settings.monitors.items()
        }
        self.sources: dict[str, SourceMark] = {}
        self.recent_alarms: deque[Alarm] = deque(maxlen=RECENT_ALARMS)

    def apply(self, batch: Batch, now: float = 0.0) -> Outcome:
        """Apply events in order. `now` is the wall clock, which only expiry and metrics read."""
        outcome = Outcome()
        alarms: dict[int, Alarm] = {}
        codes, kinds = batch.codes("kind")
        unclaimed = np.ones(len(batch), np.bool_)
        for name, keyed in self.monitors.items():
            if set(kinds).isdisjoint(keyed.monitor.kinds):
                continue
            chosen = np.array([kind in keyed.monitor.kinds for kind in kinds])[codes]
            unclaimed &= ~chosen
            events = screened(keyed.monitor, batch, chosen, outcome.rejections)
            if len(events):
                applied, raised = keyed.apply(events, now)
                outcome.applied[name] += len(applied)
                outcome.duplicates += len(events) - len(applied)
                places = np.flatnonzero(chosen)
                alarms.update((int(places[index]), alarm) for index, alarm in raised.items())
        for index in np.flatnonzero(unclaimed).tolist():
            message = f"no monitor takes events of kind {quote(kinds[codes[index]])}"
            outcome.rejections.append(Rejection("bad_kind", message, batch.place(index)))
        outcome.alarms = [alarms[index] for index in sorted(alarms)]
        self.recent_alarms.extend(outcome.alarms)
        return outcome

    def apply_once(self, batch: Batch, source: str, sequence: Integers, now: float) -> Outcome:
        """Apply those of a source's events that are numbered above any that it sent before."""
        mark = self.sources.pop(source, SourceMark(-1, now))
        unseen = batch.filter(sequence > mark.sequence)
        outcome = self.apply(unseen, now)
        outcome.duplicates += len(batch) - len(unseen)
        self.sources[source] = SourceMark(int(sequence.max(initial=mark.sequence)), now)
        if len(self.sources) > RECENT_SOURCES:
            del self.sources[next(iter(self.sources))]
        return outcome

    def state(self, monitor: str, key: str) -> dict[str, Any] | None:
        keyed = self.monitors.get(monitor)
        return keyed.state(key) if keyed and key in keyed.keys.rows else None

    def states(self) -> Iterator[dict[str, Any]]:
        for keyed in self.monitors.values():
            yield from map(keyed.state, sorted(keyed.keys.rows))

    def distinct_keys(self) -> int:
        return len(set().union(*(keyed.keys.rows for keyed in self.monitors.values())))

    def expire(self, touched_before: float) -> int:
        """Forget idle keys and sources, and return the number of keys."""
        self.sources = {
            name: mark for name, mark in self.sources.items() if mark.touched_at >= touched_before
        }
        return sum(keyed.expire(touched_before) for keyed in self.monitors.values())


def screened(monitor: Monitor, batch: Batch, chosen: Flags, rejections: list[Rejection]) -> Batch:
    """The chosen events that a monitor accepts. The others are unflagged, and their cause noted."""
    events = batch.filter(chosen)
    refusals = monitor.screen(events) if len(events) else []
    if not refusals:
        return events
    places = np.flatnonzero(chosen)
    for refusal in sorted(refusals, key=lambda refusal: refusal.index):
        chosen[places[refusal.index]] = False
        rejections.append(Rejection(refusal.reason, refusal.message, events.place(refusal.index)))
    return batch.filter(chosen)
