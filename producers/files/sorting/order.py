"""Put events in time order, in a way that does not depend on the order of the rows."""

from collections.abc import Collection, Iterable, Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from crowdshift.jit.decorators import Flags, Hashes, Integers, kernel
from crowdshift.producers.files.base.arrays import flags
from crowdshift.producers.files.base.digests import written_ids
from crowdshift.producers.files.columns.kinds import kind_named
from crowdshift.producers.files.sorting.chunks import (
    BatchSpool,
    coalesced,
    constants_of,
    with_constants,
)
from crowdshift.producers.files.sorting.merging import hardly_overlap, swept, windows
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.keys.hashing import hash_texts, mix

BATCH_SIZE = 65_536


def in_time_order(chunks: Iterable[Batch]) -> Iterator[Batch]:
    """Sort events by time, into batches that do not depend on how the rows came in chunks.

    If `chunks` is a sequence, none of them may be empty.
    """
    if not isinstance(chunks, Sequence):
        chunks = BatchSpool.of(coalesced(chunks))
    if len(chunks) == 1:
        yield from _in_batches(chunks[0], time_order(chunks[0], _keys_with_seen(chunks[0])))
    elif chunks:
        yield from rebatched(_merged(chunks))


def rebatched(batches: Iterable[Batch]) -> Iterator[Batch]:
    """The same rows in full batches, but for the last."""
    held: list[Batch] = []
    room = BATCH_SIZE
    for batch in batches:
        while len(batch) >= room:
            whole = not held and len(batch) == room
            yield batch if whole else Batch.concat([*held, batch.slice(0, room)])
            held, batch, room = [], batch.slice(room, len(batch)), BATCH_SIZE
        if len(batch):
            held.append(batch)
            room -= len(batch)
    if held:
        yield Batch.concat(held)


def _merged(chunks: Sequence[Batch]) -> Iterator[Batch]:
    keys_with_seen: set[str] = set()
    constants = constants_of(chunks[0])
    firsts, lowest, highest = [0], [], []
    for chunk in chunks:
        keys_with_seen.update(_keys_with_seen(chunk))
        constants = dict(constants.items() & constants_of(chunk).items())
        times = chunk.column("time").to_numpy()
        firsts.append(firsts[-1] + len(chunk))
        lowest.append(int(times.min()))
        highest.append(int(times.max()))

    def numbered(index: int) -> Batch:
        numbers = pa.array(np.arange(firsts[index], firsts[index + 1]))
        return Batch(
            chunks[index].table.drop_columns(list(constants)).append_column("row", numbers)
        )

    if hardly_overlap(lowest, highest):
        in_turn = swept(numbered, lowest, "time")
    else:
        in_turn = windows(map(numbered, range(len(chunks))), "time", len(chunks))
    done = 0
    for window in filter(len, in_turn):
        events = Batch(with_constants(window.table.drop_columns("row"), constants))
        order = time_order(events, keys_with_seen, window.integers("row"))
        yield from _in_batches(events, order, done)
        done += len(events)


def _in_batches(events: Batch, order: Integers, done: int = 0) -> Iterator[Batch]:
    """The first batch is short if that fills up the last of the `done` rows before it."""
    # Gathering rows from all over memory is the slowest step, so constant columns skip it.
    constants = constants_of(events)
    varying = events.table.drop_columns(list(constants))
    for start in range(-(done % BATCH_SIZE), len(order), BATCH_SIZE):
        chosen = order[max(start, 0) : start + BATCH_SIZE]
        in_place = (np.diff(chosen) == 1).all()
        rows = varying.slice(chosen[0], len(chosen)) if in_place else varying.take(chosen)
        yield Batch(with_constants(rows, constants))


def time_order(
    batch: Batch, keys_with_seen: Collection[str], numbers: Integers | None = None
) -> Integers:
    """The indices that sort a batch. `numbers` are the rows' places, if it is part of a whole.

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
        shuffled = _shuffled(batch, keys_with_seen)[rows]
        # Row numbers go in the top half, which is the part of a hash that counts.
        draws = (rows if numbers is None else numbers[rows]).astype(np.uint64) << np.uint64(32)
        draws[shuffled] = _draws(batch, rows[shuffled])
        order[tied] = rows[_sort_within(moments, draws)]
    return order


def _keys_with_seen(batch: Batch) -> list[str]:
    if not batch.has("seen"):
        return []
    return list(pc.unique(batch.column("key").filter(batch.column("seen").is_valid())).to_pylist())


def _shuffled(batch: Batch, keys_with_seen: Collection[str]) -> Flags:
    kinds, names = batch.codes("kind")
    shuffled: Flags = np.array([kind_named(name).shuffled for name in names])[kinds]
    if keys_with_seen:
        # A rating must come after those that its author had read.
        shuffled &= ~flags(pc.is_in(batch.column("key"), pa.array(list(keys_with_seen))))
    return shuffled


def _draws(batch: Batch, rows: Integers) -> Hashes:
    """A hash of each row's content, and of how many identical rows come before it."""
    said = _hash_columns(rows, batch.column("key"), batch.post_texts())
    content = _blend(said, batch.times[rows].view(np.uint64))
    # Adding zero turns -0.0 into 0.0.
    content = _blend(content, (batch.numbers("value")[rows] + 0.0).view(np.uint64))
    order = np.argsort(content)
    tied, groups = _ties(content[order])
    twins = order[tied]
    twins = twins[_twin_order(batch, rows[twins], groups)]
    occurrence = np.zeros(len(rows), np.uint64)
    occurrence[twins] = np.arange(len(twins)) - np.searchsorted(groups, groups)
    return _blend(content, occurrence)


def _twin_order(batch: Batch, rows: Integers, groups: Integers) -> Integers:
    """Sort rows of the same content by who wrote them, and anonymous ratings by their details."""
    authors = _hash_columns(rows, written_ids(batch.column("id")), batch.column("user"))
    order = _sort_within(groups, authors)
    if batch.has("text") or batch.has("segments"):
        # These only swap places with each other, so no monitor sees a difference.
        alike = np.flatnonzero(((authors == 0) & batch.among("kind", ["rating"])[rows])[order])
        details = _hash_columns(rows[order[alike]], batch.column("text"), batch.column("segments"))
        order[alike] = order[alike][_sort_within(groups[alike], details)]
    return order


def _hash_columns(rows: Integers, *columns: pa.Array) -> Hashes:
    """A null counts for nothing, so that one file's columns do not reorder another's rows."""
    hashes = np.zeros(len(rows), np.uint64)
    for place, column in enumerate(columns):
        if column.null_count < len(column) and len(rows):
            few = 2 * len(rows) < len(column)
            own = hash_texts(column.take(rows)) if few else hash_texts(column)[rows]
            hashes += own * np.uint64(2 * place + 1)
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
    """Fold a word into each hash: mix(hash XOR mix(word + 2⁶⁴/φ)), with φ the golden ratio."""
    blended = np.empty(len(hashes), np.uint64)
    for index in range(len(hashes)):
        blended[index] = mix(hashes[index] ^ mix(words[index] + np.uint64(0x9E3779B97F4A7C15)))
    return blended
