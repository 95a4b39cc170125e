"""The past of one monitor's keys, in a fixed amount of memory. No alarm depends on it.

A key starts in a tier of short histories, and moves to one of long histories once it is busy or
has alarmed. A full tier evicts its quietest keys, and last of all of those that alarmed.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from crowdshift.jit.decorators import Flags, Floats, Integers
from crowdshift.streams.engine.history_points import (
    ALARMED_AT,
    ALARMS,
    ANCHORS,
    COARSENESS,
    EVENTS,
    HEADER_WIDTH,
    MOST_ANCHORS,
    PASSED,
    SIZE,
    START,
    SUMS,
    USED,
    add_to_points,
)
from crowdshift.streams.keys.records import KeyRecords, Places, zeros
from crowdshift.streams.keys.table import KeyTable
from crowdshift.streams.monitors.base import Arrivals
from crowdshift.streams.monitors.charts import Tally

HISTORY_BYTES = 64 * 2**20
"""For each monitor of a service."""
SHORT, LONG = 16, 160
"""Points in a history."""
BUSY_FROM = 64
"""The events after which a key is worth a long history."""

_MOST_WAITING = 50_000
_EVENTS_A_CALL = 100
"""A waiting batch counts as this many more events, so that tiny ones cannot pile up."""
_SAVED_ONE_IN = 64
_PROMOTE_EVERY = 16
_ALARMED = 2.0**50
_NO_COLUMNS = np.zeros((0, 0), np.int64)


class _Events(NamedTuple):
    rows: Integers
    counts: Integers
    times: Integers
    alarmed: Flags
    amounts: Floats
    columns: Integers


@dataclass
class _Tier:
    """A range of slots whose histories all have the same number of points."""

    first_slot: int
    slots: int
    first_point: int
    points: int
    """In each of its histories."""
    lowest_threshold: int
    threshold: float = 0
    """A key needs more events than this to be given a slot."""
    places: Places = field(default_factory=Places)

    @property
    def room(self) -> int:
        return self.slots - len(self.places)


class History:
    """The points from which the charts of one monitor's keys are drawn.

    A point has `sums` sums that the monitor defines, and all of them take at most `most_bytes`. A
    key with a history has a slot, which is its row in the arrays of `history_points`.
    """

    def __init__(self, keys: KeyTable, sums: int, most_bytes: int) -> None:
        self._keys, self._width = keys, SUMS + sums
        short, long = (
            max(most_bytes // 2 // 8 // (self._width * (points + 1) + HEADER_WIDTH + 2), 2)
            for points in (SHORT, LONG)
        )
        self._short = _Tier(1, short, 0, SHORT, 0)
        self._long = _Tier(1 + short, long, short * SHORT, LONG, BUSY_FROM, BUSY_FROM)
        self._slots = KeyRecords(np.int32)
        """By row; 0 for a key with no history."""
        self._owners: Integers = np.zeros(0, np.int64)
        self._headers: Floats = np.zeros((0, HEADER_WIDTH))
        self._filling: Floats = np.zeros((0, self._width + 1))
        self._points: Floats = np.zeros((0, self._width))
        self._most_waiting = min(short * SHORT // 2, _MOST_WAITING)
        self._waiting: list[_Events] = []
        self._waiting_events, self._now, self._enough = 0, 0.0, np.inf

    def add(self, arrivals: Arrivals, tally: Tally, alarmed: Flags, now: float) -> None:
        """Add applied events, and what `tally` says each contributes, to their keys' histories.

        `alarmed` flags the events that raised an alarm of any monitor.
        """
        rows, counts, times = arrivals.rows, arrivals.counts, arrivals.batch.times
        if (own := tally.events) is not None:
            rows, counts, times, alarmed = rows[own], counts[own], times[own], alarmed[own]
        if self._waiting and len(tally.amounts) != len(self._waiting[0].amounts):
            self._flush()
        columns = _NO_COLUMNS if tally.columns is None else tally.columns
        self._waiting.append(_Events(rows, counts, times, alarmed, tally.amounts, columns))
        self._waiting_events += len(rows) + _EVENTS_A_CALL
        self._now, self._enough = now, tally.enough
        # The first batch does not wait, so that a warm-up compiles the kernel.
        if self._waiting_events >= self._most_waiting or not len(self._owners):
            self._flush()

    def note_alarms(self, rows: Integers, now: float) -> None:
        """Keep the past of keys that alarmed with no event, as if their last one had raised it."""
        self._flush()
        self._reserve()
        slots = self._slots.array
        rows = rows[slots[rows] > 0]
        self._assign_slots(self._long, rows[slots[rows] < self._long.first_slot], urgent=True)
        kept = slots[rows][slots[rows] > 0]
        anchors = ANCHORS + self._headers[kept, ALARMS].astype(np.int64) % MOST_ANCHORS
        self._headers[kept, anchors] = self._headers[kept, PASSED] + self._filling[kept, EVENTS]
        self._headers[kept, ALARMS] += 1
        self._headers[kept, ALARMED_AT] = now
        # The next event starts a new point, so that the silence is not spread over earlier ones.
        self._filling[kept, self._width] = 0

    def points(self, row: int) -> Floats:
        """A copy of the key's points in order of arrival, if it has any."""
        self._flush()
        if row >= len(self._slots.array) or not (slot := self._slots.array[row]):
            return np.zeros((0, self._width))
        start, used = self._headers[slot, [START, USED]].astype(np.int64)
        return np.vstack([self._points[start : start + used], self._filling[slot, :-1]])

    def drop(self, rows: Integers) -> None:
        self._flush()
        self._evict(rows[rows < len(self._slots.array)])
        for tier in (self._short, self._long):
            tier.threshold = tier.lowest_threshold

    def save(self) -> pa.Table:
        """The histories of the latest keys to alarm, as many as a snapshot can afford."""
        self._flush()
        slots = self._long.first_slot + self._long.places.in_use()
        slots = slots[self._headers[slots, ALARMS] > 0]
        slots = slots[np.argsort(-self._headers[slots, ALARMED_AT], kind="stable")]
        slots = slots[: max(self._long.slots // _SAVED_ONE_IN, 1)]
        headers, rows, numbers = self._headers[slots], self._owners[slots], pa.list_(pa.float64())
        return pa.table(
            {
                "key": self._keys.names(rows),
                "alarms": headers[:, ALARMS].astype(np.int64),
                "anchors": pa.array(headers[:, ANCHORS:].tolist(), numbers),
                "points": pa.array([self.points(row).ravel() for row in rows.tolist()], numbers),
            }
        )

    def restore(self, saved: pa.Table) -> None:
        """Read what `save` gave. Its keys must be in the key table already."""
        for line in saved.slice(0, self._long.room).to_pylist():
            self._reserve()
            row, points = (
                self._keys.find(line["key"]),
                np.reshape(line["points"], (-1, self._width)),
            )
            self._assign_slots(self._long, np.array([row]))
            slot, finished = self._slots.array[row], points[:-1]
            header = self._headers[slot]
            header[ALARMED_AT] = self._keys.records["alarmed_at"][row]
            header[ALARMS], header[ANCHORS:] = line["alarms"], line["anchors"]
            header[USED], header[PASSED] = len(finished), finished[:, EVENTS].sum()
            self._points[int(header[START]) :][: len(finished)] = finished
            self._filling[slot, :-1] = points[-1]

    def _flush(self) -> None:
        """Add the waiting events to the points, all at once since each call has a fixed cost."""
        if not self._waiting:
            return
        rows, counts, times, alarmed, amounts, columns = (
            np.concatenate(arrays, axis=-1) for arrays in zip(*self._waiting, strict=True)
        )
        self._waiting, self._waiting_events = [], 0
        self._reserve()
        slots, short, long = self._slots.array, self._short, self._long
        if len(raising := rows[alarmed]):
            self._assign_slots(long, raising[slots[raising] < long.first_slot], urgent=True)
            self._headers[slots[raising], ALARMED_AT] = self._now
            self._headers[0] = 0
        # To save time, a key is considered for a better tier only now and then.
        candidates = (counts & (_PROMOTE_EVERY - 1) == 1).nonzero()[0]
        busy = rows[candidates[counts[candidates] > long.threshold]]
        self._assign_slots(long, busy[slots[busy] < long.first_slot])
        others = rows[candidates[counts[candidates] > short.threshold]] if short.threshold else rows
        self._assign_slots(short, others[slots.take(others) == 0])
        events = rows, times, alarmed, np.ascontiguousarray(amounts), columns, self._enough
        add_to_points(slots, self._headers, self._filling, self._points, *events)

    def _reserve(self) -> None:
        self._slots.reserve(self._keys.size)
        if len(self._owners):
            return
        # Pages take memory only once they are written.
        slots = self._long.first_slot + self._long.slots
        self._owners = zeros(slots, np.int64)
        self._headers, self._filling = _table(slots, HEADER_WIDTH), _table(slots, self._width + 1)
        self._points = _table(self._long.first_point + self._long.slots * LONG, self._width)

    def _assign_slots(self, tier: _Tier, rows: Integers, urgent: bool = False) -> None:
        if not len(rows):
            return
        rows = np.sort(rows)
        rows = rows[np.append(True, rows[1:] != rows[:-1])]
        if len(rows) > tier.room:
            rows = self._make_room(tier, rows, urgent)
        places = tier.places.take(len(rows))
        slots, starts = tier.first_slot + places, tier.first_point + tier.points * places
        # Slot 0 is empty, and so starts a key that has no past.
        earlier = self._slots.array[rows]
        headers = self._headers[earlier]
        if len(moving := earlier.nonzero()[0]):
            steps, sources = np.arange(SHORT), headers[moving, START, None].astype(np.int64)
            self._points[starts[moving, None] + steps] = self._points[sources + steps]
            self._short.places.give_back(earlier[moving] - self._short.first_slot)
        headers[:, START], headers[:, SIZE], headers[:, COARSENESS] = starts, tier.points, 0
        self._headers[slots], self._filling[slots] = headers, self._filling[earlier]
        self._owners[slots], self._slots.array[rows] = rows, slots

    def _make_room(self, tier: _Tier, rows: Integers, urgent: bool) -> Integers:
        """Evict the keys of lowest priority if need be, and return the `rows` that fit."""
        events = self._keys.records["events"]
        rows = rows[np.argsort(-events[rows], kind="stable")]
        if len(slots := tier.first_slot + tier.places.in_use()):
            # The latest to alarm have the highest priority, and then the busiest.
            priorities = np.where(
                self._headers[slots, ALARMS] + self._headers[slots, ALARMED_AT] > 0,
                _ALARMED + self._headers[slots, ALARMED_AT],
                events[self._owners[slots]],
            )
            # Many go at once, and only for far busier keys, so that this is seldom needed.
            count = min(max(len(rows) - tier.room, tier.slots // 16), -(-len(slots) // 2))
            lowest = np.argpartition(priorities, count - 1)[:count]
            tier.threshold = max(2 * priorities[lowest].max(), tier.lowest_threshold)
            if urgent or np.count_nonzero(events[rows] > tier.threshold) > tier.room:
                self._evict(self._owners[slots[lowest]])
        return rows[: tier.room]

    def _evict(self, rows: Integers) -> None:
        slots = self._slots.array[rows]
        for tier in (self._short, self._long):
            places = slots - tier.first_slot
            tier.places.give_back(places[(places >= 0) & (places < tier.slots)])
        self._slots.drop(rows)


def _table(rows: int, columns: int) -> Floats:
    return zeros(rows * columns, np.float64).reshape(rows, columns)
