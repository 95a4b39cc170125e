"""Counts that follow the day and the week. Of every three keys, one surges and one falls."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
from pydantic import Field

from crowdshift.producers.simulators.base import BATCH_EVENTS, START, Run, Simulator, key_names
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.monitors.tuning import Options
from crowdshift.streams.times import DAY, SECOND

_NAMES = ("mentions", "sign-ups", "searches")


class VolumeSimulation(Options):
    """The volume simulator's options: the rate, its daily and weekly pattern, and the change."""

    interval: int = Field(900, ge=1, le=86_400)
    """Seconds between a key's counts."""
    rate: float = Field(40, gt=0, le=1e8)
    """The mean count on a weekday."""
    daily_swing: float = Field(0.6, ge=0, le=1)
    weekend: float = Field(0.7, ge=0, le=10)
    """The weekend's level, as a share of a weekday's."""
    noise: float = Field(0.1, ge=0, le=10)
    """The relative spread of each count's rate, beyond Poisson's."""
    change: float = Field(5, ge=1, le=1_000)
    """The factor of the surge and of the fall, which come two thirds of the way through."""


def generate(run: Run, options: VolumeSimulation) -> Iterator[Batch]:
    """Yield counts for `run.keys` keys, each Poisson(rate · gamma noise). `truth` is the rate."""
    random = np.random.default_rng(run.seed)
    names = pa.array(key_names(_NAMES, run.keys))
    factors = np.array([options.change, 1 / options.change, 1])
    for first in range(0, run.events, BATCH_EVENTS):
        numbers = np.arange(first, min(first + BATCH_EVENTS, run.events))
        steps, keys = np.divmod(numbers, run.keys)
        times = START + steps * options.interval * SECOND
        days = times / DAY
        rates = options.rate * (1 - options.daily_swing * np.cos(2 * np.pi * days))
        # Day 0 was a Thursday.
        rates *= np.where((days + 3) % 7 >= 5, options.weekend, 1)
        rates *= np.where(3 * numbers >= 2 * run.events, factors[keys % 3], 1)
        shape = 1 / max(options.noise**2, 1e-12)
        counts = random.poisson(rates * random.gamma(shape, 1 / shape, len(rates)))
        yield Batch.of(
            kind="count", key=names.take(keys), time=times, value=counts * 1.0, truth=rates
        )


SIMULATOR = Simulator("volume", VolumeSimulation, generate, events=8_064, keys=3)
