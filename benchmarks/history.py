"""What keeping histories costs an engine, and how long the page's queries take.

python -m benchmarks.history
"""

import time

import numpy as np
import pyarrow as pa

from crowdshift.streams.engine.engine import Engine
from crowdshift.streams.engine.history import HISTORY_BYTES
from crowdshift.streams.engine.statistics import ProcessStatistics
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.settings import EngineSettings
from crowdshift.streams.web.views import key_history, list_keys

SETTINGS = EngineSettings.of({})
CASES = ((1_000, 500, 500_000), (100_000, 10_000, 3_000_000), (1_000_000, 10_000, 3_000_000))
"""Keys, events a batch, and events. Each key has one, and the rest go by rank r as 1/r."""


def batches(keys: int, size: int, events: int) -> list[Batch]:
    random = np.random.default_rng(0)
    names = pa.array([f"Product-{number}" for number in range(keys)])
    skewed = (keys ** random.random(events - keys)).astype(np.int64) - 1
    whole = Batch.of(
        kind="rating",
        key=names.take(random.permutation(np.append(np.arange(keys), skewed))),
        time=10**15 + 1_000 * np.arange(events),
        value=random.integers(1, 6, size=events) * 1.0,
    )
    return list(whole.pieces(size))


def main() -> None:
    Engine(SETTINGS).apply(batches(keys=100, size=50_000, events=50_000)[0])
    stats = ProcessStatistics()
    print("| keys | events a batch | ns an event, without | with histories |")
    for keys, size, events in CASES:
        engines, seconds = (Engine(SETTINGS, 0), Engine(SETTINGS, HISTORY_BYTES)), np.zeros(2)
        for number, batch in enumerate(batches(keys, size, events)):
            # Each goes first in turn, since the second finds the batch in the cache.
            for side in (number % 2, 1 - number % 2):
                start = time.process_time()
                engines[side].apply(batch)
                seconds[side] += time.process_time() - start
        bare, kept = 1e9 * seconds / events
        print(f"| {keys:,} | {size:,} | {bare:.0f} | {kept:.0f} |")
        stats.engines[0] = engines[1]
    busiest = list_keys(stats, 1)["keys"][0]["key"]
    queries = {
        "list": lambda: list_keys(stats, 100),
        "search": lambda: list_keys(stats, 100, "product-77"),
        "search beyond ASCII": lambda: list_keys(stats, 100, "é"),
        "history": lambda: key_history(stats, "ratings", busiest),
    }
    for name, query in queries.items():
        query()
        start = time.process_time()
        query()
        print(
            f"{name}, {stats.summary().keys:,} keys: {1e3 * (time.process_time() - start):.0f} ms"
        )


if __name__ == "__main__":
    main()
