"""Speed and size of the ratings monitor, with and without ids and `seen`.

python -m benchmarks.ratings_speed
"""

import gc
import time
import tracemalloc

import numpy as np

from crowdshift.estimators.social_learning import SocialLearningFilter
from crowdshift.estimators.social_learning.ratings import usual_model
from crowdshift.producers.simulators import simulate_batches
from crowdshift.streams.engine.engine import Engine
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.keys import records
from crowdshift.streams.settings import EngineSettings

EVENTS, KEYS = 1_000_000, 1_000


def seconds(work):
    """The quicker of two runs, so that compiling does not count."""
    taken = []
    for _ in range(2):
        began = time.process_time()
        work()
        taken.append(time.process_time() - began)
    return min(taken)


def simulated(**options):
    return list(simulate_batches("ratings", events=EVENTS, keys=KEYS, changing=0, **options))


def applied(batches):
    engine = Engine(EngineSettings.of({}))
    for batch in batches:
        engine.apply(batch)
    return engine


def bytes_a_key(batches):
    engine = Engine(EngineSettings.of({}), history_bytes=0)
    records.MAPPED_FROM = 2**62  # tracemalloc sees only the heap.
    tracemalloc.start()
    for batch in batches:
        engine.apply(batch)
    gc.collect()
    used, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return used / KEYS


def main():
    for levels, scale in ((5, "1:5"), (21, "0:10:0.5")):
        actions = np.random.default_rng(0).integers(levels, size=EVENTS)
        public = SocialLearningFilter(usual_model(levels))
        step = seconds(lambda public=public, actions=actions: public.run(actions)) / EVENTS
        rate = EVENTS / seconds(lambda scale=scale: simulated(scale=scale))
        print(f"{levels} levels: filter {step * 1e9:.0f} ns a step, simulator {rate:,.0f} a second")

    flows = simulated(reads=3)
    cases = {
        "5 levels": simulated(),
        "21 levels": simulated(scale="0:10:0.5"),
        "5 levels, with ids": [Batch(batch.table.drop_columns("seen")) for batch in flows],
        "5 levels, with three ids in `seen`": flows,
    }
    print("| ratings | a second | to the first row | bytes a key |")
    peer = None
    for name, batches in cases.items():
        rate = EVENTS / seconds(lambda batches=batches: applied(batches))
        peer = peer or rate
        print(f"| {name} | {rate:,.0f} | {rate / peer:.2f} | {bytes_a_key(batches):,.0f} |")


if __name__ == "__main__":
    main()
