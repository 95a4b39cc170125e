"""The sentiment monitor on labels alone: its estimate, its interval and its false alarms.

python -m benchmarks.sentiment_labels
"""

import numpy as np

from benchmarks.sentiment import WARM_UP, Topics, beliefs, best_average, rmse, scored
from crowdshift.estimators.diffusion.bank import FilterBank
from crowdshift.producers.simulators import simulate_batches
from crowdshift.streams.engine.engine import Engine
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.settings import EngineSettings

EVERY = 50
CONFUSION = np.array([[0.6, 0.25, 0.15], [0.2, 0.55, 0.25], [0.05, 0.15, 0.8]])


def labelled(truths, random, confusion=None):
    """Posts that are positive with these chances, and otherwise negative three times in four."""
    chances = np.stack([0.75 * (1 - truths), 0.25 * (1 - truths), truths], axis=-1)
    bounds = (chances if confusion is None else chances @ confusion).cumsum(axis=-1)[..., :2]
    labels = (random.random((*truths.shape, 1)) > bounds).sum(axis=-1)
    return Topics(labels, np.ones(truths.shape), truths, None)


def jumping(random, shape, every):
    levels = random.uniform(0.02, 0.98, shape)
    return np.take_along_axis(levels, (random.random(shape) < 1 / every).cumsum(axis=1), axis=1)


def shares(random, shape=(100, 5_000)):
    waves = np.arange(shape[1]) / 2_000 + random.random((shape[0], 1))
    return {
        "steady at 2%": np.full(shape, 0.02),
        "steady at 50%": np.full(shape, 0.5),
        "steady at 98%": np.full(shape, 0.98),
        "jumps every 2,000 posts": jumping(random, shape, 2_000),
        "jumps every 200 posts": jumping(random, shape, 200),
        "swings from 30% to 70%": 0.5 + 0.2 * np.sin(2 * np.pi * waves),
    }


def accuracy(topics, confusion=None):
    estimate, low, high, _ = beliefs(FilterBank(confusion=confusion), topics, EVERY)[:, :, WARM_UP:]
    truths = scored(topics.truths, EVERY)
    return rmse(estimate, truths), np.mean((low <= truths) & (truths <= high)), np.mean(high - low)


def false_alarms(batches):
    engine, alarms, events = Engine(EngineSettings.of({})), 0, 0
    for batch in batches:
        alarms, events = alarms + len(engine.apply(batch).alarms), events + len(batch)
    return f"{alarms} | {events // 100_000}"


def steady_posts(random, share, keys=100, rounds=10, length=4_000):
    names = np.repeat([f"topic-{key}" for key in range(keys)], length)
    for _ in range(rounds):
        values = labelled(np.full((keys, length), share), random).labels.ravel() - 1
        yield Batch.of(kind="sentiment", key=names, time=np.arange(len(names)), value=values)


def main():
    random = np.random.default_rng(1)
    print("| positive share | best average | filter | covered | width |")
    cases = shares(random)
    runs = [(name, truths, None) for name, truths in cases.items()]
    runs.append(("jumps every 2,000, confused", cases["jumps every 2,000 posts"], CONFUSION))
    for name, truths, confusion in runs:
        topics = labelled(truths, random, confusion)
        figures = best_average(topics, EVERY), *accuracy(topics, confusion)
        print(f"| {name} |", " | ".join(f"{figure:.4f}" for figure in figures), "|")
    print("\n| steady topics | false alarms | allowed |")
    for share in (0.02, 0.5, 0.98):
        print(f"| {share:.0%} positive | {false_alarms(steady_posts(random, share))} |")
    chain = {"sampling": "respondent"}
    for options in ({}, {"nodes": 500}, {"sampling": "social"}, chain, chain | {"thinning": 1}):
        run = simulate_batches("sentiment", keys=40, events=1_000_000, changing=0, **options)
        print(f"| simulated, {options or 'defaults'} | {false_alarms(run)} |")


if __name__ == "__main__":
    main()
