"""The past of one monitor's keys, in a fixed amount of memory. No alarm depends on it.

A key starts on a shelf of short histories, and moves to one of long histories once it is busy or
has alarmed. A full shelf lets go of its quietest keys, and last of all of those that alarmed.
"""

from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from estimators.compiled import Floats, Integers, Records
from streams.history_points import EVENTS, HEAD, SUMS, gather
from streams.keys import KeyTable
from streams.monitors.base import Arrivals
from streams.monitors.charts import Tally
from streams.records import KeyRecords, Places, zeros

HISTORY_BYTES = 64 * 2**20
"""For each monitor of a service."""
SHORT, LONG = 16, 160
"""Points in a history."""
BUSY_FROM = 64
"""The events after which a key is worth a long history."""

_SAVED_ONE_IN = 64
_ALARMED = 2.0**50
_NO_COLUMNS = np.zeros((0, 0), np.int64)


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
    def __init__(self, sums: int, most_bytes: int) -> None:
        self._width = SUMS + sums
        short, long = (
            max(most_bytes // 2 // (8 * self._width * points + HEAD.itemsize), 2)
            for points in (SHORT, LONG)
        )
        self._short = _Shelf(1, short, 0, SHORT, 0)
        self._long = _Shelf(1 + short, long, short * SHORT, LONG, BUSY_FROM, BUSY_FROM)
        self._homes = KeyRecords(np.int32)
        """By row; 0 for a key with no history."""
        self._heads: Records = np.zeros(0, HEAD)
        self._owners: Integers = np.zeros(0, np.int64)
        self._points: Floats = np.zeros((0, self._width))

    def add(self, keys: Records, arrivals: Arrivals, tally: Tally, alarms: list[int]) -> None:
        """`keys` are the key table's records, which count these events and alarms already."""
        rows, times = arrivals.rows, arrivals.batch.times
        self._reserve(len(keys))
        homes, alarmed = self._homes.array, np.zeros(len(rows), np.bool_)
        if alarms:
            alarmed[alarms] = True
        lacking = (homes.take(rows) < self._long.first_home).nonzero()[0]
        if len(lacking):
            theirs, counts = rows[lacking], arrivals.counts[lacking]
            self._shelve(self._long, keys, theirs[(counts > self._long.bar) | alarmed[lacking]])
            theirs = theirs[counts > self._short.bar]
            self._shelve(self._short, keys, theirs[homes[theirs] == 0])
        columns = _NO_COLUMNS if tally.columns is None else tally.columns
        events = rows, times, alarmed, tally.amounts, columns, tally.enough
        gather(homes, self._heads, self._points, *events)

    def points(self, row: int) -> Floats:
        """A copy of the key's points in order of arrival, if it has any."""
        if row >= len(self._homes.array) or not (home := self._homes.array[row]):
            return np.zeros((0, self._width))
        head = self._heads[home]
        return self._points[head["start"] : head["open"] + 1].copy()

    def drop(self, rows: Integers) -> None:
        self._vacate(rows[rows < len(self._homes.array)])
        for shelf in (self._short, self._long):
            shelf.bar = shelf.lowest_bar

    def save(self, keys: KeyTable) -> pa.Table:
        """The histories of the latest keys to alarm, as many as a snapshot can afford."""
        rows = self._owners[self._long.first_home + self._long.places.in_use()]
        rows = rows[keys.records["alarms"][rows] > 0]
        rows = rows[np.argsort(-keys.records["alarmed_at"][rows], kind="stable")]
        rows = rows[: max(self._long.homes // _SAVED_ONE_IN, 1)]
        heads = self._heads[self._homes.array[rows]]
        numbers = pa.list_(pa.float64())
        return pa.table(
            {
                "key": keys.names(rows),
                "alarms": pa.array(heads["alarms"].tolist(), pa.int64()),
                "anchors": pa.array(heads["anchors"].tolist(), numbers),
                "points": pa.array([self.points(row).ravel() for row in rows.tolist()], numbers),
            }
        )

    def restore(self, keys: KeyTable, saved: pa.Table) -> None:
        """Of keys that are in the table already."""
        for line in saved.slice(0, self._long.room).to_pylist():
            self._reserve(keys.size)
            row, points = keys.find(line["key"]), np.reshape(line["points"], (-1, self._width))
            self._shelve(self._long, keys.records, np.array([row]))
            head = self._heads[self._homes.array[row]]
            head["alarms"], head["anchors"] = line["alarms"], line["anchors"]
            head["open"], head["events"] = head["start"] + len(points) - 1, points[:, EVENTS].sum()
            self._points[head["start"] : head["open"] + 1] = points

    def _reserve(self, rows: int) -> None:
        self._homes.reserve(rows)
        if len(self._heads):
            return
        # Pages take memory only once they are written.
        long = self._long
        self._heads = zeros(long.first_home + long.homes, HEAD)
        self._owners = zeros(len(self._heads), np.int64)
        points = long.first_point + long.homes * LONG
        self._points = zeros(points * self._width, np.float64).reshape(points, self._width)

    def _shelve(self, shelf: _Shelf, keys: Records, rows: Integers) -> None:
        if not len(rows):
            return
        rows = np.unique(rows)
        if len(rows) > shelf.room:
            rows = self._make_room(shelf, keys, rows)
        places = shelf.places.take(len(rows))
        homes, starts = shelf.first_home + places, shelf.first_point + shelf.points * places
        earlier = self._homes.array[rows]
        heads = self._heads[earlier]
        moving, steps = earlier > 0, np.arange(SHORT)
        self._points[starts] = 0.0
        self._points[starts[moving, None] + steps] = self._points[
            heads["start"][moving, None] + steps
        ]
        heads["open"] += starts - heads["start"]
        heads["start"], heads["stop"], heads["coarseness"] = starts, starts + shelf.points, 0
        self._vacate(rows[moving])
        self._heads[homes], self._owners[homes], self._homes.array[rows] = heads, rows, homes

    def _make_room(self, shelf: _Shelf, keys: Records, rows: Integers) -> Integers:
        """Return those of `rows` that now fit."""
        claims = _claims(keys, rows)
        order = np.argsort(-claims, kind="stable")
        rows, claims = rows[order], claims[order]
        owners = self._owners[shelf.first_home + shelf.places.in_use()]
        if len(owners):
            # Many go at once, and only for far busier keys, so that this is seldom needed.
            count = min(max(len(rows) - shelf.room, shelf.homes // 16), -(-len(owners) // 2))
            held = _claims(keys, owners)
            weakest = np.argpartition(held, count - 1)[:count]
            bar = max(2 * held[weakest].max(), shelf.lowest_bar)
            if np.count_nonzero(claims > min(bar, _ALARMED - 1)) > shelf.room:
                self._vacate(owners[weakest])
            shelf.bar = bar
        return rows[: shelf.room]

    def _vacate(self, rows: Integers) -> None:
        homes = self._homes.array[rows]
        for shelf in (self._short, self._long):
            places = homes - shelf.first_home
            shelf.places.give_back(places[(places >= 0) & (places < shelf.homes)])
        self._homes.drop(rows)


def _claims(keys: Records, rows: Integers) -> Floats:
    """The latest to alarm have the best claim to a history, and then the busiest."""
    alarmed = keys["alarms"][rows] > 0
    return np.where(alarmed, _ALARMED + keys["alarmed_at"][rows], keys["events"][rows])
