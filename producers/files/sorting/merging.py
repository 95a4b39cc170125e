"""An external merge sort: sorted chunks go to the disk in pieces, and come back merged."""

from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from crowdshift.producers.files.base.threads import map_on_two_threads
from crowdshift.producers.files.sorting.chunks import BatchSpool
from crowdshift.streams.events.batch import Batch

PIECES_IN_A_CHUNK = 128
MOST_OVERLAPPING = 3


def windows(chunks: Iterable[Batch], column: str, count: int | None = None) -> Iterator[Batch]:
    """Regroup rows into windows, each with lower values of `column` than all of the next.

    A window itself is not sorted. All the chunks are read before the first window is given. `count`
    is their number, if known.
    """
    # With as many pieces in a chunk as there are chunks, a window is about the size of a chunk.
    cuts = min(PIECES_IN_A_CHUNK, 2 * count) if count else PIECES_IN_A_CHUNK

    def in_order(chunk: Batch) -> Batch:
        return chunk.take(np.argsort(chunk.integers(column)))

    pieces_on_disk = BatchSpool(on_disk=True)
    lowest: list[int] = []
    count = 0
    for chunk in map_on_two_threads(in_order, chunks):
        for piece in chunk.pieces(-(-len(chunk) // cuts)):
            pieces_on_disk.append(piece)
            lowest.append(piece.column(column)[0].as_py())
        count += 1
    # Up to a piece of each chunk is carried over, so a step takes at least as many new ones.
    yield from swept(pieces_on_disk.__getitem__, lowest, column, max(cuts, count))


def hardly_overlap(lowest: Sequence[int], highest: Sequence[int]) -> bool:
    """Whether chunks with these ranges can be swept as they are, as in a file that is in order."""
    begun = np.arange(len(lowest)) + 1
    ended = np.searchsorted(np.sort(highest), np.sort(lowest))
    return bool((begun - ended).max() <= MOST_OVERLAPPING)


def swept(
    fetch: Callable[[int], Batch], lowest: Sequence[int], column: str, step: int = 1
) -> Iterator[Batch]:
    """Windows over pieces with these lowest values, of which `step` are fetched at a time."""
    queue = np.argsort(lowest, kind="stable").tolist()
    held: list[Batch] = []
    for start in range(0, len(queue), step):
        held += map(fetch, queue[start : start + step])
        if start + step >= len(queue):
            yield _joined(held)
        elif (bound := lowest[queue[start + step]]) > lowest[queue[start]]:
            parts = [_parted(piece, column, bound) for piece in held]
            held = [later for _, later in parts if len(later)]
            yield _joined([ready for ready, _ in parts])


def _joined(pieces: Sequence[Batch]) -> Batch:
    """The pieces end to end. A lone one, as is usual in a file that is in order, is not copied."""
    filled = [piece for piece in pieces if len(piece)]
    return filled[0] if len(filled) == 1 else Batch.concat(filled)


def _parted(piece: Batch, column: str, bound: int) -> tuple[Batch, Batch]:
    """The rows below the bound, and the others. A piece that is in order is not copied."""
    below = piece.column(column).to_numpy() < bound
    count = int(np.count_nonzero(below))
    if below[:count].all():
        return piece.slice(0, count), piece.slice(count, len(piece))
    return piece.filter(below), piece.filter(~below)
