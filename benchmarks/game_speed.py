"""Action events a CPU-second through the engine, beside ratings in the same run.

python -m benchmarks.game_speed
"""

import time

from crowdshift.producers.simulators import simulate_batches
from crowdshift.streams.engine.engine import Engine
from crowdshift.streams.settings import EngineSettings

EVENTS = 2_000_000
CASES = {
    "ratings, 1,000 keys": ("ratings", {"keys": 1_000}),
    "prisoner's dilemma, 1,000 keys": ("game", {"keys": 1_000}),
    "prisoner's dilemma, 10,000 keys": ("game", {"keys": 10_000}),
    "Shapley's game, 1,000 keys": ("game", {"keys": 1_000, "game": "shapley"}),
    "no payoff tables, 1,000 keys": ("game", {"keys": 1_000, "name_game": False}),
}


def run(batches):
    engine, began = Engine(EngineSettings.of({})), time.process_time()
    for batch in batches:
        engine.apply(batch)
    return engine, time.process_time() - began


def scrape_seconds(keyed):
    list(keyed.monitor.readings(0))
    began = time.process_time()
    for row in range(100):
        list(keyed.monitor.readings(row))
    return time.process_time() - began


def main():
    print("| events | a second | to ratings | metrics of 100 keys, ms |")
    peer = None
    for name, (kind, options) in CASES.items():
        batches = list(simulate_batches(kind, events=EVENTS, **options))
        run(batches[:1])
        engine, seconds = run(batches)
        peer, scrape = peer or seconds, 1e3 * scrape_seconds(engine.monitors[kind])
        print(f"| {name} | {EVENTS / seconds:,.0f} | {peer / seconds:.2f} | {scrape:.0f} |")


if __name__ == "__main__":
    main()
