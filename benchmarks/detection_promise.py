"""Whether steady keys keep the false-alarm promise, over shapes, settings and key lengths.

    python -m benchmarks.detection_promise

A cell is the events between false alarms over the setting, so the promise is 1 or more. Each cell
has enough events for 600 alarms at the promised rate, which makes it good to about 4%.
"""

import math
import sys

import numpy as np

from benchmarks.detection_cases import APP, FILM, alarms, bell, draw, normalised

PROMISED_ALARMS = 600

SHAPES = {
    "yes/no, even": (normalised([1, 1]), True),
    "yes/no, 20% yes": (normalised([4, 1]), True),
    "yes/no, 80% yes": (normalised([1, 4]), True),
    "yes/no, 98% yes": (normalised([1, 49]), True),
    "3 levels, lopsided": (normalised([7, 2, 1]), True),
    "5 levels, flat": (normalised([1] * 5), True),
    "5 levels, film": (FILM, True),
    "5 levels, app": (APP, True),
    "5 levels, mostly lowest": (APP[::-1], True),
    "5 levels, two humps": (normalised([9, 1, 1, 1, 9]), True),
    "11 levels, bell": (bell(11, 7, 1.7), True),
    "21 levels, flat": (normalised([1] * 21), True),
    "21 levels, 3 used": (normalised([0] * 9 + [1, 6, 2] + [0] * 9), True),
    "4 categories": (normalised([4, 3, 2, 1]), False),
    "64 categories, Zipf": (normalised(1 / np.arange(1, 65)), False),
}

# (setting, events a key); None is one key for the whole run.
RUNS = [(100, 20), (100, None), (1000, 200), (1000, None), (10_000, None)]


def main() -> int:
    random = np.random.default_rng(0)
    titles = [f"{setting:,}, {f'keys of {n}' if n else 'one key'}" for setting, n in RUNS]
    print(f"| steady key | {' | '.join(titles)} |\n" + "| --- " * (len(RUNS) + 1) + "|")
    most = 0
    for name, (shares, ordered) in SHAPES.items():
        cells = []
        for setting, length in RUNS:
            events = setting * PROMISED_ALARMS
            keys = draw(random, events // (length or events), (shares, length or events))
            found = alarms(keys, len(shares), ordered=ordered, false_alarm_every=setting)
            count = sum(map(len, found))
            most = max(most, count)
            cells.append(f"{PROMISED_ALARMS / count:.2f}" if count else "no alarm")
        print(f"| {name} | {' | '.join(cells)} |", flush=True)
    return 0 if most <= PROMISED_ALARMS + 3 * math.sqrt(PROMISED_ALARMS) else 1


if __name__ == "__main__":
    sys.exit(main())
