"""How well the mean-field filter tracks a diffusion, beside averages and particle filters.

python -m benchmarks.sentiment
"""

import time
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from benchmarks.sentiment_particles import particle_filter
from crowdshift.estimators.diffusion.bank import FilterBank
from crowdshift.estimators.diffusion.tracking import Posts
from crowdshift.producers.simulators.base import Run
from crowdshift.producers.simulators.sentiment import DiffusionOptions, generate_with_regimes
from crowdshift.streams.events.batch import Batch

POSTS_PER_SWEEP = 100
WARM_UP = 10
"""Sweeps that are not scored."""
COUNT, SHARE = {"rule": "count", "costs": (1, 10)}, {"rule": "share", "costs": (1, 2.5)}
REDRAWN = {"neighbors": "redrawn"}
SCENARIOS = {
    "count, redrawn": COUNT | REDRAWN,
    "share, redrawn": SHARE | REDRAWN,
    "count, fixed": COUNT,
    "share, fixed": SHARE,
    "count, fixed, 500 people": COUNT | {"nodes": 500},
    "count, fixed, social sampling": COUNT | {"sampling": "social"},
    "count, fixed, respondent-driven": COUNT | {"sampling": "respondent"},
}
RARE_CHANGES, FREQUENT_CHANGES = 0.01, 0.04
"""Changes of regime a sweep."""


class Topics(NamedTuple):
    """Arrays with a row for each topic and a column for each post."""

    labels: np.ndarray
    weights: np.ndarray
    truths: np.ndarray
    regimes: np.ndarray


def simulated(options, keys, sweeps, seed):
    run = Run(seed, keys * sweeps * POSTS_PER_SWEEP, keys)
    batches, regimes = zip(*generate_with_regimes(run, options), strict=True)
    batch = Batch.concat(batches)
    weights = batch.integers("degree", 1) * np.nan_to_num(batch.numbers("weight"), nan=1)
    columns = batch.numbers("value").astype(np.int64) + 1, weights, batch.numbers("truth")
    return Topics(*(each.reshape(-1, keys).T for each in (*columns, np.concatenate(regimes))))


def beliefs(bank, topics, every=POSTS_PER_SWEEP):
    """After every `every` posts: the estimate, the interval's ends and the likeliest regime."""
    keys, length = topics.labels.shape
    states, rows, found = bank.new_states(keys), np.repeat(np.arange(keys), every), []
    for start in range(0, length, every):
        bank.run(
            states, Posts(rows, *(each[:, start : start + every].ravel() for each in topics[:3]))
        )
        each = (bank.belief(states, row) for row in range(keys))
        found.append([(*belief[:3], belief.regimes.argmax()) for belief in each])
    return np.transpose(found)


def scored(values, every=POSTS_PER_SWEEP):
    """From a value at each post to those at the ends of the scored stretches."""
    return values[:, every - 1 :: every][:, WARM_UP:]


def rmse(estimates, truths):
    return float(np.sqrt(np.mean((estimates - truths) ** 2)))


def best_average(topics, every=POSTS_PER_SWEEP):
    """The error of the weighted exponential average whose step is best in hindsight."""
    positive, errors = (topics.labels == 2) * topics.weights, []
    for step in np.geomspace(1e-5, 0.2, 40):
        top, bottom = (lfilter([step], [1, step - 1], each) for each in (positive, topics.weights))
        errors.append(rmse(scored(top / bottom, every), scored(topics.truths, every)))
    return min(errors)


def compare(scenario, keys=12, sweeps=600, seed=1):
    usual = {"nodes": 2_000, "time_scale": "matched", "posts_per_sweep": POSTS_PER_SWEEP}
    options = DiffusionOptions(**usual | scenario)
    topics = simulated(options, keys, sweeps, seed)
    truths, by_sweep = scored(topics.truths), (keys, sweeps, POSTS_PER_SWEEP)
    sample = np.average(
        (topics.labels == 2).reshape(by_sweep), axis=2, weights=topics.weights.reshape(by_sweep)
    )
    bank = FilterBank(options.model(), posts_per_sweep=POSTS_PER_SWEEP)
    estimate, low, high, regime = beliefs(bank, topics)[:, :, WARM_UP:]
    free, free_low, free_high, _ = beliefs(FilterBank(), topics)[:, :, WARM_UP:]
    figures = {
        "raw sample": rmse(sample[:, WARM_UP:], truths),
        "best average": best_average(topics),
        "filter": rmse(estimate, truths),
        "covered": np.mean((low <= truths) & (truths <= high)),
        "regime right": np.mean(regime == scored(topics.regimes)),
        "no model": rmse(free, truths),
        "no model, covered": np.mean((free_low <= truths) & (truths <= free_high)),
    }
    return figures, options, topics


def against_particles(name, options, topics):
    model, truths = options.model(), scored(topics.truths)
    bank = FilterBank(model, posts_per_sweep=POSTS_PER_SWEEP)
    keys, length = topics.labels.shape
    posts = Posts(np.repeat(np.arange(keys), length), *(each.ravel() for each in topics[:3]))
    began = time.process_time()
    estimates = bank.run(bank.new_states(keys), posts).estimate.reshape(keys, length)
    spent = (time.process_time() - began) / topics.labels.size
    size = sum(bank.layout[part].itemsize for part in ("regimes", "hidden"))
    error = rmse(scored(estimates), truths)
    print(f"| {name} | Gaussian mixture | {size:,} | {error:.4f} | {spent * 1e6:.1f} |")
    for count in (12, 100, 1_000):
        began = time.process_time()
        estimates, size = particle_filter(model, topics, POSTS_PER_SWEEP, count)
        spent = (time.process_time() - began) / topics.labels.size
        error = rmse(estimates[:, WARM_UP:], truths)
        print(f"| {name} | {count:,} particles | {size:,} | {error:.4f} | {spent * 1e6:.1f} |")


def main():
    runs = [(name, RARE_CHANGES) for name in SCENARIOS]
    runs += [(name, FREQUENT_CHANGES) for name in list(SCENARIOS)[:4]]
    results = {}
    for name, switching in runs:
        figures, *results[name] = compare(SCENARIOS[name] | {"switching": switching})
        if len(results) == 1:
            print("| scenario | sweeps a regime |", " | ".join(figures), "|")
        row = " | ".join(f"{figure:.4f}" for figure in figures.values())
        print(f"| {name} | {1 / switching:.0f} | {row} |")
    print("\n| scenario | filter | bytes a key | RMSE | µs a post |")
    for name in ("count, redrawn", "count, fixed"):
        against_particles(name, *results[name])


if __name__ == "__main__":
    main()
