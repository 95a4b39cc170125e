"""The keys of one monitor: a row number for each, and what the engine knows about it."""

import math

import numpy as np
import pyarrow as pa

from crowdshift.jit.decorators import Integers, Records, bare_kernel
from crowdshift.jit.prefetch import AHEAD, prefetch
from crowdshift.streams.keys.directory import Directory
from crowdshift.streams.keys.records import EVERY_EVENT, KeyRecords, Places

KEY_RECORD = np.dtype(
    [
        ("events", np.int64),
        ("alarms", np.uint32),
        ("last_time", np.int64),
        # Of the last alarm, if its event had a date alone: the day, and 1 for a rise or -1.
        ("alarm_day", np.int32),
        ("alarm_direction", np.int8),
        # Wall-clock seconds, for expiry and alerting. They never affect an estimate.
        ("touched_at", np.float64),
        ("alarmed_at", np.float64),
    ]
)


class KeyTable:
    """The keys that one monitor has, each with a row number and a `KEY_RECORD`."""

    def __init__(self, directory: Directory) -> None:
        self.directory = directory
        self._places = Places()
        self._untouched_before = math.inf
        """No key was last touched earlier."""
        self._records = KeyRecords(KEY_RECORD)
        self._numbers = KeyRecords(np.int32)
        self._rows_from_one = KeyRecords(np.int32)
        """By number in the directory; 0 for a key that is not here."""

    def __len__(self) -> int:
        return len(self._places)

    @property
    def size(self) -> int:
        """Rows in use or free."""
        return self._places.size

    @property
    def records(self) -> Records:
        return self._records.array[: self.size]

    def name(self, row: int) -> str:
        return self.directory.name(int(self._numbers.array[row]))

    def numbers(self, rows: Integers) -> Integers:
        """These rows' keys in the directory."""
        return self._numbers.array[rows].astype(np.int64)

    def names(self, rows: Integers) -> pa.Array:
        return self.directory.names(self.numbers(rows))

    def find(self, name: str) -> int:
        """The key's row, or -1."""
        if not len(self):
            return -1
        number, rows = self.directory.find(name), self._rows_from_one.array
        return int(rows[number]) - 1 if 0 <= number < len(rows) else -1

    def rows_of(self, numbers: Integers) -> Integers:
        """The rows of those of the directory's keys that are here."""
        rows = self._rows_from_one.array
        found = rows[numbers[numbers < len(rows)]].astype(np.int64)
        return found[found > 0] - 1

    def used_rows(self) -> Integers:
        return self._places.in_use()

    def idle_rows(self, touched_before: float) -> Integers:
        """The rows of the keys that are idle since a wall-clock time. The caller must drop them."""
        if touched_before <= self._untouched_before:
            return np.zeros(0, np.int64)
        rows = self.used_rows()
        touched = self.records["touched_at"][rows]
        idle = touched < touched_before
        self._untouched_before = touched[~idle].min(initial=math.inf)
        return rows[idle]

    def assign(self, numbers: Integers) -> Integers:
        """The row of each of the directory's numbers, giving rows to those that are new."""
        self._rows_from_one.reserve(len(self.directory.entries))
        rows, new = self._places.assign(self._rows_from_one.array, numbers, EVERY_EVENT, 0)
        if len(new):
            self._records.reserve(self.size)
            self._numbers.reserve(self.size)
            self._numbers.array[rows[new]] = added = numbers[new]
            self.directory.hold(added)
        return rows

    def count(self, rows: Integers, times: Integers, now: float) -> Integers:
        """Count an event for each row, and return each one's place among its key's events."""
        self._untouched_before = min(now, self._untouched_before)
        counts = np.empty(len(rows), np.int64)
        _count(self._records.array, rows, times, float(now), counts)
        return counts

    def drop(self, rows: Integers) -> None:
        numbers = self._numbers.array[rows]
        self._records.drop(rows)
        self._rows_from_one.drop(numbers)
        self.directory.release(numbers)
        self._places.give_back(rows)

    def save(self, rows: Integers) -> pa.Table:
        table, numbers = self._records.save(rows), self._numbers.array[rows]
        latest = pa.array(self.directory.entries["latest_time"][numbers])
        return table.append_column("latest_time", latest).append_column("key", self.names(rows))

    def restore(self, saved: pa.Table) -> Integers:
        """Add the keys of a table that `save` gave, and return their rows."""
        # Format 1 has only the time of the event that came last.
        latest = saved["latest_time" if "latest_time" in saved.column_names else "last_time"]
        numbers = self.directory.assign(saved["key"].combine_chunks(), latest.to_numpy().copy())
        rows = self.assign(numbers)
        self._records.restore(rows, saved)
        self._untouched_before = min(saved["touched_at"].to_numpy().min(), self._untouched_before)
        return rows


@bare_kernel
def _count(records: Records, rows: Integers, times: Integers, now: float, counts: Integers) -> None:
    for index in range(len(rows)):
        prefetch(records, rows[min(index + 2 * AHEAD, len(rows) - 1)])
        record = records[rows[index]]
        record["events"] += 1
        record["last_time"] = times[index]
        record["touched_at"] = now
        counts[index] = record["events"]
