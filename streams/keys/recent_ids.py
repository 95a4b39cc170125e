"""Recognises an id that its key has seen recently.

One open-addressed table serves all keys, so a key pays only for the ids it has. An entry holds the
id's hash, the key's row, and the event count at which the id came.
"""

import numpy as np
import pyarrow as pa

from crowdshift.jit.decorators import Flags, Hashes, Integers, Records, inline_kernel, kernel
from crowdshift.streams.keys.hashing import mix
from crowdshift.streams.keys.records import zeros

ID_WINDOW = 10_000
"""An id is remembered for this many events of its key."""

ENTRY = np.dtype([("hash", np.uint64), ("count", np.int64), ("row", np.int32)])
FULLEST = 0.75


class RecentIds:
    """The ids of each key's last `ID_WINDOW` events, by which duplicates are recognised."""

    def __init__(self) -> None:
        self._table: Records = np.zeros(16, ENTRY)
        self._used = 0

    def admit(self, rows: Integers, hashes: Hashes, keys: Records) -> Flags:
        """Flag the events that are no duplicates, and remember their ids. Hash 0 means no id.

        `hashes` has a row of ids for each event, any one of which marks a duplicate.
        `keys["events"]` are the counts before these events.
        """
        if self._used + hashes.size > FULLEST * len(self._table):
            self._rebuild(self._recent(keys), hashes.size)
        fresh, added = _admit(self._table, rows, hashes, keys)
        self._used += added
        return fresh

    def drop(self, rows: Integers) -> None:
        entries = self._table[self._table["hash"] != 0]
        self._rebuild(entries[~np.isin(entries["row"], rows)], 0)

    def save(self, keys: Records) -> pa.Table:
        """Every recent id, under its key's place among the keys in use."""
        entries = self._recent(keys)
        places = np.cumsum(keys["events"] > 0) - 1
        columns = {"hash": entries["hash"], "count": entries["count"]}
        return pa.table({"key": places[entries["row"]], **columns})

    def restore(self, rows: Integers, saved: pa.Table) -> None:
        """Read what `save` gave. `rows` are the keys' rows now, in the order of their saving."""
        entries = np.zeros(len(saved), ENTRY)
        entries["hash"], entries["count"] = saved["hash"], saved["count"]
        entries["row"] = rows[saved["key"].to_numpy()]
        self._rebuild(entries, 0)

    def _recent(self, keys: Records) -> Records:
        entries = self._table[self._table["hash"] != 0]
        recent: Records = entries[keys["events"][entries["row"]] - entries["count"] < ID_WINDOW]
        return recent

    def _rebuild(self, entries: Records, room: int) -> None:
        self._table = zeros(2 * (len(entries) + room) + 16, ENTRY)
        self._used = len(entries)
        if len(entries):
            _insert(self._table, entries)


@inline_kernel
def _find(table: Records, row: int, id_hash: np.uint64) -> int:
    """The slot that holds this id, or the empty one where it belongs."""
    slot = int(np.int64(mix(id_hash + np.uint64(row)) % np.uint64(len(table))))
    while table[slot]["hash"] != 0:
        if table[slot]["hash"] == id_hash and table[slot]["row"] == row:
            break
        slot = slot + 1 if slot + 1 < len(table) else 0
    return slot


@kernel
def _insert(table: Records, entries: Records) -> None:
    for entry in entries:
        table[_find(table, entry["row"], entry["hash"])] = entry


@kernel
def _admit(table: Records, rows: Integers, hashes: Hashes, keys: Records) -> tuple[Flags, int]:
    fresh = np.empty(len(rows), np.bool_)
    added = 0
    for index in range(len(rows)):
        row = rows[index]
        fresh[index] = True
        for column in range(hashes.shape[1]):
            if hashes[index, column] != 0:
                entry = table[_find(table, row, hashes[index, column])]
                if entry["hash"] != 0 and keys[row]["events"] - entry["count"] < ID_WINDOW:
                    fresh[index] = False
        # A duplicate leaves nothing behind, or a flood of copies could fill the table.
        if not fresh[index]:
            continue
        for column in range(hashes.shape[1]):
            if hashes[index, column] != 0:
                entry = table[_find(table, row, hashes[index, column])]
                if entry["hash"] == 0:
                    added += 1
                entry["hash"], entry["row"] = hashes[index, column], row
                entry["count"] = keys[row]["events"] + 1
        keys[row]["events"] += 1
    # The running counts were only borrowed: the key table does the counting.
    for index in range(len(rows)):
        if fresh[index]:
            keys[rows[index]]["events"] -= 1
    return fresh, added
