"""A monitor with its keys: turns named events into rows, and findings into alarms."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from crowdshift.jit.decorators import Flags, Hashes, Integers
from crowdshift.streams.engine.history import History
from crowdshift.streams.engine.ruled_monitor import RuledMonitor, Ruling
from crowdshift.streams.engine.silences import KeySilences, Silence
from crowdshift.streams.events.alarms import BY_THE_CLOCK, Alarm
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.keys.directory import Directory
from crowdshift.streams.keys.hashing import hash_texts
from crowdshift.streams.keys.recent_ids import RecentIds, versions_of
from crowdshift.streams.keys.table import KeyTable
from crowdshift.streams.monitors.base import Arrivals, Finding, Monitor
from crowdshift.streams.times import DAY, format_time, to_datetime

KEYS_A_TABLE = 8_192
"""State is saved this many keys at a time, so that saving needs little extra memory."""

ID_COLUMNS = ("id", "copy_id")
EDITABLE_KINDS = ("rating", "sentiment")
"""Opinions: the same id with a new value and a later time is an edit, and counts again."""


class MonitorResult(NamedTuple):
    """What one monitor did with its events of a batch."""

    applied: Integers
    """The indices in the batch of the events that were no duplicates."""
    alarms: dict[int, Alarm]
    """By their event's index in the batch."""
    arrivals: Arrivals | None
    """The applied events, if any, as the monitor saw them."""


class KeyedMonitor:
    """A monitor with what the engine keeps for it: its keys, their recent ids and history.

    With `history_bytes` of 0, it keeps no history. `ruling` is given if rules bear on detectors.
    """

    def __init__(
        self,
        monitor: Monitor,
        directory: Directory,
        history_bytes: int = 0,
        ruling: Ruling | None = None,
    ) -> None:
        self.monitor = monitor
        self.keys = KeyTable(directory)
        self.ruled = RuledMonitor(monitor, self.keys, ruling)
        self._recent_ids = RecentIds()
        self.history = History(self.keys, monitor.sums, history_bytes) if history_bytes else None
        falls_silent = type(monitor).silence_deadlines is not Monitor.silence_deadlines
        self.silences = KeySilences(self.ruled, self.keys) if falls_silent else None
        self.restored = False
        """Whether some of its keys came from a snapshot."""

    def apply(
        self,
        batch: Batch,
        numbers: Integers,
        indices: Integers,
        now: float,
        source: str | None,
        has_own: bool = True,
    ) -> MonitorResult:
        """Apply the screened events at `indices` of a batch, leaving out duplicates.

        `numbers` has each event's key number in the directory, and `now` is the wall clock.
        `source` is where the events came from, in a runtime that checks for silences.
        Without `has_own`, it only follows other monitors' events, and reads none of their ids.
        """
        if len(indices) < len(batch):
            batch = batch if has_own else Batch(batch.table.select(["kind", "time"]))
            batch, numbers = batch.take(indices), numbers[indices]
        rows = self.keys.assign(numbers)
        ids, copies = (_hashes(batch, name) if has_own else None for name in ID_COLUMNS)
        if (fresh := self._admit(batch, rows, ids, copies)) is not None:
            batch, rows, ids = batch.filter(fresh), rows[fresh], None if ids is None else ids[fresh]
            numbers, indices = numbers[fresh], indices[fresh]
        if not len(indices):
            return MonitorResult(indices, {}, None)
        self.monitor.reserve(self.keys.size)
        counts = self.keys.count(rows, times := batch.times, now)
        if self.silences and source is not None:
            self.silences.note_arrivals(rows, times, source)
        entries = self.keys.directory.entries
        arrivals = Arrivals(batch, rows, counts, lambda: entries["hash"][numbers], [], ids)
        alarms = {}
        for finding in self.ruled.apply(arrivals):
            index = int(finding.index)
            row, time = int(rows[index]), int(times[index])
            if self.silences and self.silences.is_explained_by_outages(row, finding, time):
                continue
            if not self._repeats_last_alarm(finding, row, time):
                alarms[int(indices[index])] = self._raise(finding, row, counts[index], time, now)
        return MonitorResult(indices, alarms, arrivals)

    def raise_silence(self, silence: Silence, time: int, now: float) -> Alarm | None:
        """The alarm for a silence up to `time`; None if it has ended, or has been reported."""
        row = self.keys.find(silence.key)
        if not self.silences or row < 0 or self.keys.records["events"][row] != silence.events:
            return None
        monitor = self.ruled.of(row)
        if self.silences.is_silent(row) or not (finding := monitor.report_silence(row, time)):
            return None
        self.silences.note_reported(row)
        finding = replace(finding, details={**finding.details, **BY_THE_CLOCK})
        return self._raise(finding, row, silence.events, time, now)

    def without_duplicates(self, batch: Batch) -> Batch:
        """The events that `apply` would hand to the monitor if it had no keys yet."""
        if not len(batch):
            return batch
        rows = Directory().assign(batch.column("key"))
        ids, copies = (_hashes(batch, name) for name in ID_COLUMNS)
        fresh = KeyedMonitor(self.monitor, Directory())._admit(batch, rows, ids, copies)
        return batch if fresh is None else batch.filter(fresh)

    def states(self) -> Iterator[dict[str, Any]]:
        """Each key's state line, in the order of their names."""
        rows = self.keys.used_rows()
        for key, row in sorted(zip(self.keys.names(rows).to_pylist(), rows.tolist(), strict=True)):
            yield self.state(key, row)

    def state(self, key: str, row: int) -> dict[str, Any]:
        """The state line of the key that has this name and row."""
        record = self.keys.records[row]
        return {
            "type": "state",
            "monitor": self.monitor.name,
            "key": key,
            "events": int(record["events"]),
            "alarms": int(record["alarms"]),
            "last_time": format_time(record["last_time"]),
            **self.ruled.of(row).describe(row),
        }

    def expire(self, touched_before: float) -> Integers:
        """Forget the keys that have been idle since a wall-clock time, and return their numbers."""
        idle = self.keys.idle_rows(touched_before)
        numbers = self.keys.numbers(idle)
        if len(idle):
            self.monitor.drop(idle)
            self._recent_ids.drop(idle)
            self.keys.drop(idle)
            if self.silences:
                self.silences.drop(idle)
            if self.history:
                self.history.drop(idle)
        return numbers

    @property
    def saved_tables(self) -> int:
        """How many tables `save` gives."""
        return 2 * -(-len(self.keys) // KEYS_A_TABLE) + 1

    def save(self) -> Iterator[pa.Table]:
        """Keys and their state, in turn, then the recent ids: `saved_tables` in all."""
        used = self.keys.used_rows()
        for start in range(0, len(used), KEYS_A_TABLE):
            rows = used[start : start + KEYS_A_TABLE]
            yield self.keys.save(rows)
            yield self.monitor.save(rows)
        yield self._recent_ids.save(self.keys.records)

    def restore(self, tables: Iterator[pa.Table], count: int, version: int) -> None:
        """Read `count` tables that `save` gave when the monitor's state had this `version`."""
        self.restored = True
        for _ in range(count // 2):
            rows = self.keys.restore(next(tables))
            self.monitor.reserve(self.keys.size)
            self.monitor.restore(rows, next(tables), version)
        self._recent_ids.restore(self.keys.used_rows(), next(tables), self.keys.records)

    def _admit(
        self, batch: Batch, rows: Integers, ids: Hashes | None, copies: Hashes | None
    ) -> Flags | None:
        """Remember the events' ids. If some are duplicates, flag the others."""
        if ids is None and copies is None and not self._recent_ids.in_use:
            return None
        ids, copies = (np.zeros(len(rows), np.uint64) if h is None else h for h in (ids, copies))
        editable = self.monitor.among(batch, EDITABLE_KINDS)
        versions = versions_of(batch.numbers("value"), batch.times, editable)
        fresh = self._recent_ids.admit(rows, ids, copies, versions)
        return None if fresh.all() else fresh

    def _repeats_last_alarm(self, finding: Finding, row: int, time: int) -> bool:
        """Whether a finding is the rest of the change that the key's last alarm reported.

        With dates alone, a change at midday shows as a mixed day and then as a second change.
        """
        record = self.keys.records[row]
        day, clock = divmod(time, DAY)
        dated = not clock and not finding.change_time % DAY
        direction = int(np.sign(finding.after - finding.before)) if dated else 0
        last_day = record["alarm_day"]
        follows_on = finding.change_time // DAY <= last_day + 1 <= day
        if direction and direction == record["alarm_direction"] and follows_on:
            return True
        record["alarm_day"], record["alarm_direction"] = day, direction
        return False

    def _raise(self, finding: Finding, row: int, event: int, time: int, now: float) -> Alarm:
        record = self.keys.records[row]
        record["alarms"] += 1
        record["alarmed_at"] = now
        return Alarm(
            monitor=self.monitor.name,
            key=self.keys.name(row),
            event=int(event),
            time=to_datetime(time),
            # A late event may raise the alarm for a change that is dated after it.
            change_time=to_datetime(min(finding.change_time, time)),
            before=float(finding.before),
            after=float(finding.after),
            summary=finding.summary,
            details=finding.details,
        )


def _hashes(batch: Batch, name: str) -> Hashes | None:
    return hash_texts(batch.column(name)) if batch.has(name) else None
