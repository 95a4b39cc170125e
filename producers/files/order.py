"""Put events in time order, in a way that does not depend on the order of the rows."""

import numpy as np

from estimators.compiled import Flags, Hashes, Integers, kernel
from producers.files.kinds import kind_named
from streams.batch import COLUMNS, Batch
from streams.hashing import hash_texts, mix


def time_order(batch: Batch) -> Integers:
    """The indices that sort a batch.

    Simultaneous ratings are shuffled by a hash of their content. In file order, an export that
    has dates alone and is sorted by stars would look like a change every day.
    """
    times = batch.times
    if (times[1:] > times[:-1]).all():
        return np.arange(len(times))
    order = np.argsort(times)
    tied, moments = _ties(times[order])
    if tied.any():
        rows = order[tied]
        shuffled = _shuffled(batch)[rows]
        # Row numbers go in the top half, which is the part of a hash that counts.
        draws = rows.astype(np.uint64) << np.uint64(32)
        draws[shuffled] = _draws(batch, rows[shuffled])
        order[tied] = rows[_sort_within(moments, draws)]
    return order


def _shuffled(batch: Batch) -> Flags:
    kinds, names = batch.codes("kind")
    shuffled: Flags = np.array([kind_named(name).shuffled for name in names])[kinds]
    if batch.has("seen"):
        # A rating must come after those that its author had read.
        keys, _ = batch.codes("key")
        shuffled &= ~np.isin(keys, keys[np.array(batch.column("seen").is_valid())])
    return shuffled


def _draws(batch: Batch, rows: Integers) -> Hashes:
    """A hash of each row's content, and of how many identical rows come before it."""
    content = _blend(_hash_columns(batch, rows, "key", "text"), batch.times[rows].view(np.uint64))
    # Adding zero turns -0.0 into 0.0.
    content = _blend(content, (batch.numbers("value")[rows] + 0.0).view(np.uint64))
    order = np.argsort(content)
    tied, groups = _ties(content[order])
    twins = order[tied]
    twins = twins[_sort_within(groups, _hash_columns(batch, rows[twins], "id", "user"))]
    occurrence = np.zeros(len(rows), np.uint64)
    occurrence[twins] = np.arange(len(twins)) - np.searchsorted(groups, groups)
    return _blend(content, occurrence)


def _hash_columns(batch: Batch, rows: Integers, *names: str) -> Hashes:
    """A null counts for nothing, so that one file's columns do not reorder another's rows."""
    hashes = np.zeros(len(rows), np.uint64)
    for place, name in enumerate(names):
        if name in COLUMNS and batch.has(name) and len(rows):
            hashes += hash_texts(batch.column(name))[rows] * np.uint64(2 * place + 1)
    return hashes


def _ties(ordered: Integers | Hashes) -> tuple[Flags, Integers]:
    """Which values equal a neighbour, and for each of those the number of its group."""
    repeat = np.zeros(len(ordered) + 1, np.bool_)
    repeat[1:-1] = ordered[1:] == ordered[:-1]
    tied = repeat[:-1] | repeat[1:]
    return tied, np.cumsum(~repeat[:-1][tied])


def _sort_within(groups: Integers, hashes: Hashes) -> Integers:
    """Sorting one word of group and hash is several times faster than sorting by two keys."""
    bits = int(groups.max(initial=1)).bit_length()
    return np.argsort(groups.astype(np.uint64) << np.uint64(64 - bits) | hashes >> np.uint64(bits))


@kernel
def _blend(hashes: Hashes, words: Hashes) -> Hashes:
    blended = np.empty(len(hashes), np.uint64)
    for index in range(len(hashes)):
        blended[index] = mix(hashes[index] ^ mix(words[index] + np.uint64(0x9E3779B97F4A7C15)))
    return blended
