"""The engine hands each event to the monitor of its kind. Every runtime drives it.

An index here is always an event's position in the batch, and a key number is a key's in the
directory. A monitor's rows, and positions among its own events, stay inside `KeyedMonitor`.
"""

from collections import Counter, deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
import pyarrow.compute as pc

from crowdshift.jit.decorators import Flags, Integers
from crowdshift.streams.engine.history import HISTORY_BYTES
from crowdshift.streams.engine.keyed_monitor import KeyedMonitor, MonitorResult
from crowdshift.streams.engine.ruled_monitor import Ruling
from crowdshift.streams.engine.silences import ClockEntry
from crowdshift.streams.engine.source_marks import SourceMarks
from crowdshift.streams.errors import Rejection, quote
from crowdshift.streams.events.alarms import Alarm
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.incidents.intake import Applied
from crowdshift.streams.incidents.tracker import IncidentTracker
from crowdshift.streams.keys.directory import ABSENT, TOO_MANY_KEYS, Directory
from crowdshift.streams.limits import Limits
from crowdshift.streams.monitors import MONITORS
from crowdshift.streams.monitors.base import Monitor
from crowdshift.streams.monitors.sentiment.posts import are_unscored
from crowdshift.streams.sensitivities import KeySensitivities
from crowdshift.streams.settings import EngineSettings
from crowdshift.streams.times import DAY, format_time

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
    late: int = 0
    """Applied events that are dated before an earlier event of their key."""
    unscored: int = 0
    """Applied posts that the scorer gave no label."""
    alarms: list[Alarm] = field(default_factory=list)
    """In the order of the events that raised them."""
    raised_at: list[int] = field(default_factory=list)
    """Likewise the index of each alarm's event."""

    def reject(self, batch: Batch, index: int, reason: str, message: str) -> None:
        """Record the rejection of the event at `index` of the batch."""
        self.rejections.append(Rejection(reason, message, batch.place(index)))
        self.rejected_at.append(index)

    def add_alarms(self, results: Iterable[MonitorResult]) -> None:
        """Add the monitors' alarms by event, and for one event in the order of `results`."""
        raised = [pair for result in results for pair in result.alarms.items()]
        for index, alarm in sorted(raised, key=itemgetter(0)):
            self.alarms.append(alarm)
            self.raised_at.append(index)

    def sort_rejections(self) -> None:
        """Put the rejections in the order of their events."""
        if self.rejections:
            self.rejections = [self.rejections[at] for at in np.argsort(self.rejected_at).tolist()]
            self.rejected_at.sort()


class _Routing(NamedTuple):
    """Where the events of a batch go. Every array has an entry for each event."""

    owned: dict[str, Flags]
    """By monitor: the accepted events of its own kinds."""
    accepted: Flags
    """Neither rejected nor, so far, found to be a duplicate."""
    key_numbers: Integers
    """In the directory."""
    late: Flags


class Engine:
    """The monitors, with all the state of one stream of events: a process's or a partition's.

    `history_bytes` is the most that each monitor may spend on its keys' past, and `share` is
    its part of a service's room for incidents and their samples.
    """

    def __init__(
        self, settings: EngineSettings, history_bytes: int = HISTORY_BYTES, share: float = 1.0
    ) -> None:
        self.directory, self.rules = Directory(), settings.rules
        self._sensitivities = by_key = KeySensitivities(settings.rules, self.directory)
        self.monitors = {
            name: KeyedMonitor(
                MONITORS[name](settings.tuning, options),
                self.directory,
                history_bytes,
                Ruling(settings.tuning, options, by_key) if by_key else None,
            )
            for name, options in settings.monitors.items()
        }
        self._followers = [name for name, k in self.monitors.items() if k.monitor.follows_others]
        self.incidents = IncidentTracker(settings.tuning, self.directory, share, by_key)
        self.sources = SourceMarks()
        self.recent_alarms: deque[Alarm] = deque(maxlen=RECENT_ALARMS)

    def apply(
        self,
        batch: Batch,
        now: float = 0.0,
        limits: Limits | None = None,
        source: str | None = None,
    ) -> Outcome:
        """Apply events in order, and return what became of them.

        `now` is the wall clock, on which no outcome depends. Events past `limits` are rejected.
        A runtime that checks for silences names the events' `source`.
        """
        outcome = Outcome()
        if not len(batch):
            return outcome
        routing = self._route(batch, limits, outcome)
        # A monitor that follows the others comes after them, and is spared their duplicates.
        order = [name for name in routing.owned if name not in self._followers] + self._followers
        results = {
            name: self._run_monitor(name, batch, routing, now, source, outcome) for name in order
        }
        outcome.late = int(np.count_nonzero(routing.late & routing.accepted))
        if batch.has("unscored"):
            outcome.unscored = int(np.count_nonzero(are_unscored(batch) & routing.accepted))
        outcome.add_alarms(results.values())
        outcome.sort_rejections()
        self.recent_alarms.extend(outcome.alarms)
        shares = [
            Applied(self.monitors[name].monitor, applied, arrivals, alarms)
            for name, (applied, alarms, arrivals) in results.items()
            if arrivals
        ]
        self.incidents.apply(batch, routing.key_numbers, shares, now)
        # Last, since a follower's past is read from the others', which must be fine at its alarms.
        self._add_to_histories(results, len(batch), outcome.raised_at, now)
        return outcome

    def apply_clock(self, entry: ClockEntry, now: float = 0.0) -> Outcome:
        """Apply what the clock has decided. Applying an entry again changes nothing."""
        outcome = Outcome()
        for name, keyed in self.monitors.items():
            if keyed.silences:
                for outage in entry.outages:
                    keyed.silences.add_outage(outage)
                own = (silence for silence in entry.silences if silence.monitor == name)
                outcome.alarms += filter(
                    None, (keyed.raise_silence(s, entry.time, now) for s in own)
                )
        self.recent_alarms.extend(outcome.alarms)
        for alarm in outcome.alarms:
            keyed = self.monitors[alarm.monitor]
            self.incidents.apply_silence(alarm, keyed.monitor, keyed.keys.find(alarm.key), now)
        for keyed in self.monitors.values():
            if keyed.history:
                rows = np.array([keyed.keys.find(alarm.key) for alarm in outcome.alarms], np.int64)
                if len(rows := rows[rows >= 0]):
                    keyed.history.note_alarms(rows, now)
        return outcome

    def _route(self, batch: Batch, limits: Limits | None, outcome: Outcome) -> _Routing:
        """Find each event's monitor and key, and reject the events that can have none."""
        owned, accepted = self._screen(batch, outcome)
        key_numbers, late = self.directory.admit(batch.column("key"), batch.times, accepted, limits)
        if limits and key_numbers.min() < ABSENT:
            _reject_past_limits(batch, key_numbers, limits, outcome)
            accepted = key_numbers >= 0
            owned = {name: own & accepted for name, own in owned.items()}
        return _Routing(owned, accepted, key_numbers, late)

    def _screen(self, batch: Batch, outcome: Outcome) -> tuple[dict[str, Flags], Flags]:
        """The events that each monitor accepts as its own, and those that any does."""
        codes, kinds = batch.codes("kind")
        owned, unclaimed = {}, set(kinds)
        accepted = np.zeros(len(batch), np.bool_)
        for name, keyed in self.monitors.items():
            if not unclaimed.isdisjoint(keyed.monitor.kinds):
                unclaimed.difference_update(keyed.monitor.kinds)
                own = np.array([kind in keyed.monitor.kinds for kind in kinds]).take(codes)
                screened(keyed.monitor, batch, own, outcome)
                owned[name] = own
                accepted |= own
        if unclaimed:
            for index in np.flatnonzero(np.array([k in unclaimed for k in kinds])[codes]).tolist():
                message = f"no monitor takes events of kind {quote(kinds[codes[index]])}"
                outcome.reject(batch, index, "bad_kind", message)
        return owned, accepted

    def _run_monitor(
        self,
        name: str,
        batch: Batch,
        routing: _Routing,
        now: float,
        source: str | None,
        outcome: Outcome,
    ) -> MonitorResult:
        """Give one monitor its events, count them, and withdraw its duplicates from `routing`."""
        own, follows = routing.owned.get(name), name in self._followers
        indices = (routing.accepted if follows else routing.owned[name]).nonzero()[0]
        if not len(indices):
            return MonitorResult(indices, {}, None)
        events = _as_followed(batch, own) if follows else batch
        result = self.monitors[name].apply(events, routing.key_numbers, indices, now, source)
        if duplicates := len(indices) - len(result.applied):
            outcome.duplicates += duplicates
            routing.accepted[indices] = False
            routing.accepted[result.applied] = True
        if own is not None and (applied := int(np.count_nonzero(own & routing.accepted))):
            outcome.applied[name] = applied
        return result

    def _add_to_histories(
        self, results: dict[str, MonitorResult], events: int, raised_at: list[int], now: float
    ) -> None:
        for name, (applied, _, arrivals) in results.items():
            if (history := self.monitors[name].history) and arrivals and arrivals.tallies:
                alarmed = np.zeros(events, np.bool_)
                alarmed[raised_at] = True
                history.add(arrivals, arrivals.tallies[0], alarmed[applied], now)

    def state(self, monitor: str, key: str) -> dict[str, Any] | None:
        """A key's state line, or None if the monitor has not seen the key."""
        keyed = self.monitors.get(monitor)
        return keyed.state(key, row) if keyed and (row := keyed.keys.find(key)) >= 0 else None

    def states(self, monitor: str | None = None) -> Iterator[dict[str, Any]]:
        """The state lines of one monitor, or of each in turn."""
        for name, keyed in self.monitors.items():
            if monitor in (None, name):
                yield from keyed.states()

    def distinct_keys(self) -> int:
        return len(self.directory)

    def rows(self) -> int:
        """Keys, each counted once for every monitor that holds it."""
        return sum(len(keyed.keys) for keyed in self.monitors.values())

    def expire(self, touched_before: float, now: float = 0.0) -> int:
        """Forget the keys and sources that have been idle since a wall-clock time.

        Returns the number of keys that no monitor has now. Their open incidents end at `now`.
        """
        self.sources.expire(touched_before)
        before = self.distinct_keys()
        released = np.concatenate([k.expire(touched_before) for k in self.monitors.values()])
        if len(gone := np.unique(released[self.directory.entries["holders"][released] == 0])):
            self.incidents.drop(gone, now)
            self._sensitivities.drop(gone)
        return before - self.distinct_keys()


def screened(monitor: Monitor, batch: Batch, chosen: Flags, outcome: Outcome) -> Batch:
    """The events flagged in `chosen` that a monitor accepts.

    The others are unflagged in `chosen`, and recorded in `outcome` as rejections.
    """
    events = batch.filter(chosen)
    refusals = monitor.screen(events) if len(events) else []
    if not refusals:
        return events
    indices = np.flatnonzero(chosen)
    for refusal in sorted(refusals, key=lambda refusal: refusal.index):
        chosen[indices[refusal.index]] = False
        outcome.reject(batch, int(indices[refusal.index]), refusal.reason, refusal.message)
    return batch.filter(chosen)


def _as_followed(batch: Batch, own: Flags | None) -> Batch:
    """Another kind's ids have been checked already, and are not the follower's."""
    if not (batch.has("id") or batch.has("copy_id")):
        return batch
    if own is None:
        return Batch(batch.table.select(["kind", "time"]))
    for name in filter(batch.has, ("id", "copy_id")):
        batch = batch.with_column(name, pc.if_else(own, batch.column(name), None))
    return batch


def _reject_past_limits(
    batch: Batch, key_numbers: Integers, limits: Limits, outcome: Outcome
) -> None:
    indices = np.flatnonzero(key_numbers < ABSENT)
    keys, times = batch.column("key").take(indices).to_pylist(), batch.times
    for index, key in zip(indices.tolist(), keys, strict=True):
        if key_numbers[index] == TOO_MANY_KEYS:
            message = f"key: {quote(key)} is new, and there is no room for more; raise --max-keys"
            outcome.reject(batch, index, "too_many_keys", message)
        else:
            message = (
                f"time: {format_time(times[index])} is over {limits.longest_lead / DAY:g} days "
                f"past both the clock and the latest event of {quote(key)}; "
                "if it is right, raise --future-days"
            )
            outcome.reject(batch, index, "future_time", message)
