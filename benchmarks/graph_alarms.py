"""The graph monitor's delays, false alarms and tracking error: `python -m benchmarks.graph_alarms`.

Name `changes`, `steady`, `small`, `others` or `steps` to run one study.
"""

import sys

import numpy as np

from benchmarks import graph_feeds as feeds
from crowdshift.estimators.degrees import stationary_degrees, track_degrees
from crowdshift.producers.simulators import simulate_batches
from crowdshift.streams.engine.engine import Engine
from crowdshift.streams.settings import EngineSettings

KEYS = 20


def alarms_of(batches, **settings):
    engine = Engine(EngineSettings.of({"volume": {"enabled": False}, **settings}))
    return [alarm for batch in batches for alarm in engine.apply(batch).alarms]


def changes():
    print("| feed | nodes | p | caught | median delay | other alarms |")
    for feed, nodes, p, options in [
        ("joins and leaves", 100, (0.2, 0.4), {}),
        ("joins and leaves", 500, (0.2, 0.4), {}),
        ("joins and leaves", 1000, (0.2, 0.4), {}),
        ("joins and leaves", 1000, (0.4, 0.2), {}),
        ("joins and leaves", 1000, (0.1, 0.7), {}),
        ("growing", 100, (0.2, 0.4), {"growth": 1, "q": 0.1}),
        ("growing, no leaves", 100, (0.4, 0.2), {"growth": 1, "q": 0}),
        ("10 degrees a step", 1000, (0.2, 0.4), {"sample_size": 10}),
        ("10 degrees a step", 1000, (0.7, 0.1), {"sample_size": 10}),
    ]:
        half = 8_000
        run = {"keys": KEYS, "events": KEYS * 2 * half, "changing": 1, "change_at": 0.5}
        alarms = alarms_of(simulate_batches("graph", nodes=nodes, p=p, **run, **options))
        first = {alarm.key: alarm.event - half for alarm in alarms[::-1] if alarm.event > half}
        delay, others = np.median(list(first.values())), len(alarms) - len(first)
        print(f"| {feed} | {nodes} | {p[0]} to {p[1]} | {len(first)} | {delay:.0f} | {others} |")


def steady():
    print("| feed | nodes | alarms in 1,000,000 events at p = 0.05, 0.2, 0.4 and 0.6 |")
    for feed, nodes, options in [
        ("joins and leaves", 100, {}),
        ("joins and leaves", 1000, {}),
        ("growing", 100, {"growth": 1, "q": 0.1, "keys": 100}),
        ("3 degrees a step", 100, {"sample_size": 3}),
        ("3 degrees a step", 1000, {"sample_size": 3}),
    ]:
        run = {"keys": 10, "events": 1_000_000, "nodes": nodes, **options}
        runs = (simulate_batches("graph", p=p, **run) for p in (0.05, 0.2, 0.4, 0.6))
        print(f"| {feed} | {nodes} | {', '.join(str(len(alarms_of(run))) for run in runs)} |")


def small():
    """Samples of small graphs, with a seed that was not used in tuning."""
    print("| nodes | degrees a sample | p | alarms in 300,000 events at 1,000 and at 100,000 |")
    for nodes, size, p in [
        (25, 5, 0.3),
        (60, 1, 0.5),
        (60, 20, 0.1),
        (150, 5, 0.7),
        (200, 50, 0.5),
    ]:
        options = {"nodes": nodes, "sample_size": size, "p": p, "seed": 303}
        run = list(simulate_batches("graph", keys=30, events=300_000, **options))
        counts = [len(alarms_of(run, false_alarm_every=every)) for every in (1_000, 100_000)]
        print(f"| {nodes} | {size} | {p} | {counts[0]}, {counts[1]} |")


def others():
    def grown(random, *links):
        return feeds.preferential_growth(random, np.repeat(links, 2_000))

    def rewired(random, *links):
        return feeds.rewiring(random, 1_000, np.repeat(links, 20_000))

    lists = {
        "5,000 nodes loaded as joins": lambda r: feeds.loaded_as_joins(r, 5_000, 6),
        "the same, as links": lambda r: feeds.as_links(feeds.loaded_as_joins(r, 5_000, 6)),
        "preferential growth, steady": lambda r: grown(r, 3, 3),
        "preferential growth, 2 to 4 links": lambda r: grown(r, 2, 4),
        "the same, as links ": lambda r: feeds.as_links(grown(r, 2, 4)),
        "rewiring, steady": lambda r: rewired(r, 2_000, 2_000),
        "rewiring, links double": lambda r: rewired(r, 2_000, 4_000),
    }
    randoms = [np.random.default_rng(seed) for seed in range(KEYS)]
    print(f"| feed | of {KEYS} runs, those with 0, 1, 2... alarms |")
    for name, make in lists.items():
        counts = [len(alarms_of([feeds.batch_of(make(random))])) for random in randoms]
        print(f"| {name.strip()} | {np.bincount(counts).tolist()} |")
    for lifetime in ("12h", "2d", "14d"):
        for name, later in (("steady", 2_000), ("fall to a third", 667)):
            runs = (feeds.messages(r, 1_000, np.repeat([2_000, later], 60)) for r in randoms)
            counts = [len(alarms_of([run], link_lifetime=lifetime)) for run in runs]
            print(f"| 120 days of messages, {lifetime}, {name} | {np.bincount(counts).tolist()} |")


def steps():
    print("| step | mean square error | theory |")
    shares = stationary_degrees(0.4, 60)
    samples = np.random.default_rng(0).choice(len(shares), (200_000, 10), p=shares)
    for step in (0.1, 0.01, 0.001):
        errors = ((track_degrees(samples, step, 60)[5_000:] - shares) ** 2).sum(axis=1)
        theory = step / (2 - step) * (1 - shares @ shares) / 10
        print(f"| {step} | {errors.mean():.2e} | {theory:.2e} |")


if __name__ == "__main__":
    for study in (changes, steady, small, others, steps):
        if study.__name__ in (sys.argv[1:] or [study.__name__]):
            study()
