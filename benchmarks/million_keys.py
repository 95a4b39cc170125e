"""Memory, /metrics, saving and restoring at a million rating keys, in 8 engines as in a worker.

    python benchmarks/million_keys.py [--keys N] [--events N] [--hours N] [--scale LOW:HIGH] [--ids]

Each key has --events ratings over --hours. From 48 in half a day, it counts as busy. Memory is the
growth of the resident set of a process that has loaded its code, so this needs Linux.
"""

import argparse
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from prometheus_client import CollectorRegistry, generate_latest

from crowdshift.producers.simulators import simulate_batches
from crowdshift.streams.engine.engine import Engine
from crowdshift.streams.engine.history import HISTORY_BYTES
from crowdshift.streams.engine.snapshot import freeze_snapshot, load_snapshot
from crowdshift.streams.engine.statistics import ProcessStatistics
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.events.scale import Scale
from crowdshift.streams.monitors import MONITORS
from crowdshift.streams.settings import EngineSettings, ServerSettings
from crowdshift.streams.times import SECOND
from crowdshift.streams.web.metrics import StatisticsCollector

ENGINES, BATCH, START = 8, 8_192, 1_700_000_000 * SECOND
SETTINGS = EngineSettings.of({})


def resident() -> int:
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")


def feed(stats: ProcessStatistics, keys: int, options: argparse.Namespace, rounds: range) -> None:
    random, levels = np.random.default_rng(rounds.start), Scale.parse(options.scale).values
    for turn in rounds:
        moment = START + round(turn * options.hours * 3_600 * SECOND / options.events)
        for first in range(0, keys, BATCH * ENGINES):
            for partition, engine in stats.engines.items():
                numbers = np.arange(first + partition, min(first + BATCH * ENGINES, keys), ENGINES)
                names = pc.binary_join_element_wise("product-", pc.cast(numbers, pa.string()), "")
                values, times = random.choice(levels, len(numbers)), np.full(len(numbers), moment)
                ids = {"id": str(turn)} if options.ids else {}
                batch = Batch.of(kind="rating", key=names, time=times, value=values, **ids)
                stats.record(engine.apply(batch, time.time()))


def scraped(stats: ProcessStatistics) -> str:
    """A new collector knows no key's series, as when every shown key has had events."""
    seconds = []
    for _ in range(5):
        registry = CollectorRegistry()
        registry.register(StatisticsCollector(stats, ServerSettings()))
        start = time.process_time()
        page = generate_latest(registry)
        middle = time.process_time()
        generate_latest(registry)
        seconds.append((middle - start, time.process_time() - middle))
    busy, idle = 1e3 * np.median(seconds, axis=0)
    series = sum(not line.startswith(b"#") for line in page.splitlines())
    return f"/metrics: {busy:.0f} ms, or {idle:.0f} ms with no new events, for {series:,} series"


def run(keys: int, options: argparse.Namespace) -> Iterator[str]:
    empty, stats, seconds = resident(), ProcessStatistics(), [0.0]
    share = HISTORY_BYTES // ENGINES
    stats.engines = {partition: Engine(SETTINGS, share) for partition in range(ENGINES)}

    @contextmanager
    def timed() -> Iterator[None]:
        start = time.process_time()
        yield
        seconds.append(time.process_time() - start)

    def memory(when: str, besides: int = 0) -> str:
        return f"bytes a key, {when}: {(resident() - empty - besides) / keys:,.0f}"

    feed(stats, keys, options, range(options.events))
    yield memory("once fed")

    yield scraped(stats)
    with timed():
        expired = sum(engine.expire(time.time() - 86_400) for engine in stats.engines.values())
    yield f"expiry of {expired} keys: {1e3 * seconds[-1]:.2f} ms"

    for _ in range(2):
        snapshots = []
        for engine in stats.engines.values():
            with timed():
                seal = freeze_snapshot(engine, {})
            with timed():
                snapshots.append(seal())
    freezing, sealing = seconds[-2 * ENGINES :: 2], seconds[1 - 2 * ENGINES :: 2]
    stored = sum(map(len, snapshots))
    yield f"longest pause to copy an engine: {1e3 * max(freezing):.0f} ms"
    yield f"saving: {sum(freezing + sealing):.1f} s, {stored / 1e6:.0f} MB"
    yield memory("after checkpoints", stored)

    del engine
    stats.engines.clear()
    with timed():
        for partition in range(ENGINES):
            stats.engines[partition] = load_snapshot(snapshots.pop(0), SETTINGS, share)[0]
    yield f"restoring {stats.summary().keys:,} keys: {seconds[-1]:.1f} s"
    yield memory("restored")
    feed(stats, keys, options, range(options.events, options.events + 3))
    yield memory("3 events later")


def other_kinds(nodes: int) -> Iterator[str]:
    """/metrics with every monitor's shown keys, and the saving of one large graph."""
    engine, stats = Engine(SETTINGS), ProcessStatistics()
    stats.engines[0] = engine
    for name in MONITORS:
        for batch in simulate_batches(name, keys=100, events=20_000):
            engine.apply(batch)
    yield f"with 100 keys of each monitor, {scraped(stats)}"

    engine, ones = Engine(SETTINGS), np.arange(1, nodes)
    others = np.random.default_rng(0).integers(ones)
    node, other = pc.cast(ones, pa.string()), pc.cast(others, pa.string())
    links = Batch.of(kind="graph", key="g", op="link", time=START + ones, node=node, other=other)
    for batch in links.pieces(BATCH):
        engine.apply(batch)
    start = time.process_time()
    seal = freeze_snapshot(engine, {})
    frozen = time.process_time()
    seal()
    yield (
        f"a graph of {nodes:,} nodes: a pause of {1e3 * (frozen - start):.0f} ms, "
        f"then {time.process_time() - frozen:.1f} s to save"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keys", type=int, default=1_000_000)
    parser.add_argument("--events", type=int, default=3)
    parser.add_argument("--hours", type=float, default=6)
    parser.add_argument("--scale", default="1:5")
    parser.add_argument("--ids", action="store_true")
    parser.add_argument("--other-kinds", action="store_true", help=other_kinds.__doc__)
    options = parser.parse_args()
    list(run(64, options))
    for line in other_kinds(options.keys) if options.other_kinds else run(options.keys, options):
        print(line, flush=True)


if __name__ == "__main__":
    main()
