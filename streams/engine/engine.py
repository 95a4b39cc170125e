"""The engine hands each event to the monitor of its kind. Both runtimes drive it."""

from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow.compute as pc

from crowdshift.jit.decorators import Flags, Integers
from crowdshift.streams.engine.history import HISTORY_BYTES, History
from crowdshift.streams.engine.keyed_monitor import KeyedMonitor
from crowdshift.streams.engine.source_marks import SourceMarks
from crowdshift.streams.errors import Rejection, quote
from crowdshift.streams.events.alarms import Alarm
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.keys.directory import ABSENT, TOO_MANY_KEYS, Directory
from crowdshift.streams.limits import Limits
from crowdshift.streams.monitors import MONITORS
from crowdshift.streams.monitors.base import Arrivals, Monitor
from crowdshift.streams.monitors.charts import Tally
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
    alarms: list[Alarm] = field(default_factory=list)
    """In the order of the events that raised them."""
    raised_at: list[int] = field(default_factory=list)
    """Likewise the index of each alarm's event."""

    def reject(self, batch: Batch, index: int, reason: str, message: str) -> None:
        self.rejections.append(Rejection(reason, message, batch.place(index)))
        self.rejected_at.append(index)


class Engine:
    """All the state of one stream of events: a process's in `scan`, a partition's in a worker."""

    def __init__(self, settings: EngineSettings, history_bytes: int = HISTORY_BYTES) -> None:
        """`history_bytes` is the most that each monitor may spend on its keys' past."""
        self.directory = Directory()
        self.monitors = {
            name: KeyedMonitor(
                MONITORS[name](settings.tuning, options), self.directory, history_bytes
            )
            for name, options in settings.monitors.items()
        }
        self._followers = [name for name, k in self.monitors.items() if k.monitor.follows_others]
        self.sources = SourceMarks()
        self.recent_alarms: deque[Alarm] = deque(maxlen=RECENT_ALARMS)

    def apply(self, batch: Batch, now: float = 0.0, limits: Limits | None = None) -> Outcome:
        """Apply events in order. `now` is the wall clock, which only expiry and metrics read."""
        outcome = Outcome()
        if not len(batch):
            return outcome
        shares, accepted = self._share_out(batch, outcome)
        numbers, late = self.directory.admit(batch.column("key"), batch.times, accepted, limits)
        if limits and numbers.min() < ABSENT:
            _reject_past_limits(batch, numbers, limits, outcome)
            accepted = numbers >= 0
            shares = {name: own & accepted for name, own in shares.items()}

        alarms: list[tuple[int, Alarm]] = []
        tallied: list[tuple[History, Arrivals, Tally, Integers]] = []
        # A monitor that follows the others comes after them, and is spared their duplicates.
        for name in [*(name for name in shares if name not in self._followers), *self._followers]:
            own = shares.get(name)
            chosen = accepted if own is None or name in self._followers else own
            places = chosen.nonzero()[0]
            if not len(places):
                continue
            events = _as_followed(batch, own) if name in self._followers else batch
            keyed, whole = self.monitors[name], len(places) == len(batch)
            share = (events, numbers) if whole else (events.take(places), numbers[places])
            fresh, raised, arrivals = keyed.apply(*share, now)
            if keyed.history and arrivals and arrivals.tallies:
                tallied.append((keyed.history, arrivals, arrivals.tallies[0], places[fresh]))
            alarms += [(int(places[index]), alarm) for index, alarm in raised.items()]
            if len(fresh) < len(places):
                outcome.duplicates += len(places) - len(fresh)
                accepted[np.delete(places, fresh)] = False
            if own is not None and (applied := int(np.count_nonzero(own & accepted))):
                outcome.applied[name] = applied
        outcome.late = int(np.count_nonzero(late & accepted))
        for index, alarm in sorted(alarms, key=lambda pair: pair[0]):
            outcome.alarms.append(alarm)
            outcome.raised_at.append(index)
        self.recent_alarms.extend(outcome.alarms)
        # Last, since a follower's past is read from the others', which must be fine at its alarms.
        for history, arrivals, tally, places in tallied:
            alarmed = np.zeros(len(batch), np.bool_)
            alarmed[outcome.raised_at] = True
            history.add(arrivals, tally, alarmed[places], now)
        if outcome.rejections:
            order = np.argsort(outcome.rejected_at).tolist()
            outcome.rejections = [outcome.rejections[place] for place in order]
            outcome.rejected_at.sort()
        return outcome

    def _share_out(self, batch: Batch, outcome: Outcome) -> tuple[dict[str, Flags], Flags]:
        """The events that each monitor accepts as its own, and those that any does."""
        codes, kinds = batch.codes("kind")
        shares, unclaimed = {}, set(kinds)
        accepted = np.zeros(len(batch), np.bool_)
        for name, keyed in self.monitors.items():
            if not unclaimed.isdisjoint(keyed.monitor.kinds):
                unclaimed.difference_update(keyed.monitor.kinds)
                own = np.array([kind in keyed.monitor.kinds for kind in kinds]).take(codes)
                screened(keyed.monitor, batch, own, outcome)
                shares[name] = own
                accepted |= own
        if unclaimed:
            for index in np.flatnonzero(np.array([k in unclaimed for k in kinds])[codes]).tolist():
                message = f"no monitor takes events of kind {quote(kinds[codes[index]])}"
                outcome.reject(batch, index, "bad_kind", message)
        return shares, accepted

    def state(self, monitor: str, key: str) -> dict[str, Any] | None:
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
        outcome.reject(batch, int(places[refusal.index]), refusal.reason, refusal.message)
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


def _reject_past_limits(batch: Batch, numbers: Integers, limits: Limits, outcome: Outcome) -> None:
    places = np.flatnonzero(numbers < ABSENT)
    keys, times = batch.column("key").take(places).to_pylist(), batch.times
    for index, key in zip(places.tolist(), keys, strict=True):
        if numbers[index] == TOO_MANY_KEYS:
            message = f"key: {quote(key)} is new, and there is no room for more; raise --max-keys"
            outcome.reject(batch, index, "too_many_keys", message)
        else:
            message = (
                f"time: {format_time(times[index])} is over {limits.longest_lead / DAY:g} days "
                f"past both the clock and the latest event of {quote(key)}; "
                "if it is right, raise --future-days"
            )
            outcome.reject(batch, index, "future_time", message)
