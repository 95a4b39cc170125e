"""Slow changes planted in real streams. Usage: python benchmarks/volume_planted.py DATA"""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from pyarrow import csv

from crowdshift.api.scanning import Listener, read_files, split_settings
from crowdshift.jit.decorators import Floats, Integers
from crowdshift.streams.engine.engine import Engine
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.settings import EngineSettings
from crowdshift.streams.times import DAY, SECOND

SEEDS = range(100, 103)
LENGTH = 42
"""Days that a change takes, or fewer if the stream ends first."""
STARTS = (14, 21, 28)


def streams(folder: Path) -> Iterator[tuple[str, Integers, Floats, tuple[int, ...]]]:
    """Each stream's name, times and counts, and the days on which a change is begun."""
    for name in ("coinbase", "snapchat-2024", "tumblr"):
        batches = read_files([folder / f"reviews/{name}.csv.gz"], *split_settings({}), Listener())
        times, starts = np.sort(Batch.concat(list(batches)).times), tuple(STARTS)
        if name == "tumblr":
            # The calm years between its incidents, at about four reviews a day.
            times, starts = times[times >= times[0] + 200 * DAY], (*STARTS, 100, 200, 300, 400)
        yield name, times, np.ones(len(times)), starts
    for path in sorted(folder.glob("volume/*.csv.gz")):
        table = csv.read_csv(path)
        times = table["timestamp"].to_numpy().astype("M8[us]").astype(np.int64)
        yield path.name, times, table["value"].to_numpy().astype(float), STARTS


def alarm_days(times: Integers, counts: Floats, by_day: bool, is_rise: bool) -> list[float]:
    """The ages at which alarms in one direction come."""
    first = times[0]
    if by_day:
        counts = np.bincount((times - first) // DAY, counts)[:-1].astype(float)
        times = first + DAY * np.arange(len(counts))
    batch = Batch.of(kind="count", key="key", time=times, value=counts)
    if len(np.unique(np.diff(times[:50]))) > 1:
        # An event that is thinned out leaves no report of zero.
        batch = batch.filter(counts > 0)
    alarms = Engine(EngineSettings.of({})).apply(batch).alarms
    wanted = (alarm for alarm in alarms if (alarm.after > alarm.before) == is_rise)
    return [(alarm.time.timestamp() * SECOND - first) / DAY for alarm in wanted]


def is_found(
    times: Integers, counts: Floats, factor: float, start: int, by_day: bool, seed: int
) -> bool:
    """Whether an alarm that the plain stream lacks comes while the change is under way."""
    random, ages = np.random.default_rng(seed), (times - times[0]) / DAY
    length = min(LENGTH, ages[-1] - start - 1)
    shares = factor ** np.clip((ages - start) / length, 0, 1)
    if factor < 1:
        changed = random.binomial(counts.astype(int), shares).astype(float)
    else:
        changed = counts + random.poisson(counts * (shares - 1))
    plain = alarm_days(times, counts, by_day, factor > 1)
    return any(
        start < day <= start + length + 1 and all(abs(day - other) >= 1 for other in plain)
        for day in alarm_days(times, changed, by_day, factor > 1)
    )


if __name__ == "__main__":
    print(f"Found of {len(SEEDS)} for each start, as recorded and then as daily counts")
    for name, times, counts, starts in streams(Path(sys.argv[1])):
        for factor in (0.14, 8):
            found = [
                [
                    sum(is_found(times, counts, factor, start, by_day, seed) for seed in SEEDS)
                    for start in starts
                ]
                for by_day in (False, True)
            ]
            print(f"{name:28} x{factor:<5} from days {starts}: {found[0]} {found[1]}")
