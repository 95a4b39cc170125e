"""Sort more rows than fit in memory: sorted runs go to the disk in chunks, and come back merged."""

from collections.abc import Iterable, Iterator

import numpy as np

from producers.files import spool
from producers.files.spool import Spool
from streams.batch import Batch

CHUNKS_IN_A_RUN = 128


def gathered(batches: Iterable[Batch]) -> Iterator[Batch]:
    """The same rows, joined into runs of a size that can be sorted in memory."""
    held: list[Batch] = []
    size = 0
    for batch in filter(len, batches):
        held.append(batch)
        size += batch.table.nbytes
        if size >= spool.HELD_BYTES // 4:
            run, held, size = _joined(held), [], 0
            yield run
    if held:
        yield _joined(held)


def _joined(batches: list[Batch]) -> Batch:
    return batches[0] if len(batches) == 1 else Batch.concat(batches)


def windows(runs: Iterable[Batch], column: str) -> Iterator[Batch]:
    """Every value in a window is below every value in the next. A window itself is not sorted.

    All the runs are read before the first window is given.
    """
    chunks: Spool[Batch] = Spool(on_disk=True)
    lowest: list[int] = []
    count = 0
    for run in runs:
        values = run.integers(column)
        order = np.argsort(values)
        for rows in np.array_split(order, min(CHUNKS_IN_A_RUN, len(order))):
            chunks.append(run.take(rows))
            lowest.append(int(values[rows[0]]))
        count += 1
    # Up to a chunk of each run is carried over, so a step takes at least as many new ones.
    step = max(CHUNKS_IN_A_RUN, count)
    queue = np.argsort(lowest, kind="stable").tolist()
    held: list[Batch] = []
    for start in range(0, len(queue), step):
        held += [chunks[index] for index in queue[start : start + step]]
        if start + step >= len(queue):
            yield Batch.concat(held)
        elif (bound := lowest[queue[start + step]]) > lowest[queue[start]]:
            pool = Batch.concat(held)
            ready = pool.integers(column) < bound
            held = [pool.filter(~ready)]
            yield pool.filter(ready)
