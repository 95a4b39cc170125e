"""Finds the new rows of a file that has taken another's place and repeats some of its rows."""

import zlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import Self

import numpy as np
from pydantic import BaseModel

from crowdshift.producers.files.base.digests import are_written
from crowdshift.producers.files.sorting.chunks import BatchSpool
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.keys.id_rings import ID_WINDOW

MOST_MARKS = 1_000
# Well within what the engine remembers, so that it can tell the repeats from the edits.
ROWS_OFFERED_AGAIN = ID_WINDOW // 2


class LatestRows(BaseModel, frozen=True):
    """The latest time that a followed file has given, and its rows. Part of a stored cursor."""

    time: int | None = None
    marks: dict[str, int] = {}
    """How many rows of that time had each hash of key, user and value."""

    def after(self, batch: Batch) -> Self:
        """The same once these events have been given too."""
        times = batch.times
        if not len(times) or (self.time is not None and times.max() < self.time):
            return self
        latest = int(times.max())
        marks = Counter(self.marks if latest == self.time else {})
        marks.update(_marks(batch.filter(times == latest)))
        return type(self)(time=latest, marks=dict(marks.most_common(MOST_MARKS)))


def unseen(
    batches: Iterable[Batch], given: LatestRows, on_note: Callable[[str], None]
) -> Iterator[Batch]:
    """Of a new file's events, in time order, those that may not have been `given` before.

    The file repeats the old one if it has most of that one's latest rows, and earlier ones too.
    Its old rows are then left out, but for the last with ids: those may be late or edited.
    """
    batches = BatchSpool.of(batches)
    if given.time is None:
        yield from batches
        return
    older, found = 0, Counter[str]()
    for batch in batches:
        older += int((batch.times < given.time).sum())
        found.update(_marks(batch.filter(batch.times == given.time)))
    owed = Counter(given.marks)
    if not older or 2 * (found & owed).total() <= owed.total():
        yield from batches
        return
    on_note("it repeats rows that were read before, and those count once")
    for batch in batches:
        times, has_id = batch.times, are_written(batch.column("id"))
        recent = np.arange(len(batch)) >= older - ROWS_OFFERED_AGAIN
        keep = (times >= given.time) | (has_id & recent)
        tied = np.flatnonzero((times == given.time) & ~has_id)
        for row, mark in zip(tied, _marks(batch.take(tied)), strict=True):
            keep[row] = owed[mark] <= 0
            owed[mark] -= 1
        older -= len(batch)
        if keep.any():
            yield batch.filter(keep)


def _marks(batch: Batch) -> list[str]:
    rows = zip(*(batch.column(name).to_pylist() for name in ("key", "user", "value")), strict=True)
    return [f"{zlib.crc32(ascii(row).encode()):x}" for row in rows]
