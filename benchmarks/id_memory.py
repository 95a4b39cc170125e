"""The memory that a recent id takes, and a busy key's track.

    python -m benchmarks.id_memory

Each figure is the growth of the resident set of a process of its own, so this needs Linux.
"""

import multiprocessing
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pyarrow as pa

from benchmarks.million_keys import BATCH, SETTINGS, START, resident
from benchmarks.service.ratings import skewed
from crowdshift.jit.decorators import Integers
from crowdshift.streams.engine.engine import Engine
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.incidents import intake
from crowdshift.streams.keys.recent_ids import ID_WINDOW, RecentIds, versions_of
from crowdshift.streams.times import HOUR

TARGET = 12
BUSY_KEYS, BUSY_EVENTS = 50_000, 40


def logs() -> Iterator[tuple[str, Integers]]:
    """The key of each event, in logs of several shapes."""
    random = np.random.default_rng(0)
    yield "100 keys with full windows", random.integers(100, size=300 * ID_WINDOW)
    yield "1,000 keys that grow alike", random.integers(1_000, size=2_000_000)
    yield "100,000 keys, the one of rank r in proportion to 1/r", skewed(3_000_000, 100_000).keys
    few = np.arange(100_000).repeat(random.integers(4, 9, 100_000))
    yield "100,000 keys of four to eight ids", random.permutation(few)


def admitted(rows: Integers, recent: RecentIds) -> Iterator[int]:
    """Give each event a random id, and yield the number admitted after each batch."""
    random = np.random.default_rng(1)
    for first in range(0, len(rows), BATCH):
        size = len(own := rows[first : first + BATCH])
        ids, copies = random.integers(1, 2**64, size, np.uint64), np.zeros(size, np.uint64)
        versions = versions_of(np.ones(size), np.full(size, START), np.ones(size, np.bool_))
        recent.admit(own, ids, copies, versions)
        yield first + size


def bytes_an_id(rows: Integers) -> tuple[float, float]:
    """The mean over the last quarter of a log, since it rises and falls, and the last figure."""
    list(admitted(rows[: 3 * BATCH] % 50, RecentIds()))
    counts, seen, figures = np.ones(rows.max() + 1, np.int64), 0, []
    counts[:], empty = 0, resident()
    for done in admitted(rows, RecentIds()):
        np.add.at(counts, rows[seen:done], 1)
        seen = done
        if 4 * done > 3 * len(rows):
            full = counts > ID_WINDOW
            held = done - counts[full].sum() + ID_WINDOW * np.count_nonzero(full)
            figures.append((resident() - empty) / held)
    return float(np.mean(figures)), figures[-1]


def bytes_a_busy_key(tracked_from: int) -> float:
    """In one engine with no history, of keys whose ratings never change."""
    intake.TRACKED_FROM = tracked_from
    names = pa.array([f"product-{number}" for number in range(BUSY_KEYS)])

    def feed(engine: Engine, keys: pa.Array) -> None:
        for turn in range(BUSY_EVENTS):
            times, values = np.full(len(keys), START + turn * HOUR), np.full(len(keys), 4.0)
            for batch in Batch.of(kind="rating", key=keys, time=times, value=values).pieces(BATCH):
                engine.apply(batch)

    feed(Engine(SETTINGS, 0), names[:64])
    empty, engine = resident(), Engine(SETTINGS, 0)
    feed(engine, names)
    return (resident() - empty) / BUSY_KEYS


def apart(measure: Callable[[], object]):
    """The result of a measurement in a new process, whose allocator holds nothing spare."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(measure)


def main() -> None:
    for name, rows in logs():
        mean, last = apart(partial(bytes_an_id, rows))
        verdict = "met" if mean <= TARGET else "missed"
        print(f"{name}: {mean:.1f} bytes an id, {last:.1f} at the end; {TARGET} is {verdict}")
    tracked, untracked = (
        apart(partial(bytes_a_busy_key, first)) for first in (intake.TRACKED_FROM, BUSY_EVENTS + 1)
    )
    print(f"a track: {tracked - untracked:.0f} bytes, of a key's {tracked:,.0f}")


if __name__ == "__main__":
    main()
