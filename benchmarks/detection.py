"""The detector's delay and speed, beside River's detectors at the same false-alarm rate.

    python -m benchmarks.detection

A key gets 500 ratings from one distribution, then 500 from another. The delay is the number of
changed events up to the first alarm, or 500 if none comes. A key that alarmed earlier is left out.
The limit is CUSUM, told both distributions. It and the peers are tuned to one false alarm in 5,000
events on steady 1,000-event keys of the very distribution. Crowdshift is only given the setting.
"""

import math
import sys
import time
from collections.abc import Callable
from functools import partial

import numpy as np
from river import drift

from benchmarks.detection_cases import APP, FILM, alarms, bell, bomb, draw, normalised, tilt
from crowdshift.estimators.detection.categorical import ChangeDetector
from crowdshift.jit.decorators import Floats, Integers

SETTING = 5000
HALF = 500
KEYS = 2000
TUNING_KEYS = 2000
TARGET_OVER_LIMIT, TARGET_OVER_PEER = 1.5, 1.2

CASES = {
    "film": {
        "bomb": bomb(FILM),
        "tilt −0.45": tilt(FILM, -0.45),
        "split": normalised(FILM * [3.5, 1, 0.5, 0.6, 2.1]),
    },
    "app": {"bomb": bomb(APP), "tilt −0.25": tilt(APP, -0.25), "tilt +0.45": tilt(APP, 0.45)},
}
STEADY = {"film": FILM, "app": APP}

Alarms = list[list[int]]
"""For each key, the events that raised an alarm."""
Tunable = Callable[[float, Integers], Alarms]
"""A detector that alarms less as its first argument, the strictness, grows."""


def crowdshift(keys: Integers) -> Alarms:
    found = alarms(keys, len(FILM), false_alarm_every=SETTING)
    return [[change.detected_at for change in changes] for changes in found]


def cusum(log_ratios: Floats, strictness: float, keys: Integers) -> Alarms:
    found: Alarms = [[] for _ in keys]
    sums = np.zeros(len(keys))
    for event, levels in enumerate(keys.T):
        sums = np.maximum(sums + log_ratios[levels], 0.0)
        for key in np.flatnonzero(sums >= strictness):
            found[key].append(event)
            sums[key] = 0.0
    return found


def run_river(make: Callable[[], drift.ADWIN | drift.PageHinkley], keys: Integers) -> Alarms:
    found = []
    for key in keys:
        detector, events = make(), []
        for event, stars in enumerate((key + 1.0).tolist()):
            detector.update(stars)
            if detector.drift_detected:
                events.append(event)
        found.append(events)
    return found


def adwin(strictness: float, keys: Integers) -> Alarms:
    return run_river(partial(drift.ADWIN, delta=math.exp(-strictness), clock=1), keys)


def page_hinkley(strictness: float, keys: Integers) -> Alarms:
    return run_river(partial(drift.PageHinkley, delta=0.15, threshold=8.0 * strictness), keys)


def events_per_alarm(found: Alarms) -> float:
    return len(found) * 2 * HALF / max(sum(map(len, found)), 1)


def tune(detector: Tunable, steady: Integers) -> Callable[[Integers], Alarms]:
    """Bisect for the strictness that gives the setting, using few keys while far from it."""
    low, high = 0.0, 10.0
    for step in range(10):
        middle = (low + high) / 2
        sample = steady[: len(steady) // 8] if step < 3 else steady
        if events_per_alarm(detector(middle, sample)) < SETTING:
            low = middle
        else:
            high = middle
    return partial(detector, (low + high) / 2)


def mean_delay(found: Alarms) -> float:
    firsts = np.array([events[0] if events else 2 * HALF - 1 for events in found])
    return float(np.mean(firsts[firsts >= HALF] - HALF + 1))


def print_row(name: str, cells: object, digits: int = 1) -> None:
    figures = " | ".join(f"{cell:,.{digits}f}" for cell in np.atleast_1d(cells))
    print(f"| {name} | {figures} |", flush=True)


def compare_delays(random: np.random.Generator) -> bool:
    """Print the table of delays, and return whether the targets are met."""
    print("| change | limit | Crowdshift | ADWIN | Page-Hinkley |\n" + "| --- " * 5 + "|")
    rows, rates = [], {}
    for name, before in STEADY.items():
        steady = draw(random, TUNING_KEYS, (before, 2 * HALF))
        detectors = [crowdshift, tune(adwin, steady), tune(page_hinkley, steady)]
        unseen = draw(random, TUNING_KEYS, (before, 2 * HALF))
        rates[name] = [events_per_alarm(detector(unseen)) for detector in detectors]
        for change, after in CASES[name].items():
            limit = tune(partial(cusum, np.log(after / before)), steady)
            keys = draw(random, KEYS, (before, HALF), (after, HALF))
            rows.append([mean_delay(detector(keys)) for detector in (limit, *detectors)])
            print_row(f"{name}, {change}", rows[-1])
    delays = np.array(rows)
    over_limit = np.exp(np.log(delays / delays[:, :1]).mean(axis=0))
    print_row("geometric mean over the limit", over_limit, 2)
    print("\n| events between false alarms | Crowdshift | ADWIN | Page-Hinkley |")
    print("| --- " * 4 + "|")
    for name, rate in rates.items():
        print_row(name, rate, 0)
    over_peer = float(np.max(delays[:, 1] / delays[:, 2:].min(axis=1)))
    print(f"\nOver the limit: {over_limit[1]:.2f} (target {TARGET_OVER_LIMIT})")
    print(f"Worst case over the best peer: {over_peer:.2f} (target {TARGET_OVER_PEER})")
    return bool(over_limit[1] <= TARGET_OVER_LIMIT and over_peer <= TARGET_OVER_PEER)


def nanoseconds_per_event(run: Callable[[], object], events: int) -> float:
    """The best of several runs, in CPU time."""
    seconds = []
    for _ in range(7):
        start = time.process_time()
        run()
        seconds.append(time.process_time() - start)
    return min(seconds) / events * 1e9


def compare_speeds(random: np.random.Generator) -> None:
    print(
        "\n| levels | Crowdshift, ns an event | ADWIN, times slower | Page-Hinkley, times slower |"
    )
    print("| --- " * 4 + "|")
    for shares in (normalised([3, 7]), FILM, bell(11, 7, 1.7), bell(21, 13, 3)):
        keys = draw(random, 1, (shares, 100_000))
        detector = ChangeDetector(len(shares))
        ours = nanoseconds_per_event(partial(detector.update_many, keys[0]), keys.size)
        peers = [
            nanoseconds_per_event(partial(run_river, make, keys), keys.size) / ours
            for make in (partial(drift.ADWIN, clock=1), drift.PageHinkley)
        ]
        print_row(str(len(shares)), [ours, *peers])


def main() -> int:
    random = np.random.default_rng(0)
    met = compare_delays(random)
    compare_speeds(random)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
