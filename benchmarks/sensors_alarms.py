"""False alarms and delays of the sensors monitor: `python -m benchmarks.sensors_alarms`."""

import numpy as np

from benchmarks.sensors_feeds import FEEDS, feed, watch

KEYS, AT = 60, 1_000


def false_alarms(setting, keys, events, options):
    """The alarms raised, over those allowed."""
    batches = (feed(seed, events, **options)[0] for seed in range(keys))
    return len(watch(batches, false_alarm_every=setting)[0]) * setting / (keys * events)


def moves(size, options):
    """The share caught, the median delay and error of the start, and the keys with more alarms."""
    runs = [watch([feed(seed, 3 * AT, size, AT, **options)[0]])[0] for seed in range(KEYS)]
    found = [next((alarm for alarm in run if alarm.event > AT), None) for run in runs]
    caught = [alarm for alarm in found if alarm]
    delay = np.median([alarm.event - AT for alarm in caught])
    error = np.median([abs(alarm.change_time.timestamp() - AT) for alarm in caught])
    return f"{len(caught)}, {delay:.0f}, {error:.0f}, {sum(len(run) > 1 for run in runs)}"


if __name__ == "__main__":
    print("| feed | 1,000, keys of 300 | 100,000, keys of 2,000 | move of 1 | move of 10 |")
    for name, options in FEEDS.items():
        young, usual = false_alarms(1e3, 200, 300, options), false_alarms(1e5, 250, 2_000, options)
        print(
            f"| {name} | {young:.2f} | {usual:.1f} | {moves(1, options)} | {moves(10, options)} |"
        )
