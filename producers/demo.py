"""Plays every simulator into one runtime, in real time."""

import asyncio
import itertools
import time
from collections.abc import AsyncIterator

import numpy as np
import pyarrow.compute as pc

from producers.simulators import SIMULATORS, simulate_batches
from streams.alarms import Alarm
from streams.batch import Batch
from streams.embedded import EmbeddedRuntime
from streams.times import SECOND

SEASON_SECONDS = 30.0
TICK_SECONDS = 0.1


async def play(runtime: EmbeddedRuntime, seed: int, seconds: float | None) -> AsyncIterator[Alarm]:
    """Each season is the default run of every simulator, on new keys.

    A demo shorter than a season plays one season faster.
    """
    seasons = (
        itertools.count() if seconds is None else range(max(1, round(seconds / SEASON_SECONDS)))
    )
    length = (
        SEASON_SECONDS if seconds is None else seconds / max(1, round(seconds / SEASON_SECONDS))
    )
    for season in seasons:
        runs = [_season_run(name, seed, season) for name in SIMULATORS]
        began = time.time()
        runs = [_spread(run, began, length) for run in runs]
        ticks = max(1, round(length / TICK_SECONDS))
        for tick in range(ticks):
            await asyncio.sleep(max(0.0, began + length * (tick + 1) / ticks - time.time()))
            for run in runs:
                due = run.slice(len(run) * tick // ticks, len(run) * (tick + 1) // ticks)
                for alarm in runtime.apply(due):
                    yield alarm
        # The last season's keys have stayed on show during this one.
        runtime.engine.expire(began)


def _season_run(name: str, seed: int, season: int) -> Batch:
    run = Batch.concat(list(simulate_batches(name, seed=seed + season)))
    if not season:
        return run
    return run.with_column(
        "key", pc.binary_join_element_wise(run.column("key"), f"{season + 1}", "-")
    )


def _spread(run: Batch, began: float, length: float) -> Batch:
    seconds = began + np.linspace(0, length, len(run), endpoint=False)
    return run.with_column("time", (seconds * SECOND).astype(np.int64))
