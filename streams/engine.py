"""The engine hands each event to the monitor of its kind. Both runtimes drive it."""

from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow.compute as pc

from estimators.compiled import Flags, Integers
from streams.alarms import Alarm
from streams.batch import Batch
from streams.errors import Rejection, quote
from streams.keyed_monitor import KeyedMonitor
from streams.keys import Directory
from streams.limits import Limits
from streams.monitors import MONITORS
from streams.monitors.base import Monitor
from streams.settings import EngineSettings
from streams.source_marks import SourceMarks

RECENT_ALARMS = 1_000


@dataclass
class Outcome:
    """What became of a batch. Each event was applied, rejected or a duplicate."""

    applied: Counter[str] = field(default_factory=Counter)
    """Events by the monitor of their kind, so that each is counted once."""
    rejections: list[Rejection] = field(default_factory=list)
    rejected_at: list[int] = field(default_factory=list)
    """Of an engine's outcome: the index in the batch of each rejection's event."""
    duplicates: int = 0
    alarms: list[Alarm] = field(default_factory=list)
    """In the order of the events that raised them."""


class Engine:
    """All the state of one stream of events: a process's in `scan`, a partition's in a worker."""

    def __init__(self, settings: EngineSettings) -> None:
        self._directory = Directory()
        self.monitors = {
            name: KeyedMonitor(MONITORS[name](settings.tuning, options), self._directory)
            for name, options in settings.monitors.items()
        }
        self.sources = SourceMarks()
        self.recent_alarms: deque[Alarm] = deque(maxlen=RECENT_ALARMS)

    def apply(self, batch: Batch, now: float = 0.0, limits: Limits | None = None) -> Outcome:
        """Apply events in order. `now` is the wall clock, which only expiry and metrics read."""
        outcome = Outcome()
        alarms: list[tuple[int, Alarm]] = []
        codes, kinds = batch.codes("kind")
        unclaimed = np.ones(len(batch), np.bool_)
        # The directory's number for the key of each event that has been applied.
        applied = np.full(len(batch), -1)
        # A monitor that follows the others comes after them.
        for name, keyed in sorted(self.monitors.items(), key=lambda m: m[1].monitor.follows_others):
            own = np.zeros(len(batch), np.bool_)
            if not set(kinds).isdisjoint(keyed.monitor.kinds):
                own = np.array([kind in keyed.monitor.kinds for kind in kinds])[codes]
                unclaimed &= ~own
            elif not keyed.monitor.follows_others:
                continue
            events, places, numbers = self._gather(keyed.monitor, batch, own, applied, outcome)
            if len(events):
                fresh, raised = keyed.apply(events, numbers, now)
                outcome.duplicates += len(events) - len(fresh)
                alarms += [(int(places[index]), alarm) for index, alarm in raised.items()]
                if len(fresh) < len(events):
                    places, numbers = places[fresh], numbers[fresh]
                if own.any():
                    outcome.applied[name] += int(np.count_nonzero(own[places]))
                    applied[places] = numbers
        for index in np.flatnonzero(unclaimed).tolist():
            message = f"no monitor takes events of kind {quote(kinds[codes[index]])}"
            outcome.rejections.append(Rejection("bad_kind", message, batch.place(index)))
            outcome.rejected_at.append(index)
        outcome.alarms = [alarm for _, alarm in sorted(alarms, key=lambda pair: pair[0])]
        self.recent_alarms.extend(outcome.alarms)
        return outcome

    def _gather(
        self, monitor: Monitor, batch: Batch, own: Flags, applied: Integers, outcome: Outcome
    ) -> tuple[Batch, Integers, Integers]:
        """A monitor's events, their places in the batch, and the numbers of their keys."""
        if not own.any():
            chosen = (applied >= 0) & monitor.follows_others
            bare = Batch(batch.table.select(["kind", "time"]))
            return bare.filter(chosen), np.flatnonzero(chosen), applied[chosen]
        events = screened(monitor, batch, own, outcome)
        numbers = self._directory.assign(events.column("key"))
        if not monitor.follows_others:
            return events, np.flatnonzero(own), numbers
        merged = applied.copy()
        merged[own] = numbers
        if batch.has("id"):
            # Another kind's ids have been checked already, and are not this monitor's.
            batch = batch.with_column("id", pc.if_else(own, batch.column("id"), None))
        chosen = merged >= 0
        return batch.filter(chosen), np.flatnonzero(chosen), merged[chosen]

    def state(self, monitor: str, key: str) -> dict[str, Any] | None:
        keyed = self.monitors.get(monitor)
        return keyed.state(key) if keyed and key in keyed.keys.rows else None

    def states(self, monitor: str | None = None) -> Iterator[dict[str, Any]]:
        """The state lines of one monitor, or of each in turn."""
        for name, keyed in self.monitors.items():
            if monitor in (None, name):
                yield from map(keyed.state, sorted(keyed.keys.rows))

    def distinct_keys(self) -> int:
        return len(self._directory.numbers)

    def expire(self, touched_before: float) -> int:
        """Forget idle keys and sources, and return the number of keys that no monitor has now."""
        self.sources.expire(touched_before)
        before = self.distinct_keys()
        for keyed in self.monitors.values():
            keyed.expire(touched_before)
        return before - self.distinct_keys()


def screened(monitor: Monitor, batch: Batch, chosen: Flags, outcome: Outcome) -> Batch:
    """The chosen events that a monitor accepts. The others are unflagged, and their cause noted."""
    events = batch.filter(chosen)
    refusals = monitor.screen(events) if len(events) else []
    if not refusals:
        return events
    places = np.flatnonzero(chosen)
    for refusal in sorted(refusals, key=lambda refusal: refusal.index):
        chosen[places[refusal.index]] = False
        place = events.place(refusal.index)
        outcome.rejections.append(Rejection(refusal.reason, refusal.message, place))
        outcome.rejected_at.append(int(places[refusal.index]))
    return batch.filter(chosen)
