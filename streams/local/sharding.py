"""Splits a batch among engines by key, and joins their outcomes. Keys are independent."""

from operator import itemgetter
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from crowdshift.jit.decorators import Integers
from crowdshift.streams.engine.outcome import Outcome
from crowdshift.streams.events.batch import CATEGORY, Batch
from crowdshift.streams.keys.hashing import hash_texts

BUCKETS = 256

ShardNumbers = NDArray[np.uint8]


class ShardOutcome(NamedTuple):
    """What became of one shard's events, and their indices in the whole batch."""

    outcome: Outcome
    indices: Integers


class Assignment(NamedTuple):
    """For each event of a batch, its shard and 16 bits of its key's hash."""

    shards: ShardNumbers
    tags: NDArray[np.uint16]

    def in_order(self, shard: int) -> Integers:
        """The indices of a shard's events."""
        return np.flatnonzero(self.shards == shard)

    def by_key(self, shard: int) -> Integers:
        """The same, with each key's together and in order, so that its state is fetched once."""
        indices = self.in_order(shard)
        # NumPy sorts 16 bits by radix, and keys that share those bits merely stay interleaved.
        return indices[np.argsort(self.tags[indices], kind="stable")]


class ShardMap:
    """Assigns each key to a shard for good, so as to balance the events of the first batch."""

    def __init__(self, shards: int) -> None:
        self._shards = shards
        self._by_bucket: ShardNumbers | None = None

    def assign(self, batch: Batch) -> Assignment:
        """The shard of each event."""
        tags = hash_texts(batch.column("key")).astype(np.uint16)
        buckets = tags.astype(np.uint8)
        if self._by_bucket is None:
            self._by_bucket = _balanced(np.bincount(buckets, minlength=BUCKETS), self._shards)
        return Assignment(self._by_bucket.take(buckets), tags)


def _balanced(sizes: Integers, shards: int) -> ShardNumbers:
    """A shard for each bucket of keys: the largest bucket first, to the shard with least load."""
    loads, by_bucket = np.zeros(shards), np.zeros(len(sizes), np.uint8)
    for bucket in np.argsort(-sizes, kind="stable"):
        by_bucket[bucket] = loads.argmin()
        loads[by_bucket[bucket]] += sizes[bucket] + 1
    return by_bucket


def events_at(batch: Batch, indices: Integers) -> Batch:
    """As `Batch.take`, for indices that are known to be in range and not to repeat."""
    if len(indices) == len(batch) and (indices[1:] > indices[:-1]).all():
        return batch
    chosen = pa.array(indices)
    columns = [
        column[: len(indices)]
        if _is_constant(column)
        else pc.take(column, chosen, boundscheck=False)
        for column in batch.table.columns
    ]
    return Batch(pa.RecordBatch.from_arrays(columns, schema=batch.table.schema))


def _is_constant(column: pa.Array) -> bool:
    return column.type == CATEGORY and len(column.dictionary) == 1 and not column.null_count


def join_outcomes(parts: list[ShardOutcome]) -> Outcome:
    """One outcome for the whole batch, with alarms and rejections in the order of their events."""
    whole = Outcome()
    alarms, rejections = [], []
    for part, indices in parts:
        whole.applied.update(part.applied)
        whole.duplicates += part.duplicates
        whole.late += part.late
        whole.unscored += part.unscored
        alarms += list(zip(indices[part.raised_at].tolist(), part.alarms, strict=True))
        rejections += list(zip(indices[part.rejected_at].tolist(), part.rejections, strict=True))
    whole.alarms = [alarm for _, alarm in sorted(alarms, key=itemgetter(0))]
    whole.rejections = [rejection for _, rejection in sorted(rejections, key=itemgetter(0))]
    return whole
