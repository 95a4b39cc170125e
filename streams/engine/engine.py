"""The engine hands each event to the monitor of its kind. Every runtime drives it.

An index here is always an event's position in the batch, and a key number is a key's in the
directory. A monitor's rows, and positions among its own events, stay inside `KeyedMonitor`.
"""

from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow.compute as pc

from crowdshift.jit.decorators import Flags
from crowdshift.streams.engine.history import HISTORY_BYTES
from crowdshift.streams.engine.keyed_monitor import ID_COLUMNS, KeyedMonitor, MonitorResult
from crowdshift.streams.engine.outcome import Outcome as Outcome
from crowdshift.streams.engine.reports import LatestReports, SourceReport
from crowdshift.streams.engine.routing import Routing, route
from crowdshift.streams.engine.ruled_monitor import Ruling
from crowdshift.streams.engine.silences import ClockEntry
from crowdshift.streams.engine.source_marks import SourceMarks
from crowdshift.streams.events.alarms import Alarm
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.incidents.intake import Applied
from crowdshift.streams.incidents.tracker import IncidentTracker
from crowdshift.streams.keys.directory import Directory
from crowdshift.streams.limits import Limits
from crowdshift.streams.monitors import MONITORS
from crowdshift.streams.monitors.sentiment.posts import are_unscored
from crowdshift.streams.sensitivities import KeySensitivities
from crowdshift.streams.settings import EngineSettings

RECENT_ALARMS = 1_000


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
        self.reports = LatestReports()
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
        routing = route(batch, self.monitors, self.directory, limits, outcome)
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
        outages = self.reports.add(entry) if isinstance(entry, SourceReport) else entry.outages
        for name, keyed in self.monitors.items():
            if keyed.silences:
                for outage in outages:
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

    def _run_monitor(
        self,
        name: str,
        batch: Batch,
        routing: Routing,
        now: float,
        source: str | None,
        outcome: Outcome,
    ) -> MonitorResult:
        """Give one monitor its events, count them, and withdraw its duplicates from `routing`."""
        own, follows = routing.owned.get(name), name in self._followers
        indices = (routing.accepted if follows else routing.owned[name]).nonzero()[0]
        if not len(indices):
            return MonitorResult(indices, {}, None)
        # Another kind's ids have been checked already, and are not a follower's.
        events = _with_own_ids(batch, own) if follows and own is not None else batch
        keyed, numbers = self.monitors[name], routing.key_numbers
        result = keyed.apply(events, numbers, indices, now, source, has_own=own is not None)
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


def _with_own_ids(batch: Batch, own: Flags) -> Batch:
    for name in filter(batch.has, ID_COLUMNS):
        batch = batch.with_column(name, pc.if_else(own, batch.column(name), None))
    return batch
