"""The volume monitor's score on the Numenta Anomaly Benchmark's standard profile.

Usage: python benchmarks/volume_nab.py FOLDER, which holds the series and their windows.json.
"""

import itertools
import json
import math
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import cast

import numpy as np
from pyarrow import csv

from crowdshift.estimators.detection.categorical import DEFAULT_FALSE_ALARM_EVERY
from crowdshift.jit.decorators import Floats
from crowdshift.streams.engine.engine import Engine
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.monitors.volume.monitor import VolumeMonitor, sensitivity_for
from crowdshift.streams.settings import EngineSettings

FALSE_POSITIVE = 0.11
Window = tuple[int, int]
Setting = tuple[float, float]
MARGINS, DEVIATIONS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7), (0.0, 0.5, 1.0, 1.5, 2.0)
SETTINGS = list(itertools.product(MARGINS, DEVIATIONS))
QUIET = np.array([margin >= 0.3 and deviations >= 1 for margin, deviations in SETTINGS])
"""Lower settings raise many more alarms on steady simulated keys."""


def scaled_sigmoid(position: float) -> float:
    """`position` is -1 at a window's start, 0 at its end, and counts on in window lengths."""
    return -1.0 if position > 3 else 2 / (1 + math.exp(5 * position)) - 1


def raw_score(alarms: Sequence[int], windows: Sequence[Window], rows: int) -> float:
    """Alarms and windows are row numbers. A window scores its first alarm, or -1 if it has none."""
    probation = min(math.floor(0.15 * rows), 750)
    best = {window: -1.0 for window in windows if window[1] >= probation}
    penalty = 0.0
    for row in (row for row in alarms if row >= probation):
        begun = [window for window in windows if window[0] <= row]
        if not begun:
            penalty -= FALSE_POSITIVE
            continue
        first, last = window = max(begun)
        if row <= last:
            worth = scaled_sigmoid(-(last - row + 1) / (last - first + 1)) / scaled_sigmoid(-1)
            best[window] = max(best[window], worth)
        else:
            penalty += FALSE_POSITIVE * scaled_sigmoid((row - last) / (last - first))
    return sum(best.values()) + penalty


def normalised(raw: float, windows: int) -> float:
    """0 for a detector that never alarms, and 100 for a perfect one."""
    return 100 * (raw + windows) / (2 * windows)


def read_series(path: Path, spans: list[list[str]]) -> tuple[Batch, list[Window]]:
    table = csv.read_csv(path)
    times = table["timestamp"].to_numpy().astype("M8[us]")
    bounds = np.searchsorted(times, np.array(spans, "M8[us]")).tolist()
    values = table["value"].to_numpy().astype(float)
    batch = Batch.of(kind="count", key="key", time=times.astype(np.int64), value=values)
    return batch, [(first, last) for first, last in bounds]


def alarm_rows(batch: Batch, setting: Setting | None = None) -> list[int]:
    """At the defaults, or with another margin and number of deviations."""
    engine = Engine(EngineSettings.of({}))
    if setting:
        monitor = cast(VolumeMonitor, engine.monitors["volume"].monitor)
        monitor.sensitivity = sensitivity_for(DEFAULT_FALSE_ALARM_EVERY, *setting)
    return [alarm.event - 1 for alarm in engine.apply(batch).alarms]


def with_neighbours(scores: Floats) -> Floats:
    """Each setting's mean score over itself and those around it, which is poor beside a cliff."""
    grid = scores.reshape(len(MARGINS), len(DEVIATIONS))
    places = itertools.product(*map(range, grid.shape))
    return np.array([grid[max(m - 1, 0) : m + 2, max(d - 1, 0) : d + 2].mean() for m, d in places])


RULES: dict[str, Callable[[Floats], Floats]] = {
    "the best": lambda scores: scores,
    "the best with its neighbours": with_neighbours,
    "the same, of the quiet settings": lambda scores: np.where(
        QUIET, with_neighbours(scores), -np.inf
    ),
}


def main(folder: Path) -> None:
    spans = json.loads((folder / "windows.json").read_text())
    series = {name: read_series(folder / name, spans[name]) for name in spans}
    total, count = 0.0, sum(map(len, spans.values()))
    for name, (batch, windows) in series.items():
        alarms = alarm_rows(batch)
        raw = raw_score(alarms, windows, len(batch))
        found = sum(any(first <= row <= last for row in alarms) for first, last in windows)
        outside = sum(not any(first <= row <= last for first, last in windows) for row in alarms)
        print(
            f"{name}: {found} of {len(windows)} windows, {outside} alarms outside them, "
            f"score {normalised(raw, len(windows)):.1f}"
        )
        total += raw
    print(f"standard profile: {normalised(total, count):.1f}")

    scores = np.array(
        [
            [raw_score(alarm_rows(batch, setting), windows, len(batch)) for setting in SETTINGS]
            for batch, windows in series.values()
        ]
    )
    for name, rule in RULES.items():
        left_out = sum(own[rule(scores.sum(axis=0) - own).argmax()] for own in scores)
        print(
            f"{name}: chooses {SETTINGS[rule(scores.sum(axis=0)).argmax()]}, and scores "
            f"{normalised(left_out, count):.1f} with each series left out of its own choice"
        )
    for setting, raw in zip(SETTINGS, scores.sum(axis=0), strict=True):
        print(f"  margin and deviations {setting}: {normalised(raw, count):.1f}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
