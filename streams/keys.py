"""The keys of one monitor: a row number for each, and what the engine knows about it."""

from collections.abc import Iterator, Mapping

import numpy as np
import pyarrow as pa

from estimators.compiled import Integers, Records, kernel
from streams.hashing import hash_texts
from streams.records import KeyRecords

KEY_RECORD = np.dtype(
    [
        ("hash", np.uint64),
        ("events", np.int64),
        ("alarms", np.int64),
        ("last_time", np.int64),
        # Of the last alarm, if its event had a date alone: the day, and 1 for a rise or -1.
        ("alarm_day", np.int32),
        ("alarm_direction", np.int32),
        # Wall-clock seconds, for expiry and alerting. They never affect an estimate.
        ("touched_at", np.float64),
        ("alarmed_at", np.float64),
    ]
)


class Directory:
    """A number for each name. An engine's monitors share it, so that a name is held once."""

    def __init__(self) -> None:
        self.numbers: dict[str, int] = {}
        self.names: list[str] = []
        self._free: list[int] = []
        self._holders = KeyRecords(np.uint8)

    def assign(self, keys: pa.Array) -> Integers:
        """The number of each key. A table must then hold those that are new."""
        encoded = keys.dictionary_encode()
        names = encoded.dictionary.to_pylist()
        find = self.numbers.get
        numbers = np.array([find(name, -1) for name in names], np.int64)
        new = np.flatnonzero(numbers < 0)
        numbers[new] = [self._add(names[index]) for index in new.tolist()]
        return numbers.take(np.asarray(encoded.indices))

    def hold(self, numbers: Integers) -> None:
        self._holders.reserve(len(self.names))
        self._holders.array[numbers] += 1

    def release(self, numbers: Integers) -> None:
        holders = self._holders.array
        holders[numbers] -= 1
        for number in numbers[holders[numbers] == 0].tolist():
            del self.numbers[self.names[number]]
            self.names[number] = ""
            self._free.append(number)

    def _add(self, name: str) -> int:
        if self._free:
            number = self._free.pop()
            self.names[number] = name
        else:
            number = len(self.names)
            self.names.append(name)
        self.numbers[name] = number
        return number


class KeyTable:
    def __init__(self, directory: Directory) -> None:
        self.directory = directory
        self.size = 0
        """Rows in use or free."""
        self._free_rows: list[int] = []
        self._records = KeyRecords(KEY_RECORD)
        self._numbers = KeyRecords(np.int32)
        self._rows_from_one = KeyRecords(np.int32)
        """By number in the directory; 0 for a key that is not here."""

    def __len__(self) -> int:
        return self.size - len(self._free_rows)

    @property
    def records(self) -> Records:
        return self._records.array[: self.size]

    @property
    def rows(self) -> Mapping[str, int]:
        return _Rows(self)

    def name(self, row: int) -> str:
        return self.directory.names[int(self._numbers.array[row])]

    def find(self, name: str) -> int:
        """The key's row, or -1."""
        number, rows = self.directory.numbers.get(name, -1), self._rows_from_one.array
        return int(rows[number]) - 1 if 0 <= number < len(rows) else -1

    def used_rows(self) -> Integers:
        return np.flatnonzero(self.records["events"])

    def assign(self, numbers: Integers) -> Integers:
        """The row of each of the directory's numbers, giving rows to those that are new."""
        self._rows_from_one.reserve(len(self.directory.names))
        rows = self._rows_from_one.array.take(numbers)
        if not rows.all():
            self._add(np.asarray(pa.array(numbers[rows == 0]).unique()))
            rows = self._rows_from_one.array.take(numbers)
        return np.subtract(rows, 1, dtype=np.int64)

    def count(self, rows: Integers, times: Integers, now: float) -> Integers:
        """Count an event for each row, and return each one's place among its key's events."""
        return _count(self.records, rows, times, float(now))

    def drop(self, rows: Integers) -> None:
        numbers = self._numbers.array[rows]
        self._records.drop(rows)
        self._rows_from_one.drop(numbers)
        self.directory.release(numbers)
        self._free_rows += rows.tolist()

    def save(self, rows: Integers) -> pa.Table:
        return self._records.save(rows).append_column("key", self._names(rows))

    def restore(self, saved: pa.Table) -> Integers:
        rows = self.assign(self.directory.assign(saved["key"].combine_chunks()))
        self._records.restore(rows, saved)
        return rows

    def _names(self, rows: Integers) -> pa.Array:
        names = self.directory.names
        return pa.array([names[each] for each in self._numbers.array[rows].tolist()], pa.string())

    def _add(self, numbers: Integers) -> None:
        reused = [self._free_rows.pop() for _ in range(min(len(numbers), len(self._free_rows)))]
        first, self.size = self.size, self.size + len(numbers) - len(reused)
        rows = np.append(np.array(reused, np.int64), np.arange(first, self.size))
        self._records.reserve(self.size)
        self._numbers.reserve(self.size)
        self._numbers.array[rows], self._rows_from_one.array[numbers] = numbers, rows + 1
        self.directory.hold(numbers)
        self.records["hash"][rows] = hash_texts(self._names(rows))


class _Rows(Mapping[str, int]):
    """A table's rows by name."""

    def __init__(self, table: KeyTable) -> None:
        self._table = table

    def __getitem__(self, name: str) -> int:
        if (row := self._table.find(name)) < 0:
            raise KeyError(name)
        return row

    def __iter__(self) -> Iterator[str]:
        return map(self._table.name, self._table.used_rows().tolist())

    def __len__(self) -> int:
        return len(self._table)


@kernel
def _count(records: Records, rows: Integers, times: Integers, now: float) -> Integers:
    counts = np.empty(len(rows), np.int64)
    for index in range(len(rows)):
        record = records[rows[index]]
        record["events"] += 1
        record["last_time"] = times[index]
        record["touched_at"] = now
        counts[index] = record["events"]
    return counts
