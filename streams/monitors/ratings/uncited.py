"""The latest ratings with ids of keys that have not used `seen` yet, in case one is cited.

All keys share one log, in which each entry points to its key's previous one. A key so pays only
for the ratings that it has.
"""

import numpy as np

from crowdshift.estimators.reputation import HISTORY
from crowdshift.jit.decorators import Floats, Hashes, Integers, Records, bare_kernel
from crowdshift.streams.keys.records import KeyRecords, zeros

_ENTRY = np.dtype([("id", np.uint64), ("value", np.float32), ("previous", np.uint32)])
_LIST = np.dtype([("latest", np.uint32), ("length", np.int32)])


class UncitedRatings:
    """The ids and values of each key's latest ratings, until one of its ratings cites another."""

    def __init__(self) -> None:
        self._lists = KeyRecords(_LIST)
        self._log: Records = np.zeros(0, _ENTRY)
        self._used = 0

    def add(self, rows: Integers, ids: Hashes, values: Floats) -> None:
        if not len(rows):
            return
        self._lists.reserve(int(rows.max()) + 1)
        if self._used + len(rows) > len(self._log):
            self._compact(len(rows))
        _append(self._log, self._lists.array, self._used, rows, ids, values)
        self._used += len(rows)

    def of(self, rows: Integers) -> tuple[Integers, Hashes, Floats]:
        """Bounds, ids and values: key i has those from bounds[i] to bounds[i + 1], oldest first."""
        lists = np.zeros(len(rows), _LIST)
        known = rows < len(self._lists.array)
        lists[known] = self._lists.array[rows[known]]
        bounds = np.append(0, lists["length"].cumsum(dtype=np.int64))
        ids, values = np.empty(bounds[-1], np.uint64), np.empty(bounds[-1])
        if len(ids):
            _gather(self._log, lists, bounds, ids, values)
        return bounds, ids, values

    def drop(self, rows: Integers) -> None:
        self._lists.drop(rows[rows < len(self._lists.array)])

    def _compact(self, room: int) -> None:
        rows = np.flatnonzero(self._lists.array["length"])
        bounds, ids, values = self.of(rows)
        self.drop(rows)
        # The spare room pays for the next pass over the entries and the keys.
        spare = len(ids) + len(self._lists.array) // 8
        self._log, self._used = zeros(len(ids) + room + spare, _ENTRY), len(ids)
        _append(self._log, self._lists.array, 0, rows.repeat(np.diff(bounds)), ids, values)


@bare_kernel
def _append(
    log: Records, lists: Records, used: int, rows: Integers, ids: Hashes, values: Floats
) -> None:
    for event in range(len(rows)):
        entry, key = log[used + event], lists[rows[event]]
        entry["id"], entry["value"], entry["previous"] = ids[event], values[event], key["latest"]
        key["latest"], key["length"] = used + event, min(key["length"] + 1, HISTORY)


@bare_kernel
def _gather(log: Records, lists: Records, bounds: Integers, ids: Hashes, values: Floats) -> None:
    # A step of several lists at a time lets their reads from memory overlap.
    for first in range(0, len(lists), 16):
        stop, longest = min(first + 16, len(lists)), 0
        for key in range(first, stop):
            longest = max(longest, lists[key]["length"])
        for age in range(longest):
            for key in range(first, stop):
                if age < lists[key]["length"]:
                    entry, place = log[lists[key]["latest"]], bounds[key + 1] - 1 - age
                    ids[place], values[place] = entry["id"], entry["value"]
                    lists[key]["latest"] = entry["previous"]
