"""Splits a batch among engines by key, and joins their outcomes. Keys are independent."""

from operator import itemgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdshift.jit.decorators import Integers
from crowdshift.streams.engine.engine import Outcome
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.keys.hashing import hash_texts

BUCKETS = 256

ShardNumbers = NDArray[np.uint8]


class ShardOutcome(NamedTuple):
    """What became of one shard's events, and their indices in the whole batch."""

    outcome: Outcome
    indices: Integers


class ShardMap:
    """Assigns each key to a shard for good, so as to balance the events of the first batch."""

    def __init__(self, shards: int) -> None:
        self._shards = shards
        self._by_bucket: ShardNumbers | None = None

    def assign(self, batch: Batch) -> ShardNumbers:
        """The shard of each event."""
        buckets = (hash_texts(batch.column("key")) % np.uint64(BUCKETS)).astype(np.uint8)
        if self._by_bucket is None:
            self._by_bucket = _balanced(np.bincount(buckets, minlength=BUCKETS), self._shards)
        return self._by_bucket.take(buckets)


def _balanced(sizes: Integers, shards: int) -> ShardNumbers:
    """A shard for each bucket of keys: the largest bucket first, to the shard with least load."""
    loads, by_bucket = np.zeros(shards), np.zeros(len(sizes), np.uint8)
    for bucket in np.argsort(-sizes, kind="stable"):
        by_bucket[bucket] = loads.argmin()
        loads[by_bucket[bucket]] += sizes[bucket] + 1
    return by_bucket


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
