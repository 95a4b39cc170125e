"""Volume alarms on simulated keys: steady ones of many shapes, and planted changes."""

from collections.abc import Callable

import numpy as np

from crowdshift.jit.decorators import Floats
from crowdshift.streams.engine.engine import Engine
from crowdshift.streams.events.alarms import Alarm
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.settings import EngineSettings
from crowdshift.streams.times import DAY, SECOND

KEYS = 20
START = 20_000
Shape = Callable[[Floats], Floats]
Draw = Callable[[np.random.Generator, Floats], Floats]
"""Counts from their means."""


def flat(days: Floats) -> Floats:
    return np.ones(len(days))


def cyclic(days: Floats) -> Floats:
    return (1 + 0.9 * np.sin(2 * np.pi * days)) * np.where(days % 7 >= 5, 0.4, 1)


def office(days: Floats) -> Floats:
    return np.where((days % 7 < 5) & (abs(days % 1 - 0.55) < 0.18), 4.0, 0.0)


def poisson(random: np.random.Generator, means: Floats) -> Floats:
    return random.poisson(means) * 1.0


def noisy(random: np.random.Generator, means: Floats) -> Floats:
    return poisson(random, means * random.gamma(2, 1 / 2, len(means)))


def clustered(random: np.random.Generator, means: Floats) -> Floats:
    """Bursts of ten events on average."""
    bursts = random.poisson(means / 10)
    return (bursts + random.negative_binomial(np.maximum(bursts, 1), 0.1)) * (bursts > 0) * 1.0


def hour_long(random: np.random.Generator, means: Floats) -> Floats:
    """Noise that holds for twelve intervals."""
    factors = np.repeat(random.gamma(2, 1 / 2, len(means)), 12)
    return poisson(random, means * factors[: len(means)])


def lognormal(random: np.random.Generator, means: Floats) -> Floats:
    return poisson(random, means * random.lognormal(-0.32, 0.8, len(means)))


def wandering(random: np.random.Generator, means: Floats) -> Floats:
    """A level that moves by 30% and keeps its place for about six hours."""
    fading = 0.986 ** np.arange(400)
    noise = np.convolve(random.normal(size=len(means) + 399), fading, "valid")
    return poisson(random, means * np.exp(0.3 * noise / np.linalg.norm(fading)))


def run(
    daily: float, length: int, shape: Shape, draw: Draw, interval: int, change: Shape = flat
) -> list[tuple[float, list[Alarm]]]:
    """Each key's first day and its alarms. Empty intervals are left out, as in a feed of events."""
    results = []
    for seed in range(KEYS):
        random = np.random.default_rng(seed)
        first = START + random.uniform(0, 7)
        ages = np.arange(0, length, interval * SECOND / DAY)
        counts = draw(random, daily * ages[1] * shape(first + ages) * change(ages))
        times = ((first + ages) * DAY).astype(np.int64)
        batch = Batch.of(kind="count", key="key", time=times, value=counts).filter(counts > 0)
        results.append((first, Engine(EngineSettings.of({})).apply(batch).alarms))
    return results


def steady() -> None:
    print(f"Alarms on {KEYS} steady keys")
    scales = ((1 / 7, 1_500, 3_600), (3, 365, 3_600), (100, 90, 300), (1e4, 60, 300), (2e8, 60, 60))
    print(f"{'events a day':24}" + "".join(f"{daily:>8.2g}" for daily, _, _ in scales))
    for shape, draw in (
        *((shape, poisson) for shape in (flat, cyclic, office)),
        *((cyclic, draw) for draw in (noisy, clustered, hour_long, lognormal, wandering)),
        (flat, clustered),
    ):
        runs = (run(daily, length, shape, draw, interval) for daily, length, interval in scales)
        counts = (sum(len(alarms) for _, alarms in keys) for keys in runs)
        print(f"{shape.__name__ + ', ' + draw.__name__:24}" + "".join(f"{n:8}" for n in counts))


def changed() -> None:
    print(f"Of {KEYS} keys that change on day 30: found, further alarms, median delay in hours")
    for factor, lasting in ((10, 1 / 24), (3, 1), (3, 60), (2, 60), (0.25, 2), (0.25, 60), (0, 1)):

        def change(ages: Floats, factor: float = factor, lasting: float = lasting) -> Floats:
            return np.where((ages >= 30) & (ages < 30 + lasting), factor, 1)

        line = f"x{factor:<5g}for {lasting * 24:5.0f} h"
        for daily, shape in ((5, flat), (200, cyclic), (1e4, flat), (1e4, cyclic)):
            keys = run(daily, 70, shape, poisson, 300, change)
            delays = [
                24 * (alarms[0].time.timestamp() * SECOND / DAY - first - 30)
                for first, alarms in keys
                if alarms
            ]
            further = sum(len(alarms) for _, alarms in keys) - len(delays)
            delay = f"{np.median(delays):.1f}" if delays else "-"
            line += f" | {daily:g} {shape.__name__}: {len(delays):2}, {further}, {delay:>5}"
        print(line)


if __name__ == "__main__":
    steady()
    changed()
