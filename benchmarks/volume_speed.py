"""What following the volume adds to a rating's time and to a rating key's memory."""

import gc
import time
import tracemalloc

import numpy as np

from crowdshift.producers.simulators import simulate_batches
from crowdshift.streams.engine.engine import Engine
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.keys import records
from crowdshift.streams.settings import EngineSettings
from crowdshift.streams.times import DAY

EVENTS = 1_000_000


def feed(keys: int, days: int) -> list[Batch]:
    events = Batch.concat(list(simulate_batches("ratings", keys=keys, events=EVENTS)))
    times = events.times[0] + np.arange(EVENTS) * (days * DAY // EVENTS)
    return list(events.with_column("time", times).pieces(65_536))


def run(batches: list[Batch], enabled: bool) -> tuple[Engine, float]:
    engine = Engine(EngineSettings.of({"volume": {"enabled": enabled}}), history_bytes=0)
    began = time.process_time()
    for batch in batches:
        engine.apply(batch)
    return engine, time.process_time() - began


def bytes_per_key(batches: list[Batch], enabled: bool) -> float:
    records.MAPPED_FROM = 2**62  # tracemalloc sees only the heap.
    tracemalloc.start()
    engine, _ = run(batches, enabled)
    gc.collect()
    used, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return used / engine.distinct_keys()


def volume_seconds(batches: list[Batch]) -> float:
    """The volume monitor alone, with its keys: steadier than the difference of two whole runs."""
    keyed = Engine(EngineSettings.of({})).monitors["volume"]
    numbers = [keyed.keys.directory.assign(batch.column("key")) for batch in batches]
    began = time.process_time()
    for batch, keys in zip(batches, numbers, strict=True):
        keyed.apply(batch, keys, np.arange(len(batch)), 0.0, None)
    return time.process_time() - began


if __name__ == "__main__":
    for keys, days in ((16, 10), (1_024, 10), (65_536, 1_000)):
        batches = feed(keys, days)
        ratings = min(run(batches, enabled=False)[1] for _ in range(2))
        volume = min(volume_seconds(batches) for _ in range(4))
        print(
            f"{keys:,} keys over {days:,} days: volume takes {1e9 * volume / EVENTS:.0f} ns an "
            f"event, {volume / ratings:.2f} of what ratings take"
        )
    without, added = (bytes_per_key(batches, enabled) for enabled in (False, True))
    print(f"bytes a rating key: {without:,.0f} without volume, {added:,.0f} with")
