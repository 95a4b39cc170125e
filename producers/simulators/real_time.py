"""Every simulator at once, in real time. Each cycle is their default runs, on new keys."""

import asyncio
import itertools
import time
from collections.abc import AsyncGenerator, Iterable
from dataclasses import dataclass

import numpy as np
import pyarrow.compute as pc

from crowdshift.producers.simulators import SIMULATORS, Simulation
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.times import SECOND

FIRST_CYCLE_SECONDS = 15.0
"""Short, so that every monitor alarms soon. Later ones are long enough to follow in Grafana."""
CYCLE_SECONDS = 120.0
TICK_SECONDS = 0.1


@dataclass(frozen=True)
class Tick:
    """The events of one step of real time, a batch a simulator, and the Unix time they are due."""

    batches: list[Batch]
    due: float


def cycle_lengths(seconds: float | None) -> Iterable[float]:
    """The seconds of each cycle, fitted so that whole cycles fill `seconds`; endless for None.

    >>> cycle_lengths(8), cycle_lengths(215)
    ([8], [15.0, 100.0, 100.0])
    """
    if seconds is None:
        return itertools.chain([FIRST_CYCLE_SECONDS], itertools.repeat(CYCLE_SECONDS))
    if (rest := seconds - FIRST_CYCLE_SECONDS) < FIRST_CYCLE_SECONDS:
        return [seconds]
    count = max(1, round(rest / CYCLE_SECONDS))
    return [FIRST_CYCLE_SECONDS, *[rest / count] * count]


async def play(simulation: Simulation, seconds: float | None = None) -> AsyncGenerator[Tick, None]:
    """Yield every simulator's events at the pace of the clock, for `seconds` or for ever."""
    for cycle, length in enumerate(cycle_lengths(seconds)):
        runs = await asyncio.to_thread(_cycle_runs, simulation, cycle)
        began, ticks = time.time(), max(1, round(length / TICK_SECONDS))
        runs = [_spread(run, began, length) for run in runs]
        for tick in range(ticks):
            due = began + length * (tick + 1) / ticks
            await asyncio.sleep(max(0.0, due - time.time()))
            shares = (
                run.slice(len(run) * tick // ticks, len(run) * (tick + 1) // ticks) for run in runs
            )
            yield Tick(list(shares), due)


def _cycle_runs(simulation: Simulation, cycle: int) -> list[Batch]:
    default = Simulation(seed=simulation.seed + cycle, game=simulation.game, step=simulation.step)
    runs = [Batch.concat(list(default.batches(name))) for name in SIMULATORS]
    if not cycle:
        return runs
    keys = (pc.binary_join_element_wise(run.column("key"), str(cycle + 1), "-") for run in runs)
    return [run.with_column("key", renamed) for run, renamed in zip(runs, keys, strict=True)]


def _spread(run: Batch, began: float, length: float) -> Batch:
    if run.codes("kind")[1] == ["count"]:
        # Counts mean nothing without their days and weeks, so they are replayed as recent history.
        return run.with_column("time", run.times - run.times[-1] + int((began + length) * SECOND))
    seconds = began + np.linspace(0, length, len(run), endpoint=False)
    return run.with_column("time", (seconds * SECOND).astype(np.int64))
