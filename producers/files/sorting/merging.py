"""Sort more rows than fit in memory: sorted runs go to the disk in chunks, and come back merged."""

from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from crowdshift.producers.files.base.threads import in_pairs
from crowdshift.producers.files.sorting.chunks import Runs
from crowdshift.streams.events.batch import Batch

CHUNKS_IN_A_RUN = 128
MOST_OVERLAPPING = 3


def windows(runs: Iterable[Batch], column: str, count: int | None = None) -> Iterator[Batch]:
    """Every value in a window is below every value in the next. A window itself is not sorted.

    All the runs are read before the first window is given. `count` is their number, if known.
    """
    # With as many chunks in a run as there are runs, a window is about the size of a run.
    cuts = min(CHUNKS_IN_A_RUN, 2 * count) if count else CHUNKS_IN_A_RUN

    def in_order(run: Batch) -> Batch:
        return run.take(np.argsort(run.integers(column)))

    chunks = Runs(on_disk=True)
    lowest: list[int] = []
    count = 0
    for run in in_pairs(in_order, runs):
        for chunk in run.pieces(-(-len(run) // cuts)):
            chunks.append(chunk)
            lowest.append(chunk.column(column)[0].as_py())
        count += 1
    # Up to a chunk of each run is carried over, so a step takes at least as many new ones.
    yield from swept(chunks.__getitem__, lowest, column, max(cuts, count))


def hardly_overlap(lowest: Sequence[int], highest: Sequence[int]) -> bool:
    """Whether runs with these ranges can be swept as they are, as in a file that is in order."""
    begun = np.arange(len(lowest)) + 1
    ended = np.searchsorted(np.sort(highest), np.sort(lowest))
    return bool((begun - ended).max() <= MOST_OVERLAPPING)


def swept(
    fetch: Callable[[int], Batch], lowest: Sequence[int], column: str, step: int = 1
) -> Iterator[Batch]:
    """Windows over chunks with these lowest values, of which `step` are fetched at a time."""
    queue = np.argsort(lowest, kind="stable").tolist()
    held: list[Batch] = []
    for start in range(0, len(queue), step):
        held += map(fetch, queue[start : start + step])
        if start + step >= len(queue):
            yield Batch.concat(held)
        elif (bound := lowest[queue[start + step]]) > lowest[queue[start]]:
            parts = [_parted(chunk, column, bound) for chunk in held]
            held = [later for _, later in parts if len(later)]
            yield Batch.concat([ready for ready, _ in parts])


def _parted(chunk: Batch, column: str, bound: int) -> tuple[Batch, Batch]:
    """The rows below the bound, and the others. A chunk that is in order is not copied."""
    below = chunk.column(column).to_numpy() < bound
    count = int(np.count_nonzero(below))
    if below[:count].all():
        return chunk.slice(0, count), chunk.slice(count, len(chunk))
    return chunk.filter(below), chunk.filter(~below)
