"""The keys of one monitor: a row number for each, and what the engine knows about it."""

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
        # Wall-clock seconds, for expiry and alerting. They never affect an estimate.
        ("touched_at", np.float64),
        ("alarmed_at", np.float64),
    ]
)


class KeyTable:
    def __init__(self) -> None:
        self.rows: dict[str, int] = {}
        self.names: list[str] = []
        """By row; empty for a row that is free."""
        self._free_rows: list[int] = []
        self._records = KeyRecords(KEY_RECORD)

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def records(self) -> Records:
        return self._records.array[: len(self.names)]

    def used_rows(self) -> Integers:
        return np.flatnonzero(self.records["events"])

    def assign(self, keys: pa.Array) -> Integers:
        """The row of each key, giving rows to those that are new."""
        encoded = keys.dictionary_encode()
        names = encoded.dictionary.to_pylist()
        find = self.rows.get
        rows = np.array([find(name, -1) for name in names], np.int64)
        new = np.flatnonzero(rows < 0)
        if len(new):
            rows[new] = [self._add(names[index]) for index in new.tolist()]
            self._records.reserve(len(self.names))
            self.records["hash"][rows[new]] = hash_texts(encoded.dictionary.take(new))
        return rows.take(np.asarray(encoded.indices))

    def count(self, rows: Integers, times: Integers, now: float) -> Integers:
        """Count an event for each row, and return each one's place among its key's events."""
        return _count(self.records, rows, times, float(now))

    def drop(self, rows: Integers) -> None:
        self._records.drop(rows)
        for row in rows.tolist():
            del self.rows[self.names[row]]
            self.names[row] = ""
            self._free_rows.append(row)

    def save(self, rows: Integers) -> pa.Table:
        names = pa.array([self.names[row] for row in rows.tolist()], pa.string())
        return self._records.save(rows).append_column("key", names)

    def restore(self, saved: pa.Table) -> Integers:
        rows = self.assign(saved["key"].combine_chunks())
        self._records.restore(rows, saved)
        return rows

    def _add(self, name: str) -> int:
        if self._free_rows:
            row = self._free_rows.pop()
            self.names[row] = name
        else:
            row = len(self.names)
            self.names.append(name)
        self.rows[name] = row
        return row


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
