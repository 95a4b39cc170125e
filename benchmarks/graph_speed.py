"""Speed and memory of the graph monitor on one core: `python -m benchmarks.graph_speed`.

Events are simulated in another process, so that the peak memory is the monitor's and its input's.
The peer is a dictionary of sets in plain Python, which keeps the graph and does nothing else.
"""

import resource
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

from benchmarks.graph_feeds import batch_of
from crowdshift.producers.simulators import simulate_batches
from crowdshift.streams.engine.engine import Engine
from crowdshift.streams.engine.snapshot import load_snapshot, save_snapshot
from crowdshift.streams.settings import EngineSettings

SETTINGS = EngineSettings.of({})
MILLION = 1_000_000


def simulated(options):
    return list(simulate_batches("graph", p=0.4, **options))


def elsewhere(**options):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(simulated, options).result()


def timed(work, *arguments):
    began = time.process_time()
    result = work(*arguments)
    return time.process_time() - began, result


def feed(engine, batches):
    for batch in batches:
        engine.apply(batch)
    return engine


def keep_in_sets(graph, batches):
    for batch in batches:
        columns = (batch.column(name).to_pylist() for name in ("op", "node", "neighbors"))
        for op, node, neighbors in zip(*columns, strict=True):
            if op == "join":
                graph[node] = set(neighbors)
                for other in neighbors:
                    graph[other].add(node)
            else:
                for other in graph.pop(node):
                    graph[other].remove(node)


def report(name, batches, engine=None):
    seconds, engine = timed(feed, engine or Engine(SETTINGS), batches)
    events = sum(map(len, batches))
    print(f"{name}: {events:,} events in {seconds:.2f} s, {events / seconds:,.0f} a second")
    return seconds, engine


def main():
    warm = feed(Engine(SETTINGS), simulated({}))
    list(load_snapshot(save_snapshot(warm, {}), SETTINGS)[0].states())

    batches = elsewhere(keys=1, nodes=MILLION, events=60 * 65_536)
    # The first 16 batches hold the first graph. Then come 4 batches, and ten times as many.
    loading, engine = report("a million nodes join", batches[:16])
    short, _ = report("joins and leaves", batches[16:20], engine)
    long, _ = report("ten times as many", batches[20:], engine)
    print(f"ten times the events take {long / short:.1f} times as long")
    print(f"state line: {1e3 * timed(engine.state, 'graph', 'chess-club')[0]:.2f} ms")
    saving, snapshot = timed(save_snapshot, engine, {})
    restoring, _ = timed(load_snapshot, snapshot, SETTINGS)
    print(f"save: {saving:.2f} s, {len(snapshot) / 1e6:.0f} MB; restore: {restoring:.2f} s")
    print(f"peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:.0f} MB")
    peer, _ = timed(keep_in_sets, {}, batches)
    print(f"a dictionary of sets takes {peer / (loading + short + long):.1f} times as long")

    report("10,000 graphs of 20 nodes", elsewhere(keys=10_000, nodes=20, events=MILLION))
    star = [("link", "hub", leaf) for leaf in np.arange(MILLION)] + [("leave", "hub")]
    report("a star, whose hub then leaves", list(batch_of(star).pieces(65_536)))


if __name__ == "__main__":
    main()
