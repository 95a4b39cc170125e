"""What following the volume adds to a rating's time and to a rating key's memory."""

import gc
import time
import tracemalloc

import numpy as np

from producers.simulators import simulate_batches
from streams.batch import Batch
from streams.engine import Engine
from streams.settings import EngineSettings
from streams.times import DAY

EVENTS = 1_000_000


def feed(keys: int, days: int) -> list[Batch]:
    events = Batch.concat(list(simulate_batches("ratings", keys=keys, events=EVENTS)))
    times = events.times[0] + np.arange(EVENTS) * (days * DAY // EVENTS)
    return list(events.with_column("time", times).pieces(65_536))


def run(batches: list[Batch], enabled: bool) -> tuple[Engine, float]:
    engine = Engine(EngineSettings.of({"volume": {"enabled": enabled}}))
    began = time.process_time()
    for batch in batches:
        engine.apply(batch)
    return engine, time.process_time() - began


def bytes_per_key(batches: list[Batch], enabled: bool) -> float:
    tracemalloc.start()
    engine, _ = run(batches, enabled)
    gc.collect()
    used, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return used / engine.distinct_keys()


if __name__ == "__main__":
    for keys, days in ((16, 10), (1_024, 10), (65_536, 1_000)):
        batches = feed(keys, days)
        off, on = (min(run(batches, enabled)[1] for _ in range(3)) for enabled in (False, True))
        print(
            f"{keys:,} keys over {days:,} days: {1e9 * off / EVENTS:.0f} ns a rating without "
            f"volume, {1e9 * on / EVENTS:.0f} with ({on / off:.2f} times)"
        )
    print(
        f"bytes a key: {bytes_per_key(batches, False):,.0f} and {bytes_per_key(batches, True):,.0f}"
    )
