"""Sentiment events a CPU-second through the engine, beside ratings in the same run.

python -m benchmarks.sentiment_speed
"""

import time

from crowdshift.producers.simulators import simulate_batches
from crowdshift.streams.engine.engine import Engine
from crowdshift.streams.settings import EngineSettings

TOPICS = 10_000
MODEL = {"sentiment": {"model": {"costs": [1, 8], "spontaneous": 0.01}}}
CASES = {
    "ratings": ("ratings", {}, {}),
    "labels only": ("sentiment", {"nodes": 200, "labels_only": True}, {}),
    "with degrees": ("sentiment", {"nodes": 200}, {}),
    "with degrees and a model": ("sentiment", {"nodes": 200}, MODEL),
}


def seconds(batches, settings):
    engine, began = Engine(EngineSettings.of(settings)), time.process_time()
    for batch in batches:
        engine.apply(batch)
    return time.process_time() - began


def main():
    print(
        "| events | a second, of 500,000 | a second, of 5,000,000 | growth of time | to ratings |"
    )
    peer = None
    for name, (kind, options, settings) in CASES.items():
        small, large = (
            list(simulate_batches(kind, keys=TOPICS, events=events, **options))
            for events in (500_000, 5_000_000)
        )
        seconds(small[:1], settings)
        short, long = seconds(small, settings), seconds(large, settings)
        peer = peer or long
        print(
            f"| {name} | {5e5 / short:,.0f} | {5e6 / long:,.0f} | {long / short:.1f} "
            f"| {peer / long:.2f} |"
        )


if __name__ == "__main__":
    main()
