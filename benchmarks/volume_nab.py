"""The volume monitor's score on the Numenta Anomaly Benchmark's standard profile.

Usage: python benchmarks/volume_nab.py FOLDER, which holds the series and their windows.json.
"""

import json
import math
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from pyarrow import csv

from crowdshift import scan

FALSE_POSITIVE = 0.11
Window = tuple[int, int]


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


def main(folder: Path) -> None:
    total, count = 0.0, 0
    for name, spans in json.loads((folder / "windows.json").read_text()).items():
        times = csv.read_csv(folder / name)["timestamp"].to_numpy()
        bounds = np.searchsorted(times, np.array(spans, "M8[us]")).tolist()
        windows = [(first, last) for first, last in bounds]
        alarms = [alarm.event - 1 for alarm in scan(folder / name, kind="count").alarms]
        raw = raw_score(alarms, windows, len(times))
        found = sum(any(first <= row <= last for row in alarms) for first, last in windows)
        outside = sum(not any(first <= row <= last for first, last in windows) for row in alarms)
        print(
            f"{name}: {found} of {len(windows)} windows, {outside} alarms outside them, "
            f"score {normalised(raw, len(windows)):.1f}"
        )
        total, count = total + raw, count + len(windows)
    print(f"standard profile: {normalised(total, count):.1f}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
