"""Checks the reading of a source whose events go to no engine here, as in `fit` and `produce`."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from crowdshift.producers.listener import Listener
from crowdshift.streams.engine.doubts import ReadingCounts, check_reading, lacks_value
from crowdshift.streams.errors import Rejection
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.monitors.sentiment.posts import are_unscored


def count_copies(batch: Batch) -> int:
    """How many posts have the words of an earlier one in the batch, but not its id."""
    if not batch.has("copy_id"):
        return 0
    columns = (batch.column(name).to_pylist() for name in ("key", "copy_id", "id"))
    posts = {
        (key, words, id_ or row)
        for row, (key, words, id_) in enumerate(zip(*columns, strict=True))
        if words
    }
    return len(posts) - len({post[:2] for post in posts})


class SourceCheck:
    """Counts a source's events and bad rows. The source must report to this check's `listener`."""

    def __init__(self, listener: Listener) -> None:
        self.counts = ReadingCounts()

        def on_rejection(rejection: Rejection) -> None:
            self.counts.rejected[rejection.reason] += 1
            self.counts.valueless += lacks_value(rejection)
            listener.on_rejection(rejection)

        self.listener = replace(listener, on_rejection=on_rejection)

    def add(self, batch: Batch) -> None:
        """Count the next events."""
        self.counts.events += len(batch)
        if batch.has("unscored"):
            self.counts.unscored += int(are_unscored(batch).sum())
        times = batch.times
        if (times[1:] < times[:-1]).any():
            keys = batch.codes("key")[0]
            order = np.argsort(keys, kind="stable")
            back = (np.diff(keys[order]) == 0) & (np.diff(times[order]) < 0)
            self.counts.late += int(back.sum())

    def whole(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        """The same batches, judged by `check_reading` after the last."""
        for batch in batches:
            self.add(batch)
            yield batch
        check_reading(self.counts, self.listener.warn)
