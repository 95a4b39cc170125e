"""Fixed-size state that only some keys have."""

import numpy as np
import pyarrow as pa
from numpy.typing import DTypeLike

from crowdshift.jit.decorators import Flags, Integers, Records
from crowdshift.streams.keys.records import EVERY_EVENT, KeyRecords, Places


class SparseRecords:
    """A record for each key that was given one. The other keys cost four bytes, and have slot 0.

    The record in slot 0 is all zeros, and must stay so.
    """

    def __init__(self, dtype: DTypeLike) -> None:
        self._slots, self._records = KeyRecords(np.int32), KeyRecords(dtype)
        self._places = Places()
        self._records.reserve(1)

    @property
    def array(self) -> Records:
        """The records by slot. It is replaced as it grows, so do not keep it."""
        return self._records.array

    def reserve(self, rows: int) -> None:
        """Make sure that this many keys have a slot, if only 0."""
        self._slots.reserve(rows)

    def of(self, row: int) -> np.void:
        """A key's record."""
        record: np.void = self.array[self._slots.array[row]]
        return record

    def holders(self) -> Integers:
        """The keys that have a record."""
        return np.flatnonzero(self._slots.array)

    def slots(
        self, rows: Integers, flag: str | None = None, chosen: Flags = EVERY_EVENT
    ) -> Integers:
        """The slot of each of these keys, which may repeat, or 0 where it is not `chosen`.

        One that has no record is given one, in which the field `flag` is set.
        """
        slots, new = self._places.assign(self._slots.array, np.asarray(rows, np.int64), chosen, 1)
        if len(new):
            self._records.reserve(self._places.size + 1)
            if flag:
                self.array[flag][slots[new]] = True
        return slots

    def drop(self, rows: Integers) -> None:
        """Take these keys' records away."""
        slots = self._slots.array[rows]
        self._records.drop(slots[slots > 0])
        self._places.give_back(slots[slots > 0] - 1)
        self._slots.drop(rows)

    def save(self, rows: Integers) -> pa.Array:
        """For each key, a list that holds its record or is empty."""
        slots = self._slots.array[rows]
        table = self._records.save(slots[slots > 0])
        fields = [column.combine_chunks() for column in table.columns]
        bounds = np.append(0, np.cumsum(slots > 0)).astype(np.int32)
        return pa.ListArray.from_arrays(
            bounds, pa.StructArray.from_arrays(fields, table.column_names)
        )

    def restore(self, rows: Integers, saved: pa.ChunkedArray) -> None:
        """Give these keys the records that `save` gave."""
        lists = saved.combine_chunks()
        if len(holders := rows[np.diff(lists.offsets.to_numpy()) > 0]):
            slots = self.slots(holders)
            self._records.restore(slots, pa.Table.from_struct_array(lists.flatten()))
