"""Every simulator at once, in real time. Each cycle is a run of each, on new keys."""

import asyncio
import itertools
import time
from collections.abc import AsyncGenerator, Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow.compute as pc

from crowdshift.producers.simulators import SIMULATORS, Simulation
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.times import DAY, SECOND

FIRST_CYCLE_SECONDS = 15.0
"""Short, so that every monitor alarms soon. Later ones are long enough to follow in Grafana."""
CYCLE_SECONDS = 120.0
REVIEW_SECONDS = 45.0
"""The least time for the month of reviews, so that an incident can be read before it is over."""
TICK_SECONDS = 0.1
REVIEWS = {"events": 24_000, "keys": 6, "simulator": {"reviews": True}}
"""What the ratings simulator plays. The others play their default runs."""


@dataclass(frozen=True)
class Tick:
    """The events of one step of real time, a batch for each run, and the Unix time they are due."""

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
    playing: list[Iterator[Batch]] = []
    for cycle, length in enumerate(cycle_lengths(seconds)):
        runs = await asyncio.to_thread(_cycle_runs, simulation, cycle)
        began, ticks = time.time(), _ticks(length)
        for run in runs:
            # Only the first cycle is so short that its reviews go on into the next.
            stretched = not cycle and run.has("segments")
            own = min(REVIEW_SECONDS, seconds or REVIEW_SECONDS) if stretched else length
            playing.append(_shares(_dated(run, began, own), _ticks(own)))
        for tick in range(ticks):
            due = began + length * (tick + 1) / ticks
            await asyncio.sleep(max(0.0, due - time.time()))
            shares = {run: share for run in playing if (share := next(run, None)) is not None}
            playing = list(shares)
            yield Tick(list(shares.values()), due)


def _ticks(seconds: float) -> int:
    return max(1, round(seconds / TICK_SECONDS))


def _shares(run: Batch, ticks: int) -> Iterator[Batch]:
    for tick in range(ticks):
        yield run.slice(len(run) * tick // ticks, len(run) * (tick + 1) // ticks)


def _cycle_runs(simulation: Simulation, cycle: int) -> list[Batch]:
    default = Simulation(seed=simulation.seed + cycle, game=simulation.game, step=simulation.step)
    plans = dict.fromkeys(SIMULATORS, default) | {"ratings": default.model_copy(update=REVIEWS)}
    runs = [Batch.concat(list(plan.batches(name))) for name, plan in plans.items()]
    if not cycle:
        return runs
    keys = (pc.binary_join_element_wise(run.column("key"), str(cycle + 1), "-") for run in runs)
    return [run.with_column("key", renamed) for run, renamed in zip(runs, keys, strict=True)]


def _dated(run: Batch, began: float, length: float) -> Batch:
    if run.times[-1] - run.times[0] > 7 * DAY:
        # Counts and reviews mean nothing without their days, so they are replayed as recent weeks.
        return run.with_column("time", run.times - run.times[-1] + int((began + length) * SECOND))
    seconds = began + np.linspace(0, length, len(run), endpoint=False)
    return run.with_column("time", (seconds * SECOND).astype(np.int64))
