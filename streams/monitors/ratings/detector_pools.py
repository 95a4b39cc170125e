"""Each key's detector, in the smallest record that holds its scale.

A record for 21 levels takes 568 bytes, and one for five stars 248. Results are the same in either.
"""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from crowdshift.estimators.detection.categorical import state_dtype
from crowdshift.jit.decorators import Integers, Records
from crowdshift.streams.events.scale import MOST_LEVELS
from crowdshift.streams.keys.records import KeyRecords, as_bytes, as_table, fields_of, take_records

CAPACITIES = (5, 11, MOST_LEVELS)
POOL_ENTRY = np.dtype([("place", np.int32), ("pool", np.int8), ("wanted_pool", np.int8)])
_SAVED = np.dtype([("detector", state_dtype(MOST_LEVELS))])


class DetectorPools:
    """The keys' detectors, in a pool for each capacity.

    `pool_index` has each key's pool and its `place` there, which counts from 1 and is 0 if fresh.
    """

    def __init__(self) -> None:
        self.pool_index = KeyRecords(POOL_ENTRY)
        self.pools = [KeyRecords(state_dtype(capacity)) for capacity in CAPACITIES]
        self._ends = [1] * len(CAPACITIES)
        self._vacated = [0] * len(CAPACITIES)

    def allocate(self, rows: Integers, pool: int) -> None:
        """Give keys a record in this pool, with what they have in a smaller one."""
        if not len(rows):
            return
        pool_index, first = self.pool_index.array, self._ends[pool]
        self._ends[pool] += len(rows)
        self.pools[pool].reserve(self._ends[pool])
        if pool:
            self._read(rows, dict(fields_of(self.pools[pool].array[first : self._ends[pool]])))
            self.drop(rows)
            pool_index["pool"][rows] = pool_index["wanted_pool"][rows] = pool
        pool_index["place"][rows] = np.arange(first, self._ends[pool])

    def drop(self, rows: Integers) -> None:
        pool_index = self.pool_index.array[rows]
        self.pool_index.drop(rows)
        for pool, count in enumerate(
            np.bincount(pool_index["pool"][pool_index["place"] > 0]).tolist()
        ):
            self._vacated[pool] += count
            # The second term pays for the pass over every key.
            if self._vacated[pool] > self._ends[pool] // 16 + len(self.pool_index.array) // 64:
                self._close_gaps(pool)

    def save(self, rows: Integers) -> pa.Table:
        """These keys' detectors, all in the largest record, so that saved state has no pools."""
        widest = {
            name: np.zeros((len(rows), *field.shape[1:]), field.dtype)
            for name, field in fields_of(np.zeros(0, _SAVED["detector"]))
        }
        self._read(rows, widest)
        return as_table({f"detector.{name}": values for name, values in widest.items()})

    def restore(self, rows: Integers, saved: pa.Table) -> None:
        widest = KeyRecords(_SAVED)
        widest.reserve(len(rows))
        widest.restore(np.arange(len(rows)), saved)
        pools = np.searchsorted(CAPACITIES, saved["levels"].to_numpy())
        for pool in np.unique(pools).tolist():
            chosen = np.flatnonzero(pools == pool)
            self.allocate(rows[chosen], pool)
            places = self.pool_index.array["place"][rows[chosen]]
            target = dict(fields_of(self.pools[pool].array))
            _copy(widest.array["detector"], chosen, target, places)

    def _read(self, rows: Integers, target: Mapping[str, Records]) -> None:
        pool_index = self.pool_index.array[rows]
        for pool, records in enumerate(self.pools):
            if len(
                chosen := np.flatnonzero((pool_index["pool"] == pool) & (pool_index["place"] > 0))
            ):
                _copy(records.array, pool_index["place"][chosen], target, chosen)

    def _close_gaps(self, pool: int) -> None:
        pool_index, old = self.pool_index.array, self.pools[pool].array
        rows = np.flatnonzero((pool_index["pool"] == pool) & (pool_index["place"] > 0))
        self.pools[pool] = new = KeyRecords(old.dtype)
        self._ends[pool], self._vacated[pool] = len(rows) + 1, 0
        new.reserve(len(rows) + 1)
        as_bytes(old).take(pool_index["place"][rows], out=as_bytes(new.array)[1:], mode="clip")
        pool_index["place"][rows] = np.arange(1, len(rows) + 1)


def _copy(source: Records, places: Integers, target: Mapping[str, Records], to: Integers) -> None:
    """From records to the fields of others, of any capacity. Levels are a field's last axis."""
    # A slice is written several times as fast as scattered rows.
    rows = slice(to[0], to[-1] + 1) if (np.diff(to) == 1).all() else to
    for name, values in fields_of(take_records(source, places)):
        part = (slice(None), *map(slice, map(min, values.shape[1:], target[name].shape[1:])))
        target[name][part][rows] = values[part]
