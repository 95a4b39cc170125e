"""Volume alarms on simulated keys: steady ones of many shapes, and planted changes."""

import itertools
from collections.abc import Callable

import numpy as np

from crowdshift.estimators.detection.categorical import DEFAULT_FALSE_ALARM_EVERY
from crowdshift.jit.decorators import Floats
from crowdshift.streams.engine.engine import Engine
from crowdshift.streams.events.alarms import Alarm
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.settings import EngineSettings
from crowdshift.streams.times import DAY, SECOND

KEYS = 20
FIRST_SEED = 1_000
"""The detector was developed on lower seeds."""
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


def mild(random: np.random.Generator, means: Floats) -> Floats:
    """Noise of a fifth."""
    return poisson(random, means * random.gamma(25, 1 / 25, len(means)))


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


def ramp(factor: float, start: float, length: float) -> Shape:
    """A change by `factor`, at an even rate of growth."""
    return lambda ages: factor ** np.clip((ages - start) / length, 0, 1)


def run(
    daily: float, length: int, shape: Shape, draw: Draw, interval: int, change: Shape = flat
) -> list[tuple[float, list[Alarm]]]:
    """Each key's first day and its alarms. Empty intervals are left out, as in a feed of events."""
    results = []
    for seed in range(KEYS):
        random = np.random.default_rng(FIRST_SEED + seed)
        first = START + random.uniform(0, 7)
        step, steps = min(interval, 3_600) * SECOND / DAY, max(interval // 3_600, 1)
        ages = step * np.arange(int(length / step) // steps * steps)
        means = daily * step * shape(first + ages) * change(ages)
        counts = draw(random, means.reshape(-1, steps).sum(axis=1))
        times = int(first * DAY) + interval * SECOND * np.arange(len(counts))
        batch = Batch.of(kind="count", key="key", time=times, value=counts).filter(counts > 0)
        results.append((first, Engine(EngineSettings.of({})).apply(batch).alarms))
    return results


def steady() -> None:
    print(f"Alarms on {KEYS} steady keys; * if more often than `false_alarm_every` allows")
    scales = (
        *((0.3, 1_500, 3_600), (3, 365, 3_600), (100, 90, 300), (1e4, 60, 300)),
        *((1e5, 90, 3_600), (30, 365, 86_400), (1e4, 365, 86_400), (1e3, 1_000, 604_800)),
    )
    for place, name in enumerate(("events a day", "days", "seconds between counts")):
        print(f"{name:24}" + "".join(f"{scale[place]:>8g} " for scale in scales))
    cases: list[tuple[str, Shape, Draw, Shape]] = [
        (f"{shape.__name__}, {draw.__name__}", shape, draw, flat)
        for shape, draw in (
            *((shape, poisson) for shape in (flat, cyclic, office)),
            *((cyclic, draw) for draw in (mild, noisy, clustered, lognormal, wandering, hour_long)),
            *((flat, clustered), (office, noisy)),
        )
    ]
    for name, shape, draw, change in (
        *cases,
        ("doubling yearly", cyclic, mild, ramp(32, 0, 1_826)),
    ):
        line = f"{name:24}"
        for daily, length, interval in scales:
            count = sum(
                len(alarms) for _, alarms in run(daily, length, shape, draw, interval, change)
            )
            is_over = count * DEFAULT_FALSE_ALARM_EVERY > KEYS * daily * length
            line += f"{count:8}{'*' if is_over else ' '}"
        print(line)


def outcome(keys: list[tuple[float, list[Alarm]]], start: float) -> str:
    """The keys with an alarm from day `start` on, their further alarms, and the median delay."""
    days = [
        [alarm.time.timestamp() * SECOND / DAY - first - start for alarm in alarms]
        for first, alarms in keys
    ]
    # A week's count is dated by its first day.
    found = [later for each in days if (later := [day for day in each if day > -7])]
    delay = f"{abs(np.median([each[0] for each in found])):.2f}" if found else "-"
    return f"{len(found):2}, {sum(map(len, found)) - len(found)}, {delay:>5}"


def gradual() -> None:
    print(f"Of {KEYS} keys that change eightfold: found, further alarms, median delay in days")
    keys = (
        *((2, flat, poisson, 3_600), (5, flat, poisson, 3_600), (30, cyclic, poisson, 300)),
        *((200, cyclic, noisy, 300), (1e4, office, poisson, 900)),
        *((1e3, cyclic, mild, 86_400), (1e3, flat, mild, 604_800)),
    )
    for daily, shape, draw, interval in keys:
        start = 60 if interval < 604_800 else 350
        line = f"{daily:5g} {shape.__name__:6} {draw.__name__:7} {interval:6} s"
        for factor, length in itertools.product((8, 1 / 8), (7, 28, 60)):
            found = run(daily, start + 90, shape, draw, interval, ramp(factor, start, length))
            line += f" | x{factor:.2g} in {length}: {outcome(found, start)}"
        print(line)


def changed() -> None:
    print(f"Of {KEYS} keys that change on day 30: found, further alarms, median delay in days")
    for factor, lasting in ((10, 1 / 24), (5, 1), (3, 60), (2, 60), (0.25, 2), (0.25, 60), (0, 1)):

        def change(ages: Floats, factor: float = factor, lasting: float = lasting) -> Floats:
            return np.where((ages >= 30) & (ages < 30 + lasting), factor, 1)

        line = f"x{factor:<5g}for {lasting * 24:5.0f} h"
        for daily, shape in ((5, flat), (200, cyclic), (1e4, flat), (1e4, cyclic)):
            keys = run(daily, 70, shape, poisson, 300, change)
            line += f" | {daily:g} {shape.__name__}: {outcome(keys, 30)}"
        print(line)


if __name__ == "__main__":
    steady()
    changed()
    gradual()
