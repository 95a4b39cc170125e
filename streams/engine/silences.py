"""What the clock adds to a log, and what an engine keeps for it.

The engine reads no clock. A runtime decides that keys are silent or that a source was out of
reach, writes that to its log as a `ClockEntry`, and applies the entry like any other.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
from pydantic import BaseModel

from crowdshift.jit.decorators import Integers, Records
from crowdshift.streams.engine.ruled_monitor import RuledMonitor
from crowdshift.streams.keys.records import KeyRecords
from crowdshift.streams.keys.table import KeyTable
from crowdshift.streams.monitors.base import NO_DEADLINE, Finding
from crowdshift.streams.times import SECOND

SILENCES_VERSION = 1
"""Of what `KeySilences` saves in a snapshot."""
UNKNOWN_SOURCE = "?"
"""That of a key whose state was saved without one."""
MOST_OUTAGES = 64
"""The latest so many are kept for each source."""

SILENCE_RECORD = np.dtype(
    [
        # These three follow from the log.
        ("source", np.uint32),  # of the latest event, as a place in `KeySilences.sources`
        ("reported_after", np.int64),  # the event count at the last silence by the clock
        ("limit", np.float32),  # the silence limit at the last outage, in seconds; 0 if unknown
        # The rest is measured by the wall clock, and only helps to decide on the next entry.
        ("delay", np.float32),  # how long the key's events take to arrive, in seconds
        ("first_time", np.int64),  # of the first event since the last check; 0 if none came
        ("checked_time", np.int64),  # of the latest event before that check
        ("checked_at", np.float64),  # when that event arrived
    ]
)


class Outage(BaseModel):
    """A time, in µs, in which what was sent through these sources could not reach the service."""

    start: int
    end: int
    sources: list[str]


class Silence(BaseModel):
    """A monitor's key that has been silent since its event number `events`."""

    monitor: str
    key: str
    events: int


class ClockEntry(BaseModel):
    """What the clock had decided at `time`, in µs. It is stored as JSON, under these names."""

    time: int
    silences: list[Silence] = []
    outages: list[Outage] = []


class KeySilences:
    """One monitor's record of where its keys' events come from, and of those sources' outages."""

    def __init__(self, ruled: RuledMonitor, keys: KeyTable) -> None:
        self.sources = [UNKNOWN_SOURCE]
        self._ruled, self._keys = ruled, keys
        self._outages: dict[str, list[tuple[int, int]]] = {}
        self._records, self._next_checks = KeyRecords(SILENCE_RECORD), KeyRecords(np.int64)
        self.in_use = False
        """Whether there is anything to save. A scan has nothing."""

    @property
    def records(self) -> Records:
        """A `SILENCE_RECORD` for each row."""
        self._records.reserve(self._keys.size)
        return self._records.array[: self._keys.size]

    @property
    def next_checks(self) -> Integers:
        """For each row, a time before which it cannot be silent. A cache, which is not saved."""
        self._next_checks.reserve(self._keys.size)
        return self._next_checks.array[: self._keys.size]

    def note_arrivals(self, rows: Integers, times: Integers, source: str) -> None:
        """Record that events with these times came from `source`."""
        if source not in self.sources:
            self.sources.append(source)
        self.in_use, records = True, self.records
        records["source"][rows] = self.sources.index(source)
        # Backwards, since the last assignment to a row is the one that stays.
        unchecked = np.flatnonzero(records["first_time"][rows] == 0)[::-1]
        records["first_time"][rows[unchecked]] = times[unchecked]

    def note_reported(self, row: int) -> None:
        self.in_use = True
        self.records["reported_after"][row] = self._keys.records["events"][row]

    def is_silent(self, row: int) -> bool:
        """Whether the clock has reported the key as silent, and no event has come since."""
        events = self._keys.records["events"][row]
        return self.in_use and bool(self.records["reported_after"][row] == events)

    def add_outage(self, outage: Outage) -> None:
        """Count no silence for this time. Adding an outage twice changes nothing."""
        for source in set(outage.sources).intersection(self.sources):
            known = self._outages.setdefault(source, [])
            start = max(outage.start, known[-1][1]) if known else outage.start
            if start >= outage.end:
                continue
            known[:] = [*known[1 - MOST_OUTAGES :], (start, outage.end)]
            self.in_use, rows = True, self._keys.used_rows()
            rows = rows[self.records["source"][rows] == self.sources.index(source)]
            self._ruled.monitor.skip(rows, start, outage.end)
            # By the time that the next event shows the gap, the gap has changed the limit.
            deadlines = self._ruled.silence_deadlines(rows)
            rows, deadlines = rows[deadlines < NO_DEADLINE], deadlines[deadlines < NO_DEADLINE]
            self.records["limit"][rows] = (
                deadlines - self._keys.records["last_time"][rows]
            ) / SECOND

    def put_off(self, rows: Integers, deadlines: Integers, source: str) -> Integers:
        """The deadlines of some of a source's keys, each later by the outages before it."""
        last_times = self._keys.records["last_time"][rows]
        for start, end in self._outages.get(source, ()):
            lost = np.maximum(end - np.maximum(start, last_times), 0)
            deadlines = deadlines + np.where(start < deadlines, lost, 0)
        return deadlines

    def is_explained_by_outages(self, row: int, finding: Finding, time: int) -> bool:
        """Whether a silence or a fall that an event of this `time` shows is our own absence."""
        if not self._outages or finding.after >= finding.before:
            return False
        record, began = self.records[row], finding.change_time
        outages = self._outages.get(self.sources[record["source"]], ())
        lost = sum(max(min(end, time) - max(start, began), 0) for start, end in outages)
        if lost and finding.after == 0 and record["limit"]:
            return bool(time - began - lost < record["limit"] * SECOND)
        # Outages account for at least half of what is missing.
        return 2 * lost > max(time - began, 0) * (1 - finding.after / finding.before)

    def drop(self, rows: Integers) -> None:
        """Make these rows fresh, once their keys have left the table."""
        if self.in_use:
            self.records[rows] = np.zeros((), SILENCE_RECORD)
        if not len(self._keys):
            # A snapshot leaves out a monitor with no keys, and a replay must find the same.
            self.sources, self._outages = [UNKNOWN_SOURCE], {}

    def header(self) -> dict[str, Any]:
        """What is saved besides the tables, as JSON data."""
        outages = {source: list(times) for source, times in self._outages.items()}
        return {"version": SILENCES_VERSION, "sources": list(self.sources), "outages": outages}

    def save(self, keys_a_table: int) -> Iterator[pa.Table]:
        """The records of all keys, in the order of their rows."""
        self._records.reserve(self._keys.size)
        rows = self._keys.used_rows()
        for start in range(0, len(rows), keys_a_table):
            yield self._records.save(rows[start : start + keys_a_table])

    def restore(self, header: Mapping[str, Any], tables: Iterator[pa.Table]) -> None:
        """Read what `header` and `save` gave. The keys must be in the key table already."""
        self.in_use, self.sources = True, header["sources"]
        self._outages = {name: [(a, b) for a, b in at] for name, at in header["outages"].items()}
        self._records.reserve(self._keys.size)
        rows = self._keys.used_rows()
        while len(rows):
            table = next(tables)
            self._records.restore(rows[: len(table)], table)
            rows = rows[len(table) :]
