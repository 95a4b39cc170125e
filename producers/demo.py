"""Plays every simulator into one runtime, in real time."""

import asyncio
import itertools
import time
from collections.abc import AsyncIterator, Callable

import numpy as np
import pyarrow.compute as pc

from producers.simulators import SIMULATORS, Simulation, simulate_batches
from streams.alarms import Alarm
from streams.batch import Batch
from streams.embedded import EmbeddedRuntime
from streams.engine import Engine
from streams.settings import EngineSettings
from streams.times import SECOND

SEASON_SECONDS = 30.0
TICK_SECONDS = 0.1


def rehearse(settings: EngineSettings, on_progress: Callable[[str], None]) -> None:
    """Run every monitor once, so that no compilation interrupts the play."""
    engine = Engine(settings)
    for number, name in enumerate(SIMULATORS, start=1):
        on_progress(f"preparing the {name} monitor ({number} of {len(SIMULATORS)})")
        engine.apply(next(simulate_batches(name)).slice(0, 2_000))
    list(engine.states())


async def play(
    runtime: EmbeddedRuntime, simulation: Simulation, seconds: float | None
) -> AsyncIterator[Alarm]:
    """Each season is the default run of every simulator, on new keys.

    Seasons are stretched or squeezed so that whole ones fill `seconds`.
    """
    count = None if seconds is None else max(1, round(seconds / SEASON_SECONDS))
    length = seconds / count if seconds and count else SEASON_SECONDS
    ticks = max(1, round(length / TICK_SECONDS))
    for season in itertools.islice(itertools.count(), count):
        runs = await asyncio.to_thread(_season_runs, simulation, season)
        began = time.time()
        runs = [_spread(run, began, length) for run in runs]
        for tick in range(ticks):
            await asyncio.sleep(max(0.0, began + length * (tick + 1) / ticks - time.time()))
            for run in runs:
                due = run.slice(len(run) * tick // ticks, len(run) * (tick + 1) // ticks)
                for alarm in runtime.apply(due):
                    yield alarm
        # The last season's keys have stayed on show during this one.
        runtime.engine.expire(began)


def _season_runs(simulation: Simulation, season: int) -> list[Batch]:
    default = Simulation(seed=simulation.seed + season, game=simulation.game, step=simulation.step)
    runs = [Batch.concat(list(default.batches(name))) for name in SIMULATORS]
    if not season:
        return runs
    keys = (pc.binary_join_element_wise(run.column("key"), str(season + 1), "-") for run in runs)
    return [run.with_column("key", renamed) for run, renamed in zip(runs, keys, strict=True)]


def _spread(run: Batch, began: float, length: float) -> Batch:
    if run.codes("kind")[1] == ["count"]:
        # Counts mean nothing without their days and weeks, so they are replayed as recent history.
        return run.with_column("time", run.times - run.times[-1] + int((began + length) * SECOND))
    seconds = began + np.linspace(0, length, len(run), endpoint=False)
    return run.with_column("time", (seconds * SECOND).astype(np.int64))
