"""The past of one monitor's keys, in a fixed amount of memory. No alarm depends on it.

A key starts on a shelf of short histories, and moves to one of long histories once it is busy or
has alarmed. A full shelf lets go of its quietest keys, and last of all of those that alarmed.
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
    HEAD_WIDTH,
    PASSED,
    SIZE,
    START,
    SUMS,
    USED,
    gather,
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
_ASKS_EVERY = 16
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
class _Shelf:
    first_home: int
    homes: int
    first_point: int
    points: int
    """In each of its histories."""
    lowest_bar: int
    bar: float = 0
    """A key needs more events than this to be given a place."""
    places: Places = field(default_factory=Places)

    @property
    def room(self) -> int:
        return self.homes - len(self.places)


class History:
    def __init__(self, keys: KeyTable, sums: int, most_bytes: int) -> None:
        self._keys, self._width = keys, SUMS + sums
        short, long = (
            max(most_bytes // 2 // 8 // (self._width * (points + 1) + HEAD_WIDTH + 2), 2)
            for points in (SHORT, LONG)
        )
        self._short = _Shelf(1, short, 0, SHORT, 0)
        self._long = _Shelf(1 + short, long, short * SHORT, LONG, BUSY_FROM, BUSY_FROM)
        self._homes = KeyRecords(np.int32)
        """By row; 0 for a key with no history."""
        self._owners: Integers = np.zeros(0, np.int64)
        self._heads: Floats = np.zeros((0, HEAD_WIDTH))
        self._filling: Floats = np.zeros((0, self._width + 1))
        self._points: Floats = np.zeros((0, self._width))
        self._most_waiting = min(short * SHORT // 2, _MOST_WAITING)
        self._waiting: list[_Events] = []
        self._waiting_events, self._now, self._enough = 0, 0.0, np.inf

    def add(self, arrivals: Arrivals, tally: Tally, alarmed: Flags, now: float) -> None:
        """`alarmed` flags the events that raised an alarm of any monitor."""
        rows, counts, times = arrivals.rows, arrivals.counts, arrivals.batch.times
        if (own := tally.events) is not None:
            rows, counts, times, alarmed = rows[own], counts[own], times[own], alarmed[own]
        if self._waiting and len(tally.amounts) != len(self._waiting[0].amounts):
            self._catch_up()
        columns = _NO_COLUMNS if tally.columns is None else tally.columns
        self._waiting.append(_Events(rows, counts, times, alarmed, tally.amounts, columns))
        self._waiting_events += len(rows) + _EVENTS_A_CALL
        self._now, self._enough = now, tally.enough
        # The first batch does not wait, so that a rehearsal compiles the kernel.
        if self._waiting_events >= self._most_waiting or not len(self._owners):
            self._catch_up()

    def points(self, row: int) -> Floats:
        """A copy of the key's points in order of arrival, if it has any."""
        self._catch_up()
        if row >= len(self._homes.array) or not (home := self._homes.array[row]):
            return np.zeros((0, self._width))
        start, used = self._heads[home, [START, USED]].astype(np.int64)
        return np.vstack([self._points[start : start + used], self._filling[home, :-1]])

    def drop(self, rows: Integers) -> None:
        self._catch_up()
        self._vacate(rows[rows < len(self._homes.array)])
        for shelf in (self._short, self._long):
            shelf.bar = shelf.lowest_bar

    def save(self) -> pa.Table:
        """The histories of the latest keys to alarm, as many as a snapshot can afford."""
        self._catch_up()
        homes = self._long.first_home + self._long.places.in_use()
        homes = homes[self._heads[homes, ALARMS] > 0]
        homes = homes[np.argsort(-self._heads[homes, ALARMED_AT], kind="stable")]
        homes = homes[: max(self._long.homes // _SAVED_ONE_IN, 1)]
        heads, rows, numbers = self._heads[homes], self._owners[homes], pa.list_(pa.float64())
        return pa.table(
            {
                "key": self._keys.names(rows),
                "alarms": heads[:, ALARMS].astype(np.int64),
                "anchors": pa.array(heads[:, ANCHORS:].tolist(), numbers),
                "points": pa.array([self.points(row).ravel() for row in rows.tolist()], numbers),
            }
        )

    def restore(self, saved: pa.Table) -> None:
        """Of keys that are in the key table already."""
        for line in saved.slice(0, self._long.room).to_pylist():
            self._reserve()
            row, points = (
                self._keys.find(line["key"]),
                np.reshape(line["points"], (-1, self._width)),
            )
            self._shelve(self._long, np.array([row]))
            home, finished = self._homes.array[row], points[:-1]
            head = self._heads[home]
            head[ALARMED_AT] = self._keys.records["alarmed_at"][row]
            head[ALARMS], head[ANCHORS:] = line["alarms"], line["anchors"]
            head[USED], head[PASSED] = len(finished), finished[:, EVENTS].sum()
            self._points[int(head[START]) :][: len(finished)] = finished
            self._filling[home, :-1] = points[-1]

    def _catch_up(self) -> None:
        """Events wait until there are many, since much of the cost is the same for any number."""
        if not self._waiting:
            return
        rows, counts, times, alarmed, amounts, columns = (
            np.concatenate(arrays, axis=-1) for arrays in zip(*self._waiting, strict=True)
        )
        self._waiting, self._waiting_events = [], 0
        self._reserve()
        homes, short, long = self._homes.array, self._short, self._long
        if len(raising := rows[alarmed]):
            self._shelve(long, raising[homes[raising] < long.first_home], urgent=True)
            self._heads[homes[raising], ALARMED_AT] = self._now
            self._heads[0] = 0
        # To save time, a key asks for a better place only now and then.
        asking = (counts & (_ASKS_EVERY - 1) == 1).nonzero()[0]
        busy = rows[asking[counts[asking] > long.bar]]
        self._shelve(long, busy[homes[busy] < long.first_home])
        others = rows[asking[counts[asking] > short.bar]] if short.bar else rows
        self._shelve(short, others[homes.take(others) == 0])
        events = rows, times, alarmed, np.ascontiguousarray(amounts), columns, self._enough
        gather(homes, self._heads, self._filling, self._points, *events)

    def _reserve(self) -> None:
        self._homes.reserve(self._keys.size)
        if len(self._owners):
            return
        # Pages take memory only once they are written.
        homes = self._long.first_home + self._long.homes
        self._owners = zeros(homes, np.int64)
        self._heads, self._filling = _table(homes, HEAD_WIDTH), _table(homes, self._width + 1)
        self._points = _table(self._long.first_point + self._long.homes * LONG, self._width)

    def _shelve(self, shelf: _Shelf, rows: Integers, urgent: bool = False) -> None:
        if not len(rows):
            return
        rows = np.sort(rows)
        rows = rows[np.append(True, rows[1:] != rows[:-1])]
        if len(rows) > shelf.room:
            rows = self._make_room(shelf, rows, urgent)
        places = shelf.places.take(len(rows))
        homes, starts = shelf.first_home + places, shelf.first_point + shelf.points * places
        # Home 0 is empty, and so starts a key that has no past.
        earlier = self._homes.array[rows]
        heads = self._heads[earlier]
        if len(moving := earlier.nonzero()[0]):
            steps, sources = np.arange(SHORT), heads[moving, START, None].astype(np.int64)
            self._points[starts[moving, None] + steps] = self._points[sources + steps]
            self._short.places.give_back(earlier[moving] - self._short.first_home)
        heads[:, START], heads[:, SIZE], heads[:, COARSENESS] = starts, shelf.points, 0
        self._heads[homes], self._filling[homes] = heads, self._filling[earlier]
        self._owners[homes], self._homes.array[rows] = rows, homes

    def _make_room(self, shelf: _Shelf, rows: Integers, urgent: bool) -> Integers:
        """Return those of `rows` that now fit."""
        events = self._keys.records["events"]
        rows = rows[np.argsort(-events[rows], kind="stable")]
        if len(homes := shelf.first_home + shelf.places.in_use()):
            # The latest to alarm have the best claim, and then the busiest.
            claims = np.where(
                self._heads[homes, ALARMS] + self._heads[homes, ALARMED_AT] > 0,
                _ALARMED + self._heads[homes, ALARMED_AT],
                events[self._owners[homes]],
            )
            # Many go at once, and only for far busier keys, so that this is seldom needed.
            count = min(max(len(rows) - shelf.room, shelf.homes // 16), -(-len(homes) // 2))
            weakest = np.argpartition(claims, count - 1)[:count]
            shelf.bar = max(2 * claims[weakest].max(), shelf.lowest_bar)
            if urgent or np.count_nonzero(events[rows] > shelf.bar) > shelf.room:
                self._vacate(self._owners[homes[weakest]])
        return rows[: shelf.room]

    def _vacate(self, rows: Integers) -> None:
        homes = self._homes.array[rows]
        for shelf in (self._short, self._long):
            places = homes - shelf.first_home
            shelf.places.give_back(places[(places >= 0) & (places < shelf.homes)])
        self._homes.drop(rows)


def _table(rows: int, columns: int) -> Floats:
    return zeros(rows * columns, np.float64).reshape(rows, columns)
