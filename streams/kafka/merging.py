"""Puts the partitions of a plain topic back in the order in which their records were sent.

Records with no key scatter one product's events over every partition. Read a partition at a time,
a backlog would show each change once for every partition, and a change back between them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from crowdshift.jit.decorators import Floats, Integers
from crowdshift.streams.events.batch import Batch


@dataclass(frozen=True)
class FetchedEvents:
    """Events read from a plain topic, with where and when each was written.

    Every array has an entry for each event. A partition's events are in the order of offsets.
    """

    batch: Batch
    partitions: Integers
    offsets: Integers
    timestamps: Integers
    held_until: Floats
    """An earlier record may be on its way in another partition until then."""

    @classmethod
    def concat(cls, parts: Sequence[Self]) -> Self:
        arrays = (
            np.concatenate([getattr(part, field.name) for part in parts])
            for field in fields(cls)[1:]
        )
        return cls(Batch.concat([part.batch for part in parts]), *arrays)

    def take(self, indices: Integers) -> Self:
        arrays = (getattr(self, field.name)[indices] for field in fields(self)[1:])
        return type(self)(self.batch.take(indices), *arrays)


class PartitionMerger:
    """Holds the events of a topic's partitions until they can be given out in order."""

    def __init__(self) -> None:
        self._held: FetchedEvents | None = None

    def add(self, events: FetchedEvents) -> None:
        if len(events.batch):
            self._held = FetchedEvents.concat([self._held, events]) if self._held else events

    def held(self) -> dict[int, tuple[int, int]]:
        """By partition: the first offset that is held, and how many events are."""
        if self._held is None:
            return {}
        numbers, first, counts = np.unique(
            self._held.partitions, return_index=True, return_counts=True
        )
        places = zip(self._held.offsets[first].tolist(), counts.tolist(), strict=True)
        return dict(zip(numbers.tolist(), places, strict=True))

    def release(
        self, behind: set[int], now: float, most_posts: float = math.inf
    ) -> FetchedEvents | None:
        """Give out, in order, the events that nothing unread can precede; None if there are none.

        `behind` are the partitions with more to read, `now` is the monotonic clock, and
        `most_posts` bounds the posts with text, which are slow to score.
        """
        held = self._held
        if held is None:
            return None
        ranks, last = _ranks(held)
        due = ranks[held.held_until <= now].max(initial=-1)
        cut = min([due, *(last.get(partition, -1) for partition in behind)])
        order = np.argsort(ranks, kind="stable")
        count = np.count_nonzero(ranks <= cut)
        if held.batch.has_post_texts:
            posts = held.batch.post_texts().is_valid().to_numpy(zero_copy_only=False)
            count = min(count, np.count_nonzero(posts[order].cumsum() <= most_posts))
        if not count:
            return None
        self._held = held.take(order[count:]) if count < len(order) else None
        return held.take(order[:count])


def _ranks(events: FetchedEvents) -> tuple[Integers, dict[int, int]]:
    """Ranks by timestamp and then event time, which never fall within a partition; its last."""
    ranks = np.empty(len(events.offsets), np.int64)
    ranks[np.lexsort((events.batch.times, events.timestamps))] = np.arange(len(ranks))
    by_partition = np.argsort(events.partitions, kind="stable")
    numbers, starts = np.unique(events.partitions[by_partition], return_index=True)
    last = {}
    for number, own in zip(numbers.tolist(), np.split(by_partition, starts[1:]), strict=True):
        # From the end, so that one record with a wrong clock does not hold up those behind it.
        ranks[own] = np.minimum.accumulate(ranks[own][::-1])[::-1]
        last[number] = int(ranks[own[-1]])
    return ranks, last
