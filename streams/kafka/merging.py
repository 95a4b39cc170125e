"""Puts the partitions of a plain topic back in the order in which their records were sent.

Records with no key scatter one product's events over every partition. Read a partition at a time,
a backlog would show each change once for every partition, and a change back between them.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from itertools import pairwise
from typing import Self

import numpy as np

from crowdshift.jit.decorators import Floats, Integers
from crowdshift.streams.events.batch import Batch

_MOST_SLICES = 8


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

    def __getitem__(self, rows: slice) -> Self:
        arrays = (getattr(self, field.name)[rows] for field in fields(self)[1:])
        return type(self)(Batch(self.batch.table[rows]), *arrays)

    def __len__(self) -> int:
        return len(self.offsets)


class PartitionMerger:
    """Holds the events of a topic's partitions until they can be given out in order."""

    def __init__(self) -> None:
        self._queues: dict[int, list[FetchedEvents]] = {}
        """By partition, the slices of what was added. None is empty."""

    def add(self, events: FetchedEvents) -> None:
        for start, stop in _runs(events.partitions):
            queue = self._queues.setdefault(int(events.partitions[start]), [])
            queue.append(events[start:stop])
            # A slice keeps all that was read with it in memory.
            if len(queue) > _MOST_SLICES:
                queue[:] = [FetchedEvents.concat(queue)]

    def held(self) -> dict[int, tuple[int, int]]:
        """By partition: the first offset that is held, and how many events are."""
        return {
            number: (int(queue[0].offsets[0]), sum(map(len, queue)))
            for number, queue in self._queues.items()
        }

    def release(
        self, behind: set[int], now: float, most_posts: float = math.inf
    ) -> FetchedEvents | None:
        """Give out, in order, the events that nothing unread can precede; None if there are none.

        `behind` are the partitions with more to read, `now` is the monotonic clock, and
        `most_posts` bounds the posts with text, which are slow to score.
        """
        if not self._queues or behind - self._queues.keys():
            return None
        # In a backlog most of what is held has to wait, and need not be sorted or copied.
        ends = {number: self._queues[number][-1].timestamps[-1] for number in behind}
        latest = min(ends.values(), default=math.inf)
        near = FetchedEvents.concat(
            [piece for queue in self._queues.values() for piece in _up_to(queue, latest)]
        )
        ranks, last = _ranks(near)
        due = ranks[near.held_until <= now].max(initial=-1)
        cut = min([due, *(last[number] for number, end in ends.items() if end == latest)])
        order = np.argsort(ranks, kind="stable")
        count = np.count_nonzero(ranks <= cut)
        if near.batch.has_post_texts:
            posts = near.batch.post_texts().is_valid().to_numpy(zero_copy_only=False)
            count = min(count, np.count_nonzero(posts[order].cumsum() <= most_posts))
        if not count:
            return None
        released = near.take(order[:count])
        for number, taken in enumerate(np.bincount(released.partitions).tolist()):
            self._drop(number, taken)
        return released

    def _drop(self, partition: int, count: int) -> None:
        while count:
            queue = self._queues[partition]
            first = queue.pop(0)
            if count < len(first):
                queue.insert(0, first[count:])
            elif not queue:
                del self._queues[partition]
            count -= min(count, len(first))


def _up_to(queue: list[FetchedEvents], timestamp: float) -> list[FetchedEvents]:
    """A partition's events through the last that was written by `timestamp`."""
    for index, piece in reversed(list(enumerate(queue))):
        if len(early := np.flatnonzero(piece.timestamps <= timestamp)):
            stop = int(early[-1]) + 1
            return [*queue[:index], piece if stop == len(piece) else piece[:stop]]
    return []


def _ranks(events: FetchedEvents) -> tuple[Integers, dict[int, int]]:
    """Ranks by timestamp and then event time, which never fall within a partition; its last.

    Each partition's events must stand together.
    """
    ranks = np.empty(len(events), np.int64)
    ranks[np.lexsort((events.batch.times, events.timestamps))] = np.arange(len(ranks))
    last = {}
    for start, stop in _runs(events.partitions):
        # From the end, so that one record with a wrong clock does not hold up those behind it.
        backwards = ranks[start:stop][::-1]
        np.minimum.accumulate(backwards, out=backwards)
        last[int(events.partitions[start])] = int(backwards[0])
    return ranks, last


def _runs(partitions: Integers) -> Iterator[tuple[int, int]]:
    """The start and stop of each stretch of one partition."""
    return pairwise(np.flatnonzero(np.diff(partitions, prepend=-1, append=-1)).tolist())
